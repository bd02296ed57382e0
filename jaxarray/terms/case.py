"""One duty of the array, and a design's exact measurement in it."""

import dataclasses
import functools

from jaxarray.measure import mask as masks
from jaxarray.measure.fit import WantedPattern
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import OperatingPoint
from jaxarray.terms.sweep import Setting, Sweep


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    """What is wanted at one operating point. Terms know the problem only through this.

    Attributes:
        name: what messages call it; empty if the problem has no other.
        nominal: the layout and its patterns at this point, before anything varies.
        mask: None if there is neither a beam nor a shape.
        target: a pattern to copy.
        sweep: the band or the scan of which this is the sample at `setting`.
    """

    name: str
    point: OperatingPoint
    nominal: AntennaArray
    mask: masks.Mask | None = None
    target: WantedPattern | None = None
    sweep: Sweep | None = None
    setting: Setting = (1.0, 0.0, 0.0)


@dataclasses.dataclass(frozen=True, eq=False)
class Measurement:
    """An array in a case, on the host in float64. What several terms need is measured once."""

    array: AntennaArray
    case: Case

    @functools.cached_property
    def assessment(self) -> masks.Assessment:
        """Against the mask, on the true extrema of the pattern."""
        assert self.case.mask is not None
        return masks.assess(self.array, self.case.mask)
