"""The types of cell that only trade files have."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from jaxva.errors import InputError, suggestion
from jaxva.io.mapping.account import Account, Entry, Evidence, quoted
from jaxva.io.mapping.cell_types import CellType, Parser, Rate, passes
from jaxva.io.parsers.cells import Cell, text_of
from jaxva.io.parsers.descriptions import SPECIAL, Facts, describe, facts_of, opposite, underlying_of
from jaxva.io.parsers.numbers import is_number
from jaxva.io.parsers.terms import is_term, parse_centres, parse_flag
from jaxva.io.parsers.vocabulary import words_of
from jaxva.io.request import Request
from jaxva.io.tables.column import Column
from jaxva.market.currencies import pair_of

_OPPOSABLE = {"pay", "receive", "buy", "sell", "long", "short", "call", "put"}


@dataclasses.dataclass(frozen=True)
class Name(CellType):
    """The name of one of the book's counterparties or assets, in any case."""

    role: str
    keeps_markers = True

    def _known_in(self, column: Column, request: Request) -> list[Cell]:
        known = {name.casefold() for name in request.names.get(self.role, ())}
        roots = {cell: _root(text_of(cell)).casefold() for cell in column.sample}
        return [cell for cell, root in roots.items() if root in known or _joined(root) in known]

    def fits(self, column: Column, request: Request) -> bool:
        return self.role not in request.names or not column.sample or bool(self._known_in(column, request))

    def recognises(self, column: Column, request: Request) -> Evidence | None:
        if self.role == "asset" and column.holds_only(lambda cell: underlying_of(text_of(cell))):
            return Evidence.FEW_CELLS
        # Any column of numbers may hold a name such as 1.
        return Evidence.CELLS if not all(map(is_number, self._known_in(column, request))) else None

    def parser(self, entry: Entry, request: Request) -> Parser:
        if (known := request.names.get(self.role)) is None:
            return lambda cell: _root(text_of(cell))
        by_spelling: dict[str, list[str]] = {}
        for name in known:
            by_spelling.setdefault(name.casefold(), []).append(name)

        def parse(cell: Cell) -> str:
            text = text_of(cell)
            matches = by_spelling.get(text.casefold()) or by_spelling.get(_root(text).casefold(), [])
            matches = matches or by_spelling.get(_joined(text).casefold(), [])
            if not matches and self.role == "asset" and any(name[:3] == text and pair_of(name) for name in known):
                raise InputError("is an unknown asset. Write the whole pair, which says which way round it is quoted.")
            if not matches and self.role == "asset" and (pair := pair_of(text)) and len(_joined(text)) == 6:
                raise InputError(
                    f"is an unknown asset: the book lacks {pair[0]} or {pair[1]}. Give the currency of [rates] as "
                    "`currency`, and any other a table under [currencies], with its spot, volatility and risk_free."
                )
            if text not in matches and len(matches) != 1:
                raise InputError(f"is an unknown {self.role}: the book has no table for it. {suggestion(text, known)}")
            return text if text in matches else matches[0]

        return parse


def _root(text: str) -> str:
    return underlying_of(text) or text


def _joined(text: str) -> str:
    """Returns a pair such as EUR/USD as its six letters, and any other text as it is."""
    return re.sub(r"^([A-Za-z]{3})[-_/. ]([A-Za-z]{3})$", r"\1\2", text)


class Id(CellType):
    keeps_markers = True


class Centres(CellType):
    """Business centres. Any text fits, as a column of them is read only at the user's word."""

    def parser(self, entry: Entry, request: Request) -> Parser:
        return lambda cell: parse_centres(text_of(cell))


class Label(CellType):
    """Any text but yes and no."""

    def fits(self, column: Column, request: Request) -> bool:
        return not column.holds_only(lambda cell: passes(parse_flag, cell) and not is_number(cell))


class Entity(Label):
    """The name of one of the user's own companies, which is not that of a counterparty or an asset."""

    def fits(self, column: Column, request: Request) -> bool:
        others = {name.casefold() for names in request.names.values() for name in names}
        return super().fits(column, request) and not column.holds_only(lambda x: text_of(x).casefold() in others)


@dataclasses.dataclass(frozen=True)
class Description(CellType):
    """Words that say what a trade is, or which way round, as facts.

    Attributes:
        own: The facts by which a column is known under any header.
        codes: Pairs of letters by which it is known too. The second of each is enough for a weak claim.
        cure: What is said of a cell that is not understood.
    """

    own: frozenset[str]
    codes: tuple[str, ...]
    cure: str

    def fits(self, column: Column, request: Request) -> bool:
        if _is_theirs(column):
            return False
        if column.holds_only(_is_flag):
            return True
        facts = [facts_of(text_of(cell)) for cell in column.sample]
        are_legs = bool(facts) and all(one is not None and one <= {"floating"} for one in facts)
        return 2 * facts.count(None) <= len(facts) and not (are_legs and "swaption" not in self.own)

    def recognises(self, column: Column, request: Request) -> Evidence | None:
        if _is_theirs(column):
            return None
        facts = [facts_of(text_of(cell)) for cell in column.sample]
        known = [one for one in facts if one is not None and not one & SPECIAL]
        stated = frozenset().union(*known)
        if "sell" in stated & self.own or (stated & self.own and 2 * len(known) >= len(facts)):
            return Evidence.CELLS
        if any(set(pair) <= stated for pair in self.codes) and 2 * len(known) >= len(facts):
            return Evidence.CELLS
        is_one_code = len(facts) == 1 and any(stated == {pair[1]} for pair in self.codes)
        return Evidence.FEW_CELLS if is_one_code else None

    def settle(self, entry: Entry, cells: Sequence[Cell], account: Account) -> None:
        if entry.is_given and not entry.values and _is_theirs(entry.column):
            entry.values = {text_of(cell): text_of(cell) for cell in entry.column.sample}
            cure = account.setting(entry, "values")
            account.warnings.append(f"The column {entry.column.title} is read as our side. If it is not, give {cure}.")
        # Flags say yes or no to their header, as under `Pay fixed` or `Is short`.
        asked = facts_of(" ".join(word for word in entry.header.words if word not in ("is", "flag"))) or frozenset()
        if entry.values or len(asked) != 1 or not asked <= _OPPOSABLE or not entry.column.holds_only(_is_flag):
            return
        (yes,) = asked
        answers = {text_of(cell): _is_yes(cell) for cell in entry.column.sample}
        if all(answers.values()) and not entry.column.filled.all():
            answers[""] = False  # only the rows of one kind are marked
        entry.values = {text: yes if answer else opposite(yes) for text, answer in answers.items()}
        entry.evidence.append("the flags answer the header")

    def parser(self, entry: Entry, request: Request) -> Parser:
        cure = request.spelling.columns(
            f"{entry.field} = {{ column = {quoted(entry.column)}, values = {{ CELL = MEANING }} }}"
        )
        is_unclear = _is_theirs(entry.column) and not entry.is_given

        def parse(cell: Cell) -> Facts:
            if is_unclear:
                raise InputError(f"may be the counterparty's side. Say what it means for us, as in {cure}.")
            try:
                return describe(text_of(cell))
            except InputError:
                raise InputError(f"{self.cure}, or say what the cell means, as in {cure}.") from None

        return parse


def _is_theirs(column: Column) -> bool:
    """Returns whether a header such as `Client side` may speak from the other side of the trade."""
    return not {"counterparty", "client", "customer", "their"}.isdisjoint(words_of(column.heading))


def _is_flag(cell: Cell) -> bool:
    return passes(parse_flag, cell) or text_of(cell) == "-1"


def _is_yes(cell: Cell) -> bool:
    return text_of(cell) != "-1" and parse_flag(text_of(cell)) == "yes"


class OptionalRate(Rate):
    """A rate, or a word such as No that says that there is none."""

    def parser(self, entry: Entry, request: Request) -> Parser:
        parse = super().parser(entry, request)

        def parse_or_none(cell: Cell) -> Any:
            return parse(cell) if is_number(cell) or is_term(text_of(cell)) else None

        return parse_or_none
