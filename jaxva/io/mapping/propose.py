"""Proposes a field for each column that the user has not named: by its header, or failing that by its cells."""

import collections
import functools
from typing import Any

from jaxva.errors import InputError, suggestion
from jaxva.io.mapping.account import Account, Entry, Evidence, quoted
from jaxva.io.mapping.fields import Count, Field, Kind, Match
from jaxva.io.mapping.given import Given, find_columns
from jaxva.io.mapping.headers import Header
from jaxva.io.parsers.cells import text_of
from jaxva.io.tables.column import Column

_REASONS = {
    Evidence.NAME: "its header",
    Evidence.LOOSE_NAME: "its header and its cells",
    Evidence.MARK: "a word in its header",
    Evidence.CELLS: "its cells",
    Evidence.NAME_ALONE: "its header",
    Evidence.FEW_CELLS: "its cells",
    Evidence.MARK_ALONE: "a word in its header",
}
_UNFIT = {Evidence.NAME: Evidence.NAME_ALONE, Evidence.MARK: Evidence.MARK_ALONE}


def header_score(kind: Kind, given: Given, cells: list[str]) -> int:
    """Returns a score that grows with the cells of a row that are known as headers, or 0 if it is no header."""
    named = given.headers()
    known = [named.get(cell.casefold()) or _field_named(kind, cell) for cell in cells[:200] if cell]
    fields = [field for field in known if field]
    is_named = len(fields) > 1 and any(cell.casefold() in named for cell in cells[:200] if cell)
    if not (kind.is_header(fields) or (is_named and len(fields) == len(known))):
        return 0
    # A row of quotes may happen to hold some headers such as 1 and 2, but not all that are given.
    has_all = is_named and {key for key in named if isinstance(key, str)} <= {cell.casefold() for cell in cells}
    return len(fields) + len(cells) * has_all


@functools.lru_cache(4096)
def _field_named(kind: Kind, text: str) -> str | None:
    """Returns the field that a short text names, or "period" for a tenor and "number" for a bare number."""
    header = kind.header(text)
    may_be_wide = any("tenor" in field.holds for field in kind.fields)
    if may_be_wide and header.says("tenor"):
        return "period"
    for match in kind.matches(header):
        if match.evidence == Evidence.NAME or len(header.words) <= 4:
            return match.field.name
    return "number" if may_be_wide and header.words and not header.without(["number", "date"]) else None


def propose(account: Account, kind: Kind, given: Given) -> None:
    """Fills in the account's entries: first those that are given, then the best claim of each other column."""
    sheet = account.sheet
    account.passed_over.clear()
    account.ignored = [column for name in given.settings["ignore"] for column in find_columns(sheet, name)]
    account.entries = [
        _given_entry(account, kind, kind[field], written) for field, some in given.entries.items() for written in some
    ]
    taken = {*account.ignored, *(entry.column for entry in account.entries)}
    claims = collections.defaultdict(list)
    for column in sheet.columns:
        if column not in taken and (match := _best_match(account, kind, column)):
            entry = _proposed_entry(kind, column, match)
            claims[match.field.name, entry.leg].append((match, entry))
    for (field, leg), rivals in claims.items():
        named = [entry for entry in account.of(field) if entry.is_given and entry.leg == leg]
        winners = _winners(account, kind[field], rivals, is_given=bool(named))
        account.entries += winners
        for _, entry in rivals:
            if entry not in winners and (named or winners):
                account.passed_over[entry.column] = f"{(named or winners)[0].column.title} gives the {field}"
    account.entries.sort(key=lambda entry: entry.column.position)


def _given_entry(account: Account, kind: Kind, field: Field, written: dict[str, Any]) -> Entry:
    sheet = account.sheet
    columns = find_columns(sheet, written["column"])
    if not columns:
        cure = suggestion(written["column"], sheet.header)
        raise InputError(
            f"columns.{field.name}: row {sheet.header_row} has no header {written['column']!r:.60}. {cure}"
        )
    if any(column.cells != columns[0].cells for column in columns):
        numbers = " or ".join(str(column.position) for column in columns)
        raise InputError(
            f"columns.{field.name}: several columns are headed {columns[0].title}. Give {numbers} instead."
        )
    header = kind.header(columns[0].heading)
    match = next((match for match in kind.matches(header) if match.field is field), Match(field, Evidence.CELLS))
    # Codes with a meaning speak of the whole trade, whatever leg their header names.
    holds = _holds(header, match._replace(keeps_leg=match.keeps_leg or "values" in written))
    holds |= {key: text_of(written[key]) for key in field.holds if key in written}
    keys = {key: written[key] for key in ("unit", "scale", "order", "decimal", "values") if key in written}
    return Entry(
        field.name, columns[0], header, ["it is given"], True, is_decimal_given="decimal" in keys, holds=holds, **keys
    )


def _best_match(account: Account, kind: Kind, column: Column) -> Match | None:
    matches = []
    for match in kind.matches(kind.header(column.heading)):
        if match.field.cells.fits(column, account.request):
            matches.append(match)
        elif match.evidence in _UNFIT:
            matches.append(match._replace(evidence=_UNFIT[match.evidence]))
    best = min(matches, key=lambda match: match.evidence, default=None)
    # A header such as Book is idle, unless its cells are the book's counterparties.
    is_idle = best is not None and best.field.is_idle and best.evidence == Evidence.NAME
    if best is None or best.evidence > Evidence.CELLS or is_idle:
        for field in kind.fields:
            evidence = field.cells.recognises(column, account.request)
            if evidence and (best is None or evidence < best.evidence or (is_idle and evidence == Evidence.CELLS)):
                best, is_idle = Match(field, evidence), False
    return best


def _proposed_entry(kind: Kind, column: Column, match: Match) -> Entry:
    header = kind.header(column.heading)
    entry = Entry(match.field.name, column, header, [_REASONS[match.evidence]], basis=match.evidence)
    entry.holds = _holds(header, match)
    if match.evidence in (Evidence.CELLS, Evidence.FEW_CELLS):
        entry.guess = f"The column {column.title} is read as {_in_words(match.field.name)}, going by its cells."
    return entry


def _in_words(field: str) -> str:
    return {"side": "buy or sell", "direction": "pay or receive"}.get(field, f"the {field.replace('_', ' ')}")


def _holds(header: Header, match: Match) -> dict[str, str]:
    holds = {key: header.says(key) for key in match.field.holds if header.says(key)}
    return {key: value for key, value in holds.items() if key != "leg" or not match.keeps_leg}


def _winners(account: Account, field: Field, rivals: list[tuple[Match, Entry]], *, is_given: bool) -> list[Entry]:
    """Returns those of the columns that claim a field which get it."""
    if is_given:
        return [entry for match, entry in rivals if field.is_guard and match.evidence <= Evidence.CELLS]
    ranks = {entry: (not entry.column.filled.any(), match.evidence, match.preference) for match, entry in rivals}
    best = [entry for entry, rank in ranks.items() if rank == min(ranks.values())]
    if field.count == Count.ALL:
        weak = (Evidence.FEW_CELLS, Evidence.MARK_ALONE)
        return [entry for match, entry in rivals if match.evidence not in weak or entry in best]
    if field.count == Count.BEST:
        return best
    for other in best[1:]:
        if field.count == Count.ONE and other.column.cells != best[0].column.cells:
            is_namesake = other.column.name.casefold() == best[0].column.name.casefold()
            cure = account.mapping(f"{field.name} = {other.column.position if is_namesake else quoted(other.column)}")
            raise InputError(
                f"the columns {best[0].column.title} and {other.column.title} both give the {field.name}. "
                f"Keep one, or say which does, as in {cure}."
            )
    return best[:1]


def remap(account: Account, kind: Kind, column: Column, field: str, evidence: str) -> Entry:
    """Gives the column another field, where the table as a whole shows the first proposal to be wrong."""
    unmap(account, column)
    return add_entry(account, kind, column, field, evidence)


def unmap(account: Account, column: Column, reason: str | None = None) -> None:
    account.entries = [entry for entry in account.entries if entry.column is not column]
    account.passed_over.pop(column, None)
    if reason:
        account.passed_over[column] = reason


def add_entry(account: Account, kind: Kind, column: Column, field: str, evidence: str) -> Entry:
    header = kind.header(column.heading)
    entry = Entry(field, column, header, [evidence], holds=_holds(header, Match(kind[field], Evidence.CELLS)))
    account.entries = sorted([*account.entries, entry], key=lambda entry: entry.column.position)
    return entry


def open_columns(account: Account) -> list[Column]:
    """Returns the columns that have no field, and that the user has not ignored."""
    taken = {*account.ignored, *(entry.column for entry in account.entries)}
    return [column for column in account.sheet.columns if column not in taken]
