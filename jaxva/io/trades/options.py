"""The options and forwards of a trade file."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.reader import Reader, each, first_of, is_none, only_in, repeated
from jaxva.io.parsers.descriptions import EXOTIC_SWAPS, PAYOFFS, SIDES, Facts
from jaxva.io.parsers.terms import code_of
from jaxva.io.trades.amounts import check_range, currencies_beside, row_scales
from jaxva.io.trades.currencies import UNKNOWN
from jaxva.io.trades.descriptions import says
from jaxva.io.trades.exchanges import EXCHANGED, Terms, check_way_round, read_exchanges
from jaxva.io.trades.market import MIXED_CURRENCIES, Market
from jaxva.io.trades.owners import read_names
from jaxva.io.trades.product import Product
from jaxva.io.trades.times import Times, find_payment_dates, read_times, years_since_trade
from jaxva.market.currencies import pair_of
from jaxva.products.trades import OPTION_TYPES, Trade
from jaxva.schema import ANY, NON_NEGATIVE, POSITIVE

_ENDS = ("expiry", "maturity", "time_to_maturity", "tenor")
_SIZES = ("quantity", "contracts", "notional")
_A_WEEK = 0.02
"""Two columns that give the maturity may differ by this many years."""


@dataclasses.dataclass
class Options(Product):
    """European claims on the book's assets, and on pairs of its currencies.

    Attributes:
        priced_in: What `currencies` returns.
    """

    signs: ClassVar[Facts] = PAYOFFS
    facts: ClassVar[Facts] = PAYOFFS | SIDES | {"option"}
    codes: ClassVar[dict[str, str]] = {"c": "call", "p": "put", "f": "forward"}
    harmless: ClassVar[Facts] = EXOTIC_SWAPS
    refusal: ClassVar[str] = (
        "is exotic or can be exercised early, which jaxva cannot price: it has only European calls, puts, digitals "
        "and forwards. Remove the trade."
    )

    types: np.ndarray
    assets: np.ndarray
    strikes: np.ndarray
    maturities: np.ndarray
    quantities: np.ndarray
    priced_in: np.ndarray

    @classmethod
    def read(cls, reader: Reader, facts: np.ndarray, market: Market) -> "Options":
        is_exchange = reader.filled(*EXCHANGED)
        if market.assets == {} and (is_plain := reader.rows & ~is_exchange).any():
            row = reader.account.sheet.rows[int(np.argmax(is_plain))]
            raise InputError(
                f"row {row} is no swap or swaption, so the book needs a table such as [assets.ACME], or for an FX "
                "trade [currencies.EUR]."
            )
        is_outright = is_exchange & ~says(facts, "option", "digital")
        types = first_of(each(_type_of, facts), only_in(is_outright, repeated("forward", len(facts))))
        if not reader.filled(*_ENDS).any():
            find_payment_dates(reader.only(types == "forward"))
        terms = Terms(repeated(None, len(facts)), *np.full((2, len(facts)), np.nan))
        for rows, read in ((~is_exchange, _read_terms), (is_exchange, read_exchanges)):
            if (view := reader.only(rows)).rows.any():
                own = read(view, facts, types, market)
                terms = Terms(*(np.where(rows, new, old) for new, old in zip(own, terms, strict=True)))
        reader.require(["maturity", *_ENDS])
        check_way_round(reader.sound(), terms, market)
        priced_in = _read_currencies(reader.sound() if is_exchange.any() else reader, terms.assets, market)
        maturities = read_maturities(reader, market)
        reader.skip("trade_date", "settlement")
        return cls(reader.rows, types, terms.assets, terms.strikes, maturities, terms.quantities, priced_in)

    def currencies(self) -> np.ndarray:
        return self.priced_in

    def is_over(self) -> np.ndarray:
        return self.maturities < 0

    def sides(self) -> np.ndarray:
        return np.sign(np.nan_to_num(self.quantities)) * (self.types != "forward")

    def keys(self) -> Sequence[Sequence[Hashable]]:
        return self.assets.tolist(), self.types.tolist()

    def trade(self, rows: list[int]) -> Trade:
        return OPTION_TYPES[self.types[rows[0]]](
            strike=self.strikes[rows],
            maturity=self.maturities[rows],
            quantity=self.quantities[rows],
            asset=self.assets[rows[0]],
        )

    def shown(self, row: int) -> dict[str, Any]:
        return {
            "type": self.types[row],
            "side": "sell" if self.quantities[row] < 0 else "buy",
            "asset": self.assets[row],
            "quantity": float(self.quantities[row]),
            "strike": float(self.strikes[row]),
            "maturity": float(self.maturities[row]),
        }


def _read_terms(reader: Reader, facts: np.ndarray, types: np.ndarray, market: Market) -> Terms:
    """Reads the rows that give an asset, a strike and a size."""
    size_field = _size_field(reader)
    needs = [["strike"], ["maturity", *_ENDS], [size_field]]
    reader.require(*needs if any(types[reader.rows]) else [["type"], *needs])
    cure = "is not a known type of trade. Write call, put, forward, digital call or digital put."
    reader.refuse("type", is_none(types), cure)
    assets = read_names(reader, "asset")
    strikes = check_range(reader, ["strike"], reader.read("strike"), NON_NEGATIVE)
    quantities = _signed(reader, size_field, facts) * _multipliers(reader, size_field)
    quantities /= _prices_of_notional(reader, size_field, assets, strikes)
    _check_size_is_in_first(reader.only(~np.isnan(each(market.spot_of, assets).astype(float))), size_field, assets)
    return Terms(assets, strikes, quantities)


def _check_size_is_in_first(reader: Reader, field: str, assets: np.ndarray) -> None:
    """A bare `Currency` that is a pair's second may be that of the size, or only that of the price."""
    account = reader.account
    is_stated = reader.filled("notional_currency")
    for entry in account.of(field):
        is_stated |= ~is_none(currencies_beside(entry))
    for entry in (entry for entry in account.of("currency") if entry.header.words == ("currency",)):
        is_second = each(_place_in_pair, reader.read_entry(entry), assets) == 1
        cure = (
            "is the pair's second currency, and may be that of the size. Say which is, in a column Notional currency."
        )
        reader.refuse_cells(entry.column, is_second & ~is_stated & (field == "notional"), cure)


def _type_of(facts: Facts) -> str | None:
    return next((name for name in OPTION_TYPES if set(name.split("-")) == facts & PAYOFFS), None)


def _size_field(reader: Reader) -> str:
    """Returns the field that gives the size. A notional may include a multiplier, so it is not taken with one."""
    account = reader.account
    has_multiplier = reader.filled("multiplier").any()
    fields = [field for field in _SIZES if reader.filled(field).any()] or [x for x in _SIZES if account.of(x)]
    if given := [field for field in fields if any(entry.is_given for entry in account.of(field))]:
        return given[0]
    if has_multiplier and fields[:2] == ["quantity", "contracts"]:
        first, second = (account.of(field)[0].column.title for field in fields[:2])
        raise InputError(
            f"the columns {first} and {second} both give the quantity. Keep the one that the multiplier is for."
        )
    return next((field for field in fields if field != "notional" or not has_multiplier), "quantity")


def _signed(reader: Reader, field: str, facts: np.ndarray) -> np.ndarray:
    sizes = check_range(reader, [field], reader.read(field), ANY) * row_scales(reader, field)
    is_sale = each(lambda own: bool(own & {"sell", "short"}), facts).astype(bool)
    has_side = each(lambda own: bool(own & SIDES), facts).astype(bool)
    if (both := reader.rows & has_side & (sizes < 0)).any():
        numbers = reader.account.numbers(both)
        warning = f"A negative quantity counts as a sale, whatever the side says. This holds in row {numbers}."
        reader.account.assume("signed quantities", warning)
    return np.where(is_sale & (sizes > 0), -sizes, sizes)


def _multipliers(reader: Reader, field: str) -> np.ndarray:
    account, is_filled = reader.account, reader.filled("multiplier")
    given = reader.read("multiplier")
    check_range(reader.only(is_filled), ["multiplier"], given, POSITIVE)
    if is_filled.any() and (is_empty := reader.rows & ~is_filled).any():
        numbers = account.numbers(is_empty)
        account.assume("single units", f"The multiplier is taken as 1 where it is empty, in row {numbers}.")
    elif field == "contracts" and not is_filled.any():
        account.assume("single units", "Each contract is taken as one unit. If it is more, add a column Multiplier.")
    return first_of(given, repeated(1.0, len(given))).astype(float)


def _prices_of_notional(reader: Reader, field: str, assets: np.ndarray, strikes: np.ndarray) -> np.ndarray:
    """Returns the strike where the size is an amount of a pair's second currency, and elsewhere 1."""
    account = reader.account
    if not (entries := account.of(field)):
        return np.ones(len(assets))
    entry, stated = entries[0], account.of("notional_currency")
    is_amount = field == "notional" or {"notional", "amount"} & set(entry.header.words)
    currencies = currencies_beside(entry)
    if is_amount or any(one.is_given for one in stated):
        currencies = first_of(currencies, reader.read("notional_currency"))
    if field == "notional" and is_none(currencies[reader.rows]).all():
        warning = f"{entry.column.title} is read as units of the asset, or of a pair's first currency, not as money."
        account.assume("single units", warning)
    places = each(_place_in_pair, currencies, assets).astype(int)
    is_second = (places == 1) & (strikes > 0)
    cure = "makes the quantity an amount of money. Give it in units of the asset."
    reader.refuse(["notional_currency", field], (places != 0) & ~is_second, cure)
    return np.where(is_second, strikes, 1.0)


def _place_in_pair(currency: str | None, asset: str | None) -> int:
    """Returns 0 for a pair's first currency or for none, 1 for its second, and −1 for any other."""
    if currency is None or not asset:
        return 0
    return next((place for place, code in enumerate(pair_of(asset) or ()) if code_of(currency, code) == code), -1)


def _read_currencies(reader: Reader, assets: np.ndarray, market: Market) -> np.ndarray:
    """Returns the currency of each trade, going by its asset. Any that its row states must agree with that."""
    account = reader.account
    own = each(lambda asset: (market.assets or {}).get(asset) or (pair_of(asset or "") or [None])[-1], assets)
    market.currency = market.currency or next(filter(None, own[reader.rows]), None)
    stated = [(entry, reader.read_entry(entry)) for entry in account.of("currency", "notional_currency")]
    for entry, currencies in (
        *stated,
        *((entry, currencies_beside(entry)) for entry in account.of("strike", "multiplier")),
    ):
        # An FX trade may be dealt, or settled, in either currency of its pair.
        is_price = entry.field == "strike" or {"strike", "quote", "price"} & set(entry.header.words)
        counts = ~is_none(currencies) & (each(_place_in_pair, currencies, assets) == -1 if not is_price else True)
        market.check_currency(reader.only(counts & is_none(own)), entry.column, currencies)
        differs = each(lambda stated, code: bool(stated and code) and code_of(stated, code) != code, currencies, own)
        cure = f"is not the currency of the asset. {MIXED_CURRENCIES} Mend it, or the asset's `currency` in the book."
        reader.refuse_cells(entry.column, counts & differs.astype(bool), cure)

    def currency_of(asset: str | None, code: str | None) -> str:
        is_pair = not np.isnan(market.spot_of(asset))
        return UNKNOWN if is_pair else code if code and code in market.others else ""

    return each(currency_of, assets, own)


def read_maturities(reader: Reader, market: Market) -> np.ndarray:
    """Returns the years to each maturity. A date comes before a length, and all columns must agree."""
    account = reader.account
    fields = [field for field in _ENDS if reader.filled(field).any()]
    fields = [field for field in fields if any(entry.is_given for entry in account.of(field))] or fields
    columns = [(field, times) for field in fields for times in read_times(reader, field, market.today)]
    years, has_date = np.full(len(reader.rows), np.nan), np.zeros(len(reader.rows), bool)
    for _, times in columns:
        is_date = times.is_filled & ~times.is_length & ~has_date
        years, has_date = np.where(is_date, times.years, years), has_date | is_date
    for field, times in columns:
        from_trade = (times.is_length if field == "tenor" else times.is_tenor) & (field != "time_to_maturity")
        agrees_already = np.abs(times.years - years) <= _A_WEEK
        own = times.years - years_since_trade(reader, from_trade & ~agrees_already, market.today)
        _refuse_differing(reader, times, np.abs(own - years) > _A_WEEK)
        years = np.where(np.isnan(years), own, years)
    reader.refuse(fields or _ENDS, ~reader.filled(*_ENDS), "is empty. Give the years to maturity, or the expiry date.")
    return years


def _refuse_differing(reader: Reader, times: Times, rows: np.ndarray) -> None:
    if times.entry:
        reader.refuse_cells(times.entry.column, rows, "is at odds with another column's maturity. Keep one of the two.")
