import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.optimize import minimize_scalar

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.problem.weights import FreeWeights

LINE = AntennaArray.at(np.arange(7) / 2)
CASES = [
    {},
    {"max_dynamic_range": 2},
    {"max_dynamic_range": 2, "off_below_db": -10},
    {"off_below_db": -6},
    {"symmetric": True},
    {"real": True},
    {"symmetric_amplitude": True},
    {"phase_only": True, "symmetric": True},
    {"max_step": 1.2},
    {"max_step": 1.3, "max_dynamic_range": 1.5, "symmetric": True, "real": True},
]


def build(array=LINE, **keys):
    return FreeWeights(**keys).allowed(array)


def draws(count):
    return np.random.default_rng(0).normal(size=(count, 7, 2)) @ [1, 1j]


def assert_allowed(weights, keys):
    amplitude = np.abs(weights) / np.abs(weights).max()
    on = amplitude[amplitude > 0] if "off_below_db" in keys else amplitude
    assert on.min() >= 1 / keys.get("max_dynamic_range", np.inf) - 1e-12
    assert on.min() >= 10 ** (keys.get("off_below_db", -np.inf) / 20) - 1e-12
    if "max_step" in keys:
        assert np.abs(np.diff(np.log(amplitude))).max() <= np.log(keys["max_step"]) + 1e-12
    if "symmetric" in keys:
        np.testing.assert_allclose(weights, weights[::-1])
    if "symmetric_amplitude" in keys:
        np.testing.assert_allclose(amplitude, amplitude[::-1])
    if "real" in keys:
        assert not weights.imag.any()
    if "phase_only" in keys:
        np.testing.assert_allclose(amplitude, 1)


@pytest.mark.parametrize("keys", CASES, ids=str)
def test_a_projection_is_allowed_keeps_the_power_and_is_idempotent(keys):
    project, given = jax.jit(jax.vmap(build(**keys).project)), draws(20)
    once = np.asarray(project(given))
    for weights in once:
        assert_allowed(weights, keys)
    np.testing.assert_allclose(np.linalg.norm(once, axis=1), np.linalg.norm(given, axis=1))
    np.testing.assert_allclose(project(once), once, atol=1e-12)


@pytest.mark.parametrize("keys", CASES, ids=str)
def test_any_variables_give_allowed_weights_and_reach_every_projection(keys):
    allowed, rng = build(**keys), np.random.default_rng(1)
    weights = jax.jit(allowed.weights)
    for given in draws(5):
        variables, wanted = allowed.variables(given, margin=0), allowed.project(given)
        np.testing.assert_allclose(weights(variables), wanted / np.abs(wanted).max(), atol=1e-9)
        moved = variables | {k: rng.normal(size=7) * 3 for k in variables.keys() - {"on"}}
        assert_allowed(np.asarray(weights(moved)), keys)
    check_grads(weights, (moved,), order=1, modes=["rev"])


def test_small_amplitudes_are_raised_or_switched_off_with_their_phase_kept():
    allowed = build(max_dynamic_range=4, off_below_db=-20)
    weights = allowed.project(np.array([1, 0.5j, -0.2, 0.11j, 0.09, 0, 1]))
    top = (1 + 1 + 0.2 / 4 + 0.11 / 4) / (2 + 2 / 16)
    wanted = [1, 0.5j / top, -0.25, 0.25j, 0, 0, 1]
    np.testing.assert_allclose(weights / weights[0], wanted, atol=1e-12)


def test_the_dynamic_range_is_met_by_the_nearest_weights():
    for given in draws(10):
        amplitude = np.abs(given)
        top = minimize_scalar(
            lambda t, a=amplitude: np.sum((np.clip(a, t / 2, t) - a) ** 2),
            bounds=(0, amplitude.max()),
        ).x
        weights = build(max_dynamic_range=2).project(given)
        nearest = np.clip(amplitude / top, 0.5, 1)
        np.testing.assert_allclose(np.abs(weights) / np.abs(weights).max(), nearest, atol=1e-3)


def test_single_precision_is_kept():
    allowed = build(max_dynamic_range=3, max_step=1.5)
    assert allowed.project(draws(1)[0].astype(np.complex64)).dtype == np.complex64


def test_phase_only_keeps_the_amplitudes_of_the_array():
    taper = np.array([1, 2, 3, 4, 3, 2, 1])
    weights = build(LINE.replace(weights=taper), phase_only=True).project(draws(1)[0])
    np.testing.assert_allclose(np.abs(weights / weights[0]), taper)


def test_twins_and_neighbours_follow_the_geometry_not_the_order():
    grid = np.random.default_rng(0).permutation(np.argwhere(np.ones((3, 4))))
    allowed = build(AntennaArray.at(grid * [0.5, 0.7]), symmetric=True, max_step=2)
    np.testing.assert_array_equal(grid[allowed.twin], [2, 3] - grid)
    np.testing.assert_allclose(allowed.reach, 0.5 ** np.abs(grid[:, None] - grid).sum(axis=-1))


def test_symmetry_is_refused_on_a_layout_that_has_none():
    with pytest.raises(InputError, match="symmetry needs a layout"):
        build(AntennaArray.at([0, 0.5, 1.3]), symmetric=True)
