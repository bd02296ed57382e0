"""Each goal, with each layout and each kind of freedom, is solved or refused by name."""

import itertools

import numpy as np
import pytest

import jaxarray as ja
from jaxarray.synthesis.choose import choose_method

FLAT = {
    "linear": {"elements": 8, "aperture": 4},
    "rectangular": {"elements": [3, 3], "spacing": 0.6},
    "disc": {"elements": 9, "radius": 1},
    "triangular": {"elements": [3, 3], "spacing": 0.6},
    "file": {"file": ja.layouts.disc(9, 1)},
}
CURVED = {
    "ring": {"elements": 9, "radius": 0.7},
    "arc": {"elements": 9, "radius": 2, "span": 110},
    "cylinder": {"elements": [5, 2], "radius": 1.5, "spacing": 0.5, "span": 80},
    "sphere": {"elements": 12, "radius": 0.5},
}
IMMOVABLE = ("triangular", "file")
FREEDOMS = {
    "nothing": {},
    "positions": {"positions": {"min_spacing": 0.4}},
    "weights": {"weights": {}},
    "both": {"positions": {"min_spacing": 0.4}, "weights": {}},
    "active": {"weights": {"active": 6}},
    "bits": {"weights": {"phase_bits": 3}},
}
GENERAL = {
    "positions": "shaping",
    "weights": "shaping",
    "both": "shaping",
    "active": "discrete",
    "bits": "discrete",
}
CONVEX = GENERAL | {"weights": "convex"}
MASKED = CONVEX | {"active": "thinning", "bits": "quantised"}
FITTED = ["positions", "weights", "both"]
METHODS = {
    "sidelobes": MASKED | {"positions": "placement"},
    "half_width": MASKED | {"positions": "placement"},
    "mask_violation": MASKED,
    "dynamic_range": GENERAL | {"positions": None},
    "directivity": CONVEX,
    "eirp": CONVEX,
    "efficiency": CONVEX | {"positions": None},
    "yield": GENERAL,
    "fit_error": GENERAL | dict.fromkeys(FITTED, "fit"),
    "elements": dict.fromkeys(FITTED, "fewest"),
}
MAXIMIZED = ("directivity", "eirp", "efficiency", "yield")
COMBINATIONS = list(itertools.product(METHODS, FLAT | CURVED, FREEDOMS))


def method_of(goal, layout, freedom):
    """None if the combination is refused."""
    method, moves = METHODS[goal].get(freedom), "positions" in FREEDOMS[freedom]
    if moves and layout in IMMOVABLE:
        return None
    if moves and layout in CURVED and method:
        return None if goal == "elements" else "shaping"
    return method


def problem_of(goal, layout, freedom):
    array = {"layout": layout, **(FLAT | CURVED)[layout]}
    verb = "maximize" if goal in MAXIMIZED else "minimize"
    tables = {"array": array, "vary": FREEDOMS[freedom], "goal": {verb: goal}}
    if goal in ("fit_error", "elements"):
        return ja.Problem(**tables, target={"design": array, "max_error": 0.9})
    if goal == "yield":
        tables["tolerance"] = {"phase_deg": 5, "trials": 200}
    beam = {"azimuth" if layout in CURVED else "theta": 0, "half_width": 50}
    return ja.Problem(**tables, beam=beam, limit=[] if goal == "sidelobes" else [{"max_db": -3}])


@pytest.mark.parametrize("goal", METHODS)
def test_a_combination_has_its_method_or_a_reason(goal):
    for layout, freedom in itertools.product(FLAT | CURVED, FREEDOMS):
        if method := method_of(goal, layout, freedom):
            chosen = choose_method(problem_of(goal, layout, freedom))
            assert chosen.name.endswith(method), (layout, freedom)
        else:
            with pytest.raises(ja.InputError, match=r"vary\.(positions|weights)|moves elements"):
                choose_method(problem_of(goal, layout, freedom))


SOLVABLE = [each for each in COMBINATIONS if method_of(*each)]
SAMPLE = [SOLVABLE[index] for index in np.random.default_rng(0).permutation(len(SOLVABLE))[:5]]


@pytest.mark.parametrize(("goal", "layout", "freedom"), SAMPLE)
def test_a_combination_is_solved_and_measured_alike_again(goal, layout, freedom):
    problem = problem_of(goal, layout, freedom)
    result = ja.design(problem, effort=0.05)
    assert result.constraints_met
    assert ja.check(problem, result.array).value == pytest.approx(result.value, abs=1e-6)
    # The plain array is one of the designs that are allowed, unless the weights are discrete.
    beam = problem.beam and problem.beam.direction()
    plain = ja.check(problem, problem.nominal if beam is None else ja.steer(problem.nominal, beam))
    if plain.constraints_met and plain.value is not None:
        assert (result.value - plain.value) * (1 if goal in MAXIMIZED else -1) > -0.01


def test_an_isotropic_element_changes_nothing():
    problem = problem_of("sidelobes", "linear", "positions").replace(element={"kind": "isotropic"})
    assert choose_method(problem).name == "line_placement"


@pytest.mark.parametrize("freedom", ["weights", "both", "active", "bits"])
@pytest.mark.parametrize("figure", ["directivity", "eirp", "efficiency", "yield", "half_width"])
def test_an_engineers_figure_has_a_method_as_the_goal_and_as_a_limit(figure, freedom):
    masked = problem_of("mask_violation", "linear", freedom).replace(tolerance={"phase_deg": 3})
    verb, side = ("minimize", "max") if figure == "half_width" else ("maximize", "min")
    limited = masked.replace(constraint={"figure": figure, side: 30 if side == "max" else 0.5})
    exact = freedom == "weights" and figure != "yield"
    for problem in (masked.replace(goal={verb: figure}), limited):
        assert (choose_method(problem).name == "convex") == exact
