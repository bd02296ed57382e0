"""The fewest samples on which a search sees the true fit error."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
import scipy.linalg

from jaxarray.errors import InputError
from jaxarray.measure.field import Field
from jaxarray.measure.fit import WantedPattern, radius_of
from jaxarray.model.array import AntennaArray
from jaxarray.model.factor import steering_matrix
from jaxarray.operators.choose import check_memory
from jaxarray.solvers.driver import static

_ENTRY_BYTES = 80
"""An entry of the matrix, with its copies and its singular vectors."""
TIKHONOV_SHARE = 0.01
"""The default Tikhonov parameter over the squared fit error: each unit of squared weight norm
must then buy 1% of the squared error, however small that error is."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class FitSamples:
    """The fit as a linear system, scaled so that ordinary weights have about unit norm: the squared
    error is |columns(points) @ weights - values|^2 + remainder^2.

    Attributes:
        cosines: (samples, 1 or 2), u and perhaps v; None if the positions are fixed.
        scale: (samples,), what each row is multiplied by; the whole matrix if they are fixed.
        values: (samples,), complex.
        remainder: the part of the error that no array in the aperture can change.
        unit: what turns these weights into the design's.
        mirrored: whether the samples, read backward, are their own opposites.
    """

    cosines: Any
    scale: Any
    values: Any
    remainder: float
    unit: float
    mirrored: bool = static(False)

    @classmethod
    def fixed(cls, wanted: WantedPattern, array: AntennaArray) -> "FitSamples":
        """For elements that stay where they are, whatever their patterns."""
        directions, scale, values = wanted.sample(radius_of(array), sample_density(wanted, array))
        what = f"array: {len(array):,} elements fitted at {len(scale):,} directions"
        check_memory(_ENTRY_BYTES * len(scale) * len(array), None, what)
        matrix = scale[:, None] * np.asarray(jax.jit(steering_matrix)(array, directions))
        unit = math.sqrt(len(array)) / plain_norm(wanted, directions, matrix, scale * values)
        return cls(None, unit * matrix, scale * values, 0.0, unit)

    @classmethod
    def free(cls, wanted: WantedPattern, array: AntennaArray, radius: float) -> "FitSamples":
        """For elements like this array's, anywhere on the line or plane within `radius`."""
        lone = lone_element(array)
        directions, scale, values = wanted.sample(
            radius + radius_of(lone), sample_density(wanted, array)
        )
        element = Field(lone)(directions)
        values = scale * values * np.exp(-1j * np.angle(element))
        scale = scale * abs(element)
        unit = 1 / plain_norm(wanted, directions, scale[:, None], values)
        cosines, scale, remainder = directions[:, : 1 if wanted.is_cut else 2], unit * scale, 0.0
        # exp(j 2 pi x u) is a polynomial in u of this degree, to ten digits.
        degree = 2 * math.ceil((math.tau * radius + 6 * math.cbrt(math.tau * radius)) / 2 + 1)
        if wanted.is_cut and not wanted.magnitude_only and np.count_nonzero(scale) > degree:
            cosines, scale, values, remainder = _condense(cosines[:, 0], scale, values, degree)
        order = np.lexsort(cosines.round(9).T)
        cosines, scale, values = cosines[order], scale[order], values[order]
        lopsided = max(abs(cosines + cosines[::-1]).max(), abs(scale - scale[::-1]).max())
        mirrored = bool(len(scale) % 2 == 0 and lopsided < 1e-12)
        return cls(cosines, scale, values, remainder, float(unit), mirrored)

    @property
    def has_real_weights(self) -> bool:
        """Whether the best weights are real, wherever the elements are."""
        return self.mirrored and bool(abs(self.values - self.values[::-1].conj()).max() < 1e-12)

    def columns(self, points: np.ndarray | None) -> np.ndarray:
        """The matrix, on the host."""
        if points is None:
            return self.scale
        return self.scale[:, None] * np.exp(2j * np.pi * self.cosines @ points.T)

    def best_weights(self, points: np.ndarray | None, tikhonov: float | None) -> np.ndarray:
        """The weights that minimise the squared error plus `tikhonov` times their squared norm.
        None stands for `TIKHONOV_SHARE` times that squared error."""
        left, singular, right = np.linalg.svd(self.columns(points), full_matrices=False)
        inside = left.conj().T @ self.values
        outside = np.linalg.norm(self.values - left @ inside) ** 2 + self.remainder**2
        if tikhonov is None:
            tikhonov = TIKHONOV_SHARE
            for _ in range(30):
                lost = inside * tikhonov / (singular**2 + tikhonov)
                tikhonov = max(TIKHONOV_SHARE * (outside + np.linalg.norm(lost) ** 2), 1e-28)
        return right.conj().T @ (inside * singular / (singular**2 + max(tikhonov, 1e-28)))


def lone_element(array: AntennaArray) -> AntennaArray:
    """One of the array's elements, at the origin."""
    facing = None if array.orientations is None else array.orientations[:1]
    return array.replace(positions=np.zeros((1, 3)), weights=np.ones(1), orientations=facing)


def plain_norm(
    wanted: WantedPattern, directions: np.ndarray, matrix: np.ndarray, values: np.ndarray
) -> float:
    """The matrix's norm over the values', without the regions' weights: emphasis on a null must
    not change what counts as superdirective."""
    plain = np.ones(len(values)) if wanted.weight is None else wanted.weight(directions) ** -0.5
    if not (norm := np.linalg.norm(plain[:, None] * matrix)):
        raise InputError("the elements radiate nothing where the target counts; turn them to it")
    return float(norm / np.linalg.norm(plain * values))


def sample_density(wanted: WantedPattern, array: AntennaArray) -> float:
    if not wanted.is_cut:
        return 1.0 if wanted.smooth else 1.5
    if wanted.magnitude_only:
        return 2.0 if wanted.smooth else 4.0
    return 16.0 if array.element is not None or not wanted.smooth else 4.0


def _condense(
    u: np.ndarray, scale: np.ndarray, values: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The Gauss rule of `count` points for the measure scale^2, by Lanczos's method, with the
    values projected onto the polynomials that it integrates exactly; and the norm of the rest."""
    basis = np.zeros((count, len(u)))
    basis[0] = scale / np.linalg.norm(scale)
    for degree in range(1, count):
        row = u * basis[degree - 1]
        for _ in range(2):  # once is not enough for orthogonality
            row -= (basis[:degree] @ row) @ basis[:degree]
        basis[degree] = row / np.linalg.norm(row)
    nodes, vectors = scipy.linalg.eigh_tridiagonal(basis**2 @ u, (basis[1:] * basis[:-1]) @ u)
    vectors *= np.where(vectors[0] < 0, -1, 1)
    coefficients = basis @ values
    remainder = float(np.linalg.norm(values - coefficients @ basis))
    return nodes[:, None], np.linalg.norm(scale) * vectors[0], coefficients @ vectors, remainder
