"""Directions about an array whose positions are traced. Its shape and its size are then values,
so loops over directions take as many turns as the array needs."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxarray.model.array import AntennaArray

MOST_DIRECTIONS = 3e7
"""A figure that needs more, as when positions are in the wrong unit, is NaN and not a long wait."""
_THIN = 0.05
"""As in `Geometry`: a plane is this much thinner than it is wide, and a line than a wavelength."""


class Chart(NamedTuple):
    """Directions by their angle from the array's longest axis, and their roll about it. A roll of
    0 or half a turn is a plane's horizon, and a quarter turn its normal.

    Attributes:
        axes: as rows: along, across and normal.
        length, girth: in wavelengths, the sizes that set how narrow lobes are in angle and in roll.
    """

    axes: Float[Array, "3 3"]
    is_line: Bool[Array, ""]
    is_plane: Bool[Array, ""]
    length: Float[Array, ""]
    girth: Float[Array, ""]

    @classmethod
    def of(cls, array: AntennaArray) -> "Chart":
        """Of the elements that are driven. It has no derivative."""
        on = (array.weights != 0)[:, None]
        points = on * (array.positions - jnp.sum(on * array.positions, axis=0) / on.sum())
        spread = jnp.matmul(points.T, points, precision="highest")
        # Where the array favours no axis, as a square does, these favour x and then y.
        bias = jnp.diag(jnp.array([2, 1, 0], spread.dtype)) * (1e-5 * jnp.trace(spread) + 1e-12)
        principal = jnp.linalg.eigh(spread + bias)[1].T[::-1]
        extents = jnp.ptp(jnp.matmul(points, principal.T, precision="highest"), axis=0)
        is_line = extents[1:].max() <= _THIN * jnp.minimum(extents[0], 1)
        is_plane = ~is_line & (extents[2] <= _THIN * extents[1])
        along, (x, y, z) = principal[0], jnp.eye(3, dtype=spread.dtype)
        normal = principal[2] * jnp.where(principal[2] @ (z + 1e-2 * x + 1e-4 * y) < 0, -1, 1)
        normal = jnp.where(is_line, across(along, z), normal)
        reach = 0.0 if array.element is None else array.element.reach
        sideways = points - jnp.outer(points @ along, along)
        length, girth = (2 * (jnp.linalg.norm(p, axis=1).max() + reach) for p in (points, sideways))
        axes = jnp.stack([along, jnp.cross(normal, along), normal])
        return cls(axes, is_line, is_plane, length + 2, girth + 2)

    def at(self, angle: Array, roll: Array) -> Float[Array, "... 3"]:
        """Both in radians."""
        along, sideways, normal = self.axes
        around = jnp.cos(roll)[..., None] * sideways + jnp.sin(roll)[..., None] * normal
        return jnp.cos(angle)[..., None] * along + jnp.sin(angle)[..., None] * around


def across(axis: Array, toward: Array) -> Array:
    """The unit vector normal to `axis` that is nearest `toward`; failing that, +z or +x."""
    x, _, z = jnp.eye(3, dtype=axis.dtype)
    found = x - axis * axis[0]
    for wanted in (z, toward):
        rest = wanted - axis * jnp.sum(wanted * axis)
        found = jnp.where(jnp.sum(rest**2) > 1e-10, rest, found)
    return unit(found)


def unit(vectors: Array) -> Array:
    return vectors / jnp.sqrt(jnp.sum(vectors**2, axis=-1, keepdims=True))
