"""The value tables of many options, rolled back in time.

Between expiries the value obeys a heat equation. So each option is valued once, just before its expiry, and the cost
is that of the options plus that of the dates, not their product.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxva.models.cross_asset import Model
from jaxva.numerics.arrays import Real, padded
from jaxva.numerics.cells import Cells
from jaxva.numerics.interpolation import interpolate
from jaxva.numerics.loops import fold_needed
from jaxva.numerics.special import safe_divide, stored
from jaxva.rows.options import Options, view_count

REACH = 8.0
"""The grid spans this many standard deviations each way. Its ends reflect, so they lie beyond all that matters."""
_MATTERS = 6.0
"""States beyond this many standard deviations do not matter."""
_BLUR = 0.8
"""A kink is kept this many cells wide. Sums then miss exp(−2π² · 0.8²) of a cell, and that miss lasts until today."""
_LEAST_HEAD_START = 1e-12
"""This share of the last variance keeps the grid open today."""
_CHUNK = 64
"""This many options are valued at once."""


class Modes(NamedTuple):
    """The eigenfunctions of the Ornstein-Uhlenbeck generator ∂² − z ∂, on an even grid in z = move / √variance.

    A martingale's mode of order k shrinks by (v / v')^(k/2) from the variance v' back to v. The low modes are Hermite
    polynomials, and the high ones are waves. The second derivative is that of the sinc method.
    """

    points: Real
    orders: Real
    to_modes: Real
    from_modes: Real

    @staticmethod
    @functools.cache
    def on(count: int, reach: float) -> "Modes":
        points, spacing = np.linspace(-reach, reach, count, retstep=True)
        gaps = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        curvature = np.where(gaps == 0, np.pi**2 / 3, 2 * (-1.0) ** gaps / np.maximum(gaps, 1) ** 2) / spacing**2
        # The root of the normal density makes the generator symmetric.
        orders, vectors = np.linalg.eigh(curvature + np.diag(points**2 / 4 - 1 / 2))
        root = np.exp(-(points**2) / 4)
        return Modes(points, orders, root[:, None] * vectors, vectors.T / root)

    @property
    def spacing(self) -> Real:
        return self.points[1] - self.points[0]


class Rollback(NamedTuple):
    """The options of a netting set in order of expiry, and the grid on which they are rolled back.

    Attributes:
        head_start: A variance that is added to every date's. It keeps the repo drift and a margin period's move on
            the grid.
    """

    options: tuple[Options, ...]
    model: Model
    modes: Modes
    head_start: Float[Array, " underlyings"]

    @classmethod
    def of(cls, options: tuple[Options, ...], model: Model, modes: Modes, time: Array, widening: Real) -> "Rollback":
        """`widening` is the most variance that a margin period adds to each underlying's on any of these dates."""
        every = np.arange(model.underlying_count)
        last_variance = model.price_variance_rates().integral(every, time[-1])
        # By the Cauchy-Schwarz inequality, each carry and the states that matter then fit within the grid's reach.
        for_carry = (model.carry(time) ** 2).max() / (REACH**2 - _MATTERS**2)
        head_start = jax.lax.stop_gradient(for_carry + _LEAST_HEAD_START * last_variance + widening)
        return cls(options, model, modes, head_start)

    def nothing(self) -> Float[Array, "underlyings views modes"]:
        """Returns the modes after the last expiry."""
        return jnp.zeros((self.model.underlying_count, view_count(self.model), len(self.modes.points)))

    def cross(
        self, later: Array, cells: Cells, moves: Float[Array, "underlyings dates points"]
    ) -> tuple[Array, Float[Array, "underlyings dates views points"]]:
        """Takes the modes from the end of some cells to their start. It also gives the values after the moves."""
        model, modes = self.model, self.modes
        every, variances = np.arange(model.underlying_count)[None], model.price_variance_rates()
        start, now, end = (
            variances.integral(every, time[:, None]) + self.head_start[None]
            for time in (cells.start, cells.time, cells.end)
        )
        # An option is valued on its cell's date if it lives until then, and otherwise at the cell's start. It is
        # valued a little early, where its kink is blurred, and its modes are then sharpened again.
        log_blur = (_BLUR * modes.spacing) ** 2
        tables = self._expiring(cells, jnp.stack([start, now]) * jnp.exp(-log_blur))
        sharpened = tables @ modes.to_modes * jnp.exp(log_blur / 2 * modes.orders)[(None,) * 5]
        (early, late), living = sharpened[0], sharpened[1].sum(0)

        def shrinking(earlier: Array, later: Array) -> Float[Array, "dates underlyings 1 modes"]:
            return jnp.exp(jnp.log(earlier / later)[:, :, None, None] / 2 * modes.orders[None, None, None])

        def cross_cell(at_end: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
            shrinking, added = cell
            return at_end * shrinking + added, at_end

        to_date, to_start = shrinking(now, end), shrinking(start, now)
        earliest, at_ends = jax.lax.scan(cross_cell, later, (to_date * to_start, early + to_start * late), reverse=True)
        on_grid = ((at_ends * to_date + living) @ modes.from_modes).swapaxes(0, 1)

        # The default-free value is read where the repo spread has carried the price.
        carry = model.underlyings.is_asset[:, None] * model.carry(cells.time)[None]
        carries = jnp.where(np.arange(view_count(model))[None, None] == 0, carry[..., None], 0.0)
        points = (moves[:, :, None] + carries[..., None]) / jnp.sqrt(now).T[:, :, None, None]
        return earliest, interpolate(on_grid, (points - modes.points[0]) / modes.spacing)

    def _expiring(self, cells: Cells, variances: Array) -> Float[Array, "2 2 dates underlyings views points"]:
        """Returns the value of the options that expire in each cell, and that value times the share that they live.

        The second axis, and the first of `variances`, is for those that expire before the cell's date, and after it.
        """
        first, last = cells.start[0], cells.end[-1]
        views = np.arange(view_count(self.model))[:, None]

        def value(option: Options) -> tuple[Array, Array, Array]:
            place = jnp.minimum((cells.end <= option.expiry).sum(), len(cells.end) - 1)
            is_late = (option.expiry > cells.time[place]).astype(int)
            variance = variances[is_late, place, option.underlying]
            moves = jnp.sqrt(variance) * self.modes.points[None] + views * option.carry
            table = stored(option.value(moves, variance - self.head_start[option.underlying]))
            is_inside = (option.expiry >= first) & (option.expiry < last) & (option.expiry > 0)
            share = safe_divide(option.expiry - cells.start[place], cells.weight[place])
            return is_late, place, jnp.where(is_inside, jnp.stack([1.0, share])[:, None, None] * table[None], 0.0)

        def add_chunk(total: Array, chunk: Options) -> Array:
            is_late, places, tables = jax.vmap(value)(chunk)
            entries = total.at[is_late, places, chunk.underlying]
            return entries.add(tables, mode="promise_in_bounds", wrap_negative_indices=False)

        total = jnp.zeros((2, len(cells.time), self.model.underlying_count, 2, len(views), len(self.modes.points)))
        for group in self.options:
            size = len(group.expiry) + -len(group.expiry) % _CHUNK
            chunks = jax.tree.map(lambda x, size=size: padded(x, size).reshape(-1, _CHUNK), group)
            is_inside = (chunks.expiry >= first) & (chunks.expiry < last) & (chunks.expiry > 0)
            total = fold_needed(add_chunk, total, chunks, is_inside.any(1))
        return jnp.moveaxis(total, 3, 0)
