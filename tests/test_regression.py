"""Release 1.1's values, Greeks, shares and profiles on a wide set of cases. Two results agree within their errors."""

import numpy as np
import pytest
from support import assert_matches, each_row, size

import jaxva

pytestmark = pytest.mark.slow


def relative_error(valuation, row):
    """Returns the two results' errors together, as a share of the adjustments."""
    return float(valuation.error + row["error"]) / size(row["expected"])


@each_row("release_1_1")
def test_values(row):
    found = jaxva.price(jaxva.load_case(row["case"]))
    assert_matches(found, row["expected"], found.error + row["error"])
    assert found.default_free == pytest.approx(row["expected"]["default_free"], rel=1e-9)


@each_row("release_1_1")
def test_greeks_and_shares(row):
    case = jaxva.load_case(row["case"])
    found, scale = jaxva.greeks(case, of="xva"), size(row["expected"])
    # Each derivative costs about a digit. Beside a threshold, release 1.1's were 4e-4 from their own at resolution 3.
    share = 10 * max(relative_error(found.valuation, row), 4e-5)
    assert list(found.gradient) == list(row["gradient"])
    for path, expected in row["gradient"].items():
        allowed = share * (np.abs(expected).max() + scale / 10)
        np.testing.assert_allclose(found.gradient[path], expected, rtol=0, atol=allowed, err_msg=path)
    for name, expected in row["gamma"].items():
        allowed = 10 * share * (abs(expected) + scale / case.assets[name].spot ** 2)
        assert found.gamma[name] == pytest.approx(expected, abs=allowed), name
    shares = np.array(row["allocated_cva"])
    np.testing.assert_allclose(jaxva.allocate(case).cva, shares, rtol=0, atol=share * (np.abs(shares).max() + scale))


@each_row("release_1_1", having="profile")
def test_profiles(row):
    case, expected = jaxva.load_case(row["case"]), row["profile"]
    found, peak = jaxva.exposure(case, expected["times"]), np.max([expected["epe"], expected["ene"]])
    # One date is some ten times less accurate than the integral over all of them.
    share = 10 * max(relative_error(jaxva.price(case), row), 1e-5)
    for name in ("epe", "ene", "epe_given_default", "ene_given_default", "collateral"):
        # Where the Feller condition fails, release 1.1's exposure given default was 2e-3 off on single dates.
        relative = 3e-3 if row["name"] == "Feller fails" and "given" in name else share
        np.testing.assert_allclose(getattr(found, name), expected[name], rtol=relative, atol=share * peak, err_msg=name)
    np.testing.assert_allclose(found.cva_weight, expected["cva_weight"], rtol=1e-3)
    np.testing.assert_allclose(found.pfe, expected["pfe"], rtol=0.02, atol=0.01 * peak)
