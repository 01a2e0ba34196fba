"""The stages of the two routes that use the credit kernel: a table of values, each party's kernel, and their means."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.collateral.terms import Terms
from jaxva.credit.kernel import KernelSize
from jaxva.methods.quadrature.coupons import Running, running_coupons
from jaxva.methods.quadrature.kernel_grid import grid_means, hermite_moments
from jaxva.methods.quadrature.kernel_samples import sampled_means
from jaxva.methods.quadrature.laws import AssetLaw, RateLaw, Reading, read_kernel
from jaxva.methods.quadrature.plan import Dates, Plan
from jaxva.methods.quadrature.routes import COARSE, Route, Sizes, StateSizes
from jaxva.methods.quadrature.surface import Moves, Surface
from jaxva.methods.quadrature.tabulation import table_arguments
from jaxva.models.cross_asset import Model
from jaxva.numerics.arrays import Real, is_zero
from jaxva.numerics.linalg import correlation_root
from jaxva.numerics.loops import map_in_chunks, map_needed
from jaxva.numerics.sampling import lattice_draws, sample_quantile
from jaxva.rows.portfolio import Portfolio
from jaxva.rows.tables import Grid, Table, tabulate
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage, run

_MOVES_REACH = 6.0
"""Moves span this many deviations. The rule stops a step and a half short, where under 1e-6 of the law is left."""
_ORDERS_WITH_SLACK = 16
"""Later orders of a kernel are below the error of sampling, and below that of the running coupons' residual."""
_ROWS_AT_ONCE = 4096
_QUANTILE_DRAWS = 8192


class Values(NamedTuple):
    """The netting set's value on every date."""

    table: Table
    running: Running | None


class Inputs(NamedTuple):
    """What the means need of a plan."""

    terms: Terms
    bond: Array
    margin_period: Real | None
    is_used: Bool[Real, "blocks dates"]
    is_needed: Bool[Real, " blocks"]
    draws: Float[Array, "factors points"]
    among_factors: Float[Array, "factors factors"]
    with_parties: tuple[Float[Array, " factors"], ...]

    @classmethod
    def of(cls, plan: Plan) -> "Inputs":
        return cls(
            terms=plan.accruals.terms,
            bond=plan.accruals.bond,
            margin_period=plan.margin_period,
            is_used=plan.dates.is_used,
            is_needed=plan.dates.is_needed,
            draws=plan.draws,
            among_factors=plan.model.factors.correlation,
            with_parties=tuple(party.correlation for party in plan.parties),
        )

    def surfaces(self, values: Values) -> Surface:
        """Returns the value on each date. Its table has moves only if there is a margin period."""
        table = values.table if self.margin_period is not None else values.table._replace(move=None)
        return Surface(table, values.running, self.bond)


def means_stage(plan: Plan, sizes: Sizes, is_coarse: bool, needs_slopes: bool) -> Stage:
    """Returns the stage that gives each amount's mean under each weight, on every date."""
    return _means_stage(values_stage(plan, sizes, is_coarse), plan, sizes, is_coarse, needs_slopes)


def profile_stages(plan: Plan, sizes: Sizes, level: Real) -> tuple[Stage, Stage]:
    """Returns the stage that gives those means, and the one that gives this quantile of what the counterparty owes."""
    values = run(values_stage(plan, sizes, is_coarse=False))
    means = _means_stage(values, plan, sizes, is_coarse=False, needs_slopes=False)
    return means, Stage(_quantiles, (values, Inputs.of(plan), level))


def _means_stage(values: Any, plan: Plan, sizes: Sizes, is_coarse: bool, needs_slopes: bool) -> Stage:
    readings = reading_stages(plan, sizes.kernel, is_coarse, needs_slopes)
    return Stage(_means, (values, readings, Inputs.of(plan), is_coarse, sizes.route, sizes.state))


def values_stage(plan: Plan, sizes: Sizes, is_coarse: bool) -> Stage:
    return Stage(_values, table_arguments(plan._replace(margin_period=plan.period_or_zero), sizes, is_coarse))


def reading_stages(plan: Plan, size: KernelSize, is_coarse: bool, needs_slopes: bool) -> tuple[Stage, ...]:
    """Returns the stages that give each party's `Reading`.

    Args:
        needs_slopes: Whether derivatives in the correlations are wanted. If not, a party with none needs no kernel.
    """
    has_coupons = plan.portfolio.coupons is not None
    orders = min(size.orders, round(_ORDERS_WITH_SLACK * size.resolution**0.5)) if size.slack > 1 else size.orders
    times, is_needed = plan.dates.cells.time, plan.dates.is_needed
    stages = []
    for party, unshifted, loading in zip(plan.parties, plan.unshifted, plan.loadings, strict=True):
        has_effect = needs_slopes or not is_zero(party.correlation)
        kernel = unshifted.kernel(loading, size, is_coarse) if has_effect else None
        stages.append(Stage(read_kernel, (party.intensity, kernel, loading, times, is_needed, orders, has_coupons)))
    return tuple(stages)


@compiled()
def _values(portfolio: Portfolio, model: Model, dates: Dates, grid: Grid, margin_period: Real | None) -> Values:
    table = tabulate(portfolio, model, dates.cells, dates.is_needed, grid, margin_period)
    coupons, factors = portfolio.coupons, model.factors
    if coupons is None:
        return Values(table, None)
    at_fixings = map_in_chunks(lambda fixing: factors.covariances(0, 0, 0.0, fixing), coupons.fixing, _ROWS_AT_ONCE)

    def of_block(times: Array) -> Running:
        return running_coupons(coupons, at_fixings, portfolio.running_slots, factors, times)

    return Values(table, map_needed(of_block, dates.cells.time, dates.is_needed))


def _move_grid(count: int, is_coarse: Real) -> Array:
    return jnp.linspace(-_MOVES_REACH, _MOVES_REACH, count) / jnp.where(is_coarse, COARSE, 1.0)


@compiled(static=[4, 5])
def _means(
    values: Values, readings: tuple[Reading, ...], inputs: Inputs, is_coarse: Array, route: Route, sizes: StateSizes
) -> Float[Array, "copies blocks dates weights amounts"]:
    draws, move_grid = jax.lax.stop_gradient(inputs.draws), _move_grid(sizes.moves, is_coarse)
    with_parties = jnp.stack(inputs.with_parties)

    def of_block(block: tuple[Surface, Terms, tuple[Reading, ...], Array, Array]) -> Array:
        surfaces, terms, readings, is_used, index = block
        if route == "kernel-grid":
            return grid_means(surfaces, terms, readings, is_used, with_parties[:, 0], draws, move_grid, is_coarse)[None]
        if surfaces.running is None:
            laws: Any = AssetLaw.of(readings, inputs.among_factors, with_parties)
        else:
            laws = RateLaw.of(readings, with_parties[:, 0], surfaces.running.covariances, is_coarse)
        move_root, seed = correlation_root(inputs.among_factors), 2 * index + is_coarse
        return sampled_means(surfaces, terms, laws, is_used, move_root, draws, move_grid, seed, sizes.log_samples)

    is_used, is_needed = inputs.is_used, inputs.is_needed
    blocks = inputs.surfaces(values), inputs.terms, readings, is_used, np.arange(len(is_needed))
    return map_needed(of_block, blocks, is_needed).swapaxes(0, 1)


@compiled(static=[2, 3])
def all_moments(values: Values, inputs: Inputs, moves: int, orders: int) -> Float[Array, "blocks dates amounts orders"]:
    """Returns E[F Heₖ(Z)] for each amount F, on one factor with no running coupons."""

    def of_block(block: tuple[Surface, Terms, Array]) -> Array:
        return hermite_moments(*block, inputs.draws, _move_grid(moves, False), orders)

    blocks = inputs.surfaces(values), inputs.terms, inputs.is_used
    return map_needed(of_block, blocks, inputs.is_needed)


@compiled()
def _quantiles(values: Values, inputs: Inputs, level: Array) -> Float[Array, "blocks dates"]:
    """Returns this quantile of what the counterparty owes on each date, in that date's money."""
    factors = len(inputs.among_factors)
    variables = factors + (values.running is not None)
    dimensions = variables + factors * (inputs.margin_period is not None)
    normals = lattice_draws(np.full((dimensions, 1), 0.5 / _QUANTILE_DRAWS), _QUANTILE_DRAWS, np.float64)[:, 0]
    root = correlation_root(inputs.among_factors)
    samples = jnp.vstack([root @ normals[:factors], normals[factors:variables]])

    def on_date(date: tuple[Surface, Terms]) -> Array:
        surface, terms = date
        value, close_out = surface.value_and_close_out(samples, Moves(root, normals[variables:]))
        owed = terms.exposure_by_lag(value, lambda x: jnp.maximum(x, 0.0), close_out).positive
        return sample_quantile(owed.ravel(), level)

    is_used = inputs.is_used
    by_date = jax.tree.map(lambda x: x.reshape(is_used.size, *x.shape[2:]), (inputs.surfaces(values), inputs.terms))
    return map_needed(on_date, by_date, is_used.ravel()).reshape(is_used.shape)
