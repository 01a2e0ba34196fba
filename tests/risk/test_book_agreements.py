import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import BOOK, black_scholes_call, simple, write_book

import jaxva

DEFAULTS = 'agreement = { collateralization = 1, threshold = 500, margin_period = "10d" }\n'


def test_each_counterparty_has_its_own_terms_over_the_defaults(tmp_path):
    book = DEFAULTS + BOOK.replace("collateralization = 0.9", "collateralization = 0, initial_margin = 7")
    alpha, beta = (case.agreement for case in jaxva.load_book(write_book(tmp_path, book=book)).cases.values())
    assert (alpha.threshold, alpha.margin_period, alpha.initial_margin) == (500, pytest.approx(10 / 365), None)
    assert (beta.threshold, beta.margin_period, beta.initial_margin) == (None, pytest.approx(10 / 365), 7)


def test_a_default_that_could_never_apply_is_refused(tmp_path):
    with pytest.raises(jaxva.InputError, match=r"counterparties\.ALPHA: agreement\.threshold has no effect"):
        jaxva.load_book(write_book(tmp_path, book="agreement = { threshold = 500 }\n" + BOOK))


def rows_of(case):
    book = jaxva.Book(cases={"A": case}, trade_ids={"A": ["1"]})
    return jaxva.price_book(book, greeks=False).xva


def test_the_agreement_is_allocated_its_threshold_times_the_slope_in_it():
    def case_with(threshold):
        terms = jaxva.Agreement(collateralization=1, threshold=threshold)
        return simple({"agreement": terms, "trades": [jaxva.Forward(strike=104, maturity=2)]})

    total, *shares = rows_of(case_with(5))
    slope = (jaxva.price(case_with(5.01)).cva - jaxva.price(case_with(4.99)).cva) / 0.02
    assert [row["TradeId"] for row in shares] == ["1", "(agreement)"]
    assert shares[1]["AllocatedCVA"] == pytest.approx(5 * float(slope), rel=1e-4)
    assert total["FCA"] < 0 < total["FBA"]


def test_unilateral_cva_has_no_first_to_default_and_no_funding():
    hazards = {f"{role}.intensity.rate": 0.03 for role in ("counterparty", "investor")}
    market = {"rates": jaxva.Rates(risk_free=0.03, funding=0.04), "agreement.collateralization": 0}
    total, trade = rows_of(simple(hazards | market | {"trades.0.maturity": 10}))
    loss = 0.6 * black_scholes_call(100, 100 * np.exp(-0.3), 0.4 * np.sqrt(10))
    assert total["UnilateralCVA"] == trade["UnilateralCVA"] == pytest.approx(loss * -np.expm1(-0.3), rel=1e-7)
    assert total["CVA"] == pytest.approx(loss * 0.03 / 0.07 * -np.expm1(-0.7), rel=1e-7)
    assert total["UnilateralDVA"] == 0


def test_a_sets_warning_names_it_and_points_at_the_caller():
    with pytest.warns(jaxva.JaxvaWarning, match="A: it has no exposure profile") as given:
        rows_of(simple({"agreement.close_out": "replacement"}))
    assert [warning.filename for warning in given] == [__file__]


def test_two_threads_that_price_books_leave_the_warnings_alone():
    filters, show = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(rows_of, [simple(), simple()])
    assert first == second
    assert (warnings.filters, warnings.showwarning) == (filters, show)
    with pytest.raises(jaxva.JaxvaWarning):
        rows_of(simple({"agreement.close_out": "replacement"}))
