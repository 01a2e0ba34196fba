"""What the words in a trade's cells mean."""

import re

from jaxva.errors import InputError, suggestion
from jaxva.io.tables.cells import is_missing, words_of
from jaxva.market.currencies import pair_of
from jaxva.products.trades import OPTION_TYPES

IGNORE = "or if the column does not matter, list it in the book as columns.ignore"

_ORDER = r"(?: ?(?:to|2)? ?(?:open|opening|close|closing|cover))?"
_SIDES = {
    1.0: re.compile(rf"(?:b|l|bt?[oc]|bot|buy|long|purchased?|cover|kauf|achat|compra){_ORDER}|(?:you )?bought\b.*"),
    -1.0: re.compile(
        rf"(?:s|st?[oc]|ss|sld|sale|writ(?:e|ten)|verkauf|vente|venta|(?:sell ?|s ?)?short(?: ?sell| ?sale)?|sell)"
        rf"{_ORDER}|(?:you )?sold\b.*"
    ),
}
_TYPE_WORDS = {
    **dict.fromkeys(("c", "ce", "calls"), "call"),
    **dict.fromkeys(("p", "pe", "puts"), "put"),
    **dict.fromkeys(("f", "fwd", "outright"), "forward"),
    **dict.fromkeys(("binary", "digi"), "digital"),
}
_PAYOFFS = {word for name in OPTION_TYPES for word in name.split("-")}
EUROPEAN = {"european", "euro", "eu", "e"}
_IDLE_WORDS = EUROPEAN | {"vanilla", "plain", "option", "options", "opt", "equity", "eq", "stock", "index", "fx", "otc"}
EARLY_EXERCISE = {"american", "amer", "am", "a", "bermudan"}
_EXOTIC = re.compile(
    r"\b(?:barrier|knock ?(?:in|out)|(?:up|down) ?(?:and |n )?(?:in|out)|(?:one|no) ?touch|look ?back|quanto"
    r"|autocall\w*|cliquet|accumulator|average (?:rate|strike)|(?:asian|american|bermudan) (?:call|put|option|style))\b"
)
_EXOTIC_ALONE = {"american", "amer", "bermudan", "asian", "averaging", "exotic", "ko", "ki", "rko", "rki"}
"""These also stand in names, or are short, so they count only with no other word."""
_ENDED = {"cancelled", "canceled", "void", "voided", "rejected", "deleted", "terminated", "unwound", "exercised"}
_NOTHING = {"n", "no", "false", "nil", "not applicable", "no barrier", "vanilla", "standard", "fixed", "european"}
_OPTION_SYMBOL = re.compile(r"[-.]?(\S+?) *\d{6}[CP][\d.]{1,9}")


def sign_of(text: str) -> float | None:
    """1 for a purchase and -1 for a sale, in brokers' words."""
    phrase = " ".join(word for word in words_of(text) if word not in _PAYOFFS)
    return next((sign for sign, pattern in _SIDES.items() if pattern.fullmatch(phrase)), None)


def side_sign(text: str) -> float:
    """0 for an empty cell."""
    if (sign := {"": 0.0, "1": 1.0, "+1": 1.0, "-1": -1.0}.get(text, sign_of(text))) is None:
        raise InputError(f"is neither buy nor sell. Write one of them, {IGNORE}.")
    return sign


def type_words(text: str) -> set[str]:
    return {_TYPE_WORDS.get(word, word) for word in words_of(text)} - _IDLE_WORDS


def names_payoff(text: str) -> bool:
    return bool(words := type_words(text)) and words <= _PAYOFFS


def trade_type(text: str) -> str:
    if (words := type_words(text)) & EARLY_EXERCISE:
        raise InputError("can be exercised early, and jaxva prices only European claims. Remove the trade.")
    for name in OPTION_TYPES:
        if words in (set(name.split("-")), {name.replace("-", "")}):
            return name
    cure = "If another column gives the type, name it in the book as columns.type."
    raise InputError(f"is not a known type of trade. {suggestion(text, OPTION_TYPES)} {cure}")


def check_no_term(text: str) -> None:
    """For a column such as Barrier, in which anything at all changes the trade."""
    is_zero = re.fullmatch(r"0+(?:[.,]0*)? ?%?", text)
    if not (is_missing(text) or is_zero or text.casefold() in _NOTHING):
        raise InputError(f"is a term that jaxva cannot price. Remove the trade, {IGNORE}.")


def check_remark(text: str) -> None:
    """For a column that is not used, whose words may yet show that the trade is not what it seems."""
    words = words_of(text)
    rest = {_TYPE_WORDS.get(word, word) for word in words} - _IDLE_WORDS - _PAYOFFS
    if _EXOTIC.search(" ".join(words)) or (rest and rest <= _EXOTIC_ALONE):
        raise InputError(f"is exotic or can be exercised early, which jaxva cannot price. Remove the trade, {IGNORE}.")
    if rest and rest <= _ENDED:
        raise InputError(f"says that the trade has ended. Remove it, {IGNORE}.")


def currency_of(text: str) -> str | None:
    if is_missing(text):
        return None
    return "GBX" if text == "GBp" else (pair_of(text) or [text.upper()])[-1]  # GBp is pence


def underlying_of(text: str) -> str | None:
    """The root of an option's symbol, such as ACME 280104C00100000."""
    return found[1] if (found := _OPTION_SYMBOL.fullmatch(text[:80])) else None
