"""One set of weights over a band or a scan: a case for every setting in a range."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jaxarray.measure.scan import Pointing

if TYPE_CHECKING:
    from jaxarray.terms.case import Case

Setting = tuple[float, float, float]
"""The frequency ratio, and the scan's angles in radians: off the beam, and around it."""


@dataclasses.dataclass(frozen=True, eq=False)
class Sweep:
    """A search sees the cases on a grid of settings; a measurement looks between them too.

    Attributes:
        at: the case of any setting within the grid.
        grid: the values of each of a setting's three numbers. The last is periodic.
        shifts: whether the elements are alike on a line or a plane. The pattern is then one array
            factor of k = ratio * direction - steering, times the element's pattern.
    """

    at: Callable[[Setting], "Case"]
    grid: tuple[np.ndarray, np.ndarray, np.ndarray]
    pointing: Pointing
    shifts: bool

    def settings(self) -> list[Setting]:
        """Those of the grid, each once."""
        return list(dict.fromkeys(map(self.tidy, itertools.product(*self.grid))))

    @property
    def steps(self) -> np.ndarray:
        """The widest gap along each axis of the grid."""
        return np.array([np.diff(axis).max(initial=0) for axis in self.grid])

    def clipped(self, settings: np.ndarray) -> np.ndarray:
        ratios, offs, _ = self.grid
        return np.clip(settings, [ratios[0], offs[0], -np.inf], [ratios[-1], offs[-1], np.inf])

    def tidy(self, setting: np.ndarray | tuple[float, ...]) -> Setting:
        """Within the range, and in the one form that equal settings share."""
        ratio, off, around = self.clipped(np.asarray(setting)).tolist()
        return ratio, off, round(around % (2 * np.pi), 12) if off else 0.0
