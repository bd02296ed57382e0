import numpy as np
import pytest
from matplotlib.figure import Figure

from jaxarray.model import layouts
from jaxarray.model.steering import steer
from jaxarray.plot.mask import draw_mask
from jaxarray.problem.mask import build_mask
from jaxarray.problem.problem import Problem


@pytest.mark.parametrize(
    ("place", "label"),
    [
        ({"angle": [-5, 5]}, "Angle from broadside"),
        ({"theta": [-5, 5], "phi": 45}, "Theta (degrees) at phi = 45"),
        ({"v": [-0.1, 0.1], "u": 0.1}, "v at u = 0.1"),
        ({"theta": [0, 5]}, "u (direction cosine"),
    ],
)
def test_shows_the_shape_the_limit_and_the_worst_place(place, label):
    problem = Problem(
        array={"layout": "rectangular", "elements": [4, 4], "spacing": 0.5},
        shape=place | {"ripple_db": 1, "transition": 20},
        limit={"max_db": -40},
        goal={"minimize": "sidelobes"},
    )
    ax = draw_mask(build_mask(problem), problem.nominal, Figure().add_subplot())
    assert ax.get_xlabel().startswith(label)
    legend = {text.get_text().partition(":")[0] for text in ax.get_legend().get_texts()}
    assert legend >= {"shape", "limit", "worst"}


def drawn(array=None, as_cut=False, **tables):
    problem = Problem(goal={"minimize": "mask_violation"}, **tables, array=array)
    ax = draw_mask(build_mask(problem), array, Figure().add_subplot(), as_cut=as_cut)
    return ax, next(line for line in ax.lines if line.get_gid() == "pattern").get_xydata()


def test_the_cut_passes_through_each_null():
    null = float(np.degrees(np.arcsin(14 / 51)))
    _, curve = drawn(layouts.linear(51), beam={"angle": 0}, limit={"angle": null, "max_db": -100})
    assert curve[abs(curve[:, 0] - null) < 1e-6, 1].min() < -110


def test_a_beam_at_the_seam_is_drawn_whole():
    ring = steer(layouts.ring(12, 0.95), azimuth=180)
    ax, curve = drawn(ring, beam={"azimuth": 180}, limit={"azimuth": -50, "max_db": -60})
    assert ax.get_xlim() == (0, 360)
    assert curve[curve[:, 1].argmax(), 0] == pytest.approx(180)
    assert ax.lines[-2].get_xydata().ravel() == pytest.approx([310, -60])


@pytest.mark.parametrize(
    ("u", "v", "label"),
    [
        ((-0.7, 0.7), (-0.1, 0.1), "Angle from broadside"),
        ((-0.1, 0.1), (-0.7, 0.7), "Theta (degrees) at phi = 90"),
        ((-0.5, 0.5), (0.2, 0.4), "u at v = 0.3"),
    ],
)
def test_an_area_is_cut_along_its_length_with_its_mask(u, v, label):
    ax, _ = drawn(layouts.rectangular((4, 4)), True, shape={"u": u, "v": v, "ripple_db": 3})
    assert ax.get_xlabel().startswith(label)
    assert "shape" in ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize(("ripple_db", "insets"), [(0.2, 1), (3, 0)])
def test_a_thin_ripple_band_is_magnified(ripple_db, insets):
    ax, _ = drawn(layouts.linear(8), shape={"angle": [-1, 1], "ripple_db": ripple_db})
    assert [inset.get_ylim()[1] < ripple_db for inset in ax.child_axes] == [True] * insets
