"""Long solves, cut into slices of steps so that a stop is noticed between them.

A compiled loop cannot be interrupted. Here it returns the solver's whole state after some steps,
and is called again, so the answer does not depend on where the slices end.
"""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxarray.search.devices import Pace, Program
from jaxarray.search.keys import bits_to_keys, keys_to_bits
from jaxarray.solvers.driver import Residuals, Solution, Solver, Status, Walk, begin, proceed, run

_SLICE_SECONDS = 0.5
_MOST_GROWTH = 8
"""Of a slice's steps over the last's: a few steps are a poor sample of the pace."""
_LONG_WORK = 1e9
"""A start with more work than this, about a second, is solved in slices."""
_VARIABLES_PER_PASS = 32


def is_long(rounds: Sequence[Solver], residuals: Residuals, starts: PyTree) -> bool:
    """Whether one start may take seconds, judged by the size of the data and of the variables.
    Slices cost a second trace, which a small problem should not wait for."""
    data = sum(getattr(leaf, "size", 1) for leaf in jax.tree.leaves(residuals))
    variables = sum(math.prod(leaf.shape[1:]) for leaf in jax.tree.leaves(starts))
    step = data * (1 + variables / _VARIABLES_PER_PASS) + variables**2
    return step * max(stage.max_steps for stage in rounds) > _LONG_WORK


@dataclasses.dataclass(frozen=True)
class SlicedProgram:
    """Stands in for the `Program` of whole solves.

    Attributes:
        blank: zeros in the shape of one start's state.
        interrupted: whether to return at once, with the solves as far as they have come.
    """

    program: Program
    blank: PyTree
    max_steps: int
    interrupted: Callable[[], bool]

    @classmethod
    def build(
        cls,
        shared: tuple[Solver, Residuals],
        starts: PyTree,
        chunk: int | None,
        devices: tuple[Any, ...],
        memory_gb: float | None,
        interrupted: Callable[[], bool],
    ) -> "SlicedProgram":
        start = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), starts)
        walk, _ = _shapes.eval_shape(shared, (start, None, np.int32(1)))
        blank = jax.tree.map(lambda leaf: np.zeros((1, *leaf.shape), leaf.dtype), walk)
        row = starts, blank, np.zeros(1, np.int32)
        program = Program.build(_solve_slice, shared, row, chunk, devices, memory_gb, turns=1)
        return cls(program, blank, shared[0].max_steps, interrupted)

    @property
    def pace(self) -> Pace:
        return self.program.pace

    @property
    def threads(self) -> int:
        return self.program.threads

    def spans(self, first: int, end: int, steps: int) -> Iterator[np.ndarray]:
        return self.program.spans(first, end, steps)

    def __call__(self, starts: PyTree, first: int = 0) -> Solution:
        count, steps, until = len(jax.tree.leaves(starts)[0]), 1, 0
        walk = jax.tree.map(lambda leaf: leaf.repeat(count, axis=0), self.blank)
        while True:
            until, began = min(until + steps, self.max_steps), time.perf_counter()
            walk, solution = self.program((starts, walk, np.full(count, until, np.int32)), first)
            ended = until >= self.max_steps or (solution.status != Status.STEP_LIMIT).all()
            if ended or self.interrupted():
                return solution
            growth = min(_SLICE_SECONDS / (time.perf_counter() - began + 1e-6), _MOST_GROWTH)
            steps = max(int(steps * growth), 1)


def _solve_slice(
    shared: tuple[Solver, Residuals], row: tuple[PyTree, Walk | None, Array]
) -> tuple[Walk, Solution]:
    """Go on from a walk, or from the start if that has no steps, until so many steps in all."""
    start, carried, until = bits_to_keys(row)
    reached = []

    def iterate(solver: Solver, residuals: Residuals, x: PyTree) -> Solution:
        def afresh() -> Walk:
            walk = begin(solver, residuals, x)
            return walk if carried is None else jax.tree.map(_typed_like, walk, carried)

        if carried is None:
            walk = afresh()
        else:
            walk = jax.lax.cond(carried.steps == 0, afresh, lambda: carried)
        reached.append(proceed(solver, residuals, walk, until))
        return reached[0].solution()

    solution = run(*shared, start, iterate)
    return keys_to_bits((reached[0], solution))


def _typed_like(leaf: Array, other: Array) -> Array:
    """A solver may begin with Python numbers, which its steps give a type."""
    return leaf if getattr(leaf, "dtype", None) == other.dtype else jnp.asarray(leaf, other.dtype)


_shapes = jax.jit(_solve_slice)
