"""The [beam] table: where the main lobe points, and how wide it may be."""

import dataclasses
import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.measure import field
from jaxarray.measure.curves import Arc, cut
from jaxarray.measure.geometry import Geometry, angle_between, sample_step
from jaxarray.measure.peaks import check_size
from jaxarray.measure.regions import Area, Region, Union, cap
from jaxarray.measure.view import is_flat, view
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import Context, Table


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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.linalg.norm(self.direction()) > 1 + 1e-9:
            raise InputError(
                f"u = {self.u:g} and v = {self.v:g} are not visible; keep u^2 + v^2 at 1 or less"
            )
        if self.scan and self.half_width is None:
            raise Refusal("scan", "widens the sidelobe region, and there is none; add half_width")
        return self

    def check_against(self, problem: Context) -> None:
        array = problem.nominal
        # A design that could not be measured is refused before it is sought.
        field.Field(array).afford(check_size(self.view(array), sample_step(array)))
        if self.half_width is None:
            return
        if self.scan:
            self._check_scan(array, self.half_width)
        region = self.sidelobe_region(array)
        if region is not None and not len(region.sample(0.05)):
            raise Refusal(
                "half_width", f"{self.half_width:g} degrees leave no sidelobe region; give less"
            )

    def _check_scan(self, array: AntennaArray, half_width: float) -> None:
        seen = self.view(array)
        faults = {
            "the elements have a pattern": array.element is not None,
            "the elements are not on one line or plane": not is_flat(array),
            "the beam is held on the azimuth cut alone": isinstance(seen, Arc) and seen.closed,
        }
        for fault in filter(faults.get, faults):
            raise Refusal(
                "scan",
                f"{fault}; remove scan. One pattern stands for every scan angle only for "
                "isotropic elements on a line or a plane",
            )
        broadside = seen.start if isinstance(seen, Arc) else seen.axes[2]
        room = 90 - math.degrees(angle_between(self.direction(), broadside))
        if half_width >= room:
            raise Refusal(
                "scan", f"the main lobe reaches the horizon; give a half_width below {room:.4g}"
            )

    def direction(self) -> np.ndarray:
        """The unit vector of the beam."""
        return direction(**self.model_dump(exclude={"half_width", "scan"}))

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
        if self.half_width is None:
            return None
        seen = self.view(array, 1 + math.sin(math.radians(self.scan)))
        if isinstance(seen, Area):
            return seen & ~cap(self.direction(), self.half_width)
        middle, half = float(seen.parameter(self.direction())), math.radians(self.half_width)
        stretches = [(seen.low, middle - half), (middle + half, seen.high)]
        if seen.closed:
            stretches = [(middle + half, middle + math.tau - half)]
        return Union(
            tuple(dataclasses.replace(seen, low=a, high=b) for a, b in stretches if a <= b + 1e-12)
        )
