"""Plain simulation, as a second opinion. It shares the rows and the agreement with the quadrature, and no grid."""

import contextlib
import dataclasses
import functools
import math
import operator
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.case.netting_set import NettingSet
from jaxva.case.outline import Outline
from jaxva.errors import check_choice, check_setting
from jaxva.methods import replacement
from jaxva.methods.method import Method
from jaxva.methods.monte_carlo.draws import BLOCK
from jaxva.methods.monte_carlo.estimator import adjustment_samples
from jaxva.methods.monte_carlo.grid import MOST_STEPS, fixing_slots
from jaxva.methods.paper.recipe import paper_samples
from jaxva.methods.statistics import Outcome, Statistic
from jaxva.methods.valuation import FLOW_SIGNS, NEGLIGIBLE, Valuation
from jaxva.runtime import progress
from jaxva.runtime.devices import devices, map_on_cores, sum_over
from jaxva.runtime.programs import compiled, is_top_level

_RECIPES = ("default", "paper")
_PAPER_STEPS = 500
_FEWEST_BATCHES, _GROUPS = 8, 32
"""The standard errors of derivatives come from the spread between groups of batches."""
_MOST_PATHS_A_BATCH = 1024
"""More would not fit the processor's cache."""
_PATH_STEPS_A_BATCH = 1_000_000
"""This bounds the memory that a gradient takes."""
_PATH_STEPS_A_ROUND, _FEWEST_ROUNDS = 2_000_000, 4
"""Each device does so much work between reports of progress."""


class MonteCarlo(Method):
    """Simulation in batches, so memory does not grow with the paths. Its `error` is the standard error.

    Attributes:
        paths: It is rounded up to fill the last batch, and to 1,024 or more.
        seed: The same seed gives the same result.
        steps: How many steps the paths take up to the last maturity. By default it is 10 to 128, as the speeds and
            volatilities need, or 500 for the paper's recipe.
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
        is_array = isinstance(self.seed, jax.Array) and self.seed.ndim == 0
        if not (is_array and jnp.issubdtype(jnp.result_type(self.seed), jnp.number)):
            check_setting("seed", self.seed, 0, 2**63 - 1)

    def check(self, outline: Outline) -> None:
        if self.recipe == "paper":
            self.refuse_inputs(outline.margin_terms, " by the paper's recipe")
        if outline.is_nonlinear:
            raise self.refusal(replacement.NONLINEAR, "Use the pde method, on one asset.")
        if self.recipe == "paper":
            self.refuse_changing_volatility(outline, " by the paper's recipe")
        if self.recipe == "paper" and outline.trade_count > 1:
            raise self.refusal("several trades with the paper's recipe", "Use the default recipe.")

    def value(self, netting_set: NettingSet) -> Valuation:
        return self.run(Statistic(), netting_set).valuation

    def run(self, statistic: Statistic, netting_set: NettingSet) -> Outcome:
        batches, slots = self._batches, fixing_slots(netting_set.portfolio)
        if not is_top_level():
            return self._outcome(_sum_batches(self, statistic, netting_set, 0, batches, slots))
        # Called directly, the batches go in rounds, which share the cores and can show their progress.
        size = min(
            math.ceil(batches / _FEWEST_ROUNDS), _PATH_STEPS_A_ROUND // (self._batch_size * self._most_steps) + 1
        )
        size *= len(devices())
        total, firsts = None, range(0, batches, size)

        def simulate(first: int) -> _Sums:
            return jax.device_get(_sum_batches(self, statistic, netting_set, first, size, slots))

        with contextlib.closing(map_on_cores(simulate, firsts)) as rounds:
            for _ in progress.track(firsts, "Simulating"):
                total = next(rounds) if total is None else jax.tree.map(operator.add, total, next(rounds))
        return self._outcome(total)

    def _outcome(self, sums: Any) -> Outcome:
        batches = self._batches
        counts = np.bincount(np.arange(batches) % _GROUPS)
        result = jax.tree.map(lambda by_group: by_group.sum(0) / batches, sums.results)

        def noise(by_group: Array, mean: Array) -> Array:
            sizes = counts.reshape(-1, *[1] * mean.ndim)
            return (by_group[: len(counts)] - sizes * mean[None]) / np.sqrt(sizes * batches * (len(counts) - 1))

        valuation = _mean_valuation(sums.valuations, sums.squared_errors, batches)
        return Outcome(result, valuation, jax.tree.map(noise, sums.results, result))

    @property
    def _most_steps(self) -> int:
        return int(self.steps or (_PAPER_STEPS if self.recipe == "paper" else MOST_STEPS))

    @property
    def _batch_size(self) -> int:
        """A batch has two blocks or more, so that it has its own standard error."""
        most = min(self.paths / _GROUPS, _MOST_PATHS_A_BATCH, _PATH_STEPS_A_BATCH / self._most_steps)
        return BLOCK * max(int(most / BLOCK), 2)

    @property
    def _batches(self) -> int:
        return max(math.ceil(self.paths / self._batch_size), _FEWEST_BATCHES)

    def _price_batch(self, index: Array, slots: int, given: NettingSet) -> Valuation:
        key = jax.random.fold_in(jax.random.key(jnp.asarray(self.seed, int), impl="threefry2x32"), index)
        smoothing = self.paths**-0.2  # the rate at which a kernel density's bias and noise balance
        netting_set = replacement.linear_equivalent(given)
        if self.recipe == "paper":
            samples = paper_samples(netting_set, key, self._batch_size, self._most_steps, smoothing)
        else:
            samples = adjustment_samples(
                netting_set, key, self._batch_size, self.steps and self._most_steps, slots, smoothing
            )
        values = jax.lax.stop_gradient(FLOW_SIGNS @ samples)
        error = values.std(ddof=1) / math.sqrt(len(values))
        flows = samples.mean(1) + replacement.known_flows(given)
        checked = dataclasses.replace(given, validity=netting_set.validity)
        return self.valuation(checked, flows, error, NEGLIGIBLE * given.portfolio.notional())


class _Sums(NamedTuple):
    """Sums over some batches. Each array of `results` has a first axis of the groups."""

    results: Any
    valuations: Valuation
    squared_errors: Array


@compiled(static=[4, 5])
def _sum_batches(
    method: MonteCarlo, statistic: Statistic, netting_set: NettingSet, first: int, count: int, slots: int
) -> _Sums:
    def of_batch(index: Array, shared: tuple[MonteCarlo, Statistic, NettingSet]) -> _Sums:
        method, statistic, netting_set = shared
        result, valuation = statistic(functools.partial(method._price_batch, index, slots), netting_set)
        is_own_group = np.arange(_GROUPS) == index % _GROUPS
        return _Sums(jax.tree.map(lambda x: jnp.tensordot(is_own_group, x, 0), result), valuation, valuation.error**2)

    return sum_over(of_batch, (method, statistic, netting_set), first, count, method._batches)


@compiled()
def _mean_valuation(sums: Valuation, squared_errors: Array, batches: int) -> Valuation:
    mean = jax.tree.map(lambda total: total / batches, sums)
    error = jnp.sqrt(jax.lax.stop_gradient(squared_errors)) / batches
    # A simulation has no aim but its own noise, so only a result that is not finite is unresolved.
    return Valuation.of(mean.method, mean.default_free, mean.flows, error, 2 * error + mean.tolerance)
