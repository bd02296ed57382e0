"""The sidelobe peaks of a line, with their first and second derivatives by its positions."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Complex, Float

_SAMPLES_PER_LOBE = 16
_RANGE_DB = 4.0
"""Peaks that are further below the highest are left out."""
_DB = 20 / math.log(10)
"""A level is this times the real part of the field's logarithm."""


class Peaks(NamedTuple):
    """Each follows its lobe as the elements move, unless it is at an edge of the region."""

    x: Float[np.ndarray, " elements"]
    u: Float[np.ndarray, " peaks"]
    levels: Float[np.ndarray, " peaks"]
    """In decibels."""
    field: Complex[np.ndarray, " peaks"]
    shares: Complex[np.ndarray, "peaks elements"]
    """Of the field, from each element."""
    offsets: Float[np.ndarray, " peaks"]
    """From `u` to the very top, which `levels` allows for."""
    widths: Float[np.ndarray, " peaks"]
    """Minus the inverse of the level's second derivative by u; 0 at an edge."""

    @classmethod
    def of(
        cls, x: np.ndarray, weights: np.ndarray, intervals: Sequence[tuple[float, float]]
    ) -> Self:
        """For weights that sum to 1, and intervals of u that are measured from the beam."""
        found = np.hstack([_sampled_peaks(x, weights, *interval) for interval in intervals])
        u, _, low, high = found[:, found[1] >= found[1].max() * 10 ** (-_RANGE_DB / 10)]
        terms = _phasors(np.outer(u, x)) * weights
        field = terms.sum(axis=1)
        shares = terms * (1 / field)[:, None]
        mean, square = (shares @ np.c_[x, x**2]).T
        slope, bend = -_DB * math.tau * mean.imag, _DB * math.tau**2 * (square - mean**2).real
        wanted = slope / np.maximum(bend, 1e-9)
        offsets = np.clip(wanted, low - u, high - u)
        levels = _DB * np.log(np.abs(field)) + offsets * (slope - bend * offsets / 2)
        widths = np.where(offsets == wanted, 1 / np.maximum(bend, 1e-9), 0)
        return cls(x, u, levels, field, shares, offsets, widths)

    def derivatives(self, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The levels' Jacobian, and the Hessian of their sum with these multipliers."""
        turn, shares = math.tau * self.u[:, None], self.shares
        spread = (shares * (self.x - (shares @ self.x)[:, None])).real
        by_x_and_u = -_DB * math.tau * (shares.imag + turn * spread)
        real, imag = (
            np.sqrt(_DB * multipliers)[:, None] * turn * p for p in (shares.real, shares.imag)
        )
        rising = np.vstack([real, np.sqrt(multipliers * self.widths)[:, None] * by_x_and_u])
        hessian = rising.T @ rising - imag.T @ imag
        hessian[np.diag_indices_from(hessian)] -= (
            _DB * (multipliers * turn[:, 0] ** 2) @ shares.real
        )
        return -_DB * turn * shares.imag + self.offsets[:, None] * by_x_and_u, hessian


def _phasors(turns: np.ndarray) -> np.ndarray:
    return np.exp(1j * math.tau * (turns - np.rint(turns)))


def _sampled_peaks(x: np.ndarray, weights: np.ndarray, first: float, last: float) -> np.ndarray:
    """Rows of each peak's u, its power, and the samples on each side of it."""
    side = math.ceil(math.sqrt(_SAMPLES_PER_LOBE * (last - first) * max(np.ptp(x), 1) + 3))
    step = (last - first) / (side**2 - 1)

    def powers(start: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        return np.cumprod(np.vstack([start, np.broadcast_to(ratio, (side - 1, len(x)))]), axis=0)

    start, coarse, fine = _phasors(np.outer([first, side * step, step], x))
    field = powers(weights * start, coarse) @ powers(np.ones(len(x)), fine).T
    power = np.pad((field.real**2 + field.imag**2).ravel(), 1, constant_values=-1)
    (index,) = np.nonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    before, here, after = power[index], power[index + 1], power[index + 2]
    inside = (before >= 0) & (after >= 0)
    place = index + inside * (after - before) / (2 * (2 * here - before - after))
    u, low, high = first + step * np.clip([place, index - 1, index + 1], 0, side**2 - 1)
    return np.array([u, here, low, high])
