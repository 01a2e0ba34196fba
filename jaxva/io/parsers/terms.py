"""The terms that a cell gives as one of a few choices, such as a day count or yes and no."""

import functools
import re
from collections.abc import Mapping
from typing import Any

from jaxva.dates.centres import CENTRES
from jaxva.dates.legs import ROLL_DAYS
from jaxva.errors import InputError
from jaxva.io.parsers.numbers import parse_rate
from jaxva.io.parsers.tenors import parse_tenor
from jaxva.io.parsers.vocabulary import RATE_UNITS, split_words, time_unit_of, words_of
from jaxva.market.currencies import TRADED, pair_of


class Choice:
    """A parser of cells that each hold one of a few terms. Case, spaces and punctuation do not count.

    Args:
        what: The kind of term, as in "a day count".
        spellings: The other spellings of each term, with commas between them.
    """

    def __init__(self, what: str, spellings: Mapping[Any, str]) -> None:
        self.what = what
        self.terms = list(spellings)
        self._by_letters = {
            _letters(spelling): term
            for term, others in spellings.items()
            for spelling in (str(term), *filter(None, others.split(", ")))
        }

    def __call__(self, text: str) -> Any:
        if (letters := _letters(text)) not in self._by_letters or text.startswith("-"):
            raise InputError(f"is not {self.what} that jaxva knows. Write one of: {', '.join(map(str, self.terms))}.")
        return self._by_letters[letters]


@functools.lru_cache(4096)
def _letters(text: str) -> str:
    return "".join(split_words(text)).replace("actual", "act")


_NO = "n, false, f, 0, 0.0, nil, not applicable"

parse_flag = Choice("a flag", {"yes": "y, true, t, 1, 1.0", "no": _NO})
parse_day_count = Choice(
    "a day count",
    {
        "Act/360": "a360",
        "Act/365F": "act365, act365 fixed, a365, a365f, a365 fixed",
        "30/360": "30/360 bond basis, bond basis, thirty360, thirty360 bond basis, 30/360 isda, 30a/360, 360/360",
        "30E/360": "30e/360 eurobond basis, eurobond, eurobond basis, thirty e 360, 30/360 european, 30/360 icma",
        "30U/360": "30/360 us, 30us/360, thirty u 360",
        "30E/360 ISDA": "30/360 german, thirty e 360 isda",
        "Act/Act": "act/act isda",
        "Act/Act ICMA": "act/act isma, act/act bond",
    },
)
parse_roll = Choice(
    "a business-day convention",
    {
        "modified following": "mf, mod following, mod fol, mod foll, mod follow, modified follow",
        "following": "f, fol, foll, follow",
        "preceding": "p, prec, previous",
        "modified preceding": "mp, mod preceding",
        "unadjusted": "u, no adjust, no adjustment",
    },
)
parse_stub = Choice(
    "a stub",
    {
        "short first": f"short initial, short front, short start, initial short, front short, no, no stub, {_NO}",
        "long first": "long initial, long front, long start",
        "short last": "short final, short back, short end",
        "long last": "long final, long back, long end",
    },
)
parse_roll_day = Choice("a day to roll on", dict.fromkeys(ROLL_DAYS, ""))
_parse_centre = Choice("a calendar", dict.fromkeys([*CENTRES, "weekends"], ""))
parse_accrual = Choice(
    "a way to compound",
    {
        "compounded": "compound, compounding, ois, ois compound, daily, daily compounding, in arrears, yes, y, true, 1",
        "plain": f"no, no compounding, {_NO}",
        "averaged": "average, averaging, simple average, arithmetic",
        "flat": "flat compounding",
        "straight": "spread exclusive, spread inclusive",
    },
)
parse_exchange = Choice(
    "an exchange of notionals",
    {
        "no": f"neither, no exchange, {_NO}",
        "yes": "y, true, t, 1, both, start and end, initial and final",
        "start": "initial, front",
        "end": "final, maturity, at maturity, back",
    },
)
parse_settlement = Choice(
    "a settlement",
    {
        "cash": "c, cash settled, cash settlement",
        "physical": "p, physically settled, physical settlement, physical delivery, delivery, deliverable, swap",
    },
)
parse_status = Choice(
    "a status",
    {
        "live": "active, open, new, booked, verified, validated, confirmed, affirmed, approved, matched, cleared, "
        "registered, done, executed, filled, amended, outstanding, valid, ok, current",
        "ended": "cancelled, canceled, void, voided, rejected, deleted, terminated, unwound, exercised, novated, "
        "novated out, compressed, closed out, torn up",
        "closed": "matured, expired, inactive, dead, assigned",
    },
)
parse_leg_type = Choice(
    "a kind of leg", {"fixed": "fix, fixed rate", "floating": "float, flt, variable, floating rate"}
)
parse_instrument = Choice(
    "an instrument",
    {
        "swap": "swaps, irs, ois, ois swap, swap rate, s",
        "bond": "bonds, bill, bills, t bill, note, notes",
        "deposit": "deposits, depo, dep, cash, mm, money market, deposit rate, libor, euribor, d",
        "fra": "fras, forward rate agreement",
        "future": "futures, fut",
    },
)
parse_compounding = Choice(
    "a compounding",
    {
        "continuous": "continuously, cont, cc",
        "annual": "annually, yearly",
        "semiannual": "semiannually, semi",
        "quarterly": "",
        "monthly": "",
        "simple": "",
    },
)
parse_quote_side = Choice("a side of the market", {"bid": "", "ask": "offer", "mid": ""})
parse_direction = Choice("a direction", {"pay": "p, pays, paid, payer", "receive": "r, rec, receives, received"})

_MONTHS = {
    **dict.fromkeys(("a", "y", "annual", "annually", "yearly"), 12),
    **dict.fromkeys(("s", "sa", "semi", "semiannual", "semiannually", "halfyearly"), 6),
    **dict.fromkeys(("q", "quarterly"), 3),
    **dict.fromkeys(("m", "monthly"), 1),
}
_NOTHING = {
    "no",
    "n",
    "false",
    "nil",
    "notapplicable",
    "nobarrier",
    "vanilla",
    "standard",
    "fixed",
    "european",
    "bullet",
}
_DOLLARS = {"USD", "AUD", "CAD", "HKD", "MXN", "NZD", "SGD", "TWD"}
_SIGNS = {"$": ("USD", _DOLLARS), "€": ("EUR", {"EUR"}), "£": ("GBP", {"GBP"}), "¥": ("JPY", {"JPY", "CNY", "CNH"})}


def parse_months(text: str) -> float | None:
    """Returns the months in a period that is written as 3M or as quarterly, or None."""
    length = parse_tenor(text)
    return 12 * length.years if length else _MONTHS.get(_letters(text))


def is_term(text: str) -> bool:
    """Returns whether a cell under a header such as Barrier says more than that there is none."""
    figure = parse_rate(text) or parse_rate(text, ",")
    return figure.number != 0 if figure else _letters(text) not in _NOTHING


def parse_currency(text: str) -> str:
    """Returns a currency's code or sign. A pair such as EURUSD gives the currency of its price."""
    if text == "GBp":
        return "GBX"  # pence
    return (pair_of(text) or [text.upper()])[-1]


def is_currency(text: str) -> bool:
    return text in TRADED


def code_of(currency: str, expected: str | None) -> str:
    """Returns the code for a sign such as $, which is `expected` if the sign can stand for that."""
    usual, possible = _SIGNS.get(currency, (currency, set()))
    return expected if expected is not None and expected in possible else usual


def parse_centres(text: str) -> tuple[str, ...]:
    """Returns the centres in text such as `TARGET + London`. The calendar `weekends` has none."""
    return tuple(sorted({_parse_centre(name.strip()) for name in re.split("[+,;]", text)} - {"weekends"}))


def parse_lag(text: str) -> int:
    """Returns the business days in text such as 2, 2D, 2bd or T+2."""
    found = re.fullmatch(r"(?:t ?\+ ?)?(\d{1,2})(?:\.0+)? ?(?:b|b?d|(?:business )?days?)?", text.lower())
    if not found:
        raise InputError("is not a lag. Write a number of business days, such as 2.")
    return int(found[1])


def parse_leg_label(text: str) -> str:
    """Returns which leg of its trade a row is: a number or a letter, or fixed or floating."""
    found = re.fullmatch(r"(?:leg ?)?(\d{1,2}|[ab])(?:\.0+)?", text.lower())
    return found[1] if found else parse_leg_type(text)


def parse_unit(text: str) -> str:
    words = [word for word in words_of(text) if word not in ("in", "per year")]
    if any(map(time_unit_of, words)) and not set(words) & set(RATE_UNITS):
        raise InputError("is a unit of time. Write it in the tenor's own cell, like 6M, and remove this column.")
    if len(words) != 1 or words[0] not in RATE_UNITS:
        raise InputError("is not a unit. Write bp, percent or decimal.")
    return words[0]
