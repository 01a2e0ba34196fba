"""Users' files as bytes and text, whatever saved them."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from jaxva.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts the place, such as a file, in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_bytes(path: PathLike, megabytes: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(megabytes * 2**20 + 1)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > megabytes * 2**20:
        raise InputError(f"the file is over the limit of {megabytes} MB. Split it.")
    return data


def decode(data: bytes) -> str:
    """The text, with no byte-order mark and with \\n for every line end."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        raise InputError("the text is damaged or in an unknown encoding. Save the file as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("this is not a text file. Save it as text in UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    with contextlib.suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return "utf-8"
    return _legacy_encoding(data)


def _legacy_encoding(data: bytes) -> str:
    """Western Windows text, unless it has runs of non-ASCII bytes, which other scripts make."""
    lenient = data[: 2**20].decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd") > 0:
        return "utf-8"  # with a stray byte, which is refused
    if not re.search(rb"[\x80-\xff]{3}", data) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Numbers and English headers would drown the few words that tell the script.
    words = re.findall(rb"[\x80-\xff][\x40-\x7e\x80-\xff]*", data[: 2**20])
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "utf-8"
