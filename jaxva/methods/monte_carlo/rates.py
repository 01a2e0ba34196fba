"""The short rate along risk-neutral paths, and swaps with the rates that those paths really fix."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxva.dates.schedules import MOMENT
from jaxva.market.cash_flows import CashFlows
from jaxva.market.hull_white import HullWhiteFactors


class RatePaths(NamedTuple):
    """On some dates. The logarithms are of prices in units of the bond to the anchor, over their values today."""

    factors: HullWhiteFactors
    times: Float[Array, " dates"]
    state: Float[Array, "dates paths"]
    log_account: Float[Array, "dates paths"]
    """Of the bank account."""

    @classmethod
    def of(cls, factors: HullWhiteFactors, times: Array, states: Float[Array, "factors+1 dates ..."]) -> "RatePaths":
        state, bond = (x.reshape(len(times), -1) for x in (states[0], states[-1]))
        return cls(factors, times, state, bond - factors.powers_of_duration(times)[2][:, None] / 2)

    def log_bonds(self, maturities: Float[Array, "bonds dates"]) -> Float[Array, "bonds dates paths"]:
        """A bond that has matured is given the date's own."""
        duration = self.factors.duration(jnp.where(maturities > self.times[None], maturities, self.times[None]))[
            ..., None
        ]
        return -duration * (self.state[None] + duration * self.factors.variance(0, self.times)[None, :, None] / 2)

    def log_cash(self) -> Float[Array, "dates paths"]:
        return self.log_bonds(self.times[None])[0]

    def deflator(self) -> Float[Array, "dates paths"]:
        """exp(−∫r), over the discount factor of today's curve."""
        return jnp.exp(self.log_cash() - self.log_account)

    def moved_to(self, state: Array) -> "RatePaths":
        """The rate moves at once, so the bank account stays the same sum of money."""
        moved = self._replace(state=state)
        return moved._replace(log_account=self.log_account + moved.log_cash() - self.log_cash())

    def _log_holdings(self, flows: CashFlows) -> Float[Array, "periods dates paths"]:
        """Of what a period's notional is put into at its reset: the bond to its end, or the bank account."""
        return jnp.where(flows.is_term[:, None, None], self.log_bonds(flows.ends[:, None]), self.log_account[None])

    def fixings(self, flows: CashFlows, earlier: Float[Array, "periods paths"]) -> Array:
        """How much of that each period's notional buys, in logarithms, if its reset is now or later. For one date."""
        bought = (self.log_bonds(flows.resets[:, None]) - self._log_holdings(flows))[:, 0]
        return jnp.where((self.times < flows.resets + MOMENT)[:, None], bought, earlier)

    def value(self, flows: CashFlows, fixings: Float[Array, "periods paths"]) -> Float[Array, "dates paths"]:
        """Discounted on today's curve."""
        times, cash = self.times[None], self.log_cash()[None]
        has_reset = flows.resets[:, None] < times
        bonds = self.log_bonds(jnp.where(has_reset, flows.ends[:, None], flows.resets[:, None]))
        held = jnp.where((has_reset & ~flows.is_term[:, None])[..., None], self.log_account[None], bonds)
        grown = jnp.exp(held + has_reset[..., None] * fixings[:, None] - cash)
        paid = jnp.exp(self.log_bonds(flows.times[:, None]) - cash)
        due = [
            amounts[:, None] * (ends[:, None] > times)
            for amounts, ends in ((flows.grown, flows.ends), (flows.payments, flows.times))
        ]
        return (due[0][..., None] * grown).sum(0) + (due[1][..., None] * paid).sum(0)
