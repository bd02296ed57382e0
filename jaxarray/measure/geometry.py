"""The shape of an array, which decides how finely and where its pattern is looked at."""

import dataclasses
import functools
from typing import Literal

import numpy as np

from jaxarray.model.array import AntennaArray

_THIN = 0.05
"""A plane is this much thinner than it is wide; a line, than it is long and than a wavelength."""


@dataclasses.dataclass(frozen=True, eq=False)
class Geometry:
    """What some positions make up.

    Attributes:
        kind: a line or a plane may be slightly uneven, as a surveyed one is.
        axes: (3, 3), as rows. A line lies along the first; the last is the broadside of either.
        extents: (3,), along those axes, in wavelengths.
    """

    kind: Literal["point", "line", "plane", "solid"]
    axes: np.ndarray
    extents: np.ndarray

    @classmethod
    def of(cls, positions: np.ndarray) -> "Geometry":
        return _remembered(np.asarray(positions, float).tobytes())

    @classmethod
    def _found(cls, points: np.ndarray) -> "Geometry":
        points = points - points.mean(axis=0)
        principal = np.linalg.eigh(points.T @ points)[1].T
        for axis, slack in zip((*np.eye(3), principal[2]), (1e-9, 1e-9, 1e-9, _THIN), strict=True):
            found = cls._along("line", frame(axis)[[2, 0, 1]], points)
            if not found.extents.any():
                return cls("point", np.eye(3), found.extents)
            if found.extents[1:].max() <= slack * min(found.extents[0], 1):
                along = _positive(axis)
                normal = across(along, np.eye(3)[2])
                return cls._along(
                    "line", np.stack([along, np.cross(normal, along), normal]), points
                )
        width = np.ptp(points @ principal[1])
        # The array's own axes come first, so that an uneven station still faces exactly +z.
        for normal in (*np.eye(3)[::-1], principal[0]):
            thickness = np.ptp(points @ normal)
            tilted = thickness > 1e-9 * width >= np.ptp(points @ principal[0])
            if thickness <= _THIN * width and not tilted:
                return cls._along("plane", frame(_positive(normal)), points)
        return cls._along("solid", np.eye(3), points)

    @classmethod
    def _along(
        cls, kind: Literal["line", "plane", "solid"], axes: np.ndarray, points: np.ndarray
    ) -> "Geometry":
        return cls(kind, axes, np.ptp(points @ axes.T, axis=0))

    @property
    def dimensions(self) -> int:
        """The number of axes that hold the elements, to within rounding."""
        needed = self.extents > 1e-13 * self.extents.max()
        return int(np.flatnonzero(needed).max(initial=-1)) + 1


@functools.lru_cache(maxsize=8)
def _remembered(positions: bytes) -> Geometry:
    """Every case of a problem asks for the same one, many times."""
    found = Geometry._found(np.frombuffer(positions).reshape(-1, 3))
    found.axes.flags.writeable = found.extents.flags.writeable = False
    return found


def diameter(array: AntennaArray) -> float:
    """In wavelengths, with the size of the elements. Lobes are about 1 / diameter radians wide."""
    points = np.asarray(array.positions, float)
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = 0.0 if array.element is None else float(array.element.reach)
    return 2 * (float(np.linalg.norm(points - centre, axis=1).max()) + reach)


def sample_step(array: AntennaArray, density: float = 6.0) -> float:
    """The distance in radians that puts at least `density` samples on a lobe of the usual width."""
    # The lobes of a small array can be much narrower than its size suggests.
    return 1 / (density * (diameter(array) + 2))


def across(axis: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """The unit vector normal to `axis` that is nearest `toward`; failing that, to +z or +x."""
    for wanted in (toward, np.eye(3)[2], np.eye(3)[0]):
        rest = wanted - axis * (wanted @ axis)
        if (length := np.linalg.norm(rest)) > 1e-6:
            break
    return rest / length


def frame(normal: np.ndarray) -> np.ndarray:
    """Right-handed axes as rows, with this unit vector last and the first of them nearest +x."""
    first = across(normal, np.eye(3)[0])
    return np.stack([first, np.cross(normal, first), normal])


def angle_between(directions: np.ndarray, other: np.ndarray) -> np.ndarray:
    """In radians, and accurate when it is small."""
    return np.arctan2(np.linalg.norm(np.cross(directions, other), axis=-1), directions @ other)


def _positive(axis: np.ndarray) -> np.ndarray:
    """Of an axis's two senses, the one toward +z; or else +x, or else +y."""
    return axis * next(np.sign(axis[k]) for k in (2, 0, 1) if abs(axis[k]) > 1e-2)
