"""Tenors in cells and headers."""

import itertools
import re
from typing import NamedTuple

from jaxva.dates.tenors import PERIODS, parse_period
from jaxva.io.parsers.vocabulary import split_words

_SHORT_DATES = {"on": "1D", "overnight": "1D", "tn": "2D", "tomnext": "2D", "sn": "3D", "spotnext": "3D", "sw": "1W"}
_FORWARD_MONTHS = re.compile(r"(\d{1,2}) ?m? ?[x×] ?(\d{1,2}) ?[mf]?")
_RANGE = re.compile(r"(?<![\w-])\d{1,2} ?[-–/_x] ?\d+ ?[a-z]", re.IGNORECASE)


class Length(NamedTuple):
    """A length of time.

    Attributes:
        is_bare: It was written as a number with no unit of its own.
        start: The years from today to its start, for a forward period such as the 6x12 of an FRA.
    """

    years: float
    is_bare: bool = False
    start: float | None = None


def parse_tenor(text: str) -> Length | None:
    """Returns the length that the whole text gives, as 6M, 5 Yr, P7Y and O/N do, or None."""
    years = parse_period(_SHORT_DATES.get(re.sub("[/ -]", "", text.lower()), text))
    return None if years is None else Length(years)


def parse_forward_period(text: str) -> Length | None:
    """Returns the period of an FRA, which is written as 6x12 in months from today, or None."""
    found = _FORWARD_MONTHS.fullmatch(text.lower())
    if not found or int(found[1]) >= int(found[2]):
        return None
    return Length(int(found[2]) / 12, start=int(found[1]) / 12)


class Embedded(NamedTuple):
    """A tenor among other words.

    Attributes:
        tenor: Its text, or None if the words give a range, a slope or a forward period, as 1-3Y and 6M_1Y do.
        rest: The other words.
    """

    tenor: str | None
    rest: str


def find_tenor(text: str) -> Embedded | None:
    """Returns the tenor in a header or a code, such as Spread5Y, SR_10Y or Year 3, or None if it holds none."""
    if parse_tenor(text):
        return Embedded(text, "")
    words = split_words(text)
    places = [at for at, (count, unit) in enumerate(itertools.pairwise(words)) if _is_count(count) and unit in PERIODS]
    if not places:
        is_counted = len(words) == 2 and words[0] in PERIODS and words[1].isdecimal()
        return Embedded(words[1] + words[0], "") if is_counted else None
    tenor = "".join(words[at] + words[at + 1] for at in places)
    rest = [word for at, word in enumerate(words) if at not in places and at - 1 not in places]
    if len(places) > 1:
        is_one = tenor in text.casefold().replace(" ", "") and parse_period(tenor) is not None
    else:
        is_one = not _RANGE.search(text) or any(word.isalpha() and word != "x" for word in rest)
    return Embedded(tenor.upper() if is_one else None, " ".join(rest))


def _is_count(word: str) -> bool:
    return word[0].isdecimal()
