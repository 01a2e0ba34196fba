"""The trades that a case file can name, by their `type`."""

from jaxva.products.caps import Cap, Floor
from jaxva.products.legs import MultiLeg
from jaxva.products.payments import Payment
from jaxva.products.swaps import Swap, Swaption
from jaxva.products.trades import OPTION_TYPES, Trade

TRADE_TYPES: dict[str, type[Trade]] = {
    **OPTION_TYPES,
    **{kind.type: kind for kind in (Swap, Swaption, Cap, Floor, MultiLeg, Payment)},
}
