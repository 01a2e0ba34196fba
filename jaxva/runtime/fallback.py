"""A quick program, and a thorough one that takes its place where it is not good enough."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax

from jaxva.numerics.arrays import is_traced
from jaxva.runtime.programs import Program


class Fallback(NamedTuple):
    """Stands for a program in a `Stage`. Both take the same arguments, and the second is compiled only if it is needed.

    Attributes:
        is_needed: Says from the arguments whether the thorough program is needed.
    """

    quick: Program
    thorough: Program
    is_needed: Callable[..., Any]

    def call(self, arguments: Sequence[Any], meanwhile: Callable[[], Any] | None = None) -> Any:
        result = self.quick.call(arguments, meanwhile)
        is_needed = self.is_needed(*arguments)
        if is_traced(is_needed):
            return jax.lax.cond(is_needed, lambda: self.thorough(*arguments), lambda: result)
        return self.thorough(*arguments) if is_needed else result

    def prepare(self, *arguments: Any) -> Any:
        return self.quick.prepare(*arguments)

    def pull_back(
        self,
        cotangents: Any,
        varied: Sequence[Any],
        arguments: Sequence[Any],
        meanwhile: Callable[[], Any] | None = None,
    ) -> tuple[Any, ...]:
        return self._chosen(arguments).pull_back(cotangents, varied, arguments, meanwhile)

    def prepare_pull_back(self, cotangents: Any, varied: Sequence[Any], arguments: Sequence[Any]) -> tuple[Any, ...]:
        return self._chosen(arguments).prepare_pull_back(cotangents, varied, arguments)

    def _chosen(self, arguments: Sequence[Any]) -> Program:
        return self.thorough if self.is_needed(*arguments) else self.quick
