"""The codes of currencies, and the names of pairs."""

import re
from collections.abc import Mapping

from jaxva.errors import InputError

_CODES = """AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP GBX GHS HKD HUF IDR ILS INR ISK JOD
JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD UYU
VND ZAR XAG XAU XPD XPT BTC ETH"""
TRADED = frozenset(_CODES.split())
"""The codes by which a name or a column is recognised. Any code may be stated."""
_PAIR = re.compile(r"(?<![A-Z])(?=([A-Z]{3})[-_/. ]?([A-Z]{3})(?![A-Z]))")
_EXACT_PAIR = re.compile(r"([A-Z]{3})[-_/. ]?([A-Z]{3})")
_NEAR_A_DOLLAR = frozenset({"AUD", "CAD", "CHF", "EUR", "GBP", "NZD", "SGD", "USD"})
_FAR_BELOW_A_DOLLAR = frozenset("CLP COP CZK HKD HUF IDR INR JPY KRW MXN NOK PHP RUB SEK THB TWD ZAR".split())  # noqa: SIM905


def split_pair(name: object) -> tuple[str, str] | None:
    """Returns the base and the quote currency of a name that is any two codes and no more, as USD/JPY is."""
    found = _EXACT_PAIR.fullmatch(name.upper()) if isinstance(name, str) else None
    return (found[1], found[2]) if found and found[1] != found[2] else None


def usual_pip(pair: str) -> float | None:
    """Returns the unit of a pair's forward points, if the market has only one."""
    base, quote = split_pair(pair) or ("", "")
    if base not in _NEAR_A_DOLLAR:
        return None
    return 0.01 if quote == "JPY" else 1e-4 if quote in _NEAR_A_DOLLAR else None


def is_upside_down(base: str, quote: str, price: float) -> bool:
    """Returns whether a price of `base` in `quote` can only be that of `quote` in `base`, as 150 for a yen is."""
    cheaper, dearer = (base, quote) if price > 1 else (quote, base)
    return price != 1 and cheaper in _FAR_BELOW_A_DOLLAR and dearer in _NEAR_A_DOLLAR


def pair_of(name: str) -> tuple[str, str] | None:
    """The base and the quote currency in a name such as EURUSD or USD/JPY."""
    return next((pair for pair in _PAIR.findall(str(name).upper()) if TRADED.issuperset(pair)), None)


def check_currency(path: str, code: object) -> None:
    if code is not None and not (isinstance(code, str) and re.fullmatch("[A-Z]{3}", code)):
        raise InputError(f'{path} is {code!r:.40}, but must be a code of three capitals, such as "USD".')


def check_one_currency(holders: Mapping[str, str]) -> None:
    """`holders` names, for each currency, something that is in it."""
    if len(holders) > 1:
        (first, one), (second, other), *_ = holders.items()
        raise InputError(
            f"{one} is in {first} and {other} is in {second}, and amounts in different currencies cannot be added. "
            f'To convert them, give currency = "{first}" and a table [currencies.{second}] with its spot, volatility '
            "and risk_free. Or restate the trades in one currency: a call on N units of USDJPY at the strike K is a "
            "put on N·K units of JPYUSD at 1/K."
        )
