import json
import tracemalloc

import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from jaxarray.errors import InputError
from jaxarray.measure import directivity
from jaxarray.measure.curves import cut
from jaxarray.measure.metrics import analyze
from jaxarray.model import layouts
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.elements.analytic import Cosine, Dipole, RaisedCosine
from jaxarray.model.elements.mount import oriented, with_element
from jaxarray.model.steering import steer
from jaxarray.model.tapers import taper


def half_power_u(count, spacing):
    def excess(u):
        return np.sinc(count * spacing * u) / np.sinc(spacing * u) - 0.5**0.5

    return brentq(excess, 0, 1 / (count * spacing), xtol=1e-15)


def width(centre, offset):
    return np.degrees(np.arcsin(centre + offset) - np.arcsin(centre - offset))


@pytest.mark.parametrize(("count", "angle"), [(10, 0), (25, -40), (400, 15)])
def test_a_uniform_line_matches_its_closed_form(count, angle):
    metrics, u = analyze(steer(layouts.linear(count), angle=angle)), np.sin(np.radians(angle))
    np.testing.assert_allclose(metrics.beam, direction(angle=angle), atol=1e-7)
    assert metrics.beamwidth_deg == pytest.approx(width(u, half_power_u(count, 0.5)), rel=1e-7)
    assert metrics.first_null_width_deg == pytest.approx(width(u, 2 / count), rel=1e-5)
    assert metrics.directivity_dbi == pytest.approx(10 * np.log10(count))
    assert metrics.efficiency == pytest.approx(1)


@pytest.mark.parametrize("count", [3, 4, 7, 20, 301])
@pytest.mark.parametrize("depth", [15, 40, 80])
def test_chebyshev_sidelobes_are_as_designed(count, depth):
    weights = taper("chebyshev", count, depth)
    metrics = analyze(layouts.linear(count).replace(weights=weights))
    assert metrics.peak_sidelobe_db == pytest.approx(-depth, abs=1e-5)
    assert metrics.efficiency == pytest.approx(weights.sum() ** 2 / count / (weights**2).sum())


@pytest.mark.parametrize("count", [2, 5, 30])
def test_a_binomial_line_has_no_sidelobe_and_its_null_is_at_endfire(count):
    metrics = analyze(layouts.linear(count).replace(weights=taper("binomial", count)))
    assert metrics.peak_sidelobe_db is None
    assert metrics.first_null_width_deg == pytest.approx(180, abs=0.05)


def test_an_endfire_beam_is_measured_across_the_axis():
    metrics = analyze(steer(layouts.linear(10, 0.25), angle=90))
    assert metrics.beamwidth_deg == pytest.approx(
        2 * np.degrees(np.arccos(1 - half_power_u(10, 0.25)))
    )
    assert metrics.directivity_dbi == pytest.approx(10)


def test_a_pattern_that_never_halves_has_no_width():
    metrics = analyze(layouts.linear(2, 0.1))
    assert metrics.beamwidth_deg is metrics.first_null_width_deg is None
    assert json.loads(json.dumps(metrics.as_dict(), allow_nan=False))["beamwidth_deg"] is None
    assert "none" in metrics.describe()


def test_a_grid_has_the_figures_of_its_two_lines():
    metrics = analyze(layouts.rectangular((12, 6)).replace(weights=taper("chebyshev", (12, 6), 25)))
    rows = [analyze(layouts.linear(n).replace(weights=taper("chebyshev", n, 25))) for n in (12, 6)]
    assert metrics.peak_sidelobe_db == pytest.approx(-25, abs=1e-6)
    assert metrics.beamwidth_deg == pytest.approx(rows[0].beamwidth_deg)
    assert metrics.cross_beamwidth_deg == pytest.approx(rows[1].beamwidth_deg)


def test_a_plane_has_grating_lobes_but_no_mirror_beam():
    assert analyze(layouts.rectangular((2, 2))).peak_sidelobe_db is None
    scanned = steer(layouts.rectangular((6, 6), 0.8), theta=50, phi=0)
    metrics = analyze(scanned, direction(theta=50))
    assert metrics.peak_sidelobe_db == pytest.approx(0, abs=1e-6)
    assert (metrics.beam_theta_deg, metrics.beam_phi_deg) == pytest.approx((50, 0), abs=1e-5)


def test_an_uneven_station_is_a_plane():
    level = layouts.disc(40, 2)
    heights = np.outer(np.random.default_rng(0).normal(0, 0.005, 40), [0, 0, 1])
    uneven = analyze(level.replace(positions=level.positions + heights))
    assert uneven.peak_sidelobe_db == pytest.approx(analyze(level).peak_sidelobe_db, abs=0.5)


@pytest.mark.parametrize(
    "array", [layouts.linear(20), layouts.disc(40, 2), layouts.sphere(30, 0.8)]
)
@pytest.mark.parametrize("seed", range(3))
def test_turning_and_moving_an_array_changes_no_level(array, seed):
    array = steer(array, theta=20, phi=0)
    turn = Rotation.random(rng=seed).as_matrix()
    moved = analyze(array.replace(positions=array.positions @ turn.T + [30, -7, 2]))
    for key in ("peak_sidelobe_db", "directivity_dbi", "min_spacing", "efficiency"):
        assert getattr(moved, key) == pytest.approx(getattr(analyze(array), key), abs=1e-6)


def test_switched_off_elements_are_counted_but_shape_nothing():
    grid = layouts.rectangular((8, 2))
    metrics = analyze(grid.replace(weights=np.repeat([1.0, 0.0], 8)))
    assert (metrics.elements, metrics.active_elements, metrics.dynamic_range) == (16, 8, 1)
    assert metrics.peak_sidelobe_db == pytest.approx(analyze(layouts.linear(8)).peak_sidelobe_db)
    assert metrics.efficiency == pytest.approx(0.5)


def test_a_dipole_has_a_ring_for_a_beam_and_no_sidelobe():
    metrics = analyze(with_element(layouts.linear(1), Dipole()))
    assert metrics.directivity_dbi == pytest.approx(2.151, abs=1e-3)
    assert metrics.beamwidth_deg == pytest.approx(78.08, abs=0.01)
    assert metrics.peak_sidelobe_db is None


def test_a_cosine_element_matches_its_closed_form():
    metrics = analyze(with_element(layouts.linear(1), Cosine()))
    assert metrics.directivity_dbi == pytest.approx(10 * np.log10(6))
    assert (metrics.beamwidth_deg, metrics.first_null_width_deg) == pytest.approx((90, 180))


@pytest.mark.parametrize(
    ("array", "normal"),
    [(layouts.linear(8), direction(theta=70, phi=90)), (layouts.rectangular((4, 4)), [0, 0, -1])],
)
def test_the_beam_is_found_where_the_elements_face(array, normal):
    metrics = analyze(with_element(oriented(array, normal), RaisedCosine(0.5)))
    np.testing.assert_allclose(metrics.beam, normal, atol=1e-5)


def test_an_arc_is_measured_on_a_given_cut_whatever_the_precision_of_jax():
    array = with_element(steer(layouts.arc(25, 4, 120), azimuth=0), RaisedCosine(1 / 3))
    azimuth = np.radians(np.linspace(-180, 180, 36001))
    facing = np.cos(azimuth[:, None] - np.radians(np.linspace(-60, 60, 25)))
    field = abs((np.maximum(1 + 2 * facing, 0) * np.exp(8j * np.pi * facing)) @ array.weights)
    tops = np.sort(field[(field > np.roll(field, 1)) & (field > np.roll(field, -1))])
    with jax.enable_x64(False):
        metrics = analyze(array, region=cut("azimuth"))
        assert metrics == analyze(array, region=cut("azimuth"))
    assert metrics == analyze(array, region=cut("azimuth"))
    assert metrics.peak_sidelobe_db == pytest.approx(20 * np.log10(tops[-2] / tops[-1]), abs=1e-4)


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_quadrature_agrees_with_the_sum_over_pairs(columns):
    rng = np.random.default_rng(columns)
    array = AntennaArray.at(rng.uniform(0, 6, (50, columns)), rng.normal(size=(50, 2)) @ [1, 1j])
    distances = np.linalg.norm(array.positions[:, None] - array.positions, axis=-1)
    exact = (array.weights.conj() @ np.sinc(2 * distances) @ array.weights).real
    assert directivity.mean_power(array) == pytest.approx(exact, rel=1e-12)
    assert directivity._by_quadrature(array) == pytest.approx(exact, rel=1e-9)


def test_the_longest_line_is_measured_in_bounded_memory():
    tracemalloc.start()
    metrics = analyze(layouts.linear(100_000))
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 300 * 2**20
    assert metrics.peak_sidelobe_db == pytest.approx(-13.2615, abs=1e-4)
    assert metrics.directivity_dbi == pytest.approx(50)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (layouts.disc(50, 5000), "too large to measure"),
        (layouts.sphere(50_000, 40), "too large to measure"),
        (AntennaArray.at([0, 1], [0, 0]), "every weight is zero"),
        (AntennaArray.at([0, 0], [1, -1]), "field is zero"),
        (layouts.linear(2).replace(weights=np.array([1, np.nan])), "NaN"),
        (np.zeros(3), "give an AntennaArray"),
    ],
)
def test_what_cannot_be_measured_is_refused(array, message):
    with pytest.raises(InputError, match=message):
        analyze(array)


def test_tracing_it_names_the_functions_that_can_be_traced():
    def figure(weights):
        return analyze(layouts.linear(4).replace(weights=weights)).directivity_dbi

    with pytest.raises(InputError, match=r"jaxarray\.figures: directivity"):
        jax.grad(figure)(np.ones(4))
