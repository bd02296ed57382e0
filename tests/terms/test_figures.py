"""The traced figures against `analyze`, which shares no code with them, and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxarray as ja
from jaxarray import figures

COUNT = 12
NAMES = "directivity_dbi", "efficiency", "beamwidth_deg", "peak_sidelobe_db"


@jax.jit
def traced(array):
    each = figures.directivity, figures.efficiency, figures.beamwidth, figures.peak_sidelobe
    return jnp.stack([figure(array) for figure in each])


def drawn(seed, size):
    """Scattered in a box, unevenly driven, and steered."""
    rng = np.random.default_rng(seed)
    array = ja.AntennaArray.at(rng.uniform(size=(COUNT, 3)) * size, rng.uniform(0.5, 1, COUNT))
    return ja.steer(array, theta=rng.uniform(0, 50), phi=rng.uniform(0, 360) * bool(size[1]))


def assert_agrees(array):
    metrics = ja.analyze(array)
    np.testing.assert_allclose(traced(array), [getattr(metrics, name) for name in NAMES], atol=5e-3)


@pytest.mark.parametrize("size", [(5, 0, 0), (400, 0, 0), (3, 3, 0), (9, 2, 0), (2, 2, 2)])
def test_one_compiled_program_agrees_with_analyze_at_any_size(size):
    assert_agrees(drawn(0, size))


@pytest.mark.parametrize("size", [(12, 0, 0), (3, 3, 0)])
def test_they_agree_with_an_element_pattern(size):
    assert_agrees(ja.elements.with_element(drawn(1, size), ja.elements.Cosine(0.5)))


def test_gradients_under_vmap_are_finite_differences():
    array = ja.elements.with_element(drawn(2, (2, 2, 0)), ja.elements.Cosine())
    move = np.random.default_rng(3).normal(size=(COUNT, 3)) * [1, 1, 0]

    def moved(t):
        return array.replace(
            positions=array.positions + t * move,
            weights=array.weights * jnp.exp(1j * t * move[:, 0]),
        )

    def both(t):
        return figures.directivity(moved(t), ja.direction(theta=20)) + figures.beamwidth(moved(t))

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(both)))(np.array([-1e-3, 0, 1e-3]))
    np.testing.assert_allclose(slopes[1], (values[2] - values[0]) / 2e-3, rtol=2e-3)


def test_an_array_too_large_to_search_gives_nan_and_no_figure():
    assert np.isnan(traced(drawn(0, (5000, 5000, 0)))).all()


def test_several_arrays_at_once_are_refused():
    with pytest.raises(ja.InputError, match="vmap"):
        figures.eirp(ja.layouts.linear(4).replace(weights=np.ones((2, 4))))
