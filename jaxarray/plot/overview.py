"""One figure for a whole design: its pattern above, and its elements and its search below."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import Geometry, across, diameter, sample_step
from jaxarray.measure.half_width import with_half_width
from jaxarray.measure.lobes import Lobes, aim_of, find_lobes
from jaxarray.measure.mask import assess
from jaxarray.measure.peaks import find_peaks
from jaxarray.measure.regions import parts_of
from jaxarray.measure.scan import front
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.plot import cases as case_plots
from jaxarray.plot import cuts, maps, style
from jaxarray.plot.aperture import draw_aperture, plot_mimo
from jaxarray.plot.layout import plot_layout, varying
from jaxarray.plot.spread import plot_spread
from jaxarray.problem.beam import Beam
from jaxarray.problem.mask import build_mask
from jaxarray.problem.modes import Mode
from jaxarray.problem.sweeps import problem_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jaxarray.problem.problem import Problem

# In inches. Matplotlib's own layout engines would draw everything twice.
_WIDTH, _LEFT, _RIGHT, _ABOVE, _BELOW, _BAR = 12.0, 0.85, 0.25, 0.6, 0.6, 0.95
_MOST_DRAWN = 4
"""With more cases, only the worst one's pattern is drawn in full."""


class _Panel(NamedTuple):
    title: str
    draw: Callable[..., Any]
    """Takes `ax`."""
    square: bool = False
    bar: bool = False
    projection: str | None = None
    case: str = ""
    """A line above the title."""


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
        rows = [*_case_rows(problem, cases), (2.6, below)]
    else:
        rows = [(3.7, _pattern_panels(array, problem and problem.modes[0].unscanned)), (2.6, below)]
    if tolerance is not None:
        from jaxarray.plot.tolerance import plot_tolerance

        title = "With errors" + ", in the worst case" * (cases is not None)
        rows.append((2.6, [_Panel(title, functools.partial(plot_tolerance, tolerance))]))
    height = top = sum(tall + _ABOVE + _BELOW for tall, _ in rows)
    figure.set_layout_engine("none")
    figure.set_size_inches(_WIDTH, height)
    for tall, panels in rows:
        top -= _ABOVE + tall + _BELOW
        for panel, (left, wide) in zip(panels, _columns(panels, tall), strict=True):
            # A polar plot's labels lie all round it.
            inset = 0.2 * (panel.projection == "polar")
            box = np.array([left, top + _BELOW + inset, wide - inset, tall - 2 * inset])
            bounds = tuple(box / [_WIDTH, height, _WIDTH, height])
            ax = figure.add_axes(bounds, projection=panel.projection)
            panel.draw(ax=ax)
            if not panel.square:
                style.tidy(ax)
            title = ax.get_title("left") or ax.get_title() or panel.title
            title = f"{panel.case}\n{title}" if panel.case else title
            ax.set_title("")
            # A title with a given height is not placed by trial.
            ax.set_title(title, loc="left", fontsize="medium", fontweight="bold", y=1.0, pad=9)
    return figure


def _columns(panels: list[_Panel], tall: float) -> list[tuple[float, float]]:
    """The left side and the width of each. Square panels take what they need; others share."""
    room = _WIDTH - _RIGHT - sum(_LEFT + _BAR * panel.bar for panel in panels)
    squares = sum(panel.square for panel in panels)
    side = min(tall, room / len(panels))
    spare, others = room - side * squares, len(panels) - squares
    gap = 0.0 if others else spare / (len(panels) + 1)
    places, left = [], 0.0
    for panel in panels:
        wide = side if panel.square else spare / others
        places.append((left + gap + _LEFT, wide))
        left += gap + _LEFT + wide + _BAR * panel.bar
    return places


def _shown(problem: "Problem", cases: CaseFigures) -> list[tuple[Mode, case_plots.Entry]]:
    every = list(zip(problem.modes, cases.entries, strict=True))
    if len(every) <= _MOST_DRAWN:
        return every
    return [pair for pair in every if pair[0].name == cases.worst] or every[:1]


def _case_rows(problem: "Problem", cases: CaseFigures) -> list[tuple[float, list[_Panel]]]:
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
        figures.append(_Panel("Across the band", each(case_plots.draw_against_frequency, shown)))
    if scanned := [pair for pair in shown if pair[0].is_scanned]:
        figures.append(_Panel("Across the scan", each(case_plots.draw_against_scan, scanned)))
    if many:
        if case_plots.are_on_one_cut(modes):
            beams = functools.partial(case_plots.draw_beams, modes, design, -40.0)
            figures.append(_Panel("All beams, at equal drive power", beams))
        else:
            dots = functools.partial(case_plots.draw_directions, modes, cases.entries, label)
            figures.append(_Panel("Beam directions", dots, True, True))
        figures.append(
            _Panel("Each case", functools.partial(case_plots.draw_figures, cases.entries, label))
        )
    return [(3.2, panels) for panels in patterns] + [(2.6, figures)] * bool(figures)


def _case_panels(mode: Mode, entry: case_plots.Entry, design: Design) -> list[_Panel]:
    case, problem = mode.case, mode.problem
    if mode.sweep:
        setting = case_plots.worst_setting(mode, entry)
        case, (problem, waived) = mode.sweep.at(setting), problem_at(mode, setting)
        limits = tuple(each for n, each in enumerate(problem.limit) if n not in waived)
        problem = problem.variant(limit=limits)
    title = case.name[:1].upper() + case.name[1:] + ", where it is worst" * bool(mode.sweep)
    first, *others = _pattern_panels(case.point.array(design), problem)
    return [first._replace(case=title), *others]


def _element_panels(
    array: AntennaArray, problem: "Problem | None", pair: tuple[AntennaArray, AntennaArray] | None
) -> list[_Panel]:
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
            _Panel(title, functools.partial(plot_mimo, *pair, **lengths), spread_out, spread_out)
        ]

    def draw(show: str | None, ax: "Axes") -> None:
        plot_layout(array, show, ax=ax, **lengths)
        if problem and kind != "solid":
            draw_aperture(ax, array, problem, on_line=not spread_out)

    return [
        _Panel(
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
) -> list[_Panel]:
    if "error_by_elements" in details and problem.target:
        from jaxarray.plot.fit import draw_error_curve

        curve = details["error_by_elements"], problem.target.max_error
        return [_Panel("Error against elements", functools.partial(draw_error_curve, *curve))]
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
    return [_Panel("Spread over starts", draw)]


def _pattern_panels(array: AntennaArray, problem: "Problem | None") -> list[_Panel]:
    if problem is not None and problem.target:
        from jaxarray.plot.fit import draw_fit

        wanted = problem.target.wanted(problem.nominal)
        return [_Panel("Pattern and target", functools.partial(draw_fit, wanted, array))]
    if problem is None or not (problem.shape or problem.limit):
        return _beam_panels(array, problem.beam if problem else None)
    from jaxarray.plot.mask import draw_mask
    from jaxarray.plot.off_axis import draw_off_axis

    mask = with_half_width(array, build_mask(problem))
    along_cut = not mask.has_areas
    draw = functools.partial(draw_mask, mask, array, reached=(reached := assess(array, mask)))
    panel = _Panel("Pattern and mask", draw, not along_cut, not along_cut)
    if not along_cut and any(b.beam is not None and b.polarisation == "co" for b in mask.limits):
        return [
            panel,
            _Panel("Off the beam", functools.partial(draw_off_axis, mask, array, reached)),
        ]
    if not along_cut:
        title = "Cut along the shape" if mask.shape else "Cut through the beam and the worst place"
        return [panel, _Panel(title, functools.partial(draw, as_cut=True))]
    if Geometry.of(array.positions).kind == "line":
        return [panel]
    others = _beam_panels(array, problem.beam, shaped=problem.shape is not None)
    return [panel, next(other for other in others if other.square)]


def _beam_panels(array: AntennaArray, beam: Beam | None, shaped: bool = False) -> list[_Panel]:
    """A cut, with the peak sidelobe marked; and a polar plot or a map, if that shows more."""
    field, step = Field(array), sample_step(array)
    lobes = _lobes(array, beam, field, step)
    if shaped:  # the second highest peak is then only a ripple on the beam
        lobes = dataclasses.replace(lobes, sidelobe=None, sidelobe_db=None)
    floor_db = style.floor_for(lobes.sidelobe_db)
    reach = beam.reach if beam else 1.0
    along_cut, worst = all(isinstance(p, Arc) for p in parts_of(lobes.region)), lobes.sidelobe
    difference = beam.difference(array) if beam else None
    if difference and not along_cut:
        sideways = across(difference.null, difference.axis)
        sweep = cuts.Sweep.through(
            array, dataclasses.replace(lobes, beam=difference.null), sideways
        )
    elif along_cut or worst is None or reach > 1:
        sweep = cuts.Sweep.through(array, lobes)
    else:
        sweep = cuts.Sweep.through(array, lobes, across(lobes.beam, worst))
    if reach > 1 and sweep.key == "angle" and sweep.limits == (-90, 90):
        sweep = cuts.Sweep.over_scan(reach)
    normal = front(array, beam.view(array)) if beam else None
    if normal is not None and (sweep.key, sweep.limits) == ("angle", (-180, 180)):
        # No lobe behind a plane counts, and its mirrored beam would look like one.
        facing = float(np.degrees(np.arctan2(*sweep.at(np.array([90.0, 0.0])) @ normal)))
        sweep = dataclasses.replace(sweep, limits=(facing - 90, facing + 90))
    nulls = sweep.nearest(difference.null[None])[0] if difference else ()
    t, levels = sweep.levels(field, step, nulls)
    shown = t[levels > lobes.beam_db + floor_db]
    if len(array) == 1 and len(shown) > 1 and (span := np.ptp(shown)) < np.ptp(t) / 8:
        # A dish's whole pattern lies within a few degrees of its beam.
        sweep = dataclasses.replace(sweep, limits=(shown[0] - span / 10, shown[-1] + span / 10))
        t, levels = sweep.levels(field, step)
    levels -= lobes.beam_db

    def draw_cut(ax: "Axes") -> None:
        cuts.draw_cut(ax, sweep, t, levels, floor_db)
        if beam is not None and beam.half_width is not None:
            inside = beam.in_main_lobe(array, sweep.at(t))
            label = f"main lobe: ±{beam.half_width:.4g}°"
            band = {"transform": ax.get_xaxis_transform(), "color": "#FBEBC8", "zorder": 0}
            ax.fill_between(t, 0, 1, where=inside, label=label, **band)  # type: ignore[arg-type]
        if lobes.sidelobe_db is not None:
            label = f"peak sidelobe: {lobes.sidelobe_db:z.2f} dB"
            ax.axhline(lobes.sidelobe_db, color=style.VERMILION, ls="--", lw=1.2, label=label)
            corner: Any = "upper left" if np.nanargmax(levels) > 0.55 * len(t) else "upper right"
            ax.legend(loc=corner, fontsize="small", edgecolor="none")

    def draw_map(ax: "Axes") -> None:
        axes = maps.map_axes(array, lobes.beam)
        radius = reach * maps.known_reach(array, axes)
        square = maps.map_levels(field, axes, diameter(array), radius) - lobes.beam_db
        maps.draw_map(ax, axes, square, style.floor_for(lobes.sidelobe_db, 15), radius)

    def draw_polar(ax: "Axes") -> None:
        cuts.draw_cut(ax, dataclasses.replace(sweep, label=""), t, levels, floor_db)

    if not along_cut:
        title = "Cut through the beam" + " and the peak sidelobe" * int(
            worst is not None and reach == 1 and not difference
        )
        return [_Panel("Pattern", draw_map, True, True), _Panel(title, draw_cut)]
    if Geometry.of(array.positions).kind == "line" or np.ptp(t) < 90:
        return [_Panel("Pattern", draw_cut)]
    return [_Panel("Pattern", draw_cut), _Panel("", draw_polar, True, projection="polar")]


def _lobes(array: AntennaArray, beam: Beam | None, field: Field, step: float) -> Lobes:
    """As the problem defines them, if it does."""
    if beam is None:
        return find_lobes(array)
    toward, region = beam.direction(), beam.sidelobe_region(array)
    if region is None:
        return find_lobes(array, toward, beam.view(array))
    if (difference := beam.difference(array)) is not None:
        toward = find_peaks(field.level, difference.lobes, step, 1).directions[0]
    top, (directions, levels) = float(field.level(toward)), find_peaks(field.level, region, step, 1)
    if not len(levels):
        return find_lobes(array, toward, beam.view(array))
    sidelobe_db, aim = float(levels[0]) - top, aim_of(field.level, toward)
    return Lobes(toward, top, directions[0], sidelobe_db, beam.view(array), aim=aim)
