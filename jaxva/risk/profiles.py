"""Exposure profiles: what may be owed on each date."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case import Case
from jaxva.credit.intensity import Kernel, KernelRequest
from jaxva.errors import InputError, check_setting
from jaxva.market.portfolio import Date
from jaxva.market.sampling import loadings, sampled_values
from jaxva.methods import Quadrature, prepare, timeline
from jaxva.methods.quadrature.exposures import exposures
from jaxva.methods.quadrature.series import Weighting
from jaxva.model import Model
from jaxva.numerics.arrays import Real, is_traced, namespace
from jaxva.numerics.compiling import compiled
from jaxva.numerics.parallel import map_needed
from jaxva.numerics.sobol import normal_draws
from jaxva.numerics.special import safe_divide
from jaxva.schema import YEARS, Input, as_numbers, check_number

_BLOCK = 128


class Profile(eqx.Module):
    """Exposures by date, net of collateral and discounted to today at the risk-free rate. All are 0 or more.

    A trade counts up to and on its maturity. cva is the integral in time of cva_weight · epe_given_default, and
    dva that of dva_weight · ene_given_default.

    Attributes:
        epe: The expected amount that the counterparty owes.
        ene: The expected amount that the investor owes.
        epe_given_default: Given that the counterparty is the first to default, on that date.
        ene_given_default: Given that the investor is.
        pfe: A quantile of what the counterparty owes.
        cva_weight: Its lgd, times the density of its defaulting first, times the discount of the funding spread.
        dva_weight: The same for the investor.
    """

    times: Real
    epe: Real
    ene: Real
    epe_given_default: Real
    ene_given_default: Real
    pfe: Real
    cva_weight: Real
    dva_weight: Real


def exposure(case: Case, times: Real | None = None, quantile: float = 0.95) -> Profile:
    """The exposure profile of the netting set.

    Args:
        times: In years. By default 101 even ones up to the last maturity, and the maturities if they are few.
        quantile: Of the potential future exposure.
    """
    check_setting("quantile", quantile, 0.001, 0.999, whole=False)
    if isinstance(case, Case) and case.agreement.close_out != "risk-free":
        raise InputError('Exposure profiles are of the default-free value, so they need close_out = "risk-free".')
    method, model = prepare(case, None)
    if not isinstance(method, Quadrature):
        raise InputError("Exposure profiles need the credit kernel. Use cir, vasicek or constant intensities.")
    times = _default_times(model) if times is None else as_numbers(times)
    check_number(Input("times", times, YEARS, many=True))
    count, xp = np.size(times), namespace(times)
    filled = xp.concatenate([xp.ravel(times), -np.ones(-count % _BLOCK)])
    blocks = [_profile(model, block, float(quantile)) for block in filled.reshape(-1, _BLOCK)]
    return jax.tree.map(lambda *parts: namespace(parts).concatenate(parts)[:count], *blocks)


def _default_times(model: Model) -> Real:
    maturities = [group.maturity for group in model.portfolio.groups]
    if is_traced(maturities):
        return model.portfolio.maturities.max() * np.linspace(0, 1, 101)
    distinct = np.unique(np.concatenate(maturities))
    even = np.round(np.linspace(0, distinct[-1], 101)[:-1], 12)
    return np.union1d(even, distinct if len(distinct) <= _BLOCK - 100 else distinct[-1:])


@compiled
def _profile(model: Model, times: Array, quantile: Array) -> Profile:
    """Negative times are padding."""
    model = timeline.untied(model)
    horizon = timeline.horizon(model)
    before = jnp.maximum(times, 0.0) * (1 - 1e-9)
    needed, before = (times >= 0) & (before < horizon), jnp.minimum(before, horizon)
    request = KernelRequest(before, np.zeros(_BLOCK, bool), horizon, 1.0)
    weighting = Weighting.of(model, request)
    first, second = weighting.kernels
    densities = first.default[:, 0] * second.survival[:, 0], first.survival[:, 0] * second.default[:, 0]

    # Each date is taken twice, the second time with weights of 1.
    def with_ones(kernel: Kernel) -> Kernel:
        return Kernel(*(jnp.vstack([series, jnp.zeros_like(series).at[:, 0].set(1.0)]) for series in kernel))

    twice = Date.at(jnp.tile(before, 2))
    weighting = weighting._replace(kernels=(with_ones(first), with_ones(second)))
    expected = exposures(
        model, twice, jnp.tile(needed, 2), weighting, request._replace(rough=np.zeros(2 * _BLOCK, bool))
    ).expected
    interest = model.market.risk_free.integral(before)
    factor = model.validity * needed * (1 - model.collateralization.at(before)) * jnp.exp(-interest)

    def plain_and_given_default(both: Array, density: Array) -> tuple[Array, Array]:
        weighted, plain = both.reshape(2, -1)
        given = jnp.where(density == 0, plain, safe_divide(weighted, density))
        return factor * jnp.maximum(plain, 0.0), factor * given

    epe, epe_given_default = plain_and_given_default(expected.positive, densities[0])
    ene, ene_given_default = plain_and_given_default(expected.negative, densities[1])
    spread = model.validity * needed * model.discount(before) * jnp.exp(interest)
    weights = (spread * party.lgd.at(before) * density for party, density in zip(model.parties, densities, strict=True))
    pfe = factor * jnp.maximum(_quantiles(model, before, needed, quantile), 0.0)
    return Profile(times, epe, ene, epe_given_default, ene_given_default, pfe, *weights)


def _quantiles(model: Model, times: Array, needed: Array, quantile: Array) -> Array:
    draws = loadings(model.market.correlation) @ normal_draws(jax.random.key(0), model.asset_count, 1, 14)[:, 0]

    def at(time: Array) -> Array:
        values = sampled_values(model.portfolio, model.market, Date.at(time), draws, 512).sum(0)
        fixed = jax.lax.stop_gradient(values)

        # Bisection, as sorting is several times slower.
        def halve(_: int, bounds: Array) -> Array:
            middle = bounds.mean()
            return bounds.at[((fixed <= middle).mean() >= quantile).astype(int)].set(middle)

        level = jax.lax.fori_loop(0, 50, halve, jnp.stack([fixed.min(), fixed.max()]))[1]
        return values[jnp.argmin(jnp.abs(fixed - level))]

    return map_needed(at, needed, times)
