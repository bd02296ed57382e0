import json
import pydoc
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

import jaxarray as ja
from jaxarray.cli.main import main
from jaxarray.problem.glossary import MEANINGS, meaning, tables_in
from jaxarray.synthesis.schema import problem_schema

ROOT = Path(__file__).parents[2]
FILES = sorted([*ROOT.glob("jaxarray/examples/*.toml"), *ROOT.glob("tests/stored/*/*.toml")])


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(schema := problem_schema())
    return jsonschema.Draft202012Validator(schema)


def test_every_problem_that_is_shipped_or_shown_is_valid(validator):
    texts = [path.read_text("utf-8") for path in FILES]
    for page in ROOT.glob("docs/*.md"):
        texts += re.findall(r"^```toml\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    rest = {"array": {"layout": "linear"}, "goal": {}}
    errors = (
        error for text in texts for error in validator.iter_errors(rest | tomllib.loads(text))
    )
    assert len(texts) > 30 and [f"{each.json_path}: {each.message}" for each in errors] == []


@pytest.mark.parametrize(
    "change",
    [
        {"beam": {"halfwidth": 3}},
        {"beam": {"angle": 91}},
        {"array": {"layout": "linaer"}},
        {"array": {"layout": "linear", "elements": 2.5}},
        {"goal": {"maximize": "sidelobes"}},
        {"limit": [{"max_db": True}]},
        {"search": {"generatoins": 3}},
        {"serach": {}},
    ],
)
def test_a_mistake_is_found(validator, change):
    good = {"array": {"layout": "linear"}, "goal": {}, "limit": {}, "search": {"generations": 3}}
    assert validator.is_valid(good) and not validator.is_valid(good | change)


def test_the_command_prints_it(validator, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["schema"])
    assert json.loads(capsys.readouterr().out) == validator.schema


def test_help_tells_every_table_and_key():
    text = pydoc.render_doc(ja.Problem, renderer=pydoc.plaintext)
    assert "[vary.positions]" in text and "[[limit]]" in text and "half_width: degrees" in text
    first = {table: name for name, table, _ in reversed([*tables_in(ja.Problem)])}
    keys = [(name, key) for table, name in first.items() for key in table.model_fields]
    assert [pair for pair in keys if not meaning(*pair)] == [], "add them to problem/glossary.py"
    used = {key for _, key in keys} | {f"{name.rpartition('.')[2]}.{key}" for name, key in keys}
    assert (
        MEANINGS.keys()
        - used
        - ja.Problem.model_fields.keys()
        - {"search.effort", "search.generations"}
        == set()
    )
