"""The columns that the readers understand, but that jaxva cannot price. Each is refused here by name."""

from jaxva.io.mapping.reader import Reader, is_none
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.terms import is_term
from jaxva.io.trades.options import Options
from jaxva.io.trades.payments import Payments
from jaxva.io.trades.product import Product

_REMOVE = "which jaxva cannot price. Remove the trade."


def refuse_layouts(reader: Reader) -> None:
    """Refuses rows that are not in one currency. This comes first, as they lack the usual columns."""
    for field in ("buy_currency", "buy_amount", "sell_currency", "sell_amount"):
        reader.sound().refuse(field, reader.filled(field), f"is a side of an exchange of two currencies, {_REMOVE}")


def refuse_terms(reader: Reader, product: Product) -> None:
    """Refuses the live rows of one family that have a term which would change their price."""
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
