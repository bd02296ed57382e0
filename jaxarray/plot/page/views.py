"""All that the page draws: the layout, and a view of each case at each frequency and scan."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io import units
from jaxarray.io.units import spelt_hertz
from jaxarray.measure.geometry import Geometry
from jaxarray.model.design import Design, OperatingPoint
from jaxarray.plot.cases import worst_setting
from jaxarray.plot.layout import layout_axes, length_name, varying
from jaxarray.plot.page.patterns import Data, Patterns, packed
from jaxarray.problem.modes import Mode
from jaxarray.problem.problem import Problem
from jaxarray.terms.case import Case, Measurement

_FREQUENCIES, _FEWER_FREQUENCIES, _MANY_CASES = 5, 3, 8
_VIEWS_IN_FULL = 12
"""With more, each is sampled more coarsely, so that the page stays a few megabytes."""


def views(
    design: Design, problem: Problem | None, names: list[str], worst: list[Mapping]
) -> list[Data]:
    """`names` are those of the sets of weights, and `worst` the report's entry for each."""
    chosen: list[tuple[int, str, Case, Mode | None]]
    if problem is None:
        points = map(OperatingPoint, range(len(names)))
        chosen = [(i, "", Case("", point, design.array(i)), None) for i, point in enumerate(points)]
    else:
        count = _FREQUENCIES if len(names) <= _MANY_CASES else _FEWER_FREQUENCIES
        chosen = [
            (mode.weight_set, label, case, mode)
            for mode, entry in zip(problem.modes, worst, strict=True)
            for label, case in _settings(mode, entry, count)
        ]
    detail, found = min(1.0, (_VIEWS_IN_FULL / len(chosen)) ** 0.5), []
    for index, label, case, mode in chosen:
        measured = Measurement(case.point.array(design), case, final=True)
        view: Data = {"case": names[index], "setting": label, "weights": index}
        try:
            view |= _measured(measured, mode, detail)
        except InputError as error:  # a pattern that is too fine to draw must not cost the page
            view["refusal"] = f"Not drawn: {error}"
        found.append(view)
    return found


def _settings(mode: Mode, worst: Mapping, count: int) -> Iterator[tuple[str, Case]]:
    """Frequencies over the band, the ends of the scan, and the place where the goal is worst."""
    problem, sweep = mode.problem, mode.sweep
    hertz = problem.frequency_hz
    if sweep is None:
        yield spelt_hertz(hertz * mode.ratio) if hertz else "", mode.case
        return
    ratios, offs = sweep.ratios, sweep.offs
    if problem.band and hertz:  # a search may have needed only the top of it
        ratios = (
            np.linspace(problem.band.frequency_hz[0], problem.band.frequency_hz[1], count) / hertz
        )
    top, *scan = worst_setting(mode, worst)
    settings = [(ratio, 0.0, 0.0) for ratio in np.unique(np.r_[ratios, top].round(9))]
    if mode.is_scanned:
        quarters = np.pi / 2 * np.arange(4 if sweep.around > 1 else 1)
        settings += [(top, off, turn) for off in offs[[0, -1]] if off for turn in quarters]
    cases = (sweep.at(tuple(map(float, each))) for each in (*settings, (top, *scan)))  # type: ignore[arg-type]
    yield from {setting_label(case.name, mode.name): case for case in cases}.items()


def setting_label(where: str, case: str) -> str:
    """The frequency and the scan alone, from the words for a place in a case."""
    return where.removeprefix(f"case {case}").strip().removeprefix("at ")


def _measured(measured: Measurement, mode: Mode | None, detail: float) -> Data:
    case, beam = measured.case, mode and mode.problem.beam
    seen, reach = beam.view(case.nominal) if beam else None, 1.0
    if mode and beam and not mode.is_scanned:
        reach = beam.reach
    found = Patterns.of(measured, seen, reach, detail).data()
    if mode and (goal := mode.problem.goal_term).applies_to(case) and not goal.varies_count:
        found["goal"] = goal.form.format(goal.measure(measured).value)
    return found | {"margins": list(_margins(measured))}


def _margins(measured: Measurement) -> Iterator[Data]:
    """For each band of the mask, the room at its worst place, between the samples too."""
    if (mask := measured.case.mask) is None:
        return
    reached = measured.assessment
    rows, excess = reached.extrema, reached.level_db - reached.upper_db
    for index, band in enumerate(mask.bands):
        own, name, over = np.flatnonzero(rows.band == index), band.name, excess
        if band is mask.shape:
            name, over = "shape.ripple_db", excess - reached.shape_offset_db
        if len(own) and (band is not mask.shape or mask.holds_shape):
            worst = own[over[own].argmax()]
            where = band.describe(rows.directions[worst])
            yield {"name": name, "margin": -float(over[worst]), "where": where}


def layout(design: Design, problem: Problem | None) -> Data:
    """The elements in the problem's own unit, along the axes that they spread in."""
    unit, scale = "wavelengths", 1.0
    if problem and problem.array.unit and problem.array.unit != units.WAVELENGTH:
        unit, scale = problem.array.unit, problem.array.scale
    axes = layout_axes(Geometry.of(np.asarray(design.positions)))
    weights = np.asarray(design.weights)
    return {
        "points": packed(axes @ design.positions.T / scale),
        "labels": [f"{length_name(axis)} ({unit})" for axis in axes],
        "amplitude": packed(np.abs(weights) / np.abs(weights).max(axis=1, keepdims=True)),
        "phase": packed(np.angle(weights, deg=True)),
        "first": next(iter(varying(design.array())), "amplitude"),
    }
