"""Shaped beams for a uniform line, by placing the roots of its polynomial.

Orchard, Elliott and Stern, "Optimising the synthesis of shaped beam antenna patterns", IEE
Proceedings H 132, 1985. The field is the product of exp(j psi) - root, where psi is the phase from
one element to the next. Roots on the unit circle part the sidelobes; roots off it fill the nulls of
the shaped beam. Newton's method moves them until every extremum has its level.
"""

from collections.abc import Callable

import numpy as np

Levels = Callable[[np.ndarray], np.ndarray]
"""Decibels as a function of psi."""

_DB = 20 / np.log(10)
_MAX_STEPS = 40
_TOLERANCE_DB = 0.01


def place_roots(
    elements: int, filled: int, first_peak: float, shape: Levels, ripple_db: float, ceiling: Levels
) -> np.ndarray:
    """The roots of a pattern that ripples about `shape`, and whose sidelobes touch `ceiling`.

    Args:
        filled: the roots off the circle, which come first. With none, the beam is a pencil.
        first_peak: the psi of the first ripple's peak; the others follow at higher psi.
        ripple_db: peak to peak.
        ceiling: the level of the sidelobes, relative to the highest ripple.
    """
    count = elements - 1
    angles = first_peak + 2 * np.pi * np.arange(1, elements) / elements
    depths = np.where(np.arange(count) < filled, 0.1 / elements, 0.0)
    for _ in range(_MAX_STEPS):
        peaks, dips = _extrema(depths, angles, filled, shape)
        ripples, sidelobes = peaks[: filled + 1], peaks[filled + 1 :]
        top = shape(ripples)
        wanted = np.r_[top, top.max() + ceiling(sidelobes), shape(dips) - ripple_db]
        psi = np.r_[peaks, dips]
        miss = wanted - _level(psi, depths, angles)
        if np.ptp(miss) < _TOLERANCE_DB and abs(first_peak - peaks[0]) * elements < 0.05:
            break
        # The last root anchors the pattern, and a free constant lets its level float.
        roots = np.exp(depths + 1j * angles)
        slopes = _DB * roots / (roots - np.exp(1j * psi)[:, None])
        jacobian = np.c_[
            slopes.real[:, :filled] * depths[:filled], -slopes.imag[:, :-1], psi * 0 + 1
        ]
        step = np.linalg.lstsq(jacobian, miss, rcond=1e-9)[0]
        deepen, turn = step[:filled], np.r_[step[filled:-1], 0]
        # No root may pass its neighbour.
        closing = (np.roll(turn, 1) - turn) / np.diff(angles, prepend=angles[-1] - 2 * np.pi)
        length = 1 / max(1, 2 * closing.max(), np.abs(deepen).max(initial=0))
        depths[:filled] = np.minimum(depths[:filled] * np.exp(length * deepen), 2)
        angles += length * turn + first_peak - peaks[0]
    return np.exp(depths + 1j * angles)


def flipped_weights(roots: np.ndarray, flips: np.ndarray) -> np.ndarray:
    """The weights, a row for each row of `flips`, with those of the first roots mirrored in the
    unit circle. All of them make the same power pattern.

    >>> weights = flipped_weights(np.array([-2.0]), np.array([[False], [True]]))
    >>> weights.real.round(3).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    # Multiplying the factors out loses every digit on a long line; sampling the field does not.
    circle = np.exp(2j * np.pi * np.arange(len(roots) + 1) / (len(roots) + 1))[:, None]
    factors, free = circle - roots, roots[: flips.shape[1]]
    mirrored = np.log(np.abs(free) * (circle - 1 / free.conj()) / factors[:, : len(free)])
    weights = np.fft.fft(factors.prod(axis=1) * np.exp(flips @ mirrored.T))
    return weights / np.abs(weights).max(axis=1, keepdims=True)


def _level(psi: np.ndarray, depths: np.ndarray, angles: np.ndarray) -> np.ndarray:
    distances = np.abs(np.exp(1j * psi)[..., None] - np.exp(depths + 1j * angles))
    return _DB * np.log(np.maximum(distances.prod(axis=-1), 1e-300))


def _extrema(
    depths: np.ndarray, angles: np.ndarray, filled: int, shape: Levels
) -> tuple[np.ndarray, np.ndarray]:
    """The peak before each root, and the dip at each filled one; ripples are about the shape."""

    def highest(edges: np.ndarray, sign: int) -> np.ndarray:
        low, high, rows = edges[:-1], edges[1:], np.arange(len(edges) - 1)
        for _ in range(3):
            psi = np.linspace(low, high, 12, axis=1)
            level = _level(psi[:, 1:-1], depths, angles)
            level[: filled + 1] -= shape(psi[: filled + 1, 1:-1])
            best = np.argmax(sign * level, axis=1)
            low, high = psi[rows, best], psi[rows, best + 2]
        return (low + high) / 2

    peaks = highest(np.r_[angles[-1] - 2 * np.pi, angles], 1)
    return peaks, highest(peaks[: filled + 1], -1)
