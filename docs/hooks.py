"""MkDocs hooks: the API reference from the docstrings, and the problem file's JSON Schema."""

import enum
import functools
import importlib
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import jaxarray
from jaxarray.synthesis.schema import problem_schema

_PINNED = Path(__file__).parents[1] / "tests/public_api.txt"
"""Every public name and member, with its signature."""
_SECTIONS = {"Args:": "argument", "Attributes:": "attribute", "Raises:": "raises"}
_INTRODUCTION = """# API reference

Every public name, from its docstring. [The Python API](api.md) tells how they fit together.
Lengths are in wavelengths and angles in degrees, unless a name says otherwise.
"""


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "reference.md", content="\n\n".join(_reference())))
    schema = json.dumps(problem_schema(), indent=1)
    files.append(File.generated(config, "problem.schema.json", content=schema))
    return files


def _reference() -> Iterator[str]:
    yield _INTRODUCTION
    lines = [
        line for line in _PINNED.read_text("utf-8").splitlines() if line.startswith("jaxarray.")
    ]
    entries = {re.match(r"[\w.]+", line)[0]: line for line in lines}
    modules = [name for name in entries if inspect.ismodule(_named(name))]
    for module in ("jaxarray", *modules):
        yield f"## {module}"
        for name in sorted(importlib.import_module(module).__all__, key=str.lower):
            if (full := f"{module}.{name}") not in modules:
                yield f"### {name} {{#{full}}}"
                yield from _entry(full, entries[full])
                for member in (each for each in entries if each.startswith(f"{full}.")):
                    yield from _member(member, entries[member])


def _named(name: str) -> Any:
    return functools.reduce(getattr, name.split(".")[1:], jaxarray)


def _member(name: str, signature: str) -> Iterator[str]:
    value, short = _named(name), ".".join(name.split(".")[-2:])
    if isinstance(value, enum.Enum):
        yield f"- `{short}`: {value.advice}"
    elif callable(value) or hasattr(value, "__get__"):
        yield f"#### {short} {{#{name}}}"
        yield from _entry(name, signature)


def _entry(name: str, signature: str) -> Iterator[str]:
    if "(" in signature:
        call = re.sub(r"\(self(, )?", "(", signature)
        yield _fenced("python", textwrap.fill(call, 84, subsequent_indent="    "))
    text, _, example = inspect.cleandoc(_named(name).__doc__ or "").partition("\n\n>>>")
    for paragraph in text.split("\n\n"):
        head, _, body = paragraph.partition("\n")
        if head in _SECTIONS:
            rows = (row.partition(":") for row in re.split(r"\n(?=    \S)", body))
            cells = [f"| `{names.strip()}` | {_prose(words)} |" for names, _, words in rows]
            yield "\n".join([f"| {_SECTIONS[head]} | meaning |", "|---|---|", *cells])
        elif head == "Returns:":
            yield f"**Returns.** {_prose(body)}"
        else:
            yield _fenced("text", paragraph) if head.startswith("[") else _prose(paragraph)
    if example:
        yield _fenced("pycon", ">>>" + re.sub(r" +# doctest:.*", "", example))


def _prose(text: str) -> str:
    """Outside backticks, the signs of a formula are not markup."""
    parts = " ".join(text.split()).replace("<", "&lt;").split("`")
    parts[::2] = [re.sub(r"[*|\[\]_]", r"\\\g<0>", part) for part in parts[::2]]
    return "`".join(parts)


def _fenced(language: str, code: str) -> str:
    return f"```{language}\n{code}\n```"
