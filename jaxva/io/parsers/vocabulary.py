"""The words of headers and cells. Each has one spelling here, and every reader sees only that one."""

import functools
import math
import re
import unicodedata

from jaxva.dates.tenors import DAYS_A_YEAR, PERIODS
from jaxva.market.currencies import TRADED

BUSINESS_DAYS_A_YEAR = 252
RATE_UNITS = {"bp": 1e4, "percent": 100.0, "decimal": 1.0, "bp/day": 1e4 / math.sqrt(BUSINESS_DAYS_A_YEAR)}
"""How many of each make 1. The last is for volatilities, which grow with the root of time."""
TIME_UNITS = {"years": 1.0, "months": 12.0, "weeks": DAYS_A_YEAR / 7, "days": float(DAYS_A_YEAR), "days/360": 360.0}
"""How many of each make a year."""
SCALES = {
    **dict.fromkeys(("thousands", "k"), 1e3),
    "lakh": 1e5,
    **dict.fromkeys(("millions", "m"), 1e6),
    "crore": 1e7,
    "billions": 1e9,
}

SYNONYMS = {
    # Units
    "percent": "%, percentage, pct, per cent, pts",
    "bp": "bps, basis point, basis points",
    "bp/day": "bp day, bps day, bp per day, bps per day, bp d, bpd, daily bp, daily bps, basis points per day",
    "decimal": "decimals, fraction",
    "thousands": "thousand, 000, 000 s, x 1000, x 1,000, 1000 s, tsd, ths",
    "millions": "million, mm, mn, mio, mln, mil, mill, 000 000, 000,000",
    "billions": "billion, bn, bln, mrd",
    "lakh": "lakhs",
    "crore": "crores",
    "years": "year, yr, yrs",
    "months": "month, mo, mos, mth, mths",
    "weeks": "week, wk, wks",
    "days": "day",
    "per year": "a year, per annum, p a",
    # Who and what
    "id": "identifier, ident",
    "number": "no, num, nr, nbr",
    "ref": "reference",
    "name": "names",
    "ticker": "tickers",
    "counterparty": "cpty, cp, ctpy, cparty, counter party",
    "underlying": "underlier",
    "currency": "ccy, curr, cur, crncy",
    "comment": "comments, note, notes, remark, remarks, memo",
    # Amounts and rates
    "quantity": "qty",
    "notional": "nominal, notl, notionals",
    "amount": "amt",
    "multiplier": "mult, multiple",
    "strike": "strk",
    "rate": "rates",
    "coupon": "cpn, coupons",
    "spread": "spreads, sprd",
    "premium": "premiums, premia, premie",
    "upfront": "up front, upfronts, puf",
    "yield": "yields, yld",
    "zero": "zeros, zc",
    "discount factor": "discount factors, df, dfs",
    "volatility": "vol, vols, volatilities, sigma",
    "lognormal": "log normal",
    "atm": "atmf, at the money",
    "probability": "probabilities, prob",
    "default": "defaults",
    "cumulative": "cum",
    "survival": "surv, survivals, survivor",
    "hazard": "hazards, intensity, intensities, lambda",
    "recovery": "recov, recoveries",
    "change": "chg, changes",
    "ask": "offer",
    # Dates
    "date": "dt, datum",
    "as of": "asof, as at",
    "start": "effective, eff, begin",
    "maturity": "maturities, termination",
    "expiry": "expiration, expires, exp, expiries",
    "tenor": "tenors, laufzeit, échéance, echeance, scadenza",
    # Legs
    "pay": "payer, pays, paying, paid",
    "receive": "receiver, receives, receiving, received, rec, recv, rcv",
    "fixed": "fix",
    "floating": "float, flt, floater, variable",
    "forward": "fwd, outright",
    "frequency": "freq",
    "day count": "daycount, daycounter, day counter, dcc, dc, dcf, day count convention, day count fraction",
    "business day": "bus day, busday",
    "convention": "conv",
    "semiannual": "semi annual, semi annually, semiannually, semi, half yearly, bond equivalent, bey",
    "annual": "annually, yearly",
    "continuous": "continuously, cont, cc",
    "compounding": "compounded, compound",
    # Sides
    "buy": "bought, bot, purchase, purchased, buyer, cover, kauf, achat, compra, bto, btc, bo, bc",
    "sell": "sold, sld, sale, seller, write, written, writer, verkauf, vente, venta, sto, stc, so, sc, ss, sell short, "
    "short sell, short sale, s short",
    # Products
    "swap": "swaps, irs",
    "ois": "overnight index swap, overnight indexed swap",
    "swaption": "swaptions, swap option",
    "option": "options, opt",
    "call": "calls, ce",
    "put": "puts, pe",
    "digital": "binary, digi",
    "european": "euro, eu",
    "american": "amer",
    "bermudan": "bermuda",
    "cap": "caps, caplet",
    "collar": "collars, capfloor",
    "floor": "floors, floorlet",
    "fra": "fras, forward rate agreement",
    "deposit": "deposits, depo, depos, dep, money market",
    "future": "futures, fut",
    "bond": "bonds",
    "cds": "credit default swap, credit default swaps",
    "fx swap": "forex swap, foreign exchange swap",
    "cross currency": "xccy, ccs, ccirs, cirs, cross ccy, currency swap",
    "basis swap": "basis swaps, float float, floating floating, tenor basis",
    "total return": "trs",
    "inflation": "zciis",
    "amortising": "amortizing, amortisation, amortization, amortised, amortized, amort, accreting, accretion, "
    "roller coaster, rollercoaster",
    "step up": "stepup",
    "resetting": "resettable, resetable",
    "callable": "cancellable, cancelable, puttable, putable, extendible, extendable",
    "barrier": "barriers, knock in, knock out, knockin, knockout, up and in, up and out, down and in, down and out, "
    "up n in, up n out, down n in, down n out, up in, up out, down in, down out, one touch, no touch",
    "ko": "ki, rko, rki",
    "lookback": "look back",
    "autocall": "autocallable, autocalls",
    "averaging": "averaged",
    "average": "avg",
}
"""The other spellings of each word. A word may be a phrase."""

_WORD = re.compile(r"[^\W\d_]+|\d+(?:[.,]\d+)?|%")
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_CODES = "|".join(code.lower() for code in TRADED)
_SCALED_CURRENCY = re.compile(rf"(k|t|m|mm|bn)({_CODES})|({_CODES})(k|m|mm|mn|bn)")
"""This finds a scale that is joined to a currency, as in MUSD, EURk and the German TEUR for thousands."""
_SHORTEST_COMPOUND = 5
_LONGEST_COMPOUND = 40
_TIME_LETTERS = {"y": "years", "m": "months", "w": "weeks", "d": "days"}


def split_words(text: str) -> list[str]:
    """Returns the words and numbers as they are spelt, in lower case: `ParSpread5Y` gives par, spread, 5 and y."""
    spaced = _HUMP.sub(" ", unicodedata.normalize("NFKC", text[:200]))
    return _WORD.findall(spaced.casefold())


_SPELLINGS = {
    tuple(split_words(spelling)): word for word, others in SYNONYMS.items() for spelling in (word, *others.split(", "))
}
_LONGEST_PHRASE = max(map(len, _SPELLINGS))
_KNOWN = frozenset(part for spelling in _SPELLINGS for part in spelling) | {code.lower() for code in TRADED}


@functools.lru_cache(65_536)
def words_of(text: str, also_known: frozenset[str] = frozenset()) -> tuple[str, ...]:
    """Returns the words of a header or a cell in the vocabulary's spelling.

    Args:
        also_known: The reader's own words, by which one that is run together, such as NETTINGSETID, is split too.
    """
    parts = [part for word in split_words(text) for part in _split_compound(word, also_known)]
    words, start = [], 0
    while start < len(parts):
        lengths = range(min(_LONGEST_PHRASE, len(parts) - start), 1, -1)
        length = next((length for length in lengths if tuple(parts[start : start + length]) in _SPELLINGS), 1)
        words.append(_SPELLINGS.get(tuple(parts[start : start + length]), parts[start]))
        start += length
    return tuple(words)


def _split_compound(word: str, also_known: frozenset[str]) -> list[str]:
    """Returns the fewest known words that make up the whole word, or else the word itself."""
    if scaled := _SCALED_CURRENCY.fullmatch(word):
        return ["k" if part == "t" else part for part in scaled.groups() if part]
    if word in _KNOWN or word in also_known or not _SHORTEST_COMPOUND <= len(word) <= _LONGEST_COMPOUND:
        return [word]
    splits: dict[int, list[str]] = {0: []}
    for end in range(2, len(word) + 1):
        endings = [start for start in splits if word[start:end] in _KNOWN or word[start:end] in also_known]
        choices = [[*splits[start], word[start:end]] for start in endings if end - start > 1]
        if choices:
            splits[end] = min(choices, key=len)
    parts = splits.get(len(word), [word])
    # Two-letter words can spell almost any name.
    return parts if sum(len(part) == 2 for part in parts) <= 1 else [word]


def is_known(word: str) -> bool:
    return word in SYNONYMS or word in _KNOWN


def rate_unit_of(text: str) -> str | None:
    """Returns the key of `RATE_UNITS` that the whole text names, as `%` and `bps` do."""
    words = words_of(text)
    return words[0] if len(words) == 1 and words[0] in RATE_UNITS else None


def time_unit_of(word: str) -> str | None:
    return _TIME_LETTERS.get(word, word) if word in PERIODS else None


def scale_of(text: str) -> float | None:
    """Returns the factor that the whole text names, as `mm` and `USD thousands` do."""
    words = [word for word in words_of(text) if word != "in" and word.upper() not in TRADED]
    return SCALES.get(words[0]) if len(words) == 1 else None
