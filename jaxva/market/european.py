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
from jaxva.market.trades import Trade, columns
from jaxva.numerics.arrays import require_float64
from jaxva.numerics.autodiff import with_finite_slopes
from jaxva.numerics.breaks import find_breaks
from jaxva.numerics.polynomials import hermite
from jaxva.numerics.rules import gauss_legendre
from jaxva.numerics.special import normal_pdf, standardize

_LOG_RANGE = np.log(1e-8), np.log(1e12)
_MOST_KINKS = 100


def _as_kinks(kinks: Sequence[float] | None) -> tuple[float, ...] | None:
    for kink in () if kinks is None else np.ravel(kinks).tolist():
        check_setting("a kink", kink, 1e-100, 1e100, whole=False)
    return None if kinks is None else tuple(np.ravel(kinks).tolist())


class European(Trade):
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
    def formula(self) -> Any:
        return self.payoff, self.kinks

    def claims(self, trades: Sequence[Trade], assets: Sequence[int]) -> Claims:
        shape = _survey(self.payoff, self.kinks)
        return Europeans(**columns(trades, {"asset": assets, "signed": [shape.signed] * len(trades)}), shape=shape)


class Shape(NamedTuple):
    function: Callable[[Array], Array]
    kinks: tuple[float, ...]
    signed: bool


@functools.lru_cache(maxsize=256)
def _survey(payoff: Callable[[Array], Any], kinks: tuple[float, ...] | None) -> Shape:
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
    return Shape(function, tuple(kinks or found or [1.0]), bool(lowest < 0))


class Europeans(Claims):
    shape: Shape = eqx.field(static=True)

    def expectation(self, forward: Array, deviation: Array) -> tuple[Array, Array]:
        # A lone value may be the default-free price. Many go into the adjustments, which need fewer digits.
        panels = 24 if jnp.ndim(forward) == 0 else 6

        @jnp.vectorize
        def one(forward: Array, deviation: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda forward: self._terms(forward, deviation, panels)[1].sum(), (forward,), (forward,))

        return one(forward, deviation)

    def moments(self, forward: Array, deviation: Array, count: int) -> Array:
        draws, terms = self._terms(forward, deviation, 24)
        return jnp.tensordot(hermite(draws, count), terms, 2)

    def kinks(self) -> Array:
        return jnp.array(self.shape.kinks)

    def scale(self, spot: Array) -> Array:
        return jnp.abs(self.shape.function(spot * np.geomspace(0.5, 2, 65))).max()

    @property
    def has_exposure_formula(self) -> bool:
        return not self.shape.signed

    def _terms(self, forward: Array, deviation: Array, panels: int) -> tuple[Array, Array]:
        """Nodes in Z, and the terms of E[payoff]. Panel edges move with the kinks, which makes the Greeks right."""
        reach = 6.0 + panels / 6
        low, high = -reach, reach + 3 * jax.lax.stop_gradient(deviation)
        kinks = jnp.clip(standardize(jnp.log(self.kinks() / forward), deviation) + deviation / 2, low, high)
        edges = jnp.sort(jnp.concatenate([jnp.linspace(low, high, panels + 1), kinks]))
        draws, weights = gauss_legendre(8).on(edges[:-1], edges[1:])
        return draws, weights * normal_pdf(draws) * self.shape.function(
            forward * jnp.exp(deviation * (draws - deviation / 2))
        )
