"""A sidelobe is a true local maximum, parted from the beam by a dip."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from jaxarray.measure.field import Field
from jaxarray.measure.lobes import find_lobes
from jaxarray.model import layouts
from jaxarray.model.directions import direction
from jaxarray.model.elements.mount import with_element
from jaxarray.model.elements.tabulate import tabulate

THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 360, 5.0)
GRID = direction(theta=THETA[:, None], phi=PHI)


def lone(samples):
    return with_element(layouts.linear(1), tabulate(THETA, PHI, samples))


@pytest.fixture(scope="module")
def dense():
    """Even directions a degree apart, and the neighbours of each."""
    points = layouts.sphere(40_000, 1).positions
    return points, KDTree(points).query(points, k=19)[1]


@pytest.mark.parametrize("seed", range(12))
def test_random_tables_have_the_sidelobe_of_a_dense_search(seed, dense):
    rng = np.random.default_rng(seed)
    beam = direction(theta=rng.uniform(0, 40), phi=rng.uniform(0, 360))
    ripple = np.exp(1j * GRID @ rng.normal(0, 1.5, (3, 4))) @ (rng.normal(size=(4, 2)) @ [1, 1j])
    array = lone(((1 + GRID @ beam) / 2) ** rng.uniform(1, 4) + 0.01 * ripple)
    points, neighbours = dense
    levels = Field(array).level(points)
    tops = np.sort(levels[levels >= levels[neighbours].max(axis=1)])
    expected = pytest.approx(tops[-2] - tops[-1], abs=0.02) if len(tops) > 1 else None
    assert find_lobes(array).sidelobe_db == expected


@pytest.mark.parametrize("cone", [90, 55])
@pytest.mark.parametrize(("ripple_db", "split"), [(0.07, False), (0.8, False), (3, True)])
def test_slight_ripple_does_not_split_a_ring_shaped_beam(cone, ripple_db, split):
    ring = np.exp(-8 * (GRID[..., 2] - np.cos(np.radians(cone))) ** 2) * (1 - GRID[..., 2] ** 2)
    lobes = find_lobes(lone(ring * 10 ** (ripple_db / 40 * np.cos(np.radians(2 * PHI)))))
    assert (lobes.sidelobe_db is not None and lobes.sidelobe_db > -20) == split


def test_a_shoulder_with_a_shallow_dip_is_a_sidelobe():
    angle = THETA[:, None] + 0 * PHI
    array = lone(np.exp(-((angle / 30) ** 2)) + 0.1 * np.exp(-(((angle - 70) / 20) ** 2)))
    assert find_lobes(array).sidelobe_db == pytest.approx(-19.6, abs=0.1)
