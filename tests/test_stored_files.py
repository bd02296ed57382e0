"""What a release wrote opens, whole, in every later one. Never regenerate the stored files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxarray as ja
from jaxarray.synthesis.checkpoint_v1 import designs_in

V1 = Path(__file__).with_name("stored") / "v1"
FINGERPRINTS = json.loads((V1 / "fingerprints.json").read_text())

pytestmark = pytest.mark.filterwarnings("error::jaxarray.InputNote")


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_a_problem_opens_and_is_still_the_same_problem(name, tmp_path):
    problem = ja.Problem.load(V1 / name)
    # Results and checkpoints know their problem by this digest.
    assert problem.fingerprint() == FINGERPRINTS[name]
    # A method and its settings are checked before the folder is, so nothing need be solved.
    (tmp_path / "taken").touch()
    with pytest.raises(ja.InputError, match="taken is not a folder"):
        ja.design(problem, out=tmp_path / "taken")


def test_a_result_opens_whole():
    result = ja.Result.load(V1 / "result")
    report = json.loads((V1 / "result/report.json").read_text())
    assert report.pop("format_version") == 1
    assert {key: result.report[key] for key in report} == report
    assert result.report["tolerance"]["trials"] == 50
    assert result.value == report["value"]
    assert [constraint._asdict() for constraint in result.constraints] == report["constraints"]
    assert result.problem.to_dict() == report["problem"]

    with np.load(V1 / "result/search.npz") as stored:
        np.testing.assert_array_equal(result.spread, stored["spread"])
        assert len(result.runners_up) == sum(key.startswith("weights") for key in stored) - 1 > 0
        for rank, array in enumerate((result.array, *result.runners_up)):
            for field in ("positions", "weights", "orientations"):
                np.testing.assert_array_equal(getattr(array, field), stored[f"{field}{rank}"])

    # Only with its element pattern and orientations does the design give its figure again.
    azimuth = np.r_[10, np.linspace(20, 360, 13601)]
    beam, *rest = np.abs(np.asarray(ja.array_factor(result.array, ja.direction(azimuth=azimuth))))
    assert 20 * np.log10(max(rest) / beam) == pytest.approx(report["value"], abs=1e-3)
    assert "<img" in result._repr_html_()


def test_a_result_opens_whole_though_its_mask_reaches_beyond_its_element_pattern(tmp_path):
    def write_pattern(last_theta):
        grid = np.mgrid[0 : last_theta + 1 : 10, 0:360:30].reshape(2, -1).T
        rows = (f"{theta},{phi},{np.cos(np.radians(theta / 3))}" for theta, phi in grid)
        (tmp_path / "element.csv").write_text("\n".join(["theta,phi,amplitude", *rows]))

    tables = {
        "array": {"layout": "linear", "elements": 4, "spacing": 0.5},
        "element": {"file": tmp_path / "element.csv"},
        "beam": {"angle": 0, "half_width": 30},
        "goal": {"minimize": "sidelobes"},
    }
    write_pattern(180)
    ja.check(ja.Problem(**tables), ja.layouts.linear(4)).save(tmp_path / "out")
    write_pattern(60)  # as release 0.1 would have taken it
    with pytest.warns(ja.InputNote, match="unknown elsewhere"):
        result = ja.Result.load(tmp_path / "out")
    assert result.problem.to_dict() == result.report["problem"]
    assert result.array.element is not None
    with pytest.warns(ja.InputNote), pytest.raises(ja.InputError, match="sidelobe region reaches"):
        ja.Problem(**tables)


def test_a_stopped_design_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda name: "99.0")
    shutil.copytree(V1 / "stopped", tmp_path / "out")
    with pytest.warns(ja.InputNote, match="resuming"):
        result = ja.design(V1 / "nulls.toml", out=tmp_path / "out")
    assert result.report["resumed"] and result.finished and result.constraints_met
    # The problem is convex, so its optimum owes nothing to how the search is tuned.
    assert result.value == pytest.approx(-28.526, abs=0.01)


def test_a_checkpoint_gives_back_every_step(tmp_path):
    shutil.copy(V1 / "steps.npz", tmp_path)
    runtime = ja.Runtime(checkpoint=ja.Checkpoint(tmp_path / "steps.npz", "two steps"))
    first, second = (runtime.remember(pytest.fail, name) for name in ("first", "second"))
    assert first["x"].tolist() == [1j, 1 + 1j, 2 + 1j]
    assert second["count"] == 7 and second["count"].dtype == np.int32


KILLED = json.loads((V1 / "killed/values.json").read_text())
"""What the release reported when it was stopped, having written each of these checkpoints."""


@pytest.mark.parametrize("name", ["line", "disc", "shaped", "thinned", "quantised"])
def test_the_designs_of_a_killed_run_are_read_from_its_checkpoint(name):
    problem = ja.Problem.load(V1 / "killed" / name / "problem.toml")
    checkpoint = ja.Checkpoint(V1 / "killed" / name / "checkpoint.npz", problem.fingerprint())
    arrays = designs_in(checkpoint.take_outdated(), problem)
    # The release finished its leaders' rounds after it had saved, which gained a little. For
    # "quantised" it gained much, so this is the best value that the checkpoint itself records.
    expected, slack = (-16.91798, 1e-4) if name == "quantised" else (KILLED[name], 0.3)
    best = min(ja.check(problem, array).value for array in arrays)
    assert best == pytest.approx(expected, abs=slack)


@pytest.mark.parametrize("name", ["line", "fit", "quantised"])
def test_a_killed_run_is_carried_over_even_if_it_is_stopped_again(name, tmp_path):
    shutil.copy(V1 / "killed" / name / "checkpoint.npz", tmp_path)
    for time_limit in (1e-3, None):
        with pytest.warns(ja.InputNote, match="resuming.*carried over as starts"):
            result = ja.design(
                V1 / "killed" / name / "problem.toml", out=tmp_path, time_limit=time_limit
            )
        assert result.report["resumed"] and result.constraints_met
    assert result.finished and result.value <= KILLED[name] + 1e-4


V2 = V1.with_name("v2")


def test_a_result_with_cases_opens_whole():
    result = ja.Result.load(V2 / "result")
    report = json.loads((V2 / "result/report.json").read_text())
    assert report.pop("format_version") == 2
    assert {key: result.report[key] for key in report} == report
    assert result.problem.to_dict() == report["problem"]
    assert ja.Problem.load(V2 / "monopulse.toml").fingerprint() == report["identity"]

    assert list(result.cases) == ["sum", "difference"]
    for name, array in result.cases.items():
        x, _, _, size, phase = np.loadtxt(V2 / f"result/cases/{name}.csv", str, delimiter=",")[1:].T
        weights = size.astype(float) * np.exp(1j * np.radians(phase.astype(float)))
        assert array.positions[:, 0] == pytest.approx(x.astype(float))
        assert array.weights == pytest.approx(weights)
    again = ja.check(V2 / "monopulse.toml", V2 / "result").report["cases"]
    assert again == [pytest.approx(entry, abs=1e-4) for entry in report["cases"]]


def test_a_checkpoint_with_cases_resumes(tmp_path):
    report = json.loads((V2 / "result/report.json").read_text())
    shutil.copytree(V2 / "stopped", out := tmp_path / "out")
    checkpoint = ja.Checkpoint(out / "checkpoint.npz", report["identity"])
    steps = []
    while checkpoint.replaying:
        steps.append(checkpoint.step(checkpoint.next_step, pytest.fail))
    assert len(steps) == 2 and all(steps)

    with pytest.warns(ja.InputNote, match="resuming"):
        result = ja.design(V2 / "monopulse.toml", out=out)
    assert result.report["resumed"] and result.finished and result.constraints_met
    assert result.report["cases"] == [pytest.approx(entry, abs=0.01) for entry in report["cases"]]
