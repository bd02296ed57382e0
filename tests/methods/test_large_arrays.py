"""Methods on arrays that are too large for a stored matrix."""

import numpy as np
import pytest

import jaxarray as ja
from jaxarray.methods.fitting.fit_samples import FitSamples
from jaxarray.methods.fitting.large_fit import fit_weights

PANEL = {"layout": "rectangular", "elements": [17, 16], "spacing": 0.5}
SPOT = {
    "vary": {"weights": {}},
    "shape": {"u": [-0.2, 0.2], "v": [-0.1, 0.3], "ripple_db": 2},
    "limit": [{"u": [-0.4, 0.4], "v": [-0.3, 0.5], "outside": True, "max_db": -22}],
    "goal": {"minimize": "mask_violation"},
}


@pytest.mark.parametrize("tikhonov", [None, 1e-3])
def test_a_fit_without_the_matrix_is_the_fit_with_it(tikhonov):
    source = ja.layouts.disc(40, 2.2).replace(weights=np.hanning(82)[41:81] + 0.1j)
    problem = ja.Problem(
        array={"layout": "triangular", "elements": [9, 10], "spacing": 0.55},
        element={"kind": "cosine", "exponent": 1},
        vary={"weights": {}},
        target={"design": source},
        goal={"minimize": "fit_error"},
    )
    wanted = problem.target.wanted(problem.nominal)
    stored = FitSamples.fixed(wanted, problem.nominal)
    expected = stored.best_weights(None, tikhonov)
    found = fit_weights(wanted, problem.nominal, tikhonov, ja.Runtime())
    weights, [error] = found["weights"], found["error"]
    assert error == pytest.approx(np.linalg.norm(stored.scale @ expected - stored.values), 0.01)
    assert np.linalg.norm(weights / stored.unit - expected) < 0.03 * np.linalg.norm(expected)


def test_projection_shapes_a_beam_by_conjugate_gradients():
    search = {"method": "projection", "outer_iterations": 4}
    assert ja.design(ja.Problem(array=PANEL, search=search, **SPOT)).value < 0


def test_data_over_the_budget_is_refused_before_the_search():
    problem = ja.Problem(array=PANEL | {"elements": [100, 100]}, **SPOT)
    with pytest.raises(ja.InputError, match=r"10,000 elements .* budget is 0.05 GB"):
        ja.design(problem, memory_gb=0.05)
