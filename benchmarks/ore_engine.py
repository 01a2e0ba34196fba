"""Runs a case in ORE, the package open-source-risk-engine.

An asset is an FX rate of 100 with a volatility of 40%. A case in two currencies is in euros, and has dollars as its
other. Its legs are fixed, and pay once a year.
"""

import csv
import datetime
import string
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

import jaxva
from benchmarks.harness import seconds

TODAY = datetime.date(2027, 1, 4)
SCALE = 1e6
"""Of ORE's trades over the case's."""
_HAZARD_STEP = 15
"""Days."""
_FIXED_LEG = """<LegData><LegType>Fixed</LegType><Payer>{pays}</Payer><Currency>{currency}</Currency>
<Notionals><Notional>{notional}</Notional><Exchanges><NotionalFinalExchange>true</NotionalFinalExchange></Exchanges>
</Notionals><DayCounter>A365</DayCounter><PaymentConvention>Unadjusted</PaymentConvention>
<FixedLegData><Rates><Rate>{rate}</Rate></Rates></FixedLegData><ScheduleData><Dates><Calendar>NullCalendar</Calendar>
<Convention>Unadjusted</Convention><Dates>{dates}</Dates></Dates></ScheduleData></LegData>"""


class Run(NamedTuple):
    duration: float
    cva: float
    epe: np.ndarray
    ene: np.ndarray


def run(case, days, *, paths, seed=1, sequence="SobolBrownianBridge"):
    """With exposures on these days from today, and with the counterparty's survival curve."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder, case, days, paths=paths, seed=seed, sequence=sequence)
        duration = run_in(folder)
        xva, profile = (read_report(folder, report) for report in ("xva.csv", "exposure_nettingset_SET.csv"))
    epe, ene = (np.array([float(row[column]) for row in profile[1:]]) / SCALE for column in ("EPE", "ENE"))
    return Run(duration, float(xva[0]["CVA"]) / SCALE, epe, ene)


def run_in(folder):
    """Runs ORE on the inputs in a folder, and returns the time that it took."""
    import ORE

    parameters = ORE.Parameters()
    parameters.fromFile(str(folder / "ore.xml"))
    app = ORE.OREApp(parameters, False)
    duration, _ = seconds(app.run)
    app.closeLog()
    return duration


def read_report(folder, name):
    return list(csv.DictReader((folder / "out" / name).read_text().splitlines()))


def _features(case):
    return {
        case.trades[0].type,
        *["fx"] * bool(case.assets or case.currencies),
        *["agreement"] * case.agreement.has_margin_period,
    }


def _foreign_fields(case):
    """Returns the market of the dollar, which stands for the asset in a case that has no second currency."""
    dollar = case.currencies.get("USD") or jaxva.Currency(spot=100, volatility=0.4, risk_free=0)
    of_home, of_foreign = (case.correlations.get(factor, {}) for factor in ("rates", "rates_USD"))
    return {
        "spot": dollar.spot,
        "fx_volatility": dollar.volatility,
        "foreign_rate": dollar.risk_free,
        "foreign_speed": dollar.short_rate.speed if dollar.short_rate else 0,
        "foreign_volatility": dollar.short_rate.volatility if dollar.short_rate else 1e-8,
        "rates_with_rates": of_home.get("rates_USD", 0),
        "home_with_fx": of_home.get("USD", 0),
        "foreign_with_fx": of_foreign.get("USD", 0),
    }


def _leg(leg, dates):
    terms = {"pays": str(leg.notional < 0).lower(), "notional": SCALE * abs(leg.notional), "rate": leg.rate}
    return _FIXED_LEG.format(currency=leg.currency or "EUR", dates=dates, **terms)


def _fields(case, days):
    short_rate = case.rates.short_rate
    legs = getattr(case.trades[0], "legs", ())
    last_day, agreement = round(365 * (legs or case.trades)[0].maturity), case.agreement
    payment_dates = "".join(f"<Date>{TODAY + datetime.timedelta(day)}</Date>" for day in range(0, last_day + 1, 365))
    # ORE's time grows with the pillars of its simulated curves, and fixed legs need few.
    tenor_step = 365 if legs else 73
    pillars = np.arange(0, last_day + 800, _HAZARD_STEP)
    hazards = -np.diff(np.log(case.counterparty.intensity.survival_probability(pillars / 365))) * 365 / _HAZARD_STEP
    keys = [f"HAZARD_RATE/RATE/OTHER/SR/EUR/{day}D" for day in pillars[1:]]
    return _foreign_fields(case) | {
        "rate": case.rates.risk_free,
        "maturity": TODAY + datetime.timedelta(last_day),
        "grid": ",".join(f"{day}D" for day in days),
        "speed": short_rate.speed if short_rate else 0,
        "rate_volatility": short_rate.volatility if short_rate else 1e-8,
        "fixed_rate": getattr(case.trades[0], "fixed_rate", 0),
        "payment_dates": payment_dates,
        "legs": "".join(_leg(leg, payment_dates) for leg in legs),
        "curve_tenors": ",".join(f"{day}D" for day in range(tenor_step, last_day + 1, tenor_step))
        if short_rate
        else "1Y,3Y",
        "hazard_quotes": "".join(f"<Quote>{key}</Quote>" for key in keys),
        "hazard_rates": "\n".join(f"{TODAY} {key} {rate:.12f}" for key, rate in zip(keys, hazards, strict=True)),
        "has_agreement": str(agreement.has_margin_period).lower(),
        "calculation": "NoLag" if agreement.has_margin_period else "Symmetric",
        "threshold": SCALE * (agreement.threshold or 0),
        "margin_period": f"{round(365 * (agreement.margin_period or 0))}D",
    }


def write_inputs(folder, case, days, *, paths, seed=1, sequence="SobolBrownianBridge", setting=None):
    fields = {"folder": folder, "paths": paths, "seed": seed, "sequence": sequence} | _fields(case, days)
    features = {*_features(case), setting}
    for template in Path(__file__).with_name("ore_inputs").iterdir():
        text = string.Template(template.read_text()).substitute(fields)
        if template.suffix == ".xml":
            root = ElementTree.fromstring(text)
            for parent in list(root.iter()):
                parent[:] = [child for child in parent if child.attrib.pop("when", None) in {None, *features}]
            text = ElementTree.tostring(root, encoding="unicode")
        (folder / template.name).write_text(text)
