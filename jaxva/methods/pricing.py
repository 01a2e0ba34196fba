"""The one entry point to every method."""

import contextlib
import dataclasses
from typing import NamedTuple

from jaxva.case.case import Case
from jaxva.case.inputs import Inputs
from jaxva.case.model import Model
from jaxva.errors import InputError
from jaxva.market.portfolio import Portfolio
from jaxva.methods.method import Method
from jaxva.methods.monte_carlo import MonteCarlo
from jaxva.methods.pde import PDE
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.replacement import is_nonlinear
from jaxva.methods.valuation import Valuation, warn_if_unresolved
from jaxva.runtime.compiling import is_top_level

_BEST_FIRST = Quadrature(), PDE(), MonteCarlo()


def price(case: Case, method: Method | None = None) -> Valuation:
    """The adjusted value of the case's trades, netted, and its parts.

    It works under `jit`, `vmap`, `grad` and the rest, in any number of the case. A traced number that is out of
    its range cannot raise an error, so it gives NaN.

    Args:
        case: From `load_case`, `replace` or `Case`.
        method: By default, the best one that can price the case.

    Raises:
        InputError: The case is invalid, or the method cannot price it.

    Warns:
        JaxvaWarning: The error is above the method's tolerance.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> print(f"{jaxva.price(case).cva:.4f}")
        0.4240
    """
    method, model, _ = prepare(case, method)
    valuation = method.price(model)
    warn_if_unresolved(valuation)
    return valuation


class Prepared(NamedTuple):
    method: Method
    model: Model
    inputs: Inputs
    """What the model was made from."""


def prepare(case: Case, method: Method | None) -> Prepared:
    """The checked case as a model, and a method that can price it."""
    return prepare_inputs(Inputs.of(case), method)


def prepare_inputs(inputs: Inputs, method: Method | None) -> Prepared:
    if not isinstance(method, Method | None):
        raise InputError(f"method is {method!r:.60}, but must be an object such as jaxva.MonteCarlo().")
    model = Model.of(inputs)
    if method is None:
        method = _best_method(inputs.case, model)
    else:
        method.check_case(inputs.case)
        method.check(model)
    inputs = inputs.filled(method.slots if is_top_level() else 1)
    return Prepared(method, dataclasses.replace(model, portfolio=Portfolio.of(inputs.groups, inputs.is_large)), inputs)


def _best_method(case: Case, model: Model) -> Method:
    """The most accurate method that can price the model."""
    methods = list(_BEST_FIRST)
    if is_nonlinear(model) is None:
        methods.insert(0, PDE())  # the others would give NaN if the traced quantities turn out to differ in sign
    for method in methods:
        with contextlib.suppress(InputError):
            method.check_case(case)
            method.check(model)
            return method
    obstacle = "on several assets" if model.factor_count > 1 else "with an intensity that can only be simulated"
    raise InputError(
        f'agreement.close_out is "replacement" and the value can change sign, which no method can price {obstacle}. '
        'Use close_out = "risk-free", or options that are all bought or all sold, or one asset with cir, vasicek or '
        "constant intensities."
    )
