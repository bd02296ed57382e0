"""The keys that say which directions a [shape] or a [[limit]] is about."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.measure.curves import Arc, counter_clockwise, cut, point
from jaxarray.measure.outside import rest_of_cut, rest_of_sphere
from jaxarray.measure.regions import Area, Region, box, cap, everywhere, polygon
from jaxarray.measure.view import view
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import Table

Pair = tuple[float, float]
Corners = Annotated[tuple[Pair, ...], Field(min_length=3, max_length=256)]

_BOUNDS = {
    "angle": (-90, 90), "axis_angle": (0, 180), "u": (-2, 2), "v": (-2, 2),
    "azimuth": (-360, 360), "theta": (-180, 180), "phi": (-360, 360),
}  # fmt: skip
_POLYGONS = ("polygon_uv", "polygon_theta_phi")
_ALLOWED_KEY_SETS = [
    {"angle"}, {"axis_angle"}, {"azimuth"}, {"u"}, {"v"}, {"u", "v"}, {"theta"}, {"theta", "phi"},
    {"polygon_uv"}, {"polygon_theta_phi"}, set(),
]  # fmt: skip


class Directions(Table):
    """One direction, a cut or an area. Each coordinate is a number or a range."""

    angle: float | Pair | None = None
    axis_angle: float | Pair | None = None
    u: float | Pair | None = None
    v: float | Pair | None = None
    azimuth: float | Pair | None = None
    theta: float | Pair | None = None
    phi: float | Pair | None = None
    polygon_uv: Corners | None = None
    polygon_theta_phi: Corners | None = None

    @model_validator(mode="after")
    def _check_directions(self) -> Self:
        if set(self.place) not in _ALLOWED_KEY_SETS:
            raise InputError(
                f"directions are given as {' and '.join(self.place)}; give one of angle, "
                "axis_angle, azimuth, u and v, theta and phi, polygon_uv or polygon_theta_phi"
            )
        for key, value in self.place.items():
            if key in _POLYGONS:
                _check_polygon(key, np.array(value))
            else:
                self._check_coordinate(key, value)
        if self.place and not len(self.region().sample(0.1)):
            raise InputError("none of these directions is visible; keep u^2 + v^2 below 1")
        return self

    def _check_coordinate(self, key: str, value: Any) -> None:
        low, high = _BOUNDS[key]
        if key == "theta" and not isinstance(self.phi, float):
            low = 0
        if not low <= np.min(value) <= np.max(value) <= high:
            raise Refusal(key, f"found {np.array(value).tolist()}; give {low} to {high}")
        if key in self.ranges and value[0] == value[1]:
            raise Refusal(key, f"the range is empty; for one direction, give {value[0]:g} alone")
        if key in self.ranges and value[0] > value[1] and key not in ("azimuth", "phi"):
            raise Refusal(key, f"the range runs backward; give [{value[1]:g}, {value[0]:g}]")

    @property
    def place(self) -> dict[str, Any]:
        """The keys that give the directions."""
        values = {key: getattr(self, key) for key in (*_BOUNDS, *_POLYGONS)}
        return {key: value for key, value in values.items() if value is not None}

    @property
    def ranges(self) -> list[str]:
        return [key for key in _BOUNDS if isinstance(getattr(self, key), tuple)]

    @property
    def is_cut_or_area(self) -> bool:
        """False for a single direction, and for none."""
        return bool(self.ranges or self.polygon_uv or self.polygon_theta_phi)

    @property
    def ends(self) -> Pair:
        """Of the one range, ascending."""
        (key,) = self.ranges
        return counter_clockwise(self.place[key]) if key in ("azimuth", "phi") else self.place[key]

    def region(self) -> Arc | Area:
        place = self.place
        match self.ranges:
            case [] if self.polygon_uv:
                return polygon(self.polygon_uv, "uv")
            case [] if self.polygon_theta_phi:
                return polygon(self.polygon_theta_phi, "theta_phi")
            case []:
                return point(direction(**place))
            case ["theta"] if self.phi is None:
                return box(place["theta"], (0, 360), "theta_phi")
            case [key]:
                return cut(key, place.pop(key), *place.values())
        first, second = place.values()
        return box(first, second, "uv" if "u" in place else "theta_phi")

    def beyond(self, array: AntennaArray, degrees: float = 0.0) -> Region:
        """The rest of the cut or, for an area, of what the array sees, `degrees` or more away."""
        region = self.region()
        visible = _visible_area(array, region.sample(0.1))
        if isinstance(region, Area):
            return visible & rest_of_sphere(region, degrees)
        (key,) = self.ranges
        circle = key in ("azimuth", "phi") or (key == "theta" and not visible.edges)
        return rest_of_cut(region, circle, degrees)

    @property
    def convention(self) -> tuple[str, ...]:
        """The coordinates in which messages name one of these directions."""
        if self.polygon_uv or self.v is not None:
            return ("u", "v")
        return (
            ("theta", "phi") if self.polygon_theta_phi or "theta" in self.place else (*self.place,)
        )

    def along(self, values: np.ndarray) -> np.ndarray:
        """The directions of a cut at these values of its range."""
        return direction(**self.place | {self.ranges[0]: values})

    def coordinate(self, directions: np.ndarray) -> np.ndarray:
        """The value of the key that has the range, in each of these directions."""
        (key,), region = self.ranges, self.region()
        if key in ("u", "v"):
            return directions[:, "uv".index(key)]
        if isinstance(region, Area):
            return np.degrees(np.arctan2(np.hypot(*directions[:, :2].T), directions[:, 2]))
        turned = np.degrees(region.parameter(directions))
        return 90 - turned if key == "axis_angle" else turned


def _visible_area(array: AntennaArray, inside: np.ndarray) -> Area:
    """Above a planar array in xy, unless directions below it are named; else the whole sphere."""
    seen = view(array)
    lies_flat = abs(seen.start[2]) > 0.99 if isinstance(seen, Arc) else seen.axes[2, 2] > 0.99
    whole = isinstance(seen, Area) and not seen.edges
    return cap() if lies_flat and not whole and inside[:, 2].min() > -1e-9 else everywhere()


def _check_polygon(key: str, vertices: np.ndarray) -> None:
    first, second = vertices.T
    if key == "polygon_uv" and np.abs(vertices).max() > 2:
        raise Refusal(key, f"holds {np.abs(vertices).max():g}; give direction cosines, not degrees")
    if key != "polygon_uv" and (first.min() < 0 or first.max() > 180 or np.ptp(second) > 360):
        raise Refusal(key, "give [theta, phi] pairs, with theta 0 to 180 and phi within one turn")
    if abs(first @ np.roll(second, 1) - second @ np.roll(first, 1)) < 1e-12:
        raise Refusal(key, "encloses nothing; give the corners in order around the area")
