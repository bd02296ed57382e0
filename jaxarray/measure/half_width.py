"""The narrowest main lobe outside which a pattern holds some limits."""

import dataclasses

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.directivity import mean_power_db
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.mask import Band, Mask
from jaxarray.measure.off_axis import between, off_axis
from jaxarray.measure.peaks import find_peaks
from jaxarray.measure.regions import Area, Region, Union, cap
from jaxarray.model.array import AntennaArray

_SLACK_DB = 0.009
"""Just within that of a mask. The best designs have sidelobes at the limit itself."""
_BISECTIONS = 26


def half_width(array: AntennaArray, mask: Mask) -> float:
    """In degrees, for the mask's `outside_main_lobe`."""
    assert mask.beam is not None
    return max(_half_width(array, mask.beam, limit) for limit in mask.outside_main_lobe)


def with_half_width(array: AntennaArray, mask: Mask) -> Mask:
    """The mask, with any limits that await a half width beginning at this design's."""
    if not mask.awaits_half_width or mask.beam is None:
        return mask
    degrees = half_width(array, mask), 180.0
    placed = (
        dataclasses.replace(limit, region=between(limit.region, mask.beam, degrees))
        for limit in mask.outside_main_lobe
    )
    return dataclasses.replace(mask, limits=(*mask.limits, *placed))


def _half_width(array: AntennaArray, beam: np.ndarray, limit: Band) -> float:
    level, step, seen = Field(array).level, sample_step(array), limit.region
    reference = mean_power_db(array) if limit.dbi else float(level(beam))

    def over(directions: np.ndarray) -> np.ndarray:
        return level(directions) - reference - limit.level_db(directions) - _SLACK_DB

    peaks, excess = find_peaks(over, seen, step)
    angles = off_axis(peaks, beam)
    if isinstance(seen, Arc) and seen.invisible:
        angles = np.degrees(abs(seen.parameter(peaks) - seen.parameter(beam)))
    # Past the last peak that breaks the limit, it holds from the first cone on which it does.
    broken, held = float(angles[excess > 0].max(initial=0)), 180.0
    for _ in range(_BISECTIONS):
        middle = (broken + held) / 2
        if (find_peaks(over, _cone(seen, beam, middle), step, 1).levels > 0).any():
            broken = middle
        else:
            held = middle
    return held


def _cone(seen: Region, beam: np.ndarray, degrees: float) -> Region:
    if not isinstance(seen, Area):
        return between(seen, beam, (degrees, degrees))
    (rim,) = cap(beam, degrees).edges
    return Union(tuple(rim.clipped(seen.margin)))  # type: ignore[arg-type]
