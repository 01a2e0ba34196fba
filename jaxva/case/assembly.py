"""The stage that makes a netting set from a case's arrays. It does all the arithmetic on the inputs."""

import operator

import jax.numpy as jnp
from jaxtyping import Float

from jaxva.case.netting_set import Credit, NettingSet, Spreads
from jaxva.collateral.margining import Margining
from jaxva.market.short_rate import Diffusion
from jaxva.market.steps import Curves, Steps, combined
from jaxva.models.cross_asset import Currencies, Model, Underlyings
from jaxva.models.curves import TodaysPrices
from jaxva.models.factors import Factors
from jaxva.numerics.arrays import Real
from jaxva.numerics.records import record, static
from jaxva.rows.portfolio import Rows
from jaxva.runtime.programs import compiled


@record
class MarketArrays:
    """The part of a case's market that its trades use.

    Attributes:
        diffusions: The factors, with the short rates first.
        pillars: Every time at which one of their volatilities jumps, and then a later one.
        spots: Each factor's price today, and 1 for a short rate.
        rates: Each currency's discount curve, and then each other curve that forecasts an index.
        yields: The dividend yield of each underlying.
    """

    diffusions: tuple[Diffusion, ...]
    pillars: Float[Real, " pillars"]
    correlation: Float[Real, "factors factors"]
    spots: Float[Real, " factors"]
    currencies: Currencies
    underlyings: Underlyings
    rates: tuple[Steps, ...]
    yields: tuple[Steps, ...]
    repo: Steps | None

    def model(self) -> Model:
        factors = Factors.of(self.diffusions, self.correlation, self.pillars)
        repo_spread = None if self.repo is None else combined(operator.sub, self.repo, self.rates[0])
        return Model(factors, self.currencies, self.underlyings, repo_spread)

    def prices(self) -> TodaysPrices:
        log_spots = jnp.log(self.spots)
        exchange_rates = jnp.where(self.currencies.has_fx, self.spots[self.currencies.fx_factor], 1.0)
        underlyings = self.underlyings.loadings[:, : len(log_spots)] @ log_spots
        return TodaysPrices(
            Curves.of(self.rates), exchange_rates, underlyings, Curves.of(self.yields) if self.yields else None
        )


@record
class CaseArrays:
    """A case with no names in it, padded to one of a few sizes. The fields are those of a `NettingSet`.

    Attributes:
        rates: The funding, lending and collateral rates themselves. None stands for the risk-free rate.
    """

    market: MarketArrays
    rows: Rows
    counterparty: Credit
    investor: Credit
    rates: Spreads
    collateralization: Steps
    margining: Margining | None
    ends: Real
    validity: Real
    close_out: str = static()


@compiled(skip_optimisation=True)
def assemble(arrays: CaseArrays) -> NettingSet:
    model, risk_free = arrays.market.model(), arrays.market.rates[0]
    portfolio = arrays.rows.priced(arrays.market.prices(), model)

    def spread(rate: Steps | None) -> Steps:
        return Steps.flat(0.0) if rate is None else combined(operator.sub, rate, risk_free)

    netting_set = NettingSet(
        model=model,
        portfolio=portfolio,
        counterparty=arrays.counterparty,
        investor=arrays.investor,
        risk_free=risk_free,
        spreads=Spreads(*map(spread, arrays.rates)),
        collateralization=arrays.collateralization,
        margining=arrays.margining,
        log_spots=jnp.log(arrays.market.spots),
        ends=arrays.ends,
        validity=arrays.validity * arrays.rows.validity,
        close_out=arrays.close_out,
    )
    return netting_set.with_movement()


@compiled(skip_optimisation=True)
def todays_prices(market: MarketArrays) -> TodaysPrices:
    return market.prices()
