import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxarray as ja
from jaxarray.elements import tabulate, with_element


def test_a_large_panel_is_an_image_of_its_weights():
    weights = np.random.default_rng(0).uniform(0.1, 1, (32, 40))
    weights[0, 0] = 1
    panel = ja.layouts.rectangular((40, 32), (0.5, 0.7)).replace(weights=weights.ravel())
    (image,) = ja.plot_layout(panel, ax=Figure().add_subplot()).images
    np.testing.assert_allclose(image.get_array()[10::20, 8::16], weights)
    assert not image.get_array().mask.any()


def test_unknown_directions_are_left_blank():
    theta = np.arange(0, 61, 5)
    with pytest.warns(ja.InputNote, match="unknown elsewhere"):
        cap = tabulate(theta, np.arange(0, 360, 30), np.outer(np.cos(np.radians(theta)), [1] * 12))
    line = with_element(ja.layouts.linear(4), cap)
    angle, level = ja.plot_cut(line, ax=Figure().add_subplot()).lines[0].get_data()
    assert (np.isnan(level) == (abs(angle) > 60)).all()
    pixels = ja.plot_uv(line, ax=Figure().add_subplot()).images[0].get_array()
    assert pixels.count() / pixels.size == pytest.approx(0.75 * np.pi / 4, abs=0.01)
