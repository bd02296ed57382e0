"""The highest lobes of a traced array, and the width of its beam.

Each is found by a search that has no derivative. A last Newton step, which has one, then carries
the result along as the array changes.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxarray.model.array import AntennaArray
from jaxarray.model.factor import array_factor
from jaxarray.operators.chart import MOST_DIRECTIONS, Chart, across, unit

_KEPT = 12
"""The highest peaks among the samples, which are then climbed."""
_CUT, _AREA = (24.0, (256, 1)), (6.0, (32, 16))
"""Samples to a lobe, and the samples that are taken at once."""
_CLIMB = (1, 1, 0.5, 0.5, 0.25, 0.125, 0.125, 0.125)
"""The spacing of each step's trials, in samples."""
_STENCIL = np.array([[(i, j) for j in (-1, 0, 1)] for i in (-1, 0, 1)], np.float32)
_EQUAL_DB, _RIPPLE_DB, _DIP_DB = 1e-3, 1.0, 0.05
"""As in `measure.lobes`: what ties two lobes, and what parts them near the top and below it."""
_HALF_POWER_DB = 10 * math.log10(0.5)
_WALK = 64
"""The directions that the search for a half-power point tries at once."""


class View(NamedTuple):
    """Where lobes count, as in `measure.view`. Beyond its edge the pattern is taken to be mirrored,
    so that a highest level on the edge is a peak like any other.

    Attributes:
        chart: with its normal toward the beam's side.
        is_cut, is_half: a half circle along a line, or the front of a plane; else the sphere.
    """

    chart: Chart
    is_cut: Bool[Array, ""]
    is_half: Bool[Array, ""]

    @classmethod
    def of(cls, chart: Chart, beam: Array, patterned: bool) -> "View":
        along, _, normal = chart.axes
        height = beam @ normal
        normal = jnp.where(height < -1e-6, -normal, normal)
        normal = jnp.where(chart.is_line, across(along, beam), normal)
        axes = jnp.stack([along, jnp.cross(normal, along), normal])
        is_half = chart.is_plane & ~(patterned & (abs(height) < 1e-3))
        return cls(chart._replace(axes=axes), chart.is_line, is_half)

    @property
    def step(self) -> Array:
        return 1 / (_AREA[0] * self.chart.length)

    def folded(self, directions: Array) -> Array:
        normal = self.chart.axes[2]
        behind = jnp.minimum(jnp.sum(directions * normal, axis=-1, keepdims=True), 0)
        return directions - 2 * behind * normal * (self.is_cut | self.is_half)


class Lobes(NamedTuple):
    """Peaks, with the beam first. Unused places have a level of -inf."""

    view: View
    directions: Float[Array, "peaks 3"]
    levels: Float[Array, " peaks"]


def level_db(array: AntennaArray, directions: Array) -> Array:
    field = array_factor(array, directions)
    return 10 * jnp.log10(field.real**2 + field.imag**2 + 1e-30)


def find_lobes(array: AntennaArray, wanted: Array | None) -> Lobes:
    """Of equally high lobes, the beam is the one nearest `wanted`, or else broadside. The levels
    are NaN if the array is too large to search."""
    array, wanted = jax.lax.stop_gradient((array, wanted))
    chart, patterned = Chart.of(array), array.element is not None
    toward = _facing(array, chart) if wanted is None else wanted
    view = View.of(chart, toward, patterned)
    if not patterned:
        return _search(array, view, toward)

    def search(_: int, found: tuple[View, Lobes]) -> tuple[View, Lobes]:
        lobes = _search(array, found[0], toward)
        return View.of(chart, lobes.directions[0], patterned), lobes

    # The elements' patterns decide on which side the beam is, so the sphere is searched first.
    sphere = View(chart, jnp.array(False), jnp.array(False))
    blank = Lobes(sphere, *(jnp.zeros(shape, toward.dtype) for shape in ((_KEPT, 3), _KEPT)))
    return jax.lax.fori_loop(0, 2, search, (sphere, blank))[1]


def highest_sidelobe(array: AntennaArray, lobes: Lobes) -> tuple[Array, Array]:
    """The direction of the highest peak that a dip parts from the beam, and 0 to add to its level.
    That is -inf if there is none, and NaN if the beam's own ripples hid it."""
    array, (view, directions, levels) = jax.lax.stop_gradient(array), lobes
    beam = directions[0]
    apart = jnp.arctan2(jnp.linalg.norm(jnp.cross(directions, beam), axis=1), directions @ beam)
    # Toward a beam that is exactly opposite, the way leads through the view.
    onward = jax.vmap(across, (0, None))(directions, beam + 1e-3 * view.chart.axes[2])
    near = jnp.minimum(view.step / 4, apart)[:, None]
    turns = (near * (apart[:, None] / (near + 1e-20)) ** jnp.linspace(0, 1, 32))[..., None]
    way = jnp.cos(turns) * directions[:, None] + jnp.sin(turns) * onward[:, None]
    lowest = level_db(array, view.folded(way)).min(axis=1)
    # Far enough below the beam, rounding makes lobes of its own.
    levels = jnp.where(
        levels < levels[0] + 20 * jnp.log10(30 * jnp.finfo(levels.dtype).eps), -jnp.inf, levels
    )
    parted = jnp.isfinite(levels) & (lowest < jnp.minimum(levels - _DIP_DB, levels[0] - _RIPPLE_DB))
    none = jnp.where(jnp.isneginf(levels).any(), -jnp.inf, jnp.nan)
    return directions[jnp.where(parted, levels, -jnp.inf).argmax()], jnp.where(
        parted.any(), 0, none
    )


def following(array: AntennaArray, view: View, peak: Array) -> Array:
    """The direction of a peak, with the derivative that keeps it on top."""
    frame = _frame(view, peak) * view.step * _CLIMB[-1]
    shift, _, found = _vertex(level_db(array, view.folded(unit(peak + _STENCIL @ frame))), view)
    shift = jnp.where(found, shift, 0)
    return view.folded(unit(peak + (shift - jax.lax.stop_gradient(shift)) @ frame))


def half_power_width(array: AntennaArray, beam: Array, sideways: Array, step: Array) -> Array:
    """In radians, on the great circle that leaves the beam toward a unit vector normal to it. NaN
    if the level never falls so far."""

    def above(array: AntennaArray, beam: Array, sense: Array, turn: Array) -> Array:
        there = jnp.cos(turn)[..., None] * beam + jnp.sin(turn)[..., None] * sense
        return level_db(array, there) - level_db(array, beam) - _HALF_POWER_DB

    def side(sense: Array) -> Array:
        moving = functools.partial(above, array, beam, sense)
        still = functools.partial(above, *jax.lax.stop_gradient((array, beam, sense)))
        ticks = jnp.arange(1, _WALK + 1, dtype=step.dtype)

        def onward(state: tuple[Array, Array]) -> tuple[Array, Array]:
            """To the last tick above half power; with closer ticks, once there is one below."""
            turn, gap = state
            below = still(turn + gap * ticks) <= 0
            crossed = below.any()
            turn += gap * jnp.where(crossed, below.argmax(), _WALK)
            return turn, jnp.where(crossed, gap / (_WALK - 1), gap)

        turn, _ = jax.lax.while_loop(
            lambda state: (state[1] > step / 1e4) & (state[0] < 2 * np.pi),
            onward,
            (0 * step, step / 3),
        )
        rest, slope = jax.jvp(moving, (turn,), (jnp.ones_like(turn),))
        # Where the level drops at once, as at a ground plane's horizon, the crossing stays put.
        smooth = abs(rest) < -slope * step / 100
        turn -= jnp.where(smooth, rest / jnp.where(smooth, slope, 1), 0)
        return jnp.where(turn < 2 * np.pi, turn, jnp.nan)

    return jax.vmap(side)(jnp.stack([sideways, -sideways])).sum()


def _facing(array: AntennaArray, chart: Chart) -> Array:
    if array.element is None or array.orientations is None:
        return chart.axes[2]
    normal = array.orientations[:, :, 2].mean(axis=0).astype(chart.axes.dtype)
    return unit(jnp.where(normal @ normal > 1e-6, normal, jnp.array([1, 0, 0], normal.dtype)))


def _search(array: AntennaArray, view: View, wanted: Array) -> Lobes:
    kept = jnp.tile(wanted, (_KEPT, 1)), jnp.full(_KEPT, -jnp.inf, wanted.dtype)
    # Only one of these loops takes any turns.
    kept = _sampled(array, view, *_CUT, view.is_cut, kept, wanted)
    seeds, scores = _sampled(array, view, *_AREA, ~view.is_cut, kept, wanted)

    def climb(here: Array, spacing: Array) -> tuple[Array, None]:
        frame = _frame(view, here) * view.step * spacing
        levels = level_db(array, view.folded(unit(here + _STENCIL @ frame)))
        shift, _, found = _vertex(levels, view)
        best = jnp.asarray(_STENCIL).reshape(9, 2)[levels.argmax()] * (levels.max() > levels[1, 1])
        return view.folded(unit(here + jnp.where(found, shift, best) @ frame)), None

    spacings = jnp.array(_CLIMB, wanted.dtype)
    peaks = jax.vmap(lambda seed: jax.lax.scan(climb, seed, spacings)[0])(seeds)
    levels = jnp.where(jnp.isfinite(scores), level_db(array, peaks), scores)
    nearness = jnp.where(
        levels >= levels.max() - _EQUAL_DB, peaks @ wanted + 1e-4 * peaks[:, 0], -9
    )
    order = jnp.roll(jnp.arange(_KEPT), -nearness.argmax())
    # On a ridge, or a flat pattern, no search can single out the obvious direction.
    obvious = level_db(array, wanted) >= levels.max() - 30 * jnp.finfo(levels.dtype).eps
    return Lobes(
        view, peaks[order].at[0].set(jnp.where(obvious, wanted, peaks[order[0]])), levels[order]
    )


def _sampled(
    array: AntennaArray,
    view: View,
    density: float,
    tile: tuple[int, int],
    active: Array,
    kept: tuple[Array, Array],
    wanted: Array,
) -> tuple[Array, Array]:
    """The highest peaks on a grid over the view, ranked by the tops of parabolas through them."""
    chart, is_cut = view.chart, tile[1] == 1
    angles, half_rolls = jnp.ceil(np.pi * density * jnp.stack([chart.length, chart.girth]))
    rolls = 1 if is_cut else jnp.where(view.is_half, half_rolls + 1, 2 * half_rolls)
    down, around = jnp.ceil(angles / tile[0]), jnp.ceil(rolls / tile[1])
    rows, columns = (jnp.arange(-1, size + 1, dtype=angles.dtype) for size in tile)

    def with_tile(index: Array, kept: tuple[Array, Array]) -> tuple[Array, Array]:
        first_row, first_column = jnp.divmod(index.astype(angles.dtype), around)
        row, column = rows + first_row * tile[0], columns + first_column * tile[1]
        roll = jnp.full(1, np.pi / 2, row.dtype) if is_cut else np.pi / half_rolls * column
        directions = view.folded(chart.at(np.pi / angles * (row[:, None] + 0.5), roll))
        shape = len(rows), len(columns)
        levels = jnp.broadcast_to(level_db(array, directions), shape)
        near = [[levels[i : i + tile[0], j : j + tile[1]] for j in range(3)] for i in range(3)]
        stencils, own = jnp.array(near), near[1][1]
        _, rise, found = _vertex(stencils, view)
        is_peak = (own >= stencils.max(axis=(0, 1))) & (own > stencils.min(axis=(0, 1)))
        is_peak &= (row[1:-1, None] < angles) & (column[1:-1] < rolls)
        directions = jnp.broadcast_to(directions, (*shape, 3))[1:-1, 1:-1]
        # Of many grating lobes, the one that is wanted must be among those kept.
        scores = own + jnp.where(found, rise, 0) + _EQUAL_DB * jnp.sum(directions * wanted, axis=-1)
        scores = jnp.append(kept[1], jnp.where(is_peak, scores, -jnp.inf))
        scores, best = jax.lax.top_k(scores, _KEPT)
        return jnp.concatenate([kept[0], directions.reshape(-1, 3)])[best], scores

    fits = angles * rolls <= MOST_DIRECTIONS
    count = jnp.where(active & fits, down * around, 0).astype(jnp.int32)
    seeds, scores = jax.lax.fori_loop(0, count, with_tile, kept)
    return seeds, jnp.where(active & ~fits, jnp.nan, scores)


def _frame(view: View, direction: Array) -> Float[Array, "2 3"]:
    """Steps from a direction, in angle and in roll; a cut has no roll."""
    along, sideways, _ = view.chart.axes
    around = jnp.where(view.is_cut, sideways, across(direction, jnp.cross(along, direction)))
    return jnp.stack([unit(jnp.cross(around, direction)), around * ~view.is_cut])


def _vertex(levels: Float[Array, "3 3 ..."], view: View) -> tuple[Array, Array, Array]:
    """Of the paraboloid through levels on a stencil: the way to its top, how far it rises there,
    and whether it has a top nearby."""
    slope = jnp.stack([levels[2, 1] - levels[0, 1], levels[1, 2] - levels[1, 0]]) / 2
    first = 2 * levels[1, 1] - levels[2, 1] - levels[0, 1]
    second = 2 * levels[1, 1] - levels[1, 2] - levels[1, 0] + view.is_cut
    mixed = (levels[2, 0] + levels[0, 2] - levels[2, 2] - levels[0, 0]) / 4
    determinant = first * second - mixed**2
    concave = (first > 0) & (determinant > 1e-14)
    shift = jnp.stack([second * slope[0] - mixed * slope[1], first * slope[1] - mixed * slope[0]])
    shift /= jnp.where(concave, determinant, 1)
    return shift, jnp.sum(slope * shift, axis=0) / 2, concave & (abs(shift).max(axis=0) < 2)
