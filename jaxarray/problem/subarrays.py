"""`vary.weights.subarrays`: which elements share a factor."""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError, offering
from jaxarray.model.array import MAX_ELEMENTS, AntennaArray
from jaxarray.problem.array import ArrayTable, Count
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import InputPath, Table

_SAME_PLACE = 1e-3
"""In wavelengths."""


class SubarraySource(Table):
    """Blocks of neighbours, or a table's column of subarray numbers."""

    blocks: Count | tuple[Count, Count] | None = None
    column: str | None = Field(None, min_length=1)
    file: InputPath | None = None
    """By default, that of [array]."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.blocks is None) == (self.column is None) or (self.file and self.blocks):
            raise InputError("give blocks, such as [4, 4], or else a column and perhaps its file")
        return self

    def numbers(self, table: ArrayTable, array: AntennaArray) -> np.ndarray:
        """Each element's subarray."""
        if self.column is not None:
            return self._column(self.column, table)
        places = _rows_and_columns(table, array)
        if isinstance(self.blocks, int) and places[:, 1].any():
            raise Refusal("blocks", "the array has rows and columns; give both sizes, as [4, 4]")
        x, y = (places // np.broadcast_to(self.blocks or 1, 2)).T
        return x + y * (x.max() + 1)

    @offering()
    def _column(self, name: str, table: ArrayTable) -> np.ndarray:
        from jaxarray.io.columns import key_of, read_columns

        if not isinstance(path := self.file or table.file, Path):
            raise Refusal("file", "the array comes from no file; give the one with this column")
        columns = read_columns(path, sheet=None if self.file else table.sheet)
        return columns.numbers(key_of(name))


Subarrays = Count | Annotated[tuple[int, ...], Field(max_length=MAX_ELEMENTS)] | SubarraySource


def members_of(subarrays: Subarrays, table: ArrayTable, array: AntennaArray) -> np.ndarray | None:
    """Each element's subarray, counted from 0; None if the search is to choose."""
    if isinstance(subarrays, int):
        if subarrays > len(array):
            raise InputError(
                f"found {subarrays:,}, and there are {len(array):,} elements; give fewer"
            )
        return None
    numbers = subarrays if isinstance(subarrays, tuple) else subarrays.numbers(table, array)
    if len(numbers) != len(array):
        raise InputError(f"found {len(numbers):,} numbers; give {len(array):,}, one an element")
    return np.unique(numbers, return_inverse=True)[1]


def _rows_and_columns(table: ArrayTable, array: AntennaArray) -> np.ndarray:
    """Each element's place along its row, and its row."""
    if isinstance(table.elements, tuple):
        return np.column_stack(np.divmod(np.arange(len(array)), table.elements[0])[::-1])
    if table.layout in ("linear", "ring", "arc"):
        return np.column_stack([np.arange(len(array)), np.zeros(len(array), int)])
    places = []
    for values in array.positions.T:
        ordered = np.sort(values)
        firsts = ordered[1:][np.diff(ordered) > _SAME_PLACE]
        places.append(np.searchsorted(firsts, values, "right"))
    places.sort(key=lambda along: not along.any())
    if places[2].any() or (places[0].max() + 1) * (places[1].max() + 1) > 2 * len(array):
        raise Refusal("blocks", "the elements are not in rows; give a subarray number for each")
    return np.column_stack(places[:2])
