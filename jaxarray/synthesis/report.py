"""From a method's proposal to a result: everything that the report says of it."""

import dataclasses
import importlib.metadata
import platform
from typing import Any

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.io import results
from jaxarray.measure.metrics import Metrics
from jaxarray.methods.method import Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.problem.problem import Problem
from jaxarray.search.devices import cores
from jaxarray.synthesis.assess import assess, with_dead_off
from jaxarray.synthesis.case_report import case_entries, tolerance_cases
from jaxarray.synthesis.drive import drive_figures, drive_notes
from jaxarray.synthesis.findings import coupling_of, metrics_of, tolerance_of
from jaxarray.synthesis.result import Result

_NOTED_EXCESS_DB = 0.1
"""A sidelobe that is less over its limit is not worth a note."""
_SAME_POSITION, _SAME_WEIGHTS = 1e-3, 1e-6
"""Runners-up this close are one design: in wavelengths, and in 1 less their correlation."""


def measured(problem: Problem, proposal: Proposal, run: dict[str, Any]) -> Result:
    """`run` holds the report's entries on how the search went."""
    design = _on_host(proposal.design, problem)
    array, largest = design.array(), np.abs(design.weights).max(axis=1)
    if not (np.isfinite(array.positions).all() and ((largest > 0) & (largest < np.inf)).all()):
        raise InputError(
            f"the method {run['method']} found no design with finite weights and positions; "
            "loosen the problem's limits, or give more starts"
        )
    evaluation, constraints = assess(problem, design)
    design = with_dead_off(problem, design)
    array, notes, first = design.array(), list(proposal.notes), problem.modes[0]
    beam = first.direction if first.problem.beam else None
    try:
        figures = metrics_of(first, design)
        metrics, beam = figures.as_dict(), figures.beam if beam is None else beam
    except InputError as error:
        metrics = {field.name: None for field in dataclasses.fields(Metrics)}
        metrics["elements"] = len(array)
        notes.append(f"The general figures were not measured: {error}")
    drive = drive_figures(evaluation.measurements + evaluation.between)
    notes += drive_notes(problem, drive) + _half_width_notes(problem, metrics)
    entries, findings = case_entries(problem, design, evaluation), dict[str, Any]()
    if problem.tolerance:
        drawn = tolerance_cases(problem, evaluation)
        findings["tolerance"] = tolerance_of(drawn)
        if names := [each.case.name for each in drawn if each.case.name]:
            notes.append(f"With errors, the worst in each trial of: {'; '.join(names)}.")
        notes.append(findings["tolerance"].describe())
    if problem.coupling and beam is not None:
        findings["coupling"], where = coupling_of(problem, design, beam)
        notes += [f"The match is worst {where}:"] * bool(where) + [findings["coupling"].describe()]
    report = {
        "goal": problem.goal_term.title,
        "value": evaluation.goal.value,
        "constraints_met": all(constraint.met for constraint in constraints),
        "constraints": [constraint._asdict() for constraint in constraints],
        **entries,
        "lower_bound": proposal.lower_bound,
        "upper_bound": proposal.upper_bound,
        "prices": proposal.prices,
        "drive": drive,
        "metrics": metrics,
        **{name: finding.as_dict() for name, finding in findings.items()},
        "details": proposal.details,
        "notes": notes,
        **run,
        "problem": problem.to_dict(),
        **_machine(),
    }
    designs = [array]
    for other in (_on_host(other, problem).array() for other in proposal.runners_up):
        if not any(_alike(other, better) for better in designs):
            designs.append(other)
    spread = None if proposal.spread is None else np.asarray(proposal.spread, float)
    return Result(
        array,
        results.as_json(report),
        tuple(designs[1:]),
        spread,
        problem,
        findings.get("tolerance"),
        {name: design.array(index) for index, name in enumerate(problem.case_names)},
    )


def _half_width_notes(problem: Problem, metrics: dict[str, Any]) -> list[str]:
    """Warn if the half width includes sidelobes. It is measured out to where the limit holds, so
    a limit that is too low widens it, and is never reported as broken."""
    mask, level_db = problem.modes[0].case.mask, metrics["peak_sidelobe_db"]
    if not problem.goal_term.sets_half_width or level_db is None or not mask or mask.beam is None:
        return []
    for limit in mask.outside_main_lobe:
        top = (metrics["directivity_dbi"] or 0.0) if limit.dbi else 0.0
        if (excess_db := top + level_db - limit.level_db(mask.beam[None])[0]) > _NOTED_EXCESS_DB:
            return [
                f"The half width takes in a sidelobe that is {excess_db:.1f} dB over {limit.name}. "
                "For that of the main lobe alone, ease the limit or let more vary."
            ]
    return []


def _on_host(design: Design, problem: Problem) -> Design:
    """In float64, and with the problem's element pattern, whatever the method searched with."""
    turns = None if design.orientations is None else np.array(design.orientations, float)
    weights = np.array(design.weights, complex)
    return Design(np.array(design.positions, float), weights, turns, problem.nominal.element)


def _alike(one: AntennaArray, other: AntennaArray) -> bool:
    """Whether two designs differ only by a common gain, though their variables may not."""
    if len(one) != len(other) or not np.allclose(
        one.positions, other.positions, atol=_SAME_POSITION
    ):
        return False
    overlap = abs(np.vdot(one.weights, other.weights))
    return bool(
        overlap > (1 - _SAME_WEIGHTS) * np.linalg.norm(one.weights) * np.linalg.norm(other.weights)
    )


def _machine() -> dict[str, Any]:
    packages = ("jaxarray", "jax", "jaxlib", "numpy", "scipy")
    device = jax.local_devices()[0]
    return {
        "versions": {"python": platform.python_version()}
        | {package: importlib.metadata.version(package) for package in packages},
        "devices": {
            "platform": device.platform,
            "kind": device.device_kind,
            "count": jax.device_count(),
            "processes": jax.process_count(),
            "cores": cores(),
        },
    }
