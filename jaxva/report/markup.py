"""HTML in which all text is escaped unless it is marked as markup."""

import base64
import html
import io
import threading
import warnings
from collections.abc import Iterable, Sequence

import matplotlib
from matplotlib.figure import Figure

_drawing = threading.Lock()
"""Matplotlib's settings and Python's warning filters belong to the process, so one thread at a time changes them."""


class Markup(str):
    """HTML that is safe as it stands."""


def join(*children: str) -> Markup:
    return Markup("".join(child if isinstance(child, Markup) else html.escape(child) for child in children))


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """An attribute that is a Python keyword takes a trailing underscore."""
    written = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{written}>" + ("" if name == "img" else f"{join(*children)}</{name}>"))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)) -> Markup:
    def line(cell: str, texts: Sequence[str]) -> Markup:
        cells = (tag(cell, text, **({"class_": "text"} if i in text_columns else {})) for i, text in enumerate(texts))
        return tag("tr", *cells)

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", header)), body), class_="scroll")


def image(figure: Figure, description: str) -> Markup:
    buffer = io.BytesIO()
    # With a fixed salt, the same input gives the same page. Text stays text, for the browser has fonts for any script.
    with _drawing, matplotlib.rc_context({"svg.hashsalt": "jaxva", "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return tag("img", src=f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}", alt=description)


def note(text: str) -> Markup:
    return tag("p", text, class_="note")


def side_by_side(*children: str) -> Markup:
    return tag("div", *children, class_="pair")
