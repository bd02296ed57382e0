import numpy as np
import pytest

import jaxarray as ja

X = 0.5 * np.arange(8)
OUTSIDE = np.linspace(np.sin(np.radians(30)), 1, 120)
LINE = {
    "array": {"layout": "linear", "elements": 8, "spacing": 0.5},
    "vary": {"weights": {}},
    "beam": {"angle": 0, "half_width": 30},
    "limit": {"max_db": -21},
    "tolerance": {"amplitude_db": 0.5, "phase_deg": 4, "trials": 4000},
    "search": {"starts": 4, "generations": 0},
}


def counted(weights, max_db=None, max_dbi=None):
    """The yield by trials of this test's own. At half a wavelength, the mean power is the drive."""
    gain, phase = np.random.default_rng(5).normal(size=(2, 10_000, 8))
    built = weights * 10 ** (0.5 * gain / 20) * np.exp(1j * np.radians(4 * phase))
    worst = abs(built @ np.exp(2j * np.pi * np.outer(X, np.r_[OUTSIDE, -OUTSIDE]))).max(axis=1)
    reference = abs(built.sum(axis=1)) if max_dbi is None else np.linalg.norm(built, axis=1)
    return np.mean(20 * np.log10(worst / reference) <= (max_db or max_dbi) + 0.01)


def test_a_required_yield_is_reached_and_not_by_much():
    required = {"figure": "yield", "min": 0.7}
    result = ja.design(ja.Problem(**LINE, goal={"maximize": "efficiency"}, constraint=required))
    low, high = result.report["tolerance"]["yield_interval"]
    assert result.constraints_met
    assert 0.7 < counted(result.array.weights, max_db=-21) < 0.76
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt(0.73 * 0.27 / 4000), rel=0.1)


def test_each_trial_holds_a_limit_in_dbi_against_its_own_power():
    problem = ja.Problem(**LINE | {"limit": {"max_dbi": -15}}, goal={"maximize": "yield"})
    line = problem.nominal.replace(weights=ja.taper("chebyshev", 8, -40))
    assert ja.check(problem, line).value == pytest.approx(
        counted(line.weights, max_dbi=-15), abs=0.03
    )


def test_a_percentage_is_refused():
    with pytest.raises(ja.InputError, match="not a percentage"):
        ja.Problem(**LINE, goal={"maximize": "eirp"}, constraint={"figure": "yield", "min": 90})
