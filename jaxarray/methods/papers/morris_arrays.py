"""Morris's arrays (1965): each shift doubles the array, and multiplies its pattern by a cosine.

A shift of s wavelengths gives the factor cos(pi s u). On a grid, s is P steps for a whole number P.
"""

import math
import numbers
from collections.abc import Sequence

import numpy as np

from jaxarray.errors import InputError
from jaxarray.model.array import MAX_ELEMENTS, MAX_EXTENT, AntennaArray

_MAX_SHIFTS = 64


def morris_array(multiples: Sequence[int], step: float) -> AntennaArray:
    """The centred line for these P values. Elements that coincide add their currents.

    Args:
        multiples: the P values: each pair's distance, in steps.
        step: of the grid, in wavelengths.

    Returns:
        The array.

    >>> morris_array([2, 1, 1], step=0.5).weights.real.tolist()
    [1.0, 2.0, 2.0, 2.0, 1.0]
    """
    check_grid(multiples, step)
    return _doubled([step * multiple for multiple in multiples])


def null_array(angles: Sequence[float]) -> AntennaArray:
    """The centred line, on no grid, with a null at each of these angles from broadside.

    Args:
        angles: in degrees.

    Returns:
        The array, of two elements to the power of the number of nulls.

    >>> null_array([30, 90]).positions[:, 0].round(2).tolist()
    [-0.75, -0.25, 0.25, 0.75]
    """
    for angle in angles:
        if not 0 < abs(angle) <= 90:
            raise InputError(f"a null was asked for at {angle} degrees; give -90 to 90, but not 0")
    return _doubled([0.5 / abs(math.sin(math.radians(angle))) for angle in angles])


def morris_nulls(multiple: int, step: float) -> np.ndarray:
    """The angles from broadside of one P value's nulls: the primary, then the secondary ones.

    Args:
        multiple: the P value: the pair's distance, in steps.
        step: of the grid, in wavelengths.

    Returns:
        The angles, in degrees.

    >>> morris_nulls(4, step=5 / 8).round(1).tolist()
    [11.5, 36.9, 90.0]
    """
    check_grid([multiple], step)
    halves = 2 * multiple * step
    return np.degrees(np.arcsin(np.minimum(np.arange(1, halves + 1e-9, 2) / halves, 1)))


def morris_rule(largest: int, step: float) -> tuple[int, ...]:
    """The P values that the thesis picks, from the grating lobes of the pair `largest` steps apart.

    From end-fire inward, a lobe takes the P whose null is nearest its peak, and the largest of
    equals, unless those already taken lower it as much.

    Args:
        largest: the largest P value.
        step: of the grid, in wavelengths.

    Returns:
        The P values, largest first.

    >>> morris_rule(8, step=5 / 8)
    (8, 7, 6, 4)
    """
    check_grid([largest], step)
    chosen, multiples = [largest], np.arange(1, largest + 1)
    for lobe in range(min(math.floor(largest * step + 1e-9), largest), 0, -1):
        left = np.abs(np.cos(np.pi * multiples * lobe / largest))
        if left[np.subtract(chosen, 1)].prod() > left.min() + 1e-9:
            chosen.append(int(multiples[left <= left.min() + 1e-9].max()))
    return tuple(sorted(chosen, reverse=True))


def check_grid(multiples: Sequence[int], step: float) -> None:
    """Refuse P values that are not whole and positive, and a step that is no length."""
    if not 0 < step < math.inf:
        raise InputError(f"the step is {step}; give a positive length in wavelengths")
    for multiple in multiples:
        if not isinstance(multiple, numbers.Integral) or not 1 <= multiple <= MAX_ELEMENTS:
            raise InputError(f"a P value is {multiple}; give whole numbers, 1 to {MAX_ELEMENTS:,}")
        if multiple * step > MAX_EXTENT:
            raise InputError(f"{multiple} steps of {step} pass {MAX_EXTENT:,.0f} wavelengths")


def _doubled(shifts: list[float]) -> AntennaArray:
    if not 1 <= len(shifts) <= _MAX_SHIFTS:
        raise InputError(f"{len(shifts)} shifts were given; give 1 to {_MAX_SHIFTS}")
    x, currents = np.zeros(1), np.ones(1)
    for shift in shifts:
        x, currents = np.r_[x - shift / 2, x + shift / 2], np.r_[currents, currents]
        order = np.argsort(x)
        distinct = np.flatnonzero(np.diff(x[order], prepend=-np.inf) > 1e-9)
        x, currents = x[order][distinct], np.add.reduceat(currents[order], distinct)
        if len(x) > MAX_ELEMENTS:
            raise InputError(
                f"{len(shifts)} shifts make over {MAX_ELEMENTS:,} elements; give fewer"
            )
    return AntennaArray.at(x, currents)
