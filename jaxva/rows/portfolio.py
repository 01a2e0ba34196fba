"""All the rows of a netting set: as its trades are written, and as they are valued."""

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.dates.schedules import MOMENT
from jaxva.models.cross_asset import Model
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real, concrete, is_traced, namespace, padded, padded_size
from jaxva.numerics.records import record, static
from jaxva.rows.caplets import CapletRows, Caplets
from jaxva.rows.coupons import CouponRows, Coupons
from jaxva.rows.deliveries import Deliveries
from jaxva.rows.flows import FlowRows, Flows, Payments
from jaxva.rows.options import OptionRows, Options
from jaxva.rows.swaptions import SwaptionRows, Swaptions

Kind = TypeVar("Kind", FlowRows, CouponRows, CapletRows, OptionRows, SwaptionRows)

FEW_TRADES = 64
"""Up to this many trades, each of their dates is an edge of the grid in time, and each option has its own formula."""
NUDGE = 1e-12
"""Equal dates are moved apart by this share of their time, so that each has its own derivative."""
_INSTANT = 1e-30
"""What happens today is moved to this time, so that it has a derivative too."""
_FEWEST_RUNNING, _FEWEST_RUNNING_CAPLETS = 16, 8
_FEWEST_PERIODS, _FEWEST_SWAPTIONS, _FEWEST_OF_MANY_OPTIONS = 512, 4, 1024
"""Rows are padded to at least these sizes. Padding is skipped when they are valued, and more sets share a program."""


@record
class Portfolio:
    """The priced rows.

    Attributes:
        openings: The times at which a floating leg's first rate is fixed. The value turns there, but does not jump.
        deliveries: The swaps of all the swaptions, if any of them delivers.
        running_slots: No more coupons than this run at once, and no more caplets than `caplet_slots`.
        is_large: Whether there are more than `FEW_TRADES` trades.
        has_long_periods: Whether a floating period is much longer than a year.
    """

    flows: Flows | None
    payments: Payments | None
    coupons: Coupons | None
    openings: Float[Array, " rows"] | None
    options: tuple[Options, ...]
    swaptions: Swaptions | None
    caplets: Caplets | None
    deliveries: Deliveries | None
    running_slots: int = static()
    caplet_slots: int = static()
    is_large: bool = static()
    has_long_periods: bool = static()

    @property
    def is_one_option(self) -> bool:
        rows = sum(group.expiry.shape[0] for group in self.options)
        return rows == 1 and self.flows is None and self.swaptions is None

    @property
    def has_options_on_paths(self) -> bool:
        """Whether an option's value depends on the short rate's past, as after a caplet's fixing or a delivery."""
        return self.caplets is not None or self.deliveries is not None

    @property
    def has_fixings(self) -> bool:
        return self.coupons is not None or self.has_options_on_paths

    def fixing_times(self) -> list[Array]:
        """Returns arrays that hold every time at which a later value reads the short rate."""
        times = [self.coupons.fixing] if self.coupons else []
        times += [self.caplets.coupons.fixing] if self.caplets else []
        if self.swaptions and self.deliveries:
            times += [self.swaptions.expiry, self.deliveries.coupons.fixing]
        return times

    def values_today(self, model: Model) -> Float[Array, " views"]:
        """Returns the default-free value, and beside it the value at the repo rate if that differs."""
        total = sum((group.values_today(model).sum(0) for group in self.options), jnp.zeros(1))
        if self.flows is not None:
            total += self.flows.amount.sum()
        if self.swaptions is not None:
            total += self.swaptions.values_today().sum()
        if self.caplets is not None:
            total += self.caplets.values_today().sum()
        return total

    def repo_gain_today(self, model: Model) -> Array:
        values = self.values_today(model)
        return values[-1] - values[0]

    def notional(self) -> Array:
        """Returns the gross size of the rows, against which rounding is measured."""
        sizes = [group.notionals() for group in self.options]
        sizes += [self.flows.amount.max(), self.flows.amount.min()] if self.flows else []
        sizes += [self.swaptions.units] if self.swaptions else []
        sizes += [jnp.abs(self.caplets.coupons.amount).max()] if self.caplets else []
        return sum((jnp.abs(size).sum() for size in sizes), jnp.zeros(()))

    def sizes(self) -> list[Array]:
        """Returns the columns that grow with the size of their row's trade."""
        columns = [group.units for group in self.options]
        columns += [rows.amount for rows in (self.flows, self.payments, self.coupons) if rows is not None]
        columns += [self.payments.slope] if self.payments else []
        columns += [self.caplets.coupons.amount] if self.caplets else []
        return columns + ([self.swaptions.units] if self.swaptions else [])

    def after_moves(self, model: Model, moves: Float[Array, " factors"]) -> "Portfolio":
        """Returns the rows after the logarithm of each factor's price today has moved by so much."""
        of_underlyings = model.underlyings.loadings[:, : len(moves)] @ moves
        options = [x._replace(log_forward=x.log_forward + of_underlyings[x.underlying]) for x in self.options]
        moved = dataclasses.replace(self, options=tuple(options))
        if model.currency_count == 1:
            return moved
        return moved._converted(model, jnp.exp(model.deposit_loadings()[:, : len(moves)] @ moves))

    def _converted(self, model: Model, ratios: Float[Array, " currencies"]) -> "Portfolio":
        """Returns the rows after each currency's price today has been multiplied by its ratio."""

        def scaled(rows: Any, *columns: str) -> Any:
            return rows and rows._replace(**{name: getattr(rows, name) * ratios[rows.currency] for name in columns})

        of_underlyings = ratios[model.underlyings.currency]
        return dataclasses.replace(
            self,
            flows=scaled(self.flows, "amount"),
            payments=scaled(self.payments, "amount", "slope"),
            coupons=scaled(self.coupons, "amount"),
            options=tuple(x._replace(units=x.units * of_underlyings[x.underlying]) for x in self.options),
            # A swap that is delivered counts in its swaption's units.
            swaptions=scaled(self.swaptions, "units"),
            caplets=self.caplets and self.caplets._replace(coupons=scaled(self.caplets.coupons, "amount")),
        )

    def event_times(self) -> Float[Array, " events"]:
        """Returns every time at which the value jumps or turns, in no order and with repeats."""
        times = [group.expiry for group in self.options]
        times += [self.payments.time] if self.payments else []
        times += [self.openings] if self.openings is not None else []
        times += [self.swaptions.expiry] if self.swaptions else []
        if self.swaptions and self.deliveries:
            times += [(self.swaptions.delivers[:, None] * self.deliveries.payments.time).ravel()]
        return jnp.concatenate(times)

    def horizon(self) -> Array:
        """Returns the time at which the last row ends, which is above 0."""
        times = self.event_times()
        last = times[jnp.argmax(times)]
        return jnp.where(last > 0, last, _INSTANT)


@record
class Rows:
    """The rows of some trades as they are written. A kind of which there is no row is None.

    Attributes:
        options: A group for each formula of a payoff.
        validity: 1, or NaN if traced numbers turn out to be ones for which concrete trades would be refused.
        has_deliveries: Whether any swaption delivers its swap.
    """

    flows: FlowRows | None = None
    coupons: CouponRows | None = None
    options: tuple[OptionRows, ...] = ()
    swaptions: SwaptionRows | None = None
    caplets: CapletRows | None = None
    validity: Real = 1.0
    has_long_periods: bool = static(default=False)
    has_deliveries: bool = static(default=False)
    running_slots: int = static(default=0)
    caplet_slots: int = static(default=0)
    is_large: bool = static(default=False)

    def owned_by(self, owners: np.ndarray, scales: Real) -> "Rows":
        """Returns the rows with their trades' positions in the netting set, and with those trades' scales."""

        def owned(rows: Any) -> Any:
            return rows and rows._replace(owner=owners[rows.owner], scale=scales[owners[rows.owner]])

        kinds = {name: owned(getattr(self, name)) for name in ("flows", "coupons", "swaptions", "caplets")}
        return dataclasses.replace(self, options=tuple(map(owned, self.options)), **kinds)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        by_formula: dict[Any, list[OptionRows]] = {}
        for group in (group for part in parts for group in part.options):
            by_formula.setdefault(jax.tree.structure(group.payoff), []).append(group)
        validity = 1.0
        for part in parts:
            validity = validity * part.validity
        return cls(
            flows=join_rows([part.flows for part in parts]),
            coupons=join_rows([part.coupons for part in parts]),
            options=tuple(join_rows(groups) for groups in by_formula.values()),
            swaptions=join_rows([part.swaptions for part in parts]),
            caplets=join_rows([part.caplets for part in parts]),
            validity=validity,
            has_long_periods=any(part.has_long_periods for part in parts),
            has_deliveries=any(part.has_deliveries for part in parts),
        )

    def arranged(self, trade_count: int, pads: bool) -> "Rows":
        """Returns the rows in the order that valuation needs, and if `pads` is true, padded to one of a few sizes."""
        is_large = trade_count > FEW_TRADES
        coupons = self.coupons and _sorted(self.coupons, self.coupons.fixing)
        caplets = self.caplets and _sorted(self.caplets, self.caplets.coupon.fixing)
        options = tuple(_sorted(group, group.expiry) for group in self.options) if is_large else self.options

        def pad(rows: Any, least: int) -> Any:
            count = 0 if rows is None else len(rows.owner)
            size = padded_size(count, least, 2 if count > 16 * _FEWEST_PERIODS else 4)
            if rows is None or not pads:
                return rows
            return jax.tree.map(lambda column: padded(column, size), rows)._replace(owner=padded(rows.owner, size, -1))

        def slots(rows: CouponRows | None, least: int) -> int:
            if rows is None:
                return 0
            return padded_size(_most_running(rows), least, 2) if pads else _most_running(rows)

        fewest_options = _FEWEST_OF_MANY_OPTIONS if is_large else 1 if trade_count == 1 else FEW_TRADES
        return dataclasses.replace(
            self,
            flows=pad(self.flows, _FEWEST_PERIODS),
            coupons=pad(coupons, _FEWEST_PERIODS),
            options=tuple(pad(group, fewest_options) for group in options),
            swaptions=pad(self.swaptions, _FEWEST_SWAPTIONS),
            caplets=pad(caplets, _FEWEST_PERIODS),
            running_slots=slots(coupons, _FEWEST_RUNNING),
            caplet_slots=slots(caplets.coupon if caplets else None, _FEWEST_RUNNING_CAPLETS),
            is_large=is_large,
        )

    def priced(self, prices: TodaysPrices, model: Model) -> Portfolio:
        """Returns the rows on today's curves, with each trade's times a hair early, so that no two trades tie."""
        flows: list[Flows] = []
        payments: list[Payments] = []
        openings: list[Array] = []
        coupons = caplets = swaptions = deliveries = None
        if self.flows is not None:
            fixed, paid = self.flows.priced(prices)
            early = self._break_ties(fixed.ends, self.flows.owner)
            flows.append(fixed._replace(ends=early))
            payments.append(paid._replace(time=early))
        if self.coupons is not None:
            bonds, paid, coupons = self.coupons.priced(prices)
            coupons = self._coupons_apart(coupons, self.coupons.owner)
            flows.append(bonds._replace(ends=jnp.concatenate([coupons.fixing, coupons.payment])))
            payments.append(paid._replace(time=coupons.payment))
            openings.append(jnp.where(self.coupons.is_first, coupons.fixing, 0.0))
        if self.caplets is not None:
            caplets = self.caplets.priced(prices, model)
            caplets = caplets._replace(coupons=self._coupons_apart(caplets.coupons, self.caplets.owner))
            payments.append(caplets.payments())
            openings.append(jnp.where(self.caplets.coupon.is_first, caplets.coupons.fixing, 0.0))
            # The series of the cash flows also shares out each payment within its cell, so it must be there.
            flows = flows or [Flows(jnp.zeros(1, int), *jnp.zeros((3, 1)))]
        if self.swaptions is not None:
            swaptions = self.swaptions.priced(prices, model)
            swaptions = swaptions._replace(expiry=self._break_ties(swaptions.expiry, self.swaptions.owner))
        if self.swaptions is not None and self.has_deliveries:
            deliveries = self._deliveries_apart(Deliveries.of(self.swaptions, prices), self.swaptions.owner[:, None])
        options = [
            group.priced(prices, model)._replace(expiry=self._break_ties(group.expiry, group.owner))
            for group in self.options
        ]
        return Portfolio(
            flows=join_rows(flows),
            payments=join_rows(payments),
            coupons=coupons,
            openings=join_rows(openings),
            options=tuple(options),
            swaptions=swaptions,
            caplets=caplets,
            deliveries=deliveries,
            running_slots=self.running_slots,
            caplet_slots=self.caplet_slots,
            is_large=self.is_large,
            has_long_periods=self.has_long_periods,
        )

    def _coupons_apart(self, coupons: Coupons, owner: Array) -> Coupons:
        fixing, payment = (self._break_ties(times, owner) for times in (coupons.fixing, coupons.payment))
        return coupons._replace(fixing=fixing, payment=payment)

    def _deliveries_apart(self, swaps: Deliveries, owner: Array) -> Deliveries:
        return Deliveries(
            flows=swaps.flows._replace(ends=self._break_ties(swaps.flows.ends, owner)),
            payments=swaps.payments._replace(time=self._break_ties(swaps.payments.time, owner)),
            coupons=self._coupons_apart(swaps.coupons, owner),
            paid=self._break_ties(swaps.paid, owner),
        )

    def _break_ties(self, times: Array, owner: Array) -> Array:
        """Returns the times, moved by their trade's rank. Padding belongs to no trade, and stays at 0."""
        rank = jnp.minimum(owner + 1, 1) if self.is_large else owner + 1
        return times * (1 - NUDGE * rank) + _INSTANT * rank


def join_rows(parts: Sequence[Any]) -> Any:
    """Returns rows of one kind end to end, or None if there are none. Matrices are padded to the widest."""
    given = [part for part in parts if part is not None]
    if len(given) < 2:
        return given[0] if given else None

    def join_column(*columns: Real) -> Real:
        xp = namespace(columns)
        if np.ndim(columns[0]) == 2:
            width = max(column.shape[1] for column in columns)
            columns = tuple(xp.concatenate([x, np.zeros((len(x), width - x.shape[1]), x.dtype)], 1) for x in columns)
        return xp.concatenate(columns)

    return jax.tree.map(join_column, *given)


def full_columns(rows: Kind) -> Kind:
    """Returns the rows with an entry for each in every column. A product may give a column as one number."""
    count = len(rows.owner)
    return jax.tree.map(lambda x: x if np.ndim(x) else namespace(x).broadcast_to(x, (count,)), rows)


def _sorted(rows: Kind, times: Real) -> Kind:
    known = concrete(times)
    order = namespace(known).argsort(known, stable=True)
    return jax.tree.map(lambda column: namespace((column, order)).take(column, order, 0), rows)


def _most_running(coupons: CouponRows) -> int:
    """Returns a bound on the number of coupons that run at once."""
    fixing, payment, is_first, is_last = concrete((coupons.fixing, coupons.payment, coupons.is_first, coupons.is_last))
    if is_traced((fixing, payment, is_first)):
        return len(coupons.owner) if is_traced(is_last) else int(is_last.sum())
    fixing = np.where(concrete(coupons.has_rate), 0.0, np.maximum(fixing, 0.0))
    starts, ends = np.sort(fixing), np.sort(payment)
    overlaps = np.arange(1, len(starts) + 1) - np.searchsorted(ends, starts + MOMENT)
    # Where one leg opens just as another ends, breaking the tie may leave both running for an instant.
    opens_at_an_end = np.isin(np.round(fixing[is_first] / MOMENT), np.round(payment[is_last] / MOMENT))
    return int(overlaps.max(initial=1) + opens_at_an_end.sum())
