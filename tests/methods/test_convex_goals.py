"""The engineers' goals and shared weights, against closed forms, cvxpy and finite differences."""

import cvxpy
import numpy as np
import pytest
from scipy.optimize import linprog

import jaxarray as ja
from jaxarray.methods.convex import convex, plan
from jaxarray.search.runtime import Runtime
from jaxarray.synthesis.assess import assess
from jaxarray.synthesis.choose import choose_method
from jaxarray.synthesis.summary import summarise

COUNT, SPACING = 12, 0.45
X = SPACING * np.arange(COUNT)
LINE = {"layout": "linear", "elements": COUNT, "spacing": SPACING}
BEAM = {"angle": 20, "half_width": 15}
OUTSIDE = np.r_[np.linspace(-90, 5, 700), np.linspace(35, 90, 300)]
MUTUAL = np.sinc(2 * (X[:, None] - X))


def rows(degrees):
    return np.exp(2j * np.pi * np.multiply.outer(np.sin(np.radians(degrees)), X))


def problem_of(goal, weights=None, **tables):
    verb = "minimize" if goal in ("sidelobes", "mask_violation") else "maximize"
    tables = {"array": LINE, "beam": BEAM} | tables
    tables = {key: table for key, table in tables.items() if table is not None}
    return ja.Problem(vary={"weights": weights or {}}, goal={verb: goal}, **tables)


def solved(goal, weights=None, runtime=None, **tables):
    """The proposal and its exact figure. Every constraint must be met."""
    problem = problem_of(goal, weights, **tables)
    assert choose_method(problem).name == "convex"
    proposal = convex.METHOD.run(problem, None, runtime or Runtime())
    evaluation, constraints = assess(problem, proposal.design)
    assert all(each.met for each in constraints), constraints
    return proposal, evaluation.goal.value


def least_db(norm, limits):
    """By cvxpy: the least of a norm of the weights, with a field of 1 along the beam."""
    w = cvxpy.Variable(COUNT, complex=True)
    program = cvxpy.Problem(cvxpy.Minimize(norm(w)), [rows(20) @ w == 1, *limits(w)])
    return 20 * np.log10(program.solve(solver="CLARABEL"))


def level(w):
    return cvxpy.max(cvxpy.abs(rows(OUTSIDE) @ w))


NORMS = {
    "directivity": lambda w: cvxpy.norm(np.linalg.cholesky(MUTUAL).T @ w),
    "eirp": lambda w: cvxpy.max(cvxpy.abs(w)),
    "efficiency": lambda w: cvxpy.norm(w) * COUNT**0.5,
}


@pytest.mark.parametrize("off", [[], [3, 4]])
def test_the_most_directivity_without_a_mask_is_its_closed_form(off):
    proposal, value = solved("directivity", array=LINE | {"off": off}, beam={"angle": 20})
    alive = ~np.isin(np.arange(1, COUNT + 1), off)
    beam = rows(20)[alive]
    most = 10 * np.log10((beam @ np.linalg.solve(MUTUAL[alive][:, alive], beam.conj())).real)
    assert most - 0.001 < value <= most + 1e-9 <= proposal.upper_bound + 2e-9 < most + 0.001
    assert not proposal.array.weights[~alive].any()


@pytest.mark.parametrize("goal", NORMS)
def test_a_goal_under_a_mask_agrees_with_cvxpy(goal):
    proposal, value = solved(goal, limit={"max_db": -24})
    best = -least_db(NORMS[goal], lambda w: [level(w) <= 10 ** (-24 / 20)])
    figures = [value, proposal.upper_bound]
    figures = 10 * np.log10(figures) if goal == "efficiency" else figures
    assert figures == pytest.approx([best, best], abs=0.01)


@pytest.mark.parametrize(("figure", "least"), [("directivity", 9.9), ("eirp", 19.5)])
def test_a_figure_as_a_hard_limit_agrees_with_cvxpy(figure, least):
    _, value = solved("sidelobes", constraint={"figure": figure, "min": least})
    best = least_db(level, lambda w: [NORMS[figure](w) <= 10 ** (-least / 20)])
    assert value == pytest.approx(best, abs=0.01)


def test_a_limit_in_dbi_holds_at_the_directivity_that_it_gives():
    proposal, value = solved("directivity", limit={"max_dbi": -14})
    best = -least_db(NORMS["directivity"], lambda w: [level(w) <= 10 ** ((-14 - value) / 20)])
    assert value == pytest.approx(best, abs=0.005)
    assert value <= proposal.upper_bound < value + 0.005


@pytest.mark.parametrize(
    ("goal", "name", "step", "tables"),
    [
        ("eirp", "limit[0]", 0.2, lambda e: {"limit": {"max_db": -24 + e}}),
        ("efficiency", "limit[0]", 0.2, lambda e: {"limit": {"max_db": -24 + e}}),
        ("directivity", "limit[0]", 0.2, lambda e: {"limit": {"max_dbi": -14 + e}}),
        ("sidelobes", "min_efficiency", 0.003, lambda e: {"weights": {"min_efficiency": 0.93 - e}}),
        ("sidelobes", "eirp", 0.05, lambda e: {"constraint": {"figure": "eirp", "min": 19.5 - e}}),
    ],
)
def test_a_price_is_the_slope_of_whole_designs(goal, name, step, tables):
    (_, tighter), (proposal, _), (_, easier) = (solved(goal, **tables(e)) for e in (-step, 0, step))
    assert proposal.prices == {name: pytest.approx(abs(easier - tighter) / 2 / step, rel=0.05)}


@pytest.mark.parametrize("key", ["max_db", "max_dbi"])
def test_an_envelope_that_cannot_be_met_gives_its_worst_direction_and_a_proof(key):
    result = ja.design(problem_of("directivity", limit={key: -50}))
    text = summarise(result.report)
    (worst,) = (each for each in result.report["constraints"] if not each["met"])
    assert not result.constraints_met and "at angle" in text
    assert "The mask cannot be met: all weights with an efficiency of 0.01 or more" in text
    assert ("dBi or more" in text) == (key == "max_dbi")
    assert result.report["details"]["least_violation_db"] == pytest.approx(
        worst["excess"], abs=0.01
    )
    assert result.report["upper_bound"] is None


def test_the_summary_says_for_which_weights_its_bound_holds():
    text = summarise(ja.design(problem_of("sidelobes")).report)
    assert "(no design with an efficiency of 0.01 or more can be below" in text


def test_a_difference_beam_on_an_even_line_is_the_optimum_of_a_linear_program():
    beam = {"angle": 0, "half_width": 20, "kind": "difference"}
    _, value = solved("sidelobes", array=LINE | {"spacing": 0.5}, beam=beam)
    odd = np.sin(np.pi * np.outer(np.sin(np.radians(np.arange(901) / 10)), np.arange(6) + 0.5))
    outside = odd[200:]
    found = linprog(
        -odd[80], np.r_[outside, -outside], np.ones(2 * len(outside)), bounds=(None, None)
    )
    assert value == pytest.approx(-20 * np.log10((odd @ found.x).max()), abs=0.01)


def test_a_steered_taper_agrees_with_cvxpy():
    cases = [{"name": f"at{n}", "beam": {"angle": n, "half_width": 15}} for n in (20, -50)]
    _, value = solved("sidelobes", {"per_case": "steering"}, beam=None, case=cases)
    other = (
        rows(np.r_[np.linspace(-90, -65, 100), np.linspace(-35, 90, 900)]) * rows(20) / rows(-50)
    )
    best = least_db(
        lambda w: cvxpy.maximum(level(w), cvxpy.max(cvxpy.abs(other @ w))), lambda w: []
    )
    assert value == pytest.approx(best, abs=0.01)


def test_a_null_holds_between_the_frequencies_of_a_band():
    proposal, value = solved(
        "sidelobes",
        array=LINE | {"frequency_hz": 1e9, "unit": "wavelength"},
        band={"frequency_hz": [0.9e9, 1.1e9]},
        beam={"angle": 0, "half_width": 15},
        limit={"angle": 40, "max_db": -50},
    )
    u = np.sin(np.radians(40)) * np.linspace(0.9, 1.1, 200)
    weights = proposal.array.weights
    assert abs(np.exp(2j * np.pi * np.outer(u, X)) @ weights).max() < 10**-2.4995 * abs(
        weights.sum()
    )
    assert value - 0.003 < proposal.lower_bound <= value + 1e-6


def test_beams_that_share_all_their_weights_are_not_convex():
    cases = [{"name": f"at{n}", "beam": {"angle": n, "half_width": 30}} for n in (0, 5)]
    problem = problem_of("sidelobes", {"per_case": "none"}, beam=None, case=cases)
    assert "one array factor" in convex.METHOD.refusal(problem)


def test_a_codebook_compiles_once_and_each_beam_is_its_own_optimum(monkeypatch):
    from jaxarray.solvers import cone_runs

    monkeypatch.setattr(plan, "_HOST_SETS", 2)
    monkeypatch.setattr(plan, "_MOST_STACKED", 2)
    angles, before = [-35, 0, 20], cone_runs.compiled(True, False)[1]._cache_size()
    tables = {"limit": {"angle": [60, 70], "max_db": -45}}
    proposal, _ = solved(
        "sidelobes", beam=None, codebook={"angle": angles, "half_width": 15}, **tables
    )
    assert cone_runs.compiled(True, False)[1]._cache_size() == before + 1
    for angle, weights in zip(angles, proposal.design.weights, strict=True):
        beam = {"angle": angle, "half_width": 15}
        alone = problem_of("sidelobes", beam=beam, **tables)
        reached = ja.check(alone, alone.nominal.replace(weights=weights)).value
        assert reached == pytest.approx(solved("sidelobes", beam=beam, **tables)[1], abs=0.005)


@pytest.mark.parametrize("steps", [25, 40])
def test_a_stop_leaves_a_design_that_holds_the_limits(steps):
    calls = []

    def progress(label, done, total, best):
        calls.append(label)
        if len(calls) == steps:
            runtime.stop()

    runtime = Runtime(progress=progress)
    solved("eirp", runtime=runtime, limit={"max_db": -24})
    assert calls[steps - 1] == "solving" and len(calls) <= steps + 4
