"""Proposes which way round a table of swaption volatilities is, and which of its quotes are at the money."""

import re
from collections.abc import Sequence

import numpy as np

from jaxva.errors import InputError
from jaxva.io.mapping.account import Entry, quoted
from jaxva.io.mapping.propose import add_entry, remap, unmap
from jaxva.io.mapping.reader import Reader
from jaxva.io.market import picking
from jaxva.io.market.layout import is_wide, quote_entries
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.numbers import is_number, parse_rate
from jaxva.io.parsers.terms import is_term

_PAIR = re.compile(r"(\d+ ?[ymwd]) ?(?:[-x×/_]|into)? ?(\d+ ?[ym])", re.IGNORECASE)
_DISTANCE = r"0*\.?0*[1-9]\d{0,2}(?:\.\d+)?"
_OFFSET = re.compile(
    rf"(?:atmf? ?\+|(?<![a-z])(?:plus|minus))[ _]?{_DISTANCE}(?!\d)"
    rf"|atmf?[ _]?[-−] ?{_DISTANCE}(?:$|[)_,;])"
    rf"|(?:atmf?|(?<![\w.])) ?[-+−] ?{_DISTANCE} ?(?:bps?\b|%)"
    rf"|^[-+−]{_DISTANCE}$",
    re.IGNORECASE,
)
"""This finds a strike away from the money, as in ATM+100, -50bp and plus25, but not in ATM - 10 March."""
_OF_SHIFTS = {"shifted", "displaced", "sln"}


def propose_axes(reader: Reader) -> tuple[Entry, Entry | None]:
    """Returns the column of expiries and that of tenors. Of a matrix it returns the one that is no header, and None."""
    account = reader.account
    if is_wide(reader):
        return _rows_of_matrix(reader), None
    if not (account.of("expiry") and account.of("tenor")):
        _split_pairs(reader)
    found = {"expiry": account.of("expiry"), "tenor": account.of("tenor"), "quote": quote_entries(reader)}
    for field in (field for field, entries in found.items() if not entries):
        cure = account.mapping(f'{field} = "HEADER"')
        raise InputError(
            f"row {account.sheet.header_row} must head one column each for the expiry, the tenor and the volatility, "
            f"or be the tenors of a matrix. Say which column is the {field}, as in {cure}."
        )
    return found["expiry"][0], found["tenor"][0]


def _rows_of_matrix(reader: Reader) -> Entry:
    account = reader.account
    if given := [entry for entry in account.of("expiry", "tenor") if entry.is_given]:
        return given[0]
    taken = {entry.column for entry in account.entries if entry.field not in ("expiry", "tenor")} | {*account.ignored}
    times = reader.kind["expiry"].cells
    columns = [
        column for column in account.sheet.columns if column not in taken and times.fits(column, account.request)
    ]
    if not columns:
        raise InputError("the matrix has no column of expiries. Add one, headed Expiry.")
    column = columns[0]
    words = reader.kind.header(column.heading).words
    starts_with_tenor = bool(words) and words[0] in ("tenor", "swap", "underlying", "length", "term")
    if starts_with_tenor and not {"expiry", "exercise", "option"} & set(words):
        expiries, tenors = (account.mapping(f"{field} = {quoted(column)}") for field in ("expiry", "tenor"))
        raise InputError(
            f"the rows are headed {column.title}, so they may be the options' or the swaps'. If they are the "
            f"expiries, give {expiries}; if they are the lengths of the swaps, {tenors}."
        )
    return remap(
        account, reader.kind, column, "tenor" if starts_with_tenor else "expiry", "it labels the matrix's rows"
    )


def _split_pairs(reader: Reader) -> None:
    """Maps a column of labels such as 5Yx10Y to both the expiry and the tenor."""
    account = reader.account
    taken = {*account.ignored, *(entry.column for entry in account.entries if entry.is_given)}
    for column in account.sheet.columns:
        if column not in taken and column.holds_only(lambda cell: _PAIR.fullmatch(text_of(cell))):
            pairs = {text_of(cell): _PAIR.fullmatch(text_of(cell)) for cell in column.distinct}
            unmap(account, column)
            for part, field in enumerate(("expiry", "tenor"), 1):
                entry = add_entry(account, reader.kind, column, field, "each cell is an expiry and a tenor")
                entry.values = {text: pair[part] for text, pair in pairs.items() if pair}
            return


def at_the_money(picked: picking.Picked) -> picking.Picked:
    """Returns the quotes at the money, from a table that may have columns or rows for other strikes too."""
    reader, account = picked.reader, picked.reader.account
    away = [entry for entry in picked.entries if _is_headed_by_strike(entry)]
    if away and len(away) == len(picked.entries):
        raise InputError(f"the column {away[0].column.title} is away from the money. Give quotes at the money.")
    is_away = np.zeros(len(reader.rows), bool)
    for entry in account.of("strike"):
        is_away |= _rows_away(reader, entry)
        if not (reader.rows & ~is_away).any():
            raise InputError(f"the column {entry.column.title} cannot be honoured. Give quotes at the money, as ATM.")
    if away or is_away.any():
        picking.set_aside(reader, away, "it is away from the money")
        account.leave_rows(is_away, "it is away from the money")
        account.assume("other strikes", "The volatilities away from the money are left out.")
    kept = [entry for entry in picked.entries if entry not in away]
    return picked._replace(reader=reader.only(~is_away), entries=kept)


def _is_headed_by_strike(entry: Entry) -> bool:
    header = entry.column.name
    return bool(_OFFSET.search(header)) or ("tenor" not in entry.holds and is_number(header) and is_term(header))


def _rows_away(reader: Reader, strikes: Entry) -> np.ndarray:
    """A strike of 0 is at the money only if the column gives distances from it."""
    figures = filter(None, map(parse_rate, strikes.column.sample))
    is_relative = bool({"offset", "spread", "relative"} & set(strikes.header.words))
    is_relative |= any(figure.number < 0 for figure in figures)

    def is_away(text: str | None) -> bool:
        rest = re.sub(r"^(?:atmf?|at the money)", "", text or "", flags=re.IGNORECASE).strip()
        is_zero = is_number(rest) and not is_term(rest)
        return bool(rest) and not (is_zero and (is_relative or rest != text))

    return np.array([is_away(text) for text in reader.read_entry(strikes)], bool)


def check_plain(reader: Reader, entries: Sequence[Entry]) -> None:
    """Refuses volatilities that are shifted, or that a title, a label or the file's name puts away from the money."""
    account = reader.account
    labels = [text for entry in account.of("name", "label") for text in set(reader.read_entry(entry)) if text]
    corner = [entry.column.heading for entry in account.of("expiry", "tenor")]
    around = [account.sheet.title, *corner, *labels, account.request.stem]
    words = {word for text in (*around, entries[0].column.heading) for word in reader.kind.header(text).words}
    shifts = [text for entry in account.of("shift") for text in set(reader.read_entry(entry)) if text]
    is_shifted = (
        any(map(is_term, shifts)) if account.of("shift") else bool(words & {*_OF_SHIFTS, "shift", "displacement"})
    )
    if is_shifted and entries[0].field != "normal":
        raise InputError("shifted volatilities cannot be fitted. Give normal ones, or lognormal ones with no shift.")
    if "atm" not in entries[0].header.words and not account.of("strike"):
        for offset in filter(None, map(_OFFSET.search, around)):
            raise InputError(f"the volatilities are away from the money, at {offset[0]!r}. Give those at the money.")
