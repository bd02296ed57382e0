"""A problem's sidelobe regions and limits, as bounds on one array factor.

Like elements in the xy plane have the pattern E(d) AF(k), with k = ratio * (d - beam) in direction
cosines. So every frequency and scan angle looks at the same AF, each through a gain of its own, and
at each k only the highest gain counts. Real weights make |AF| even, so half of the plane will do.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxarray.measure.curves import Arc, Curve
from jaxarray.measure.field import Field, shared_element
from jaxarray.measure.mask import Band
from jaxarray.measure.regions import Area, parts_of
from jaxarray.model.array import Data
from jaxarray.terms.case import Case

_NEGLIGIBLE_GAIN = 1e-4


class Points(NamedTuple):
    """Places in k, and what the amplitude of the array factor is multiplied by in each."""

    k: Float[Data, "2 points"]
    gain: Float[Data, " points"]


@dataclasses.dataclass(frozen=True, eq=False)
class Bound:
    """One region of one case.

    Attributes:
        centre: the beam's direction cosines, times `ratio`.
        gain: of directions; None where it is 1.
        side: 1 for directions in front of the plane, and -1 for those behind.
    """

    region: Arc | Area
    ratio: float
    centre: np.ndarray
    gain: Callable[[np.ndarray], np.ndarray] | None
    side: int = 1

    @property
    def horizon(self) -> float:
        """In direction cosines. A scan of isotropic elements takes it beyond 1."""
        return self.region.radius if isinstance(self.region, Area) and self.region.flat else 1.0

    def directions(self, k: np.ndarray) -> np.ndarray:
        """Those of places, (..., 2); the nearest, for a place beyond the horizon."""
        cosines = (k + self.centre) / self.ratio
        length = np.linalg.norm(cosines, axis=-1, keepdims=True)
        cosines = cosines / np.maximum(length / self.horizon, 1)
        return np.concatenate([cosines, self.side * np.sqrt(np.maximum(1 - length**2, 0))], -1)

    def gains(self, directions: np.ndarray) -> np.ndarray:
        if self.gain is None or not directions.size:
            return np.ones(directions.shape[:-1])
        return self.gain(directions.reshape(-1, 3)).reshape(directions.shape[:-1])

    def places(self, directions: np.ndarray) -> np.ndarray:
        return self.ratio * directions[:, :2] - self.centre

    def edges(self, step: float, horizon: bool) -> np.ndarray:
        """Directions along the edges of an area, with or without its horizon, or along a cut."""
        curves: Sequence[Curve] = (
            [self.region] if isinstance(self.region, Arc) else self.region.edges
        )
        if isinstance(self.region, Area) and not horizon:
            lengths = (np.hypot(*curve.sample(0.1)[:, :2].T).min() for curve in curves)
            curves = [c for c, r in zip(curves, lengths, strict=True) if r < self.horizon - 1e-9]
        return np.concatenate([np.zeros((0, 3)), *(c.sample(step / self.ratio) for c in curves)])


def bounds_of(cases: Sequence[Case]) -> tuple[list[Bound], list[Bound]]:
    """Those of the sidelobes, and those of the limits, whose gains make a limit 0 dB."""
    sidelobes: list[Bound] = []
    limits: list[Bound] = []
    for case in cases:
        assert case.mask is not None
        if case.mask.sidelobes is not None:
            sidelobes += _bounds(case, Band("", case.mask.sidelobes, _level), is_limit=False)
        for band in case.mask.limits:
            limits += _bounds(case, band, is_limit=True)
    return sidelobes, limits


def extent(bounds: Sequence[Bound]) -> np.ndarray:
    """How far in k they reach, along u and along v."""
    return np.max([each.ratio * each.horizon + abs(each.centre) for each in bounds], axis=0)


def cell_limits(
    bounds: Sequence[Bound], cells: np.ndarray, step: float, margin: float
) -> np.ndarray:
    """For a grid of cells, (u, v, 2), on a new first axis: how far from its centre each is `margin`
    clear of an edge (negative if it is in no region), the horizon's outward normal, its distance,
    and the gain with its two slopes unless that is 1 everywhere. Lengths are in steps."""
    from scipy.spatial import KDTree

    best = np.zeros((7, *cells.shape[:2]))
    best[0] = -1
    for bound in (each for each in bounds if isinstance(each.region, Area)):
        edges = KDTree(bound.places(bound.edges(0.1 * step, horizon=False)))
        for sign in (1, -1) if bound.centre.any() or bound.gain else (1,):
            outward = sign * cells + bound.centre
            length = np.linalg.norm(outward, axis=-1)
            to_horizon = (bound.ratio * bound.horizon - length) / step
            directions = bound.directions(sign * cells)
            gain, held = np.zeros(length.shape), to_horizon > -0.5
            gain[to_horizon > -2] = bound.gains(directions[to_horizon > -2])
            held &= gain > np.maximum(best[4] * (1 - 1e-9), _NEGLIGIBLE_GAIN)
            held[held] = bound.region.contains(directions[held])
            reach = np.full(length.shape, -1.0)
            clearance, _ = edges.query(sign * cells[held], distance_upper_bound=2 * step)
            reach[held] = np.clip(clearance / step - margin, 0, 0.5)
            wider = (reach > best[0]) | ((reach == best[0]) & (to_horizon > best[3]))
            held &= wider | (gain > best[4] * (1 + 1e-9))
            normal = sign * np.moveaxis(outward, -1, 0) / np.maximum(length, 1e-12)
            best = np.where(held, [reach, *normal, to_horizon, gain, *np.gradient(gain)], best)
    return best if any(each.gain for each in bounds) else best[:4]


def edge_points(bounds: Sequence[Bound], step: float, horizon: bool = False) -> Points:
    """At most `step` apart along every cut and every edge."""
    found = [np.zeros((0, 3))]
    for bound in bounds:
        directions = bound.edges(step, horizon)
        k, gain = bound.places(directions), bound.gains(directions)
        # A point is not needed if its image is on an edge too, with as much gain.
        images = bound.directions(-k)
        twice = (k[:, 0] < 0) & (bound.gains(images) > gain * (1 - 1e-9))
        twice &= abs(bound.places(images) + k).max(axis=1, initial=0) < 1e-9
        if isinstance(bound.region, Area):
            twice &= abs(bound.region.margin(images)) < 1e-9
        else:
            twice &= bound.region.contains(images)
        found.append(np.column_stack([k, gain])[~twice & (gain > _NEGLIGIBLE_GAIN)])
    return _thinned(np.concatenate(found), step / 4)


def outer_horizon(bounds: Sequence[Bound], step: float) -> Points:
    """At most `step` apart along those parts of the horizons that no other case sees beyond."""
    k, gain = edge_points(bounds, step, horizon=True)
    inside = np.zeros(len(gain), bool)
    for bound, sign in itertools.product(bounds, (1, -1)):
        if isinstance(bound.region, Area):
            distance = np.hypot(*(sign * k + bound.centre[:, None]))
            inside |= distance < bound.ratio * bound.horizon - step
    return Points(k[:, ~inside], gain[~inside])


def all_points(bounds: Sequence[Bound], step: float, period: float) -> Points:
    """About `step` apart over every region, for an array factor that repeats with this period."""
    half = np.ceil(extent(bounds) / step) + 1
    cells = step * (np.moveaxis(np.mgrid[: half[0], -half[1] : half[1]], 0, -1) + 0.5)
    inner, ends = [np.zeros((0, 3))], [np.zeros((0, 3))]
    if areas := [each for each in bounds if isinstance(each.region, Area)]:
        reach, _, _, to_horizon, *gain = cell_limits(areas, cells, step, 0.0)
        rows = np.dstack([cells, gain[0] if gain else np.ones_like(reach)])
        inner.append(rows[(reach >= 0) & (to_horizon >= 0)])
        ends.append(np.vstack(edge_points(areas, step, horizon=True)).T)
    for bound in (each for each in bounds if isinstance(each.region, Arc)):
        directions = bound.edges(step / 4, horizon=True)
        inner.append(np.column_stack([bound.places(directions), bound.gains(directions)]))
        ends.append(inner[-1][[0, -1]])
    parts = []
    for found, apart in ((inner, step), (ends, step / 4)):
        rows = np.concatenate(found)
        rows[:, :2] -= period * np.round(rows[:, :2] / period)
        parts.append(_thinned(rows, apart))
    return Points(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def _thinned(rows: np.ndarray, apart: float) -> Points:
    """Of rows of (u, v, gain) in one half of the plane, one to a square: that with the most gain,
    or else that nearest to the main lobe."""
    k = rows[:, :2] * np.where(rows[:, :1] < 0, -1, 1)
    order = np.lexsort([np.hypot(*k.T), -np.log(rows[:, 2] + 1e-30).round(3)])
    kept = order[np.unique(np.floor(k[order] / apart) @ [1, 1j], return_index=True)[1]]
    return Points(k[kept].T, rows[kept, 2])


def _level(directions: np.ndarray) -> np.ndarray:
    return np.zeros(len(directions))


def _bounds(case: Case, band: Band, is_limit: bool) -> Iterator[Bound]:
    assert case.mask is not None and case.mask.beam is not None
    nominal, beam, ratio = case.nominal, case.mask.beam, float(case.point.frequency_ratio or 1)
    level: Callable[[np.ndarray], np.ndarray] = _level
    reference = 0.0
    if (alone := shared_element(nominal)) is not None:
        level, reference = Field(alone, band.polarisation).level, Field(alone).level(beam[None])[0]

    def gain(directions: np.ndarray) -> np.ndarray:
        return 10 ** ((level(directions) - reference - band.level_db(directions)) / 20)

    own = gain if is_limit or nominal.element is not None else None
    centre = np.where(abs(beam[:2]) < 1e-12, 0, ratio * beam[:2])
    for part in parts_of(band.region):
        heights = part.sample(0.05)[:, 2]
        sides = [side for side in (1, -1) if (side * heights).max(initial=0) > 1e-9]
        for side in (sides or [1]) if isinstance(part, Area) else [1]:
            yield Bound(part, ratio, centre, own, side)


def wedge(sectors: int) -> float:
    """The sine of half the narrowest angle that holds all of a symmetric array's lobes."""
    return math.sin(math.pi / math.lcm(sectors, 2))
