"""One set of weights over a band or a scan: a case for every setting in a range."""

import dataclasses
import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.regions import Area
from jaxarray.measure.scan import Pointing

Sampled = TypeVar("Sampled")
"""A `Case`, which in turn holds its sweep."""
Setting = tuple[float, float, float]
"""The frequency ratio, and the scan's angles in radians: off the beam, and around it."""


@dataclasses.dataclass(frozen=True, eq=False)
class Sweep(Generic[Sampled]):
    """A search sees the cases on a grid of settings; a measurement looks between them too.

    Attributes:
        at: the case of any setting.
        ratios, offs: the grid's frequency ratios, and its scan angles off the beam.
        around: how many settings lie around the beam at the widest scan; 1 along a cut.
        shifts: whether the elements are alike on a line or a plane. The pattern is then one array
            factor of k = ratio * direction - steering, times the element's pattern.
        is_followed: whether tracking each lobe's peak through the band and the scan finds the
            mask's worst point, so that no search over the settings is needed.
        half_width: of the main lobe, in radians, at some ratios.
        fixed_limits, sidelobe_limits: the keys of the limits on fixed directions, and of those
            over the sidelobe region, which moves with the beam.
        port_ratios: the frequency ratios inside the band at which the scattering matrix is given.
    """

    at: Callable[[Setting], Sampled]
    ratios: np.ndarray
    offs: np.ndarray
    around: int
    pointing: Pointing
    view: Arc | Area
    shifts: bool
    is_followed: bool
    is_difference: bool
    half_width: Callable[[np.ndarray], np.ndarray]
    fixed_limits: frozenset[str]
    sidelobe_limits: frozenset[str]
    port_ratios: tuple[float, ...] = ()

    def settings(self, finer: int = 1) -> list[Setting]:
        """Those of the grid, or of one that is so many times as fine."""

        def divided(axis: np.ndarray) -> list[float]:
            places = np.linspace(0, len(axis) - 1, finer * (len(axis) - 1) + 1)
            return np.interp(places, np.arange(len(axis)), axis).tolist()

        def turns(off: float) -> list[float]:
            count = 1 if self.around == 1 else math.ceil(finer * self.around * off / self.offs[-1])
            return np.linspace(0, math.tau, max(count, 1), endpoint=False).tolist()

        scans = [(off, turn) for off in divided(self.offs) for turn in turns(off)]
        return [self.tidy((ratio, *scan)) for ratio in divided(self.ratios) for scan in scans]

    @property
    def steps(self) -> np.ndarray:
        """The widest gap along each axis of the grid."""
        ratio, off = (np.diff(axis).max(initial=0) for axis in (self.ratios, self.offs))
        return np.array([ratio, off, math.tau / self.around * (self.around > 1)])

    def can_follow(self, limit: str) -> bool:
        return limit.partition(" ")[0] in self.fixed_limits | self.sidelobe_limits

    def clipped(self, settings: np.ndarray) -> np.ndarray:
        low, high = ((self.ratios[end], self.offs[end]) for end in (0, -1))
        return np.clip(settings, [*low, -np.inf], [*high, np.inf])

    def tidy(self, setting: np.ndarray | tuple[float, ...]) -> Setting:
        """Within the range, and in the one form that equal settings share."""
        ratio, off, around = self.clipped(np.asarray(setting)).tolist()
        return ratio, off, round(around % math.tau, 12) if off else 0.0
