"""The result of a calibration."""

from typing import Any

import equinox as eqx
import numpy as np

from jaxva.calibration.quotes import Quotes
from jaxva.credit import CIR
from jaxva.numerics.arrays import Real

FIELDS = ("initial", "speed", "mean", "volatility")
"""The parameters, in the order that they are shown."""


class Calibration(eqx.Module):
    """An intensity fitted to one curve. Quotes and misfits are decimals: 0.0001 is a basis point.

    Attributes:
        intensity: CIR, or CIR++ if the fit was to be exact.
        model: The intensity's value of each quote.
        misfit: The root mean square of model − market, with no weights.
        uncertainty: The standard error of each parameter that was not fixed, if the quotes are as noisy as CIR's
            misfit, and by at least a basis point. It is infinite where they say nothing, and empty under tracing.
        warnings: What needs a second look, in words. Empty under tracing.
    """

    quotes: Quotes
    intensity: CIR
    model: Real
    misfit: Real
    converged: Real
    uncertainty: dict[str, Real]
    warnings: tuple[str, ...] = eqx.field(static=True)

    @property
    def name(self) -> str:
        return self.quotes.name

    @property
    def market(self) -> Real:
        return self.quotes.values

    @property
    def feller(self) -> Real:
        """Whether 2 · speed · mean ≥ volatility², so that CIR stays above 0."""
        return 2 * self.intensity.speed * self.intensity.mean >= self.intensity.volatility**2

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `jaxva calibrate --json` prints it. Its `intensity` is a table of a case file."""
        intensity = {"model": "cir"} | {name: float(getattr(self.intensity, name)) for name in FIELDS}
        curve = self.intensity.survival
        survival = curve and {name: np.asarray(getattr(curve, name)).tolist() for name in ("times", "probabilities")}
        rows = zip(self.quotes.labels, self.quotes.maturities, self.market, self.model, strict=True)
        return {
            "name": self.name,
            "intensity": intensity | ({"survival": survival} if survival else {}),
            "kind": self.quotes.kind,
            "date": self.quotes.date and self.quotes.date.isoformat(),
            "recovery": self.quotes.recovery,
            "misfit": float(self.misfit),
            "quotes": [
                {"tenor": label, "time": float(time), "market": float(market), "model": float(model)}
                for label, time, market, model in rows
            ],
            "converged": bool(self.converged),
            "feller": bool(self.feller),
            "uncertainty": {name: error if error < np.inf else None for name, error in self.uncertainty.items()},
            "warnings": list(self.warnings),
        }
