"""Where the elements are, and how they are driven."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io import units
from jaxarray.measure.geometry import Geometry
from jaxarray.model.array import AntennaArray
from jaxarray.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

_LABELS = {"amplitude": "Amplitude (of the largest)", "phase": "Phase (degrees)"}
_MOST_DOTS = 1000
"""More dots than this run together, and beat against the pixels."""
_PIXELS = 640
_PHASE_TICKS = [-180, -90, 0, 90, 180]


def plot_layout(
    array: AntennaArray,
    show: str | None = None,
    *,
    ax: "Axes | None" = None,
    unit: str = units.WAVELENGTH,
    frequency_hz: float | None = None,
    wave_speed: float | None = None,
) -> "Axes":
    """The elements, with their "amplitude" or "phase": as heights on a line, and else as colours.

    By default it shows the first of the two that varies; for an equally driven line, the gaps.
    Switched-off elements are hollow, and over 1,000 in a plane are drawn as an image.
    An array that fills a volume needs 3-D axes.

    Args:
        array: with its positions in wavelengths.
        show: "amplitude" or "phase".
        ax: Matplotlib axes; by default, those of a new figure.
        unit: of the lengths drawn, such as "mm", which needs `frequency_hz`.
        frequency_hz: turns wavelengths into that unit.
        wave_speed: in m/s; by default, that of light.

    Returns:
        The axes.

    >>> import jaxarray as ja
    >>> ax = ja.plot_layout(ja.layouts.disc(50, radius=3), unit="mm", frequency_hz=1e10)
    """
    scale = units.wavelengths_per(unit := units.length_unit(unit), frequency_hz, wave_speed)
    unit = "wavelengths" if unit == units.WAVELENGTH else unit
    if show not in (None, *_LABELS):
        raise InputError(f"show is {show!r}; give 'amplitude' or 'phase'")
    show = show or next(iter(varying(array)), None)
    weights, geometry = np.asarray(array.weights), Geometry.of(array.positions)
    on = weights != 0
    amplitudes = np.abs(weights) / (np.abs(weights).max() or 1)
    values = np.angle(weights, deg=True) if show == "phase" else amplitudes
    ax = style.new_axes(ax, "3d" if geometry.kind == "solid" else None)
    axes = layout_axes(geometry)
    points = axes @ np.asarray(array.positions, float).T / scale
    ax.set(
        **{
            f"{key}label": f"{length_name(axis)} ({unit})"
            for key, axis in zip("xyz", axes, strict=False)
        }
    )
    if len(axes) == 1:
        _along_line(ax, points[0], values, on, show, unit)
    else:
        _in_space(ax, points, values, on, show)
    if not on.all() and show != "phase":
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False, fontsize="small")
    return ax


def layout_axes(geometry: Geometry) -> np.ndarray:
    """As rows, the one, two or three axes that the elements spread along, in the order x, y, z."""
    count = {"plane": 2, "solid": 3}.get(geometry.kind, 1)
    return np.array(sorted(geometry.axes[:count], key=lambda axis: np.abs(axis).argmax()))


def varying(array: AntennaArray) -> list[str]:
    """Which of amplitude and phase differ between the elements that are on."""
    weights = np.asarray(array.weights)
    ratios = weights[weights != 0] / (weights[np.abs(weights).argmax()] or 1)
    spreads = {"amplitude": 1 - np.abs(ratios), "phase": np.abs(np.angle(ratios))}
    return [name for name, spread in spreads.items() if spread.max(initial=0) > 1e-6]


def _along_line(
    ax: "Axes", x: np.ndarray, values: np.ndarray, on: np.ndarray, show: Any, unit: str
) -> None:
    size = float(np.clip(300 / len(x), 1.5, 5.5))
    dots: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": size, "clip_on": False}
    if show is None and on.sum() > 1:
        ordered = np.sort(x[on])
        gaps, middles = np.diff(ordered), (ordered[1:] + ordered[:-1]) / 2
        ax.plot(middles, gaps, color=style.SKY, linewidth=0.8)
        ax.plot(middles, gaps, color=style.BLUE, **dots)
        ticks: dict[str, Any] = {
            "marker": "|",
            "markersize": 12,
            "markeredgewidth": min(size / 3, 1.2),
        }
        ax.plot(ordered, 0.06 * gaps.max() + 0 * ordered, color="0.15", **dots | ticks)
        ax.set(ylabel=f"Gap ({unit})", ylim=(0, 1.12 * gaps.max() or 1))
    elif show == "phase":
        ax.plot(x[on], values[on], color=style.VERMILION, **dots)
        ax.set(ylabel=_LABELS["phase"], ylim=(-190, 190), yticks=_PHASE_TICKS)
    else:
        ax.vlines(x[on], 0, values[on], color=style.SKY, linewidth=size / 4)
        ax.plot(x[on], values[on], color=style.BLUE, **dots)
        ax.set(ylabel=_LABELS["amplitude"], ylim=(0, 1.08))
    if not on.all() and show != "phase":
        ax.plot(x[~on], 0 * x[~on], color=style.GREY, fillstyle="none", label="off", **dots)
    style.tidy(ax)


def _in_space(ax: Any, points: np.ndarray, values: np.ndarray, on: np.ndarray, show: Any) -> None:
    dots: dict[str, Any] = {"s": float(np.clip(5000 / len(on), 1, 70)), "linewidths": 0.4}
    dots |= {"depthshade": False} if len(points) == 3 else {}
    if show is None:
        ax.scatter(*points[:, on], color=style.BLUE, **dots)
    else:
        phase = show == "phase"
        scale = (style.PHASES, -180, 180) if phase else (style.LEVELS, 0, 1)
        colours = dict(zip(("cmap", "vmin", "vmax"), scale, strict=True))
        if len(points) == 2 and len(on) > _MOST_DOTS:
            artist = _as_image(ax, points, np.where(on, values, np.nan), colours)
        else:
            outline = "0.3" if len(on) <= _MOST_DOTS else "none"
            artist = ax.scatter(*points[:, on], c=values[on], edgecolors=outline, **colours, **dots)
        style.add_colour_bar(ax, artist, _LABELS[show], ticks=_PHASE_TICKS if phase else None)
    if not on.all():
        ax.scatter(*points[:, ~on], facecolors="none", edgecolors=style.GREY, label="off", **dots)
    half = 0.54 * np.ptp(points, axis=1).max()
    for key, middle in zip("xyz", (points.min(axis=1) + points.max(axis=1)) / 2, strict=False):
        ax.set(**{f"{key}lim": (middle - half, middle + half)})
    ax.set_aspect("equal")
    ax.locator_params(nbins=5)
    if len(points) == 2:
        style.tidy(ax)
    else:
        ax.view_init(elev=22, azim=-25)  # A conformal array is centred on +x.


def _as_image(
    ax: "Axes", points: np.ndarray, values: np.ndarray, colours: dict[str, Any]
) -> "AxesImage":
    """Each pixel takes the value of the nearest element, so any layout fills its aperture."""
    from scipy.spatial import KDTree

    tree = KDTree(points.T)
    nearest, fourth = np.median(tree.query(points.T, k=[2, 5])[0], axis=0)
    low, high = points.min(axis=1) - nearest / 2, points.max(axis=1) + nearest / 2
    ticks = low + (high - low) * (np.arange(_PIXELS)[:, None] + 0.5) / _PIXELS
    pixels = np.stack(np.meshgrid(*ticks.T), axis=-1)
    # The corner of a lattice's cell is within this distance of an element; a hole is not.
    _, owners = tree.query(pixels, distance_upper_bound=0.75 * fourth)
    extent = (low[0], high[0], low[1], high[1])
    image = np.append(values, np.nan)[owners]
    return ax.imshow(
        image, origin="lower", extent=extent, interpolation="nearest", zorder=1, **colours
    )


def length_name(axis: np.ndarray) -> str:
    if axis.max() > 1 - 1e-9:
        return "xyz"[axis.argmax()]
    return "Along ({:z.2f}, {:z.2f}, {:z.2f})".format(*axis)
