"""Lowering for cuda needs no GPU. It shows that nothing in a program is for the CPU alone, and no more."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SWAP_CASE, paper

import jaxva

NETTED = {"trades": [jaxva.Call(strike=100, maturity=2), jaxva.Put(strike=90, maturity=1, quantity=-1)]}
TWO_ASSETS = {
    "assets.BOLT": jaxva.Asset(spot=50, volatility=0.2),
    "trades": [jaxva.Forward(strike=100, maturity=2, asset="ACME"), jaxva.Put(strike=50, maturity=1, asset="BOLT")],
}
MANY = {"trades": jaxva.Call(strike=100, maturity=np.linspace(1, 2, 100))}
MARGINED = {"agreement": jaxva.Agreement(collateralization=1, minimum_transfer=0.1, margin_period=0.04)}
SWAP = {"rates": SWAP_CASE.rates, "trades": SWAP_CASE.trades}
HYBRID = SWAP | {"trades": [*SWAP_CASE.trades, jaxva.Call(strike=100, maturity=2)]}


def assert_lowers(function, *arguments):
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
    calls = set(re.findall(r"custom_call @([\w.]+)", exported.mlir_module()))
    assert [name for name in calls if re.search("callback|lapack|cpu", name)] == []


def assert_gradient_lowers(case, method):
    leaves, structure = jax.tree.flatten(case)
    assert_lowers(jax.value_and_grad(lambda x: jaxva.price(jax.tree.unflatten(structure, x), method).value), leaves)


@pytest.mark.parametrize(
    ("route", "changes"),
    [
        pytest.param("kernel-grid", NETTED, id="options"),
        pytest.param("kernel-grid", SWAP, id="a swap", marks=pytest.mark.slow),
        pytest.param("kernel-grid", MARGINED, id="a margin period", marks=pytest.mark.slow),
        pytest.param("kernel-grid", MANY, id="a large set", marks=pytest.mark.slow),
        pytest.param("kernel-samples", TWO_ASSETS, id="two assets"),
        pytest.param("kernel-samples", SWAP | MARGINED, id="a swap with a margin period", marks=pytest.mark.slow),
        pytest.param("sobol-paths", HYBRID | MARGINED, id="a hybrid"),
    ],
)
@pytest.mark.slow
def test_each_route_and_its_gradient_lower(route, changes):
    case = paper(changes)
    assert jax.eval_shape(lambda: jaxva.price(case)).route == route
    assert_gradient_lowers(case, jaxva.Quadrature())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "changes"),
    [
        (jaxva.MonteCarlo(), HYBRID),
        (jaxva.MonteCarlo(recipe="paper"), {}),
        (jaxva.Expansion(), {}),
        (jaxva.PDE(), {"agreement.close_out": "replacement"}),
    ],
    ids=["monte-carlo", "paper's recipe", "expansion", "pde"],
)
def test_each_other_method_and_its_gradient_lower(method, changes):
    assert_gradient_lowers(paper(changes), method)


def test_a_call_to_the_host_does_not_pass():
    with pytest.raises((AssertionError, ValueError, RuntimeError), match=r"callback|lowering platform"):
        assert_lowers(lambda x: jax.pure_callback(abs, x, x), jnp.ones(()))


def test_standalone_lowers():
    assert_lowers(lambda strikes: jaxva.standalone(paper({"trades.0.strike": strikes})).value, jnp.ones(3))
