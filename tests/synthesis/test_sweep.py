import csv
import dataclasses

import jax
import numpy as np
import pytest

import jaxarray as ja
from jaxarray.cli.main import main
from jaxarray.model.design import Design
from jaxarray.problem.keys import steps_of, with_value
from jaxarray.synthesis import sweep as module
from jaxarray.synthesis.neighbours import adapted

LINE = {
    "array": {"layout": "linear", "elements": 8, "spacing": 0.5},
    "vary": {"weights": {}},
    "beam": {"angle": 0, "half_width": 20},
    "goal": {"minimize": "sidelobes"},
}
FILE = """
array = { layout = "linear", elements = 8, spacing = 0.5 }
vary = { weights = {} }
beam = { angle = 0, half_width = 20 }
limit = [{ angle = [20, 90], max_db = -20 }, { angle = [-90, -20], max_db = -30 }]
goal = { minimize = "sidelobes" }
"""


def chebyshev_db(elements, half_width):
    edge = 1 / np.cos(np.pi / 2 * np.sin(np.radians(half_width)))
    return -20 * np.log10(np.cosh((elements - 1) * np.arccosh(edge)))


@pytest.fixture
def solved(monkeypatch):
    """The problems that are searched."""
    seen, real = [], module.design_from_neighbours

    def spy(neighbours, problem, *rest, **named):
        seen.append(problem)
        return real(neighbours, problem, *rest, **named)

    monkeypatch.setattr(module, "design_from_neighbours", spy)
    return seen


def test_the_curve_over_a_count_is_chebyshevs():
    found = ja.sweep(ja.Problem(**LINE), "array.elements", np.array([8.0, 6.0, 7.5]))
    figures = [row["value"] for row in found.rows]
    assert figures[:2] == pytest.approx([chebyshev_db(8, 20), chebyshev_db(6, 20)], abs=0.01)
    assert figures[2] is None and found.notes[2].startswith("refused: array.elements")
    assert found.finished and "<img" in found._repr_html_()


def test_the_command_writes_every_kind_of_row_and_resumes(tmp_path, solved, capsys):
    (problem := tmp_path / "p.toml").write_text(FILE.replace("-30", "-20"))

    def run(key, values):
        with pytest.raises(SystemExit) as stop:
            arguments = ["--key", key, "--values", values, "--out", str(tmp_path / "s")]
            main(["sweep", str(problem), *arguments, "--no-cache"])
        return stop.value.code

    assert run("limit[0].max_db", "-25,-90,-900") == 0
    rows = list(csv.DictReader((tmp_path / "s/sweep.csv").read_text().splitlines()))
    assert list(rows[0])[:3] == ["limit[0].max_db", "value", "constraints_met"]
    assert [row["constraints_met"] for row in rows] == ["true", "false", "false"]
    assert "broken" in rows[1]["note"] and rows[2]["value"] == rows[2]["folder"] == ""
    assert ja.Result.load(tmp_path / "s" / rows[0]["folder"]).value == float(rows[0]["value"])
    assert (tmp_path / "s/sweep.png").read_bytes().startswith(b"\x89PNG")

    solved.clear()
    assert run("limit[0].max_db", "-24:-25:1") == 0
    assert [each.limit[0].max_db for each in solved] == [-24]

    before = (tmp_path / "s/sweep.csv").read_bytes()
    assert run("beam.half_width", "20") == 2
    problem.write_text(FILE)
    assert run("limit[0].max_db", "-21") == 2
    assert capsys.readouterr().err.count("--overwrite") == 2
    assert (tmp_path / "s/sweep.csv").read_bytes() == before


def test_a_time_limit_leaves_rows_to_come():
    found = ja.sweep(ja.Problem(**LINE), "beam.half_width", [15, 20], time_limit=1e-6)
    assert not found.finished and found.notes == ("not reached yet",) * 2


def test_a_poor_point_is_solved_again_from_its_neighbour(monkeypatch):
    real = module.design_from_neighbours

    def poor_alone(neighbours, problem, *rest, **named):
        if neighbours:
            return real(neighbours, problem, *rest, **named)
        return ja.check(problem, ja.layouts.linear(8))

    monkeypatch.setattr(module, "design_from_neighbours", poor_alone)
    found = ja.sweep(ja.Problem(**LINE), "beam.half_width", [20, 18])
    assert found.results[0].value == pytest.approx(chebyshev_db(8, 20), abs=0.01)
    assert found.results[0].report["neighbours"] == [18]


def test_a_yield_is_not_chosen_by_the_trials_that_report_it(monkeypatch):
    given = [ja.layouts.linear(8), ja.design(ja.Problem(**LINE)).array]
    problem = ja.Problem(**LINE).replace(
        goal={"minimize": None, "maximize": "yield"},
        limit=[{"off_axis": [20, 90], "max_db": -22}],
        tolerance={"phase_deg": 2, "trials": 100},
    )
    monkeypatch.setattr(
        module, "design_from_neighbours", lambda _, own, *rest, **named: ja.check(own, given.pop(0))
    )
    poor, good = ja.sweep(problem, "limit[0].max_db", [-22, -21]).results
    assert poor.value == 0 and good.value > 0.9


def test_later_values_compile_nothing(solved):
    compiled = []

    def count(event, *_, **__):
        if event.endswith("backend_compile_duration"):
            compiled.append(len(solved))

    search = {"method": "shaping", "starts": 8, "generations": 0}
    jax.monitoring.register_event_duration_secs_listener(count)
    try:
        found = ja.sweep(ja.Problem(**LINE, search=search), "beam.half_width", [16, 18, 21, 23])
    finally:
        jax.monitoring.unregister_event_duration_listener(count)
    assert set(compiled) <= {1, 2}  # the second is the first to have a neighbour
    wanted = [chebyshev_db(8, width) for width in found.values]
    assert [each.value for each in found.results] == pytest.approx(wanted, abs=0.02)


def test_a_key_is_set_in_the_problems_own_unit():
    grid = {"layout": "rectangular", "elements": [4, 4], "spacing": 15}
    grid |= {"unit": "mm", "frequency_hz": 1e10}
    problem = ja.Problem(**LINE | {"array": grid, "limit": [{"theta": [40, 60], "max_db": -20}]})

    def changed(key, value):
        return with_value(problem, steps_of(key), value).to_dict()

    assert changed("array.spacing", 12)["array"]["spacing"] == 12
    assert changed("array.elements", 5)["array"]["elements"] == [5, 5]
    assert changed("Array.elements[1]", 5)["array"] == problem.to_dict()["array"] | {
        "elements": [4, 5]
    }
    assert changed("limit.theta[0]", 45)["limit"] == [{"theta": [45, 60], "max_db": -20}]
    assert changed("vary.weights.max_dynamic_range", 3)["vary"]["weights"] == {
        "max_dynamic_range": 3
    }


def test_a_neighbour_is_stretched_recounted_and_steered():
    old = ja.Problem(**LINE)
    result = dataclasses.replace(ja.check(old, old.nominal), problem=None)
    new = old.replace(array={"elements": 12}, beam={"angle": 30})
    start, wanted = adapted(result, old, new), Design.of(ja.steer(new.nominal, angle=30))
    assert np.allclose(start.positions, wanted.positions)
    assert np.allclose(start.weights, wanted.weights)


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("beam.halfwidth", [4], "half_width"),
        ("half_width", [4], "a table and its key"),
        ("limit[2].max_db", [-4], "no list limit"),
        ("beam.angle.x", [4], "beam.angle is not a table"),
        ("search.iterate", [4], "search.iterate: unknown key"),
        ("goal.minimize", [4], "goal.minimize"),
        ("beam.half_width", [], "at least one"),
        ("beam.half_width", [4, 4.0], "twice"),
        ("beam.half_width", [float("nan")], "finite"),
        ("beam.half_width", "4,5", "a list"),
    ],
)
def test_bad_input_is_refused_before_any_work(key, values, message, tmp_path):
    with pytest.raises(ja.InputError, match=message):
        ja.sweep(ja.Problem(**LINE), key, values, out=tmp_path / "s")
    assert not (tmp_path / "s").exists()
