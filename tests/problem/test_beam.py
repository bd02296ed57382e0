import numpy as np
import pytest

from jaxarray.errors import InputError
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.peaks import find_peaks
from jaxarray.model import layouts
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.steering import steer
from jaxarray.problem.beam import Beam
from jaxarray.problem.problem import Problem

LINE = {"layout": "linear", "elements": 8, "spacing": 0.5}


def highest(array, beam):
    return find_peaks(Field(array).level, beam.sidelobe_region(array), sample_step(array)).levels[0]


def direct(array, directions):
    field = np.exp(2j * np.pi * directions @ array.positions.T) @ array.weights
    return 20 * np.log10(abs(field).max())


@pytest.mark.parametrize(
    ("angle", "half_width", "scan"), [(0, 2, 0), (0, 8, 0), (35, 9, 0), (0, 8, 45), (-20, 8, 90)]
)
def test_a_line_is_held_from_the_half_width_out_to_its_scan(angle, half_width, scan):
    array = steer(AntennaArray.at(np.random.default_rng(1).uniform(0, 15, 20)), angle=angle)
    left, right = np.sin(np.radians([angle - half_width, angle + half_width]))
    reach = 1 + np.sin(np.radians(scan))
    u = np.r_[np.linspace(-reach, left, 20000), np.linspace(right, reach, 20000)]
    found = highest(array, Beam(angle=angle, half_width=half_width, scan=scan))
    assert found == pytest.approx(direct(array, direction(u=u)), abs=1e-4)


@pytest.mark.parametrize("keys", [{"axis_angle": 60}, {"u": 0.5}, {"theta": 30}, {"azimuth": 60}])
def test_a_line_has_one_sidelobe_level_in_every_convention(keys):
    array = steer(layouts.linear(12), angle=30)
    expected = highest(array, Beam(angle=30, half_width=12))
    assert highest(array, Beam(**keys, half_width=12)) == pytest.approx(expected)


def test_a_main_lobe_that_passes_endfire_leaves_one_side():
    samples = Beam(angle=80, half_width=15).sidelobe_region(layouts.linear(8)).sample(0.01)
    assert samples[:, 0].max() == pytest.approx(np.sin(np.radians(65)))


def test_scanning_a_plane_finds_the_lobe_that_steering_brings_in():
    array = layouts.rectangular((6, 6), 0.7)
    held = highest(array, Beam(theta=0, half_width=14, scan=20))
    steered = steer(array, theta=20, phi=0)
    assert held == pytest.approx(direct(steered, direction(u=-1)))
    assert held > highest(array, Beam(theta=0, half_width=14)) + 3


def test_an_uneven_plane_keeps_to_its_front_and_a_sphere_does_not():
    beam, disc = Beam(theta=0, half_width=10), layouts.disc(30, 3)
    uneven = disc.replace(positions=disc.positions + np.outer(np.cos(np.arange(30)), [0, 0, 0.05]))
    directions = direction(theta=[9, 10, 90, 91], phi=77)
    assert beam.sidelobe_region(uneven).contains(directions).tolist() == [0, 1, 1, 0]
    assert beam.sidelobe_region(layouts.sphere(30, 1)).contains(directions).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(
    ("beam", "tables", "message"),
    [
        ({"half_width": 5}, {}, "beam: a direction was given as nothing"),
        ({"angle": 0, "u": 0}, {}, "angle and u"),
        ({"u": 0.9, "v": 0.9}, {}, "not visible"),
        ({"angle": 0, "scan": 30}, {}, "beam.scan.*add half_width"),
        ({"angle": 0, "half_width": 100}, {}, "beam.half_width.*no sidelobe region"),
        ({"angle": 80, "half_width": 15, "scan": 5}, {}, "reaches the horizon"),
        (
            {"theta": 0, "half_width": 1},
            {"array": {"layout": "disc", "elements": 50, "radius": 5000}},
            "too large to measure",
        ),
    ],
)
def test_a_beam_that_makes_no_sense_is_refused(beam, tables, message):
    tables = {"array": LINE, "vary": {"weights": {}}, "goal": {"minimize": "sidelobes"}} | tables
    with pytest.raises(InputError, match=message):
        Problem(beam=beam, **tables)
