"""A pattern over a solid angle: as a map in direction cosines, and as a surface."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxarray.measure.coverage import known_directions
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import Geometry, diameter
from jaxarray.measure.lobes import find_lobes
from jaxarray.measure.regions import cosine_disc
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.elements.reference import facing_frames
from jaxarray.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_uv(
    array: AntennaArray,
    *,
    floor_db: float | None = None,
    polarisation: str = "co",
    ax: "Axes | None" = None,
) -> "Axes":
    """The level over the half of the sphere that holds the beam, in decibels from the beam.

    Args:
        array: with its positions in wavelengths.
        floor_db: the bottom of the scale, in dB from the beam; by default, below the sidelobes.
        polarisation: "co" or "cross".
        ax: Matplotlib axes; by default, those of a new figure.

    Returns:
        The axes.

    >>> import jaxarray as ja
    >>> ax = ja.plot_uv(ja.layouts.rectangular((4, 4)))
    """
    lobes = find_lobes(array)
    floor_db = style.floor_for(lobes.sidelobe_db, 15) if floor_db is None else floor_db
    axes = map_axes(array, lobes.beam)
    reach = known_reach(array, axes)
    levels = map_levels(Field(array, polarisation), axes, diameter(array), reach) - lobes.beam_db
    return draw_map(style.new_axes(ax), axes, levels, floor_db, reach)


def known_reach(array: AntennaArray, axes: np.ndarray) -> float:
    """The radius of the map: 1, unless the element pattern covers only a small cap of it."""
    if (known := known_directions(array, revolved=True)) is None:
        return 1.0
    lowest = (known.region.sample(0.02) @ axes[2]).min(initial=1)
    return float(np.sqrt(1 - lowest**2)) if 0.8 < lowest < 1 else 1.0


def map_axes(array: AntennaArray, beam: np.ndarray) -> np.ndarray:
    """Across, up and toward the reader, as rows: a plane's normal, or the axis nearest the beam."""
    geometry = Geometry.of(array.positions)
    facing = geometry.axes[2]
    if geometry.kind != "plane" or (array.element is not None and abs(beam @ facing) < 1e-6):
        facing = np.eye(3)[(np.abs(beam) + [0, 0, 0.3 * (geometry.kind == "line")]).argmax()]  # noqa: RUF005
    return facing_frames(facing[None] * (1 if beam @ facing > -1e-6 else -1))[0].T


def map_levels(field: Field, axes: np.ndarray, size: float, reach: float = 1.0) -> np.ndarray:
    """A square of pixels, in decibels; NaN in the corners, and where the field is unknown."""
    pixels = 2 * int(np.clip(4 * size * reach, 100, 400)) + 1
    ticks = reach * (2 * np.arange(pixels) + 1 - pixels) / pixels
    places = np.stack(np.meshgrid(ticks, ticks), axis=-1)
    distance = np.linalg.norm(places, axis=-1)
    # A fringe, which is clipped away later, repeats the rim so that the rim is smooth.
    shown = distance <= reach * (1 + 6 / pixels)
    places = places[shown] * (reach / np.maximum(distance[shown], reach))[:, None]
    levels = np.full(shown.shape, np.nan)
    levels[shown] = field.known_level(cosine_disc().at(places) @ axes)
    return levels


def draw_map(
    ax: "Axes", axes: np.ndarray, levels: np.ndarray, floor_db: float, reach: float = 1.0
) -> "Axes":
    from matplotlib.patches import Circle

    image = ax.imshow(
        np.maximum(levels, floor_db),
        cmap=style.LEVELS,
        vmin=floor_db,
        vmax=0,
        origin="lower",
        extent=(-reach, reach, -reach, reach),
        interpolation="bilinear",
    )
    image.set_clip_path(Circle((0, 0), reach, transform=ax.transData))
    if reach > 1:
        ax.add_patch(Circle((0, 0), 1, fill=False, color="white", linestyle=":"))
    ax.set(xlabel=cosine_name(axes[0]), ylabel=cosine_name(axes[1]))
    ax.locator_params(nbins=5, steps=[1, 5, 10])
    ax.spines[:].set_visible(False)
    style.add_colour_bar(ax, image, "Level (dB)")
    return ax


def plot_3d(array: AntennaArray, *, floor_db: float | None = None, ax: Any = None) -> "Axes":
    """The co-polar pattern as a surface, whose radius and colour are the level above the floor.

    Args:
        array: with its positions in wavelengths.
        floor_db: the bottom of the scale, in dB from the beam; by default, below the sidelobes.
        ax: Matplotlib's 3-D axes; by default, those of a new figure.

    Returns:
        The axes.

    >>> import jaxarray as ja
    >>> ax = ja.plot_3d(ja.layouts.linear(4))
    """
    from matplotlib import cm, colors

    ax, lobes = style.new_axes(ax, "3d"), find_lobes(array)
    floor_db = style.floor_for(lobes.sidelobe_db, 15) if floor_db is None else floor_db
    geometry = Geometry.of(array.positions)
    # A line's cones are resolved best about its own axis.
    axes = geometry.axes[[1, 2, 0]] if geometry.kind == "line" else geometry.axes
    front = geometry.kind == "plane" and lobes.beam @ axes[2] > 1e-6
    rings = int(np.clip(24 * diameter(array), 90, 360 if geometry.kind == "line" else 140))
    theta = np.linspace(0, 90 if front else 180, rings + 1)
    phi = np.linspace(0, 360, 61 if geometry.kind == "line" else 181)
    directions = direction(theta=theta[:, None], phi=phi) @ axes
    levels = Field(array).known_level(directions) - lobes.beam_db
    levels = np.minimum(np.fmax(levels, floor_db), 0)
    points = directions * (1 - levels / floor_db)[..., None]
    scale = cm.ScalarMappable(colors.Normalize(floor_db, 0), style.LEVELS)
    ax.plot_surface(
        *np.moveaxis(points, -1, 0),
        facecolors=scale.to_rgba(levels),
        rstride=1,
        cstride=1,
        linewidth=0,
        antialiased=False,
        shade=False,
    )
    ax.set(xlabel="x", ylabel="y", zlabel="z", xticklabels=[], yticklabels=[], zticklabels=[])
    ax.set_aspect("equal")
    style.add_colour_bar(ax, scale, "Level (dB)")
    return ax


def cosine_name(axis: np.ndarray) -> str:
    index = int(np.abs(axis).argmax())
    if abs(axis[index]) < 1 - 1e-9:
        return "Direction cosine along ({:z.2f}, {:z.2f}, {:z.2f})".format(*axis)
    sign = "-" * int(axis[index] < 0)
    return f"{sign}{'uvw'[index]} (direction cosine along {sign}{'xyz'[index]})"
