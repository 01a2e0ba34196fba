"""Plots, as matplotlib figures, and the HTML report."""

from jaxva.report.page import html_report
from jaxva.report.plots import plot_correlations, plot_exposure, plot_fit, plot_waterfall

__all__ = ["html_report", "plot_correlations", "plot_exposure", "plot_fit", "plot_waterfall"]
