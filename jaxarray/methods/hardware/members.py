"""Which elements each discrete setting drives: one, or one and its mirror image."""

import numpy as np

from jaxarray.errors import InputError
from jaxarray.problem.problem import Problem
from jaxarray.spaces.weight_set import mirror_images


def elements_by_setting(problem: Problem) -> np.ndarray:
    """The elements that each variable drives, as a column: one, or one and its mirror image."""
    own = np.arange(len(problem.nominal))
    free = problem.vary.weights
    if not (free and (free.symmetric or free.symmetric_amplitude)):
        return own[None]
    twin = mirror_images(problem.nominal)
    return np.stack([own, twin])[:, own <= twin]


def paired(members: np.ndarray, active: int) -> tuple[np.ndarray, int]:
    """Variables that switch equally many elements, and how many of the first must stay on.

    Elements on the axis of symmetry are their own twins. One stays on if `active` is odd, and the
    others switch in pairs, from the two ends inward.
    """
    if len(members) == 1:
        return members, 0
    own, held = members[0] == members[1], active % 2
    axis = members[0, own]
    if held > len(axis):
        raise InputError(
            f"vary.weights.active: symmetric elements come in pairs, so {active} cannot be on; "
            f"give {active - 1 or 2}, or remove symmetric"
        )
    centre, rest = axis[len(axis) // 2 :][:held], np.delete(axis, [len(axis) // 2] * held)
    pairs = np.stack([rest, rest[::-1]])[:, : len(rest) // 2]
    return np.c_[np.stack([centre, centre]), pairs, members[:, ~own]], held


def check_active(active: int, alive: np.ndarray) -> None:
    """Refuse to switch on more elements than can be driven."""
    if active > alive.sum():
        which = "elements" if alive.all() else "elements that are not dead"
        raise InputError(
            f"vary.weights.active: {active:,} is more than the array's {alive.sum():,} {which}; "
            "give that many or fewer"
        )


def steering_refusal(problem: Problem, beams: np.ndarray) -> str | None:
    """Why mirror images cannot have equal weights while steered to `beams`, if so."""
    turns = problem.nominal.positions @ beams.T
    if np.ptp(turns[elements_by_setting(problem)], axis=0).max() > 1e-9:
        return "steers by the phases, so needs symmetric_amplitude in place of symmetric"
    return None
