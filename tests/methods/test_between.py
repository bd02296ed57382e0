"""Ranking designs over a band."""

import jax
import pytest

import jaxarray as ja
from jaxarray.methods.between import best_first
from jaxarray.methods.polish import Polish
from jaxarray.methods.shaping import search_samples
from jaxarray.model.design import Design
from jaxarray.objective.formulation import Formulation
from jaxarray.objective.requirements import requirements_of


def test_a_design_that_leads_only_in_the_cases_does_not_win():
    problem = ja.Problem(
        array={
            "layout": "linear",
            "elements": 5,
            "spacing": 0.15,
            "unit": "m",
            "frequency_hz": 1e9,
        },
        vary={"weights": {}},
        beam={"angle": 0, "half_width": 40},
        band={"frequency_hz": [0.8e9, 1.2e9], "steering": "phase"},
        element={"kind": "cosine"},
        goal={"minimize": "sidelobes"},
    )
    with jax.enable_x64(True):
        requirements, samples = requirements_of(problem), search_samples(problem)
        formulation = Formulation.of(problem, requirements, samples)
        polish = Polish(formulation, problem.cases, requirements, samples, ja.Runtime())
        array = problem.nominal
        uniform, tapered = (
            polish.measured(formulation.nearest(Design.of(each)))
            for each in (array, array.replace(weights=array.weights * [1, 2, 3, 2, 1]))
        )
        best, other = best_first(polish, [uniform._replace(loss_db=-100.0), tapered])
    assert best.design is tapered.design
    assert best.loss_db == pytest.approx(ja.check(problem, best.design.array()).value, abs=0.01)
    assert other.loss_db >= uniform.loss_db
