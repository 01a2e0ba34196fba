"""A book: many netting sets, priced and reported as tables."""

import contextlib
import dataclasses
import itertools
import math
import operator
from collections.abc import Iterable, Iterator

import jax

from jaxva.case.book import Book
from jaxva.case.layout import lay_out
from jaxva.errors import InputError, check_setting, held_warnings, warn
from jaxva.methods import Method, Quadrature
from jaxva.numerics.arrays import require_float64
from jaxva.pricing.claims import claims
from jaxva.pricing.price import check, choose_method
from jaxva.risk.book_tables import COLUMNS, TOTALS, Request, Row, Tables, tables_of
from jaxva.rows.portfolio import FEW_TRADES
from jaxva.runtime import processes, progress
from jaxva.runtime.devices import map_on_cores, map_on_devices, this_process_alone
from jaxva.runtime.store import Journal


@dataclasses.dataclass(frozen=True)
class BookResult:
    """Three tables, each a list of rows by column name, ready for `pandas.DataFrame`. An empty cell is None.

    Attributes:
        currency: That of every amount, or None if the book states none.
    """

    xva: list[Row]
    exposure: list[Row]
    greeks: list[Row]
    currency: str | None = None

    def netting_sets(self) -> list[Row]:
        """Returns the rows of `xva` that are not a trade's."""
        return [row for row in self.xva if row["TradeId"] is None]

    def total(self) -> Row:
        """Returns the sum of the netting sets' rows."""
        sets = self.netting_sets()
        return {"NettingSetId": "Total"} | {column: sum(row[column] for row in sets) for column in TOTALS}

    def not_finite(self) -> list[str]:
        """Returns the names of the netting sets that have an infinity or a NaN in any table."""
        rows = itertools.chain(self.xva, self.exposure, self.greeks)
        return sorted({row["NettingSetId"] for row in rows if not all(map(_is_finite, row.values()))})


def _is_finite(cell: object) -> bool:
    return not isinstance(cell, float) or math.isfinite(cell)


def price_book(
    book: Book,
    method: Method | None = None,
    *,
    quantile: float = 0.95,
    greeks: bool = True,
    standalone: bool = True,
    allocation: bool = True,
    profiles: bool = True,
) -> BookResult:
    """Values each netting set and its trades, with its exposure profile and its Greeks.

    The sets are spread over JAX's devices, or over the cores. Under `jax.distributed` the processes share them out
    too: each must make this call, and gets the whole result.

    Args:
        book: From `load_book` or `Book`.
        method: By default, the best one for each set.
        quantile: That of the potential future exposure.
        greeks: Whether to give the Greeks, which take most of the time.
        standalone: Whether to give what each trade would cost alone.
        allocation: Whether to give each trade's share of its netting set.
        profiles: Whether to give the exposure profiles.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> book = jaxva.Book(cases={"Alder": case}, trade_ids={"Alder": ["A-1"]})
        >>> round(jaxva.price_book(book).total()["CVA"], 4)
        0.424
    """
    return price_sets(book, Request(method, quantile, greeks, standalone, allocation, profiles), None)


def price_sets(book: Book, request: Request, journal: Journal | None) -> BookResult:
    """Does the work of `price_book`. A journal keeps each set's tables as soon as they are finished."""
    check_setting("quantile", request.quantile, 0.001, 0.999, whole=False)
    require_float64()
    names = sorted(book.cases, key=lambda name: (-len(book.trade_ids[name]), name))
    of_market = _fit_market(book)

    def warn_of_set(name: str, messages: Iterable[str]) -> None:
        for message in dict.fromkeys(messages):
            if message not in of_market:
                warn(f"{name}: {message.removeprefix(f'{name}: ')}")

    # Every refusal comes before the long work starts.
    early = {name: _checked(book, name, request.method) for name in names}
    processes.meet()
    mine = {}
    with this_process_alone():
        own_names = names[jax.process_index() :: jax.process_count()]
        for name, tables, messages in _priced(book, own_names, request, journal):
            mine[name] = tables
            warn_of_set(name, early[name] + messages)
    by_name = {name: tables for share in processes.gather(mine) for name, tables in share.items()}
    rows = {table: [row for name in sorted(by_name) for row in by_name[name][table]] for table in COLUMNS}
    return BookResult(**rows, currency=book.currency)


def _fit_market(book: Book) -> set[str]:
    """Fits all that is given by quotes, and gives and returns the warnings of what netting sets may share.

    The fits are remembered, so each set then finds its own. A fault is left for the check of a set, which names it.
    """
    cases = book.cases.values()
    intensities = {id(party.intensity): party.intensity for case in cases for party in case.parties.values()}
    rates = {id(own): own for case in cases for own in (case.rates, *case.currencies.values())}
    investors = {id(case.investor): case.investor for case in cases if case.investor is not None}

    def fit_rates() -> None:
        for shared in rates.values():
            shared.resolved()

    def fit_credit() -> None:
        for kind in {type(intensity) for intensity in intensities.values()}:
            kind.fit_together([intensity for intensity in intensities.values() if type(intensity) is kind])
        for investor in investors.values():
            investor.intensity.resolved()

    with held_warnings() as messages, contextlib.suppress(InputError):
        list(map_on_cores(operator.call, [fit_rates, fit_credit]))
    for message in sorted(set(messages)):
        warn(message)
    return set(messages)


def _checked(book: Book, name: str, method: Method | None) -> list[str]:
    """Raises `InputError` if a netting set cannot be priced, and otherwise returns the warnings of its inputs."""
    case = book.cases[name]
    try:
        with held_warnings() as messages:
            check(case)
            for claim in claims(case):
                choose_method(lay_out(claim(case.resolved())).outline, method)
    except InputError as error:
        raise InputError(f"counterparties.{name}: {error}") from None
    return messages


def _priced(
    book: Book, names: list[str], request: Request, journal: Journal | None
) -> Iterator[tuple[str, Tables, list[str]]]:
    """Yields each set's name, tables and warnings.

    Small sets are priced side by side. One that is large or simulated fills the cores and the memory by itself.
    """

    def work(name: str) -> tuple[Tables, list[str]]:
        inputs = name, book.cases[name], book.trade_ids[name], request
        with progress.hidden():
            return tables_of(*inputs) if journal is None else journal.result_of(tables_of, *inputs)

    is_quick = isinstance(request.method, Quadrature | None)
    alone = [name for name in names if book.cases[name].trade_count > FEW_TRADES or not is_quick]
    together = [name for name in names if book.cases[name].trade_count <= FEW_TRADES and is_quick]
    with contextlib.closing(map_on_devices(work, together)) as side_by_side:
        results = itertools.chain(map(work, alone), side_by_side)
        for name in progress.track(alone + together, "Pricing netting sets"):
            tables, messages = next(results)
            yield name, tables, messages
