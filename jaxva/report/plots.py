"""Each function returns a matplotlib figure, and touches no global state."""

import contextlib
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

from jaxva.case.case import Case
from jaxva.market.curves import Pillars
from jaxva.market.fx_quotes import BasisQuotes, ForwardPoints
from jaxva.market.steps import Steps
from jaxva.methods.valuation import PARTS, SIGNS, Valuation
from jaxva.risk.profiles import Profile
from jaxva.risk.sweeps import Sweep, sweeps

if TYPE_CHECKING:
    from jaxva.calibration import Calibration

INK, BLUE, RED, GREY = "#1f2933", "#1b6ca8", "#c2410c", "#7b8794"
_PANEL = (4.6, 3.2)


def plot_waterfall(valuation: Valuation) -> Figure:
    """The steps from the default-free value to the adjusted one.

    Args:
        valuation: From `price`.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.report.plot_waterfall(jaxva.price(case)).savefig("waterfall.png")
    """
    figure, (axes,) = _figure()
    steps = SIGNS * np.asarray(valuation.parts)
    levels = float(valuation.default_free) + np.concatenate([[0], np.cumsum(steps)])
    places = max(2 - math.floor(math.log10(np.abs(steps).max() or 1)), 0)
    axes.bar(range(1, 5), steps, 0.6, levels[:-1], color=[RED if step < 0 else BLUE for step in steps])
    axes.hlines(levels, np.arange(5), np.arange(1, 6), color=GREY, linewidth=0.6, zorder=0)
    # The ends are levels and not bars, since the axis does not start at 0.
    axes.hlines(levels[[0, -1]], [-0.35, 4.65], [0.35, 5.35], color=INK, linewidth=3)
    labels = [f"{levels[0]:z,.{places}f}", *(f"{step:+z,.{places}f}" for step in steps), f"{levels[-1]:z,.{places}f}"]
    tops = [levels[0], *np.maximum(levels[:-1], levels[1:]), levels[-1]]
    for position, (label, top) in enumerate(zip(labels, tops, strict=True)):
        axes.annotate(label, (position, top), (0, 4), textcoords="offset points", ha="center", fontsize=9)
    axes.set_xticks(range(6), ["default-\nfree", *(part.upper() for part in PARTS), "adjusted"])
    axes.use_sticky_edges = False
    axes.margins(x=0.06, y=0.15)
    return figure


def plot_correlations(case: Case) -> Figure:
    """The value against each correlation between a party and an asset, exact beside first order. At most six.

    An asset whose name no installed font can draw is called by its number in the case.

    Args:
        case: The netting set, its parties and its market.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.report.plot_correlations(case).savefig("correlations.png")
    """
    found = list(sweeps(case))
    figure, panels = _figure(max(len(found), 1))
    for axes, sweep in zip(panels, found, strict=False):
        fonts = _fonts_for(sweep.asset)
        name = sweep.asset if fonts else f"asset {case.factor_names.index(sweep.asset) + 1}"
        _draw_sweep(axes, sweep, name, fonts)
    if not found:
        panels[0].set_title("No correlation moves this value.", fontsize=10)
    return figure


def plot_sweep(sweep: Sweep) -> Figure:
    """For the report, whose text the browser draws."""
    figure, (axes,) = _figure()
    _draw_sweep(axes, sweep, sweep.asset, _fonts_for(sweep.asset))
    return figure


def plot_exposure(profile: Profile) -> Figure:
    """Expected exposures with and without wrong-way risk, and the PFE. What the investor owes is below 0.

    Args:
        profile: From `exposure`.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.report.plot_exposure(jaxva.exposure(case)).savefig("exposure.png")
    """
    figure, (axes,) = _figure()
    axes.plot(profile.times, profile.pfe, ":", color=GREY, label="PFE")
    axes.plot(profile.times, profile.epe_given_default, color=RED, label="EPE given default")
    axes.plot(profile.times, profile.epe, "--", color=INK, linewidth=1.1, label="EPE")
    if np.any(profile.ene):
        axes.plot(profile.times, -profile.ene_given_default, color=BLUE, label="ENE given default")
        axes.plot(profile.times, -profile.ene, "--", color=BLUE, linewidth=1.1, label="ENE")
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set(xlabel="years", ylabel="discounted exposure")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8.5)
    return figure


def plot_curve(curve: Pillars, steps: Steps) -> Figure:
    """Plots a curve's numbers as they were given, and the instantaneous ones that they imply, in percent."""
    figure, (axes,) = _figure()
    given = 100 * np.asarray(getattr(curve, curve.form))
    axes.stairs(
        100 * np.asarray(steps.values), np.append(0, steps.times), baseline=None, color=BLUE, label="instantaneous"
    )
    if curve.form in ("discount_factors", "probabilities"):
        axes.plot(curve.times, -100 * np.log(given / 100) / curve.times, "o", color=RED, label="average to each time")
    elif curve.form not in ("rates", "values"):
        axes.plot(curve.times, given, "o", color=RED, label=curve.form.replace("_", " "))
    axes.set(xlabel="years", ylabel="%")
    axes.legend(frameon=False, fontsize=9)
    return figure


def plot_fx_quotes(quotes: ForwardPoints | BasisQuotes) -> Figure:
    """Plots forward points in pips, or basis spreads in basis points."""
    figure, (axes,) = _figure()
    values, unit = (quotes.points, "pips") if isinstance(quotes, ForwardPoints) else (1e4 * quotes.spreads, "bp")
    axes.plot(quotes.times, values, "o-", color=RED)
    axes.set(xlabel="years", ylabel=unit)
    return figure


def plot_fit(calibration: "Calibration") -> Figure:
    """The quotes beside the fitted intensity's values of them.

    Args:
        calibration: From `calibrate`.

    Examples:
        >>> fit = jaxva.calibrate(times=[1, 3, 5, 10], survival=[0.98, 0.925, 0.86, 0.7], fix={"volatility": 0.1})
        >>> jaxva.report.plot_fit(fit).savefig("fit.png")
    """
    figure, (axes,) = _figure()
    scale, label = fit_unit(calibration)
    axes.plot(calibration.quotes.maturities, scale * np.asarray(calibration.model), ".-", color=BLUE, label="model")
    axes.plot(
        calibration.quotes.maturities,
        scale * np.asarray(calibration.market),
        "o",
        color=RED,
        fillstyle="none",
        label="market",
    )
    axes.set(xlabel="years", ylabel=label)
    axes.legend(frameon=False)
    return figure


def fit_unit(calibration: "Calibration") -> tuple[float, str]:
    kind = calibration.quotes.kind.replace("_", " ")
    return (100, "survival, %") if kind == "survival" else (1e4, f"{kind}, bp")


def _fonts_for(text: str) -> list[str] | None:
    """The usual font, and an installed one for any characters that it lacks. None if there is no such font."""

    def glyphs(path: str) -> set[int]:
        return set(font_manager.get_font(path).get_charmap())

    usual = font_manager.FontProperties()
    if not (lacking := set(map(ord, text)) - glyphs(font_manager.findfont(usual))):
        return usual.get_family()
    for font in font_manager.fontManager.ttflist:
        with contextlib.suppress(OSError, RuntimeError):  # the list may be older than the fonts
            # Last Resort has a box for every character.
            if not font.name.startswith("Last Resort") and lacking <= glyphs(font.fname):
                return [*usual.get_family(), font.name]
    return None


def _draw_sweep(axes: Axes, sweep: Sweep, asset: str, fonts: list[str] | None) -> None:
    axes.plot(sweep.correlations, sweep.exact, color=BLUE, label="exact")
    axes.plot(sweep.correlations, sweep.first_order, "--", color=RED, linewidth=1.1, label="first order")
    axes.axvline(sweep.current, color=GREY, linewidth=0.8, linestyle=":", label="this case")
    shown = "".join(filter(str.isprintable, asset))  # SVG cannot hold control characters
    axes.set_xlabel(f"correlation of the {sweep.party} with {shown:.24}", parse_math=False)
    if fonts:
        axes.xaxis.label.set_fontfamily(fonts)
    axes.set_ylabel("adjusted value")
    axes.legend(frameon=False, fontsize=9)


class _Amounts(Formatter):
    """Ticks in full, with thousands separators and the same decimals."""

    def __call__(self, value: float, position: int | None = None) -> str:
        return f"{value:z,.10g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        step = np.ptp(values) / max(len(values) - 1, 1)
        places = next((n for n in range(20) if np.allclose(np.round(values, n), values, rtol=0, atol=step / 100)), 20)
        return [f"{value:z,.{places}f}" for value in values]


def _figure(count: int = 1) -> tuple[Figure, list[Any]]:
    columns, rows = min(count, 2), math.ceil(count / 2)
    figure = Figure(figsize=(_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        axes.yaxis.set_major_formatter(_Amounts())
        axes.locator_params(nbins=5)
    return figure, panels
