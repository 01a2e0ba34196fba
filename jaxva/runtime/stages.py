"""Calculations that are written out as a tree of stages, so that each stage and its derivative is compiled on its own.

`jax.vjp` of a whole calculation would compile all of it again for each new shape of any part, and would trace it again
in each process. Here each stage's derivative is still `jax.vjp`, but is a `Program` of its own.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxva.numerics.arrays import is_traced
from jaxva.runtime import links
from jaxva.runtime.batches import Batches
from jaxva.runtime.fallback import Fallback
from jaxva.runtime.programs import Program, floats, is_top_level


class Stage(NamedTuple):
    """The call program(*arguments), not yet made. The arguments may hold other stages.

    Attributes:
        result: What the call gives, if that is known already. The program then serves only for the derivative.
    """

    program: Program | Batches | Fallback
    arguments: tuple[Any, ...]
    result: Any = None


def run(tree: Any) -> Any:
    """Returns the tree with each stage's result in its place."""
    return _evaluate(tree, tree)[0]


def vjp(lay_out: Callable[[Any], Any], inputs: Any, vary_all: bool = False) -> tuple[Any, Callable[[Any], Any]]:
    """Works like `jax.vjp` of run(lay_out(inputs)), for several cotangents at once along a first axis.

    `lay_out` builds stages from a tree of inputs. It may select, join, pad, shift and scale their floats, but any other
    arithmetic belongs in a stage. A cotangent has None in the place of all that is not a float, or is not wanted.

    Args:
        vary_all: Differentiate the last stage in each of its floats, even one that is a constant here. Its derivative
            is then the same program whichever optional inputs are given.
    """
    if not is_top_level():
        return _traced_vjp(lay_out, inputs)
    ledger = links.Ledger(inputs)
    stages = lay_out(ledger.linked)
    if vary_all:
        stages = stages._replace(arguments=jax.tree.map(_linked_if_float, stages.arguments, is_leaf=_is_stage))
    result, tree = _evaluate(stages, stages)

    def pull_back(cotangents: Any) -> Any:
        def prepare_all() -> None:
            _pulled_back(tree, cotangents, lambda program: program.prepare_pull_back)

        pairs = _pulled_back(
            tree, cotangents, lambda program: functools.partial(program.pull_back, meanwhile=prepare_all)
        )
        return ledger.gather(pairs, count=len(jax.tree.leaves(cotangents)[0]))

    return result, pull_back


def _traced_vjp(lay_out: Callable[[Any], Any], inputs: Any) -> tuple[Any, Callable[[Any], Any]]:
    def with_floats(varied: Any) -> tuple[Any, Any]:
        result = run(lay_out(eqx.combine(varied, inputs)))
        return floats(result), result

    outputs, pull_back, result = jax.vjp(with_floats, floats(inputs), has_aux=True)
    zeros = jax.tree.map(jnp.zeros_like, outputs)
    return result, jax.vmap(lambda cotangent: pull_back(eqx.combine(cotangent, zeros))[0])


def _is_stage(node: Any) -> bool:
    return type(node) is Stage


def _linked_if_float(node: Any) -> Any:
    return node if _is_stage(node) or floats(node) is None else links.Linked.of(node)


def _results(tree: Any) -> Any:
    """Returns the tree with each stage's known result in its place."""
    return jax.tree.map(lambda x: x.result if _is_stage(x) else links.plain(x), tree, is_leaf=_is_stage)


def _evaluate(tree: Any, whole: Any) -> tuple[Any, Any]:
    """Returns the tree with results in the place of its stages, and the tree with a result in each stage.

    While one stage is compiling, the rest of the whole are traced.
    """
    nodes, structure = jax.tree.flatten(tree, is_leaf=_is_stage)
    results = list(nodes)
    for place, node in enumerate(nodes):
        if type(node) is Stage:
            arguments, evaluated = _evaluate(node.arguments, whole)
            is_known = node.result is not None and not is_traced(arguments)
            result = node.result if is_known else node.program.call(arguments, lambda: prepare(whole))
            results[place], nodes[place] = result, Stage(node.program, evaluated, result)
        elif type(node) is links.Linked:
            results[place] = node.value
    return jax.tree.unflatten(structure, results), jax.tree.unflatten(structure, nodes)


def prepare(tree: Any) -> Any:
    """Starts to compile every stage in the background, and returns the tree with the shapes of their results."""

    def shapes(node: Any) -> Any:
        if not _is_stage(node):
            return links.plain(node)
        return node.program.prepare(*prepare(node.arguments)) if node.result is None else node.result

    return jax.tree.map(shapes, tree, is_leaf=_is_stage)


def _pulled_back(tree: Any, cotangents: Any, pull_back_of: Callable[[Any], Any]) -> list[tuple[Any, Any]]:
    """Pulls the cotangents of a tree's results back through every stage, and pairs each leaf with its own."""
    nodes, structure = jax.tree.flatten(tree, is_leaf=_is_stage)
    by_node = structure.flatten_up_to(cotangents)  # type: ignore[attr-defined]
    pairs = []
    for node, own in zip(nodes, by_node, strict=True):
        if not (jax.tree.leaves(own) and links.has_links(node)):
            continue
        if _is_stage(node):
            varied = jax.tree.map(_if_varied, node.arguments, is_leaf=_is_stage)
            of_arguments = pull_back_of(node.program)(own, varied, _results(node.arguments))
            pairs += _pulled_back(node.arguments, of_arguments, pull_back_of)
        else:
            pairs.append((node, own))
    return pairs


def _if_varied(node: Any) -> Any:
    """Returns the floats of a leaf or of a stage's result if they move with the inputs, and None if not."""
    return floats(_results(node)) if links.has_links(node) else None
