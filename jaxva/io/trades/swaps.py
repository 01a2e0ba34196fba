"""Reads the swaps and swaptions of a trade file, with their real dates."""

import dataclasses
import datetime
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxva.dates.schedules import DAY, Calendar, add_months
from jaxva.dates.tenors import DAYS_A_YEAR, parse_period
from jaxva.errors import InputError, warn
from jaxva.io.quotes.headers import UNIT_WORDS, UNITS, read_header
from jaxva.io.quotes.units import RATE_UNITS, unit_of_bare
from jaxva.io.tables import Sheet
from jaxva.io.tables.cells import is_missing, parse_number
from jaxva.io.tables.column import Column
from jaxva.io.trades import swap_words, words
from jaxva.io.trades.columns import Roles
from jaxva.io.trades.rows import Group, RowReader, filled_rows, stated_in_header
from jaxva.io.trades.swap_columns import swap_roles
from jaxva.products.swaps import FIXING_LEAD, Conventions, DatedSwap, DatedSwaption
from jaxva.schema import ANY, RATE

DEFAULTS = {
    "fixed_frequency": "1Y",
    "floating_frequency": "1Y",
    "fixed_day_count": "Act/360",
    "floating_day_count": "Act/360",
    "index": "overnight",
}
"""Those of a dollar swap on SOFR."""
PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("fixed_frequency", "floating_frequency"), swap_words.months_of),
    **dict.fromkeys(("fixed_day_count", "floating_day_count"), swap_words.day_count_of),
    "index": swap_words.index_of,
}


class SwapDefaults(NamedTuple):
    """The book's `[swaps]`."""

    terms: Mapping[str, Any]
    """Each of `DEFAULTS`, parsed."""
    holidays: tuple[datetime.date, ...]


@dataclasses.dataclass
class SwapReader:
    rows: RowReader
    defaults: SwapDefaults

    def read(self, sheet: Sheet, currency: str | None) -> Iterator[Group]:
        """`currency` is that of the rest of the book, if it is known. Faults are noted, and leave no groups."""
        reader = self.rows
        columns = swap_roles(sheet, reader.headers, reader.counterparties)
        first = columns["quantity"][0]
        owners = reader.owners(columns, first.rows)
        checks = {"exotic": [words.check_no_term], "roll": [swap_words.check_roll]}
        for role, tests in (checks | {"unused": [words.check_remark, swap_words.check_terms]}).items():
            for column, test in ((column, test) for column in columns[role] for test in tests):
                reader.each(column, test)
        is_option, sides, signs = self._descriptions(columns)
        if {row for row, _ in reader.faults} >= set(first.rows):
            return  # they may be no swaps at all, so more faults would only mislead
        if reader.valuation_date is None:
            raise InputError("swaps have real dates, so the book needs a line such as valuation_date = 2026-12-31.")
        terms = {name: self._term(columns, name) for name in DEFAULTS}
        self._check_indices(columns, terms, currency)
        calendar = Calendar(reader.valuation_date, self.defaults.holidays)
        start, end, expiry = self._dates(columns, calendar, is_option)
        notional, rates = reader.numbers(first, ANY), self._rates(columns["fixed_rate"][0], is_needed=True)
        fixing = self._rates(columns["fixing"][0]) if columns["fixing"] else np.full(len(rates), np.nan)
        if reader.has_faults:
            return
        is_term = np.array([index.name == "term" for index in terms["index"]])
        opens = calendar.years(calendar.rolled(start))
        is_fixed = ~np.isnan(fixing) & ~is_option & np.where(is_term, opens <= FIXING_LEAD, opens < 0)
        for row in np.flatnonzero(~np.isnan(fixing) & ~is_fixed & (fixing != 0)).tolist():
            reader.note(columns["fixing"][0], row, "is a fixing, but no floating period has started. Leave it empty.")
        reader.unused += [*columns["unused"], *columns["remark"]]

        last = calendar.years(calendar.rolled(np.where(is_option, expiry, end)))
        keys = zip(
            owners.sets,
            is_option,
            sides,
            is_term,
            is_fixed,
            terms["fixed_day_count"],
            terms["floating_day_count"],
            strict=True,
        )
        for key, rows in owners.grouped(list(keys), is_over=np.where(is_option, last < 0, last <= 0)):
            netting_set, has_option, side, has_term, has_fixing, *day_counts = key
            fields: dict[str, Any] = {
                "side": "payer" if side > 0 else "receiver",
                "notional": np.where((notional > 0) & (signs < 0), -notional, notional)[rows],
                "fixed_rate": rates[rows],
                # A start is a number of its own, but the schedule rolls back from the end as it was written.
                "start": opens[rows],
                "maturity": np.maximum(calendar.years(end[rows]), 0.0),
                "fixed_period": np.array(terms["fixed_frequency"])[rows] / 12,
                "floating_period": np.array(terms["floating_frequency"])[rows] / 12,
                "index": "term" if has_term else "overnight",
                "conventions": Conventions(calendar, *day_counts),
            }
            trade: Any = DatedSwaption(expiry=last[rows], **fields) if has_option else None
            trade = trade or DatedSwap(fixing=fixing[rows] if has_fixing else None, **fields)
            yield Group(netting_set, trade, [owners.ids[row] for row in rows])

    def _descriptions(self, columns: Roles) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Whether each is a swaption, its direction, and whether it is bought (1) or sold (−1)."""
        first, count = columns["direction"][0], len(columns["direction"][0].cells)
        known: list[list[Any]] = [[None] * 3 for _ in range(count)]
        faulty = set()
        for column in columns["direction"]:
            for row, said in enumerate(
                self.rows.each(column, lambda x: swap_words.describe("" if is_missing(x) else x))
            ):
                if said is None:
                    faulty.add(row)
                elif any(None not in (old, new) and old != new for old, new in zip(known[row], said, strict=True)):
                    self.rows.note(column, row, f"is at odds with an earlier column. Mend it, {words.IGNORE}.")
                else:
                    known[row] = [old or new for old, new in zip(known[row], said, strict=True)]
        has_expiry = np.zeros(count, bool)
        if columns["expiry"] and (columns["maturity"] or columns["tenor"]):
            has_expiry[filled_rows(columns["expiry"][0])] = True
        is_option = np.array(
            [kind == "swaption" or (not kind and own) for (kind, _, _), own in zip(known, has_expiry, strict=True)]
        )
        for row, (_, direction, sign) in enumerate(known):
            if direction is None and row not in faulty:
                self.rows.note(
                    first,
                    row,
                    "is not a known type of trade until it says who pays the fixed rate. Write pay or receive.",
                )
            elif sign == -1 and not is_option[row]:
                self.rows.note(first, row, "is a swap that is sold, which is not clear. Write only pay or receive.")
        return is_option, np.array([x[1] or 1 for x in known]), np.array([x[2] or 1 for x in known])

    def _term(self, columns: Roles, name: str) -> list[Any]:
        """From its own column, or from one for both legs, or else the book's default."""
        found: list[Any] = [None] * len(columns["quantity"][0].cells)
        for column in (*columns[name], *columns[name.partition("_")[2]]):
            given = self.rows.each(column, lambda text: None if is_missing(text) else PARSERS[name](text))
            found = [old or new for old, new in zip(found, given, strict=True)]
        return found if name == "floating_frequency" else [term or self.defaults.terms[name] for term in found]

    def _check_indices(self, columns: Roles, terms: dict[str, list[Any]], currency: str | None) -> None:
        """An index may state the length of the floating periods, and a currency."""
        place, lengths = (columns["index"] or columns["quantity"])[0], terms["floating_frequency"]
        for row, index in enumerate(terms["index"]):
            if index.months and lengths[row] not in (None, index.months):
                self.rows.note(place, row, "has another tenor than the floating periods. Make the two the same.")
            lengths[row] = lengths[row] or index.months or self.defaults.terms["floating_frequency"]
        stated = [*columns["currency"], *stated_in_header(columns["quantity"][0])]
        codes = [(column, self.rows.each(column, words.currency_of)) for column in stated]
        for column, found in [*codes, (place, [index.currency for index in terms["index"]])]:
            for row, code in enumerate(found):
                if code and code != (currency := currency or code):
                    cure = "Amounts in different currencies cannot be added. Give each currency a book of its own"
                    self.rows.note(column, row, f"is in {code}, but the rest of the book is in {currency}. {cure}.")

    def _dates(self, columns: Roles, calendar: Calendar, is_option: np.ndarray) -> tuple[np.ndarray, ...]:
        """The start, the end and the expiry, before they are rolled."""
        today = np.full(len(is_option), calendar.dates(0.0))
        expiry = self._days(columns["expiry"], calendar, today)
        start = self._days(columns["start"], calendar, today)
        has_start = ~np.isnat(start) | is_option
        start = np.where(np.isnat(start), np.where(is_option, expiry, today), start)
        end, by_tenor = (
            self._days(columns[role], calendar, np.where(np.isnat(start), today, start))
            for role in ("maturity", "tenor")
        )
        end = np.where(np.isnat(end), by_tenor, end)
        # Beside options, a swap's last day may stand in their column.
        end = np.where(np.isnat(end) & ~is_option, expiry, end)
        place = (columns["maturity"] or columns["tenor"] or columns["expiry"])[0]
        faults = {
            "has no end. Give the swap's last date.": np.isnat(end),
            "is a swaption with no expiry. Give it in a column Expiry.": is_option & np.isnat(expiry),
            "is a swap, but has an expiry apart from its end. If it is a swaption, say so.": ~is_option
            & ~np.isnat(expiry)
            & (expiry != end),
            "is not after the swap's start. Mend one of the two.": has_start & (end <= start),
            "is at odds with the tenor. Keep one of the two.": np.abs(end - by_tenor) > 7 * DAY,
            "is of a swap that starts before the swaption's expiry. Mend one of the two.": is_option & (start < expiry),
        }
        unread = {row for row, _ in self.rows.faults}
        for cure, rows in faults.items():
            for row in (row for row in np.flatnonzero(rows).tolist() if place.rows[row] not in unread):
                self.rows.note(place, row, cure)
        return start, end, np.where(is_option, expiry, end)

    def _days(self, columns: list[Column], calendar: Calendar, origin: np.ndarray) -> np.ndarray:
        """Each cell is a date; or months, years or a tenor after `origin`. NaT where it is empty."""
        days = np.full(len(origin), np.datetime64("NaT", "D"))
        for column in columns:
            rows = filled_rows(column)
            given = column.select(rows.tolist())
            years = self.rows.years(given)
            known = {
                text: parse_period(text) is not None or abs((parse_number(text) or [1e9])[0]) < 1e3
                for text in set(given.texts())
            }
            is_length, is_read = np.array([known[text] for text in given.texts()], bool), ~np.isnan(years)
            rows, years, is_length = rows[is_read], years[is_read], is_length[is_read]
            months = np.round(12 * years).astype(int)
            later = np.where(
                np.isclose(months, 12 * years),
                add_months(origin[rows], months),
                origin[rows] + np.round(DAYS_A_YEAR * years).astype(int) * DAY,
            )
            days[rows] = np.where(is_length, later, calendar.dates(years))
        return days

    def _rates(self, column: Column, *, is_needed: bool = False) -> np.ndarray:
        """As decimals, or NaN where a cell is empty."""
        mark, unit = column.decimal_mark(small=True), read_header(column.name).unit
        known = {cell: parse_number(cell, mark) for cell in set(column.cells)}
        if not unit and (bare := [number[0] for number in known.values() if number and not number[1]]):
            notes: list[str] = []
            cure = f"Write % in the cells, or head the column '{column.name} (%)' or '{column.name} (decimal)'"
            unit = unit_of_bare(f"rates in {column.name!r}", bare, RATE_UNITS, notes, cure)
            warn(notes[0])
        rates = np.full(len(column.cells), np.nan)
        for row, cell in enumerate(column.cells):
            if (number := known[cell]) and number[1] in ("", *UNIT_WORDS):
                rates[row] = number[0] / UNITS[UNIT_WORDS.get(number[1]) or unit or "decimal"]
            if not RATE.holds(rates[row]) and (is_needed or not is_missing(cell)):
                self.rows.note(column, row, "is not one rate within ±100%. Write it like 3.25%.")
        return rates
