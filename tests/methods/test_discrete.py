"""Discrete weights on the core, against exhaustive search."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxarray as ja
from jaxarray.methods.hardware.discrete import _stepped_feed, _thinned_feed

X = 0.35 * np.arange(10)
LINE = {"layout": "linear", "elements": 10, "spacing": 0.35}


def steering(degrees):
    return np.exp(2j * np.pi * np.multiply.outer(X, np.sin(np.radians(degrees))))


def test_thinning_for_the_directivity_of_two_beams_with_a_dead_element():
    problem = ja.Problem(
        array=LINE | {"off": [3]},
        vary={"weights": {"active": 5, "per_case": "steering"}},
        case=[{"name": f"at{angle}", "beam": {"angle": angle}} for angle in (0, 35)],
        goal={"maximize": "directivity"},
    )
    on = np.array([s for s in itertools.product((0, 1), repeat=10) if sum(s) == 5 and not s[2]])
    overlaps = np.sinc(2 * np.subtract.outer(X, X))
    drives = [on * steering(angle).conj() for angle in (0, 35)]
    powers = [np.einsum("ki,ij,kj->k", w, overlaps, w.conj()).real for w in drives]
    result = ja.design(problem)
    assert result.constraints_met
    assert result.value == pytest.approx(10 * np.log10(25 / np.max(powers, axis=0).min()), abs=1e-3)


def test_two_bit_phases_for_eirp_under_a_limit():
    problem = ja.Problem(
        array=LINE,
        vary={"weights": {"phase_bits": 2}},
        beam={"angle": 20},
        limit=[{"angle": [-40, -20], "max_db": -17}],
        goal={"maximize": "eirp"},
    )
    weights = 1j ** np.array([(0, *rest) for rest in itertools.product(range(4), repeat=9)])
    beam = abs(weights @ steering(20))
    weights, beam = weights[beam > 5], beam[beam > 5]
    allowed = abs(weights @ steering(np.linspace(-40, -20, 81))).max(axis=1) < beam * 10 ** (
        -17 / 20
    )
    assert beam[allowed].max() < 0.99 * beam.max()
    result = ja.design(problem)
    assert result.constraints_met
    assert result.value == pytest.approx(20 * np.log10(beam[allowed].max()), abs=1e-6)
    figures = [result.report["details"][name]["value"] for name in ("continuous", "optimised")]
    assert figures[0] > figures[1] == pytest.approx(result.value)


@pytest.mark.parametrize(
    "weights",
    [
        {"phase_bits": 3, "attenuation_db": [9, 1, 2.5], "symmetric_amplitude": True},
        {"active": 5, "symmetric": True},
        {"phase_bits": 4, "subarrays": [1, 1, 1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 5]},
    ],
)
def test_every_move_keeps_the_feeds_rules_and_most_go_downhill(weights):
    problem = ja.Problem(
        array=LINE | {"elements": 13, "off": [2, 12]},
        vary={"weights": weights},
        beam={"angle": 10, "half_width": 30},
        goal={"minimize": "sidelobes"},
    )
    layout, random = problem.nominal, np.random.default_rng(0)
    feed = (_thinned_feed if "active" in weights else _stepped_feed)(problem).made_exact()
    start, slopes = random.normal(size=(2, 1, 13, 2)) @ [1, 1j]

    @jax.jit
    def moves(feed, keys):
        x, _ = feed.rounded(feed.nearest(jnp.asarray(start), layout), 1.0)
        after = jax.vmap(lambda key: feed.weights(feed.stepped(x, slopes, layout, key), layout))
        return feed.weights(x, layout), after(keys)

    before, after = map(np.asarray, moves(feed, jax.random.split(jax.random.key(0), 200)))
    assert np.mean((slopes * (after - before)).real.sum(axis=(1, 2)) < 0) > 0.75
    for moved in after[:4, 0]:
        assert ja.check(problem, layout.replace(weights=moved)).constraints_met


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"weights": {"active": 10}}, "9 elements that are not dead"),
        ({"weights": {"attenuation_db": [0, 3], "max_dynamic_range": 2}}, "max_dynamic_range"),
    ],
)
def test_what_cannot_work_is_refused(vary, message):
    tables = {"beam": {"angle": 0}, "goal": {"maximize": "directivity"}}
    with pytest.raises(ja.InputError, match=message):
        ja.design(ja.Problem(array=LINE | {"off": [1]}, vary=vary, **tables))
