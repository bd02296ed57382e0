"""The tops of a complex field's lobes, between the samples of a two-dimensional grid."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


class _Quadratic(NamedTuple):
    """A value and its derivatives along u and v."""

    value: Array
    u: Array
    v: Array
    uu: Array
    vv: Array
    uv: Array

    @classmethod
    def through(cls, nine: Float[Array, "9 blocks"]) -> "_Quadratic":
        level, slope, curve = [0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]
        pairs = (level, level), (slope, level), (level, slope), (curve, level), (level, curve)
        stencils = np.array([np.kron(*pair) for pair in (*pairs, (slope, slope))], nine.dtype)
        return cls(*(stencils @ nine))

    def at(self, s: Array, t: Array) -> Array:
        along_u = s * (self.u + s * self.uu / 2 + t * self.uv)
        return self.value + along_u + t * (self.v + t * self.vv / 2)


def block_powers(
    real: Float[Array, "u v"],
    imag: Float[Array, "u v"],
    limits: Float[Array, "limits u-2 v-2"],
    side: int,
) -> Float[Array, " blocks"]:
    """The highest power in each square block of inner cells, within `cell_limits`.

    On samples alone, an optimiser learns to hide its peaks between them. So a block's best cell is
    read at the top of a quadratic through the field, which is smooth even through a null.
    Larger blocks are quicker, but their levels jump a little where another cell becomes the best.
    """
    rows, columns = limits.shape[1:]
    power = (real**2 + imag**2)[1:-1, 1:-1] * (limits[4] ** 2 if len(limits) > 4 else 1)
    power = jnp.where(limits[0] >= 0, power, -1)
    blocks = power.reshape(rows // side, side, columns // side, side).transpose(1, 3, 0, 2)
    down, across = jnp.divmod(jax.lax.argmax(blocks.reshape(side**2, -1), 0, jnp.int32), side)
    corners = np.mgrid[:rows:side, :columns:side].reshape(2, -1).astype(np.int32)
    row, column = corners[0] + down, corners[1] + across

    around = np.add.outer(np.arange(3) * (columns + 2), np.arange(3)).reshape(9, 1).astype(np.int32)
    nine = around + (row * (columns + 2) + column)[None]
    parts = [_Quadratic.through(part.ravel()[nine]) for part in (real, imag)]
    limits = limits.reshape(len(limits), -1)[:, row * columns + column]
    # The level does not change to first order with the place of its peak.
    s, t = _peak_offsets(jax.lax.stop_gradient(parts), limits[:4])
    gain = limits[4] + s * limits[5] + t * limits[6] if len(limits) > 4 else 1
    return jnp.where(limits[0] >= 0, gain**2 * sum(part.at(s, t) ** 2 for part in parts), 0)


def _peak_offsets(parts: list[_Quadratic], limits: Array) -> tuple[Array, Array]:
    """Where the field's magnitude is highest in each cell, in steps from its centre."""
    (real, imag), (reach, a, b, distance) = parts, limits

    def dot(i: int, j: int) -> Array:
        return real[i] * real[j] + imag[i] * imag[j]

    def across(i: int) -> Array:
        return real[0] * imag[i] - imag[0] * real[i]

    # The derivatives of the magnitude, times the magnitude.
    inverse_power = 1 / (dot(0, 0) + 1e-20)
    slope_u, slope_v = dot(0, 1), dot(0, 2)
    bend_u = -dot(0, 3) - across(1) ** 2 * inverse_power
    bend_v = -dot(0, 4) - across(2) ** 2 * inverse_power
    twist = dot(0, 5) + across(1) * across(2) * inverse_power

    def climb(slope: Array, bend: Array, reach: Array) -> Array:
        return jnp.clip(slope / jnp.maximum(bend, 1e-15), -reach, reach)

    # One axis at a time, because a ridge has no single top for Newton's method to find.
    t = jnp.zeros_like(twist)
    for _ in range(2):
        s = climb(slope_u + twist * t, bend_u, reach)
        t = climb(slope_v + twist * s, bend_v, reach)

    # A top beyond the horizon gives way to the highest point along it.
    cross_bend = a * b * (bend_u - bend_v) + twist * (a * a - b * b)
    along = climb(
        a * slope_v - b * slope_u + distance * cross_bend,
        b * b * bend_u + a * a * bend_v + 2 * a * b * twist,
        1.2 * reach,
    )
    beyond = s * a + t * b > distance
    on_horizon = a * distance - b * along, b * distance + a * along
    return jnp.where(beyond, on_horizon[0], s), jnp.where(beyond, on_horizon[1], t)
