"""A design's general figures, its tolerance and its match, over all of its cases."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxarray.io.units import spelt_hertz
from jaxarray.measure import mask as masks
from jaxarray.measure.coupling import CouplingResult
from jaxarray.measure.metrics import Metrics, analyze
from jaxarray.measure.tolerance import ToleranceResult
from jaxarray.model.design import Design
from jaxarray.model.steering import steer
from jaxarray.problem.modes import Mode
from jaxarray.problem.problem import Problem
from jaxarray.terms.case import Measurement


def metrics_of(mode: Mode, design: Design) -> Metrics:
    """At the mode's own frequency, and unscanned."""
    beam, array = mode.problem.beam, mode.case.point.array(design)
    figures = analyze(array, beam.direction(), beam.view(array)) if beam else analyze(array)
    if beam is None or beam.kind == "sum":
        return figures
    # Both lobes of a difference beam are main lobes, and neither's width is the beam's.
    assert mode.case.mask is not None
    outside = beam.model_copy(update={"scan": 0.0}).sidelobe_region(array)
    level = masks.sidelobe_level(array, dataclasses.replace(mode.case.mask, sidelobes=outside))
    return dataclasses.replace(
        figures,
        peak_sidelobe_db=level,
        beamwidth_deg=None,
        cross_beamwidth_deg=None,
        first_null_width_deg=None,
    )


def tolerance_of(measurements: Sequence[Measurement]) -> ToleranceResult:
    """Each trial's worst figures over the cases, with the envelope of the first. A trial has the
    same errors in all of them, so it holds the mask only if it does in every case."""
    each = [one.built for one in measurements]

    def worst(name: str, pick: np.ufunc = np.maximum) -> np.ndarray | None:
        found = [values for one in each if (values := getattr(one, name)) is not None]
        return pick.reduce(found) if found else None

    nominal = worst("nominal_sidelobe_db")
    return dataclasses.replace(
        each[0],
        sidelobe_db=worst("sidelobe_db"),
        violation_db=worst("violation_db"),
        beam_change_db=np.min([one.beam_change_db for one in each], axis=0),
        nominal_sidelobe_db=None if nominal is None else float(nominal),
        floor_db=max(one.floor_db for one in each),
    )


def coupling_of(problem: Problem, design: Design, peak: np.ndarray) -> tuple[CouplingResult, str]:
    """The match in the case, and at the frequency, where a port reflects most; and their names.
    `peak` is the beam of a design whose problem states none."""
    assert problem.coupling is not None
    coupling, found = problem.coupling, []
    for mode in problem.modes:
        beam, ratios = mode.problem.beam, [mode.ratio]
        if problem.band:
            low, high = problem.frequency_ratios
            ratios = [low, *coupling.ratios_between(problem, low, high), high]
        toward = mode.direction_or(peak)
        for ratio in ratios:
            array, pointing = design.array(mode.weight_set), mode.sweep and mode.sweep.pointing
            if pointing:
                setting = np.array([ratio, 0, 0])
                array, toward = (
                    steer(array, pointing.steering(setting)),
                    pointing.direction(setting),
                )
            array = array.replace(positions=ratio * array.positions)
            match = coupling.analyze(problem, array, toward, beam.scan if beam else 0.0, ratio)
            words = [f"in case {mode.name}"] * bool(mode.name)
            if problem.band and problem.frequency_hz:
                words.append(f"at {spelt_hertz(ratio * problem.frequency_hz)}")
            found.append((match, " ".join(words)))
    return max(found, key=lambda pair: _worst_reflection(pair[0]))


def _worst_reflection(match: CouplingResult) -> float:
    return max(each["worst_active_reflection_db"] for each in (match.as_dict(), *match.scan))
