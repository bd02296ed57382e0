"""Directions that a pattern leaves out are completed by symmetry, or else unknown."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.special import j1
from typer.testing import CliRunner

import jaxarray as ja
from jaxarray.cli.main import app
from jaxarray.elements import oriented, tabulate, with_element
from jaxarray.measure.field import Field
from jaxarray.model.elements.grid import to_grid
from jaxarray.model.elements.tabulate import from_grid

pytestmark = pytest.mark.filterwarnings("ignore::jaxarray.InputNote")

FAULTS = Path(__file__).parent / "faults"
THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 360, 5.0)
SIGNED = np.arange(-180, 181, 5.0)
TOWARD = ja.layouts.sphere(200, 1).positions
ON_CUTS = ja.direction(theta=np.linspace(0, 180, 200), phi=90 * np.arange(200))
evaluate = jax.jit(lambda pattern, toward: pattern.field(toward))
ONE = ja.layouts.linear(1)


def cardioid(d, axis=2):
    return ((1 + d[..., axis]) / 2) ** 2


def oval(d):
    return cardioid(d) * np.exp(-(d[..., 0] ** 2))


def table(theta, phi, field=cardioid, **options):
    theta, phi = np.atleast_1d(theta), np.atleast_1d(phi)
    values = field(ja.direction(theta=theta[:, None], phi=phi))
    if values.ndim == 2:
        return tabulate(theta, phi, values, **options)
    units = ja.direction(theta=theta[:, None] + 90, phi=phi), ja.direction(azimuth=phi + 90)
    return tabulate(theta, phi, *(np.sum(values * unit, axis=-1) for unit in units), **options)


def lone(*arguments, **options):
    return ja.analyze(with_element(ONE, table(*arguments, **options)))


def problem(element, array=None, **tables):
    tables = tables or {"beam": {"angle": 0, "half_width": 15}}
    return ja.Problem(
        array=array or ja.layouts.linear(8),
        element={"function": element},
        vary={"weights": {}},
        **{"goal": {"minimize": "sidelobes"}} | tables,
    )


PLANE = {"array": ja.layouts.rectangular((4, 4)), "beam": {"theta": 0, "half_width": 35}}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("quadrant.cut", {"directivity_dbi": (9.542, 0.03), "beamwidth_deg": (66.98, 0.1)}),
        ("quadrant.cut --unsampled unknown", {"directivity_dbi": (None, 0)}),
        ("rippled_back.csv", {"peak_sidelobe_db": (-30.46, 0.3)}),
        ("nudged_2x8.csv", {"beamwidth_deg": (60, 0.1), "cross_beamwidth_deg": (12.8, 0.1)}),
        ("dish_cut.csv", {"beamwidth_deg": (0.197, 0.003), "peak_sidelobe_db": (-17.57, 0.2)}),
        ("omni.csv", {"peak_sidelobe_db": (None, 0)}),
        (
            "../../io/samples/panel.msi",
            {"beamwidth_deg": (131.06, 0.5), "directivity_dbi": (4.771, 0.03)},
        ),
        ("yagi_cuts.out", {"beamwidth_deg": (71.5, 0.7), "directivity_dbi": (None, 0)}),
    ],
)
def test_files_have_their_right_figures(name, expected):
    file, *options = name.split()
    run = CliRunner().invoke(app, ["analyze", str(FAULTS / file), "--json", *options])
    found = json.loads(run.stdout)
    for key, (value, within) in expected.items():
        assert found[key] == pytest.approx(value, abs=within)


def test_a_design_on_a_quadrant_holds_with_the_whole_element():
    with pytest.warns(ja.InputNote, match="mirroring in the xz and yz planes.*unsampled"):
        result = ja.design(ja.Problem.load(FAULTS / "quadrant.toml"))
    angle = np.radians(np.r_[0, np.linspace(15, 90, 3000), np.linspace(-90, -15, 3000)])
    phases = np.exp(2j * np.pi * np.outer(np.sin(angle), result.array.positions[:, 0]))
    field = abs(phases @ result.array.weights) * (1 + np.cos(angle)) ** 4
    assert result.value == pytest.approx(20 * np.log10(field[1:].max() / field[0]), abs=0.01)


@pytest.mark.parametrize("jones", [None, (1, 0), (0, 1), (1, 1j), (1, -1j)])
@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        (THETA, PHI[:19]),
        (THETA, PHI[:37] - 90),
        (SIGNED, PHI[:19]),
        (THETA, [0.0, 90]),
    ],
)
def test_a_quadrant_a_half_or_two_cuts_give_the_whole(theta, phi, jones):
    def field(d):
        if jones is None:
            return oval(d) * np.exp(2j * np.pi * d[..., 0])
        moment = np.array([*jones, 0])
        return cardioid(d)[..., None] * (moment - d * (d @ moment)[..., None])

    # Two cuts determine only themselves and their images.
    toward = ON_CUTS if len(phi) == 2 else TOWARD
    found = np.asarray(evaluate(table(theta, phi, field), toward[:, None])).squeeze()
    assert abs(found - field(toward)).max() < 1e-3


def test_the_front_half_of_a_sideways_beam_is_not_mirrored_unless_asked():
    half = THETA, PHI[:37] - 90, lambda d: cardioid(d, 0)
    metrics = lone(*half)
    assert metrics.directivity_dbi is metrics.peak_sidelobe_db is None
    assert metrics.beamwidth_deg == pytest.approx(94.03, abs=0.01)
    assert lone(*half, unsampled="mirrored").peak_sidelobe_db == pytest.approx(0, abs=1e-3)


def test_a_cap_gives_only_the_figures_within_it():
    metrics = lone(THETA[:13], PHI)
    assert metrics.beamwidth_deg == pytest.approx(94.03, abs=0.01)
    assert metrics.directivity_dbi is metrics.first_null_width_deg is None
    assert "theta 0 to 60" in metrics.as_dict()["not_measured"]
    assert lone(THETA[:7], PHI).beamwidth_deg is None
    assert lone(THETA[:13], PHI, unsampled="zero").directivity_dbi == pytest.approx(8.166, abs=0.03)


def test_a_quadrant_of_a_cap_is_still_mirrored_when_the_rest_is_zero():
    found = lone(THETA[:13], PHI[:19], unsampled="zero")
    assert found.directivity_dbi == pytest.approx(8.166, abs=0.03)


def test_a_top_flattened_by_rounding_has_its_beam_in_the_middle():
    def rounded(d):
        return 10 ** (np.round(20 * np.log10(cardioid(d, 0) + 1e-3), 1) / 20)

    assert lone(90, np.arange(360), rounded).beam @ [1, 0, 0] > np.cos(np.radians(0.1))


def test_a_hemisphere_stands_on_a_ground_plane_unless_told():
    metrics = lone(THETA[:19], PHI, lambda d: d[..., 2])
    assert metrics.directivity_dbi == pytest.approx(10 * np.log10(6), abs=1e-3)
    assert "not_measured" not in metrics.as_dict()
    assert lone(THETA[:19], PHI, unsampled="unknown").directivity_dbi is None


@pytest.mark.parametrize(
    ("diameter", "angles"),
    [
        (20, np.arange(-30, 50, 0.25)),
        (20, np.arange(-30.1, 30, 0.25)),
        (20, np.arange(0, 30, 0.25)),
        (5000, np.arange(-0.2, 0.2, 0.0005)),
    ],
)
@pytest.mark.parametrize("along", ["theta", "phi"])
def test_one_cut_of_a_dish_is_measured_as_a_cut(diameter, angles, along):
    x = np.pi * diameter * np.sin(np.radians(angles)) + 1e-12
    axes = (angles, [0]) if along == "theta" else ([90], angles)
    pattern = tabulate(*axes, (j1(x) / x).reshape(len(axes[0]), -1))
    metrics = ja.analyze(with_element(ONE, pattern))
    if along == "phi" and not angles[0]:  # it ends short of a quadrant, so is not mirrored
        assert metrics.beamwidth_deg is None
        assert "beam may lie beyond" in metrics.not_measured
    else:
        assert metrics.beamwidth_deg == pytest.approx(58.96 / diameter, rel=1e-3)
    assert metrics.peak_sidelobe_db == pytest.approx(-17.57, abs=0.01)
    assert metrics.directivity_dbi is metrics.cross_beamwidth_deg is None


def test_a_conical_cut_has_its_width_in_phi():
    pattern = tabulate([60], PHI, [1 + np.cos(np.radians(PHI))])
    assert ja.analyze(with_element(ONE, pattern)).beamwidth_deg == pytest.approx(131.06, abs=0.01)


def test_a_level_that_rises_to_the_last_sample_is_no_sidelobe():
    metrics = lone(np.arange(-30, 31.0), 0, lambda d: np.sinc(2.5 * d[..., 0]))
    assert metrics.peak_sidelobe_db is None
    assert "peak sidelobe" in metrics.not_measured


def test_a_cut_can_be_declared_the_same_at_every_phi():
    assert lone(THETA, 0).directivity_dbi is None
    assert lone(THETA, 0, unsampled="revolved").directivity_dbi == pytest.approx(6.99, abs=0.01)


def test_a_tilted_sector_antenna_is_rebuilt_from_its_two_cuts():
    def field(theta, phi):
        loss = 12 * ((theta - 96) / 8) ** 2 + 12 * (((phi + 180) % 360 - 180) / 65) ** 2
        return 10 ** (-np.minimum(loss, 50) / 20)

    turn = np.arange(360.0)
    down = np.where(turn <= 180, field(turn, 0), field(360 - turn, 180))
    theta, phi = np.r_[90 + 0 * turn, turn], np.r_[turn, 0 * turn]
    grid = to_grid(theta, phi, np.r_[field(96, turn), down][:, None, None] + 0j)
    found = ja.analyze(with_element(ONE, from_grid(*grid)))
    whole = ja.analyze(with_element(ONE, tabulate(turn[:181], turn, field(turn[:181, None], turn))))
    for key in ("beam_theta_deg", "beamwidth_deg", "cross_beamwidth_deg", "directivity_dbi"):
        assert getattr(found, key) == pytest.approx(getattr(whole, key), abs=0.05)


def test_two_cuts_that_are_not_completed_still_give_both_widths():
    metrics, whole = lone(SIGNED, [0, 90], oval, unsampled="unknown"), lone(THETA, PHI, oval)
    assert metrics.directivity_dbi is None
    assert metrics.beamwidth_deg == pytest.approx(whole.beamwidth_deg, abs=0.01)
    assert metrics.cross_beamwidth_deg == pytest.approx(whole.cross_beamwidth_deg, abs=0.01)


def test_a_problem_that_reaches_unknown_directions_is_refused():
    lopsided = table(SIGNED, 0, lambda d: cardioid(d) * (2 + d[..., 0]))
    with pytest.raises(ja.InputError, match=r"sidelobe region reaches theta 90.*theta 0 to 60"):
        problem(table(THETA[:13], PHI))
    with pytest.raises(ja.InputError, match="the cut phi = 0"):
        problem(lopsided, **PLANE)
    with pytest.raises(ja.InputError, match="the target reaches"):
        problem(
            table(THETA[:13], PHI),
            target={"function": "sector", "width": 20},
            goal={"minimize": "fit_error"},
        )
    assert problem(table(SIGNED, 0), **PLANE).nominal.element is not None
    result = ja.design(problem(lopsided))
    assert result.value == pytest.approx(result.metrics["peak_sidelobe_db"], abs=0.2)
    assert result.metrics["directivity_dbi"] is None


def test_the_known_directions_turn_with_the_elements():
    ring = ja.steer(ja.layouts.ring(8, 0.6), azimuth=0)
    lopsided = lambda d: cardioid(d) * (2 + d[..., 0])  # noqa: E731
    cut, whole = (with_element(ring, table(SIGNED, phi, lopsided)) for phi in (0, PHI[:36]))
    azimuth = ja.direction(azimuth=np.arange(0, 360, 0.05))
    levels = Field(whole).level(azimuth)
    tops = np.sort(levels[(levels > np.roll(levels, 1)) & (levels > np.roll(levels, -1))])
    assert ja.analyze(cut).peak_sidelobe_db == pytest.approx(tops[-2] - tops[-1], abs=1e-3)
    tilted = with_element(oriented(ONE, ja.direction(theta=70)), table(THETA[:13], PHI))
    assert ja.analyze(tilted).beamwidth_deg == pytest.approx(94.03, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("theta", [0, 90])
def test_a_slight_squint_does_not_turn_the_planes(seed, theta):
    panel = ja.layouts.rectangular((2, 8))
    panel = panel.replace(positions=panel.positions[:, [2, 0, 1] if theta else [0, 1, 2]])
    squint = ja.direction(theta=theta) + np.random.default_rng(seed).normal(
        0, 10.0 ** (seed - 6), 3
    )
    metrics = ja.analyze(ja.steer(panel, squint / np.linalg.norm(squint)))
    assert (metrics.beamwidth_deg, metrics.cross_beamwidth_deg) == pytest.approx(
        (60, 12.8), abs=0.01
    )
