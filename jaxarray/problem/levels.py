"""What a [shape] and a [[limit]] share: levels in dB, which may be a table along a range."""

from typing import Annotated

import numpy as np
from pydantic import Field

from jaxarray.errors import offering
from jaxarray.measure.regions import Area
from jaxarray.problem.directions import Directions, Pair
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import InputPath

MAX_DB = 200
MAX_POINTS = 10_000
NO_DIRECTIONS = np.zeros((0, 3))
Decibels = Annotated[float, Field(ge=-MAX_DB, le=MAX_DB)]


class Levels(Directions):
    """Directions with levels, which may be a table along their range."""

    table: tuple[tuple[float, Decibels], ...] | None = Field(None, min_length=2)
    """Pairs of the range's coordinate and a level in dB, joined by straight lines."""
    file: InputPath | None = None
    """The same, in columns named as the coordinate and level_db."""

    def _range(self, key: str) -> tuple[str, Pair]:
        """The coordinate along which the levels of `key` vary, and its ends."""
        if len(self.ranges) != 1:
            raise Refusal(key, "varies along a range; give one, such as angle = [10, 50]")
        return self.ranges[0], self.ends

    @offering()
    def _points(self) -> np.ndarray:
        """The table, (2, points), checked and ascending."""
        key = "table" if self.file is None else "file"
        along, (low, high) = self._range(key)
        if self.file is None:
            points = np.array(self.table).T
        else:
            from jaxarray.io.columns import read_columns

            columns = read_columns(self.file)
            places = columns.numbers(along) if along in ("u", "v") else columns.degrees(along)
            points = np.stack([places, columns.numbers("level_db", "max_db", "gain_db", "db")])
        points = points[:, ::-1] if points[0, 0] > points[0, -1] else points
        if points.shape[1] > MAX_POINTS or np.abs(points[1]).max() > MAX_DB:
            raise Refusal(key, f"give at most {MAX_POINTS:,} levels, within {MAX_DB} dB of 0")
        if (steps := np.diff(points[0])).min(initial=1) <= 0:
            at = points[0, 1 + steps.argmin()]
            raise Refusal(key, f"{along} = {at:g} is repeated or out of order; give each in turn")
        if points[0, 0] > low + 1e-9 or points[0, -1] < high - 1e-9:
            raise Refusal(
                key,
                f"covers {along} {points[0, 0]:g} to {points[0, -1]:g}; "
                f"give levels over the whole range, {low:g} to {high:g}",
            )
        return points

    def _corners(self) -> np.ndarray:
        """The directions of a cut at which its table bends."""
        if (self.table or self.file) is None or isinstance(self.region(), Area):
            return NO_DIRECTIONS
        (places, _), (low, high) = self._points(), self.ends
        return self.along(places[(places > low) & (places < high)])
