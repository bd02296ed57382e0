"""A mask, its samples, and how far a design is outside it, between the samples too."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.difference import Difference
from jaxarray.measure.directivity import mean_power_db
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.off_axis import off_axis
from jaxarray.measure.peaks import check_size, find_peaks
from jaxarray.measure.regions import Area, Region, parts_of
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import theta_phi
from jaxarray.model.factor import steering_matrix

MASK_SLACK_DB = 0.01
"""A pattern holds its mask if it is nowhere further outside than this."""
Profile = Callable[[np.ndarray], np.ndarray]
"""Decibels for unit vectors of shape (directions, 3)."""


@dataclasses.dataclass(frozen=True)
class Flat:
    """A profile with one level."""

    level_db: float

    def __call__(self, directions: np.ndarray) -> np.ndarray:
        return np.full(len(directions), self.level_db)


@dataclasses.dataclass(frozen=True, eq=False)
class Band:
    """Some directions, and a level in each: an upper limit, or the function of a shaped beam."""

    name: str
    region: Region
    level_db: Profile
    convention: tuple[str, ...] = ("theta", "phi")
    corners: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros((0, 3)))
    """Directions where the level bends, which samples could step over."""
    polarisation: str = "co"
    dbi: bool = False
    """Whether the level is a directivity, and not relative to the beam."""
    beam: np.ndarray | None = None
    """Where the directions are given by their angle from it."""

    @property
    def is_null(self) -> bool:
        return isinstance(self.region, Arc) and self.region.low == self.region.high

    def describe(self, direction: np.ndarray) -> str:
        """A direction, in this band's convention."""
        values = coordinates(direction)
        digits = {key: 4 if key in ("u", "v") else 2 for key in self.convention}
        text = ", ".join(f"{key} {round(float(values[key]), n) + 0:g}" for key, n in digits.items())
        if self.beam is None:
            return text
        return f"{text} ({off_axis(direction, self.beam):.2f} degrees off the beam)"


def coordinates(directions: np.ndarray) -> dict[str, np.ndarray]:
    """Each named coordinate of some directions."""
    (x, y, z), (theta, phi) = np.moveaxis(directions, -1, 0), theta_phi(directions)
    angle, azimuth = np.degrees([np.arctan2(x, z), np.arctan2(y, x)])
    return {
        "angle": angle, "axis_angle": 90 - angle, "azimuth": azimuth, "u": x, "v": y,
        "theta": theta, "phi": phi,
    }  # fmt: skip


@dataclasses.dataclass(frozen=True, eq=False)
class MaskSamples:
    """A mask at some directions, one to a row. A direction in two bands has two rows.

    Attributes:
        upper_db, lower_db: infinite where there is none. In the shape they are the function, with
            its top at 0 dB, plus and minus half the ripple; their common level floats.
        band: the index in `Mask.bands`; -1 for the beam direction and the sidelobe region.
        reference: 0 dB is the highest level among these rows: the shape's, or else the beam's one.
        null: the row is a limit in one direction.
        dbi: `upper_db` is a directivity: the power over its mean on the sphere.
    """

    directions: np.ndarray
    upper_db: np.ndarray
    lower_db: np.ndarray
    band: np.ndarray
    shaped: np.ndarray
    sidelobe: np.ndarray
    cross: np.ndarray
    reference: np.ndarray
    null: np.ndarray
    dbi: np.ndarray

    def __len__(self) -> int:
        return len(self.directions)

    def take(self, rows: np.ndarray) -> "MaskSamples":
        return MaskSamples(*(column[rows] for column in vars(self).values()))

    def joined(self, other: "MaskSamples") -> "MaskSamples":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return MaskSamples(*map(np.concatenate, columns))

    def relative(self, reference_dbi: float) -> "MaskSamples":
        """With every limit relative to 0 dB, for a design with this directivity there."""
        upper_db = np.where(self.dbi, self.upper_db - reference_dbi, self.upper_db)
        return dataclasses.replace(self, upper_db=upper_db, dbi=np.zeros_like(self.dbi))

    def matrix(self, array: AntennaArray) -> np.ndarray:
        """The field of each element alone in each row, in that row's polarisation."""
        return steering_rows(array, self.directions, self.cross)


@dataclasses.dataclass(frozen=True, eq=False)
class Mask:
    """Levels are relative to the highest in `shape` or, without one, to the field along `beam`.

    Attributes:
        ripple_db: infinite for a shape that is only where the level is to be high.
        outside_main_lobe: if a term measures the half width, the limits without directions, each
            over the whole view.
        sidelobes: where the level is to be made low, if that is the goal.
        difference: if the beam is a null, the lobes beside it, whose highest level is 0 dB.
    """

    beam: np.ndarray | None = None
    shape: Band | None = None
    ripple_db: float = 0.0
    limits: tuple[Band, ...] = ()
    sidelobes: Region | None = None
    difference: Difference | None = None
    outside_main_lobe: tuple[Band, ...] = ()

    @property
    def awaits_half_width(self) -> bool:
        """Whether those limits are not among `limits`, as nothing says where they begin."""
        names = {limit.name for limit in self.limits}
        return any(limit.name not in names for limit in self.outside_main_lobe)

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.limits if self.shape is None else (self.shape, *self.limits)

    @property
    def constrains(self) -> bool:
        """Whether there is anything to break."""
        return bool(self.limits) or self.holds_shape

    @property
    def holds_shape(self) -> bool:
        return self.shape is not None and math.isfinite(self.ripple_db)

    @property
    def has_areas(self) -> bool:
        """Whether some band is a solid angle, and not a cut or a single direction."""
        return any(isinstance(part, Area) for band in self.bands for part in parts_of(band.region))

    @property
    def has_dbi(self) -> bool:
        return any(limit.dbi for limit in self.limits)

    def sample(self, array: AntennaArray, density: float = 4.0) -> MaskSamples:
        """About `density` directions across each lobe of this array, and every edge and null."""
        mask = self
        if (odd := self.difference) is not None:  # the peaks belong on the axis
            mask = dataclasses.replace(self, difference=dataclasses.replace(odd, lobes=odd.cut))
        return mask._rows(lambda band: _sampled(band.region, array, density))

    def extrema(self, array: AntennaArray) -> MaskSamples:
        """Every direction in which the pattern is locally nearest to a bound, or furthest over."""
        levels = {name: Field(array, name).level for name in ("co", "cross")}

        @functools.cache
        def peaks_in(region: Region, polarisation: str) -> np.ndarray:
            return find_peaks(levels[polarisation], region, sample_step(array)).directions

        def of_band(band: Band) -> np.ndarray:
            if isinstance(band.level_db, Flat) and band is not self.shape:
                return peaks_in(band.region, band.polarisation)
            level = levels[band.polarisation]

            def over(directions: np.ndarray) -> np.ndarray:
                return level(directions) - band.level_db(directions)

            sought: list[Profile] = [over]
            if band is self.shape:
                sought += [lambda directions: -over(directions)] + [level] * self.holds_shape
            found = (find_peaks(each, band.region, sample_step(array)) for each in sought)
            return np.concatenate([peaks.directions for peaks in found])

        return self._rows(of_band)

    def _rows(self, directions_of: Callable[[Band], np.ndarray]) -> MaskSamples:
        def columns() -> Iterator[tuple[np.ndarray, ...]]:
            for index, band in enumerate(self.bands):
                at, shaped = np.r_[directions_of(band), band.corners], band is self.shape
                level, half = band.level_db(at), self.ripple_db / 2 if shaped else 0.0
                cross, null = band.polarisation == "cross", band.is_null
                lower = level - half if shaped else -np.inf
                kind = shaped, False, cross, shaped, null, band.dbi
                yield row(at, level + half, lower, index, *kind)
            if self.difference is not None:
                at = directions_of(Band("lobes", self.difference.lobes, Flat(0.0)))
                yield row(at, np.inf, -np.inf, -1, False, False, False, True, False, False)
            elif self.shape is None:
                assert self.beam is not None
                kind = False, False, False, True, False, False
                yield row(self.beam[None], np.inf, -np.inf, -1, *kind)
            if self.sidelobes is not None:
                at = directions_of(Band("sidelobes", self.sidelobes, Flat(0.0)))
                yield row(at, np.inf, -np.inf, -1, False, True, False, False, False, False)

        def row(directions: np.ndarray, *values: object) -> tuple[np.ndarray, ...]:
            return directions, *(np.full(len(directions), value) for value in values)

        return MaskSamples(*map(np.concatenate, zip(*columns(), strict=True)))


class Violation(NamedTuple):
    """The worst place of a pattern in its mask."""

    excess_db: float
    """A level's excess over its limit, or half the ripple's; negative is room to spare."""
    name: str
    direction: np.ndarray
    where: str
    """The direction, in the band's own convention."""

    def describe(self) -> str:
        verb = "is broken by" if self.excess_db > 0 else "holds by"
        return f"{self.name} {verb} {abs(self.excess_db):.3f} dB at {self.where}"


class Assessment(NamedTuple):
    """A design's exact figures against a mask."""

    violation: Violation
    sidelobe_db: float
    """-inf if the mask has no sidelobe region."""
    efficiency: float
    """The gain at the 0 dB direction, over the most that weights of the same norm give there."""
    reference_db: float
    """20 log10 of the field that counts as 0 dB."""
    shape_offset_db: float
    """How far the middle of the ripple lies above the shape's function."""
    extrema: MaskSamples
    level_db: np.ndarray
    """At the extrema."""
    reference_dbi: float = math.nan
    """The directivity at the 0 dB direction; measured only if some limit is in dBi."""

    @property
    def upper_db(self) -> np.ndarray:
        """The limits at the extrema, all relative to 0 dB."""
        return self.extrema.relative(self.reference_dbi).upper_db


def assess(array: AntennaArray, mask: Mask) -> Assessment:
    """Measure a design on the true extrema of its pattern."""
    rows = mask.extrema(array)
    level = Field(array).level(rows.directions)
    if rows.cross.any():
        level[rows.cross] = Field(array, "cross").level(rows.directions[rows.cross])
    top = np.argmax(np.where(rows.reference, level, -np.inf))
    reference, offset = float(level[top]), 0.0
    level -= reference
    reference_dbi = reference - mean_power_db(array) if mask.has_dbi else math.nan
    excess = level - rows.relative(reference_dbi).upper_db
    if mask.holds_shape:
        over, under = excess[rows.shaped], (rows.lower_db - level)[rows.shaped]
        offset = float(over.max() - under.max()) / 2
        # The highest and the lowest point are equally far out; name the dip.
        excess[rows.shaped] = under + offset
    worst = int(np.argmax(excess))
    at = rows.directions[worst]
    name, where = "the mask", "every direction"
    if mask.constrains:
        band = mask.bands[rows.band[worst]]
        name, where = "shape.ripple_db" if band is mask.shape else band.name, band.describe(at)
    most = np.linalg.norm(_fields(array, rows.directions[top][None], "co"))
    most *= np.linalg.norm(array.weights)
    return Assessment(
        Violation(float(excess[worst]), name, at, where),
        float(level[rows.sidelobe].max(initial=-math.inf)),
        float(10 ** (reference / 10) / max(most**2, 1e-300)),
        reference,
        offset,
        rows,
        level,
        reference_dbi,
    )


def mask_violation(array: AntennaArray, mask: Mask) -> Violation:
    """The largest excess over the mask, in any direction, and where it is."""
    return assess(array, dataclasses.replace(mask, sidelobes=None)).violation


def sidelobe_level(array: AntennaArray, mask: Mask) -> float:
    """The highest level in the mask's sidelobe region, in dB."""
    return assess(array, dataclasses.replace(mask, limits=())).sidelobe_db


def efficiency(array: AntennaArray, mask: Mask) -> float:
    """The gain at the 0 dB direction, over the most that weights of the same norm give there."""
    return assess(array, dataclasses.replace(mask, limits=(), sidelobes=None)).efficiency


def _sampled(region: Region, array: AntennaArray, density: float) -> np.ndarray:
    step, found = sample_step(array, density), [np.zeros((0, 3))]
    check_size(region, step)
    level = np.ptp(array.positions[:, 2]) < 0.25
    for part in parts_of(region):
        # Lobes are evenly spaced in uv over a level array, and that takes far fewer samples.
        above = level and part.sample(0.05)[:, 2].min(initial=1) > -1e-6
        if above and isinstance(part, Area) and not part.flat:
            part = dataclasses.replace(part, axes=np.eye(3), radius=1.0, flat=True)
        found.append(part.sample(step))
    return np.concatenate(found)


def steering_rows(
    array: AntennaArray, directions: np.ndarray, cross: np.ndarray | None = None
) -> np.ndarray:
    """The steering matrix on the host: cross-polar in the rows marked, and otherwise co-polar."""
    matrix = _fields(array, directions, "co")
    if cross is not None and cross.any():
        matrix[cross] = _fields(array, directions[cross], "cross")
    return matrix


_steering = jax.jit(steering_matrix, static_argnames="polarisation")


def _fields(array: AntennaArray, directions: np.ndarray, polarisation: str) -> np.ndarray:
    """The steering matrix on the host, in blocks of one size so that an array compiles once."""
    if array.element is None and polarisation == "co":
        return np.exp(2j * np.pi * (directions @ np.asarray(array.positions).T))
    blocks = np.pad(directions, [(0, -len(directions) % 128), (0, 0)], "edge").reshape(-1, 128, 3)
    with jax.enable_x64(True):
        array = jax.device_put(array)
        rows = [np.asarray(_steering(array, block, polarisation)) for block in blocks]
    return np.concatenate(rows)[: len(directions)]
