"""Measure a design against its problem, trusting nothing that the solver said."""

import dataclasses
import math

from jaxarray.errors import InputError
from jaxarray.model.design import Design
from jaxarray.objective.evaluation import Evaluation, evaluate
from jaxarray.objective.requirements import requirements_of
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.constraints import Constraint, weight_constraints
from jaxarray.synthesis.position_rules import position_constraints
from jaxarray.synthesis.sharing import sharing_constraints, unsteered


def assess(problem: Problem, design: Design) -> tuple[Evaluation, list[Constraint]]:
    """The exact figures, and every hard constraint."""
    stated = [each for each in requirements_of(problem, for_report=True) if each.stated]
    evaluation = evaluate(
        with_dead_off(problem, design), problem.cases, problem.goal_term, stated, final=True
    )
    found = list(position_constraints(problem, design.array()))
    for mode, weights in zip(problem.modes, unsteered(problem, design), strict=True):
        for each in weight_constraints(mode.problem, design.array().replace(weights=weights)):
            found.append(each._replace(where=each.where + f", case {mode.name}" * bool(mode.name)))
    found += sharing_constraints(problem, design)
    for limit, figure in zip(stated, evaluation.limits, strict=True):
        excess = float(limit.excess(figure.value))
        name = limit.name or figure.culprit or limit.term.title
        found.append(Constraint(name, excess <= limit.slack, excess, limit.term.unit, figure.where))
    # A rule that stands for each set of weights, or on both sides, is listed once, at its worst.
    worst = {each.name: each for each in sorted(found, key=_severity)}
    return evaluation, [worst[name] for name in dict.fromkeys(each.name for each in found)]


def with_dead_off(problem: Problem, design: Design) -> Design:
    """A dead element radiates nothing, whatever weight a given design has for it."""
    if design.weights.shape != problem.living.shape:
        return design
    if not (weights := design.weights * problem.living).any(axis=1).all():
        raise InputError("design: it drives only elements that are dead; drive some other")
    return dataclasses.replace(design, weights=weights)


def _severity(constraint: Constraint) -> tuple[bool, float]:
    return not constraint.met, math.inf if math.isnan(constraint.excess) else constraint.excess
