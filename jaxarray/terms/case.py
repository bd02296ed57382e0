"""One duty of the array, and a design's exact measurement in it."""

import dataclasses
import functools
from collections.abc import Callable

from jaxarray.measure import directivity
from jaxarray.measure import mask as masks
from jaxarray.measure.coupling import Ports
from jaxarray.measure.difference import NULL_NAME
from jaxarray.measure.field import Field
from jaxarray.measure.fit import WantedPattern
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.peaks import find_peaks
from jaxarray.measure.tolerance import Production, ToleranceResult, draw_errors
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import OperatingPoint
from jaxarray.operators.power import MeanPower, mean_power_of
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
        production: the errors with which the array is built.
        ports: how the elements are coupled.
    """

    name: str
    point: OperatingPoint
    nominal: AntennaArray
    mask: masks.Mask | None = None
    target: WantedPattern | None = None
    sweep: "Sweep[Case] | None" = None
    setting: Setting = (1.0, 0.0, 0.0)
    ports: Ports | None = None
    production: Production | None = None

    def mean_power(self, moving: bool) -> MeanPower:
        """Traced, for an array in this case; `moving` if its positions are variables."""
        return self._mean_powers(moving)

    @functools.cached_property
    def _mean_powers(self) -> Callable[[bool], MeanPower]:
        return functools.cache(functools.partial(mean_power_of, self.nominal))


@dataclasses.dataclass(frozen=True, eq=False)
class Measurement:
    """An array in a case, on the host in float64. What several terms need is measured once."""

    array: AntennaArray
    case: Case
    final: bool = False
    """Whether this is for the report, whose random trials differ from those that a search sees."""

    @functools.cached_property
    def assessment(self) -> masks.Assessment:
        """Against the mask, on the true extrema of the pattern."""
        assert self.case.mask is not None
        return masks.assess(self.array, self.case.mask)

    @functools.cached_property
    def weakest(self) -> tuple[float, str]:
        """20 log10 |F| toward the beam, at the top of a difference beam's lobes, or at its least in
        the shape; and words for where."""
        mask, level = self.case.mask, Field(self.array).level
        assert mask is not None
        if mask.difference is not None:
            return self.assessment.reference_db, ""
        if mask.shape is None:
            assert mask.beam is not None
            return float(level(mask.beam)), ""
        dips = find_peaks(lambda at: -level(at), mask.shape.region, sample_step(self.array))
        return -float(dips.levels[0]), f" at {mask.shape.describe(dips.directions[0])}"

    @functools.cached_property
    def mean_power_db(self) -> float:
        return directivity.mean_power_db(self.array)

    @functools.cached_property
    def built(self) -> ToleranceResult:
        """Many copies of the array, each with its own errors."""
        assert self.case.production is not None
        errors, trials, seed = self.case.production
        seed = seed if self.final else (seed + 1) % 2**32
        mask = self.case.mask
        if mask is not None:  # any error fills a null of 100 dB, which would leave no yield
            limits = tuple(band for band in mask.limits if band.name != NULL_NAME)
            mask = dataclasses.replace(mask, limits=limits)
        return draw_errors(self.array, errors, mask, trials, seed, mean_power_of, self.final)
