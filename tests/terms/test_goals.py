"""Directivity, EIRP, efficiency, limits in dBi and the match, against closed forms and cvxpy."""

import numpy as np
import pytest

import jaxarray as ja

X = 0.4 * (np.arange(10) - 4.5)
MUTUAL = np.sinc(2 * np.subtract.outer(X, X))
OUTSIDE = np.r_[np.linspace(-90, -5, 800), np.linspace(45, 90, 400)]
LINE = {
    "array": {"layout": "linear", "elements": 10, "spacing": 0.4},
    "vary": {"weights": {}},
    "beam": {"angle": 20},
    "search": {"method": "shaping", "starts": 4, "generations": 0},
}


def rows(degrees):
    return np.exp(2j * np.pi * np.outer(np.sin(np.radians(degrees)), X))


def most_directive(max_dbi):
    """With the second element dead. Every limit has the same program."""
    limit = {"off_axis": [25, 180], "max_dbi": max_dbi}
    problem = ja.Problem(**LINE, limit=limit, goal={"maximize": "directivity"})
    return ja.design(problem.replace(array={"off": [2]}))


def test_the_most_directivity_is_its_closed_form():
    alive = np.arange(10) != 1
    beam, mutual = rows([20])[0, alive], MUTUAL[alive][:, alive]
    most = 10 * np.log10((beam @ np.linalg.solve(mutual, beam.conj())).real)
    assert most_directive(max_dbi=30).value == pytest.approx(most, abs=1e-3)


@pytest.mark.parametrize("goal", ["eirp", "efficiency"])
def test_eirp_and_efficiency_under_a_mask_agree_with_cvxpy(goal):
    cp = pytest.importorskip("cvxpy")
    w = cp.Variable(10, complex=True)
    size = cp.max(cp.abs(w)) if goal == "eirp" else cp.norm(w) * np.sqrt(10)
    held = [rows([20]) @ w == 1, cp.abs(rows(OUTSIDE) @ w) <= 10 ** (-25 / 20)]
    best_db = -20 * np.log10(cp.Problem(cp.Minimize(size), held).solve())
    limit = {"off_axis": [25, 180], "max_db": -25}
    result = ja.design(ja.Problem(**LINE, limit=limit, goal={"maximize": goal}))
    assert result.constraints_met
    found_db = result.value if goal == "eirp" else 10 * np.log10(result.value)
    assert found_db == pytest.approx(best_db, abs=0.01)


def test_a_formula_in_dbi_binds_and_dead_elements_stay_off():
    result = most_directive(max_dbi="8 - 10 * log10(off_axis)")
    w = result.array.weights
    dbi = 10 * np.log10(abs(rows(OUTSIDE) @ w) ** 2 / (w.conj() @ MUTUAL @ w).real)
    assert np.flatnonzero(w == 0).tolist() == [1]
    assert (dbi - 8 + 10 * np.log10(abs(OUTSIDE - 20))).max() == pytest.approx(0, abs=0.01)
    assert result.constraints_met
