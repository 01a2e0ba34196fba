"""The rates and products that jaxva knows by name only to refuse them, as anything near would be a wrong price."""

import re

_CROSS = r"(?:cross.?c|x.?ccy|(?<![a-z])cc(?:ir)?s(?![a-z])|notional)"
_RESETS = r"(?:mtm|mark.?to.?market|resett?(?:able|ing))"
_SIGNS = {
    "Bermudan exercise": r"bermud",
    "a CMS rate": r"(?<![a-z])cm[st](?![a-z])|swap.?rate|constant.?maturity",
    "an average of rates": r"averag|(?<![a-z])avg(?![a-z])|arithmetic",
    "an inflation rate": r"inflation|cpi|hicp|(?<![a-z])(?:uk)?rpi|zciis",
    "a notional that resets": rf"{_RESETS}.{{0,20}}{_CROSS}|{_CROSS}.{{0,20}}{_RESETS}|(?:notional|fx).?reset",
}


def unpriced_kind(name: object) -> str | None:
    """Returns what the name is of, such as "a CMS rate", if jaxva cannot price that."""
    return next((kind for kind, sign in _SIGNS.items() if re.search(sign, str(name)[:200].lower())), None)
