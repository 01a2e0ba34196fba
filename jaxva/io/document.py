"""TOML and JSON files as plain mappings, and mappings as TOML."""

import datetime
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from jaxva.errors import InputError
from jaxva.io.encodings import decode
from jaxva.io.text import PathLike, read_bytes

FORMAT = 1
"""The version of the case and book formats. A file may state it as `format = 1`."""
_MEGABYTES = 32
_LINE = 120
_DOTTED_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*){32}""")
"""The TOML parser takes quadratic time in the parts of a key."""


def read_document(path: PathLike) -> dict[str, Any]:
    text, _ = decode(read_bytes(path, _MEGABYTES), Path(path).name, "save the file as UTF-8")
    if not text.strip():
        raise InputError("the file is empty. `jaxva init` writes a case to start from.")
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        if not is_json and _DOTTED_KEY.search(text):
            raise RecursionError
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError("the file is nested too deeply. Inputs go about five levels deep.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"this is not valid {'JSON' if is_json else 'TOML'}: {error}.{_hint(text, error)}") from None
    if not isinstance(document, dict):
        raise InputError("the file must hold one object, with keys such as assets and trades.")
    return document


def without_format(document: dict[str, Any]) -> dict[str, Any]:
    if (version := document.get("format", FORMAT)) != FORMAT:
        raise InputError(f"format is {version!r:.20}, but this jaxva reads format {FORMAT}. Upgrade jaxva.")
    return {key: value for key, value in document.items() if key != "format"}


def inline(value: Any) -> str:
    """Returns the value as TOML on one line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{toml_key(key)} = {inline(entry)}' for key, entry in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    # A terminal would obey some characters, and TOML allows any to be escaped.
    return "".join(
        one if one.isprintable() else f"\\U{ord(one):08x}" for one in json.dumps(value, ensure_ascii=False, default=str)
    )


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else inline(key)


def toml_table(name: str, table: dict[str, Any]) -> str:
    """Returns a table under its header. A list that is too long for a line has a line for each entry."""
    lines = [f"[{name}]"]
    for key, value in table.items():
        line = f"{toml_key(key)} = {inline(value)}"
        if isinstance(value, list) and len(line) > _LINE:
            line = "\n".join([f"{toml_key(key)} = [", *(f"    {inline(entry)}," for entry in value), "]"])
        lines.append(line)
    return "\n".join(lines)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r:.60} is given twice in one table. Keep one.")
        table[key] = value
    return table


def _hint(text: str, error: ValueError) -> str:
    found = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    for pattern, hint in (
        ("[“”‘’]", 'Use straight quotes, as in "call".'),
        ("[\u00a0\u200b\u202f]", "The line holds a non-breaking or invisible space: type it again."),
        (r'"[^"]*\\', "Write paths with / in the place of \\."),
        (r"=\s*[-+]?[\d.]+\s*%", "Write 40% as 0.4."),
        (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point and no commas."),
        (r"=\s*[-+]?\.\d", "Write .4 as 0.4."),
        (r"=\s*[A-Za-z]", 'Put text in quotes, as in "call".'),
    ):
        if re.search(pattern, line[:1000]):
            return f" {hint}"
    return ""
