"""A pattern against limits that go by the angle off the beam, as standards draw it."""

from typing import TYPE_CHECKING

import numpy as np

from jaxarray.measure.field import Field
from jaxarray.measure.geometry import frame, sample_step
from jaxarray.measure.mask import MASK_SLACK_DB, Assessment, Mask
from jaxarray.measure.off_axis import off_axis
from jaxarray.model.array import AntennaArray
from jaxarray.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ANGLES, _MOST_AROUND = 900, 720


def draw_off_axis(
    mask: Mask, array: AntennaArray, reached: Assessment, ax: "Axes | None" = None
) -> "Axes":
    """The highest co-polar level at each angle from the beam, wherever such a limit holds."""
    assert mask.beam is not None
    ax, step = style.new_axes(ax), sample_step(array, 8)
    limits = [band for band in mask.limits if band.beam is not None and band.polarisation == "co"]
    reaches = [off_axis(band.region.sample(0.02), mask.beam) for band in limits]
    first, last = min(map(np.min, reaches)), max(map(np.max, reaches))
    count = int(np.clip(np.radians(last) / step, 200, _MOST_ANGLES))
    # The ends of each stretch are among the angles, so that an envelope's steps are upright.
    ends = [(each.min() + 1e-6, each.max() - 1e-6) for each in reaches]
    degrees = np.sort(np.r_[np.linspace(0, last, count), np.ravel(ends)])
    turns = np.linspace(0, 2 * np.pi, int(np.clip(2 * np.pi / step, 90, _MOST_AROUND)))
    angles, axes = np.radians(degrees)[:, None, None], frame(mask.beam)
    around = np.column_stack([np.cos(turns), np.sin(turns)]) @ axes[:2]
    directions = np.sin(angles) * around + np.cos(angles) * axes[2]
    top = reached.reference_dbi if mask.has_dbi else 0.0
    levels = Field(array).level(directions) - reached.reference_db + top
    allowed = np.full(levels.shape, np.inf)
    for band in limits:
        inside = band.region.contains(directions)
        own = band.level_db(directions[inside]) + (0 if band.dbi else top)
        allowed[inside] = np.minimum(allowed[inside], own)
    counted = np.isfinite(allowed) | (degrees < first)[:, None]
    highest = np.where(counted, levels, -np.inf).max(axis=1)
    envelope = np.where(np.isfinite(allowed).any(axis=1), allowed.min(axis=1), np.nan)
    floor, ceiling = style.floor_for(np.nanmin(envelope) - top, 10) + top, top + 3
    ax.plot(
        degrees, np.maximum(highest, floor - 10), color=style.BLUE, label="highest at each angle"
    )
    ax.plot(degrees, envelope, color=style.VERMILION, linewidth=1.2, label="limit")
    ax.fill_between(degrees, envelope, ceiling, color=style.VERMILION, alpha=0.08, linewidth=0)
    worst = reached.violation
    if worst.excess_db > MASK_SLACK_DB and worst.name in {band.name for band in limits}:
        level = Field(array).level(worst.direction) - reached.reference_db + top
        label = f"worst: {worst.excess_db:.2f} dB out"
        ax.plot(
            off_axis(worst.direction, mask.beam), level, "ko", ms=9, fillstyle="none", label=label
        )
    ax.set(xlim=(0, last), ylim=(floor, ceiling), xlabel="Angle off the beam (degrees)")
    ax.set_ylabel("Directivity (dBi)" if mask.has_dbi else "Level (dB)")
    ax.legend(fontsize="small", loc="upper right", framealpha=0.85)
    return ax
