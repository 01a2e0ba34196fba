"""One curve's fit as arrays whose shapes hardly depend on the curve.

The unknown is the point (γ, γθ, η², λ₀). In these coordinates the misfit's valleys are nearly straight, and every
constraint, Feller's too, is linear.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.calibration.contracts.schedule import contracts
from jaxva.calibration.contracts.weights import LegWeights, leg_weights
from jaxva.calibration.frozen import Frozen
from jaxva.calibration.padding import bucket, pad
from jaxva.calibration.quote_arrays import QuoteArrays
from jaxva.calibration.quotes import Quotes
from jaxva.dates.tenors import years_to
from jaxva.market.curves import as_steps
from jaxva.numerics.arrays import Real, is_traced, join, namespace
from jaxva.numerics.special import log_remainder

PARAMETERS = ("speed", "mean", "volatility", "initial")
"""In the order of a point's coordinates."""
_NODES = 32
_FEWEST_ROWS = 16
_ANGLES = np.pi * (np.arange(_NODES) + 0.5) / _NODES
_TO_CHEBYSHEV = np.cos(np.outer(np.arange(_NODES), _ANGLES)) * np.where(np.arange(_NODES), 2, 1)[:, None] / _NODES
_BEND = 0.5
"""Nodes are spread in ln(1 + t / _BEND), as fast decays are over early."""


class Pricer(NamedTuple):
    """A quote is (numerator · F) / (constant + denominator · F), with F the default probabilities at the nodes."""

    nodes: Real
    numerator: Real
    denominator: Real
    constant: Real


class Problem(NamedTuple):
    pricer: Pricer
    targets: Real
    """Default probabilities, or spreads for a loss of 1."""
    weights: Real
    """Of the errors, before they are squared; 0 in padded rows."""
    spans: Real
    """The maturity of each default probability; 0 for spreads."""
    fixed: Real
    """The parameters' given values, where `is_fixed`."""
    is_fixed: Real
    is_spare: Real
    """The parameters that there are too few quotes for."""
    feller: Real

    def model(self, point: Array) -> Array:
        nodes, numerator, denominator, constant = self.pricer
        default = default_probability(point, nodes)
        return (numerator @ default) / (constant + denominator @ default)

    def residuals(self, point: Array) -> Array:
        """Relative to the size of the quotes, so that one set of tolerances suits all."""
        scale = jnp.sqrt(jnp.sum((self.weights * self.targets) ** 2) + 1e-16)
        return self.weights * (self.model(point) - self.targets) / scale

    def loss(self, point: Array) -> Array:
        return jnp.sum(self.residuals(point) ** 2)

    def following(self, quotes: QuoteArrays) -> "Problem":
        """Returns the same problem as a function of its quotes, which may be padded."""
        rows = len(self.targets)
        targets = jnp.where(self.weights > 0, pad(quotes.targets(), (rows,)), self.targets)
        if quotes.contracts is None:
            return self._replace(targets=targets)
        pricer = _padded(_on_nodes(quotes.leg_weights(), quotes.maturities[-1]), rows)
        return self._replace(pricer=pricer, targets=targets)

    def average_hazards(self) -> Array:
        """Roughly, up to each maturity; 0 in padded rows."""
        from_defaults = -jnp.log1p(-jnp.minimum(self.targets, 0.9999)) / jnp.where(self.spans > 0, self.spans, 1.0)
        return jnp.where(self.spans > 0, from_defaults, self.targets)


def default_probability(point: Array, time: Array) -> Array:
    """CIR's, with a third of the work of the pricer's form, which must keep its slopes as γ and η both go to 0."""
    speed, inflow, variance, initial = point
    rate = jnp.sqrt(speed**2 + 2 * variance + 1e-12)
    duration = -jnp.expm1(-rate * time) / rate
    bend = (speed - rate) * duration / 2
    integral = 2 / (rate + speed) * (time - duration * (1 - bend * log_remainder(bend)))
    return -jnp.expm1(-initial * duration / (1 + bend) - inflow * integral)


def problem_of(quotes: Quotes, fixed: Mapping[str, Real], feller: bool) -> Problem:
    terms = (quotes.rate, quotes.times, quotes.date)
    if is_traced(quotes.rate):
        pricer = _pricer(*terms)
    else:
        pricer = _remembered_pricer(Frozen((Frozen.of(quotes.rate), *terms[1:]), terms))
    rows, count = pricer.constant.shape, len(quotes.times)
    weights = np.sqrt(np.divide(quotes.weights, max(quotes.weights))) if quotes.weights else np.ones(count)
    free = [name for name in ("volatility", "speed", "initial") if name not in fixed]
    spare = [] if feller else free[: max(len(PARAMETERS) - len(fixed) - int(np.count_nonzero(weights)), 0)]
    return Problem(
        pricer,
        targets=pad(quotes.arrays().targets(), rows),
        weights=pad(weights, rows),
        spans=np.zeros(rows) if quotes.is_cds else pad(quotes.maturities, rows),
        fixed=join([fixed.get(name, 0.0) for name in PARAMETERS]),
        is_fixed=np.array([name in fixed for name in PARAMETERS]),
        is_spare=np.array([name in spare for name in PARAMETERS]),
        feller=np.asarray(feller),
    )


def _pricer(rate: Real, tenors: tuple, date: Real) -> Pricer:
    """With no rate, the quotes are default probabilities."""
    count = len(tenors)
    if rate is not None:
        weights = leg_weights(contracts(tenors, date), as_steps(rate))
        pricer = _on_nodes(weights, contracts(tenors, date).maturities[-1])
    else:
        times = np.array([years_to(tenor, date) for tenor in tenors])
        pricer = Pricer(times, np.eye(count), np.zeros((count, count)), np.ones(count))
        if count > _NODES:
            pricer = _on_nodes(LegWeights(*pricer), times[-1])
    return _padded(pricer, bucket(count, _FEWEST_ROWS))


def _padded(pricer: Pricer, rows: int) -> Pricer:
    return Pricer(
        pad(pricer.nodes, (_NODES,), 1.0),
        pad(pricer.numerator, (rows, _NODES)),
        pad(pricer.denominator, (rows, _NODES)),
        pad(pricer.constant, (rows,), 1.0),
    )


@functools.lru_cache(256)
def _remembered_pricer(terms: Frozen) -> Pricer:
    return _pricer(*terms.tree)


def _on_nodes(weights: LegWeights, horizon: Real) -> Pricer:
    """CIR's F is smooth, so Chebyshev interpolation gives it at all of a schedule's times from a few."""
    xp = namespace((weights, horizon))
    span = xp.log1p(horizon / _BEND)
    times = jax.lax.stop_gradient(weights.times) if is_traced(weights.times) else weights.times
    angles = xp.arccos(xp.clip(2 * xp.log1p(times / _BEND) / span - 1, -1, 1))
    interpolation = xp.cos(xp.outer(angles, np.arange(_NODES))) @ _TO_CHEBYSHEV
    nodes = _BEND * xp.expm1(span * (np.cos(_ANGLES) + 1) / 2)
    return Pricer(nodes, weights.protection @ interpolation, weights.premium @ interpolation, weights.riskless)
