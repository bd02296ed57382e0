"""The directions in which an array's field is known: those that all its elements' tables cover."""

import dataclasses
import functools
import math
import operator
from collections.abc import Iterator

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.geometry import Geometry
from jaxarray.measure.regions import Area, Region, Union, cap, overlap, parts_of
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.elements.coverage import SPHERE, Sector
from jaxarray.model.elements.table import PartialTable, table_in

_SLACK = 1e-7
"""A direction this near the samples, in radians, is among them."""


@dataclasses.dataclass(frozen=True, eq=False)
class Known:
    """Some directions. `known_directions` makes one.

    Attributes:
        frames: (ways, 3, 3), the table's axes as rows, for each way that an element faces.
    """

    sectors: tuple[Sector, ...]
    frames: np.ndarray

    def margin(self, directions: np.ndarray) -> np.ndarray:
        """Positive inside, zero on an edge or a cut, and negative outside."""
        directions = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
        each = (
            np.max([sector.margin(directions @ frame.T) for sector in self.sectors], axis=0)
            for frame in self.frames
        )
        return functools.reduce(np.minimum, each)

    def contains(self, directions: np.ndarray) -> np.ndarray:
        return self.margin(directions) >= -_SLACK

    @property
    def only_cuts(self) -> bool:
        return all(sector.along_theta or sector.along_phi for sector in self.sectors)

    @functools.cached_property
    def region(self) -> Region:
        if self.only_cuts:
            return self._clipped([_cut(sector, self.frames[0]) for sector in self.sectors])
        wide = [sector for sector in self.sectors if not sector.along_theta]
        areas = [_area(sector, frame) for frame in self.frames for sector in wide]
        edges = [
            part for area in areas for edge in area.edges for part in edge.clipped(self.margin)
        ]
        chart = areas[0] if len(wide) == 1 else dataclasses.replace(areas[0], radius=math.pi)
        return dataclasses.replace(chart, margin=self.margin, edges=tuple(edges))

    def within(self, region: Region) -> Region:
        """The known part of a region. A cut that only crosses the known cuts has none."""
        found: list[Arc | Area] = []
        for part in parts_of(region):
            inner = overlap(self.region, part) if isinstance(part, Area) else self._clipped([part])
            found += parts_of(inner)
        return _one(found)

    def describe(self) -> str:
        words = " and ".join(sector.describe() for sector in self.sectors)
        turned = not np.allclose(self.frames, np.eye(3))
        return f"the element pattern covers only {words}" + ", on each element's own axes" * turned

    def _clipped(self, arcs: list[Arc]) -> Region:
        parts = [part for arc in arcs for part in arc.clipped(self.margin)]
        return _one([part for part in parts if part.high - part.low > 100 * _SLACK])


def known_directions(array: AntennaArray, revolved: bool = False) -> Known | None:
    """None if the field is known everywhere, as it is for all but a table of some directions.

    Args:
        revolved: a symmetric cut counts at every phi, even for an array that the cut alone serves.
    """
    if not isinstance(table := table_in(array.element), PartialTable):
        return None
    frames = np.eye(3)[None] if table.frames is None else np.asarray(table.frames, float)
    if array.orientations is not None:
        frames = frames @ np.asarray(array.orientations, float).swapaxes(1, 2)
    frames = frames[np.sort(np.unique(frames.round(9) + 0.0, axis=0, return_index=True)[1])]
    sectors, cut = table.coverage
    if cut is not None and not revolved and len(frames) == 1:
        geometry, pole = (
            Geometry.of(array.positions),
            direction(azimuth=cut.phi_low + 90) @ frames[0],
        )
        in_plane = geometry.kind == "line" and abs(geometry.axes[0] @ pole) < 1e-6
        sectors = (cut,) if geometry.kind == "point" or in_plane else sectors
    return None if sectors == (SPHERE,) else Known(sectors, frames)


def on_edge(region: Region, toward: np.ndarray, radians: float) -> bool:
    """Whether a direction of a region is within an angle of where the region ends."""
    inner = False
    for part in parts_of(region):
        if isinstance(part, Area):
            inner |= bool(part.margin(toward) > radians)
        elif part.contains(toward):
            ends = part.at(np.array([part.low, part.high]))
            inner |= part.closed or bool(np.linalg.norm(ends - toward, axis=1).min() > radians)
    return not inner


def _one(parts: list[Arc] | list[Arc | Area]) -> Region:
    return parts[0] if len(parts) == 1 else Union(tuple(parts))


def _cut(sector: Sector, frame: np.ndarray) -> Arc:
    top, bottom, start, stop = np.radians(sector)
    x, y, z = frame
    if sector.along_theta:
        return Arc(top, bottom, z, math.cos(start) * x + math.sin(start) * y)
    height = 0.0 if sector.theta_low == 90 else math.cos(top)
    return Arc(start, stop, math.sin(top) * x, math.sin(top) * y, height * z)


def _area(sector: Sector, frame: np.ndarray) -> Area:
    def bounds() -> Iterator[Area]:
        if sector.theta_high < 180:
            yield cap(frame[2], sector.theta_high)
        if sector.theta_low > 0:
            yield cap(-frame[2], 180 - sector.theta_low)
        if (width := sector.phi_high - sector.phi_low) < 360:
            after, before = direction(azimuth=np.add(sector[2:], [90, -90])) @ frame
            yield cap(after) & cap(before) if width <= 180 else ~(cap(-after) & cap(-before))

    return functools.reduce(operator.and_, bounds())
