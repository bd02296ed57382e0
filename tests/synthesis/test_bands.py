"""Bands and scans, against dense sums in NumPy."""

import json
import re

import numpy as np
import pytest

import jaxarray as ja

LINE = {"layout": "linear", "elements": 8, "spacing": 0.5}
TUNED = LINE | {"unit": "wavelength", "frequency_hz": 1e9}
X = np.arange(8) / 2 - 1.75
BEAM, U0 = {"angle": 15, "half_width": 20}, np.sin(np.radians(15))
STEERED = ja.AntennaArray.at(X, np.hamming(10)[1:-1] * np.exp(-2j * np.pi * X * U0))
ANGLES = np.radians(np.linspace(-90, 90, 3601))


def problem(band=None, steering="delay", **tables):
    usual = {"array": TUNED, "vary": {"weights": {}}, "beam": BEAM}
    if band:
        usual["band"] = {"frequency_hz": [1e9 * end for end in band], "steering": steering}
    return ja.Problem(**usual | {"goal": {"minimize": "sidelobes"}} | tables)


def levels(weights, ratio, steering, angles, element=np.ones_like):
    """Below the beam; with the angles that are on the edges of its main lobe, or beyond."""
    delay = (ratio - 1) * U0 * (steering == "delay")
    beam, half = np.arcsin((U0 + delay) / ratio), np.arcsin(np.sin(np.radians(20)) / ratio)
    if angles is None:
        angles = np.r_[ANGLES[abs(ANGLES - beam) > half], beam - half, beam + half]
    at = np.r_[beam, angles]
    field = np.exp(2j * np.pi * np.outer(ratio * np.sin(at) - delay, X)) @ weights * element(at)
    return 20 * np.log10(abs(field[1:] / field[0]))


@pytest.mark.parametrize("steering", ["phase", "delay"])
def test_the_squint_is_its_closed_form(steering):
    wide = problem((0.7, 1.3), steering)
    design = ja.check(wide, STEERED).whole_design()
    assert len(wide.cases) > 2
    for case in wide.cases:
        array, u = case.point.array(design), np.linspace(0, 0.5, 5001)
        field = np.exp(2j * np.pi * np.outer(u, array.positions[:, 0])) @ array.weights
        wanted = U0 / case.point.frequency_ratio if steering == "phase" else U0
        assert u[abs(field).argmax()] == pytest.approx(wanted, abs=1e-4)
        assert case.mask.beam[0] == pytest.approx(wanted)


@pytest.mark.parametrize("steering", ["phase", "delay"])
def test_a_band_holds_between_its_samples(steering):
    wide = problem((0.8, 1.2), steering, limit=[{"angle": [-41, -40], "max_db": -40}])
    result, notch = ja.design(wide), np.radians(np.linspace(-41, -40, 21))
    ratios, weights = np.linspace(0.8, 1.2, 201), result.array.weights
    worst = max(levels(weights, ratio, steering, notch).max() for ratio in ratios)
    assert result.constraints_met and worst == pytest.approx(-40, abs=0.011)
    worst = max(levels(weights, ratio, steering, None).max() for ratio in ratios[::5])
    assert result.value == pytest.approx(worst, abs=0.005)


def test_a_limit_that_breaks_only_between_the_samples_is_found():
    ratios, at = np.linspace(0.8, 1.2, 2001), np.radians([-40.0])
    dense = [levels(STEERED.weights, ratio, "phase", at)[0] for ratio in ratios]
    wide = problem((0.8, 1.2), "phase", limit=[{"angle": -40, "max_db": -60}])
    sampled = [levels(STEERED.weights, case.setting[0], "phase", at)[0] for case in wide.cases]
    assert max(sampled) < max(dense) - 0.02
    excess = ja.check(wide, STEERED).constraints[-1].excess
    assert excess == pytest.approx(max(dense) + 60, abs=0.002)


def test_a_scan_with_element_patterns_is_worst_where_a_dense_sum_says():
    arc = {"layout": "arc", "elements": 8, "radius": 3, "span": 65}
    beam = {"azimuth": 0, "half_width": 20, "scan": 25}
    scanned = problem(array=arc, beam=beam, element={"kind": "cosine", "exponent": 1})
    facing, taper = np.radians(np.linspace(-32.5, 32.5, 8)), np.hamming(10)[1:-1]
    worst = -np.inf
    for aim in np.radians(np.linspace(-25, 25, 51)):
        cosines = np.cos(aim + np.radians(np.r_[0, np.linspace(20, 340, 3201)])[:, None] - facing)
        terms = np.maximum(cosines, 0) * np.exp(6j * np.pi * (cosines - cosines[0]))
        field = abs(terms @ taper)
        worst = max(worst, 20 * np.log10(field[1:].max() / field[0]))
    weights = taper * np.exp(-6j * np.pi * np.cos(facing))
    result = ja.check(scanned, scanned.nominal.replace(weights=weights))
    assert result.value == pytest.approx(worst, abs=0.01)

    data = json.loads(re.search(r'application/json">(.*?)</script>', result.page().html)[1])
    (opened,) = (view for view in data["views"] if view["setting"] == data["opening"]["setting"])
    assert opened["goal"] == f"{result.value:.3f} dB"


def gain(angles, exponent):
    return 0.05 + np.cos(angles / 2) ** (2 * exponent)


@pytest.fixture
def files(tmp_path):
    """Patterns and a matrix at 0.8, 1 and 1.2 GHz, which are worst in the middle."""
    patterns, matrices = ["frequency_hz,theta,real,imag"], ["# GHz S RI R 50"]
    for ratio, exponent, reflection in ((0.8, 2, 0.1), (1, 6, 0.3), (1.2, 1, 0.2)):
        patterns += [f"{ratio}e9,{t},{gain(np.radians(t), exponent)},0" for t in range(0, 181, 3)]
        rows = (" ".join(f"{entry} 0" for entry in row) for row in reflection * np.eye(8))
        matrices.append(f"{ratio} " + "\n".join(rows))
    (tmp_path / "a.csv").write_text("\n".join(patterns))
    (tmp_path / "a.s8p").write_text("\n".join(matrices))
    return {
        "element": {"file": tmp_path / "a.csv", "unsampled": "revolved"},
        "coupling": {"file": tmp_path / "a.s8p", "max_reflection_db": -20},
    }


@pytest.mark.filterwarnings("ignore::jaxarray.InputNote")
def test_each_frequency_has_its_own_pattern(files):
    cases = [{"name": str(mhz), "frequency_hz": 1e6 * mhz} for mhz in (800, 1100)]
    uniform = [ja.AntennaArray.at(X, np.exp(-2j * np.pi * r * X * U0)) for r in (0.8, 1.1)]
    result = ja.check(problem(case=cases, element=files["element"]), uniform)
    beam, half = np.radians([15, 20])
    outside = np.r_[ANGLES[abs(ANGLES - beam) > half], beam - half, beam + half]
    elements = (lambda at: gain(at, 2), lambda at: gain(at, 6) + gain(at, 1))
    for entry, ratio, element in zip(result.report["cases"], (0.8, 1.1), elements, strict=True):
        dense = levels(np.exp(-2j * np.pi * X * U0), ratio, "delay", outside, element)
        assert entry["value"] == pytest.approx(dense.max(), abs=0.01)
        assert entry["frequency_hz"] == pytest.approx(1e9 * ratio)


@pytest.mark.parametrize(("band", "reflection"), [((0.85, 1.15), 0.3), ((0.8, 0.9), 0.2)])
def test_a_band_has_the_match_of_its_worst_frequency(files, band, reflection):
    result = ja.check(problem(band, coupling=files["coupling"]), STEERED)
    (match,) = (each for each in result.constraints if each.name == "max_reflection_db")
    assert match.excess == pytest.approx(20 * np.log10(reflection) + 20, abs=1e-6)


@pytest.mark.filterwarnings("ignore::jaxarray.InputNote")
@pytest.mark.parametrize("table", ["element", "coupling"])
def test_a_frequency_that_a_file_does_not_cover_is_refused(files, table):
    for tables in ({"band": (0.7, 1.1)}, {"case": [{"name": "a", "frequency_hz": 0.7e9}]}):
        with pytest.raises(ja.InputError, match=r"800 MHz to 1\.2 GHz, and none at 700 MHz"):
            problem(**tables, **{table: files[table]})
    assert problem((0.7, 1.1), **{table: files[table] | {"frequency_hz": 1e9}})


@pytest.mark.parametrize(
    ("band", "tables", "message"),
    [
        ((1.2, 0.8), {}, "runs backward"),
        ((1e-9, 2e-9), {}, "give it in hertz"),
        ((0.8, 1.2), {"array": LINE}, "add array.frequency_hz"),
        ((0.2, 1.2), {"steering": "phase"}, "at 200 MHz, the beam is beyond the horizon"),
        ((0.8, 1.2), {"case": [{"name": "a", "frequency_hz": 1e9}]}, "gives every case its"),
    ],
)
def test_a_refusal_names_its_cause(band, tables, message):
    with pytest.raises(ja.InputError, match=message):
        problem(band, **tables)
