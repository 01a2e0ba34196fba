"""The kernel on samples: the mean exposures on several variables, by randomised lattice rules on each date.

Given the variables the weights are exact, so nothing is stepped in time.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxva.collateral.terms import Terms, distinct
from jaxva.methods.quadrature.laws import AssetLaw, RateLaw
from jaxva.methods.quadrature.surface import Moves, Surface, hermite_rule
from jaxva.numerics.kinks import NormalLines, sampled_positive_part
from jaxva.numerics.loops import map_needed
from jaxva.numerics.sampling import lattice_draws

COPIES = 2
"""Each date has this many independent estimates. The dates are independent too, so their spread gives a sound error."""
SMOOTHING = 0.05
"""With this, `sampled_positive_part` leaves some dozens of each date's samples under the kink."""
_FLAT, _NOTHING = 1e-12, 1e-100
"""These keep a regression finite on a value that does not vary, or is 0."""
_STILL = 1e-20
"""A factor with less deviation than this does not move."""


def sampled_means(
    surfaces: Surface,
    terms: Terms,
    laws: AssetLaw | RateLaw,
    is_used: Bool[Array, " dates"],
    move_root: Float[Array, "factors factors"],
    draws: Float[Array, "factors points"],
    move_grid: Float[Array, " moves"],
    seed: Array,
    log_samples: int,
) -> Float[Array, "copies dates weights amounts"]:
    """Returns each amount's mean under each weight, on a block of dates."""
    dates, factors = surfaces.table.deviation.shape
    variables = factors + (surfaces.running is not None)
    dimensions = variables + factors * (surfaces.table.move is not None)
    first, stride = np.random.default_rng(0).random((2, dates, dimensions, COPIES))
    shifts = first + seed * stride  # modulo 1, those of any two seeds are independent
    lines = None if surfaces.table.move is None else NormalLines.of(move_grid, COPIES * 2**log_samples)

    # The value is a sum of terms in one variable each, so the tables give its weighted means exactly.
    marginals = jax.vmap(lambda law: law.marginals())(laws)
    rule = jnp.broadcast_to(hermite_rule(draws, marginals.shape[-1]), (variables, draws.shape[1], marginals.shape[-1]))
    moments = jnp.einsum("dvfp,fpk->dvfk", jax.vmap(Surface.on_grid, (0, None))(surfaces, draws), rule)
    value_means, repo_means = jnp.einsum("dwfk,dvfk->vdw", marginals, moments)
    weight_means = marginals[:, :, 0, 0]
    rotations = jax.vmap(lambda law, slopes: _first_axis_along(slopes @ law.root()))(laws, moments[:, 0, :, 1])

    # Drawing more widely and weighting back makes the integrand vanish in the tails, as a lattice rule needs.
    varies = jnp.pad(surfaces.table.deviation.max(0) > _STILL, (0, variables - factors), constant_values=True)
    stretch = 1 + varies / jnp.maximum(varies.sum(), 2)

    def on_date(date: tuple[Surface, Terms, AssetLaw | RateLaw, Array, Array]) -> tuple[Array, Array, Array]:
        surface, terms, law, rotation, shifts = date
        normals = lattice_draws(shifts, 2**log_samples).reshape(dimensions, -1)
        stretched = stretch[:, None] * normals[:variables]
        likelihood = stretch.prod() * jnp.exp((1 / stretch**2 - 1) @ stretched**2 / 2)
        rotated = rotation @ stretched
        value, close_out = surface.value_and_close_out(
            law.root() @ rotated, Moves(move_root, normals[variables:], lines)
        )
        positive_part = functools.partial(sampled_positive_part, smoothing=SMOOTHING)
        # The last two amounts, the repo gain and the unit, need no samples.
        amounts, places = distinct(terms.exposure(value, value, positive_part, close_out)[:-2])
        intercepts, slopes, residuals = _regress(jnp.stack(amounts), value, likelihood)
        by_copy = (x.reshape(len(x), COPIES, -1) for x in (law.at(rotated), likelihood[None] * residuals))
        residual_means = jnp.einsum("wcp,acp->cwa", *by_copy) / 2**log_samples
        return intercepts[places], slopes[places], residual_means[..., places]

    intercepts, slopes, residual_means = map_needed(on_date, (surfaces, terms, laws, rotations, shifts), is_used)
    regressed = weight_means[..., None] * intercepts[:, None] + value_means[..., None] * slopes[:, None]
    means = regressed[None] + residual_means.swapaxes(0, 1)
    exact = jnp.stack([repo_means - value_means, weight_means], -1)
    return jnp.concatenate([means, jnp.broadcast_to(exact, (COPIES, *exact.shape))], -1)


def _regress(amounts: Float[Array, "amounts samples"], value: Array, likelihood: Array) -> tuple[Array, Array, Array]:
    """Returns each amount's intercept and slope on the value, and what that line leaves of it."""
    shares = likelihood / likelihood.sum()
    mean = shares @ value
    centred = shares * (value - mean)
    slopes = amounts @ centred / (centred @ (value - mean) + _FLAT * mean**2 + _NOTHING)
    intercepts = amounts @ shares - slopes * mean
    return intercepts, slopes, amounts - intercepts[:, None] - slopes[:, None] * value[None]


def _first_axis_along(direction: Float[Array, " factors"]) -> Float[Array, "factors factors"]:
    """Returns a Householder reflection. A lattice is best along its first axis, so the value should vary along that."""
    first = np.eye(len(direction))[0]
    unit = direction / jnp.sqrt(direction @ direction + _NOTHING)
    normal = unit + jnp.where(unit[0] < 0, -first, first)
    return jnp.eye(len(direction)) - 2 * jnp.outer(normal, normal) / (normal @ normal)
