"""What the words of a header say about its column."""

import functools
import itertools
import re
from typing import NamedTuple

from jaxva.dates.tenors import PERIODS, parse_period
from jaxva.io.tables.cells import parse_number, words_of
from jaxva.io.tables.dates import DATE_ORDERS, parse_date

KINDS = ("spreads", "conventional_spreads", "survival", "default", "upfronts", "hazard_rates")
"""In order of choice, where a table has several."""
UNITS = {"bp": 1e4, "percent": 100.0, "decimal": 1.0}
"""How many of each make 1."""
UNIT_WORDS = {
    **dict.fromkeys(("bp", "bps", "basis", "basis points"), "bp"),
    **dict.fromkeys(("%", "percent", "percentage", "pct", "pts"), "percent"),
    **dict.fromkeys(("decimal", "decimals", "fraction"), "decimal"),
}

_ROLES = {
    "recovery": r"recov\w*|rec|rr",
    "lgd": r"lgd|loss given",
    "weight": r"weights?",
    "unit": r"^units?$",
    "other": r"marginal|conditional|forward( (default|pd|spread|rate)s?)?(?! hazard| intensity)|notional|change"
    r"|chg|slope|^(?!.*cumulative).*(annual\w*|yearly|incremental) (default|pd)s?"
    r"|(dirty|cash) up ?front|up ?front (dirty|cash|amount|date)"
    r"|(cumulative|cum|integrated|average|avg) (hazard|intensity)|coupon (dates?|freq\w*|type)",
    "upfronts": r"up ?fronts?|puf",
    "conventional_spreads": r"(conventional|conv|quoted|flat) (cds )?(spreads?|sprd)|conventional",
    "coupon": r"coupons?|cpn|(fixed|deal|contract) (rate|spread)",
    "hazard_rates": r"(forward )?(hazards?|intensity|intensities)|lambda",
    "survival": r"surviv\w*|surv|^(sp|q|q t|s t)$",
    "spreads": r"spreads?|sprd|premi(ums?|a|e)|credit default swaps?",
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
_FILLERS = re.compile(
    r"\b(?:\d\S*|of|to|the|id|code|type|curves?|rates?|values?|levels?|quotes?|quoted|last|close|bid|ask|offer|mid"
    r"|market|implied|running|senior|contract|length|bucket|points?|treasury|government|bond|usd|eur|gbp|jpy|chf)\b"
)
_ALSO_IN_NAMES = re.compile(
    r"\b(?:times?|period|terms?|horizons?|pillars?|par|premium|weights?|forward(?! (default|pd))|yield|rr|rec"
    r"|slope)\b"
)
"""Beside an unknown word, as in Time Warner or High Yield, these give no role."""
_FIGURE = re.compile(r"\d[\d.,]* ?(?:%|bps?\b)", re.IGNORECASE)
_SOURCE = re.compile(r"\b(?:(?:cds|spreads?) )+implied\b|(?<=\w )(?:implied|derived|bootstrapped) (?:by|from) .*")
"""What the numbers were made from, as in spread-implied PD."""


class Header(NamedTuple):
    role: str | None
    unit: str | None
    per_year: float | None
    """From a word such as `months`: how many make a year."""
    tenor: str | None
    """The tenor that heads a column of a wide table, as in Spread5Y."""
    side: str | None
    """bid, ask or mid."""
    unknown: tuple[str, ...]
    """The words that mean nothing here, such as a company's name."""


def read_header(text: str, but: tuple[str, ...] = ()) -> Header:
    """`but` holds the roles that the column cannot have."""
    words = words_of(text)
    phrase = _SOURCE.sub("", " ".join(word for word in words if word not in UNIT_WORDS and word != "in")).strip()
    rest = functools.reduce(lambda text, pattern: pattern.sub("_", text), [*_PATTERNS.values(), _FILLERS], phrase)
    unknown = tuple(word for word in rest.split() if word != "_" and word not in PERIODS)
    telling = _ALSO_IN_NAMES.sub("_", phrase) if unknown else phrase
    role = next((role for role, pattern in _PATTERNS.items() if role not in but and pattern.search(telling)), None)
    terms = [f"{count}{unit}" for count, unit in itertools.pairwise(words) if _is_period(count, unit)]
    if not terms and (counted := re.fullmatch(r"(years?|yr|y|months?) (\d+)", phrase)):
        terms = [counted[2] + counted[1]]
    if terms and not _is_one_tenor(text, terms, has_name=bool(unknown)):
        role, terms = "slope", []
    if role in ("upfronts", "conventional_spreads"):  # as in Upfront (500 bp running)
        words = words_of(_FIGURE.sub("", text))
    is_bare = any(parse_number(text, mark) for mark in ".,") and len(words) == 1
    is_date = any(parse_date(text, order) for order in DATE_ORDERS)
    return Header(
        role={"time": "tenor", "spread": "spreads"}.get(role or "", role),
        unit=next((UNIT_WORDS[word] for word in words if word in UNIT_WORDS), None),
        per_year=None if terms else next((PERIODS[word] for word in words if word in PERIODS), None),
        tenor="".join(terms) or (text if is_bare or is_date else None),
        side=next((word.replace("offer", "ask") for word in words if word in ("bid", "ask", "offer", "mid")), None),
        unknown=() if is_date else unknown,
    )


def _is_one_tenor(text: str, terms: list[str], *, has_name: bool) -> bool:
    """As 1Y6M is. 6M_1Y, 5Y5Y and 1-3Y are slopes, forwards or ranges."""
    if len(terms) == 1:
        return has_name or not re.search(r"(?<![\w-])\d{1,2} ?[-–/_x] ?\d+ ?[a-z]", text, re.IGNORECASE)
    return "".join(terms) in text.casefold().replace(" ", "") and parse_period("".join(terms)) is not None


def _is_period(count: str, unit: str) -> bool:
    return count[0].isdecimal() and unit in PERIODS


def header_score(cells: list[str]) -> int:
    """The number of known cells in a row of tenors, or in one whose short cells name tenors, or names and quotes."""
    headers = [(read_header(cell), len(words_of(cell))) for cell in cells[:200] if cell]
    names_tenors = any(header.role == "tenor" and words <= 4 for header, words in headers)
    periods = sum(bool(header.tenor and header.tenor[-1].isalpha()) for header, _ in headers)
    is_by_name = {"name"} < {header.role for header, words in headers if words <= 4} & {"name", *KINDS}
    is_header = names_tenors or periods > 1 or is_by_name
    return sum(bool(header.role or header.tenor) for header, _ in headers) if is_header else 0
