"""A claim whose payoff is the user's own function, valued by quadrature between the payoff's kinks."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.errors import InputError, check_setting
from jaxva.market.claims import Claims
from jaxva.numerics.arrays import require_float64
from jaxva.numerics.autodiff import with_finite_slopes
from jaxva.numerics.breaks import find_breaks
from jaxva.numerics.records import record, static
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import normal_pdf, standardize
from jaxva.products.trades import AssetTrade

_LOG_RANGE = np.log(1e-8), np.log(1e12)
_MOST_KINKS = 100
_TODAY, _LATER = (24, 10.0), (6, 7.0)
"""Panels, and their reach in standard deviations. Later values go into the adjustments, which need fewer digits."""


def _as_kinks(kinks: Sequence[float] | None) -> tuple[float, ...] | None:
    for kink in () if kinks is None else np.ravel(kinks).tolist():
        check_setting("a kink", kink, 1e-100, 1e100, whole=False)
    return None if kinks is None else tuple(np.ravel(kinks).tolist())


class European(AssetTrade):
    """Pays `payoff(S)`, where S is the asset's price at maturity.

    Attributes:
        payoff: A function of one price, written with `jax.numpy`, that grows no faster than S³. Each new function
            compiles anew, and may not close over traced values.
        kinks: The prices at which it has a kink or a jump. By default they are searched for, which finds any
            that are more than 0.05% apart.
    """

    payoff: Callable[[Array], Any] = eqx.field(static=True, kw_only=True)
    kinks: tuple[float, ...] | None = eqx.field(static=True, default=None, kw_only=True, converter=_as_kinks)

    def check(self, path: str) -> None:
        super().check(path)
        try:
            _survey(self.payoff, self.kinks)
        except InputError as error:
            raise InputError(f"{path}.payoff {error}") from None

    @property
    def formula(self) -> Callable[..., Claims]:
        return _survey(self.payoff, self.kinks)  # type: ignore[return-value]  # mypy cannot call a named tuple

    def flags(self) -> dict[str, int]:
        return {"signed": _survey(self.payoff, self.kinks).signed}


class Payoff(NamedTuple):
    """A user's function, and what a survey of it found."""

    function: Callable[[Array], Array]
    kinks: tuple[float, ...]
    signed: bool

    def __call__(self, **columns: Array) -> "Europeans":
        return Europeans(**columns, payoff=self)


@functools.lru_cache(maxsize=256)
def _survey(payoff: Callable[[Array], Any], kinks: tuple[float, ...] | None) -> Payoff:
    require_float64()
    function = jax.jit(jnp.vectorize(with_finite_slopes(lambda price: jnp.asarray(payoff(price), float).reshape(()))))
    lowest = 0.0

    def sample(log_prices: np.ndarray) -> np.ndarray:
        nonlocal lowest
        try:
            with jax.ensure_compile_time_eval():
                values = np.asarray(function(np.exp(log_prices)))
        except (TypeError, ValueError) as error:
            raise InputError(
                "must be a jax.numpy function from one price to one number, as in lambda s: jnp.maximum(s - 100, 0), "
                f"that uses no traced value from outside. It failed with: {str(error).splitlines()[0]}"
            ) from None
        lowest = min(lowest, np.nan_to_num(values).min())
        return values

    found = np.exp(find_breaks(sample, *_LOG_RANGE, _MOST_KINKS if kinks is None else -1)).tolist()
    if len(found) > _MOST_KINKS:
        raise InputError(f"has over {_MOST_KINKS} kinks or sharp bends. List those that matter in `kinks`.")
    if kinks:
        sample(np.log(np.outer(kinks, [1 - 1e-9, 1 + 1e-9])))
    return Payoff(function, tuple(kinks or found or [1.0]), bool(lowest < 0))


@record
class Europeans(Claims):
    payoff: Payoff = static()
    growth = 3

    def expectation(self, log_forward: Array, total_volatility: Array) -> Array:
        panels, reach = _TODAY if jnp.ndim(log_forward) == 0 else _LATER

        @jnp.vectorize
        def one(log_forward: Array, volatility: Array) -> Array:
            # Panel edges move with the kinks, which makes the Greeks right.
            low, high = -reach, reach + self.growth * jax.lax.stop_gradient(volatility)
            kinks = jnp.clip(standardize(self.log_kinks() - log_forward, volatility) + volatility / 2, low, high)
            edges = functools.reduce(_inserted, kinks, jnp.linspace(low, high, panels + 1))
            draws, weights = gauss_legendre(8).on(edges[:-1], edges[1:])
            prices = jnp.exp(log_forward + volatility * (draws - volatility / 2))
            return (weights * normal_pdf(draws) * self.payoff.function(prices)).sum()

        return one(log_forward, total_volatility)

    def log_kinks(self) -> Array:
        return jnp.log(np.array(self.payoff.kinks))

    def scale(self, price: Array) -> Array:
        return jnp.abs(self.payoff.function(price * np.geomspace(0.5, 2, 65))).max()


def _inserted(edges: Array, edge: Array) -> Array:
    """Keeps the edges in order, at a small share of the cost of sorting them."""
    below, above = jnp.append(edges[0], edges), jnp.append(edges, edges[-1])
    return jnp.where(edge < below, below, jnp.where(edge > above, above, edge))
