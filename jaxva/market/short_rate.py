"""The Hull-White short rate as users give it. docs/interest-rates.md has the model."""

import abc
from typing import Any, ClassVar

import numpy as np

from jaxva.market.curves import Schedule, check_pillar_count, lay_out_curve, pillars_of
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real
from jaxva.numerics.records import record
from jaxva.schema import HUNDREDTH, Range, Table, number

RATES = "rates"
"""This is the name of the short rate in a table of correlations."""
SPEED = Range(-0.2, 3.0, "must be between -0.2 and 3 a year: write 3% as 0.03", HUNDREDTH)
VOLATILITY = Range(0.0, 0.2, "must be between 0 and 0.2, as an absolute move of the rate: write 100 bp as 0.01")


@record
class Diffusion:
    """A Gaussian factor as methods see it: dx = −speed · x dt + volatility(t) dB. An asset's has no speed."""

    volatility: Steps
    speed: Real | None = None


class ShortRate(Table):
    """A model of the risk-free short rate."""

    model: ClassVar[str] = "hull-white"

    @abc.abstractmethod
    def resolved(self, risk_free: Any) -> "HullWhite":
        """Returns the model with its parameters. One that is given by market quotes is fitted on this curve."""

    @abc.abstractmethod
    def lay_out(self, risk_free: Any) -> Any:
        """Returns its `Diffusion`, or the stage that gives it."""

    @property
    @abc.abstractmethod
    def pillars(self) -> np.ndarray:
        """The times up to which each of its volatilities holds."""


class HullWhite(ShortRate):
    """The short rate is φ(t) + x, where dx = −speed · x dt + volatility · dB and φ fits the risk-free curve.

    Attributes:
        speed: The mean reversion, which may be 0.
        volatility: The absolute volatility, so 0.01 is 100 bp a year. It is a number or a `Schedule`.
    """

    speed: Real = number(SPEED)
    volatility: Real | Schedule = number(VOLATILITY, Schedule)

    def check(self, path: str) -> None:
        check_pillar_count(f"{path}.volatility", self.volatility)

    def resolved(self, risk_free: Any) -> "HullWhite":
        return self

    def lay_out(self, risk_free: Any) -> Diffusion:
        return Diffusion(lay_out_curve(self.volatility), self.speed)

    @property
    def pillars(self) -> np.ndarray:
        return pillars_of(self.volatility)
