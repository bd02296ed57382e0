"""`jaxarray export`: a design in the form that a solver imports."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxarray.cli import cases, reading
from jaxarray.errors import InputError, offering
from jaxarray.notes import note

if TYPE_CHECKING:
    from jaxarray.synthesis.result import Result


def export(
    file: Annotated[Path, typer.Argument(help="A result folder, or a table of elements.")],
    format: Annotated[
        str,
        typer.Option(help="hfss, cst, feko, matlab, acoular, enu, csv, or codebook for all cases."),
    ],
    out: Annotated[Path, typer.Option(help="The file to write.")],
    model_unit: Annotated[
        str | None,
        typer.Option(help="Of the lengths written, for hfss, feko and csv: mm, m, in and so on."),
    ] = None,
    unit: reading.Unit = None,
    frequency_hz: reading.Frequency = None,
    wave_speed: reading.WaveSpeed = None,
    phase_unit: reading.PhaseUnit = None,
    column: reading.Column = None,
    sheet: reading.Sheet = None,
    case: cases.Name = None,
) -> None:
    """Write a design's positions and weights for HFSS, CST, FEKO, MATLAB or acoular."""
    from jaxarray.io import results
    from jaxarray.io.export import export_array
    from jaxarray.io.units import METRES

    if out.resolve() in (file.resolve(), file.resolve() / results.DESIGN) or (
        out.exists() and out.resolve().parent == file.resolve() / results.CASES
    ):
        raise InputError(f"{out}: this is the file that is read; give another --out")
    if unit and (file / results.REPORT).exists():
        raise InputError(
            f"{file}: a result has its own --unit; to write another, give --model-unit"
        )
    options = reading.Options(unit, frequency_hz, wave_speed, phase_unit, column, sheet)
    with reading.flags(*reading.TABLE_KEYS):
        array, result = reading.read(file, options)
    if format.lower() == "codebook":
        return _export_codebook(file, result, out, case)
    if result and len(result.cases) > 1 and case is None:
        first, count = next(iter(result.cases)), len(result.cases)
        note(f"{file}: has {count:,} cases, and {first} is written; --case picks another")
    if result and result.pair:
        tables = " and ".join(results.PAIR_FILES)
        note(f"{file}: the virtual array is written; for the antennas, export its {tables}")
    if result := cases.one_case(file, result, case):
        array = result.array
    if result and result.problem:
        frequency_hz = result.problem.array.frequency_hz if frequency_hz is None else frequency_hz
        wave_speed = result.problem.array.wave_speed if wave_speed is None else wave_speed
        if format.lower() == "hfss" and result.problem.array.unit in METRES:
            model_unit = model_unit or result.problem.array.unit
    with offering(unit="--model-unit", frequency_hz="--frequency-hz", wave_speed="--wave-speed"):
        export_array(
            array, out, format, frequency_hz=frequency_hz, unit=model_unit, wave_speed=wave_speed
        )
    if format.lower() == "feko":
        typer.echo(f"wrote {out}; the model's unit must be {model_unit or 'm'}", err=True)
    return None


def _export_codebook(file: Path, result: "Result | None", out: Path, case: str | None) -> None:
    from jaxarray.files import write_file
    from jaxarray.io.codebook import codebook_csv

    if result is None or not result.cases:
        raise InputError(
            f"{file}: has no cases; for a codebook, give the folder of a result with some"
        )
    if case is not None:
        raise InputError("a codebook holds every case; remove --case")
    write_file(out, codebook_csv(result.cases, result.report["problem"]))
