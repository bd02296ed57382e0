"""Any goal on a grid: the general method without the grid, then hops and polishes in turn."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.methods import shaping
from jaxarray.methods.between import best_first, polished
from jaxarray.methods.evolution import Settings
from jaxarray.methods.method import Proposal
from jaxarray.methods.placement.grid_placement import without_grid
from jaxarray.methods.placement.hopping import GridAnnealing, GridLayout
from jaxarray.methods.polish import Candidate, Polish, runners_up
from jaxarray.methods.races import pool_of
from jaxarray.model.array import Data
from jaxarray.model.design import Design
from jaxarray.model.precision import cast
from jaxarray.objective.formulation import Formulation, Variables, sample_masks
from jaxarray.objective.refusals import formulation_refusal
from jaxarray.objective.requirements import efficiency_notes, requirements_of
from jaxarray.problem.problem import Problem
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.arrays import stack_trees
from jaxarray.spaces.feed import steering
from jaxarray.spaces.grid import NEAR_HOPS, GridSpace

_DENSITIES, _MOST_SAMPLES = (24, 12, 6, 4), 2000
"""Samples to a lobe. No polish can move the elements, so they are as fine as is cheap."""
_WORK, _WALKS, _FAR = 2e12, 8, 4
"""The work of all the annealing, its starts, and the distant nodes that each step tries."""
_TURNS, _POLISHED = 2, 3
"""How often annealing and polishing alternate, and the designs that are polished each time."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Losses:
    """An `Energy`. Free weights follow an element that hops, and keep steering toward `beams`."""

    formulation: Formulation
    space: GridSpace
    beams: Float[Data, "sets 3"]

    def variables(self, x: GridLayout) -> Variables:
        formulation, weights = self.formulation, None
        positions = x.positions.astype(formulation.scales.dtype)
        if x.weights is not None:
            layout = formulation.space.layout(positions, formulation.nominal)
            steered = x.weights * steering(self.beams, layout.positions)
            weights = formulation.feed.nearest(steered, layout)
        return formulation.completed(positions, weights)

    def __call__(self, x: GridLayout) -> Array:
        return self.start(x)[0]

    def start(self, x: GridLayout) -> tuple[Array, None]:
        goal, *limits, _ = self.formulation.losses(self.variables(x))
        excess = jnp.concatenate([jnp.zeros(1, goal.dtype), *limits]).max()
        return goal.max() + self.formulation.penalty * excess, None

    def trials(self, x: GridLayout, memory: None, index: Array, nodes: Array) -> Array:
        return jax.vmap(lambda node: self.moved(x, None, index, node)[0])(nodes)

    def moved(self, x: GridLayout, memory: None, index: Array, node: Array) -> tuple[Array, None]:
        return self.start(x._replace(positions=jnp.asarray(x.positions).at[index].set(node)))


def _run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    space, requirements = problem.space, requirements_of(problem)
    assert isinstance(space, GridSpace)
    free = shaping.run(without_grid(problem), settings, runtime)
    samples = sample_masks(problem, _DENSITIES, _MOST_SAMPLES)
    formulation = Formulation.of(problem, requirements, samples)
    beams = np.array([mode.ratio * mode.direction for mode in problem.modes])
    losses = _Losses(cast(formulation, np.float32), space, beams.astype(np.float32))
    polish = Polish(formulation, problem.cases, requirements, samples, runtime)
    walks, size = settings.scaled(_WALKS), len(space.rows)
    affordable = _WORK / formulation.work() / (NEAR_HOPS + _FAR) / _WALKS / _TURNS
    solver = GridAnnealing(max_steps=int(np.clip(affordable, 4 * size, 300 * size)), far=_FAR)
    rng = np.random.default_rng(problem.search.seed)

    def layout_of(design: Design) -> GridLayout:
        places = np.asarray(design.positions)
        positions, order = space.nearest(places)
        unsteered = design.weights * np.exp(2j * np.pi * beams @ places.T)
        weights = unsteered[:, order].astype(np.complex64) if formulation.feed.is_free else None
        return GridLayout(positions, rng.integers(2**32, dtype=np.uint32), weights)

    designs = [free.design, *free.runners_up, *problem.given_starts]
    reached: list[Candidate] = []
    for _ in range(_TURNS):
        starts = [layout_of(designs[n % len(designs)]) for n in range(max(walks, len(designs)))]
        found = multistart(
            [solver], losses, stack_trees(starts),
            finalists=_POLISHED, label="moving on the grid", runtime=runtime,
        )  # fmt: skip
        xs = [cast(_variables(losses, member.x), np.float64) for member in pool_of(found)]
        reached += polished(polish, xs) if formulation.feed.is_free else map(polish.measured, xs)
        reached = best_first(polish, reached)
        designs = [each.design for each in reached[:_POLISHED]]
    best, *others = reached
    efficiency = best.efficiency()
    notes = () if efficiency is None else efficiency_notes(problem, efficiency)
    return Proposal(best.design, runners_up(best, others), free.starts, notes=notes)


_variables = jax.jit(_Losses.variables)

METHOD = dataclasses.replace(
    shaping.METHOD,
    name="grid_shaping",
    run=_run,
    needs=("vary.positions.grid",),
    refusal=formulation_refusal,
)
