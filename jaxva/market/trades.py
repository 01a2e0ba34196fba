"""The trades that users write."""

from typing import ClassVar

import equinox as eqx
import numpy as np

from jaxva.errors import InputError
from jaxva.numerics.arrays import Real
from jaxva.schema import ANY, NON_NEGATIVE, YEARS, Table, dynamic_fields, number


class Trade(Table):
    """A European claim on one asset. With arrays for its numbers, it is many such claims.

    Attributes:
        maturity: In years.
        quantity: Negative for a sale.
        asset: The asset's name, needed when the case has several.
    """

    maturity: Real = number(YEARS, many=True)
    quantity: Real = number(ANY, many=True, default=1.0)
    asset: str | None = eqx.field(static=True, default=None, kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*self._shapes().values())

    def check(self, path: str) -> None:
        shapes = self._shapes()
        if len(set(shapes.values()) - {()}) > 1:
            try:
                np.broadcast_shapes(*shapes.values())
            except ValueError:
                found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
                raise InputError(f"{path} has arrays of unlike shapes: {found}. Make them match.") from None

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {field.name: getattr(getattr(self, field.name), "shape", ()) for field in dynamic_fields(type(self))}


class Vanilla(Trade):
    """A trade with a strike. Its class variables tell the kinds apart, so that all of them share one formula."""

    strike: Real = number(NON_NEGATIVE, many=True)

    type: ClassVar[str]
    side: ClassVar[int] = 1
    """It pays above the strike (1) or below it (−1)."""
    digital: ClassVar[bool] = False
    binding: ClassVar[bool] = False
    """It is settled on both sides of the strike."""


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


TRADE_TYPES: dict[str, type[Vanilla]] = {kind.type: kind for kind in (Call, Put, Forward, DigitalCall, DigitalPut)}
