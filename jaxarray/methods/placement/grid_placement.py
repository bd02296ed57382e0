"""The nodes of a grid that give fixed weights their lowest sidelobes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array

from jaxarray.methods.evolution import Settings
from jaxarray.methods.method import Method, Proposal
from jaxarray.methods.placement import line_placement, plane_placement
from jaxarray.methods.placement.effort import check_work
from jaxarray.methods.placement.grid_lobes import GridLobes
from jaxarray.methods.placement.hopping import BROKEN_DB, GridAnnealing, GridLayout, Tabu
from jaxarray.methods.placement.plane_region import bounds_of, extent
from jaxarray.methods.races import pool_of
from jaxarray.model.design import Design
from jaxarray.objective.evaluation import evaluate
from jaxarray.objective.requirements import requirements_of
from jaxarray.problem.problem import Problem
from jaxarray.problem.spaces import off_grid
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.arrays import stack_trees
from jaxarray.solvers.driver import Solver
from jaxarray.spaces.grid import NEAR_HOPS, GridSpace
from jaxarray.spaces.line import LineSpace
from jaxarray.terms.sidelobes import Sidelobes

_DENSITIES = {True: (12, 40), False: (4, 12)}
"""Points to a lobe on a line and in a plane: for the search, and for its finalists."""
_SQUARINGS = 4, 5
"""As in `GridLobes`: for the search, and for its finalists."""
_MARGIN_DB = 0.05
"""By which the limits are drawn in, for what hides between the finalists' points."""
_FINE_TURNS = 0.3
"""A grid is fine if a hop turns no phase by more. A rounded free layout is then a good start."""
_FREE_GENERATIONS = 8
"""For the search without the grid. Rounding undoes what more would gain."""
_WORK, _WORK_OF_A_STEP = 3e10, 2.5e4
"""Counted in phasors: the work of the whole search, and the overhead of one step."""
_STARTS, _FINALISTS, _MEASURED = 128, 16, 4
_SWEEPS = 300
"""The steps for each variable that annealing should have, before it is given more starts."""
_MOST_TABU_WORK, _FEWEST_TABU_STARTS, _TABU_STEPS = 4e6, 4, 8
"""Tabu search is chosen if a step costs at most the first, and so many starts are affordable. A
start takes the third times the square of the number of variables, in steps."""


def _run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    space = problem.space
    assert isinstance(space, GridSpace)
    bounds, size = bounds_of(problem.cases), len(space.rows)
    weights, lobe = plane_placement.real_weights(problem, space), plane_placement.lobe_width(space)
    rough, fine = (
        GridLobes.over(bounds, space, weights, lobe / density, squarings, _MARGIN_DB)
        for density, squarings in zip(_DENSITIES[space.sets[0].on_line], _SQUARINGS, strict=True)
    )
    check_work(100 * _step_work(fine))
    given = [np.asarray(start.positions) for start in problem.given_starts]
    is_fine = space.pitch * extent(bounds[0]).max() < _FINE_TURNS
    if is_fine:
        given += _free_layouts(problem, settings, runtime)

    solver, usual = _first_search(rough, _WORK / (4 if is_fine else 1))
    count = problem.search.starts or settings.scaled(usual)
    found = multistart(
        [solver], rough, Partial(_draw, space), count=count,
        seed=problem.search.seed, finalists=min(_FINALISTS, usual // 2), runtime=runtime,
    )  # fmt: skip
    starts = [member.x for member in pool_of(found)]
    starts += [GridLayout(space.nearest(each)[0], np.uint32(n)) for n, each in enumerate(given)]
    cooler = int(np.clip(_WORK / 5 / _step_work(fine) / len(starts), 4 * size, 200 * size))
    finished = multistart(
        [GridAnnealing(max_steps=cooler, first_rate=0.1, last_rate=0.02)], fine,
        stack_trees(starts),
        finalists=_MEASURED, label="polishing", runtime=runtime,
    )  # fmt: skip

    requirements = requirements_of(problem)

    def rank(pair: tuple[Design, float]) -> tuple[bool, float, float]:
        if len(problem.cases) > 1:  # which takes too long to measure for every finalist
            return False, 0.0, pair[1]
        exact = evaluate(pair[0], problem.cases, problem.goal_term, requirements)
        excess = max((figure.value for figure in exact.limits), default=0)
        return pair[1] > BROKEN_DB / 2, max(excess, 0), exact.goal.value

    designs = [
        (Design.of(plane_placement.steered(problem, space, member.x.positions)), member.value)
        for member in pool_of(finished)
    ]
    best, *others = (design for design, _ in sorted(designs, key=rank))
    spread = np.where(found.spread < 0.1, found.spread, np.inf)
    return Proposal(best, tuple(others), count, spread if np.isfinite(spread).any() else None)


def _first_search(lobes: GridLobes, work: float) -> tuple[Solver, int]:
    """The solver for random starts, and how many of them that work affords."""
    size = len(lobes.space.rows)
    of_every_hop = lobes.space.rows.size * len(lobes.space.nodes) * len(lobes.gain)
    if of_every_hop <= _MOST_TABU_WORK:
        steps = _TABU_STEPS * size**2
        usual = work // ((of_every_hop + _WORK_OF_A_STEP) * steps)
        if usual >= _FEWEST_TABU_STARTS:
            return Tabu(max_steps=steps), int(min(usual, _STARTS))
    affordable = work / _step_work(lobes)
    steps = int(min(max(affordable / _STARTS, _SWEEPS * size), affordable / 2))
    return GridAnnealing(max_steps=steps), int(np.clip(affordable // steps, 2, _STARTS))


def _draw(space: GridSpace, key: Array) -> GridLayout:
    for_positions, for_seed = jax.random.split(key)
    positions = space.draw(for_positions, 1.0).astype(jnp.float64)
    return GridLayout(positions, jax.random.bits(for_seed, dtype=jnp.uint32))


def _step_work(lobes: GridLobes) -> float:
    hops = (NEAR_HOPS + GridAnnealing.far) * lobes.space.rows.shape[1]
    return (
        _WORK_OF_A_STEP + hops * len(lobes.gain) + min(len(lobes.weights), 400) * len(lobes.weights)
    )


def _free_layouts(problem: Problem, settings: Settings, runtime: Runtime) -> list[np.ndarray]:
    """The positions of the best designs without the grid."""
    free = without_grid(problem)
    plain = not (problem.limit or problem.band or problem.nominal.element)
    if not (plain and isinstance(free.space, LineSpace)):
        assert isinstance(problem.space, GridSpace)
        free = problem.model_copy(update={"space": problem.space.relaxed})
    method = (line_placement if isinstance(free.space, LineSpace) else plane_placement).METHOD
    generations = _FREE_GENERATIONS if settings.generations is None else settings.generations
    found = method.run(
        free, method.settings(generations=generations, effort=settings.effort), runtime
    )
    return [np.asarray(design.positions) for design in (found.design, *found.runners_up)]


def without_grid(problem: Problem) -> Problem:
    assert isinstance(problem.space, GridSpace) and problem.vary.positions
    space = off_grid(problem.space, problem.vary.positions, problem.nominal)
    return problem.model_copy(update={"space": space})


METHOD = Method(
    name="grid_placement",
    run=_run,
    goals=(Sidelobes,),
    needs=("vary.positions.grid", "beam.half_width"),
    reads=(*plane_placement.READS, "vary.positions.max_spacing"),
    refusal=plane_placement.refusal_of_levels,
    settings=Settings,
)
