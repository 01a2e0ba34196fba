"""Many calls, puts, forwards and digitals, each valued as if it were alone, from tables that they all share.

It is the kernel's route in closed form, for an agreement that is only a share of the value. docs/kernel.md derives it.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxva.case.netting_set import NettingSet
from jaxva.methods.quadrature.runs import NAME, Estimate
from jaxva.methods.standalone.by_date import Integrals, by_date
from jaxva.methods.standalone.forwards import ForwardTable, forward_table
from jaxva.methods.standalone.series import SeriesTable, by_series, series_table
from jaxva.methods.standalone.weights import FLOW_ROWS, Weights, shared_weights
from jaxva.methods.valuation import NEGLIGIBLE, ROUNDING, Valuation
from jaxva.models.cross_asset import Model
from jaxva.models.curves import TodaysPrices
from jaxva.numerics.arrays import Real
from jaxva.numerics.loops import only_if
from jaxva.rows.options import OptionRows
from jaxva.runtime.devices import sharded
from jaxva.runtime.programs import compiled

CHUNK = 1024
"""At most this many options are valued at once."""
_AIM, _TOLERANCE, _FLOOR = 1e-5, 1e-4, 1e-7
"""These are shares of the adjustments. An option that misses the aim is valued date by date, to the tolerance."""


class Tables(NamedTuple):
    """All that the options share. The last two tables are shortcuts, which pay only for many options."""

    model: Model
    prices: TodaysPrices
    validity: Real
    weights: Weights
    series: SeriesTable | None = None
    forwards: ForwardTable | None = None

    @classmethod
    def of(cls, netting_set: NettingSet, prices: TodaysPrices, expiries: Real, resolution: float) -> "Tables":
        return cls(netting_set.model, prices, netting_set.validity, shared_weights(netting_set, expiries, resolution))

    def with_series(self) -> "Tables":
        return self._replace(series=series_table(self.weights, self.model))

    def with_forwards(self) -> "Tables":
        return self._replace(forwards=forward_table(self.weights))


@compiled()
def estimate_each(rows: OptionRows, tables: Tables, is_thorough: Array) -> Estimate:
    """Returns each option's valuation. If `is_thorough`, what the shortcuts leave unresolved is valued date by date."""

    def in_chunks(rows: OptionRows, shared: tuple[Tables, Array]) -> Estimate:
        chunks = jax.tree.map(lambda column: column.reshape(-1, min(CHUNK, len(column))), rows)
        found = jax.lax.map(jax.checkpoint(functools.partial(_estimate, *shared)), chunks)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), found)

    return sharded(in_chunks, rows, (tables, is_thorough))


def _estimate(tables: Tables, is_thorough: Array, rows: OptionRows) -> Estimate:
    options = rows.priced(tables.prices, tables.model)
    notionals = jax.lax.stop_gradient(options.notionals())
    if tables.series is None:
        found = by_date(tables.weights, options)
    else:
        found = jax.vmap(by_series, (None, None, None, 0))(tables.weights, tables.series, tables.forwards, options)
        is_resolved = found.error <= _AIM * found.size() + NEGLIGIBLE * notionals
        exact: Integrals = only_if(is_thorough & ~is_resolved.all(), by_date, found, tables.weights, options)
        found = jax.vmap(lambda keeps, *both: jax.tree.map(functools.partial(jnp.where, keeps), *both))(
            is_resolved, found, exact
        )

    error = found.error + _FLOOR * found.size() + ROUNDING * notionals
    tolerance = jnp.where(is_thorough, _TOLERANCE, _AIM) * found.size() + NEGLIGIBLE * notionals
    valid, flows = tables.validity, jnp.pad(found.rows.T[:FLOW_ROWS], [(0, 1), (0, 0)])
    valuation = Valuation.of(NAME, valid * found.default_free, valid * flows, valid * error, tolerance, "kernel-grid")
    return Estimate(valuation, valid * found.rows[:, FLOW_ROWS:])
