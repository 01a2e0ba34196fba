"""The adjustments, as integrals in time of the expected exposures."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit.intensity import KernelRequest
from jaxva.methods import timeline
from jaxva.methods.carry import carry, carry_rate, crossing
from jaxva.methods.quadrature.exposures import ROUGH, exposures, has_formula
from jaxva.methods.quadrature.series import Weighting
from jaxva.model import Model
from jaxva.numerics.rules import clustered, gauss_legendre


class Plan(NamedTuple):
    """A model with its grids and kernels laid out.

    The dates are those of the main grid, then those of a rough one, so that one program serves both runs.
    """

    model: Model
    grid: timeline.Timeline
    request: KernelRequest
    weighting: Weighting

    @classmethod
    def of(cls, model: Model, resolution: float, least_orders: int = 0) -> "Plan":
        model = timeline.untied(model)
        main, rough = _timelines(model, resolution)
        grid = jax.tree.map(lambda *parts: jnp.concatenate(parts), main, jax.lax.stop_gradient(rough))
        marks = np.arange(len(grid.weights)) >= len(main.weights)
        request = KernelRequest(grid.dates.time, marks, timeline.horizon(model), resolution, least_orders)
        return cls(model, grid, request, Weighting.of(model, request))

    def integrate(self) -> tuple[Float[Array, " 4"], Array]:
        """The adjustments and their error."""
        model, (dates, weights) = self.model, self.grid
        expected, noise, plain_delta = exposures(model, dates, weights > 0, self.weighting, self.request)
        main, rough = weights * ~self.request.rough, weights * self.request.rough
        rates = model.adjustment_rates(dates.time, expected)
        known = model.portfolio.each(lambda claim: carry(claim, model.market)).sum()
        parts, miss = rates @ main, (carry_rate(model.market, dates.time) * plain_delta) @ main - known
        error = jnp.abs(rates @ (main - rough)).sum() + jnp.abs(miss)
        if model.asset_count > 1:
            error += 2 * jnp.linalg.norm(model.adjustment_rates(dates.time, noise) * main[None], axis=1).sum()
        if has_formula(model):
            # With no volatility the integrand of fva has a spike at the crossing, which only the miss sees.
            parts -= np.array([0, 0, 1, 0]) * miss * self._weight_at_crossing()
        return parts, jax.lax.stop_gradient(error)

    def _weight_at_crossing(self) -> Array:
        model, times = self.model, self.grid.dates.time
        nearest = jnp.argmin(jnp.abs(times - crossing(model).time))
        first, second = (kernel.survival[nearest, 0] for kernel in self.weighting.kernels)
        return (
            first * second * model.discount(times[nearest]) * jnp.exp(model.market.risk_free.integral(times[nearest]))
        )


def _timelines(model: Model, resolution: float) -> list[timeline.Timeline]:
    scales = resolution, ROUGH * resolution
    size = model.portfolio.size
    if timeline.is_dense(model):
        # The fewer the claims, the more each maturity matters, and the less a date costs.
        most = np.clip(2400 / size**0.5, 40, 150)
        cuts = [(timeline.cuts(model, round(most * x)), timeline.graded(model, round(24 * x))) for x in scales]
        return [timeline.timeline(model, timeline.edges(model, *times), gauss_legendre(2)).flat() for times in cuts]
    if has_formula(model):
        edges = timeline.edges(model, timeline.cuts(model), crossing(model).time[None])
        nodes = 30 if len(edges) <= 40 else 22
    elif model.asset_count == 1:
        edges = timeline.edges(model, timeline.cuts(model), timeline.graded(model, 12))
        nodes = 14 if size <= 16 else 10
    else:
        edges, nodes = timeline.edges(model, timeline.cuts(model), timeline.graded(model, 6)), 8
    return [timeline.timeline(model, edges, clustered(round(nodes * scale))).flat() for scale in scales]
