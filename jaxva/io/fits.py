"""Fitted intensities as text that a case or a book file takes."""

import json
from collections.abc import Sequence

from jaxva.calibration import Calibration
from jaxva.io.document import FORMAT, inline


def fits_json(fits: Sequence[Calibration]) -> str:
    return json.dumps([fit.to_dict() for fit in fits], indent=2, allow_nan=False) + "\n"


def fits_toml(fits: Sequence[Calibration], *, as_book: bool) -> str:
    """Returns a case's `[counterparty]` table, or a book's `[counterparties.NAME]` tables."""
    lines = [f"format = {FORMAT}"]
    for fit in fits:
        name = inline(fit.name)
        remarks = [f"{fit.name}: misfit {misfit_text(fit)}", *fit.warnings]
        lines += ["", *(f"# {''.join(filter(str.isprintable, remark))}" for remark in remarks)]
        lines.append(f"[counterparties.{name}]" if as_book else "[counterparty]")
        if fit.quotes.recovery is not None:
            lines.append(f"lgd = {1 - fit.quotes.recovery:.15g}")
        lines.append(intensity_line(fit))
    return "\n".join(lines) + "\n"


def intensity_line(fit: Calibration) -> str:
    return f"intensity = {inline(fit.to_dict()['intensity'])}"


def misfit_text(fit: Calibration) -> str:
    return f"{fit.misfit:.2e}" if fit.quotes.kind == "survival" else f"{1e4 * fit.misfit:.3f} bp"
