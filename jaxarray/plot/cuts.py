"""A pattern along one cut, on straight or polar axes."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxarray.errors import InputError, suggest
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import Geometry, sample_step
from jaxarray.measure.lobes import Lobes, find_lobes
from jaxarray.measure.metrics import principal_planes, searched_cut
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction, theta_phi
from jaxarray.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 2000
# For each coordinate: its whole range, the coordinate that is held, and its label.
_CUTS = {
    "angle": ((-90, 90), None, "Angle from broadside (degrees)"),
    "axis_angle": ((0, 180), None, "Angle from +x (degrees)"),
    "azimuth": ((-180, 180), None, "Azimuth (degrees)"),
    "theta": ((-180, 180), "phi", "Theta (degrees) at phi = {:z.4g}°"),
    "phi": ((0, 360), "theta", "Phi (degrees) at theta = {:z.4g}°"),
    "u": ((-1, 1), "v", "u at v = {:z.3g}"),
    "v": ((-1, 1), "u", "v at u = {:z.3g}"),
}


@dataclasses.dataclass(frozen=True)
class Cut:
    """A cut as it is drawn: directions as a function of the coordinate on the axis."""

    key: str
    label: str
    limits: tuple[float, float]
    at: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def named(cls, key: str, at: float = 0.0, limits: Any = None) -> "Cut":
        if key not in _CUTS:
            raise InputError(f"there is no cut along {key!r}; {suggest(str(key), _CUTS)}")
        whole, held, label = _CUTS[key]
        if at and not held:
            raise InputError(f"a cut along {key} has no other coordinate; remove at")
        low, high = whole if limits is None else limits
        high += 360 * (high <= low and key in ("azimuth", "phi"))
        fixed = {held: at} if held else {}
        return cls(key, label.format(at), (low, high), lambda t: direction(**{key: t}, **fixed))

    @classmethod
    def through(
        cls, array: AntennaArray, lobes: Lobes, sideways: np.ndarray | None = None
    ) -> "Cut":
        """A great circle through the beam, by its usual name if it has one. By default it is the
        one on which the beamwidth is measured."""
        sideways = principal_planes(lobes)[0] if sideways is None else sideways
        beam, pole = lobes.beam, np.cross(lobes.beam, sideways)
        geometry = Geometry.of(array.positions)
        front = geometry.kind in ("line", "plane") and geometry.axes[2, 2] == 1 and beam[2] > -1e-6
        theta, phi = theta_phi(beam.round(6))
        if (arc := searched_cut(lobes)) and abs(arc.centre[2]) > 1e-9 > np.hypot(*arc.centre[:2]):
            return cls.named("phi", float(theta)).centred(beam)
        # A named cut that passes this near the beam shows the same levels.
        slack = max(sample_step(array) / 20 * (arc is None), 1e-6)
        if np.hypot(*pole[:2]) < slack:
            return cls.named("azimuth").centred(beam)
        if np.hypot(*pole[::2]) < slack and front:
            return cls.named("angle")
        if abs(pole[2]) < slack:
            phi = phi if np.hypot(*beam[:2]) > 2 * slack else theta_phi(sideways)[1].round(6) % 180
            if arc and array.element is not None and abs(arc.start[2]) > 1 - 1e-9:
                phi = theta_phi(arc.toward)[1]
            return cls.named("theta", float(phi), (-90, 90) if front else None).centred(beam)
        plane = np.stack([beam, sideways])
        return cls(
            "angle",
            "Angle from the beam (degrees)",
            (-180, 180),
            lambda t: direction(azimuth=t)[:, :2] @ plane,
        )

    @classmethod
    def over_scan(cls, reach: float) -> "Cut":
        """Along u, and beyond the visible region as far as a scan brings lobes in."""
        label = "u (beyond ±1, lobes that scanning brings in)"
        return dataclasses.replace(cls.named("u", limits=(-reach, reach)), label=label)

    @property
    def length(self) -> float:
        """In radians, or in direction cosines."""
        return abs(np.diff(self.limits)[0]) * (1 if self.key in "uv" else np.pi / 180)

    def centred(self, beam: np.ndarray) -> "Cut":
        """A whole turn begins at the quarter that keeps the beam furthest from its ends."""
        if self.limits[1] - self.limits[0] != 360:
            return self
        middle = 90 * round(self.nearest(beam[None])[0][0] / 90) % 360
        middle -= 360 * (middle == 270 and self.key == "theta")
        return dataclasses.replace(self, limits=(middle - 180, middle + 180))

    def nearest(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coordinate at which the cut is nearest each direction, and how far it misses."""
        coarse, gap = np.linspace(*self.limits, 721, retstep=True)
        t = coarse[np.linalg.norm(self.at(coarse) - directions[:, None], axis=-1).argmin(axis=1)]
        for _ in range(5):
            slope = (self.at(t + gap / 1000) - self.at(t - gap / 1000)) * 500 / gap
            move = np.vecdot(directions - self.at(t), slope) / (np.vecdot(slope, slope) + 1e-30)
            t = np.clip(t + np.clip(move, -abs(gap), abs(gap)), min(self.limits), max(self.limits))
        return t, np.linalg.norm(self.at(t) - directions, axis=-1)

    def levels(
        self, field: Field, step: float, exactly: ArrayLike = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates, with those given `exactly`, and decibels; NaN where they are unknown.
        Where lobes outnumber pixels, the extremes of each column."""
        each = int(np.ceil(2 * self.length / step / _COLUMNS)) or 1
        t = np.linspace(*self.limits, _COLUMNS * each + 1)
        blocks = np.array_split(t, 1 + len(t) // 2**17)
        levels = np.concatenate([field.known_level(self.at(block)) for block in blocks])
        if np.isnan(levels).all():
            raise InputError("the element pattern covers no part of this cut; choose another")
        if each > 2:
            columns, starts = levels[1:].reshape(_COLUMNS, each), 1 + each * np.arange(_COLUMNS)
            lowest, highest = (np.fmax(s * columns, -np.inf).argmax(axis=1) for s in (-1, 1))
            kept = np.sort(np.r_[0, starts + lowest, starts + highest])
            t, levels = t[kept], levels[kept]
        extra = np.asarray(exactly, float)
        t, levels = np.r_[t, extra], np.r_[levels, field.known_level(self.at(extra))]
        order = np.argsort(t, kind="stable")
        return t[order], levels[order]


def plot_cut(
    array: AntennaArray,
    along: str | None = None,
    at: float = 0.0,
    *,
    limits: tuple[float, float] | None = None,
    floor_db: float | None = None,
    polarisation: str = "co",
    ax: "Axes | None" = None,
    **line: Any,
) -> "Axes":
    """The level along a cut, in decibels from the co-polar beam. On polar axes it is a polar plot.

    Args:
        array: with its positions in wavelengths.
        along: angle, axis_angle, azimuth, theta, phi, u or v; by default, a cut through the beam.
        at: the other coordinate: phi for theta, theta for phi, v for u, and u for v.
        limits: the ends of the cut, in degrees or in direction cosines.
        floor_db: the bottom of the scale, in dB from the beam; by default, below the sidelobes.
        polarisation: "co" or "cross".
        ax: Matplotlib axes; by default, those of a new figure.
        line: for Matplotlib's `plot`, such as `label` and `color`.

    Returns:
        The axes.

    >>> import jaxarray as ja
    >>> ax = ja.plot_cut(ja.layouts.linear(8), "angle", limits=(-60, 60), label="uniform")
    """
    lobes = find_lobes(array)
    if along is None and at:
        raise InputError("at needs a cut; add along, such as along='theta'")
    cut = Cut.through(array, lobes) if along is None else Cut.named(along, at, limits)
    if along is None and limits is not None:
        cut = dataclasses.replace(cut, limits=limits)
    t, levels = cut.levels(Field(array, polarisation), sample_step(array))
    levels -= lobes.beam_db
    if floor_db is None:
        weak = polarisation == "cross" and np.nanmax(levels) > -200
        floor_db = style.floor_for(np.nanmax(levels) - 10 if weak else lobes.sidelobe_db)
    return draw_cut(style.new_axes(ax), cut, t, levels, floor_db, **line)


def plot_polar(array: AntennaArray, *cut: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """`plot_cut`, with the same arguments, on polar axes.

    Args:
        array: with its positions in wavelengths.
        cut: `along`, and then `at` in degrees.
        ax: Matplotlib's polar axes; by default, those of a new figure.
        options: the other arguments of `plot_cut`.

    Returns:
        The axes.

    >>> import jaxarray as ja
    >>> ax = ja.plot_polar(ja.layouts.linear(8), floor_db=-30)
    """
    return plot_cut(array, *cut, ax=style.new_axes(ax, "polar"), **options)


def draw_cut(
    ax: Any, cut: Cut, t: np.ndarray, levels: np.ndarray, floor_db: float, **line: Any
) -> "Axes":
    """Levels that have been sampled already."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D
    from matplotlib.ticker import AutoLocator

    top = max(np.nanmax(levels), 0) + 2
    if any(drawn.get_gid() == "pattern" for drawn in ax.lines):
        floor_db, top = min(floor_db, ax.get_ylim()[0]), max(top, ax.get_ylim()[1])
    lobes = np.count_nonzero(np.diff(np.sign(np.diff(levels))) < 0)
    usual = {"color": style.next_colour(ax), "linewidth": 1.4 if lobes < 100 else 0.7}
    line = usual | normalize_kwargs(line, Line2D) | {"gid": "pattern"}
    span = abs(t[-1] - t[0])
    if ax.name != "polar":
        ax.plot(t, np.maximum(levels, floor_db - 10), **line)
        ax.set(xlabel=cut.label, ylabel="Level (dB)", xlim=cut.limits, ylim=(floor_db, top))
        if span in (180, 360):
            ax.set_xticks(np.linspace(*cut.limits, 7 if span == 180 else 9))
        if np.isnan(levels[[0, -1]]).all() and np.ptp(held := t[~np.isnan(levels)]) < span / 3:
            # The few degrees about a dish's beam would otherwise be lost in the blank.
            ax.set(xlim=(held[0], held[-1]))
            ax.xaxis.set_major_locator(AutoLocator())
        style.tidy(ax)
    elif cut.key in "uv":
        raise InputError(f"a polar plot needs an angle, not {cut.key}; use theta")
    else:
        ax.plot(np.radians(t), np.maximum(levels, floor_db), **line)
        if cut.key in ("angle", "theta"):
            ax.set(theta_offset=np.pi / 2, theta_direction=-1)
        ticks = np.arange(30 * np.ceil(t.min() / 30), t.max() + (span < 360), 30)
        ax.set_thetagrids(ticks, [f"{tick:z.0f}°" for tick in ticks])
        ax.set(xlim=np.radians(cut.limits), ylim=(floor_db, top), xlabel=cut.label)
        rings = np.arange(0, floor_db, -10 * np.ceil(-floor_db / 40))
        ax.set_rgrids(rings, [f"{ring:z.0f}" + " dB" * (not ring) for ring in rings], angle=75)
        ax.tick_params(labelsize="small")
        ax.grid(True, color="0.88", linewidth=0.7)
    if "label" in line:
        ax.legend(fontsize="small", loc="upper right")
    return ax
