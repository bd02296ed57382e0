"""From points in an area, uphill to the local maxima of a level."""

from collections.abc import Callable

import numpy as np

from jaxarray.measure.regions import Area

Level = Callable[[np.ndarray], np.ndarray]
"""Decibels, (M,), toward directions, (M, 3). Near an area's edge it is also asked just outside."""

RISE_DB = 1e-9
"""A smaller rise may be rounding."""
_STENCIL = np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])
_STENCILS_A_STEP = 300
_KINK_DB = 5e-4
"""A second difference on the stencil twenty times that of a lobe of the usual width."""
_RING = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_MAX_MOVES = 40
_LEVEL_RIDGE_DB = 0.05
"""A ridge that falls by less in a step is level. A lobe of the usual width falls by about 1 dB."""
_RIDGE_STEPS = np.array([-6, -4, -2, 2, 4, 6])
_ON_RIDGE_DB, _OTHER_TOP_DB = 1.0, 1e-4
"""A point this far below a top has left its ridge; a climb that ends this much higher is new."""


def climb(
    level: Level, area: Area, seeds: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each climb ends, the level there, and whether that is a maximum inside the area.

    It is not if the climb ran into an edge, or was still rising after many moves.
    """
    directions, values, at_top, at_edge = _by_newton(level, area, seeds, step)
    rest = np.flatnonzero(~at_top & ~at_edge)
    directions[rest], values[rest], at_top[rest] = _by_rings(
        level, area, directions[rest], values[rest], step
    )
    return directions, values, at_top


def higher_on_ridges(
    level: Level, area: Area, tops: np.ndarray, values: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Maxima that share a level ridge with one of `tops` and are higher, with their levels.

    Samples of such a ridge differ more by how far they miss its crest than by its height, so a
    second top may have no highest sample of its own. Optimal patterns have many such ridges.
    """
    _, curvature, axes = _quadratic(_rise(level, area, tops, values, step / _STENCILS_A_STEP))
    flat = -curvature[:, 1] / 2 * _STENCILS_A_STEP**2 < _LEVEL_RIDGE_DB
    offsets = step * _RIDGE_STEPS[:, None] * axes[flat, None, :, 1]
    seeds = area.moved(tops[flat], offsets).reshape(-1, 3)
    known = np.repeat(values[flat], len(_RIDGE_STEPS))
    near = area.contains(seeds)
    near[near] = defined(level, seeds[near]) > known[near] - _ON_RIDGE_DB
    directions, reached, at_top, _ = _by_newton(level, area, seeds[near], step)
    higher = at_top & (reached > known[near] + _OTHER_TOP_DB)
    return directions[higher], reached[higher]


def defined(level: Level, directions: np.ndarray) -> np.ndarray:
    """The level, with -inf in place of NaN."""
    return np.fmax(level(directions), -np.inf) if len(directions) else np.zeros(0)


def on_rings(
    level: Level, area: Area, centres: np.ndarray, radii: np.ndarray, turns: np.ndarray = _RING
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Directions on a ring about each centre, their levels (-inf outside), and which are inside."""
    offsets = radii[:, None, None] * np.stack([np.cos(turns), np.sin(turns)], axis=-1)
    probes = area.moved(centres, offsets)
    levels, inside = np.full(probes.shape[:2], -np.inf), area.contains(probes)
    levels[inside] = defined(level, probes[inside])
    return probes, levels, inside


def _by_newton(
    level: Level, area: Area, seeds: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Newton's method in a trust region. Also which climbs converged, and which met an edge."""
    directions, values = seeds.copy(), defined(level, seeds)
    radius, blocked = np.full(len(seeds), step), np.zeros(len(seeds), int)
    converged = np.zeros(len(seeds), bool)
    active, delta = np.arange(len(seeds)), step / _STENCILS_A_STEP
    for _ in range(_MAX_MOVES):
        if not len(active):
            break
        here, value = directions[active], values[active]
        rise = _rise(level, area, here, value, delta)
        move, whole = _newton(rise, radius[active] / delta)
        trial = area.moved(here, delta * move[:, None])[:, 0]
        inside, reached = area.contains(trial), defined(level, trial)
        better, length = inside & (reached > value), delta * np.abs(move).max(axis=1)
        directions[active[better]], values[active[better]] = trial[better], reached[better]
        radius[active] = np.where(better, np.clip(2 * length, radius[active], step), length / 4)
        blocked[active] += ~inside & (reached > value + RISE_DB)
        still = (length < 1e-4 * step) | (better & (reached < value + RISE_DB))
        converged[active] = still & whole & inside & np.isfinite(rise).all(axis=1)
        active = active[~still & (blocked[active] < 5)]
    return directions, values, converged, blocked >= 5


def _rise(
    level: Level, area: Area, centres: np.ndarray, values: np.ndarray, delta: float
) -> np.ndarray:
    """From each centre to the points of its stencil."""
    around = defined(level, area.moved(centres, delta * _STENCIL[None]).reshape(-1, 3))
    with np.errstate(invalid="ignore"):
        return around.reshape(-1, len(_STENCIL)) - values[:, None]


def _quadratic(rise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Through the stencil: its slopes and rising curvatures along its principal axes, and those."""
    rise = np.nan_to_num(rise, posinf=0, neginf=0)
    slope = (rise[:, 0:4:2] - rise[:, 1:4:2]) / 2
    xx, yy, diagonal = (rise[:, 0::2] + rise[:, 1::2]).T
    xy = (diagonal - xx - yy) / 2
    curvature, axes = np.linalg.eigh(np.stack([xx, xy, xy, yy], axis=-1).reshape(-1, 2, 2))
    return (slope[:, None] @ axes)[:, 0], curvature, axes


def _newton(rise: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step up a quadratic through the stencil, within `radius` along each principal axis, and
    whether it is the whole way to the top of a smooth lobe."""
    slope, curvature, axes = _quadratic(rise)
    bend = np.maximum(-curvature, np.abs(slope) / radius[:, None] + 1e-12)
    # On a saddle there is no slope to follow, but there is a way up.
    move = np.where(curvature > 1e-11, np.copysign(radius[:, None], slope), slope / bend)
    whole = ((bend == -curvature) & (bend < _KINK_DB)).all(axis=1)
    return (axes @ move[..., None])[..., 0], whole


def _by_rings(
    level: Level, area: Area, directions: np.ndarray, values: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Move to the highest point of a ring while that is higher, and else shrink the ring. This
    needs no smoothness, so it follows the kinks and the shadows' edges that stop Newton's method.
    """
    radius, at_top = np.full(len(values), step / 50), np.zeros(len(values), bool)
    active = np.arange(len(values))
    for _ in range(_MAX_MOVES):
        if not len(active):
            break
        trial, reached, clear = _ring_top(level, area, directions[active], radius[active])
        better = reached > values[active] + RISE_DB
        directions[active[better]], values[active[better]] = trial[better], reached[better]
        against_edge = ~clear & (radius[active] < step / _STENCILS_A_STEP)
        grown = np.minimum(2 * radius[active], step)
        radius[active] = np.where(better & clear, grown, radius[active] / 8)
        at_top[active] = ~against_edge & (radius[active] < 1e-3 * step) & ~better
        active = active[~at_top[active] & ~against_edge]
    return directions, values, at_top


def _ring_top(
    level: Level, area: Area, centres: np.ndarray, radii: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The highest point of each ring, its level, and whether the whole ring is inside."""
    rows = np.arange(len(centres))
    _, levels, inside = on_rings(level, area, centres, radii)
    # A ridge crosses the ring twice, and the better sample may be on its way down.
    middles, gap = _RING[levels.argmax(axis=1), None] + [0, np.pi], _RING[1]
    for _ in range(3):
        turns = middles[..., None] + gap * np.linspace(-1, 1, 9)
        probes, levels, _ = on_rings(level, area, centres, radii, turns.reshape(len(rows), -1))
        best = levels.reshape(turns.shape).argmax(axis=-1, keepdims=True)
        middles, gap = np.take_along_axis(turns, best, -1)[..., 0], gap / 4
    return probes[rows, levels.argmax(axis=1)], levels.max(axis=1), inside.min(axis=1)
