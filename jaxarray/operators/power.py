"""The mean of |co|^2 + |cross|^2 over the sphere, traced: what directivity divides by."""

import abc
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxarray.measure.field import Field, shared_element
from jaxarray.measure.geometry import Geometry, diameter
from jaxarray.measure.mask import steering_rows
from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree
from jaxarray.model.elements.table import table_in
from jaxarray.model.factor import polarisations
from jaxarray.model.lattice import Lattice, find_lattice
from jaxarray.operators.cells import Placed, complex_weights
from jaxarray.operators.choose import choose_operator
from jaxarray.operators.operator import Operator

_FEW_ELEMENTS = 64
"""Up to here a matrix is quicker than a transform, even on a lattice."""
_MOST_MATRIX_ELEMENTS, _MOST_PAIRED_ELEMENTS = 1500, 500
"""Beyond these the field is integrated, for fixed elements and for moving ones."""
_BLOCK = 2**20
"""The pairs, or the phasors, that are held at once."""
_SPARE_NODES, _SPARE_NODES_AT_KINKS = 8, 32
"""In a quarter turn, beside those that the array's size needs. Tables and elements that face
several ways have kinks, where Gauss's rule converges slowly."""


class MeanPower(abc.ABC):
    """Subclasses are pytrees. One made for fixed positions reads only the array's weights."""

    @abc.abstractmethod
    def __call__(self, array: AntennaArray) -> Float[Array, ""]: ...


@pytree
class PairSum(MeanPower):
    """For isotropic elements anywhere: the sum of w_m conj(w_n) sinc(2 r_mn), which is exact."""

    def __call__(self, array: AntennaArray) -> Array:
        positions, weights = jnp.asarray(array.positions), complex_weights(array)
        parts = jnp.stack([weights.real, weights.imag], axis=-1)

        def of_element(element: tuple[Array, Array]) -> Array:
            position, own = element
            # The square root has no derivative at zero, though the sinc of it has.
            squares = jnp.sum((positions - position) ** 2, axis=-1) + 1e-18
            return jnp.sum(jnp.sinc(2 * jnp.sqrt(squares)) * jnp.sum(parts * own, axis=-1))

        if (rows := 1 + _BLOCK // len(array)) >= len(array):
            return _above_rounding(jax.vmap(of_element)((positions, parts)).sum(), weights)
        each = jax.lax.map(jax.checkpoint(of_element), (positions, parts), batch_size=rows)
        return _above_rounding(each.sum(), weights)


@pytree
class MutualMatrix(MeanPower):
    """For fixed elements: the quadratic form of `mutual_powers`."""

    matrix: Complex[Data, "elements elements"]

    def __call__(self, array: AntennaArray) -> Array:
        weights = complex_weights(array)
        shared = jnp.matmul(self.matrix, weights, precision="highest")
        return _above_rounding(jnp.sum(weights.conj() * shared).real, weights)


@pytree
class LatticeSpectrum(MeanPower):
    """For like elements on a lattice, where that matrix is a convolution: one FFT."""

    fill: Placed
    spectrum: Float[Data, "rows columns"]

    @classmethod
    def of(cls, array: AntennaArray, lattice: Lattice) -> "LatticeSpectrum":
        from scipy.fft import next_fast_len

        size = [next_fast_len(2 * count - 1, True) for count in lattice.shape]
        kernel = np.zeros(size, complex)
        kernel[np.ix_(*(np.arange(1 - n, n) for n in lattice.shape))] = lag_powers(array, lattice)
        fill = Placed(lattice.cells.astype(np.int32), lattice.shape)
        return cls(fill, np.fft.ifft2(kernel).real)

    def __call__(self, array: AntennaArray) -> Array:
        transform = jnp.fft.fft2(self.fill(array), self.spectrum.shape)
        total = jnp.sum(self.spectrum * (transform.real**2 + transform.imag**2))
        return _above_rounding(total, complex_weights(array))


@pytree
class Quadrature(MeanPower):
    """For any array: a weighted sum of its power in some directions."""

    operator: Operator
    shares: Float[Data, " directions"]

    def __call__(self, array: AntennaArray) -> Array:
        field = self.operator(array)
        return jnp.sum(self.shares * (field.real**2 + field.imag**2))


@pytree
class FactorQuadrature(Quadrature):
    """For like elements, whose pattern is in the shares."""

    def __call__(self, array: AntennaArray) -> Array:
        return Quadrature.__call__(self, array.replace(element=None, orientations=None))


def mean_power_of(array: AntennaArray, moving: bool = False) -> MeanPower:
    """The cheapest for this array. If it is `moving`, it fills its aperture, and elements that are
    on a line or in a plane stay there."""
    count, alike = len(array), _are_alike(array)
    if moving and array.element is None and count <= _MOST_PAIRED_ELEMENTS:
        return PairSum()
    if not moving:
        positions = np.asarray(array.positions)
        if alike and count > _FEW_ELEMENTS and (lattice := find_lattice(positions, 1e-7)):
            return LatticeSpectrum.of(array, lattice)
        if count <= _MOST_MATRIX_ELEMENTS:
            return MutualMatrix(mutual_powers(array))
    if alike:
        directions, shares = factor_rule(array)
        isotropic = array.replace(element=None, orientations=None)
        return FactorQuadrature(choose_operator(isotropic, directions, moving=moving), shares)
    directions, shares, cross = _polarised_rule(array)
    return Quadrature(choose_operator(array, directions, cross, moving=moving), shares)


def mutual_powers(array: AntennaArray) -> Complex[np.ndarray, "elements elements"]:
    """The Hermitian matrix M for which the mean power is conj(w) @ M @ w."""
    positions = np.asarray(array.positions, float)
    if array.element is None:
        squares = sum(np.subtract.outer(axis, axis) ** 2 for axis in positions.T)
        return np.sinc(2 * np.sqrt(squares)) + 0j
    if not _are_alike(array):
        directions, shares, cross = _polarised_rule(array)
    elif lattice := find_lattice(positions, 1e-7):
        lags = lattice.cells - lattice.cells[:, None] + np.array(lattice.shape) - 1
        return lag_powers(array, lattice)[lags[..., 0], lags[..., 1]]
    else:
        (directions, shares), array = factor_rule(array), AntennaArray(positions, array.weights)
        cross = np.zeros(len(shares), bool)
    total = np.zeros((len(array), len(array)), complex)
    for rows in _blocks(len(shares), len(array)):
        fields = steering_rows(array, directions[rows], cross[rows])
        total += fields.conj().T @ (shares[rows, None] * fields)
    return total


def lag_powers(array: AntennaArray, lattice: Lattice) -> Complex[np.ndarray, "rows columns"]:
    """For like elements on a lattice: M[m, n] for each lag `cells[n] - cells[m]`, with the lag of
    zero in the middle."""
    first, second = (
        np.outer(np.arange(1 - count, count), step)
        for count, step in zip(lattice.shape, lattice.basis, strict=True)
    )
    if array.element is None:
        return np.sinc(2 * np.linalg.norm(first[:, None] + second, axis=-1)) + 0j
    directions, shares = factor_rule(array)
    total = np.zeros((len(first), len(second)), complex)
    for rows in _blocks(len(shares), len(first) + len(second)):
        down, across = (
            np.exp(2j * np.pi * (lags @ directions[rows].T)) for lags in (first, second)
        )
        total += (down * shares[rows]) @ across.T
    return total


def _are_alike(array: AntennaArray) -> bool:
    return array.element is None or shared_element(array) is not None


def _blocks(count: int, width: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), 1 + count * width // _BLOCK)


def _above_rounding(total: Array, weights: Array) -> Array:
    """Weights that cancel almost wholly leave a sum that is all rounding, and may be negative."""
    drive = jnp.sum(weights.real**2 + weights.imag**2)
    return jnp.maximum(total, jnp.finfo(total.dtype).eps * drive)


def _sphere_rule(array: AntennaArray) -> tuple[np.ndarray, np.ndarray]:
    """Directions, (rings, around, 3), about a line's axis or a plane's normal, and their shares of
    the sphere. Gauss's rule in each quarter turn, so that panels meet at the horizon."""
    geometry = Geometry.of(array.positions)
    axes = geometry.axes[[1, 2, 0]] if geometry.kind == "line" else geometry.axes
    girth = diameter(array.replace(positions=array.positions @ axes[:2].T))
    smooth = _are_alike(array) and table_in(array.element) is None
    spare = _SPARE_NODES if smooth else _SPARE_NODES_AT_KINKS

    def quarters(count: int, size: float) -> tuple[np.ndarray, np.ndarray]:
        # The power has up to `size` cycles in a radian, and the rule needs pi / 2 nodes for each.
        nodes, shares = np.polynomial.legendre.leggauss(math.ceil(np.pi**2 / 4 * size) + spare)
        angles = np.pi / 2 * (np.arange(count)[:, None] + (nodes + 1) / 2)
        return angles.ravel(), np.tile(shares, count)

    (theta, down), (phi, around) = quarters(2, diameter(array)), quarters(4, girth)
    ring = np.column_stack([np.cos(phi), np.sin(phi)]) @ axes[:2]
    directions = np.sin(theta)[:, None, None] * ring + np.cos(theta)[:, None, None] * axes[2]
    shares = np.outer(down * np.sin(theta), around)
    return directions, shares / shares.sum()


def factor_rule(array: AntennaArray) -> tuple[np.ndarray, np.ndarray]:
    """For like elements: directions, and shares that hold the element's power. Directions in which
    the array factor is the same count once."""
    directions, shares = _sphere_rule(array)
    if (element := shared_element(array)) is not None:
        shares = shares * Field(element).power(directions)
    geometry, half = Geometry.of(array.positions), len(shares) // 2
    if geometry.kind == "line" and geometry.dimensions == 1:
        directions, shares = directions[:, 0], shares.sum(axis=1)
    elif geometry.kind == "plane" and geometry.dimensions == 2:
        directions, shares = directions[:half], shares[:half] + shares[::-1][:half]
    return directions[shares > 0], shares[shares > 0]


def _polarised_rule(array: AntennaArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Directions, shares and whether each is cross-polar: a row for each polarisation."""
    (directions, shares), count = _sphere_rule(array), len(polarisations(array))
    rows = np.tile(directions.reshape(-1, 3), (count, 1))
    return rows, np.tile(shares.ravel(), count), np.arange(len(rows)) >= shares.size
