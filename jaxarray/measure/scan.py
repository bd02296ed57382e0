"""Where a beam points as it is scanned, and as the frequency changes."""

import dataclasses
import math

import numpy as np

from jaxarray.measure.curves import Arc, Curve
from jaxarray.measure.difference import lifted
from jaxarray.measure.geometry import Geometry, frame
from jaxarray.measure.regions import Area
from jaxarray.model.array import AntennaArray

_STRETCH = 4.0
"""Toward the horizon a direction moves faster than its cosines do; this allows for 75 degrees."""
_SQUINT_STEPS = 8


@dataclasses.dataclass(frozen=True, eq=False)
class Pointing:
    """How one set of weights is steered. Its methods take settings, (..., 3): the frequency ratio,
    and the scan's angles in radians, off the beam and around it.

    Attributes:
        beam: the unit vector for which the weights are set.
        ratio: the frequency for which they are set, over the array's.
        delays: whether steering holds at every frequency, or else only at that one.
        axes: (2, 3). Toward the first, the angle around the beam is 0.
        normal: of a line or a plane, on which a scan shifts the pattern in direction cosines.
        spread: (3, 3), the covariance of the positions.
    """

    beam: np.ndarray
    ratio: float
    delays: bool
    axes: np.ndarray
    normal: np.ndarray | None
    spread: np.ndarray

    @classmethod
    def of(
        cls, array: AntennaArray, seen: Arc | Area, beam: np.ndarray, ratio: float, delays: bool
    ) -> "Pointing":
        normal = front(array, seen)
        if isinstance(seen, Arc):
            along = seen.toward if normal is not None else np.cross([0, 0, 1], beam)
            axes = np.stack([along, np.zeros(3)])
        else:
            axes = frame(beam if normal is None else normal)[:2]
        spread = np.cov(array.positions.T, bias=True) if len(array) > 1 else np.zeros((3, 3))
        return cls(beam, ratio, delays, axes, normal, spread)

    def aim(self, settings: np.ndarray) -> np.ndarray:
        """The direction that the beam is steered to."""
        _, off, around = np.moveaxis(settings[..., None], -2, 0)
        away = np.sin(off) * (np.cos(around) * self.axes[0] + np.sin(around) * self.axes[1])
        if self.normal is None:
            return np.cos(off) * self.beam + away
        return lifted(self.beam + away, self.normal)

    def steering(self, settings: np.ndarray) -> np.ndarray:
        """As `OperatingPoint` takes it."""
        held = settings[..., :1] if self.delays else self.ratio
        return held * self.aim(settings) - self.ratio * self.beam

    def direction(self, settings: np.ndarray) -> np.ndarray:
        """Where the beam then points. Under phase shifters it squints."""
        aim, ratio = self.aim(settings), settings[..., :1] / self.ratio
        if self.delays:
            return aim
        if self.normal is not None:
            return lifted(aim / ratio, self.normal)
        # The direction in which the elements' phases differ least, by Gauss-Newton steps.
        found = aim
        for _ in range(_SQUINT_STEPS):
            tangent = np.eye(3) - found[..., :, None] * found[..., None, :]
            inverse = np.linalg.pinv(tangent @ self.spread @ tangent, 1e-9, hermitian=True)
            found = found + (inverse @ ((aim / ratio - found) @ self.spread)[..., None])[..., 0]
            found = found / np.linalg.norm(found, axis=-1, keepdims=True)
        return found


def front(array: AntennaArray, seen: Arc | Area) -> np.ndarray | None:
    """The broadside of a line or a plane that is seen from one side; otherwise None."""
    if isinstance(seen, Arc):
        return None if seen.closed else seen.start
    return seen.axes[2] if seen.edges and Geometry.of(array.positions).kind == "plane" else None


@dataclasses.dataclass(frozen=True, eq=False)
class _Shifted(Curve):
    curve: Curve
    shift: np.ndarray
    normal: np.ndarray

    def at(self, t: np.ndarray) -> np.ndarray:
        return lifted(self.curve.at(t) + self.shift, self.normal)

    @property
    def speed(self) -> float:
        return _STRETCH * self.curve.speed

    @property
    def closed(self) -> bool:
        return self.high - self.low >= math.tau


def shifted(area: Area, shift: np.ndarray, normal: np.ndarray) -> Area:
    """An area in front of a plane, moved in direction cosines."""

    def visible(directions: np.ndarray) -> np.ndarray:
        return 1 - 1e-12 - np.linalg.norm(np.cross(directions, normal), axis=-1)

    moved = (_Shifted(edge.low, edge.high, edge, shift, normal) for edge in area.edges)
    return Area(
        lambda directions: area.margin(lifted(directions - shift, normal)),
        tuple(part for edge in moved for part in edge.clipped(visible)),
        frame(normal),
        math.pi / 2,
    )
