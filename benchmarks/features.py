"""What each feature adds to the time of a warm price."""

import itertools

import jax
import numpy as np

import jaxva
from benchmarks.harness import SWAP, paper, report, shown, warm

PILLARS = np.array([0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 1.9, 2])


def ratio(*calls):
    for call in calls:
        call()
    plain, harder = warm(*calls, repeats=15)
    return f"{shown(harder)} against {shown(plain)}: {harder / plain:.2f} times"


def prices(*cases):
    return ratio(*(lambda case=case: jaxva.price(case) for case in cases))


def with_new_kernels(function, case):
    """A kernel that has not changed is remembered. Here one number changes on each call, as in a sweep."""
    paths = [f"{role}.intensity.initial" for role in case.parties]
    cases = (jaxva.replace(case, dict.fromkeys(paths, 0.03 + 1e-9 * count)) for count in itertools.count())
    prepared = iter(list(itertools.islice(cases, 16)))
    return lambda: function(next(prepared))


def three_assets(volatilities):
    assets = {name: jaxva.Asset(spot=100, volatility=volatility) for name, volatility in volatilities.items()}
    trades = [jaxva.Forward(strike=100, maturity=3 - rank / 2, asset=name) for rank, name in enumerate(assets)]
    return paper({"assets": assets, "trades": trades})


def main():
    agreement = jaxva.Agreement(collateralization=1, threshold=5, margin_period=14 / 365)
    curved = paper({"assets.ACME.volatility": jaxva.VolatilityCurve(times=PILLARS, implied=0.4 - 0.03 * PILLARS)})
    shapes = {"A": [0.5, 0.3, 0.35], "B": [0.18, 0.25, 0.3], "C": [0.1, 0.1, 0.09]}
    curves = {name: jaxva.VolatilityCurve(times=[0.5, 1.5, 3], values=values) for name, values in shapes.items()}
    value = jax.jit(lambda case: jaxva.price(case).value)
    gradient = jax.jit(jax.grad(lambda case: jaxva.price(case).value))
    report(
        "One call",
        margin_period=prices(paper(), paper({"agreement": agreement})),
        ten_pillars=prices(paper(), curved),
        the_same_new_kernels=ratio(*(with_new_kernels(jaxva.price, case) for case in (paper(), curved))),
    )
    report("Three assets", unlike_curves=prices(three_assets(dict.fromkeys(shapes, 0.3)), three_assets(curves)))
    cap = jaxva.Cap(notional=100, strike=0.03, maturity=10, period=0.25, index="term")
    swaption = jaxva.Swaption(side="payer", notional=100, fixed_rate=0.03, expiry=2, maturity=10, settlement="physical")
    report(
        "Ten years with wrong-way risk, against the swap",
        quarterly_cap=prices(SWAP, jaxva.replace(SWAP, {"trades": [cap]})),
        delivered_swaption=prices(SWAP, jaxva.replace(SWAP, {"trades": [swaption]})),
    )
    report(
        "Every first derivative of a ten-year swap with wrong-way risk, against its price",
        greeks=ratio(lambda: jaxva.price(SWAP), lambda: jaxva.greeks(SWAP)),
        the_same_new_kernels=ratio(*(with_new_kernels(function, SWAP) for function in (jaxva.price, jaxva.greeks))),
        under_jit=ratio(lambda: value(SWAP), lambda: gradient(SWAP)),
    )
