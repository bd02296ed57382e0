"""Users' own goals and constraints."""

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxarray as ja

LINE = {"layout": "linear", "elements": 10, "spacing": 0.5}
BASE = ja.Problem(
    array=LINE,
    vary={"weights": {}},
    beam={"angle": 0, "half_width": 18},
    goal={"minimize": "sidelobes"},
    search={"starts": 8, "generations": 0},
)
X = BASE.nominal.positions[:, 0]
JAMMER = np.linspace(30, 40, 21)


def rows(degrees):
    return np.exp(2j * np.pi * np.outer(np.sin(np.radians(degrees)), X))


SIDELOBES = rows(np.r_[np.linspace(-90, -18, 400), np.linspace(18, 90, 400)])


def interference(array):
    field = ja.array_factor(array, ja.direction(angle=JAMMER)) / array.weights.sum()
    return jnp.mean(field.real**2 + field.imag**2)


def shares(array):
    return jnp.abs(array.weights / array.weights.sum())


def test_an_own_goal_under_a_mask_agrees_with_cvxpy():
    result = ja.design(BASE.replace(goal={"minimize": interference}, limit={"max_db": -20}))
    w = cp.Variable(10, complex=True)
    least = cp.Problem(
        cp.Minimize(cp.norm(rows(JAMMER) @ w)), [cp.sum(w) == 1, cp.abs(SIDELOBES @ w) <= 0.1]
    ).solve()
    assert result.constraints_met and result.report["goal"] == "interference"
    assert 10 * np.log10(result.value * len(JAMMER) / least**2) == pytest.approx(0, abs=0.05)


def test_an_own_constraint_agrees_with_cvxpy():
    result = ja.design(BASE.replace(constraint={"function": shares, "max": 0.12, "name": "load"}))
    w = cp.Variable(10, complex=True)
    least = cp.Problem(
        cp.Minimize(cp.max(cp.abs(SIDELOBES @ w))), [cp.sum(w) == 1, cp.abs(w) <= 0.12]
    ).solve()
    assert result.value == pytest.approx(20 * np.log10(least), abs=0.01)
    (load,) = [each for each in result.constraints if each.name == "load"]
    weights = result.array.weights
    assert load.met
    assert load.excess == pytest.approx(np.abs(weights / weights.sum()).max() - 0.12, abs=1e-12)


def test_an_equality_holds_while_a_function_is_maximized_without_a_beam():
    def gaps(array):
        return jnp.diff(array.positions[:, 0])

    problem = ja.Problem(
        array={"layout": "linear", "elements": 4, "aperture": 3},
        vary={"positions": {}},
        goal={"maximize": gaps},
        constraint={"function": lambda array: array.positions[1, 0], "min": -1, "max": -1},
        search={"starts": 4, "generations": 0},
    )
    result = ja.design(problem.replace(goal={"maximize": lambda array: gaps(array)[1:]}))
    assert result.constraints_met
    assert result.value == pytest.approx(1.25, abs=1e-3)


def test_a_named_figure_can_be_a_constraint():
    limited = BASE.replace(
        goal={"maximize": "efficiency"}, constraint={"figure": "sidelobes", "max": -22}
    )
    masked = BASE.replace(goal={"maximize": "efficiency"}, limit={"max_db": -22})
    chebyshev = masked.nominal.replace(weights=ja.taper("chebyshev", 10, 20))
    (broken,) = [each for each in ja.check(limited, chebyshev).constraints if not each.met]
    assert (broken.name, broken.excess) == ("sidelobes", pytest.approx(2))
    w = cp.Variable(10, complex=True)
    limits = [cp.sum(w) == 1, cp.abs(SIDELOBES @ w) <= 10 ** (-22 / 20)]
    least = cp.Problem(cp.Minimize(cp.norm(w)), limits).solve()
    # Only the general method takes `generations`, so that key chooses it.
    for problem, method in (limited, "shaping"), (limited.replace(search=None), "convex"):
        result = ja.design(problem)
        assert result.report["method"] == method
        assert result.value == pytest.approx(1 / (10 * least**2), abs=1e-3)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda array: jnp.log(-jnp.abs(array.weights)), "gives NaN"),
        (lambda array: array.positions, r"returns shape \(10, 3\)"),
        (lambda array: array.weights, "returns complex128 values"),
        (lambda array: None, "returns NoneType"),
        (lambda array: np.sort(np.abs(array.weights)), "cannot be traced"),
        (lambda array: 1.0 if array.weights[0].real > 0 else 0.0, "cannot be traced"),
        (lambda: 1.0, "cannot be traced"),
        (lambda array: jnp.linalg.norm(array.weights - array.weights), "gradient of NaN"),
    ],
)
def test_a_function_that_cannot_serve_is_refused_by_name(function, message):
    with pytest.raises(ja.InputError, match=rf"^constraint\[0\]: balance\b.*{message}"):
        BASE.replace(constraint={"function": function, "max": 1, "name": "balance"})


def test_a_global_that_a_function_reads_is_part_of_the_problem():
    space = {"jnp": jnp, "POWER": 2}
    exec("def cost(array): return jnp.sum(jnp.abs(array.weights) ** POWER)", space)
    problem = BASE.replace(goal={"minimize": space["cost"]})
    first = problem.fingerprint()
    assert problem.fingerprint() == first
    space["POWER"] = 4
    assert problem.fingerprint() != first


def test_a_result_of_an_own_goal_is_saved_and_opens(tmp_path):
    result = ja.check(BASE.replace(goal={"minimize": interference}), BASE.nominal)
    result.save(tmp_path)
    with pytest.warns(ja.InputNote, match="came from Python"):
        assert str(ja.Result.load(tmp_path)) == str(result)


def test_a_function_with_numpy_constants_serves_in_both_precisions():
    costs = np.arange(10.0)

    def cost(array):
        return jnp.sum(costs * jnp.abs(array.weights))

    with jax.enable_x64(False):
        before = jax.jit(cost)
        assert before(BASE.nominal) == 45
        problem = BASE.replace(goal={"minimize": cost})
        assert ja.check(problem, BASE.nominal).value == 45
        assert jax.jit(lambda array: 2 * cost(array))(BASE.nominal) == 90
