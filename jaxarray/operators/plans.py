"""The ways to a flat array's field, each with its cost, so that only the cheapest is built."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxarray.measure.geometry import Geometry
from jaxarray.measure.mask import steering_rows
from jaxarray.model.array import AntennaArray
from jaxarray.model.lattice import find_lattice
from jaxarray.operators.cells import WeightTable, distinct
from jaxarray.operators.composite import ROW_WORK, Assembled, Layered
from jaxarray.operators.dense import DirectSum, StoredMatrix
from jaxarray.operators.operator import Operator
from jaxarray.operators.planar import Factored, Fourier, Separable

_ENTRY_BYTES = 80
"""An entry of a steering matrix as it is built, and then on the host and on a device."""
_ROW_BYTES = 600
_CELL_BYTES = 400
_PART_WORK = 2e6
"""What a matrix-free part costs however small it is: more operations to start and to compile."""
_SAME_COSINE = 1e-11
_GRID_LINE = 8
"""The fewest directions with one u, or with one v, that make a line of a grid."""
_LAYER_ERROR = 1e-7
_MOST_LAYERS = 64


class OperatorPlan(NamedTuple):
    work: float
    """As `Operator.work`."""
    bytes: float
    build: Callable[[], Operator]


def dense_plan(
    array: AntennaArray, directions: np.ndarray, cross: np.ndarray | None, moving: bool
) -> OperatorPlan:
    """The direct sum, which serves any array."""
    entries = len(directions) * len(array)
    if moving:
        work = DirectSum.ENTRY_WORK * entries
        return OperatorPlan(work, _ENTRY_BYTES * entries, lambda: DirectSum(directions, cross))
    return OperatorPlan(
        StoredMatrix.ENTRY_WORK * entries,
        _ENTRY_BYTES * entries,
        lambda: StoredMatrix.of(steering_rows(array, directions, cross)),
    )


def matrix_free_plans(
    array: AntennaArray, directions: np.ndarray, cross: np.ndarray | None, moving: bool
) -> Iterator[OperatorPlan]:
    """None unless the elements are alike and face the same way."""
    if not shares_pattern(array):
        return
    positions = np.asarray(array.positions, float)
    geometry = Geometry.of(positions)
    heights = positions @ geometry.axes[2]
    layers = _layer_count(np.ptp(heights), abs(directions @ geometry.axes[2]).max())
    if layers > (1 if moving else _MOST_LAYERS):
        return
    axes = geometry.axes[:2] * [[1], [geometry.dimensions > 1]]
    flat = _FlatArray(positions @ axes.T @ axes, axes, directions @ axes.T @ axes, moving)
    # Whatever the plane's axes leave out: its height, and a line's place across itself.
    offset = (positions - flat.positions).mean(axis=0)

    def build(parts: list[OperatorPlan], rows: np.ndarray) -> Operator:
        gain = shared_pattern(array, directions, cross) * np.exp(2j * np.pi * directions @ offset)
        whole = Assembled(tuple(part.build() for part in parts), rows.astype(np.int32), gain)
        if layers == 1:
            return whole
        return _layered(whole, heights - heights.mean(), directions @ geometry.axes[2], layers)

    for parts, rows in flat.splits():
        work = sum(part.work + _PART_WORK for part in parts) + ROW_WORK * len(rows)
        size = sum(part.bytes for part in parts) + _ROW_BYTES * len(rows)
        yield OperatorPlan(layers * work, layers * size, functools.partial(build, parts, rows))


@dataclasses.dataclass(frozen=True, eq=False)
class _FlatArray:
    """Isotropic elements and wavevectors, both in the plane of `axes`."""

    positions: np.ndarray
    axes: np.ndarray
    wavevectors: np.ndarray
    moving: bool

    def splits(self) -> Iterator[tuple[list[OperatorPlan], np.ndarray]]:
        """Parts, and where each direction is among their fields: without a grid, then with one."""
        yield [self._anywhere(self.wavevectors)], np.arange(len(self.wavevectors))
        (u, row), (v, column) = map(_grid_lines, self.axes @ self.wavevectors.T)
        on = (row >= 0) & (column >= 0)
        if not on.any() or not self.axes[1].any():
            return
        rest, off = [], np.zeros(0, int)
        if not on.all():
            others, off = np.unique(self.wavevectors[~on], axis=0, return_inverse=True)
            rest = [self._anywhere(np.resize(others, (_rounded_up(len(others)), 3)))]
        for plan, columns, width in self._on_grid(u, v):
            rows = row * width + columns[column]
            rows[~on] = len(u) * width + off.ravel()
            yield [plan, *rest], rows

    def _on_grid(
        self, u: np.ndarray, v: np.ndarray
    ) -> Iterator[tuple[OperatorPlan, np.ndarray, int]]:
        """Each with the column of each v, and the number of columns."""
        count, size = len(self.positions), _CELL_BYTES / 4 * len(u) * len(v)
        tables = [self._scattered]
        if not self.moving:
            tables.append(WeightTable.of_rows_and_columns(self.positions, self.axes))
        for table in tables:
            work = Separable.estimate(table.fill, count, len(u), len(v))
            build = functools.partial(Separable.of, table, self.axes, u, v)
            held = size + _CELL_BYTES * math.prod(table.fill.shape)
            yield OperatorPlan(work, held, build), np.arange(len(v)), len(v)
        half, which = distinct(abs(v), _SAME_COSINE)
        kernel = Factored(None if self.moving else self.positions, self.axes, u, half)
        plan = OperatorPlan(
            kernel.work(count), size + 64 * count * (len(u) + len(v)), lambda: kernel
        )
        yield plan, np.where(v < 0, len(half) - 1 - which, len(half) + which), 2 * len(half)

    def _anywhere(self, wavevectors: np.ndarray) -> OperatorPlan:
        count = len(self.positions)
        plans = [dense_plan(AntennaArray(self.positions, None), wavevectors, None, self.moving)]
        for table in (self._scattered, *self._lattice):
            work = Fourier.estimate(table.fill, count, len(wavevectors))
            size = _CELL_BYTES * (math.prod(table.fill.shape) + 4 * len(wavevectors))
            plans.append(
                OperatorPlan(work, size, functools.partial(Fourier.of, table, wavevectors))
            )
        return min(plans, key=lambda plan: plan.work)

    @functools.cached_property
    def _scattered(self) -> WeightTable:
        reach = abs(self.wavevectors @ self.axes.T).max(axis=0)
        # In eighths, so that much the same directions give a table of the same shape.
        reach = np.ceil(8 * reach - 1e-9) / 8
        return WeightTable.of_scattered(self.positions, self.axes, reach, self.moving)

    @functools.cached_property
    def _lattice(self) -> list[WeightTable]:
        lattice = None if self.moving else find_lattice(self.positions, 1e-7)
        return [] if lattice is None else [WeightTable.of_lattice(lattice)]


def _grid_lines(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values that many directions share, and which of them each has; -1 for none."""
    lines, which = distinct(values, _SAME_COSINE)
    shared = np.bincount(which) >= _GRID_LINE
    return lines[shared], np.where(shared, np.cumsum(shared) - 1, -1)[which]


def _rounded_up(count: int) -> int:
    """To one of four sizes in each octave, so that a few more directions compile nothing."""
    unit = 1 << max(count.bit_length() - 3, 0)
    return -(-count // unit) * unit


def element_powers(
    array: AntennaArray, directions: np.ndarray, cross: np.ndarray | None = None
) -> np.ndarray:
    """The sum of the elements' powers, each alone, in each direction."""
    if shares_pattern(array):
        return len(array) * abs(shared_pattern(array, directions, cross)) ** 2
    blocks = np.array_split(np.arange(len(directions)), 1 + len(directions) * len(array) // 2**22)
    fields = (
        steering_rows(array, directions[b], None if cross is None else cross[b]) for b in blocks
    )
    return np.concatenate([np.sum(abs(field) ** 2, axis=1) for field in fields])


def shares_pattern(array: AntennaArray) -> bool:
    if array.element is None:
        return True
    frames = array.orientations
    return array.element.count == 1 and (frames is None or np.ptp(frames, axis=0).max() < 1e-12)


def shared_pattern(
    array: AntennaArray, directions: np.ndarray, cross: np.ndarray | None
) -> np.ndarray:
    frame = None if array.orientations is None else array.orientations[:1]
    alone = AntennaArray(np.zeros((1, 3)), np.ones(1, complex), frame, array.element)
    return steering_rows(alone, directions, cross)[:, 0]


def _layer_count(thickness: float, reach: float) -> int:
    """The Chebyshev nodes that interpolate a phasor across this thickness."""
    count, error = 1, math.pi * thickness * reach
    while error > _LAYER_ERROR and count <= _MOST_LAYERS:
        count += 1
        error *= math.pi * thickness * reach / (2 * count)
    return count


def _layered(flat: Operator, heights: np.ndarray, rises: np.ndarray, count: int) -> Layered:
    chebyshev = np.polynomial.chebyshev
    middle, half = (heights.max() + heights.min()) / 2, np.ptp(heights) / 2
    nodes = chebyshev.chebpts1(count)
    at_nodes = chebyshev.chebvander(nodes, count - 1)
    shares = np.linalg.solve(
        at_nodes.T, chebyshev.chebvander((heights - middle) / half, count - 1).T
    )
    return Layered(flat, shares, np.exp(2j * np.pi * np.outer(middle + half * nodes, rises)))
