import json
import shutil
import warnings
from importlib import resources

import numpy as np
import pytest

from jaxarray import AntennaArray, InputError, Problem
from jaxarray.io.export import export_array
from jaxarray.io.text import InputNote
from tests.damage import damaged

TEXT = """# Größe: 8 × λ/2
[array]
layout = "linear"
elements = 8
aperture = 6

[vary.positions]
min_spacing = 0.5

[beam]
angle = 0
half_width = 10

[goal]
minimize = "sidelobes"
"""  # noqa: RUF001
REST = {"beam": {"angle": 0, "half_width": 10}, "goal": {"minimize": "sidelobes"}}
FROM_FILE = """array = {layout = "file", file = 'data\\a.csv'}
beam = {angle = 0, half_width = 10}
goal = {minimize = "sidelobes"}
"""
EXAMPLES = [f for f in (resources.files("jaxarray") / "examples").iterdir() if f.suffix == ".toml"]


@pytest.fixture
def load(tmp_path):
    def load(contents):
        path = tmp_path / "p.toml"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return Problem.load(path)

    return load


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252", "replace"),
        TEXT.replace("\n", "  \r\n"),
        TEXT.upper(),
    ],
)
def test_a_file_loads_the_same_however_it_was_saved(load, saved):
    assert load(saved).fingerprint() == load(TEXT).fingerprint()


def test_python_takes_the_same_names_and_numpy_values(load):
    line = {"layout": "linear", "elements": np.int64(8), "aperture": np.float32(6)}
    problem = Problem(array=line, vary={"positions": {"min_spacing": 0.5}}, **REST)
    assert problem.to_dict() == load(TEXT).to_dict()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("aperture", "apperture", "array.apperture: unknown key; did you mean 'aperture'"),
        ("[goal]", "[goals]", "goals: unknown key; did you mean 'goal'"),
        ("min_spacing", "minspacing", "vary.positions.minspacing: .*'min_spacing'"),
        ('"sidelobes"', '"sidelobe"', "goal.minimize: found 'sidelobe'; did you mean 'sidelobes'"),
        ("= 8", "= true", "array.elements: found true; give a whole number"),
        ("= 8", '= "8"', "array.elements: found '8'; give a whole number"),
        ("= 8", "= 8.5", "array.elements: found 8.5; give a whole number"),
        ("= 8", "= 0", "array.elements: found 0; give 1 or more"),
        ("= 8", "= 10_000_000", "array.elements: found 10000000; give 100,000 or less"),
        ("= 6", "= nan", "array.aperture: found nan; give a finite number"),
        ("= 6", "= 1e6", "array: .*the limit is 100,000"),
        ("= 0.5", "= 0.5\nsymmetric = 1", "vary.positions.symmetric: found 1; give true or false"),
        ("= 0.5", "= 1", "vary.positions.min_spacing: 8 elements 1 apart need 7"),
        ("= 0.5", "= 0,5", "line 8: 'min_spacing = 0,5' is not TOML"),
        ("= 6", "= 6\nAperture = 7", "array.aperture: this is given twice"),
        ('minimize = "sidelobes"', "", "goal: give one of minimize and maximize"),
        ('"sidelobes"', '"fit_error"', "goal: to minimize fit_error, add target"),
        ('"sidelobes"\n', '"sidel', "line 15"),
        ("[goal]", '[search]\nstart = "none.csv"\n[goal]', "search.start: there is no file"),
        ("[goal]", "[[limit]]\nangle = 30\nmax_dB = 'low'\n[goal]", r"limit\[0\].max_db: found"),
    ],
)
def test_a_fault_is_named(load, old, new, message):
    with pytest.raises(InputError, match=f"p.toml: {message}"):
        load(TEXT.replace(old, new))


def test_every_length_is_in_the_unit_of_the_array(load):
    text = TEXT.replace("= 6", '= 600\nunit = "mm"\nfrequency_hz = 3430\nwave_speed = 343')
    problem = load(text.replace("= 0.5", "= 50"))
    for same in (problem, problem.replace(search={"seed": 1}), Problem(**problem.to_dict())):
        assert np.ptp(same.nominal.positions) == pytest.approx(6)
        assert same.vary.positions.min_spacing == pytest.approx(0.5)
        assert same.to_dict()["vary"]["positions"] == {"min_spacing": 50}


def test_the_fingerprint_follows_a_files_contents_and_not_its_place(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    (first / "data").mkdir(parents=True)
    (first / "p.toml").write_text(FROM_FILE)
    export_array(AntennaArray.at([0, 0.5]), first / "data/a.csv", "csv")
    shutil.copytree(first, second)
    before = Problem.load(first / "p.toml").fingerprint()
    assert Problem.load(second / "p.toml").fingerprint() == before
    export_array(AntennaArray.at([0, 0.6]), second / "data/a.csv", "csv")
    assert Problem.load(second / "p.toml").fingerprint() != before


def test_an_antenna_array_survives_the_json_form():
    problem = Problem(array=AntennaArray.at([0, 0.7], [1, 0.5j]), **REST)
    again = Problem(**json.loads(json.dumps(problem.to_dict())))
    assert again.nominal.weights.tolist() == [1, 0.5j]
    assert again.fingerprint() == problem.fingerprint()
    assert problem.replace(array=AntennaArray.at([0, 0.7])).fingerprint() != problem.fingerprint()


def test_a_search_starts_from_a_saved_result(load, tmp_path):
    (tmp_path / "old").mkdir()
    export_array(AntennaArray.at(np.arange(8) * 0.8), tmp_path / "old/design.csv", "csv")
    problem = load(TEXT + '[search]\nstart = "old"')
    assert problem.start.positions[1, 0] == 0.8
    with pytest.raises(InputError, match=r"search\.start: has 8 elements; give .* 9"):
        problem.replace(array={"elements": 9})


def test_coupling_needs_a_port_for_each_element(tmp_path):
    (path := tmp_path / "a.s2p").write_text("# GHz S RI\n1 0.1 0 0.3 0 0.3 0 0.1 0\n")
    problem = Problem(array=AntennaArray.at([0, 0.5]), coupling={"file": path}, **REST)
    match = problem.coupling.analyze(problem, problem.nominal, problem.beam.direction(), 0.0, 1.0)
    assert match.accepted == pytest.approx(1 - 0.4**2)
    with pytest.raises(InputError, match="has 2 ports; give one for each of the 3"):
        problem.replace(array=AntennaArray.at([0, 1, 2]))


def test_a_files_name_stays_text_in_a_notebook(tmp_path):
    export_array(AntennaArray.at([0, 0.5]), path := tmp_path / "a&b.csv", "csv")
    assert "a&amp;b.csv" in Problem(array={"layout": "file", "file": path}, **REST)._repr_html_()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda file: file.stem)
def test_an_example_stands_alone_and_survives_the_json_form(load, example):
    problem = load(example.read_text())
    again = Problem(**json.loads(json.dumps(problem.to_dict(), allow_nan=False)))
    assert again.fingerprint() == problem.fingerprint()


def test_damage_gives_a_problem_or_a_clear_error(load):
    warnings.simplefilter("ignore", InputNote)
    for data in damaged(TEXT.encode(), 600):
        try:
            problem = load(data)
        except InputError as error:
            assert "p.toml: " in str(error) and str(error).isprintable()
        else:
            assert np.isfinite(problem.nominal.positions).all()


def test_text_pasted_from_a_page_is_the_same_problem(load):
    plain = TEXT.replace("angle = 0", "angle = -5")
    pasted = plain.replace(" ", "\xa0").replace("-5", "\u22125\u200b").replace("[", "\u202f[")
    assert load(pasted).fingerprint() == load(plain).fingerprint()
