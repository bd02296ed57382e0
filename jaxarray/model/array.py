"""An antenna array, as a pytree."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import ArrayLike

from jaxarray.errors import InputError

Data = np.ndarray | jax.Array
"""The leaf of a pytree: NumPy as it is built on the host, and JAX while it is traced."""

MAX_ELEMENTS = 100_000
MAX_EXTENT = 100_000.0
"""In wavelengths."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class AntennaArray:
    """Elements in space, with their weights. Build one with a layout or with `AntennaArray.at`.

    Attributes:
        positions: (elements, 3), in wavelengths.
        weights: (elements,), complex, never conjugated.
        orientations: (elements, 3, 3), each element's own x, y and z axes as columns; its z is
            its normal. None: the array's axes.
        element: the pattern of the elements. None: isotropic.

    >>> import jaxarray as ja
    >>> pair = ja.AntennaArray.at([0, 0.5], [1, -1j])
    >>> len(pair), pair.positions.shape
    (2, (2, 3))
    """

    positions: Any
    weights: Any
    orientations: Any = None
    element: Any = None

    @classmethod
    def at(cls, positions: ArrayLike, weights: ArrayLike | None = None) -> "AntennaArray":
        """A checked array from x, (x, y) or (x, y, z) positions; equal weights by default.

        Args:
            positions: in wavelengths: (elements,), (elements, 2) or (elements, 3).
            weights: (elements,), complex.

        Returns:
            The array, in NumPy arrays.

        >>> AntennaArray.at([0, 0.5]).positions.tolist()
        [[0.0, 0.0, 0.0], [0.5, 0.0, 0.0]]
        """
        points = _numbers("positions", positions, float)
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
            raise InputError(f"positions have shape {points.shape}; give one row of x, y, z each")
        count = len(points)
        if not 1 <= count <= MAX_ELEMENTS:
            raise InputError(f"the array has {count:,} elements; give 1 to {MAX_ELEMENTS:,}")
        if (extent := np.ptp(points, axis=0).max()) > MAX_EXTENT:
            raise InputError(
                f"the array spans {extent:,.0f} wavelengths; the limit is {MAX_EXTENT:,.0f}"
            )
        drive = _numbers("weights", np.ones(count) if weights is None else weights, complex)
        if drive.shape != (count,):
            raise InputError(f"weights have shape {drive.shape}; give {count}, one an element")
        return cls(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), drive)

    def replace(self, **changes: Any) -> "AntennaArray":
        """A copy with other fields. It checks nothing, so it works on traced values.

        Args:
            changes: new `positions`, `weights`, `orientations` or `element`.

        Returns:
            The changed copy.
        """
        return dataclasses.replace(self, **changes)

    def __len__(self) -> int:
        return self.positions.shape[-2]


def _numbers(name: str, values: Any, dtype: type) -> np.ndarray:
    try:
        numbers: np.ndarray = np.asarray(values).astype(dtype, casting="same_kind")
    except (TypeError, ValueError) as error:
        kind = "real numbers" if dtype is float else "numbers"
        raise InputError(f"{name} must be {kind}, in rows of equal length") from error
    if not np.isfinite(numbers).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(numbers)))[0, 0]
        raise InputError(f"{name}[{row}] is NaN or infinite; give finite numbers")
    return numbers
