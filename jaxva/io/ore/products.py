"""ORE's types of trade that jaxva has, each as rows of a trade file. A row's `id` is what it adds to its trade's."""

from collections.abc import Callable

from jaxva.io.ore.elements import Node
from jaxva.io.ore.legs import Setting, index_name, read_leg
from jaxva.io.ore.schedules import Row

_SIDES = {"long": "buy", "short": "sell", "l": "buy", "s": "sell"}
_PAYOFFS = {"call": "call", "put": "put"}
_SETTLEMENTS = {"cash": "cash", "physical": "physical", "c": "cash", "p": "physical"}
_OF_EACH_LEG = ("frequency", "day_count", "calendar", "roll", "roll_day", "stub", "payment_lag")
_OF_BOTH_LEGS = ("currency", "notional", "start", "maturity")


def swap(data: Node, setting: Setting) -> list[Row]:
    data["Settlement"].allow("Physical")
    is_payments = {leg: leg["LegType"].text() == "Cashflow" for leg in data.children("LegData")}
    if not is_payments:
        raise data["LegData"].fault("is missing. Add it.")
    payments = [row for leg, flag in is_payments.items() if flag for row in _payments(leg)]
    legs = [rows for leg, flag in is_payments.items() if not flag for rows in read_leg(leg, setting).rows()]
    kind = "swap" if len({rows[0]["direction"] for rows in legs}) > 1 else "loan"
    coupons = [row | {"type": kind, "leg": str(number)} for number, rows in enumerate(legs, 1) for row in rows]
    return [*coupons, *(row | {"id": f"/payment {number}"} for number, row in enumerate(payments, 1))]


def _payments(leg: Node) -> list[Row]:
    """Returns the rows of a leg that only lists amounts."""
    for tag in ("DayCounter", "PaymentConvention"):
        leg[tag].skip()
    sign, currency = -1 if leg["Payer"].flag() else 1, leg["Currency"].text()
    amounts = leg["CashflowData"]["Cashflow"].children("Amount")
    return [_payment(sign * amount.number(), currency, amount.attribute("date")) for amount in amounts]


def _payment(amount: float, currency: str, day: Node) -> Row:
    terms = {"direction": "pay" if amount < 0 else "receive", "notional": abs(amount), "currency": currency}
    return {"type": "payment", "maturity": str(day.date()), **terms}


def _premiums(parent: Node, side: str) -> list[Row]:
    """Returns the premiums as payments. A positive one is paid by the buyer."""
    listed = [(node["Amount"], node["Currency"], node["PayDate"]) for node in parent["Premiums"].children("Premium")]
    single = parent["PremiumAmount"], parent["PremiumCurrency"], parent["PremiumPayDate"]
    rows = []
    for amount, currency, day in [*listed, *[single] * bool(single[0])]:
        if amount.number() == 0:
            currency.skip()
            day.skip()
        else:
            rows.append(_payment(amount.number() * (-1 if side == "buy" else 1), currency.text(), day))
    return [row | {"id": "/premium" + f" {number}" * (len(rows) > 1)} for number, row in enumerate(rows, 1)]


def _european(option: Node) -> Row:
    """Returns the side and the expiry of an option."""
    option["Style"].choice({"european": None})
    option["NoticePeriod"].allow("0", "0D")
    # An option that has one day of exercise is paid on that day, and is exercised if that pays.
    for tag in ("PayOffAtExpiry", "AutomaticExercise"):
        option[tag].flag("true")
    return {"side": option["LongShort"].choice(_SIDES), "expiry": str(option["ExerciseDates"]["ExerciseDate"].date())}


def _option(data: Node, terms: Row, prefix: str = "") -> list[Row]:
    """Returns the row of an option on an asset or a pair, and those of its premiums."""
    option = data["OptionData"]
    option["Settlement"].choice(_SETTLEMENTS, "Cash")
    row = _european(option) | terms | {"type": prefix + option["OptionType"].choice(_PAYOFFS)}
    return [row, *_premiums(option, row["side"])]


def _positive(node: Node) -> float:
    if (amount := node.number()) <= 0:
        raise node.fault("must be above 0. Mend it.")
    return amount


def _exchange(day: Node, bought: Node, bought_amount: Node, sold: Node, sold_amount: Node) -> Row:
    row = {"type": "forward", "maturity": str(day.date()), "buy_currency": bought.text(), "sell_currency": sold.text()}
    return row | {"buy_amount": _positive(bought_amount), "sell_amount": _positive(sold_amount)}


def fx_forward(data: Node, setting: Setting) -> list[Row]:
    data["Settlement"].choice(_SETTLEMENTS, "Physical")
    sides = (data[side + term] for side in ("Bought", "Sold") for term in ("Currency", "Amount"))
    return [_exchange(data["ValueDate"], *sides)]


def fx_swap(data: Node, setting: Setting) -> list[Row]:
    data["Settlement"].choice(_SETTLEMENTS, "Physical")
    first, second = data["NearBoughtCurrency"], data["NearSoldCurrency"]
    near = _exchange(data["NearDate"], first, data["NearBoughtAmount"], second, data["NearSoldAmount"])
    far = _exchange(data["FarDate"], second, data["FarBoughtAmount"], first, data["FarSoldAmount"])
    return [near | {"id": "/near"}, far | {"id": "/far"}]


def fx_option(data: Node, setting: Setting) -> list[Row]:
    """In ORE, a call and a put are both on the currency that is called bought."""
    bought, sold = _positive(data["BoughtAmount"]), _positive(data["SoldAmount"])
    pair = data["BoughtCurrency"].text() + data["SoldCurrency"].text()
    return _option(data, {"asset": pair, "quantity": bought, "strike": sold / bought})


def fx_digital(data: Node, setting: Setting) -> list[Row]:
    first, second, strike = data["ForeignCurrency"].text(), data["DomesticCurrency"].text(), _positive(data["Strike"])
    data["PayoffCurrency"].allow(second)
    terms = {"asset": first + second, "quantity": _positive(data["PayoffAmount"]), "strike": strike}
    return _option(data, terms, "digital ")


def _share(data: Node) -> Row:
    underlying = data["Underlying"]
    underlying["Type"].allow("Equity")
    name = (data["Name"] or underlying["Name"] or underlying).text()
    currency = data["Currency"].text()
    data["StrikeCurrency"].allow(currency)
    return {
        "asset": name,
        "currency": currency,
        "strike": data["Strike"].number(),
        "quantity": _positive(data["Quantity"]),
    }


def equity_option(data: Node, setting: Setting) -> list[Row]:
    return _option(data, _share(data))


def equity_forward(data: Node, setting: Setting) -> list[Row]:
    terms = {"type": "forward", "side": data["LongShort"].choice(_SIDES), "maturity": str(data["Maturity"].date())}
    return [terms | _share(data)]


def forward_rate_agreement(data: Node, setting: Setting) -> list[Row]:
    terms = {"type": "FRA", "side": data["LongShort"].choice(_SIDES), "index": index_name(data["Index"], setting)}
    dates = {"start": str(data["StartDate"].date()), "maturity": str(data["EndDate"].date())}
    amounts = {"fixed_rate": data["Strike"].number(), "notional": _positive(data["Notional"])}
    return [terms | dates | amounts | {"currency": data["Currency"].text()}]


def _plain_row(leg: Node, setting: Setting) -> Row:
    """Returns the one row of a leg that an option is on."""
    (row, *steps), *principal = read_leg(leg, setting).rows()
    is_plain = not (steps or principal or {"dates", "cap", "floor"} & row.keys()) and isinstance(row["notional"], float)
    if not is_plain or row.pop("notional_exchange") != "no":
        raise leg.fault(
            "is not a plain leg, with one notional, one rate and a schedule by rule, so jaxva cannot price an option "
            "on it. Remove the trade."
        )
    return row


def swaption(data: Node, setting: Setting) -> list[Row]:
    """The legs are those that the buyer would have."""
    option = data["OptionData"]
    terms = _european(option) | {"type": "swaption", "settlement": option["Settlement"].choice(_SETTLEMENTS)}
    option["OptionType"].skip()  # the legs say which way round it is
    option["SettlementMethod"].allow("PhysicalOTC", "PhysicalCleared", "CollateralizedCashPrice")
    if terms["settlement"] == "cash" and not option["SettlementMethod"]:
        raise option["SettlementMethod"].fault(
            "is missing, so ORE settles by the par yield, which jaxva cannot price. If the swaption pays the value of "
            "its swap, give CollateralizedCashPrice."
        )
    legs = sorted((_plain_row(leg, setting) for leg in data.children("LegData")), key=lambda row: "index" in row)
    if ["index" in row for row in legs] != [False, True] or legs[0]["direction"] == legs[1]["direction"]:
        raise data.fault("is not on a swap of one fixed leg for one floating leg. Remove the trade.")
    fixed, floating = legs
    for key in (key for key in _OF_BOTH_LEGS if fixed[key] != floating[key]):
        raise data.fault(f"is on legs that differ in their {key}, which jaxva cannot price. Remove the trade.")
    own = {f"fixed_{key}": fixed[key] for key in _OF_EACH_LEG}
    row = floating | terms | own | {key: fixed[key] for key in ("direction", "fixed_rate")}
    return [row, *_premiums(option, row["side"])]


def cap_or_floor(data: Node, setting: Setting) -> list[Row]:
    """To buy both, which is a collar, is to buy the cap and to sell the floor."""
    leg, side = _plain_row(data["LegData"], setting), data["LongShort"].choice(_SIDES)
    strikes = {kind: data[f"{tag}s"][tag] for kind, tag in (("cap", "Cap"), ("floor", "Floor")) if data[f"{tag}s"]}
    if "index" not in leg or not strikes:
        raise data.fault("needs a floating leg, and a cap or a floor. Mend it.")
    del leg["direction"]
    spread = leg.pop("spread")
    rows = [leg | {"type": kind, "side": side, "fixed_rate": node.number() - spread} for kind, node in strikes.items()]
    if len(rows) > 1:
        rows = [rows[0] | {"id": "/cap"}, rows[1] | {"id": "/floor", "side": "sell" if side == "buy" else "buy"}]
    return [*rows, *_premiums(data, side)]


TRADE_TYPES: dict[str, Callable[[Node, Setting], list[Row]]] = {
    "Swap": swap,
    "CrossCurrencySwap": swap,
    "ForwardRateAgreement": forward_rate_agreement,
    "Swaption": swaption,
    "CapFloor": cap_or_floor,
    "FxForward": fx_forward,
    "FxSwap": fx_swap,
    "FxOption": fx_option,
    "FxDigitalOption": fx_digital,
    "EquityOption": equity_option,
    "EquityForward": equity_forward,
}
"""The function for each type. It takes the element whose tag is the type with `Data` after it."""
