"""A pattern against its mask: along a cut, or as a map where the mask has areas."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import across, diameter, sample_step
from jaxarray.measure.lobes import Lobes
from jaxarray.measure.mask import MASK_SLACK_DB, Assessment, Band, Mask, assess
from jaxarray.measure.regions import Area, everywhere, parts_of
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import theta_phi
from jaxarray.plot import style
from jaxarray.plot.cuts import Cut, draw_cut
from jaxarray.plot.maps import draw_map, map_axes, map_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"co": style.VERMILION, "cross": style.ORANGE}
_DEEPEST_SIDELOBE_DB = -200
"""Anything lower is rounding, and must not stretch the scale."""
_THIN_RIPPLE = 0.03
"""A ripple band under this share of the scale is hidden by the curve in it."""
_WORST_MARKER: dict[str, Any] = {
    "marker": "o",
    "markersize": 9,
    "fillstyle": "none",
    "linestyle": "",
    "clip_on": False,
}


def draw_mask(
    mask: Mask,
    array: AntennaArray,
    ax: "Axes | None" = None,
    reached: Assessment | None = None,
    as_cut: bool = False,
) -> "Axes":
    """The pattern with its limits and shape. If it breaks them, a ring marks the worst place.

    Args:
        reached: `assess(array, mask)`, if that is at hand.
        as_cut: for a mask with areas, a cut across it in place of the map.
    """
    ax, reached = style.new_axes(ax), reached or assess(array, mask)
    rows = reached.extrema
    lowest = lowest_level_db(mask, reached)
    nulls = reached.upper_db[rows.null].min(initial=0)
    middle = rows.directions[rows.reference].mean(axis=0)
    middle /= max(np.linalg.norm(middle), 1e-9)
    if not mask.has_areas:
        floor = min(style.floor_for(lowest), style.floor_for(nulls, 8))
        _on_cut(ax, mask, array, reached, floor, cut_of(mask, array, reached))
    elif as_cut:
        _on_cut(
            ax,
            mask,
            array,
            reached,
            style.floor_for(lowest),
            _cut_across_areas(mask, array, reached),
        )
    else:
        _on_map(ax, mask, array, reached, style.floor_for(lowest, 15), middle)
    handles = {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    ax.legend(handles.values(), handles, fontsize="small", loc="best", framealpha=0.85)
    return ax


def lowest_level_db(mask: Mask, reached: Assessment) -> float:
    """What a plot's scale must reach down to: the lowest limit but for nulls, or the sidelobes."""
    rows = reached.extrema
    limits = reached.upper_db[~rows.null & np.isfinite(rows.upper_db)]
    sidelobe_db = max(reached.sidelobe_db, _DEEPEST_SIDELOBE_DB) if mask.sidelobes else 0
    return min(limits.min(initial=0), sidelobe_db)


def cut_of(mask: Mask, array: AntennaArray, reached: Assessment) -> Cut:
    """The cut that shows most of a mask with a shape or limits."""
    if mask.has_areas:
        return _cut_across_areas(mask, array, reached)
    middle = reached.extrema.directions[reached.extrema.reference].mean(axis=0)
    return _cut_holding(mask.bands, mask.shape).centred(middle / max(np.linalg.norm(middle), 1e-9))


def _on_cut(
    ax: "Axes", mask: Mask, array: AntennaArray, reached: Assessment, floor: float, cut: Cut
) -> None:
    # A null is narrower than any sampling, so the curve passes through each one exactly.
    nulls, _ = cut.nearest(reached.extrema.directions[reached.extrema.null])
    for name in dict.fromkeys(["co", *(band.polarisation for band in mask.bands)]):
        t, levels = cut.levels(Field(array, name), sample_step(array), nulls)
        label = "pattern" if name == "co" else "cross-polar"
        draw_cut(ax, cut, t, levels - reached.reference_db, floor, label=label)
    t = np.linspace(*cut.limits, 3601)
    directions, top = cut.at(t), ax.get_ylim()[1] + 1

    def mark(direction: np.ndarray, level: float, **look: Any) -> None:
        place, miss = cut.nearest(direction[None])
        if miss[0] < sample_step(array) / 2:
            ax.plot(place, max(level, floor), **look)

    for band in mask.bands:
        level = np.full(len(t), np.nan)
        inside = band.region.contains(directions)
        below_db = reached.reference_dbi if band.dbi else 0.0
        level[inside] = band.level_db(directions[inside]) - below_db
        colour, label = _COLOURS[band.polarisation], _label(band)
        if band is mask.shape and not mask.holds_shape:
            ax.fill_between(
                t, level + floor, top, color=style.GREEN, alpha=0.12, lw=0, label="shape"
            )
        elif band is mask.shape:
            edges = level + reached.shape_offset_db + mask.ripple_db * np.array([[-0.5], [0.5]])
            ax.fill_between(t, *edges, color=style.GREEN, alpha=0.4, linewidth=0, label="shape")
            if mask.ripple_db < _THIN_RIPPLE * (top - floor) and inside.sum() > 1:
                errors = Field(array).level(directions) - reached.reference_db - edges.mean(axis=0)
                _draw_ripple_inset(ax, t, errors, mask.ripple_db)
        elif band.is_null:
            at = band.region.sample(1.0)
            mark(
                at[0],
                band.level_db(at)[0] - below_db,
                marker="v",
                linestyle="",
                color=colour,
                label=label,
            )
        elif inside.any():
            ax.plot(t, level, color=colour, linewidth=1.2, label=label)
            if band.polarisation == "co":
                ax.fill_between(t, level, top, color=colour, alpha=0.08, linewidth=0)
    if mask.sidelobes is not None and (inside := mask.sidelobes.contains(directions)).any():
        label = f"sidelobes: {reached.sidelobe_db:.2f} dB"
        ax.plot(t, np.where(inside, reached.sidelobe_db, np.nan), "k--", linewidth=1, label=label)
    if (worst := reached.violation).excess_db > MASK_SLACK_DB:
        polarisation = next((b.polarisation for b in mask.limits if b.name == worst.name), "co")
        level_db = Field(array, polarisation).level(worst.direction) - reached.reference_db
        label = f"worst: {worst.excess_db:.2f} dB out"
        mark(worst.direction, float(level_db), color="black", label=label, **_WORST_MARKER)
    ax.set_ylim(floor, top)
    if mask.has_dbi:
        # The scale is drawn in dBi, though the curves are relative to 0 dB like any others.
        ticks = np.arange(
            10 * np.ceil((floor + (dbi := reached.reference_dbi)) / 10), top + dbi, 10
        )
        ax.set_yticks(
            ticks - dbi, [f"{tick:z.0f}".replace("-", "\N{MINUS SIGN}") for tick in ticks]
        )
        ax.set_ylabel("Directivity (dBi)")


def _draw_ripple_inset(ax: "Axes", t: np.ndarray, errors: np.ndarray, ripple_db: float) -> None:
    """An inset of the level less the shape: under a wide beam, or else in the far upper corner."""
    from matplotlib.patches import Rectangle

    held = np.flatnonzero(~np.isnan(errors))[[0, -1]]
    left, right = held / len(t)
    if right - left > 0.35:
        bounds = ((left + right) / 2 - 0.11, 0.12, 0.27, 0.25)
    else:
        bounds = (0.71 if left + right < 1 else 0.08, 0.67, 0.27, 0.23)
    inset = ax.inset_axes(bounds)
    inset.axhspan(-ripple_db / 2, ripple_db / 2, color=style.GREEN, alpha=0.3, linewidth=0)
    inset.plot(t, errors, color=style.BLUE, linewidth=1.1)
    most = 1.3 * max(ripple_db / 2, np.nanmax(np.abs(errors)))
    inset.set(xlim=t[held], ylim=(-most, most))
    inset.set_title("Ripple (dB)", fontsize="small", pad=3)
    inset.tick_params(labelsize="x-small")
    # The legend keeps clear of patches, but does not see insets.
    ax.add_patch(Rectangle(bounds[:2], *bounds[2:], transform=ax.transAxes, fill=False, lw=0))


def _cut_across_areas(mask: Mask, array: AntennaArray, reached: Assessment) -> Cut:
    """The cut along the length of the shape, or else from the beam through the worst place."""
    if mask.shape is None:
        assert mask.beam is not None
        middle, toward = mask.beam, reached.violation.direction
    elif not any(isinstance(part, Area) for part in parts_of(mask.shape.region)):
        return _cut_holding([mask.shape], mask.shape)
    else:
        inside = mask.shape.region.sample(0.01)
        mean = inside.mean(axis=0)
        # The mean of a band round the sphere, or of a hollow shape, is not in it.
        middle = inside[(inside @ mean).argmax()]
        if np.linalg.norm(mean) > 0.1 and mask.shape.region.contains(mean / np.linalg.norm(mean)):
            middle = mean / np.linalg.norm(mean)
        middle = np.where(np.abs(middle) < 0.01, 0, middle)
        middle /= np.linalg.norm(middle)
        axes = np.array([across(middle, axis) for axis in np.eye(3)])
        longer = int(np.ptp(inside @ axes.T, axis=0).round(2).argmax())
        if middle[2] > 0.5 and longer < 2 and np.hypot(*middle[:2]) > 0:
            return Cut.named("uv"[longer], float(middle[1 - longer]))
        toward = axes[longer]
    return Cut.through(array, Lobes(middle, 0.0, None, None, everywhere()), across(middle, toward))


def _cut_holding(bands: Sequence[Band], shape: Band | None) -> Cut:
    """The cut that holds the shape, or else the longest limit."""
    arcs = [(band, part) for band in bands for part in parts_of(band.region)]
    band, arc = max(
        ((band, part) for band, part in arcs if isinstance(part, Arc)),
        key=lambda pair: (pair[0] is shape, pair[1].high - pair[1].low),
    )
    if len(band.convention) == 1 and band.convention != ("theta",):
        return Cut.named(band.convention[0])
    if band.convention == ("u", "v"):
        along = int(arc.toward[1] != 0)
        return Cut.named("uv"[along], arc.centre[1 - along])
    theta, phi = theta_phi(arc.centre + arc.toward)
    in_phi = arc.start[0] and not band.is_null
    return Cut.named("phi", float(theta)) if in_phi else Cut.named("theta", float(phi))


def _on_map(
    ax: "Axes",
    mask: Mask,
    array: AntennaArray,
    reached: Assessment,
    floor: float,
    middle: np.ndarray,
) -> None:
    axes = map_axes(array, middle)
    levels = map_levels(Field(array), axes, diameter(array)) - reached.reference_db
    draw_map(ax, axes, levels, floor)

    def seen(directions: np.ndarray) -> np.ndarray:
        local = directions @ axes.T
        return np.where(local[:, 2:] > -1e-6, local[:, :2], np.nan).T

    for band in reversed(mask.bands):
        colour = "black" if band is mask.shape else _COLOURS[band.polarisation]
        label = "shape" if band is mask.shape else _label(band)
        for part in parts_of(band.region):
            for edge in part.edges if isinstance(part, Area) else (part,):
                points = seen(edge.at(np.linspace(edge.low, edge.high, 200)))
                marker = "v" if band.is_null else ""
                ax.plot(*points, color=colour, linewidth=1.3, marker=marker, label=label)
    if (worst := reached.violation).excess_db > MASK_SLACK_DB:
        label = f"worst: {worst.excess_db:.2f} dB out"
        ax.plot(*seen(worst.direction[None]), color="magenta", label=label, **_WORST_MARKER)
    ax.set(xlim=(-1.01, 1.01), ylim=(-1.01, 1.01))


def _label(band: Band) -> str:
    return "cross-polar " * (band.polarisation == "cross") + ("null" if band.is_null else "limit")
