"""`jaxva calibrate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxva.cli import options
from jaxva.cli.options import option
from jaxva.cli.terminal import print_table, say, tell
from jaxva.errors import InputError, held_warnings
from jaxva.io.output import check_writable, write_atomically
from jaxva.io.request import FLAGS
from jaxva.io.source import Source
from jaxva.io.text import TABLE_SUFFIXES

if TYPE_CHECKING:
    from jaxva.calibration import Calibration


_KINDS = "spreads (par), conventional_spreads, upfronts, hazard_rates, survival or default (cumulative)."


def calibrate(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Quotes: CSV or a workbook.", show_default=False)],
    recovery: Annotated[float | None, option("--recovery", "R", "Of the CDS contracts (the file's, or 0.4).")] = None,
    rate: Annotated[float | None, option("--rate", "r", "Flat discount rate (the file's zero rates, or 0).")] = None,
    date: Annotated[str | None, option("--date", "YYYY-MM-DD", "The day of the quotes: ISDA contracts.")] = None,
    name: options.Name = None,
    unit: options.Unit = None,
    kind: Annotated[str | None, option("--kind", "KIND", _KINDS)] = None,
    tenor_unit: options.TenorUnit = None,
    date_order: options.DateOrder = None,
    sheet: options.Sheet = None,
    fix: Annotated[list[str] | None, option("--fix", "NAME=VALUE", "Hold a parameter. May be repeated.")] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Reprice every quote, with CIR++.")] = False,
    feller: Annotated[bool, typer.Option("--feller", help="Keep to the Feller condition.")] = False,
    as_json: options.AsJson = False,
    output: Annotated[Path | None, option("--output -o", "FILE", "Save the fits: TOML, or JSON if .json.")] = None,
    coupon: Annotated[float | None, option("--coupon", "C", "For upfronts or conventional spreads: 0.01.")] = None,
    encoding: options.Encoding = None,
    columns: options.Columns = None,
    strict: options.Strict = False,
) -> None:
    """Fit CIR intensities to credit quotes.

    The file may hold CDS spreads or upfronts, hazard rates, survival or default rates, for one name or many.
    """
    from jaxva import calibration
    from jaxva.io.fits import fits_json, fits_toml
    from jaxva.io.loaders import each_curve

    settings: dict[str, Any] = {"fix": _fixed(fix or []), "exact": exact, "feller": feller}
    calibration.cds.check_terms(0.0 if recovery is None else recovery, rate or 0.0, coupon or 0.0)
    if output:
        _check_output(output, path)
    source = Source(spelling=FLAGS)
    picks = {"name": name, "date": date, "recovery": recovery, "rate": rate, "coupon": coupon, "kind": kind}
    form = {"unit": unit, "tenor_unit": tenor_unit, "date_order": date_order, "sheet": sheet, "encoding": encoding}
    with source.strictly(strict):
        form["columns"] = options.take_columns(source, columns)
        found = list(each_curve(source.request(path, picks | form), source, exact=exact))
        source.check_files_are_used()
        for fault in (one for one in found if strict and isinstance(one, InputError)):
            raise fault
    with held_warnings():  # each is told below, with its names
        fits = calibration.calibrate([one for one in found if not isinstance(one, InputError)], **settings)
    _tell_warnings(fits)
    for fault in (one for one in found if isinstance(one, InputError)):
        tell(f"error: {fault}")
    if fits and output:
        text = fits_json(fits) if output.suffix.lower() == ".json" else fits_toml(fits, as_book=len(found) > 1)
        write_atomically(output.parent, {output.name: text})
    if fits and as_json:
        say(fits_json(fits), end="")
    elif len(fits) == 1:
        _print_fit(fits[0])
    elif fits:
        _print_summary(fits)
    if len(fits) < len(found):
        raise typer.Exit(2)


def _fixed(settings: list[str]) -> dict[str, float]:
    fixed: dict[str, float] = {}
    for setting in (part for group in settings for part in group.split(",")):
        name, _, value = (part.strip() for part in setting.partition("="))
        if name in fixed:
            raise InputError(f"--fix gives {name:.40} twice. Keep one.")
        try:
            fixed[name] = float(value)
        except ValueError:
            raise InputError(f"--fix {setting!r:.60} must be NAME=VALUE, as in volatility=0.1.") from None
    return fixed


def _check_output(output: Path, source: Path) -> None:
    check_writable(output.parent, [output.name])
    if output.exists() and source.exists() and output.samefile(source):
        raise InputError(f"-o {output} would overwrite the quotes. Choose another name.")
    if output.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(f"-o {output}: fits are saved as TOML or JSON. End the name in .toml or .json.")


def _tell_warnings(fits: Sequence["Calibration"]) -> None:
    """A warning that every curve has is told once."""
    shared = [message for message in fits[0].warnings if all(message in fit.warnings for fit in fits)] if fits else []
    for message in shared:
        tell(f"warning: {message}")
    for fit in fits:
        for message in (message for message in fit.warnings if message not in shared):
            tell(f"warning: {fit.name}: {message}")


def _print_fit(fit: "Calibration") -> None:
    from jaxva.calibration.quotes import WORDS
    from jaxva.calibration.result import FIELDS
    from jaxva.io.fits import intensity_line, misfit_text

    quotes, in_basis_points = fit.quotes, fit.quotes.kind != "survival"
    terms = WORDS[quotes.kind] + " in bp" * in_basis_points
    if quotes.is_cds:
        contract = f"ISDA contracts of {quotes.date}" if quotes.date else "quarterly premiums"
        terms += f", {contract}, recovery {quotes.recovery:g}"
    say(f"{fit.name}: {terms}\n")
    scale, places = (1e4, 3) if in_basis_points else (1.0, 6)
    rows = [
        (label, *(f"{scale * value:z.{places}f}" for value in (market, model, model - market)))
        for label, market, model in zip(quotes.labels, fit.market, fit.model, strict=True)
    ]
    print_table([("tenor", "market", "model", "difference"), *rows])
    say(f"\nmisfit {misfit_text(fit)} (root mean square)\n")
    errors = {name: f"{error:.2g}" if error < float("inf") else "unknown" for name, error in fit.uncertainty.items()}
    rows = [(name, f"{getattr(fit.intensity, name):.6g}", errors.get(name, "fixed")) for name in FIELDS]
    print_table([("parameter", "value", "uncertainty"), *rows])
    say(f"\nThe Feller condition {'holds' if fit.feller else 'does not hold'}.\n\n{intensity_line(fit)}")


def _print_summary(fits: Sequence["Calibration"]) -> None:
    from jaxva.calibration.result import FIELDS
    from jaxva.io.fits import misfit_text

    rows = [
        (
            fit.name,
            *(f"{getattr(fit.intensity, name):.4g}" for name in FIELDS),
            misfit_text(fit),
            "yes" if fit.feller else "no",
        )
        for fit in fits
    ]
    print_table([("name", *FIELDS, "misfit", "Feller"), *rows])
