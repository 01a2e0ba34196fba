"""Exposure profiles: what may be owed on each date."""

import dataclasses

import equinox as eqx
import jax
import numpy as np

from jaxva.case.case import Case
from jaxva.errors import InputError, check_setting, warn
from jaxva.methods import Quadrature
from jaxva.methods.quadrature.profile import profile_columns
from jaxva.methods.quadrature.routes import Sizes
from jaxva.numerics.arrays import Real, concrete, is_traced, join, namespace, padded, padded_size
from jaxva.pricing.claims import added, combined, for_each_claim
from jaxva.pricing.price import Prepared, check, prepare_checked
from jaxva.schema import YEARS, as_numbers, check_number

_EVEN_STEPS, _MOST_MATURITIES = 100, 28
"""The default times are this many even steps, and the maturities if there are no more than this."""
_FEWEST_TIMES = _EVEN_STEPS + _MOST_MATURITIES
"""The times are padded to at least this many, so that few of their counts need a new program."""


class Profile(eqx.Module):
    """Exposures by date, discounted to today at the risk-free rate.

    They are those after the margin period, net of collateral and initial margin, and are 0 or more.

    An option or a forward on an asset counts on its maturity. A swap's payment or an FX forward is gone on its date.

    cva is the integral in time of cva_weight · epe_given_default, and
    dva that of dva_weight · ene_given_default.

    Attributes:
        epe: The expected amount that the counterparty owes.
        ene: The expected amount that the investor owes.
        epe_given_default: The same given that the counterparty is the first to default, on that date.
        ene_given_default: The same given that the investor is.
        pfe: A quantile of what the counterparty owes.
        cva_weight: Its lgd, times the density of its defaulting first, times the discount of the funding spread.
        dva_weight: The same for the investor.
        collateral: The expected variation margin that the investor holds. It is negative where it has posted.
        initial_margin_held: The expected initial margin of the counterparty.
        initial_margin_posted: That of the investor.
        currency: That of the exposures, or None if the case states none.
    """

    times: Real
    epe: Real
    ene: Real
    epe_given_default: Real
    ene_given_default: Real
    pfe: Real
    cva_weight: Real
    dva_weight: Real
    collateral: Real = 0.0
    initial_margin_held: Real = 0.0
    initial_margin_posted: Real = 0.0
    currency: str | None = eqx.field(static=True, default=None)


def exposure(case: Case, times: Real | None = None, quantile: float = 0.95) -> Profile:
    """Returns the exposure profile of the netting set.

    Args:
        case: The netting set, its parties and its market.
        times: In years. By default 101 even ones up to the last maturity, and the maturities if they are few.
        quantile: Of the potential future exposure.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.exposure(case, [1.0]).epe.round(2)
        array([11.17])
    """
    check_setting("quantile", quantile, 0.001, 0.999, whole=False)
    check(case)
    return exposure_of(case, times, quantile)


def exposure_of(case: Case, times: Real | None, quantile: float) -> Profile:
    """Returns the profile of a case that has been checked."""
    times = _default_times(case) if times is None else times
    profiles = for_each_claim(case, lambda claim: profile_of(case, prepare_checked(claim(case), None), times, quantile))
    if case.is_netted:
        return profiles[0]
    warn("The trades do not net, so the PFE is the sum of their own. It is usually above the quantile of their sum.")
    # The claims share their times and their weights, but a weight is 0 once its claim has ended.
    largest = combined(profiles, lambda *columns: namespace(columns).stack(columns).max(0))
    shared = {name: getattr(largest, name) for name in ("times", "cva_weight", "dva_weight")}
    return dataclasses.replace(added(profiles), **shared)


def profile_of(case: Case, prepared: Prepared, times: Real | None, quantile: float) -> Profile:
    method, netting_set, _ = prepared
    if case.agreement.close_out != "risk-free":
        raise InputError('Exposure profiles are of the default-free value, so they need close_out = "risk-free".')
    if not isinstance(method, Quadrature):
        raise InputError("Exposure profiles need the credit kernel. Use cir, vasicek or constant intensities.")
    times = _default_times(case) if times is None else as_numbers(times)
    check_number("times", times, YEARS, many=True)
    xp = namespace(times)
    times = xp.ravel(times)
    order = xp.argsort(times)
    rising = padded(times[order], padded_size(len(times), _FEWEST_TIMES), np.inf)
    sizes = Sizes.of(netting_set, method.resolution, is_profile=True)
    columns = profile_columns(netting_set, sizes, rising, float(quantile))
    columns = columns if is_traced(columns) else jax.device_get(columns)
    in_order: list[Real] = [column[xp.argsort(order)] for column in columns]
    return dataclasses.replace(Profile(times, *in_order), currency=case.result_currency)


def _default_times(case: Case) -> Real:
    ends = join([trade.ends for trade in case.trades])
    if is_traced(concrete(ends)):
        return ends.max() * np.linspace(0, 1, _EVEN_STEPS + 1)
    distinct = np.unique(concrete(ends))
    even = np.round(np.linspace(0, distinct[-1], _EVEN_STEPS + 1)[:-1], 12)
    return np.union1d(even, distinct if len(distinct) <= _MOST_MATURITIES else distinct[-1:])
