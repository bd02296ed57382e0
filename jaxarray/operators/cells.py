"""The weights of a flat array as a table with a cell for each point of a grid."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree, static
from jaxarray.model.lattice import Lattice
from jaxarray.operators.window import OVERSAMPLING, TAPS, window, window_transform

_SAME_PLACE = 1e-9
"""In wavelengths."""
_SPREAD_WORK = 250.0
"""As `Operator.work`, for each cell that an element touches."""


@pytree
class Placed:
    """For elements that lie on the grid: each weight goes to its cell."""

    cells: Int[Data, "elements 2"]
    shape: tuple[int, int] = static()

    def __call__(self, array: AntennaArray) -> Complex[Array, "rows columns"]:
        weights = complex_weights(array)
        return jnp.zeros(self.shape, weights.dtype).at[*self.cells.T].add(weights)

    def work(self, elements: int) -> float:
        return 2 * _SPREAD_WORK * elements


@pytree
class Spread:
    """For scattered elements: each weight is shared among the nearest cells, by a window.

    An element at r is at `r @ scale + offset`, in cells. The table is differentiable in r.
    """

    positions: Float[Data, "elements 3"] | None
    """None: those of the array."""
    scale: Float[Data, "3 2"]
    offset: Float[Data, " 2"]
    shape: tuple[int, int] = static()

    def __call__(self, array: AntennaArray) -> Complex[Array, "rows columns"]:
        positions = array.positions if self.positions is None else self.positions
        places = jnp.matmul(positions, self.scale, precision="highest") + self.offset
        first, (down, across) = neighbours(places, self.shape)
        weights = complex_weights(array)
        patches = weights[:, None, None] * (down[:, :, None] * across[:, None, :])
        axes = jax.lax.ScatterDimensionNumbers((1, 2), (), (0, 1))
        table = jnp.zeros(self.shape, patches.dtype)
        return jax.lax.scatter_add(table, first, patches, axes, mode="clip")

    def work(self, elements: int) -> float:
        return _SPREAD_WORK * elements * touched(self.shape)


@dataclasses.dataclass(frozen=True, eq=False)
class WeightTable:
    """How to fill a table, and where its cells are: (p, q) is at `origin + ticks[0][p] * axes[0] +
    ticks[1][q] * axes[1]`."""

    fill: Placed | Spread
    origin: np.ndarray
    axes: np.ndarray
    ticks: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of_lattice(cls, lattice: Lattice) -> "WeightTable":
        rows, columns = map(np.arange, lattice.shape)
        fill = Placed(lattice.cells.astype(np.int32), lattice.shape)
        return cls(fill, lattice.origin, lattice.basis, (rows, columns))

    @classmethod
    def of_rows_and_columns(cls, positions: np.ndarray, axes: np.ndarray) -> "WeightTable":
        """A row for each distinct x, and a column for each distinct y, however they are spaced."""
        (x, row), (y, column) = (distinct(along, _SAME_PLACE) for along in axes @ positions.T)
        fill = Placed(np.stack([row, column], axis=1).astype(np.int32), (len(x), len(y)))
        return cls(fill, np.zeros(3), axes, (x, y))

    @classmethod
    def of_scattered(
        cls, positions: np.ndarray, axes: np.ndarray, reach: np.ndarray, moving: bool
    ) -> "WeightTable":
        """For wavevectors up to `reach` along each of two axes. On a line the second axis is 0."""
        places = positions @ axes.T
        middle, half = (places.max(axis=0) + places.min(axis=0)) / 2, np.ptp(places, axis=0) / 2
        if moving:
            # A search may step a little outside the aperture, which the positions only nearly fill.
            half = 1.15 * half + 0.1 * half.max() + 1
        density = 2 * OVERSAMPLING * np.maximum(reach, 1e-3)
        rows, columns = (
            2 * int(np.ceil(cells)) + TAPS + 1 if axis.any() else 1
            for cells, axis in zip(half * density, axes, strict=True)
        )
        offset = np.array([rows // 2, columns // 2]) - middle * density
        fill = Spread(None if moving else positions, axes.T * density, offset, (rows, columns))
        steps = axes / density[:, None]
        return cls(fill, -offset @ steps, steps, (np.arange(rows), np.arange(columns)))

    def correction(self, axis: int, wavevectors: np.ndarray) -> np.ndarray:
        """What undoes the spreading along one axis."""
        if isinstance(self.fill, Placed) or self.fill.shape[axis] == 1:
            return np.ones(len(wavevectors))
        return 1 / window_transform(wavevectors @ self.axes[axis])


def neighbours(places: Array, shape: tuple[int, int]) -> tuple[Array, list[Array]]:
    """For places in a table, (points, 2): the first cell that each one's window covers, and the
    window along each axis. An axis of one cell has no window."""
    whole = jnp.floor(places)
    windows = [
        window(places[:, axis] - whole[:, axis]) if size > 1 else jnp.ones_like(places[:, :1])
        for axis, size in enumerate(shape)
    ]
    return whole.astype(jnp.int32) - (TAPS // 2 - 1), windows


def touched(shape: tuple[int, ...]) -> int:
    """The cells under one window."""
    return int(TAPS ** sum(size > 1 for size in shape))


def distinct(values: np.ndarray, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The values that differ by more than `slack`, in order, and which of them each value is."""
    order = np.argsort(values)
    new = np.diff(values[order], prepend=-np.inf) > slack
    which = np.empty(len(values), int)
    which[order] = np.cumsum(new) - 1
    return values[order][new], which


def complex_weights(array: AntennaArray) -> Array:
    weights = jnp.asarray(array.weights)
    return weights.astype(jnp.result_type(weights, 1j))
