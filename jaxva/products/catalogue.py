"""The trades that a case file can name, by their `type`."""

from jaxva.products.swaps import Swap, Swaption
from jaxva.products.trades import OPTION_TYPES, Trade

TRADE_TYPES: dict[str, type[Trade]] = {**OPTION_TYPES, **{kind.type: kind for kind in (Swap, Swaption)}}
