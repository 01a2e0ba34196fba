"""The rates and products that jaxva knows by name only to refuse them, as anything near would be a wrong price."""

import re

_SIGNS = {
    "Bermudan exercise": r"bermud",
    "a CMS rate": r"(?<![a-z])cm[st](?![a-z])|swap.?rate|constant.?maturity",
    "an average of rates": r"averag|(?<![a-z])avg(?![a-z])|arithmetic",
    "an inflation rate": r"inflation|cpi|hicp|(?<![a-z])(?:uk)?rpi|zciis",
}


def unpriced_kind(name: object) -> str | None:
    """Returns what the name is of, such as "a CMS rate", if jaxva cannot price that."""
    return next((kind for kind, sign in _SIGNS.items() if re.search(sign, str(name)[:200].lower())), None)
