import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxarray import Descent, Minimax, solve
from jaxarray.solvers.driver import Status


def test_variables_may_be_a_pytree_with_complex_leaves():
    def distance(x):
        return jnp.abs(x["z"] - (1 - 2j)).sum() ** 2 + (x["a"] - 3) ** 2

    solution = solve(Descent(), distance, {"z": np.zeros(1, complex), "a": 0})
    np.testing.assert_allclose(solution.x["z"], [1 - 2j], atol=1e-6)
    np.testing.assert_allclose(solution.x["a"], 3, atol=1e-6)


@pytest.mark.parametrize("solver", [Descent(), Minimax(curvature=True)], ids=type)
def test_a_start_that_gives_nan_harms_no_other(solver):
    def solved(start):
        return solve(solver, lambda x: (jnp.sqrt(x) - 2) ** 2 + 1, start)

    solutions = jax.jit(jax.vmap(solved))(np.array([[1.0], [-1.0], [9.0]]))
    assert solutions.status.tolist() == [Status.CONVERGED, Status.NOT_FINITE, Status.CONVERGED]
    np.testing.assert_allclose(solutions.x[::2, 0], 4, atol=1e-3)


def test_the_step_limit_is_a_status_with_advice():
    solution = solve(Descent(max_steps=3), lambda x: (x**4).sum(), np.array([5.0, 1.0]))
    assert (solution.status, solution.steps) == (Status.STEP_LIMIT, 3)
    assert "max_steps" in Status(int(solution.status)).advice


@pytest.mark.parametrize("solver", [Descent(), Minimax(curvature=True)], ids=type)
def test_float32_stays_float32(solver):
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("raise"):
        solution = solve(solver, lambda x: (x - 1) ** 2 + 1, np.zeros(2, np.float32))
    assert solution.x.dtype == solution.value.dtype == np.float32
    np.testing.assert_allclose(solution.x, 1, atol=2e-2)


def test_a_status_prints_its_name_and_advice_even_from_jit():
    solution = jax.jit(lambda x: solve(Descent(max_steps=3), lambda x: x**4, x))(5.0)
    for text in (str(solution), str(solution.status), f"{solution.status}"):
        assert f"STEP_LIMIT: {Status.STEP_LIMIT.advice}" in text
    assert solution.status.item() == 2 and f"{solution.status:d}" == "2"


def test_running_out_of_the_default_steps_warns():
    scales = np.logspace(0, 8, 140)
    with pytest.warns(UserWarning, match="had not converged after its default 400 steps"):
        solve(Descent(), lambda x: scales @ x**2, np.ones(140))
