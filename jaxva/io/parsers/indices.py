"""The names of floating-rate indices."""

import dataclasses
import re
from typing import NamedTuple

from jaxva.errors import InputError
from jaxva.io.parsers.numbers import parse_rate
from jaxva.io.parsers.tenors import find_tenor, parse_tenor
from jaxva.io.parsers.vocabulary import RATE_UNITS, split_words, words_of
from jaxva.market.currencies import TRADED
from jaxva.market.indices import Indices, key_of
from jaxva.market.unpriced import unpriced_kind


class Index(NamedTuple):
    """A floating rate.

    Attributes:
        name: Its one spelling, such as SOFR, EURIBOR6M or USDLIBOR3M. It is the kind if no more is known.
        kind: "overnight" or "term".
        months: A term rate's tenor, or the period over which an overnight rate is said to be compounded.
        day_count: That on which the rate itself is quoted.
    """

    name: str
    kind: str
    months: int | None = None
    currency: str | None = None
    day_count: str | None = None

    @property
    def is_named(self) -> bool:
        return self.name != self.kind


OVERNIGHT, TERM = Index("overnight", "overnight"), Index("term", "term")
_360, _365 = "Act/360", "Act/365F"
_FAMILIES = {
    Index("SOFR", "overnight", None, "USD", _360): "secured overnight financing",
    Index("FEDFUNDS", "overnight", None, "USD", _360): "fed funds, fed fund, federal funds, effr",
    Index("ESTR", "overnight", None, "EUR", _360): "ester, euro str, eurostr",
    Index("EONIA", "overnight", None, "EUR", _360): "",
    Index("SONIA", "overnight", None, "GBP", _365): "",
    Index("TONA", "overnight", None, "JPY", _365): "tonar",
    Index("SARON", "overnight", None, "CHF", _360): "",
    Index("CORRA", "overnight", None, "CAD", _365): "",
    Index("AONIA", "overnight", None, "AUD", _365): "",
    Index("NZIONA", "overnight", None, "NZD", _365): "",
    Index("SORA", "overnight", None, "SGD", _365): "",
    Index("HONIA", "overnight", None, "HKD", _365): "",
    Index("SWESTR", "overnight", None, "SEK", _360): "",
    Index("DESTR", "overnight", None, "DKK", _360): "",
    Index("NOWA", "overnight", None, "NOK", _365): "",
    Index("ZARONIA", "overnight", None, "ZAR", _365): "",
    Index("MIBOR", "overnight", None, "INR", _365): "",
    Index("TERMSOFR", "term", None, "USD", _360): "term sofr, sofr term, tsfr",
    Index("EURIBOR", "term", None, "EUR", _360): "",
    Index("LIBOR", "term"): "",
    Index("TIBOR", "term", None, "JPY", _365): "",
    Index("BBSW", "term", None, "AUD", _365): "bbr bbsw",
    Index("BKBM", "term", None, "NZD", _365): "",
    Index("CDOR", "term", None, "CAD", _365): "ba cdor",
    Index("STIBOR", "term", None, "SEK", _360): "",
    Index("NIBOR", "term", None, "NOK", _360): "",
    Index("CIBOR", "term", None, "DKK", _360): "",
    Index("WIBOR", "term", None, "PLN", _365): "",
    Index("PRIBOR", "term", None, "CZK", _360): "",
    Index("BUBOR", "term", None, "HUF", _360): "",
    Index("HIBOR", "term", None, "HKD", _365): "",
    Index("SIBOR", "term", None, "SGD", _365): "",
    Index("JIBAR", "term", None, "ZAR", _365): "",
    Index("SHIBOR", "term", None, "CNY", _360): "",
    Index("KLIBOR", "term", None, "MYR", _365): "",
    Index("TELBOR", "term", None, "ILS", _365): "",
    Index("SAIBOR", "term", None, "SAR", _360): "",
    Index("EIBOR", "term", None, "AED", _360): "",
}
"""Each family of indices, with the spellings other than its name."""
_SPELLINGS = {
    spelling: family
    for family, others in _FAMILIES.items()
    for spelling in (family.name.lower(), *filter(None, others.split(", ")))
}
_FAMILY = re.compile(rf"\b(?:{'|'.join(sorted(_SPELLINGS, key=len, reverse=True))})\b")
_PUBLISHERS = {"index", "rate", "flat", "bba", "ice", "cme", "reuters", "telerate", "wmba", "bloomberg", "h", "15"}
_WORDS_OF_KIND = {
    "overnight": {"overnight", "ois", "on", "o", "n", "compounding", "daily", "determined", "in", "arrears"},
    "term": {"term", "ibor"},
}
"""The words that only repeat what an index of each kind is."""
_LEXICON = frozenset(word for words in (*_WORDS_OF_KIND.values(), *map(str.split, _SPELLINGS)) for word in words)
_SPREAD = re.compile(r"(?P<index>.*?[a-z)]) ?(?P<spread>[-+] ?\d[\d.]* ?(?:%|bps?))", re.IGNORECASE)
_CONVENTION = re.compile(r"([A-Z]{3})[-_ ]FIXED[-_ ](\d+[MY])[-_ ](.+)", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class FloatingRate:
    index: Index
    spread: float = 0.0


@dataclasses.dataclass(frozen=True)
class SwapConvention:
    """The terms in a name such as USD-FIXED-1Y-SOFR-OIS."""

    fixed_months: int
    index: Index


def parse_index(text: str, indices: Indices | None = None) -> Index | None:
    """Returns the index that the whole text names, as `Euribor 6M` and `USD-SOFR-COMPOUND` do, or None.

    `indices` are those that the user has defined.
    """
    for own in (index for index in (indices or {}).values() if key_of(index.name) == key_of(text)):
        tenor = own.floating_months if own.kind == "term" else None
        return Index(own.name, own.kind, tenor, own.currency, own.floating_day_count)
    text = re.sub("€(?=str)", "e", text, flags=re.IGNORECASE)
    months = None
    if (embedded := find_tenor(text)) and embedded.rest:
        length = parse_tenor(embedded.tenor or "")
        if length is None or length.years > 1:
            return None  # a longer tenor is that of a swap rate
        months, text = 12 * length.years, embedded.rest
    phrase = " ".join(_unspelt(text))
    named = _FAMILY.search(phrase)
    rest = set(words_of(_FAMILY.sub("", phrase, count=1))) - _PUBLISHERS
    codes = {word.upper() for word in rest} & TRADED
    rest -= {code.lower() for code in codes}
    if named:
        family = _SPELLINGS[named[0]]
    elif rest & {"overnight", "ois", "term", "ibor"}:
        family = TERM if rest & _WORDS_OF_KIND["term"] else OVERNIGHT
    else:
        return None
    currencies = codes | ({family.currency} - {None})
    if len(currencies) > 1 or rest - _WORDS_OF_KIND[family.kind]:
        return None
    return _member(family, next(iter(currencies), None), months)


def _unspelt(text: str) -> list[str]:
    """Returns the words with any that are run together split, as in USDLIBOR, but in their own spelling."""
    words: list[str] = []
    for word in split_words(text):
        parts = words_of(word, _LEXICON)
        words += parts if len(parts) > 1 else [word]
    return words


def _member(family: Index, currency: str | None, months: float | None) -> Index | None:
    if months is not None and abs(months - round(months)) > 1e-9:
        is_one_day = family.kind == "overnight" and months < 0.04
        return family._replace(currency=currency) if is_one_day else None
    whole = None if months is None else round(months)
    name = family.name
    if family.name == "LIBOR" and currency:
        name = currency + name
        family = family._replace(day_count=_365 if currency == "GBP" else _360)
    if family.is_named and family.kind == "term" and whole:
        name += f"{whole}M"
    return family._replace(name=name, months=whole or None, currency=currency)


def find_index(text: str) -> Index | None:
    """Returns the family of indices that is named among other words, as in `SOFR swap rate`, or None."""
    named = _FAMILY.search(" ".join(_unspelt(re.sub("€(?=str)", "e", text, flags=re.IGNORECASE))))
    return _SPELLINGS[named[0]] if named else None


def parse_floating_rate(text: str, indices: Indices | None = None) -> FloatingRate:
    """Returns an index and the spread that is written after it, as in `SOFR + 150bp`."""
    found = _SPREAD.fullmatch(text)
    spread = parse_rate(found["spread"]) if found else None
    index = parse_index(found["index"] if found and spread else text, indices)
    if index is None and (kind := unpriced_kind(text)):
        raise InputError(f"is not an index that jaxva can price, but {kind}. Remove the trade.")
    if index is None and parse_rate(text):
        raise InputError("is a number, and not an index. If it is the running period's rate, head its column Fixing.")
    if index is None:
        raise InputError(
            "is not an index that jaxva knows. If the leg pays a plain overnight or term rate, write its name, such as "
            "SOFR or Euribor 6M, or overnight or term, or define it under [indices]. Give a cap or a floor in a column "
            "of its own. A rate with other terms cannot be priced: remove the trade."
        )
    return FloatingRate(index, spread.number / RATE_UNITS[spread.unit] if spread else 0.0)


def parse_convention(text: str) -> SwapConvention:
    found = _CONVENTION.fullmatch(text)
    period = parse_tenor(found[2]) if found else None
    index = parse_index(f"{found[1]} {found[3]}") if found else None
    if not (period and period.years and index):
        raise InputError("is not a convention that jaxva knows. Write it like USD-FIXED-1Y-SOFR-OIS.")
    return SwapConvention(round(12 * period.years), index)
