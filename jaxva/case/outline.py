"""The facts about a case from which a method decides whether it can price it."""

from typing import NamedTuple

from jaxva.credit import Intensity


class Outline(NamedTuple):
    """What a case has in it. Unlike the case's numbers, these are known under `jit`.

    Attributes:
        margin_terms: The paths of the terms that the paper's model does not have.
        short_rates: The paths of the short rates on which the value depends.
        asset_count: On how many assets and exchange rates it depends.
        has_signed_payoff: Whether a trade's own value can change sign, as a forward's can.
        can_change_sign: Whether the netting set's value can, or None if that depends on traced quantities.
        has_share_curves: Whether the collateralised share or an lgd changes with time.
        has_cash_flows: Whether a trade pays amounts that are known today.
        foreign_payments: The foreign currencies in which a trade pays.
    """

    margin_terms: list[str]
    has_margin_period: bool
    short_rates: list[str]
    has_volatility_curve: bool
    asset_count: int
    trade_count: int
    intensities: tuple[Intensity, ...]
    close_out: str
    has_signed_payoff: bool
    can_change_sign: bool | None
    has_share_curves: bool
    has_cash_flows: bool
    foreign_payments: list[str]

    @property
    def is_nonlinear(self) -> bool | None:
        """Whether the close-out is at a value that can change sign, or None if that is not known."""
        return self.close_out == "replacement" and self.can_change_sign
