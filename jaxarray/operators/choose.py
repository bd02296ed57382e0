"""The cheapest operator for an array and its directions."""

import contextlib
import contextvars
from collections.abc import Iterator

import numpy as np

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.operators.operator import Operator
from jaxarray.operators.plans import dense_plan, matrix_free_plans

DEFAULT_MEMORY_GB = 4.0
"""For a problem's own data, which the starts of a search share."""
_SMALL_WORK = 4e6
"""Below this the direct sum is kept, which is exact and compiles soonest."""
_budget_gb = contextvars.ContextVar("budget_gb", default=DEFAULT_MEMORY_GB)


def choose_operator(
    array: AntennaArray,
    directions: np.ndarray,
    cross: np.ndarray | None = None,
    *,
    moving: bool = False,
    memory_gb: float | None = None,
) -> Operator:
    """The operator for these directions, (directions, 3), with its data in NumPy arrays.

    It is right to about 1e-7 of the sum of the weights' amplitudes. Directions that lie on a uv
    grid cost least, in any order and among any others.

    Args:
        array: with its patterns and orientations. Where it is `moving`, it fills its aperture, and
            elements that are on a line or in a plane stay there.
        directions: unit vectors, or those times a ratio of frequencies.
        cross: whether each direction is for the cross-polar field.
        moving: whether the positions are variables.
        memory_gb: what the operator may take; by default, the `memory_budget`.

    Raises:
        InputError: if none fits in that, before any is built.
    """
    cross = cross if cross is not None and cross.any() else None
    plans = [dense_plan(array, directions, cross, moving)]
    if plans[0].work > _SMALL_WORK:
        plans += matrix_free_plans(array, directions, cross, moving)
    what = f"array: {len(array):,} elements at {len(directions):,} samples"
    budget = check_memory(min(plan.bytes for plan in plans), memory_gb, what)
    return min((plan for plan in plans if plan.bytes <= budget), key=lambda plan: plan.work).build()


@contextlib.contextmanager
def memory_budget(memory_gb: float | None) -> Iterator[None]:
    """Within this, a problem's own data may take so much; None for 4 GB."""
    token = _budget_gb.set(memory_gb or DEFAULT_MEMORY_GB)
    try:
        yield
    finally:
        _budget_gb.reset(token)


def check_memory(needed: float, memory_gb: float | None, what: str) -> float:
    """The budget in bytes, or an `InputError` that says that `what` needs more."""
    budget = 1e9 * (memory_gb or _budget_gb.get())
    if needed > budget:
        raise InputError(
            f"{what} need {needed / 1e9:.3g} GB of memory, and the budget is {budget / 1e9:.3g} "
            "GB; raise it (--memory-gb), or use a smaller array or a smaller region"
        )
    return budget
