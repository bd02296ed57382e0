"""A global search for placements: independent starts, moves from the best designs, a polish."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from jaxarray.errors import InputError
from jaxarray.methods.method import Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.problem.problem import Search
from jaxarray.problem.table import Table
from jaxarray.search.multistart import SearchResult, multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.descent import Descent
from jaxarray.solvers.driver import Residuals

Schedule = tuple[tuple[float, int], ...]
"""For each round, the exponent of the power in the smooth maximum, and the steps."""

# A blunt maximum smooths the landscape. That guides a poor start from afar, but on a line it can
# also erase the best basin.
BLUNT: Schedule = ((2.0, 50), (6.0, 100), (25.0, 200), (120.0, 300))
SHARP: Schedule = ((100.0, 120), (120.0, 300))
_FROM_A_MOVE: tuple[Schedule, ...] = (
    ((6.0, 60), (25.0, 100), (120.0, 300)),
    ((25.0, 60), (50.0, 100), (120.0, 300)),
)
_ON_SMOOTH_LEVELS: Schedule = ((150.0, 200),)
_POLISH_EXPONENTS = (500.0, 3e3, 2e4)
_STEPS_PER_START = 200  # on average, after racing
_POOL, _BROOD = 32, 64

# Effort is counted in operations, never in seconds, so that a seed fixes the result.
_WORK_OF_FIRST_STARTS = 5e10
_WORK_OF_GENERATIONS = 1.5e13
_WORK_OF_POLISH = 1e12
_MOST_WORK_OF_A_STEP = 2e11
_MOST_GENERATIONS = 512


class Effort(Table):
    """The placement methods' own key in [search]."""

    generations: int | None = Field(None, ge=0, le=1_000_000)


@dataclasses.dataclass(frozen=True)
class Landscape:
    """A placement problem, as the search sees it."""

    levels: Residuals
    """In decibels."""
    draw: Callable[[Any], Any]
    """A start from a random key."""
    move: Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]
    """A start near a design, which may borrow from a second."""
    radii: Callable[[np.ndarray], np.ndarray]
    """Each element's distance from the centre. Sorted, they tell designs apart, whatever their
    rotation, reflection or order."""
    step_work: float
    openings: tuple[Schedule, Schedule] = (BLUNT, SHARP)
    """For each half of the independent starts."""
    noise: float = 0.0
    """The size of any jumps in the levels."""
    smooth_levels: Residuals | None = None
    """Slower ones without the jumps, on which the finalists of each race converge."""


class Pool(NamedTuple):
    """Designs and their levels, best first."""

    x: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, found: SearchResult) -> "Pool":
        solutions = [found.best, *found.runners_up]
        return cls(np.stack([s.x for s in solutions]), np.array([s.value for s in solutions]))

    def join(self, other: "Pool") -> "Pool":
        x, levels = (np.concatenate(pair) for pair in zip(self, other, strict=True))
        order = np.argsort(levels, kind="stable")
        return Pool(x[order], levels[order])


class Evolved(NamedTuple):
    pool: Pool
    starts: int
    spread: np.ndarray
    """Of the first, independent starts."""
    generations: int

    def proposal(self, arrays: list[AntennaArray]) -> Proposal:
        details = {"generations": self.generations}
        return Proposal(arrays[0], tuple(arrays[1:]), self.starts, self.spread, details=details)


def evolve(
    landscape: Landscape, search: Search, effort: Effort, given: np.ndarray | None, runtime: Runtime
) -> Evolved:
    """Run independent epochs, each twice as long as the last, until two find the same best level
    or the generations are spent. `given` is the user's own start, which joins the first."""
    start_work = landscape.step_work * _STEPS_PER_START
    usual = int(np.clip(2 ** np.round(np.log2(_WORK_OF_FIRST_STARTS / start_work)), 16, 4096))
    # Costly steps still get a fair sample of starts, out of the generations' work.
    usual = max(usual, min(int(_WORK_OF_GENERATIONS / start_work) // 512 * 16, 128))
    starts = search.starts or usual
    brood = _BROOD * max(starts // max(usual, 512), 1)
    allowed = effort.generations
    if allowed is None:
        affordable = min(_WORK_OF_GENERATIONS / (_BROOD * start_work), _MOST_GENERATIONS)
        allowed = int(affordable * min(starts / usual, 1))
    rng = np.random.default_rng(search.seed)

    best, spread, one_funnel = _from_scratch(landscape, starts, rng, runtime)
    if given is not None:
        best = best.join(Pool.of(_race(landscape, _FROM_A_MOVE[1], given[None], runtime)))
    pool, done, length = best, 0, 4
    while done < allowed and not runtime.stopping:
        if one_funnel and effort.generations is None:
            break
        last = done + 3 * length > allowed
        length = allowed - done if last else length
        if done:
            pool, _, _ = _from_scratch(landscape, starts, rng, runtime)
            pool = pool.join(best) if last else pool
        pool, spent = _epoch(landscape, pool, range(done, done + length), brood, rng, runtime)
        one_funnel = done > 0 and abs(pool.levels[0] - best.levels[0]) < 0.001
        best, done, length = pool.join(best), done + spent, 2 * length
    apart = 0.02 * np.median(_distances(landscape, best))
    return Evolved(_distinct(landscape, best, apart), starts, spread, done)


def polish(stages: Sequence[Residuals], step_work: float, pool: Pool, runtime: Runtime) -> Pool:
    """Sharpen the best few designs in float64, until the smooth maximum is the true one."""
    affordable = _WORK_OF_POLISH / step_work / len(stages)
    count = int(np.clip(affordable // 1000, 2, 6))
    steps = int(np.clip(affordable / count, 200, 3000))
    pool = Pool(pool.x[: 3 * count].astype(float), pool.levels[: 3 * count])
    for levels, exponent in zip(stages, _POLISH_EXPONENTS, strict=True):
        if runtime.stopping:
            break
        # The search ranks designs only roughly, so more of them get a short trial.
        trial = ((exponent, steps // 4),) if len(pool.x) > count else ()
        found = multistart(
            _descents((*trial, (exponent, steps)), pairs=48), levels, pool.x,
            finalists=count, label="polishing", runtime=runtime,
        )  # fmt: skip
        pool = Pool.of(found)
    return pool


def check_work(step_work: float) -> float:
    """The work of one step of descent, if a search could ever finish with it."""
    if step_work > _MOST_WORK_OF_A_STEP:
        raise InputError(
            f"vary.positions: one step of this search costs {step_work:.1e} operations, and the "
            f"limit is {_MOST_WORK_OF_A_STEP:.0e}; use fewer elements or a smaller aperture"
        )
    return step_work


def _from_scratch(
    landscape: Landscape, starts: int, rng: np.random.Generator, runtime: Runtime
) -> tuple[Pool, np.ndarray, bool]:
    """The finalists, the spread, and whether they agree so well that moves would find no more."""
    first, second = [
        _race(landscape, schedule, landscape.draw, runtime, count, int(rng.integers(2**32)))
        for schedule, count in zip(
            landscape.openings, (-(-starts // 2), max(starts // 2, 1)), strict=True
        )
    ]
    spread = np.r_[first.spread, second.spread][:starts]
    lowest = spread.min()
    agree = (
        np.sort(first.spread)[: min(starts // 8 + 1, 12)].max() < lowest + 0.015
        and second.best.value < lowest + 0.015
    )
    return Pool.of(first).join(Pool.of(second)), spread, bool(agree and starts >= 16)


def _epoch(
    landscape: Landscape,
    pool: Pool,
    generations: range,
    brood: int,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[Pool, int]:
    """The pool is held apart at first, and is let close in on its best design by the end."""
    apart = 0.5 * np.median(_distances(landscape, pool))
    for spent, generation in enumerate(generations):
        if runtime.stopping:
            return pool, spent
        pairs = pool.x[rng.integers(len(pool.x), size=(brood, 2))]
        moved = np.stack([landscape.move(rng, *pair) for pair in pairs]).astype(pool.x.dtype)
        label = f"generation {generation + 1}"
        children = _race(landscape, _FROM_A_MOVE[generation % 2], moved, runtime, label=label)
        share = max(1 - 1.15 * (spent + 1) / len(generations), 0.01)
        pool = _distinct(landscape, pool.join(Pool.of(children)), share * apart)
    return pool, len(generations)


def _race(
    landscape: Landscape,
    schedule: Schedule,
    starts: Any,
    runtime: Runtime,
    count: int | None = None,
    seed: int = 0,
    label: str = "searching",
) -> SearchResult:
    finalists = min(max((count or len(starts)) // (4 if count else 8), 4), _POOL // 2)
    found = multistart(
        _descents(schedule, noise=landscape.noise), landscape.levels, starts,
        count=count, seed=seed, keep=0.4, finalists=finalists, label=label, runtime=runtime,
    )  # fmt: skip
    if landscape.smooth_levels is None:
        return found
    smoothed = multistart(
        _descents(_ON_SMOOTH_LEVELS), landscape.smooth_levels, Pool.of(found).x,
        finalists=finalists, label=label, runtime=runtime,
    )  # fmt: skip
    return dataclasses.replace(smoothed, spread=found.spread)


def _descents(schedule: Schedule, **settings: Any) -> list[Descent]:
    per_decibel = float(np.log(10) / 10)
    return [Descent(sharpness=p * per_decibel, max_steps=n, **settings) for p, n in schedule]


def _distances(landscape: Landscape, pool: Pool) -> np.ndarray:
    radii = np.sort([landscape.radii(x) for x in pool.x], axis=1)
    return np.array([np.linalg.norm(radii - row, axis=1) for row in radii])


def _distinct(landscape: Landscape, pool: Pool, apart: float) -> Pool:
    """The best designs that are each further than `apart` from every better one kept."""
    distances = _distances(landscape, pool)
    kept = [0]
    for index in range(1, len(pool.x)):
        if len(kept) < _POOL and (distances[index, kept] > apart).all():
            kept.append(index)
    return Pool(pool.x[kept], pool.levels[kept])
