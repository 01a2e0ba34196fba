"""The pricing equation solved on a grid, under either close-out. docs/methods.md describes the scheme."""

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxva.errors import check_setting
from jaxva.methods import timeline
from jaxva.methods.method import Method
from jaxva.methods.pde.solver import Mesh, solve
from jaxva.methods.valuation import Valuation
from jaxva.model import Model

_AIM = 1e-3
"""The error, relative to the size of the adjustments, above which a result is unresolved."""
_SHARED_ERROR = 1e-5
"""Where the Feller condition fails, all three runs were seen to share an error of about this relative size."""


class PDE(Method):
    """A solver in the log-price and the two intensities, for one asset. Its `error` comes from two rougher runs.

    Attributes:
        resolution: Scales every grid. Raise it for a case that the default does not resolve.
    """

    name = "pde"
    resolution: float = eqx.field(static=True, default=1.0, kw_only=True)

    def __check_init__(self) -> None:
        check_setting("resolution", self.resolution, 0.25, 4, whole=False)

    def check(self, model: Model) -> None:
        if model.asset_count > 1:
            raise self.refusal("trades on several assets")
        self.refuse_simulated_intensities(model)

    def value(self, model: Model) -> Valuation:
        untied, scale = timeline.untied(model), self.resolution
        mesh = Mesh(points=round(160 * scale), nodes=round(16 * scale**0.5), panels=round(32 * scale), dates=4)
        parts = solve(untied, mesh)

        # Time and space are coarsened in turn, as their errors could cancel.
        fewer_dates = mesh._replace(dates=2)
        coarse = fewer_dates._replace(points=round(0.7 * mesh.points), nodes=round(0.8 * mesh.nodes), reach=5.2)
        rough, rougher = (solve(jax.lax.stop_gradient(untied), other) for other in (fewer_dates, coarse))
        size, notional = jnp.abs(parts).sum(), model.portfolio.notionals(model.market).sum()
        error = (jnp.abs(parts - rough) + jnp.abs(rough - rougher)).sum()
        error += _SHARED_ERROR / scale**2 * size + 1e-12 * notional
        return self.valuation(model, parts, error, _AIM * size + 1e-9 * notional)
