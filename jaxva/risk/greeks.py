"""Every first derivative of the value or of an adjustment, and gamma."""

import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import equinox as eqx
import jax
import numpy as np

from jaxva.case.case import Case
from jaxva.case.model import Model
from jaxva.errors import check_choice
from jaxva.methods import Method, Valuation, prepare
from jaxva.methods.valuation import WEIGHTS, warn_if_unresolved
from jaxva.numerics.arrays import Real, is_traced
from jaxva.risk.chain import chain_rule
from jaxva.risk.traps import warn_of_traps

_BASIS_POINT = 1e-4


class Row(NamedTuple):
    label: str
    value: float
    error: float | None


class Greeks(eqx.Module):
    """Derivatives of one amount, each for a change of 1 in its input: divide by 10,000 for a basis point.

    Attributes:
        gradient: By the input's path. An input that is an array, such as a curve's rates, has an array.
        gamma: The second derivative in the spot, by asset.
        gradient_error: The standard errors of a simulation; None for other methods.
        gamma_error: Likewise.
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
        """One number a row: `path`, or `path.0`, `path.1`, … for an array; `gamma.ASSET`; `per_basis_point.…`."""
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
    """The derivative of an amount in every number of the case but the times of curves, and each asset's gamma.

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
    return greeks_of_each(case, method, [of])[0]


def greeks_of_each(case: Case, method: Method | None, amounts: Sequence[str]) -> list[Greeks]:
    """They share one pricing."""
    method, model, inputs = prepare(case, method)
    warn_of_traps(case, method, model)
    results, valuation, noise = method.derivatives(model, np.stack([WEIGHTS[name] for name in amounts]))
    warn_if_unresolved(valuation)
    by_path = chain_rule(case, inputs)

    def labelled(result: tuple[Model, Real]) -> tuple[dict[str, Real], ...]:
        gradient, gamma = by_path(result[0]), result[1] if is_traced(result) else np.asarray(result[1])
        by_asset = dict(zip(inputs.factors, gamma, strict=False))
        return gradient, {name: by_asset.get(name, 0 * gamma[0]) for name in case.assets}, _by_quote(case, gradient)

    def errors(copies: tuple[Model, Real]) -> tuple[dict[str, Real], ...]:
        each = [labelled(jax.tree.map(operator.itemgetter(index), copies)) for index in range(len(copies[1]))]
        return tuple(
            {key: sum(one[key] ** 2 for one in tables) ** 0.5 for key in tables[0]}
            for tables in zip(*each, strict=True)
        )

    found = []
    for index, name in enumerate(amounts):
        gradient, gamma, by_quote = labelled(results[index])
        gradient_error, gamma_error, by_quote_error = errors(noise[index]) if noise else (None, None, None)
        found.append(Greeks(gradient, gamma, gradient_error, gamma_error, valuation, by_quote, by_quote_error, name))
    return found


@runtime_checkable
class _Quoted(Protocol):
    def quote_labels(self) -> dict[str, list[str]]: ...


def _by_quote(case: Case, gradient: dict[str, Real]) -> dict[str, Real]:
    models: dict[str, tuple[str, object]] = {
        role: (f"{role}.intensity", x.intensity) for role, x in case.parties.items()
    }
    models["short_rate"] = "rates.short_rate", case.rates.short_rate
    return {
        f"{name}.{label}": _BASIS_POINT * gradient[f"{place}.{path}"][index]
        for name, (place, model) in models.items()
        if isinstance(model, _Quoted)
        for path, labels in model.quote_labels().items()
        for index, label in enumerate(labels)
    }
