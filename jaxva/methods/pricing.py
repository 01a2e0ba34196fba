"""The one entry point to every method."""

import contextlib

from jaxva.case import Case
from jaxva.errors import InputError
from jaxva.methods.method import Method, Statistic
from jaxva.methods.monte_carlo import MonteCarlo
from jaxva.methods.pde import PDE
from jaxva.methods.quadrature import Quadrature
from jaxva.methods.replacement import is_nonlinear
from jaxva.methods.valuation import Valuation, warn_if_unresolved
from jaxva.model import Model
from jaxva.numerics.arrays import require_float64
from jaxva.schema import check_numbers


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
    """
    method, model = prepare(case, method)
    valuation = method.run(Statistic(), model).valuation
    warn_if_unresolved(valuation)
    return valuation


def prepare(case: Case, method: Method | None) -> tuple[Method, Model]:
    """The checked case as a model, and a method that can price it."""
    require_float64()
    if not isinstance(case, Case):
        raise InputError(f"Expected a jaxva Case, not a {type(case).__name__}. Make one with jaxva.load_case.")
    if not isinstance(method, Method | None):
        raise InputError(f"method is {method!r:.60}, but must be an object such as jaxva.MonteCarlo().")
    check_numbers(case)  # tree operations build cases without checks
    model = Model.of(case)
    if method is None:
        return best_method(model), model
    method.check(model)
    return method, model


def best_method(model: Model) -> Method:
    """The most accurate method that can price the model."""
    methods: list[Method] = [Quadrature(), PDE(), MonteCarlo()]
    if is_nonlinear(model) is None:
        methods.insert(0, PDE())  # the others would give NaN if the traced quantities turn out to differ in sign
    for method in methods:
        with contextlib.suppress(InputError):
            method.check(model)
            return method
    obstacle = "on several assets" if model.asset_count > 1 else "with an intensity that can only be simulated"
    raise InputError(
        f'agreement.close_out is "replacement" and the value can change sign, which no method can price {obstacle}. '
        'Use close_out = "risk-free", or options that are all bought or all sold, or one asset with cir, vasicek or '
        "constant intensities."
    )
