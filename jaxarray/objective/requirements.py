"""The hard limits that a problem sets on its terms."""

from jaxarray.problem.problem import Problem
from jaxarray.terms.efficiency import Efficiency
from jaxarray.terms.fit_error import FitError
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.reflection import Reflection
from jaxarray.terms.term import Requirement

_DEFAULT_EFFICIENCY = 0.01
"""Only superdirective weights fall below it."""


def requirements_of(problem: Problem, for_report: bool = False) -> tuple[Requirement, ...]:
    """Those that apply to some case. The rules of the positions and of the feed are not among
    them: a space keeps those itself. A search keeps a half width by keeping the mask."""
    found = []
    if problem.target and (most := problem.target.max_error):
        found.append(Requirement("max_error", FitError(), most, 1e-9 * most))
    if not problem.goal_term.softens_mask:
        found.append(Requirement(None, MaskViolation(), 0.0, MaskViolation.slack))
    if weights := problem.vary.weights:
        floor, stated = efficiency_floor(problem), weights.min_efficiency is not None
        found.append(Requirement("min_efficiency", Efficiency(), floor, Efficiency.slack, stated))
    if problem.coupling and (most_db := problem.coupling.max_reflection_db) is not None:
        found.append(Requirement("max_reflection_db", Reflection(), most_db, Reflection.slack))
    for index, bounded in enumerate(problem.constraint):
        own = list(bounded.requirements(problem.stated()))
        if any(other.name == own[0].name for other in found):
            own = [each._replace(name=f"{each.name} (constraint[{index}])") for each in own]
        found += [each for each in own if for_report or not each.term.sets_half_width]
    return tuple(each for each in found if any(map(each.term.applies_to, problem.cases)))


def efficiency_floor(problem: Problem) -> float:
    """The user's `min_efficiency`, or else the default. A shaped beam may be as broad as one
    element's, so its default is a share of that gain."""
    stated = problem.vary.weights and problem.vary.weights.min_efficiency
    shaped = any(case.mask and case.mask.shape for case in problem.cases)
    return stated or _DEFAULT_EFFICIENCY / (len(problem.nominal) if shaped else 1)


def efficiency_notes(problem: Problem, efficiency: float) -> tuple[str, ...]:
    """A line for the summary, if the efficiency's floor holds the design back."""
    if problem.vary.weights is None or efficiency >= 1.02 * efficiency_floor(problem):
        return ()
    return (f"The efficiency is {100 * efficiency:.3g}%, its floor: vary.weights.min_efficiency.",)
