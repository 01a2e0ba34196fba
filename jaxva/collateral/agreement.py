"""The terms of a netting set as users give them."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

from jaxva.collateral.margining import Margining
from jaxva.errors import InputError, check_choice, suggestion, warn
from jaxva.market.curves import Curve, Schedule, as_steps, check_plain
from jaxva.numerics.arrays import Real, is_traced, is_zero, join
from jaxva.schema import ANY, DAY, NON_NEGATIVE, SHARE, Move, Range, Table, number, setting

CLOSE_OUTS = ("risk-free", "replacement")
ROLES = ("counterparty", "investor")
VARIATION_TERMS = ("threshold", "minimum_transfer", "independent_amount")
AMOUNT_TERMS = (*VARIATION_TERMS, "initial_margin")
"""These are sums of money, which do not grow with the trades."""
TERMS = (*AMOUNT_TERMS, "margin_period", "initial_margin_confidence")

_THRESHOLD = Range(
    0.0, math.inf, "must be 0 or more, or inf. To have a party post more, use independent_amount", ANY.move
)
_PERIOD = Range(0.0, 0.99, 'must be from 0 to 0.99, in years: write ten days as 0.0274, or in a file as "10d"', DAY)
_CONFIDENCE = Range(0.5, 0.999999, "must be from 0.5 to 0.999999: write 99% as 0.99", Move(0.001, "+0.1 point"))


class Agreement(Table):
    """The terms of a netting set. One that is left as None is not part of the agreement, and has no Greek.

    Attributes:
        collateralization: The share of each margin call that is posted.
        close_out: A default is settled at the "risk-free" value, or at the adjusted, "replacement" value.
        threshold: What a party may owe before it posts: one amount for both, or by "counterparty" and "investor".
            A party that is left out has 0, and one with `inf` never posts.
        minimum_transfer: The least that a party sends, spelt like `threshold`. Smaller margin calls are not made.
        independent_amount: The net amount in the investor's favour. It is added to the value when margin is called.
        margin_period: The time in years from the last collateral to the close-out.
        initial_margin: Fixed, segregated amounts that the parties post, spelt like `threshold`.
        initial_margin_confidence: Each party also posts this quantile of the set's move in the margin period.
        netting: If false, each trade is a claim of its own, under the whole of these terms.
    """

    collateralization: Real | Schedule | Curve = number(
        SHARE, Schedule, Curve, default=0.0, words="collateralised share"
    )
    close_out: str = setting(default="risk-free")
    threshold: Real | dict[str, Any] | None = number(_THRESHOLD, dict, None, default=None)
    minimum_transfer: Real | dict[str, Any] | None = number(NON_NEGATIVE, dict, None, default=None)
    independent_amount: Real | None = number(ANY, None, default=None)
    margin_period: Real | None = number(_PERIOD, None, tenor=True, default=None)
    initial_margin: Real | dict[str, Any] | None = number(NON_NEGATIVE, dict, None, default=None)
    initial_margin_confidence: Real | None = number(_CONFIDENCE, None, default=None)
    netting: bool = setting(default=True)

    def given(self, terms: tuple[str, ...] = TERMS) -> list[str]:
        """Returns the names of those of the terms that are part of the agreement."""
        return [name for name in terms if getattr(self, name) is not None]

    def without(self, terms: Iterable[str]) -> "Agreement":
        changes: dict[str, Any] = dict.fromkeys(terms)
        return dataclasses.replace(self, **changes)

    def by_party(self, term: str) -> list[Real]:
        """Returns the counterparty's and the investor's amount of a term."""
        amount = getattr(self, term)
        if isinstance(amount, dict):
            return [amount.get(role, 0.0) for role in ROLES]
        return [0.0 if amount is None else amount] * 2

    @property
    def has_margin_period(self) -> bool:
        return not is_zero(self.margin_period)

    def idle_terms(self) -> dict[str, str]:
        """Returns the terms that can have no effect, each with the term that it lacks."""
        idle = {}
        if self.given(VARIATION_TERMS) and is_zero(as_steps(self.collateralization).values):
            idle = {name: "collateralization" for name in VARIATION_TERMS if not is_zero(getattr(self, name))}
        if self.initial_margin_confidence is not None and not self.has_margin_period:
            idle["initial_margin_confidence"] = "margin_period"
        return idle

    def warn_if_never_called(self) -> None:
        """Warns of terms that infinite thresholds leave idle. They are allowed, so that a threshold can be swept."""
        terms = [name for name in VARIATION_TERMS[1:] if not is_zero(getattr(self, name))]
        if terms and not is_traced(self.threshold) and min(self.by_party("threshold")) == math.inf:
            warn(f"agreement.{terms[0]} has no effect, as both thresholds are infinite. Remove it, or lower one.")

    def margining(self) -> Margining | None:
        """Returns the terms that a share of the value cannot express, if there are any."""
        if not self.given():
            return None
        return Margining(
            thresholds=join(self.by_party("threshold")),
            independent_amount=0.0 if self.independent_amount is None else self.independent_amount,
            minimum_transfers=None if self.minimum_transfer is None else join(self.by_party("minimum_transfer")),
            fixed_margins=join(self.by_party("initial_margin")),
            confidence=self.initial_margin_confidence,
            period=self.margin_period if self.has_margin_period else None,
        )

    def check(self, path: str) -> None:
        check_choice(f"{path}.close_out", self.close_out, CLOSE_OUTS)
        if not isinstance(self.netting, bool):
            raise InputError(f"{path}.netting is {self.netting!r:.40}, but must be true or false.")
        check_plain(f"{path}.collateralization", self.collateralization)
        by_party = {name: amounts for name in AMOUNT_TERMS if isinstance(amounts := getattr(self, name), dict)}
        for name, amounts in by_party.items():
            for role in amounts:
                if role not in ROLES:
                    raise InputError(f"{path}.{name}.{role!s:.60} is not a party. {suggestion(role, ROLES)}")
        for name, lacking in self.idle_terms().items():
            example = 1 if lacking == "collateralization" else 0.04
            raise InputError(
                f"{path}.{name} has no effect, as {lacking} is 0 or left out. "
                f"Set {lacking} = {example}, say, or remove {name}."
            )
