"""All the terms of one leg in each row. Swaps, caps and trades with a row for each leg are made of these."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxva.dates.days import DAY
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, only_in, repeated
from jaxva.io.parsers.descriptions import Facts
from jaxva.io.trades.floating_rates import FloatingRates
from jaxva.io.trades.leg_schedules import LegSchedules
from jaxva.io.trades.legs import Legs
from jaxva.io.trades.market import Market
from jaxva.io.trades.notionals import Notionals
from jaxva.io.trades.swap_terms import shown_term
from jaxva.products.legs import DatedLeg

_FIXING_LEAD = 7 * DAY
"""A row may give the fixing of a term rate this long before its period starts."""
_BOTH_ENDS = frozenset({"start", "end"})
_REMOVE = "which jaxva cannot price. Remove the trade."


@dataclasses.dataclass(frozen=True)
class LegTerms:
    """One leg for each row. A number that is not given is NaN.

    Attributes:
        today: The valuation date.
        signs: 1 where we receive its coupons, and −1 where we pay them.
        rate: The fixed rate, or the spread.
        fixing: The rate of the running period.
        exchanges: The set of times at which the notional is paid: "start", "end" or both.
        currencies: The code of each leg, or "" for the book's own.
    """

    today: np.datetime64
    schedules: LegSchedules
    rates: FloatingRates
    is_floating: np.ndarray
    signs: np.ndarray
    notionals: Notionals
    rate: np.ndarray
    cap: np.ndarray
    floor: np.ndarray
    fixing: np.ndarray
    exchanges: np.ndarray
    currencies: np.ndarray

    @classmethod
    def read(
        cls,
        legs: Legs,
        role: Any,
        is_floating: np.ndarray,
        rates: FloatingRates,
        schedules: LegSchedules,
        signs: np.ndarray,
        notionals: Notionals,
        fixed_rate: np.ndarray,
        currencies: np.ndarray,
        market: Market,
    ) -> "LegTerms":
        """Reads the legs with this role. A term such as the spread is a floating leg's, unless its header names one."""
        reader = legs.reader
        own = {
            key: legs.read(key, role, shares=is_floating | legs.are_single)
            for key in ("spread", "cap", "floor", "compounding")
        }
        has_spread = own["spread"].astype(bool)
        reader.refuse("spread", is_floating & has_spread & ~is_none(rates.spreads), "is a second spread. Keep one.")
        # Exports write 0 for no cap, but a floor of 0 is a floor.
        cap, floor = only_in(own["cap"].astype(bool), own["cap"]).astype(float), own["floor"].astype(float)
        for key, is_given in (("spread", has_spread), ("cap", ~np.isnan(cap)), ("floor", own["floor"].astype(bool))):
            reader.refuse(key, ~is_floating & is_given, f"is a {key} on a fixed leg. Leave it empty.")
        reader.refuse("floor", floor > cap, "is above the cap. Mend one of the two.")
        _check_compounding(reader, own["compounding"], is_floating, is_floating & ~rates.is_term)
        spread = first_of(rates.spreads, only_in(has_spread, own["spread"])).astype(float)
        terms = cls(
            today=np.datetime64(market.today, "D"),
            schedules=schedules,
            rates=rates,
            is_floating=is_floating,
            signs=signs,
            notionals=notionals,
            rate=np.where(is_floating, spread, fixed_rate),
            cap=cap,
            floor=np.where(is_floating, floor, np.nan),
            fixing=legs.only(is_floating).read("fixing", role).astype(float),
            exchanges=_exchanges(legs, role),
            currencies=currencies,
        )
        terms._check_notionals(reader.sound())
        terms._check_fixings(reader.sound(), market)
        return terms

    @functools.cached_property
    def has_fixing(self) -> np.ndarray:
        """Whether the row gives the rate of a period that has started, or has been fixed."""
        opens = self.schedules.opens
        has_begun = np.where(self.rates.is_term, opens <= self.today + _FIXING_LEAD, opens < self.today)
        return self.is_floating & has_begun & ~np.isnan(self.fixing)

    @functools.cached_property
    def repays(self) -> np.ndarray:
        return each(lambda times: "end" in times, self.exchanges).astype(bool)

    @functools.cached_property
    def is_plain(self) -> np.ndarray:
        """Whether the leg has one notional, a regular schedule, and no cap or floor."""
        is_regular = (self.notionals.counts == 0) & (self.schedules.listed_counts == 0)
        return is_regular & np.isnan(self.cap) & np.isnan(self.floor)

    def is_over(self) -> np.ndarray:
        return self.schedules.last_payment <= self.today

    def features(self) -> np.ndarray:
        """Returns those facts that a description may state of each leg, as its terms bear them out."""
        words = "amortising", "capped", "floored"
        flags = self.notionals.counts > 0, ~np.isnan(self.cap), ~np.isnan(self.floor)

        def facts(*row: bool) -> Facts:
            return frozenset(word for word, flag in zip(words, row, strict=True) if flag)

        return each(facts, *(flag.tolist() for flag in flags))

    def keys(self) -> Sequence[Sequence[Hashable]]:
        """Returns the columns on which rows must agree to make one leg of arrays."""
        flags = [np.isnan(numbers) for numbers in (self.rate, self.cap, self.floor)]
        shapes = self.notionals.counts, self.schedules.listed_counts
        codes = self.is_floating, self.rates.indices.codes, self.schedules.conventions.codes, self.currencies
        return [column.tolist() for column in (self.has_fixing, *codes, *flags, self.repays, *shapes)]

    def numbers(self, key: str, rows: list[int]) -> np.ndarray | None:
        """Returns a term of rows whose keys agree, or None if they do not have it."""
        is_given = self.has_fixing[rows[0]] if key == "fixing" else not np.isnan(getattr(self, key)[rows[0]])
        return getattr(self, key)[rows] if is_given else None

    def index_name(self, row: int) -> str:
        return self.rates.indices[row].name if self.is_floating[row] else "fixed"

    def currency(self, row: int) -> str | None:
        return self.currencies[row] or None

    def leg(self, rows: list[int]) -> DatedLeg:
        numbers: dict[str, Any] = {key: self.numbers(key, rows) for key in ("rate", "cap", "floor", "fixing")}
        return DatedLeg(
            index=self.index_name(rows[0]),
            exchange=bool(self.repays[rows[0]]),
            currency=self.currency(rows[0]),
            **self.notionals.signed(rows, self.signs[rows]),
            **self.schedules.times(rows),
            **numbers,
        )

    def shown(self, row: int) -> dict[str, Any]:
        schedules, conventions = self.schedules, self.schedules.conventions[row]
        numbers = {key: self.numbers(key, [row]) for key in ("rate", "cap", "floor", "fixing")}
        found = {key: None if value is None else float(value[0]) for key, value in numbers.items()}
        rate = found.pop("rate")
        return {
            "currency": self.currency(row),
            "notional": float(self.notionals.sizes[row]),
            "notionals": self.notionals.shown(row),
            "fixed_rate": None if self.is_floating[row] else rate,
            "start": schedules.start[row].item(),
            "end": schedules.end[row].item(),
            "index": self.rates.names[row] if self.is_floating[row] else "fixed",
            "spread": rate if self.is_floating[row] else None,
            "frequency": "listed" if schedules.listed_counts[row] else shown_term(schedules.months[row]),
            "day_count": conventions.day_count,
            "calendar": conventions.calendar.name if conventions.calendar.centres else None,
            "payment_lag": conventions.payment_lag or None,
            "roll": None if conventions.roll == "modified following" else conventions.roll,
            "stub": None if conventions.stub == "short first" else conventions.stub,
            "notional_exchange": "yes" if self.repays[row] else None,
            **found,
        }

    def check_exchanges(self, reader: Reader) -> None:
        """A leg that starts later pays its notional at both ends or at neither."""
        is_partial = each(lambda times: bool(times) and times != _BOTH_ENDS, self.exchanges).astype(bool)
        reader.refuse(
            "notional_exchange",
            is_partial & (self.schedules.opens > self.today),
            "is an exchange at one end alone of a leg that starts later. Write no, and give the principal a row of "
            "the type payment.",
        )

    def _check_notionals(self, reader: Reader) -> None:
        listed = self.notionals.counts
        periods = self.schedules.period_counts(reader.rows & (listed > 0))
        is_unfit = reader.rows & (listed > 0) & (periods != listed)
        for given, needed in set(zip(listed[is_unfit].tolist(), periods[is_unfit].tolist(), strict=True)):
            reader.refuse(
                ["notionals", "notional"],
                is_unfit & (listed == given) & (periods == needed),
                f"has {given} notionals, but its leg has {needed} periods from its start. Give one for each, with "
                "those that are paid. Legs with unlike periods need a list each.",
            )

    def _check_fixings(self, reader: Reader, market: Market) -> None:
        is_early = ~np.isnan(self.fixing) & ~self.has_fixing & (self.fixing != 0)
        reader.refuse("fixing", is_early, "is a fixing, but no floating period has started. Leave it empty.")
        may_be_fixed = reader.rows & self.is_floating & (self.schedules.opens <= self.today + 3 * _FIXING_LEAD)
        has_history = self.rates.indices.column(market.fixings.has)
        is_running = (self.schedules.opens < self.today) & ~self.is_over()
        if (is_forecast := may_be_fixed & is_running & ~has_history & ~self.has_fixing).any():
            rows = reader.account.numbers(is_forecast)
            reader.account.filled_in.append(f"The fixing is today's forward rate, in row {rows}.")
        missing = self._missing_fixings(may_be_fixed & has_history, market)
        for day in np.unique(missing[~np.isnat(missing)])[:100]:
            for name in set(self.rates.names[missing == day]):
                cure = f"needs the fixing of {name} on {day}, which the book's fixings lack. Add it there."
                reader.refuse(["index", "start"], (missing == day) & (self.rates.names == name), cure)

    def _missing_fixings(self, rows: np.ndarray, market: Market) -> np.ndarray:
        """Returns the first day whose fixing each of these rows needs but lacks, or NaT."""
        found = np.full(len(rows), np.datetime64("NaT", "D"))
        for index, of_index in self.rates.indices.groups(rows):
            for conventions, places in self.schedules.conventions.groups(np.isin(np.arange(len(rows)), of_index)):
                periods = self.schedules.accruals(conventions, places)
                is_near = (periods.start <= self.today + 3 * _FIXING_LEAD) & (periods.end > self.today - 45 * DAY)
                owner, start, end = (column[is_near] for column in periods)
                is_current = (start <= self.today) | (start == self.schedules.opens[owner])
                is_last = end == self.schedules.closes[owner]
                is_running = end > self.today if index.kind == "term" else end >= self.today
                is_own = self.has_fixing[owner] & is_current & (is_running | is_last)
                is_wanted = (conventions.payment_dates(end) > self.today) & ~is_own
                past = market.fixings.past_rates(index, conventions.today, conventions.fixing_dates(start), start, end)
                np.fmin.at(found, owner[is_wanted], past.missing[is_wanted])
        return found


def _check_compounding(reader: Reader, ways: np.ndarray, is_floating: np.ndarray, is_overnight: np.ndarray) -> None:
    is_other = ~is_none(ways) & (ways != "plain") & ~(is_overnight & (ways == "compounded"))
    reader.refuse("compounding", is_other & (ways == "averaged"), f"is an average of rates, {_REMOVE}")
    reader.sound().refuse("compounding", is_other & is_floating, f"is a way to compound this index, {_REMOVE}")
    reader.sound().refuse("compounding", is_other, f"is a fixed leg that compounds, {_REMOVE}")


def _exchanges(legs: Legs, role: Any) -> np.ndarray:
    found = repeated(frozenset(), len(legs.directions))
    for entry in legs.reader.account.of("notional_exchange"):
        words = entry.header.words
        covered = {"start"} if "initial" in words else {"end"} if "final" in words else _BOTH_ENDS
        times = {"yes": frozenset(covered), "start": frozenset({"start"}), "end": frozenset({"end"})}
        said = legs.view(entry, role).read_entry(entry)
        found = found | each(lambda word, times=times: times.get(word, frozenset()), said)
    return found
