"""The default co-polar reference."""

import numpy as np
import pytest

from jaxarray import AntennaArray
from jaxarray.elements import Patch, oriented, tabulate, with_element
from jaxarray.model.directions import direction

THETA, PHI = np.arange(0, 181, 10.0), np.arange(0, 360, 10.0)
X, Y, Z = np.eye(3)
ALONE = AntennaArray.at([0.0])


def table(*moments, beam=None):
    """Short dipoles, times a cardioid toward `beam`."""
    toward = direction(theta=THETA[:, None], phi=PHI)
    units = (
        direction(theta=THETA[:, None] + 90, phi=PHI),
        direction(azimuth=PHI + 90 + 0 * THETA[:, None]),
    )
    size = 1 if beam is None else 1 + toward @ beam
    return tabulate(THETA, PHI, *([size * (unit @ m) for m in moments] for unit in units))


@pytest.mark.parametrize(
    ("moment", "beam", "name", "boresight"),
    [
        (Y, X, "y", X),
        (X, -Y, "x", -Y),
        (Y, -Z, "y", -Z),
        (Y - Z, X, 45.0, X),
        (Z, X, "theta", Z),  # which is exact for any upright wire
        (X, Z, "x", Z),
        (X, None, "x", Z),
    ],
)
def test_it_is_taken_about_the_beam(moment, beam, name, boresight):
    element = with_element(ALONE, table(moment, beam=beam)).element
    assert element.name == (name if isinstance(name, str) else f"{name:g} degrees")
    np.testing.assert_allclose(element.frame[:, 2], boresight, atol=1e-12)


def test_a_named_axis_is_taken_about_the_beam_too():
    element = with_element(ALONE, table(Z, beam=X), copolar="z").element
    np.testing.assert_allclose(element.frame[:, 2], X, atol=1e-12)
    element = with_element(ALONE, table(Y, beam=X), boresight=Z).element
    np.testing.assert_allclose(element.frame[:, 2], Z)


@pytest.mark.parametrize(
    ("drive", "name"),
    [((1, 1), "45 degrees"), ((1, -1), "-45 degrees"), ((1, -1j), "rhcp"), ((0, 1), "y")],
)
def test_the_ports_of_an_antenna_count_as_they_are_driven(drive, name):
    pair = AntennaArray.at([0, 0.05, 0.5, 0.55], drive * 2)
    assert with_element(pair, table(X, Y, X, Y, beam=Z)).element.name == name
    many = AntennaArray.at(np.arange(300) // 2 * 0.5, drive * 150)
    assert with_element(oriented(many, rotation=[0, 90] * 150), Patch()).element.name == name
