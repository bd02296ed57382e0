import dataclasses
from importlib.resources import files

import jax
import numpy as np
import pytest
import scipy.signal
from jax.flatten_util import ravel_pytree

from jaxarray.errors import InputError
from jaxarray.measure.field import Field
from jaxarray.measure.fit import fit_error
from jaxarray.methods.fitting import fewest, fit
from jaxarray.methods.fitting.fit_residuals import Eliminated, Joint
from jaxarray.methods.fitting.fit_search import FitSearch
from jaxarray.methods.fitting.fit_starts import matrix_pencil
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.synthesis.choose import choose_method

pytestmark = pytest.mark.filterwarnings("ignore:This window is not suitable")

SPARSE = AntennaArray.at([-1.9, -1.1, 0.2, 0.8, 1.7], [1, 0.5j, -0.8, 0.6 + 0.6j, 0.4])
SECTOR = {"function": "sector", "width": 50, "angle": 10}
FREE = {"min_spacing": 0.5, "fixed_ends": False}


def problem(target, elements=5, aperture=4, positions=FREE, weights=(), goal="fit_error", **more):
    return Problem(
        **{
            "array": {"layout": "linear", "elements": elements, "aperture": aperture},
            "vary": {"positions": positions, "weights": None if weights is None else dict(weights)},
            "target": target,
            "goal": {"minimize": goal},
            "search": {"starts": 24},
        }
        | more
    )


def solved(problem, **settings):
    method = (fewest if problem.goal.minimize == "elements" else fit).METHOD
    proposal = method.run(problem, method.settings(**settings), Runtime())
    return proposal, fit_error(proposal.array, problem.target.wanted(problem.nominal))


def test_the_fewest_elements_for_a_chebyshev_pattern_and_the_curve():
    line = AntennaArray.at(np.arange(20) / 2 - 4.75, scipy.signal.windows.chebwin(20, 30))
    proposal, error = solved(problem({"design": line, "max_error": 2e-3}, 16, 9.5, goal="elements"))
    curve = dict(zip(*proposal.details["error_by_elements"].values(), strict=True))
    assert len(proposal.array) == 13
    assert curve[13] == error
    found = [curve[count] for count in (12, 13, 14, 16)]
    assert found == pytest.approx([1.2e-2, 1.0e-3, 5.9e-5, 7.7e-8], rel=0.02)


@pytest.mark.parametrize("shift", [0.0, 3.0])
def test_a_complex_array_is_recovered_wherever_it_stands(shift):
    source = SPARSE.replace(positions=SPARSE.positions + np.array([shift, 0, 0]))
    proposal, error = solved(problem({"design": source}))
    assert error < 1e-9
    np.testing.assert_allclose(proposal.array.positions, source.positions, atol=1e-8)


def test_the_pencil_finds_the_sources_of_a_pattern():
    found = matrix_pencil(lambda u: Field(SPARSE)(direction(u=u)), 2.0, 5)
    np.testing.assert_allclose(found, SPARSE.positions[:, 0], atol=1e-10)


def test_limits_that_bind_are_held_exactly():
    limits = {"min_spacing": 0.8, "max_spacing": 1.1, "symmetric": True}
    proposal, error = solved(problem(SECTOR, positions=limits))
    x = proposal.array.positions[:, 0]
    assert x[0] == pytest.approx(-2, abs=1e-12)
    np.testing.assert_allclose(x, -x[::-1], atol=1e-12)
    assert np.diff(x).min() >= 0.8 - 1e-12 and np.diff(x).max() <= 1.1 + 1e-12
    # One position is free, so every allowed layout can be tried.
    search = FitSearch(problem(SECTOR, positions=limits), None, Runtime())
    layouts = (np.array([[-2, -p, 0, p, 2]]).T for p in np.linspace(0.9, 1.1, 41))
    samples = search.samples
    misfits = (samples.columns(x) @ samples.best_weights(x, 0) - samples.values for x in layouts)
    assert error < np.hypot(min(map(np.linalg.norm, misfits)), samples.remainder) * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_samples_see_the_true_error_and_settling_meets_the_limits(seed):
    rng = np.random.default_rng(seed)
    target = SECTOR | {"region": [{"angle": [40, 40 + rng.uniform(1, 40)], "weight": 50}]}
    limits = {"min_spacing": 0.6, "max_spacing": 1.3, "fixed_ends": seed % 2 == 0}
    search = FitSearch(problem(target, positions=limits), None, Runtime())
    points = search.placement.settle(rng.normal(0, 2, (5, 1)))
    gaps = np.diff(points[:, 0])
    assert gaps.min() > 0.6 - 1e-12 and gaps.max() < 1.3 + 1e-12 and gaps.sum() < 4 + 1e-12
    samples, weights = search.samples, rng.normal(size=(5, 2)) @ [1, 1j]
    seen = np.hypot(
        np.linalg.norm(samples.columns(points) @ weights - samples.values), samples.remainder
    )
    assert seen == pytest.approx(
        fit_error(AntennaArray.at(points, weights * samples.unit), search.wanted)
    )


@pytest.mark.parametrize("region", [[], [{"angle": [40, 60], "weight": 5}]])
@pytest.mark.parametrize("joint", [False, True])
def test_the_custom_derivatives_match_finite_differences(region, joint):
    search = FitSearch(problem(SECTOR | {"region": region}), None, Runtime())
    assert search.samples.mirrored == (not region)
    shared, start = (search.samples, search.placement, 1e-2, 1.0), SPARSE.positions[:, :1]
    residuals = Joint(*shared, search.feed) if joint else Eliminated(*shared)
    if joint:
        start = {"points": start, "weights": {"real": np.arange(5.0), "imag": np.ones(5)}}
    x, unravel = ravel_pytree(start)
    move = np.random.default_rng(0).normal(size=x.shape)
    along = jax.jit(
        lambda x: jax.jvp(lambda x: ravel_pytree(residuals(unravel(x)))[0], (x,), (move,))
    )
    differences = (along(x + 1e-6 * move)[0] - along(x - 1e-6 * move)[0]) / 2e-6
    np.testing.assert_allclose(along(x)[1], differences, atol=1e-7)


def test_merged_elements_give_finite_residuals_and_a_tame_design():
    crowded = problem(SECTOR, aperture=0.6, positions={"fixed_ends": False})
    search = FitSearch(crowded, None, Runtime())
    residuals = Eliminated(search.samples, search.placement, 0.0, 1.0)
    slopes = jax.jit(jax.jacfwd(lambda x: residuals(x)[0]))(np.zeros((5, 1)))
    assert np.isfinite(slopes).all()
    guarded, unguarded = (solved(crowded, tikhonov=value) for value in (None, 0.0))
    assert unguarded[1] < guarded[1] < 1
    assert abs(guarded[0].array.weights).max() < 0.1 * abs(unguarded[0].array.weights).max()


def test_fixed_positions_match_a_dense_least_squares_solve():
    stated = problem({"design": SPARSE}, 8, 3.5, positions=None)
    u = np.sin((np.arange(2000) + 0.5) * np.pi / 2000 - np.pi / 2)
    matrix = np.exp(2j * np.pi * np.outer(u, stated.nominal.positions[:, 0]))
    best = np.linalg.lstsq(matrix, Field(SPARSE)(direction(u=u)))[0]
    np.testing.assert_allclose(solved(stated, tikhonov=0.0)[0].array.weights, best, atol=1e-9)
    np.testing.assert_allclose(solved(stated)[0].array.weights, best, atol=2e-3)


def test_fixed_positions_are_thinned_to_those_that_the_target_has():
    source = AntennaArray.at([-2, -0.5, 1], [1, 1j, -2])
    stated = problem({"design": source, "max_error": 1e-6}, 9, positions=None, goal="elements")
    proposal, _ = solved(stated)
    np.testing.assert_allclose(proposal.array.weights, [1, 0, 0, 1j, 0, 0, -2, 0, 0], atol=1e-9)


def test_equal_weights_find_their_positions_and_their_common_gain():
    proposal, error = solved(
        problem({"design": SPARSE.replace(weights=np.full(5, 2j))}, weights=None)
    )
    assert error < 1e-9
    np.testing.assert_allclose(proposal.array.weights, 2j, atol=1e-8)


def test_a_magnitude_is_copied_without_its_phase_within_a_dynamic_range():
    source = AntennaArray.at(np.arange(5) - 2, [1, 0.7j, -0.8, 0.6 + 0.6j, 0.6])
    target = {"function": lambda u: abs(Field(source)(direction(u=u))), "magnitude_only": True}
    proposal, error = solved(problem(target, positions=None, weights={"max_dynamic_range": 2}))
    assert error < 1e-6
    assert abs(proposal.array.weights).max() <= 2 * abs(proposal.array.weights).min() + 1e-12


def test_a_planar_array_is_found_from_its_pattern_alone():
    source = AntennaArray.at([[-0.6, 0.1], [0.5, 0.4], [0.1, -0.6], [0, 0.1]], [1, 1j, -0.7, 0.5])
    target = {"function": lambda u, v: Field(source)(direction(u=u, v=v))}
    room = {"layout": "rectangular", "elements": 4, "aperture": 1.5}
    assert solved(problem(target, positions={"min_spacing": 0.5}, array=room))[1] < 1e-8
    points = solved(problem(target, positions={"min_spacing": 0.8}, array=room))[0].array.positions
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(4)
    assert gaps.min() > 0.8 - 1e-9 and abs(points).max() <= 0.75


def test_an_element_pattern_is_shared_with_the_target_design():
    element = {"kind": "raised_cosine", "pedestal": 0.2}
    proposal, error = solved(problem({"design": SPARSE}, element=element))
    assert error < 1e-9
    np.testing.assert_allclose(proposal.array.weights, SPARSE.weights, atol=1e-7)


def test_an_error_out_of_reach_gives_the_closest_design():
    proposal, error = solved(problem(SECTOR | {"max_error": 1e-3}, goal="elements"))
    assert 1e-3 < error == min(proposal.details["error_by_elements"]["fit_error"])


def test_the_bundled_problem_needs_no_other_file():
    bundled = Problem.load(files("jaxarray") / "examples/fit16.toml")
    assert not bundled.target.files()
    assert solved(bundled.replace(search={"starts": 1}))[1] < 1e-6


def test_the_same_seed_gives_the_same_design():
    first, second = (dataclasses.asdict(solved(problem(SECTOR))[0].array) for _ in range(2))
    np.testing.assert_equal(first, second)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"positions": None, "weights": None}, "vary.positions or vary.weights"),
        ({"weights": {"symmetric": True}}, "needs vary.positions.symmetric"),
        ({"weights": {"phase_bits": 3}}, "cannot honour vary.weights.phase_bits"),
    ],
)
def test_what_cannot_be_honoured_is_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        choose_method(problem(SECTOR, **changes, search={"method": "fit"}))
