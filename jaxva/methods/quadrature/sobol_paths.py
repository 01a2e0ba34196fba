"""The route of Sobol paths: the market and both intensities are stepped together. docs/paths.md describes it.

It needs no kernel, so it holds for any factors and any rows. The spread between scrambles gives its error.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.case.netting_set import Credit
from jaxva.collateral.terms import Terms, distinct
from jaxva.methods.pathwise import Dynamics, MarginPeriod, PathValues, path_values
from jaxva.methods.quadrature.kernel_samples import SMOOTHING
from jaxva.methods.quadrature.plan import Dates, Plan
from jaxva.methods.quadrature.routes import COARSE, Sizes
from jaxva.methods.quadrature.skeleton import Skeleton, Transitions, step_draws
from jaxva.methods.quadrature.tabulation import table_arguments
from jaxva.methods.quadrature.weights import weight_products
from jaxva.models.cross_asset import Model, State
from jaxva.numerics.arrays import Real, concrete, namespace
from jaxva.numerics.kinks import sampled_positive_part
from jaxva.numerics.loops import map_needed
from jaxva.numerics.rules import next_rung
from jaxva.numerics.sampling import fractions_to_normal, sample_quantile, sobol_points
from jaxva.numerics.special import safe_divide
from jaxva.rows.portfolio import Portfolio
from jaxva.rows.tables import Grid, Table, tabulate
from jaxva.rows.values import History, Outcomes, mean_values, tabulated_values
from jaxva.runtime.batches import Batches
from jaxva.runtime.programs import compiled
from jaxva.runtime.stages import Stage

MOST_FACTORS = 128
"""More would need more coordinates than the Sobol sequence has."""
MOST_BATCHES, _FEWEST_BATCHES = 32, 8
_WORK = 5000
"""Cheap paths get more batches. This is the aim for the batches, times their steps and dates, times their motions."""
_WORK_WITH_DELIVERIES = 2 * _WORK
"""A delivered swap makes the value jump from path to path, and Sobol points gain less on a jump."""
_STEPS_A_RUNG, _FEWEST_RUNGS, _MOST_RUNGS = 8, 2, 6
"""The skeleton has 16 steps up to a horizon of e years, and 8 more for each further factor of e."""
_HORIZON_RATIO = 2**0.25
"""The skeleton ends on a rung of a ladder with this ratio, so a bump of the last date leaves it where it is."""
_QUANTILE_BATCHES = 8
_LEAST_DEVIATION = 1e-7
"""A value whose deviation is a smaller share of the notional than this is no use as a control."""
_LEAST_SURPRISE = 0.01
"""An exercise that deviates by less is too rare to be a control."""
_EXERCISE_BLUR = 0.05
"""A swaption's holder sees the rate with a noise of this many deviations. Less would leave few paths for the Greeks."""


class Inputs(NamedTuple):
    """What the paths need of a plan."""

    portfolio: Portfolio
    model: Model
    parties: tuple[Credit, ...]
    margin_period: Real | None
    dates: Dates
    terms: Terms
    bond: Array
    notional: Array

    @classmethod
    def of(cls, plan: Plan) -> "Inputs":
        market = plan.portfolio, plan.model, plan.parties, plan.margin_period
        return cls(*market, plan.dates, plan.accruals.terms, plan.accruals.bond, plan.notional)


class _Block(NamedTuple):
    """Some dates, and the paths on them.

    Attributes:
        credit: Each party's survival and default along each path.
        shares: Each path's share of a mean.
    """

    known: "_KnownMeans"
    terms: Terms
    bond: Array
    values: PathValues
    credit: Float[Array, "dates parties 2 paths"]
    shares: Float[Array, " paths"]


def batch_count(plan: Plan, sizes: Sizes) -> Real:
    """Returns how many batches of paths to draw. It is a power of 2, at which each scramble's points are a net."""
    horizon, is_used = concrete((plan.horizon, plan.dates.is_used))
    xp = namespace((horizon, is_used))
    # Black's formula on each path doubles the cost of a date.
    dates = xp.asarray(is_used).sum() * (1 if plan.portfolio.caplets is None else 2)
    stops = _step_count(xp.asarray(horizon), sizes.resolution) + dates
    # Reading a foreign currency's table and converting it costs about as much as one more motion.
    motions = plan.model.factors.count + len(plan.parties) + plan.model.currency_count - 1
    work = stops / sizes.resolution * motions
    aim = _WORK if plan.portfolio.deliveries is None else _WORK_WITH_DELIVERIES
    return xp.clip(2 ** xp.round(xp.log2(aim / work)), _FEWEST_BATCHES, MOST_BATCHES)


def _step_count(horizon: Real, resolution: float) -> Real:
    xp = namespace(horizon)
    rungs = xp.clip(xp.ceil(xp.log(horizon)) + 1, _FEWEST_RUNGS, _MOST_RUNGS)
    return rungs * 2 * round(resolution * _STEPS_A_RUNG / 2)


def means_stage(plan: Plan, sizes: Sizes, is_coarse: bool, is_drawn: Bool[Real, " batches"]) -> Stage:
    """Returns the stage that gives each amount's mean under each weight, on every date, for each batch."""
    return Stage(
        Batches(_means), (is_drawn, _shared_stages(plan, sizes, is_coarse), Inputs.of(plan), sizes.state.log_samples)
    )


def quantiles_stage(plan: Plan, sizes: Sizes, level: Real) -> Stage:
    """Returns the stage that gives this quantile of what the counterparty owes on each date, in that date's money."""
    log_paths = sizes.state.log_samples + round(np.log2(_QUANTILE_BATCHES))
    return Stage(_quantiles, (_shared_stages(plan, sizes, is_coarse=False), Inputs.of(plan), level, log_paths))


class _Shared(NamedTuple):
    """What every batch of paths needs, on each date."""

    table: Table
    transitions: Transitions
    known: "_KnownMeans"
    exercise_blur: Real


class _KnownMeans(NamedTuple):
    """The means that have a closed form: those of the value over the numeraire, and of each party's two weights."""

    value: Float[Array, "*blocks dates"]
    survival: Float[Array, "*blocks dates parties"]
    default: Float[Array, "*blocks dates parties"]


def _shared_stages(plan: Plan, sizes: Sizes, is_coarse: bool) -> _Shared:
    """Returns the stages that give what every batch needs, each in the place of its result."""
    times = plan.dates.cells.time
    table = Stage(_table, table_arguments(plan, sizes, is_coarse))
    transitions = Stage(_transitions, (plan.model, plan.parties, times, plan.horizon, is_coarse, sizes.resolution))
    known = Stage(_known_means, (plan.portfolio, plan.model, plan.parties, plan.dates))
    stages: list[Any] = [table, transitions, known, _EXERCISE_BLUR / sizes.resolution / (COARSE if is_coarse else 1.0)]
    return _Shared(*stages)


@compiled()
def _table(portfolio: Portfolio, model: Model, dates: Dates, grid: Grid, margin_period: Real | None) -> Table:
    return tabulate(portfolio, model, dates.cells, dates.is_needed, grid, margin_period)


@compiled(static=[5])
def _transitions(
    model: Model, parties: tuple[Credit, ...], times: Array, horizon: Array, is_coarse: Array, resolution: float
) -> Transitions:
    """Returns the skeleton's laws. The coarse run has half the steps, and the same first principal components."""
    count = _step_count(jax.lax.stop_gradient(horizon), resolution) / jnp.where(is_coarse, 2, 1)
    step, room = next_rung(horizon, _HORIZON_RATIO) / count, int(_step_count(np.inf, resolution))
    return Transitions.of(Dynamics.of(model, parties), step, count, room, times)


@compiled(skip_optimisation=True)
def _known_means(portfolio: Portfolio, model: Model, parties: tuple[Credit, ...], dates: Dates) -> _KnownMeans:
    cells = dates.cells
    value = mean_values(portfolio, model, jax.tree.map(jnp.ravel, cells)).reshape(cells.time.shape)
    survival = jnp.stack([party.intensity.survival_probability(cells.time) for party in parties], -1)
    hazard = jnp.stack([party.intensity.hazard(cells.time) for party in parties], -1)
    return _KnownMeans(value, survival, survival * hazard)


@compiled(static=[3])
def _means(
    batch: Array, shared: _Shared, inputs: Inputs, log_paths: int
) -> Float[Array, "blocks dates weights amounts"]:
    points = functools.partial(sobol_points, log_count=log_paths, batches=MOST_BATCHES, batch=batch)
    return _simulate(functools.partial(_controlled_means, inputs.notional), shared, inputs, points)


@compiled(static=[3])
def _quantiles(shared: _Shared, inputs: Inputs, level: Array, log_paths: int) -> Float[Array, "blocks dates"]:
    def quantile(block: _Block) -> Array:
        # The deflator takes each date to its own forward measure, as on the kernel's routes.
        owed = block.values.owed(block.terms).swapaxes(0, 1)
        weights = jnp.tile(block.values.by_outcome(block.values.deflator * block.shares[None]), (1, owed.shape[1]))
        return jax.vmap(sample_quantile, (0, None, 0))(owed.reshape(len(owed), -1), level, weights)

    return _simulate(quantile, shared, inputs, functools.partial(sobol_points, log_count=log_paths, batches=1, batch=0))


def _simulate(
    summarise: Callable[[_Block], Array], shared: _Shared, inputs: Inputs, points_in: Callable[[int], Array]
) -> Array:
    """Returns a summary of each block of dates, along one batch of paths.

    Args:
        points_in: Returns the Sobol points in so many dimensions.
    """
    transitions = shared.transitions
    room, steps = len(transitions.step_roots), jax.lax.stop_gradient(transitions.step_count)
    portfolio, model = inputs.portfolio, inputs.model
    dynamics = Dynamics.of(model, inputs.parties)
    # The best coordinates go to the first principal component of every motion, and then to the margin period's moves.
    motions, movers = dynamics.motions, 0 if inputs.margin_period is None else model.factors.count
    minor = dynamics.draws_a_step - motions + portfolio.has_fixings * model.factors.rate_count
    points = points_in(movers + room * (motions + minor))
    first, move_points, later, of_minor = jnp.split(points, np.cumsum([motions, movers, (room - 1) * motions]))
    by_component = jnp.vstack([first, later]).reshape(room, motions, -1), of_minor.reshape(room, minor, -1)
    draws, shares = step_draws(jnp.concatenate(by_component, 1), steps, model.factors.count)
    skeleton = Skeleton.of(dynamics, transitions, draws)
    # A digital shift for each date makes the noise of the moves average out over time.
    shifts = np.random.default_rng(0).integers(2**32, size=(*inputs.dates.is_used.shape, movers, 1), dtype=np.uint32)

    def of_block(block: tuple[Any, ...]) -> Array:
        cells, table, known, roots, covariances, terms, bond, shifts = block
        paths = jax.vmap(skeleton.at)(cells.time, roots)
        states = jax.vmap(model.state)(cells.time, paths.vector, covariances)
        history = History(states, functools.partial(skeleton.fixings, model), shared.exercise_blur)

        def value_in(copies: State) -> Outcomes:
            tabulated = tabulated_values(portfolio, model, cells, copies, table)
            return history.completed(tabulated, portfolio, model, cells, copies)

        period = None
        if inputs.margin_period is not None:
            draws = fractions_to_normal(move_points[None] ^ shifts)
            period = MarginPeriod(inputs.margin_period, jnp.stack([draws, -draws], 2), terms.needs_deviation)
        values = path_values(value_in, model, states, bond, period)
        credit = jax.vmap(dynamics.survival_and_default)(paths, cells.time)
        return summarise(_Block(known, terms, bond, values, credit, shares))

    laws = transitions.date_roots, transitions.covariances
    blocks = inputs.dates.cells, shared.table, shared.known, *laws, inputs.terms, inputs.bond, shifts
    return map_needed(of_block, blocks, inputs.dates.is_needed)


class _Control(NamedTuple):
    """Something on each path whose mean is known. It fades out where its deviation is below the least."""

    samples: Float[Array, "dates paths"]
    mean: Real
    least_deviation: Real


def _tilted(shares: Float[Array, " paths"], controls: list[_Control]) -> Float[Array, "dates paths"]:
    """Returns the paths' shares, tilted to meet the controls' means. That is the same as a regression on them."""
    tilt = jnp.zeros_like(controls[0].samples)
    earlier: list[tuple[Array, Array, Array]] = []
    for samples, mean, least_deviation in controls:
        sample_mean = samples @ shares
        centred, miss = samples - sample_mean[:, None], mean - sample_mean
        # Only what the earlier controls leave of this one is new.
        for other, other_miss, other_variance in earlier:
            slope = safe_divide((centred * other) @ shares, other_variance)
            centred, miss = centred - slope[:, None] * other, miss - slope * other_miss
        variance = centred**2 @ shares + least_deviation**2
        earlier.append((centred, miss, variance))
        tilt += safe_divide(miss, variance)[:, None] * centred
    return shares[None] * (1 + tilt)


def _controlled_means(notional: Array, block: _Block) -> Float[Array, "dates weights amounts"]:
    """Returns each amount's mean under each weight, with the known means of the value and of each party as controls."""
    values, known = block.values, block.known

    discounted = values.over_outcomes(values.value) * values.deflator * block.bond[:, None]
    controls = [_Control(discounted, known.value, _LEAST_DEVIATION * notional)]
    if values.exercise is not None:
        controls.append(_Control(values.exercise.surprise, 0.0, _LEAST_SURPRISE))
    shares = _tilted(block.shares, controls)

    # Each party's survival is scaled, and its hazard rate shifted, to meet their closed forms.
    survival, default = block.credit[:, :, 0], block.credit[:, :, 1]
    survival_mean, default_mean = jnp.einsum("dkwp,dp->wdk", block.credit, shares)
    scale = safe_divide(known.survival, survival_mean)
    more_hazard = safe_divide(known.default - scale * default_mean, survival_mean)
    credit = jnp.stack([scale[..., None] * survival, scale[..., None] * default + more_hazard[..., None] * survival], 2)

    weights = weight_products(credit[:, 0], credit[:, 1], 1.0, jnp.multiply) * (shares * values.deflator)[:, None]
    amounts, places = distinct(
        values.exposure(block.terms, functools.partial(sampled_positive_part, smoothing=SMOOTHING))
    )
    return jnp.einsum("dwp,dap->dwa", weights, jnp.stack(amounts, 1))[..., places]
