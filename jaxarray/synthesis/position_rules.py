"""Hold a design against the rules that its problem sets on the positions. The geometry here is
written afresh, so that it shares no mistake with a search."""

from collections.abc import Iterator

import numpy as np
import scipy  # which imports scipy.spatial only if it is used

from jaxarray.model.array import AntennaArray
from jaxarray.model.mimo import split_virtual, virtual_array
from jaxarray.problem.problem import Problem
from jaxarray.problem.spaces import aperture_of, pinned_of
from jaxarray.spaces.aperture import Circle, Zone
from jaxarray.spaces.surface import SurfaceSpace
from jaxarray.synthesis.constraints import Constraint, constraint, worst_element

_OUTLINE_KEYS = {"disc": "radius", "rings": "radius", "outline": "outline"}


def position_constraints(problem: Problem, array: AntennaArray) -> Iterator[Constraint]:
    points, nominal, free = array.positions, problem.nominal.positions, problem.vary.positions
    surplus = len(points) - len(nominal)
    may_be_fewer = problem.goal_term.varies_count or problem.search.method == "morris"
    surplus = surplus if may_be_fewer else abs(surplus)
    yield constraint("array.elements", surplus, "elements", f"with {len(points)} in the design")
    if free is None:
        if len(points) == len(nominal):
            moved = np.linalg.norm(points - nominal, axis=1)
        else:
            moved = scipy.spatial.KDTree(nominal).query(points)[0]
        yield _worst("fixed positions", moved)
    elif isinstance(problem.space, SurfaceSpace):
        yield from _on_surface(problem, problem.space, array)
    elif problem.array.transmit is None:
        yield from _in_plane(problem, points)
    elif not surplus:
        yield from _of_mimo(problem, array, problem.array.transmit)


def _worst(name: str, excess: np.ndarray) -> Constraint:
    return worst_element(name, excess, "wavelengths")


def _in_plane(problem: Problem, points: np.ndarray) -> Iterator[Constraint]:
    table, free = problem.array, problem.vary.positions
    assert free is not None
    aperture, z = aperture_of(table, free), points[:, :2] @ [1, 1j]
    on_line = table.layout == "linear"
    yield _worst("array.layout", np.linalg.norm(points[:, 1 if on_line else 2 :], axis=1))
    yield from _spacing(problem, points)
    if free.order > 1:
        middle = aperture.outline.centroid @ [1, 1j]
        miss = _misses(middle + (z - middle) * np.exp(2j * np.pi / free.order), z)
        yield _worst("sectors" if free.sectors > 1 else "symmetric positions", miss)
    if on_line:
        x = points[:, 0]
        # Only keep-outs and pinned elements tie a line to its coordinates.
        length = 2 * abs(x).max() if free.keep_out or free.pinned else np.ptp(x)
        over, spare = length - 2 * table.half_size[0], 2 * table.half_size[0] - np.ptp(x)
        over = max(over, spare) if free.fixed_ends else over
        yield constraint("array.aperture", over, "wavelengths", f"with a length of {np.ptp(x):.6g}")
        if free.max_spacing:
            gaps = np.diff(np.sort(x), append=x.max())[np.argsort(np.argsort(x))]
            yield _worst("max_spacing", gaps - free.max_spacing)
    else:
        key = _OUTLINE_KEYS.get(table.layout, "aperture")
        yield _worst(f"array.{key}", _outside(aperture.outline, z))
    for index, zone in enumerate(aperture.keep_outs):
        yield _worst(f"keep_out[{index}]", -_outside(zone, z))
    if free.pinned:
        miss = _misses(pinned_of(table, free) @ [1, 1j], z)
        yield constraint(
            "pinned", miss.max(), "wavelengths", f"at pinned element {miss.argmax() + 1}"
        )
    if table.rings and len(z) == sum(table.rings):
        yield _worst("array.rings", _off_rings(z, table.rings))


def _spacing(problem: Problem, points: np.ndarray) -> Iterator[Constraint]:
    free = problem.vary.positions
    assert free is not None
    if len(points) < 2:
        return
    gaps = scipy.spatial.KDTree(points).query(points, k=2)[0][:, 1]
    if free.min_spacing:
        yield _worst("min_spacing", free.min_spacing - gaps)
    if free.body:
        # In units of the body, two overlap if they are less than 1 apart along both axes.
        scaled = points[:, :2] / free.body
        clear = scipy.spatial.KDTree(scaled).query(scaled, k=2, p=np.inf)[0][:, 1]
        yield _worst("body", (1 - clear) * min(free.body))
    if free.grid:
        steps = (points - points[0]) / free.grid
        off = free.grid * np.linalg.norm(steps - steps.round(), axis=1)
        yield _worst("grid", np.maximum(off, free.grid - gaps))


def _of_mimo(problem: Problem, array: AntennaArray, transmitters: int) -> Iterator[Constraint]:
    pair, size = split_virtual(array, transmitters), 2 * np.array(problem.array.half_size)
    miss = np.linalg.norm(virtual_array(*pair).positions - array.positions, axis=1)
    astray = np.linalg.norm(array.positions[:, 2 if size[1] else 1 :], axis=1)
    yield _worst("array.layout", np.maximum(miss, astray))
    for name, side in zip(("transmit", "receive"), pair, strict=True):
        extent = np.ptp(side.positions[:, :2], axis=0)[size > 0]
        spans = "with an extent of " + " by ".join(f"{length:.6g}" for length in extent)
        over = constraint("array.aperture", (extent - size[size > 0]).max(), "wavelengths", spans)
        for each in (over, *_spacing(problem, side.positions)):
            yield each._replace(name=f"{each.name} ({name})")


def _on_surface(problem: Problem, space: SurfaceSpace, array: AntennaArray) -> Iterator[Constraint]:
    table, points = problem.array, array.positions
    x, y, z = points.T
    outward = points * [1, 1, table.layout == "sphere"]
    distance = np.linalg.norm(outward, axis=1)
    yield _worst("array.radius", abs(distance - space.radius))
    if table.layout != "sphere":
        yield _worst("array.layout", abs(z) - problem.nominal.positions[:, 2].max())
    if table.span:
        beyond = abs(np.arctan2(y, x)) - np.radians(table.span) / 2
        yield _worst("array.span", space.radius * beyond)
    yield from _spacing(problem, points)
    if array.orientations is not None:
        normals = array.orientations[:, :, 2]
        tilt = np.arctan2(
            np.linalg.norm(np.cross(normals, outward), axis=1), np.vecdot(normals, outward)
        )
        yield worst_element("facing outward", np.degrees(tilt), "degrees")


def _outside(zone: Zone, z: np.ndarray) -> np.ndarray:
    """The distance to a zone's edge, negative inside it."""
    if isinstance(zone, Circle):
        return abs(z - complex(*zone.centre)) - zone.radius
    corners = np.asarray(zone.corners) @ [1, 1j]
    nearest, winding = np.full(len(z), np.inf), np.zeros(len(z))
    for first, last in zip(corners, np.roll(corners, -1), strict=True):
        share = np.clip(((z - first) / (last - first or 1)).real, 0, 1)
        nearest = np.minimum(nearest, abs(z - first - share * (last - first)))
        winding += np.angle((last - z) * (first - z).conj())
    return np.where(abs(winding) > np.pi, -nearest, nearest)


def _misses(wanted: np.ndarray, z: np.ndarray) -> np.ndarray:
    """How far each wanted place is from an element."""
    return scipy.spatial.KDTree(np.c_[z.real, z.imag]).query(np.c_[wanted.real, wanted.imag])[0]


def _off_rings(z: np.ndarray, counts: tuple[int, ...]) -> np.ndarray:
    """How far each element's neighbour in its ring is from where an even ring would have it. The
    rings are taken in the order of the rows, or of the radii if that suits them better."""

    def misses(order: np.ndarray) -> np.ndarray:
        found = np.zeros(len(z))
        for rows in np.split(order, np.cumsum(counts)[:-1]):
            turned = z[rows] * np.exp(2j * np.pi / len(rows))
            found[rows] = _misses(turned, z[rows]) if len(rows) > 1 else abs(z[rows])
        return found

    return min(misses(np.arange(len(z))), misses(np.argsort(abs(z))), key=np.max)
