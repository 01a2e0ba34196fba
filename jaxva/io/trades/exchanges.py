"""FX trades that are given by the amounts that they buy and sell, and the check that a pair is the right way round."""

import math
from typing import NamedTuple

import numpy as np

from jaxva.io.mapping.reader import Reader, each, is_none, only_in
from jaxva.io.trades import currencies
from jaxva.io.trades.amounts import check_range, row_scales
from jaxva.io.trades.descriptions import DESCRIPTIONS, says
from jaxva.io.trades.market import Market
from jaxva.market.currencies import pair_of
from jaxva.schema import ANY

EXCHANGED = ("buy_currency", "buy_amount", "sell_currency", "sell_amount")
_FAR = math.log(1.5)
_NEARER = 4
"""A strike is upside down if it is `_FAR` from the spot, and so many times nearer to the spot's inverse."""
_ROUNDING = 1e-4
"""A rate that stands beside the two amounts may differ from their ratio by this share."""


class Terms(NamedTuple):
    """What an option or a forward is on, and for how much. A sale has a negative quantity."""

    assets: np.ndarray
    strikes: np.ndarray
    quantities: np.ndarray


def read_exchanges(reader: Reader, facts: np.ndarray, types: np.ndarray, market: Market) -> Terms:
    """Returns the terms of each row on its pair, whose first currency is the bought one unless a column names it."""
    reader.require(["buy_amount"], ["sell_amount"], of="the FX trades have")
    (bought, bought_amounts), (sold, sold_amounts) = (_read_side(reader, side, market) for side in ("buy", "sell"))
    reader.sound().refuse(EXCHANGED[::-1], bought == sold, "is in the currency that is bought too. Mend one of them.")
    reader = reader.sound()
    named = reader.read("asset")
    assets = only_in(reader.rows, each(lambda name, *codes: name or market.pair_for(*codes), named, bought, sold))
    for asset in set(assets[~is_none(assets)]) - set(market.assets or ()) if market.assets is not None else ():
        lacking = next(code for code in (asset[3:], asset[:3]) if code not in (market.currency, *market.others))
        reader.refuse(EXCHANGED, assets == asset, market.lacks(lacking))
    pairs = each(lambda asset: pair_of(asset or "") or (asset and (asset[:3], asset[3:])), assets)
    buys_first = each(lambda pair, *own: pair == own, pairs, bought, sold).astype(bool)
    sells_first = each(lambda pair, *own: pair == own, pairs, sold, bought).astype(bool)
    cure = "is not the pair of the currencies that are bought and sold. Mend it."
    reader.sound().refuse("asset", ~buys_first & ~sells_first, cure)
    first, second = np.where(buys_first, [bought_amounts, sold_amounts], [sold_amounts, bought_amounts])
    signs = _signs(reader.sound(), facts, types, buys_first, has_pair=~is_none(named))
    strikes = second / first
    cure = "is at odds with the amounts that are bought and sold. Mend it, or leave it empty."
    rates = reader.read("strike").astype(float)
    # With no pair, nothing says which way round the rate is quoted.
    is_inverse = is_none(named) & (np.abs(rates * strikes - 1) <= _ROUNDING)
    reader.sound().refuse("strike", (np.abs(rates / strikes - 1) > _ROUNDING) & ~is_inverse, cure)
    return Terms(assets, strikes, signs * first)


def _read_side(reader: Reader, side: str, market: Market) -> tuple[np.ndarray, np.ndarray]:
    """Returns the currency and the amount that each row buys, or sells."""
    account, amount, currency = reader.account, f"{side}_amount", f"{side}_currency"
    statements = [currencies.Statement(entry.column, reader.read_entry(entry)) for entry in account.of(currency)]
    statements += currencies.stated_by_default(reader, currency)
    statements += [currencies.beside_amounts(reader, entry) for entry in account.of(amount)]
    codes = currencies.agreed(reader, statements, market, must_be_known=False)
    cure = f"gives no currency to {side}. Write it in a column {side.title()} currency."
    reader.sound().refuse([currency, amount], is_none(codes), cure)
    amounts = check_range(reader, [amount], reader.read(amount), ANY) * row_scales(reader, amount)
    # Many systems write what is sold as negative.
    amounts = np.abs(amounts) if side == "sell" else amounts
    reader.refuse(amount, amounts <= 0, "must be above 0. Give the amount that is bought, and the one that is sold.")
    return codes, np.where(amounts > 0, amounts, np.nan)


def _signs(
    reader: Reader, facts: np.ndarray, types: np.ndarray, buys_first: np.ndarray, *, has_pair: np.ndarray
) -> np.ndarray:
    """Returns 1 where we hold the forward or the option on the pair, and −1 where we have sold it."""
    is_forward, is_sold, is_bought = types == "forward", says(facts, "sell", "short"), says(facts, "buy", "long")
    is_plain_option = (types == "call") | (types == "put")
    goes_other_way = np.where(buys_first, is_sold, is_bought)
    faults = {
        "is not a known type of trade. Write call, put or forward.": is_none(types),
        "is a digital, which exchanges no amounts. Give its pair, its strike and its quantity.": (
            ~is_forward & ~is_plain_option
        ),
        "is an option, but nothing says which currency it is a call or a put on. Name the pair in a column Pair.": (
            is_plain_option & ~has_pair
        ),
        "is an option, but nothing says whether we hold it. Write buy or sell in a column Side.": (
            is_plain_option & ~is_sold & ~is_bought
        ),
        # The amounts of an option that we have sold may be written from either side.
        "is at odds with the currency that is bought. A call buys the first of its pair, and a put sells it.": (
            is_plain_option & is_bought & (buys_first != (types == "call"))
        ),
        "is at odds with the currency that is bought. Leave the side empty, as the amounts give it.": (
            is_forward & np.where(has_pair, goes_other_way, is_sold)
        ),
    }
    for cure, rows in faults.items():
        reader.sound().refuse(DESCRIPTIONS, rows, cure)
    return np.where(np.where(is_forward, ~buys_first, is_sold), -1.0, 1.0)


def check_way_round(reader: Reader, terms: Terms, market: Market) -> None:
    """Refuses a rate such as 150 for JPYUSD, which is far more like one for the pair the other way round."""
    spots = each(market.spot_of, terms.assets).astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        distance, from_inverse = np.abs(np.log(terms.strikes / spots)), np.abs(np.log(terms.strikes * spots))
    is_inverted = reader.rows & (distance > _FAR) & (distance > _NEARER * from_inverse)
    for asset in set(terms.assets[is_inverted]):
        first, second, spot = asset[:3], asset[3:], market.spot_of(asset)
        reader.refuse(
            ["strike", *EXCHANGED[1::2]],
            is_inverted & (terms.assets == asset),
            f"is a rate for {second}{first} rather than for {asset}, as one {first} costs {spot:.6g} {second} today. "
            f"Check which way round the trade is, and the spots under [currencies]. On {asset}, the quantity is in "
            f"{first}, and the strike is the price of one {first} in {second}.",
        )
