"""The [beam] table: where the main lobe points, and how wide it may be."""

import dataclasses
import math
import weakref
from collections.abc import Hashable
from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from jaxarray.errors import InputError
from jaxarray.measure import field
from jaxarray.measure.curves import Arc, cut
from jaxarray.measure.difference import Difference, lifted
from jaxarray.measure.geometry import Geometry, angle_between, sample_step
from jaxarray.measure.peaks import check_size
from jaxarray.measure.regions import Area, Region, Union, cap, is_empty
from jaxarray.measure.scan import Pointing, front, shifted
from jaxarray.measure.view import is_flat, view
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import Context, Table

COORDINATES = ("angle", "axis_angle", "azimuth", "u", "v", "theta", "phi")
_EVERYWHERE = 180.0
"""The half width at a frequency so low that the main lobe fills the view."""
_ALONG_AXIS = 0.1
"""The least cosine with which a difference beam's axis counts as lying along the array."""
_SIDELOBE_REGIONS = weakref.WeakKeyDictionary[AntennaArray, dict[Hashable, Region]]()
"""A mask's checks and limits all ask for the same region, whose peaks are then found once."""


class Beam(Table):
    angle: float | None = Field(None, ge=-90, le=90)
    axis_angle: float | None = Field(None, ge=0, le=180)
    u: float | None = Field(None, ge=-1, le=1)
    v: float | None = Field(None, ge=-1, le=1)
    azimuth: float | None = Field(None, ge=-360, le=360)
    theta: float | None = Field(None, ge=0, le=180)
    phi: float | None = Field(None, ge=-360, le=360)
    half_width: float | None = Field(None, gt=0, lt=180)
    scan: float = Field(0.0, ge=0, le=90)
    kind: Literal["sum", "difference"] = "sum"
    axis: Literal["x", "y", "z"] | None = None
    """Along which the two lobes of a difference beam lie apart."""

    _toward: np.ndarray | None = PrivateAttr(None)
    _unscanned: np.ndarray | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.linalg.norm(self.direction()) > 1 + 1e-9:
            raise InputError(
                f"u = {self.u:g} and v = {self.v:g} are not visible; keep u^2 + v^2 at 1 or less"
            )
        if self.scan and self.half_width is None:
            raise Refusal("scan", "widens the sidelobe region, and there is none; add half_width")
        if self.kind == "difference" and self.half_width is None:
            raise Refusal("kind", "a difference beam's lobes lie within half_width; add it")
        if self.axis and self.kind != "difference":
            raise Refusal("axis", 'goes with kind = "difference"')
        return self

    def check_against(self, problem: Context) -> None:
        array = problem.nominal
        # A design that could not be measured is refused before it is sought.
        field.Field(array).afford(check_size(self.view(array), sample_step(array)))
        if self.half_width is None:
            return
        if self.scan:
            self._check_scan(array, self.half_width)
        if self.kind == "difference" and "vary.weights" not in problem.stated():
            raise Refusal("kind", "steering alone makes no difference beam; add vary.weights")
        self.difference(array)
        region = self.sidelobe_region(array)
        if region is not None and is_empty(region):
            raise Refusal(
                "half_width", f"{self.half_width:g} degrees leave no sidelobe region; give less"
            )

    def _check_scan(self, array: AntennaArray, half_width: float) -> None:
        if (broadside := front(array, self.view(array))) is None:
            return
        room = 90 - math.degrees(angle_between(self.direction(), broadside))
        if half_width >= room:
            raise Refusal(
                "scan", f"the main lobe reaches the horizon; give a half_width below {room:.4g}"
            )

    def direction(self) -> np.ndarray:
        """The unit vector of the beam."""
        if self._toward is not None:
            return self._toward
        return direction(**{key: getattr(self, key) for key in COORDINATES})

    @property
    def reach(self) -> float:
        """The direction cosine out to which the scan brings lobes into view; 1 without a scan."""
        return 1 + math.sin(math.radians(self.scan))

    def scans_in_one_pattern(self, array: AntennaArray) -> bool:
        """Whether steering only shifts the pattern, so that a wider region covers the scan."""
        seen = self.view(array)
        return is_flat(array) and not (isinstance(seen, Arc) and seen.closed)

    def moved(
        self,
        toward: np.ndarray,
        unscanned: np.ndarray | None,
        ratio: float,
        pointing: Pointing,
        scanned: bool,
    ) -> "Beam":
        """The beam at `ratio` times its frequency, where it points `toward`. On a line or a plane,
        its main lobe keeps the shape in direction cosines that it has at `unscanned`. If it is
        `scanned` setting by setting, its own region leaves the scan out."""
        half_width, scan = self.half_width, 0.0 if scanned else self.scan
        if half_width is not None and half_width <= 90:
            sine = math.sin(math.radians(half_width)) / ratio
            half_width = math.degrees(math.asin(sine)) if sine <= 1 else _EVERYWHERE
        if not pointing.delays:
            scan = math.degrees(math.asin(min(math.sin(math.radians(scan)) / ratio, 1)))
        beam = self.model_copy(update={"half_width": half_width, "scan": scan})
        beam._toward, beam._unscanned = toward, None if pointing.normal is None else unscanned
        return beam

    def difference(self, array: AntennaArray) -> Difference | None:
        """None for a sum beam."""
        if self.kind == "sum":
            return None
        assert self.half_width is not None
        seen, null, normal = self.view(array), self.direction(), front(array, self.view(array))
        named = None if self.axis is None else np.eye(3)["xyz".index(self.axis)]
        lobes: Region
        if isinstance(seen, Arc):
            axis = np.cross([0, 0, 1], null) if normal is None else seen.toward
            if named is not None and abs(named @ axis) < _ALONG_AXIS:
                raise Refusal("axis", "this array has one cut, which is not along it; remove it")
            low, high = self._main_lobe(seen)
            ends = (low, high) if seen.closed else (max(low, seen.low), min(high, seen.high))
            lobes = dataclasses.replace(seen, low=ends[0], high=ends[1])
        elif named is None:
            raise Refusal(
                "axis", 'this is missing; give the one along which the lobes lie, "x" or "y"'
            )
        elif np.linalg.norm(np.cross(named, null if normal is None else normal)) < _ALONG_AXIS:
            raise Refusal("axis", f"the array faces along {self.axis}; give an axis across it")
        else:
            axis, lobes = named, seen & self._cone(seen)
        return Difference(null, axis, min(self.half_width, 90), lobes, normal)

    def view(self, array: AntennaArray, reach: float = 1.0) -> Arc | Area:
        """The directions that count for this beam: its main lobe and its sidelobes."""
        geometry = Geometry.of(array.positions)
        # An isotropic line in the azimuth plane mirrors one half of that cut in the other.
        mirrored = geometry.kind == "line" and is_flat(array) and abs(geometry.axes[0, 2]) < 1e-9
        if self.azimuth is not None and not mirrored:
            return cut("azimuth", (self.azimuth - 180, self.azimuth + 180))
        return view(array, self.direction(), reach)

    def sidelobe_region(self, array: AntennaArray) -> Region | None:
        """All of the view that is `half_width` or more from the beam; None with no `half_width`."""
        if self.half_width in (None, _EVERYWHERE):
            return None
        known = _SIDELOBE_REGIONS.setdefault(array, {})
        unscanned = None if self._unscanned is None else self._unscanned.tobytes()
        key = self.direction().tobytes(), unscanned, self.azimuth, self.half_width, self.scan
        if key not in known:
            known[key] = self._beyond_main_lobe(array)
        return known[key]

    def in_main_lobe(self, array: AntennaArray, directions: np.ndarray) -> np.ndarray:
        """Whether each direction is within `half_width`."""
        assert self.half_width is not None
        middle, reach = self.direction(), math.radians(self.half_width)
        if self._unscanned is None or (normal := front(array, self.view(array))) is None:
            return angle_between(directions, middle) <= reach
        back = lifted(directions - middle + self._unscanned, normal)
        return (angle_between(back, self._unscanned) <= reach) & (directions @ normal >= 0)

    def _beyond_main_lobe(self, array: AntennaArray) -> Region:
        seen = self.view(array, self.reach)
        if isinstance(seen, Area):
            return seen & ~self._cone(seen)
        low, high = self._main_lobe(seen)
        stretches = (
            [(high, low + math.tau)] if seen.closed else [(seen.low, low), (high, seen.high)]
        )
        return Union(
            tuple(dataclasses.replace(seen, low=a, high=b) for a, b in stretches if a <= b + 1e-12)
        )

    def _cone(self, seen: Area) -> Area:
        assert self.half_width is not None
        if self._unscanned is None:
            return cap(self.direction(), self.half_width)
        cone = cap(self._unscanned, self.half_width)
        return shifted(cone, self.direction() - self._unscanned, seen.axes[2])

    def _main_lobe(self, seen: Arc) -> tuple[float, float]:
        """Its ends, in the cut's parameter."""
        assert self.half_width is not None
        middle = self.direction() if self._unscanned is None else self._unscanned
        ends = float(seen.parameter(middle)) + np.radians([-self.half_width, self.half_width])
        if self._unscanned is not None:
            sines = np.sin(np.clip(ends, -np.pi / 2, np.pi / 2))
            sines += (self.direction() - middle) @ seen.toward
            ends = np.where(
                abs(sines) > 1, np.pi * np.sign(sines), np.arcsin(np.clip(sines, -1, 1))
            )
        return float(ends[0]), float(ends[1])
