"""The Kaiser-Bessel window with which a non-uniform FFT moves between points and a grid."""

import functools
import math

import numpy as np

from jaxarray.solvers.arrays import Numbers

TAPS = 8
"""Cells that a point touches on each axis. The field is then right to about 1e-7 of the sum of the
weights' amplitudes, which is as much as single precision holds."""
OVERSAMPLING = 2
_SHAPE = 2.3 * TAPS
"""The shape that aliases least at this oversampling."""
_DEGREE = 10


def window(fraction: Numbers) -> Numbers:
    """For points this far past a cell, from 0 to 1, the window on each of `TAPS` cells, along a
    new last axis. That cell is number `TAPS // 2 - 1`."""
    offset, coefficients = 2 * fraction[..., None] - 1, _polynomials().astype(fraction.dtype)
    total = coefficients[-1] * offset + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * offset + coefficient
    return total


def window_transform(frequency: np.ndarray) -> np.ndarray:
    """The window's Fourier transform, at up to 1 / (2 `OVERSAMPLING`) cycles a cell."""
    root = np.sqrt(_SHAPE**2 - (math.pi * TAPS * frequency) ** 2)
    return TAPS * np.sinh(root) / (root * np.i0(_SHAPE))


@functools.cache
def _polynomials() -> np.ndarray:
    """One for each cell. Unlike a Bessel function they vectorise, and have no singular slope."""
    offset = np.polynomial.chebyshev.chebpts1(4 * _DEGREE)
    distance = (offset[:, None] + 1) / 2 + TAPS // 2 - 1 - np.arange(TAPS)
    values = np.i0(_SHAPE * np.sqrt(1 - (2 * distance / TAPS) ** 2)) / np.i0(_SHAPE)
    return np.polynomial.polynomial.polyfit(offset, values, _DEGREE)
