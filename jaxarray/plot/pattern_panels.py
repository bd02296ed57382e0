"""The panels that show a pattern: against its target, against its mask, or with its lobes."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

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
from jaxarray.plot import cuts, maps, style
from jaxarray.plot.panels import Panel
from jaxarray.problem.beam import Beam
from jaxarray.problem.mask import build_mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxarray.problem.problem import Problem


def pattern_panels(array: AntennaArray, problem: "Problem | None") -> list[Panel]:
    if problem is not None and problem.target:
        from jaxarray.plot.fit import draw_fit

        wanted = problem.target.wanted(problem.nominal)
        return [Panel("Pattern and target", functools.partial(draw_fit, wanted, array))]
    if problem is None or not (problem.shape or problem.limit):
        return _beam_panels(array, problem.beam if problem else None)
    from jaxarray.plot.mask import draw_mask
    from jaxarray.plot.off_axis import draw_off_axis

    mask = with_half_width(array, build_mask(problem))
    along_cut = not mask.has_areas
    draw = functools.partial(draw_mask, mask, array, reached=(reached := assess(array, mask)))
    panel = Panel("Pattern and mask", draw, not along_cut, not along_cut)
    if not along_cut and any(b.beam is not None and b.polarisation == "co" for b in mask.limits):
        return [
            panel,
            Panel("Off the beam", functools.partial(draw_off_axis, mask, array, reached)),
        ]
    if not along_cut:
        title = "Cut along the shape" if mask.shape else "Cut through the beam and the worst place"
        return [panel, Panel(title, functools.partial(draw, as_cut=True))]
    if Geometry.of(array.positions).kind == "line":
        return [panel]
    others = _beam_panels(array, problem.beam, shaped=problem.shape is not None)
    return [panel, next(other for other in others if other.square)]


def _beam_panels(array: AntennaArray, beam: Beam | None, shaped: bool = False) -> list[Panel]:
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
        cut = cuts.Cut.through(array, dataclasses.replace(lobes, beam=difference.null), sideways)
    elif along_cut or worst is None or reach > 1:
        cut = cuts.Cut.through(array, lobes)
    else:
        cut = cuts.Cut.through(array, lobes, across(lobes.beam, worst))
    if reach > 1 and cut.key == "angle" and cut.limits == (-90, 90):
        cut = cuts.Cut.over_scan(reach)
    normal = front(array, beam.view(array)) if beam else None
    if normal is not None and (cut.key, cut.limits) == ("angle", (-180, 180)):
        # No lobe behind a plane counts, and its mirrored beam would look like one.
        facing = float(np.degrees(np.arctan2(*cut.at(np.array([90.0, 0.0])) @ normal)))
        cut = dataclasses.replace(cut, limits=(facing - 90, facing + 90))
    nulls = cut.nearest(difference.null[None])[0] if difference else ()
    t, levels = cut.levels(field, step, nulls)
    shown = t[levels > lobes.beam_db + floor_db]
    if len(array) == 1 and len(shown) > 1 and (span := np.ptp(shown)) < np.ptp(t) / 8:
        # A dish's whole pattern lies within a few degrees of its beam.
        cut = dataclasses.replace(cut, limits=(shown[0] - span / 10, shown[-1] + span / 10))
        t, levels = cut.levels(field, step)
    levels -= lobes.beam_db

    def draw_cut(ax: "Axes") -> None:
        cuts.draw_cut(ax, cut, t, levels, floor_db)
        if beam is not None and beam.half_width is not None:
            inside = beam.in_main_lobe(array, cut.at(t))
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
        cuts.draw_cut(ax, dataclasses.replace(cut, label=""), t, levels, floor_db)

    if not along_cut:
        title = "Cut through the beam" + " and the peak sidelobe" * int(
            worst is not None and reach == 1 and not difference
        )
        return [Panel("Pattern", draw_map, True, True), Panel(title, draw_cut)]
    if Geometry.of(array.positions).kind == "line" or np.ptp(t) < 90:
        return [Panel("Pattern", draw_cut)]
    return [Panel("Pattern", draw_cut), Panel("", draw_polar, True, projection="polar")]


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
