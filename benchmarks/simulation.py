"""Monte Carlo to the paper's accuracy at two years, beside the paper's recipe in NumPy."""

import numpy as np
from scipy.special import ndtr

import jaxva
from benchmarks.harness import paper, report, seconds, shown, warm

TARGET = 0.0022
CORRELATIONS = (0.6, -0.6)
CASE = paper(
    {"rates.repo": 0.005, "counterparty.lgd": 0.4, "investor.lgd": 0.4}
    | dict(zip(("counterparty.correlation", "investor.correlation"), CORRELATIONS, strict=True))
)


def call(spot, rate, time):
    deviation, discounted = 0.4 * np.sqrt(time), 100 * np.exp(-rate * time)
    d1 = np.log(spot / discounted) / deviation + deviation / 2
    return spot * ndtr(d1) - discounted * ndtr(d1 - deviation)


def papers_recipe(paths, steps=2000):
    """The value and its standard error."""
    random, dt = np.random.default_rng(0), 2 / steps
    state, speed, mean, volatility = np.array([[0.03, 0.035], [0.02, 0.35], [0.161, 0.45], [0.08, 0.15]])[..., None]
    loadings = np.array([*CORRELATIONS, np.sqrt(1 - np.dot(CORRELATIONS, CORRELATIONS))])
    log_spot, exponent, flow = np.full(paths, np.log(100)), 0.0, 0.0
    for step in range(steps):
        rates, moves = np.maximum(state, 0), np.sqrt(dt) * random.standard_normal((3, paths))
        exposure = np.exp(-exponent) * call(np.exp(log_spot), 0.001, 2 - step * dt)
        flow += (dt if step else dt / 2) * (0.8 * rates[0] + rates[1] + 0.0015) * exposure
        state = state + speed * (mean - rates) * dt + volatility * np.sqrt(rates) * moves[:2]
        exponent = exponent + dt * (0.005 + (rates + np.maximum(state, 0)).sum(0) / 2)
        log_spot += (0.005 - 0.08) * dt + 0.4 * (loadings @ moves)
    payoff, rates = np.maximum(np.exp(log_spot) - 100, 0), np.maximum(state, 0)
    samples = flow + np.exp(-exponent) * payoff * (1 + dt / 2 * (0.8 * rates[0] + rates[1] + 0.0015))
    control = payoff - np.exp(0.01) * call(100, 0.005, 2)
    samples -= np.cov(samples, control)[0, 1] / control.var(ddof=1) * control
    return samples.mean(), samples.std(ddof=1) / np.sqrt(paths)


def main(timed_paths=20_000):
    exact = float(jaxva.price(CASE).value)
    baseline, (value, error) = seconds(lambda: papers_recipe(timed_paths))
    baseline *= 1e6 / timed_paths
    facts = {"NumPy": f"{shown(baseline)} scaled from {timed_paths:,} paths; off by {value - exact:.3f} ± {error:.3f}"}
    for label, steps in (("default_steps", None), ("6_steps", 6)):
        long_run = jaxva.price(CASE, jaxva.MonteCarlo(paths=500_000, steps=steps, seed=1))
        method = jaxva.MonteCarlo(paths=int(500_000 * (long_run.error / TARGET) ** 2), steps=steps)
        first, _ = seconds(lambda method=method: jaxva.price(CASE, method))
        (ours,) = warm(lambda method=method: jaxva.price(CASE, method), repeats=7)
        facts[label] = (
            f"{shown(ours)} for {method.paths:,} paths, {baseline / ours:,.0f} times faster; "
            f"first call {shown(first)}; bias {long_run.value - exact:.5f} ± {long_run.error:.5f}"
        )
    report(f"Monte Carlo to a standard error of {TARGET}, beside the paper's recipe", **facts)
