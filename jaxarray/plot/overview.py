"""One figure for a whole design: its pattern above, and its elements and its search below."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxarray.measure.geometry import Geometry
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.plot import cases as case_plots
from jaxarray.plot.aperture import draw_aperture, plot_mimo
from jaxarray.plot.layout import plot_layout, varying
from jaxarray.plot.panels import Panel, Row, draw_rows
from jaxarray.plot.pattern_panels import pattern_panels
from jaxarray.plot.spread import plot_spread
from jaxarray.problem.modes import Mode
from jaxarray.problem.sweeps import problem_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jaxarray.problem.problem import Problem

_PATTERN_INCHES, _CASE_INCHES, _ROW_INCHES = 3.7, 3.2, 2.6
"""The heights of the row of a lone pattern, of a row of cases' patterns, and of any other row."""
_BEAMS_FLOOR_DB = -40.0
_MOST_DRAWN = 4
"""With more cases, only the worst one's pattern is drawn in full."""


class CaseFigures(NamedTuple):
    """A design's sets of weights, what its report says of each, and the name of the worst."""

    design: Design
    entries: Sequence[case_plots.Entry]
    worst: str | None


def draw_overview(
    figure: "Figure",
    array: AntennaArray,
    problem: "Problem | None" = None,
    spread: np.ndarray | None = None,
    details: Mapping[str, Any] | None = None,
    tolerance: Any = None,
    value: float | None = None,
    pair: tuple[AntennaArray, AntennaArray] | None = None,
    cases: CaseFigures | None = None,
) -> "Figure":
    """Fill an empty figure, and set its size.

    Args:
        spread: what each start reached, and `value` what the design did, in the goal's unit.
        details: the method's findings, which may hold the error against the number of elements.
        tolerance: the result of a tolerance analysis.
        pair: the transmitters and receivers, if the array is virtual and no problem says so.
        cases: for a problem that has cases, a band or a scan.
    """
    driven = ""
    if problem is not None and cases is not None and len(problem.modes) > 1:
        mode, _ = _shown(problem, cases)[0]
        array, driven = cases.design.array(mode.weight_set), f"Case {mode.name}"
    first, *others = _element_panels(array, problem, pair)
    below = [first._replace(case=driven), *others]
    if problem is not None:
        below += _search_panels(problem, spread, details or {}, value)
    if problem is not None and cases is not None:
        rows = [*_case_rows(problem, cases), (_ROW_INCHES, below)]
    else:
        rows = [
            (_PATTERN_INCHES, pattern_panels(array, problem and problem.modes[0].unscanned)),
            (_ROW_INCHES, below),
        ]
    if tolerance is not None:
        from jaxarray.plot.tolerance import plot_tolerance

        title = "With errors" + ", in the worst case" * (cases is not None)
        rows.append((_ROW_INCHES, [Panel(title, functools.partial(plot_tolerance, tolerance))]))
    return draw_rows(figure, rows)


def _shown(problem: "Problem", cases: CaseFigures) -> list[tuple[Mode, case_plots.Entry]]:
    every = list(zip(problem.modes, cases.entries, strict=True))
    if len(every) <= _MOST_DRAWN:
        return every
    return [pair for pair in every if pair[0].name == cases.worst] or every[:1]


def _case_rows(problem: "Problem", cases: CaseFigures) -> list[Row]:
    """The cases' patterns, each where it is worst; and then the goal's figure across them."""
    design, modes, label = cases.design, problem.modes, problem.goal_term.label
    shown, many = _shown(problem, cases), len(modes) > _MOST_DRAWN
    patterns = [_case_panels(mode, entry, design) for mode, entry in shown]
    if all(len(panels) == 1 for panels in patterns):
        patterns = [[one for (one,) in patterns[n : n + 2]] for n in range(0, len(patterns), 2)]

    def each(draw: Callable[..., object], pairs: list[tuple[Mode, Any]]) -> Callable[..., object]:
        return lambda ax: [draw(mode, design, entry, ax) for mode, entry in pairs]

    figures = []
    if problem.band:
        figures.append(Panel("Across the band", each(case_plots.draw_against_frequency, shown)))
    if scanned := [pair for pair in shown if pair[0].is_scanned]:
        figures.append(Panel("Across the scan", each(case_plots.draw_against_scan, scanned)))
    if many:
        if case_plots.are_on_one_cut(modes):
            beams = functools.partial(case_plots.draw_beams, modes, design, _BEAMS_FLOOR_DB)
            figures.append(Panel("All beams, at equal drive power", beams))
        else:
            dots = functools.partial(case_plots.draw_directions, modes, cases.entries, label)
            figures.append(Panel("Beam directions", dots, True, True))
        figures.append(
            Panel("Each case", functools.partial(case_plots.draw_case_values, cases.entries, label))
        )
    return [(_CASE_INCHES, panels) for panels in patterns] + [(_ROW_INCHES, figures)] * bool(
        figures
    )


def _case_panels(mode: Mode, entry: case_plots.Entry, design: Design) -> list[Panel]:
    case, problem = mode.case, mode.problem
    if mode.sweep:
        setting = case_plots.worst_setting(mode, entry)
        case, (problem, waived) = mode.sweep.at(setting), problem_at(mode, setting)
        limits = tuple(each for n, each in enumerate(problem.limit) if n not in waived)
        problem = problem.variant(limit=limits)
    title = case.name[:1].upper() + case.name[1:] + ", where it is worst" * bool(mode.sweep)
    first, *others = pattern_panels(case.point.array(design), problem)
    return [first._replace(case=title), *others]


def _element_panels(
    array: AntennaArray, problem: "Problem | None", pair: tuple[AntennaArray, AntennaArray] | None
) -> list[Panel]:
    keys = ("unit", "frequency_hz", "wave_speed") if problem and problem.array.unit else ()
    lengths = {key: getattr(problem.array, key) for key in keys} if problem else {}
    kind = Geometry.of(array.positions).kind
    spread_out, projection = kind in ("plane", "solid"), "3d" if kind == "solid" else None
    on, count = int(np.count_nonzero(array.weights)), len(array)
    title = f"{on:,} of {count:,} elements" if on < count else f"{count:,} element{'s' * (on > 1)}"
    shown: list[Any] = varying(array) or [None]
    if pair := pair or (problem.array.pair(array) if problem else None):
        title = f"{len(pair[0]):,} x {len(pair[1]):,} MIMO elements"
        return [
            Panel(title, functools.partial(plot_mimo, *pair, **lengths), spread_out, spread_out)
        ]

    def draw(show: str | None, ax: "Axes") -> None:
        plot_layout(array, show, ax=ax, **lengths)
        if problem and kind != "solid":
            draw_aperture(ax, array, problem, on_line=not spread_out)

    return [
        Panel(
            "Their phases" if index else title + ", equally driven" * (show is None and on > 1),
            functools.partial(draw, show),
            spread_out,
            spread_out and show is not None,
            projection,
        )
        for index, show in enumerate(shown)
    ]


def _search_panels(
    problem: "Problem", spread: np.ndarray | None, details: Mapping[str, Any], value: float | None
) -> list[Panel]:
    if "error_by_elements" in details and problem.target:
        from jaxarray.plot.fit import draw_error_curve

        curve = details["error_by_elements"], problem.target.max_error
        return [Panel("Error against elements", functools.partial(draw_error_curve, *curve))]
    if spread is None or len(spread) < 2:
        return []
    goal = problem.goal_term
    final, log = (
        None if goal.varies_count else value,
        not goal.unit.startswith("dB") and (spread > 0).all(),
    )
    draw = functools.partial(
        plot_spread, spread, goal.label, final=final, log=bool(log), maximized=goal.maximized
    )
    return [Panel("Spread over starts", draw)]
