"""The names of a credit table's curves, and the curves that a name and a date pick."""

import datetime
from typing import Any, NamedTuple

from jaxva.errors import InputError, suggestion
from jaxva.io.mapping.account import Account
from jaxva.io.market.series import Series, at_mid
from jaxva.io.parsers.cells import text_of

_MOST_CURVES = 10_000


class Named(NamedTuple):
    """A curve and its name, which is "" if the table has no names."""

    name: str
    series: Series


class Catalogue:
    """A table's curves at their mids. One side of the market can still be picked by the header of its column."""

    def __init__(self, account: Account, by_side: list[Series]) -> None:
        self._account = account
        mids = at_mid(by_side)
        self.curves = list(map(Named, _names(mids, has_names=bool(account.of("name"))), mids))
        self._by_name: dict[str, list[Named]] = {}
        for curve in self.curves:
            name, labels = curve.name, curve.series.labels
            spellings = {name, name.removesuffix(f" {curve.series.date}"), " ".join(labels), *labels}
            for key in {spelling.casefold() for spelling in spellings}:
                self._by_name.setdefault(key, []).append(curve)
        for series in (series for series in by_side if series.side and series.labels):
            self._by_name.setdefault(series.labels[-1].casefold(), [Named(series.labels[-1], series)])

    def pick(self, name: Any, date: datetime.date | None) -> list[Named]:
        """Returns the curves of the day that have this name, or else all that have it as a label."""
        account, key = self._account, text_of(str(name)).casefold()
        if name is not None and key in (column.name.casefold() for column in account.unused):
            raise InputError(f"the column {name!r:.60} is not read as quotes. Head it like the others, or all by name.")
        if name is None or not (len(self.curves) > 1 or self.curves[0].name):
            curves = self._on_day(self.curves, date)
        elif key in self._by_name:
            curves = self._on_day(self._by_name[key], date)
            curves = [curve for curve in curves if curve.name.casefold() == key] or curves
        else:
            raise InputError(f"no curve is named {name!r:.60}. {suggestion(name, (one.name for one in self.curves))}")
        if len(curves) > _MOST_CURVES:
            cure = f"Give {account.option('name')} or {account.option('date')}."
            raise InputError(f"{len(curves):,} curves are over the limit of {_MOST_CURVES:,}. {cure}")
        return curves

    def _on_day(self, curves: list[Named], given: datetime.date | None) -> list[Named]:
        """A history gives the curves of the day that is given, or else of the valuation date."""
        days = sorted({curve.series.day for curve in curves if curve.series.day}, reverse=True)
        date = given or (self._account.request.today if len(days) > 1 else None)
        kept = [curve for curve in curves if date is None or curve.series.day in (None, date)]
        if not kept:
            raise InputError(
                f"there are no quotes for {date}. Add them, or give {self._account.option('date')} as one of the "
                f"table's dates: {', '.join(map(str, days)):.200}."
            )
        return kept


def _names(all_series: list[Series], *, has_names: bool) -> list[str]:
    """Returns each curve's name if it has one, followed by whatever else is needed to tell the curves apart."""
    width = max((len(series.labels) for series in all_series), default=0)
    parts = [(*one.labels, *[""] * (width - len(one.labels)), str(one.date or "")) for one in all_series]
    varying = [index for index in range(width + 1) if len({part[index] for part in parts}) > 1]
    shown = [0] if width and (has_names or not set(varying) - {width}) else []
    for index in varying:
        told_apart = [len({tuple(part[i] for i in kept) for part in parts}) for kept in (shown, [*shown, index])]
        if told_apart[1] > told_apart[0]:
            shown.append(index)
    names = (" ".join(part[index] for index in shown if part[index]) for part in parts)
    return ["".join(filter(str.isprintable, name)) for name in names]
