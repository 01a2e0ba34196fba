"""The columns that the readers understand, but that jaxva cannot price. Each is refused here by name."""

import numpy as np

from jaxva.io.mapping.reader import Reader, is_none
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.terms import is_term
from jaxva.io.trades.descriptions import DESCRIPTIONS, says
from jaxva.io.trades.exchanges import EXCHANGED
from jaxva.io.trades.options import Options
from jaxva.io.trades.payments import Payments
from jaxva.io.trades.product import Product

_REMOVE = "which jaxva cannot price. Remove the trade."
_RESETS = f"is a notional that resets with the FX rate, {_REMOVE}"


def refuse_layouts(reader: Reader, product: type[Product], facts: np.ndarray) -> None:
    """Refuses the rows that their family cannot read. This comes first, as they may lack its usual columns."""
    reader.refuse(DESCRIPTIONS, says(facts, "resetting"), _RESETS)
    if product is not Options:
        cure = "is an amount that is bought or sold, which only an FX forward or option has. Give each leg its own row."
        reader.sound().refuse(EXCHANGED, reader.filled(*EXCHANGED), cure)


def refuse_terms(reader: Reader, product: Product) -> None:
    """Refuses the live rows of one family that have a term which would change their price."""
    _refuse_filled(reader, "notional_reset", _RESETS)
    _refuse_filled(reader, "exotic", f"is an exotic term, {_REMOVE}")
    _refuse_filled(reader, "break_date", f"is a break or an early termination, {_REMOVE}")
    if isinstance(product, Options):
        for field in ("cap", "floor"):
            _refuse_filled(reader, field, f"is a {field}, {_REMOVE}")
    elif not isinstance(product, Payments):
        cure = f"is a term of a leg, {_REMOVE} Or list a notional for each period, as in 30M; 20M; 10M."
        _refuse_filled(reader, "exotic_swap", cure)
        multipliers = reader.read("multiplier")
        reader.refuse("multiplier", ~is_none(multipliers) & (multipliers != 1), f"is a multiplier on a swap, {_REMOVE}")


def _refuse_filled(reader: Reader, field: str, cure: str) -> None:
    for entry in reader.account.of(field):
        reader.account.mark_used(entry, reader.rows)
        has_term = entry.column.filled & entry.column.where(lambda cell: is_term(text_of(cell)))
        reader.refuse_cells(entry.column, has_term, cure)
