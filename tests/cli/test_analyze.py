import json
import math

import numpy as np
import pytest
import typer
from matplotlib.figure import Figure

from jaxarray import Problem, Result, read_array
from jaxarray.cli.main import app, main
from jaxarray.cli.reading import flag
from jaxarray.plot.overview import draw_overview
from jaxarray.problem.element import _KEYS
from tests.io.patterns import exports
from tests.io.test_samples import SAMPLES

PROBLEM = """array = {layout = "file", file = "a.csv", unit = "wavelength", frequency_hz = 1e9}
vary = {weights = {}}
beam = {angle = 0, half_width = 20}
goal = {minimize = "sidelobes"}
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("x\n" + "\n".join(str(n / 2) for n in range(8)))
    (tmp_path / "pair.csv").write_text("x,y,z,amplitude,phase_deg\n0,0,0,1,0\n0.5,0,0,1,-90\n")
    (tmp_path / "pair.s2p").write_text("# GHz S RI\n1 0.1 0 0.3 0 0.3 0 0.1 0\n")

    def run(command, status=0):
        with pytest.raises(SystemExit) as end:
            main(command.split())
        out, run.err = capsys.readouterr()
        assert end.value.code == status, run.err
        return json.loads(out) if "--json" in command else out

    return run


def test_a_table_without_a_unit_is_in_wavelengths_and_says_so(run):
    figures = run("analyze a.csv --json")
    assert figures["directivity_dbi"] == pytest.approx(10 * math.log10(8))
    assert run.err.startswith("note: a.csv: its positions have no unit")
    sound = run("analyze a.csv --json --unit m --frequency-hz 686 --wave-speed 343")
    assert sound["min_spacing"] == pytest.approx(1)
    assert not run.err


@pytest.mark.parametrize(
    ("format", "name"), [("hfss", "b.txt"), ("cst", "b.tsv"), ("matlab", "b.mat")]
)
def test_an_exported_beam_is_not_mirrored(run, format, name):
    run(f"export pair.csv --format {format} --out {name} --frequency-hz 2.4e9")
    figures = run(f"analyze {name} --json")
    assert (figures["beam_theta_deg"], figures["beam_phi_deg"]) == (pytest.approx(30, abs=1e-3), 0)


def test_a_network_alone_and_with_an_array(run):
    alone = run("analyze pair.s2p --json")["coupling"]
    assert alone["accepted_power"] == pytest.approx(0.84)
    assert alone["accepted_power_alone"] == pytest.approx([0.9, 0.9])
    match = run("analyze pair.csv --touchstone pair.s2p --scan 30 --json")["coupling"]
    assert match["accepted_power"] == pytest.approx(0.9)
    assert match["scan"][30]["accepted_power"] == pytest.approx(0.84)


def test_a_result_folder(run, tmp_path):
    (tmp_path / "p.toml").write_text(PROBLEM)
    run("design p.toml --out out")
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert run("analyze out --json") == report["metrics"]
    again = run("analyze a.csv --weights out/design.csv --json")
    assert again["peak_sidelobe_db"] == pytest.approx(report["metrics"]["peak_sidelobe_db"])
    run("export out --format feko --out b.txt --model-unit mm")
    np.testing.assert_allclose(np.diff(np.loadtxt("b.txt")[:, 0]), 299.792458 / 2)


def test_tolerance_and_its_plot(run, tmp_path):
    figures = run("analyze a.csv --phase-error-deg 5 --trials 20 --plot a.png --json")
    assert figures["tolerance"]["trials"] == 20
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_layout_too_large_to_search_still_gives_its_spacing(run, tmp_path):
    (tmp_path / "b.csv").write_text("x,y,z\n0,0,0\n3,4,0\n9000,0,0\n0,9000,0\n0,0,9000\n")
    figures = run("analyze b.csv --json")
    assert figures["min_spacing"] == 5 and "too large" in figures["not_measured"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("analyze none.csv", "none.csv: cannot be read"),
        ("analyze a.csv --unit m", "need a frequency; give --frequency-hz"),
        ("analyze a.csv --block 2", "--block is for a pattern file; give --element"),
        ("analyze a.csv --element a.csv --copolar q", "--copolar: found 'q'"),
        ("export pair.csv --format cst --out b.txt --model-unit mm", "remove --model-unit"),
        ("analyze a.csv --unit m --frequency-hz nan", "frequency_hz is nan"),
        ("analyze a.csv --column x", "--column: found 'x'"),
        ("analyze a.csv --touchstone pair.s2p", "has 2 ports"),
        ("analyze a.csv --weights pair.csv", "has 2 weights; give 8"),
        ("analyze a.csv --scan 10", "--touchstone"),
        ("analyze a.csv --failure-rate 2", "--failure-rate: found 2.0; give less than 1"),
        ("export pair.csv --format hfs --out b.txt", "did you mean 'hfss'"),
        ("export pair.csv --format csv --out pair.csv", "the file that is read"),
        ("example sparse73", "did you mean"),
    ],
)
def test_bad_input_ends_with_status_2(run, command, message):
    assert not run(command, status=2)
    assert message in run.err


def test_every_listed_example_prints_a_problem(run, tmp_path):
    names = [line.split()[0] for line in run("example").splitlines()]
    assert "fit16" in names
    (tmp_path / "p.toml").write_text(run("example fit16"))
    assert len(Problem.load("p.toml").nominal) == 16


def test_lengths_are_saved_and_drawn_in_the_problems_unit(run, tmp_path):
    array = '{layout = "linear", elements = 4, spacing = 50, unit = "mm", frequency_hz = 3e9}'
    (tmp_path / "p.toml").write_text(f"array = {array}\n" + PROBLEM.partition("\n")[2])
    run("design p.toml --out out")
    run("export out --format csv --out b.csv --model-unit mm")
    assert "x_mm,y_mm,z_mm,amplitude,phase_deg" in (tmp_path / "b.csv").read_text()
    np.testing.assert_allclose(
        np.loadtxt("b.csv", delimiter=",", skiprows=2)[:, 0], [-75, -25, 25, 75]
    )
    result = Result.load("out")
    np.testing.assert_allclose(read_array("b.csv").positions, result.array.positions)
    run("export out --format hfss --out b.txt")
    assert (tmp_path / "b.txt").read_text().splitlines()[-1].split()[1] == "0.0mm"
    figure = draw_overview(Figure(), result.array, result.problem)
    layout = next(ax for ax in figure.axes if ax.get_xlabel() == "x (mm)")
    assert layout.lines[0].get_xdata().max() == pytest.approx(75)


def test_analyze_has_an_option_for_each_key_of_a_pattern_file(run):
    text = " ".join(
        option.opts[0] for option in typer.main.get_command(app).commands["analyze"].params
    )
    assert {flag(key) for key in _KEYS["file"] | {"copolar", "boresight"}} <= set(text.split())


def test_the_options_for_patterns_and_their_advice(run, tmp_path):
    (tmp_path / "a.cut").write_text(exports.cut(scales=(1, 2)))
    first = run("analyze a.cut --json")
    assert "--block picks another" in run.err and "unless --copolar" in run.err
    second = run("analyze a.cut --json --block 2 --copolar y --boresight 0,0")
    assert not run.err
    assert second["peak_db"] - first["peak_db"] == pytest.approx(6.02, abs=0.01)

    theta = np.arange(-180, 181, 10)
    (tmp_path / "b.txt").write_text(exports.table(theta, np.cos(np.radians(theta / 2)) ** 2))
    run("analyze b.txt", status=2)
    assert "--column" in run.err and "--unit" in run.err
    named = "b.txt --column angle=1 --column amplitude=2 --json"
    assert run(f"analyze {named}")["beamwidth_deg"] == pytest.approx(131.06, abs=0.1)


def test_a_table_of_elements_takes_a_pattern(run):
    cardioid = SAMPLES / "hfss_db_gain.csv"
    figures = run(f"analyze a.csv --element {cardioid} --facing 90,90 --json")
    assert (figures["beam_theta_deg"], figures["beam_phi_deg"]) == pytest.approx((90, 90), abs=0.1)
    assert figures["peak_db"] == pytest.approx(4.771 + 20 * math.log10(8), abs=0.01)


def test_advice_names_no_option_that_a_file_lacks(run, tmp_path):
    (tmp_path / "w.csv").write_text("amplitude,phse_deg\n" + "1,5\n" * 8)
    run("analyze a.csv --weights w.csv", status=2)
    assert "column 'phse_deg'" in run.err and "--column" not in run.err


def test_a_difference_beam_is_scanned_from_its_null(run, tmp_path):
    (tmp_path / "p.toml").write_text(
        'array = {layout = "linear", elements = 2, spacing = 0.5}\nvary = {weights = {}}\n'
        'beam = {angle = 0, half_width = 80, kind = "difference"}\n'
        'goal = {minimize = "sidelobes"}\n'
    )
    run("design p.toml --out out")
    scan = run("analyze out --touchstone pair.s2p --scan 30 --json")["coupling"]["scan"]
    assert scan[30]["accepted_power"] == pytest.approx(1 - (0.1 - 0.3) ** 2, abs=1e-6)
