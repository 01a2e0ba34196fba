"""The periods of legs, as products see them."""

from typing import Any, NamedTuple

import numpy as np

MOMENT = 1e-9
"""Times that are fewer years apart than this are one date."""


class Periods(NamedTuple):
    """The unpaid periods of some legs. Their times are offsets, so they move with the leg's own.

    Attributes:
        owner: The position of each period's leg.
        start: The offset from the leg's start for a first period, and from its maturity for any other.
        end: The offset from the maturity.
        extra_accrual: What the day count adds to the period's length in years.
        extra_elapsed: What the index's day count adds to the time from its start until today, or its end if earlier.
        extra_index_accrual: What the index's day count adds to the period's length.
        payment: The time from the period's end to its payment.
        fixing: The time from the period's start to the fixing of a term rate, which is 0 or less.
        position: How many periods of its leg come before it, with those that are paid.
    """

    owner: Any
    is_first: Any
    is_last: Any
    start: Any
    end: Any
    extra_accrual: Any
    extra_elapsed: Any
    extra_index_accrual: Any = 0.0
    payment: Any = 0.0
    fixing: Any = 0.0
    position: Any = 0


def count_back(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each period's leg, and how many of that leg's periods come after it, for legs with these counts."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.cumsum(counts)[owner] - 1 - np.arange(len(owner))
