"""Differentiable XVA of options, forwards and swaps between two parties who can default, with wrong-way risk."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxva.case.book import Book
from jaxva.case.case import Case, Party
from jaxva.case.changes import replace
from jaxva.collateral.agreement import Agreement
from jaxva.credit import CIR, Affine, Constant, Vasicek
from jaxva.credit.survival import SurvivalCurve
from jaxva.errors import InputError, JaxvaWarning
from jaxva.io.cases import load_case
from jaxva.market.assets import Asset, Rates
from jaxva.market.curves import Curve, Schedule, VolatilityCurve
from jaxva.market.short_rate import HullWhite
from jaxva.methods import PDE, Expansion, MonteCarlo, Quadrature, Valuation
from jaxva.pricing.cash_flows import cash_flows
from jaxva.pricing.price import price
from jaxva.pricing.standalone import standalone
from jaxva.products.caps import Cap, Floor
from jaxva.products.european import European
from jaxva.products.legs import Leg, MultiLeg
from jaxva.products.payments import Payment
from jaxva.products.swaps import Swap, Swaption
from jaxva.products.trades import Call, DigitalCall, DigitalPut, Forward, Put
from jaxva.risk.allocation import Allocation, allocate, incremental
from jaxva.risk.book import BookResult, price_book
from jaxva.risk.crosscheck import CrossCheck, check
from jaxva.risk.greeks import Greeks, greeks
from jaxva.risk.profiles import Profile, exposure
from jaxva.risk.taylor import Taylor, taylor
from jaxva.runtime.store import use_cache

if TYPE_CHECKING:
    from jaxva.calibration import Bootstrapped, Calibrated, Calibration, Quotes, calibrate, cds
    from jaxva.calibration.short_rate import CalibratedHullWhite, ShortRateCalibration, calibrate_rates
    from jaxva.calibration.swaptions import SwaptionQuotes
    from jaxva.io.books import load_book
    from jaxva.io.loaders import load_quotes, load_swaption_quotes

__version__ = "1.1.0"

__all__ = [
    "CIR",
    "PDE",
    "Affine",
    "Agreement",
    "Allocation",
    "Asset",
    "Book",
    "BookResult",
    "Bootstrapped",
    "Calibrated",
    "CalibratedHullWhite",
    "Calibration",
    "Call",
    "Cap",
    "Case",
    "Constant",
    "CrossCheck",
    "Curve",
    "DigitalCall",
    "DigitalPut",
    "European",
    "Expansion",
    "Floor",
    "Forward",
    "Greeks",
    "HullWhite",
    "InputError",
    "JaxvaWarning",
    "Leg",
    "MonteCarlo",
    "MultiLeg",
    "Party",
    "Payment",
    "Profile",
    "Put",
    "Quadrature",
    "Quotes",
    "Rates",
    "Schedule",
    "ShortRateCalibration",
    "SurvivalCurve",
    "Swap",
    "Swaption",
    "SwaptionQuotes",
    "Taylor",
    "Valuation",
    "Vasicek",
    "VolatilityCurve",
    "allocate",
    "calibrate",
    "calibrate_rates",
    "cash_flows",
    "cds",
    "check",
    "exposure",
    "greeks",
    "incremental",
    "load_book",
    "load_case",
    "load_quotes",
    "load_swaption_quotes",
    "price",
    "price_book",
    "replace",
    "standalone",
    "taylor",
    "use_cache",
]


def __getattr__(name: str) -> Any:
    """Calibration and the table readers load on first use, which keeps a short run short."""
    if name == "report":
        return importlib.import_module("jaxva.report")
    if name not in __all__:
        raise AttributeError(f"module 'jaxva' has no attribute {name!r}")
    readers = {"load_book": "io.books", "load_quotes": "io.loaders", "load_swaption_quotes": "io.loaders"}
    module = readers.get(name, "calibration")
    return getattr(importlib.import_module(f"jaxva.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "report"]
