"""What the starts of a search reached."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import ArrayLike

from jaxarray.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_spread(
    spread: ArrayLike,
    label: str = "Value reached",
    *,
    final: float | None = None,
    log: bool = False,
    maximized: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each start's value against its rank. A flat left end says that the best was found often.

    Args:
        spread: what each start reached, as in a result.
        label: of the value, with its unit.
        final: the value of the design that was kept, after any polishing.
        log: put the values on a logarithmic scale.
        maximized: the highest value ranks first.
        ax: Matplotlib axes; by default, those of a new figure.

    Returns:
        The axes.

    >>> import jaxarray as ja
    >>> ax = ja.plot_spread([-18.2, -19.5, -17.1], "Sidelobes (dB)", final=-19.6)
    """
    ax, everyone = style.new_axes(ax), np.ravel(spread).astype(float)
    values = np.sort(everyone[np.isfinite(everyone)])[:: -1 if maximized else 1]
    ranks = np.unique(np.geomspace(1, max(len(values), 1), 1000).round().astype(int))[: len(values)]
    name = f"{len(everyone):,} start{'s' * (len(everyone) != 1)}"
    if unfinished := len(everyone) - len(values):
        # Mostly they were dropped in an early round, while still far outside a hard limit.
        name += f",\n{unfinished:,} dropped\nwithout a figure"
    marker = "o" if len(values) <= 100 else ""
    ax.plot(ranks, values[ranks - 1], color=style.BLUE, marker=marker, markersize=3.5, label=name)
    if final is not None:
        ax.axhline(
            final, color=style.VERMILION, linestyle="--", linewidth=1.2, label="final design"
        )
        ax.autoscale(axis="y")
    if len(values) > 100:
        ax.set_xscale("log")
        # Plain numbers are easier to read than powers, and far quicker to draw.
        ax.xaxis.set_major_formatter("{x:,.0f}")
    else:
        ax.locator_params(axis="x", integer=True)
    if log and len(values) and values.max() > 10 * values.min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
        low, high = ax.get_ylim()
        # Starts that agree to within rounding should look as if they agree.
        lacking = max(0.01 * abs(high) - (high - low), 0) / 2
        ax.set_ylim(low - lacking, high + lacking)
    ax.minorticks_off()
    ax.set(xlabel="Rank of the start", ylabel=label)
    ax.legend(loc="lower left" if maximized else "upper left", fontsize="small", frameon=False)
    style.tidy(ax)
    return ax
