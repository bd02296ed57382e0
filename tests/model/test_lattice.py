import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from jaxarray import layouts
from jaxarray.model.lattice import find_lattice


def test_a_panel_keeps_its_rows_and_columns():
    lattice = find_lattice(layouts.rectangular((5, 3), (0.7, 0.5)).positions)
    assert lattice.shape == (5, 3)
    assert lattice.cells[:6].tolist() == [[0, 0], [1, 0], [2, 0], [3, 0], [4, 0], [0, 1]]
    np.testing.assert_allclose(lattice.basis, [[0.7, 0, 0], [0, 0.5, 0]], atol=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_any_lattice_is_found_turned_thinned_shuffled_and_rounded(seed):
    random = np.random.default_rng(seed)
    whole = [
        layouts.rectangular((40, 25), tuple(random.uniform(0.4, 0.9, 2))),
        layouts.rectangular((30, 4), (0.5, 6.1)),
        layouts.triangular((30, 31), 0.58),
        layouts.linear(700, 0.47),
    ][seed % 4].positions
    kept = random.permutation(whole)[: int(len(whole) * random.uniform(0.3, 1))]
    points = (Rotation.random(rng=random).apply(kept) + random.normal(size=3)).round(4)
    lattice = find_lattice(points, 2e-4)
    assert abs(lattice.origin + lattice.cells @ lattice.basis - points).max() < 2e-4
    assert np.prod(lattice.shape) < 1.6 * len(whole)


def test_steps_that_no_two_elements_take_are_found():
    points = np.array([[0, 0, 0], [2, 0, 0], [5, 0, 0], [0, 2, 0], [0, 5, 0], [5, 5, 0]]) * 0.3
    assert find_lattice(points).shape == (6, 6)


def test_other_layouts_are_on_none():
    nudged = layouts.rectangular((8, 8)).positions.copy()
    nudged[5, 0] += 1e-3
    others = (
        layouts.disc(300, 5),
        layouts.ring(17, 2),
        layouts.cylinder((4, 5), 1),
        layouts.linear(1),
    )
    scattered = np.random.default_rng(0).uniform(0, 30, (50, 3)) * [1, 0, 0]
    for points in (nudged, scattered, *(array.positions for array in others)):
        assert find_lattice(points) is None
