"""`help(name)` gives each public name's arguments, what it returns, and an example."""

import enum
import functools
import inspect
import re
from pathlib import Path

import pytest

import jaxarray

PINNED = Path(__file__).with_name("public_api.txt").read_text("utf-8")
NAMES = re.findall(r"^jaxarray\.[\w.]+", PINNED, re.MULTILINE)
LENGTHS = {"spacing", "aperture", "radius", "positions", "length", "height", "min_spacing"}
ANGLES = {"span", "rotation", "half_width", "scan", "angles"}
UNITS = dict.fromkeys(LENGTHS, "wavelengths") | dict.fromkeys(ANGLES, "degrees")
UNITS |= {"time_limit": "seconds", "wave_speed": "m/s"}


def described(doc):
    """What the sections Args and Attributes say of each name."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", doc, re.MULTILINE)
    rows = (row.partition(":") for body in sections for row in re.split(r"\n(?=    \S)", body))
    return {name: words for names, _, words in rows for name in names.strip().split(", ")}


def faults(name):
    *outer, last = name.split(".")[1:]
    owner = functools.reduce(getattr, outer, jaxarray)
    value = getattr(owner, last)
    if not callable(value):
        return
    doc, is_class = inspect.cleandoc(value.__doc__ or ""), isinstance(value, type)
    if not doc:
        yield "has no docstring"
    if inspect.ismodule(owner) and ">>> " not in doc:  # a member's is in its class's
        yield "has no example"
    if value is jaxarray.Problem or (is_class and issubclass(value, Exception | enum.Enum)):
        return
    signature, said = inspect.signature(value), described(doc)
    arguments = set(getattr(value, "model_fields", signature.parameters)) - {"self"}
    for argument in sorted(arguments):
        if argument not in said:
            yield f"does not describe {argument}"
        elif (unit := UNITS.get(argument)) and unit not in said[argument]:
            is_a_length = (value, argument) not in [(jaxarray.Minimax, "radius")]
            yield from [f"does not give {argument} in {unit}"] * is_a_length
    gives = signature.return_annotation not in (None, "None")
    if not is_class and arguments and gives and "Returns:" not in doc:
        yield "does not say what it returns"


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_is_documented(name):
    assert list(faults(name)) == []
