import numpy as np
import pytest
from matplotlib.path import Path

from jaxarray.measure.curves import cut, point
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.peaks import find_peaks
from jaxarray.measure.regions import Union, box, cap, cosine_disc, everywhere, overlap, polygon
from jaxarray.model import layouts
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction, theta_phi

NOTCHED = [(-0.5, -0.4), (0.6, -0.3), (0.1, 0.0), (0.95, 0.7), (-0.3, 0.5)]
REGIONS = {
    "azimuth": cut("azimuth", (300, 40)),
    "cone": cut("phi", fixed=35),
    "u beyond the horizon": cut("u", (0.2, 1.6), 0.3),
    "clipped cut": overlap(cut("azimuth"), ~cap(direction(azimuth=100), 30)),
    "sphere": everywhere(),
    "cap": cap(direction(theta=120, phi=30), 25),
    "outside a cap on the horizon": cap() & ~cap(direction(theta=80, phi=10), 25),
    "scanned": cosine_disc(reach=1.5) & ~cap(direction(theta=20), 15),
    "polygon": polygon(NOTCHED),
    "outside a polygon": cap() & ~polygon(NOTCHED),
    "sector": box((0, 60), (340, 30), "theta_phi"),
    "band": box((70, 100), (0, 360), "theta_phi"),
    "sliver": box((-0.8, 0.8), (0.3, 0.301)),
}


def random_array(seed, count, columns, size):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(count, 2)) @ [1, 1j]
    return AntennaArray.at(rng.uniform(0, size, (count, columns)), weights)


@pytest.mark.parametrize(("columns", "size"), [(1, 300), (2, 12), (3, 5)])
@pytest.mark.parametrize("reach", [1, 2])
def test_the_field_is_the_direct_sum(columns, size, reach):
    array = random_array(0, 200, columns, size)
    u, v = reach * np.random.default_rng(1).uniform(-0.7, 0.7, (2, 50, 60))
    u[0, :2], v[0, :2] = [-reach, reach], 0
    directions = direction(u=u, v=v)
    direct = np.exp(2j * np.pi * directions @ array.positions.T) @ array.weights
    assert abs(Field(array)(directions) - direct).max() < 1e-12 * abs(array.weights).sum()
    assert not Field(array, "cross")(directions).any()


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize("seed", range(4))
def test_no_dense_sample_is_above_the_highest_peak(name, seed):
    region, array = REGIONS[name], random_array(seed, 8, 2 + seed % 2, 2.0)
    level = Field(array).level
    directions, levels = find_peaks(level, region, sample_step(array))
    dense = region.sample(0.02)
    assert region.contains(dense).all()
    assert region.contains(directions).all()
    np.testing.assert_allclose(level(directions), levels, atol=1e-9)
    assert levels[0] > level(dense).max() - 1e-7
    assert find_peaks(level, region, sample_step(array), 1).levels[0] == pytest.approx(levels[0])


@pytest.mark.parametrize("region", [cap(), cosine_disc()])
def test_each_lobe_of_a_grid_is_found_once(region):
    array = layouts.rectangular((7, 5))
    u = np.linspace(-1, 1, 200001)
    tops = []
    for count in (7, 5):
        row = abs(np.sinc(count * u / 2) / np.sinc(u / 2))
        tops.append(u[1:-1][(row[1:-1] > row[:-2]) & (row[1:-1] > row[2:])])
    expected = np.array([(a, b) for a in tops[0] for b in tops[1] if np.hypot(a, b) < 1])
    found = find_peaks(Field(array).level, region, sample_step(array)).directions
    found = found[found[:, 2] > 0.01, :2]
    assert len(found) == len(expected)
    assert np.linalg.norm(found[:, None] - expected, axis=-1).min(axis=0).max() < 2e-5


def test_a_slope_peaks_at_one_corner():
    peaks = find_peaks(lambda d: d[:, 0] + 2 * d[:, 1], box((0.1, 0.3), (-0.2, 0.4)), 0.02)
    np.testing.assert_allclose(peaks.directions[:, :2], [[0.3, 0.4]], atol=1e-9)


def test_a_level_may_be_undefined_outside_its_region():
    region = cap(degrees=20)
    peaks = find_peaks(lambda d: np.where(region.contains(d), d[:, 0], np.nan), region, 0.02)
    np.testing.assert_allclose(peaks.directions, [direction(theta=20)], atol=1e-6)


def test_one_direction_and_no_direction():
    toward = direction(angle=12)
    assert find_peaks(lambda d: d[:, 0], point(toward), 0.1).levels.tolist() == [toward[0]]
    assert point(toward).contains(direction(angle=[12, 12.01])).tolist() == [True, False]
    assert not len(find_peaks(lambda d: d[:, 0], Union(()), 0.1).levels)


@pytest.mark.parametrize(
    ("key", "limits", "held"),
    [
        ("angle", (-30, 50), {}),
        ("axis_angle", (100, 170), {}),
        ("azimuth", (350, 20), {}),
        ("theta", (10, 120), {"phi": 40}),
        ("phi", (200, 10), {"theta": 40}),
        ("u", (-0.3, 0.8), {"v": 0.2}),
        ("v", (-0.3, 0.8), {"u": 0.2}),
    ],
)
def test_a_cut_runs_between_its_named_ends(key, limits, held):
    region = cut(key, limits, *held.values())
    samples, ends = region.sample(0.01), direction(**{key: np.array(limits)}, **held)
    assert np.linalg.norm(samples[[0, -1], None] - ends, axis=-1).min(axis=0).max() < 1e-12
    assert np.linalg.norm(np.diff(samples, axis=0), axis=1).max() <= 0.01
    near = np.add.outer(limits, [0.01, -0.01])
    assert region.contains(direction(**{key: near}, **held)).tolist() == [[1, 0], [0, 1]]


def test_polygons_hold_what_matplotlib_says():
    directions = np.random.default_rng(0).normal(size=(3000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    inside = Path(NOTCHED).contains_points(directions[:, :2]) & (directions[:, 2] > 0)
    assert (polygon(NOTCHED).contains(directions) == inside).all()
    corners, (theta, phi) = [(20, -40), (100, 10), (30, 60)], theta_phi(directions)
    inside = Path(corners).contains_points(np.column_stack([theta, (phi + 180) % 360 - 180]))
    assert (polygon(corners, "theta_phi").contains(directions) == inside).all()


@pytest.mark.parametrize("step", np.linspace(0.01, 0.04, 7))
def test_a_climb_that_stops_at_an_edge_is_no_peak(step):
    region, toward = cap(degrees=20), direction(azimuth=1000 * step)
    peaks = find_peaks(lambda d: np.where(region.contains(d), d @ toward, np.nan), region, step)
    np.testing.assert_allclose(peaks.directions, [direction(theta=20, phi=1000 * step)], atol=1e-6)


@pytest.mark.parametrize("phi", [0, 17, 45, 100])
def test_a_kinked_ridge_is_followed_to_its_one_top(phi):
    top = direction(theta=23, phi=phi)
    side = np.cross(top, [0.3, 0.8, 0.1])
    peaks = find_peaks(lambda d: 20 * d @ top - 30 * abs(d @ side), cap(), 0.03)
    assert peaks.levels[0] == pytest.approx(20, abs=2e-3)
    assert (peaks.directions @ top > np.cos(0.02)).all()


@pytest.mark.parametrize("turn", np.radians([2, 4, 31, 88, 177]))
def test_the_higher_top_of_a_level_ridge_is_found(turn):
    step = 0.01

    def level(directions):
        u, v = directions[:, :2].T / step - [[0.37], [0.21]]
        along, across = u * np.cos(turn) + v * np.sin(turn), v * np.cos(turn) - u * np.sin(turn)
        return np.maximum(0.003 * along - 3e-4 * (along**2 - 5) ** 2 - across**2, -10)

    along = np.linspace(0, 4, 4001)
    top = (0.003 * along - 3e-4 * (along**2 - 5) ** 2).max()
    found = find_peaks(level, cosine_disc(reach=0.2), step)
    assert found.levels[0] == pytest.approx(top, abs=1e-5)
