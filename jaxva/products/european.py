"""A claim whose payoff is the user's own function."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.errors import InputError, check_setting
from jaxva.numerics.arrays import is_traced, require_float64
from jaxva.numerics.autodiff import with_finite_slopes
from jaxva.numerics.breaks import find_breaks
from jaxva.products.trades import AssetTrade
from jaxva.rows.payoffs import Payoffs, UserPayoffs
from jaxva.schema import setting

_LOG_RANGE = np.log(1e-8), np.log(1e12)
"""Kinks are searched for between these prices."""
_MOST_KINKS = 100
_HOW_TO_WRITE_IT = (
    "must be a jax.numpy function from one price to one number, as in lambda s: jnp.maximum(s - 100, 0), that uses no "
    "traced value from outside."
)


def _as_kinks(kinks: Sequence[float] | None) -> tuple[float, ...] | None:
    for kink in () if kinks is None else np.ravel(kinks).tolist():
        check_setting("a kink", kink, 1e-100, 1e100, whole=False)
    return None if kinks is None else tuple(np.ravel(kinks).tolist())


class European(AssetTrade):
    """Pays `payoff(S)`, where S is the asset's price at maturity.

    Attributes:
        payoff: A function of one price, written with `jax.numpy`, that grows no faster than S³. It is read again for
            each price, so it may use variables that change, but not traced ones. Each new formula compiles anew.
        kinks: The prices at which it has a kink or a jump. By default they are searched for, which finds any
            that are more than 0.05% apart.
    """

    type = "custom"
    payoff: Callable[[Array], Any] = setting()
    kinks: tuple[float, ...] | None = setting(default=None, converter=_as_kinks)

    def check(self, path: str) -> None:
        super().check(path)
        try:
            self.payoffs()
        except InputError as error:
            raise InputError(f"{path}.payoff {error}") from None

    def payoffs(self) -> Payoffs:
        require_float64()
        survey = _survey(_Snapshot.of(self.payoff), self.kinks)
        return UserPayoffs(survey.has_both_signs, survey.function, survey.kinks)


@dataclasses.dataclass(frozen=True)
class _Snapshot:
    """What a payoff computes with the values that its variables have now. Equal ones compute the same."""

    digest: bytes
    function: Callable[[Array], Array] = dataclasses.field(compare=False)

    @classmethod
    def of(cls, payoff: Callable[[Array], Any]) -> "_Snapshot":
        try:
            traced = jax.make_jaxpr(lambda price: jnp.asarray(payoff(price), float).reshape(()))(1.0)
        except (TypeError, ValueError) as error:
            raise InputError(f"{_HOW_TO_WRITE_IT} It failed with: {str(error).splitlines()[0]}") from None
        if is_traced(traced.consts):
            raise InputError(_HOW_TO_WRITE_IT)
        # The constants are copied, as the user may change an array in place.
        constants = [np.array(constant) for constant in traced.consts]

        def function(price: Array) -> Array:
            return jax.core.eval_jaxpr(traced.jaxpr, constants, price)[0]

        text = jax.jit(function).lower(jax.ShapeDtypeStruct((), float)).as_text()
        return cls(hashlib.sha256(text.encode()).digest(), function)


class _Survey(NamedTuple):
    function: Callable[[Array], Array]
    kinks: tuple[float, ...]
    has_both_signs: bool


@functools.lru_cache(maxsize=256)
def _survey(payoff: _Snapshot, kinks: tuple[float, ...] | None) -> _Survey:
    """Samples a payoff over all prices, to find its kinks and whether it can be negative."""
    function = jax.jit(jnp.vectorize(with_finite_slopes(payoff.function)))
    lowest = 0.0

    def sample(log_prices: np.ndarray) -> np.ndarray:
        nonlocal lowest
        with jax.ensure_compile_time_eval():
            values = np.asarray(function(np.exp(log_prices)))
        lowest = min(lowest, np.nan_to_num(values).min())
        return values

    found = np.exp(find_breaks(sample, *_LOG_RANGE, _MOST_KINKS if kinks is None else -1)).tolist()
    if len(found) > _MOST_KINKS:
        raise InputError(f"has over {_MOST_KINKS} kinks or sharp bends. List those that matter in `kinks`.")
    if kinks:
        sample(np.log(np.outer(kinks, [1 - 1e-9, 1 + 1e-9])))
    return _Survey(function, tuple(kinks or found or [1.0]), bool(lowest < 0))
