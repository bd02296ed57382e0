"""Closed-form syntheses of an evenly spaced line, from its pattern as a function of u."""

from collections.abc import Callable

import numpy as np

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray

Pattern = Callable[[np.ndarray], np.ndarray]


def woodward_lawson(pattern: Pattern, elements: int, spacing: float = 0.5) -> AntennaArray:
    """The sum of uniform beams that passes through the pattern at every u = m / (elements spacing).

    Args:
        pattern: the wanted field, as a function of an array of u.
        elements: how many.
        spacing: in wavelengths.

    Returns:
        The centred line, with its weights.

    >>> woodward_lawson(lambda u: u == 0, 4).weights.real.tolist()
    [0.25, 0.25, 0.25, 0.25]
    """
    x = _line(elements, spacing)
    u, beams = component_beams(x)
    return AntennaArray.at(x, beams @ np.broadcast_to(pattern(u), u.shape))


def component_beams(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Woodward and Lawson's beams for elements at `x`: where each visible one points, in u, and
    its weights, as the columns of a matrix. On an even line each is 1 there and 0 at the others."""
    count = len(x)
    length = np.ptp(x) * count / (count - 1) if count > 1 else 1.0
    u = (np.arange(count) - count // 2) / length
    u = np.clip(u[abs(u) <= 1 + 1e-9], -1, 1)
    return u, np.exp(-2j * np.pi * np.outer(x, u)) / count


def fourier_series(pattern: Pattern, elements: int, spacing: float = 0.5) -> AntennaArray:
    """The partial Fourier sum of the pattern: the least squared error over one period of u, with
    nothing wanted outside the visible region.

    Args:
        pattern: the wanted field, as a function of an array of u.
        elements: how many.
        spacing: in wavelengths.

    Returns:
        The centred line, with its weights.

    >>> fourier_series(lambda u: abs(u) < 0.5, 3).weights.real.round(3).tolist()
    [0.318, 0.5, 0.318]
    """
    x = _line(elements, spacing)
    count = max(2**16, 16 * elements)
    turns = (np.arange(count) + 0.5) / count - 0.5
    u, values = turns / spacing, np.zeros(count, complex)
    values[abs(u) <= 1] = pattern(u[abs(u) <= 1])
    spectrum = np.fft.fft(values * np.exp(-2j * np.pi * x[0] * u))[:elements]
    return AntennaArray.at(
        x, spectrum * np.exp(-2j * np.pi * np.arange(elements) * turns[0]) / count
    )


def _line(elements: int, spacing: float) -> np.ndarray:
    if elements < 1 or not spacing > 0:
        raise InputError(
            f"{elements} elements {spacing:g} apart make no line; "
            "give at least 1 element and a positive spacing"
        )
    return (np.arange(elements) - (elements - 1) / 2) * spacing
