"""Proposes which columns of a credit table hold the quotes, and which tell its curves apart."""

import numpy as np

from jaxva.io.mapping.account import Entry, Evidence
from jaxva.io.mapping.propose import add_entry, open_columns, remap, unmap
from jaxva.io.mapping.reader import Reader, filled_down
from jaxva.io.market.credit_fields import KINDS
from jaxva.io.market.layout import is_wide, quote_entries
from jaxva.io.market.series import labels_of_rows
from jaxva.io.parsers.dates import is_date
from jaxva.io.parsers.numbers import is_number, parse_number
from jaxva.io.parsers.vocabulary import RATE_UNITS
from jaxva.io.tables.column import Column

_CHOICES = (*KINDS[:4], "probability", *KINDS[4:], "quote")
_STANDARD_COUPONS = {coupon / scale for coupon in (25, 100, 500, 1000) for scale in RATE_UNITS.values()}


def choose_quotes(reader: Reader) -> list[Entry]:
    """Returns the columns of one kind of quote: that which is given, or else spreads for choice. There may be none."""
    account, kind = reader.account, reader.kind
    _find_cds_columns(reader)
    _find_coupon(reader)
    if not is_wide(reader):
        _find_names_as_quotes(reader)
    entries = quote_entries(reader)
    if len(entries) > 1:
        entries = [entry for entry in entries if entry.column.name or entry.is_given]
    for field in (account.request.option("kind"), *_CHOICES):
        if chosen := [entry for entry in entries if entry.field == field]:
            break
    else:
        return []
    if mids := [entry for entry in chosen if entry.holds.get("side") == "mid"]:
        chosen = mids
    for entry in (entry for entry in quote_entries(reader) if entry not in chosen):
        unmap(account, entry.column, f"the quotes are the {kind[chosen[0].field].name} in {chosen[0].column.title}")
    if is_wide(reader):
        for entry in account.of("rate", "discount"):
            unmap(account, entry.column, "one rate a row is not a discount curve")
    return chosen


def _find_cds_columns(reader: Reader) -> None:
    """CDS is a weaker word for spreads than any other, so it counts only in a header that names nothing else."""
    for entry in reader.account.of("quote"):
        if "cds" in entry.header.words and not entry.is_given:
            entry.field, entry.evidence = "spreads", ["a word in its header"]
    for entry in reader.account.of("derived"):
        words = entry.header.words
        if "cumulative" in words and "annual" in words and not entry.is_given and "hazard" not in words:
            remap(reader.account, reader.kind, entry.column, "default", "a word in its header")


def _find_coupon(reader: Reader) -> None:
    """Beside an upfront or a conventional spread, a running, standard or unvarying spread is the contract's coupon."""
    account = reader.account
    if not account.of("upfronts", "conventional_spreads"):
        return
    others = [
        entry.column for entry in account.of("spreads", "quote") if not entry.is_given and "tenor" not in entry.holds
    ]
    for column in (*others, *(column for column in open_columns(account) if column.mostly(is_number))):
        words = reader.kind.header(column.heading).words
        numbers = {(parse_number(cell) or parse_number(cell, ",") or [0])[0] for cell in column.sample}
        is_fixed = numbers <= _STANDARD_COUPONS or len(column.sample) == 1 < len(column.cells)
        if "par" not in words and ("running" in words or ("spread" in words and is_fixed)):
            if account.of("coupon"):
                unmap(account, column, "the coupon has a column of its own")
            else:
                remap(account, reader.kind, column, "coupon", "it is a running spread beside upfronts")


def _find_names_as_quotes(reader: Reader) -> None:
    """A column such as Counterparty may hold that party's quotes, and not names."""
    account = reader.account
    entries = quote_entries(reader)
    if any(entry.field != "quote" or entry.is_given for entry in entries):
        return
    for entry in account.of("name", "label"):
        column = entry.column
        is_varied = len(column.distinct) > len(column.cells) / 2
        if entry.basis == Evidence.NAME_ALONE and (is_varied or not entries):
            remap(account, reader.kind, column, "quote", "it holds numbers")


def propose_labels(reader: Reader, time: Entry | None, days: np.ndarray) -> None:
    """Maps the other columns of text. In a long table one counts only if a tenor would repeat without it."""
    account = reader.account
    columns = [column for column in open_columns(account) if _is_text(column)]
    if time is None and not is_wide(reader):
        first = account.sheet.columns[0]
        if first in columns and not account.of("name"):
            add_entry(account, reader.kind, first, "name", "it is the first column, and each row is a curve")
            columns.remove(first)
    tenors = time.column.codes.tolist() if time else [0] * len(days)
    for column in columns:
        quotes = list(zip(days, tenors, labels_of_rows(reader), strict=True))
        texts = filled_down(np.array([text or None for text in column.texts()], object))
        separates = len(set(zip(quotes, texts, strict=True))) > len(set(quotes)) and 2 * len(set(texts)) <= len(texts)
        if separates or len(column.distinct) == 1:
            add_entry(account, reader.kind, column, "label", "it tells curves apart" if separates else "it is one word")


def _is_text(column: Column) -> bool:
    return bool(column.sample) and not column.mostly(is_number) and not column.holds_only(is_date)


def has_one_quote_a_name(reader: Reader, entries: list[Entry], days: np.ndarray) -> bool:
    """A history has no names. A table whose names repeat has tenors, in a column that has not been recognised."""
    if len({entry.holds.get("side") for entry in entries}) < len(entries):
        return False
    if entries[0].field in ("survival", "default", "probability", "quote") or not reader.account.of("name", "label"):
        return False
    keys = list(zip(days, labels_of_rows(reader), strict=True))
    return len(set(keys)) == len(keys)
