"""What all trades share, and the plain options on an asset."""

import abc
import datetime
import math
from collections.abc import Callable, Hashable, Sequence
from typing import ClassVar, Protocol, Self

import jax
import numpy as np

from jaxva.errors import InputError
from jaxva.market.indices import RateIndex
from jaxva.numerics.arrays import Real, join, namespace
from jaxva.rows.flows import FlowRows
from jaxva.rows.options import OptionRows
from jaxva.rows.payoffs import Payoffs, Vanillas
from jaxva.rows.portfolio import Rows, full_columns, join_rows
from jaxva.schema import ANY, NON_NEGATIVE, YEARS, Table, declarations, number, setting


class Directory(Protocol):
    """Tells a trade what the things that it names are, and their positions among a netting set's arrays."""

    today: datetime.date | None

    def underlying(self, asset: str | None) -> int: ...

    def pair(self, asset: str | None) -> tuple[str, str] | None:
        """Returns the base and the quote currency, if the name is that of a pair and not of an asset."""

    def currency(self, code: str | None) -> int:
        """Returns the position of a currency, and of its discount curve. None stands for the case's own."""

    def index(self, name: str) -> RateIndex: ...

    def forecast_curve(self, index: str, currency: str | None) -> int: ...

    def has_fixings(self, index: str) -> bool: ...

    def past_rates(
        self, name: str, fixing: np.ndarray, start: np.ndarray, end: np.ndarray, is_wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns which of the wanted periods of an index have a rate from the case's fixings, and those rates."""


def amounts_paid(owner: np.ndarray, currency: int, amount: Real, time: Real) -> FlowRows:
    """Returns the rows of plain amounts."""
    rows = FlowRows(owner, currency, notional=amount, rate=1.0, start=time, end=time, extra_accrual=1.0, payment=time)
    return full_columns(rows)


class Terms(Table):
    """The terms of a trade, or of a part of one. With arrays for its numbers, they are those of many trades."""

    lists: ClassVar[tuple[str, ...]] = ()
    """The fields that hold a list for each trade, along their last axis."""

    def numbers(self) -> dict[str, Real]:
        """Returns the numbers that are given, by their fields' names."""
        fields = declarations(self.__class__).items()
        return {name: x for name, field in fields if field.role == "number" and (x := getattr(self, name)) is not None}

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Returns the shape of the trades that each number stands for."""
        numbers = self.numbers().items()
        return {name: getattr(x, "shape", ())[: -1 if name in self.lists else None] for name, x in numbers}

    @property
    def shape(self) -> tuple[int, ...]:
        shapes = set(self.shapes().values()) - {()}
        return np.broadcast_shapes(*shapes) if shapes else ()

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def list_lengths(self) -> tuple[int, ...]:
        return tuple(np.shape(x)[-1] for name in self.lists if (x := getattr(self, name)) is not None)

    def stack(self, alike: Sequence[Self], shapes: Sequence[tuple[int, ...]]) -> Self:
        """Returns terms like these as one of vectors, with an entry for each trade. `shapes` are their trades'."""

        def column(name: str) -> Real:
            own = np.shape(getattr(self, name))[-1:] if name in self.lists else ()
            pairs = zip((getattr(terms, name) for terms in alike), shapes, strict=True)
            entries = join([namespace(x).broadcast_to(x, shape + own) if shape else x for x, shape in pairs])
            return namespace(entries).reshape(entries, (-1, *own)) if own else entries

        return self.unchecked(**{name: column(name) for name in self.numbers()})

    def check(self, path: str) -> None:
        shapes = self.shapes()
        try:
            np.broadcast_shapes(*set(shapes.values()))
        except ValueError:
            found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise InputError(f"{path} has arrays of unlike shapes: {found}. Make them match.") from None


class Trade(Terms):
    """A trade. With arrays for its numbers, it is many trades."""

    type: ClassVar[str]
    """Its name in case files."""

    @abc.abstractmethod
    def rows(self, directory: Directory) -> Rows:
        """Returns the rows of a trade whose numbers are all vectors. Each row's owner is a position in those.

        It may select, join, shift and scale the numbers, and may look at `concrete` ones to count its rows. The rows
        themselves do any other arithmetic.
        """

    @property
    @abc.abstractmethod
    def ends(self) -> Real:
        """The time after which nothing of it is left."""

    @property
    def currency_codes(self) -> dict[str, str | None]:
        """The currencies that it states, by the paths of their keys. None stands for the case's own."""
        return {}

    @property
    def floating_currencies(self) -> list[str | None]:
        """The currencies whose short rates it needs."""
        return list(self.currency_codes.values())

    @property
    def index_names(self) -> dict[str, str]:
        """The floating indices that it names, by the paths of their keys. Only its case knows what they are."""
        return {}

    def check_fixings(self, path: str, find_index: Callable[[str], RateIndex]) -> None:
        """Raises `InputError` for a fixing that has no period on an index of its kind."""

    def likeness(self) -> Hashable:
        """Returns a key that is equal for trades which differ only in their numbers, and so can be `stacked`."""
        return jax.tree.structure(self), self.list_lengths()

    def flat(self) -> Self:
        """Returns the same trades with a vector for each number, which has an entry for each of them."""
        return self.stacked([self])

    @classmethod
    def stacked(cls, trades: Sequence[Self]) -> Self:
        """Returns trades that differ only in their numbers as one trade of vectors."""
        return trades[0].stack(trades, [trade.shape for trade in trades])

    def entries(self, places: Real) -> Self:
        """Returns the entries of a flat trade at this position, or at these."""
        return jax.tree.map(lambda column: column[places], self)


class AssetTrade(Trade):
    """A European claim on one asset, or on a pair of currencies.

    Attributes:
        maturity: The time of the payment, in years.
        quantity: The number of units, which is negative for a sale.
        asset: The asset's name, which is needed when the case has several. If no asset has the name, it is a pair such
            as "USDJPY": the quantity is then in the first currency, and the strike and the payoff in the second.
    """

    binding: ClassVar[bool] = False
    """It is settled on both sides of its strike. On a pair it is then two cash flows, and no option."""

    maturity: Real = number(YEARS, many=True)
    quantity: Real = number(ANY, many=True, default=1.0)
    asset: str | None = setting(default=None)

    @property
    def ends(self) -> Real:
        return self.maturity

    @abc.abstractmethod
    def payoffs(self) -> Payoffs: ...

    def rows(self, directory: Directory) -> Rows:
        owner = np.arange(len(self.maturity))
        options = OptionRows(owner, self.payoffs(), directory.underlying(self.asset), self.quantity, self.maturity)
        return Rows(options=(full_columns(options),))


class Vanilla(AssetTrade):
    """A trade with a strike. Its class variables tell the kinds apart, so that all of them share one formula."""

    strike: Real = number(NON_NEGATIVE, many=True)

    side: ClassVar[int] = 1
    """It pays above the strike (1) or below it (−1)."""
    digital: ClassVar[bool] = False

    def payoffs(self) -> Payoffs:
        return Vanillas(has_both_signs=self.binding, strike=self.strike, side=self.side, is_digital=self.digital)


class Call(Vanilla):
    """Pays max(S − strike, 0)."""

    type = "call"


class Put(Vanilla):
    """Pays max(strike − S, 0)."""

    type = "put"
    side = -1


class Forward(Vanilla):
    """Pays S − strike."""

    type = "forward"
    binding = True

    def rows(self, directory: Directory) -> Rows:
        if (pair := directory.pair(self.asset)) is None:
            return super().rows(directory)
        owner, (base, quote) = np.arange(len(self.maturity)), map(directory.currency, pair)
        bought = amounts_paid(owner, base, self.quantity, self.maturity)
        sold = amounts_paid(owner, quote, -self.quantity, self.maturity)._replace(rate=self.strike)
        return Rows(flows=join_rows([bought, sold]))


class DigitalCall(Vanilla):
    """Pays 1 if S is above the strike."""

    type = "digital-call"
    digital = True


class DigitalPut(Vanilla):
    """Pays 1 if S is below the strike."""

    type = "digital-put"
    side = -1
    digital = True


OPTION_TYPES: dict[str, type[Vanilla]] = {kind.type: kind for kind in (Call, Put, Forward, DigitalCall, DigitalPut)}
