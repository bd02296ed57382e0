"""The positions on a line that give fixed weights their lowest sidelobes."""

import jax
import numpy as np
from jax.tree_util import Partial

from jaxarray.measure.regions import parts_of
from jaxarray.methods.evolution import Settings
from jaxarray.methods.method import Method, Proposal
from jaxarray.methods.placement.effort import (
    BLUNT,
    FROM_A_MOVE,
    POOL_SIZE,
    SHARP,
    check_work,
    descents,
    finalists,
    search,
    sharpen,
)
from jaxarray.methods.placement.line_lobes import LineLobes
from jaxarray.methods.races import Races
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.spaces.line import LineSpace
from jaxarray.terms.sidelobes import Sidelobes

# Cells to a lobe. The levels are then right to about 0.01 dB and 0.0002 dB.
_SEARCH_DENSITY = 5
_POLISH_DENSITY = 12


def _run(problem: Problem, effort: Settings, runtime: Runtime) -> Proposal:
    spacing, nominal = problem.space, problem.nominal
    assert isinstance(spacing, LineSpace) and problem.beam
    beam, region = problem.beam.direction(), problem.beam.sidelobe_region(nominal)
    assert region is not None
    ends = (part.sample(10.0)[[0, -1], 0] - beam[0] for part in parts_of(region))
    intervals = [(min(pair), max(pair)) for pair in ends]

    rough = LineLobes.over(intervals, spacing, nominal.weights, _SEARCH_DENSITY, np.float32)
    fine = LineLobes.over(intervals, spacing, nominal.weights, _POLISH_DENSITY, np.float64)
    races = Races(
        rough,
        Partial(LineSpace.draw, spacing, taper=np.float32(1)),
        Partial(LineSpace.moved, spacing),
        [descents(BLUNT), descents(SHARP)],
        [descents(schedule) for schedule in FROM_A_MOVE],
        finalists,
        runtime,
        POOL_SIZE,
        signature=spacing.signature,
    )
    given = [
        spacing.nearest(np.asarray(start.positions))[0].astype(np.float32)
        for start in problem.given_starts
    ]
    pool, proposal = search(races, check_work(rough.work), problem, effort, given)
    polished = sharpen([fine] * 3, fine.work, pool, runtime)

    def array_of(variables: np.ndarray) -> AntennaArray:
        x = np.asarray(_positions(spacing, variables.astype(float)))
        x = x - (x[0] + x[-1]) / 2
        return steer(nominal.replace(positions=np.outer(x, [1, 0, 0]) + 0.0), beam)

    return proposal.with_arrays([array_of(member.x) for member in polished])


_positions = jax.jit(LineSpace.positions)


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
    reads=("vary.positions.*", "beam.*", "search.starts", "search.start"),
    refusal=_refusal,
    settings=Settings,
)
