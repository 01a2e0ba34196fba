"""Calibrating 125 names, beside a loop of SciPy's `least_squares` from the same starts within the same bounds."""

import time
import warnings

import jax
import numpy as np
from scipy.optimize import least_squares

import jaxva
from jaxva.calibration.contracts.schedule import ACCRUAL
from jaxva.calibration.fit.region import HIGHEST, LOWEST
from jaxva.calibration.fit.search import STARTS

NAMES = 125
TIMES = np.array([0.5, 1, 2, 3, 4, 5, 7, 10])
RECOVERY, RATE = 0.4, 0.03
QUARTERS = np.arange(41) / 4
LAST_QUARTERS = (4 * TIMES).astype(int) - 1
DISCOUNTS = np.exp(-RATE * (QUARTERS[1:, None] - np.array([0.25, 0.125, 0.0])))


def survival(parameters, times=TIMES):
    speed, mean, volatility, initial = parameters
    rate = np.sqrt(speed**2 + 2 * volatility**2)
    duration = -np.expm1(-rate * times) / rate
    bend = -(volatility**2) * duration / (rate + speed)
    integral = 2 * (times / (rate + speed) + np.log1p(bend) / volatility**2)
    return np.exp(-initial * duration / (1 + bend) - speed * mean * integral)


def spreads(parameters):
    """By Simpson's rule on each quarter, which is cheaper and coarser than jaxva's."""
    alive = survival(parameters, np.arange(81) / 8)
    start, middle, end = DISCOUNTS[:, 0] * alive[:-1:2], DISCOUNTS[:, 1] * alive[1::2], DISCOUNTS[:, 2] * alive[2::2]
    mean = (start + 4 * middle + end) / 24
    protection, annuity = start - end - RATE * mean, ACCRUAL * (mean - RATE * (2 * middle + end) / 96)
    return (1 - RECOVERY) * protection.cumsum()[LAST_QUARTERS] / annuity.cumsum()[LAST_QUARTERS]


def noisy_curves(kind, count, seed=0):
    """Random CIR curves, with 1% of noise on each spread or on each period's hazard rate."""
    random = np.random.default_rng(seed)
    for parameters in np.exp(
        random.uniform(np.log([0.05, 0.02, 0.03, 0.002]), np.log([1, 0.1, 0.3, 0.04]), (count, 4))
    ):
        noise = 1 + 0.01 * random.standard_normal(len(TIMES))
        if kind == "spreads":
            yield jaxva.Quotes(TIMES, spreads=spreads(parameters) * noise, recovery=RECOVERY, rate=RATE)
        else:
            yield jaxva.Quotes(
                TIMES, survival=np.exp(np.cumsum(np.diff(np.log(survival(parameters)), prepend=0) * noise))
            )


def scipy_misfit(quotes):
    is_cds = quotes.kind == "spreads"
    model, hazards = (spreads, quotes.values / (1 - RECOVERY)) if is_cds else (survival, -np.log(quotes.values) / TIMES)
    fits = [
        least_squares(
            lambda parameters: 1e4 * (model(parameters) - quotes.values),
            [speed, hazards[-1], volatility, hazards[0]],
            bounds=(LOWEST, HIGHEST),
        )
        for speed, volatility in STARTS
    ]
    return 1e-4 * np.sqrt(2 * min(fit.cost for fit in fits) / len(TIMES))


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def measure(kind, names=NAMES):
    """Seconds, and misfits in basis points. Survival and spreads share one program, so only the first compiles."""
    curves = list(noisy_curves(kind, names))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxva.JaxvaWarning)
        first, fits = timed(jaxva.calibrate, curves)
        warm = min(timed(jaxva.calibrate, curves)[0] for _ in range(3))
    baseline, theirs = timed(lambda: np.array([scipy_misfit(quotes) for quotes in curves]))
    ours = np.array([fit.misfit for fit in fits])
    return {
        "compile": max(first - warm, 0.0),
        "warm": warm,
        "baseline": baseline,
        "misfit": 1e4 * ours.mean(),
        "baseline_misfit": 1e4 * theirs.mean(),
        "worst_ratio": (ours / theirs).max(),
    }


def main():
    jax.config.update("jax_enable_x64", True)
    for kind in ("spreads", "survival"):
        found = measure(kind)
        print(
            f"{NAMES} curves of {kind}: compile {found['compile']:.2f} s, warm {found['warm']:.3f} s, "
            f"SciPy {found['baseline']:.1f} s, {found['baseline'] / found['warm']:.0f} times as long\n"
            f"  mean misfit {found['misfit']:.4f} bp, SciPy's {found['baseline_misfit']:.4f} bp; "
            f"at worst {found['worst_ratio']:.4f} times SciPy's"
        )


if __name__ == "__main__":
    main()
