import itertools

import jax
import numpy as np
import pytest
from jax.test_util import check_grads

from jaxarray import InputError, Problem
from jaxarray.spaces.line import LineSpace

BOTH = (False, True)


@pytest.mark.parametrize(
    ("elements", "symmetric", "fixed_ends", "most"),
    list(itertools.product((8, 9), BOTH, BOTH, (None, 0.9))),
)
def test_any_variables_meet_the_limits(elements, symmetric, fixed_ends, most):
    spacing = LineSpace(6.0, 0.5, most, elements, symmetric, fixed_ends)
    variables = np.random.default_rng(0).normal(size=(50, spacing.size))
    x = np.asarray(jax.jit(jax.vmap(spacing.positions))(variables))
    assert np.diff(x).min() >= 0.5 - 1e-12
    assert np.diff(x).max() <= (most or 6) + 1e-12
    assert np.abs(x).max() <= 3 + 1e-9
    assert np.allclose(np.ptp(x, axis=1), 6, atol=1e-9) == fixed_ends
    assert np.allclose(x, -x[:, ::-1]) == symmetric
    again = jax.jit(jax.vmap(lambda x: spacing.positions(spacing.variables(x))))(x)
    np.testing.assert_allclose(again, x, atol=5e-3)


def test_gradients_are_finite_differences():
    rng = np.random.default_rng(0)
    positions = jax.jit(LineSpace(6.0, 0.5, 0.9, 9, False, True).positions)
    check_grads(positions, (rng.normal(size=8),), order=1)


@pytest.mark.parametrize(
    ("array", "positions", "message"),
    [
        ({"layout": "linear", "aperture": 10}, {"min_spacing": 0.5}, "37 elements.*need 18.*is 10"),
        ({"layout": "linear", "aperture": 30}, {"max_spacing": 0.5}, "span 18.*is 30"),
        ({"layout": "linear", "aperture": 30}, {"min_spacing": 0.6, "max_spacing": 0.5}, "below"),
        ({"layout": "linear", "aperture": 30}, {"min_spacing": float("nan")}, "min_spacing"),
        ({"layout": "disc", "radius": 1}, {"min_spacing": 0.5}, "no more than 21 elements"),
        ({"layout": "disc", "radius": 5}, {"max_spacing": 2}, "only to a linear"),
    ],
)
def test_impossible_geometry_is_refused(array, positions, message):
    with pytest.raises(InputError, match=message):
        Problem(
            array=array | {"elements": 37},
            vary={"positions": positions},
            beam={"angle": 0, "half_width": 5},
            goal={"minimize": "sidelobes"},
        )
