"""The parts of a line's placement, against dense sampling, differences and SciPy."""

from importlib.resources import files

import jax
import numpy as np
import pytest
from scipy.optimize import linprog

from experiments.benchmarks import scipy_lines
from jaxarray import Problem, design
from jaxarray.methods.placement import line_bound
from jaxarray.methods.placement.line_finish import LineFinish
from jaxarray.methods.placement.line_lobes import LineLobes, normalised
from jaxarray.methods.placement.line_peaks import Peaks
from jaxarray.spaces.line import LineSpace

INTERVALS = [(-1.3, -0.08), (0.07, 0.7)]


def level(x, weights, intervals=INTERVALS, samples=20_000):
    u = np.concatenate([np.linspace(*ends, samples) for ends in intervals])
    return 20 * np.log10(abs(np.exp(2j * np.pi * np.outer(u, x)) @ weights / weights.sum()).max())


def differences(function, x, step=1e-6):
    return np.array([function(x + h) - function(x - h) for h in step * np.eye(len(x))]) / (2 * step)


@pytest.mark.parametrize(
    ("count", "symmetric", "phases"), [(20, False, 0), (20, False, 0.3), (21, True, 0.3)]
)
def test_levels_are_true_between_the_cells_and_so_is_their_gradient(count, symmetric, phases):
    rng, line = np.random.default_rng(0), LineSpace(14.0, 0.3, None, count, symmetric, True)
    weights = np.exp(1j * phases * rng.normal(size=count))
    weights = weights + weights[::-1].conj() if symmetric else weights
    lobes = LineLobes.over(INTERVALS, line, weights, 12, np.float64)
    assert lobes.real == symmetric
    highest = jax.jit(jax.value_and_grad(lambda variables: lobes(variables).max()))
    positions = jax.jit(line.positions)
    for variables in rng.normal(size=(3, line.size)):
        value, gradient = highest(variables)
        assert value == pytest.approx(level(positions(variables), weights), abs=1e-3)
        expected = differences(lambda variables: highest(variables)[0], variables)
        np.testing.assert_allclose(gradient, expected, atol=2e-3 * abs(expected).max())


def test_the_peaks_and_their_derivatives():
    rng = np.random.default_rng(1)
    x, weights = np.cumsum(rng.uniform(0.3, 1, 15)) - 5, np.exp(0.3j * rng.normal(size=15))

    def peaks(x):
        return Peaks.of(x, weights / weights.sum(), INTERVALS)

    assert peaks(x).levels.max() == pytest.approx(level(x, weights), abs=1e-4)
    shares = rng.uniform(size=len(peaks(x).u))
    jacobian, hessian = peaks(x).derivatives(shares)
    np.testing.assert_allclose(jacobian.T, differences(lambda x: peaks(x).levels, x), atol=0.01)
    curvature = differences(lambda x: shares @ peaks(x).derivatives(shares)[0], x)
    np.testing.assert_allclose(hessian, curvature, atol=0.01 * abs(curvature).max())


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_finish_goes_as_low_as_slsqp(symmetric):
    line, edge = LineSpace(12.0, 0.5, None, 21, symmetric, True), np.sin(np.radians(6))
    peer = scipy_lines.Line(21, 12.0, 0.5, 6, symmetric)
    claims = 0.1 + np.linspace(0 if symmetric else -1, 1, line.size) ** 4
    spare = claims * peer.slack / claims.sum()
    weights, intervals = normalised(np.ones(21), [(-1, -edge), (edge, 1)])
    finish = LineFinish(line, weights, intervals, np.linspace(-6, 6, 21), lambda: False)
    (x,) = finish([peer.positions(spare)])
    assert np.diff(x).min() >= 0.5 and np.ptp(x) == pytest.approx(12)
    assert level(x, weights, intervals) < scipy_lines.slsqp(peer, None, -np.inf, spare) + 1e-3


@pytest.mark.parametrize("fixed_ends", [True, False])
def test_the_bound_is_just_below_the_best_of_every_placement(fixed_ends):
    # Four elements at least 0.5 apart within 1.75: the spare 0.25 is shared among the gaps.
    spare = np.stack(np.meshgrid(*[np.linspace(0, 0.25, 21)] * 3), -1).reshape(-1, 3)
    spare = spare[spare.sum(axis=1) >= 0.2499 * fixed_ends]
    x = np.pad(np.cumsum(0.5 + spare[spare.sum(axis=1) <= 0.2501], axis=1), [(0, 0), (1, 0)])
    best = min(level(one, np.ones(4), [(0.42, 1)], 400) for one in x)
    bound = line_bound.lower_bound(LineSpace(1.75, 0.5, None, 4, False, fixed_ends), 0.42, 1)
    assert best - 3 < bound <= best


def test_no_placement_is_below_what_any_multipliers_prove():
    rng = np.random.default_rng(0)
    for count, gap, fixed_ends in [(5, 0.5, True), (7, 0.0, True), (6, 0.37, False)]:
        line, u = LineSpace(3.1, gap, None, count, False, fixed_ends), rng.uniform(0, 0.15, 3)
        multipliers = rng.uniform(-0.2, 1, 3)
        spare = rng.dirichlet(np.full(count + 1 - 2 * fixed_ends, 0.05), 5000)
        spare = np.pad(spare, [(0, 0), (int(fixed_ends),) * 2]) * (3.1 - (count - 1) * gap)
        x = np.cumsum(spare, axis=1)[:, :-1] + gap * np.arange(count) - 1.55
        means = (np.cos(2 * np.pi * x[..., None] * u) @ multipliers).mean(axis=1)
        least = 20 * np.log10(means.min() / abs(multipliers).sum())
        assert least - 0.2 < line_bound.proven_level(line, u, multipliers) <= least


def test_the_multipliers_are_the_linear_programs():
    rng = np.random.default_rng(0)
    matrix, given, level = rng.normal(size=(30, 8)), rng.normal(size=30), -np.ones((30, 1))
    solved = linprog(
        np.eye(9)[8], np.block([[matrix, level], [-matrix, level]]), np.r_[-given, given],
        [1 - np.eye(9)[8]], [8 * 0.4], [(0, 1)] * 8 + [(0, None)],
    )  # fmt: skip
    above, below = solved.ineqlin.marginals.reshape(2, -1)
    found = line_bound._minimax_duals(matrix, given, 0.4)
    np.testing.assert_allclose(found, below - above, atol=1e-4)


def test_a_search_stops_near_its_bound_and_reports_it():
    result = design(files("jaxarray") / "examples/sparse152.toml")
    assert result.report["lower_bound"] < result.value < result.report["lower_bound"] + 0.02
    assert result.report["starts"] == 16 and result.value < -24.26


@pytest.mark.parametrize(
    ("elements", "limits"),
    [(2, {}), (5, {"min_spacing": 0.5}), (5, {"max_spacing": 0.5}), (3, {"symmetric": True})],
)
def test_a_line_that_cannot_move_stays(elements, limits):
    array = {"layout": "linear", "elements": elements, "aperture": 2}
    result = design(
        Problem(
            array=array, vary={"positions": limits}, beam={"angle": 0, "half_width": 25},
            goal={"minimize": "sidelobes"}, search={"starts": 2},
        )
    )  # fmt: skip
    np.testing.assert_allclose(
        result.array.positions[:, 0], np.linspace(-1, 1, elements), atol=1e-6
    )


def test_the_polish_finishes_what_a_short_search_leaves_far_from_the_bound():
    problem = Problem(
        array={"layout": "linear", "elements": 300, "aperture": 225},
        vary={"positions": {"min_spacing": 0.5}},
        beam={"angle": 0, "half_width": 0.369},
        goal={"minimize": "sidelobes"},
        search={"starts": 2, "generations": 0},
    )
    result = design(problem)
    assert result.value < result.report["lower_bound"] + 0.2
