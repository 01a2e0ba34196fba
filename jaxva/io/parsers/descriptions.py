"""What the words of a cell such as `Sell payer swaption` say about a trade.

A description is a set of facts. Each is a word of the vocabulary, and a product takes some and refuses the rest.
"""

import functools
import itertools
import re
from typing import TypeAlias

from jaxva.errors import InputError
from jaxva.io.parsers.vocabulary import words_of

Facts: TypeAlias = frozenset[str]

DIRECTIONS = frozenset({"pay", "receive"})
"""These are always of the fixed rate: to pay the floating one is to receive."""
SIDES = frozenset({"buy", "sell", "long", "short"})
PAYOFFS = frozenset({"call", "put", "forward", "digital"})
SWAPS = frozenset({"swap", "ois", "swaption"})
CAPS = frozenset({"cap", "floor"})
PAYMENTS = frozenset({"payment", "fee", "premium"})
LETTERS = frozenset({"a", "b", "c", "e", "f", "l", "p", "r", "s", "+1", "-1"})
"""A code means what the row's product makes of it, as P is a put or a payer."""

EXOTIC_SWAPS = frozenset(
    {
        *("amortising", "step up", "callable", "in arrears", "zero coupon", "capped", "floored"),
        *("cross currency", "basis swap", "fx swap", "resetting", "cms", "inflation", "total return"),
    }
)
_PLAINLY_EXOTIC = EXOTIC_SWAPS | {
    *("barrier", "lookback", "quanto", "autocall", "cliquet", "accumulator", "average rate", "average strike"),
    "bermudan",
}
OTHER_PRODUCTS = frozenset(
    {"cap", "floor", "collar", "fra", "deposit", "loan", "bond", "future", "repo", "cds", "ndf", "spot", "basis"}
    | {"other swap"}
)
SPECIAL = _PLAINLY_EXOTIC | OTHER_PRODUCTS | {"american", "asian", "averaging", "exotic", "ko", "variance"}
"""All that makes a trade more than a plain option or swap."""
LEG_FEATURES = frozenset({"amortising", "capped", "floored", "basis", "basis swap", "cross currency"})
"""A description may say these of a trade, but only its terms can price them."""
FEATURES = LEG_FEATURES | CAPS | {"fra", "loan", "swaption"}
"""A row that is not read as one of these cannot be called so in another column."""
UNPRICED = SPECIAL - FEATURES

_ASSET_CLASSES = {"equity", "eq", "stock", "index", "fx", "commodity", "credit", "asset"}
_LEGS = {"fixed", "floating"}
_IDLE = {
    *("vanilla", "plain", "european", "otc", "interest", "rate", "ir", "vs", "v", "for", "and", "leg", "starting"),
    *("to", "2", "open", "opening", "close", "closing"),
}
_PHRASES = {
    ("average", "rate"): "average rate",
    ("average", "strike"): "average strike",
    ("in", "arrears"): "in arrears",
    ("zero", "coupon"): "zero coupon",
    ("fixed", "fixed"): "cross currency",
    ("mark", "to"): "mark to",
    ("mark to", "market"): "mtm",
    ("mtm", "cross currency"): "resetting",
    ("cross currency", "mtm"): "resetting",
    ("non", "mtm"): "plain",
    ("non", "resetting"): "plain",
    ("forward", "swap"): "swap",
    ("forward", "start"): "forward start",
    ("forward", "starting"): "forward start",
    ("spot", "start"): "starting",
    ("spot", "starting"): "starting",
}
_CODES = {"1": "+1", "+1": "+1", "+": "+1", "-1": "-1", "am": "a"}
_FACTS = DIRECTIONS | SIDES | PAYOFFS | SWAPS | PAYMENTS | SPECIAL | LETTERS | {"option", "forward start"}
_LEXICON = frozenset(word for phrase in _FACTS | _ASSET_CLASSES | _LEGS | _IDLE for word in phrase.split())
_BROKERS_NOTE = re.compile(r"you (bought|sold)\b", re.IGNORECASE)
_OPTION_SYMBOL = re.compile(r"[-.]?(\S+?) *\d{6}[CP][\d.]{1,9}")


@functools.lru_cache(4096)
def describe(text: str) -> Facts:
    """Returns the facts that the whole text states. A word that is not known is refused."""
    if code := _CODES.get(text.casefold()):
        return frozenset({code})
    if note := _BROKERS_NOTE.match(text):
        return describe(note[1]) | mentions(text)
    words = _words(text)
    if unpriced := UNPRICED.intersection(words):
        return unpriced | (SWAPS | PAYOFFS).intersection(words)
    if SPECIAL.intersection(words) and not is_description(text):
        return frozenset({"exotic"})  # the word that is not known may be anything
    if not words or not is_description(text) or (len(words) > 1 and "-1" in text):
        raise InputError(
            "is not a known type of trade, side or direction. Write words such as call, put, forward, swap, swaption, "
            "buy, sell, pay or receive."
        )
    facts = (_FACTS - DIRECTIONS).intersection(words) | _directions(words)
    if facts & (SWAPS | FEATURES) and (classes := _ASSET_CLASSES.intersection(words)):
        return frozenset({"fx swap" if classes == {"fx"} else "other swap"})
    if set(words) & _LEGS == {"floating"} and not facts & DIRECTIONS:
        return facts | {"floating"}
    return facts


def _words(text: str) -> list[str]:
    words: list[str] = []
    for word in words_of(text, _LEXICON):
        if words and (words[-1], word) in _PHRASES:
            words[-1] = _PHRASES[words[-1], word]
        else:
            words.append(word)
    return words


def _directions(words: list[str]) -> Facts:
    """Returns the direction of the fixed rate by each word that gives one, as in `pay floating` or `fixed payer`."""
    telling = [word for word in words if word in DIRECTIONS | _LEGS]
    if len(telling) == 3 and set(telling[:2]) == _LEGS:
        telling = telling[2:]  # as in "fixed-floating payer"
    step = -1 if telling and telling[0] in _LEGS else 1
    found = set()
    for place, word in enumerate(telling):
        is_floating = 0 <= place + step < len(telling) and telling[place + step] == "floating"
        if word in DIRECTIONS:
            found.add(opposite(word) if is_floating else word)
    return frozenset(found)


def opposite(fact: str) -> str:
    pairs = {"pay": "receive", "buy": "sell", "long": "short", "call": "put"}
    return (pairs | {second: first for first, second in pairs.items()})[fact]


def facts_of(text: str) -> Facts | None:
    """Returns the facts that the whole text states, or None if it is no description."""
    try:
        return describe(text)
    except InputError:
        return None


def is_description(text: str) -> bool:
    """Returns whether every word of the text is one that describes a trade."""
    return set(_words(text)) <= _FACTS | _ASSET_CLASSES | _LEGS | _IDLE


def mentions(text: str) -> Facts:
    """Returns what is `SPECIAL` among the things that free text names, as `ACME knock-out call 120` does."""
    words = _words(text)
    if is_description(text):
        return SPECIAL.intersection(words)
    # The other words also stand in names, as in American Express, so they count only before a kind of trade.
    qualifying = {word for word, noun in itertools.pairwise(words) if noun in {*PAYOFFS, *SWAPS, "option", "style"}}
    return _PLAINLY_EXOTIC.intersection(words) | (SPECIAL & qualifying)


def underlying_of(text: str) -> str | None:
    """Returns the root of an option's symbol, such as ACME 280104C00100000."""
    return found[1] if (found := _OPTION_SYMBOL.fullmatch(text[:80])) else None
