"""Lowering for cuda needs no GPU. It shows that nothing in a program is for the CPU alone, and no more."""

import jax
import jax.numpy as jnp
import pytest
from support import paper

import jaxva

NETTED = {"trades": [jaxva.Call(strike=100, maturity=2), jaxva.Put(strike=90, maturity=1, quantity=-1)]}
TWO_ASSETS = {
    "assets.BOLT": jaxva.Asset(spot=50, volatility=0.2),
    "trades": [jaxva.Forward(strike=100, maturity=2, asset="ACME"), jaxva.Put(strike=50, maturity=1, asset="BOLT")],
}


def assert_lowers(function, *arguments):
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        (jaxva.Quadrature(), NETTED),
        (jaxva.Quadrature(), TWO_ASSETS),
        (jaxva.MonteCarlo(), {}),
        (jaxva.MonteCarlo(recipe="paper"), {}),
        (jaxva.Expansion(), {}),
        (jaxva.PDE(), {"agreement.close_out": "replacement"}),
    ],
    ids=["quadrature", "several assets", "monte-carlo", "paper's recipe", "expansion", "pde"],
)
def test_each_method_and_its_gradient_lower(method, changes):
    leaves, structure = jax.tree.flatten(paper(changes))
    assert_lowers(jax.value_and_grad(lambda x: jaxva.price(jax.tree.unflatten(structure, x), method).value), leaves)


def test_standalone_lowers():
    assert_lowers(lambda strikes: jaxva.standalone(paper({"trades.0.strike": strikes})).value, jnp.ones(3))
