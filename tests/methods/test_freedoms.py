"""Whole designs in the newer spaces, against searches and sums that are written out here."""

import itertools
import json

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial.distance import pdist

import jaxarray as ja
from jaxarray.cli.main import main

GOAL = {"minimize": "sidelobes"}


def test_a_small_mimo_line_equals_an_exhaustive_search(tmp_path, capsys):
    problem = ja.Problem(
        array={"layout": "mimo", "transmit": 3, "receive": 4, "aperture": 6},
        vary={"positions": {"grid": 0.5, "min_spacing": 1}},
        beam={"angle": 0, "half_width": 6},
        goal=GOAL,
        search={"starts": 16},
    )
    u = np.linspace(np.sin(np.radians(6)), 1, 2000)

    def factors(count):
        rests = itertools.combinations(range(1, 13), count - 1)
        sets = np.array([(0, *rest) for rest in rests if np.diff((0, *rest)).min() >= 2]) / 2
        return abs(np.exp(2j * np.pi * sets[..., None] * u).mean(axis=1))

    receivers = factors(4)
    best = min((each * receivers).max(axis=1).min() for each in factors(3))
    result = ja.design(problem, out=tmp_path / "radar")
    assert result.constraints_met
    assert result.value == pytest.approx(20 * np.log10(best), abs=1e-3)

    files = [tmp_path / "radar" / name for name in ("transmit.csv", "receive.csv")]
    virtual = ja.virtual_array(*map(ja.read_array, files))
    np.testing.assert_allclose(virtual.positions, result.array.positions, atol=1e-12)
    with pytest.raises(SystemExit, match="0"):
        main(["analyze", str(files[0]), "--receive", str(files[1]), "--json"])
    assert json.loads(capsys.readouterr().out)["elements"] == 12
    for name in ("report.json", "design.csv"):
        (tmp_path / "radar" / name).unlink()
    assert ja.check(problem, tmp_path / "radar").value == pytest.approx(result.value)
    bent = result.array.positions + np.outer(np.arange(12) == 7, [0.5, 0, 0])
    faults = ja.check(problem, result.array.replace(positions=bent)).constraints
    assert [each.name for each in faults if not each.met] == ["array.layout"]


def test_every_design_in_a_random_outline_keeps_every_rule():
    """The outlines are turns of one shape, so that they share much of their compiling."""
    shape = np.array([-2 - 2j, 2 - 2j, 2, 0.3 + 0.3j, 2j, -2 + 2j])
    for seed in range(2):
        rng = np.random.default_rng(seed)
        z = shape * 1j ** rng.integers(4) + complex(*rng.uniform(-9, 9, 2))
        corners = np.c_[z.real, z.imag]
        lens, pin = corners.mean(axis=0) + rng.uniform(-0.3, 0.3, 2), corners[0]
        rules = {"min_spacing": 0.6, "keep_out": [{"centre": lens, "radius": 0.7}], "pinned": [pin]}
        result = ja.design(
            ja.Problem(
                array={"layout": "outline", "elements": 14, "outline": corners},
                vary={"positions": rules},
                beam={"theta": 0, "half_width": 17},
                goal=GOAL,
                search={"starts": 4, "generations": 1},
            )
        )
        points = result.array.positions[:, :2]
        assert result.constraints_met and result.value < -9
        assert Path([*corners, corners[0]], closed=True).contains_points(points, radius=1e-5).all()
        assert np.linalg.norm(points - lens, axis=1).min() > 0.7 - 1e-6
        assert pdist(points).min() > 0.6 - 1e-6
        np.testing.assert_allclose(points[0], pin)


def test_rings_have_their_published_level():
    array = {"layout": "rings", "rings": [1, 9, 17, 25, 31, 26, 33], "radius": 4.7}
    beam = {"theta": 0, "half_width": np.degrees(np.arcsin(0.147))}
    problem = ja.Problem(
        array=array, vary={"positions": {"min_spacing": 0.5}}, beam=beam, goal=GOAL
    )
    given = ja.layouts.rings(array["rings"], [0, 0.76, 1.36, 2.09, 2.99, 3.78, 4.7])
    result = ja.check(problem, given)
    assert result.value == pytest.approx(-27.67, abs=0.01)
    assert next(each for each in result.constraints if each.name == "array.rings").met


@pytest.mark.parametrize(("format", "name"), [("acoular", "a.xml"), ("enu", "a.csv")])
def test_positions_in_metres_read_back(tmp_path, format, name):
    array, air = ja.layouts.disc(7, 3), {"frequency_hz": 3430, "wave_speed": 343}
    ja.export_array(array, tmp_path / name, format, **air)
    assert f"{array.positions[0, 0] / 10:.15g}" in (tmp_path / name).read_text()
    again = ja.read_array(tmp_path / name, **air)
    np.testing.assert_allclose(again.positions, array.positions, atol=1e-12)
