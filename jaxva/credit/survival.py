"""A market survival curve."""

import numpy as np

from jaxva.errors import InputError
from jaxva.market.curves import Pillars, slopes
from jaxva.market.steps import Steps
from jaxva.numerics.arrays import Real, is_traced, namespace
from jaxva.schema import Range, number

_PROBABILITY = Range(1e-300, 1.0, "must be above 0 and at most 1: write 98% as 0.98", direction=-1)


class SurvivalCurve(Pillars):
    """Survival probabilities, log-linear between the times. The last hazard rate holds after them."""

    forms = ("probabilities",)
    probabilities: Real = number(_PROBABILITY, many=True, words="")

    def check(self, path: str) -> None:
        super().check(path)
        if not is_traced(self.probabilities) and (rises := np.flatnonzero(np.diff(self.probabilities) > 0)).size:
            raise InputError(
                f"{path}.probabilities[{rises[0] + 1}] is above the one before it. Survival cannot rise; "
                "if these are default probabilities, give 1 less each."
            )

    def steps(self) -> Steps:
        """Returns the hazard rates."""
        return Steps(self.times, slopes(self.times, -namespace(self).log(self.probabilities)))

    hazards = steps
