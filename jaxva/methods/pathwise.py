"""What simulations share: a step of the market and both intensities, and the exposure along paths."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.case.netting_set import Credit
from jaxva.collateral.terms import CloseOut, Exposure, PositivePart, Terms, distinct
from jaxva.credit import Intensity
from jaxva.credit.stepping import Shock, Step
from jaxva.models.cross_asset import Model, State
from jaxva.models.factors import Factors
from jaxva.numerics.arrays import Real
from jaxva.numerics.linalg import correlation_root, covariance_root
from jaxva.numerics.loops import map_pair
from jaxva.numerics.special import safe_divide, safe_sqrt
from jaxva.rows.deliveries import Exercise
from jaxva.rows.values import Outcomes

_SHRINK = 1 - 2e-5
"""This keeps the correlation matrix regular, where its root has a derivative. The wrong-way effect loses the rest."""
_NUDGE = 2e-4
"""The value's slope is measured over this share of a factor's move in the margin period."""


class Paths(NamedTuple):
    """Where some paths are at one time.

    Attributes:
        vector: The factors' Gaussian vector.
        credit: Each party's state, and the integral of its intensity so far.
    """

    vector: Float[Array, "size paths"]
    credit: tuple[Step, Step]


class Dynamics(NamedTuple):
    """The market's factors and the two intensities. `joint` has the factors, and then the parties' Brownian motions."""

    factors: Factors
    joint: Factors
    intensities: tuple[Intensity, ...]

    @classmethod
    def of(cls, model: Model, parties: tuple[Credit, ...]) -> "Dynamics":
        correlations = _SHRINK * jnp.stack([party.correlation for party in parties])
        joint = model.factors.with_brownians(correlations, np.eye(len(parties)))
        return cls(model.factors, joint, tuple(party.intensity for party in parties))

    @property
    def motions(self) -> int:
        """How many Brownian motions there are. Each takes one draw a step, and those draws come first."""
        return self.joint.count

    @property
    def draws_a_step(self) -> int:
        """Each short rate's integral, and each intensity, takes one more draw, which matters far less."""
        return self.joint.size + len(self.intensities)

    def start(self, paths: int) -> Paths:
        zeros = jnp.zeros(paths)
        first, second = (Step(intensity.initial_state() + zeros, zeros) for intensity in self.intensities)
        return Paths(jnp.zeros((self.factors.size, paths)), (first, second))

    def root(self, start: Array, end: Array) -> Float[Array, "size size"]:
        """Returns the loadings of the moves of `joint` over a step, on independent draws."""
        return covariance_root(self.joint.covariance_matrix(start, end))

    def advance(self, paths: Paths, start: Array, end: Array, root: Array, draws: Float[Array, "draws paths"]) -> Paths:
        """Returns the paths after a step with this `root`. The market's move is exact, however long the step is."""
        count, size = self.factors.count, self.joint.size
        moves = root @ draws[:size]
        vector = self.factors.expected_later(paths.vector, end - start) + jnp.vstack(
            [moves[:count], moves[self.motions :]]
        )
        brownians = moves[count : self.motions] * safe_divide(1.0, safe_sqrt(end - start))

        def step(party: tuple[Intensity, Step, Shock]) -> Step:
            intensity, so_far, shock = party
            state, integral = intensity.step(so_far.state, start, end, shock)
            return Step(state, so_far.integral + integral)

        shocks = map(Shock, brownians, draws[size:])
        return Paths(vector, map_pair(step, *zip(self.intensities, paths.credit, shocks, strict=True)))

    def survival_and_default(self, paths: Paths, time: Array) -> Float[Array, "parties 2 paths"]:
        """Returns each party's exp(−∫λ) and λ exp(−∫λ)."""
        weights = []
        for intensity, (state, integral) in zip(self.intensities, paths.credit, strict=True):
            survival = jnp.exp(-integral)
            weights.append(jnp.stack([survival, intensity.rate_at(state, time) * survival]))
        return jnp.stack(weights)


class PathValues(NamedTuple):
    """A netting set's values along paths, in the money of each date.

    If a path has several outcomes, the values have all the paths of one outcome and then those of the next.

    Attributes:
        deflator: What random rates add to today's discount factor.
        after_moves: The value at the end of the margin period, after each of the moves that were drawn.
        deviation: The standard deviation of the value's move in that period, if an initial margin needs it.
        exercise: What tells the outcomes apart, if there are several.
    """

    value: Float[Array, "dates outcomes*paths"]
    at_repo: Float[Array, "dates outcomes*paths"]
    deflator: Float[Array, "dates paths"]
    after_moves: Float[Array, "moves dates outcomes*paths"] | None
    deviation: Float[Array, "dates outcomes*paths"] | None
    exercise: Exercise | None

    def over_outcomes(self, amount: Float[Array, "dates outcomes*paths"]) -> Float[Array, "dates paths"]:
        """Returns an amount's mean over each path's outcomes."""
        if self.exercise is None:
            return amount
        chances = self.exercise.chances()
        return (chances * amount.reshape(chances.shape)).sum(1)

    def by_outcome(self, weights: Float[Array, "dates paths"]) -> Float[Array, "dates outcomes*paths"]:
        """Returns each path's weight, shared out among its outcomes."""
        if self.exercise is None:
            return weights
        return (self.exercise.chances() * weights[:, None]).reshape(len(weights), -1)

    def exposure(self, terms: Terms, positive_part: PositivePart) -> Exposure:
        """Returns the exposure on each date and path."""
        found = _by_date(terms).exposure(self.value, self.at_repo, positive_part, self._close_out(positive_part))
        amounts, places = distinct(found)
        means = [self.over_outcomes(amount) for amount in amounts]
        return Exposure(*(means[place] for place in places))

    def owed(self, terms: Terms) -> Float[Array, "lags dates outcomes*paths"]:
        """Returns what the counterparty owes at the close-out, for each lag of the balance."""
        positive_part = functools.partial(jnp.maximum, 0.0)
        with_one_move = self._replace(after_moves=None if self.after_moves is None else self.after_moves[:1])
        return (
            _by_date(terms).exposure_by_lag(self.value, positive_part, with_one_move._close_out(positive_part)).positive
        )

    def _close_out(self, positive_part: PositivePart) -> CloseOut | None:
        if self.after_moves is None:
            return None
        return CloseOut(self.after_moves, lambda values: positive_part(values).mean(0), self.deviation)


def _by_date(terms: Terms) -> Terms:
    return jax.tree.map(lambda column: column[:, None], terms)


class MarginPeriod(NamedTuple):
    """A margin period of this length, and independent draws for the factors' moves in it."""

    length: Real
    draws: Float[Array, "dates factors moves paths"]
    needs_deviation: bool


def path_values(
    value_in: Callable[[State], Outcomes],
    model: Model,
    states: State,
    bond: Float[Array, " dates"],
    period: MarginPeriod | None,
) -> PathValues:
    """Returns the values in these states, and what they may become in a margin period.

    Args:
        value_in: Returns the values over the numeraire. It is given copies of the paths, end to end.
    """
    dates, size, paths = states.vector.shape
    deflator = jnp.exp(states.log_cash[:, 0])
    to_money = jnp.exp(-states.log_cash[:, 0]) / bond[:, None]

    def in_money(copies: State) -> tuple[Float[Array, "dates views copies outcomes*paths"], Exercise | None]:
        values, exercise = value_in(copies)
        values = values.reshape(*values.shape[:3], -1, paths).swapaxes(2, 3) * to_money[:, None, None, None]
        return values.reshape(*values.shape[:3], -1), exercise

    if period is None:
        values, exercise = in_money(states)
        return PathValues(values[:, 0, 0], values[:, -1, 0], deflator, None, None, exercise)

    # The first copy of each path stays, the next ones make the moves, and any others each nudge one factor.
    factors, move_count = model.factors, period.draws.shape[2]
    mean, deviation = (x.T[:, :, None, None] for x in factors.margin_move(states.time, period.length))
    drawn = mean + deviation * jnp.einsum("fg,dgmp->dfmp", correlation_root(factors.correlation), period.draws)
    moves = [jnp.zeros_like(drawn[:, :, :1]), drawn]
    if period.needs_deviation:
        moves.append(_NUDGE * deviation * np.eye(factors.count)[None, :, :, None] + moves[0])
    moved = states.vector[:, :, None] + jnp.pad(
        jnp.concatenate(moves, 2), [(0, 0), (0, factors.rate_count), (0, 0), (0, 0)]
    )
    copies = jax.vmap(model.state)(states.time, moved.reshape(dates, size, -1), states.covariance)
    values, exercise = in_money(copies)

    value, after_moves, nudged = values[:, 0, 0], values[:, 0, 1 : 1 + move_count], values[:, 0, 1 + move_count :]
    value_deviation = None
    if period.needs_deviation:
        slopes = (nudged - value[:, None]) / _NUDGE
        value_deviation = safe_sqrt(jnp.einsum("dfp,fg,dgp->dp", slopes, factors.correlation, slopes))
    return PathValues(value, values[:, -1, 0], deflator, after_moves.swapaxes(0, 1), value_deviation, exercise)
