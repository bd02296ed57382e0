"""Fields of isotropic elements in a plane, without a steering matrix."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree, static
from jaxarray.model.grid import plane_field
from jaxarray.operators.cells import Placed, Spread, WeightTable, complex_weights, touched
from jaxarray.operators.operator import Operator
from jaxarray.operators.window import OVERSAMPLING, TAPS, window, window_transform

_FFT_WORK = 40.0
"""For each cell and each factor of two in their number."""
_TAP_WORK = 200.0
"""For each cell under the window of each direction. All three are as `Operator.work`."""
_PHASOR_WORK = 100.0


@pytree
class Separable(Operator):
    """The field at every pair of some u and some v, v running fastest: a table of weights times a
    thin matrix on each side. This is as quick as a padded FFT, and the grids need not match.

    Both matrices are in real arithmetic, which XLA vectorises.
    """

    fill: Placed | Spread
    left: Float[Data, "2*u 2*rows"]
    right: Float[Data, "2 2*columns v"]

    @classmethod
    def of(cls, table: WeightTable, axes: np.ndarray, u: np.ndarray, v: np.ndarray) -> "Separable":
        """`u` and `v` are along `axes`, to which the table's own are parallel."""

        def phasors(axis: int, values: np.ndarray) -> np.ndarray:
            waves = np.outer(values, axes[axis])
            places = table.origin + np.outer(table.ticks[axis], table.axes[axis])
            return np.exp(2j * np.pi * waves @ places.T) * table.correction(axis, waves)[:, None]

        a, b = phasors(0, u), phasors(1, v).T
        left = np.block([[a.real, -a.imag], [a.imag, a.real]])
        return cls(table.fill, left, np.stack([np.r_[b.real, -b.imag], np.r_[b.imag, b.real]]))

    def __call__(self, array: AntennaArray) -> Array:
        table = self.fill(array)
        half = jnp.matmul(self.left, jnp.vstack([table.real, table.imag]), precision="highest")
        half = jnp.hstack(jnp.split(half, 2))
        real, imag = (jnp.matmul(half, part, precision="highest") for part in self.right)
        return jax.lax.complex(real, imag).ravel()

    def work(self, elements: int) -> float:
        counts = self.left.shape[-2] // 2, self.right.shape[-1]
        return self.estimate(self.fill, elements, *counts)

    @staticmethod
    def estimate(fill: Placed | Spread, elements: int, u: int, v: int) -> float:
        rows, columns = fill.shape
        return fill.work(elements) + 16.0 * u * columns * (rows + v)


@pytree
class Fourier(Operator):
    """The field in any directions, interpolated from an oversampled FFT of a table of weights.

    On a lattice this is a non-uniform FFT of type 2; after spreading, of type 3 (Barnett, Magland
    and af Klinteberg, 2019).
    """

    fill: Placed | Spread
    taper: Float[Data, "rows columns"]
    """What undoes the window of the interpolation."""
    first: Int[Data, "directions 2"]
    down: Float[Data, "directions taps"]
    across: Float[Data, "directions taps"]
    gain: Complex[Data, " directions"]
    size: tuple[int, int] = static()

    @classmethod
    def of(cls, table: WeightTable, wavevectors: np.ndarray) -> "Fourier":
        """The table's ticks are 0, 1, 2 and so on."""
        shape, size = table.fill.shape, _transform_size(table.fill.shape)
        middle = np.array(shape) // 2
        places = wavevectors @ table.axes.T * size
        whole = np.floor(places)
        tapers, windows = [], []
        for axis, count in enumerate(shape):
            frequencies = (np.arange(count) - middle[axis]) / size[axis]
            tapers.append(1 / window_transform(frequencies) if count > 1 else np.ones(1))
            fraction = places[:, axis] - whole[:, axis]
            windows.append(window(fraction) if count > 1 else np.ones((len(places), 1)))
        gain = np.exp(2j * np.pi * wavevectors @ (table.origin + middle @ table.axes))
        gain *= table.correction(0, wavevectors) * table.correction(1, wavevectors)
        first = ((whole - (TAPS // 2 - 1)) % size).astype(np.int32)
        return cls(table.fill, np.outer(*tapers), first, windows[0], windows[1], gain, size)

    def __call__(self, array: AntennaArray) -> Array:
        table = self.fill(array) * self.taper
        table = jnp.pad(table, [(0, n - m) for m, n in zip(table.shape, self.size, strict=True)])
        table = jnp.roll(table, [-(count // 2) for count in self.fill.shape], (0, 1))
        taps = self.down.shape[-1], self.across.shape[-1]
        # The pattern is periodic, so a window that leaves on one side comes in on the other.
        pattern = jnp.pad(jnp.fft.ifft2(table, norm="forward"), [(0, n - 1) for n in taps], "wrap")
        axes = jax.lax.GatherDimensionNumbers((1, 2), (), (0, 1))
        patches = jax.lax.gather(pattern, self.first, axes, taps, mode="promise_in_bounds")
        windows = self.down[:, :, None] * self.across[:, None, :]
        return jnp.sum(patches * windows, axis=(1, 2)) * self.gain

    def work(self, elements: int) -> float:
        return self.estimate(self.fill, elements, self.gain.shape[-1])

    @staticmethod
    def estimate(fill: Placed | Spread, elements: int, directions: int) -> float:
        cells = math.prod(_transform_size(fill.shape))
        transform = _FFT_WORK * cells * math.log2(cells + 1)
        return fill.work(elements) + transform + _TAP_WORK * directions * touched(fill.shape)


@pytree
class Factored(Operator):
    """The field at every pair of a `u` and one of [-v[::-1], v], by the factored kernel. It is
    exact wherever the elements are, and the quickest for up to some hundreds of scattered ones."""

    positions: Float[Data, "elements 3"] | None
    """None: those of the array."""
    axes: Float[Data, "2 3"]
    u: Float[Data, " u"]
    v: Float[Data, " v"]

    def __call__(self, array: AntennaArray) -> Array:
        positions = array.positions if self.positions is None else self.positions
        x, y = jnp.matmul(self.axes, positions.T, precision="highest")
        u, v = jnp.asarray(self.u), jnp.asarray(self.v)
        return jax.lax.complex(*plane_field(x, y, complex_weights(array), u, v)).ravel()

    def work(self, elements: int) -> float:
        counts = self.u.shape[-1], self.v.shape[-1]
        return self.estimate(self.positions is None, elements, *counts)

    @staticmethod
    def estimate(moving: bool, elements: int, u: int, v: int) -> float:
        products = 4 if moving else 2
        return elements * (8.0 * products * u * v + 2 * _PHASOR_WORK * (u + v))


def _transform_size(shape: tuple[int, int]) -> tuple[int, int]:
    from scipy.fft import next_fast_len

    rows, columns = (
        next_fast_len(max(OVERSAMPLING * n, TAPS), True) if n > 1 else 1 for n in shape
    )
    return rows, columns
