"""Free weights that copy a pattern on a large array, without its matrix.

Golub and Kahan's bidiagonalisation reduces the problem to a small one, at one field and one adjoint
a step. That is then solved as any small fit is, so the guard against superdirectivity is the same.
"""

import math

import jax
import numpy as np

from jaxarray.archives import Arrays
from jaxarray.measure.fit import WantedPattern, radius_of
from jaxarray.methods.fitting.fit_samples import FitSamples, plain_norm, sample_density
from jaxarray.model.array import AntennaArray
from jaxarray.operators.choose import check_memory
from jaxarray.operators.implicit import ImplicitMatrix
from jaxarray.search.runtime import Runtime

_MOST_STEPS, _STEPS_BETWEEN_CHECKS = 400, 20
_SIGNIFICANT = 0.003
"""The share of the error that the steps between two checks must remove."""
_EXACT = 1e-7
"""An error that counts as none: a matrix-free operator holds no more digits."""

_forward, _adjoint = jax.jit(ImplicitMatrix.__matmul__), jax.jit(ImplicitMatrix.adjoint)


def fit_weights(
    wanted: WantedPattern, array: AntennaArray, tikhonov: float | None, runtime: Runtime
) -> Arrays:
    """The "weights", and their "error" on the samples."""
    check_memory(16 * _MOST_STEPS * len(array), None, f"array: {len(array):,} fitted weights")
    directions, scale, values = wanted.sample(radius_of(array), sample_density(wanted, array))
    matrix = ImplicitMatrix.of(array, directions)
    norms = (scale * np.sqrt(matrix.powers))[:, None]
    unit = math.sqrt(len(array)) / plain_norm(wanted, directions, norms, scale * values)
    matrix, left, scale = jax.device_put(matrix), scale * values + 0j, unit * scale

    basis = np.zeros((_MOST_STEPS, len(array)), complex)
    reduced, weights, error = np.zeros((_MOST_STEPS + 1, _MOST_STEPS)), np.zeros(0), math.inf
    for step in range(_MOST_STEPS):
        right = np.array(_adjoint(matrix, scale * left))
        right -= (basis[:step] @ right.conj()).conj() @ basis[:step]
        reduced[step, step] = np.linalg.norm(right)
        basis[step] = right / max(reduced[step, step], 1e-300)
        left = scale * np.asarray(_forward(matrix, basis[step])) - reduced[step, step] * left
        reduced[step + 1, step] = np.linalg.norm(left)
        left /= max(reduced[step + 1, step], 1e-300)

        ends = reduced[step : step + 2, step].min() < 1e-10 or runtime.stopping
        if ends or (step + 1) % _STEPS_BETWEEN_CHECKS == 0:
            # The target has unit norm, and is the first of the left vectors.
            small = FitSamples(
                None, reduced[: step + 2, : step + 1], np.eye(step + 2)[0], 0.0, unit
            )
            weights = small.best_weights(None, tikhonov)
            before, error = error, float(np.linalg.norm(small.scale @ weights - small.values))
            if runtime.progress:
                runtime.progress("fitting", step + 1, _MOST_STEPS, error)
            if ends or error < _EXACT or error > (1 - _SIGNIFICANT) * before:
                break
    return {"weights": unit * weights @ basis[: len(weights)], "error": np.array([error])}
