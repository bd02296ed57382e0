"""Weights for a pencil beam under upper limits: a convex problem, solved once, with a proof.

The cone program is solved on samples; the true peaks of its answer join the samples, and it is
solved again. Any samples ask less than the whole mask, so each solve's bound holds for the mask.
"""

import dataclasses
import math

import numpy as np

from jaxarray.errors import InputError
from jaxarray.measure.mask import Assessment, Mask, MaskSamples, assess
from jaxarray.methods.method import Method, Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.objective.requirements import efficiency_floor, efficiency_notes
from jaxarray.problem.mask import build_mask, mask_refusal
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.cone import least_peak
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes

_GAP_DB = 0.002
_MAX_ROUNDS = 16
_MAX_ENTRIES = 5e7
"""Samples times elements; the solver holds about 100 bytes for each."""
_ROUNDING_DB = -160.0
"""Below this, levels are the solver's rounding."""


@dataclasses.dataclass(frozen=True)
class Pencil:
    """The weights `focused + basis @ x`, for real x, give a field of 1 in the beam direction, and
    are efficient enough if |x| <= radius."""

    focused: np.ndarray
    basis: np.ndarray
    radius: float

    @classmethod
    def of(cls, beam: np.ndarray, span: np.ndarray, min_efficiency: float) -> "Pencil":
        """For the elements' fields in the beam direction, and orthonormal allowed weights."""
        from scipy.linalg import null_space

        gains = beam @ span
        # A common phase changes no level. With real weights, this one makes the gains real.
        if not span.imag.any():
            gains = gains * np.exp(-0.5j * np.angle(gains @ gains))
        gains = gains.real
        most, reached = np.vdot(beam, beam).real, gains @ gains
        if not reached > 1e-20 * len(beam):
            raise InputError("beam: no allowed weights radiate in this direction; move the beam")
        if reached < min_efficiency * most * (1 - 1e-9):
            raise InputError(
                f"vary.weights: symmetric weights reach an efficiency of {reached / most:.3g} in "
                f"the beam direction, below {min_efficiency:g}; remove symmetric, or lower "
                "min_efficiency"
            )
        spare = max(1 / (min_efficiency * most) - 1 / reached, 1e-16 / reached)
        return cls(span @ gains / reached, span @ null_space(gains[None]), math.sqrt(spare))

    def solve(
        self, matrix: np.ndarray, limit_db: np.ndarray, soft: np.ndarray, tolerance_db: float
    ) -> tuple[np.ndarray, float, float]:
        """The weights with the least excess over the soft limits that hold the others; that
        excess; and a bound on it."""
        scale = 10 ** (-limit_db / 20)
        best = least_peak(
            scale[:, None] * (matrix @ self.basis),
            scale * (matrix @ self.focused),
            soft,
            self.radius,
            10 ** (tolerance_db / 20) - 1,
        )
        value, bound = 20 * np.log10(np.maximum([best.value, best.lower_bound], 1e-20))
        return self.focused + self.basis @ best.x, value, bound


def _run(problem: Problem, _: Table, runtime: Runtime) -> Proposal:
    mask, array = build_mask(problem), problem.nominal
    assert mask is not None
    floor = efficiency_floor(problem)
    pencil = Pencil.of(_beam_fields(problem), _span(problem), floor)

    def solved(mask: Mask, enough_db: float) -> tuple[AntennaArray, Assessment, float]:
        found = runtime.remember(lambda: _exchange(array, mask, pencil, enough_db, runtime))
        result = array.replace(weights=found["weights"])
        return result, assess(result, mask), float(found["bound"])

    notes = []
    in_sidelobes, feasible = isinstance(problem.goal_term, Sidelobes), True
    if mask.constrains:
        limits_alone = dataclasses.replace(mask, sidelobes=None)
        result, reached, bound = solved(limits_alone, -_GAP_DB if in_sidelobes else -math.inf)
        feasible = reached.violation.excess_db <= 0
        if bound > 0:
            notes.append(
                f"The mask cannot be met: all weights with an efficiency of {floor:.3g} or more "
                f"break it by at least {math.floor(bound * 1000) / 1000:g} dB."
            )
    details = {"least_violation_db": bound} if notes else {}
    if in_sidelobes and feasible:
        lowest, measured, bound = solved(mask, -math.inf)
        # A solve that was cut short may break the limits, which the first design holds.
        if measured.violation.excess_db <= 4 * _GAP_DB:
            result, reached = lowest, measured
    proven = bound > _ROUNDING_DB and (feasible or not in_sidelobes)
    return Proposal.of(
        result.replace(weights=result.weights / np.abs(result.weights).max()),
        lower_bound=bound if proven else None,
        details={"efficiency": reached.efficiency, "min_efficiency": floor} | details,
        notes=(*notes, *efficiency_notes(problem, reached.efficiency)),
    )


def _exchange(
    array: AntennaArray, mask: Mask, pencil: Pencil, enough_db: float, runtime: Runtime
) -> dict[str, np.ndarray]:
    """The least sidelobe level if the mask has a sidelobe region, or else the least violation."""
    in_sidelobes = mask.sidelobes is not None

    def rows(samples: MaskSamples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        samples = samples.take(~samples.reference)
        limit_db = np.where(samples.sidelobe, 0, samples.upper_db)
        return samples.matrix(array), limit_db, samples.sidelobe | (not in_sidelobes)

    first = mask.sample(array, 2.5)
    if len(first) * len(array) > _MAX_ENTRIES:
        raise InputError(
            f"array: {len(array):,} elements at this mask's {len(first):,} samples need more than "
            "5 GB for the convex solver; use a smaller array or a smaller region"
        )
    matrix, limit_db, soft = rows(first)
    best, bound, gap = ((math.inf, math.inf), pencil.focused), -math.inf, 1.0
    for done in range(_MAX_ROUNDS):
        weights, value, proven = pencil.solve(matrix, limit_db, soft, max(gap / 30, _GAP_DB / 10))
        reached = assess(array.replace(weights=weights), mask)
        excess = reached.violation.excess_db
        figure, broken = (reached.sidelobe_db, excess) if in_sidelobes else (excess, -math.inf)
        best = min(best, ((max(broken, _GAP_DB), figure), weights), key=lambda pair: pair[0])
        bound = max(bound, proven)
        gap = min(max(best[0][1] - bound, broken), 1)
        if runtime.progress:
            runtime.progress("solving", done + 1, _MAX_ROUNDS, best[0][1])
        if gap <= _GAP_DB or best[0][1] < max(enough_db, _ROUNDING_DB) or runtime.stopping:
            break
        matrix, limit_db, soft = map(
            np.concatenate, zip((matrix, limit_db, soft), rows(reached.extrema), strict=True)
        )
        if done and len(matrix) > 2000:
            # Samples far under their limits only cost time. A lobe that grows there comes back.
            keep = np.abs(matrix @ weights) > 10 ** ((limit_db + soft * value - 2) / 20)
            keep[-len(reached.extrema) :] = True
            matrix, limit_db, soft = matrix[keep], limit_db[keep], soft[keep]
    return {"weights": best[1], "bound": np.array(bound)}


def _beam_fields(problem: Problem) -> np.ndarray:
    assert problem.beam is not None
    return Mask(problem.beam.direction()).sample(problem.nominal).matrix(problem.nominal)[0]


def _span(problem: Problem) -> np.ndarray:
    """Orthonormal columns, whose real combinations are the allowed weights."""
    assert problem.vary.weights is not None
    allowed = problem.vary.weights.allowed(problem.nominal)
    span = np.eye(len(problem.nominal))
    if allowed.twin_phase:
        span = (span + span[allowed.twin])[:, allowed.twin >= np.arange(len(span))]
        span /= np.linalg.norm(span, axis=0)
    return span + 0j if allowed.real else np.hstack([span, 1j * span])


def _refusal(problem: Problem) -> str | None:
    if problem.vary.weights and problem.vary.weights.real:
        beam = _beam_fields(problem)
        gains = beam @ _span(problem)
        if abs(gains @ gains) < (1 - 1e-12) * np.vdot(gains, gains).real:
            return "takes real weights only where the elements are in phase in the beam direction"
    return mask_refusal(problem)


METHOD = Method(
    name="convex",
    run=_run,
    goals=(Sidelobes, MaskViolation),
    needs=("vary.weights", "beam"),
    reads=(
        "beam.*", "limit.*", "element.*", "vary.weights.symmetric", "vary.weights.real",
        "vary.weights.min_efficiency", "search.starts", "search.start",
    ),
    refusal=_refusal,
)  # fmt: skip
