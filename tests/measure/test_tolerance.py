import json

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.signal.windows import taylor

from jaxarray.errors import InputError
from jaxarray.measure import tolerance_fourier
from jaxarray.measure.mask import assess
from jaxarray.measure.metrics import analyze
from jaxarray.measure.tolerance import draw_errors
from jaxarray.measure.tolerance_trials import Errors, perturbed
from jaxarray.model import layouts
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.operators.power import mean_power_of
from jaxarray.plot.tolerance import plot_tolerance
from jaxarray.problem.mask import build_mask
from jaxarray.problem.problem import Problem
from jaxarray.problem.tolerance import Tolerance

TAPERED = AntennaArray.at(0.5 * np.arange(32), taylor(32, sll=35))
LINE = {"layout": "linear", "elements": 32, "spacing": 0.5}


def problem_of(goal="sidelobes", **tables):
    return Problem(vary={"weights": {}}, goal={"minimize": goal}, **tables)


@pytest.mark.parametrize(
    "errors",
    [
        {"amplitude_db": 1.0},
        {"phase_deg": 10.0},
        {"failure_rate": 0.1},
        {"amplitude_db": 0.5, "phase_deg": 5.0, "position": 0.02, "failure_rate": 0.02},
    ],
)
def test_the_mean_floor_has_its_closed_form(errors):
    given = Tolerance(**errors)
    variance = (given.amplitude_db * np.log(10) / 20) ** 2 + np.radians(given.phase_deg) ** 2
    variance += (2 * np.pi * given.position) ** 2
    amplitudes = TAPERED.weights.real
    floor = (np.exp(variance) / (1 - given.failure_rate) - 1) * (amplitudes @ amplitudes)
    wanted = 10 * np.log10(floor / amplitudes.sum() ** 2)
    assert given.analyze(TAPERED).floor_db == pytest.approx(wanted, abs=0.2)


def test_the_yield_of_a_null_is_rayleighs():
    array = AntennaArray.at(0.5 * np.arange(32))
    problem = problem_of(
        "mask_violation", array=LINE, beam={"angle": 0}, limit=[{"u": 0.25, "max_db": -36}]
    )
    result = Tolerance(phase_deg=5.0, trials=4000).analyze(array, build_mask(problem))
    wanted = stats.rayleigh.cdf(10 ** (-36 / 20), scale=np.radians(5) / 8)
    assert result.mask_yield == pytest.approx(wanted, abs=0.025)
    assert json.loads(json.dumps(result.as_dict(), allow_nan=False))["yield"] == result.mask_yield
    assert result.envelope.limit_db.min() == -36
    assert "yield" in result.describe()
    assert "degrees" in plot_tolerance(result, Figure().add_subplot()).get_xlabel()


@pytest.mark.parametrize(
    "tables",
    [
        {
            "array": LINE,
            "shape": {"angle": [-1, 1], "ripple_db": 0.5, "transition": 5},
            "limit": [{"angle": [20, 40], "max_db": -22}],
        },
        {
            "array": {"layout": "rectangular", "elements": [6, 5], "spacing": 0.6},
            "element": {"kind": "raised_cosine", "pedestal": 0.2},
            "beam": {"theta": 0, "half_width": 20},
            "limit": [{"max_db": -14}],
        },
    ],
)
def test_each_trial_agrees_with_the_exact_measure(tables):
    problem = problem_of(**tables)
    array, mask = problem.nominal, build_mask(problem)
    result = Tolerance(amplitude_db=1.0, phase_deg=8.0, trials=6, seed=3).analyze(array, mask)
    for trial in range(6):
        key = jax.random.fold_in(jax.random.key(3), trial)
        exact = assess(jax.device_get(perturbed(array, Errors(1.0, 8.0), key)), mask)
        assert result.sidelobe_db[trial] == pytest.approx(exact.sidelobe_db, abs=0.03)
        assert result.violation_db[trial] == pytest.approx(exact.violation.excess_db, abs=0.03)


def test_with_no_mask_the_sidelobes_are_those_outside_the_main_lobe():
    grid = np.stack(np.meshgrid(np.arange(9), np.arange(4)), axis=-1).reshape(-1, 2) / 2
    for array in (TAPERED, steer(AntennaArray.at(grid), theta=30, phi=40)):
        result = Tolerance(phase_deg=1e-3, trials=4).analyze(array)
        assert result.sidelobe_db == pytest.approx(analyze(array).peak_sidelobe_db, abs=0.03)
        assert result.mask_yield is None


def test_an_array_with_no_sidelobes_that_often_dies_has_finite_figures():
    found = Tolerance(failure_rate=0.9, trials=50).analyze(AntennaArray.at([0, 0.4])).as_dict()
    assert found["peak_sidelobe_db"] is None
    json.dumps(found, allow_nan=False)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({}, "no error"), ({"failure_rate": 5}, "failure_rate"), ({"position": 3}, "position")],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Tolerance(**keys).analyze(TAPERED)


@pytest.mark.parametrize(
    ("position", "tables"),
    [
        (0.02, {"element": {"kind": "cosine"}, "beam": {"theta": 20, "half_width": 9}}),
        (None, {"shape": {"theta": [17, 23], "phi": [-9, 9], "ripple_db": 3, "transition": 6}}),
    ],
)
def test_each_trial_of_a_large_array_agrees_with_the_exact_measure(position, tables):
    layout = {"layout": "disc", "elements": 450, "radius": 6}
    problem = problem_of(array=layout, limit=[{"max_db": -20}], **tables)
    array, mask = steer(problem.nominal, theta=20), build_mask(problem)
    errors = Errors(2.0, 40.0, position, 0.1)
    assert tolerance_fourier.suits(array, errors)
    result = draw_errors(array, errors, mask, 3, 3, mean_power_of)
    for trial in range(3):
        key = jax.random.fold_in(jax.random.key(3), trial)
        exact = assess(jax.device_get(perturbed(array, errors, key)), mask)
        assert result.sidelobe_db[trial] == pytest.approx(exact.sidelobe_db, abs=0.03)
        assert result.violation_db[trial] == pytest.approx(exact.violation.excess_db, abs=0.03)


@pytest.mark.parametrize("shape", [(600, 1), (24, 20)])
def test_a_large_array_keeps_its_deep_sidelobes_and_its_closed_form_floor(shape):
    weights = np.outer(*(taylor(count, 8, 60) for count in shape[::-1])).ravel()
    array = steer(layouts.rectangular(shape).replace(weights=weights), angle=20)
    result = Tolerance(phase_deg=1.0, trials=48).analyze(array)
    assert result.nominal_sidelobe_db == pytest.approx(analyze(array).peak_sidelobe_db, abs=0.03)
    floor = np.radians(1) ** 2 * (weights @ weights) / weights.sum() ** 2
    assert result.floor_db == pytest.approx(10 * np.log10(floor), abs=0.3)
