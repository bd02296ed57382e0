"""Embedded patterns from the solver nec2c, and a design's weights back into it."""

import shutil
import subprocess

import numpy as np
import pytest

import jaxarray as ja
from jaxarray.io.patterns.nec import read_nec
from jaxarray.measure.field import Field

pytestmark = [
    pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c: apt install nec2c"),
    pytest.mark.filterwarnings("ignore::jaxarray.io.text.InputNote"),
]

AVERAGE = "RP 0 3 3 1002 0 0 30 30"  # prints a heading, and no rows
PLACES = 0.4 * (np.arange(6) - 2.5)


def solve(path, volts, pattern):
    """Dipoles along y over a ground, each fed through 50 ohms. The wavelength is a metre."""
    cards = ["CM --- radiation patterns --- of coupled dipoles", "CE"]
    cards += [
        f"GW {n} 11 {x:.3f} -0.235 0.25 {x:.3f} 0.235 0.25 0.001" for n, x in enumerate(PLACES, 1)
    ]
    cards += ["GE 1", "GN 1", "FR 0 1 0 0 299.8 0"]
    cards += [f"LD 4 {n + 1} 6 6 50 0" for n in range(len(PLACES))]
    cards += [f"EX 0 {n} 6 0 {v.real:.7f} {v.imag:.7f}" for n, v in enumerate(volts, 1) if v]
    path.with_suffix(".nec").write_text("\n".join([*cards, AVERAGE, f"RP 0 {pattern}", "EN", ""]))
    command = ["nec2c", f"-i{path.stem}.nec", f"-o{path.name}"]
    subprocess.run(command, cwd=path.parent, check=True, timeout=60)
    return path


def test_the_solver_finds_the_pattern_that_was_designed(tmp_path):
    files = [
        solve(tmp_path / f"{n}.out", volts, "19 73 1000 0 0 5 5")
        for n, volts in enumerate(np.eye(len(PLACES)))
    ]
    result = ja.design(
        ja.Problem(
            array={"layout": "linear", "elements": len(PLACES), "spacing": 0.4},
            element={"file": files, "origin": "array"},
            vary={"weights": {}},
            beam={"angle": 15, "half_width": 33},
            goal={"minimize": "sidelobes"},
        )
    )
    # The solver's second run is at directions between those of the embedded patterns.
    driven = solve(tmp_path / "all.out", result.array.weights, "358 1 1000 -89.25 0 0.5 0")
    (cut,) = read_nec(driven)
    solved = cut.values[:, 1]
    designed = Field(result.array)(ja.direction(angle=cut.theta))
    assert np.abs(designed - solved).max() < 1e-3 * np.abs(solved).max()
    beam = np.interp(15, cut.theta, np.abs(solved))
    outside = np.abs(solved[np.abs(cut.theta - 15) >= 33]).max()
    assert result.value < -20
    assert 20 * np.log10(outside / beam) == pytest.approx(result.value, abs=0.1)
