import io

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from jaxarray.errors import InputError
from jaxarray.model import layouts
from jaxarray.model.steering import steer
from jaxarray.model.tapers import taper
from jaxarray.plot.cuts import plot_cut, plot_polar
from jaxarray.plot.layout import plot_layout
from jaxarray.plot.maps import plot_3d, plot_uv
from jaxarray.plot.overview import draw_overview
from jaxarray.plot.spread import plot_spread
from jaxarray.problem.problem import Problem

GRID = steer(layouts.rectangular((6, 6)), u=0.4, v=-0.2)


def axes(projection=None):
    return Figure().add_subplot(projection=projection)


def test_a_cut_peaks_at_the_beam_and_shows_the_sidelobes():
    array = steer(layouts.linear(16).replace(weights=taper("chebyshev", 16, 55)), angle=-20)
    ax = axes()
    assert plot_cut(array, ax=ax) is ax
    angle, level = ax.lines[0].get_data()
    assert (angle[level.argmax()], level.max()) == pytest.approx((-20, 0), abs=0.05)
    assert ax.get_ylim()[0] < -65
    assert ("degrees" in ax.get_xlabel()) and ("dB" in ax.get_ylabel())


def test_cuts_on_the_same_axes_differ_in_colour():
    ax = plot_cut(GRID, "u", -0.2, ax=plot_cut(GRID, "u", ax=axes()))
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_a_long_line_keeps_its_peaks_in_few_points():
    _, level = plot_cut(steer(layouts.linear(5000), angle=11.1), ax=axes()).lines[0].get_data()
    assert len(level) < 5000
    assert level.max() == pytest.approx(0, abs=0.05)


def test_a_polar_plot_of_a_ring_is_in_azimuth():
    ax = plot_polar(steer(layouts.ring(24, 1.5), azimuth=50), ax=axes("polar"))
    radians, level = ax.lines[0].get_data()
    assert np.degrees(radians[level.argmax()]) == pytest.approx(50, abs=0.2)


def test_a_map_has_its_beam_at_u_and_v():
    pixels = plot_uv(GRID, ax=axes()).images[0].get_array()
    row, column = np.unravel_index(pixels.argmax(), pixels.shape)
    place = (2 * np.array([column, row]) + 1) / len(pixels) - 1
    assert place == pytest.approx([0.4, -0.2], abs=0.01)


def test_a_layout_is_coloured_by_phase():
    dots = plot_layout(GRID, "phase", ax=axes()).collections[0]
    np.testing.assert_allclose(dots.get_offsets(), GRID.positions[:, :2])
    np.testing.assert_allclose(dots.get_array(), np.angle(GRID.weights, deg=True))


def test_the_spread_is_ranked_and_counts_failures():
    ax = plot_spread([3, np.inf, 1, 2, np.nan], ax=axes())
    assert ax.lines[0].get_ydata().tolist() == [1, 2, 3]
    assert ax.lines[0].get_label() == "5 starts,\n2 dropped\nwithout a figure"
    assert plot_spread([1, 3], maximized=True, ax=axes()).lines[0].get_ydata().tolist() == [3, 1]
    assert not len(plot_spread([np.inf], ax=axes()).lines[0].get_ydata())


def test_the_legend_of_the_spread_fits_a_narrow_panel():
    ax = Figure(figsize=(2, 2.6)).add_axes((0, 0, 1, 1))
    plot_spread(np.r_[-20, -19, np.full(100_000, np.inf)], final=-20.1, ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().x1 < ax.get_window_extent().x1


def test_a_plot_makes_its_own_axes():
    ax = plot_3d(layouts.linear(4))
    pyplot.close(ax.figure)
    assert ax.name == "3d"
    assert len(ax.collections) == 1


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot_polar(GRID, ax=axes()), "projection='polar'"),
        (lambda: plot_cut(GRID, "azimth", ax=axes()), "did you mean 'azimuth'"),
        (lambda: plot_cut(GRID, "angle", 10, ax=axes()), "remove at"),
        (lambda: plot_layout(GRID, "size", ax=axes()), "'amplitude' or 'phase'"),
    ],
)
def test_bad_input_is_named(draw, message):
    with pytest.raises(InputError, match=message):
        draw()


@pytest.mark.parametrize(
    ("array", "beam", "panels"),
    [
        (layouts.linear(8), {"angle": 0, "half_width": 15, "scan": 30}, 3),
        (GRID, {"u": 0.4, "v": -0.2, "half_width": 22}, 4),
        (steer(layouts.arc(9, 2, 90), azimuth=0), {"azimuth": 0, "half_width": 20}, 4),
        (steer(layouts.sphere(20, 0.6), theta=0), None, 3),
        (layouts.linear(1), None, 3),
    ],
)
def test_the_overview_fits_its_figure(array, beam, panels):
    problem = beam and Problem(array=array, beam=beam, goal={"minimize": "sidelobes"})
    figure = draw_overview(Figure(), array, problem, np.linspace(-12, -10, 20), value=-12.1)
    figure.savefig(io.BytesIO(), format="png")
    drawn = figure.get_tightbbox()
    assert len(figure.axes) == panels
    assert figure.bbox_inches.contains(*drawn.min) and figure.bbox_inches.contains(*drawn.max)


@pytest.mark.parametrize(
    ("array", "limit", "titles"),
    [
        (layouts.linear(8), {"angle": [20, 90]}, ["Pattern and mask", "8 elements"]),
        (
            layouts.rectangular((4, 4)),
            {"u": [0.5, 0.8], "v": [0, 0.4]},
            ["Pattern and", "Cut", "16"],
        ),
    ],
)
def test_the_overview_draws_the_mask(array, limit, titles):
    tables = {"beam": {"theta": 0}, "goal": {"minimize": "mask_violation"}}
    problem = Problem(array=array, limit=[limit | {"max_db": -20}], **tables)
    drawn = [ax.get_title("left") for ax in draw_overview(Figure(), array, problem).axes]
    assert len(drawn) == len(titles)
    assert all(map(str.startswith, drawn, titles))
