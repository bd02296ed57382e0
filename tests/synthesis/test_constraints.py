"""Each constraint, on a design that keeps it and on one that breaks it by a known amount."""

import numpy as np
import pytest

from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.assess import assess

X = np.array([-1.5, -0.5, 0.5, 1.5])
LINE = {"layout": "linear", "elements": 4, "aperture": 3}
SQUARE = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
DISC = {"layout": "disc", "elements": 4, "radius": 2}
ROOM = {"layout": "rectangular", "elements": 4, "aperture": [4, 2]}
HALF = 20 * np.log10(2)


def problem(array=LINE, minimize="sidelobes", **tables):
    beam = {"theta": 0, "half_width": 30}
    return Problem(array=array, goal={"minimize": minimize}, **{"beam": beam} | tables)


def broken(problem, positions=X, weights=None):
    _, constraints = assess(problem, Design.of(AntennaArray.at(positions, weights)))
    return {c.name: pytest.approx(c.excess, abs=1e-6) for c in constraints if not c.met}


@pytest.mark.parametrize(
    ("layout", "free", "good", "bad", "expected"),
    [
        (LINE, {"min_spacing": 0.9}, X, [-1.5, -0.5, 0.3, 1.5], {"min_spacing": 0.1}),
        (LINE, {"max_spacing": 1.1}, X, [1.5, -0.5, 0.3, -1.5], {"max_spacing": 0.1}),
        (LINE, {"symmetric": True}, X, [-1.5, -0.5, 0.3, 1.5], {"symmetric positions": 0.2}),
        (LINE, {}, X, 0.9 * X, {"array.aperture": 0.3}),
        (LINE, {"fixed_ends": False}, 0.9 * X, 1.1 * X, {"array.aperture": 0.3}),
        (LINE, {}, X, np.c_[X, [0, 0.1, 0, 0]], {"array.layout": 0.1}),
        (LINE, {}, X, [-1.5, 0, 1.5], {"array.elements": 1}),
        (DISC, {}, SQUARE, 2 * SQUARE, {"array.radius": np.sqrt(8) - 2}),
        (ROOM, {}, SQUARE, 1.5 * SQUARE, {"array.aperture": 0.5}),
    ],
)
def test_positions(layout, free, good, bad, expected):
    stated = problem(layout, vary={"positions": free})
    assert broken(stated, good) == {}
    assert broken(stated, bad) == expected


@pytest.mark.parametrize(
    ("free", "good", "bad", "expected"),
    [
        ({"max_dynamic_range": 2}, [1, 2, 2, 1], [1, 4, 4, 2], {"max_dynamic_range": HALF}),
        ({"max_dynamic_range": 2}, [1, 2, 2, 1], [0, 2, 2, 1], {"max_dynamic_range": 180 - HALF}),
        ({"off_below_db": -20}, [0, 9, 9, 1], [1, 20, 20, 2], {"off_below_db": HALF}),
        ({"active": 3}, [1, 0, 1, 1], [1, 0, 0, 1], {"active": 1}),
        ({"active": 3}, [1, 0, 1, 1], [1, 0, 2, 2], {"equal drive": HALF}),
        ({"phase_only": True}, [1, 1j, 1, 1], [1, 2, 2, 2], {"fixed amplitudes": HALF}),
        ({"real": True}, [1, -2, 3, 1], [1, 2, 3, 1 + 1j], {"real": 45}),
        ({"phase_bits": 2}, [1, 1j, -1, 1], [2, 1j, -1, 1 + 1j], {"phase_bits": 45}),
        ({"attenuation_db": [1, 21]}, [1, 10, 10, 1], [1, 10, 10, 2], {"attenuation_db": HALF}),
        ({"max_step": 2}, [1, 2, 4, 2], [1, 4, 4, 2], {"max_step": HALF}),
        ({"symmetric": True}, [1j, 2, 2, 1j], [1, 2, 2, 1j], {"symmetric phases": 90}),
        (
            {"symmetric_amplitude": True},
            [1, 2, 2, 1j],
            [1, 2, 2, 2],
            {"symmetric amplitudes": HALF},
        ),
        ({"min_efficiency": 0.9}, [1, 1, 1, 1], [0, 1, 1, 0], {"min_efficiency": 0.4}),
    ],
)
def test_weights(free, good, bad, expected):
    stated = problem(vary={"weights": free})
    assert broken(stated, weights=good) == {}
    assert broken(stated, weights=bad) == expected


def test_what_does_not_vary_must_stay():
    assert broken(problem(vary={"weights": {}}), [-1.5, -0.4, 0.5, 1.5]) == {"fixed positions": 0.1}
    assert broken(problem(vary={"positions": {}}), X, [1, 2, 2, 2]) == {"fixed amplitudes": HALF}


def test_the_mask_is_a_hard_constraint_unless_it_is_the_goal():
    # Two elements half a wavelength apart give cos(pi u / 2): 3.01 dB down at 30 degrees.
    pair = {"layout": "linear", "elements": 2, "spacing": 0.5}
    tables = {"vary": {"weights": {}}, "beam": {"angle": 0}}
    tables["limit"] = [{"angle": [30, 90], "max_db": -5}]
    assert broken(problem(pair, "dynamic_range", **tables), X[1:3] / 2) == {
        "limit[0]": 5 - HALF / 2
    }
    design = Design.of(AntennaArray.at(X[1:3] / 2))
    evaluation, constraints = assess(problem(pair, "mask_violation", **tables), design)
    assert evaluation.goal.value == pytest.approx(5 - HALF / 2)
    assert all(constraint.met for constraint in constraints)


def test_max_error():
    target = {"design": AntennaArray.at(X), "max_error": 0.1}
    stated = problem(minimize="fit_error", vary={"weights": {}}, target=target, beam=None)
    assert broken(stated, weights=[0.95] * 4) == {}
    assert broken(stated, weights=[0.7] * 4) == {"max_error": 0.2}
