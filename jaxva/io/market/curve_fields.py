"""The fields of a table of rates, and of one of volatilities."""

from jaxva.errors import InputError
from jaxva.io.mapping.cell_types import Frequency, Time, Words
from jaxva.io.mapping.fields import Field, Kind
from jaxva.io.mapping.index_names import IndexName
from jaxva.io.market import fields
from jaxva.io.market.fields import quotes_field
from jaxva.io.parsers import terms
from jaxva.io.parsers.indices import Index, parse_index
from jaxva.market.indices import Indices


def parse_named_index(text: str, indices: Indices | None = None) -> Index:
    if (index := parse_index(text, indices)) is None or not index.is_named:
        raise InputError("is not an index that jaxva knows. Write a name such as SOFR, or define it under [indices].")
    return index


def _is_instrument(text: str) -> bool:
    try:
        return len(text) > 1 and bool(terms.parse_instrument(text))
    except InputError:
        return False


LAYOUT = (
    fields.MATURITY,
    fields.DATE,
    fields.TENOR,
    fields.NAME,
    fields.LABEL,
    fields.UNIT,
    fields.SIDE,
    fields.QUOTE,
)
_OPTIONS = (*fields.FILE_OPTIONS, "tenor_unit")

# fmt: off
CURVE = Kind(
    name="curve",
    fields=(
        fields.COMMENT,
        fields.DERIVED,
        quotes_field("spreads", "Spreads over another curve.", marks="spread, margin, oas"),
        quotes_field(
            "discount_factors", "Today's prices of 1 at each time.",
            names="discount", marks="discount factor, zero coupon? bond? price|prices",
        ),
        quotes_field("zero_rates", "Zero rates.", marks="zero, spot rate|yield|curve"),
        quotes_field("par_rates", "The coupons of swaps or bonds that are worth par.", marks="par, swap rate"),
        quotes_field("rates", "Instantaneous forward rates, each up to its time.", marks="instantaneous"),
        Field(
            "instrument", Words(terms.parse_instrument, _is_instrument),
            "What the row's rate is that of: a deposit, an FRA, a future, a swap or a bond.",
            loose="instrument|product|quote? type, instrument, product",
        ),
        Field("start", Time(), "The start of the row's period, if that is not today.", loose="start date?"),
        Field(
            "frequency", Frequency(), "How often the par rates are paid.",
            loose="fixed? leg? pay|payment|coupon? frequency",
        ),
        Field(
            "compounding", Words(terms.parse_compounding), "How the zero rates are compounded.",
            loose="compounding frequency|convention?",
        ),
        Field(
            "day_count", Words(terms.parse_day_count), "The day count of the row's par rate.",
            loose="fixed? leg? day count, basis",
        ),
        Field(
            "index", IndexName(parse_named_index), "The index whose swaps the par rates are of.",
            loose="floating? index name?",
        ),
        *LAYOUT,
    ),
    options=(*_OPTIONS, "frequency", "compounding", "index", "day_count"),
    is_header=fields.is_market_header,
    signs="zero, par, discount, discount factor, yield, curve, swap, rate, funding",
    fillers=fields.FILLERS | {
        *("rate", "yield", "obs", "nominal", "treasury", "government", "bond", "swap", "ois", "interest"),
        *("continuous", "annual", "semiannual", "quarterly", "monthly", "simple", "compounding"),
    },
)
VOLATILITY = Kind(
    name="volatility",
    fields=(
        fields.COMMENT,
        fields.DERIVED,
        quotes_field("implied", "The volatilities of options at the money.", marks="implied, atm, iv"),
        quotes_field(
            "values", "Instantaneous volatilities, each of which holds up to its time.",
            marks="instantaneous, forward volatility",
        ),
        *LAYOUT,
    ),
    options=_OPTIONS,
    is_header=fields.is_market_header,
    signs="volatility, atm, iv",
    fillers=fields.FILLERS | {"volatility", "option", "black", "annual"},
)
# fmt: on
