"""The problems that a `Formulation` cannot stand for, or that descent cannot solve."""

from jaxarray.problem.mask import mask_refusal
from jaxarray.problem.problem import Problem


def continuous_refusal(problem: Problem) -> str | None:
    """Why descent on a `Formulation` cannot solve the problem, if so."""
    if problem.vary.positions and problem.vary.positions.grid:
        return "cannot honour vary.positions.grid, which has no derivative"
    return formulation_refusal(problem)


def formulation_refusal(problem: Problem) -> str | None:
    """Why a `Formulation` cannot stand for the problem, if so."""
    weights, positions = problem.vary.weights, problem.vary.positions
    if weights is None and positions is None:
        return "needs vary.weights or vary.positions"
    if weights and positions:
        in_order = problem.array.layout == "linear" and not (positions.keep_out or positions.pinned)
        if weights.max_step and not in_order:
            return "cannot honour vary.weights.max_step where elements change their neighbours"
        if (weights.symmetric or weights.symmetric_amplitude) and not positions.symmetric:
            return "needs vary.positions.symmetric for symmetric weights"
    # One mode with a usable mask is enough.
    reasons = (mask_refusal(mode.problem) for mode in problem.modes)
    first = next(reasons)
    return first if first and all(reasons) else None
