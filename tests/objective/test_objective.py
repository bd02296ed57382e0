"""A problem as a JAX function, in float32, as a user has it."""

from importlib.resources import files

import jax
import numpy as np
import pytest

import jaxarray as ja

PENCIL = ja.Problem(
    array={"layout": "linear", "elements": 8, "spacing": 0.5},
    vary={"weights": {}},
    beam={"angle": 0, "half_width": 20},
    goal={"minimize": "sidelobes"},
)


def dolph_db(elements, half_width):
    edge = 1 / np.cos(np.pi / 2 * np.sin(np.radians(half_width)))
    return -20 * np.log10(np.cosh((elements - 1) * np.arccosh(edge)))


def test_descent_reaches_dolphs_level():
    with jax.enable_x64(False):
        objective = ja.Objective(PENCIL)
        found = ja.multistart(ja.Descent(), objective, objective.draw, count=8)
        result = ja.check(PENCIL, objective.array(found.best.x))
    assert result.value == pytest.approx(dolph_db(8, 20), abs=0.03)
    assert found.best.value == pytest.approx(result.value, abs=0.03)


def test_float32_rounding_does_not_break_a_long_lines_limits():
    problem = PENCIL.replace(
        array={"spacing": 19.37}, vary={"weights": None, "positions": {"min_spacing": 19.3}}
    )
    with jax.enable_x64(False):
        objective = ja.Objective(problem)
        array = objective.array(objective.draw(jax.random.key(0)))
    assert np.ptp(array.positions[:, 0]) == pytest.approx(7 * 19.37, abs=1e-12)


def test_minimax_holds_a_null_at_the_convex_optimum():
    problem = PENCIL.replace(limit={"angle": [40, 44], "max_db": -45})
    objective = ja.Objective(problem)
    start = ja.multistart(ja.Descent(), objective, objective.draw, count=8).best.x
    best = ja.solve(ja.Minimax(curvature=True, max_steps=200), objective, start)
    result = ja.check(problem, objective.array(best.x))
    assert result.constraints_met
    assert result.value == pytest.approx(ja.design(problem).value, abs=0.03)


def test_gauss_newton_fits():
    wanted = ja.AntennaArray.at([-1.5, -0.7, 0.6, 1.5], [1, 2j, 3, 1])
    problem = ja.Problem(
        array={"layout": "linear", "elements": 4, "aperture": 3},
        vary={"positions": {"min_spacing": 0.3}, "weights": {}},
        target={"design": wanted},
        goal={"minimize": "fit_error"},
    )
    objective = ja.Objective(problem)
    found = ja.multistart(ja.GaussNewton(), objective, objective.draw, count=8)
    array = objective.array(found.best.x)
    assert ja.check(problem, array).value < 1e-6
    np.testing.assert_allclose(array.weights, wanted.weights, atol=1e-5)


def test_it_works_under_jit_vmap_and_grad():
    objective = ja.Objective(files("jaxarray") / "examples" / "cosecant16.toml")
    starts = jax.vmap(objective.draw)(jax.random.split(jax.random.key(0), 2))
    x, step = (jax.tree.map(lambda leaf, i=i: leaf[i], starts) for i in (0, 1))
    levels = jax.jit(jax.vmap(lambda objective, x: objective(x), (None, 0)))(objective, starts)
    np.testing.assert_allclose(levels[0], objective(x), atol=1e-8)

    def along(t):
        return ja.smooth_maximum(objective(jax.tree.map(lambda a, b: a + t * b, x, step)), 0.1)

    assert float(jax.grad(along)(0.0)) == pytest.approx(
        float(along(1e-7) - along(-1e-7)) / 2e-7, rel=1e-4
    )


@pytest.mark.parametrize(
    ("vary", "message"), [({"phase_bits": 3}, "phase_bits is discrete"), (None, "needs vary")]
)
def test_what_has_no_derivative_is_refused(vary, message):
    with pytest.raises(ja.InputError, match=message):
        ja.Objective(PENCIL.replace(vary={"weights": vary}))
