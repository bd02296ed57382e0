"""A difference beam: two lobes of opposite sign, with a null between them."""

import dataclasses
import math

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import across, sample_step
from jaxarray.measure.regions import Region
from jaxarray.model.array import AntennaArray

NULL_DB = -100.0
NULL_NAME = "the difference beam's null"
_VALLEY_DB, _VALLEY_REACH = -40.0, 0.25
"""The level across the axis, at this share of the half width's sine from the null. The valley
between the lobes is then square to the axis within about a degree."""


@dataclasses.dataclass(frozen=True, eq=False)
class Difference:
    """Attributes:
    null: the unit vector of the beam.
    axis: the unit vector along which the two lobes lie apart.
    lobes: 0 dB is the highest level here.
    normal: of a line or a plane, whose lobes are mirror images in direction cosines.
    """

    null: np.ndarray
    axis: np.ndarray
    half_width: float
    lobes: Region
    normal: np.ndarray | None

    @property
    def cut(self) -> Arc:
        """From the null, through one lobe."""
        return Arc(0, math.radians(self.half_width), self.null, across(self.null, self.axis))

    @property
    def nulls(self) -> list[tuple[np.ndarray, float]]:
        """Directions, each with its highest level. The null alone would let the lobes of an area
        lie on a diagonal, where one pattern could pass for the differences about both axes."""
        found = [(self.null, NULL_DB)]
        if isinstance(self.lobes, Arc):
            return found
        aside = np.cross(self.null if self.normal is None else self.normal, self._across)
        aside *= _VALLEY_REACH * math.sin(math.radians(self.half_width))
        for at in (self.null + aside, self.null - aside):
            at = at / np.linalg.norm(at) if self.normal is None else lifted(at, self.normal)
            found += [(at, _VALLEY_DB)] * bool(np.linalg.norm(at) < 1 + 1e-9)
        return found

    def side(self, directions: np.ndarray) -> np.ndarray:
        """Signed, how far each direction lies from the null along the axis."""
        return (directions - self.null) @ self._across

    def mirrored(self, directions: np.ndarray) -> np.ndarray:
        """The same places in the other lobe."""
        images = directions - 2 * self.side(directions)[:, None] * self._across
        return images if self.normal is None else lifted(images, self.normal)

    def slope(self, array: AntennaArray, reference_db: float) -> float:
        """Of the field at the null, along the axis: in units of the 0 dB field, for one degree."""
        step = sample_step(array) / 100
        either = Field(array)(self.cut.at(np.array([-step, step])))
        return float(abs(np.diff(either)[0]) / math.degrees(2 * step) / 10 ** (reference_db / 20))

    @property
    def _across(self) -> np.ndarray:
        return across(self.null if self.normal is None else self.normal, self.axis)


def lifted(vectors: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The directions in front of a plane that have these vectors' cosines along it. Beyond the
    visible region they lie in the plane."""
    along = vectors - (vectors @ normal)[..., None] * normal
    return along + np.sqrt(np.maximum(1 - np.vecdot(along, along), 0))[..., None] * normal
