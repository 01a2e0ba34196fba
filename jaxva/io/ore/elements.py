"""XML elements that remember what has been read of them, so that nothing that is filled can be passed over."""

import datetime
import math
import re
from collections.abc import Iterator, Mapping
from typing import TypeVar
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from jaxva.errors import InputError
from jaxva.io.text import PathLike, read_bytes

MEGABYTES = 64
_FLAGS = dict.fromkeys(("true", "y", "yes", "1"), True) | dict.fromkeys(("false", "n", "no", "0"), False)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_DATE = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)", re.ASCII)

Meaning = TypeVar("Meaning")


def read_xml(path: PathLike) -> "Node":
    """Returns the root of a file. An entity could read another file or fill the memory, so none may be declared."""
    data = read_bytes(path, MEGABYTES)
    try:
        return Node(ElementTree.fromstring(data.lstrip(b" \t\r\n"), forbid_dtd=True))
    except DefusedXmlException:
        raise InputError("the file has a DOCTYPE or an entity, which is not safe to read. Remove it.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"this is not valid XML: {error!s:.200}. Mend it, and save it as UTF-8.") from None


class Node:
    """One element. An empty one counts as absent, as it does in ORE.

    Args:
        path: The tags that lead to it, for messages.
        taken: The elements and the attributes of its trade that have been read.
    """

    def __init__(self, element: Element, path: str = "", taken: set[object] | None = None) -> None:
        self.element, self.path = element, path
        self.taken = set() if taken is None else taken

    def __bool__(self) -> bool:
        return _is_filled(self.element)

    def fault(self, cure: str) -> InputError:
        """Returns the error for this element. `cure` follows its name and its text."""
        text = (self.element.text or "").strip()
        return InputError(f"<{self.path:.200}> {f'{text!r:.60} ' if text else ''}{cure}")

    def _below(self, element: Element) -> "Node":
        return Node(element, f"{self.path}/{element.tag}".lstrip("/"), self.taken)

    def children(self, tag: str) -> list["Node"]:
        return [self._below(element) for element in self.element if element.tag == tag and _is_filled(element)]

    def __getitem__(self, tag: str) -> "Node":
        """Returns the one child with this tag, which is empty if there is none."""
        found = self.children(tag)
        if len(found) > 1:
            raise found[1].fault("stands more than once, and jaxva can price only one. Keep one, or remove the trade.")
        return found[0] if found else self._below(Element(tag))

    def text(self, default: str | None = None) -> str:
        self.taken.add(self.element)
        if (text := (self.element.text or "").strip() or default) is None:
            raise self.fault("is missing. Add it.")
        return text

    def attribute(self, name: str) -> "Node":
        """Returns an attribute as if it were an element."""
        self.taken.add((self.element, name))
        element = Element(f"@{name}")
        element.text = self.element.get(name)
        return self._below(element)

    def number(self) -> float:
        if not _NUMBER.fullmatch(text := self.text()) or not math.isfinite(float(text)):
            raise self.fault("must be a finite number. Write it like 1234.5.")
        return float(text)

    def date(self) -> datetime.date:
        found = _DATE.fullmatch(self.text())
        try:
            return datetime.date(*map(int, found.groups() if found else (0, 0, 0)))
        except ValueError:
            raise self.fault("is not a date. Write it as YYYY-MM-DD.") from None

    def choice(self, meanings: Mapping[str, Meaning], default: str | None = None) -> Meaning:
        """Returns the meaning of the text, in any case. The keys of `meanings` are in small letters."""
        if (text := self.text(default).lower()) not in meanings:
            raise self.fault(
                f"is not one that jaxva can price: {', '.join(meanings):.200}. Mend it, or remove the trade."
            )
        return meanings[text]

    def flag(self, default: str | None = None) -> bool:
        return self.choice(_FLAGS, default)

    def allow(self, *harmless: str) -> None:
        """Takes the element as read if it holds one of these texts, or the same number or flag."""
        text = (self.element.text or "").strip().lower()
        for allowed in harmless:
            is_same_flag = allowed in ("true", "false") and _FLAGS.get(text) == _FLAGS[allowed]
            is_same_number = _NUMBER.fullmatch(text) and _NUMBER.fullmatch(allowed) and float(text) == float(allowed)
            if text == allowed.lower() or is_same_flag or is_same_number:
                self.taken.add(self.element)

    def skip(self) -> None:
        """Takes the element as read, with all that is in it, as it cannot change a price."""
        for element in self.element.iter():
            self.taken.update([element, *((element, name) for name in element.attrib)])

    def unread(self) -> Iterator["Node"]:
        """Yields the elements and the attributes below this one that are filled, but have not been read."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            element = node.element
            if (element.text or "").strip() and element not in self.taken:
                yield node
                continue
            names = [name for name, text in element.items() if text.strip() and (element, name) not in self.taken]
            yield from map(node.attribute, names)
            # The path is cut, so that a deep nest of elements cannot fill the memory.
            waiting += [
                Node(child, f"{node.path[:200]}/{child.tag}".lstrip("/"), self.taken) for child in element[::-1]
            ]


def _is_filled(element: Element) -> bool:
    return any((below.text or "").strip() for below in element.iter())
