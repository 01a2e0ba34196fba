"""Reads the tables of market data that a case or a book names, into drafts of the classes that hold them."""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxva.errors import InputError, warn
from jaxva.io.drafts import Draft, check_keys
from jaxva.io.mapping.reader import Reader, reading
from jaxva.io.market.correlations import CORRELATIONS, CorrelationTable, read_correlations
from jaxva.io.market.credit import CreditTable
from jaxva.io.market.credit_fields import CREDIT
from jaxva.io.market.curve_fields import CURVE, VOLATILITY
from jaxva.io.market.curves import read_curve
from jaxva.io.market.fixings import FIXINGS, FixingsTable, read_fixings
from jaxva.io.market.fx_quotes import BASIS, FORWARD_POINTS, read_basis, read_forward_points
from jaxva.io.market.swaption_fields import SWAPTIONS
from jaxva.io.market.swaptions import read_swaptions
from jaxva.io.request import Request, Spelling
from jaxva.io.source import Source
from jaxva.io.text import naming
from jaxva.market.curves import Curve, Pillars
from jaxva.market.fixings import Fixings
from jaxva.market.fx_quotes import BasisQuotes, ForwardPoints

CONTRACT_TERMS = ("name", "recovery", "rate", "coupon")
"""These options of a credit table are each party's own. The others say how the table is written."""
_FX_QUOTES = {ForwardPoints: (FORWARD_POINTS, read_forward_points), BasisQuotes: (BASIS, read_basis)}
_IN_INTENSITY = Spelling("`intensity.{key}`", "columns = {{ {entry} }}")


def _tell(reader: Reader) -> None:
    for warning in dict.fromkeys(reader.account.warnings):
        warn(f"{reader.account.request.place}: {warning}")


def curve_in_document(kind: type[Pillars], value: Any, path: str, source: Source) -> Draft | None:
    """Reads `"curve.csv"` or `{ file = "curve.csv", … }`."""
    options = value if isinstance(value, Mapping) else {"file": value}
    check_keys(options, ["file", *(CURVE if kind is Curve else VOLATILITY).options], ["file"], path)
    with source.attempt():
        return curve_draft(kind, source.request(options["file"], options, path), source)
    return None


def curve_draft(kind: type[Pillars], request: Request, source: Source) -> Draft:
    with reading(CURVE if kind is Curve else VOLATILITY, request, source.accounts) as reader:
        curve = read_curve(reader)
    _tell(reader)
    return Draft(kind, curve.keys(), request.place, is_from_table=True)


def fx_quotes_in_document(kind: type[Pillars], value: Any, path: str, source: Source) -> Draft | None:
    """Reads `"points.csv"` or `{ file = "points.csv", … }`, as forward points or as basis quotes."""
    options = value if isinstance(value, Mapping) else {"file": value}
    check_keys(options, ["file", *_FX_QUOTES[kind][0].options], ["file"], path)
    with source.attempt():
        return fx_quotes_draft(kind, source.request(options["file"], options, path), source)
    return None


def fx_quotes_draft(kind: type[Pillars], request: Request, source: Source) -> Draft:
    table, read = _FX_QUOTES[kind]
    with reading(table, request, source.accounts) as reader:
        keys = read(reader)
    _tell(reader)
    return Draft(kind, keys, request.place, is_from_table=True)


def swaptions_draft(request: Request, source: Source) -> Draft:
    from jaxva.calibration import SwaptionQuotes

    with reading(SWAPTIONS, request, source.accounts) as reader:
        table = read_swaptions(reader)
    _tell(reader)
    terms = {key: request.options[key] for key in ("index", "day_count") if key in request.options}
    keys = with_swap_conventions(table.keys() | terms, request.place, source)
    return Draft(SwaptionQuotes, keys, request.place, is_from_table=True)


def with_swap_conventions(keys: dict[str, Any], place: str, source: Source) -> dict[str, Any]:
    """Returns the keys of `SwaptionQuotes` with the terms of their index, as the document defines it, in its place."""
    given = {key: value for key, value in keys.items() if value is not None}
    if "index" not in given:
        return given
    index = source.indices.find(given.pop("index"), f"{place}: index")
    return {"fixed_period": index.fixed_months / 12, "day_count": index.fixed_day_count} | given


def fixings_in_document(value: Any, path: str, source: Source) -> Fixings:
    """Reads `"fixings.csv"` or `{ file = "fixings.csv", … }`. If the table is refused, there are none."""
    options = value if isinstance(value, Mapping) else {"file": value}
    check_keys(options, ["file", *FIXINGS.options], ["file"], path)
    with source.attempt():
        request = source.request(options["file"], options, path)
        table = fixings_of(request, source)
        if unknown := [index.name for index in table if not source.indices.knows(index.name)]:
            warn(
                f"{request.place}: The fixings of {', '.join(unknown)} are left out, as no index has that name. "
                "Give a term rate's tenor, as in EURIBOR6M, or define the index under [indices]."
            )
        return Fixings({index.name: rates for index, rates in table.items() if index.name not in unknown})
    return Fixings()


def fixings_of(request: Request, source: Source) -> FixingsTable:
    with reading(FIXINGS, request, source.accounts) as reader:
        fixings = read_fixings(reader)
    _tell(reader)
    return fixings


def correlations_in_document(value: Any, path: str, source: Source) -> CorrelationTable:
    """Reads `"matrix.csv"` or `{ file = "matrix.csv", … }`. If the table is refused, there are none."""
    options = value if isinstance(value, Mapping) else {"file": value}
    check_keys(options, ["file", *CORRELATIONS.options], ["file"], path)
    with source.attempt():
        return correlations_of(source.request(options["file"], options, path), source)
    return {}


def correlations_of(request: Request, source: Source) -> CorrelationTable:
    with reading(CORRELATIONS, request, source.accounts) as reader:
        correlations = read_correlations(reader)
    _tell(reader)
    return correlations


def _credit_table(request: Request, source: Source) -> CreditTable:
    written = {key: value for key, value in request.options.items() if key not in CONTRACT_TERMS}
    key = repr((id(request.table) if request.stem == "" else request.table, written))
    if key not in source.opened:
        with reading(CREDIT, request._replace(options=written), source.accounts) as reader:
            source.opened[key] = CreditTable(reader)
    return source.opened[key]


def credit_drafts(request: Request, source: Source) -> Iterator[Draft | InputError]:
    """Yields each curve that the options pick, or why it cannot be used. What was assumed goes into its `notes`."""
    from jaxva.calibration import Quotes

    table = _credit_table(request, source)
    with naming(request.place):
        curves = list(table.curves(**{key: request.options.get(key) for key in CONTRACT_TERMS}))
    for warning in dict.fromkeys(text for curve in curves if not isinstance(curve, InputError) for text in curve.stale):
        warn(f"{request.place}: {warning}")
    for curve in curves:
        if isinstance(curve, InputError):
            yield InputError(f"{request.place}: {curve}")
            continue
        rate = curve.keys.get("rate")
        is_own_curve = isinstance(rate, dict) and "rate" not in request.options
        keys = curve.keys | {"rate": Draft(Curve, rate)} if is_own_curve else curve.keys  # type: ignore[arg-type]
        yield Draft(
            Quotes, keys, f"{request.place}: {curve.label}" if curve.label else request.place, is_from_table=True
        )


def one_credit_curve(table: Mapping[str, Any], path: str, source: Source) -> Draft | None:
    """Reads the quotes of an intensity's table."""
    options = {key: table[key] for key in CREDIT.options if key in table}
    with source.attempt():
        request = source.request(table["quotes"], options, f"{path}.quotes", spelling=_IN_INTENSITY)
        credit = _credit_table(request, source)
        with naming(request.place):
            if len(curves := credit.pick(options.get("name"))) > 1:
                names = ", ".join(curve.name for curve in curves[:20])
                has_days = len({curve.series.day for curve in curves}) > 1
                cure = " or ".join(map(_IN_INTENSITY.option, ("name", "date") if has_days else ("name",)))
                raise InputError(f"there are {len(curves)} curves: {names:.200}. Pick one with {cure}.")
        (draft,) = credit_drafts(request, source)
        if isinstance(draft, InputError):
            raise draft
        return draft
    return None
