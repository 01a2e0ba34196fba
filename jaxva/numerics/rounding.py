"""How amounts are rounded for people to read."""

import math
from collections.abc import Iterable
from typing import Any


def decimals_for(amounts: Iterable[Any], digits: int = 8, least: int = 2) -> int:
    """Returns the decimal places that show this many digits of the largest amount."""
    largest = max((abs(float(amount)) for amount in amounts if math.isfinite(amount)), default=0.0)
    return min(max(digits - 1 - math.floor(math.log10(largest or 1.0)), least), 20)


def rounded(amount: Any, digits: int = 4) -> str:
    """Returns the amount as text, with about this many digits and with separators for thousands."""
    if not 1e-7 < abs(amount) < math.inf:
        return f"{float(amount):z.2g}"
    return f"{float(amount):z,.{decimals_for([amount], digits, least=0)}f}"
