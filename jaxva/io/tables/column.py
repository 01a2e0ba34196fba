"""A column, seen as a whole: one cell often settles how the others are meant."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jaxva.errors import InputError
from jaxva.io.parsers.cells import Cell, is_blank, is_missing, text_of
from jaxva.io.parsers.numbers import decimal_mark, parse_number

_SAMPLE = 200
_WHOLE = re.compile(r"[-(]?[1-9]\d{0,2}\)?")


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """The cells under one header.

    Attributes:
        rows: The number of each cell's row, as a spreadsheet shows it.
        table_mark: The decimal mark that the whole table proves, if any.
        separator: That of the file, or "" for a workbook.
        position: Its place in the file, from 1.
        units: What a row of units under the header says of it.
        joined: The header of a column of units whose cells have been written after these.
        owners: What a message calls each row, by its number, if the file has no rows of its own.
    """

    name: str
    cells: Sequence[Cell]
    rows: Sequence[int]
    table_mark: str | None = None
    separator: str = ","
    position: int = 1
    units: str = ""
    joined: str = ""
    owners: Mapping[int, str] | None = None

    @property
    def heading(self) -> str:
        return f"{self.name} {self.units}".strip()

    @property
    def title(self) -> str:
        """The column's name in a message."""
        return f"{self.name!r:.60}" if self.name else f"number {self.position}"

    def place(self, index: int) -> str:
        if self.owners:
            return f"{self.owners[self.rows[index]]}, {self.name.replace('_', ' ')}"
        return f"row {self.rows[index]}, column {self.title}"

    def fault(self, index: int, cure: str) -> InputError:
        """Returns the error for a cell. `cure` follows the cell's text, as in "is not a number. Mend it."."""
        return InputError(f"{self.place(index)}: {text_of(self.cells[index])!r:.60} {cure}")

    def select(self, indices: Sequence[int]) -> "Column":
        return dataclasses.replace(self, cells=[self.cells[i] for i in indices], rows=[self.rows[i] for i in indices])

    @functools.cached_property
    def distinct(self) -> list[Cell]:
        return list(dict.fromkeys(self.cells))

    @functools.cached_property
    def codes(self) -> np.ndarray:
        """The place of each cell in `distinct`, so that work on a cell is done once however often it stands."""
        places = {cell: place for place, cell in enumerate(self.distinct)}
        return np.fromiter(map(places.__getitem__, self.cells), np.intp, len(self.cells))

    def where(self, test: Callable[[Cell], object]) -> np.ndarray:
        """Returns, for each row, whether its cell passes the test."""
        return np.array([bool(test(cell)) for cell in self.distinct], bool)[self.codes]

    @functools.cached_property
    def filled(self) -> np.ndarray:
        return ~self.where(is_missing)

    @functools.cached_property
    def sample(self) -> list[Cell]:
        """The first distinct cells that show what the column holds."""
        return list(itertools.islice((cell for cell in self.distinct if not is_blank(cell)), _SAMPLE))

    def mostly(self, test: Callable[[Cell], object]) -> bool:
        """Returns whether half of the sample or more passes the test. It is true of an empty column."""
        return 2 * sum(bool(test(cell)) for cell in self.sample) >= len(self.sample)

    def holds_only(self, test: Callable[[Cell], object]) -> bool:
        return bool(self.sample) and all(map(test, self.sample))

    def texts(self) -> list[str]:
        texts = [text_of(cell) for cell in self.distinct]
        return [texts[code] for code in self.codes.tolist()]

    def decimal_mark(self, *, small: bool = False) -> str:
        """Returns the mark that the column proves, or else the table or the separator. It will not guess at 1,250.

        Args:
            small: The numbers are known to be under 1,000, which settles that.
        """
        if mark := decimal_mark(self.distinct[:1000]) or self.table_mark or decimal_mark(self.distinct):
            return mark
        texts = [cell for cell in self.distinct if isinstance(cell, str)] if self.separator != "," else []
        # No format writes 1 as 1,000 and 500 as 500.
        if not small and texts and any(_WHOLE.fullmatch(text_of(cell)) for cell in self.distinct):
            for separator, mark in (",.", ".,"):
                if any(f"{separator}000" in text for text in texts) and (mark == "." or self.separator == ";"):
                    return mark
        for cell in texts:
            if "," in cell or ("." in cell and self.separator == ";"):
                point, comma = parse_number(cell, "."), parse_number(cell, ",")
                if point and comma and point != comma:
                    if small:
                        return "," if "," in cell else "."
                    raise self.fault(
                        self.cells.index(cell),
                        f"may be {point.number:.12g} or {comma.number:.12g}, and no other cell settles it. "
                        "Leave out thousands separators, or add a decimal place.",
                    )
        return "."
