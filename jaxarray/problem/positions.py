"""The [vary.positions] table."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.model.array import MAX_ELEMENTS, AntennaArray
from jaxarray.problem.table import Table
from jaxarray.spaces.line import LineSpace
from jaxarray.spaces.outline import OutlineSpace

_ROUNDING = 1e-9


class FreePositions(Table):
    min_spacing: float = Field(0.0, ge=0)
    max_spacing: float | None = Field(None, gt=0)
    symmetric: bool = False
    fixed_ends: bool = True

    lengths = ("min_spacing", "max_spacing")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.max_spacing is not None and self.max_spacing < self.min_spacing:
            raise InputError(
                f"max_spacing {self.max_spacing:g} is below min_spacing {self.min_spacing:g}"
            )
        return self

    def line(self, line: AntennaArray) -> LineSpace:
        """The freedom of a line on x, which fills its aperture; refused if there is none."""
        count, aperture = len(line), float(np.ptp(line.positions[:, 0]))
        if count < 2:
            raise InputError("vary.positions: one element has no spacing to vary; give 2 or more")
        if (needed := (count - 1) * self.min_spacing) > aperture + _ROUNDING:
            raise InputError(
                f"vary.positions.min_spacing: {count} elements {self.min_spacing:g} apart need "
                f"{needed:g} wavelengths, but the aperture is {aperture:g}; "
                "use fewer elements, a smaller spacing or a larger aperture"
            )
        reach = (count - 1) * (self.max_spacing or math.inf)
        if self.fixed_ends and reach < aperture - _ROUNDING:
            raise InputError(
                f"vary.positions.max_spacing: {count} elements at most {self.max_spacing:g} apart "
                f"span {reach:g} wavelengths, but the aperture is {aperture:g}; "
                "use more elements, a larger spacing or fixed_ends = false"
            )
        return LineSpace(
            aperture, self.min_spacing, self.max_spacing, count, self.symmetric, self.fixed_ends
        )

    def outline(self, elements: int, half_size: tuple[float, float], round: bool) -> OutlineSpace:
        """The freedom of elements in a disc or rectangle; refused if they cannot fit."""
        for key in sorted(self.stated() & {"max_spacing", "fixed_ends"}):
            raise InputError(f"vary.positions.{key} applies only to a linear array; remove it")
        if elements > (most := self.capacity(half_size, round)):
            raise InputError(
                f"vary.positions.min_spacing: no more than {most} elements "
                f"{self.min_spacing:g} apart fit in this {'disc' if round else 'rectangle'}, "
                f"and there are {elements}; use fewer, a smaller spacing or more room"
            )
        return OutlineSpace(
            np.array(half_size, float), self.min_spacing, round, elements, self.symmetric
        )

    def capacity(self, half_size: tuple[float, float], round: bool) -> int:
        """Oler's bound on the points that fit in a disc or rectangle at the minimum spacing."""
        if not self.min_spacing:
            return MAX_ELEMENTS
        a, b = (half / self.min_spacing for half in half_size)
        area, rim = (math.pi * a * a, math.tau * a) if round else (4 * a * b, 4 * (a + b))
        return int(2 * area / math.sqrt(3) + rim / 2 + 1 + _ROUNDING)
