"""What a report says of a problem's cases, band and scan."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from jaxarray.model.design import Design
from jaxarray.model.directions import theta_phi
from jaxarray.objective.evaluation import Evaluation, worst_measurement
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.sharing import subarrays_in
from jaxarray.terms.case import Measurement
from jaxarray.terms.mask_violation import MaskViolation

Entry = dict[str, object]
_MOST_WITH_ERRORS = 8
"""The most cases in which errors are drawn. Each takes as long as a problem without cases."""


def case_entries(problem: Problem, design: Design, evaluation: Evaluation) -> Entry:
    """`worst`, `cases`, `null_slope` and `subarrays`, each only where the problem has one."""
    goal, groups = problem.goal_term, _by_mode(problem, evaluation)
    entries = []
    for mode, own in zip(problem.modes, groups, strict=True):
        figure, at = worst_measurement(goal, own)
        value = figure.value if goal.applies_to(at.case) else None
        place = _frequency_and_scan(problem, at)
        entries.append({"name": mode.name, "value": value, **place, **_null_slope(own)})
    found: Entry = {}
    _, at = worst_measurement(goal, evaluation.measurements + evaluation.between)
    if at.case.name:
        name = problem.modes[int(at.case.point.weight_set)].name
        found["worst"] = (
            {"where": at.case.name}
            | ({"case": name} if name else {})
            | _frequency_and_scan(problem, at)
        )
    found |= {"cases": entries} if problem.case_names else _null_slope(groups[0])
    free = problem.vary.weights
    if free and free.subarrays is not None and len(design.positions) == len(problem.nominal):
        found["subarrays"] = subarrays_in(problem, design)[0] + 1
    return found


def tolerance_cases(problem: Problem, evaluation: Evaluation) -> list[Measurement]:
    """The cases in which [tolerance] draws its errors, worst first.

    For each set of weights they are the case nearest to breaking its mask (without a mask, the one
    worst in the goal), and the ends of a band. If a yield is asked for, only its worst case.
    """
    if counted := [term for term in problem.terms if term.is_estimated]:
        return [worst_measurement(counted[0], evaluation.measurements + evaluation.between)[1]]
    term = (
        MaskViolation()
        if any(map(MaskViolation().applies_to, problem.cases))
        else problem.goal_term
    )

    def loss(measured: Measurement) -> float:
        return (
            term.loss(term.measure(measured).value) if term.applies_to(measured.case) else -math.inf
        )

    groups = _by_mode(problem, evaluation)
    if len(problem.cases) == 1:
        return list(evaluation.measurements)
    worst = sorted((max(own, key=loss) for own in groups), key=loss, reverse=True)
    for own, end in itertools.product(groups, (max, min)):
        ratio = end(each.case.setting[0] for each in own)
        worst.append(max((each for each in own if each.case.setting[0] == ratio), key=loss))
    return list(dict.fromkeys(worst))[:_MOST_WITH_ERRORS]


def _by_mode(problem: Problem, evaluation: Evaluation) -> list[list[Measurement]]:
    groups: list[list[Measurement]] = [[] for _ in problem.modes]
    for each in evaluation.measurements + evaluation.between:
        groups[int(each.case.point.weight_set)].append(each)
    return groups


def _frequency_and_scan(problem: Problem, measured: Measurement) -> Entry:
    case, found = measured.case, Entry()
    mode = problem.modes[int(case.point.weight_set)]
    if problem.frequency_hz and (problem.band or "case.frequency_hz" in problem.stated()):
        hertz = problem.frequency_hz * float(case.point.frequency_ratio or 1)
        found["frequency_hz"] = float(f"{hertz:.14g}")
    if mode.is_scanned and case.sweep:
        theta, phi = theta_phi(case.sweep.pointing.aim(np.array(case.setting)))
        off, around = map(math.degrees, case.setting[1:])
        found["scan"] = {"theta": theta, "phi": phi, "off_beam": off, "around_beam": around}
    return found


def _null_slope(measurements: Sequence[Measurement]) -> Entry:
    """The least over a band or a scan."""
    slopes = [
        mask.difference.slope(each.array, each.assessment.reference_db)
        for each in measurements
        if (mask := each.case.mask) and mask.difference
    ]
    return {"null_slope": min(slopes)} if slopes else {}
