"""The directions in which a convex program limits the field."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxarray.measure.mask import MaskSamples


class LimitSamples(NamedTuple):
    """Directions in which the field is limited, one to a row."""

    case: np.ndarray
    directions: np.ndarray
    cross: np.ndarray
    band: np.ndarray
    """The index of the case's limit; -1 in the sidelobe region."""
    limit_db: np.ndarray
    """0 in the sidelobe region."""
    dbi: np.ndarray

    @classmethod
    def of(cls, case: int, rows: MaskSamples) -> "LimitSamples":
        limit_db = np.where(rows.sidelobe, 0, rows.upper_db)
        cases = np.full(len(rows), case)
        return cls(cases, rows.directions, rows.cross, rows.band, limit_db, rows.dbi)

    @classmethod
    def toward(cls, directions: np.ndarray, case: int | np.ndarray = 0) -> "LimitSamples":
        """Co-polar, and with no limit."""
        zeros = np.zeros(len(directions), int)
        return cls(zeros + case, directions, zeros > 0, zeros, zeros, zeros > 0)

    @classmethod
    def joined(cls, parts: Iterable["LimitSamples"]) -> "LimitSamples":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.case)

    def take(self, rows: np.ndarray | slice) -> "LimitSamples":
        return LimitSamples(*(column[rows] for column in self))

    def first_of_each(self, keys: np.ndarray) -> "LimitSamples":
        """Of the rows that have the same band and the same keys, (samples, any), the first."""
        keys = np.column_stack([self.band, keys])
        return self.take(np.sort(np.unique(keys, axis=0, return_index=True)[1]))
