"""The spaces without a search: their refusals, and their rules against outside geometry."""

import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from matplotlib.path import Path
from scipy.spatial.distance import cdist, pdist

import jaxarray as ja
from jaxarray.spaces.aperture import Polygon
from jaxarray.spaces.spacing import Spacing
from jaxarray.synthesis.choose import choose_method
from jaxarray.synthesis.position_rules import position_constraints

DOOR = [[-4, -3], [4, -3], [4, 0.5], [1, 0.5], [1, 3], [-4, 3]]
DISC = {"layout": "disc", "elements": 12, "radius": 2}
LINE = {"layout": "linear", "elements": 6, "aperture": 5}
LENS = {"centre": [0, 0], "radius": 0.5}


def problem(array, **positions):
    beam, goal = {"theta": 0, "half_width": 20}, {"minimize": "sidelobes"}
    return ja.Problem(array=array, vary={"positions": positions}, beam=beam, goal=goal)


def outline(corners, elements=12):
    return {"layout": "outline", "elements": elements, "outline": corners}


def broken(stated, array):
    return {each.name for each in position_constraints(stated, array) if not each.met}


def star(rng, centre, radius):
    angles = (np.arange(count := rng.integers(4, 10)) + rng.uniform(0, 0.8, count)) / count
    z = radius * rng.uniform(0.5, 1, count) * np.exp(2j * np.pi * angles * rng.choice([-1, 1]))
    return np.c_[z.real, z.imag] + centre


def depth_inside(corners, points):
    """By Matplotlib's test, and dense points along the sides."""
    rim = np.linspace(corners, np.roll(corners, -1, axis=0), 4000).reshape(-1, 2)
    return cdist(points, rim).min(axis=1) * np.where(Path(corners).contains_points(points), 1, -1)


@pytest.mark.parametrize("seed", range(12))
def test_a_settled_layout_keeps_every_rule_or_is_reported(seed):
    rng = np.random.default_rng(seed)
    centre = rng.uniform(-20, 20, 2)
    room, hatch = star(rng, centre, 6), star(rng, centre + np.array([1, 0]), 0.8)
    lens, pin = centre - [1, 0.5], centre + np.array([-0.3, 1])
    zones = [{"polygon": hatch}, {"centre": lens, "radius": 0.6}]
    body = {"body": [0.6, 0.3]} if seed % 2 else {}
    stated = problem(outline(room, 20), min_spacing=0.5, keep_out=zones, pinned=[pin], **body)
    space = stated.space
    for jitter in (0.5, 0.0):
        rough = space.filling() + jitter * rng.normal(size=(19, 2))
        array = space.layout(rough if jitter else space.settled(rough), stated.nominal)
        points = array.positions[:, :2]
        apart = abs(points[:, None] - points)[np.triu_indices(20, 1)]
        expected = {
            "array.outline": depth_inside(room, points).min() < -2e-3,
            "keep_out[0]": depth_inside(hatch, points).max() > 2e-3,
            "keep_out[1]": np.linalg.norm(points - lens, axis=1).min() < 0.6 - 1e-6,
            "min_spacing": pdist(points).min() < 0.5 - 1e-6,
            "body": bool(body) and (apart < [0.6 - 1e-6, 0.3 - 1e-6]).all(axis=1).any(),
        }
        assert broken(stated, array) == {name for name, fault in expected.items() if fault}
        np.testing.assert_allclose(points[0], pin)
    assert not any(expected.values())


def test_distances_to_a_polygon_and_their_gradients():
    rng = np.random.default_rng(0)
    corners, points = star(rng, 0, 2), rng.uniform(-2, 2, (200, 2))
    found = Polygon.of(corners).distance(points)[0]
    np.testing.assert_allclose(-found, depth_inside(corners, points), atol=1e-3)
    space = problem(outline(corners), min_spacing=0.3, body=[0.4, 0.2], keep_out=[LENS]).space
    check_grads(jax.jit(space.penalty), (points[:12],), order=1, eps=1e-7)
    check_grads(jax.jit(Spacing(0.5).penalty), (points[:30],), order=1, eps=1e-7)


def test_neighbour_lists_find_every_overlap():
    rng = np.random.default_rng(0)
    points = ja.layouts.disc(700, 8).positions[:, :2] + rng.normal(0, 0.1, (700, 2))
    expected = (np.maximum(0.55 - pdist(points), 0) ** 2).sum()
    assert jax.jit(Spacing(0.55).penalty)(points) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("elements", "sectors"), [(8, 2), (13, 3), (20, 5)])
def test_a_symmetric_start_is_kept_in_any_order(elements, sectors):
    """Rows ordered p, -p, q, -q once gave coincident elements."""
    stated = problem(DISC | {"elements": elements}, sectors=sectors)
    first = np.random.default_rng(0).uniform(-1, 1, (elements // sectors, 2)) @ [1, 1j]
    z = np.outer(first, np.exp(2j * np.pi * np.arange(sectors) / sectors)).ravel()
    given = ja.AntennaArray.at(np.r_[np.c_[z.real, z.imag], np.zeros((elements % sectors, 2))])
    variables, order = stated.space.nearest(given.positions)
    again = stated.space.layout(variables, stated.nominal)
    np.testing.assert_allclose(again.positions, given.positions[order], atol=1e-12)
    assert not broken(stated, given)
    assert broken(stated, ja.layouts.disc(elements, 2)) == {"sectors"}


def test_symmetric_weights_go_with_a_symmetric_disc():
    stated = problem(DISC, symmetric=True).replace(vary={"weights": {"symmetric": True}})
    assert choose_method(stated).name == "shaping"
    assert list(stated.vary.weights.allowed(stated.nominal).twin) == list(range(11, -1, -1))


def test_an_outline_and_pins_come_from_tables_in_the_problems_unit(tmp_path):
    (tmp_path / "room.csv").write_text("x,y\n0,0\n400,0\n400,300\n0,300\n0,0\n")
    (tmp_path / "old.csv").write_text("x_m,y_m\n0.1,0.1\n0.2,0.1\n")
    array = outline(tmp_path / "room.csv") | {"unit": "mm", "frequency_hz": 3430, "wave_speed": 343}
    stated = problem(array, pinned=tmp_path / "old.csv")
    np.testing.assert_allclose(stated.nominal.positions[:2, :2], [[1, 1], [2, 1]])
    assert stated.array.half_size == pytest.approx((2, 1.5))
    assert ja.Problem(**stated.to_dict()).fingerprint() == stated.fingerprint()


@pytest.mark.parametrize("layout", ["arc", "cylinder", "sphere"])
def test_elements_face_out_of_their_surface_wherever_they_go(layout):
    keys = {"arc": {"span": 120}, "cylinder": {"elements": [4, 3], "spacing": 1}, "sphere": {}}
    stated = problem(DISC | {"layout": layout} | keys[layout], min_spacing=0.3)
    stated = stated.replace(element={"kind": "cosine", "rotation": 30})
    space, rng = stated.space, np.random.default_rng(0)
    array = space.layout(
        space.settled(space.even + rng.normal(0, 0.5, space.even.shape)), stated.nominal
    )
    outward = array.positions * [1, 1, layout == "sphere"]
    expected = ja.elements.oriented(array, outward, rotation=30).orientations
    np.testing.assert_allclose(array.orientations, expected, atol=1e-9)
    assert not broken(stated, array)
    assert "array.radius" in broken(stated, array.replace(positions=1.01 * array.positions))


@pytest.mark.parametrize(
    ("array", "positions", "message"),
    [
        (outline([[0, 0], [2, 2], [2, 0], [0, 2]]), {}, "array.outline: crosses.*1.*3"),
        (outline([[0, 0], [1, 0], [2, 0]]), {}, "array.outline: crosses itself"),
        (outline([[0, 0], [1, 0]]), {}, "2 distinct corners"),
        (outline(DOOR, 300), {"min_spacing": 0.5}, "min_spacing: no more than .* this outline"),
        (outline(DOOR, 80), {"body": [1, 1]}, "body: no more than"),
        (DISC, {"keep_out": [LENS | {"radius": 3}]}, "no room"),
        (DISC, {"keep_out": [{"centre": [0, 0]}]}, r"keep_out\[0\]: give a centre and a radius"),
        (DISC, {"keep_out": [LENS], "pinned": [[1, 1], [0, 0.2]]}, r"2 lies inside keep_out\[0\]"),
        (DISC, {"pinned": [[3, 0]]}, "pinned: element 1 lies outside"),
        (DISC, {"pinned": [[0, 0], [0, 0.1]], "min_spacing": 0.5}, "1 and 2 are too close"),
        (DISC, {"pinned": [[1, 0]], "symmetric": True}, "pin its images"),
        (DISC, {"sectors": 5}, "give 10 or 15"),
        (DISC, {"sectors": 11, "keep_out": [LENS]}, "at the centre"),
        (DISC, {"sectors": 3, "grid": 0.25}, "2 or 4"),
        (LINE, {"grid": 0.3}, "grid: .*fixed_ends = false"),
        (LINE, {"body": [1, 1]}, "body: does not apply to this line"),
        (DISC | {"layout": "ring"}, {"min_spacing": 1.5}, "no more than 8"),
        ({"layout": "rings", "rings": [1, 40], "radius": 2}, {"min_spacing": 0.5}, "ring of 40"),
        ({"layout": "mimo", "transmit": 3, "receive": 9, "aperture": 3}, {"grid": 0.5}, "than 7"),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(array, positions, message):
    with pytest.raises(ja.InputError, match=message):
        problem(array, **positions)


def test_a_fit_is_given_only_to_a_method_that_keeps_the_rules():
    fit = {
        "beam": None,
        "goal": {"minimize": "fit_error"},
        "target": {"design": ja.layouts.disc(20, 2)},
    }
    assert choose_method(problem(DISC).replace(**fit)).name == "fit"
    assert choose_method(problem(DISC, keep_out=[LENS]).replace(**fit)).name == "shaping"
    assert choose_method(problem(outline(DOOR)).replace(**fit)).name == "shaping"
    assert choose_method(problem(DISC, grid=0.25).replace(**fit)).name == "grid_shaping"
