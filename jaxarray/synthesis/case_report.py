"""What a report says of a problem's cases, band and scan."""

import numpy as np

from jaxarray.model.directions import theta_phi
from jaxarray.objective.evaluation import Evaluation, worst_measurement
from jaxarray.problem.problem import Problem
from jaxarray.terms.case import Measurement

Entry = dict[str, object]


def case_entries(problem: Problem, evaluation: Evaluation) -> Entry:
    """`worst`, `cases` and `null_slope`, each only where the problem has such a thing."""
    goal, measurements = problem.goal_term, evaluation.measurements + evaluation.between
    by_mode: list[list[Measurement]] = [[] for _ in problem.modes]
    for each in measurements:
        by_mode[int(each.case.point.weight_set)].append(each)
    entries = []
    for own in by_mode:
        figure, at = worst_measurement(goal, own)
        value = figure.value if goal.applies_to(at.case) else None
        entries.append({"value": value, **_place(problem, at), **_slope(own)})
    found: Entry = {}
    if worst := _place(problem, at := worst_measurement(goal, measurements)[1]):
        found["worst"] = worst | {"where": at.case.name}
    return found | ({"cases": entries} if problem.case_names else _slope(measurements))


def _place(problem: Problem, measured: Measurement) -> Entry:
    case = measured.case
    mode, found = problem.modes[int(case.point.weight_set)], Entry()
    if mode.name:
        found["name"] = mode.name
    if problem.frequency_hz and (problem.band or mode.ratio != 1):
        found["frequency_hz"] = problem.frequency_hz * float(case.point.frequency_ratio or 1)
    if mode.is_scanned and case.sweep:
        theta, phi = theta_phi(case.sweep.pointing.aim(np.array(case.setting)))
        found["scan"] = {"theta": theta, "phi": phi}
    return found


def _slope(measurements: list[Measurement] | tuple[Measurement, ...]) -> Entry:
    """The least over a band or a scan."""
    slopes = [
        mask.difference.slope(each.array, each.assessment.reference_db)
        for each in measurements
        if (mask := each.case.mask) and mask.difference
    ]
    return {"null_slope": min(slopes)} if slopes else {}
