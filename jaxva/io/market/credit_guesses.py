"""What unlabelled credit quotes are, and their unit, where only one reading is plausible."""

import itertools
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Account

Shape: TypeAlias = tuple[np.ndarray, np.ndarray]
"""A curve's rising times in years, and its numbers as they are written."""

WORDS = {
    "spreads": "CDS spreads",
    "conventional_spreads": "conventional spreads",
    "survival": "survival probabilities",
    "default": "cumulative default probabilities",
    "upfronts": "upfronts",
    "hazard_rates": "hazard rates",
}
_INFERRED = ("spreads", "survival", "default")
_DECIMAL_SPREADS_BELOW = 0.1
"""A typical quote from there up may as well be 10 bp in percent."""
_BASIS_POINTS_FROM = ((10, 20), (1, 100))
"""The typical and the largest quote. Under both pairs, they may as well be in percent."""
_INVESTMENT_GRADE = re.compile(r"(Aaa?|Baa)[123]?|AA|(AA?|BBB)[-+]")


def guess_kind(
    account: Account, curves: Sequence[Shape], unit: str | None, *, is_probability: bool, hint: str | None
) -> str:
    """`hint`, such as from the file's name, only chooses between readings that are plausible."""
    if unit == "bp" and not is_probability:
        return "spreads"
    values = np.concatenate([curve for _, curve in curves])
    whole = 100.0 if unit == "percent" or (unit is None and values.max() > 2) else 1.0
    firsts = np.median([curve[0] for _, curve in curves]) / whole
    in_range = np.mean(values <= whole) >= 0.75 and values.max() <= 2 * whole
    falling = np.mean([curve[-1] <= curve[0] for _, curve in curves]) > 0.5
    survival = in_range and falling and (firsts > 0.7 or is_probability)
    default = in_range and not survival and (is_probability or _accumulate(curves, whole))
    spreads = not is_probability and values.min() != 0 and not (survival and (whole == 1 or unit))
    kinds = [kind for kind, plausible in zip(_INFERRED, (spreads, survival, default), strict=True) if plausible]
    if len(kinds) == 1 or hint in kinds:
        return kinds[0] if len(kinds) == 1 else str(hint)
    kinds = kinds or list(_INFERRED)
    for_spreads = "" if unit else f", or {account.option('unit')} as bp for spreads in basis points"
    raise InputError(
        f"nothing says what the quotes are, and they may be {' or '.join(WORDS[kind] for kind in kinds)}. "
        f"Give {account.option('kind')} as {' or '.join(kinds)}{for_spreads}."
    )


def _accumulate(curves: Sequence[Shape], whole: float) -> bool:
    """Returns whether most curves rise as defaults would: from 0, and with no leap before the first tenor."""

    def plausible(times: np.ndarray, values: np.ndarray) -> bool:
        losses = -np.log1p(-np.minimum(values / whole, 0.9999))
        rates = np.diff(losses, prepend=0.0) / np.maximum(np.diff(times, prepend=0.0), 1e-9)
        return bool((rates >= 0).all() and rates[0] <= 4 * rates[:2][-1])

    return 2 * sum(itertools.starmap(plausible, curves)) > len(curves)


def check_decimal_defaults(account: Account, name: str, shape: Shape) -> None:
    """Agencies print default rates in percent, and those of good names stay under 1."""
    times, values = shape
    most = 0.15 if _INVESTMENT_GRADE.fullmatch(name) else -np.expm1(-0.5 * max(times[-1], 2))
    if most < values[-1] <= 1:
        raise InputError(
            f"the default probabilities have no unit, and {values[-1]:.4g} may be {values[-1]:.4g}% or "
            f"{100 * values[-1]:.4g}%. Give {account.option('unit')} as percent or decimal."
        )


def guess_unit(account: Account, kind: str, values: Sequence[float], place_of_largest: str) -> str:
    typical, largest, option = np.median(values), max(values), account.option("unit")
    if kind == "upfronts":
        largest = max(map(abs, values))
        if largest < _DECIMAL_SPREADS_BELOW or 1 < largest < 100:
            return "decimal" if largest < 1 else "percent"
        raise InputError(
            f"the upfronts have no unit, and {largest:.4g} does not settle it. Give {option} as percent, bp or decimal."
        )
    if kind not in ("survival", "default"):
        if any(typical >= low and largest >= high for low, high in _BASIS_POINTS_FROM):
            return "bp"
        if typical < _DECIMAL_SPREADS_BELOW:
            return "decimal"
        rival = "decimal" if typical < 1 else "bp"
        as_rival = 1e4 * typical if rival == "decimal" else typical
        raise InputError(
            f"the {WORDS[kind]} have no unit, and one of {typical:.4g} may be {100 * typical:,.4g} bp or "
            f"{as_rival:,.4g} bp. Give {option} as percent or {rival}."
        )
    if largest <= 1 or (kind == "survival" and typical <= 1.5):
        return "decimal"
    if largest > 2:
        return "percent"
    raise InputError(
        f"{place_of_largest}: {largest:.6g} is a probability outside [0, 1]. Mend it, or if the numbers are in "
        f"percent give {option}."
    )
