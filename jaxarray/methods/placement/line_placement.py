"""The positions on a line that give fixed weights their lowest sidelobes."""

import functools

import jax
import numpy as np
from jax.tree_util import Partial

from jaxarray.measure.regions import parts_of
from jaxarray.methods.evolution import Effort, Landscape, check_work, evolve, polish
from jaxarray.methods.method import Method, Proposal
from jaxarray.methods.placement.line_lobes import LineLobes
from jaxarray.methods.placement.line_moves import draw_line, line_radii, move_line
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.spaces.line import LineSpace

# Cells to a lobe. The levels are then right to about 0.01 dB and 0.0002 dB.
_SEARCH_DENSITY = 5
_POLISH_DENSITY = 12


def _run(problem: Problem, effort: Effort, runtime: Runtime) -> Proposal:
    spacing, nominal = problem.freedom, problem.nominal
    assert isinstance(spacing, LineSpace) and problem.beam
    beam, region = problem.beam.direction(), problem.beam.sidelobe_region(nominal)
    assert region is not None
    ends = (part.sample(10.0)[[0, -1], 0] - beam[0] for part in parts_of(region))
    intervals = [(min(pair), max(pair)) for pair in ends]

    rough = LineLobes.over(intervals, spacing, nominal.weights, _SEARCH_DENSITY, np.float32)
    fine = LineLobes.over(intervals, spacing, nominal.weights, _POLISH_DENSITY, np.float64)
    landscape = Landscape(
        rough,
        Partial(draw_line, spacing),
        functools.partial(move_line, spacing),
        functools.partial(line_radii, spacing),
        check_work(rough.work),
    )
    given = None
    if problem.start is not None:
        x = np.sort(problem.start.positions[:, 0])
        given = np.asarray(spacing.variables(x - (x[0] + x[-1]) / 2), np.float32)
    evolved = evolve(landscape, problem.search, effort, given, runtime)
    polished = polish([fine] * 3, fine.work, evolved.pool, runtime)

    def array_of(variables: np.ndarray) -> AntennaArray:
        x = np.asarray(_positions(spacing, variables.astype(float)))
        x = x - (x[0] + x[-1]) / 2
        return steer(nominal.replace(positions=np.outer(x, [1, 0, 0]) + 0.0), beam)

    return evolved.proposal([array_of(variables) for variables in polished.x])


_positions = jax.jit(LineSpace.positions)


def _refusal(problem: Problem) -> str | None:
    if not isinstance(problem.freedom, LineSpace):
        return "places elements only on a line"
    weights = problem.nominal.weights
    if abs(weights.sum()) < 1e-6 * np.abs(weights).sum():
        return "needs weights that do not cancel in the beam's direction"
    return None


METHOD = Method(
    name="line_placement",
    run=_run,
    goals=("sidelobes",),
    needs=("vary.positions", "beam.half_width"),
    reads=("vary.positions.*", "beam.*", "search.starts", "search.start"),
    refusal=_refusal,
    settings=Effort,
)
