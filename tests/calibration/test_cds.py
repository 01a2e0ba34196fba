import datetime

import jax
import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.optimize import brentq

import jaxva
from jaxva import InputError, cds
from jaxva.calibration.contracts.schedule import maturity_date

CURVE = jaxva.SurvivalCurve(times=[0.7, 3.1, 6], probabilities=[0.98, 0.85, 0.6])
RATES = jaxva.Curve(times=[0.4, 2.2, 9], rates=[-0.005, 0.02, 0.045])


def day(text):
    return ql.DateParser.parseISO(str(text))


def test_plain_legs_match_adaptive_quadrature():
    def discount(t):
        return np.exp(-np.interp(t, [0, 0.4, 2.2, 9], np.cumsum([0, -0.002, 0.036, 0.306])))

    def alive(t):
        return np.exp(np.interp(t, [0, *CURVE.times], np.log([1, *CURVE.probabilities])))

    def loss(t):
        hazards = -np.diff(np.log([1, *CURVE.probabilities])) / np.diff([0, *CURVE.times])
        return discount(t) * alive(t) * hazards[np.searchsorted(CURVE.times, t)]

    protection = annuity = 0.0
    for start in np.arange(0, 3.4, 0.25):
        end = min(start + 0.25, 3.4)
        points = [t for t in (0.4, 0.7, 2.2, 3.1) if start < t < end]
        protection += quad(loss, start, end, points=points)[0]
        accrued = quad(lambda t, start=start: (t - start) * loss(t), start, end, points=points)[0]
        annuity += 365 / 360 * (accrued + (end - start) * discount(end) * alive(end))
    assert cds.legs(CURVE, 3.4, recovery=0.3, rate=RATES) == pytest.approx((0.7 * protection, annuity), rel=1e-12)


@pytest.mark.parametrize("hazard", [0.0, 0.02, 3.0, 500.0])
def test_with_no_discounting_the_spread_is_the_expected_loss_rate(hazard):
    assert cds.par_spread(jaxva.Constant(rate=hazard), 5) == pytest.approx(0.6 * hazard * 360 / 365, rel=1e-7)


def markit_discount_curve():
    """The USD curve of 21 May 2009, from the rates in QuantLib's test suite (BSD licence)."""
    ql.Settings.instance().evaluationDate = day("2009-05-21")
    calendar, rule, count = ql.WeekendsOnly(), ql.ModifiedFollowing, ql.Actual360()
    index = ql.IborIndex("USD", ql.Period("3M"), 2, ql.USDCurrency(), calendar, rule, False, count)
    deposits = {"1M": 0.003081, "2M": 0.005525, "3M": 0.007163, "6M": 0.012413, "9M": 0.014, "12M": 0.015488}
    swaps = {"2Y": 0.011907, "3Y": 0.01699, "4Y": 0.021198}
    fixed = ql.Thirty360(ql.Thirty360.BondBasis)
    helpers = [ql.DepositRateHelper(r, ql.Period(t), 2, calendar, rule, False, count) for t, r in deposits.items()]
    helpers += [
        ql.SwapRateHelper(r, ql.Period(t), calendar, ql.Semiannual, rule, fixed, index) for t, r in swaps.items()
    ]
    curve = ql.PiecewiseLogLinearDiscount(0, calendar, helpers, ql.Actual365Fixed())
    times = np.array(curve.times())
    return jaxva.Curve(times=times[1:], rates=-np.diff(np.log([curve.discount(t) for t in times])) / np.diff(times))


@pytest.mark.parametrize(
    ("maturity", "spread", "recovery", "markit"),
    [
        ("2010-06-20", 0.001, 0.2, -97798.29358),
        ("2011-06-20", 0.1, 0.4, 1579803.626),
        ("2012-06-20", 0.1, 0.2, 2279730.93),
    ],
)
def test_upfronts_match_markit(maturity, spread, recovery, markit):
    terms = {"recovery": recovery, "rate": markit_discount_curve(), "date": "2009-05-21"}
    flat = cds.bootstrap([maturity], [spread], **terms)
    assert cds.upfront(flat, maturity, coupon=0.01, **terms) == pytest.approx(markit / 1e7, abs=1e-9)


def test_spread_converts_to_upfront_as_in_quantlib():
    today = ql.Settings.instance().evaluationDate = day("2021-07-26")
    swap = ql.MakeCreditDefaultSwap(day("2026-06-20"), 0.05, nominal=1.0)
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, -0.005, ql.Actual365Fixed()))
    credit = ql.DefaultProbabilityTermStructureHandle(
        ql.FlatHazardRate(today, ql.makeQuoteHandle(0.02), ql.Actual365Fixed())
    )
    swap.setPricingEngine(ql.IsdaCdsEngine(credit, 0.4, rates))
    upfront = cds.upfront(jaxva.Constant(rate=0.02), "5Y", coupon=0.05, rate=-0.005, date="2021-07-26")
    assert upfront == pytest.approx(swap.fairUpfront(), abs=1e-6)


def quantlib_upfront(tenor, coupon, credit):
    today = ql.Settings.instance().evaluationDate
    swap = ql.MakeCreditDefaultSwap(ql.Period(tenor), coupon, nominal=1.0, dateGenerationRule=ql.DateGeneration.CDS2015)
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, ql.Actual365Fixed()))
    swap.setPricingEngine(ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), 0.4, rates))
    return swap


def test_upfronts_and_conventional_spreads_give_back_quantlibs_curve():
    today = ql.Settings.instance().evaluationDate = day("2025-08-27")
    tenors, coupons, hazards = ["1Y", "3Y", "5Y"], [0.01, 0.01, 0.05], [0.01, 0.04, 0.09]
    ends = [today, *(day(maturity_date(int(tenor[0]), datetime.date(2025, 8, 27))) for tenor in tenors)]
    curve = ql.HazardRateCurve(ends, [hazards[0], *hazards], ql.Actual365Fixed())
    curve.enableExtrapolation()
    upfronts = [quantlib_upfront(*terms, curve).fairUpfront() for terms in zip(tenors, coupons, strict=True)]

    def conventional(tenor, coupon, upfront):
        def flat(hazard, coupon=coupon):
            return quantlib_upfront(
                tenor, coupon, ql.FlatHazardRate(today, ql.makeQuoteHandle(hazard), ql.Actual365Fixed())
            )

        hazard = brentq(lambda hazard: flat(hazard).fairUpfront() - upfront, 1e-4, 1)
        return brentq(lambda spread: flat(hazard, spread).fairUpfront(), 1e-4, 1)

    spreads = list(map(conventional, tenors, coupons, upfronts))
    for kind, values in (("upfronts", upfronts), ("conventional_spreads", spreads)):
        quotes = jaxva.Quotes(tenors, **{kind: values}, coupon=coupons, rate=0.03, date="2025-08-27")
        assert quotes.hazards() == pytest.approx(hazards, abs=1e-6)
        assert quotes.repriced(quotes.survival_curve()) == pytest.approx(values, abs=1e-11)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"upfronts": [0.01, 0.02]}, "need the contracts' running coupon"),
        ({"upfronts": [0.01, 0.02], "coupon": 100}, "write 100 bp as 0.01"),
        ({"upfronts": [0.01, 0.02], "coupon": [0.01] * 3}, "3 coupons"),
        ({"spreads": [0.01, 0.02], "coupon": 0.01}, "no effect"),
        ({"hazard_rates": [0.01, 0.02], "recovery": 0.4}, "no effect"),
        ({"spreads": [0.01, 0.02], "flat": True}, "only one quote"),
    ],
)
def test_terms_that_do_not_suit_the_quotes_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        jaxva.Quotes([1, 2], **arguments)


def test_standard_maturities_match_quantlib():
    for offset in range(0, 1100, 7):
        date = datetime.date(2014, 12, 20) + datetime.timedelta(offset)
        rule = ql.DateGeneration.CDS2015 if str(date) >= "2015-12-20" else ql.DateGeneration.CDS
        for months in (6, 60):
            assert day(maturity_date(months / 12, date)) == ql.cdsMaturity(
                day(date), ql.Period(months, ql.Months), rule
            )


@pytest.mark.parametrize("date", [None, "2019-03-22"])
@pytest.mark.parametrize("spreads", [[0.7, 0.6, 0.55], [0.12, 0.18, 0.28], [0, 0, 0.01], [5.0, 5.0, 5.0]])
def test_bootstrap_reprices(spreads, date):
    curve = cds.bootstrap(["6M", "1Y", "3Y"], spreads, rate=0.02, date=date)
    assert cds.par_spread(curve, [0.5, 1, 3], rate=0.02, date=date) == pytest.approx(spreads, abs=1e-10)


@pytest.mark.parametrize(("second", "fault"), [(0.01, "negative hazard"), (0.9, "more than any hazard rate")])
def test_quotes_that_no_curve_meets_are_refused(second, fault):
    with pytest.raises(InputError, match=rf"spreads\[1\].*{fault}"):
        cds.bootstrap([1, 2], [0.05, second])


def test_bootstrap_is_differentiable():
    def survival(inputs):
        return cds.bootstrap([1, 3], inputs[:2], recovery=inputs[2], rate=inputs[3]).probabilities[1]

    at, step = np.array([0.01, 0.02, 0.4, 0.03]), 1e-6
    value_and_slopes = jax.jit(jax.value_and_grad(survival))
    differences = [(survival(at + bump) - survival(at - bump)) / (2 * step) for bump in step * np.eye(4)]
    assert np.asarray(value_and_slopes(at)[1]) == pytest.approx(differences, rel=1e-6)
    assert np.isnan(value_and_slopes(np.array([0.05, 0.01, 0.4, 0.03]))[0])
