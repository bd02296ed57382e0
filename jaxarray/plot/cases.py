"""Plots that compare cases, and follow a figure through a band or a scan."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxarray.io.units import spelt_hertz
from jaxarray.measure.curves import Arc
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import frame, sample_step
from jaxarray.model.design import Design
from jaxarray.plot import cuts, style
from jaxarray.problem.modes import Mode
from jaxarray.terms.case import Measurement
from jaxarray.terms.sweep import Setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Entry = Mapping[str, Any]
"""What a report holds on one case: its figure, and where in its band and scan that is worst."""

_POINTS_OF_A_CUT, _POINTS_OF_AN_AREA = 41, 9
"""Along a band or a scan. Each takes a whole measurement."""
_NAMED_CASES = 12


def worst_setting(mode: Mode, entry: Entry) -> Setting:
    hertz, scan = entry.get("frequency_hz"), entry.get("scan", {})
    ratio = hertz / mode.problem.frequency_hz if hertz else mode.ratio
    return ratio, math.radians(scan.get("off_beam", 0)), math.radians(scan.get("around_beam", 0))


def draw_against_frequency(mode: Mode, design: Design, entry: Entry, ax: "Axes") -> None:
    """The goal's figure across the band, at the scan where it is worst."""
    problem, (worst, *scan) = mode.problem, worst_setting(mode, entry)
    assert problem.frequency_hz is not None
    low, high = problem.frequency_ratios
    spaced = np.geomspace if high > 2 * low else np.linspace
    ratios = np.union1d(spaced(low, high, _points(mode)), worst)
    number, unit = spelt_hertz(high * problem.frequency_hz).split()
    settings = [(float(ratio), scan[0], scan[1]) for ratio in ratios]
    _draw_goal(mode, design, ratios * float(number) / high, settings, ax)
    ax.set_xlabel(f"Frequency ({unit})")


def draw_against_scan(mode: Mode, design: Design, entry: Entry, ax: "Axes") -> None:
    """The same across the scan: at the frequency, and in the plane, where it is worst."""
    assert mode.sweep is not None
    (ratio, worst, around), reach = worst_setting(mode, entry), mode.sweep.offs[-1]
    offs = np.union1d(np.linspace(-reach, reach, _points(mode)), worst)
    _draw_goal(mode, design, np.degrees(offs), [(ratio, float(off), around) for off in offs], ax)
    plane = f", toward {math.degrees(around):.0f}° around it" * (mode.sweep.around > 1)
    ax.set_xlabel(f"Scan off the beam{plane} (degrees)")


def draw_case_values(entries: Sequence[Entry], label: str, ax: "Axes") -> None:
    """The goal's figure in each case."""
    numbers = np.arange(1, len(entries) + 1)
    ax.plot(numbers, _values(entries), "o", ms=5 if len(entries) < 100 else 2, color=style.BLUE)
    ax.set(xlabel="Case", ylabel=label)
    _keep_least_range(ax)
    if len(entries) <= _NAMED_CASES:
        ax.set_xticks(numbers, [entry["name"] for entry in entries], rotation=30, ha="right")
        ax.set_xlabel("")


def draw_directions(
    modes: Sequence[Mode], entries: Sequence[Entry], label: str, ax: "Axes"
) -> None:
    """Where each beam points, coloured by its figure."""
    beams = np.array([mode.direction for mode in modes])
    middle = beams.mean(axis=0)
    level = beams[:, 2].min() > -1e-9 and abs(middle[2]) > np.hypot(*middle[:2]) / 2
    axes = np.eye(3) if level else frame(middle / (np.linalg.norm(middle) + 1e-12))
    size = float(np.clip(6000 / len(modes), 6, 90))
    u, v = axes[:2] @ beams.T
    dots = ax.scatter(u, v, c=_values(entries), s=size, cmap=style.LEVELS)
    turn = np.linspace(0, math.tau, 181)
    ax.plot(np.cos(turn), np.sin(turn), color=style.GREY, linewidth=0.8)
    names = ("u", "v") if level else ("Direction cosine", "Direction cosine")
    ax.set(xlabel=names[0], ylabel=names[1], xlim=(-1.03, 1.03), ylim=(-1.03, 1.03), aspect=1)
    style.add_colour_bar(ax, dots, label)


def draw_beams(modes: Sequence[Mode], design: Design, floor_db: float, ax: "Axes") -> None:
    """Every case's cut, below the highest level of all, with each case at the same drive power."""
    beam = modes[0].problem.beam
    cut = cuts.Cut.named("azimuth" if beam and beam.azimuth is not None else "angle")
    curves = []
    for mode in modes:
        array = mode.case.point.array(design)
        t, levels = cut.levels(Field(array), sample_step(array))
        curves.append((t, levels - 20 * np.log10(np.linalg.norm(array.weights))))
    top = max(np.nanmax(levels) for _, levels in curves)
    for t, levels in curves:
        cuts.draw_cut(ax, cut, t, levels - top, floor_db, linewidth=0.9)


def are_on_one_cut(modes: Sequence[Mode]) -> bool:
    """Whether the beams all lie on the cut that `draw_beams` shows."""
    first = modes[0].problem.beam
    across = 2 if first and first.azimuth is not None else 1
    return all(abs(mode.direction[across]) < 1e-9 for mode in modes)


def _points(mode: Mode) -> int:
    along_cut = mode.sweep and isinstance(mode.sweep.view, Arc)
    return _POINTS_OF_A_CUT if along_cut else _POINTS_OF_AN_AREA


def _values(entries: Sequence[Entry]) -> np.ndarray:
    return np.array([entry["value"] for entry in entries], float)


def _draw_goal(
    mode: Mode, design: Design, places: np.ndarray, settings: list[Setting], ax: "Axes"
) -> None:
    assert mode.sweep is not None
    goal, values = mode.problem.goal_term, []
    for case in map(mode.sweep.at, settings):
        measured = Measurement(case.point.array(design), case, final=True)
        values.append(goal.measure(measured).value if goal.applies_to(case) else math.nan)
    form, colour = "o-" if len(places) < 20 else "-", style.next_colour(ax)
    ax.plot(places, values, form, ms=4, color=colour, gid="pattern", label=mode.name or None)
    ax.set_ylabel(goal.label)
    _keep_least_range(ax)
    if mode.name:
        ax.legend(fontsize="small", edgecolor="none")


def _keep_least_range(ax: "Axes") -> None:
    """A figure that is all but constant should look so."""
    ax.autoscale(axis="y")
    low, high = ax.get_ylim()
    least = 0.02 * max(abs(low), abs(high))
    if high - low < least:
        ax.set_ylim((low + high - least) / 2, (low + high + least) / 2)
