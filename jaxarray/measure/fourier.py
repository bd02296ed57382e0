"""Sums of many phasors at many points, by a non-uniform FFT of type 3 (Lee and Greengard, 2005).

The weights are spread on a uniform grid with a Kaiser-Bessel window and transformed once. After
that a point costs 14 terms an axis, however many elements there are, and is right to about 1e-12
of the sum of the weights' amplitudes.
"""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_TAPS = 14
_BATCH_TAPS = 8
"""Enough for levels down to about -120 dB."""
_SHAPE_A_TAP = 2.33
_BLOCK = 2**16
"""Terms handled at once: few enough to stay in the processor's cache."""


class FourierSum:
    """sum_n weights[n] exp(+j 2 pi points[n] . s), for s with no component beyond `reach`.

    `points` has one column or two, and is centred on the origin.
    """

    def __init__(self, points: np.ndarray, weights: np.ndarray, reach: float) -> None:
        self.reach = reach
        self._sizes = np.array(grid_shape(points, reach))
        grid = np.zeros(self._sizes, complex)
        for block in _blocks(points):
            first, taps = _window(4 * reach * points[block])
            cells = (first[..., None] + np.arange(_TAPS)) % self._sizes[:, None]
            terms = weights[block, None] * taps[:, 0]
            if grid.ndim == 1:
                np.add.at(grid, cells[:, 0], terms)
            else:
                flat = cells[:, 0, :, None] * self._sizes[1] + cells[:, 1, None]
                np.add.at(grid.ravel(), flat.ravel(), (terms[..., None] * taps[:, 1, None]).ravel())
        for axis, size in enumerate(self._sizes):
            gain = _transform(np.clip(np.fft.fftfreq(size), -0.25, 0.25))
            grid /= gain if axis == grid.ndim - 1 else gain[:, None]
            kept = np.arange(-(size // 4) - _TAPS, size // 4 + _TAPS)
            grid = np.fft.ifft(grid, axis=axis, norm="forward").take(kept, axis, mode="wrap")
        self._windows = sliding_window_view(grid, (_TAPS,) * grid.ndim)

    def __call__(self, s: np.ndarray) -> np.ndarray:
        values = np.empty(len(s), complex)
        for block in _blocks(s):
            frequency = s[block] / (4 * self.reach)
            first, taps = _window(frequency * self._sizes)
            # Real arithmetic, on real and imaginary parts that lie side by side.
            near = self._windows[(*(first + self._sizes // 4 + _TAPS).T,)].view(float)
            for axis in range(s.shape[1]):
                near = taps[:, axis, None] @ near.reshape(len(first), _TAPS, -1)
            values[block] = near.view(complex).ravel() / _transform(frequency).prod(axis=1)
        return values


class FourierBatch:
    """The same sums in a plane for many sets of weights, right to about 1e-7.

    `spread` puts weights on the grid, `spectra` transforms them, and a `reader` gives the sums.
    The points lie within `half_sizes` of the origin.
    """

    def __init__(self, half_sizes: np.ndarray, reach: float) -> None:
        from scipy.fft import next_fast_len

        self._reach = reach
        needed = 4 * (4 * reach * half_sizes + _BATCH_TAPS / 2 + 1)
        self._sizes = np.array([next_fast_len(math.ceil(size)) for size in needed])
        x, y = (_transform(np.fft.fftfreq(n).clip(-0.25, 0.25), _BATCH_TAPS) for n in self._sizes)
        self._gains = (1 / np.outer(x, y)).ravel()

    def spread(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """From (points, sets) to (cells, sets)."""
        cells, taps = self._cover(4 * self._reach * points)
        parts = np.ascontiguousarray(weights, complex).view(float)
        return (self._matrix(cells, taps * self._gains[cells]).T @ parts).view(complex)

    def spectra(self, grid: np.ndarray) -> np.ndarray:
        from scipy.fft import ifft2

        return ifft2(grid.reshape(*self._sizes, -1), axes=(0, 1), norm="forward").reshape(
            grid.shape
        )

    def taps(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each s, the cells of a spectrum that make up its sum, and the share of each."""
        frequency = s / (4 * self._reach)
        cells, taps = self._cover(frequency * self._sizes)
        taps /= _transform(frequency, _BATCH_TAPS).prod(axis=1, keepdims=True)
        return cells, taps

    def reader(self, s: np.ndarray) -> "csr_array":
        """The same, as a matrix."""
        cells, taps = (np.empty((len(s), _BATCH_TAPS**2), kind) for kind in (np.int32, float))
        for block in _blocks(s):
            cells[block], taps[block] = self.taps(s[block])
        return self._matrix(cells, taps)

    def _cover(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, taps = _window(places, _BATCH_TAPS)
        along = ((first[..., None] + np.arange(_BATCH_TAPS)) % self._sizes[:, None]).astype(
            np.int32
        )
        cells = along[:, 0, :, None] * int(self._sizes[1]) + along[:, 1, None]
        products = taps[:, 0, :, None] * taps[:, 1, None]
        return cells.reshape(len(places), -1), products.reshape(len(places), -1)

    def _matrix(self, cells: np.ndarray, taps: np.ndarray) -> "csr_array":
        from scipy.sparse import csr_array

        starts = np.arange(len(cells) + 1, dtype=np.int32) * cells.shape[1]
        entries = taps.ravel(), cells.ravel(), starts
        return csr_array(entries, shape=(len(cells), len(self._gains)))


def grid_shape(points: np.ndarray, reach: float) -> tuple[int, ...]:
    """The size of the transform: twice what holds the points, rounded up to one that is quick."""
    needed = 4 * (4 * reach * np.abs(points).max(axis=0) + _TAPS / 2 + 1)
    units = 2 ** (np.floor(np.log2(needed)) - 2)
    return tuple(int(size) for size in np.ceil(needed / units) * units)


def _blocks(points: np.ndarray) -> list[slice]:
    size = _BLOCK // _TAPS ** points.shape[1] * points.shape[1]
    return [slice(start, start + size) for start in range(0, len(points), size)]


def _window(places: np.ndarray, width: int = _TAPS) -> tuple[np.ndarray, np.ndarray]:
    """For places on the grid, the first cell that the window covers, and its value on each."""
    whole = np.floor(places)
    offset = (2 * (places - whole) - 1).ravel()
    powers = np.empty((width + 1, len(offset)))
    powers[0] = 1
    for degree in range(width):
        np.multiply(powers[degree], offset, out=powers[degree + 1])
    taps = (powers.T @ _polynomials(width)).reshape(*places.shape, width)
    return whole.astype(int) - width // 2 + 1, taps


@functools.cache
def _polynomials(width: int) -> np.ndarray:
    """The window across each cell, as a polynomial, which is far quicker than a Bessel function."""
    offset = np.polynomial.chebyshev.chebpts1(4 * width)
    distance = (offset[:, None] + 1) / 2 + width // 2 - 1 - np.arange(width)
    window = np.i0(_SHAPE_A_TAP * width * np.sqrt(1 - (2 * distance / width) ** 2))
    return np.polynomial.polynomial.polyfit(offset, window, width)


def _transform(frequency: np.ndarray, width: int = _TAPS) -> np.ndarray:
    """The window's Fourier transform, at cycles a cell."""
    root = np.sqrt((_SHAPE_A_TAP * width) ** 2 - (math.pi * width * frequency) ** 2)
    return width * np.exp(root) / (2 * root)
