"""Expected exposures at a vector of dates, by the best means that the portfolio allows."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.credit.intensity import KernelRequest
from jaxva.market.claims import Claims
from jaxva.market.portfolio import Date, Prospect
from jaxva.methods.quadrature.formulas import claim_moments, linear_moments
from jaxva.methods.quadrature.many_assets import COPIES, sampled_parts
from jaxva.methods.quadrature.one_asset import split_moments
from jaxva.methods.quadrature.series import Weighting
from jaxva.model import Exposure, Model
from jaxva.numerics.parallel import map_needed

ROUGH = 0.7
"""The resolution of the run that estimates the error, as a share of the main run's."""


class Exposures(NamedTuple):
    expected: Exposure
    noise: Exposure
    """The standard error of each number, independent between dates."""
    plain_delta: Array
    """E[∂c/∂X], with no weight."""


def has_formula(model: Model) -> bool:
    return model.portfolio.size == 1 and model.portfolio.groups[0].has_exposure_formula


def exposures(
    model: Model, dates: Date, needed: Bool[Array, " dates"], weighting: Weighting, request: KernelRequest
) -> Exposures:
    """Dates that are not `needed` may be skipped."""
    orders, resolution = weighting.orders, request.resolution
    stretch = np.where(request.rough, 1 / ROUGH, 1.0)
    nothing = Exposure(*[jnp.zeros(len(needed))] * 4)
    if has_formula(model):
        claim = model.portfolio.only_claim
        moments = jax.vmap(lambda date: claim_moments(claim, Prospect.of(claim, model.market, date), orders))(dates)
        return Exposures(weighting.weigh(jax.tree.map(lambda x: x[:, None], moments)), nothing, moments.delta[:, 0])

    def linear(date: Date) -> Float[Array, "assets 2 orders"]:
        def one(claim: Claims) -> Array:
            return linear_moments(claim, Prospect.of(claim, model.market, date), orders)

        return model.portfolio.sum_by_asset(one, date, model.asset_count)

    value, delta = jnp.moveaxis(map_needed(linear, needed, dates), 2, 0)
    plain_delta = delta[:, :, 0].sum(1)
    if model.asset_count == 1:
        positive, negative = map_needed(
            partial(split_moments, model, resolution=resolution), needed, dates, value[:, 0], stretch
        )
        moments = Exposure(positive[:, None], negative[:, None], value, delta)
        return Exposures(weighting.weigh(moments), nothing, plain_delta)

    means = weighting.weigh(Exposure(value, value, value, delta))
    copies = map_needed(
        partial(sampled_parts, model, resolution=resolution),
        needed,
        dates,
        weighting.kernels,
        jnp.column_stack([means.positive, means.negative]),
        jax.random.split(jax.random.key(0), len(needed)),
        stretch,
    )
    (positive, negative), noise = (
        copies.mean(-1).T,
        jax.lax.stop_gradient(copies).std(-1, ddof=1).T / COPIES**0.5,
    )
    expected = means._replace(positive=positive, negative=negative)
    return Exposures(expected, nothing._replace(positive=noise[0], negative=noise[1]), plain_delta)
