"""The parts of the report on one netting set."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxva.calibration import Calibrated, CalibratedHullWhite, calibrate
from jaxva.case.case import Case
from jaxva.errors import InputError
from jaxva.market.curves import Pillars
from jaxva.market.fx_quotes import BasisQuotes, ForwardPoints
from jaxva.market.rate_curves import RateCurves
from jaxva.methods import MonteCarlo, Valuation
from jaxva.methods.valuation import FUNDING_PARTS, MEANINGS, PARTS
from jaxva.numerics.rounding import decimals_for, rounded
from jaxva.report import plots
from jaxva.report.markup import Markup, image, join, note, side_by_side, table, tag
from jaxva.report.trades import trade_tables
from jaxva.report.words import Label, greek_labels, quote_label, whose_amounts
from jaxva.risk.book_tables import greek_rows
from jaxva.risk.crosscheck import COEFFICIENTS, check
from jaxva.risk.profiles import exposure
from jaxva.risk.sweeps import sweeps
from jaxva.schema import Input, numbers, walk

_MOST_TRADES_LISTED = 50
_MOST_TRADES_WITH_GREEKS = 8
_MOST_TRADES_SIMULATED, _MOST_RATE_TRADES_SIMULATED = 256, 16


def is_quick_to_simulate(case: Case) -> bool:
    return case.trade_count <= (_MOST_RATE_TRADES_SIMULATED if case.short_rate_paths() else _MOST_TRADES_SIMULATED)


class NettingSet(NamedTuple):
    case: Case
    ids: Sequence[str]
    valuation: Valuation
    simulation: MonteCarlo


def value(subject: NettingSet) -> Markup:
    result = subject.valuation
    places = decimals_for([getattr(result, name) for name in MEANINGS], 6, least=0)
    rows = [(_part_label(name), f"{float(getattr(result, name)):z,.{places}f}") for name in MEANINGS]
    accuracy = note(
        f"{whose_amounts(result.currency)}. The error of the {result.method} method is about {result.error:.1g}."
    )
    figure = image(plots.plot_waterfall(result), "Waterfall from the default-free value to the adjusted one")
    return side_by_side(tag("div", table(["Part", "Amount"], rows), accuracy), figure)


def _part_label(name: str) -> str:
    sign, meaning = MEANINGS[name]
    if name in FUNDING_PARTS:
        return f"\N{EM SPACE}of which {name.upper()}: {meaning}"
    return f"{sign.replace('-', '−')} {name.upper()}: {meaning}" if name in PARTS else f"{sign} {meaning}"


def inputs(subject: NettingSet) -> Markup:
    case = subject.case.resolved()
    rows = [
        (entry.words, ", ".join(f"{number:,.6g}" for number in np.ravel(entry.value)))
        for entry in numbers(case.unchecked(trades=()))
    ]
    for role, party in case.parties.items():
        first = next(index for index, (label, _) in enumerate(rows) if label.startswith(f"{role}: intensity"))
        rows.insert(first, (f"{role}: intensity model", party.intensity.model))
    rows += [("close-out", case.agreement.close_out)] + [("investor", "cannot default")] * (case.investor is None)
    half = (len(rows) + 1) // 2
    listed = subject.ids[:_MOST_TRADES_LISTED]
    return join(
        *trade_tables(case, listed),
        note(f"The first {len(listed)} of {len(subject.ids):,} trades.") if len(subject.ids) > len(listed) else "",
        note("Rates, volatilities and shares are decimals: 0.03 is 3%."),
        side_by_side(*(table(["Input", "Value"], part, (0, 1)) for part in (rows[:half], rows[half:]))),
    )


def curves(subject: NettingSet) -> Markup:
    """Empty where everything is flat."""
    case = subject.case.resolved()
    traded = {name: case.assets[name] for name in case.traded_assets()}
    currencies = {code: case.currencies[code] for code in case.traded_currencies()}
    market = case.unchecked(assets=traded, currencies=currencies, trades=())
    found = [entry for entry in walk(market) if isinstance(entry.value, Pillars)]

    def plot(entry: Input) -> Any:
        curve, holder = entry.value, entry.holder
        if isinstance(curve, ForwardPoints | BasisQuotes):
            return plots.plot_fx_quotes(curve)
        # The swaps by which a projection is quoted are discounted on the risk-free curve.
        if isinstance(holder, RateCurves) and ".projection" in entry.path:
            return plots.plot_curve(curve, curve.steps(holder.risk_free))
        return plots.plot_curve(curve, curve.steps())

    figures = [(entry.words, plot(entry)) for entry in found]
    return (
        side_by_side(*(tag("div", note(title), image(figure, title)) for title, figure in figures)) if found else join()
    )


def correlations(subject: NettingSet) -> Markup:
    figures = [
        image(plots.plot_sweep(sweep), f"The value against the {sweep.party}'s correlation with {sweep.asset}")
        for sweep in sweeps(subject.case.resolved())
    ]
    if not figures:
        return note("No correlation between a party and the market moves this value.")
    text = "One correlation moves, as far as the others allow. The first order expands about no correlation at all."
    return join(note(text), side_by_side(*figures))


def exposures(subject: NettingSet) -> Markup:
    try:
        profile = exposure(subject.case)
    except InputError as refusal:
        return note(str(refusal))
    lines = {
        "EPE: the counterparty is expected to owe": profile.epe,
        "EPE, given that it defaults then": profile.epe_given_default,
        "PFE: the 95% quantile of what it owes": profile.pfe,
        "ENE: the investor is expected to owe": profile.ene,
        "ENE, given that it defaults then": profile.ene_given_default,
    }
    balances = {
        "Collateral expected to be held": profile.collateral,
        "Collateral expected to be posted": -profile.collateral,
        "Initial margin expected to be held": profile.initial_margin_held,
        "Initial margin expected to be posted": profile.initial_margin_posted,
    }
    lines |= {name: line for name, line in balances.items() if np.max(line) > 0}
    peaks = table(["Exposure", "Peak"], [(name, rounded(np.max(line))) for name, line in lines.items()])
    text = "Net of collateral, and discounted. Where the exposure given default is the larger, the risk is wrong-way."
    return side_by_side(tag("div", peaks, note(text)), image(plots.plot_exposure(profile), "Exposure profiles"))


def greeks(subject: NettingSet) -> Markup:
    shown, rows = set(subject.ids[:_MOST_TRADES_WITH_GREEKS]), []
    labels = greek_labels(subject.case)
    of_trades = {entry.path.split(".", 1)[1]: entry.allowed.move for entry in numbers(tuple(subject.case.trades))}
    for row in sorted(greek_rows(subject.case, subject.ids), key=lambda row: row.get("TradeId", "")):
        path, trade = row["Input"], row.get("TradeId")
        if row["Derivative"] == 0 or ".quotes." in path or (trade is not None and trade not in shown):
            continue
        if trade is None:
            words, move = labels.get(path) or quote_label(path)
        else:
            words, move = Label(f"trade {trade}: {path}", of_trades[path.rstrip(".0123456789")])
        rows.append((words, move.name, *(rounded(move.size * row[key]) for key in ("Derivative", "XVADerivative"))))
    half = (len(rows) + 1) // 2
    text = "The change in the adjusted value, and in its adjustments alone, when one input rises."
    text += " A point is 0.01 and a bp 0.0001."
    text += " Inputs with no effect are left out" + (
        ", and so are later trades." if len(subject.ids) > len(shown) else "."
    )
    return join(
        note(text),
        side_by_side(*(table(["Input", "Move", "Value", "XVA"], part) for part in (rows[:half], rows[half:]))),
    )


def cross_check(subject: NettingSet) -> Markup:
    if not is_quick_to_simulate(subject.case):
        return note("Left out, as a simulation of so many trades takes long.")
    try:
        result = check(subject.case, subject.simulation)
    except InputError as refusal:
        return note(str(refusal))
    places = decimals_for(result.coefficients["autodiff"].values(), 8, least=0)
    rows = [
        [result.title(source), result.verdict(source), *(f"{x:z,.{places}f}" for x in row.values())]
        for source, row in result.coefficients.items()
    ]
    if result.standard_errors:
        rows.append(["its standard error", "", *(f"± {x:,.{places}f}" for x in result.standard_errors.values())])
    return join(
        tag("p", result.conclusion(), **({} if result.agree else {"class_": "warning"})),
        note(
            "To first order the value is g0 + g1 ρ₁ + g2 ρ₂, in the counterparty's and the investor's correlations."
            + " The paper's own formula is an approximation, so it may differ." * ("paper" in result.coefficients)
        ),
        table(["Source", "Result", *COEFFICIENTS], rows, (0, 1)),
        *(note(f"Left out, {result.title(source)}: {reason}") for source, reason in result.skipped.items()),
    )


def fits(subject: NettingSet) -> Markup:
    """Empty where no quotes were used."""
    quoted = [(role, p.intensity) for role, p in subject.case.parties.items() if isinstance(p.intensity, Calibrated)]
    names = subject.case.denominations
    rates = {code: names.rates_of(code) for code in [None, *subject.case.traded_currencies()]}
    fitted = [(code, own) for code, own in rates.items() if isinstance(own.short_rate, CalibratedHullWhite)]
    return join(*itertools.starmap(_fit, quoted), *itertools.starmap(_rates_fit, fitted))


def _rates_fit(code: str | None, rates: Any) -> Markup:
    fit = rates.short_rate.fit(rates.risk_free)
    scale, unit = (1e4, "bp") if fit.quotes.kind == "normal" else (100, "%")
    quotes = zip(fit.quotes.labels, fit.market, fit.model, strict=True)
    rows = [(label, f"{scale * market:,.2f}", f"{scale * model:,.2f}") for label, market, model in quotes]
    text = f"{fit.quotes.kind.title()} volatilities ({unit}). The root-mean-square misfit is {scale * fit.misfit:.2g}."
    return side_by_side(
        tag("div", table([f"{code} swaption" if code else "Swaption", "Market", "Model"], rows), note(text))
    )


def _fit(role: str, given: Calibrated) -> Markup:
    fit = calibrate(given.quotes, fix=given.fixed, exact=given.exact, feller=given.feller)
    scale, unit = plots.fit_unit(fit)
    quotes = zip(fit.quotes.labels, fit.market, fit.model, strict=True)
    rows = [(tenor, f"{scale * market:,.2f}", f"{scale * model:,.2f}") for tenor, market, model in quotes]
    summary = note(f"The {role}'s quotes ({unit}), with a root-mean-square misfit of {scale * fit.misfit:.2g}.")
    return side_by_side(
        tag("div", table(["Tenor", "Market", "Model"], rows), summary), image(plots.plot_fit(fit), "Quotes and fit")
    )


SECTIONS = {
    "Value": value,
    "Inputs": inputs,
    "Curves": curves,
    "Wrong-way risk": correlations,
    "Exposure": exposures,
    "Greeks": greeks,
    "Cross-check": cross_check,
    "Fit to the quotes": fits,
}
