"""The beam of a pattern and its highest sidelobe, with nothing said of where either should be."""

import dataclasses
import math
from typing import Literal

import numpy as np

from jaxarray.errors import InputError
from jaxarray.measure.coverage import Known, known_directions, on_edge
from jaxarray.measure.curves import Arc
from jaxarray.measure.field import ZERO_DB, Field
from jaxarray.measure.geometry import Geometry, across, angle_between, diameter, sample_step
from jaxarray.measure.peaks import Level, Peaks, check_size, find_peaks
from jaxarray.measure.regions import Area, Region, cap, parts_of
from jaxarray.measure.view import is_flat, view
from jaxarray.model.array import AntennaArray

FLOOR_DB = -220.0
"""Below the beam, where rounding makes lobes of its own."""
_ELEMENT_FLOOR_DB = -100.0
"""The same for a lone element, whose table was rounded far sooner."""
_EQUAL_DB = 1e-3
"""Lobes this nearly equal are tied, so that rounding in a table does not choose the beam."""
_RIPPLE_DB = 1.0
"""Shallower dips in the top of a beam, or round a ring-shaped one, do not split it."""
_DIP_DB = 0.05
"""Shallower dips come from the rounding of a table."""
SQUINT_DEGREES, SQUINT_DB = (0.05, 3.0), 0.1
"""A squint is slight under the first angle, or under the second if it costs so little level."""
_FLAT_COSINE = math.cos(math.radians(20))
"""Levels rounded to 0.1 dB leave a broad beam flat over about this angle."""
_MOST_PEAKS = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class Lobes:
    """The two highest lobes.

    Attributes:
        beam, beam_db: the direction of the highest level, and 20 log10 |F| there.
        sidelobe, sidelobe_db: the highest other maximum, and its level from the beam's; or None.
        region: where they were sought.
        cut_short: the highest other level lies where an element pattern's samples end, so the
            sidelobe is not known.
        aim: whether the beam is at a pole or on the horizon, to within a slight squint.
    """

    beam: np.ndarray
    beam_db: float
    sidelobe: np.ndarray | None
    sidelobe_db: float | None
    region: Region
    cut_short: bool = False
    aim: Literal["pole", "horizon"] | None = None


def find_lobes(
    array: AntennaArray, beam: np.ndarray | None = None, region: Region | None = None
) -> Lobes:
    """Of equally high lobes, the beam is the one nearest `beam`, or else broadside."""
    field, step = Field(array), sample_step(array)
    geometry = Geometry.of(array.positions)
    wanted = _facing(array, geometry) if beam is None else np.asarray(beam, float)

    known = known_directions(array)

    def search(seen: Region) -> tuple[Peaks, Region]:
        where = _known_part(seen, known)
        field.afford(check_size(where, step))
        return find_peaks(field.level, where, step, _MOST_PEAKS), seen

    if region is not None:
        peaks, region = search(region)
    elif geometry.kind == "line" and not is_flat(array):
        if known and known.only_cuts:
            sides = _sides_on_cuts(known, geometry.axes[0], wanted)
        else:
            sides = [_best_side(array, field, geometry, wanted)]
        searches = [search(view(array, side)) for side in sides]
        peaks, region = max(searches, key=lambda found: _top(found[0]).round(6))
    else:
        peaks, region = search(view(array, wanted))
        if beam is None and isinstance(region, Area) and region.edges and not is_flat(array):
            # The elements of a plane may face its other side.
            behind = search(cap(-region.axes[2]))
            peaks, region = behind if _top(behind[0]) > _top(peaks) + 1 else (peaks, region)
    seen, region = region, _known_part(region, known)
    if known and not len(peaks.levels):
        raise InputError(
            f"{known.describe()}, which leaves no direction known for all the elements; give a "
            "pattern that covers more"
        )
    if _top(peaks) <= ZERO_DB:
        raise InputError(
            "the field is zero in every direction measured; drive an element facing one"
        )

    top = float(peaks.levels[0])
    ties = peaks.directions[peaks.levels >= top - _EQUAL_DB]
    found = ties[np.lexsort([-ties[:, 0], angle_between(ties, wanted).round(6)])[0]]
    # At the horizon the level hardly changes with the angle, so a search stops just short of it.
    horizon = across(geometry.axes[2], found)
    if geometry.kind != "solid" and horizon @ found > 0.9999 and region.contains(horizon):
        found = horizon if field.level(horizon) >= top - 1e-8 else found
    # On a ridge, or a flat pattern, no search can single out the obvious direction.
    for obvious in (wanted, *np.eye(3)[[2, 0, 1]]):
        nearer = obvious @ wanted >= found @ wanted - 1e-9
        if nearer and region.contains(obvious) and field.level(obvious) >= top - 1e-10:
            found = obvious
            break
    else:
        found = _middle_of_top(field.level, peaks, found, region) if len(array) == 1 else found
    real = peaks.levels > top + (_ELEMENT_FLOOR_DB if len(array) == 1 else FLOOR_DB)
    peaks = Peaks(peaks.directions[real], peaks.levels[real])
    index = _highest_sidelobe(field.level, peaks, found, region, step)
    lobes = Lobes(found, top, None, None, region, aim=aim_of(field.level, found))
    if index is None:
        return lobes
    sidelobe = peaks.directions[index]
    if (
        known
        and on_edge(known.region, sidelobe, step / 50)
        and not on_edge(seen, sidelobe, step / 50)
    ):
        return dataclasses.replace(lobes, cut_short=True)
    return dataclasses.replace(
        lobes, sidelobe=sidelobe, sidelobe_db=float(peaks.levels[index]) - top
    )


def aim_of(level: Level, beam: np.ndarray) -> Literal["pole", "horizon"] | None:
    """Where a beam points, but for a squint that is slight beside its width."""
    z = np.eye(3)[2]

    def near(toward: np.ndarray) -> bool:
        degrees, loss = math.degrees(angle_between(beam, toward)), level(beam) - level(toward)
        return degrees < SQUINT_DEGREES[int(loss < SQUINT_DB)]

    return "pole" if near(np.copysign(z, beam[2])) else "horizon" if near(across(z, beam)) else None


def _middle_of_top(level: Level, peaks: Peaks, beam: np.ndarray, region: Region) -> np.ndarray:
    """Rounding makes the top of a table flat, and its spline then peaks at the flat's ends."""
    least = peaks.levels[0] - _DIP_DB
    ends = peaks.directions[(peaks.levels > least) & (peaks.directions @ beam > _FLAT_COSINE)]
    middle = ends.sum(axis=0) / np.linalg.norm(ends.sum(axis=0))
    return middle if len(ends) > 1 and region.contains(middle) and level(middle) > least else beam


def _top(peaks: Peaks) -> np.float64:
    return peaks.levels.max(initial=ZERO_DB)


def _known_part(seen: Region, known: Known | None) -> Region:
    """The known cuts stand in for a view that misses them, as an upright line's may."""
    if known is None:
        return seen
    part = known.within(seen)
    return part if parts_of(part) or not isinstance(seen, Arc) else known.region


def _sides_on_cuts(known: Known, along: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
    """Across a line, in the plane of each known cut that holds it; nearest `wanted` first."""
    arcs = [part for part in parts_of(known.region) if isinstance(part, Arc)]
    poles = [np.cross(arc.start, arc.toward) for arc in arcs if not arc.centre.any()]
    sides = [
        s * np.cross(pole, along) for pole in poles if abs(pole @ along) < 1e-6 for s in (1, -1)
    ]
    return sorted(sides, key=lambda side: -(side @ wanted).round(6)) or [wanted]


def _facing(array: AntennaArray, geometry: Geometry) -> np.ndarray:
    if array.element is not None and array.orientations is not None:
        normal = np.asarray(array.orientations, float)[:, :, 2].mean(axis=0)
        length = np.linalg.norm(normal)
        return normal / length if length > 1e-3 else np.eye(3)[0]
    return geometry.axes[2]


def _best_side(
    array: AntennaArray, field: Field, geometry: Geometry, wanted: np.ndarray
) -> np.ndarray:
    """A direction across a line whose half circle holds the highest level; `wanted` if it can."""
    along, step = geometry.axes[0], sample_step(array)
    first = across(along, wanted)
    second = np.cross(along, first)
    girth = diameter(array.replace(positions=array.positions @ geometry.axes[1:].T))
    rolls = np.linspace(0, 2 * np.pi, 4 * int(3 * girth + 2), endpoint=False)
    sides = np.outer(np.cos(rolls), first) + np.outer(np.sin(rolls), second)
    field.afford(len(sides) * check_size(view(array), 3 * step))
    tops = []
    for side in sides:
        directions = Arc(0, 0, side, along).out_to(1).sample(step)
        tops.append(directions[field.level(directions).argmax()])
    best = np.array(tops)[field.level(np.array(tops)).argmax()]
    cosine = best @ along
    sine = np.sqrt(max(1 - cosine**2, 0))
    cone = Arc(0, 2 * np.pi, sine * first, sine * second, cosine * along)
    directions, levels = find_peaks(field.level, cone, 1 / (6 * girth + 6), 1)
    as_high = field.level(cone.at(np.zeros(1)))[0] >= levels[0] - _EQUAL_DB
    return first if as_high else directions[0]


def _highest_sidelobe(
    level: Level, peaks: Peaks, beam: np.ndarray, region: Region, step: float
) -> int | None:
    """The first peak that a dip parts from the beam."""
    directions, levels = peaks
    other = angle_between(directions, beam) > step / 50
    if (high := other & (levels > levels[0] - _RIPPLE_DB)).any():
        joined = _joined(level, region, beam, directions[high], levels[0] - _RIPPLE_DB, step)
        other[high] = ~joined
    dipped = (n for n in np.flatnonzero(other) if _dips(level, directions[n], beam, step))
    return next(map(int, dipped), None)


def _joined(
    level: Level, region: Region, beam: np.ndarray, peaks: np.ndarray, least: float, step: float
) -> np.ndarray:
    """Which peaks some path joins to the beam with no level under `least`, as round a ring."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    step = step if any(isinstance(part, Area) for part in parts_of(region)) else step / 3
    samples = region.sample(step)
    blocks = np.array_split(samples, 1 + len(samples) // 2**17)
    high = np.concatenate([block[level(block) >= least] for block in blocks])
    # Samples crowd where a chart is squeezed, and one in each small cell is enough.
    high = high[np.unique(np.floor(high * (3 / step)), axis=0, return_index=True)[1]]
    points = np.concatenate([beam[None], peaks, high])
    if isinstance(region, Area) and region.flat:
        points = points @ region.axes[:2].T
    pairs = KDTree(points).query_pairs(1.5 * step, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(len(points),) * 2)
    labels = csgraph.connected_components(links, directed=False)[1]
    return labels[1 : 1 + len(peaks)] == labels[0]


def _dips(level: Level, peak: np.ndarray, beam: np.ndarray, step: float) -> bool:
    """Whether the level falls on the way from a peak to the beam, as it does not from a plateau."""
    way = Arc(0, float(angle_between(peak, beam)), peak, across(peak, beam))
    near = np.geomspace(min(step / 50, way.high), way.high, 256)
    levels = level(way.at(np.r_[0, near]))
    return bool(levels.min() < levels[0] - _DIP_DB)
