from importlib.resources import files

import jax
import numpy as np
import pytest
from scipy.signal.windows import chebwin
from scipy.spatial.distance import pdist

from jaxarray import InputError, Problem, design, multistart
from jaxarray.methods.placement.plane_lobes import PlaneLobes
from jaxarray.methods.placement.plane_region import bounds_of
from jaxarray.model.directions import direction
from jaxarray.spaces.line import LineSpace


def problem(array, positions, beam, **search):
    goal = {"minimize": "sidelobes"}
    return Problem(array=array, vary={"positions": positions}, beam=beam, goal=goal, search=search)


def level(array, towards, beam):
    def field(d):
        return np.abs(np.exp(2j * np.pi * d @ array.positions.T) @ array.weights)

    return 20 * np.log10(field(towards).max() / field(beam))


def plane_sidelobes(beam, half_width, reach=1.0):
    """A dense set of directions, with both edges."""
    r, phi = np.meshgrid(np.linspace(0, reach, 400), np.linspace(0, 2 * np.pi, 900))
    towards = direction(u=r * np.cos(phi), v=r * np.sin(phi)).reshape(-1, 3)
    around, edge = np.linspace(0, 2 * np.pi, 3000), np.radians(half_width)
    ring = np.c_[np.cos(around), np.sin(around)] @ np.linalg.svd(beam[None])[2][1:]
    skirt = np.cos(edge) * beam + np.sin(edge) * ring
    outside = towards[towards @ beam <= np.cos(np.radians(half_width))]
    return np.r_[outside, direction(u=skirt[:, 0], v=skirt[:, 1])]


@pytest.mark.parametrize(
    ("theta", "reach", "block", "exponent"),
    [(0, 1.0, 3, 0), (35, 1.0, 1, 0), (0, 1.4, 3, 0), (25, 1.0, 1, 1.5)],
)
def test_plane_levels_are_true_between_the_cells(theta, reach, block, exponent):
    pointing = {
        "theta": theta,
        "phi": 20,
        "half_width": 25,
        "scan": np.degrees(np.arcsin(reach - 1)),
    }
    stated = problem({"layout": "rectangular", "elements": 12, "aperture": 4}, {}, pointing)
    stated = (
        stated.replace(element={"kind": "cosine", "exponent": exponent}) if exponent else stated
    )
    beam, weights = direction(theta=theta, phi=20), np.linspace(1, 2, 12) / 18
    lobes = PlaneLobes.over(bounds_of(stated.cases), stated.space, (weights,), 1 / 48, block)
    towards = plane_sidelobes(beam, 25, reach)
    for points in np.random.default_rng(0).uniform(-2, 2, (4, 12, 2)):
        field = abs(np.exp(2j * np.pi * (towards - beam)[:, :2] @ points.T) @ weights)
        expected = 20 * np.log10((field * (towards[:, 2] / beam[2]) ** exponent).max())
        found = jax.jit(PlaneLobes.__call__)(lobes, points).max()
        assert found == pytest.approx(expected, abs=0.015 if exponent else 0.01)


@pytest.mark.parametrize(("elements", "symmetric"), [(2, False), (4, True), (30, False)])
def test_moves_change_a_line_and_leave_every_gap_a_gradient(elements, symmetric):
    spacing = LineSpace(20.0, 0.5, None, elements, symmetric, True)
    parent, other = np.random.default_rng(0).uniform(0.5, 1, (2, spacing.size)).astype(np.float32)
    keys = jax.random.split(jax.random.key(0), 200)
    moved = np.array(jax.jit(jax.vmap(lambda key: spacing.moved(key, parent, other)))(keys))
    assert moved.shape == (200, spacing.size) and moved.dtype == np.float32 and (moved > 0).all()
    assert elements < 30 or len(np.unique(moved, axis=0)) > 190


@pytest.mark.parametrize(
    ("search", "first", "moves"), [({"starts": 9000}, 4500, 64), ({"effort": 2.5}, None, 160)]
)
def test_effort_widens_the_generations_and_starts_do_not(search, first, moves, monkeypatch):
    counts = {}

    def counting(rounds, residuals, starts, *, count, label, **rest):
        counts[label] = count
        return multistart(rounds, residuals, starts, count=4, **rest)

    monkeypatch.setattr("jaxarray.methods.races.multistart", counting)
    stated = Problem.load(files("jaxarray") / "examples/spacing15.toml")
    design(stated.replace(search=search | {"generations": 1}))
    assert counts["generation 1"] == moves and first in (None, counts["searching"])


@pytest.mark.parametrize(("name", "best"), [("spacing15", -22.475), ("thinned9", -5.620)])
def test_the_known_optima_are_found(name, best):
    result = design(files("jaxarray") / "examples" / f"{name}.toml")
    assert result.value == pytest.approx(best, abs=1e-3)


def test_chebyshev_weights_want_half_wavelength_spacing():
    """Dolph's array is the best of its width, so moving its elements cannot help."""
    with pytest.warns(UserWarning, match="spectral"):
        weights = chebwin(8, 20)
    edge = np.degrees(np.arcsin(2 / np.pi * np.arccos(1 / np.cosh(np.arccosh(10) / 7))))
    array = {"layout": "linear", "elements": 8, "aperture": 3.5, "weights": weights}
    result = design(
        problem(array, {"symmetric": True}, {"angle": 0, "half_width": edge}, starts=32)
    )
    assert result.value == pytest.approx(-20, abs=1e-3)
    np.testing.assert_allclose(np.diff(result.array.positions[:, 0]), 0.5, atol=1e-3)


def test_a_steered_line_with_free_ends_and_both_spacing_limits():
    array = {"layout": "linear", "elements": 12, "aperture": 9}
    limits = {"min_spacing": 0.45, "max_spacing": 0.6, "fixed_ends": False}
    stated = problem(array, limits, {"angle": 30, "half_width": 11}, starts=16, generations=2)
    result = design(stated)
    gaps = np.diff(result.array.positions[:, 0])
    assert 0.45 - 1e-9 <= gaps.min() <= gaps.max() <= 0.6 + 1e-9
    towards = direction(angle=np.r_[np.linspace(-90, 19, 9000), np.linspace(41, 90, 9000)])
    assert result.value == pytest.approx(
        level(result.array, towards, direction(angle=30)), abs=1e-3
    )
    assert result.value < -16  # equal spacing gives -13
    np.testing.assert_array_equal(design(stated).array.positions, result.array.positions)
    again = design(stated.replace(search={"start": result.array, "starts": 1, "generations": 0}))
    assert again.value < result.value + 1e-3


def test_a_symmetric_disc_keeps_its_limits():
    array, beam = {"layout": "disc", "elements": 19, "radius": 1.4}, {"theta": 0, "half_width": 26}
    limits = {"min_spacing": 0.5, "symmetric": True}
    result = design(problem(array, limits, beam, starts=8, generations=1))
    points, zenith = result.array.positions, direction(theta=0)
    assert result.constraints_met
    assert pdist(points).min() >= 0.5 - 1e-8
    assert np.linalg.norm(points, axis=1).max() <= 1.4 + 1e-8
    np.testing.assert_allclose(points, -points[::-1], atol=1e-12)
    expected = level(result.array, plane_sidelobes(zenith, 26), zenith)
    assert result.value == pytest.approx(expected, abs=0.01)
    assert result.value < -18.5  # a uniform disc gives -17.6


def test_a_search_that_could_never_finish_is_refused():
    array = {"layout": "linear", "elements": 90_000, "aperture": 90_000}
    with pytest.raises(InputError, match="the limit is"):
        design(problem(array, {"min_spacing": 0.5}, {"angle": 0, "half_width": 0.01}))
