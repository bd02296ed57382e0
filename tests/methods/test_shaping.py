from importlib.resources import files

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from jaxarray.errors import InputError
from jaxarray.measure.mask import assess
from jaxarray.methods.evolution import Settings
from jaxarray.problem.mask import build_mask
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.synthesis.choose import choose_method

PENCIL = {
    "array": {"layout": "linear", "elements": 8, "spacing": 0.5},
    "beam": {"angle": 10, "half_width": 20},
    "goal": {"minimize": "sidelobes"},
}


def solved(problem, method="shaping", **search):
    problem = problem.replace(search={"method": method} | search)
    proposal = choose_method(problem).run(problem, Settings(), Runtime())
    return proposal, assess(proposal.array, build_mask(problem))


def dynamic_range(proposal):
    return abs(proposal.array.weights).max() / abs(proposal.array.weights).min()


def test_reaches_the_proven_optimum_of_a_convex_problem_and_repeats_itself():
    limit = {"angle": -40, "max_db": -60}
    problem = Problem(**PENCIL, vary={"weights": {"min_efficiency": 0.9}}, limit=limit)
    proposal, reached = solved(problem, starts=8)
    assert reached.sidelobe_db == pytest.approx(solved(problem, "convex")[0].lower_bound, abs=0.02)
    assert reached.violation.excess_db < 0.003
    assert reached.efficiency >= 0.9
    assert (solved(problem, starts=8)[0].array.weights == proposal.array.weights).all()


def test_the_cosecant_beam_reaches_the_best_known_dynamic_range():
    problem = Problem.load(files("jaxarray") / "examples" / "cosecant16.toml")
    proposal, reached = solved(problem, starts=64)
    assert dynamic_range(proposal) == pytest.approx(2.645, abs=0.005)
    assert reached.violation.excess_db < 0.003

    again, _ = solved(problem, starts=1, start=proposal.array)
    assert dynamic_range(again) <= dynamic_range(proposal) + 0.002


def test_free_positions_and_weights_in_a_disc_keep_their_limits():
    problem = Problem(
        array={"layout": "disc", "elements": 7, "radius": 0.7},
        vary={"positions": {"min_spacing": 0.55}, "weights": {"max_dynamic_range": 1.5}},
        beam={"theta": 0, "half_width": 40},
        goal={"minimize": "sidelobes"},
    )
    proposal, reached = solved(problem, starts=8)
    assert pdist(proposal.array.positions).min() >= 0.55 - 1e-9
    assert np.linalg.norm(proposal.array.positions, axis=1).max() <= 0.7 + 1e-9
    assert dynamic_range(proposal) <= 1.5 + 1e-9
    assert reached.sidelobe_db < assess(problem.nominal, build_mask(problem)).sidelobe_db - 1


def test_symmetric_weights_need_symmetric_positions():
    problem = Problem(**PENCIL, vary={"weights": {"symmetric": True}, "positions": {}})
    with pytest.raises(InputError, match=r"vary\.positions\.symmetric"):
        solved(problem)
