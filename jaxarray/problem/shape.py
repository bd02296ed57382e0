"""The [shape] table: a shaped beam."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.measure.mask import Band, Flat, Profile
from jaxarray.measure.regions import Area
from jaxarray.problem.levels import MAX_DB, Levels
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import Context


class Shape(Levels):
    """A shaped beam: the level follows a function, at any height, within a ripple."""

    function: Literal["flat", "cosecant2", "cosecant2_cos", "polynomial", "table"] = "flat"
    coefficients: tuple[float, ...] | None = Field(None, min_length=1, max_length=32)
    """Of the level in dB, in rising powers of the range's coordinate."""
    ripple_db: float | None = Field(None, gt=0, le=60)
    """Without it the shape is only where a term raises the weakest direction."""
    transition: float | None = Field(None, gt=0, lt=180)
    """Everything this many degrees or more from the shape is sidelobe."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.is_cut_or_area:
            raise InputError("give a range of directions, such as angle = [10, 50], or a polygon")
        needs = {"polynomial": [{"coefficients"}], "table": [{"table"}, {"file"}]}
        given = self.stated() & {"coefficients", "table", "file"}
        if given not in (wanted := needs.get(self.function, [set()])):
            takes = " or ".join(key for keys in wanted for key in keys) or "none of these"
            found = " and ".join(sorted(given)) or "no levels"
            raise Refusal("function", f"{self.function!r} is given {found}, and takes {takes}")
        self.band()
        return self

    def check_against(self, problem: Context) -> None:
        if self.ripple_db is None and not any(term.lifts_shape for term in problem.terms):
            raise Refusal("ripple_db", "this is missing; add it")
        if self.ripple_db is None and self.function != "flat":
            raise Refusal("ripple_db", f"nothing else holds the level to {self.function}; add it")
        if self.transition and "beam.half_width" in problem.stated():
            raise Refusal("transition", "beam.half_width also starts the sidelobes; remove one")

    def band(self) -> Band:
        """With the function's top at 0 dB."""
        region, corners = self.region(), self._corners()
        profile = self._profile()
        fine = region.sample(0.01 if isinstance(region, Area) else 1e-3)
        with np.errstate(all="ignore"):
            levels = profile(np.r_[fine, corners])
            span = np.ptp(levels)
        if not span <= MAX_DB / 2:
            raise Refusal("function", f"spans {span:.4g} dB; give {MAX_DB // 2} dB at most")
        top = levels.max()
        return Band("shape", region, lambda at: profile(at) - top, self.convention, corners)

    def _profile(self) -> Profile:
        if self.function == "flat":
            return Flat(0.0)
        self._range("function")
        if self.function == "table":
            places, levels = self._points()
            return lambda directions: np.interp(self.coordinate(directions), places, levels)
        if self.coefficients:
            polynomial = np.polynomial.Polynomial(self.coefficients)
            return lambda directions: polynomial(self.coordinate(directions))
        with_cos = self.function == "cosecant2_cos"
        low, high = np.sort(self._degrees(np.array(self.ends))) / (90 if with_cos else 180)
        if np.floor(high) >= low:
            at = (90 if with_cos else 180) * np.floor(high) + 0
            raise Refusal("function", f"{self.function} has no level at {at:g} degrees; stop short")

        def cosecant(directions: np.ndarray) -> np.ndarray:
            angle = np.radians(self._degrees(self.coordinate(directions)))
            return 10 * np.log10(np.abs(np.cos(angle)) ** with_cos / np.sin(angle) ** 2)

        return cosecant

    def _degrees(self, coordinate: np.ndarray) -> np.ndarray:
        """The cosecant's argument: the angle from broadside, or else the coordinate itself."""
        if self.ranges[0] in ("u", "v"):
            return np.degrees(np.arcsin(np.clip(coordinate, -1, 1)))
        return 90 - coordinate if self.ranges[0] == "axis_angle" else coordinate
