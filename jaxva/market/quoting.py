"""What a curve says of its quotes: the checks of those terms, and their defaults."""

import dataclasses
import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxva.dates.tenors import Tenor, as_tenors, label_of
from jaxva.errors import InputError, check_choice
from jaxva.market.bootstrap import Instruments
from jaxva.market.indices import RateIndex, as_day_count
from jaxva.market.instruments import INSTRUMENTS, Quote, instruments_of
from jaxva.market.steps import padded_pillar_count


def as_list(value: Any) -> Any:
    """Returns a tuple in the place of a list, as a setting must be hashable."""
    return tuple(np.asarray(value, object).tolist()) if isinstance(value, list | np.ndarray) else value


@dataclasses.dataclass(frozen=True)
class Quoting:
    """The terms of a curve's quotes as they were given. The attributes are those of `Curve`.

    Attributes:
        path: The curve's place, for messages.
    """

    path: str
    tenors: tuple[float, ...]
    frequency: int | None
    valuation_date: datetime.date | None
    index: RateIndex
    day_count: Any
    instruments: Any
    starts: Any
    ends: Any

    def laid_out(self, size: int) -> Instruments:
        return instruments_of(self._quotes(), self._conventions(), self._today(), size)

    def labels(self) -> list[str]:
        """Returns a name for each quote, such as 5Y, or 6Mx1Y for one that starts later."""
        return [f"{label_of(one.start)}x" * bool(one.start) + label_of(one.end) for one in self._quotes()]

    def check(self) -> None:
        path = self.path
        if not self.tenors:
            raise InputError(f"{path}.times set the dates of the quotes, so they cannot be traced. Close over them.")
        if self.frequency and 12 % self.frequency:
            raise InputError(f"{path}.frequency is {self.frequency}, which gives no whole months. Mend it.")
        if self.valuation_date is None and (self.index.is_named or self._has_dates()):
            raise InputError(
                f"{path} is quoted on an index or by dates, so it needs a line such as valuation_date = 2026-12-31."
            )
        try:
            instruments = self.laid_out(padded_pillar_count(len(self.tenors)))
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(path) else f"{path}: {error}") from None
        labels = self.labels()
        for place, label in enumerate(labels):
            if instruments.starts[place, 0] < 0 or instruments.ends[place, 0] <= instruments.starts[place, 0]:
                raise InputError(
                    f"{path}: the quote {label} must start today or later, and end after that. Mend or remove it."
                )
            if place and instruments.pillars[place] <= instruments.pillars[place - 1]:
                raise InputError(f"{path}: the quote {label} does not end after {labels[place - 1]}. Keep one of them.")

    def _conventions(self) -> RateIndex:
        index = self.index._replace(fixed_months=12 // int(self.frequency)) if self.frequency else self.index
        return index if index.is_named else index._replace(floating_months=index.fixed_months)

    def _today(self) -> datetime.date | None:
        """Returns None if nothing asks for real dates, and the quotes accrue by their tenors."""
        return self.valuation_date if self.index.is_named or self.day_count or self._has_dates() else None

    def _has_dates(self) -> bool:
        return any(isinstance(time, datetime.date) for time in (*self._times("starts"), *self._times("ends")))

    def _each(self, key: str) -> Sequence[Any]:
        """Returns a term's entry for each quote, which is None where it is left to the default."""
        given = getattr(self, key)
        if given is None:
            return [None] * len(self.tenors)
        if not isinstance(given, tuple) or len(given) != len(self.tenors):
            raise InputError(
                f"{self.path}.{key} must be a list with an entry for each of the {len(self.tenors)} times."
            )
        return [entry or None for entry in given]

    def _times(self, key: str) -> Sequence[Tenor]:
        entries = [entry or 0.0 for entry in self._each(key)]
        try:
            times = as_tenors(entries)
        except (InputError, OverflowError):
            raise InputError(f"{self.path}.{key} must hold years, text such as 6M, or dates. Mend it.") from None
        if not all(isinstance(time, datetime.date) or (key == "starts" and time > 0) or time == 0 for time in times):
            kinds = "dates, or tenors of 0 or more" if key == "starts" else "dates, or 0 where the tenor will do"
            raise InputError(f"{self.path}.{key} must hold {kinds}. Mend it.")
        return times

    def _quotes(self) -> tuple[Quote, ...]:
        is_shared = isinstance(self.day_count, str)
        day_counts = [None] * len(self.tenors) if is_shared else self._each("day_count")
        terms = self.tenors, self._each("instruments"), self._times("starts"), self._times("ends"), day_counts
        return tuple(self._quote(place, *own) for place, own in enumerate(zip(*terms, strict=True)))

    def _quote(self, place: int, tenor: float, instrument: Any, start: Tenor, end: Tenor, day_count: Any) -> Quote:
        index = self.index
        if instrument is None:
            # No swap on a term rate is as short as that rate's own period.
            length = tenor if isinstance(start, datetime.date) else tenor - start
            is_one_period = index.is_named and index.kind == "term" and 12 * length < index.floating_months + 0.5
            instrument = "swap" if not is_one_period else "fra" if start else "deposit"
        instrument = str(instrument).lower()
        check_choice(f"{self.path}.instruments[{place}]", instrument, INSTRUMENTS)
        if instrument in ("fra", "future") and not start:
            raise InputError(f"{self.path}.starts[{place}] is missing, but an FRA or a future starts later. Give it.")
        if not isinstance(start, datetime.date) and start >= tenor:
            raise InputError(f"{self.path}.starts[{place}] is not before its time, {label_of(tenor)}. Mend it.")
        if day_count is None and isinstance(self.day_count, str) and (instrument == "swap" or not index.is_named):
            day_count = self.day_count
        usual = index.fixed_day_count if instrument == "swap" else index.floating_day_count
        day_count = as_day_count(f"{self.path}.day_count", day_count or (usual if index.is_named else "Act/365F"))
        return Quote(instrument, start, end or tenor, day_count)
