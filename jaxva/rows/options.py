"""European options on an underlying price, and their value on later dates."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxva.models.cross_asset import Model, State
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real
from jaxva.numerics.cells import Cells
from jaxva.numerics.loops import add_at, fold_needed, sum_needed
from jaxva.numerics.special import safe_divide, safe_sqrt
from jaxva.rows.payoffs import Payoffs


class Options(NamedTuple):
    """Options with the inputs of Black's formula.

    An option has two values. The default-free one assumes that an asset drifts at the risk-free rate. If the repo rate
    differs, the other assumes the drift that the asset really has. Their difference is the *repo gain*. It stands for
    the repo term of fva, whose own integrand is a spike beside a digital. An axis of `views` holds the two values.

    Attributes:
        units: The quantity, discounted and in the case's currency.
        variance: The variance of the logarithm of the price at expiry.
        carry: What the repo spread adds to that logarithm by then.
    """

    payoff: Payoffs
    underlying: Int[Array, " rows"]
    expiry: Float[Array, " rows"]
    units: Float[Array, " rows"]
    log_forward: Float[Array, " rows"]
    variance: Float[Array, " rows"]
    carry: Float[Array, " rows"]

    def values_today(self, model: Model) -> Float[Array, "rows views"]:
        """Returns the default-free values, and beside them those at the repo rate if that differs."""
        views = np.arange(view_count(model))
        return jax.vmap(lambda option: jax.vmap(option.value, (0, None))(views * option.carry, 0.0))(self)

    def notionals(self) -> Float[Array, " rows"]:
        return jnp.abs(self.units) * jax.vmap(lambda x: x.payoff.size(jnp.exp(x.log_forward)))(self)

    def value(self, move: Real, variance: Real) -> Array:
        """Returns one option's discounted value, once its log-price has made this move, which has this variance."""
        log_forward = self.log_forward + move - variance / 2
        return self.units * self.payoff.mean(log_forward, safe_sqrt(self.variance - variance))

    def mean_values(self, model: Model, cells: Cells) -> Float[Array, " dates"]:
        """Returns the mean of the options' default-free value over the numeraire. Only the repo spread moves it."""
        if model.repo_spread is None:
            return cells.total_before(self.expiry, self.values_today(model)[:, 0])

        def term(option: Options) -> Array:
            return cells.share_before(option.expiry) * option.value(option._carries(model, cells.time)[:, 0], 0.0)

        return sum_needed(term, jnp.zeros(len(cells.time)), self, self.expiry > 0)

    def nearest_kink(self) -> Array:
        """Returns the move that puts one option's forward price on the kink that is nearest to it."""
        distances = self.payoff.log_kinks() - self.log_forward
        return distances[0] if len(distances) == 1 else distances[jnp.argmin(jnp.abs(distances))]

    def _carries(self, model: Model, time: Array) -> Float[Array, "dates views"]:
        """Returns what the repo spread adds to one option's log-price: so far, and by its expiry."""
        so_far = jnp.asarray(model.underlyings.is_asset)[self.underlying] * model.carry(time)
        return jnp.where(np.arange(view_count(model))[None] == 0, so_far[:, None], self.carry)

    def on_grids(
        self,
        model: Model,
        cells: Cells,
        moves: Float[Array, "underlyings dates points"],
        variance: Float[Array, "underlyings dates"],
        blur: Real,
    ) -> Float[Array, "underlyings dates views points"]:
        """Returns the discounted value of each underlying's options after its own moves. No rate may be random.

        Args:
            blur: The finest detail that the grid resolves, in standard deviations. At least blur² of each option's
                variance is left to come, so its kink is never sharper than that. Its mean is unchanged.
        """
        shape = (len(moves), len(cells.time), view_count(model), moves.shape[-1])

        def add(total: Array, option: Options) -> Array:
            capped, move_scale = cap_variance(variance[option.underlying], option.variance * (1 - blur**2))
            own_moves = move_scale[:, None] * moves[option.underlying]
            carried = own_moves[:, None] + option._carries(model, cells.time)[..., None]
            value = cells.share_before(option.expiry)[:, None, None] * option.value(carried, capped[:, None, None])
            return add_at(total, option.underlying, value)

        return fold_needed(add, jnp.zeros(shape), self, self.expiry > cells.start.min())

    def on_paths(self, model: Model, cells: Cells, states: State) -> Float[Array, "dates views paths"]:
        """Returns the options' value over the numeraire, in a state on each date.

        An option is worth the bond to its expiry, times Black's formula on the underlying's forward price.
        """
        cash_loadings = model.cash_loadings()

        def on_date(option: Options, state: State, carries: Array) -> Array:
            time_left = jnp.maximum(option.expiry - state.time, 0.0)
            currency = jnp.asarray(model.underlyings.currency)[option.underlying]
            price_loadings = jnp.asarray(model.underlyings.loadings)[option.underlying]
            bond_loadings = model.factors.projected(cash_loadings[currency], time_left)
            forward_loadings = model.factors.projected(price_loadings, time_left)
            covariances = state.covariance @ forward_loadings
            # The cap binds only on a date just after the expiry, whose cell the option still has a share of.
            capped, move_scale = cap_variance(forward_loadings @ covariances, option.variance)
            # Under the bond's own measure, the mean of the forward's move is its covariance with the bond.
            move = move_scale * (forward_loadings @ state.vector - bond_loadings @ covariances)
            deflated_bond = jnp.exp(state.log_martingale(bond_loadings[None]))
            return deflated_bond * option.value(move[None] + carries[:, None], capped)

        def term(option: Options) -> Array:
            values = jax.vmap(on_date, (None, 0, 0))(option, states, option._carries(model, cells.time))
            return cells.share_before(option.expiry)[:, None, None] * values

        zeros = jnp.zeros((len(cells.time), view_count(model), states.vector.shape[-1]))
        return sum_needed(term, zeros, self, self.expiry > cells.start.min())


class OptionRows(NamedTuple):
    """Options as they are written. `owner` is the position of the row's trade, and `scale` a factor on that trade."""

    owner: Real
    payoff: Payoffs
    underlying: Real
    quantity: Real
    expiry: Real
    scale: Real = 1.0

    def priced(self, prices: TodaysPrices, model: Model) -> Options:
        currency = jnp.asarray(model.underlyings.currency)[self.underlying]
        is_asset = jnp.asarray(model.underlyings.is_asset)[self.underlying]
        return Options(
            payoff=self.payoff,
            underlying=self.underlying,
            expiry=self.expiry,
            units=self.scale * self.quantity * prices.discount(currency, self.expiry),
            log_forward=prices.log_forward(self.underlying, currency, self.expiry),
            variance=model.price_variance(self.underlying, self.expiry),
            carry=is_asset * model.carry(self.expiry),
        )


def view_count(model: Model) -> int:
    """Returns how many values an option has: its default-free one, and one at the repo rate if that differs."""
    return 1 if model.repo_spread is None else 2


def cap_variance(variance: Array, most: Array) -> tuple[Array, Array]:
    """Returns a variance that is held at or below `most`, and the factor that shrinks a move to match it."""
    is_over = variance > most
    return jnp.where(is_over, most, variance), jnp.where(is_over, safe_sqrt(safe_divide(most, variance)), 1.0)
