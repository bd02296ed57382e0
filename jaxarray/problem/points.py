"""Points and polygons in a problem's plane, given in place or in a table."""

from pathlib import Path
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from jaxarray.errors import InputError, offering
from jaxarray.io.tables import read_array
from jaxarray.problem.table import InputPath
from jaxarray.spaces.aperture import Polygon

MAX_CORNERS = 1000
Length = Annotated[float, Field(gt=0, le=1e12)]
Coordinate = Annotated[float, Field(ge=-1e12, le=1e12)]
Point = tuple[Coordinate, Coordinate]
Points = tuple[Point, ...] | InputPath


class Units(Protocol):
    @property
    def unit(self) -> str | None: ...

    @property
    def frequency_hz(self) -> float | None: ...

    @property
    def wave_speed(self) -> float | None: ...

    @property
    def scale(self) -> float: ...


@offering(frequency_hz="array.frequency_hz")
def points_of(given: tuple[float | Point, ...] | Path, units: Units) -> np.ndarray:
    """(points, 2), in wavelengths. A bare number is an x. A table that names no unit has that of
    the problem."""
    if not isinstance(given, Path):
        pairs = [each if isinstance(each, tuple) else (each, 0.0) for each in given]
        return np.reshape(pairs, (-1, 2)) * units.scale
    hertz, speed = units.frequency_hz, units.wave_speed
    try:
        table = read_array(given, frequency_hz=hertz, wave_speed=speed)
    except InputError:
        if units.unit is None:
            raise
        table = read_array(given, unit=units.unit, frequency_hz=hertz, wave_speed=speed)
    if np.abs(table.positions[:, 2]).max() > 1e-6:
        raise InputError(f"{given}: its points are not in the xy plane; give x and y alone")
    return table.positions[:, :2]


def polygon_of(given: tuple[Point, ...] | Path, units: Units) -> Polygon:
    """In wavelengths; refused unless it encloses one area. The first corner may come again last."""
    corners = points_of(given, units)
    numbers = 1 + np.flatnonzero((corners != np.roll(corners, -1, axis=0)).any(axis=1))
    corners = corners[numbers - 1]
    if not 3 <= len(corners) <= MAX_CORNERS:
        raise InputError(f"has {len(corners):,} distinct corners; give 3 to {MAX_CORNERS:,}")
    z = corners @ [1, 1j]
    sides = np.roll(z, -1) - z
    # Each side's two ends, in the frame in which another side runs from 0 to 1.
    first, last = ((ends[None] - z[:, None]) / sides[:, None] for ends in (z, z + sides))
    above, then = (np.where(abs(end.imag) < 1e-12, 0, end.imag) for end in (first, last))
    along = first.real + (last - first).real * above / np.where(above == then, 1, above - then)
    meet = (above * then <= 0) & (along > -1e-12) & (along < 1 + 1e-12)
    apart = (np.arange(len(z))[None] - np.arange(len(z))[:, None]) % len(z)
    meet &= (apart > 1) & (apart < len(z) - 1)
    meet |= (apart == 1) & (then == 0) & (last.real < 1)  # it turns straight back
    if meet.any():
        one, other = numbers[np.argwhere(meet)[0]]
        raise InputError(
            f"crosses itself, where the side from corner {one} meets the side from corner {other}; "
            "give the corners in order around it"
        )
    return Polygon.of(corners)
