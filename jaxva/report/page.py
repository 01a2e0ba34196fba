"""One self-contained page on a case or a book."""

import importlib.metadata
import importlib.resources
from collections.abc import Iterator

from jaxva.case.book import Book
from jaxva.case.case import Case
from jaxva.errors import InputError, check_setting, collected_warnings
from jaxva.methods import MonteCarlo, Valuation
from jaxva.numerics.rounding import decimals_for
from jaxva.pricing.price import price
from jaxva.report.markup import Markup, join, note, table, tag
from jaxva.report.sections import SECTIONS, NettingSet
from jaxva.report.words import whose_amounts
from jaxva.runtime import progress

_SIMULATION = MonteCarlo(paths=16_384)
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_COLUMNS = {"Adjusted": "value", "CVA": "cva", "DVA": "dva", "FVA": "fva", "LVA": "lva", "Default-free": "default_free"}


def html_report(subject: Case | Book, *, title: str = "XVA report", details: int = 10) -> str:
    """A page with no scripts and no links to other files. Warnings from pricing are printed on it too.

    Args:
        subject: A case or a book.
        title: Of the page.
        details: For a book, how many counterparties get a full section after the summary, by size of CVA.

    Examples:
        >>> case = jaxva.load_case("examples/paper.toml")
        >>> jaxva.report.html_report(case)[:15]
        '<!doctype html>'
    """
    if not isinstance(subject, Case | Book):
        raise InputError(f"Expected a jaxva Case or Book, not a {type(subject).__name__}. Load one first.")
    check_setting("details", details, 0, 100_000)
    with collected_warnings() as messages:
        if isinstance(subject, Book):
            body = join(*_book(subject, int(details)))
        else:
            ids = [str(number + 1) for number in range(subject.trade_count)]
            body = _sections(NettingSet(subject, ids, price(subject), _SIMULATION), "h2", "Report")
    style = importlib.resources.files("jaxva.report").joinpath("style.css").read_text(encoding="utf-8")
    head = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_NOTHING_FROM_OUTSIDE}">'
    )
    byline = note(f"Made by jaxva {importlib.metadata.version('jaxva')}.")
    cautions = join(*(tag("p", message, class_="warning") for message in messages))
    page = tag("body", tag("h1", title), byline, cautions, body)
    return "<!doctype html>\n" + tag(
        "html", tag("head", head, tag("title", title), tag("style", Markup(style))), page, lang="en"
    )


def _book(book: Book, details: int) -> Iterator[Markup]:
    cases = dict(sorted(book.cases.items()))
    values = {}
    for name in progress.track(list(cases), "Pricing"):
        with collected_warnings(f"{name}: "):
            values[name] = price(cases[name])
    ranked = sorted(values, key=lambda name: -float(values[name].cva))
    anchors = {name: f"set-{rank}" for rank, name in enumerate(ranked[:details], 1)}
    yield tag("h2", "Summary by counterparty")
    yield _summary(book, {name: values[name] for name in ranked}, anchors)
    yield note(f"{whose_amounts(book.currency)}, in order of CVA. Adjusted = default-free − CVA + DVA + FVA + LVA.")
    if len(anchors) < len(ranked):
        yield note(f"The first {len(anchors)} of the {len(ranked):,} counterparties have a section below.")
    if book.expired:
        yield note(f"Expired and left out: {', '.join(book.expired)}.")
    for name, anchor in anchors.items():
        subject = NettingSet(cases[name], book.trade_ids[name], values[name], _SIMULATION)
        with collected_warnings(f"{name}: "):
            section = _sections(subject, "h3", name)
        yield join(tag("h2", name, id=anchor), section)


def _summary(book: Book, values: dict[str, Valuation], anchors: dict[str, str]) -> Markup:
    amounts = [[float(getattr(value, field)) for field in _COLUMNS.values()] for value in values.values()]
    amounts.append([sum(row[index] for row in amounts) for index in range(len(_COLUMNS))])
    counts = [len(book.trade_ids[name]) for name in values]
    names = [tag("a", name, href=f"#{anchors[name]}") if name in anchors else name for name in values]
    places = decimals_for([amount for row in amounts for amount in row], 6, least=0)
    rows = [
        [name, f"{count:,}", *(f"{amount:z,.{places}f}" for amount in row)]
        for name, count, row in zip([*names, "Total"], [*counts, sum(counts)], amounts, strict=True)
    ]
    return table(["Counterparty", "Trades", *_COLUMNS], [*rows[:-1], [tag("strong", cell) for cell in rows[-1]]])


def _sections(subject: NettingSet, heading: str, label: str) -> Markup:
    parts = []
    for title, section in progress.track(list(SECTIONS.items()), label):
        with progress.hidden():
            if content := section(subject):
                parts += [tag(heading, title), content]
    return join(*parts)
