"""Derivatives through `solve`, against finite differences and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

from jaxarray import Descent, GaussNewton, solve

U = np.linspace(0.3, 1, 40)
X = np.arange(6) * 0.5 - 1.25


def differences(function, at, step=1e-4):
    nudges = step * np.eye(len(at))
    return np.stack([(function(at + h) - function(at - h)) / (2 * step) for h in nudges], -1)


def test_a_nonlinear_fit_that_leaves_a_residual():
    def misfit(target, which, x):
        return (x["gain"] * jnp.exp(1j * x["place"] * U[:4]) - target)[which]

    @jax.jit
    def fitted(target, which):
        start = {"gain": 1 + 0j, "place": 0.1}
        found = solve(GaussNewton(tolerance=0), Partial(misfit, target, which), start)
        return jnp.array([found.x["gain"].real, found.x["gain"].imag, found.value])

    target, which = np.array([1.0, 0.7, 1.4, 0.9]), np.array([0, 1, 3])
    expected = differences(lambda target: fitted(target, which), target)
    np.testing.assert_allclose(jax.jacrev(fitted)(target, which), expected, atol=1e-5)


def test_the_best_weights_move_with_the_positions_though_their_scale_is_free():
    @jax.jit
    def best(x):
        def levels(w):
            return jnp.abs(jnp.exp(2j * np.pi * jnp.outer(U, x)) @ w / w.sum()) ** 2

        found = solve(Descent(sharpness=300, tolerance=0), levels, np.ones(6))
        return jnp.append(found.x / found.x.sum(), found.value)

    x = X + 0.05 * np.sin(np.arange(6))
    np.testing.assert_allclose(jax.jacrev(best)(x), differences(best, x), atol=2e-4)


def test_a_variable_at_a_bound_follows_the_bound_and_none_follows_the_start():
    def nearest(data):
        bound, wanted, start = data
        solver = GaussNewton(upper=jnp.array([bound, np.inf]), tolerance=0)
        return solve(solver, lambda x: jnp.array([x[0] - wanted, x[1] - 2 * x[0]]), start * U[:2]).x

    held, free = jax.jit(jax.vmap(jax.jacfwd(nearest)))(np.array([[1.0, 3, 1], [5, 3, 1]]))
    np.testing.assert_allclose(held, [[1, 0, 0], [2, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(free, [[0, 1, 0], [0, 2, 0]], atol=1e-9)


def test_second_derivatives_in_float32():
    def root(a):
        return solve(Descent(), lambda x: x**3 / 3 - a * x, np.float32(1)).x

    assert jax.jit(jax.grad(jax.grad(root)))(np.float32(4)) == pytest.approx(-1 / 32, rel=1e-2)
