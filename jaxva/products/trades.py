"""What all trades share, and the plain options on an asset."""

import abc
import math
from collections.abc import Sequence
from typing import ClassVar, Protocol, Self

import jax
import numpy as np

from jaxva.errors import InputError
from jaxva.numerics.arrays import Real, join, namespace
from jaxva.rows.options import OptionRows
from jaxva.rows.payoffs import Payoffs, Vanillas
from jaxva.rows.portfolio import Rows, full_columns
from jaxva.schema import ANY, NON_NEGATIVE, YEARS, Table, declarations, number, setting


class Directory(Protocol):
    """Tells a trade the positions, among a netting set's arrays, of the things that it names."""

    def underlying(self, asset: str | None) -> int: ...

    def forecast_curve(self, index: str) -> int: ...


class Trade(Table):
    """A trade. With arrays for its numbers, it is many trades."""

    maturity: Real = number(YEARS, many=True)

    type: ClassVar[str]
    """Its name in case files."""

    @abc.abstractmethod
    def rows(self, directory: Directory) -> Rows:
        """Returns the rows of a trade whose numbers are all vectors. Each row's owner is a position in those.

        It may select, join, shift and scale the numbers, and may look at `concrete` ones to count its rows. The rows
        themselves do any other arithmetic.
        """

    def numbers(self) -> dict[str, Real]:
        """Returns the numbers that are given, by their fields' names."""
        fields = declarations(self.__class__).items()
        return {name: x for name, field in fields if field.role == "number" and (x := getattr(self, name)) is not None}

    @property
    def shape(self) -> tuple[int, ...]:
        shapes = {getattr(value, "shape", ()) for value in self.numbers().values()} - {()}
        return np.broadcast_shapes(*shapes) if shapes else ()

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def ends(self) -> Real:
        """The time after which nothing of it is left."""
        return self.maturity

    def flat(self) -> Self:
        """Returns the same trades with a vector for each number, which has an entry for each of them."""
        return self.stacked([self])

    @classmethod
    def stacked(cls, trades: Sequence[Self]) -> Self:
        """Returns trades that differ only in their numbers as one trade of vectors."""
        shapes = [trade.shape for trade in trades]

        def column(name: str) -> Real:
            values = (getattr(trade, name) for trade in trades)
            pairs = zip(values, shapes, strict=True)
            return join([namespace(value).broadcast_to(value, shape) if shape else value for value, shape in pairs])

        return trades[0].unchecked(**{name: column(name) for name in trades[0].numbers()})

    def entries(self, places: Real) -> Self:
        """Returns the entries of a flat trade at this position, or at these."""
        return jax.tree.map(lambda column: column[places], self)

    def check(self, path: str) -> None:
        shapes = {name: getattr(value, "shape", ()) for name, value in self.numbers().items()}
        try:
            np.broadcast_shapes(*set(shapes.values()))
        except ValueError:
            found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise InputError(f"{path} has arrays of unlike shapes: {found}. Make them match.") from None


class AssetTrade(Trade):
    """A European claim on one asset.

    Attributes:
        maturity: The time of the payment, in years.
        quantity: The number of units, which is negative for a sale.
        asset: The asset's name, which is needed when the case has several.
    """

    quantity: Real = number(ANY, many=True, default=1.0)
    asset: str | None = setting(default=None)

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
    binding: ClassVar[bool] = False
    """It is settled on both sides of the strike."""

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
