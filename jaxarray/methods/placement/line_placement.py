"""The positions on a line that give fixed weights their lowest sidelobes."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array

from jaxarray.measure.regions import parts_of
from jaxarray.methods.evolution import Pool, Settings
from jaxarray.methods.method import Method, Proposal
from jaxarray.methods.placement.effort import (
    POOL_SIZE,
    Schedule,
    check_work,
    descents,
    finalists,
    search,
    sharpen,
)
from jaxarray.methods.placement.line_bound import lower_bound
from jaxarray.methods.placement.line_finish import LineFinish
from jaxarray.methods.placement.line_lobes import LineLobes, normalised
from jaxarray.methods.races import Races, batch, pool_of
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.problem.positions import BASIC_KEYS
from jaxarray.problem.problem import Problem
from jaxarray.search.multistart import multistart
from jaxarray.search.programs import kept_jit
from jaxarray.search.runtime import Runtime
from jaxarray.spaces.line import LineSpace
from jaxarray.terms.sidelobes import Sidelobes

# Cells to a lobe. The levels are then right to about 0.01 dB and 0.0002 dB.
_SEARCH_DENSITY = 5
_POLISH_DENSITY = 12
# A low exponent smooths out local minima, so that a poor start can travel far. It can also
# smooth away the best minimum, so half of the starts begin with a high one.
_FROM_LOW_EXPONENT: Schedule = ((2.0, 50), (6.0, 100), (25.0, 200), (120.0, 300))
_FROM_HIGH_EXPONENT: Schedule = ((100.0, 120), (120.0, 300))
_FROM_A_MOVE: tuple[Schedule, ...] = (
    ((6.0, 60), (25.0, 100), (120.0, 300)),
    ((25.0, 60), (50.0, 100), (120.0, 300)),
)
_STEPS_PER_START = 200  # on average, after racing
_SHARPENING: Schedule = ((400.0, 150), (1000.0, 400))
"""The search ranks designs only roughly, so its best race again before one is finished."""
_SETTLING: Schedule = ((120.0, 2000), *_SHARPENING)
_UNSETTLED_DB, _MOST_SETTLINGS = 0.04, 4
"""A race that gains more shows that a short search has left its best design far from an optimum,
where Newton's method is slow. Longer descents then follow, up to so many times."""
_SHARPENED, _RETURNED = 12, 6
_FEWEST_NEWTON_STEPS = 5
_CLOSE_BOUND_DB = 1.0
"""A bound that is further below the design says little, and is not reported."""


def _run(problem: Problem, effort: Settings, runtime: Runtime) -> Proposal:
    spacing, nominal = problem.space, problem.nominal
    assert isinstance(spacing, LineSpace) and problem.beam
    beam, region = problem.beam.direction(), problem.beam.sidelobe_region(nominal)
    assert region is not None
    ends = (part.sample(10.0)[[0, -1], 0] - beam[0] for part in parts_of(region))
    intervals = [(min(pair), max(pair)) for pair in ends]

    rough = LineLobes.over(intervals, spacing, nominal.weights, _SEARCH_DENSITY, np.float32)
    races = Races(
        rough,
        Partial(LineSpace.draw, spacing, taper=np.float32(1)),
        Partial(LineSpace.moved, spacing),
        [descents(_FROM_LOW_EXPONENT), descents(_FROM_HIGH_EXPONENT)],
        [descents(schedule) for schedule in _FROM_A_MOVE],
        finalists,
        runtime,
        POOL_SIZE,
        signature=spacing.signature,
    )
    given = [
        spacing.nearest(np.asarray(start.positions))[0].astype(np.float32)
        for start in problem.given_starts
    ]
    weights, intervals = normalised(nominal.weights, intervals)
    work, bound = check_work(rough.work), -math.inf
    if (weights == weights[0]).all():
        bound = lower_bound(spacing, *intervals[0])
    pool, proposal = search(races, _STEPS_PER_START * work, problem, effort, given, bound)
    even = np.asarray(_positions(spacing, np.ones(spacing.size)))
    finish = LineFinish(spacing, weights, intervals, even, lambda: runtime.stopping)

    def array_of(x: np.ndarray) -> AntennaArray:
        x = x - (x[0] + x[-1]) / 2
        return steer(nominal.replace(positions=np.outer(x, [1, 0, 0]) + 0.0), beam)

    designs, level = _polished(pool, rough, finish, runtime)
    if level - bound < _CLOSE_BOUND_DB:
        proposal = dataclasses.replace(proposal, lower_bound=bound)
    return proposal.with_arrays([array_of(x) for x in designs])


def _polished(
    pool: Pool, rough: LineLobes, finish: LineFinish, runtime: Runtime
) -> tuple[np.ndarray, float]:
    """The positions of the best few designs, best first, and about the level of that one."""
    spacing = finish.spacing

    def positions(pool: Pool) -> list[np.ndarray]:
        return [np.asarray(_positions(spacing, member.x.astype(float))) for member in pool]

    if finish.steps < _FEWEST_NEWTON_STEPS:
        fine = LineLobes.over(finish.intervals, spacing, finish.weights, _POLISH_DENSITY, float)
        pool = sharpen([fine] * 3, fine.work, pool, runtime)
        return np.array(positions(pool)), pool[0].value
    for rounds in (_SHARPENING, *[_SETTLING] * _MOST_SETTLINGS):
        found = multistart(
            descents(rounds), rough, batch(pool[:_SHARPENED]), finalists=_RETURNED,
            label="polishing", runtime=runtime,
        )  # fmt: skip
        gain_db, pool = pool[0].value - float(found.best.value), pool_of(found)
        if gain_db < _UNSETTLED_DB or runtime.stopping:
            break
    finished = runtime.on_leader(lambda: {"x": np.array(finish(positions(pool)))}, "finish")
    return finished["x"], pool[0].value


@kept_jit
def _positions(spacing: LineSpace, variables: np.ndarray) -> Array:
    return spacing.positions(jnp.asarray(variables))


def _refusal(problem: Problem) -> str | None:
    if not isinstance(problem.space, LineSpace):
        return "places elements only on a line"
    weights = problem.nominal.weights
    if abs(weights.sum()) < 1e-6 * np.abs(weights).sum():
        return "needs weights that do not cancel in the beam's direction"
    return None


METHOD = Method(
    name="line_placement",
    run=_run,
    goals=(Sidelobes,),
    needs=("vary.positions", "beam.half_width"),
    reads=(*BASIC_KEYS, "beam.*", "search.starts", "search.start"),
    refusal=_refusal,
    settings=Settings,
)
