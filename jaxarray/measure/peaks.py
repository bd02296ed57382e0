"""Every local maximum of a level over a region, found on samples and refined between them."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxarray.errors import InputError
from jaxarray.measure.climb import RISE_DB, Level, climb, defined, higher_on_ridges, on_rings
from jaxarray.measure.curves import Curve
from jaxarray.measure.regions import Area, Region, parts_of

MAX_SAMPLES = 30_000_000
_FINER = 3
"""Curves are cheap, so they are sampled this much more finely than areas."""
_HIDDEN_DB = 3.0
"""More than a lobe can rise above its highest sample."""
_TIED_DB = 0.5
"""More than one top of a level ridge can hide above another."""
_SHADOW_DB = 200.0
"""An edge this far below the highest sample is an element's horizon, with no peak beside it."""


class Peaks(NamedTuple):
    """Highest first."""

    directions: np.ndarray
    levels: np.ndarray


def find_peaks(level: Level, region: Region, step: float, highest: int | None = None) -> Peaks:
    """The local maxima within a region, those on its edges and corners included.

    Args:
        level: such as `Field(array).level`. For minima, negate it.
        step: between samples, in radians, from `sample_step(array)`.
        highest: if only so many are wanted, those that cannot be among them are left out.
    """
    check_size(region, step)
    found = [
        _on_area(level, part, step, highest)
        if isinstance(part, Area)
        else _on_curve(level, part, step, highest)
        for part in parts_of(region)
    ]
    directions, levels = _joined(found)
    order = np.argsort(-levels, kind="stable")
    # Two searches may end on one peak. On one of two staggered lattices, they then share a cell.
    for shift in (0.25, 0.75):
        cells = np.floor(directions[order] * (50 / step) + shift)
        by_cell = np.lexsort(cells.T)
        repeated = (cells[by_cell[1:]] == cells[by_cell[:-1]]).all(axis=1)
        order = np.delete(order, by_cell[1:][repeated])
    return Peaks(directions[order], levels[order])


def check_size(region: Region, step: float) -> int:
    """The number of samples that a search takes, which must be within the limit."""
    count = sum(
        part.count(step if isinstance(part, Area) else step / _FINER) for part in parts_of(region)
    )
    if count > MAX_SAMPLES:
        raise InputError(
            f"the array is too large to measure: its lobes need {count:,} directions, and the "
            f"limit is {MAX_SAMPLES:,}; check the unit of the positions, or give a part of it"
        )
    return count


def refine(
    level: Callable[[np.ndarray], np.ndarray], t: np.ndarray, gap: float, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """The maxima of a function of one variable, each within `gap` of a t, and the values there."""
    rows = np.arange(len(t))
    values = level(t)
    # Quartering needs no smoothness, and a parabola then gains the last digits where there is some.
    for _ in range(6):
        gap /= 4
        trials = np.clip(t[:, None] + gap * np.array([0, -1, 1, -2, 2, -3, 3]), low, high)
        found = np.column_stack([values, level(trials[:, 1:].ravel()).reshape(-1, 6)])
        best = found.argmax(axis=1)
        t, values = trials[rows, best], found[rows, best]
    gap *= 16
    left, right = level(np.clip(np.r_[t - gap, t + gap], low, high)).reshape(2, -1)
    with np.errstate(all="ignore"):
        shift = np.nan_to_num((right - left) / (2 * (2 * values - left - right)))
    vertex = np.clip(t + gap * np.clip(shift, -1, 1), low, high)
    there = level(vertex)
    return np.where(there > values, vertex, t), np.maximum(there, values)


def _on_curve(level: Level, curve: Curve, step: float, highest: int | None) -> Peaks:
    def along(t: np.ndarray) -> np.ndarray:
        blocks = np.array_split(t, 1 + len(t) // 2**17)
        return np.concatenate([defined(level, curve.at(block)) for block in blocks])

    if curve.high == curve.low or not curve.speed:
        t = np.array([curve.low])
        return Peaks(curve.at(t), along(t))
    count = max(curve.count(min(step / _FINER, 0.005)), 9)
    t, gap = np.linspace(curve.low, curve.high, count, retstep=True)
    values = along(t[:-1] if curve.closed else t)
    padded = np.pad(values, 1, "wrap") if curve.closed else np.r_[-np.inf, values, -np.inf]
    tops = (values > padded[:-2]) & (values >= padded[2:])
    tops[values.argmax()] = True
    seeds = np.flatnonzero(tops)
    seeds = seeds[_promising(values[seeds], highest)]
    limits = (-np.inf, np.inf) if curve.closed else (curve.low, curve.high)
    t, values = refine(along, t[seeds], float(gap), *limits)
    return Peaks(curve.at(t), values)


def _on_area(level: Level, area: Area, step: float, highest: int | None) -> Peaks:
    step = min(step, area.radius / 8)
    blocks = []
    for inside, directions in area.grid(step):
        blocks.append(np.full(inside.shape, -np.inf))
        blocks[-1][inside] = defined(level, directions)
    grid = np.pad(np.concatenate(blocks), 1, constant_values=-np.inf)
    size, values = len(grid) - 2, grid[1:-1, 1:-1]
    tops = np.ones(values.shape, bool)
    for i, j in itertools.product(range(3), repeat=2):
        neighbour = grid[i : i + size, j : j + size]
        tops &= values > neighbour if (i, j) < (1, 1) else values >= neighbour
    seeds = area.at(step * (np.argwhere(tops) - size // 2))[_promising(values[tops], highest)]

    # A maximum along an edge is one of the area only if the level does not rise inward from it.
    rim, rim_levels = _joined([_on_curve(level, edge, step, highest) for edge in area.edges])
    probes, beside, _ = on_rings(level, area, rim, np.full(len(rim), step / 50))
    rises = beside.max(axis=1) > rim_levels + RISE_DB
    climbs = rises & (rim_levels > values.max() - _SHADOW_DB)
    seeds = np.concatenate([seeds, probes[climbs, beside[climbs].argmax(axis=1)]])
    ends = [
        climb(level, area, part, step) for part in np.array_split(seeds, 1 + len(seeds) // 2**15)
    ]
    directions, levels, kept = map(
        np.concatenate, zip(*ends, (rim, rim_levels, ~rises), strict=True)
    )
    # The highest point seen stays even if no climb ended there, so that no level is understated.
    if levels.max(initial=-np.inf) > levels[kept].max(initial=-np.inf) + RISE_DB:
        kept[levels.argmax()] = True
    tied = kept & (levels > levels.max(initial=-np.inf) - _TIED_DB)
    tied[len(tied) - len(rim) :] = False
    hidden = higher_on_ridges(level, area, directions[tied], levels[tied], step)
    return _joined([Peaks(directions[kept], levels[kept]), Peaks(*hidden)])


def _promising(levels: np.ndarray, highest: int | None) -> np.ndarray:
    if highest is None or len(levels) <= highest:
        return np.ones(len(levels), bool)
    return levels >= np.partition(levels, -highest)[-highest] - _HIDDEN_DB


def _joined(found: list[Peaks]) -> Peaks:
    directions, levels = zip(Peaks(np.zeros((0, 3)), np.zeros(0)), *found, strict=True)
    return Peaks(np.concatenate(directions), np.concatenate(levels))
