"""Differentiable XVA of European claims between two parties who can default, with wrong-way risk."""

import importlib
from typing import Any

from jaxva.case import Agreement, Case, Party, replace
from jaxva.credit import CIR, Constant, Vasicek
from jaxva.credit.survival import SurvivalCurve
from jaxva.errors import InputError, JaxvaWarning
from jaxva.io.cases import load_case
from jaxva.market.assets import Asset, Rates
from jaxva.market.curves import Curve, Schedule
from jaxva.market.european import European
from jaxva.market.trades import Call, DigitalCall, DigitalPut, Forward, Put
from jaxva.methods import Expansion, MonteCarlo, Quadrature, Valuation, price
from jaxva.methods.standalone import standalone
from jaxva.risk.allocation import Allocation, allocate, incremental
from jaxva.risk.crosscheck import CrossCheck, check
from jaxva.risk.greeks import Greeks, greeks
from jaxva.risk.profiles import Profile, exposure
from jaxva.risk.taylor import Taylor, taylor

__version__ = "1.0.0"

__all__ = [
    "CIR",
    "Agreement",
    "Allocation",
    "Asset",
    "Call",
    "Case",
    "Constant",
    "CrossCheck",
    "Curve",
    "DigitalCall",
    "DigitalPut",
    "European",
    "Expansion",
    "Forward",
    "Greeks",
    "InputError",
    "JaxvaWarning",
    "MonteCarlo",
    "Party",
    "Profile",
    "Put",
    "Quadrature",
    "Rates",
    "Schedule",
    "SurvivalCurve",
    "Taylor",
    "Valuation",
    "Vasicek",
    "allocate",
    "check",
    "exposure",
    "greeks",
    "incremental",
    "load_case",
    "price",
    "replace",
    "standalone",
    "taylor",
]

_ON_FIRST_USE = {
    "Affine": "credit",
    "PDE": "methods",
    "Calibration": "calibration",
    "Calibrated": "calibration",
    "Quotes": "calibration",
    "calibrate": "calibration",
    "cds": "calibration",
    "Book": "risk.book",
    "BookResult": "risk.book",
    "price_book": "risk.book",
    "load_book": "io.books",
    "load_quotes": "io.quotes",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'jaxva' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxva.{_ON_FIRST_USE[name]}"), name)
