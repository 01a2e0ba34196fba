"""Checks the currency that a market table names against the one that its key is for."""

import itertools
import re
from collections.abc import Iterable

from jaxva.errors import InputError
from jaxva.io.market.picking import Picked
from jaxva.io.market.series import labels_of_rows
from jaxva.io.parsers.indices import find_index
from jaxva.market.currencies import TRADED, pair_of

_CODES = re.compile(r"(?<![A-Za-z])([A-Z]{3})([A-Z]{3})?(?![A-Za-z])")


def codes_in(texts: Iterable[str]) -> list[str]:
    """Returns the currencies that the texts name in capitals, in order. A pair such as EURUSD names two."""
    names = [list(filter(None, codes)) for text in texts for codes in _CODES.findall(text[:400])]
    return list(dict.fromkeys(code for codes in names if TRADED.issuperset(codes) for code in codes))


def pairs_in(texts: Iterable[str]) -> list[str]:
    """Returns the pairs that the texts name, each as its six letters."""
    return ["".join(pair) for pair in map(pair_of, texts) if pair]


def texts_about(picked: Picked) -> dict[str, list[str]]:
    """Returns the texts that may say what the quotes are of, under the words for their place."""
    reader, sheet = picked.reader, picked.reader.account.sheet
    labels = {label for own in itertools.compress(labels_of_rows(reader), reader.rows) for label in own}
    corner = [sheet.columns[0].heading] if "tenor" in picked.entries[0].holds else []
    headers = [*(entry.column.heading for entry in picked.entries), *corner]
    return {"rows": sorted(labels), "header": headers, "title": [sheet.title]}


def check_currency_label(picked: Picked) -> None:
    """Refuses quotes that are labelled as another currency's. The nearest label that names any currency counts."""
    account = picked.reader.account
    request = account.request
    if not (wanted := request.currencies):
        return
    for place, texts in texts_about(picked).items():
        of_indices = [index.currency for index in map(find_index, texts) if index and index.currency]
        of_indices = of_indices if len(wanted) == 1 else []
        if not (named := codes_in(texts) or of_indices):
            continue
        # A rate's label may name its collateral too, but an FX rate's names only its own two currencies.
        if wanted[0] not in named or (len(wanted) > 1 and set(named) - set(wanted)):
            raise InputError(
                f"the {place} of these quotes name{'s' * (place != 'rows')} {' and '.join(named)}, but they are given "
                f"for {''.join(wanted)}. Give the table of {''.join(wanted)}, or if this one holds it too, pick it "
                f"with {account.option('name')}."
            )
        return
    named = [code for code in codes_in([request.stem.upper()]) if code in request.names.get("currency", ())]
    if named and wanted[0] not in named:
        account.assume("file name", f"The file's name says {named[0]}, but its quotes are used for {''.join(wanted)}.")
