"""The kinds of number that inputs hold: the range of each, and the move for which a desk quotes its Greek."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxva.numerics.arrays import Real


class Move(NamedTuple):
    """A change in an input, and its name in a report."""

    size: float
    name: str


UNIT = Move(1.0, "+1")
HUNDREDTH = Move(0.01, "+0.01")
POINT = Move(0.01, "+1 point")
BASIS_POINT = Move(1e-4, "+1 bp")
DAY = Move(1 / 365, "+1 day")


class Range(NamedTuple):
    """The closed interval in which a number must lie.

    Attributes:
        wording: What an error says of a number outside it.
        move: The change for which a report quotes the number's Greek.
        direction: 1 for an array that must rise from 0, and −1 for one that may not rise.
    """

    low: float
    high: float
    wording: str
    move: Move = BASIS_POINT
    direction: int = 0

    def holds(self, value: Real) -> Real:
        return (value >= self.low) & (value <= self.high)

    def is_ordered(self, values: Real) -> Real:
        """Returns whether a traced array keeps to `direction`. Its own table checks a concrete one, in words."""
        if self.direction > 0:
            return (jnp.diff(values, prepend=0.0) > 0).all()
        if self.direction < 0:
            return (jnp.diff(values) <= _ROUNDING).all()
        return True


_ROUNDING = 1e-14
_LARGEST = 1e100
ANY = Range(-_LARGEST, _LARGEST, "must be a finite number", UNIT)
NON_NEGATIVE = Range(0.0, _LARGEST, "must be a finite number, 0 or more", UNIT)
POSITIVE = Range(1 / _LARGEST, _LARGEST, "must be a finite number above 0", UNIT)
SHARE = Range(0.0, 1.0, "must be between 0 and 1: write 60% as 0.6", POINT)
CORRELATION = Range(-1.0, 1.0, "must be between -1 and 1: write 30% as 0.3", HUNDREDTH)
RATE = Range(-1.0, 1.0, "must be between -1 and 1 a year: write 3% as 0.03")
VOLATILITY = Range(0.0, 5.0, "must be between 0 and 5: write 40% as 0.4", POINT)
YEARS = Range(0.0, 200.0, "must be between 0 and 200, in years from today", DAY)
PILLARS = YEARS._replace(direction=1)
