"""The [vary.positions] table."""

import math
from typing import Self

from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.model.array import MAX_ELEMENTS
from jaxarray.problem.points import Length, Point, Points
from jaxarray.problem.table import InputPath, Table

MAX_KEEP_OUTS = 64
BASIC_KEYS = tuple(
    f"vary.positions.{key}" for key in ("min_spacing", "max_spacing", "symmetric", "fixed_ends")
)
"""Those of a line, disc or rectangle without keep-outs, pinned elements, bodies or a grid."""


class KeepOut(Table):
    """A circle or a polygon in which no element's centre may lie, in the unit of [array]."""

    centre: Point | None = None
    radius: Length | None = None
    polygon: Points | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stated() not in ({"centre", "radius"}, {"polygon"}):
            raise InputError("give a centre and a radius, or else a polygon")
        return self


class FreePositions(Table):
    """`keep_out` and `pinned` stay in the unit of [array], as they may name a table."""

    min_spacing: float = Field(0.0, ge=0)
    max_spacing: float | None = Field(None, gt=0)
    symmetric: bool = False
    fixed_ends: bool = True
    keep_out: tuple[KeepOut, ...] = Field((), max_length=MAX_KEEP_OUTS)
    pinned: tuple[float | Point, ...] | InputPath = ()
    body: tuple[Length, Length] | None = None
    sectors: int = Field(1, ge=1, le=MAX_ELEMENTS)
    grid: Length | None = None

    lengths = ("min_spacing", "max_spacing", "body", "grid")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.max_spacing is not None and self.max_spacing < self.min_spacing:
            raise InputError(
                f"max_spacing {self.max_spacing:g} is below min_spacing {self.min_spacing:g}"
            )
        return self

    @property
    def order(self) -> int:
        """Of the rotational symmetry that `sectors` and `symmetric` make together."""
        return math.lcm(self.sectors, 1 + self.symmetric)
