"""What the words of a header say about its column."""

import itertools
import re
from typing import NamedTuple

from jaxva.calibration.tenors import PERIODS
from jaxva.io.tables.cells import parse_number, words_of
from jaxva.io.tables.dates import DATE_ORDERS, parse_date

KINDS = ("spreads", "survival", "default")
UNITS = {"bp": 1e4, "percent": 100.0, "decimal": 1.0}
"""How many of each make 1."""
UNIT_WORDS = {
    **dict.fromkeys(("bp", "bps", "basis", "basis points"), "bp"),
    **dict.fromkeys(("%", "percent", "percentage", "pct"), "percent"),
    **dict.fromkeys(("decimal", "decimals", "fraction"), "decimal"),
}

_ROLES = {
    "recovery": r"recov\w*|rec|rr",
    "lgd": r"lgd|loss given",
    "weight": r"weights?",
    "other": r"upfronts?|points upfront|coupon|hazards?|intensity|lambda|marginal|conditional|forward|notional|change",
    "survival": r"surviv\w*|surv|^(sp|q|q t|s t)$",
    "spreads": r"spreads?|sprd|premi\w*|credit default swaps?",
    "default": r"defaults?|pds?|cpd|cumulative",
    "tenor": r"tenors?|terms?|maturit\w+|horizons?|expiry|pillars?|end date|ttm|laufzeit|[ée]ch[ée]ance|scadenza",
    "date": r"dates?|datum|as ?of|timestamp",
    "name": r"names?|tickers?|entity|issuer|obligor|company|^(counterparty|cpty|credit|country|symbol)( id)?$",
    "label": r"sector|region|\w*ratings?|grade|seniority|tier|currency|ccy|clause|restructuring|curve id|^curve$",
    "time": r"times?|period|^(years?|yrs?|months?|weeks?|days?)$",
    "spread": r"cds|par",
    "discount": r"discount factors?|^(df|discount)$",
    "rate": r"zero|sofr|libor|euribor|estr|sonia|ois|risk ?free|(interest|discount|swap) rates?|yield|^(r|rates?)$",
    "probability": r"probabilit\w+|prob",
}
"""The first that matches wins. `time` and `spread` are the weaker words for `tenor` and `spreads`."""
_PATTERNS = {role: re.compile(rf"\b(?:{words})\b") for role, words in _ROLES.items()}


class Header(NamedTuple):
    role: str | None
    unit: str | None
    per_year: float | None
    """From a word such as `months`: how many make a year."""
    tenor: str | None
    """The tenor that heads a column of a wide table, as in Spread5Y."""
    side: str | None
    """bid, ask or mid."""


def read_header(text: str) -> Header:
    words = words_of(text)
    phrase = " ".join(word for word in words if word not in UNIT_WORDS and word != "in")
    role = next((role for role, pattern in _PATTERNS.items() if pattern.search(phrase)), None)
    terms = [f"{count}{unit}" for count, unit in itertools.pairwise(words) if _is_period(count, unit)]
    if not terms and (counted := re.fullmatch(r"(years?|yr|y|months?) (\d+)", phrase)):
        terms = [counted[2] + counted[1]]
    is_bare = any(parse_number(text, mark) for mark in ".,") and len(words) == 1
    is_date = any(parse_date(text, order) for order in DATE_ORDERS)
    return Header(
        role={"time": "tenor", "spread": "spreads"}.get(role or "", role),
        unit=next((UNIT_WORDS[word] for word in words if word in UNIT_WORDS), None),
        per_year=None if terms else next((PERIODS[word] for word in words if word in PERIODS), None),
        tenor="".join(terms) or (text if is_bare or is_date else None),
        side=next((word.replace("offer", "ask") for word in words if word in ("bid", "ask", "offer", "mid")), None),
    )


def _is_period(count: str, unit: str) -> bool:
    return count[0].isdecimal() and unit in PERIODS


def is_header(cells: list[str]) -> bool:
    """A row of tenors, or one with a short cell that names the tenors."""
    headers = [read_header(cell) for cell in cells[:200] if cell]
    names_tenors = any(read_header(cell).role == "tenor" for cell in cells[:200] if len(words_of(cell)) <= 4)
    return names_tenors or sum(bool(header.tenor and header.tenor[-1].isalpha()) for header in headers) > 1
