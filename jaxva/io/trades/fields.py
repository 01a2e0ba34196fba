"""The fields of a trade file. A product reads those that it needs, and the rest are reported."""

from jaxva.errors import InputError
from jaxva.io.mapping.cell_types import Amount, CellType, Date, Frequency, Rate, Time, Words
from jaxva.io.mapping.fields import Count, Field, Kind
from jaxva.io.mapping.index_names import IndexName
from jaxva.io.parsers import terms
from jaxva.io.parsers.descriptions import DIRECTIONS, PAYOFFS, SIDES
from jaxva.io.parsers.indices import parse_convention, parse_floating_rate, parse_index
from jaxva.io.parsers.vocabulary import scale_of
from jaxva.io.trades.cell_types import Centres, Description, Entity, Id, Label, Name, OptionalRate
from jaxva.io.trades.lists import ListOf, OneOrListOf

BY_LEG = ("leg",)
"""A header may say which leg such a field is of: the fixed or the floating one, the paid one, leg 1 and so on."""


def _parse_scale(text: str) -> float:
    if (scale := scale_of(text)) is None:
        raise InputError("is not a scale. Write thousands, millions or billions.")
    return scale


def _names_index(text: str) -> bool:
    index = parse_index(text)
    return index is not None and index.is_named


_TYPE = Description(
    PAYOFFS | {"swaption"},
    ("cp", "ea"),
    "is not a known type of trade. Write call, put, forward, digital call, digital put, swap, swaption, FRA, cap, "
    "floor, loan or payment",
)
_SIDE = Description(SIDES, ("bs",), "is neither buy nor sell. Write one of them")
_DIRECTION = Description(DIRECTIONS, ("pr",), "is not clear. Write pay or receive, of the fixed rate")
_CURRENCY = Words(terms.parse_currency)
_TERM = Words(terms.is_term)
_SPREAD_SIZES = {"decimal": (0.0, 0.02), "bp": (10.0, 2000.0)}

# fmt: off
_IDLE = (
    Field("comment", CellType(), "Free text, which is not looked at.", marks="comment", count=Count.ALL, is_idle=True),
    Field(
        "description", CellType(), "Free text, which is only searched for words that show another product.",
        names="description, name", count=Count.ALL, is_idle=True,
    ),
    Field(
        "information", CellType(), "Something that cannot change a price, such as the desk or another system's value.",
        names="desk|book|portfolio|trader|strategy|account|broker|issuer|sector|rating id|name?, country, region, "
        "open close, isin, cusip, npv, pv, mtm, pnl, p l, market|fair|present value, dv 01, pv 01, delta, gamma, vega, "
        "theta, rho, average|last|close|market|underlying|spot? price, cost basis?, commission, bid, ask, volume, "
        "open interest, implied? volatility, break even price?, initial|variation margin, cds|credit spread",
        marks="market|mkt cap, hedged, commission|fee|fees|base|account|report|reporting|pnl|collateral|csa|margin|"
        "foreign currency, p l currency",
        holds=("currency", "unit", "scale"), count=Count.ALL, is_idle=True,
    ),
)
_OWNERS = (
    Field(
        "id", Id(), "The trade's own name. Without it, the number of its row is taken.",
        names="id; ref, trade|deal, trade|deal|transaction id|number|ref", marks="trade|deal id", count=Count.FIRST,
    ),
    Field(
        "counterparty", Name("counterparty"), "The counterparty's name in the book, if it has several.",
        names="counterparty id|name?, client; counterparty code, client|customer id|name?",
    ),
    Field(
        "netting_set", Label(), "The agreement under which the trade nets with others.",
        names="netting set id?; netting set name, netting id|group|agreement, netting agreement|group id|name",
        loose="netting; master|isda|legal? agreement id|name|ref|number?, isda id|ref?; csa id|name|ref|number?",
    ),
    Field(
        "entity", Entity(), "Which of the user's own companies made the trade. Their trades do not net.",
        names="legal|booking|own|our|internal|trading entity id|name|code?, our|own legal entity", loose="entity",
    ),
    Field(
        "netting", Words(terms.parse_flag, needs_all=True), "Whether the trade may be netted at a default.",
        names="netting permitted|allowed|enforceable|eligible|applies|flag, is? nettable|netted|enforceable",
        loose="netting agreement?", marks="netting",
    ),
    Field(
        "status", Words(terms.parse_status, needs_all=True), "Whether the trade is live, or has been ended.",
        loose="deal|lifecycle? status|state", count=Count.ALL,
    ),
    Field(
        "as_of", Date(), "The day of the row. In a register of several days, only the valuation date's rows count.",
        loose="as of date?, valuation|report|reporting|cob|business|snapshot|position|run date, cob",
    ),
    Field(
        "trade_date", Date(), "The day on which the trade was made. It stands in for a missing start.",
        loose="trade|deal|execution|transaction date; date",
    ),
)
_DESCRIPTIONS = (
    Field(
        "type", _TYPE, "The product: a call, put, forward, digital call, digital put, swap, swaption, FRA, cap, "
        "floor, loan or payment.",
        names="type, product|instrument type?, payoff, kind, call put, c p, style, exercise style|type?, right, "
        "is? call|put flag?",
        loose="product name|class, contract|deal|security|sub type", marks="trade|product type",
        count=Count.ALL, is_guard=True,
    ),
    Field(
        "side", _SIDE, "Whether an option, a forward or a swaption is bought or sold.",
        names="side, buy or? sell, b s, bs, long short, is? buy|sell|long|short flag?", loose="position",
        marks="side, sign, buy sell, long short", count=Count.ALL,
    ),
    Field(
        "direction", _DIRECTION, "Whether we pay or receive a swap's fixed rate, or the leg that the header names.",
        names="direction, pay or? receive fixed?, pr, p r, is? pay|receive fixed|floating? flag?; side",
        loose="; fixed? leg?", count=Count.ALL, holds=BY_LEG, is_guard=True,
    ),
)
_AMOUNTS = (
    Field(
        "quantity", Amount(is_scaled=True), "The units of the asset, or a swap's notional.",
        names="quantity, units, size; position size, net position|quantity, number options", loose="position",
    ),
    Field(
        "contracts", Amount(), "The number of contracts, each of which is for `multiplier` units.",
        names="number? contracts|lots",
    ),
    Field(
        "notional", OneOrListOf(Amount(is_scaled=True)),
        "A swap's notional or a list of them, or an option's in units of its asset.",
        names="notional|principal amount?; current|outstanding notional, face value|amount; amount", holds=BY_LEG,
    ),
    Field(
        "notionals", ListOf(Amount(is_scaled=True)), "A leg's notional in each of its periods, as in 30M; 20M; 10M.",
        loose="notional|principal schedule|steps, amortising notional? schedule?", holds=BY_LEG,
    ),
    Field(
        "scale", Words(_parse_scale, lambda text: len(text) > 1 and not text.isdecimal() and scale_of(text)),
        "Whether the row's notional is in thousands, millions or billions.", loose="notional|amount? unit|units|scale",
    ),
    Field(
        "multiplier", Amount(), "The units of the asset in one contract.",
        names="multiplier", marks="multiplier, contract|lot size|unit|units, point value, per contract|lot, board lot",
    ),
    Field(
        "notional_currency", _CURRENCY, "The currency of an FX option's notional.",
        marks="notional|dealt|amount|quantity currency", count=Count.ALL,
    ),
    Field("buy_currency", _CURRENCY, "The currency that an FX trade buys.", names="buy currency"),
    Field("buy_amount", Amount(is_scaled=True), "The amount that an FX trade buys.", names="buy amount|notional"),
    Field("sell_currency", _CURRENCY, "The currency that an FX trade sells.", names="sell currency"),
    Field("sell_amount", Amount(is_scaled=True), "The amount that an FX trade sells.", names="sell amount|notional"),
    Field(
        "currency", Words(terms.parse_currency, terms.is_currency), "The currency of the trade's amounts.",
        names="currency", marks="currency", count=Count.ALL, holds=BY_LEG,
    ),
    Field(
        "premium", Amount(is_scaled=True), "A premium or a fee, which counts if its date is still to come.",
        names="premium|upfront amount|fee|payment?; fee amount?", count=Count.FIRST,
    ),
    Field("premium_currency", _CURRENCY, "The currency of the premium.", names="premium|upfront currency"),
    Field(
        "premium_date", Date(), "The day on which the premium is paid.",
        names="premium|upfront|fee pay|payment|settlement|value|due? date",
    ),
    Field(
        "premium_direction", Words(terms.parse_direction), "Whether we pay or receive the premium.",
        names="premium|upfront|fee direction|side, premium pay receive",
    ),
)
_TIMES = (
    Field(
        "start", Time(), "The day on which a swap starts to accrue, or the time until then.",
        names="underlying|accrual? start date?", loose="value date", count=Count.BEST, holds=BY_LEG,
    ),
    Field(
        "maturity", Time(), "The trade's last day, as a date or a time. A swap's time counts from its start.",
        names="underlying? maturity|end date?, maturity? t, years; delivery date", count=Count.BEST, holds=BY_LEG,
    ),
    Field(
        "dates", ListOf(Date(), least=2), "A leg's start and the end of each of its periods, with ; between them.",
        loose="accrual|period|schedule|roll? dates, schedule", holds=BY_LEG,
    ),
    Field(
        "tenor", Time(), "The time from the trade's start to its end.",
        names="underlying? tenor; underlying? term|length", count=Count.BEST,
    ),
    Field(
        "time_to_maturity", Time(), "The time from today to the trade's end.",
        names="time|years|months|days to maturity, ttm, remaining|residual maturity|term|tenor|life", count=Count.BEST,
    ),
    Field(
        "expiry", Time(), "The day on which an option or a swaption can be exercised, or the time until then.",
        names="expiry date?, option|swaption maturity|tenor|term date?; exercise date, time|days|years to expiry",
        count=Count.BEST,
    ),
)
_OPTIONS = (
    Field(
        "asset", Name("asset"), "The asset's name in the book, if it has several, or an option's symbol.",
        names="asset, underlying; underlying symbol|ticker|name|asset|security|id, currency? pair, root; "
        "ticker, symbol",
    ),
    Field(
        "strike", Amount(), "An option's strike, or a forward's price.",
        names="strike price|k?, k; exercise price, strike rate|level; delivery price, contract rate",
    ),
    Field(
        "settlement", Words(terms.parse_settlement, lambda text: text.casefold() in ("cash", "physical")),
        "Whether a swaption is settled in cash, or by entering into its swap.",
        names="settlement|settle type|method|style?, delivery type|method?", count=Count.FIRST,
    ),
)
_SWAPS = (
    Field(
        "fixed_rate", Rate(), "A swap's fixed rate.",
        names="fixed rate|coupon, fixed coupon|interest rate; coupon|interest? rate, coupon; strike rate?",
        holds=BY_LEG,
    ),
    Field(
        "leg_type", Words(terms.parse_leg_type), "Whether the leg that the header names is fixed or floating.",
        loose="leg?, leg|rate|coupon? type|kind, fixed or? floating", holds=BY_LEG,
    ),
    Field(
        "index", IndexName(parse_floating_rate, _names_index), "The floating rate: its name, or overnight or term.",
        names="floating? rate? index name?, floating rate option?, ref rate|index, benchmark",
        loose="leg?; underlying, asset", holds=BY_LEG,
    ),
    Field("index_tenor", Frequency(), "The tenor of a term index.", names="floating? index tenor|period|term"),
    Field(
        "convention", Words(parse_convention), "A swap's terms by name, such as USD-FIXED-1Y-SOFR-OIS.",
        names="convention",
    ),
    Field(
        "frequency", Frequency(), "How often a leg pays.",
        names="pay|payment|coupon? frequency, payments|coupons per year; pay|payment tenor",
        loose="pay|payment|coupon? period, tenor, months, time unit", holds=BY_LEG,
    ),
    Field(
        "day_count", Words(terms.parse_day_count), "The day count of a leg.",
        names="day count basis?, day|accrual? basis", holds=BY_LEG,
    ),
    Field(
        "fixing", Rate(), "The rate of the floating period that is running.",
        names="current|last|latest? floating? fixing rate?, current|last|latest reset rate?, reset rate, "
        "current|last|latest floating rate|coupon",
        holds=BY_LEG,
    ),
    Field(
        "spread", OptionalRate(_SPREAD_SIZES), "What is added to the floating rate.",
        names="index|rate? spread|margin, add on, addon", holds=BY_LEG,
    ),
    Field(
        "cap", OptionalRate(), "The highest rate of the index that is paid.",
        names="index|coupon|rate? cap rate|strike|level|price?", holds=BY_LEG,
    ),
    Field(
        "floor", OptionalRate(), "The lowest rate of the index that is paid.",
        names="index|coupon|rate? floor rate|strike|level|price?", holds=BY_LEG,
    ),
    Field(
        "roll", Words(terms.parse_roll), "How a date that is no business day is moved.",
        names="business day convention|adjustment|roll, roll|date convention|adjustment|roll?, bdc",
        loose="convention, adjustment", holds=BY_LEG,
    ),
    Field(
        "calendar", Centres(), "The business centres of a leg. It is read only if `columns` names it.",
        names="payment|holiday? calendar|calendars, business center|centers|centre|centres, holidays", holds=BY_LEG,
        count=Count.ALL,
    ),
    Field("roll_day", Words(terms.parse_roll_day), "The day of the month on which periods end.", holds=BY_LEG),
    Field("fixing_lag", Words(terms.parse_lag), "The business days from a term rate's fixing to its period."),
    Field(
        "payment_lag", Words(terms.parse_lag), "The business days from a period's end to its payment.",
        names="payment|pay lag|delay|offset days?", holds=BY_LEG,
    ),
    Field(
        "stub", Words(terms.parse_stub), "Which period is not a whole one.",
        names="stub type|convention|period|position?", holds=BY_LEG,
    ),
    Field(
        "compounding", Words(terms.parse_accrual), "How the rates within a floating period make its coupon.",
        names="compounding method|type?, arrears", count=Count.ALL, holds=BY_LEG,
    ),
    Field(
        "notional_exchange", Words(terms.parse_exchange), "Whether a leg pays its notional, at the start or the end.",
        names="initial|final? notional|principal exchange, initial|final exchange", count=Count.ALL, holds=BY_LEG,
    ),
    Field(
        "leg", Words(terms.parse_leg_label), "Which leg the row is, where rows with one id make one trade.",
        loose="leg id|number?",
    ),
)
_UNPRICED = (
    Field(
        "break_date", _TERM, "A day on which the trade must or may end early.",
        marks="break, mandatory, early|optional termination, call|cancel|cancellation date|dates|schedule",
        count=Count.ALL, is_guard=True,
    ),
    Field(
        "notional_reset", _TERM, "Whether a leg's notional is reset with the FX rate.",
        names="is? resetting flag?", marks="resetting, notional|principal|fx|mtm reset|resets, reset notional",
        count=Count.ALL, is_guard=True,
    ),
    Field(
        "exotic", _TERM, "Any term that makes a trade exotic, such as a barrier.",
        names="average, ratio, is? digital|american|bermudan|callable flag?, strike 2, call|put currency",
        marks="barrier, knock, ko, rebate, touch, trigger, averaging, asian, lookback, quanto, autocall, cliquet, "
        "basket, exotic, accumul, observation, fixings, fixing dates|frequency|schedule, forward start, participation, "
        "gearing, leverage, average type|start|end|from|date|dates|method|period|frequency|window|strike, payout, "
        "payoff|cash|digital amount, early exercise, exercise dates, cap, floor, strike 2|type|date, "
        "second|upper|lower strike, conversion|exercise|cover ratio",
        count=Count.ALL, is_guard=True,
    ),
    Field(
        "exotic_swap", _TERM, "Any other term of a swap's legs, such as a lockout.",
        marks="spread, amortising, amorti, accret, step up, arrears, stub, lockout, rate cutoff, rate cut off, "
        "compounding, payment lag|delay, "
        "notional schedule|step|steps, final|end notional, notional|principal exchange",
        count=Count.ALL, is_guard=True,
    ),
)
# fmt: on

TRADES = Kind(
    name="trades",
    fields=(*_IDLE, *_OWNERS, *_DESCRIPTIONS, *_AMOUNTS, *_TIMES, *_OPTIONS, *_SWAPS, *_UNPRICED),
    options=("columns", "date_order", "sheet", "encoding"),
    is_header=lambda fields: len(fields) >= 3,
    signs="notional, principal, quantity, contracts, lots, position, counterparty strike, buy amount",
    fillers=frozenset({"swap", "swaption", "option", "trade", "per year", "we"}),
    lists_unused=True,
    its_columns="These columns of the trade file",
    megabytes=256,
    most_cells=50_000_000,
)
