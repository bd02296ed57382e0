"""The option with which `analyze` and `export` take one case of a result."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxarray.errors import InputError, suggest

if TYPE_CHECKING:
    from jaxarray.synthesis.result import Result

Name = Annotated[
    str | None, typer.Option(help="Of a result with cases; by default, the first.", metavar="NAME")
]


def one_case(file: Path, result: "Result | None", name: str | None) -> "Result | None":
    """The result with that case's array and problem, at its own frequency. Its report still
    holds every case, and the general figures of the first."""
    if result is None or not result.cases:
        if name is not None:
            raise InputError(f"{file}: has no cases; remove --case")
        return result
    names = list(result.cases)
    if name is not None and name not in names:
        raise InputError(f"--case: {file} has no case {name!r}; {suggest(name, names)}")
    index = names.index(name) if name else 0
    array, problem = result.cases[names[index]], result.problem
    if problem is not None:
        mode = problem.modes[index]
        hertz = problem.frequency_hz and mode.ratio * problem.frequency_hz
        table = mode.problem.array.model_copy(update={"frequency_hz": hertz})
        problem = mode.problem.variant(array=table)
        array = array.replace(
            positions=mode.ratio * array.positions, element=problem.nominal.element
        )
    return dataclasses.replace(result, array=array, problem=problem)
