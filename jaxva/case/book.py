"""A book: many netting sets, each of which is a case."""

import dataclasses
from collections.abc import Mapping, Sequence

from jaxva.case.case import Case
from jaxva.errors import InputError
from jaxva.market.currencies import check_one_currency


@dataclasses.dataclass(frozen=True, kw_only=True)
class Book:
    """Netting sets by name, which for a counterparty's only set is its own.

    Attributes:
        trade_ids: For each set, one for each trade, in order.
        expired: The ids of trades that were left out.
    """

    cases: Mapping[str, Case]
    trade_ids: Mapping[str, Sequence[str]]
    expired: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name, case in self.cases.items():
            if (given := len(self.trade_ids.get(name, ()))) != (count := case.trade_count):
                raise InputError(f"trade_ids has {given} ids for {name!r}, which has {count} trades. Give one each.")
        sets = self.cases.items()
        check_one_currency({code: f"the netting set {name}" for name, case in sets if (code := case.result_currency)})

    @property
    def currency(self) -> str | None:
        """The currency of every result, if any netting set states it."""
        return next((code for case in self.cases.values() if (code := case.result_currency)), None)
