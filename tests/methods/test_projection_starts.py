import itertools
from importlib.resources import files
from typing import get_args

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal.windows import chebwin

from jaxarray.errors import InputError
from jaxarray.measure.mask import mask_violation
from jaxarray.methods.papers.projection_sets import Rows
from jaxarray.methods.papers.projection_starts import StartPattern, Starts, _Spline
from jaxarray.methods.papers.root_placement import flipped_weights, place_roots
from jaxarray.model.array import AntennaArray
from jaxarray.problem.mask import build_mask
from jaxarray.problem.problem import Problem
from jaxarray.spaces.weight_set import WeightSet

COSECANT = Problem.load(str(files("jaxarray") / "examples" / "cosecant16.toml"))
LINE, MASK = COSECANT.nominal, build_mask(COSECANT)


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize("elements", [8, 41, 100])
def test_roots_under_a_level_ceiling_are_dolph_chebyshevs(elements):
    roots = place_roots(elements, 0, 0.0, np.zeros_like, 0, lambda psi: 0 * psi - 30)
    weights = flipped_weights(roots, np.zeros((1, 0)))[0]
    np.testing.assert_allclose(np.abs(weights), chebwin(elements, 30), atol=2e-3)


def test_flips_keep_the_power_pattern_and_change_the_weights():
    roots = np.exp(np.random.default_rng(0).normal(size=(6, 2)) @ [0.2, 2j])
    weights = flipped_weights(roots, np.array(list(itertools.product([0, 1], repeat=3))))
    np.testing.assert_allclose(weights[0] / weights[0, -1], np.poly(roots)[::-1])
    patterns = np.abs(np.fft.fft(weights, 64))
    np.testing.assert_allclose(np.ptp(patterns / patterns[:, :1], axis=0), 0, atol=1e-9)
    assert len(np.unique(np.abs(weights).round(6), axis=0)) == 8


def test_root_placement_nearly_meets_the_mask_in_any_order_of_elements():
    shuffled = AntennaArray.at(np.random.default_rng(0).permutation(LINE.positions) + 3)
    starts = Starts(shuffled, MASK, WeightSet()).draw("orchard", 100)
    assert len(starts) == 2**4
    for weights in starts[[0, -1]]:
        assert mask_violation(shuffled.replace(weights=weights), MASK).excess_db < 0.3


def test_root_placement_is_refused_off_a_uniform_line():
    with pytest.raises(InputError, match="evenly spaced line"):
        Starts(AntennaArray.at([0, 0.5, 1.2, 1.7]), MASK, WeightSet()).draw("orchard", 1)


def test_the_phase_is_scipys_natural_spline():
    place, genes = np.linspace(0, 1, 30), np.array([0.9, 0.2, 0.6, 0.75, 0.25])
    knots = np.array([0, 1.2, 1.8, 3]) / 3
    turns = np.r_[0, np.cumsum(2 * (2 * genes[:3] - 1) * np.diff(knots))]
    wanted = CubicSpline(knots, turns, bc_type="natural")(place)
    np.testing.assert_allclose(_Spline(place, 2.0, 3).turns(genes), wanted, atol=1e-9)


def test_every_start_is_allowed_and_the_genetic_phase_beats_the_blind_ones():
    source, rows = Starts(LINE, MASK, WeightSet(floor=0.25)), Rows.of(MASK.sample(LINE), LINE)
    errors = {}
    for pattern in get_args(StartPattern):
        starts = source.draw(pattern, 16)
        assert (np.abs(starts).max(axis=1) <= 4.000001 * np.abs(starts).min(axis=1)).all()
        errors[pattern] = np.median([rows.errors_db(weights).mean() for weights in starts])
    assert errors["genetic"] < min(errors[f"beams_{name}"] for name in ("zero", "linear", "random"))
