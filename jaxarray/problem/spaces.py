"""The space that [array] and [vary.positions] describe together; refused if it holds no layout."""

import dataclasses
import math

import numpy as np

from jaxarray.errors import InputError
from jaxarray.model.array import MAX_EXTENT, AntennaArray
from jaxarray.problem.array import ArrayTable
from jaxarray.problem.points import points_of, polygon_of
from jaxarray.problem.positions import FreePositions
from jaxarray.problem.refusals import Refusal, under
from jaxarray.spaces import capacity
from jaxarray.spaces.aperture import Aperture, Circle, Polygon, Zone
from jaxarray.spaces.grid import GridSpace
from jaxarray.spaces.line import LineSpace
from jaxarray.spaces.mimo import MimoSpace
from jaxarray.spaces.outline import OutlineSpace, PlanarSpace, orbits
from jaxarray.spaces.rings import RingSpace
from jaxarray.spaces.space import Space
from jaxarray.spaces.spacing import Spacing
from jaxarray.spaces.surface import SurfaceSpace

SURFACE_AXES = {"ring": 1, "arc": 1, "cylinder": 2, "sphere": 3}
_IN_A_PLANE = {"symmetric", "keep_out", "pinned", "body", "sectors", "grid"}
_TAKES: dict[str, set[str]] = {
    "linear": {"max_spacing", "fixed_ends", "symmetric", "keep_out", "pinned", "grid"},
    "disc": _IN_A_PLANE,
    "rectangular": _IN_A_PLANE,
    "outline": _IN_A_PLANE,
    "mimo": {"body", "grid"},
    "rings": {"body", "keep_out"},
} | {layout: set() for layout in SURFACE_AXES}
"""The keys that each layout takes, beside min_spacing."""
_ROUNDING, _SLACK = 1e-9, 5e-7
"""In wavelengths. The second allows for typed coordinates; the report allows twice as much."""
_FEWEST_SITES = 1024
"""Allowed points from which starts and moves are drawn; at least four for each free element."""


def space_of(table: ArrayTable, free: FreePositions, built: AntennaArray) -> Space:
    """`built` is the table's own array."""
    layout, count = table.layout, len(built)
    if layout in SURFACE_AXES:
        return _surface(table, free, built)
    if layout == "linear":
        line = _line(free, built)
        if not (free.keep_out or free.pinned or free.grid):
            return line
    space: PlanarSpace
    if layout == "mimo":
        assert table.transmit and table.receive
        space = MimoSpace(*(_outline(table, free, n) for n in (table.transmit, table.receive)))
    else:
        space = _rings(table, free, count) if table.rings else _outline(table, free, count)
    return _on_grid(space, free.grid) if free.grid else space


def check_keys(table: ArrayTable, free: FreePositions) -> None:
    if (layout := table.layout) not in _TAKES:
        raise Refusal(
            "vary.positions", f"the layout {layout} gives them no room; use {', '.join(_TAKES)}"
        )
    for key in sorted({key.partition(".")[0] for key in free.stated()} - {"min_spacing"}):
        if key in ("max_spacing", "fixed_ends") and layout != "linear":
            raise InputError(f"vary.positions.{key} applies only to a linear array; remove it")
        if key not in _TAKES[layout] or (key == "body" and not table.half_size[1]):
            raise _refusal(key, f"does not apply to {_name(table)}; remove it")
    if layout == "linear" and (free.keep_out or free.pinned):
        if free.max_spacing:
            raise _refusal("max_spacing", "cannot go with keep_out or pinned; remove one of them")
        if table.taper:
            raise Refusal("array.taper", "needs elements in order; remove keep_out and pinned")


def arranged(space: Space | None, built: AntennaArray) -> AntennaArray:
    """An array that fills the space, with the symmetry and the pinned elements that it has."""
    space = space.relaxed if isinstance(space, GridSpace) else space
    if not isinstance(space, PlanarSpace) or isinstance(space, RingSpace):
        return built
    if isinstance(space, OutlineSpace):
        bare = space.size == space.elements and not space.origin.any()
        if space.max_gap is not None or (bare and space.aperture.round):
            return built
    return space.layout(np.concatenate([each.filling() for each in space.sets]), built)


def aperture_of(table: ArrayTable, free: FreePositions) -> Aperture:
    """In wavelengths, and in the user's coordinates."""
    outline: Zone = Polygon.box(table.half_size)
    if table.layout in ("disc", "rings"):
        outline = Circle(np.zeros(2), table.half_size[0])
    elif table.layout == "outline":
        outline = table.polygon
    zones: list[Zone] = []
    for index, zone in enumerate(free.keep_out):
        with under(f"vary.positions.keep_out[{index}]"):
            if zone.polygon is None:
                assert zone.centre and zone.radius
                zones.append(Circle(np.array(zone.centre) * table.scale, zone.radius * table.scale))
            else:
                with under("polygon"):
                    zones.append(polygon_of(zone.polygon, table))
            if table.layout == "linear" and (zone.centre is None or zone.centre[1]):
                raise InputError("on a line, give a centre [x, 0] and a radius")
    return Aperture(outline, tuple(zones))


def pinned_of(table: ArrayTable, free: FreePositions) -> np.ndarray:
    with under("vary.positions.pinned"):
        return points_of(free.pinned, table)


def spacing_of(free: FreePositions) -> Spacing:
    body = None if free.body is None else np.array(free.body)
    return Spacing(max(free.min_spacing, free.grid or 0.0), body)


def off_grid(space: GridSpace, free: FreePositions, nominal: AntennaArray) -> Space:
    """The same space without its grid. On a line with no keep-outs or pinned elements, the spacing
    limits are multiples of the pitch, so rounding a layout to the grid breaks none of them."""
    return space.relaxed if space.sets[0].max_gap is None else _line(free, nominal)


def bare_outline(table: ArrayTable, free: FreePositions) -> OutlineSpace:
    """The aperture and the spacing, for a search that keeps the count and the symmetry itself."""
    return _outline(table, free.model_copy(update={"symmetric": False}), 1)


def _line(free: FreePositions, line: AntennaArray) -> LineSpace:
    """The line is on x, and fills its aperture."""
    count, aperture = len(line), float(np.ptp(line.positions[:, 0]))
    least, most = free.min_spacing, free.max_spacing
    if pitch := free.grid:
        least = pitch * max(math.ceil(least / pitch - 1e-6), 1)
        most = most and pitch * math.floor(most / pitch + 1e-6)
        if most is not None and most < least:
            raise _refusal("grid", "no multiple of it lies between min_spacing and max_spacing")
    if count < 2:
        raise InputError("vary.positions: one element has no spacing to vary; give 2 or more")
    if (needed := (count - 1) * least) > aperture + _ROUNDING:
        raise _refusal(
            "min_spacing",
            f"{count} elements {least:g} apart need {needed:g} wavelengths, but the aperture is "
            f"{aperture:g}; use fewer elements, a smaller spacing or a larger aperture",
        )
    if free.fixed_ends and (reach := (count - 1) * (most or math.inf)) < aperture - _ROUNDING:
        raise _refusal(
            "max_spacing",
            f"{count} elements at most {most:g} apart span {reach:g} wavelengths, but the aperture "
            f"is {aperture:g}; use more elements, a larger spacing or fixed_ends = false",
        )
    return LineSpace(aperture, least, most, count, free.symmetric, free.fixed_ends)


def _outline(table: ArrayTable, free: FreePositions, count: int) -> OutlineSpace:
    given, spacing, order = aperture_of(table, free), spacing_of(free), free.order
    origin = given.outline.centroid.round(12)
    if np.hypot(*origin) > MAX_EXTENT:
        raise Refusal(
            "array.outline", "is far from the origin; give coordinates from a point near it"
        )
    aperture, pinned = given.shifted(-origin), pinned_of(table, free) - origin
    half, is_linear = aperture.half_size, table.layout == "linear"
    _check_pinned(pinned, aperture, spacing, order)
    if count > (most := capacity.capacity(aperture, spacing)):
        key = "body" if free.body else "min_spacing" if free.min_spacing else "grid"
        apart = "of this size" if free.body else f"{spacing.least:g} apart"
        raise _refusal(
            key,
            f"no more than {most} elements {apart} fit in {_name(table)}"
            f"{' outside its keep-outs' * bool(free.keep_out)}, and there are {count}; "
            "use fewer, a smaller spacing or more room",
        )
    ends = np.array([[-half[0], 0], [half[0], 0]])[: 2 * (is_linear and free.fixed_ends)]
    ends = ends[[not _has(pinned, end) for end in ends]]
    symmetry = "sectors" if free.sectors > 1 else "symmetric"
    size, centre = divmod(count - len(pinned) - len(ends), order)
    if size < 1:
        key = "pinned" if len(pinned) else symmetry
        raise _refusal(key, f"leaves none of the {count} elements free to move; give more elements")
    if centre > 1 or (centre and _has(pinned, np.zeros(2))):
        raise _refusal(
            symmetry,
            f"{size * order + centre} free elements do not make {order} equal sectors, with at "
            f"most one at the centre; give {count - centre} or {count - centre + order} in all",
        )
    for key, what, own in (
        ("fixed_ends", "an end", ends),
        (symmetry, "the odd one, at the centre", np.zeros((centre, 2))),
    ):
        for point in own:
            near = spacing.depth(*(pinned - point).T).max(initial=0)
            if max(near, aperture.excess(point[None]).max()) > _SLACK:
                raise _refusal(key, f"needs an element at a place that is not allowed: {what}")
    sites = capacity.sites(aperture, max(_FEWEST_SITES, 4 * size), order)
    if len(sites) < size:
        what = "its keep-outs leave" if order == 1 else "its symmetry and any keep-outs leave"
        raise InputError(f"vary.positions: {what} no room in {_name(table)}")
    in_order = is_linear and not (free.keep_out or free.pinned)
    rows = orbits(size, order, np.r_[pinned, ends[:1]], bool(centre), ends[1:])
    max_gap = (free.max_spacing or 2 * float(half[0])) if in_order else None
    return OutlineSpace(
        aperture, spacing, origin, *rows, sites, 1.0, max_gap, size, order, not half[1]
    )


def _check_pinned(pinned: np.ndarray, aperture: Aperture, spacing: Spacing, order: int) -> None:
    if not len(pinned):
        return
    from scipy.spatial import KDTree

    for zone, index in np.argwhere(np.asarray(aperture.excess(pinned)) > _SLACK):
        place = f"inside keep_out[{zone - 1}]" if zone else "outside the array's outline"
        raise _refusal("pinned", f"element {index + 1} lies {place}; move one of them")
    tree, reach = KDTree(pinned), 0 if spacing.body is None else np.hypot(*spacing.body)
    for one, other in sorted(tree.query_pairs(max(spacing.least, reach))):
        if spacing.depth(*(pinned[one] - pinned[other])) > _SLACK:
            raise _refusal(
                "pinned",
                f"elements {one + 1} and {other + 1} are too close for min_spacing, body or grid",
            )
    turned = pinned @ [1, 1j] * np.exp(2j * np.pi / order)
    for index in np.flatnonzero(tree.query(np.c_[turned.real, turned.imag])[0] > _SLACK):
        raise _refusal(
            "pinned", f"the symmetry needs an image of element {index + 1}; pin its images too"
        )


def _rings(table: ArrayTable, free: FreePositions, count: int) -> RingSpace:
    assert table.rings
    disc, centre = _outline(table, free, count), table.rings[0] == 1
    counts = np.array(table.rings[centre:])
    if centre and disc.aperture.excess(np.zeros((1, 2))).max() > _SLACK:
        raise _refusal("keep_out", "the centre element lies inside one; remove it from array.rings")
    chord = 2 * table.half_size[0] * np.sin(np.pi / counts.max())
    if chord < free.min_spacing - _ROUNDING:
        raise _refusal(
            "min_spacing",
            f"a ring of {counts.max()} within this radius has its elements at most {chord:.4g} "
            "wavelengths apart; use fewer, a smaller spacing or a larger radius",
        )
    turn = np.concatenate([[0] * centre, *(np.exp(2j * np.pi * np.arange(n) / n) for n in counts)])
    source = np.r_[[0] * centre, np.arange(len(counts)).repeat(counts)].astype(np.int32)
    rows = dataclasses.replace(
        disc, source=source, turn=np.column_stack([turn.real, turn.imag]), size=len(counts)
    )
    return RingSpace(**vars(rows), counts=counts)


def _on_grid(space: PlanarSpace, pitch: float) -> GridSpace:
    first = space.sets[0]
    if first.sectors not in (1, 2, 4):
        raise _refusal("sectors", "a square grid has 2 or 4; give one of those, or remove grid")
    fixed, half = np.asarray(first.fixed[~first.turn.any(axis=1)]), first.aperture.half_size
    # A rectangle or a line gets the most nodes that it can hold.
    offset = pitch / 2 * (np.floor(2 * half / pitch + 1e-6) % 2) * (not first.aperture.round)
    if first.origin.any() and first.sectors == 1:
        offset = -np.asarray(first.origin) % pitch
    offset = fixed[0] if len(fixed) else offset * (first.sectors < 4 or offset[0] == offset[1])
    if len(fixed) and abs((fixed - offset + pitch / 2) % pitch - pitch / 2).max() > _SLACK:
        raise _refusal(
            "grid",
            "the elements that cannot move (pinned, at fixed ends, or at the centre of a symmetry) "
            "do not differ by its multiples; move them, or set fixed_ends = false",
        )
    nodes = capacity.nodes(first.aperture, pitch, offset, first.sectors)
    if nodes is None:
        nodes = offset + pitch * ((np.asarray(first.sites) - offset) / pitch).round()
    elif len(nodes) < (count := max(each.size * each.sectors for each in space.sets)):
        raise _refusal("grid", f"only {len(nodes)} of its nodes are allowed, for {count} elements")
    return GridSpace.of(space, pitch, offset, nodes)


def _surface(table: ArrayTable, free: FreePositions, built: AntennaArray) -> SurfaceSpace:
    assert table.radius
    radius, axes, least = table.radius * table.scale, SURFACE_AXES[table.layout], free.min_spacing
    space = SurfaceSpace.of(built, radius, table.span, axes, least)
    if not least or len(built) < 2:
        return space
    angle = 2 * math.asin(min(least / (2 * radius), 1))
    around, height = 2 * float(space.limits[0]) / radius, 2 * float(space.limits[1:2].sum())
    if axes == 3:
        most = 2 / (1 - math.cos(angle / 2))  # caps that do not overlap
    elif height:  # Oler's bound, as unrolling only lengthens distances
        box = Aperture(Polygon.box((radius * around / 2, height / 2)))
        most = capacity.capacity(box, Spacing(least))
    else:
        most = around / angle + (not space.closed)
    if len(built) > (
        most := int(most + _ROUNDING) if least <= math.hypot(2 * radius, height) else 1
    ):
        raise _refusal(
            "min_spacing",
            f"no more than {most} elements {least:g} apart fit on {_name(table)}, and there are "
            f"{len(built)}; use fewer, a smaller spacing or a larger radius",
        )
    return space


def mounted(space: Space | None, nominal: AntennaArray) -> Space | None:
    """With the elements turned on their surface as [element] has them."""
    if not isinstance(space, SurfaceSpace):
        return space
    return dataclasses.replace(space, mounts=space.mounts_of(nominal))


def _has(points: np.ndarray, point: np.ndarray) -> bool:
    return bool((abs(points - point).max(axis=1) < _SLACK).any())


def _name(table: ArrayTable) -> str:
    names = {"linear": "line", "rectangular": "rectangle", "rings": "disc of rings"}
    names["mimo"] = "MIMO " + ("plane" if isinstance(table.aperture, tuple) else "line")
    return f"this {names.get(table.layout, table.layout)}"


def _refusal(key: str, reason: str) -> Refusal:
    return Refusal(f"vary.positions.{key}", reason)
