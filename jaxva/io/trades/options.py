"""Reads the options and forwards of a trade file."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np

from jaxva.case.case import Case
from jaxva.errors import InputError, warn
from jaxva.io.tables import Sheet
from jaxva.io.tables.cells import is_missing, words_of
from jaxva.io.tables.column import Column
from jaxva.io.trades import words
from jaxva.io.trades.columns import Roles
from jaxva.io.trades.rows import Group, RowReader, filled_rows, stated_in_header
from jaxva.market.currencies import pair_of
from jaxva.products.trades import OPTION_TYPES
from jaxva.schema import ANY, NON_NEGATIVE, POSITIVE


@dataclasses.dataclass
class OptionReader:
    """`market` is any case of the book, for its assets and currency."""

    rows: RowReader
    market: Case
    currency: str | None = None
    """That of the trades, once they are read, if anything states it."""

    def read(self, sheet: Sheet) -> Iterator[Group]:
        """Faults are noted, and leave no groups."""
        reader, known = self.rows, self.market.assets
        if not known:
            raise InputError(
                f"row {sheet.rows[0]} is no swap or swaption, so the book needs a table such as [assets.ACME]."
            )
        columns = reader.headers.roles(sheet, {"counterparty": reader.counterparties, "asset": known})
        rows = columns["strike"][0].rows
        owners = reader.owners(columns, rows)
        assets = reader.names(columns["asset"][0], known, "asset") if columns["asset"] else [*known] * len(rows)
        for role, check in (("exotic", words.check_no_term), ("unused", words.check_remark)):
            for column in columns[role]:
                reader.each(column, check)
        self._check_currencies(columns, assets)
        strikes, kinds = (
            reader.numbers(columns["strike"][0], NON_NEGATIVE),
            reader.each(_joined(columns["type"]), words.trade_type),
        )
        maturities = self._maturities(columns["maturity"])
        quantities = self._quantities(columns["quantity"][0], columns["side"]) * self._units(columns, assets, strikes)
        reader.unused += [*columns["unused"], *columns["remark"]]
        if reader.has_faults:
            return
        for (netting_set, asset, kind), at in owners.grouped(
            list(zip(owners.sets, assets, kinds, strict=True)), maturities < 0
        ):
            trade = OPTION_TYPES[kind](
                strike=strikes[at], maturity=maturities[at], quantity=quantities[at], asset=asset
            )
            yield Group(netting_set, trade, [owners.ids[row] for row in at])

    def _quantities(self, column: Column, sides: list[Column]) -> np.ndarray:
        quantities = self.rows.numbers(column, ANY)
        if not sides:
            return quantities
        signs = np.zeros(len(quantities))
        for side in sides:
            found = np.array(self.rows.each(side, words.side_sign), float)
            for index in np.flatnonzero(found * signs < 0).tolist():
                self.rows.note(side, index, f"is at odds with column {sides[0].name!r}. Mend it, {words.IGNORE}.")
            signs = np.where(found == 0, signs, found)
        if (both := np.flatnonzero((quantities < 0) & (signs != 0))).size:
            rows = _some_rows(column, both)
            warn(f"A negative quantity counts as a sale, whatever {sides[0].name!r} says. This holds in row {rows}.")
        return np.where((quantities > 0) & (signs < 0), -quantities, quantities)

    def _units(self, columns: Roles, assets: list[str], strikes: np.ndarray) -> np.ndarray:
        """The units of the asset for each 1 in the column of quantities."""
        quantity, units = columns["quantity"][0], np.ones(len(assets))
        role, _ = self.rows.headers.claim(quantity.name) or ("", 0)
        for column in columns["multiplier"]:
            filled = filled_rows(column)
            units[filled] = self.rows.numbers(column.select(filled.tolist()), POSITIVE)
            if (empty := np.setdiff1d(np.arange(len(units)), filled)).size:
                warn(f"{column.name!r:.60} is taken as 1 where it is empty, in row {_some_rows(column, empty)}.")
        if role == "contracts" and not columns["multiplier"]:
            warn(f"Each of the {quantity.name!r:.60} is taken as one unit. If it is more, add a column Multiplier.")
        is_amount = {"notional", "nominal", "amount"} & set(words_of(quantity.name))
        stated = stated_in_header(quantity)
        if is_amount or "notional_currency" in self.rows.headers.mapped.values():
            stated += columns["notional_currency"]
        if role == "notional" and not stated:
            warn(f"{quantity.name!r:.60} is read as units of the asset, or of a pair's first currency, not as money.")
        pairs: dict[str, Sequence[str]] = {name: pair_of(name) or () for name in self.market.assets}
        for column in stated[:1]:
            for index, (code, asset) in enumerate(zip(self.rows.each(column, words.currency_of), assets, strict=True)):
                if not (code and asset):
                    continue
                if code not in pairs[asset] or (code == pairs[asset][1] and strikes[index] == 0):
                    self.rows.note(
                        column, index, f"makes the quantity an amount of money. Give it in units of {asset}."
                    )
                elif code == pairs[asset][1]:
                    units[index] /= strikes[index]
        return units

    def _check_currencies(self, columns: Roles, assets: list[str]) -> None:
        strike = columns["strike"][0]
        own = {name: self.market.currency_of(name) for name in dict.fromkeys(assets) if name}
        pairs = {name: pair_of(name) or () for name in own}
        usual = next(filter(None, own.values()), None)
        cure = "Amounts in different currencies cannot be added. Give each currency a book of its own"
        for column in (*columns["currency"], *columns["notional_currency"], *stated_in_header(strike)):
            # An FX trade may be dealt, or settled, in either currency of its pair.
            is_price = column.name == strike.name or {"strike", "quote", "price"} & set(words_of(column.name))
            for index, (code, asset) in enumerate(zip(self.rows.each(column, words.currency_of), assets, strict=True)):
                if code and asset and (is_price or code not in pairs[asset]):
                    usual = usual or code
                    if code != (expected := own[asset] or usual):
                        holder = asset if own[asset] else "the rest of the book"
                        self.rows.note(column, index, f"is not {expected}, the currency of {holder}. {cure}.")
        self.currency = usual
        symbols = {found[0]: cell for cell in set(strike.cells) if (found := re.search("[$€£¥]", str(cell)))}
        for index in sorted(map(strike.cells.index, symbols.values()))[1:]:
            self.rows.note(strike, index, f"is in another currency than some strikes. {cure}.")

    def _maturities(self, columns: Sequence[Column]) -> np.ndarray:
        count = len(columns[0].cells)
        years, given = np.full(count, np.nan), np.zeros(count, bool)
        for column in columns:
            filled = filled_rows(column)
            found = self.rows.years(column.select(filled.tolist()))
            for index in filled[np.abs(found - years[filled]) > 0.02].tolist():
                self.rows.note(column, index, f"is at odds with column {columns[0].name!r}. Keep one of the two.")
            years[filled], given[filled] = found, True
        for index in np.flatnonzero(~given).tolist():
            self.rows.note(columns[0], index, "is empty. Give the years to maturity, or the expiry date.")
        return years


def _some_rows(column: Column, indices: np.ndarray) -> str:
    return ", ".join(str(column.rows[index]) for index in indices[:10]) + (", …" if indices.size > 10 else "")


def _joined(columns: Sequence[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    rows = list(zip(*(column.texts() for column in columns), strict=True))
    joined = {texts: " ".join(text for text in texts if not is_missing(text)) for texts in set(rows)}
    cells = [joined[texts] for texts in rows]
    return dataclasses.replace(columns[0], name=" and ".join(column.name for column in columns), cells=cells)
