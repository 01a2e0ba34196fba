"""A leg of ORE as rows of a trade file: one for its coupons, or one for each step of their rate."""

import datetime
import itertools
import re
from typing import Any, NamedTuple

import numpy as np

from jaxva.io.ore.elements import Node
from jaxva.io.ore.schedules import Row, Schedule, read_lag, read_schedule
from jaxva.io.parsers.indices import parse_index
from jaxva.market.indices import Indices

_KINDS = {"fixed": "fixed", "floating": "floating"}
_OFF = ("IsAveraged", "HasSubPeriods", "IncludeSpread", "NakedOption", "LocalCapFloor")
"""These flags of a floating leg change nothing as long as they are false."""
_TERM_SOFR = re.compile(r"USD-SOFR-(\d+M)")


class Setting(NamedTuple):
    """What the book knows that a portfolio needs."""

    today: datetime.date
    indices: Indices


class Leg(NamedTuple):
    """A fixed or a floating leg.

    Attributes:
        terms: The cells that hold for all its periods.
        steps: For each cell that may change, its one value, or a list with one for each period.
        exchange: When the notional is paid: "no", "start", "end" or "yes".
        exchange_lag: The business days from a period's end to a payment of the notional.
    """

    schedule: Schedule
    terms: Row
    steps: dict[str, list[float]]
    exchange: str
    exchange_lag: int

    def rows(self) -> list[list[Row]]:
        """Returns the rows of its coupons, and then the row of its notionals if they need a leg of their own."""
        rates = {key: values for key, values in self.steps.items() if key != "notional"}
        count = max(map(len, rates.values()))
        by_period = [tuple(values[period % len(values)] for values in rates.values()) for period in range(count)]
        runs = [list(run) for _, run in itertools.groupby(range(count), by_period.__getitem__)]
        spans = [slice(run[0], run[-1] + 1) for run in runs] if len(runs) > 1 else [slice(None)]
        coupons = [self.terms | self.schedule.cells(span) | self._amounts(span) for span in spans]
        if self.exchange == "no" or (len(runs) == 1 and self.exchange_lag == self.schedule.paid.payment_lag):
            return [[row | {"notional_exchange": self.exchange} for row in coupons]]
        principal = {key: self.terms[key] for key in ("direction", "currency")} | {"fixed_rate": 0.0}
        principal |= self.schedule.with_lag(self.exchange_lag).cells() | {"notional_exchange": self.exchange}
        principal["notional"] = self._amounts(slice(None))["notional"]
        return [[row | {"notional_exchange": "no"} for row in coupons], [principal]]

    def _amounts(self, periods: slice) -> Row:
        cells: Row = {key: values[periods] if len(values) > 1 else values for key, values in self.steps.items()}
        notionals = cells["notional"]
        cells = {key: values[0] for key, values in cells.items()}
        # ORE's cap and floor are on the coupon, and jaxva's are on the index.
        cells |= {key: cells[key] - cells["spread"] for key in ("cap", "floor") if key in cells}
        return cells | ({"notional": "; ".join(map(repr, notionals))} if len(set(notionals)) > 1 else {})


def read_leg(leg: Node, setting: Setting) -> Leg:
    notionals = leg["Notionals"]
    if notionals["FXReset"]:
        raise notionals["FXReset"].fault(
            "is a notional that resets with the FX rate, which jaxva cannot price. Remove the trade."
        )
    kind = leg["LegType"].choice(_KINDS)
    schedule = read_schedule(leg, setting.today)
    terms = {"direction": "pay" if leg["Payer"].flag() else "receive", "currency": leg["Currency"].text()}
    steps = {"notional": _steps(notionals, "Notional", schedule)}
    if min(steps["notional"]) < 0:
        raise notionals.fault("has a negative notional. Write it positive, and give the direction by <Payer>.")
    if kind == "fixed":
        steps["fixed_rate"] = _steps(leg["FixedLegData"]["Rates"], "Rate", schedule)
    else:
        terms |= _floating_terms(leg["FloatingLegData"], setting)
        steps |= _floating_steps(leg["FloatingLegData"], schedule)
    exchange = _exchange(notionals["Exchanges"], amortises=len(steps["notional"]) > 1)
    return Leg(schedule, terms, steps, exchange, read_lag(leg["NotionalPaymentLag"]))


def _steps(parent: Node, tag: str, schedule: Schedule) -> list[float]:
    """Returns one value, or one for each period. Each holds from its `startDate`, or else for one period in turn."""
    if not (nodes := parent.children(tag)):
        raise parent[tag].fault("is missing. Add it.")
    values = np.array([node.number() for node in nodes])
    starts = [node.attribute("startDate") for node in nodes]
    if len(nodes) == 1 and not starts[0]:
        return values.tolist()
    openings = schedule.dates[:-1]
    if any(starts):
        dates = np.array(
            [starts[0].date() if starts[0] else datetime.date.min, *(x.date() for x in starts[1:])], "M8[D]"
        )
        if (dates[1:] <= dates[:-1]).any() or dates[0] > openings[0]:
            raise parent.fault("needs start dates that rise, and a first value that holds from the start. Mend them.")
        places = np.searchsorted(dates, openings, side="right") - 1
    elif len(values) > len(openings):
        raise parent.fault(f"has {len(values)} values for {len(openings)} periods. Give at most one for each.")
    else:
        places = np.minimum(np.arange(len(openings)), len(values) - 1)
    return values[places].tolist() if len(set(values[places])) > 1 else [float(values[places[0]])]


def index_name(node: Node, setting: Setting) -> str:
    """Returns jaxva's name for an index. In ORE, a tenor after SOFR makes it the term rate."""
    name = _TERM_SOFR.sub(r"Term SOFR \1", node.text())
    index = parse_index(name, setting.indices)
    if index is None or not index.is_named or (index.kind == "overnight" and index.months):
        raise node.fault("is not an index that jaxva knows. If it is a plain rate, define it under [indices].")
    return name


def _floating_terms(data: Node, setting: Setting) -> dict[str, Any]:
    name = index_name(data["Index"], setting)
    index = parse_index(name, setting.indices)
    assert index is not None
    data["IsInArrears"].allow("true" if index.kind == "overnight" else "false")
    for tag in _OFF:
        data[tag].allow("false")
    data["Lookback"].allow("0", "0D")
    data["RateCutoff"].allow("0")
    for gearing in data["Gearings"].children("Gearing"):
        gearing.allow("1")
    return {"index": name, "fixing_lag": str(read_lag(data["FixingDays"])) if data["FixingDays"] else ""}


def _floating_steps(data: Node, schedule: Schedule) -> dict[str, list[float]]:
    lists = {"spread": "Spread", "cap": "Cap", "floor": "Floor"}
    steps = {key: _steps(data[f"{tag}s"], tag, schedule) for key, tag in lists.items() if data[f"{tag}s"]}
    steps.setdefault("spread", [0.0])
    if set(steps.get("cap", ())) & set(steps["spread"]):
        raise data["Caps"].fault("caps the index at 0, which a trade file takes as no cap. Raise it by 1e-12.")
    return steps


def _exchange(exchanges: Node, *, amortises: bool) -> str:
    initial, final, between = (
        exchanges[f"Notional{time}Exchange"].flag("false") for time in ("Initial", "Final", "Amortizing")
    )
    if amortises and between != final:
        raise exchanges.fault(
            "repays only a part of a notional that changes, which jaxva cannot price. Remove the trade."
        )
    return ("yes" if initial else "end") if final else ("start" if initial else "no")
