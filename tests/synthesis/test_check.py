"""Any design against any problem."""

import json

import numpy as np
import pytest

import jaxarray as ja
from jaxarray.cli.main import main

TEXT = """
array = { layout = "linear", elements = 12, spacing = 15, unit = "mm", frequency_hz = 9993081933.3 }
vary.weights.max_dynamic_range = 3
beam = { angle = 0, half_width = 20 }
goal.minimize = "sidelobes"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "p.toml").write_text(TEXT)
    return tmp_path / "p.toml"


def chebyshev(level_db):
    return ja.layouts.linear(12).replace(weights=ja.taper("chebyshev", 12, level_db))


@pytest.mark.parametrize(("level_db", "status"), [(25, 0), (35, 1)])
def test_the_command_prints_the_report_and_exits_as_design_does(path, capsys, level_db, status):
    ja.export_array(chebyshev(level_db), table := path.with_name("ours.csv"), "csv")
    with pytest.raises(SystemExit) as stop:
        main(["check", str(path), str(table), "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (stop.value.code, report["constraints_met"]) == (status, not status)
    assert report["value"] == pytest.approx(-level_db, abs=1e-3)


def test_a_folder_is_measured_against_another_problem_and_is_not_overwritten(path):
    ja.check(path, chebyshev(25)).save(folder := path.with_name("out"))
    stricter = ja.Problem.load(path).replace(limit={"max_db": -27})
    (broken,) = [each for each in ja.check(stricter, folder).constraints if not each.met]
    assert (broken.name, broken.excess) == ("limit[0]", pytest.approx(2, abs=1e-3))
    with pytest.raises(ja.InputError, match="another problem"):
        ja.check(path, chebyshev(26)).save(folder)


def test_a_design_of_another_size_breaks_a_constraint(path):
    problem = ja.Problem.load(path).replace(vary={"weights": {"symmetric": True}})
    result = ja.check(problem, ja.AntennaArray.at([0, 0.5, 1.7]))
    broken = {each.name for each in result.constraints if not each.met}
    assert broken == {"array.elements", "fixed positions", "symmetric positions"}


def test_the_problems_element_pattern_is_applied_and_nothing_is_steered(path):
    problem = ja.Problem.load(path).replace(element={"kind": "cosine"}, beam={"angle": 30})
    with pytest.warns(ja.InputNote, match="not steered"):
        result = ja.check(problem, chebyshev(25))
    beam = ja.array_factor(chebyshev(25), ja.direction(angle=30)) * np.cos(np.radians(30))
    assert result.value == pytest.approx(20 * np.log10(abs(chebyshev(25).weights.sum() / beam)))


@pytest.mark.parametrize(
    ("design", "message"),
    [(3, "of type int"), (ja.AntennaArray.at([0, 1], [0, 0]), "every weight")],
)
def test_what_is_no_design_is_refused(path, design, message):
    with pytest.raises(ja.InputError, match=message):
        ja.check(path, design)


MIMO = """
array = { layout = "mimo", transmit = 2, receive = 6, aperture = 3 }
vary.positions.min_spacing = 0.5
beam = { angle = 0, half_width = 20 }
goal.minimize = "sidelobes"
"""
TWO_CASES = (
    TEXT.replace("max_dynamic_range = 3", 'per_case = "all"')
    + 'case = [{ name = "low" }, { name = "high" }]'
)
PAIR = {"transmit.csv": ja.layouts.linear(2, 3.0), "receive.csv": ja.layouts.linear(6)}
CASES = {"cases/low.csv": chebyshev(30), "cases/high.csv": chebyshev(25)}


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, arguments)])
    return stop.value.code


@pytest.mark.parametrize(
    ("text", "tables", "same"),
    [
        (MIMO, PAIR, ja.layouts.linear(12)),
        (TWO_CASES, CASES, [*CASES.values()]),
        (TWO_CASES, {"design.csv": chebyshev(30)} | CASES, [*CASES.values()]),
    ],
)
def test_a_folder_is_read_whole_and_needs_no_design_csv(path, capsys, text, tables, same):
    path.write_text(text)
    folder = path.with_name("ours")
    for name, array in tables.items():
        (file := folder / name).parent.mkdir(parents=True, exist_ok=True)
        ja.export_array(array, file, "csv")
    assert run("check", path, folder, "--json") == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(ja.check(path, same).value)
    assert run("check", path, folder, "--unit", "mm") == 2
    assert "remove --unit" in capsys.readouterr().err

    started = ja.Problem.load(path).replace(search={"start": folder})
    before = started.fingerprint()
    file.write_text(file.read_text() + "\n")
    assert started.fingerprint() != before


def test_exporting_a_mimo_result_says_that_it_is_the_virtual_array(path, capsys):
    path.write_text(MIMO)
    ja.check(path, ja.layouts.linear(12)).save(folder := path.with_name("radar"))
    assert run("export", folder, "--format", "csv", "--out", path.with_name("all.csv")) == 0
    assert "the virtual array is written" in capsys.readouterr().err
