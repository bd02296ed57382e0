"""The standard envelopes of earth stations: directivity by the angle off the beam."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from jaxarray.measure.geometry import Geometry
from jaxarray.model.array import AntennaArray

Envelope = Literal["fcc_25_209", "fcc_25_209_ku", "itu_s465", "itu_s580"]
Range = tuple[float, float]

_NEAR, _FAR = "29 - 25 * log10(off_axis)", "32 - 25 * log10(off_axis)"
# Each stretch's last angle, in degrees, and its level in dBi. docs/goals.md gives the sources.
_STRETCHES: dict[str, list[tuple[float, float | str]]] = {
    "fcc_25_209": [(7, _NEAR), (9.2, 8.0), (48, _FAR), (180, -10.0)],
    "fcc_25_209_ku": [(7, _NEAR), (9.2, 8.0), (19.1, _FAR), (180, 0.0)],
    "itu_s465": [(48, _FAR), (180, -10.0)],
    "itu_s580": [(20, _NEAR), (26.3, -3.5), (48, _FAR), (180, -10.0)],
}
_FCC_START, _NEAREST_START = 1.5, 0.1
_SMALL_DIAMETER = 50.0
"""In wavelengths. Below it, S.465 begins by another rule."""


def stretches(
    name: Envelope, array: AntennaArray, within: Range | None
) -> Iterator[tuple[Range, float | str]]:
    """Each range of angles with its level. `within` takes the place of the standard's own range."""
    low, high = within or (_first_angle(name, array), 180.0)
    low = max(low, _NEAREST_START)
    for last, level in _STRETCHES[name]:
        if low < (last := min(last, high)):
            yield (low, float(last)), level
            low = float(last)


def _first_angle(name: Envelope, array: AntennaArray) -> float:
    if name.startswith("fcc"):
        return _FCC_START
    size = _diameter(array)
    if name == "itu_s465" and size < _SMALL_DIAMETER:
        return max(2.0, 114 * size**-1.09)
    return max(1.0, 100 / size)


def _diameter(array: AntennaArray) -> float:
    """In wavelengths: the longer side of the aperture, with half a spacing beyond each end."""
    from scipy.spatial import KDTree

    points = np.asarray(array.positions)
    gaps = KDTree(points).query(points, k=[2])[0]
    spacing = float(np.median(gaps))
    return float(Geometry.of(points).extents.max()) + (spacing if math.isfinite(spacing) else 1.0)
