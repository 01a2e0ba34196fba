"""Simulation of the intensities, which shares nothing with the credit kernel."""

import functools
import math
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxva import progress
from jaxva.errors import check_choice, check_setting
from jaxva.methods import replacement
from jaxva.methods.method import Method, Outcome, Statistic
from jaxva.methods.monte_carlo.estimator import BLOCK, adjustment_samples
from jaxva.methods.monte_carlo.grid import MOST_STEPS, grid_miss
from jaxva.methods.monte_carlo.paper import paper_samples
from jaxva.methods.valuation import SIGNS, Valuation
from jaxva.model import Model
from jaxva.numerics.compiling import compiled, is_top_level
from jaxva.numerics.parallel import sum_over

_RECIPES = ("default", "paper")
_PAPER_STEPS = 500
_FEWEST_BATCHES, _WANTED_BATCHES = 8, 32
"""The standard errors of derivatives come from the spread between batches."""
_PATH_STEPS_A_BATCH = 1_000_000
"""Bounds the memory that a gradient takes."""
_PATH_STEPS_A_ROUND = 2_000_000
"""Between reports of progress."""


class MonteCarlo(Method):
    """Simulation in batches, so memory does not grow with the paths. Its `error` is the standard error.

    Where the time grid steps over a spike, as with a digital and almost no volatility, that adds to the error.

    Attributes:
        paths: Rounded up to fill the last batch, and to 1,024 or more.
        seed: The same seed gives the same result.
        steps: Of the intensities, up to the last maturity. By default 32 to 128, as their speed and volatility
            need, or 500 for the paper's recipe.
        recipe: "paper" is the paper's own simulation, for one trade. It is far slower for the same error.
    """

    name = "monte-carlo"
    paths: int = eqx.field(static=True, default=100_000, kw_only=True)
    seed: int = eqx.field(default=0, kw_only=True)
    steps: int | None = eqx.field(static=True, default=None, kw_only=True)
    recipe: Literal["default", "paper"] = eqx.field(static=True, default="default", kw_only=True)

    def __check_init__(self) -> None:
        check_setting("paths", self.paths, 100, 10**9)
        check_choice("recipe", self.recipe, _RECIPES)
        if self.steps is not None:
            check_setting("steps", self.steps, 2, 20_000)
        if not (
            isinstance(self.seed, jax.Array) and self.seed.ndim == 0 and jnp.issubdtype(self.seed.dtype, jnp.number)
        ):
            check_setting("seed", self.seed, 0, 2**63 - 1)

    def check(self, model: Model) -> None:
        if replacement.is_nonlinear(model):
            raise self.refusal(replacement.NONLINEAR, "Use the pde method, on one asset.")
        if self.recipe == "paper" and model.portfolio.size > 1:
            raise self.refusal("several trades with the paper's recipe", "Use the default recipe.")

    def value(self, model: Model) -> Valuation:
        return self.run(Statistic(), model).valuation

    def run(self, statistic: Statistic, model: Model) -> Outcome:
        batches = self._batches
        if not is_top_level((self, model)):
            return _summary(self, model, _batch_sums(self, statistic, model, 0, batches))
        size = min(math.ceil(batches / 4), math.ceil(_PATH_STEPS_A_ROUND / (self._batch_size * self._steps)))
        total = None
        for first in progress.track(range(0, batches, size), "Simulating"):
            sums = jax.device_get(_batch_sums(self, statistic, model, first, size))
            total = sums if total is None else jax.tree.map(lambda x, y: x + y, total, sums)
        return _summary(self, model, total)

    @property
    def _steps(self) -> int:
        """At most."""
        return int(self.steps or (_PAPER_STEPS if self.recipe == "paper" else MOST_STEPS))

    @property
    def _batch_size(self) -> int:
        """Two blocks or more, so that a batch has its own standard error."""
        most = min(self.paths / _WANTED_BATCHES, 1024, _PATH_STEPS_A_BATCH / self._steps)
        return BLOCK * max(int(most / BLOCK), 2)

    @property
    def _batches(self) -> int:
        return max(math.ceil(self.paths / self._batch_size), _FEWEST_BATCHES)

    def _batch(self, index: Array, model: Model) -> Valuation:
        return replacement.linear_value(functools.partial(self._risk_free_batch, index), model)

    def _risk_free_batch(self, index: Array, model: Model) -> Valuation:
        key = jax.random.fold_in(jax.random.key(jnp.asarray(self.seed, int), impl="threefry2x32"), index)
        if self.recipe == "paper":
            samples = paper_samples(model, key, self._batch_size, self._steps, self.paths**-0.2)
        else:
            samples = adjustment_samples(model, key, self._batch_size, self.steps and self._steps, self.paths**-0.2)
        values = jax.lax.stop_gradient(SIGNS @ samples)
        return self.valuation(model, samples.mean(1), values.std(ddof=1) / math.sqrt(len(values)))


@functools.partial(compiled, static_argnums=4)
def _batch_sums(method: MonteCarlo, statistic: Statistic, model: Model, first: int, count: int) -> Any:
    """Over some of the batches, the sums of the results and the valuations, and of the squares that errors need."""

    def one(index: Array, shared: tuple[MonteCarlo, Statistic, Model]) -> Any:
        method, statistic, model = shared
        result, valuation = statistic(functools.partial(method._batch, index), model)
        return result, valuation, jax.lax.stop_gradient(jax.tree.map(jnp.square, (result, valuation.error)))

    return sum_over(one, (method, statistic, model), first, count, method._batches)


@compiled
def _summary(method: MonteCarlo, model: Model, sums: Any) -> Outcome:
    batches = method._batches
    result, valuation, (squares, variance) = jax.tree.map(lambda x: x / batches, sums)

    def standard_error(square: Array, mean: Array) -> Array:
        return jnp.sqrt(jnp.maximum(square - jax.lax.stop_gradient(mean) ** 2, 0.0) / (batches - 1))

    noise, miss = jnp.sqrt(variance / batches), jnp.zeros(())
    if method.recipe == "default" and model.close_out == "risk-free":
        miss = grid_miss(model, method.steps and method._steps)
    tolerance = 2 * noise + 3e-3 * jnp.abs(valuation.parts).sum() + 1e-9 * model.portfolio.notionals(model.market).sum()
    valuation = Valuation.of(method.name, valuation.default_free, valuation.parts, jnp.hypot(noise, miss), tolerance)
    return Outcome(result, jax.tree.map(standard_error, squares, result), valuation)
