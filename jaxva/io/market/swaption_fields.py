"""The fields of a table of swaption volatilities."""

from jaxva.io.mapping.cell_types import CellType, Frequency, Time
from jaxva.io.mapping.fields import Count, Field, Kind
from jaxva.io.market import fields
from jaxva.io.market.fields import quotes_field

KINDS = ("normal", "black")
_TIME = Time(of_quotes=True)

# fmt: off
SWAPTIONS = Kind(
    name="swaptions",
    fields=(
        fields.COMMENT,
        fields.DERIVED,
        Field(
            "expiry", _TIME, "The time until the swaption can be exercised.",
            names="expiry|exercise date|tenor|term|time?, option tenor|term|maturity|expiry|length?; maturity",
            marks="expiry, exercise, option tenor|term|maturity", count=Count.FIRST,
        ),
        Field(
            "tenor", _TIME, "The length of its swap.",
            names="swap|underlying? tenor|term|length, swap|underlying maturity?, tail", marks="tenor",
            count=Count.FIRST,
        ),
        Field(
            "strike", CellType(), "ATM, or the distance from it. Only quotes at the money are read.",
            marks="strike, moneyness, offset", count=Count.ALL,
        ),
        Field(
            "shift", CellType(), "The shift of a lognormal volatility, which must be 0.",
            names="shift|displacement size?", holds=("unit",), count=Count.ALL,
        ),
        Field(
            "fixed_period", Frequency(), "How often the swaps' fixed legs pay.",
            loose="fixed leg? frequency|period|tenor",
        ),
        Field(
            "floating_period", Frequency(), "How often their floating legs pay, which changes no volatility.",
            loose="floating leg? frequency|period|tenor",
        ),
        quotes_field("prices", "The swaptions' prices, which are not read.", marks="premium, price, prices"),
        quotes_field("black", "Lognormal volatilities.", marks="black, lognormal"),
        quotes_field("normal", "Normal volatilities.", marks="normal, bachelier, nvol, bpvol"),
        fields.DATE, fields.NAME, fields.LABEL, fields.UNIT, fields.SIDE, fields.QUOTE,
    ),
    options=(*fields.FILE_OPTIONS, "fixed_period", "index", "day_count"),
    is_header=fields.is_market_header,
    signs="swaption, normal, bachelier, lognormal, expiry tenor",
    fillers=fields.FILLERS | {"volatility", "swaption", "implied", "atm", "iv", "annual", "daily"},
)
# fmt: on
