"""The result of pricing a case."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.errors import warn
from jaxva.numerics.arrays import Real, is_traced, namespace
from jaxva.runtime.programs import detached

PARTS = ("cva", "dva", "fva", "lva")
AMOUNTS = ("default_free", *PARTS)
SIGNS = np.array([-1.0, 1.0, 1.0, 1.0])
"""The parts enter the value with these signs."""
FUNDING_PARTS = ("fca", "fba", "mva")
FLOWS = ("cva", "dva", "repo", "lva", *FUNDING_PARTS)
"""These are what methods integrate. fva is the repo term plus the funding parts."""
TO_PARTS = np.eye(len(PARTS))[:, [PARTS.index(name if name in PARTS else "fva") for name in FLOWS]]
FLOW_SIGNS = SIGNS @ TO_PARTS
REPO = np.eye(len(FLOWS))[FLOWS.index("repo")]
WEIGHTS = {
    "value": np.append(1.0, SIGNS),
    "xva": np.append(0.0, SIGNS),
    **dict(zip(PARTS, np.eye(1 + len(PARTS))[1:], strict=True)),
}
"""These can be differentiated. Each is a weighted sum of `Valuation.amounts`."""
ROUNDING = 1e-15
"""No error is below this share of the notional."""
NEGLIGIBLE = 1e-9
"""An error below this share of the notional is within any tolerance."""
MEANINGS = {
    "default_free": ("", "value before adjustments"),
    "cva": ("-", "loss at the counterparty's default"),
    "dva": ("+", "gain at the investor's default"),
    "fva": ("+", "funding and repo"),
    "fca": ("", "cost of borrowing"),
    "fba": ("", "benefit of lending"),
    "mva": ("", "cost of initial margin"),
    "lva": ("+", "interest on collateral"),
    "value": ("=", "adjusted value"),
}


class Valuation(eqx.Module):
    """value = default_free − cva + dva + fva + lva, from the investor's side.

    Attributes:
        error: The standard error of a simulation, or the estimated numerical error of another method.
        tolerance: The error that the method aims to stay under; infinite where it has no aim.
        method: The name of the method.
        fca: The part of fva from borrowing what is not collateralised. It is negative for a cost.
        fba: The part from lending what the investor owes and has not posted.
        mva: The part from funding the investor's initial margin. The rest of fva is the repo term.
        route: How the quadrature integrated: "kernel-grid", "kernel-samples" or "sobol-paths". For any other method it
            is the method's name.
        currency: That of every amount, or None if the case states none.
    """

    value: Array
    default_free: Array
    cva: Array
    dva: Array
    fva: Array
    lva: Array
    error: Array
    tolerance: Array
    method: str = eqx.field(static=True)
    fca: Real = 0.0
    fba: Real = 0.0
    mva: Real = 0.0
    route: str = eqx.field(static=True, default="")
    currency: str | None = eqx.field(static=True, default=None)

    @classmethod
    def of(
        cls,
        method: str,
        default_free: Array,
        flows: Float[Array, "flows ..."],
        error: Real,
        tolerance: Real = np.inf,
        route: str | None = None,
    ) -> "Valuation":
        """Makes a valuation from the integrals of `FLOWS`."""
        cva, dva, repo, lva, fca, fba, mva = flows
        fva = repo + fca + fba + mva
        error, tolerance = detached((error, tolerance + namespace((error, tolerance)).zeros(np.shape(error))))
        value = default_free - cva + dva + fva + lva
        return cls(value, default_free, cva, dva, fva, lva, error, tolerance, method, fca, fba, mva, route or method)

    def labelled(self, currency: str | None) -> "Valuation":
        """Returns the valuation with the code of its currency. Methods leave that out, so that they share programs."""
        return self if currency == self.currency else dataclasses.replace(self, currency=currency)

    @property
    def parts(self) -> Float[Array, "4 ..."]:
        """The four parts: cva, dva, fva and lva."""
        return jnp.asarray(self.amounts[1:]) if is_traced(self) else jax.device_put(self.amounts[1:])

    @property
    def amounts(self) -> Float[Array, "5 ..."]:
        """The default-free value, then the parts."""
        amounts = [getattr(self, name) for name in AMOUNTS]
        return namespace(amounts).stack(amounts)

    @property
    def flows(self) -> Float[Array, "flows ..."]:
        """The integrals of `FLOWS`."""
        xp, funding = namespace(self), [getattr(self, name) for name in FUNDING_PARTS]
        cva, dva, fva, lva, *funding = map(xp.asarray, [self.cva, self.dva, self.fva, self.lva, *funding])
        return xp.stack([cva, dva, fva - sum(funding), lva, *funding])

    @property
    def resolved(self) -> Array:
        """Whether the error is within the tolerance. Look at it under `jit` and `vmap`, where nothing can warn."""
        xp = namespace((self.error, self.tolerance))
        return xp.asarray(self.error) <= xp.asarray(self.tolerance)

    def __repr__(self) -> str:
        def shown(value: Real) -> str:
            return f"{value:.10g}" if np.ndim(value) == 0 and not is_traced(value) else str(value)

        fields = [f"{name}={shown(getattr(self, name))}" for name in ("value", "default_free", *PARTS, "error")]
        fields += [f"method={self.method!r}"] + [f"currency={self.currency!r}"] * (self.currency is not None)
        return f"Valuation({', '.join(fields)})"


def warn_if_unresolved(valuation: Valuation) -> None:
    if is_traced((valuation.error, valuation.tolerance)):
        return
    error, tolerance = np.ravel(np.asarray(valuation.error)), np.ravel(np.asarray(valuation.tolerance))
    unresolved = np.flatnonzero(~(error <= tolerance))
    if not unresolved.size:
        return
    first = unresolved[0]
    subject = "this case" if error.size == 1 else f"{unresolved.size} of the trades, first at position {first}"
    setting = "steps" if valuation.method == "monte-carlo" else "resolution"
    cure = f"Raise its {setting}, or use" if np.isfinite(error[first]) else "Check the size of the inputs, or use"
    warn(
        f"The {valuation.method} method does not resolve {subject}: the error is about {error[first]:.2g}, and "
        f"it aims for {tolerance[first]:.2g}. {cure} another method."
    )
