"""The terms that the readers understand, but that jaxva cannot price. Each is refused here by name, and nowhere else.

To honour one, delete its line, and pass its value on where the trade or the curve is built.
"""

import datetime

import numpy as np

from jaxva.dates.schedules import DAY_COUNTS, add_months
from jaxva.errors import InputError
from jaxva.io.mapping.reader import Reader, each, is_none
from jaxva.io.market.curves import CurveTable
from jaxva.io.parsers.cells import text_of
from jaxva.io.parsers.terms import is_term
from jaxva.io.trades.options import Options
from jaxva.io.trades.product import Product
from jaxva.io.trades.swap_terms import DEFAULTS, Leg
from jaxva.io.trades.swaps import Swaps

_REMOVE = "which jaxva cannot price. Remove the trade."


def refuse_layouts(reader: Reader, product: type[Product]) -> None:
    """Refuses rows that are not one trade on one currency. This comes first, as they lack the usual columns."""
    for field in ("buy_currency", "buy_amount", "sell_currency", "sell_amount"):
        reader.sound().refuse(field, reader.filled(field), f"is a side of an exchange of two currencies, {_REMOVE}")
    if product is Swaps:
        cure = "makes the row one leg of a trade, and jaxva cannot price a trade by its legs. Give each swap one row."
        reader.sound().refuse("leg", reader.filled("leg"), cure)


def refuse_terms(reader: Reader, product: Product, today: datetime.date | None) -> None:
    """Refuses the live rows of one family that have a term which would change their price."""
    _refuse_filled(reader, "exotic", f"is an exotic term, {_REMOVE}")
    _refuse_filled(reader, "break_date", f"is a break or an early termination, {_REMOVE}")
    cure = "forbids netting, which jaxva cannot honour. Give each such trade a netting set of its own, with no flag."
    reader.refuse("netting", reader.read("netting") == "no", cure)
    _refuse_unpaid_premiums(reader, today)
    if isinstance(product, Options):
        for field in ("cap", "floor"):
            _refuse_filled(reader, field, f"is a {field}, {_REMOVE}")
    if isinstance(product, Swaps):
        _refuse_swap_terms(reader, product)


def _refuse_filled(reader: Reader, field: str, cure: str) -> None:
    for entry in reader.account.of(field):
        reader.account.mark_used(entry, reader.rows)
        has_term = entry.column.filled & entry.column.where(lambda cell: is_term(text_of(cell)))
        reader.refuse_cells(entry.column, has_term, cure)


def _refuse_unpaid_premiums(reader: Reader, today: datetime.date | None) -> None:
    dates = reader.read("premium_date")
    is_due = each(lambda date: date is not None and (today is None or date > today), dates).astype(bool)
    amounts = reader.only(is_due).read("premium")
    reader.only(~is_none(dates)).skip("premium", "premium_direction")
    reader.refuse("premium_date", is_due & (amounts != 0), f"is the date of a premium that is not yet paid, {_REMOVE}")


def _refuse_swap_terms(reader: Reader, swaps: Swaps) -> None:
    _refuse_filled(reader, "exotic_swap", f"is a term of a leg, {_REMOVE}")
    multipliers = reader.read("multiplier")
    reader.refuse("multiplier", ~is_none(multipliers) & (multipliers != 1), f"is a multiplier on a swap, {_REMOVE}")
    reader.refuse("settlement", swaps.settlement == "physical", f"is a physical settlement, {_REMOVE}")
    differs = ~np.isclose(swaps.floating_notional, np.abs(swaps.notional), rtol=1e-12)
    reader.refuse(["notional", "quantity"], differs, f"gives the legs different notionals, {_REMOVE}")
    # Equal exchanges on the two legs cancel.
    is_lopsided = swaps.fixed.exchanges != swaps.floating.exchanges
    reader.refuse("notional_exchange", is_lopsided, f"is an exchange of the principal on one leg alone, {_REMOVE}")
    for leg in (swaps.fixed, swaps.floating):
        _refuse_leg_terms(reader, leg)
    is_overnight = each(lambda index: index.kind == "overnight", swaps.indices).astype(bool)
    compounds = ~is_none(swaps.floating.compounding) & (swaps.floating.compounding != "plain")
    is_usual = is_overnight & (swaps.floating.compounding == "compounded")
    reader.refuse("compounding", compounds & ~is_usual, f"is a way to compound or to average this index, {_REMOVE}")
    compounds = ~is_none(swaps.fixed.compounding) & (swaps.fixed.compounding != "plain")
    reader.refuse("compounding", compounds, f"is a fixed leg that compounds, {_REMOVE}")
    _refuse_index_conventions(reader, swaps)
    _refuse_rolled_ends(reader, swaps)


def _refuse_leg_terms(reader: Reader, leg: Leg) -> None:
    reader.refuse(["spread", "index"], leg.spread.astype(bool), f"is a spread over the index, {_REMOVE}")
    reader.refuse("cap", leg.cap.astype(bool), f"is a cap on the coupon, {_REMOVE}")
    reader.refuse("floor", ~is_none(leg.floor), f"is a floor on the coupon, {_REMOVE} If it has none, leave it empty.")
    reader.refuse("payment_lag", leg.payment_lag.astype(bool), f"is a payment lag, {_REMOVE}")
    is_other = ~is_none(leg.stub) & (leg.stub != "short first")
    reader.refuse("stub", is_other, f"is a stub other than a short first period, {_REMOVE}")
    is_other = ~is_none(leg.roll) & (leg.roll != "modified following")
    reader.refuse("roll", is_other, "is not modified following, the only roll that jaxva can price. Remove the trade.")
    is_other = each(lambda name: name not in DAY_COUNTS, leg.day_count).astype(bool)
    cure = f"is not a day count that jaxva can price. It has {', '.join(DAY_COUNTS)}. Remove the trade."
    reader.refuse("day_count", is_other, cure)


def refuse_swaps_table(terms: dict[str, object]) -> None:
    for key in ("fixed_day_count", "floating_day_count"):
        if terms.get(key, DEFAULTS[key]) not in DAY_COUNTS:
            raise InputError(f"swaps.{key} is not a day count that jaxva can price. It has {', '.join(DAY_COUNTS)}.")


def _refuse_index_conventions(reader: Reader, swaps: Swaps) -> None:
    """The default day counts are those of SOFR. They are wrong for an index that counts 365 days to a year."""
    is_other = each(lambda index: index.day_count not in (None, DEFAULTS["floating_day_count"]), swaps.indices)
    is_stated = swaps.fixed.has_own_day_count & swaps.floating.has_own_day_count
    reader.refuse(
        ["index", "convention"],
        is_other.astype(bool) & ~is_stated,
        "is an index whose swaps are not on Act/360, and jaxva does not apply an index's conventions. "
        "Give both legs' day counts, in columns or in the book's [swaps].",
    )


def _refuse_rolled_ends(reader: Reader, swaps: Swaps) -> None:
    """A schedule runs back from the end as it is written. If that is rolled, a coupon that was paid may still count."""
    calendar, (start, end, _) = swaps.calendar, swaps.dates
    today = np.full_like(end, np.datetime64(calendar.today, "D"))

    def months_between(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return (last.astype("datetime64[M]") - first.astype("datetime64[M]")).astype(int)

    unrolled = add_months(start, months_between(start, end))
    is_rolled = (unrolled != end) & (calendar.rolled(unrolled) == end) & (start < today)
    back = months_between(end, today)
    is_paid = [calendar.rolled(add_months(last, back)) <= today for last in (unrolled, end)]
    is_coupon_month = (back % swaps.fixed.months == 0) | (back % swaps.floating.months == 0)
    reader.refuse(
        "maturity",
        is_rolled & is_coupon_month & (is_paid[0] != is_paid[1]) & (back < 0) & (months_between(start, today) > 0),
        "is an end date that is already rolled, so the last coupon would fall on the wrong side of today. "
        "Give the end before it is rolled, on the same day of the month as the start.",
    )


def refuse_curve(curve: CurveTable) -> None:
    """Refuses a curve that is more than one form of number by time."""
    if curve.form == "spreads":
        raise InputError(
            "the table holds spreads over another curve, and jaxva cannot price with those. Give the outright rates."
        )
    if curve.form != "par_rates":
        return
    for pillar in curve.pillars:
        is_long_deposit = pillar.instrument == "deposit" and pillar.years * (curve.frequency or 1) > 1.02
        if pillar.instrument in ("fra", "future") or pillar.start or is_long_deposit:
            what = {"future": "a future", "deposit": "a deposit"}.get(pillar.instrument or "", "an FRA")
            raise InputError(
                f"{pillar.place}: this is the rate of {what}, not a par rate, and jaxva cannot build a curve from it. "
                "Give the curve as zero rates or discount factors."
            )
    if curve.index is not None or any(pillar.day_count == "Act/360" for pillar in curve.pillars if pillar.years >= 1):
        terms = f"of {curve.index.name} swaps" if curve.index else "on Act/360"
        raise InputError(
            f"these are par rates {terms}, and jaxva does not apply their day counts and conventions, so a swap at its "
            "quoted rate would not be worth 0. Give the curve as zero rates or discount factors."
        )


def refuse_fixings() -> None:
    raise InputError("fixings by date cannot be used yet. Give each running swap's rate in a column Fixing.")
