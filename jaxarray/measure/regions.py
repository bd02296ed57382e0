"""Sets of directions. Every `Region` has `contains(directions)`, `sample(step)` and `count(step)`.

A region is a cut or one direction (see `curves`), an `Area`, or a `Union` of these.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from jaxarray.errors import InputError
from jaxarray.measure.curves import SLACK, Arc, Curve, Range, Slant, counter_clockwise
from jaxarray.measure.geometry import angle_between, frame
from jaxarray.model.directions import theta_phi

_Z = np.eye(3)[2]


@dataclasses.dataclass(frozen=True, eq=False)
class Area:
    """A solid angle with its edges. `a & b` is their overlap, and `~a` the rest of the sphere.

    Attributes:
        margin: of directions: positive inside, zero on an edge, and negative outside.
        axes: (3, 3), as rows. The area lies within `radius` of the last, and is charted about it.
        flat: the chart is of direction cosines, and `radius` may exceed 1. Otherwise it is of the
            angle off that axis, in radians.
    """

    margin: Callable[[np.ndarray], np.ndarray]
    edges: tuple[Curve, ...]
    axes: np.ndarray
    radius: float
    flat: bool = False

    def contains(self, directions: np.ndarray) -> np.ndarray:
        return self.margin(np.asarray(directions, float)) >= -SLACK

    def count(self, step: float) -> int:
        """About the most samples that `sample` gives."""
        return math.ceil(math.pi * (self.radius / step + 1) ** 2)

    def sample(self, step: float) -> np.ndarray:
        """Directions, (samples, 3), about `step` radians apart, inside and along the edges."""
        inner = [directions for _, directions in self.grid(step)]
        return np.concatenate([*inner, *(edge.sample(step) for edge in self.edges)])

    def grid(self, step: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A square grid on the chart, by blocks of rows: which are inside, and where they are."""
        half = math.floor(self.radius / step)
        ticks = step * np.arange(-half, half + 1)
        for rows in np.array_split(ticks, 1 + len(ticks) ** 2 // 2**17):
            places = np.stack(np.meshgrid(rows, ticks, indexing="ij"), axis=-1)
            inside = np.hypot.outer(rows, ticks) <= self.radius
            directions = self.at(places[inside])
            held = self.contains(directions)
            inside[inside] = held
            yield inside, directions[held]

    def at(self, places: np.ndarray) -> np.ndarray:
        """The directions at places on the chart, (..., 2)."""
        distance = np.sqrt(np.vecdot(places, places))[..., None]
        if self.flat:
            local = places, np.sqrt(np.maximum(1 - distance**2, 0))
        else:
            local = places * np.sinc(distance / np.pi), np.cos(distance)
        return np.concatenate(local, axis=-1) @ self.axes

    def moved(self, directions: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Directions, (M, 3), each moved by small offsets, (M, K, 2), on two axes of its own."""
        local = directions @ self.axes.T
        if self.flat:
            return self.at(local[:, None, :2] + offsets)
        phi = np.arctan2(local[:, 1], local[:, 0])
        around = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], axis=-1) @ self.axes
        moved = directions[:, None] + offsets @ np.stack([np.cross(around, directions), around], 1)
        return moved / np.sqrt(np.vecdot(moved, moved))[..., None]

    def __invert__(self) -> "Area":
        return Area(lambda directions: -self.margin(directions), self.edges, self.axes, math.pi)

    def __and__(self, other: "Area") -> "Area":
        edges = [part for edge in self.edges for part in edge.clipped(other.margin)]
        edges += [part for edge in other.edges for part in edge.clipped(self.margin)]
        return dataclasses.replace(
            min(self, other, key=lambda area: (not area.flat, area.radius)),
            margin=lambda directions: np.minimum(self.margin(directions), other.margin(directions)),
            edges=tuple(edges),
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Union:
    """Several regions as one. With no parts, it is empty."""

    parts: tuple["Arc | Area", ...]

    def contains(self, directions: np.ndarray) -> np.ndarray:
        nowhere = np.zeros(np.shape(directions)[:-1], bool)
        return np.any([nowhere, *(part.contains(directions) for part in self.parts)], axis=0)

    def count(self, step: float) -> int:
        return sum(part.count(step) for part in self.parts)

    def sample(self, step: float) -> np.ndarray:
        return np.concatenate([np.zeros((0, 3)), *(part.sample(step) for part in self.parts)])


Region = Arc | Area | Union


def parts_of(region: Region) -> tuple[Arc | Area, ...]:
    return region.parts if isinstance(region, Union) else (region,)


def is_empty(region: Region) -> bool:
    """Edges and corners are always sampled, so a coarse step finds even a small region."""
    return not len(region.sample(0.05))


def overlap(region: Region, area: Area) -> Region:
    """What a region and an area have in common."""
    found: list[Arc | Area] = []
    for part in parts_of(region):
        found += [part & area] if isinstance(part, Area) else part.clipped(area.margin)
    return found[0] if len(found) == 1 else Union(tuple(found))


def everywhere() -> Area:
    """The whole sphere."""
    return Area(lambda directions: np.ones(directions.shape[:-1]), (), np.eye(3), math.pi)


def cap(centre: ArrayLike = _Z, degrees: float = 90.0) -> Area:
    """The directions within an angle of one; by default, those with z >= 0."""
    axes, radius = frame(np.asarray(centre, float) / np.linalg.norm(centre)), math.radians(degrees)
    sine, cosine = math.sin(radius), math.cos(radius)
    rim = Arc(0, math.tau, sine * axes[0], sine * axes[1], cosine * axes[2])
    return Area(
        lambda directions: radius - angle_between(directions, axes[2]), (rim,), axes, radius
    )


def cosine_disc(normal: np.ndarray = _Z, reach: float = 1.0) -> Area:
    """A plane's front, sampled evenly in direction cosines out to `reach`; 1 is the horizon."""
    axes = frame(normal)

    def margin(directions: np.ndarray) -> np.ndarray:
        u, v, height = np.moveaxis(directions @ axes.T, -1, 0)
        return np.where(height < -SLACK, height, reach - np.hypot(u, v))

    return Area(margin, (Arc(0, math.tau, *(reach * axes[:2])),), axes, reach, flat=True)


def polygon(vertices: ArrayLike, coordinates: Literal["uv", "theta_phi"] = "uv") -> Area:
    """The inside of (u, v) vertices, with z >= 0, or of (theta, phi) vertices in degrees.

    Its sides are straight in those coordinates. To cross phi = 0, go below 0 or above 360.
    """
    first = np.asarray(vertices, float)
    if first.ndim != 2 or first.shape[1] != 2 or len(first) < 3 or not np.isfinite(first).all():
        raise InputError(
            f"the polygon has shape {first.shape}; give three or more pairs of numbers"
        )
    sides = [(a, b) for a, b in zip(first, np.roll(first, -1, 0), strict=True) if (a != b).any()]
    if coordinates == "uv":
        chords = tuple(chord for side in sides for chord in _chord(*side))
        column = Area(lambda d: _signed_distance(d[..., :2], sides), chords, np.eye(3), math.pi)
        return _tightened(column & cap())
    middle = (first[:, 1].min() + first[:, 1].max()) / 2

    def margin(directions: np.ndarray) -> np.ndarray:
        theta, phi = theta_phi(directions)
        places = np.stack([theta, (phi - middle + 180) % 360 + middle - 180], axis=-1)
        # Toward a pole, which has every phi, distances in phi shrink to nothing.
        at_pole = np.minimum(theta, 180 - theta) < 1e-7
        touches = abs(theta[..., None] - first[:, 0]).min(axis=-1) < 1e-7
        return np.where(at_pole & touches, 0, np.radians(_signed_distance(places, sides)))

    return _tightened(Area(margin, tuple(Slant(0, 1, *side) for side in sides), np.eye(3), math.pi))


def box(first: Range, second: Range, coordinates: Literal["uv", "theta_phi"] = "uv") -> Area:
    """Ranges of u and v, or of theta and phi. Phi runs counter-clockwise and may cross 0/360."""
    (a, b), (c, d) = sorted(first), second if coordinates == "uv" else counter_clockwise(second)
    if coordinates == "uv" or d - c < 360:
        return polygon([(a, c), (b, c), (b, d), (a, d)], coordinates)
    band = cap(_Z, b) if b < 180 else everywhere()
    return band & cap(-_Z, 180 - a) if a > 0 else band


def _chord(first: np.ndarray, last: np.ndarray) -> list[Arc]:
    """The visible part of a straight line in (u, v), which is an arc on the sphere."""
    along = (last - first) / np.linalg.norm(last - first)
    foot = first - along * (first @ along)
    radius = math.sqrt(max(1 - foot @ foot, 0))
    if max(first @ along, -last @ along) >= radius or not radius:
        return []
    low, high = np.arcsin(np.clip(np.stack([first, last]) @ along / radius, -1, 1))
    return [Arc(low, high, radius * _Z, radius * np.r_[along, 0], np.r_[foot, 0])]


def _signed_distance(places: np.ndarray, sides: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    x, y = np.moveaxis(places, -1, 0)
    nearest, inside = np.full(x.shape, np.inf), np.zeros(x.shape, bool)
    for (ax, ay), (bx, by) in sides:
        dx, dy = bx - ax, by - ay
        t = np.clip(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy), 0, 1)
        nearest = np.minimum(nearest, np.hypot(x - ax - t * dx, y - ay - t * dy))
        inside ^= ((ay > y) != (by > y)) & (((x - ax) * dy < (y - ay) * dx) == (dy > 0))
    return np.where(inside, nearest, -nearest)


def _tightened(area: Area) -> Area:
    """The area charted about its own middle, if it is small."""
    step = 0.01
    rim = Union(area.edges).sample(step)  # type: ignore[arg-type]
    middle = rim.sum(axis=0)
    if np.linalg.norm(middle) <= len(rim) / 2 or area.contains(-middle / np.linalg.norm(middle)):
        return area
    middle /= np.linalg.norm(middle)
    radius = float(angle_between(rim, middle).max()) + step
    return dataclasses.replace(area, axes=frame(middle), radius=min(radius, math.pi))
