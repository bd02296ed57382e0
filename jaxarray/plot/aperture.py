"""The aperture in which elements were placed, and the two sets of a MIMO radar."""

from typing import TYPE_CHECKING

import numpy as np

from jaxarray.io import units
from jaxarray.model.array import AntennaArray
from jaxarray.model.mimo import virtual_array
from jaxarray.plot import style
from jaxarray.problem.spaces import aperture_of, pinned_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxarray.problem.problem import Problem

_IN_A_PLANE = ("disc", "rectangular", "outline", "rings")


def draw_aperture(ax: "Axes", array: AntennaArray, problem: "Problem", on_line: bool) -> None:
    """The outline, keep-outs, pinned elements and bodies, on the axes of `plot_layout`."""
    from matplotlib.collections import PolyCollection

    table, free = problem.array, problem.vary.positions
    if free is None or table.layout not in (("linear",) if on_line else _IN_A_PLANE):
        return
    aperture, pinned = aperture_of(table, free), pinned_of(table, free) / table.scale
    for index, zone in enumerate(aperture.keep_outs):
        (x, y), label = zone.corners.T / table.scale, None if index else "keep-out"
        if on_line:
            ax.axvspan(x.min(), x.max(), color=style.VERMILION, alpha=0.25, lw=0, label=label)
        else:
            ax.fill(x, y, color=style.VERMILION, alpha=0.3, lw=0, zorder=0.6, label=label)
    if len(pinned):
        ax.plot(*pinned.T, "k+", markersize=7, zorder=3, clip_on=False, label="pinned")
    if not on_line:
        corners = aperture.outline.corners / table.scale
        ax.fill(*corners.T, facecolor="0.96", edgecolor="0.3", linewidth=1, zorder=0.5)
        body = np.array(free.body or (0, 0)) / table.scale
        if free.body:
            box = body * [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]
            boxes = array.positions[:, None, :2] / table.scale + box
            ax.add_collection(PolyCollection([*boxes], fc="none", ec=style.BLUE, linewidths=0.6))
        middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
        half = 0.53 * (np.ptp(corners, axis=0) + body).max() * np.array([-1, 1])
        ax.set(xlim=middle[0] + half, ylim=middle[1] + half)
    if aperture.keep_outs or len(pinned):
        ax.legend(loc="upper right", fontsize="xx-small", borderaxespad=0.2, handlelength=1)


def plot_mimo(
    transmit: AntennaArray,
    receive: AntennaArray,
    *,
    ax: "Axes | None" = None,
    unit: str = units.WAVELENGTH,
    frequency_hz: float | None = None,
    wave_speed: float | None = None,
) -> "Axes":
    """A MIMO radar's transmitters and receivers with their virtual array: in three rows if all are
    on the x axis, and else over each other, as seen from +z.

    Args:
        transmit, receive: the two sets.
        ax: by default, those of a new figure.
        unit: of the lengths drawn, such as "mm".
        frequency_hz: which a unit of length needs.
        wave_speed: in m/s; by default, that of light.

    Returns:
        The axes.

    >>> plot_mimo(AntennaArray.at([0, 2]), AntennaArray.at([0, 0.5, 1, 1.5])).get_xlabel()
    'x (wavelengths)'
    """
    scale = units.wavelengths_per(unit := units.length_unit(unit), frequency_hz, wave_speed)
    unit = "wavelengths" if unit == units.WAVELENGTH else unit
    virtual, ax = virtual_array(transmit, receive), style.new_axes(ax)
    on_line = np.ptp(virtual.positions[:, 1]) < 1e-9
    dot = float(np.clip(3000 / len(virtual), 1, 16))
    sets = {
        "virtual": (virtual, "o", style.GREY, dot),
        "receive": (receive, "s", style.BLUE, 22),
        "transmit": (transmit, "^", style.VERMILION, 30),
    }
    for row, (name, (array, marker, colour, size)) in enumerate(sets.items()):
        x, y, _ = np.asarray(array.positions).T / scale
        y = np.full(len(x), row) if on_line else y
        ax.scatter(x, y, size, colour, marker=marker, linewidths=0, label=name)
    ax.set_xlabel(f"x ({unit})")
    if on_line:
        ax.set_yticks(range(len(sets)), list(sets), fontsize="small")
        ax.set_ylim(-0.5, len(sets) - 0.5)
    else:
        ax.set_ylabel(f"y ({unit})")
        ax.set_aspect("equal", "datalim")
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="x-small",
                  handletextpad=0, borderaxespad=0)  # fmt: skip
    style.tidy(ax)
    return ax
