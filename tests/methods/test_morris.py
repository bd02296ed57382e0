import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

from experiments.papers import morris as paper
from jaxarray.errors import InputError
from jaxarray.methods.papers.morris_arrays import (
    morris_array,
    morris_nulls,
    morris_rule,
    null_array,
)
from jaxarray.methods.papers.morris_search import morris_search
from jaxarray.plot.morris import plot_morris_chart
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.design import design


def field(array, u):
    total = np.exp(2j * np.pi * np.outer(u, array.positions[:, 0])) @ array.weights
    return np.abs(total / array.weights.sum())


def problem(elements=16, weights=None, beam=None, **search):
    return Problem(
        array={"layout": "linear", "elements": elements, "aperture": 20},
        vary={"positions": {"min_spacing": 0.625, "fixed_ends": False}, "weights": weights},
        beam=beam or {"angle": 0, "half_width": 5.74},
        goal={"minimize": "sidelobes"},
        search={"method": "morris", **search},
    )


@pytest.mark.parametrize(
    ("index", "elements", "doubled", "aperture", "sidelobe"),
    [
        (0, 16, [], 15.625, -8.85),
        (1, 15, [13], 16.25, -5.39),
        (2, 25, [11, 12, 13, 15, 17, 18, 19], 18.75, -13.87),
        (3, 8, [], 11.67, -3.26),
        (4, 15, [9], 15, -11.98),
    ],
)
def test_the_arrays_of_the_thesis(index, elements, doubled, aperture, sidelobe):
    found = paper.figures(*paper.DESIGNS[index])
    assert found[:2] == (elements, doubled)
    assert found[2:] == pytest.approx((aperture, sidelobe), abs=0.006)


def test_the_rule_picks_the_sets_of_the_thesis():
    assert morris_rule(8, 5 / 8) == (8, 7, 6, 4)
    assert morris_rule(6, 5 / 6) == (6, 5, 3)


@pytest.mark.parametrize(
    ("most", "multiples", "sidelobe"), [(16, (8, 4, 3, 2), -14.61), (21, (8, 5, 4, 2, 1), -19.71)]
)
def test_the_best_sets(most, multiples, sidelobe):
    best = morris_search(paper.HALF_WIDTH, 5 / 8, max_elements=most)[0]
    assert best.multiples == multiples
    assert best.sidelobe_db == pytest.approx(sidelobe, abs=0.005)


@pytest.mark.parametrize(("aperture", "level"), [(11, 9), (14, 1), (16, 2)])
def test_the_search_agrees_with_direct_sums_over_several_steps(aperture, level):
    u, levels = np.linspace(0.1, 1, 3000), []
    for largest in (6, 7, 8):
        for size in range(largest):
            for rest in itertools.combinations(range(1, largest), size):
                array = morris_array((largest, *rest), 5 / largest)
                if np.ptp(array.positions) <= aperture and array.weights.real.max() <= level:
                    levels.append(20 * np.log10(field(array, u).max()))
    limits = {"max_aperture": aperture, "max_dynamic_range": level}
    best = morris_search(paper.HALF_WIDTH, [5 / 6, 5 / 7, 5 / 8], **limits)[0]
    assert best.sidelobe_db == pytest.approx(min(levels), abs=0.005)


def test_every_null_is_a_zero_of_the_pattern():
    for multiple in (8, 7, 6, 4):
        u = np.sin(np.radians(morris_nulls(multiple, 5 / 8)))
        assert len(u) == int(multiple * 5 / 8 + 0.5)
        assert field(morris_array((8, 7, 6, 4), 5 / 8), u).max() < 1e-12
    angles = np.random.default_rng(0).uniform(-90, 90, 5)
    assert field(null_array(angles), np.sin(np.radians(angles))).max() < 1e-12


@pytest.mark.parametrize(
    ("stated", "sidelobe"),
    [
        ({}, -14.61),
        ({"elements": 21, "weights": {}}, -19.71),
        ({"rule": True}, -8.85),
        ({"multiples": [8, 7, 6, 5], "weights": {}}, -5.39),
    ],
)
def test_from_a_problem(stated, sidelobe):
    result = design(problem(**stated))
    assert result.value == pytest.approx(sidelobe, abs=0.006)
    assert result.constraints_met


def test_a_steered_search_reports_what_is_measured():
    result = design(problem(beam={"angle": 20, "half_width": 7}))
    assert result.value == pytest.approx(
        result.report["details"]["best_sets"][0]["sidelobe_db"], abs=0.002
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: morris_array([8, 2.5], 0.5), "whole numbers"),
        (lambda: morris_array([], 0.5), "0 shifts"),
        (lambda: null_array([0]), "not 0"),
        (lambda: morris_search(5, 0.5, max_aperture=2), "no set fits"),
        (lambda: morris_search(0.01, 0.5), "too many sets"),
        (lambda: design(problem(multiples=[8, 7, 6, 5])), "amplitudes of 1 to 2"),
        (lambda: design(problem(nulls=[10, 11])), "apart"),
        (lambda: design(problem(steps=[0.5])), "shortest step"),
        (lambda: design(problem(rule=True, nulls=[10])), "give one"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_chart_marks_each_null():
    ax = plot_morris_chart((8, 7, 6, 4), 5 / 8, Figure().add_subplot())
    marks = np.concatenate([line.get_xydata() for line in ax.lines if line.get_marker() in "ox"])
    assert marks[marks[:, 1] == 4, 0] == pytest.approx([11.537, 36.870, 90], abs=1e-3)


@pytest.mark.parametrize(("angle", "scan"), [(20, 20), (-10, 10), (0, 20), (15, 0)])
def test_the_ranked_level_is_that_of_the_steered_and_scanned_design(angle, scan):
    problem = Problem(
        array={"layout": "linear", "elements": 16, "aperture": 14},
        vary={"positions": {"min_spacing": 0.5, "fixed_ends": False}},
        beam={"angle": angle, "half_width": 8, "scan": scan},
        goal={"minimize": "sidelobes"},
        search={"method": "morris", "steps": [0.625]},
    )
    result = design(problem)
    best = result.report["details"]["best_sets"][0]
    assert best["sidelobe_db"] == pytest.approx(result.value, abs=0.01)
