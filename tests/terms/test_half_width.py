import numpy as np
import pytest

import jaxarray as ja

LINE = {
    "array": {"layout": "linear", "elements": 12, "spacing": 0.5},
    "vary": {"weights": {}},
    "beam": {"angle": 0},
    "limit": {"max_db": -30},
}
NARROWEST = {"minimize": "half_width"}


def dolph(level_db):
    """Where the main lobe of Dolph's pattern falls to the level of its sidelobes."""
    edge = np.cosh(np.arccosh(10 ** (-level_db / 20)) / 11)
    return np.degrees(np.arcsin(2 / np.pi * np.arccos(1 / edge)))


def test_the_narrowest_beam_is_dolphs():
    result = ja.design(ja.Problem(**LINE, goal=NARROWEST))
    assert result.value == pytest.approx(dolph(-30), abs=3e-3)
    assert dolph(-30) - 0.02 < result.report["lower_bound"] < result.value
    assert result.report["prices"]["limit[0]"] == pytest.approx(
        dolph(-30.5) - dolph(-29.5), rel=0.1
    )


def test_a_sidelobe_over_the_limit_counts_as_main_lobe():
    problem = ja.Problem(**LINE, goal=NARROWEST)
    line = problem.nominal.replace(weights=ja.taper("taylor", 12, -27))
    angles = np.linspace(0, 90, 90_001)
    level = abs(
        np.exp(2j * np.pi * np.outer(np.sin(np.radians(angles)), line.positions[:, 0]))
        @ line.weights
    )
    last = angles[level > level[0] * 10 ** (-29.991 / 20)][-1]
    assert last > 20
    assert ja.check(problem, line).value == pytest.approx(last, abs=2e-3)


def test_as_a_limit_it_binds_another_goal():
    limit = {"figure": "half_width", "max": 14}
    result = ja.design(ja.Problem(**LINE, goal={"minimize": "sidelobes"}, constraint=limit))
    assert result.constraints_met
    assert result.constraints[-1].name == "half_width"
    assert dolph(result.value) == pytest.approx(14, abs=0.01)


def test_it_needs_a_limit_on_the_sidelobes():
    with pytest.raises(ja.InputError, match="a limit without directions"):
        ja.Problem(**LINE | {"limit": {"angle": 40, "max_db": -50}}, goal=NARROWEST)


def test_a_grating_lobe_in_the_half_width_is_pointed_out():
    sparse = {"array": LINE["array"] | {"spacing": 1.0}, "beam": {"angle": 10}}
    result = ja.design(ja.Problem(**LINE | sparse, goal=NARROWEST))
    grating = 10 - np.degrees(np.arcsin(np.sin(np.radians(10)) - 1))
    assert grating < result.value < 90
    assert "takes in a sidelobe" in str(result)


def test_the_findings_of_one_trial_are_not_passed_on():
    result = ja.design(ja.Problem(**LINE | {"limit": {"max_dbi": -12}}, goal=NARROWEST))
    assert result.constraints_met
    assert result.report["notes"] == []
