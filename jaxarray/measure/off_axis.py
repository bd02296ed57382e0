"""Directions by their angle from a beam."""

import dataclasses
import math

import numpy as np

from jaxarray.measure.coverage import known_directions
from jaxarray.measure.curves import Arc, Range
from jaxarray.measure.field import Field, shared_element
from jaxarray.measure.geometry import Geometry, angle_between
from jaxarray.measure.regions import Area, Region, Union, cap, everywhere, overlap
from jaxarray.model.array import AntennaArray

_MIRRORED = 0.5
"""An element with this share of its power in the beam's mirror image has no back to speak of."""


def off_axis(directions: np.ndarray, beam: np.ndarray) -> np.ndarray:
    """In degrees."""
    return np.degrees(angle_between(directions, beam))


def between(region: Region, beam: np.ndarray, degrees: Range) -> Region:
    """The part of a region whose angle from the beam is in a range."""
    near, far = degrees
    if (
        isinstance(region, Arc)
        and region.speed
        and not region.centre.any()
        and region.contains(beam)
    ):
        return _along(region, float(region.parameter(beam)), *np.radians(degrees))
    if far < 180:
        region = overlap(region, cap(beam, far))
    return overlap(region, ~cap(beam, near)) if near > 0 else region


def with_back(seen: Arc | Area, array: AntennaArray, beam: np.ndarray) -> Arc | Area:
    """An array's view, and also what is behind a plane whose elements have back lobes. Where they
    radiate to both sides alike, the back is only an image of the front."""
    if isinstance(seen, Arc) or not seen.edges or array.element is None or known_directions(array):
        return seen
    normal = Geometry.of(array.positions).axes[2]
    power = Field(shared_element(array) or _one_driven(array)).power
    front, image = power(np.stack([beam, beam - 2 * (beam @ normal) * normal]))
    behind = cap(-seen.axes[2], 89).sample(0.1)
    return everywhere() if image < _MIRRORED * front and power(behind).any() else seen


def _one_driven(array: AntennaArray) -> AntennaArray:
    return array.replace(weights=np.arange(len(array)) == len(array) // 2)


def _along(arc: Arc, middle: float, near: float, far: float) -> Union:
    """On a great circle through the beam, where the ends are exact however close they are."""
    turns = (-math.tau, 0, math.tau)
    stretches = [(middle - far, middle - near), (middle + near, middle + far)]
    if not arc.closed:
        stretches = [
            (max(low + turn, arc.low), min(high + turn, arc.high))
            for low, high in stretches
            for turn in turns
        ]
    return Union(tuple(dataclasses.replace(arc, low=a, high=b) for a, b in stretches if a <= b))
