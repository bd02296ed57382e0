"""An array's field in many directions: NumPy in and out, in float64 and in bounded memory."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, PyTree

from jaxarray.errors import InputError
from jaxarray.measure.coverage import known_directions
from jaxarray.measure.fourier import FourierSum, grid_shape
from jaxarray.measure.geometry import Geometry
from jaxarray.model.array import AntennaArray
from jaxarray.model.factor import array_factor, polarisations, steering_matrix

ZERO_DB = -600.0
"""The level given to a field of exactly zero."""

_MAX_CELLS = 2**24
_MAX_TERMS = 2e10
_FEW_TERMS = 2**22
_compiled_matrix = jax.jit(steering_matrix)


class Field:
    """The complex field as a function of directions, (..., 3). Make it once and call it often.

    >>> level = Field(AntennaArray.at([0, 0.5])).level
    >>> round(float(level([0, 0, 1])), 2)
    6.02
    """

    def __init__(self, array: AntennaArray, polarisation: str = "co") -> None:
        positions, weights = np.asarray(array.positions, float), np.asarray(array.weights, complex)
        self._array = array.replace(positions=positions, weights=weights)
        if polarisation not in ("co", "cross"):
            raise InputError(f"polarisation is {polarisation!r}; give 'co' or 'cross'")
        self._polarisation = polarisation
        self._terms = 0
        self._sum: FourierSum | None = None
        # Where all elements have one pattern, it is a factor of the field.
        self._element = shared_element(array)
        self._separable = array.element is None or self._element is not None
        # Tables may be large, so they go to the device once, and not with each call.
        self._patterned = _on_device(self._element if self._separable else self._array)
        geometry = Geometry.of(positions)
        local = positions @ geometry.axes.T
        centre = (local.min(axis=0) + local.max(axis=0)) / 2
        self._axes, self._centre = geometry.axes[: geometry.dimensions], centre @ geometry.axes
        self._points = (local - centre)[:, : geometry.dimensions]

    def __call__(self, directions: ArrayLike) -> np.ndarray:
        if self._polarisation not in polarisations(self._array):
            return np.zeros(np.shape(directions)[:-1], complex)
        return self._parts(directions, (self._polarisation,))[..., 0]

    def power(self, directions: ArrayLike) -> np.ndarray:
        """|co|^2 + |cross|^2, whichever polarisation the field has."""
        parts = self._parts(directions, polarisations(self._array))
        return np.sum(parts.real**2 + parts.imag**2, axis=-1)

    def level(self, directions: ArrayLike) -> np.ndarray:
        """20 log10 |F|."""
        return decibels(self(directions))

    def known_level(self, directions: ArrayLike) -> np.ndarray:
        """The level, and NaN where an element pattern leaves it unknown."""
        level, known = self.level(directions), known_directions(self._array, revolved=True)
        return np.where(known.contains(np.asarray(directions)), level, np.nan) if known else level

    def afford(self, directions: float) -> None:
        """Refuse at once a number of directions that would take many minutes."""
        limit = _MAX_TERMS if self._separable else _MAX_TERMS / 5
        if not self._cells(1.0) and directions * len(self._array) > limit:
            raise InputError(
                f"the array is too large to measure: {len(self._array):,} elements in "
                f"{directions:,.0f} directions are more than {limit:.0e} terms; give fewer "
                "elements, or check the unit of the positions"
            )

    def _parts(self, directions: ArrayLike, names: tuple[str, ...]) -> np.ndarray:
        """The field in each polarisation, along a last axis."""
        vectors = np.asarray(directions, float)
        if vectors.shape[-1:] != (3,) or not np.isfinite(vectors).all():
            raise InputError(f"directions have shape {vectors.shape}; give finite ones, (..., 3)")
        rows = vectors.reshape(-1, 3)
        if not len(rows):
            parts = np.zeros(0, complex)
        elif not self._separable:
            parts = _by_jax(self._patterned, rows, names)
        else:
            parts = self._isotropic(rows)[:, None]
            if self._element is not None:
                # One element is quick to evaluate and slow to compile, so one program gives both.
                both = polarisations(self._array)
                patterns = _by_jax(self._patterned, rows, both)
                parts = parts * patterns[:, [both.index(name) for name in names]]
        return parts.reshape(*vectors.shape[:-1], len(names))

    def _cells(self, reach: float) -> int:
        """The size of the fast sum's grid, or 0 where the direct sum must or may as well serve."""
        count, dimensions = self._points.shape
        if not self._separable or dimensions not in (1, 2) or count <= 8 * dimensions**2:
            return 0
        cells = math.prod(grid_shape(self._points, reach))
        return cells if cells <= _MAX_CELLS else 0

    def _isotropic(self, rows: np.ndarray) -> np.ndarray:
        positions, weights = self._array.positions, self._array.weights
        self._terms += len(rows) * len(weights)
        cosines = rows @ self._axes.T
        reach = max(1.0, math.ceil(np.abs(cosines).max(initial=0) - 1e-9))
        if self._sum is None or self._sum.reach < reach:
            # The transform is made once the direct sums have cost about as much as it would.
            cells = self._cells(reach)
            worthwhile = cells and self._terms > 2 * cells + 20 * len(weights)
            self._sum = FourierSum(self._points, weights, reach) if worthwhile else None
        if self._sum is not None:
            field = self._sum(cosines)
            return field * _phasors(rows @ self._centre) if self._centre.any() else field
        if self._terms > _FEW_TERMS and len(rows) * len(weights) > 2**14:
            return _by_jax(_on_device(AntennaArray(positions, weights)), rows, ("co",))[:, 0]
        blocks = np.array_split(rows, min(len(rows), 1 + len(rows) * len(weights) // 2**16))
        return np.concatenate([_phasors(block @ positions.T) @ weights for block in blocks])


def shared_element(array: AntennaArray) -> AntennaArray | None:
    """One element at the origin, if all have its pattern and face its way; None if isotropic."""
    turns = None if array.orientations is None else np.asarray(array.orientations, float)
    if array.element is None or array.element.count > 1:
        return None
    if turns is not None and (turns != turns[0]).any():
        return None
    turn = None if turns is None else turns[:1]
    return AntennaArray(np.zeros((1, 3)), np.ones(1, complex), turn, array.element)


def single_powers(array: AntennaArray, toward: np.ndarray) -> np.ndarray:
    """The co-polar power of each element alone, with unit weight, toward one direction."""
    if array.element is None:
        return np.ones(len(array))
    if (element := shared_element(array)) is not None:
        return np.full(len(array), abs(Field(element)(toward)) ** 2)
    with jax.enable_x64(True):
        return np.abs(np.asarray(_compiled_matrix(array, np.asarray(toward, float)))) ** 2


def decibels(field: ArrayLike) -> np.ndarray:
    """20 log10 |field|, and never infinite."""
    return 20 * np.log10(np.maximum(np.abs(field), 10 ** (ZERO_DB / 20)))


def _phasors(turns: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * (turns - np.rint(turns)))


def _on_device(array: PyTree) -> PyTree:
    with jax.enable_x64(True):
        return jax.device_put(array)


def _by_jax(array: AntennaArray, rows: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    """In blocks of one size, so that an array compiles once."""
    size = int(np.clip(2**15 // len(array), 16, 1024))
    blocks = np.pad(rows, [(0, -len(rows) % size), (0, 0)], "edge").reshape(-1, size, 3)
    with jax.enable_x64(True):
        # All are dispatched before any is read, so that the device never waits for Python.
        fields = [_compiled(array, block, names) for block in blocks]
    return np.concatenate([np.asarray(field) for field in fields])[: len(rows)]


@functools.partial(jax.jit, static_argnames="names")
def _compiled(array: AntennaArray, directions: jax.Array, names: tuple[str, ...]) -> jax.Array:
    return jnp.stack([array_factor(array, directions, name) for name in names], axis=-1)
