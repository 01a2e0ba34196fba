"""`jaxva inspect`."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxva.cli import options
from jaxva.cli.options import option
from jaxva.cli.terminal import print_json, print_table, say, say_currency, tell
from jaxva.errors import InputError
from jaxva.io.document import inline
from jaxva.io.request import FLAGS
from jaxva.io.source import Source, strict_error
from jaxva.io.text import naming

_MOST_ROWS = 200
_MOST_VALUES = 4
_SPELLING = FLAGS._replace(lacks=("recovery", "rate", "coupon", "frequency", "compounding", "fixed_period", "pair"))
_TABLES = (
    "What one table is: trades, curve, volatility, credit, swaptions, fixings, correlations, forward-points or basis. "
    "By default its header tells."
)


def inspect(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A case or a book (TOML or JSON), or one table.", show_default=False)
    ],
    settings: options.Settings = None,
    as_json: options.AsJson = False,
    strict: options.Strict = False,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    table: Annotated[str | None, option("--table", "KIND", _TABLES)] = None,
    date: Annotated[str | None, option("--date", "YYYY-MM-DD", "The day of one table's quotes or trades.")] = None,
    name: options.Name = None,
    kind: Annotated[str | None, option("--kind", "KIND", "What the quotes are, such as zero_rates.")] = None,
    unit: options.Unit = None,
    tenor_unit: options.TenorUnit = None,
    sheet: options.Sheet = None,
    columns: options.Columns = None,
) -> None:
    """Show how a case, a book or one table is read.

    It prints each column's field and unit, the defaults, what is left out, and the pillars and trades as they are
    understood. It ends with the mapping, to be pasted into the case or the book. It prices nothing.
    """
    from jaxva.io.inspection import inspect_document
    from jaxva.io.lone_tables import inspect_table

    of_table = {"date": date, "name": name, "kind": kind, "unit": unit, "tenor_unit": tenor_unit, "sheet": sheet}
    if path.suffix.lower() in (".toml", ".json"):
        for key in (key for key, value in (of_table | {"table": table, "columns": columns}).items() if value):
            raise InputError(f"{FLAGS.option(key)} is for one table. In a case or a book, give it as a key.")
        with naming(path):
            read = options.document_reader(path, settings, date_order=date_order, encoding=encoding)
            found = inspect_document(read, path.parent)
    elif settings:
        raise InputError("--set is for a case or a book, whose name ends in .toml or .json.")
    else:
        source = Source(spelling=_SPELLING)
        form = {"date_order": date_order, "encoding": encoding, "columns": options.take_columns(source, columns)}
        found = inspect_table(path, table, of_table | form, source)
    if strict and found["warnings"]:
        found["errors"].append(str(strict_error(found["warnings"])))
    if as_json:
        print_json(_dates_as_text(found))
    else:
        _print(found)
    for error in found["errors"]:
        tell(f"error: {error}")
    if found["errors"]:
        raise typer.Exit(2)


def _dates_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _dates_as_text(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_dates_as_text(entry) for entry in value]
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


def _print(found: Mapping[str, Any]) -> None:
    for table in found["tables"]:
        _print_account(table)
    for path, curve in found["curves"].items():
        _print_lines(f"{path}:", [f"{key} = {inline(value)}" for key, value in curve.items()])
    if found["trades"]:
        _print_rows("Trades:", found["trades"])
    say_currency(found["currency"], "Results, and amounts with no other currency,")
    _print_lines("Keys that are left to their defaults:", found["defaults"])
    _print_lines("Guessed or left out, which --strict refuses:", found["warnings"])
    if not found["tables"]:
        say("# No table is named, so no mapping is needed.")
    elif found["mapping"]:
        state = "so far" if found["errors"] else "as it was used"
        say(f"# The mapping {state}. Check it, and paste it at the end of the case or the book, in the place of")
        say("# any [columns] and [files] there. For one table, save it, and give the file as --columns.")
        say(found["mapping"])


def _print_account(table: Mapping[str, Any]) -> None:
    place = f" ({table['key']})" if table["key"] else ""
    header = f", with its header in row {table['header_row']}" if table["header_row"] else ""
    print_table([[f"{table['file']}{place}: read as {table['kind']}{header}"], [""]])
    rows = [[f"  {entry['column']}", _field(entry), _unit(entry), entry["evidence"]] for entry in table["columns"]]
    if rows:
        print_table([["  column", "field", "unit", "evidence"], *rows], "<<<<")
        say("")
    _print_lines("  Filled in:", table["defaults"], indent=4)
    left_out = [
        f"{one['what']}: {one['reason']}" + f" ({one['cell']})" * bool(one["cell"]) for one in table["left_out"]
    ]
    _print_lines("  Left out:", left_out, indent=4)
    if table["contents"]:
        _print_rows("  As it is understood:", table["contents"], indent=4)


def _field(entry: Mapping[str, Any]) -> str:
    return ", ".join([entry["field"], *(f"{key} {value}" for key, value in entry["holds"].items())])


def _unit(entry: Mapping[str, Any]) -> str:
    meanings = [f"{code or 'empty'} is {meaning}" for code, meaning in entry["values"].items()]
    return ", ".join(filter(None, [entry["unit"], *meanings[:_MOST_VALUES], "…" * (len(meanings) > _MOST_VALUES)]))


def _print_lines(title: str, lines: Sequence[str], indent: int = 2) -> None:
    if lines:
        print_table([[title], *([" " * indent + line] for line in lines), [""]])


def _print_rows(title: str, rows: Sequence[Mapping[str, Any]], indent: int = 2) -> None:
    """Prints the rows that have the same keys as one table, without the columns that are empty."""
    say(title)
    by_keys: dict[tuple[str, ...], list[Mapping[str, Any]]] = {}
    for row in rows[:_MOST_ROWS]:
        by_keys.setdefault(tuple(row), []).append(row)
    for keys, some in by_keys.items():
        filled = [key for key in keys if any(row[key] is not None for row in some)]
        lines = [filled, *([_shown(row[key]) for key in filled] for row in some)]
        sides = "".join(">" if isinstance(some[0][key], int | float) else "<" for key in filled)
        print_table([[" " * (indent - 2), *line] for line in lines], "<" + sides)
        say("")
    if len(rows) > _MOST_ROWS:
        say(f"{' ' * indent}There are {len(rows) - _MOST_ROWS:,} more rows. --json has them all.\n")


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1000 else f"{value:.8g}"
    return "" if value is None else str(value)
