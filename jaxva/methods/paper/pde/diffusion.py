"""One step of the diffusion of (λ¹, λ², log-price), between two dates on which defaults and funding act."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.credit.intensity import Lattice
from jaxva.numerics.linalg import exponential
from jaxva.numerics.line import Line


class Gap(NamedTuple):
    """What passes between two dates: time, the log-price's variance, and its covariance with its Brownian motion."""

    time: Array
    variance: Array
    covariance: Array


class Diffusion(NamedTuple):
    """The generator of (λ¹, λ², log-price). Its three directions commute, so only the mixed terms are approximated.

    It acts on values over the root of the price. That takes the drift out of the log-price, and halves the orders of
    magnitude that a call spans, which the modes would round away.

    Attributes:
        width: The log-price that a unit of the line stands for.
    """

    line: Line
    width: Array
    lattices: tuple[Lattice, ...]
    correlations: tuple[Array, ...]

    def advance(self, state: Array, gap: Gap) -> Array:
        """Returns the state at the start of a gap, from that at its end."""
        line = self.line
        modes = state @ line.to_modes
        half_damping = jnp.exp(gap.variance / 4 * (line.curvatures / self.width**2 - 1 / 4))[None, None, None]
        half_flows, mixed_terms = {}, {}
        for party, (lattice, correlation) in enumerate(zip(self.lattices, self.correlations, strict=True)):
            if len(lattice.today) > 1:
                drift = gap.covariance * correlation * lattice.girsanov_drift
                half_flows[party] = exponential((gap.time * lattice.generator + drift / 2) / 2)
                mixed_terms[party] = drift / self.width
        if not half_flows:
            return (half_damping**2 * modes) @ line.from_modes

        def half_flow(modes: Array) -> Array:
            for party, flow in half_flows.items():
                modes = _along(party, flow, modes)
            return half_damping * modes

        def mixed(modes: Array) -> Array:
            return sum(_along(party, term, modes) for party, term in mixed_terms.items()) @ jnp.asarray(line.slope)

        return _lawson_step(half_flow, mixed, modes) @ line.from_modes


def _along(party: int, matrix: Array, state: Array) -> Array:
    """Applies a matrix along a party's axis, as a batch of products that needs no transposes."""
    blocks = state.reshape(-1, len(matrix), int(np.prod(state.shape[party + 2 :])))
    return (jnp.broadcast_to(matrix, (len(blocks), *matrix.shape)) @ blocks).reshape(state.shape)


def _lawson_step(half_flow: Callable[[Array], Array], rest: Callable[[Array], Array], state: Array) -> Array:
    """Takes y' = Ay + By over a time of 1, given exp(A/2) and B, by Lawson's (1967) Runge-Kutta method.

    It has order 4. Where B's eigenvalues are no larger than the damping of A, it is stable at any step size.
    """
    midway, first = half_flow(state), half_flow(rest(state))
    second = rest(midway + first / 2)
    third = rest(midway + second / 2)
    fourth = rest(half_flow(midway + third))
    return half_flow(midway + (first + 2 * second + 2 * third) / 6) + fourth / 6
