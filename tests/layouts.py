"""Writes known trades and quotes out in random layouts, as other systems would export them.

Each writer takes a `random.Random`, and returns a `Layout` with what a reader must make of it.
"""

import csv
import datetime
import io
import math
from typing import NamedTuple

TODAY = datetime.date(2027, 3, 10)
BOOK = """valuation_date = 2027-03-10
trades = "table.csv"
currency = "USD"
assets.ACME = { spot = 100, volatility = 0.2 }
assets.BOLT = { spot = 50, volatility = 0.3 }
rates = { risk_free = 0.03, short_rate = { model = "hull-white", speed = 0.03, volatility = 0.01 } }
counterparties.Heron = { lgd = 0.6, intensity = { model = "constant", rate = 0.02 } }
counterparties.Ibis = { lgd = 0.6, intensity = { model = "constant", rate = 0.02 } }
"""
SWAP = "Id,Direction,Notional,Fixed rate (%),Start,End|S1,Pay,10000000,4.2,2027-03-10,2037-03-10"
DATE_FORMS = ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", "%d.%m.%Y", "%Y%m%d", "%b %d, %Y", "serial")
EXTRAS = {
    "Desk": lambda draw: draw.choice(["North", "South"]),
    "Trader": lambda draw: draw.choice(["Ann", "Raj"]),
    "Comment": lambda draw: draw.choice(["checked", ""]),
    "NPV": lambda draw: str(draw.randint(-99_999, 99_999)),
    "Run": lambda draw: str(draw.randint(100, 999)),
}


class Layout(NamedTuple):
    """`columns` holds a header and its cells. `expected` is a list of rows as `jaxva inspect --json` gives them."""

    columns: list
    expected: list
    separator: str = ","
    title: str = ""
    options: tuple = ()

    def text(self):
        lines = io.StringIO()
        rows = zip(*([header, *cells] for header, cells in self.columns), strict=True)
        csv.writer(lines, delimiter=self.separator).writerows([[self.title], [], *rows] if self.title else rows)
        return lines.getvalue()

    def with_cell(self, column, row, text):
        header, cells = self.columns[column]
        changed = (header, [*cells[:row], text, *cells[row + 1 :]])
        return self._replace(columns=[*self.columns[:column], changed, *self.columns[column + 1 :]])


class Style:
    """One system's habits."""

    def __init__(self, draw):
        self.draw = draw
        self.separator = draw.choice(",,;\t|")
        self.mark = draw.choice(".,") if self.separator == ";" else "."
        self.date_form = draw.choice(DATE_FORMS)
        self.case = draw.choice([str, str, str.upper, str.lower, self.snake, self.camel, self.glued])

    @staticmethod
    def snake(text):
        return text.lower().replace(" ", "_")

    @staticmethod
    def camel(text):
        return text.title().replace(" ", "")

    @staticmethod
    def glued(text):
        return text.upper().replace(" ", "")

    def header(self, *choices, unit=""):
        return self.case(self.draw.choice(choices)) + (f" ({unit})" if unit else "")

    def number(self, value):
        return f"{value:.10f}".rstrip("0").rstrip(".").replace(".", self.mark)

    def date(self, date):
        if self.date_form == "serial":
            return str((date - datetime.date(1899, 12, 30)).days)
        return date.strftime(self.date_form)

    def rates(self, values, *headers, units=("%", "bp", "cell", "decimal", "bare percent", "bare decimal")):
        unit = self.draw.choice(units)
        scale = {"%": 100, "cell": 100, "bare percent": 100, "bp": 1e4}.get(unit, 1)
        cells = [self.number(scale * value) + "%" * (unit == "cell") for value in values]
        return self.header(*headers, unit=unit if unit in ("%", "bp", "decimal") else ""), cells

    def amounts(self, values, *headers):
        form = self.draw.choice(["plain", "plain", "grouped", "mm", "000s", "suffix"])
        scale = {"mm": 1e6, "suffix": 1e6, "000s": 1e3}.get(form, 1)
        cells = [self.number(value / scale) + "M" * (form == "suffix") for value in values]
        if form == "grouped":
            cells = [f"{value:,.0f}".replace(",", "." if self.mark == "," else ",") for value in values]
        return self.header(*headers, unit=form if form in ("mm", "000s") else ""), cells

    def tenors(self, years):
        months, long = self.draw.choice([("M", "Y"), (" Mo", " Yr"), (" months", " years"), ("m", "y")])
        return [f"{round(12 * one)}{months}" if one < 1 else f"{one:g}{long}" for one in years]

    def layout(self, columns, expected, shuffles=True, **others):
        if shuffles:
            self.draw.shuffle(columns)
        return Layout(columns, expected, self.separator, **others)


def _directions(style, pays, rates):
    """Returns the columns that give the direction and the fixed rate."""
    draw = style.draw
    rate = style.rates(rates, "Fixed rate", "Rate", "Coupon", "Fixed coupon", "Swap rate", "Strike")

    def words(yes, no):
        return [yes if one else no for one in pays]

    form = draw.choice(["words", "words", "floating", "flag", "legs", "paid leg", "dealt"])
    if form == "words":
        pair = draw.choice([("Pay", "Receive"), ("P", "R"), ("Payer", "Receiver"), ("PAY_FIXED", "REC_FIXED")])
        return [(style.header("Direction", "Pay/Rec", "Pay or receive", "Fixed leg"), words(*pair)), rate]
    if form == "floating":
        if draw.random() < 0.5:
            return [(style.header("Direction", "Side", "Type"), words("Receive float", "Pay floating")), rate]
        return [(style.header("Floating leg", "Float direction"), words("Receive", "Pay")), rate]
    if form == "flag":
        yes, no = draw.choice([("True", "False"), ("Y", "N"), ("1", "0")])
        if draw.random() < 0.5:
            return [(style.header("Pay fixed", "Is payer"), words(yes, no)), rate]
        return [(style.header("Receive fixed", "Pay floating"), words(no, yes)), rate]
    if form == "dealt":
        return [(style.header("Buy Sell"), words("Buy", "Sell")), rate]
    cells = style.rates(rates, "Rate", units=("cell",))[1]
    is_first_fixed = pays if form == "paid leg" else [draw.random() < 0.5 for _ in pays]
    first, second = ("Pay leg", "Receive leg") if form == "paid leg" else ("Leg 1", "Leg 2")
    columns = [
        (style.header(f"{first} rate"), [x if fixed else "" for x, fixed in zip(cells, is_first_fixed, strict=True)]),
        (style.header(f"{second} rate"), ["" if fixed else x for x, fixed in zip(cells, is_first_fixed, strict=True)]),
    ]
    if draw.random() < 0.5:
        columns.append((style.header(f"{first} type"), ["Fixed" if one else "Float" for one in is_first_fixed]))
    if form == "legs":
        paid = ["Pay" if pay == fixed else "Receive" for pay, fixed in zip(pays, is_first_fixed, strict=True)]
        columns.append((style.header("Leg 1 direction", "Leg 1 pay/receive"), paid))
    return columns


def swaps(draw):
    style, count = Style(draw), draw.randint(2, 6)
    pays = [True, False, *(draw.random() < 0.5 for _ in range(count - 2))]
    parties = ["Heron", "Ibis", *(draw.choice(["Heron", "Ibis"]) for _ in range(count - 2))]
    notionals = [draw.randint(2, 400) * 250_000 for _ in pays]
    rates = [draw.randint(1100, 6000) / 1e5 for _ in pays]
    starts = [datetime.date(draw.choice([2025, 2026, 2028]), draw.randint(1, 12), draw.randint(1, 28)) for _ in pays]
    years = [draw.randint(4, 30) for _ in pays]
    ends = [start.replace(year=start.year + length) for start, length in zip(starts, years, strict=True)]
    months, basis = [draw.choice([3, 6, 12]) for _ in pays], draw.choice(["Act/360", "30/360", "Act/365F"])
    columns = [
        (style.header("Id", "Trade ID", "Deal number", "Ref"), [f"T{index}" for index in range(count)]),
        (style.header("Counterparty", "Cpty", "Client name", "Other party"), parties),
        (style.header("Start", "Effective date", "Start date"), list(map(style.date, starts))),
        *_directions(style, pays, rates),
    ]
    is_signed = draw.random() < 0.15
    signed = [-size if is_signed and pay else size for size, pay in zip(notionals, pays, strict=True)]
    columns.append(style.amounts(signed, "Notional", "Notional amount", "Nominal", "Principal"))
    if draw.random() < 0.7:
        columns.append((style.header("End", "Maturity", "Termination date"), list(map(style.date, ends))))
    else:
        columns.append(
            draw.choice(
                [(style.header("Tenor"), style.tenors(years)), ("Tenor (months)", [str(12 * x) for x in years])]
            )
        )
    periods = draw.choice([{3: "3M", 6: "6M", 12: "1Y"}, {3: "Quarterly", 6: "Semi-annual", 12: "Annual"}])
    columns.append((style.header("Fixed frequency", "Fixed leg period", "Fix freq"), [periods[x] for x in months]))
    spelt = draw.choice({"Act/360": ["A360", "Actual/360"], "30/360": ["30/360"], "Act/365F": ["ACT/365"]}[basis])
    columns.append((style.header("Fixed day count", "Fixed DCC", "Fixed basis"), [spelt] * count))
    columns += [
        (name, [cell(draw) for _ in pays]) for name, cell in draw.sample(list(EXTRAS.items()), draw.randint(0, 2))
    ]
    expected = [
        {
            "id": f"T{index}",
            "counterparty": parties[index],
            "type": "swap",
            "side": "payer" if pays[index] else "receiver",
            "notional": notionals[index],
            "fixed_rate": rates[index],
            "start": str(starts[index]),
            "end": str(ends[index]),
            "fixed_frequency": {3: "3M", 6: "6M", 12: "1Y"}[months[index]],
            "fixed_day_count": basis,
            "floating_frequency": "1Y",
            "floating_day_count": "Act/360",
        }
        for index in range(count)
    ]
    return style.layout(columns, expected, title=draw.choice(["", "", "Open swaps"]))


def options(draw):
    style, count = Style(draw), draw.randint(2, 6)
    types = ["call", "put", *(draw.choice(["call", "put"]) for _ in range(count - 2))]
    sizes = [100, -300, *(draw.choice([-1, 1]) * draw.randint(1, 9) * 100 for _ in range(count - 2))]
    parties = ["Heron", "Ibis", *(draw.choice(["Heron", "Ibis"]) for _ in range(count - 2))]
    assets, strikes = [draw.choice(["ACME", "BOLT"]) for _ in types], [draw.randint(80, 500) / 4 for _ in types]
    days = [draw.randint(10, 2000) for _ in types]
    words = draw.choice(
        [{"call": "Call", "put": "Put"}, {"call": "C", "put": "P"}, {"call": "European call", "put": "Vanilla put"}]
    )
    columns = [
        (style.header("Counterparty", "Client", "Account"), parties),
        (style.header("Underlying", "Ticker", "Asset", "Stock"), assets),
        (style.header("Type", "Put/Call", "Option type", "Right"), [words[one] for one in types]),
        (style.header("Strike", "Strike price", "Exercise price"), list(map(style.number, strikes))),
        (
            style.header("Expiry", "Maturity date", "Expiration"),
            [style.date(TODAY + datetime.timedelta(x)) for x in days],
        ),
    ]
    written, form = sizes, draw.choice(["signed", "side", "flag"])
    if form != "signed":
        written = list(map(abs, sizes))
        buy, sell = ("N", "Y") if form == "flag" else draw.choice([("Buy", "Sell"), ("B", "S"), ("Long", "Short")])
        header = style.header("Is short") if form == "flag" else style.header("Side", "Buy/Sell", "Action")
        columns.append((header, [sell if size < 0 else buy for size in sizes]))
    if draw.random() < 0.3:
        columns.append((style.header("Contracts", "Quantity"), [str(size // 100) for size in written]))
        columns.append((style.header("Multiplier", "Contract size"), ["100"] * count))
    else:
        columns.append((style.header("Quantity", "Qty", "Units"), list(map(str, written))))
    columns += [
        (name, [cell(draw) for _ in types]) for name, cell in draw.sample(list(EXTRAS.items()), draw.randint(0, 2))
    ]
    keys = ("counterparty", "asset", "type", "strike", "quantity", "maturity")
    rows = zip(parties, assets, types, strikes, sizes, [day / 365 for day in days], strict=True)
    return style.layout(columns, [dict(zip(keys, row, strict=True)) for row in rows])


def _years(draw):
    return sorted([*draw.sample([0.25, 0.5, 1, 2, 3, 7, 20, 30], draw.randint(2, 5)), 5, 10])


def _history(style, columns):
    """Returns a long table with the same tenors on the day before too, at other levels."""
    (tenor, tenors), *quotes = columns
    days = [TODAY - datetime.timedelta(1)] * len(tenors) + [TODAY] * len(tenors)
    dated = (style.header("Date", "As of date"), list(map(style.date, days)))
    return [dated, (tenor, tenors * 2), *((header, cells[::-1] + cells) for header, cells in quotes)]


def _across(style, tenors, cells, unit, first):
    """Returns a table with a row for each label in `first`. The last row has the cells, and the others are decoys."""
    header, labels = first
    rows = [cells[::-1]] * (len(labels) - 1) + [cells]
    return [(header, labels), *((tenor + unit, [row[at] for row in rows]) for at, tenor in enumerate(tenors))]


def curve(draw):
    style, years = Style(draw), _years(draw)
    rates = [draw.randint(1500, 5000) / 1e5 for _ in years]
    form = draw.choice(["zero_rates", "par_rates", "discount_factors"])
    if form == "discount_factors":
        rates = [round(math.exp(-0.03 * time - rate / 10), 8) for time, rate in zip(years, rates, strict=True)]
        quotes = style.header("DF", "Discount factor"), list(map(style.number, rates))
    else:
        quotes = style.rates(
            rates, *{"zero_rates": ["Zero rate", "Spot rate"], "par_rates": ["Par yield", "Swap rate"]}[form]
        )
    expected = [{"time": time, form: rate} for time, rate in zip(years, rates, strict=True)]
    tenors, shape = (
        style.tenors(years),
        draw.choice(["long", "long", "years", "codes", "history", "wide", "bid and ask"]),
    )
    down, options = (style.header("Tenor", "Maturity", "Term"), tenors), ("--table", "curve", "--date", TODAY)
    if shape == "wide":
        days = [style.date(TODAY + datetime.timedelta(shift)) for shift in (-20, -1, 0)]
        columns = _across(style, tenors, quotes[1], "", (draw.choice(["Date", "", "observation_date"]), days))
        return style.layout(columns, expected, shuffles=False, title=quotes[0], options=options)
    if shape == "years":
        down = style.header("Maturity", "Tenor", unit="years"), list(map(style.number, years))
    if shape == "codes":
        down = "Series", [f"YC_{tenor.replace(' ', '')}" for tenor in tenors]
    columns = _history(style, [down, quotes]) if shape == "history" else [down, quotes]
    if shape == "bid and ask" and form != "discount_factors":
        sides = {"Bid": -2e-5, "Ask": 2e-5}
        columns = [down, *(style.rates([x + gap for x in rates], side, units=("%",)) for side, gap in sides.items())]
        options += ("--kind", form)
    if draw.random() < 0.3:
        columns.append((draw.choice(["Change (bp)", "Par change", "Volume"]), ["3"] * len(columns[0][1])))
    return style.layout(columns, expected, options=options)


def credit(draw):
    style, years = Style(draw), _years(draw)
    spreads = [round(0.004 + 0.001 * time + draw.randint(0, 9) / 1e5, 6) for time in years]
    quotes = style.rates(spreads, "Spread", "Par spread", "CDS spread", units=("bp", "%", "cell", "bare decimal"))
    tenors, recovery = style.tenors(years), draw.choice([0.25, 0.4])
    if draw.random() < 0.4:
        columns = _across(style, tenors, quotes[1], "", (style.header("Name", "Ticker"), ["Ibis", "Heron"]))
        title = quotes[0]
    else:
        columns, title = [(style.header("Tenor", "Maturity"), tenors), quotes], ""
        columns.append((style.header("Name", "Issuer"), ["Heron"] * len(years)))
    columns.append(
        style.rates(
            [recovery] * len(columns[0][1]),
            "Recovery",
            "Recovery rate",
            units=("%", "cell", "bare percent", "bare decimal"),
        )
    )
    labels = [f"{round(12 * time)}M" if time < 1 else f"{time:g}Y" for time in years]
    expected = [{"tenor": label, "spreads": x, "recovery": recovery} for label, x in zip(labels, spreads, strict=True)]
    return style.layout(
        columns, expected, shuffles=not title, title=title, options=("--table", "credit", "--name", "Heron")
    )


def swaptions(draw):
    style = Style(draw)
    expiries, tenors = sorted(draw.sample([1, 2, 5, 10], 3)), sorted(draw.sample([1, 2, 5, 10, 20], 2))
    pairs = [(expiry, tenor) for expiry in expiries for tenor in tenors]
    values = [draw.randint(500, 1300) / 1e5 for _ in pairs]
    header, cells = style.rates(values, "Normal vol", "Normal volatility", units=("bp", "%", "cell", "bare decimal"))
    expected = [
        {"expiry": f"{x}Y", "tenor": f"{y}Y", "normal": value} for (x, y), value in zip(pairs, values, strict=True)
    ]
    shape, options = draw.choice(["list", "pairs", "matrix", "transposed"]), ("--table", "swaptions")
    if shape == "list":
        times = [style.tenors(some) for some in zip(*pairs, strict=True)]
        columns = [(style.header("Expiry", "Option tenor"), times[0]), (style.header("Tenor", "Swap tenor"), times[1])]
        return style.layout([*columns, (header, cells)], expected, options=options)
    if shape == "pairs":
        return style.layout(
            [("Swaption", [f"{x}Yx{y}Y" for x, y in pairs]), (header, cells)], expected, options=options
        )
    by_pair = dict(zip(pairs, cells, strict=True))
    if shape == "matrix":
        columns = [("Expiry", style.tenors(expiries)), *((f"{y}Y", [by_pair[x, y] for x in expiries]) for y in tenors)]
    else:
        columns = [
            ("Tenor/Expiry", style.tenors(tenors)),
            *((f"{x}Y", [by_pair[x, y] for y in tenors]) for x in expiries),
        ]
    return style.layout(columns, expected, shuffles=False, title=header, options=options)


def fixings(draw):
    style = Style(draw)
    days = [TODAY - datetime.timedelta(back) for back in (25, 24, 6, 2, 1)]
    indices = {"SOFR": draw.choice(["SOFR", "USD-SOFR"]), "EURIBOR6M": draw.choice(["Euribor 6M", "EUR-EURIBOR-6M"])}
    rates = {name: [draw.randint(1500, 5000) / 1e5 for _ in days] for name in indices}
    dates = style.header("Date", "Fixing date", "Effective date"), list(map(style.date, days))
    if draw.random() < 0.5:
        columns = [dates, *(style.rates(rates[name], written) for name, written in indices.items())]
    else:
        named = style.header("Index", "Rate type"), [written for written in indices.values() for _ in days]
        columns = [
            (dates[0], dates[1] * 2),
            named,
            style.rates([*rates["SOFR"], *rates["EURIBOR6M"]], "Rate", "Fixing"),
        ]
    expected = [{"index": name, "fixings": 5, "first": str(days[0]), "latest": rates[name][-1]} for name in indices]
    return style.layout(columns, expected, shuffles=False, options=("--table", "fixings"))


WRITERS = (swaps, options, curve, credit, swaptions, fixings)
