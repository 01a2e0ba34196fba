"""Dates as people and spreadsheets write them."""

import datetime
import functools
import re

from jaxva.io.parsers.cells import Cell, text_of

DATE_ORDERS = ("day-first", "month-first")

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(r"(?:t|,? )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)(?:day|sday|nesday|rsday|urday|s|rs?)?\.?,? ")
_ISO = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_SEPARATORS = re.compile(r"[0-9a-z]+(?:[-/.,_ 年月]+[0-9a-z]+)*[.日]?")
_IN_TEXT = re.compile(
    r"(?<![\d.])(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?:19|20)\d{6}"
    r"|\d\d?(?:st|nd|rd|th)?[- ]?[a-z]{3,9}[-, ]{0,2}\d{4}|[a-z]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})(?!\d)"
)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


def parse_date(cell: Cell, order: str) -> datetime.date | None:
    """Returns the date, or None. `order` settles forms such as 01/02/2024.

    A spreadsheet's serial numbers count from 1954 to 2173.
    """
    if isinstance(cell, datetime.date):
        return datetime.date(cell.year, cell.month, cell.day)
    text = text_of(cell)
    return _parse(text.lower(), order) if len(text) <= 64 else None


@functools.lru_cache(65_536)
def _parse(text: str, order: str) -> datetime.date | None:
    if iso := _ISO.fullmatch(text):
        return _date(*iso.groups())
    text = _WEEKDAY.sub("", _CLOCK.sub("", text)).lstrip("'")
    if serial := re.fullmatch(r"([2-9][0-9]{4})(?:[.,][0-9]+)?", text):
        return _EXCEL_EPOCH + datetime.timedelta(int(serial[1]))
    if compact := re.fullmatch(r"((?:19|2[01])\d\d)(\d\d)(\d\d)", text):
        return _date(*compact.groups())
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    if len(parts) != 3 or not _SEPARATORS.fullmatch(text.replace("'", " ")):
        return None
    if named := [part for part in parts if part.isalpha()]:
        months = [index for index, name in enumerate(_MONTHS, 1) if len(named[0]) > 2 and name.startswith(named[0])]
        if len(named) > 1 or not months:
            return None
        day, year = sorted((part for part in parts if part.isdecimal()), key=lambda part: len(part) > 2)
        return _date(year, str(months[0]), day)
    if len(parts[0]) == 4:
        return _date(*parts)
    if not re.fullmatch(r"\d+([-/. ]) ?\d+\1 ?\d+\.?", text):
        return None
    day, month = parts[:2] if order == "day-first" or "." in text else parts[1::-1]
    return _date(parts[2], month, day)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 80 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day)) if 1900 <= century + int(year) < 2400 else None
    except ValueError:
        return None


def is_date(cell: Cell) -> bool:
    return any(parse_date(cell, order) for order in DATE_ORDERS)


def dates_in(title: str) -> set[datetime.date]:
    """Returns every date that a title may hold. One such as 03/04/2027 gives both of its readings."""
    written = _IN_TEXT.findall(title[:1000].lower())
    return {date for text in written for order in DATE_ORDERS if (date := parse_date(text, order))}
