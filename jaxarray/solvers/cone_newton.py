"""Newton's equations of a cone program: P M x = P b, where P removes what the equalities fix."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxarray.solvers.arrays import Data, namespace
from jaxarray.solvers.cone_blocks import Form

Solve = Callable[[Data, Data, Data], Data]
"""Takes b, a guess at x, and the length of a residual that is small enough."""

_ROUNDING = 1e-14
"""The share that is added to the diagonal, so that rounding leaves the matrix definite."""
_LOOSEST = 1e-3
"""The residual, as a share of b. The first steps are cheap, and go further if they are exact."""
_MAX_ITERATIONS = 1000
"""Of conjugate gradients for one b. It keeps a step to seconds, and an inexact step still helps."""


def free_part(fixed: Data, x: Data) -> Data:
    """P x, for the orthonormal rows `fixed`."""
    return x - (fixed @ x) @ fixed


def by_cholesky(normal: Form, fixed: Data) -> Solve:
    """Exact, in a time that grows as the cube of the unknowns."""
    xp, matrix = namespace(fixed), normal.matrix()
    # Stiffening the fixed directions changes no solution, and keeps them from being the weakest.
    diagonal = xp.diagonal(matrix)
    matrix = matrix + xp.diag(_ROUNDING * diagonal)
    for row in fixed:
        matrix = matrix + xp.outer(diagonal.mean() * row, row)
    inverse = _inverse(matrix)
    pulls = inverse(fixed.T).T
    multipliers = xp.linalg.solve(pulls @ fixed.T, pulls)

    def solve(right: Data, _guess: Data, _enough: Data) -> Data:
        # Each solve needs the one before: batches of them side by side can hang XLA on a CPU.
        right = free_part(fixed, right)
        return free_part(fixed, inverse(right - (multipliers @ right) @ fixed))

    return solve


def by_conjugate_gradients(normal: Form, fixed: Data) -> Solve:
    """Approximate, with no matrix. It runs on JAX alone."""

    def times(x: Data) -> Data:
        return free_part(fixed, normal.times(x))

    def solve(right: Data, guess: Data, enough: Data) -> Data:
        right = jnp.asarray(free_part(fixed, right))
        enough = jnp.minimum(enough, _LOOSEST * jnp.linalg.norm(right))
        return jax.scipy.sparse.linalg.cg(
            times, right, guess, tol=0.0, atol=enough, maxiter=_MAX_ITERATIONS
        )[0]

    return solve


def _inverse(matrix: Data) -> Callable[[Data], Data]:
    if isinstance(matrix, np.ndarray):
        from scipy.linalg import cho_solve

        # By NumPy, as SciPy's BLAS has threads of its own, which would contend for the cores.
        upper = np.linalg.cholesky(matrix).T
        return lambda right: cho_solve((upper, False), right, check_finite=False)
    lower = jax.lax.linalg.cholesky(matrix.T, symmetrize_input=False)
    return lambda right: jax.scipy.linalg.cho_solve((lower, True), right)
