"""The skeleton of the Sobol paths: the market and both intensities on an even grid in time, and between its nodes.

The grid does not depend on the trades' dates, so no date changes a draw. A date is reached from the last node, by a
shorter step with the same draws. A fixing is bridged between the two known points around it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, UInt32

from jaxva.methods.pathwise import Dynamics, Paths
from jaxva.models.cross_asset import Model, State
from jaxva.models.factors import Factors
from jaxva.numerics.loops import map_in_chunks, scan_needed
from jaxva.numerics.sampling import fractions_to_normal
from jaxva.numerics.special import affine_b, safe_divide, safe_sqrt
from jaxva.rows.coupons import FixingLoadings

_STRETCH = 0.6
"""The factors share this much extra deviation among their first components."""
_MATRICES_AT_ONCE = 512
_RIDGE = 1e-9
"""This keeps a bridge regular where the rate has next to no volatility on a part of a step."""
_LEAST_BRIDGE_SHARE = 1e-6
"""A bridge keeps this share of its step's variance, so that its deviation has a slope at a node."""


def principal_components(steps: Array, room: int) -> Float[Array, "room room"]:
    """Returns the orthogonal matrix that takes a Brownian motion's principal components to its steps.

    It is the discrete cosine transform of type IV. Rows and columns past `steps` are 0.
    """
    middles = np.arange(room) + 0.5
    cosines = jnp.sqrt(2 / steps) * jnp.cos(np.pi * np.outer(middles, middles) / steps)
    return jnp.where((middles[:, None] < steps) & (middles[None] < steps), cosines, 0.0)


def step_draws(
    points: UInt32[Array, "room draws paths"], steps: Array, factors: int
) -> tuple[Array, Float[Array, " paths"]]:
    """Returns each step's normal draws and each path's weight, from quasi-random points for each principal component.

    The factors' first components are drawn more widely and weighted back, which tames the tails of a lognormal price.
    """
    components = fractions_to_normal(points)
    stretch = 1 + _STRETCH / max(factors, 2)
    first = stretch * components[0, :factors]
    likelihood = jnp.exp((1 / stretch**2 - 1) / 2 * (first**2).sum(0))
    draws = jnp.tensordot(principal_components(steps, len(points)), components.at[0, :factors].set(first), 1)
    return draws, likelihood / likelihood.sum()


class Transitions(NamedTuple):
    """The Gaussian laws of the skeleton's steps, which are the same for every batch of paths.

    Attributes:
        step_roots: The `Dynamics.root` of each step, and `date_roots` that from the node before each date to it.
        covariances: The covariance matrix of the market on each date.
    """

    step: Array
    step_count: Array
    step_roots: Float[Array, "room size size"]
    date_roots: Float[Array, "blocks dates size size"]
    covariances: Float[Array, "blocks dates size size"]

    @classmethod
    def of(cls, dynamics: Dynamics, step: Array, step_count: Array, room: int, times: Array) -> "Transitions":
        starts = step * jnp.append(np.arange(room), _node_before(times.ravel(), step, room))
        ends = jnp.append(step * np.arange(1, room + 1), times)
        roots = map_in_chunks(lambda span: dynamics.root(*span), (starts, ends), _MATRICES_AT_ONCE)
        covariances = map_in_chunks(
            lambda end: dynamics.factors.covariance_matrix(0.0, end), ends[room:], _MATRICES_AT_ONCE
        )
        by_date = (x.reshape(*times.shape, *x.shape[1:]) for x in (roots[room:], covariances))
        return cls(step, step_count, roots[:room], *by_date)


def _node_before(time: Array, step: Array, room: int) -> Array:
    return jnp.minimum(jax.lax.stop_gradient(time / step).astype(int), room - 1)


class Skeleton(NamedTuple):
    """Some paths at the start of each step.

    Attributes:
        rates: Each short rate's X and I at the nodes.
        draws: Each step's draws for `Dynamics.advance`.
        bridge_draws: For each step, one draw for each short rate, which all the fixings inside that step share.
    """

    dynamics: Dynamics
    step: Array
    nodes: Paths
    rates: Float[Array, "steps rates 2 paths"]
    draws: Float[Array, "steps draws paths"]
    bridge_draws: Float[Array, "steps rates paths"]

    @classmethod
    def of(cls, dynamics: Dynamics, transitions: Transitions, draws: Array) -> "Skeleton":
        """`draws` has those of `Dynamics.advance`, and then the bridges'."""
        step, indices = jax.lax.stop_gradient(transitions.step), np.arange(len(draws))
        draws, bridge_draws = jnp.split(jax.lax.stop_gradient(draws), [dynamics.draws_a_step], 1)

        def take_step(paths: Paths, entry: tuple[Array, Array, Array]) -> tuple[Paths, Paths]:
            index, root, draws = entry
            return dynamics.advance(paths, index * step, (index + 1) * step, root, draws), paths

        steps = indices, transitions.step_roots, draws
        nodes = scan_needed(take_step, dynamics.start(draws.shape[-1]), steps, indices < transitions.step_count)[1]
        return cls(dynamics, step, nodes, jax.vmap(dynamics.factors.rates_of)(nodes.vector), draws, bridge_draws)

    def _node_before(self, time: Array) -> Array:
        return _node_before(time, self.step, len(self.draws))

    def at(self, time: Array, root: Array) -> Paths:
        """Returns the paths on a date, from the `date_roots` of that date."""
        node = self._node_before(time)
        earlier = jax.tree.map(lambda nodes: nodes[node], self.nodes)
        return self.dynamics.advance(earlier, node * self.step, time, root, self.draws[node])

    def fixings(self, model: Model, loadings: FixingLoadings, state: State) -> Float[Array, "rows paths"]:
        """Returns L = on_rate · X + on_integral · I at each fixing, as `Fixings` asks.

        L is Gaussian given the rate's X and I at the node before the fixing, and at the next node or in this state,
        whichever comes first. So it is its regression on those, plus a draw.
        """
        factors, factor = model.factors, jnp.asarray(model.currencies.rate_factor)[loadings.currency]
        speed, node = model.speed[loadings.currency], self._node_before(loadings.time)
        reaches_a_node = node < self._node_before(state.time)
        left, right = node * self.step, jnp.where(reaches_a_node, (node + 1) * self.step, state.time)
        bridge = _Bridge.of(factors, factor, loadings, left, right)

        around = jnp.stack([node, jnp.minimum(node + 1, len(self.draws) - 1)])
        start, next_node = self.rates[around, factor[None]].swapaxes(1, 2)
        end = jnp.where(reaches_a_node[None, :, None], next_node, factors.rates_of(state.vector)[factor].swapaxes(0, 1))
        rate_at_fixing, integral_at_fixing = _propagated(speed, start[0], start[1], loadings.time - left)
        rate_at_end, integral_at_end = _propagated(speed, start[0], start[1], right - left)
        expected = loadings.on_rate[:, None] * rate_at_fixing + loadings.on_integral[:, None] * integral_at_fixing
        from_rate = bridge.rate_beta[:, None] * (end[0] - rate_at_end)
        from_integral = bridge.integral_beta[:, None] * (end[1] - integral_at_end)
        return expected + from_rate + from_integral + bridge.deviation[:, None] * self.bridge_draws[node, factor]


class _Bridge(NamedTuple):
    """The regression of a fixing's L on the surprises in X and in I at the end of its step, and what that leaves."""

    rate_beta: Array
    integral_beta: Array
    deviation: Array

    @classmethod
    def of(cls, factors: Factors, factor: Array, loadings: FixingLoadings, left: Array, right: Array) -> "_Bridge":
        on_rate, on_integral = loadings.on_rate, loadings.on_integral
        to_fixing = factors.covariances(factor, factor, left, loadings.time)
        with_rate = on_rate * to_fixing.state_state + on_integral * to_fixing.state_integral
        with_integral = on_rate * to_fixing.state_integral + on_integral * to_fixing.integral_integral
        variance = on_rate * with_rate + on_integral * with_integral
        speed = jnp.asarray(factors.speed)[factor]
        with_end_rate, with_end_integral = _propagated(speed, with_rate, with_integral, right - loadings.time)

        # The regression is on X, and then on the part of I that X does not explain.
        whole = factors.covariances(factor, factor, left, right)
        precision = safe_divide(1.0, whole.state_state)
        integral_on_rate = whole.state_integral * precision
        unexplained = (1 + _RIDGE) * whole.integral_integral - integral_on_rate * whole.state_integral
        integral_beta = safe_divide(with_end_integral - integral_on_rate * with_end_rate, unexplained)
        rate_beta = with_end_rate * precision - integral_beta * integral_on_rate

        floor = _LEAST_BRIDGE_SHARE * (on_rate**2 * whole.state_state + on_integral**2 * whole.integral_integral)
        residual_variance = variance - rate_beta * with_end_rate - integral_beta * with_end_integral
        return cls(rate_beta, integral_beta, safe_sqrt(residual_variance + floor))


def _propagated(speed: Array, rate: Array, integral: Array, span: Array) -> tuple[Array, Array]:
    """Applies the linear transition of a short rate's X and I over this span, to means or to covariances."""
    decay = jnp.expand_dims(jnp.exp(-speed * span), range(1, rate.ndim))
    gain = jnp.expand_dims(affine_b(speed, span), range(1, rate.ndim))
    return decay * rate, integral + gain * rate
