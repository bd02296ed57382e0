"""The cheapest operator for an array and its directions."""

import numpy as np

from jaxarray.errors import InputError
from jaxarray.measure.mask import steering_rows
from jaxarray.model.array import AntennaArray
from jaxarray.operators.dense import DirectSum, StoredMatrix
from jaxarray.operators.operator import Operator

_MAX_ENTRIES = 5e7


def choose_operator(
    array: AntennaArray,
    directions: np.ndarray,
    cross: np.ndarray | None = None,
    *,
    moving: bool = False,
) -> Operator:
    """The operator for these unit vectors, (directions, 3), with its data in NumPy arrays.

    Args:
        array: with its patterns and orientations. Where it is `moving`, it fills its aperture.
        cross: whether each direction is for the cross-polar field.
        moving: whether the positions are variables.
    """
    if len(directions) * len(array) > _MAX_ENTRIES:
        raise InputError(
            f"array: {len(array):,} elements at {len(directions):,} samples need more than 5 GB; "
            "use a smaller array or a smaller region"
        )
    cross = cross if cross is not None and cross.any() else None
    if moving:
        return DirectSum(directions, cross)
    matrix = steering_rows(array, directions, cross)
    return StoredMatrix(
        np.stack([np.c_[matrix.real, -matrix.imag], np.c_[matrix.imag, matrix.real]])
    )
