"""The goal that docs/architecture.md adds in one file works with each kind of freedom."""

import re
from pathlib import Path

import pytest

import jaxarray as ja
from jaxarray.terms.term import GOALS

PAGE = (Path(__file__).parents[2] / "docs/architecture.md").read_text("utf-8")
(EXAMPLE,) = [code for code in re.findall(r"```python\n(.*?)```", PAGE, re.S) if "(Term)" in code]
LINE = {"layout": "linear", "elements": 8, "aperture": 4.5}


@pytest.fixture(autouse=True)
def new_goal():
    exec(EXAMPLE, {"__name__": "mean_sidelobe"})
    yield
    del GOALS["mean_sidelobe"]


@pytest.mark.parametrize(
    ("array", "vary", "beam"),
    [
        (LINE, {"positions": {"min_spacing": 0.3}}, {"angle": 0, "half_width": 16}),
        (LINE, {"weights": {}}, {"angle": 0, "half_width": 16}),
        (
            {"layout": "disc", "elements": 7, "radius": 1.0},
            {"positions": {"min_spacing": 0.4}},
            {"theta": 0, "half_width": 40},
        ),
    ],
    ids=["line", "weights", "disc"],
)
def test_it_is_lowered_and_reported(array, vary, beam):
    goal, search = {"minimize": "mean_sidelobe"}, {"starts": 4, "generations": 0}
    problem = ja.Problem(array=array, vary=vary, beam=beam, goal=goal, search=search)
    result = ja.design(problem)
    assert result.constraints_met
    assert result.value < ja.check(problem, problem.nominal).value - 0.2
    assert f"mean sidelobe   {result.value:.3f} dB" in str(result)
