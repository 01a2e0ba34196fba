"""The stages in order: a plan, the two kernels, and for each block of dates a value table and its expectations.

Each stage is a small program of its own. Called directly, they run one after another, and each is compiled once for
all the analytics. Under a caller's transformation they are traced into the caller's program.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxva.case.model import Accruals, Model
from jaxva.collateral.terms import Exposure
from jaxva.credit import Intensity
from jaxva.credit.intensity import Kernels
from jaxva.credit.kernel import Kernel, KernelSize
from jaxva.credit.stepped import Loading
from jaxva.market.portfolio import Portfolio, Positions, on_assets, values_today
from jaxva.market.values import Dates
from jaxva.methods import replacement, timeline
from jaxva.methods.quadrature import tables
from jaxva.methods.quadrature.block import Block, Widening
from jaxva.methods.quadrature.expectations import Values, expected
from jaxva.methods.quadrature.law import Law
from jaxva.methods.quadrature.lone import Lone
from jaxva.methods.quadrature.sizes import MOVES_REACH, REACH, ROUGH, Sizes
from jaxva.methods.quadrature.swaps import with_swaps
from jaxva.methods.timeline import Timeline
from jaxva.methods.valuation import REPO, ROUNDING
from jaxva.numerics.arrays import namespace
from jaxva.numerics.loops import fold_needed
from jaxva.runtime.compiling import compiled, is_rehearsal, is_top_level
from jaxva.runtime.tape import Tracked

Step: TypeAlias = Callable[[Any, Any, Block, Values, Law], Any]
"""From a total, the number of a block and what the stages have made for it, to the new total."""

_FIRST_PANEL = 1 / 50
"""As a share of the horizon. Near the money, exposures turn within it."""
_SLACK = 8.0
"""Of a kernel beside sampled factors or running coupons, whose own error is some 1e-4."""
_REACH_STEP = 1 / np.pi
"""Tables widen by steps, so a bump leaves their points in place as a Greek does. No round input is on a step."""


class Sums(NamedTuple):
    flows: Float[Array, " flows"]
    variance: Float[Array, " flows"]
    """Of each, from sampling several factors."""


class Grid(NamedTuple):
    """Of the main run and the rough one."""

    timeline: Timeline
    used: Int[Array, " runs"]
    """How many of the dates."""
    highest: Float[Array, " factors"]
    """The main run's last standardised state."""


class Plan(NamedTuple):
    """A model read into the inputs of the stages. Under the replacement close-out, that of its linear equivalent."""

    curves: Model
    """With no claims."""
    positions: Positions
    swapped: timeline.Swapped | None
    intensities: tuple[Intensity, ...]
    """With no shifts."""
    loadings: tuple[Loading | None, ...]
    party_correlation: Float[Array, "2 factors"]
    grid: Grid
    horizon: Array
    rollback: tables.Rollback | None
    """Where a large set's starts."""
    default_free: Array
    notional: Array
    claims: Array
    """How many there are."""
    known: Sums
    """What needs no integral."""

    @staticmethod
    @functools.partial(compiled, static_argnums=1, slight=True)
    def of(given: Model, sizes: Sizes) -> "Plan":
        model = replacement.linear_model(given)
        positions, swapped = timeline.positions_of(model), timeline.Swapped.of(model, sizes.most_payment_dates)
        shares = np.append(_FIRST_PANEL, np.linspace(0, 1, sizes.panels + 1)[1:-1] ** 2)
        edges = timeline.edges(model, positions, shares, sizes.most_maturities, swapped)
        fixed, scales = jax.lax.stop_gradient(model.market), np.array([1.0, ROUGH])
        horizon = jax.lax.stop_gradient(edges[-1])
        volatility = fixed.factors.total_volatility(horizon)
        runs = timeline.weighted_timelines(
            edges, scales * sizes.nodes, np.round(scales * sizes.fewest_nodes), sizes.block
        )
        rollback = None
        if model.portfolio.is_large and not model.has_short_rate:
            dates = Dates.of(fixed, edges, margin_period=model.margin_period)
            moved = 0.0 if dates.move is None else dates.move.deviation.max(1) ** 2
            rollback = tables.Rollback.after(
                horizon, volatility**2, *jax.lax.stop_gradient((dates.carry, moved)), sizes.modes
            )
        growth = max((group.claim.growth for group in positions), default=1) * volatility
        notionals = jax.lax.stop_gradient(model.notionals())
        value, at_repo = values_today(positions).sum(0)
        known = replacement.known_parts(given) + REPO * (at_repo - value)
        return Plan(
            curves=dataclasses.replace(model, portfolio=Portfolio((), model.portfolio.is_large)),
            positions=positions,
            swapped=swapped,
            intensities=tuple(party.intensity.unshifted() for party in model.parties),
            loadings=_loadings(model, notionals * volatility),
            party_correlation=jnp.stack([party.correlation for party in model.parties]),
            grid=Grid(*runs, REACH + _REACH_STEP * jnp.ceil(growth / _REACH_STEP - ROUNDING)),
            horizon=horizon,
            rollback=rollback,
            default_free=value + (swapped.value if swapped else 0.0) if model is given else given.default_free(),
            notional=notionals.sum(),
            claims=(model.portfolio.maturities > 0).sum(),
            known=Sums(known, jnp.zeros_like(known)),
        )

    def kernels(self, size: KernelSize, *, every: bool = False) -> tuple[Kernels, ...]:
        """The parties' best kernels, and their rough ones.

        Args:
            every: Solve for a party that is not correlated too. That is always done under differentiation, and for
                unlike loadings, where leaving it out would need more programs.
        """
        needed, may_skip = [True, True], self.curves.market.factors.is_steady or self.curves.factor_count == 1
        if not every and may_skip and is_top_level() and not isinstance(self.party_correlation, Tracked):
            needed = [row.any() or is_rehearsal() for row in np.asarray(self.party_correlation)]
        pairs = [
            intensity.kernels(self.horizon, size, loading) if is_needed else (Kernel.zero(size),) * 2
            for intensity, loading, is_needed in zip(self.intensities, self.loadings, needed, strict=True)
        ]
        return tuple(zip(*pairs, strict=True))

    def fold(self, step: Step, total: Any, sizes: Sizes, kernels: Kernels, *, rough: bool = False) -> Any:
        """Passes each block of dates through `step`, from the last to the first."""
        runs_now, run = is_top_level(), int(rough)

        def advance(carry: tuple[Any, Any], index: Any) -> tuple[Any, Any]:
            total, later = carry
            dates, block = _read_curves(self.curves, self.grid, run, index, sizes.points, sizes.moves)
            values: Values = Lone(self.positions, dates)
            if later is not None:
                basis = tables.Modes.on(sizes.modes, tables.MODES_REACH / (ROUGH if rough else 1))
                table, later = tables.rolled_back(
                    self.positions, dates, block.weight, block.draws, basis, later, runs_now
                )
                values = tables.Tabulated(table)
            elif not sizes.closed_form:
                values = self._tabulated(dates, block.draws, rough, runs_now)
            law = Law.of(self.curves, self.party_correlation, kernels, dates, getattr(values, "coupons", None))
            return step(total, index, block, values, law), later

        # A large set's last claims mature in the cell after the last date.
        count = namespace(self.grid.used).asarray(self.grid.used)[run] + (self.rollback is not None)
        blocks = np.arange(self.grid.timeline.time.shape[1])[::-1]
        needed = (blocks == 0) | (blocks * sizes.block < count)
        if runs_now:
            return functools.reduce(advance, blocks[needed], (total, self.rollback))[0]
        return fold_needed(advance, (total, self.rollback), blocks, needed)[0]

    def _tabulated(self, dates: Dates, draws: Array, rough: bool, runs_now: bool) -> tables.Tabulated:
        table, coupons = tables.summed(self.positions, dates, draws, runs_now), None
        if self.swapped is not None:
            flows = self.swapped.rough if rough else self.swapped.main
            table, coupons = with_swaps(table, flows, self.curves.market.factors, dates, draws, rough)
        if dates.rate is None or not (assets := on_assets(self.positions)):
            return tables.Tabulated(table, coupons)
        return tables.Tabulated(table, coupons, assets, dates)

    def integrate(self, sizes: Sizes, kernels: Kernels, *, rough: bool = False) -> Sums:
        def add(total: Sums, _: Any, block: Block, table: Values, law: Law) -> Sums:
            return _add_flows(total, block.weight, block.accruals, expected(block, table, law, sizes.log_draws))

        return self.fold(add, self.known, sizes, kernels, rough=rough)


def _loadings(model: Model, sizes: Array) -> tuple[Loading | None, ...]:
    """For each party's kernel. Steady factors need none."""
    factors = model.market.factors
    if factors.is_steady:
        return None, None
    if factors.count > 1:
        return tuple(Loading(factors, party.correlation, sizes, _SLACK) for party in model.parties)
    slack = _SLACK if model.portfolio.swaps else 1.0
    return tuple(Loading(factors, x.correlation if model.has_short_rate else None, None, slack) for x in model.parties)


@functools.partial(compiled, static_argnums=(4, 5), slight=True)
def _read_curves(curves: Model, grid: Grid, run: Array, index: Array, points: int, moves: int) -> tuple[Dates, Block]:
    """The later stages see no curve, so a new number of pillars leaves their programs as they are."""
    cells = jax.tree.map(lambda x: x[run, index], grid.timeline)
    used = index * len(cells.time) + np.arange(len(cells.time)) < grid.used[run]
    # The rough run spreads as many points more widely.
    draws = jax.lax.stop_gradient((grid.highest[:, None] + REACH) * np.linspace(0, 1, points)[None] - REACH)
    scale, dates = jnp.where(run == 0, 1.0, 1 / ROUGH), cells.dates(curves)
    return dates, Block(
        seed=2 * index + run,
        time=cells.time,
        weight=cells.weight,
        used=used,
        accruals=curves.accruals(cells.time),
        draws=scale * draws,
        varies=grid.highest > REACH,
        correlation=curves.market.factors.correlation,
        widening=Widening.of(dates),
        moves=scale * np.linspace(-MOVES_REACH, MOVES_REACH, moves),
    )


@functools.partial(compiled, slight=True)
def _add_flows(total: Sums, weights: Array, accruals: Accruals, expected: Array) -> Sums:
    survived, first, second, _ = (Exposure(*amounts) for amounts in expected)
    flows = jax.tree.map(lambda x: x[None], accruals).flows(survived, first, second) * weights[None, None]
    variance = jax.lax.stop_gradient(flows).var(1).sum(1) / max(flows.shape[1] - 1, 1)
    return Sums(total.flows + flows.mean(1).sum(1), total.variance + variance)
