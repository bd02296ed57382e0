import jax
import numpy as np
import pytest

from experiments.papers.jervase_zabalawi import ROWS, half_weights, problem_of
from jaxarray.errors import InputError
from jaxarray.methods.papers import eigenvector
from jaxarray.methods.papers.eigenvector import Eigenfilter
from jaxarray.model.array import AntennaArray
from jaxarray.problem.target import Target
from jaxarray.search.runtime import Runtime


@pytest.mark.parametrize("name", ROWS)
def test_the_papers_tables(name):
    array = eigenvector.run(problem_of(ROWS[name]), None, Runtime()).array
    np.testing.assert_allclose(half_weights(array), ROWS[name].printed, atol=1e-3)


def test_it_is_vmappable_over_the_region_weights():
    rows = [row for name, row in ROWS.items() if name.startswith("Table 1")]
    problem = problem_of(rows[0])
    form = Eigenfilter.build(problem.target, problem.nominal)
    weights = jax.jit(jax.vmap(form.weights))(np.array([[1, 1], [0.1, 1], [0.01, 1]]))
    np.testing.assert_allclose(
        weights[:, 6:] / weights[:, 6:7], [r.printed for r in rows], atol=1e-3
    )


@pytest.mark.parametrize("weights", [[1, 3, 4, 3, 1], [1, -2, 5, 5, -2, 1]])
def test_a_reachable_pattern_is_found_for_odd_and_even_counts(weights):
    line = AntennaArray.at((np.arange(len(weights)) - (len(weights) - 1) / 2) * 0.6, weights)
    found = Eigenfilter.build(Target(design=line), line).weights(np.zeros(0))
    np.testing.assert_allclose(found, weights, atol=1e-9)


@pytest.mark.parametrize(
    ("angle", "reason"), [(5, "symmetric about"), (40, "not zero at broadside")]
)
def test_a_steered_target_is_refused(angle, reason):
    with pytest.raises(InputError, match=reason):
        Eigenfilter.build(
            Target(function="sector", width=30, angle=angle), AntennaArray.at([-1, 1])
        )
