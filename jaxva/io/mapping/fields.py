"""How a kind of table declares its fields, and which of them a header names."""

import dataclasses
import enum
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from jaxva.io.mapping.account import Evidence
from jaxva.io.mapping.cell_types import CellType
from jaxva.io.mapping.headers import Header, read_header
from jaxva.io.parsers.vocabulary import split_words


class Count(enum.Enum):
    """How many columns a field takes."""

    ONE = "the one with the best name; a tie is refused"
    FIRST = "the one with the best name, or the first of several"
    BEST = "all that have the best name"
    ALL = "all that may be the field"


@dataclasses.dataclass(frozen=True)
class Field:
    """One thing that a table may say.

    `names`, `loose` and `marks` are lists of phrases, with commas between them. In a phrase, `a|b` is either word and
    `a?` is a word that may be absent. The vocabulary supplies each word's other spellings.

    Attributes:
        name: Its key in `columns`.
        meaning: A sentence for the user.
        names: The whole headers that name it, with their words in any order. Those before a semicolon are preferred.
        loose: Whole headers that name it only if the cells fit.
        marks: Phrases that point to it from within a longer header.
        holds: The fields whose value its header may give for all of its cells, as "leg" or "tenor".
        is_guard: Other columns are still sought for it when the user names one, as they may show another product.
        is_idle: It cannot change a price, and is not read.
    """

    name: str
    cells: CellType
    meaning: str
    names: str = ""
    loose: str = ""
    marks: str = ""
    count: Count = Count.ONE
    holds: tuple[str, ...] = ()
    is_guard: bool = False
    is_idle: bool = False


class Match(NamedTuple):
    """A header's claim to a field.

    Attributes:
        preference: The number of semicolons before its name.
        stripped: How many groups of its words had to be set aside to find the name.
        keeps_leg: A word such as `fixed` is part of the name, and does not tell a leg.
    """

    field: Field
    evidence: Evidence
    preference: int = 0
    stripped: int = 0
    keeps_leg: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Kind:
    """A kind of table.

    Attributes:
        name: Its name for `jaxva inspect --table`.
        fields: Where marks or cells point to several, the first is taken.
        options: The keys or flags that it takes.
        is_header: It tells whether a row whose cells name these fields can be the header.
        signs: Words in a table's headers, title or name by which `jaxva inspect` takes it to be of this kind. Those
            of a phrase may stand apart.
        fillers: Words that a header may have beside a field's name.
        lists_unused: It warns even of unused columns that hold no number, date or term.
        its_columns: How that warning starts.
    """

    name: str
    fields: Sequence[Field]
    options: Sequence[str]
    is_header: Callable[[list[str]], bool]
    signs: str = ""
    fillers: frozenset[str] = frozenset()
    lists_unused: bool = False
    its_columns: str = "These columns"
    megabytes: int = 16
    most_cells: int = 5_000_000

    def __getitem__(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)

    @functools.cached_property
    def lexicon(self) -> frozenset[str]:
        patterns = " ".join(f"{field.names} {field.loose} {field.marks}" for field in self.fields)
        return frozenset(word for part in patterns.split() for word in split_words(part)) | self.fillers | {"leg"}

    def header(self, text: str) -> Header:
        return read_header(text, self.lexicon)

    @functools.cached_property
    def _names(self) -> dict[frozenset[str], list[Match]]:
        found: dict[frozenset[str], list[Match]] = {}
        for field in self.fields:
            for evidence, pattern in ((Evidence.NAME, field.names), (Evidence.LOOSE_NAME, field.loose)):
                for preference, group in enumerate(pattern.split(";")):
                    for words in self._phrases(group):
                        found.setdefault(frozenset(words), []).append(Match(field, evidence, preference))
        return found

    @functools.cached_property
    def _marks(self) -> list[tuple[Field, list[tuple[str, ...]]]]:
        return [(field, list(self._phrases(field.marks))) for field in self.fields]

    def _phrases(self, pattern: str) -> Iterator[tuple[str, ...]]:
        for phrase in filter(str.strip, pattern.split(",")):
            slots = [[*slot.removesuffix("?").split("|"), *[""] * slot.endswith("?")] for slot in phrase.split()]
            for words in itertools.product(*slots):
                yield self.header(" ".join(words)).words

    def matches(self, header: Header) -> list[Match]:
        """Returns the fields that the header may name, the likeliest first."""
        found = [match for match in self._named(header) if header.words]
        found.sort(key=lambda match: (match.evidence, match.stripped, match.preference))
        return found + [Match(field, Evidence.MARK) for field in self.marked(header)]

    def marked(self, header: Header) -> list[Field]:
        """Returns the fields that any phrase within the header, or within a title, points to."""
        return [field for field, phrases in self._marks if any(map(header.has, phrases))]

    def has_sign(self, texts: Iterable[str]) -> bool:
        words = {word for text in texts for word in self.header(text).words}
        return any(words.issuperset(phrase) for phrase in self._phrases(self.signs))

    def _named(self, header: Header) -> Iterator[Match]:
        for field in self.fields:
            for of_cells, of_holds, of_fillers in itertools.product((False, True), repeat=3):
                words = header.without([*field.cells.qualifiers * of_cells, *field.holds * of_holds])
                for match in self._names.get(words - self.fillers if of_fillers else words, ()):
                    if match.field is field:
                        yield match._replace(stripped=of_cells + of_holds + of_fillers, keeps_leg=not of_holds)
