"""The trades that users write."""

import abc
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import numpy as np

from jaxva.errors import InputError
from jaxva.market.claims import Vanillas
from jaxva.numerics.arrays import Real, join, namespace, padded
from jaxva.numerics.records import record, static
from jaxva.schema import ANY, NON_NEGATIVE, YEARS, Table, declarations, number


class Trade(Table):
    """With arrays for its numbers, it is many trades."""

    maturity: Real = number(YEARS, many=True)

    size_key: ClassVar[str]
    """The field that its value is proportional to."""

    @property
    def shape(self) -> tuple[int, ...]:
        shapes = set(_shapes(self).values()) - {()}
        return np.broadcast_shapes(*shapes) if shapes else ()

    def flat(self) -> Self:
        """With a vector for each number, that has an entry for each claim."""
        return jax.tree.map(lambda x: namespace(x).broadcast_to(x, self.shape).reshape(-1), self)

    @property
    @abc.abstractmethod
    def formula(self) -> Callable[..., Any]:
        """Makes claims from columns of the trades' numbers and flags. Trades with equal ones are valued together."""

    def flags(self) -> dict[str, int]:
        """What the formula needs besides the numbers."""
        return {}

    @classmethod
    def schedule_of(cls, trades: Sequence[Any]) -> Any:
        """What the formula of these trades needs that has no entry for each, if anything."""
        return None

    def check(self, path: str) -> None:
        shapes = _shapes(self)
        if len(set(shapes.values()) - {()}) > 1:
            try:
                np.broadcast_shapes(*shapes.values())
            except ValueError:
                found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
                raise InputError(f"{path} has arrays of unlike shapes: {found}. Make them match.") from None


class AssetTrade(Trade):
    """A European claim on one asset.

    Attributes:
        maturity: In years.
        quantity: Negative for a sale.
        asset: The asset's name, needed when the case has several.
    """

    quantity: Real = number(ANY, many=True, default=1.0)
    asset: str | None = eqx.field(static=True, default=None, kw_only=True)

    size_key = "quantity"


def dynamic_fields(kind: type) -> list[Any]:
    return [x for x in dataclasses.fields(kind) if declarations(kind)[x.name].role != "setting"]


def _shapes(trade: Trade) -> dict[str, tuple[int, ...]]:
    return {field.name: getattr(getattr(trade, field.name), "shape", ()) for field in dynamic_fields(type(trade))}


@record
class Columns:
    """Trades that share a formula: each of their numbers and flags as one array, with an entry for each claim."""

    numbers: dict[str, Real]
    flags: dict[str, Real]
    schedule: Any
    formula: Callable[..., Any] = static()

    @classmethod
    def of(cls, trades: Sequence[Trade], factors: Sequence[int]) -> "Columns":
        shapes = [trade.shape for trade in trades]
        sizes = [math.prod(shape) for shape in shapes]

        def column(name: str) -> Real:
            given = (getattr(trade, name) for trade in trades)
            pairs = zip((0.0 if value is None else value for value in given), shapes, strict=True)
            return join([namespace(value).broadcast_to(value, shape) if shape else value for value, shape in pairs])

        rows = [trade.flags() | {"factor": factor} for trade, factor in zip(trades, factors, strict=True)]
        return cls(
            numbers={field.name: column(field.name) for field in dynamic_fields(type(trades[0]))},
            flags={name: np.repeat([row[name] for row in rows], sizes) for name in rows[0]},
            schedule=trades[0].schedule_of(trades),
            formula=trades[0].formula,
        )

    def filled(self, size: int) -> "Columns":
        numbers, flags = jax.tree.map(lambda column: padded(column, size), (self.numbers, self.flags))
        return Columns(numbers, flags, self.schedule, self.formula)

    def claims(self) -> Any:
        return self.formula(*([] if self.schedule is None else [self.schedule]), **self.numbers, **self.flags)


class Vanilla(AssetTrade):
    """A trade with a strike. Its class variables tell the kinds apart, so that all of them share one formula."""

    strike: Real = number(NON_NEGATIVE, many=True)

    type: ClassVar[str]
    side: ClassVar[int] = 1
    """It pays above the strike (1) or below it (−1)."""
    digital: ClassVar[bool] = False
    binding: ClassVar[bool] = False
    """It is settled on both sides of the strike."""

    @property
    def formula(self) -> Callable[..., Any]:
        return Vanillas

    def flags(self) -> dict[str, int]:
        return {"signed": self.binding, "side": self.side, "digital": self.digital}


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
