"""The traced figures against `analyze`, which shares no code with them, and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxarray as ja
from jaxarray import figures

COUNT, STEP = 12, 1e-3
MOVE = np.random.default_rng(3).normal(size=(COUNT, 3)) * [1, 1, 0]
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


@jax.jit
def along_a_move(array, toward):
    """The figures a little before, at and after the array, and the slopes of two of them."""

    def summed(t):
        moved = array.replace(
            positions=array.positions + t * MOVE,
            weights=array.weights * jnp.exp(1j * t * MOVE[:, 0]),
        )
        gain, width = figures.directivity(moved, toward), figures.beamwidth(moved)
        others = figures.efficiency(moved, toward), figures.peak_sidelobe(moved)
        return gain + width, jnp.stack([gain, others[0], width, others[1]])

    slopes, values = jax.vmap(jax.grad(summed, has_aux=True))(np.array([-STEP, 0, STEP]))
    return values, slopes


def assert_agrees(values, metrics):
    np.testing.assert_allclose(values, [getattr(metrics, name) for name in NAMES], atol=5e-3)


@pytest.mark.parametrize("size", [(5, 0, 0), (400, 0, 0), (3, 3, 0), (9, 2, 0), (2, 2, 2)])
def test_one_compiled_program_agrees_with_analyze_at_any_size(size):
    array = drawn(0, size)
    assert_agrees(traced(array), ja.analyze(array))


@pytest.mark.parametrize("size", [(12, 0, 0), (3, 3, 0)])
def test_they_agree_with_an_element_pattern(size):
    array = ja.elements.with_element(drawn(1, size), ja.elements.Cosine(0.5))
    metrics = ja.analyze(array)
    assert_agrees(along_a_move(array, metrics.beam)[0][1], metrics)


def test_gradients_under_vmap_are_finite_differences():
    array = ja.elements.with_element(drawn(2, (2, 2, 0)), ja.elements.Cosine(0.5))
    values, slopes = map(np.asarray, along_a_move(array, ja.direction(theta=20)))
    change = (values[2] - values[0])[[0, 2]].sum()
    np.testing.assert_allclose(slopes[1], change / (2 * STEP), rtol=2e-3)


def test_an_array_too_large_to_search_gives_nan_and_no_figure():
    assert np.isnan(traced(drawn(0, (5000, 5000, 0)))).all()


def test_several_arrays_at_once_are_refused():
    with pytest.raises(ja.InputError, match="vmap"):
        figures.eirp(ja.layouts.linear(4).replace(weights=np.ones((2, 4))))
