"""The public names and their arguments are frozen. public_api.txt may gain, but never lose."""

import enum
import functools
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxarray
from tests.public import problem_tables, public_objects

PINNED = Path(__file__).with_name("public_api.txt").read_text("utf-8").splitlines()
NAMES = [line for line in PINNED if line.startswith("jaxarray.")]
KEYS = " ".join(line.removeprefix("keys:") for line in PINNED if line.startswith("keys:")).split()


def describe(name):
    """A dotted name, with its arguments if it has any."""
    value = functools.reduce(getattr, name.split(".")[1:], jaxarray)
    if isinstance(value, enum.Enum):
        return f"{name} = {value.value}"
    if not callable(value) or (
        isinstance(value, type) and issubclass(value, Exception | enum.Enum)
    ):
        return name
    if hasattr(value, "model_fields"):
        return f"{name}({', '.join(value.model_fields)})"
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(value).parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def name_in(line):
    return re.match(r"[\w.]+", line)[0]


def test_names_and_arguments_are_as_pinned():
    assert [describe(name_in(line)) for line in NAMES] == NAMES


def test_every_public_name_is_pinned():
    assert set(public_objects()) - set(map(name_in, NAMES)) == set()


def test_the_keys_of_a_problem_are_as_pinned():
    assert {key for table in problem_tables() for key in table.model_fields} == set(KEYS)


@pytest.mark.parametrize("name", ["elements", "figures", "layouts", "papers"])
def test_a_namespace_holds_nothing_else(name):
    module = getattr(jaxarray, name)
    assert {name for name in vars(module) if name[0] != "_"} == set(module.__all__)


def test_the_api_page_names_everything():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
    names = (name.rpartition(".")[2] for name in public_objects())
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", page)] == []


def test_importing_loads_no_jax():
    code = "import sys, jaxarray; jaxarray.InputError; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
