import json
import shutil
import sys
import types
from pathlib import Path

import jax
import numpy as np
import pytest

from jaxarray.errors import InputError
from jaxarray.io.text import InputNote
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.synthesis import progress
from jaxarray.synthesis.design import design
from jaxarray.synthesis.result import Result

SAVED = Path(__file__).with_name("result_v1")


@pytest.fixture(scope="module")
def problem():
    return Problem(
        array={"layout": "linear", "elements": 9, "aperture": 6},
        vary={"positions": {"min_spacing": 0.4}},
        beam={"angle": 0, "half_width": 10},
        goal={"minimize": "sidelobes"},
        search={"starts": 32, "generations": 0},
    )


@pytest.fixture(scope="module")
def result(problem):
    with jax.enable_x64(False):
        return design(problem)


def test_the_value_is_that_of_the_design_between_the_samples(result):
    u = np.linspace(np.sin(np.radians(10)), 1, 200_001)
    field = np.exp(2j * np.pi * np.outer(u, result.array.positions[:, 0])) @ result.array.weights
    assert result.value == pytest.approx(20 * np.log10(np.abs(field).max() / 9), abs=1e-6)
    assert result.constraints_met and result.finished
    assert result.array.positions.dtype == np.float64
    assert len(result.spread) == 32


def test_new_limits_seeds_and_starts_trace_nothing(problem, result):
    events = []

    def listen(event, seconds, **_):
        events.append(event)

    changed = problem.replace(vary={"positions": {"min_spacing": 0.45}})
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        design(changed, seed=4, starts=20)
        assert not [event for event in events if "/compile/" in event]
        jax.jit(lambda x: x)(1)
        assert [event for event in events if "jaxpr_trace" in event]
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_the_report_repeats_the_run(result):
    again = design(Problem(**result.report["problem"]))
    np.testing.assert_array_equal(again.array.positions, result.array.positions)


def test_saves_and_loads(result, tmp_path):
    result.save(tmp_path)
    loaded = Result.load(tmp_path)
    assert (loaded.report, repr(loaded)) == (result.report, repr(result))
    assert loaded.problem.fingerprint() == result.problem.fingerprint()
    np.testing.assert_array_equal(loaded.spread, result.spread)
    for ours, theirs in zip(
        (loaded.array, *loaded.runners_up), (result.array, *result.runners_up), strict=True
    ):
        np.testing.assert_array_equal(ours.positions, theirs.positions)


def test_does_not_save_over_a_users_own_file(result, tmp_path):
    (tmp_path / "design.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds a design"):
        result.save(tmp_path)


def test_loads_a_version_1_result():
    loaded = Result.load(SAVED)
    table = np.loadtxt(SAVED / "design.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(loaded.array.positions, table[:, :3])
    assert loaded.problem.goal.minimize == "sidelobes"
    assert f"{loaded.value:.3f} dB" in repr(loaded)


def changed_copy(folder, **changes):
    shutil.copytree(SAVED, folder, dirs_exist_ok=True)
    report = json.loads((SAVED / "report.json").read_text())
    (folder / "report.json").write_text(json.dumps(report | changes))
    return folder


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 3}, "format 3"),
        ({"metrics": 3}, "damaged"),
        ({"details": None}, "damaged"),
        ({"constraints_met": "false"}, "damaged"),
        ({"constraints": [{"met": True}]}, "damaged"),
    ],
)
def test_refuses_a_report_that_it_cannot_read(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        Result.load(changed_copy(tmp_path, **changes))


def test_refuses_a_result_whose_table_was_edited(tmp_path):
    table = changed_copy(tmp_path) / "design.csv"
    table.write_text(table.read_text().replace("-3.0,", "-3.1,"))
    with pytest.raises(InputError, match="has changed"):
        Result.load(tmp_path)


def test_loads_without_a_problem_whose_files_are_gone(tmp_path):
    tables = {"array": {"layout": "file", "file": "gone.csv"}, "goal": {"minimize": "sidelobes"}}
    with pytest.warns(InputNote, match="without its problem"):
        loaded = Result.load(changed_copy(tmp_path, problem=tables))
    assert loaded.problem is None
    assert loaded.plot().axes


def test_shows_itself_in_a_notebook(result):
    page = result._repr_html_()
    assert "all met" in page and "data:image/png;base64,iVBOR" in page


def test_shows_a_bar_in_a_notebook(problem, monkeypatch):
    shown = []
    output = types.SimpleNamespace(update=shown.append)
    notebook = types.SimpleNamespace(HTML=str, display=lambda *_, **__: output)
    monkeypatch.setitem(sys.modules, "IPython.display", notebook)
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    design(problem)
    assert any(text.startswith('<progress value="0" max=') for text in shown) and shown[-1] == ""


def test_shows_a_bar_in_a_terminal_and_nothing_elsewhere(capsys, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    with progress.show_progress(None, Runtime()) as report:
        assert report is None
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress.show_progress(None, Runtime()) as report:
        report("searching", 3, 8, -20.0)
    assert "3 of 8, best -20" in capsys.readouterr().err


def test_refuses_what_is_no_problem():
    with pytest.raises(InputError, match="give a Problem or a path"):
        design({"array": {}})
