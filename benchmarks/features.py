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


def cross_currency_swap():
    """Ten years of fixed euros against floating dollars, with both parties correlated."""
    euro = jaxva.Currency(
        spot=1.1, volatility=0.12, risk_free=0.025, short_rate=jaxva.HullWhite(speed=0.05, volatility=0.008)
    )
    legs = [
        jaxva.Leg(notional=100, maturity=10, rate=0.025, exchange=True, currency="EUR"),
        jaxva.Leg(notional=-110, maturity=10, index="overnight", exchange=True),
    ]
    changes = {
        "currency": "USD",
        "currencies": {"EUR": euro},
        "correlations": {"rates": {"rates_EUR": 0.5, "EUR": -0.2}, "EUR": {"rates_EUR": 0.3}},
        "counterparty.correlation": {"EUR": 0.5, "rates": -0.2},
        "investor.correlation": {"EUR": -0.3},
        "trades": jaxva.MultiLeg(legs=legs),
    }
    return jaxva.replace(SWAP, changes)


def ten_currencies():
    """In each of ten currencies: 50 swaps, 25 FX forwards, 15 FX options and 10 cross-currency swaps."""
    random, case = np.random.default_rng(0), cross_currency_swap()
    codes = ["USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD", "DKK", "PLN"]

    def amounts(count):
        return random.normal(0, 100, count)

    def years(count, longest):
        return random.integers(90, 365 * longest, count) / 365

    trades = []
    for code, other in zip(codes, np.roll(codes, 1).tolist(), strict=True):
        swaps = {"notional": amounts(50), "fixed_rate": random.uniform(0.02, 0.035, 50), "maturity": years(50, 10)}
        trades.append(jaxva.Swap(side="payer", currency=code, **swaps))
        for kind, count in ((jaxva.Forward, 25), (jaxva.Call, 15)):
            strikes = random.uniform(0.9, 1.1, count)
            trades.append(kind(asset=code + other, strike=strikes, maturity=years(count, 3), quantity=amounts(count)))
        notionals, terms = amounts(10), {"maturity": years(10, 10), "exchange": True}
        fixed = jaxva.Leg(notional=notionals, rate=0.025, currency=code, **terms)
        floating = jaxva.Leg(notional=-notionals, index="overnight", currency=other, **terms)
        trades.append(jaxva.MultiLeg(legs=[fixed, floating]))
    currencies = dict.fromkeys(codes[1:], case.currencies["EUR"].unchecked(spot=1.0))
    return jaxva.replace(case, {"currencies": currencies, "trades": trades})


def with_error(case, repeats):
    valuation = jaxva.price(case)
    (seconds,) = warm(lambda: jaxva.price(case), repeats=repeats)
    return f"{shown(seconds)}, with an error of {valuation.error / np.abs(valuation.parts).sum():.1e}"


def currencies():
    swap = cross_currency_swap()
    report(
        "A ten-year cross-currency swap with wrong-way risk",
        price=with_error(swap, repeats=15),
        greeks=ratio(lambda: jaxva.price(swap), lambda: jaxva.greeks(swap)),
    )
    report("Ten currencies and 1,000 trades in one set", price=with_error(ten_currencies(), repeats=2))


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
    currencies()
