"""Hold a design's sets of weights against the hardware that they have to share."""

from collections.abc import Iterator

import numpy as np

from jaxarray.model.design import Design
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.constraints import Constraint, constraint

_SLACK = 1e-5
"""As a share of the largest weight."""
_UNIT = "of the largest weight"


def unsteered(problem: Problem, design: Design) -> np.ndarray:
    """Each set of weights ahead of the phase shifters that steer it, where the feed has those."""
    free, points, members = problem.vary.weights, design.positions, problem.subarray_members
    if free is None or not (free.steers_elements or free.per_case == "steering"):
        return np.asarray(design.weights)
    if members is not None and not free.steers_elements and len(members) == len(points):
        sums = np.column_stack([np.bincount(members, along) for along in points.T])
        points = (sums / np.bincount(members)[:, None])[members]
    beams = np.array([mode.steering for mode in problem.modes])
    return design.weights * np.exp(2j * np.pi * beams @ points.T)


def sharing_constraints(problem: Problem, design: Design) -> Iterator[Constraint]:
    free = problem.vary.weights
    if free is None or design.weights.shape[1] != len(problem.nominal):
        return
    sets, alive = _scaled(problem, design)
    if free.per_case in ("phase", "steering", "none") and len(sets) > 1:
        shared = abs(sets) if free.per_case == "phase" else sets
        misses = [_apart(shared[0], *pair) for pair in zip(shared, alive & alive[0], strict=True)]
        case, element = np.unravel_index(np.argmax(misses), sets.shape)
        first, other = problem.case_names[0], problem.case_names[case]
        where = f"at element {element + 1}, between the cases {first} and {other}"
        yield constraint("per_case", np.max(misses), _UNIT, where, _SLACK)
    if free.subarrays is None:
        return
    members, missed = subarrays_in(problem, design)
    if isinstance(free.subarrays, int):
        count = members.max() + 1
        yield constraint("subarrays", count - free.subarrays, "subarrays", f"with {count}", 0.5)
    else:
        yield constraint(
            "subarrays", missed.max(), _UNIT, f"at element {missed.argmax() + 1}", _SLACK
        )


def subarrays_in(problem: Problem, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Each element's subarray, from 0: as given, or else as the weights show. Also how far each
    element's weights are from following the strongest of its subarray."""
    assert problem.vary.weights is not None
    (sets, alive), given = _scaled(problem, design), problem.subarray_members
    if problem.vary.weights.per_case != "subarrays":  # the taper is then the nominal one
        taper = problem.given_weights / abs(problem.given_weights).max()
        sets, alive = np.vstack([taper, sets]), np.vstack([taper != 0, alive])
    if not problem.vary.weights.subarrays_share_phase:
        sets = abs(sets)
    members, missed = np.full(sets.shape[1], -1), np.zeros(sets.shape[1])
    for leader in np.lexsort([-np.linalg.norm(sets, axis=0), -alive.sum(axis=0)]):
        if members[leader] >= 0:
            continue
        own = sets[:, leader, None] * alive
        gains = np.sum(own.conj() * sets, axis=0) / (np.sum(abs(own) ** 2, axis=0) + 1e-300)
        misses = abs(sets - own * gains).max(axis=0)
        joins = (members < 0) & (misses <= _SLACK if given is None else given == given[leader])
        members[joins], missed[joins] = leader, misses[joins]
    if given is not None:
        return given, missed
    _, firsts, members = np.unique(members, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[members], missed


def _scaled(problem: Problem, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The unsteered sets, with a largest amplitude of 1; and which of their elements are alive."""
    sets = unsteered(problem, design)
    return sets / abs(sets).max(axis=1, keepdims=True), problem.living


def _apart(first: np.ndarray, other: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """How far each weight is from the first set's, at the common gain that fits best."""
    first, other = first * counts, other * counts
    return abs(other - first * np.vdot(first, other) / (np.vdot(first, first) + 1e-300))
