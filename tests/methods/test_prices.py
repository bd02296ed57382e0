"""The general method's prices, against finite differences of whole designs."""

import pytest

import jaxarray as ja

STEP = 0.05


def line(near_db=-22.0, far_db=-30.0, most=2.6, method="shaping"):
    return ja.Problem(
        array={"layout": "linear", "elements": 10, "spacing": 0.5},
        vary={"weights": {"max_dynamic_range": most}},
        beam={"angle": 0},
        limit=[
            {"off_axis": [16, 90], "max_db": near_db},
            {"angle": [45, 55], "max_db": far_db, "name": "far"},
            {"angle": [-90, -80], "max_db": -5},
        ],
        goal={"maximize": "eirp"},
        search={"starts": 8, "generations": 0, "method": method},
    )


def test_prices_are_the_slopes_of_the_optimum():
    result = ja.design(line())
    prices = result.report["prices"]
    assert result.constraints_met
    assert "limit[2]" not in prices
    assert "Easing limit[0] by 1 dB" in str(result)
    eased = ja.design(line(-22 + STEP, -30 + STEP, 2.6 + STEP / 5))
    expected = (
        prices["limit[0]"] + prices["limit[1] (far)"] + prices.get("max_dynamic_range", 0) / 5
    )
    assert (eased.value - result.value) / STEP == pytest.approx(expected, rel=0.1)


def test_cases_with_weights_of_their_own_have_the_prices_of_the_worst():
    easy = {"name": "easy", "limit": [{"off_axis": [16, 90], "max_db": -18}]}
    both = ja.design(line().replace(case=[easy, {"name": "hard"}]))
    alone = ja.design(line())
    assert both.value == pytest.approx(alone.value, abs=1e-3)
    assert both.report["prices"] == pytest.approx(alone.report["prices"], rel=0.02)
    assert both.report["prices"]
