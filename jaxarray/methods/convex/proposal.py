"""The groups' outcomes as one design, with what is proven of it."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from jaxarray.methods.convex.exchange import ROUNDING_DB
from jaxarray.methods.convex.solve import GroupOutcome
from jaxarray.methods.method import Proposal
from jaxarray.objective.requirements import efficiency_notes
from jaxarray.problem.problem import Problem
from jaxarray.terms.term import Requirement

_LESS_DIRECTIVE = ' Less directive ones might not; search.method = "shaping" tries those too.'


def proposal_of(problem: Problem, outcomes: Sequence[GroupOutcome]) -> Proposal:
    sets, efficiency = dict[int, np.ndarray](), 1.0
    for outcome in outcomes:
        group, weights = outcome.formulation.group, outcome.weights / abs(outcome.weights).max()
        sets |= {index: group.weight_set(index, weights) for index in group.steering}
        efficiency = min(efficiency, group.efficiency(weights))
    design = dataclasses.replace(group.layout, weights=np.array([sets[n] for n in sorted(sets)]))
    details = {"efficiency": efficiency, "min_efficiency": outcomes[0].formulation.floor.bound}
    notes, goal, bound, prices = [], problem.goal_term, None, {}

    unmet = [each for each in outcomes if each.unmet]
    if (
        hardest := max(unmet, key=lambda each: each.bound_db, default=None)
    ) and hardest.bound_db > 0:
        details["least_violation_db"] = hardest.bound_db
        notes.append(_proof(hardest) + _LESS_DIRECTIVE * math.isfinite(hardest.least_dbi))
    sought = [each for each in outcomes if each.stage and each.stage.is_goal]
    if sought and (goal.softens_mask or not unmet):
        prices = max(sought, key=lambda each: each.excess_db).prices
        worst = max(sought, key=lambda each: each.bound_db)
        if worst.bound_db > ROUNDING_DB:
            bound = float(goal.figure(np.array(worst.bound_db)))
            if worst.formulation.group.difference:
                side = "above" if goal.maximized else "below"
                notes.append(f"No {_weights(worst)} can be {side} {goal.form.format(bound)}.")
                bound = None
            elif math.isfinite(worst.least_dbi):
                details["min_directivity_dbi"] = worst.least_dbi
    return Proposal(
        design,
        lower_bound=None if goal.maximized else bound,
        upper_bound=bound if goal.maximized else None,
        details=details,
        notes=(*notes, *efficiency_notes(problem, efficiency)),
        prices=prices,
    )


def _proof(outcome: GroupOutcome) -> str:
    assert outcome.stage is not None
    what = _listed(outcome.stage.soft)
    what = "The mask" + what.removeprefix("the mask") if what.startswith("the mask") else what
    cases = outcome.formulation.group.cases
    if len(cases) == 1 and cases[0].name:
        what += f" of {cases[0].name}"
    holding = f" that hold {_listed(outcome.stage.hard)}" if outcome.stage.hard else ""
    return (
        f"{what} cannot be met: all {_weights(outcome)}{holding} break it by at least "
        f"{math.floor(outcome.bound_db * 1000) / 1000:g} dB."
    )


def _weights(outcome: GroupOutcome) -> str:
    """Those for which its bound holds."""
    words = f"weights with an efficiency of {outcome.formulation.floor.bound:.3g} or more"
    if math.isfinite(outcome.least_dbi):
        words += f" and a directivity of {math.ceil(outcome.least_dbi * 100) / 100:g} dBi or more"
    if outcome.formulation.group.difference:
        words += " whose two lobes are equal and peak where these do"
    return words


def _listed(requirements: Sequence[Requirement]) -> str:
    return " and ".join(each.name or "the mask" for each in requirements)
