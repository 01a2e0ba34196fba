"""Exposure profiles: what may be owed on each date."""

import dataclasses
import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.case import Case
from jaxva.case.model import Accruals, Model
from jaxva.collateral.terms import Exposure, Terms
from jaxva.credit.kernel import KernelSize
from jaxva.errors import InputError, check_setting
from jaxva.methods import Quadrature, prepare
from jaxva.methods.quadrature.block import Block
from jaxva.methods.quadrature.expectations import expected
from jaxva.methods.quadrature.integral import Grid, Plan
from jaxva.methods.quadrature.law import Law
from jaxva.methods.quadrature.sizes import Sizes
from jaxva.methods.quadrature.surface import Surface
from jaxva.methods.quadrature.tables import Tabulated
from jaxva.methods.timeline import Timeline
from jaxva.numerics.arrays import Real, is_traced, namespace, padded
from jaxva.numerics.linalg import loadings
from jaxva.numerics.loops import map_needed
from jaxva.numerics.sampling import normal_draws, sample_quantile
from jaxva.numerics.special import safe_divide
from jaxva.runtime.compiling import compiled, is_top_level, side_by_side
from jaxva.schema import YEARS, as_numbers, check_number

_EVEN_STEPS, _MOST_MATURITIES = 100, 28
"""Of the default times."""
_MOMENT = 1e-9
"""As a share of a time. It is more than any maturity is nudged by."""
_DRAWS = 8192
"""Of the factors, for the quantile."""


class Profile(eqx.Module):
    """Exposures by date, discounted to today at the risk-free rate.

    They are those after the margin period, net of collateral and initial margin, and are 0 or more.

    An option or a forward counts on its maturity, but a swap's payment is gone on its date.

    cva is the integral in time of cva_weight · epe_given_default, and
    dva that of dva_weight · ene_given_default.

    Attributes:
        epe: The expected amount that the counterparty owes.
        ene: The expected amount that the investor owes.
        epe_given_default: Given that the counterparty is the first to default, on that date.
        ene_given_default: Given that the investor is.
        pfe: A quantile of what the counterparty owes.
        cva_weight: Its lgd, times the density of its defaulting first, times the discount of the funding spread.
        dva_weight: The same for the investor.
        collateral: The expected variation margin that the investor holds. It is negative where it has posted.
        initial_margin_held: The expected initial margin of the counterparty.
        initial_margin_posted: That of the investor.
    """

    times: Real
    epe: Real
    ene: Real
    epe_given_default: Real
    ene_given_default: Real
    pfe: Real
    cva_weight: Real
    dva_weight: Real
    collateral: Real = 0.0
    initial_margin_held: Real = 0.0
    initial_margin_posted: Real = 0.0


def exposure(case: Case, times: Real | None = None, quantile: float = 0.95) -> Profile:
    """The exposure profile of the netting set.

    Args:
        case: The netting set, its parties and its market.
        times: In years. By default 101 even ones up to the last maturity, and the maturities if they are few.
        quantile: Of the potential future exposure.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.exposure(case, [1.0]).epe.round(2)
        array([11.17])
    """
    check_setting("quantile", quantile, 0.001, 0.999, whole=False)
    if isinstance(case, Case) and case.agreement.close_out != "risk-free":
        raise InputError('Exposure profiles are of the default-free value, so they need close_out = "risk-free".')
    method, model, _ = prepare(case, None)
    if not isinstance(method, Quadrature):
        raise InputError("Exposure profiles need the credit kernel. Use cir, vasicek or constant intensities.")
    times = _default_times(model) if times is None else as_numbers(times)
    check_number("times", times, YEARS, many=True)
    times = namespace(times).ravel(times)
    if is_top_level():
        return side_by_side(_profile, model, times, float(quantile))
    return _traced_profile(model, times, float(quantile))


def _default_times(model: Model) -> Real:
    maturities = [group.maturity for group in model.portfolio.groups]
    if is_traced(maturities):
        return model.portfolio.maturities.max() * np.linspace(0, 1, _EVEN_STEPS + 1)
    distinct = np.unique(np.concatenate(maturities))
    even = np.round(np.linspace(0, distinct[-1], _EVEN_STEPS + 1)[:-1], 12)
    return np.union1d(even, distinct if len(distinct) <= _MOST_MATURITIES else distinct[-1:])


def _profile(model: Model, times: Real, quantile: Real) -> Profile:
    sizes = Sizes.of(model, 1.0)
    plan, sizes = Plan.of(model, sizes), sizes._replace(closed_form=False)  # the quantile needs a table
    xp = np if is_top_level() else jnp
    order, horizon = xp.argsort(times), xp.asarray(plan.horizon)
    # A date is taken a moment early, so that a trade counts on its maturity. One more date is at the horizon.
    early = times[order] * (1 - _MOMENT)
    blocks = max(plan.grid.timeline.time.shape[1], len(times) // sizes.block + 2)
    dates = xp.minimum(padded(early, blocks * sizes.block, np.inf), horizon)
    cells = (xp.tile(x.reshape(blocks, -1), (2, 1, 1)) for x in (dates, xp.append(0.0, dates[:-1]), dates, 0 * dates))
    plan = plan._replace(grid=Grid(Timeline(*cells), xp.full(2, (early < horizon).sum() + 1), plan.grid.highest))

    def add(columns: Array, index: Any, block: Block, table: Any, law: Law) -> Array:
        pfe = _quantiles(block, table, law.factor_correlation, quantile)
        return _add_block(columns, index, block.accruals, expected(block, table, law, sizes.log_draws), law.series, pfe)

    columns = np.zeros((blocks, sizes.block, len(dataclasses.fields(Profile)) - 1))
    columns = xp.asarray(plan.fold(add, columns, sizes, plan.kernels(KernelSize(1.0))[0]))
    rows = columns.reshape(len(dates), -1)[: len(times)] * (early < horizon)[:, None] * model.validity
    return Profile(times, *rows[xp.argsort(order)].T)


_traced_profile = jax.jit(_profile)


@functools.partial(compiled, slight=True)
def _add_block(columns: Array, index: Array, accruals: Accruals, expected: Array, series: Any, pfe: Array) -> Array:
    _, first, second, plain = (Exposure(*amounts) for amounts in accruals.bond[None, None] * expected.mean(2))
    epe, ene = jnp.maximum(plain.positive, 0.0), jnp.maximum(plain.negative, 0.0)
    (survival1, default1), (survival2, default2) = (kernel[..., 0] for kernel in series)
    densities = default1 * survival2, survival1 * default2
    given_default = [
        jnp.where(density == 0, unweighted, safe_divide(weighted, density))
        for density, weighted, unweighted in zip(densities, (first.positive, second.negative), (epe, ene), strict=True)
    ]
    lgds = accruals.counterparty_lgd, accruals.investor_lgd
    weights = [accruals.discount / accruals.bond * lgd * density for lgd, density in zip(lgds, densities, strict=True)]
    balances = plain.collateral, plain.margin_held, plain.margin_posted
    return columns.at[index].set(jnp.stack([epe, ene, *given_default, accruals.bond * pfe, *weights, *balances], 1))


@compiled
def _quantiles(block: Block, values: Tabulated, correlation: Array, quantile: Array) -> Array:
    block, surfaces = Surface.of(block, values)
    factors, move_root = len(block.draws), loadings(block.correlation)
    roots = jax.vmap(loadings)(correlation.reshape(-1, factors, factors))
    dimensions = factors if block.widening is None else 2 * factors
    normals = normal_draws(np.full((dimensions, 1), 0.5 / _DRAWS), _DRAWS)[:, 0]

    def on_date(surface: Surface, terms: Terms, root: Array) -> Array:
        states = root @ normals[:factors]
        value, moved = surface.close_out(block.draws, values.assets, states, move_root, normals[factors:])
        owed = terms.exposure_by_lag(value, lambda x: jnp.maximum(x, 0.0), moved).positive
        return sample_quantile(owed.ravel(), quantile)

    roots = jnp.broadcast_to(roots, (len(block.time), factors, factors))
    return map_needed(on_date, block.used, surfaces, block.accruals.terms, roots)
