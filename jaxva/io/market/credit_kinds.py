"""What the numbers of a credit table are, and their unit: as it says, or else the only reading that is plausible."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Account, Entry
from jaxva.io.mapping.reader import Reader
from jaxva.io.market import quote_units
from jaxva.io.market.credit_fields import KINDS, WORDS
from jaxva.io.market.picking import surroundings
from jaxva.io.market.series import Point

_SPREADS = {"spreads", "conventional_spreads"}
"""Headers are loose with these words, so the one may be said to be the other."""
_INFERRED = ("spreads", "survival", "default")
_DECIMAL_SPREADS_BELOW = 0.1
"""A typical quote from there up may as well be 10 bp in percent."""
_BASIS_POINTS_FROM = ((10, 20), (1, 100))
"""The typical and the largest quote. Under both pairs, they may as well be in percent."""
_INVESTMENT_GRADE = re.compile(r"(Aaa?|Baa)[123]?|AA|(AA?|BBB)[-+]")


class Shape(NamedTuple):
    """A curve's name, its rising times in years, and its numbers as they are written."""

    name: str
    times: np.ndarray
    values: np.ndarray


def kind_in_context(reader: Reader) -> str | None:
    """Returns the field that a column of kinds, the table's corner or its title points to."""
    if len(kinds := set(filter(None, reader.read("kind")))) > 1:
        title = reader.account.of("kind")[0].column.title
        raise InputError(f"the column {title} mixes kinds of quotes. Give each its own file.")
    headers = surroundings(reader)
    marked = {field.name for header in headers for field in reader.kind.marked(header)}
    telling = marked & {*KINDS, "derived", "coupon", "probability"}
    in_order = [field.name for field in reader.kind.fields if field.name in telling]
    has_cds = any("cds" in header.words for header in headers)
    return next(iter([*kinds, *in_order]), "spreads" if has_cds else None)


def settle_decimal_marks(reader: Reader, entries: Sequence[Entry], context: str | None) -> None:
    """A spread may be 1,250 bp, but a percentage or a probability is never that large."""
    for_all = quote_units.given_unit(reader) or quote_units.unit_in_title(reader)
    for entry in entries:
        unit = entry.unit or entry.header.says("unit") or for_all
        kinds = {entry.field, reader.account.request.option("kind") or context}
        is_small = unit != "bp" and bool(unit or kinds & {"survival", "default", "probability"})
        entry.decimal = entry.decimal or entry.column.decimal_mark(small=is_small)


def settle_kind(
    reader: Reader, entries: Sequence[Entry], context: str | None, points: list[Point], shapes: list[Shape]
) -> str:
    """Returns the kind that is given, or else that of the header, of the context or of the numbers themselves."""
    account, first = reader.account, entries[0]
    given, option = account.request.option("kind"), account.option("kind")
    own = first.field if first.field in KINDS else None
    if given and own and given != own and {given, own} != _SPREADS:
        raise InputError(f"{option} {given} is at odds with the header, which says {WORDS[own]}. Leave it out.")
    if own == "spreads" and "par" not in first.header.words:
        if context == "conventional_spreads" and not first.is_given:
            own = None
        elif account.of("coupon") and not given:
            warning = "The spreads are read as par spreads, which have no coupon."
            account.assume("par spreads", f"{warning} If not, give {option} conventional_spreads.")
    if stated := given or own:
        return stated
    if context in ("derived", "coupon"):
        raise InputError(f"the title is not that of spreads, survival or cumulative default. If it is, give {option}.")
    for_all = quote_units.given_unit(reader) or quote_units.unit_in_title(reader)
    units = {point.unit or for_all for point in points}
    unit = units.pop() if len(units) == 1 else None
    is_probability = "probability" in (first.field, context)
    kind = context if context in KINDS else _guess_kind(reader, shapes, unit, is_probability=is_probability)
    if context not in _INFERRED and (kind, unit) != ("spreads", "bp"):
        account.warnings.append(f"The quotes are not labelled, and are read as {WORDS[kind]}. If not, give {option}.")
    for entry in entries:
        entry.field = kind
    return kind


def _guess_kind(reader: Reader, shapes: Sequence[Shape], unit: str | None, *, is_probability: bool) -> str:
    if unit == "bp" and not is_probability:
        return "spreads"
    values = np.concatenate([shape.values for shape in shapes])
    whole = 100.0 if unit == "percent" or (unit is None and values.max() > 2) else 1.0
    firsts = np.median([shape.values[0] for shape in shapes]) / whole
    in_range = np.mean(values <= whole) >= 0.75 and values.max() <= 2 * whole
    falling = np.mean([shape.values[-1] <= shape.values[0] for shape in shapes]) > 0.5
    survival = in_range and falling and (firsts > 0.7 or is_probability)
    default = in_range and not survival and (is_probability or _accumulate(shapes, whole))
    spreads = not is_probability and values.min() != 0 and not (survival and (whole == 1 or unit))
    kinds = list(itertools.compress(_INFERRED, (spreads, survival, default)))
    if len(kinds) == 1:
        return kinds[0]
    if (hint := _hint(reader)) in kinds:
        return str(hint)
    account, kinds = reader.account, kinds or list(_INFERRED)
    for_spreads = "" if unit else f", or {account.option('unit')} as bp for spreads in basis points"
    raise InputError(
        f"nothing says what the quotes are, and they may be {' or '.join(WORDS[kind] for kind in kinds)}. "
        f"Give {account.option('kind')} as {' or '.join(kinds)}{for_spreads}."
    )


def _hint(reader: Reader) -> str | None:
    """Returns the kind that slopes or the file's name suggest. It only chooses between plausible readings."""
    if any(reader.kind.header(name).says("span") for name in reader.account.sheet.header):
        return "spreads"
    in_name = reader.kind.header(reader.account.request.stem)
    marked = [field.name for field in reader.kind.marked(in_name)]
    return next(iter(marked), "spreads" if "cds" in in_name.words else None)


def _accumulate(shapes: Sequence[Shape], whole: float) -> bool:
    """Returns whether most curves rise as defaults would: from 0, and with no leap before the first tenor."""

    def is_plausible(shape: Shape) -> bool:
        losses = -np.log1p(-np.minimum(shape.values / whole, 0.9999))
        rates = np.diff(losses, prepend=0.0) / np.maximum(np.diff(shape.times, prepend=0.0), 1e-9)
        return bool((rates >= 0).all() and rates[0] <= 4 * rates[:2][-1])

    return 2 * sum(map(is_plausible, shapes)) > len(shapes)


def settle_unit(reader: Reader, entries: Sequence[Entry], kind: str, points: list[Point], shapes: list[Shape]) -> str:
    account = reader.account

    def by_size(numbers: list[float]) -> str:
        largest = max((point for point in points if not point.unit), key=lambda point: point.number)
        unit = _guess_unit(account, kind, numbers, largest.place)
        for shape in shapes if (kind, unit) == ("default", "decimal") else ():
            _check_decimal_defaults(account, shape)
        return unit

    with account.held() as warnings:
        unit = quote_units.settle_unit(
            reader, entries, points, WORDS[kind], by_size, given=quote_units.given_unit(reader)
        )
    if (kind, unit) != ("survival", "decimal"):  # no survival in percent is under 1
        account.warnings += warnings
    return unit


def _check_decimal_defaults(account: Account, shape: Shape) -> None:
    """Agencies print default rates in percent, and those of good names stay under 1."""
    last = shape.values[-1]
    most = 0.15 if _INVESTMENT_GRADE.fullmatch(shape.name) else -np.expm1(-0.5 * max(shape.times[-1], 2))
    if most < last <= 1:
        raise InputError(
            f"the default probabilities have no unit, and {last:.4g} may be {last:.4g}% or {100 * last:.4g}%. "
            f"Give {account.option('unit')} as percent or decimal."
        )


def _guess_unit(account: Account, kind: str, values: Sequence[float], place_of_largest: str) -> str:
    typical, largest, option = np.median(values), max(values), account.option("unit")
    if kind == "upfronts":
        largest = max(map(abs, values))
        if largest < _DECIMAL_SPREADS_BELOW or 1 < largest < 100:
            return "decimal" if largest < 1 else "percent"
        raise InputError(
            f"the upfronts have no unit, and {largest:.4g} does not settle it. Give {option} as percent, bp or decimal."
        )
    if kind not in ("survival", "default"):
        if any(typical >= low and largest >= high for low, high in _BASIS_POINTS_FROM):
            return "bp"
        if typical < _DECIMAL_SPREADS_BELOW:
            return "decimal"
        rival = "decimal" if typical < 1 else "bp"
        as_rival = 1e4 * typical if rival == "decimal" else typical
        raise InputError(
            f"the {WORDS[kind]} have no unit, and one of {typical:.4g} may be {100 * typical:,.4g} bp or "
            f"{as_rival:,.4g} bp. Give {option} as percent or {rival}."
        )
    if largest <= 1 or (kind == "survival" and typical <= 1.5):
        return "decimal"
    if largest > 2:
        return "percent"
    raise InputError(
        f"{place_of_largest}: {largest:.6g} is a probability outside [0, 1]. Mend it, or if the numbers are in "
        f"percent give {option}."
    )
