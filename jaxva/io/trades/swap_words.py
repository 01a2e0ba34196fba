"""What the words in a swap's cells mean."""

import re
from typing import NamedTuple

from jaxva.dates.tenors import parse_period
from jaxva.errors import InputError
from jaxva.io.tables.cells import parse_number, words_of
from jaxva.io.trades.words import EARLY_EXERCISE, IGNORE, sign_of

_KINDS = {**dict.fromkeys(("swap", "swaps", "irs", "ois"), "swap"), "swaption": "swaption", "swaptions": "swaption"}
_DIRECTIONS = {
    **dict.fromkeys(("pay", "payer", "pays", "paying", "p"), 1),
    **dict.fromkeys(("receive", "receiver", "receives", "receiving", "rec", "recv", "rcv", "r"), -1),
}
_FLOATING = {"float", "floating", "flt"}
_IDLE = {"interest", "rate", "rates", "ir", "vanilla", "plain", "european", "euro", "e", "option", "fixed", "fix", "vs"}
_OTHER_RATE_TRADES = {"cap", "caps", "floor", "floors", "caplet", "floorlet", "capfloor"}
_UNPRICED = re.compile(
    r"\b(?:amorti\w*|accreting|roller ?coaster|step ?up|bermudan|callable|cancell?able|cross ?currency|xccy|basis swap"
    r"|cms|inflation|in arrears|zero coupon)\b"
)
_MONTHS = {
    **dict.fromkeys(("a", "y", "annual", "annually", "yearly"), 12),
    **dict.fromkeys(("s", "sa", "semi", "semiannual", "semiannually", "halfyearly"), 6),
    **dict.fromkeys(("q", "quarterly"), 3),
    **dict.fromkeys(("m", "monthly"), 1),
}
_DAY_COUNTS = {
    "Act/360": r"a(?:ct|ctual)?360",
    "Act/365F": r"a(?:ct|ctual)?365(?:f|fixed)?",
    "30/360": r"30360(?:bondbasis)?|bondbasis|thirty360",
    "30E/360": r"30e360(?:eurobondbasis)?|eurobond(?:basis)?",
}
_OVERNIGHT = {"sofr": "USD", "fedfunds": "USD", "effr": "USD", "estr": "EUR", "ester": "EUR", "eonia": "EUR"}
_OVERNIGHT |= {
    "sonia": "GBP",
    "tona": "JPY",
    "saron": "CHF",
    "corra": "CAD",
    "aonia": "AUD",
    "overnight": "",
    "ois": "",
}
_TERM = {"termsofr": "USD", "euribor": "EUR", "bbsw": "AUD", "stibor": "SEK", "nibor": "NOK", "tibor": "JPY"}
_TERM |= {"cdor": "CAD", "ibor": "", "term": ""}


class Description(NamedTuple):
    """What a cell says. None is for what it does not say."""

    kind: str | None
    direction: int | None
    """1 for a payer of the fixed rate."""
    sign: float | None
    """1 for a purchase."""


class Index(NamedTuple):
    name: str
    """overnight or term."""
    currency: str
    months: int | None


def names_rate_trade(text: str) -> bool:
    return bool(set(words_of(text)) & {*_KINDS, *_OTHER_RATE_TRADES})


def names_direction(text: str) -> bool:
    return bool(words := set(words_of(text)) - _IDLE - _FLOATING - set(_KINDS)) and words <= set(_DIRECTIONS)


def check_terms(text: str) -> None:
    if _UNPRICED.search(" ".join(words_of(text))):
        raise InputError(f"is a term that jaxva cannot price. Remove the trade, {IGNORE}.")


def describe(text: str) -> Description:
    words = words_of(text)
    if set(words) & (_OTHER_RATE_TRADES | EARLY_EXERCISE) or _UNPRICED.search(" ".join(words)):
        raise InputError("is not a plain swap or a European swaption, the rate trades that jaxva prices. Remove it.")
    kinds = sorted(_KINDS[word] for word in words if word in _KINDS)
    places = [place for place, word in enumerate(words) if word in _DIRECTIONS]
    # Paying the floating rate is receiving the fixed one.
    directions = {_DIRECTIONS[words[at]] * (-1 if set(words[at + 1 : at + 2]) & _FLOATING else 1) for at in places}
    rest = [word for word in words if word not in {*_KINDS, *_DIRECTIONS, *_FLOATING, *_IDLE}]
    if len(directions) > 1 or ((sign := sign_of(" ".join(rest))) is None and rest):
        raise InputError(
            f"is not clear. Write swap or swaption, pay or receive, and for a swaption buy or sell, {IGNORE}."
        )
    kind = "swaption" if kinds and "option" in words else kinds[-1] if kinds else None
    return Description(kind, next(iter(directions), None), sign)


def months_of(text: str) -> int:
    """Of a period, from its length or its frequency."""
    years, count = parse_period(text), parse_number(text)
    months = 12 * years if years else 12 / count[0] if count and count[0] in (1, 2, 4, 12) and not count[1] else None
    months = months or _MONTHS.get("".join(words_of(text)))
    if not months or abs(months - round(months)) > 1e-9 or months > 1200:
        raise InputError(
            "is not a frequency. Write whole months or years, such as 3M or 1Y, or a word such as quarterly."
        )
    return round(months)


def day_count_of(text: str) -> str:
    for name, pattern in _DAY_COUNTS.items():
        if re.fullmatch(pattern, "".join(words_of(text))):
            return name
    raise InputError(f"is not a day count that jaxva knows. Write one of: {', '.join(_DAY_COUNTS)}.")


def index_of(text: str) -> Index:
    words = words_of(text.replace("€", "e"))
    period = re.search(r"\b(\d+) (m|y|months?)\b", " ".join(words))
    months, letters = period and months_of("".join(period.groups())), "".join(filter(str.isalpha, words))
    code = words[0].upper() if words and words[0] in ("usd", "eur", "gbp", "jpy", "chf", "cad", "aud") else ""
    for name, known in (("term", _TERM), ("overnight", _OVERNIGHT)):
        for key in (key for key in known if key in letters):
            return Index(name, known[key] or code, months if name == "term" else None)
    raise InputError("is not an index that jaxva knows. Write overnight or term, or a name such as SOFR or Euribor 6M.")


def check_roll(text: str) -> None:
    if "".join(words_of(text)) not in ("", "mf", "modfollowing", "modifiedfollowing", "modfol", "modfoll"):
        raise InputError(f"is not modified following, the only roll that jaxva has. Mend it, {IGNORE}.")
