"""The manual's examples run, on public names, and it names every key and method."""

import ast
import importlib
import pkgutil
import re
import tomllib
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import pytest

import jaxarray
from tests.public import private_imports, problem_tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES[1:])
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, (kind, code) in enumerate(FENCE.findall(page.read_text("utf-8")), 1)
        if kind == language
    ]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("code", examples("python"))
def test_a_python_example_runs(code):
    if "class MeanSidelobe" in code:
        pytest.skip("it is a file of the package, which tests/terms/test_new_goal.py runs")
    assert private_imports(ast.parse(code)) == []
    with jax.enable_x64(False):  # as a reader has it
        exec(code, {"__name__": "__main__"})
    plt.close("all")


@pytest.mark.parametrize("code", examples("toml"))
def test_a_method_takes_a_toml_example(code):
    tables = tomllib.loads(code)
    if "goal" not in tables:
        tables = surroundings(tables) | tables
    # A method and its settings are checked before the folder is, so nothing need be solved.
    Path("taken").touch()
    with pytest.raises(jaxarray.InputError, match=r"^taken\b"):
        jaxarray.design(jaxarray.Problem(**tables), out="taken")


def surroundings(fragment):
    """The rest of a problem, for an example that shows only some tables."""
    if file := fragment.get("array", {}).get("file"):
        Path(file).parent.mkdir(exist_ok=True)
        jaxarray.export_array(jaxarray.layouts.linear(4), file, "csv")
    grid = {"layout": "rectangular", "elements": [4, 4], "spacing": 0.5}
    line = {"layout": "linear", "elements": 8, "spacing": 0.5}
    tables = {"array": line, "vary": {"weights": {}}, "goal": {"minimize": "sidelobes"}}
    if "target" in fragment:
        return tables | {"goal": {"minimize": "fit_error"}}
    if "shape" in fragment:
        return tables | {"array": grid}
    return tables | {"beam": {"angle": 0, "half_width": 20}}


def test_every_key_is_in_the_manual():
    quoted = re.findall(r"`([^`\n]+)`", FENCE.sub("", MANUAL))
    words = set(re.findall(r"\w+", " ".join(quoted)))
    keys = {(table.__name__, key) for table in problem_tables() for key in table.model_fields}
    assert len(keys) > 100
    assert [pair for pair in sorted(keys) if pair[1] not in words] == []


def test_every_method_is_on_the_methods_page():
    found = pkgutil.walk_packages(
        importlib.import_module("jaxarray.methods").__path__, "jaxarray.methods."
    )
    modules = [importlib.import_module(module.name) for module in found]
    names = {module.METHOD.name for module in modules if hasattr(module, "METHOD")}
    page = (ROOT / "docs/methods.md").read_text("utf-8")
    assert set(re.findall(r"^\| \[`(\w+)`\]", page, re.MULTILINE)) == names


def test_the_files_that_the_architecture_names_exist():
    page = FENCE.sub("", (ROOT / "docs/architecture.md").read_text("utf-8"))
    paths = set(re.findall(r"`([\w/]+(?:/|\.pyi?))`", page)) - {"out/site/"}
    places = ROOT, ROOT / "jaxarray"
    assert len(paths) > 10
    assert [path for path in paths if not any((place / path).exists() for place in places)] == []
