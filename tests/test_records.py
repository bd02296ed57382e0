"""The kept designs obey their problems and have the manual's levels, by NumPy's measure alone."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from experiments.benchmarks.running import example
from experiments.records.__main__ import PUBLISHED

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/benchmarks.md").read_text("utf-8")


def phasors(cosines, coordinates):
    return np.exp(2j * np.pi * np.outer(cosines, coordinates))


def line_peak(x, edge):
    u = np.linspace(edge, 1, int(128 * np.ptp(x)))
    return max(abs(phasors(part, x).sum(axis=1)).max() for part in np.array_split(u, 32))


def plane_peak(x, y, edge):
    """Half of the sky, as the pattern of real weights is even, and both of its edges."""
    u, v = np.linspace(-1, 1, 3001), np.linspace(0, 1, 1501)
    radius = np.hypot(u[:, None], v)
    inside = abs(phasors(u, x) @ phasors(v, y).T)[(edge <= radius) & (radius <= 1)]
    rims = np.outer([edge, 1], np.exp(1j * np.linspace(0, np.pi, 5000)))
    return max(inside.max(), abs((phasors(rims.real, x) * phasors(rims.imag, y)).sum(axis=1)).max())


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_record(name):
    problem = tomllib.loads(example(name).read_text("utf-8"))
    array, edge = problem["array"], np.sin(np.radians(problem["beam"]["half_width"]))
    table = np.loadtxt(ROOT / f"experiments/records/{name}.csv", delimiter=",", skiprows=1)
    x, y = table[:, :2].T
    assert table[:, 2:].tolist() == [[0, 1, 0]] * array["elements"]
    assert pdist(table[:, :2]).min() >= problem["vary"]["positions"]["min_spacing"] - 1e-9
    if array["layout"] == "disc":
        assert np.hypot(x, y).max() <= array["radius"] + 1e-9
        peak = plane_peak(x, y, edge)
    else:
        assert np.ptp(x) == pytest.approx(array["aperture"], abs=1e-9)
        assert not y.any()
        peak = line_peak(x, edge)
    stated, published = map(float, re.search(rf"`{name}` \| (\S+) \| (\S+) \|", PAGE).groups())
    assert 20 * np.log10(peak / len(x)) == pytest.approx(stated, abs=0.002)
    assert stated < published == PUBLISHED[name]
