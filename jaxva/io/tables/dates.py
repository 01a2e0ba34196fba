"""Dates as people and spreadsheets write them."""

import datetime
import re

from jaxva.io.tables.cells import Cell, text_of

DATE_ORDERS = ("day-first", "month-first")

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(r"(?:t|,? )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


def parse_date(cell: Cell, order: str) -> datetime.date | None:
    """The date, or None. `order` settles forms such as 01/02/2024. Excel's serial numbers count from 1954 to 2173."""
    if isinstance(cell, datetime.date):
        return datetime.date(cell.year, cell.month, cell.day)
    if len(text := text_of(cell).lower()) > 64:
        return None
    text = _WEEKDAY.sub("", _CLOCK.sub("", text)).lstrip("'")
    if serial := re.fullmatch(r"([2-9][0-9]{4})(?:[.,][0-9]+)?", text):
        return _EXCEL_EPOCH + datetime.timedelta(int(serial[1]))
    if compact := re.fullmatch(r"((?:19|2[01])\d\d)(\d\d)(\d\d)", text):
        return _date(*compact.groups())
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    if len(parts) != 3:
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
