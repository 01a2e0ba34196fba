"""Every first derivative of the value or of an adjustment, and gamma."""

import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import equinox as eqx
import jax
import numpy as np

from jaxva.case.case import Case
from jaxva.case.layout import lay_out
from jaxva.case.netting_set import NettingSet
from jaxva.errors import check_choice, held_warnings
from jaxva.methods import Method, Valuation
from jaxva.methods.statistics import Derivatives, Outcome, differentiate
from jaxva.methods.valuation import WEIGHTS, warn_if_unresolved
from jaxva.numerics.arrays import Real, is_traced, namespace
from jaxva.pricing.claims import Claim, sum_over_claims
from jaxva.pricing.price import Prepared, check, prepare_checked
from jaxva.risk.traps import warn_of_traps
from jaxva.runtime import stages
from jaxva.runtime.programs import compiled
from jaxva.schema import numbers

_BASIS_POINT = 1e-4


class Row(NamedTuple):
    label: str
    value: float
    error: float | None


class Greeks(eqx.Module):
    """Derivatives of one amount, each for a change of 1 in its input: divide by 10,000 for a basis point.

    Attributes:
        gradient: The derivatives by the input's path. An input that is an array, such as a curve's rates, has an array.
        gamma: The second derivative in the spot, by asset and by currency.
        gradient_error: The standard errors of a simulation; None for other methods.
        gamma_error: The same for gamma.
        valuation: The price that was differentiated.
        per_basis_point: The change in the amount when one market quote rises by 1 bp and its model is fitted again,
            as in "counterparty.5Y" and "short_rate.5Yx10Y". Empty if nothing is given by quotes.
        per_basis_point_error: The standard errors of a simulation.
        of: The amount.
    """

    gradient: dict[str, Real]
    gamma: dict[str, Real]
    gradient_error: dict[str, Real] | None
    gamma_error: dict[str, Real] | None
    valuation: Valuation
    per_basis_point: dict[str, Real] = eqx.field(default_factory=dict)
    per_basis_point_error: dict[str, Real] | None = None
    of: str = eqx.field(static=True, default="value")

    def rows(self) -> Iterator[Row]:
        """Yields one number a row: `path`, or `path.0`, `path.1`, … in an array, `gamma.ASSET`, `per_basis_point.…`."""
        tables = (
            ("", self.gradient, self.gradient_error),
            ("gamma.", self.gamma, self.gamma_error),
            ("per_basis_point.", self.per_basis_point, self.per_basis_point_error),
        )
        for prefix, values, errors in tables:
            for path, value in values.items():
                for index, entry in np.ndenumerate(value):
                    error = float(np.asarray(errors[path])[index]) if errors else None
                    yield Row(".".join([prefix + path, *map(str, index)]), float(entry), error)


def greeks(case: Case, method: Method | None = None, *, of: str = "value") -> Greeks:
    """Returns the derivative of an amount in every number of the case but the times of curves, and each spot's gamma.

    A rate that the case leaves out follows `rates.risk_free`, and so moves with it.

    Args:
        case: The netting set, its parties and its market.
        method: By default, the best one that can price the case.
        of: "value"; "xva", which is value − default_free; or one of "cva", "dva", "fva" and "lva", with the sign
            that it has in a `Valuation`.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> print(f"{jaxva.greeks(case, of='cva').gradient['counterparty.lgd']:.4f}")
        0.7067
    """
    check_choice("of", of, list(WEIGHTS))
    check(case)
    (found,) = greeks_of_each(case, method, [of])
    warn_if_unresolved(found.valuation)
    return found


def greeks_of_each(case: Case, method: Method | None, amounts: Sequence[str]) -> list[Greeks]:
    """Returns the Greeks of amounts that differ only by the default-free value, for a case that has been checked."""

    def of_claim(claim: Claim) -> list[Greeks]:
        prepared = prepare_checked(claim(case), method)
        of_adjustments = prepared.method.derivatives(prepared.netting_set, WEIGHTS[amounts[0]][None, 1:])
        return greeks_from(case, claim, prepared, of_adjustments, amounts)

    return sum_over_claims(case, of_claim)


def greeks_from(
    case: Case, claim: Claim, prepared: Prepared, of_adjustments: Outcome, amounts: Sequence[str]
) -> list[Greeks]:
    """Returns one claim's Greeks of those amounts, from the derivatives of the adjustments that they share."""
    method, netting_set, _ = prepared
    warn_of_traps(case, method, netting_set)
    labels = _Labels(case, claim, prepared)
    errors = (None, None, None) if of_adjustments.noise is None else labels.standard_errors(of_adjustments.noise)
    found, valuation = [], of_adjustments.valuation.labelled(case.result_currency)
    for name in amounts:
        derivatives = of_adjustments.result
        if WEIGHTS[name][0]:
            both = derivatives, _default_free_derivatives(netting_set)
            derivatives = jax.tree.map(namespace(both).add, *both)
        gradient, gamma, by_quote = labels.of(derivatives)
        found.append(Greeks(gradient, gamma, errors[0], errors[1], valuation, by_quote, errors[2], name))
    return found


@compiled(skip_optimisation=True)
def _default_free_derivatives(netting_set: NettingSet) -> Derivatives:
    return differentiate(lambda moved: (moved.default_free()[None], None), netting_set)[0]


class _Labels:
    """Takes derivatives in a netting set back to the numbers of its case, by the chain rule through the layout."""

    def __init__(self, case: Case, claim: Claim, prepared: Prepared) -> None:
        self._case, self._factors, self._validity = case, prepared.layout.factors, prepared.netting_set.validity

        def assembly(given: Case) -> stages.Stage:
            return lay_out(claim(given)).stage._replace(result=prepared.netting_set)

        with held_warnings():  # laying the case out the first time has given them
            _, self._to_case = stages.vjp(assembly, case, vary_all=True)

    def of(self, derivatives: Derivatives) -> tuple[dict[str, Real], dict[str, Real], dict[str, Real]]:
        """Returns the gradient by path, gamma by spot, and the change for a basis point of each quote."""
        derivatives = derivatives if is_traced(derivatives) else jax.device_get(derivatives)
        validity = self._validity if is_traced(self._validity) else float(self._validity)
        by_path = {entry.path: entry.value for entry in numbers(self._to_case(derivatives.gradient)) if not entry.grid}
        gradient = {entry.path: validity * by_path[entry.path][0] for entry in numbers(self._case) if not entry.grid}
        by_factor = dict(zip(self._factors, validity * derivatives.gamma[0], strict=False))
        spots = {name: asset.spot for name, asset in self._case.assets.items()}
        spots |= {code: currency.spot for code, currency in self._case.currencies.items()}
        gamma = {name: by_factor.get(name, 0.0 * validity) / spot**2 for name, spot in spots.items()}
        return gradient, gamma, _by_quote(self._case, gradient)

    def standard_errors(self, noise: Derivatives) -> tuple[dict[str, Real], ...]:
        """Returns the standard errors of those three, from a simulation's copies of the derivatives."""
        noise = noise if is_traced(noise) else jax.device_get(noise)
        copies = [self.of(jax.tree.map(operator.itemgetter(copy), noise)) for copy in range(len(noise.gamma))]
        return tuple(
            {key: sum(table[key] ** 2 for table in tables) ** 0.5 for key in tables[0]}
            for tables in zip(*copies, strict=True)
        )


@runtime_checkable
class _Quoted(Protocol):
    def quote_labels(self) -> dict[str, list[str]]: ...


def _by_quote(case: Case, gradient: dict[str, Real]) -> dict[str, Real]:
    """Returns the change for a basis point of each market quote, by the quote's label."""
    models: dict[str, tuple[str, object]] = {
        role: (f"{role}.intensity", x.intensity) for role, x in case.parties.items()
    }
    models["short_rate"] = "rates.short_rate", case.rates.short_rate
    for code, currency in case.currencies.items():
        models[f"short_rate_{code}"] = f"currencies.{code}.short_rate", currency.short_rate
    return {
        f"{name}.{label}": _BASIS_POINT * gradient[f"{place}.{path}"][index]
        for name, (place, model) in models.items()
        if isinstance(model, _Quoted)
        for path, labels in model.quote_labels().items()
        for index, label in enumerate(labels)
    }
