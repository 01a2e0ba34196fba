"""Expectations weighted by survival or default, as power series in the two correlations."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.credit.intensity import Intensity, Kernel, KernelRequest
from jaxva.model import Exposure, Model
from jaxva.numerics.parallel import map_pair
from jaxva.numerics.polynomials import powers


class Weighting(NamedTuple):
    """Each party's kernel, and the powers of its correlations. The price is linear in each."""

    kernels: tuple[Kernel, Kernel]
    powers: tuple[Float[Array, "orders assets"], Float[Array, "orders assets"]]

    @classmethod
    def of(cls, model: Model, request: KernelRequest) -> "Weighting":
        def kernel(intensity: Intensity) -> Kernel:
            kernel = intensity.kernel(request)
            kept = ~request.rough[:, None] | (np.arange(kernel.survival.shape[1]) < 0.78 * request.orders)[None]
            return Kernel(kept * kernel.survival, kept * kernel.default)

        first, second = map_pair(kernel, model.counterparty.intensity, model.investor.intensity)
        table = powers(jnp.stack([party.correlation for party in model.parties]), request.orders)
        return cls((first, second), (table[: first.survival.shape[1], 0], table[: second.survival.shape[1], 1]))

    @property
    def orders(self) -> int:
        return max(2, *map(len, self.powers))

    def weigh(self, moments: Exposure) -> Exposure:
        """Exposures by date, as Σ aₙ bₘ ρ₁ⁿ ρ₂ᵐ E[F Heₙ₊ₘ] summed over the assets.

        Args:
            moments: By date, asset and order, of the F that Q and λ multiply in each exposure.
        """
        kernels, correlations, orders = self._terms()
        # The correlations come in last, so a batch of them shares all the other work.
        return Exposure(*jnp.tensordot(kernels[:, :, None] * _take(jnp.stack(moments), orders), correlations, 2))

    def moment_weights(self) -> Exposure:
        """What `weigh` multiplies each moment by, by date, asset and order."""
        kernels, correlations, orders = self._terms()
        return Exposure(*jnp.einsum("edt,at,kt->edak", kernels, correlations, np.eye(self.orders)[:, orders]))

    def _terms(self) -> tuple[Float[Array, "4 dates terms"], Float[Array, "assets terms"], np.ndarray]:
        """aₙ bₘ, ρ₁ⁿ ρ₂ᵐ and n + m, for each term that is kept."""
        first, second = self.kernels
        n, m = np.nonzero(np.add.outer(*(np.arange(len(side)) for side in self.powers)) < self.orders)
        a = jnp.stack(Exposure(first.default, first.survival, first.survival, first.survival))
        b = jnp.stack(Exposure(second.survival, second.default, second.survival, second.survival))
        return _take(a, n) * _take(b, m), _take(self.powers[0].T, n) * _take(self.powers[1].T, m), n + m


def _take(values: Array, positions: np.ndarray) -> Array:
    """values[..., positions] as a product, whose transpose is far faster than a scatter."""
    return jnp.tensordot(values, np.eye(values.shape[-1])[:, positions], 1)
