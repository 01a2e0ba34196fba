"""The quadrature's three routes, the one function that chooses among them, and the sizes of their grids."""

from typing import Literal, NamedTuple, TypeAlias

from jaxva.case.netting_set import NettingSet
from jaxva.credit.kernel import KernelSize

Route: TypeAlias = Literal["kernel-grid", "kernel-samples", "sobol-paths"]

COARSE = 0.7
"""The run that estimates the error has this share of the main run's resolution."""


def choose_route(netting_set: NettingSet) -> Route:
    """Returns the route for a netting set. It looks only at the set's structure, so no bump can change it.

    The credit kernel needs the factors' volatilities to be proportional in time: one factor, or assets with flat
    volatilities. And all that the value needs of the past must be short running coupons, which are nearly Gaussian.
    An amount in a foreign currency is a product of factors, which the kernel's sums of tables cannot hold.
    """
    factors, portfolio = netting_set.model.factors, netting_set.portfolio
    has_one_shape = factors.count == 1 or factors.is_scaled_brownian
    has_foreign_amounts = netting_set.model.currency_count > 1
    if not has_one_shape or has_foreign_amounts or portfolio.has_long_periods or portfolio.has_options_on_paths:
        return "sobol-paths"
    has_coupons_and_margin_period = portfolio.coupons is not None and netting_set.margin_period is not None
    return "kernel-samples" if factors.count > 1 or has_coupons_and_margin_period else "kernel-grid"


class TimeSizes(NamedTuple):
    """The sizes of the grid in time.

    Attributes:
        panels: How many panels there are before the cuts at events.
        nodes: How many dates a panel gets that spans the whole horizon. Shorter ones get fewer.
        events: At most this many of the rows' events are edges of panels, and `pillars` of the curves'.
        block: How many dates are worked on at once.
    """

    panels: int
    nodes: float
    events: int
    pillars: int
    block: int


_ONE_OPTION = TimeSizes(panels=1, nodes=30, events=128, pillars=1024, block=40)
# Where two roots of a set's value meet, its exposure is not smooth in time, and no event says when.
_FEW_OPTIONS = TimeSizes(panels=6, nodes=30, events=128, pillars=1024, block=40)
# Each of an agreement's amounts is one more level at which roots can meet.
_FEW_MARGINED_OPTIONS = TimeSizes(panels=6, nodes=64, events=128, pillars=1024, block=40)
_MANY_OPTIONS = TimeSizes(panels=6, nodes=30, events=2048, pillars=1024, block=256)
# The other routes are good to about 1e-4, so finer grids would be wasted on them.
_SWAPS = TimeSizes(panels=1, nodes=18, events=256, pillars=96, block=48)
_SEVERAL_ASSETS = TimeSizes(panels=1, nodes=18, events=256, pillars=96, block=40)
_PATH_DATES = TimeSizes(panels=1, nodes=16, events=64, pillars=48, block=8)


class StateSizes(NamedTuple):
    """The sizes of the grids and samples on each date.

    Attributes:
        points: How many points a value table has.
        moves: How many moves of the margin period are taken from each state.
        log_samples: Each independent copy has 2 to this power of samples, or of paths.
    """

    points: int
    moves: int = 0
    log_samples: int = 0


_EXACT_GRID = StateSizes(points=512)
# The error at a lone kink averages out over time. A profile has no such average.
_ONE_KINK = StateSizes(points=320)
_GRID_WITH_MOVES = StateSizes(points=320, moves=22)
# A large set has many dates, over which the errors of its tables average out.
_LIGHT_GRID = StateSizes(points=192, moves=22)
_SWAPS_WITH_MOVES = StateSizes(points=192, moves=16, log_samples=9)
_FEW_FACTORS = StateSizes(points=256, moves=16, log_samples=9)
_MANY_FACTORS = StateSizes(points=256, moves=16, log_samples=11)
_PATHS = StateSizes(points=256, log_samples=10)
# A delivered swap makes the value jump from path to path, which a larger net resolves better.
_PATHS_WITH_JUMPS = StateSizes(points=256, log_samples=11)
_MOST_OF_FEW_FACTORS = 4


class ErrorBudget(NamedTuple):
    """Shares of the adjustments.

    Attributes:
        tolerance: A result whose error is above this is unresolved.
        floor: This is added to the error, for what the two runs have in common and their distance cannot show.
    """

    tolerance: float
    floor: float


_ONE_OPTION_ERROR = ErrorBudget(tolerance=1e-5, floor=1e-7)
_FEW_OPTIONS_ERROR = ErrorBudget(tolerance=1e-4, floor=1e-7)
_MARGIN_PERIOD_ERROR = ErrorBudget(tolerance=3e-4, floor=1e-5)
_SWAPS_ERROR = ErrorBudget(tolerance=5e-3, floor=5e-4)
_SAMPLED_ERROR = ErrorBudget(tolerance=3e-3, floor=1e-5)
_LARGE_SET_ERROR = ErrorBudget(tolerance=3e-3, floor=1e-7)
_PATHS_ERROR = ErrorBudget(tolerance=1e-2, floor=1e-4)
_KERNEL_SLACK = 8.0
"""A kernel may be this many times less accurate beside samples or running coupons, whose own error is some 1e-4."""


class Sizes(NamedTuple):
    """All that fixes the shapes of one valuation's arrays."""

    route: Route
    resolution: float
    time: TimeSizes
    state: StateSizes
    kernel: KernelSize

    @classmethod
    def of(cls, netting_set: NettingSet, resolution: float, is_profile: bool = False) -> "Sizes":
        route = choose_route(netting_set)
        time, state = _time_sizes(netting_set, route), _state_sizes(netting_set, route, is_profile)
        is_exact = route == "kernel-grid" and netting_set.portfolio.coupons is None
        return cls(
            route=route,
            resolution=resolution,
            time=time._replace(
                nodes=time.nodes * resolution,
                events=round(time.events * resolution),
                pillars=round(time.pillars * resolution),
            ),
            state=StateSizes(
                points=round(state.points * resolution),
                moves=round(state.moves * resolution),
                log_samples=state.log_samples + round(2 * (resolution - 1)),
            ),
            kernel=KernelSize(resolution, slack=1.0 if is_exact else _KERNEL_SLACK),
        )

    def scaled(self, count: int) -> int:
        return round(count * self.resolution)


def _time_sizes(netting_set: NettingSet, route: Route) -> TimeSizes:
    portfolio = netting_set.portfolio
    if route == "sobol-paths":
        return _PATH_DATES
    if portfolio.coupons is not None or (netting_set.model.has_rates and portfolio.is_large):
        return _SWAPS
    if route == "kernel-samples":
        return _SEVERAL_ASSETS
    if portfolio.is_large:
        return _MANY_OPTIONS
    if portfolio.is_one_option:
        return _ONE_OPTION
    return _FEW_OPTIONS if netting_set.margining is None else _FEW_MARGINED_OPTIONS


def _state_sizes(netting_set: NettingSet, route: Route, is_profile: bool) -> StateSizes:
    if route == "sobol-paths":
        return _PATHS if netting_set.portfolio.deliveries is None else _PATHS_WITH_JUMPS
    if route == "kernel-samples" and netting_set.model.has_rates:
        return _SWAPS_WITH_MOVES
    if route == "kernel-samples":
        return _FEW_FACTORS if netting_set.model.factors.count <= _MOST_OF_FEW_FACTORS else _MANY_FACTORS
    if netting_set.portfolio.is_large or netting_set.portfolio.coupons is not None:
        return _LIGHT_GRID
    if netting_set.margin_period is not None:
        return _GRID_WITH_MOVES
    has_one_kink = netting_set.portfolio.is_one_option and netting_set.margining is None
    return _ONE_KINK if has_one_kink and not is_profile else _EXACT_GRID


def error_budget(netting_set: NettingSet, route: Route) -> ErrorBudget:
    """Returns the largest tolerance and the largest floor of all that the netting set has in it."""
    portfolio = netting_set.portfolio
    budgets = {
        _ONE_OPTION_ERROR: True,
        _FEW_OPTIONS_ERROR: not portfolio.is_one_option,
        _MARGIN_PERIOD_ERROR: netting_set.margin_period is not None,
        _SWAPS_ERROR: portfolio.coupons is not None and route != "sobol-paths",
        _SAMPLED_ERROR: route == "kernel-samples",
        _LARGE_SET_ERROR: portfolio.is_large,
        _PATHS_ERROR: route == "sobol-paths",
    }
    tolerances, floors = zip(*(budget for budget, applies in budgets.items() if applies), strict=True)
    return ErrorBudget(max(tolerances), max(floors))
