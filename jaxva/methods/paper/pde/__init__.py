"""The pricing equation solved on a grid, under either close-out. docs/methods.md describes the scheme."""

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxva.case.netting_set import NettingSet
from jaxva.case.outline import Outline
from jaxva.errors import check_setting
from jaxva.methods.method import Method
from jaxva.methods.paper.pde.solver import Mesh, solve
from jaxva.methods.valuation import NEGLIGIBLE, TO_PARTS, Valuation

_AIM = 1e-3
"""A result whose error is above this share of the adjustments is unresolved."""
_SHARED_ERROR = 1e-5
"""Where the Feller condition fails, all three runs were seen to share an error of about this relative size."""
_ROUNDING = 1e-12
"""The change to modes and back rounds away this share of the notional."""
_MESH = Mesh(points=160, nodes=16, panels=32, dates=4, reach=5.7)
_COARSE = Mesh(points=112, nodes=13, panels=32, dates=2, reach=5.2)
"""Both are at a resolution of 1."""


class PDE(Method):
    """A solver in the log-price and the two intensities, for one asset. Its `error` comes from two coarser runs.

    Attributes:
        resolution: Scales every grid. Raise it for a case that the default does not resolve.
    """

    name = "pde"
    resolution: float = eqx.field(static=True, default=1.0, kw_only=True)

    def __check_init__(self) -> None:
        check_setting("resolution", self.resolution, 0.25, 4, whole=False)

    def check(self, outline: Outline) -> None:
        self.refuse_inputs(["agreement.margin_period"] * outline.has_margin_period)
        self.refuse_all_but_options(outline)
        if outline.asset_count > 1:
            raise self.refusal("trades on several assets")
        self.refuse_simulated_intensities(outline)

    def value(self, netting_set: NettingSet) -> Valuation:
        mesh = _MESH.scaled(self.resolution)
        flows = solve(netting_set, mesh)
        parts = TO_PARTS @ flows

        # Time and space are coarsened in turn, as their errors could cancel.
        fixed = jax.lax.stop_gradient(netting_set)
        coarse_in_time = TO_PARTS @ solve(fixed, mesh._replace(dates=_COARSE.dates))
        coarse_in_both = TO_PARTS @ solve(fixed, _COARSE.scaled(self.resolution))
        size, notional = jnp.abs(parts).sum(), netting_set.portfolio.notional()
        error = (jnp.abs(parts - coarse_in_time) + jnp.abs(coarse_in_time - coarse_in_both)).sum()
        error += _SHARED_ERROR / self.resolution**2 * size + _ROUNDING * notional
        return self.valuation(netting_set, flows, error, _AIM * size + NEGLIGIBLE * notional)
