"""Simulation of the intensities, which shares nothing with the credit kernel."""

import contextlib
import functools
import math
import operator
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.case import Case
from jaxva.case.model import Model
from jaxva.errors import check_choice, check_setting
from jaxva.methods import replacement
from jaxva.methods.method import Method, Outcome, Statistic
from jaxva.methods.monte_carlo.estimator import BLOCK, adjustment_samples
from jaxva.methods.monte_carlo.grid import MOST_STEPS
from jaxva.methods.monte_carlo.paper import paper_samples
from jaxva.methods.valuation import FLOW_SIGNS, NEGLIGIBLE, Valuation
from jaxva.runtime import progress
from jaxva.runtime.compiling import compiled, is_top_level
from jaxva.runtime.parallel import devices, map_on_cores, sum_over

_RECIPES = ("default", "paper")
_PAPER_STEPS = 500
_FEWEST_BATCHES, _GROUPS = 8, 32
"""The standard errors of derivatives come from the spread between groups of batches."""
_MOST_PATHS_A_BATCH = 1024
"""More would not fit the processor's cache."""
_PATH_STEPS_A_BATCH = 1_000_000
"""Bounds the memory that a gradient takes."""
_PATH_STEPS_A_ROUND, _FEWEST_ROUNDS = 2_000_000, 4
"""On each device, between reports of progress."""


class MonteCarlo(Method):
    """Simulation in batches, so memory does not grow with the paths. Its `error` is the standard error.

    Attributes:
        paths: Rounded up to fill the last batch, and to 1,024 or more.
        seed: The same seed gives the same result.
        steps: Of the intensities, up to the last maturity. By default 10 to 128, as their speed and volatility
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

    def check_case(self, case: Case) -> None:
        if self.recipe == "paper":
            self.refuse_paths(case.margin_terms(), " by the paper's recipe")

    def check(self, model: Model) -> None:
        if replacement.is_nonlinear(model):
            raise self.refusal(replacement.NONLINEAR, "Use the pde method, on one asset.")
        if self.recipe == "paper":
            self.refuse_changing_loadings(model, " by the paper's recipe")
        if self.recipe == "paper" and model.portfolio.slots > 1:
            raise self.refusal("several trades with the paper's recipe", "Use the default recipe.")

    def value(self, model: Model) -> Valuation:
        return self.run(Statistic(), model).valuation

    def run(self, statistic: Statistic, model: Model) -> Outcome:
        batches = self._batches
        if not is_top_level():
            return self._outcome(_group_sums(self, statistic, model, 0, batches))
        size = min(math.ceil(batches / _FEWEST_ROUNDS), _PATH_STEPS_A_ROUND // (self._batch_size * self._steps) + 1)
        size *= len(devices())
        total, firsts = None, range(0, batches, size)

        def simulate(first: int) -> Any:
            return jax.device_get(_group_sums(self, statistic, model, first, size))

        with contextlib.closing(map_on_cores(simulate, firsts)) as rounds:
            for _ in progress.track(firsts, "Simulating"):
                total = next(rounds) if total is None else jax.tree.map(operator.add, total, next(rounds))
        return self._outcome(total)

    def _outcome(self, sums: Any) -> Outcome:
        by_group, valuation, variance = sums
        batches = self._batches
        counts = np.bincount(np.arange(batches) % _GROUPS)
        result = jax.tree.map(lambda x: x.sum(0) / batches, by_group)

        def noise(sums: Array, mean: Array) -> Array:
            sizes = counts.reshape(-1, *[1] * mean.ndim)
            return (sums[: len(counts)] - sizes * mean[None]) / np.sqrt(sizes * batches * (len(counts) - 1))

        return Outcome(result, _mean_valuation(valuation, variance, batches), jax.tree.map(noise, by_group, result))

    @property
    def _steps(self) -> int:
        """At most."""
        return int(self.steps or (_PAPER_STEPS if self.recipe == "paper" else MOST_STEPS))

    @property
    def _batch_size(self) -> int:
        """Two blocks or more, so that a batch has its own standard error."""
        most = min(self.paths / _GROUPS, _MOST_PATHS_A_BATCH, _PATH_STEPS_A_BATCH / self._steps)
        return BLOCK * max(int(most / BLOCK), 2)

    @property
    def _batches(self) -> int:
        return max(math.ceil(self.paths / self._batch_size), _FEWEST_BATCHES)

    def _batch(self, index: Array, model: Model) -> Valuation:
        key = jax.random.fold_in(jax.random.key(jnp.asarray(self.seed, int), impl="threefry2x32"), index)
        smoothing = self.paths**-0.2  # the rate at which a kernel density's bias and noise balance
        linear = replacement.linear_model(model)
        if self.recipe == "paper":
            samples = paper_samples(linear, key, self._batch_size, self._steps, smoothing)
        else:
            samples = adjustment_samples(linear, key, self._batch_size, self.steps and self._steps, smoothing)
        values, parts = jax.lax.stop_gradient(FLOW_SIGNS @ samples), samples.mean(1) + replacement.known_parts(model)
        error, valid = values.std(ddof=1) / math.sqrt(len(values)), linear.validity
        return Valuation.of(
            self.name, valid * model.default_free(), valid * parts, valid * error, NEGLIGIBLE * model.notional()
        )


@functools.partial(compiled, static_argnums=4)
def _group_sums(method: MonteCarlo, statistic: Statistic, model: Model, first: int, count: int) -> Any:
    """Over some of the batches: the sums of the results by group, of the valuations, and of their squared errors."""

    def one(index: Array, shared: tuple[MonteCarlo, Statistic, Model]) -> Any:
        method, statistic, model = shared
        result, valuation = statistic(functools.partial(method._batch, index), model)
        group = np.arange(_GROUPS) == index % _GROUPS
        return jax.tree.map(lambda x: jnp.tensordot(group, x, 0), result), valuation, valuation.error**2

    return sum_over(one, (method, statistic, model), first, count, method._batches)


@compiled
def _mean_valuation(sums: Valuation, variance: Array, batches: int) -> Valuation:
    mean, error = jax.tree.map(lambda x: x / batches, sums), jnp.sqrt(jax.lax.stop_gradient(variance)) / batches
    # A simulation has no aim but its own noise, so only a result that is not finite is unresolved.
    return Valuation.of(mean.method, mean.default_free, mean.flows, error, 2 * error + mean.tolerance)
