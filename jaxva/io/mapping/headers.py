"""A header as its words, with those that only qualify a name set apart, such as its unit or its leg."""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from jaxva.io.parsers.dates import is_date
from jaxva.io.parsers.numbers import parse_number
from jaxva.io.parsers.tenors import find_tenor
from jaxva.io.parsers.vocabulary import RATE_UNITS, SCALES, time_unit_of, words_of
from jaxva.market.currencies import TRADED

LEGS = ("fixed", "floating", "pay", "receive", "1", "2")
SIDES = ("bid", "ask", "mid")
_FILLERS = {"of", "the", "in"}
_NUMBERED = {"1": "1", "2": "2", "first": "1", "second": "2", "one": "1", "two": "2", "a": "1", "b": "2"}
_FIGURE = re.compile(r"(?<![\w.])\d[\d.,]* ?(?:%|bps?\b)", re.IGNORECASE)
"""A figure, as in Upfront (500 bp running), is not the column's unit."""
_SOURCE = re.compile(
    r"\b(?:(?:cds|spreads?)\W+)+implied\b|(?<=\w )(?:implied|derived|bootstrapped) (?:by|from) [^(\[]*", re.I
)
"""What the numbers were made from, as in spread-implied PD, is not what they are."""


class Qualifier(NamedTuple):
    value: Any
    words: frozenset[str]


class Header(NamedTuple):
    """The words of a header, in the vocabulary's spelling.

    Attributes:
        qualifiers: What some of the words say, under "unit", "scale", "time_unit", "currency", "leg", "side", "tenor"
            and "date". A "span" is a slope or a range of tenors, and a "number" stands last with no unit.
    """

    words: tuple[str, ...]
    qualifiers: dict[str, Qualifier]

    def says(self, qualifier: str) -> Any:
        return self.qualifiers[qualifier].value if qualifier in self.qualifiers else None

    def without(self, qualifiers: Iterable[str]) -> frozenset[str]:
        """Returns the words that are not those of these qualifiers."""
        taken = (self.qualifiers[name].words for name in qualifiers if name in self.qualifiers)
        return frozenset(self.words).difference(*taken)

    def has(self, phrase: tuple[str, ...]) -> bool:
        """Returns whether the phrase stands among the words. A long word may also start one, as in BARRIERLVL."""
        if len(phrase) == 1 and len(phrase[0]) > 5:
            return any(word.startswith(phrase[0]) for word in self.words)
        return any(self.words[start : start + len(phrase)] == phrase for start in range(len(self.words)))


@functools.lru_cache(4096)
def read_header(text: str, lexicon: frozenset[str] = frozenset()) -> Header:
    """`lexicon` holds the words of the table's own fields."""
    text = _SOURCE.sub("", _FIGURE.sub("", text[:200]))
    words = tuple(word for word in words_of(text, lexicon) if word not in _FILLERS)
    if is_date(text):
        return Header(words, {"date": Qualifier(text, frozenset(words))})
    qualifiers = dict(_tenor(text, words, lexicon))
    has_tenor = "tenor" in qualifiers or "span" in qualifiers
    for word in reversed(words):
        own = frozenset({word})
        if word in RATE_UNITS:
            qualifiers["unit"] = Qualifier(word, own)
        if word in SCALES and len(text) > 1 and not has_tenor:
            qualifiers["scale"] = Qualifier(SCALES[word], own)
        if (time_unit := time_unit_of(word)) and not has_tenor:
            qualifiers["time_unit"] = Qualifier(time_unit, own)
        if word.upper() in TRADED:
            qualifiers["currency"] = Qualifier(word.upper(), own)
    if len(sides := frozenset(SIDES).intersection(words)) == 1:
        qualifiers["side"] = Qualifier(min(sides), sides)
    if leg := _leg(words):
        qualifiers["leg"] = leg
    return Header(words, qualifiers)


def _tenor(text: str, words: tuple[str, ...], lexicon: frozenset[str]) -> Iterator[tuple[str, Qualifier]]:
    if embedded := find_tenor(text):
        own = frozenset(words).difference(words_of(embedded.rest, lexicon))
        yield "tenor" if embedded.tenor else "span", Qualifier(embedded.tenor or text, own)
        return
    counts = [word for word in words if word[0].isdecimal()]
    if len(counts) == 1 and (number := parse_number(counts[0]) or parse_number(counts[0], ",")):
        yield "number", Qualifier(number.number, frozenset(counts))


def _leg(words: tuple[str, ...]) -> Qualifier | None:
    """Returns the leg that the words name. A word beside `leg` counts first, and a last digit counts last."""
    labels = {leg: leg for leg in LEGS} | _NUMBERED
    directions = {"pay", "receive"}.intersection(words)
    if len(directions) > 1:
        del labels["pay"], labels["receive"]  # as in Pay/Receive
    kinds = {"fixed", "floating"}.intersection(words)
    if len(kinds) > 1:
        del labels["fixed"], labels["floating"]
    pairs = list(itertools.pairwise(words))
    numbers = [second for first, second in pairs if first == "leg" and second in _NUMBERED]
    before = [first for first, second in pairs if second == "leg"]
    numerals = [word for word in words[1:] if word[0].isdecimal()]
    last = numerals if len(numerals) == 1 else []
    for word in (*numbers, *before, *kinds, *directions, *last):
        if word in labels:
            return Qualifier(labels[word], frozenset({word, "leg"}))
    return None
