"""Bytes as text, whatever saved them."""

import codecs
import contextlib
import itertools
import re

from jaxva.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ALPHABETS = {
    "cp1252": "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúü áâãàçéêíóôõúü àèéìòù åäöæøéü",
    "cp1250": "áäčďéěíĺľňóôŕřšťúůýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ",
    "cp1254": "âçğıİîöşûü",
}
"""The Latin code pages, with the letters that one language or another adds to ASCII."""
_PUNCTUATION = re.compile("^[‘“„«€£¥]|[\u00a0’–—]|[”»…€°®™]$")
_EVERYDAY_PAIRS = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
"""The two-byte code pages, with the block in which each national standard puts its common characters."""
_PAGES = (*_ALPHABETS, "cp1255", "cp1251", "cp1253", *_EVERYDAY_PAIRS, "cp1256")
_WORD = re.compile(rb"[A-Za-z]{0,40}+[\x80-\xff][\x40-\x7e\x80-\xff]*")


def decode(data: bytes, name: object, cure: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Returns the text, with no byte-order mark and with \\n for every line end, and its code page if that is a guess.

    Args:
        name: Of the file, for the warning that its code page is a guess.
        cure: What to do about a wrong guess.
    """
    known = _stated(data, encoding) if encoding is not None else _unicode_form(data)
    taken = known or _code_page(data)
    try:
        text = data.decode(taken).lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeError:
        raise InputError(f"the text is damaged, or is not in {taken}. To mend that, {cure}.") from None
    if "\0" in text:
        raise InputError("this is not a text file. Save it as text in UTF-8.")
    if not known:
        example = re.findall(r"\w{0,20}[^\0-\x7f][\w ]{0,30}", text[: 2**16])[:1]
        shown = "".join(f", which gives {words.strip()!r}" for words in example)
        warn(f"{name} is not in UTF-8, and is read as {taken}{shown}. If that is wrong, {cure}.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), None if known else taken


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _stated(data: bytes, encoding: str) -> str:
    try:
        "a".encode(encoding)  # some codecs, such as zip, are not for text
    except (LookupError, TypeError, ValueError):
        raise InputError(f"the encoding {encoding!r:.40} is not known. Give one such as cp1250 or gbk.") from None
    if (marked := _marked(data)) and not codecs.lookup(encoding).name.startswith(marked):
        raise InputError(f"the encoding {encoding} is at odds with the file, which says {marked}. Leave it out.")
    return marked or encoding


def _unicode_form(data: bytes) -> str | None:
    if marked := _marked(data):
        return marked
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    with contextlib.suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return "utf-8"
    lenient = data[: 2**20].decode("utf-8", "replace")
    has_stray_bytes = len(re.findall("[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd") > 0
    return "utf-8" if has_stray_bytes else None


def _code_page(data: bytes) -> str:
    """Returns the first code page in which the most words are spelt as some language would spell them."""
    start = max(next(re.finditer(rb"[\x80-\xff]", data)).start() - 40, 0)
    words = {found[0] for found in itertools.islice(_WORD.finditer(data, start), 2000)}
    pages = [page for page in _PAGES if "\ufffd" not in b" ".join(words).decode(page, "replace")]
    return max(pages, key=lambda page: sum(_is_spelt(word, page) for word in words), default="utf-8")


def _is_spelt(word: bytes, page: str) -> bool:
    if page in _EVERYDAY_PAIRS:
        return re.fullmatch(rb"(?:[ -~]*+%b){2,}[ -~]*" % _EVERYDAY_PAIRS[page], word) is not None
    text = _PUNCTUATION.sub("", word.decode(page, "replace"))
    added = [letter for letter in text if not letter.isascii()]
    if page in _ALPHABETS:
        is_latin = len(added) < max(len(text), 3)
        return is_latin and any({*added} <= {*one, *one.upper()} for one in _ALPHABETS[page].split())
    return text.isalpha() and len(added) == len(text) and text in (text.lower(), text.upper(), text.title())
