"""The envelope of a pattern under random errors."""

from typing import TYPE_CHECKING

import numpy as np

from jaxarray.measure.tolerance import PERCENTILES, ToleranceResult
from jaxarray.plot.style import BLUE, SKY, VERMILION, floor_for, new_axes, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_tolerance(result: ToleranceResult, ax: "Axes | None" = None) -> "Axes":
    """The nominal pattern, the level's percentiles in each direction, and the mask's limits.

    Args:
        result: what `Tolerance.analyze` gives, or a design's `tolerance`.
        ax: Matplotlib axes; by default, those of a new figure.

    Returns:
        The axes.

    >>> import jaxarray as ja
    >>> errors = ja.Tolerance(amplitude_db=0.5, phase_deg=5, trials=100)
    >>> ax = ja.plot_tolerance(errors.analyze(ja.layouts.linear(16)))
    """
    axes, envelope = new_axes(ax), result.envelope
    x, level = envelope.degrees, dict(zip(PERCENTILES, envelope.percentiles_db, strict=True))
    axes.fill_between(x, level[5], level[95], color=SKY, alpha=0.5, linewidth=0, label="5% to 95%")
    axes.plot(x, level[99], color=BLUE, linewidth=0.9, label="99%")
    axes.plot(x, envelope.nominal_db, color="black", linewidth=0.7, label="no errors")
    limited = np.isfinite(envelope.limit_db)
    if limited.any():
        limit = np.where(limited, envelope.limit_db, np.nan)
        axes.plot(x, limit, color=VERMILION, label=f"mask (yield {result.mask_yield:.1%})")
        lone = limited & ~np.roll(limited, 1) & ~np.roll(limited, -1)
        axes.plot(x[lone], limit[lone], "v", color=VERMILION)
    lowest = min(float(np.median(level[50])), envelope.limit_db.min() + 10)
    axes.set(
        xlim=(x[0], x[-1]), ylim=(max(floor_for(lowest, 15), -150), max(level[99].max(), 0) + 2)
    )
    axes.set(xlabel=f"{envelope.axis} (degrees)", ylabel="Level (dB)")
    axes.legend(loc="best", fontsize="small")
    tidy(axes)
    return axes
