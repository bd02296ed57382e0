"""Take cone programs from a start to their end: in turn on the host, or stacked and compiled."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxarray.solvers import cone
from jaxarray.solvers.arrays import Tree, stack_trees
from jaxarray.solvers.cone import NEGLIGIBLE_PEAK, Iterate, Program

_MAX_STEPS = 60
_PATIENCE = 6
"""Steps in a row that may fail to narrow the gap, once there is a bound to narrow it from."""
_NARROWER = 0.95
"""A step narrows the gap if it leaves at most this share of the least so far."""


class Task(NamedTuple):
    """A program, the other arguments of `cone.begin`, and when it is solved.

    Attributes:
        tolerance: how far above the bound the value may be, and a hard limit broken, as a share.
        known: a bound that is already proven.
    """

    program: Program
    x: np.ndarray
    dual: list[np.ndarray] | None
    margin: float
    tolerance: float
    known: float = 0.0


def solve_on_host(task: Task, interrupted: Callable[[], bool] = bool) -> Iterate:
    """With NumPy, which compiles nothing. `interrupted` is asked before each step."""
    progress = _Progress(task, cone.begin(*task[:4]))
    while not (progress.ended or interrupted()):
        try:
            with np.errstate(all="ignore"):
                progress.take(cone.advance(task.program, progress.now))
        except np.linalg.LinAlgError:
            break  # Rounding has taken over. The point and the bound so far both stand.
    return progress.now


def solve_stacked(tasks: Sequence[Task], interrupted: Callable[[], bool] = bool) -> list[Iterate]:
    """Programs of one shape as one JAX program, which compiles once for that shape and number."""
    transforms = any(block.transforms for block in tasks[0].program.blocks)
    begin, advance = compiled(len(tasks) > 1, transforms)
    # Cold starts are warm ones from nothing, so that both are one program.
    shapes = jax.eval_shape(Program.at, tasks[0].program, tasks[0].x, 0.0)
    zeros = [np.zeros(each.shape) for each in shapes]
    arguments = [(task.program, task.x, task.dual or zeros, task.margin) for task in tasks]
    programs, *starts = jax.device_put(_stacked(arguments))
    now = begin(programs, *starts)
    progresses = list(map(_Progress, tasks, _unstacked(now, len(tasks))))
    while not (all(progress.ended for progress in progresses) or interrupted()):
        now = advance(programs, now)
        for progress, each in zip(progresses, _unstacked(now, len(tasks)), strict=True):
            if not progress.ended:
                progress.take(each)
    return [progress.now for progress in progresses]


class _Progress:
    """One task's last sound iterate, and whether it is worth going on."""

    def __init__(self, task: Task, now: Iterate) -> None:
        self.task, self.now, self.ended = task, now, False
        self._steps, self._idle, self._least = 0, 0, np.inf

    def take(self, now: Iterate) -> None:
        if not np.isfinite(float(now.value) + float(now.lower_bound)):
            self.ended = True
            return
        self.now, gap = now, _gap(now, 0.0)
        self._steps += 1
        self._idle = self._idle + 1 if 1 > gap > _NARROWER * self._least else 0
        self._least = min(self._least, gap)
        self.ended = (
            _gap(now, self.task.known) <= self.task.tolerance
            or self._steps >= _MAX_STEPS
            or self._idle >= _PATIENCE
        )


def _gap(now: Iterate, known: float) -> float:
    bound = max(known, float(now.lower_bound))
    excess = float(now.value) - bound - NEGLIGIBLE_PEAK
    return max(excess / max(bound, NEGLIGIBLE_PEAK), now.broken)


def _stacked(trees: Sequence[Tree]) -> Tree:
    return trees[0] if len(trees) == 1 else stack_trees(trees)


def _unstacked(tree: Tree, count: int) -> list[Tree]:
    leaves, structure = jax.tree.flatten(jax.device_get(tree))
    rows = [leaves] if count == 1 else zip(*leaves, strict=True)
    return [jax.tree.unflatten(structure, row) for row in rows]


@functools.cache
def compiled(stacked: bool, transforms: bool) -> tuple[Callable[..., Iterate], ...]:
    """`cone.begin` and `cone.advance`."""
    # Transforms side by side can hang XLA on a CPU, unless each keeps to one thread.
    options = {"xla_cpu_multi_thread_eigen": False} if transforms else None
    steps = cone.begin, cone.advance
    return tuple(
        jax.jit(jax.vmap(each) if stacked else each, compiler_options=options) for each in steps
    )
