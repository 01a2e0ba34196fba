"""The pricing equation solved on a grid, under either close-out. docs/methods.md describes the scheme."""

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxva.case.case import Case
from jaxva.case.model import Model
from jaxva.errors import check_setting
from jaxva.methods.method import Method
from jaxva.methods.pde.solver import Mesh, solve
from jaxva.methods.valuation import NEGLIGIBLE, TO_PARTS, Valuation

_AIM = 1e-3
"""The error, relative to the size of the adjustments, above which a result is unresolved."""
_SHARED_ERROR = 1e-5
"""Where the Feller condition fails, all three runs were seen to share an error of about this relative size."""
_ROUNDING = 1e-12
"""The share of the notional that the change to modes and back rounds away."""
_MESH = Mesh(points=160, nodes=16, panels=32, dates=4, reach=5.7)
_COARSE = Mesh(points=112, nodes=13, panels=32, dates=2, reach=5.2)
"""Both are at a resolution of 1."""


class PDE(Method):
    """A solver in the log-price and the two intensities, for one asset. Its `error` comes from two rougher runs.

    Attributes:
        resolution: Scales every grid. Raise it for a case that the default does not resolve.
    """

    name = "pde"
    resolution: float = eqx.field(static=True, default=1.0, kw_only=True)

    def __check_init__(self) -> None:
        check_setting("resolution", self.resolution, 0.25, 4, whole=False)

    def check_case(self, case: Case) -> None:
        self.refuse_paths(["agreement.margin_period"] * case.agreement.has_margin_period)

    def check(self, model: Model) -> None:
        self.refuse_paths(["rates.short_rate"] * model.has_short_rate)
        if model.factor_count > 1:
            raise self.refusal("trades on several assets")
        self.refuse_simulated_intensities(model)

    def value(self, model: Model) -> Valuation:
        scale = self.resolution
        mesh = _MESH.scaled(scale)
        flows = solve(model, mesh)
        parts = TO_PARTS @ flows

        # Time and space are coarsened in turn, as their errors could cancel.
        meshes = mesh._replace(dates=_COARSE.dates), _COARSE.scaled(scale)
        rough, rougher = (TO_PARTS @ solve(jax.lax.stop_gradient(model), other) for other in meshes)
        size, notional = jnp.abs(parts).sum(), model.notional()
        error = (jnp.abs(parts - rough) + jnp.abs(rough - rougher)).sum()
        error += _SHARED_ERROR / scale**2 * size + _ROUNDING * notional
        return self.valuation(model, flows, error, _AIM * size + NEGLIGIBLE * notional)
