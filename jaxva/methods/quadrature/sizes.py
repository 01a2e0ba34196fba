"""The sizes of the quadrature's grids."""

from typing import NamedTuple

from jaxva.case.model import Model
from jaxva.market.claims import Vanillas

ROUGH = 0.7
"""The resolution of the run that estimates the error, as a share of the main run's."""
REACH = 7.2
"""Of the value tables, in standard deviations. The normal density is 2e-12 there."""

MOVES_REACH = 6.0
"""Of the moves in the margin period. The rule stops a step and a half short, where under 1e-6 of the law is left."""


class Sizes(NamedTuple):
    closed_form: bool
    """Whether the claim needs no table."""
    block: int
    """Dates that one program takes at a time."""
    panels: int
    """In time, before the cuts at events. They are even in its root."""
    nodes: float
    """In time, for a panel that spans the whole horizon. Shorter ones get fewer."""
    fewest_nodes: int
    most_maturities: int
    """Of a large set's that are edges of panels. With more, the error is about a tenth of its inverse."""
    most_payment_dates: int
    """On which the cash flows of many swaps are gathered."""
    points: int
    """Of a value table."""
    moves: int
    """Of the factors in the margin period, from each state."""
    modes: int
    """Of the grid on which a large set is rolled back."""
    log_draws: int
    """Of the factors on each date, if there are several: so many twice over, as a power of 2."""

    @classmethod
    def of(cls, model: Model, resolution: float) -> "Sizes":
        factors, large, has_swaps = model.factor_count, model.portfolio.is_large, model.portfolio.swaps is not None
        lone, has_moves = model.portfolio.slots == 1 and not has_swaps, model.margin_period is not None
        # Several factors are sampled, and running coupons approximated, to about 1e-4. Finer grids would be wasted.
        is_coarse = factors > 1 or has_swaps
        sampled = factors + has_swaps
        return cls(
            closed_form=lone
            and factors == 1
            and model.margining is None
            and isinstance(model.portfolio.groups[0], Vanillas),
            block=max(256 // factors, 32) if large else 64 if has_swaps else 40,
            # Where two roots of a set's value meet, its exposure is not smooth in time, and no event says when.
            panels=1 if lone or is_coarse else 6,
            # Each of an agreement's amounts is one more level at which roots can meet.
            nodes=(18 if is_coarse else 30 if lone or model.margining is None else 64) * resolution,
            fewest_nodes=round(2 * max(resolution, 1)),
            most_maturities=round((256 if is_coarse or model.has_short_rate else 2048) * resolution),
            most_payment_dates=2 * round(192 * resolution),
            # A large set has many dates, over which the errors of its tables average out.
            points=round(
                (192 if large or has_swaps else 256 if factors > 1 else 320 if has_moves else 512) * resolution
            ),
            moves=round((16 if sampled > 1 else 22) * resolution),
            modes=round(192 * resolution),
            log_draws=round((7 if sampled <= 4 else 9) + 2 * resolution),
        )
