import re
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import BOOK, PAPER_FILE, TRADES, paper, swaps, write_book

import jaxva
from jaxva.report import plot_correlations, plot_exposure, plot_waterfall
from jaxva.report.trades import trade_tables
from jaxva.report.words import greek_labels


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "|"


def test_a_case_gets_every_section_on_one_offline_page(command, tmp_path):
    assert command("report", PAPER_FILE, "-o", tmp_path / "report.html")[0] == 0
    page = Page(tmp_path / "report.html")
    assert re.search("Value.*Inputs.*Wrong-way risk.*Exposure.*Greeks.*Cross-check", page.text)
    assert "The mended formula, autodiff of quadrature and autodiff of simulation agree.|" in page.text
    assert f"adjusted value|{jaxva.price(paper()).value:.4f}|" in page.text
    total, own = (jaxva.greeks(paper(), of=name).gradient["assets.ACME.spot"] for name in ("value", "xva"))
    assert f"ACME spot|+1|{total:.4f}|{own:.5f}|" in page.text
    assert f"funding rate|+1 bp|{1e-4 * jaxva.greeks(paper()).gradient['rates.funding']:.6f}|" in page.text
    assert [address[:5] for address in page.addresses] == ["data:"] * 4


def test_a_book_starts_with_its_summary_and_names_stay_text(command, tmp_path):
    name = "<script>$x^$</script>"
    book = write_book(tmp_path, TRADES.replace("ALPHA", name).replace("a1", "<b>"), BOOK.replace("ALPHA", f'"{name}"'))
    assert command("report", book, "-o", tmp_path / "report.html", "--details", 1)[0] == 0
    page = Page(tmp_path / "report.html")
    assert not {"script", "b"} & set(page.tags)
    assert re.search(f"Summary by counterparty.*{re.escape(name)}.*BETA.*Total.*Inputs.*<b>", page.text)


def test_each_leg_has_a_line_with_its_terms():
    capped = jaxva.Leg(notionals=[90, 60], maturity=2, index="SOFR", rate=0.002, cap=0.05, exchange=True)
    trades = [
        jaxva.MultiLeg(legs=[capped, jaxva.Leg(notional=-90, dates=[0.5, 2], rate=0.04)]),
        jaxva.Floor(notional=5, strike=0.01, maturity=3),
        jaxva.Payment(amount=-7, maturity=1),
        jaxva.Swaption(side="payer", notional=8, fixed_rate=0.03, expiry=1, maturity=4, settlement="physical"),
    ]
    (table,) = trade_tables(swaps(trades), "ABCD")
    text = re.sub("(<[^>]+>|\n)+", "|", str(table))
    assert "|A|leg 0|SOFR|0|2|90|spread 0.2000%, cap 5.0000%, last notional 60, notional exchange|" in text
    assert "|A|leg 1|fixed|4.0000%|0.5|2|-90|B|floor|overnight|0|3|5|strike 1.0000%|C|payment|1|-7|" in text
    assert "|D|payer swaption|overnight|3.0000%|1|4|8|delivers|" in text


def test_the_plots_are_figures_of_the_results():
    case = paper()
    assert isinstance(plot_waterfall(jaxva.price(case)), Figure)
    profile = jaxva.exposure(case)
    np.testing.assert_array_equal(plot_exposure(profile).axes[0].lines[1].get_ydata(), profile.epe_given_default)
    exact, first_order, _ = plot_correlations(case).axes[0].lines
    rho, series = exact.get_xdata()[0], jaxva.taylor(case)
    assert exact.get_ydata()[0] == jaxva.price(paper({"counterparty.correlation": rho})).value
    assert first_order.get_ydata()[0] == pytest.approx(float(series[0, 0] + rho * series[1, 0]))


@pytest.mark.parametrize(
    ("path", "words", "move"),
    [
        ("assets.ACME.volatility.implied.1", "ACME volatility, implied, 2Y", "+1 point"),
        ("assets.ACME.dividend_yield", "ACME dividend yield", "+1 bp"),
        ("rates.risk_free.par_rates.0", "risk-free rate, par rates, 6M", "+1 bp"),
        ("counterparty.lgd.values.0", "counterparty: loss given default, 1Y", "+1 point"),
        ("agreement.threshold.investor", "threshold investor", "+1"),
    ],
)
def test_an_inputs_words_and_move_follow_from_its_declaration(path, words, move):
    changes = {
        "assets.ACME.volatility": jaxva.VolatilityCurve(times=[1, 2], implied=[0.4, 0.4]),
        "rates.risk_free": jaxva.Curve(times=[0.5, 2], par_rates=[0.03, 0.03]),
        "counterparty.lgd": jaxva.Schedule(times=[1], values=[0.6]),
        "agreement.threshold": {"investor": 5},
    }
    label = greek_labels(paper(changes))[path]
    assert (label.words, label.move.name) == (words, move)
