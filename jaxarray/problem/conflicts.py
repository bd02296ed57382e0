"""Cases that no one set of weights could serve together."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxarray.measure.mask import Mask
from jaxarray.problem.modes import Mode
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.statement import Statement

_SIDELOBE_DB = -1e-6
"""A sidelobe has no limit, but it is at least below the beam."""


def check_conflicts(problem: Statement, every: Sequence[Mode]) -> None:
    """Refuse, by name, two cases that have one pattern and ask opposite things of it."""
    free = problem.vary.weights
    if free is None or free.per_case not in ("none", "steering") or len(every) < 2:
        return
    beams = [mode for mode in every if mode.problem.beam and not mode.problem.shape]
    alike: dict[tuple[float, bytes], list[Mode]] = {}
    for mode in beams:
        alike.setdefault((mode.ratio, mode.living.tobytes()), []).append(mode)
    for modes in alike.values():
        if free.per_case == "none":
            _check_levels(modes)
        elif free.steers_elements and problem.nominal.element is None:
            _check_kinds(modes)


def _check_kinds(modes: list[Mode]) -> None:
    for one, other in itertools.pairwise(modes):
        if bool(_mask(one).difference) != bool(_mask(other).difference):
            raise _conflict(one, other, "steering", "steering turns no sum beam into a difference")


def _check_levels(modes: list[Mode]) -> None:
    """If each case keeps the other's beam below its own, the two levels cannot both be 0 dB."""
    beams = np.array([mode.direction for mode in modes])
    ceilings = np.array([_ceilings(_mask(mode), beams) for mode in modes])
    is_sum = np.array([_mask(mode).difference is None for mode in modes])
    # The level of a difference case's null lies far below that of its own lobes.
    same = np.linalg.norm(beams[:, None] - beams, axis=-1) < 1e-9
    for one, other in np.argwhere(same & is_sum[:, None] & ~is_sum)[:1]:
        raise _conflict(modes[one], modes[other], "none", "one has its beam in the other's null")
    for one, other in np.argwhere((ceilings + ceilings.T < 0) & is_sum[:, None] & is_sum)[:1]:
        reason = "each wants its own beam above the other's"
        raise _conflict(modes[one], modes[other], "none", reason)


def _ceilings(mask: Mask, directions: np.ndarray) -> np.ndarray:
    found = np.full(len(directions), np.inf)
    if mask.sidelobes is not None:
        found[mask.sidelobes.contains(directions)] = _SIDELOBE_DB
    for band in (band for band in mask.limits if band.polarisation == "co" and not band.dbi):
        inside = band.region.contains(directions)
        found[inside] = np.minimum(found[inside], band.level_db(directions[inside]))
    return found


def _mask(mode: Mode) -> Mask:
    assert mode.case.mask is not None
    return mode.case.mask


def _conflict(one: Mode, other: Mode, per_case: str, reason: str) -> Refusal:
    return Refusal(
        "vary.weights.per_case",
        f'under "{per_case}", the cases {one.name} and {other.name} contradict each other: '
        f"{reason}; let more be set for each case, or change one of them",
    )
