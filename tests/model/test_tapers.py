import numpy as np
import pytest
from scipy.signal import get_window

import jaxarray as ja


@pytest.mark.parametrize("window", ["hamming", "hann", "nuttall", ("kaiser", 5.0), ("tukey", 0.4)])
def test_a_window_is_scipys(window):
    name, parameter = (window, None) if isinstance(window, str) else window
    wanted = get_window(window, 15, fftbins=False)
    np.testing.assert_allclose(
        ja.taper(name, 15, parameter=parameter), wanted / wanted.max(), atol=1e-12
    )


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize("count", [1, 2, 7, 20, 501])
@pytest.mark.parametrize("level_db", [3, 30, 200])
def test_chebyshev_is_scipys(count, level_db):
    wanted = get_window(("chebwin", level_db), count, fftbins=False)
    np.testing.assert_allclose(ja.taper("chebyshev", count, level_db), wanted, atol=1e-12)


@pytest.mark.parametrize("level_db", [-25, -35])
def test_bayliss_has_its_null_and_its_sidelobes(level_db):
    weights, u = ja.taper("bayliss", 64, level_db, nbar=7), np.linspace(0, 1, 4001)
    level = abs(np.exp(1j * np.pi * np.outer(u, np.arange(64))) @ weights)
    peaks = level[1:-1][(level[1:-1] > level[:-2]) & (level[1:-1] > level[2:])]
    assert level[0] < 1e-12
    assert 20 * np.log10(peaks[1:].max() / peaks[0]) == pytest.approx(level_db, abs=0.7)


def test_circular_taylor_reaches_its_level_on_a_grid():
    array = {"layout": "rectangular", "elements": [32, 32], "spacing": 0.5}
    array |= {"taper": "circular_taylor", "sidelobe_db": -30, "nbar": 5}
    panel = ja.Problem(array=array, beam={"theta": 0}, goal={"maximize": "eirp"}).nominal
    assert np.count_nonzero(panel.weights) == pytest.approx(np.pi * 16**2, rel=0.02)
    assert ja.analyze(panel).peak_sidelobe_db == pytest.approx(-30, abs=0.8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("kaiser", 8), "needs a parameter"),
        (("hann", 2), "no weights"),
        (("hann", 8, None, None, 1), "takes no parameter"),
        (("bayliss", 8, -70), "from -15 down to -45"),
        (("circular_taylor", ja.layouts.linear(8), -30), "xy plane"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ja.InputError, match=message):
        ja.taper(*arguments)
