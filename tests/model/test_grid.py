import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

from jaxarray import AntennaArray, InputNote, array_factor, direction, grid_pattern
from jaxarray.model.elements.analytic import Cosine
from jaxarray.model.phasor import cos_sin


def random_array(seed, count=7):
    rng = np.random.default_rng(seed)
    return AntennaArray.at(rng.uniform(-9, 9, (count, 2)), rng.normal(size=(count, 2)) @ [1, 1j])


def direct_sum(array, u, v):
    x, y, _ = array.positions.T
    return np.exp(2j * np.pi * (u[..., None] * x + v[..., None] * y)) @ array.weights


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-6), (np.float64, 1e-14)])
def test_the_polynomial_phasor(dtype, error):
    turns = np.linspace(-3, 3, 4001).astype(dtype)
    cos, sin = cos_sin(jnp.asarray(turns))
    assert cos.dtype == dtype
    np.testing.assert_allclose(cos + 1j * sin, np.exp(2j * np.pi * turns.astype(float)), atol=error)


@pytest.mark.parametrize("count", [1, 2, 333])
def test_a_line_is_the_direct_sum(count):
    array, u = random_array(count), np.linspace(-0.7, 1.9, count)
    field = jax.jit(lambda array: grid_pattern(array, (-0.7, 1.9, count)))(array)
    np.testing.assert_allclose(field, direct_sum(array, u, 0 * u), atol=1e-12)


@pytest.mark.parametrize("count", [1, 6, 9])
def test_a_plane_is_the_direct_sum(count):
    array = random_array(count)
    u, v = np.meshgrid(np.linspace(-1, 1, 5), np.linspace(0.1, 0.8, count), indexing="ij")
    field = jax.jit(lambda array: grid_pattern(array, (-1, 1, 5), (0.1, 0.8, count)))(array)
    np.testing.assert_allclose(field, direct_sum(array, u, v), atol=1e-12)


@pytest.mark.parametrize("planar", [False, True])
def test_derivatives_are_finite_differences_and_those_of_the_direct_sum(planar):
    def factored(array, edge):
        return grid_pattern(array, (-0.2, edge, 5), (edge, 0.1, 3) if planar else None).ravel()

    def direct(array, edge):
        u, v = jnp.linspace(-0.2, edge, 5), jnp.linspace(edge, 0.1, 3) if planar else jnp.zeros(1)
        towards = direction(u=u[:, None], v=v[None]).at[..., 2].set(0)
        return array_factor(array, towards).ravel()

    def gradient(field):
        return jax.jit(jax.grad(lambda *args: (jnp.abs(field(*args)) ** 3).sum(), (0, 1)))

    args = random_array(0), 0.6
    ours, theirs = (jax.tree.leaves(gradient(field)(*args)) for field in (factored, direct))
    for found, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
    check_grads(jax.jit(factored), args, order=2, modes=["fwd"], eps=1e-6, rtol=1e-4)


def test_float32_and_real_weights():
    array = random_array(0)
    array = array.replace(weights=array.weights.real)
    single = jax.tree.map(lambda leaf: leaf.astype(np.float32), array)
    field, u = grid_pattern(single, (0, 1, 50)), np.linspace(0, 1, 50)
    assert field.dtype == np.complex64
    np.testing.assert_allclose(field, direct_sum(array, u, 0 * u), atol=1e-4)


def test_an_element_pattern_is_left_out_with_a_note():
    with pytest.warns(InputNote, match="leaves out the element pattern"):
        field = grid_pattern(AntennaArray.at([0, 0.5]).replace(element=Cosine()), (0, 1, 3))
    np.testing.assert_allclose(abs(field), [2, 2**0.5, 0], atol=1e-6)


@pytest.mark.parametrize(("u", "slope"), [(0.6, 0.25), (1.0, 1), (1.2, 1)])
def test_a_direction_has_a_finite_gradient_beyond_the_horizon(u, slope):
    assert jax.grad(lambda u: direction(u=u).sum())(u) == pytest.approx(slope)
