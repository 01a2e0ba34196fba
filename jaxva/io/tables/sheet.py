"""Finds the header among a file's rows, and cuts what is under it into columns."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from jaxva.errors import InputError
from jaxva.io.parsers.cells import UNCALCULATED, Cell, text_of
from jaxva.io.parsers.numbers import decimal_mark, is_number, parse_number
from jaxva.io.parsers.vocabulary import rate_unit_of, scale_of, time_unit_of, words_of
from jaxva.io.tables.column import Column

HeaderScore: TypeAlias = Callable[[list[str]], int]
"""It tells how much a row looks like the header, or gives 0."""

_MOST_COLUMNS = 4096
_MOST_CELLS = 50_000_000
_TITLE_ROWS = 50
_OF_TIMES = {"tenor", "term", "maturity", "expiry", "start", "period", "frequency", "length", "time", "horizon"}
NEVER_CALCULATED = (
    "holds a formula, but the workbook was never calculated. Open it in a spreadsheet, recalculate it and save it."
)


class Sheet(NamedTuple):
    """A table without its empty rows and columns.

    Attributes:
        rows: The number of each row under the header, as a spreadsheet shows it.
        title: The text above the header.
        asides: The numbers of the rows that are comments, or that repeat the header.
        encoding: The code page of a text file, if that was a guess.
    """

    columns: list[Column]
    rows: list[int]
    header_row: int
    title: str
    asides: Sequence[int] = ()
    encoding: str | None = None

    @property
    def header(self) -> list[str]:
        return [column.name for column in self.columns]

    def select(self, indices: Sequence[int]) -> "Sheet":
        """Returns the table with only these rows."""
        columns = [column.select(indices) for column in self.columns]
        return self._replace(columns=columns, rows=[self.rows[index] for index in indices])


def top_rows(rows: list[list[Cell]]) -> dict[int, list[str]]:
    """Returns the first filled rows as text, by their position. The header is one of them."""
    filled = ((index, list(map(text_of, row))) for index, row in enumerate(rows) if any(row))
    return dict(itertools.islice(((index, row) for index, row in filled if any(row)), _TITLE_ROWS))


def width_of(row: list[str]) -> int:
    return sum(map(bool, row))


def arrange(rows: list[list[Cell]], score: HeaderScore | None, separator: str, header_row: int | None) -> Sheet:
    if not (top := top_rows(rows)):
        raise InputError("the file is empty. Give a header and one row or more.")
    if header_row is None:
        start = _header_index(top, score)
        _check_above(top, start)
    elif (start := header_row - 1) not in top:
        raise InputError(f"columns.header_row is {header_row}, which is not among the first filled rows. Mend it.")
    header = top[start]
    if UNCALCULATED in header:
        raise InputError(f"the header {NEVER_CALCULATED}")
    filled = [index for index in range(start + 1, len(rows)) if _is_filled(rows[index])]
    asides = {index for index in filled if rows[index] == rows[start] or _is_comment(rows[index])}
    kept = [index for index in filled if index not in asides]
    if not kept:
        raise InputError(f"there is nothing under the header in row {start + 1}. Give one row or more.")
    _even_out(rows, start, kept, separator)
    units = [text if (text := text_of(cell)) not in ("-", "[-]") else "" for cell in rows[kept[0]]]
    has_units = len(kept) > 1 and all(_is_unit(text) for text in units if text)
    body = [rows[index] for index in kept[has_units:]]
    numbers = [index + 1 for index in kept[has_units:]]
    mark = decimal_mark(cell for row in body[: 1 + 20_000 // len(header)] for cell in row)
    columns = [
        Column(name, [row[at] for row in body], numbers, mark, separator, at + 1, units[at] if has_units else "")
        for at, name in enumerate(header)
    ]
    columns = _join_time_units([column for column in columns if column.name or any(map(text_of, column.distinct))])
    title = " ".join(cell for index, row in top.items() if index < start for cell in row if cell)
    return Sheet(columns, numbers, start + 1, title, sorted(index + 1 for index in asides))


def _is_filled(row: Sequence[Cell]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in row)


def _is_comment(row: Sequence[Cell]) -> bool:
    first = next(cell for cell in row if not isinstance(cell, str) or cell.strip())
    return isinstance(first, str) and first.startswith("# ") and width_of(list(map(text_of, row))) == 1


def _is_unit(text: str) -> bool:
    bare = text.strip("()[]").lower().removeprefix("in ")
    return bool(rate_unit_of(bare) or time_unit_of(bare) or (scale_of(bare) and not bare.isdecimal()))


def _join_time_units(columns: list[Column]) -> list[Column]:
    """Returns the columns with each pair such as `Term` and `Unit` as one, whose cells are like `6 MO`."""
    joined = columns[:1]
    for column in columns[1:]:
        counts = joined[-1]
        is_headed = {"unit", "units"} & set(words_of(column.name)) and _OF_TIMES & set(words_of(counts.name))
        is_pair = is_headed and counts.holds_only(is_number)
        if is_pair and column.holds_only(lambda cell: time_unit_of(text_of(cell).lower())):
            cells = [" ".join(pair).strip() for pair in zip(counts.texts(), column.texts(), strict=True)]
            joined[-1] = dataclasses.replace(counts, cells=cells, joined=column.name)
        else:
            joined.append(column)
    return joined


def _even_out(rows: list[list[Cell]], start: int, kept: list[int], separator: str) -> None:
    """Fills short rows up to the header's width, and refuses those that hold more than it."""
    width = len(rows[start])
    if width > _MOST_COLUMNS or width * len(kept) > _MOST_CELLS:
        raise InputError(
            f"the table is over the limit of {_MOST_COLUMNS:,} columns or {_MOST_CELLS:,} cells. Split it."
        )
    for index in kept:
        if len(row := rows[index]) != width:
            if any(map(text_of, row[width:])):
                raise InputError(
                    f"row {index + 1} has {len(row)} cells, but the header in row {start + 1} has {width}. "
                    f"Put quotes around any cell that holds {separator!r}, or name the extra column."
                )
            row += [""] * (width - len(row))


def _header_index(top: dict[int, list[str]], score: HeaderScore | None) -> int:
    """Returns the row with the best score, or failing that the first of about full width."""
    widths = sorted(map(width_of, top.values()))
    usual = widths[len(widths) // 2]
    wide = [index for index, row in top.items() if width_of(row) > usual / 2 or (usual == len(row) == 2 and row[1])]
    if len(wide) > 2 and wide[1] > wide[0] + 1 and not any(map(parse_number, top[wide[1]])):
        del wide[0]  # a title that a separator cut up, set off from the header
    scores: dict[int, int] = {}
    for index, row in top.items():
        if index - 1 in scores and width_of(row) == width_of(top[index - 1]) > 2 and any(_numbers_in(row)):
            break  # the data starts, whatever words it holds
        if score and width_of(row) > 1 and (points := score(row)):
            scores[index] = points
        elif scores and sum(_numbers_in(row)) > 1:
            break

    def rank(index: int) -> tuple[bool, int]:
        """A remark may hold the header's words, but it has fewer cells than the rows under it."""
        below = sorted(width_of(row) for later, row in top.items() if later > index) or [0]
        return len(top[index]) >= below[len(below) // 2], scores[index]

    return max(scores, key=rank, default=wide[0])


def _numbers_in(row: list[str]) -> tuple[bool, ...]:
    return tuple(bool(parse_number(cell) or parse_number(cell, ",")) for cell in row[:200] if cell)


def _check_above(top: dict[int, list[str]], start: int) -> None:
    """Sorting a sheet can leave rows above its header, where they would pass for a title."""
    below = {_numbers_in(row) for index, row in top.items() if index > start} - {_numbers_in(top[start])}
    for index, row in top.items():
        if index < start and sum(pattern := _numbers_in(row)) > 1 and pattern in below:
            raise InputError(f"row {index + 1} looks like data, but is above the header in row {start + 1}. Move it.")
