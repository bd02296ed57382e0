"""`jaxarray check`: any design against any problem."""

import json
from pathlib import Path
from typing import Annotated

import typer

from jaxarray.cli import reading
from jaxarray.cli.design import print_broken_constraints
from jaxarray.errors import InputError


def check(
    problem: Annotated[Path, typer.Argument(help="The problem file.", metavar="PROBLEM.toml")],
    design: Annotated[Path, typer.Argument(help="A result folder, or a table of elements.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole report.")] = False,
    unit: reading.Unit = None,
    phase_unit: reading.PhaseUnit = None,
    column: reading.Column = None,
    sheet: reading.Sheet = None,
) -> None:
    """Measure a design against a problem. The status is 1 if it breaks a constraint."""
    import jax

    from jaxarray.problem.problem import Problem
    from jaxarray.synthesis.check import check as measure

    with jax.enable_x64(True):
        stated = Problem.load(problem)
    frequency_hz, wave_speed = stated.array.frequency_hz, stated.array.wave_speed
    options = reading.Options(unit, frequency_hz, wave_speed, phase_unit, column, sheet)
    if _holds_several_tables(design):
        if any((unit, phase_unit, column, sheet)):
            raise InputError(
                f"{design}: its tables must name their own units and columns, as design.csv does; "
                "remove --unit, --phase-unit, --column and --sheet"
            )
        with reading.flags():
            result = measure(stated, design)
    else:
        with reading.flags("unit", "phase_unit", "columns", "sheet"):
            array, saved = reading.read(design, options)
        result = measure(stated, saved or array)
    typer.echo(json.dumps(result.report, indent=2) if as_json else result)
    print_broken_constraints(result)
    raise typer.Exit(0 if result.constraints_met else 1)


def _holds_several_tables(folder: Path) -> bool:
    """Whether it is no result, but has a table for each case, or for each set of a MIMO radar."""
    from jaxarray.io.results import CASES, PAIR_FILES, REPORT

    several = (folder / CASES).is_dir() or (folder / PAIR_FILES[0]).exists()
    return several and not (folder / REPORT).exists()
