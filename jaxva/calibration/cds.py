"""Credit default swaps on a notional of 1, differentiable in the credit, the quotes, the recovery and the rates.

With no `date`, premiums are paid each quarter from today, and accrue at 365/360 of the year fraction. With one, the
contract is the ISDA standard traded on that day, valued at cash settlement and clean of accrued premium.

`times` are years, text such as "5Y", or dates. `rate` is continuously compounded: a number or a `Curve`.
"""

import datetime
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxva.calibration.contracts.schedule import contracts
from jaxva.calibration.contracts.weights import LegWeights, leg_weights
from jaxva.calibration.quotes import COUPON, RECOVERY, SPREAD, STANDARD_RECOVERY, Quotes
from jaxva.credit import Intensity
from jaxva.credit.survival import SurvivalCurve
from jaxva.dates.tenors import as_date, as_tenors
from jaxva.errors import InputError
from jaxva.market.curves import Curve, as_steps
from jaxva.numerics.arrays import Real, require_float64
from jaxva.runtime.programs import compiled
from jaxva.schema import RATE, Table, check_numbers, number

__all__ = ["Legs", "bootstrap", "legs", "par_spread", "upfront"]


class Legs(NamedTuple):
    """Present values, with the shape of `times`."""

    protection: Array
    annuity: Array
    """The premium leg for a spread of 1, with the premium accrued at default."""


class _Terms(Table):
    recovery: Real = number(RECOVERY)
    rate: Real | Curve = number(RATE, Curve)
    coupon: Real = number(COUPON)


def check_terms(recovery: Real, rate: Real | Curve, coupon: Real = 0.0) -> _Terms:
    check_numbers(terms := _Terms(recovery=recovery, rate=rate, coupon=coupon))
    return terms


def legs(
    credit: Intensity | SurvivalCurve,
    times: Any,
    *,
    recovery: Real = STANDARD_RECOVERY,
    rate: Real | Curve = 0.0,
    date: datetime.date | str | None = None,
) -> Legs:
    """Both legs of the contracts that mature at `times`.

    Args:
        credit: An intensity, or a survival curve.
        times: The contracts' maturities.
        recovery: The share of the notional that is not lost at default.
        rate: Discounts both legs.
        date: The day of the trade, which makes it an ISDA standard contract.

    Examples:
        >>> print(f"{jaxva.cds.legs(jaxva.Constant(rate=0.02), 5).protection:.4f}")
        0.0571
    """
    require_float64()
    if not isinstance(credit, Intensity | SurvivalCurve):
        raise InputError(f"credit must be an intensity or a SurvivalCurve, not a {type(credit).__name__}.")
    terms = check_terms(recovery, rate)
    check_numbers(credit, "credit")
    credit = credit.resolved() if isinstance(credit, Intensity) else credit
    jumps = credit.jumps() if isinstance(credit, Intensity) else credit.times
    weights = leg_weights(contracts(as_tenors(times), as_date(date)), as_steps(terms.rate), jumps)
    return Legs(*(leg.reshape(np.shape(times)) for leg in _legs(credit, weights, terms.recovery)))


@compiled()
def _legs(credit: Intensity | SurvivalCurve, weights: LegWeights, recovery: Array) -> tuple[Array, Array]:
    times = weights.times
    default = -jnp.expm1(
        credit.log_survival(times) if isinstance(credit, Intensity) else -credit.steps().integral(times)
    )
    validity = jnp.where(RECOVERY.holds(jax.lax.stop_gradient(recovery)), 1.0, jnp.nan)
    protection, annuity = weights.legs(default)
    return validity * (1 - recovery) * protection, annuity


def par_spread(credit: Intensity | SurvivalCurve, times: Any, **terms: Any) -> Array:
    """The spread at which each contract is worth 0.

    Args:
        credit: An intensity, or a survival curve.
        times: The contracts' maturities.
        terms: `recovery`, `rate` and `date`, as for `legs`.

    Examples:
        >>> print(f"{jaxva.cds.par_spread(jaxva.Constant(rate=0.02), 5):.4f}")
        0.0118
    """
    protection, annuity = legs(credit, times, **terms)
    return protection / annuity


def upfront(credit: Intensity | SurvivalCurve, times: Any, *, coupon: Real, **terms: Any) -> Array:
    """What the buyer of protection pays for a contract with this running coupon.

    Args:
        credit: An intensity, or a survival curve.
        times: The contracts' maturities.
        coupon: As a decimal.
        terms: `recovery`, `rate` and `date`, as for `legs`.

    Examples:
        >>> print(f"{jaxva.cds.upfront(jaxva.Constant(rate=0.02), 5, coupon=0.01):.4f}")
        0.0089
    """
    check_numbers(running := _Coupon(coupon=coupon))
    protection, annuity = legs(credit, times, **terms)
    return protection - running.coupon * annuity


class _Coupon(Table):
    coupon: Real = number(SPREAD, many=True)


def bootstrap(times: Any, spreads: Real, **terms: Any) -> SurvivalCurve:
    """The curve with a flat hazard rate between maturities that has these par spreads.

    Args:
        times: The contracts' maturities.
        spreads: One for each, as decimals.
        terms: `recovery`, `rate` and `date`, as for `legs`.

    Raises:
        InputError: No hazard rate of 0 or more meets a quote. Traced quotes give NaN instead.

    Examples:
        >>> jaxva.cds.bootstrap([1, 5], [0.01, 0.015]).probabilities.round(3)
        array([0.983, 0.88 ])
    """
    return Quotes(times=times, spreads=spreads, **terms).survival_curve()
