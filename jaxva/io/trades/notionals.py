"""The notionals of legs: one for each, or a list with one for each period."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxva.io.mapping.reader import each, first_of, is_none, only_in
from jaxva.io.trades.amounts import check_range, row_scales
from jaxva.io.trades.legs import Legs
from jaxva.schema import ANY

SIZES = ("quantity", "notional", "notionals")


@dataclasses.dataclass(frozen=True)
class Notionals:
    """The notional of one leg in each row, with its sign as it is written.

    Attributes:
        sizes: The one notional, or the largest of the list.
        listed: A tuple with one for each period, or None.
    """

    sizes: np.ndarray
    listed: np.ndarray

    @functools.cached_property
    def counts(self) -> np.ndarray:
        return each(lambda listed: len(listed or ()), self.listed).astype(int)

    def signed(self, rows: list[int], signs: np.ndarray) -> dict[str, Any]:
        """Returns the key of a leg, for rows with lists of one length."""
        if self.counts[rows[0]]:
            return {"notionals": np.abs(self.listed[rows].tolist()) * signs[:, None]}
        return {"notional": np.abs(self.sizes[rows]) * signs}

    def shown(self, row: int) -> str | None:
        return "; ".join(f"{size:.15g}" for size in self.listed[row]) if self.counts[row] else None


def read_notionals(legs: Legs, roles: list[Any], may_be_sold: np.ndarray) -> list[Notionals]:
    """Returns the notionals of the legs with each role. One that has none of its own takes another's.

    Only those that `may_be_sold` keep a negative sign.
    """
    reader, account = legs.reader, legs.reader.account
    fields = [field for field in ("notional", "quantity") if reader.filled(field).any()] or ["notional"]
    fields = [field for field in fields if any(entry.is_given for entry in account.of(field))] or fields
    if len(fields) > 1:
        differs = reader.filled("notional") & reader.filled("quantity")
        differs &= reader.only(differs).read("quantity") != legs.read("notional", roles[0])
        cure = account.mapping('notional = "HEADER"')
        reader.refuse("quantity", differs, f"and the notional both give the quantity. Say which does, as in {cure}.")
    is_by_leg = any(entry.leg for entry in account.of(*fields, "notionals"))
    may_differ = is_by_leg or any(key.startswith(("fixed_", "floating_")) for key in account.defaults)
    written = [_written(legs, fields, role) for role in roles] if may_differ else [_written(legs, fields, roles[0])]
    scales, fields = row_scales(reader, fields[0]), [*fields, "notionals"]
    found = [_scaled(first_of(own, *written), scales) for own in written] * (len(roles) // len(written))
    check_range(reader, fields, only_in(~np.isnan(found[0].sizes), found[0].sizes), ANY)
    for own in found:
        has_both_signs = each(lambda some: bool(some) and min(some) < 0 < max(some), own.listed).astype(bool)
        reader.refuse(fields[::-1], has_both_signs, "changes its sign. Give each direction a leg of its own.")
    if not is_by_leg:
        _check_signs(legs, fields, found[0].sizes, may_be_sold)
    keeps_sign = may_be_sold & (not is_by_leg)
    return [Notionals(np.where(keeps_sign, own.sizes, np.abs(own.sizes)), own.listed) for own in found]


def _written(legs: Legs, fields: list[str], role: Any) -> np.ndarray:
    """Returns each leg's number, or its tuple of several, or None."""
    written = first_of(*(legs.read(field, role) for field in fields))
    if not legs.reader.account.of("notionals"):
        return written
    listed = legs.read("notionals", role)

    def agree(own: Any, schedule: Any) -> bool:
        return own is None or schedule is None or bool(np.isin(np.abs(own), np.abs(schedule)).all())

    cure = "does not hold the row's notional. Mend one of the two."
    legs.reader.refuse("notionals", ~each(agree, written, listed).astype(bool), cure)
    return first_of(each(lambda some: some[0] if some and len(some) == 1 else some, listed), written)


def _scaled(written: np.ndarray, scales: np.ndarray) -> Notionals:
    sizes, listed = written.copy(), np.full(len(written), None, object)
    for row in (row for row, value in enumerate(written.tolist()) if type(value) is tuple):
        sizes[row], listed[row] = max(written[row], key=abs), tuple(scales[row] * size for size in written[row])
    return Notionals(np.where(is_none(sizes), np.nan, sizes).astype(float) * scales, listed)


def _check_signs(legs: Legs, fields: list[str], sizes: np.ndarray, may_be_sold: np.ndarray) -> None:
    """Some systems sign a swap's notional by its direction, and others book an unwind as the same swap, negative."""
    account = legs.reader.account
    is_swap = legs.reader.rows & ~may_be_sold & (np.abs(sizes) > 0)
    if not (is_negative := is_swap & (sizes < 0)).any():
        return
    is_by_direction = len(set(np.sign(sizes[is_swap]) * legs.directions[is_swap])) == 1 and (sizes[is_swap] > 0).any()
    if is_by_direction or account.accepts("signed quantities"):
        warning = f"The sign of the notional is taken to repeat the direction, in row {account.numbers(is_negative)}."
        account.assume("signed quantities", warning)
    else:
        cure = "is negative, which may repeat the direction or reverse it. Write it positive, with the true direction."
        legs.reader.refuse(fields, is_negative, cure)
