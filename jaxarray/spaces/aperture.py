"""Where in a plane an element may be: inside an outline, and outside every keep-out.

Each function of points takes (points, 2) in NumPy or in JAX, and answers in kind.
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxarray.model.array import Data
from jaxarray.solvers.arrays import namespace

_TINY = 1e-20
_BLOCK = 4096
"""The points that the host holds against every side of a polygon at once."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Circle:
    centre: Float[Data, " 2"]
    radius: float

    def distance(self, points: Data) -> tuple[Data, Data]:
        """How far each point is outside, negative if inside, and the way in which that grows."""
        xp = namespace(points)
        offsets = points - self.centre[None] + xp.asarray([[1e-9, 0]], points.dtype)
        length = xp.sqrt((offsets**2).sum(axis=1) + _TINY)
        return length - self.radius, offsets / length[:, None]

    def shifted(self, offset: np.ndarray) -> "Circle":
        return Circle(self.centre + offset, self.radius)

    @property
    def centroid(self) -> np.ndarray:
        return np.asarray(self.centre)

    @property
    def corners(self) -> np.ndarray:
        """Of a polygon that is drawn like it."""
        turns = np.linspace(0, math.tau, 256, endpoint=False)
        return self.centre + self.radius * np.column_stack([np.cos(turns), np.sin(turns)])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Polygon:
    corners: Float[Data, "corners 2"]
    """Counter-clockwise."""

    @classmethod
    def of(cls, corners: np.ndarray) -> "Polygon":
        """From corners in either order."""
        return cls(corners if _wedges(corners - corners[0]).sum() >= 0 else corners[::-1])

    @classmethod
    def box(cls, half_size: tuple[float, float]) -> "Polygon":
        """A rectangle about 0. With no height, it is a line."""
        return cls(np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]]) * half_size)

    def distance(self, points: Data) -> tuple[Data, Data]:
        """How far each point is outside, negative if inside, and the way in which that grows."""
        xp = namespace(points)
        corners = xp.asarray(self.corners)
        ax, ay = (xp.roll(corners, -1, axis=0) - corners).T[:, None]
        dx, dy = (points[:, axis, None] - corners[None, :, axis] for axis in (0, 1))
        side = xp.sqrt(ax**2 + ay**2 + _TINY)
        share = (dx * ax + dy * ay) / side**2
        ox, oy = dx - xp.clip(share, 0, 1) * ax, dy - xp.clip(share, 0, 1) * ay
        below = points[:, 1, None] < corners[None, :, 1]
        crossed = (below != xp.roll(below, -1, axis=1)) & ((dx * ay < dy * ax) == (ay > 0))
        sign = xp.where(crossed.sum(axis=1) % 2 == 1, -1, 1).astype(points.dtype)
        length = xp.sqrt(ox**2 + oy**2 + _TINY)
        # Along a side the normal is known even on it, where an offset has no direction.
        beside = (share >= 0) & (share <= 1) & (side > 1e-9)
        nx = xp.where(beside, ay / side, sign[:, None] * ox / length)
        ny = xp.where(beside, -ax / side, sign[:, None] * oy / length)
        nearest = xp.argmin(length, axis=1)[:, None] == xp.arange(len(corners))[None]
        length, nx, ny = (xp.where(nearest, part, 0).sum(axis=1) for part in (length, nx, ny))
        return sign * length, xp.stack([nx, ny], axis=1)

    def shifted(self, offset: np.ndarray) -> "Polygon":
        return Polygon(self.corners + offset)

    @property
    def centroid(self) -> np.ndarray:
        first = np.asarray(self.corners[0])
        corners = np.asarray(self.corners) - first
        if not (wedges := _wedges(corners)).any():
            return first + corners.mean(axis=0)
        return first + wedges @ (corners + np.roll(corners, -1, axis=0)) / (3 * wedges.sum())


Zone = Circle | Polygon


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Aperture:
    outline: Zone
    keep_outs: tuple[Zone, ...] = ()

    @property
    def round(self) -> bool:
        return isinstance(self.outline, Circle)

    @property
    def half_size(self) -> np.ndarray:
        """How far the outline reaches from 0, along x and along y."""
        return np.abs(self.outline.corners).max(axis=0)

    def shifted(self, offset: np.ndarray) -> "Aperture":
        keep_outs = tuple(zone.shifted(offset) for zone in self.keep_outs)
        return Aperture(self.outline.shifted(offset), keep_outs)

    def excess(self, points: Data) -> Float[Data, "zones points"]:
        """How far each point is outside the outline, and inside each keep-out."""
        xp = namespace(points)
        fixed = jax.lax.stop_gradient(points) if xp is jnp else points
        found = []
        for sign, zone in self._zones():
            distance, normal = zone.distance(fixed)
            found.append(sign * (distance + (normal * (points - fixed)).sum(axis=1)))
        return xp.stack(found)

    def worst_excess(self, points: np.ndarray) -> np.ndarray:
        """The largest of each point's, for any number of points on the host."""
        blocks = np.array_split(points, 1 + len(points) // _BLOCK)
        return np.concatenate([self.excess(block).max(axis=0) for block in blocks])

    def confine(self, points: Data) -> Data:
        """The points, moved out of each keep-out in turn and then into the outline."""
        for sign, zone in self._zones()[::-1]:
            distance, normal = zone.distance(points)
            points = points - normal * (distance * (sign * distance > 0))[:, None]
        return points

    def _zones(self) -> list[tuple[int, Zone]]:
        return [(1, self.outline), *((-1, zone) for zone in self.keep_outs)]


def _wedges(corners: np.ndarray) -> np.ndarray:
    """Twice the signed area that each side sweeps about 0."""
    following = np.roll(corners, -1, axis=0)
    return corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
