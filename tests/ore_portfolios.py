"""ORE's XML for one trade of each kind that jaxva reads, and a book in three currencies to hold them."""

RATE = {"model": "hull-white", "speed": 0.03, "volatility": 1e-6}
BOOK = {
    "valuation_date": "2027-03-10",
    "currency": "USD",
    "rates": {"risk_free": 0.04, "short_rate": RATE},
    "currencies": {
        "EUR": {"spot": 1.1, "volatility": 0.1, "risk_free": 0.025, "short_rate": RATE},
        "JPY": {"spot": 1 / 150, "volatility": 0.1, "risk_free": 0.01},
    },
    "assets": {"ACME": {"spot": 100, "volatility": 0.3}},
    "counterparties": {"Heron": {"lgd": 0.6, "intensity": {"model": "constant", "rate": 0.02}}},
}


def xml(**elements):
    """Returns an element for each key. A list repeats it, and None leaves it out."""
    lists = {tag: given if isinstance(given, list) else [given] for tag, given in elements.items() if given is not None}
    return "".join(f"<{tag}>{text}</{tag}>" for tag, texts in lists.items() for text in texts)


def portfolio(trades):
    """`trades` has the type and the data of each under its id."""
    envelope = xml(CounterParty="Heron", NettingSetId="ISDA", AdditionalFields=xml(desk="Rates"))
    bodies = {
        name: xml(TradeType=kind, Envelope=envelope, **{f"{kind}Data": data}) for name, (kind, data) in trades.items()
    }
    return xml(Portfolio="\n".join(f'<Trade id="{name}">{body}</Trade>' for name, body in bodies.items()))


def rules(start="2027-06-15", end="2032-06-15", tenor="6M", calendar="TARGET", **others):
    return xml(Rules=xml(StartDate=start, EndDate=end, Tenor=tenor, Calendar=calendar, **others))


def leg(pays, rate, currency="EUR", notionals="<Notional>1e7</Notional>", schedule=None, floating="", **others):
    """`rate` is the XML of the fixed rates, one number, or the name of an index."""
    if isinstance(rate, str) and not rate.startswith("<"):
        terms = {"LegType": "Floating", "FloatingLegData": xml(Index=rate) + floating}
    else:
        terms = {"LegType": "Fixed", "FixedLegData": xml(Rates=rate if isinstance(rate, str) else xml(Rate=rate))}
    usual = {"Payer": str(pays).lower(), "Currency": currency, "DayCounter": "A360", "PaymentConvention": "F"}
    return xml(LegData=xml(**usual | terms | others, Notionals=notionals, ScheduleData=schedule or rules()))


def option(side="Long", kind="Call", expiry="2028-06-15", **others):
    terms = {"LongShort": side, "OptionType": kind, "Style": "European", "Settlement": "Physical"} | others
    return xml(OptionData=xml(**terms, PayOffAtExpiry="true", ExerciseDates=xml(ExerciseDate=expiry)))


def exchanged(*notionals):
    flags = xml(**{f"Notional{time}Exchange": "true" for time in ("Initial", "Final", "Amortizing")})
    return xml(Notional=list(notionals), Exchanges=flags)


def amounts(bought="EUR", bought_amount=1e7, sold="USD", sold_amount=1.15e7):
    return xml(BoughtCurrency=bought, BoughtAmount=bought_amount, SoldCurrency=sold, SoldAmount=sold_amount)


EURIBOR = leg(False, "EUR-EURIBOR-6M")
PREMIUM = xml(Premium=xml(Amount=2e5, Currency="EUR", PayDate="2027-04-15"))
_STEPS = '<Rate>0.02</Rate><Rate startDate="2029-06-01">0.03</Rate>'
_FALLING = '<Notional>1e7</Notional><Notional startDate="2030-01-01">4e6</Notional>'
_MONTH_ENDS = rules("2027-04-30", "2030-04-30", "3M", EndOfMonth="true")
_DATES = xml(Dates=xml(Calendar="TARGET", Dates=xml(Date=["2027-05-01", "2028-01-01", "2029-09-03"])))
_LIMITS = xml(Spreads=xml(Spread=0.005), Caps=xml(Cap=0.028), Floors=xml(Floor=0.001), FixingDays=2)
_AMOUNTS = '<Amount date="2028-01-14">3e5</Amount><Amount date="2029-01-15">-1e5</Amount>'
_LATER = rules("2028-06-19", "2033-06-19")
_UNDERLYING = leg(True, 0.01, schedule=rules("2028-06-19", "2033-06-19", "1Y"), DayCounter="30E/360")
_SHARE = xml(Name="ACME", Currency="USD", Strike=105, Quantity=1e5)
TRADES = {
    "stub last": ("Swap", leg(True, 0.03, schedule=rules(end="2031-02-28"), DayCounter="30/360") + EURIBOR),
    "stub first": ("Swap", leg(True, 0.03, schedule=rules(end="2031-08-31", Rule="Backward", Convention="F"))),
    "month ends": ("Swap", leg(True, 0.03, schedule=_MONTH_ENDS, notionals=exchanged(1e7))),
    "last roll": ("Swap", leg(True, 0.03, schedule=rules(end="2030-06-15", TermConvention="U"))),
    "dates": ("Swap", leg(True, 0.03, schedule=_DATES, DayCounter="ACT/ACT")),
    "steps": ("Swap", leg(True, _STEPS, notionals=_FALLING) + EURIBOR),
    "capped": ("Swap", leg(True, 0.02) + leg(False, "EUR-EURIBOR-6M", floating=_LIMITS)),
    "cross": (
        "CrossCurrencySwap",
        leg(True, "USD-SOFR", "USD", exchanged(1.1e7, 1.1e7, 5e6), rules(calendar="US"), PaymentLag=2)
        + leg(False, "EUR-ESTER", "EUR", exchanged(1e7), PaymentLag="2D", PaymentCalendar="TARGET,UK"),
    ),
    "payments": (
        "Swap",
        xml(LegData=xml(LegType="Cashflow", Payer="true", Currency="JPY", CashflowData=xml(Cashflow=_AMOUNTS))),
    ),
    "fra": (
        "ForwardRateAgreement",
        xml(StartDate="2027-09-15", EndDate="2028-03-15", Currency="EUR", Index="EUR-EURIBOR-6M", LongShort="Long")
        + xml(Strike=0.02, Notional=1e7),
    ),
    "swaption": ("Swaption", option("Short", Premiums=PREMIUM) + _UNDERLYING + EURIBOR.replace(rules(), _LATER)),
    "collar": ("CapFloor", xml(LongShort="Long") + EURIBOR + xml(Caps=xml(Cap=0.02), Floors=xml(Floor=0.01))),
    "floor": ("CapFloor", xml(LongShort="Short") + EURIBOR + xml(Floors=xml(Floor=0.03), Premiums=PREMIUM)),
    "forward": ("FxForward", xml(ValueDate="20290315") + amounts("JPY", 1.6e9, "EUR", 1e7)),
    "fx swap": (
        "FxSwap",
        xml(NearDate="2027-04-15", NearBoughtCurrency="EUR", NearBoughtAmount=1e7, NearSoldCurrency="USD")
        + xml(NearSoldAmount=1.09e7, FarDate="2028-04-18", FarBoughtAmount=1.13e7, FarSoldAmount=1e7),
    ),
    "put": ("FxOption", option("Short", "Put", Premiums=PREMIUM) + amounts()),
    "call": ("FxOption", option() + amounts("USD", 1.15e7, "EUR", 1e7)),
    "digital": (
        "FxDigitalOption",
        option() + xml(Strike=1.15, PayoffAmount=1e6, ForeignCurrency="EUR", DomesticCurrency="USD"),
    ),
    "share option": ("EquityOption", option(kind="Put") + _SHARE),
    "share forward": ("EquityForward", xml(LongShort="Short", Maturity="2028-06-15") + _SHARE),
}
