import jax
import numpy as np
import pytest

from experiments.papers.atluri import CASES, printed_error
from jaxarray.errors import InputError
from jaxarray.measure.field import Field
from jaxarray.measure.fit import fit_error
from jaxarray.methods.papers import atluri
from jaxarray.methods.papers.atluri_steps import Atluri, CosineSeries, Line, residual_curve
from jaxarray.model.array import AntennaArray
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.driver import solve

SOURCE = AntennaArray.at([-1.0, -0.3, 0.4, 1.1], [1, 2j, -1, 0.5])
SERIES = CosineSeries.of(Field(SOURCE), 26, 30)
START = Line(np.array([-1.15, -0.4, 0.5, 1.0]), np.zeros(4, complex))
run = jax.jit(solve)


@pytest.mark.parametrize(
    ("name", "within"), [*zip(CASES, [3e-4, 0.012, 0.002, 0.005], strict=True)]
)
def test_the_thesis_cases(name, within):
    case = CASES[name]
    assert case.first_difference() < within
    error = fit_error(case.iterate(case.iterations), case.wanted)
    assert error < max(printed_error(case), 1e-3)


def test_the_bessel_matrix_gives_the_cosine_series():
    matrix = jax.jit(SERIES.matrix)(SOURCE.positions[:, 0])
    np.testing.assert_allclose(matrix @ SOURCE.weights, SERIES.coefficients, atol=1e-11)


def test_the_residual_falls_at_every_iteration():
    iterations, values = residual_curve(Atluri(), SERIES, START, 12)
    assert iterations.tolist() == list(range(1, 13))
    assert (np.diff(values) < 0).all() and values[-1] < 1e-3 * values[0]


def test_it_is_vmappable_and_merged_elements_give_no_nan():
    starts = Line(np.array([START.positions, [-1, 0.4, 0.4, 1]]), np.zeros((2, 4), complex))
    ends = jax.jit(jax.vmap(solve, (None, None, 0)))(Atluri(), SERIES, starts)
    np.testing.assert_allclose(ends.x.positions[0], SOURCE.positions[:, 0], atol=1e-8)
    assert np.isfinite(ends.x.weights).all() and ends.value[1] < 1


@pytest.mark.parametrize(
    ("switches", "order", "exact"),
    [
        ({}, 2, False),
        ({"long_step": "scale", "norm": "l1", "regularise_after": ()}, 1, True),
        ({"long_step": "clip", "regularise_after": ("final",)}, np.inf, True),
    ],
)
def test_each_way_of_holding_a_step_to_the_factor(switches, order, exact):
    end = run(Atluri(iterations=2, factor=0.02, **switches), SERIES, START)
    length = np.linalg.norm(end.x.positions - START.positions, order)
    assert length == pytest.approx(0.02) if exact else 0 < length < 0.02
    assert (end.steps == 1) == exact


def test_control_by_beta_skips_the_factor_test():
    end = run(Atluri(iterations=2, factor=0.02, control="beta"), SERIES, START)
    assert np.linalg.norm(end.x.positions - START.positions) > 0.05


def test_alpha_is_that_of_equation_3_21_and_the_superdirectivity_test_raises_it():
    close = START._replace(positions=np.array([-1, 0.0, 0.01, 1]))
    matrix = np.asarray(jax.jit(SERIES.matrix)(close.positions))
    normal = matrix.conj().T @ matrix + 0.3 * np.eye(4), matrix.conj().T @ SERIES.coefficients
    damped = run(Atluri(iterations=1, alpha=0.3), SERIES, close).x.weights
    np.testing.assert_allclose(damped, np.linalg.solve(*normal))
    free, tested = (
        abs(run(Atluri(iterations=1, max_current_ratio=ratio), SERIES, close).x.weights)
        for ratio in (None, 8.0)
    )
    assert tested.max() / tested.min() <= 8 < free.max() / free.min()


def test_as_a_method_it_holds_the_spacing_limits():
    problem = Problem(
        array={"layout": "linear", "elements": 4, "aperture": 2.4},
        vary={"positions": {"min_spacing": 0.75}, "weights": {}},
        target={"design": SOURCE},
        goal={"minimize": "fit_error"},
    )
    first, last = (
        atluri.run(problem, atluri.Settings(iterations=count), Runtime()).array for count in (1, 50)
    )
    x, wanted = last.positions[:, 0], problem.target.wanted(last)
    assert np.diff(x).min() >= 0.75 - 1e-12 and np.ptp(x) == pytest.approx(2.4)
    assert fit_error(last, wanted) < fit_error(first, wanted)
    with pytest.raises(InputError, match=r"search\.rows: found 5"):
        atluri.run(problem, atluri.Settings(terms=9, rows=5), Runtime())
