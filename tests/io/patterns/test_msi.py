import numpy as np
import pytest

from jaxarray import InputError
from jaxarray.io.patterns.msi import read_msi
from jaxarray.io.patterns.read import holds_patterns

ANGLES = np.arange(360)


def text(head="FREQUENCY 900\nGAIN 15", sign=1, gap=" "):
    """A panel that points 10 degrees to the right and 6 down."""
    lines = ["NAME Gain 20 panel", head]
    for name, peak, width in (("HORIZONTAL", 10, 65), ("VERTICAL", 6, 8)):
        losses = np.minimum(12 * (((ANGLES - peak + 180) % 360 - 180) / width) ** 2, 30)
        lines += [f"{name}{gap}360", *(f"{a}{gap}{sign * losses[a]:.3f}" for a in ANGLES)]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("options", "dbi", "hertz"),
    [
        ({}, 17.15, 9e8),
        ({"sign": -1, "gap": "\t"}, 17.15, 9e8),
        ({"head": "Gain (dBi) 15,5\nFrequency 2.4 GHz"}, 15.5, 2.4e9),
        ({"head": "FREQUENCY 1710-1880\nGAIN 15 dBi"}, 15, None),
    ],
)
def test_gain_frequency_and_the_sense_of_the_angles(tmp_path, options, dbi, hertz):
    (path := tmp_path / "a.txt").write_text(text(**options))
    (samples,) = read_msi(path)
    levels = 20 * np.log10(np.abs(samples.values[:, 0]))
    assert holds_patterns(path) and samples.frequency_hz == hertz
    assert levels.max() == pytest.approx(dbi)
    assert samples.phi[levels[:360].argmax()] == -10
    assert samples.theta[360 + levels[360:].argmax()] == 96


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (text().partition("VERTICAL")[0], "ends before both"),
        (text()[:-100], "line 7"),
        (text().replace("HORIZONTAL 360", "HORIZONTAL 180"), "more rows than the heading counts"),
    ],
    ids=["one cut", "cut short", "miscounted"],
)
def test_a_damaged_file_is_refused(tmp_path, contents, words):
    (path := tmp_path / "a.msi").write_text(contents)
    with pytest.raises(InputError, match=words):
        read_msi(path)
