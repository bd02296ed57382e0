"""`jaxarray analyze`: the figures of a design, a layout, a pattern or a network."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxarray.cli import cases, reading
from jaxarray.cli import element as mounting
from jaxarray.errors import InputError

if TYPE_CHECKING:
    from jaxarray.model.array import AntennaArray
    from jaxarray.problem.problem import Problem
    from jaxarray.synthesis.result import Result

    Pair = tuple[AntennaArray, AntennaArray]

_TOLERANCE_FLAGS = {
    "amplitude_db": "--amplitude-error-db",
    "phase_deg": "--phase-error-deg",
    "position": "--position-error",
    "failure_rate": "--failure-rate",
    "trials": "--trials",
    "seed": "--seed",
}


def _coupling(help: str) -> typer.models.OptionInfo:
    return typer.Option(help=help, rich_help_panel="Coupling")


def _error(help: str) -> typer.models.OptionInfo:
    return typer.Option(help=help, rich_help_panel="Tolerance: each element's standard deviations")


def analyze(
    file: Annotated[
        Path,
        typer.Argument(
            help="A result folder, table, pattern, HFSS array index or Touchstone file."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    weights: Annotated[
        Path | None, typer.Option(help="A table of weights, in place of the file's own.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the pattern into this PNG file.")] = None,
    receive: Annotated[
        Path | None,
        typer.Option(help="A MIMO radar's receivers. FILE then holds its transmitters."),
    ] = None,
    case: cases.Name = None,
    unit: reading.Unit = None,
    frequency_hz: reading.Frequency = None,
    wave_speed: reading.WaveSpeed = None,
    phase_unit: reading.PhaseUnit = None,
    column: reading.Column = None,
    sheet: reading.Sheet = None,
    element: mounting.Files = None,
    block: mounting.Block = None,
    origin: mounting.Origin = None,
    unsampled: mounting.Unsampled = None,
    facing: mounting.Facing = None,
    rotation: mounting.Rotation = None,
    polarisation: mounting.Polarisation = None,
    copolar: mounting.Copolar = None,
    boresight: mounting.Boresight = None,
    touchstone: Annotated[Path | None, _coupling("The elements' scattering matrix.")] = None,
    scan: Annotated[float | None, _coupling("Also steer the beam up to this angle.")] = None,
    amplitude_error_db: Annotated[float | None, _error("Of its gain.")] = None,
    phase_error_deg: Annotated[float | None, _error("Of its phase.")] = None,
    position_error: Annotated[float | None, _error("Of x, y and z, in wavelengths.")] = None,
    failure_rate: Annotated[float | None, _error("The chance that it is dead.")] = None,
    trials: Annotated[int | None, _error("How many arrays to draw.")] = None,
    seed: Annotated[int | None, _error("Of the draws.")] = None,
) -> None:
    """Measure an array: sidelobes, beamwidth, directivity, and if asked, match and tolerance."""
    import jax
    import numpy as np

    from jaxarray.io.touchstone import is_touchstone, read_touchstone
    from jaxarray.measure import metrics
    from jaxarray.measure.coupling import analyze_coupling
    from jaxarray.measure.field import Field
    from jaxarray.model.array import AntennaArray

    values = amplitude_error_db, phase_error_deg, position_error, failure_rate, trials, seed
    tolerance = _tolerance(dict(zip(_TOLERANCE_FLAGS, values, strict=True)))
    if scan is not None and not touchstone:
        raise InputError("--scan needs both an array and its ports: give FILE and --touchstone")
    if plot and plot.suffix.lower() != ".png":
        raise InputError(f"--plot: found {plot}; give a name that ends in .png")
    keys = {
        "file": element or None,
        "block": block,
        "origin": origin,
        "unsampled": unsampled,
        "facing": facing,
        "rotation": rotation,
        "polarisation": polarisation,
        "copolar": copolar,
        "boresight": boresight,
    }
    changed = bool(weights) or any(value is not None for value in keys.values())
    if is_touchstone(file):
        of_arrays = plot, receive, unit, wave_speed, column, sheet, touchstone, tolerance, case
        if any((*of_arrays, *keys.values())):
            raise InputError(
                f"{file}: holds no positions; give an array as FILE, and this as --touchstone"
            )
        with reading.flags("frequency_hz"):
            matrix = read_touchstone(file, frequency_hz)
        ports = _weighted(AntennaArray.at(np.zeros(len(matrix))), weights, phase_unit)
        match = analyze_coupling(matrix, ports)
        return _print(as_json, {"coupling": match.as_dict()}, [match.describe()])

    with jax.enable_x64(True):
        own_phase = None if weights else phase_unit
        options = reading.Options(unit, frequency_hz, wave_speed, own_phase, column, sheet)
        pair = _read_pair(file, receive, options, bool(touchstone)) if receive else None
        array, result = _read(file, options, keys, weights, phase_unit, pair, case)
        problem = result.problem if result else None
        names = {field.name for field in dataclasses.fields(metrics.Metrics)}
        saved = result.metrics if result and not changed else {}
        if case and not changed:
            saved = _case_metrics(array, problem)
        if saved.keys() | {"not_measured"} == names and saved["beam_theta_deg"] is not None:
            figures = metrics.Metrics(**saved)
        else:
            try:
                figures = metrics.analyze(array)
            except InputError as error:
                if touchstone or tolerance or plot:
                    raise InputError(f"{file}: {error}") from None
                return _print_layout(as_json, array, f"{file}: {error}")
        extras: dict[str, Any] = {}
        if touchstone:
            if frequency_hz is None and problem:
                frequency_hz = problem.array.frequency_hz
            with reading.flags("frequency_hz"):
                matrix = read_touchstone(touchstone, frequency_hz)
            if len(matrix) != len(array):
                raise InputError(
                    f"{touchstone}: has {len(matrix)} ports; give one for each of the "
                    f"{len(array)} elements"
                )
            beam = figures.beam
            if problem and not weights:
                beam = problem.modes[0].direction_or(beam)
            extras["coupling"] = analyze_coupling(matrix, array, scan or 0.0, beam)
        if tolerance:
            extras["tolerance"] = _draw_errors(tolerance, array, problem)
        if plot:
            _save_plot(plot, array, problem, extras.get("tolerance"), pair)
        report, text = figures.as_dict(), figures.describe()
        if array.element is not None and not result:
            report["peak_db"] = float(Field(array).level(figures.beam[None])[0])
            text += f"\n{'peak level':18} {report['peak_db']:z.2f} dB, in the file's own unit"
    if result and not changed:
        report, text = _with_cases(report, text, result, case)
    report |= {name: extra.as_dict() for name, extra in extras.items()}
    return _print(as_json, report, [text, *(extra.describe() for extra in extras.values())])


def _read_pair(file: Path, receive: Path, options: reading.Options, coupled: bool) -> "Pair":
    if coupled:
        raise InputError("a virtual array has no ports; remove --touchstone or --receive")
    with reading.flags(*reading.TABLE_KEYS):
        return reading.read(file, options)[0], reading.read(receive, options)[0]


def _read(
    file: Path,
    options: reading.Options,
    keys: dict[str, Any],
    weights: Path | None,
    phase_unit: str | None,
    pair: "Pair | None",
    case: str | None,
) -> tuple["AntennaArray", "Result | None"]:
    """The array with its weights and its patterns. `keys` are those of [element]."""
    from jaxarray.io.patterns.read import holds_patterns, read_pattern_layout
    from jaxarray.io.tables import check_no_lengths
    from jaxarray.model.mimo import virtual_array

    # With --weights, --phase-unit describes that file.
    own = [key for key in reading.TABLE_KEYS if not (weights and key == "phase_unit")]
    given, result = [key for key, value in keys.items() if value is not None], None
    with reading.flags(*own, *keys):
        if not pair and holds_patterns(file, options.of_table["columns"], options.sheet):
            if keys["file"]:
                raise InputError(f"{file}: holds patterns already; remove --element")
            cases.one_case(file, None, case)
            check_no_lengths(file, options.unit, options.wave_speed)
            array, files = read_pattern_layout(file, options.frequency_hz)
            keys = keys | options.of_table | {"file": files, "origin": keys["origin"] or "element"}
        else:
            array, result = (virtual_array(*pair), None) if pair else reading.read(file, options)
            if result := cases.one_case(file, result, case):
                array = result.array
            if keys["file"]:
                array, own = array.replace(element=None), ["frequency_hz"]
            for key in [] if keys["file"] else given:
                if array.element is None or key not in ("copolar", "boresight", "polarisation"):
                    raise InputError(f"{reading.flag(key)} is for a pattern file; give --element")
    array, hertz = _weighted(array, weights, phase_unit), options.frequency_hz
    if hertz is None and result and result.problem:
        hertz = result.problem.array.frequency_hz
    if not (keys["file"] or given):
        return array, result
    with reading.flags(*own, *keys.keys() - options.of_table.keys()):
        return mounting.attach(array, keys, hertz), result


def _case_metrics(array: "AntennaArray", problem: "Problem | None") -> dict[str, Any]:
    from jaxarray.model.design import Design
    from jaxarray.synthesis.findings import metrics_of

    return {} if problem is None else metrics_of(problem.modes[0], Design.of(array)).as_dict()


def _with_cases(
    figures: dict[str, Any], text: str, result: "Result", case: str | None
) -> tuple[dict[str, Any], str]:
    """With what the result says of its cases, its band and its scan."""
    from jaxarray.synthesis.case_summary import case_rows, where_measured
    from jaxarray.synthesis.summary import goal_class

    saved = result.report
    if words := where_measured(saved, list(result.cases).index(case) if case else 0):
        text = f"{'measured':18} {' '.join(words)}\n{text}"
    if result.cases:
        figures = figures | {"case": case or next(iter(result.cases))}
        text = f"{'case':18} {figures['case']}\n{text}"
    if rows := case_rows(saved, form := goal_class(saved).form):
        heading = f"the goal, {saved['goal'].replace('_', ' ')}: {form.format(result.value)}"
        text = "\n".join([text, "", heading, *(f"{name:18} {row}" for name, row in rows.items())])
    return figures | {
        key: saved[key] for key in ("worst", "cases", "null_slope") if key in saved
    }, text


def _print(as_json: bool, report: dict[str, Any], parts: list[str]) -> None:
    from jaxarray.io import results

    if as_json:
        typer.echo(json.dumps(results.as_json(report), indent=2, allow_nan=False))
    else:
        typer.echo("\n\n".join(parts))


def _print_layout(as_json: bool, array: "AntennaArray", reason: str) -> None:
    """What can be said of an array whose pattern is too fine to search."""
    from jaxarray.measure.metrics import Metrics, min_spacing
    from jaxarray.notes import note

    note(f"{reason}. Only its layout and weights are measured")
    on = abs(array.weights[array.weights != 0])
    known: dict[str, Any] = {
        "elements": len(array),
        "active_elements": len(on),
        "dynamic_range": float(on.max() / on.min()),
        "min_spacing": min_spacing(array.positions),
    }
    unknown: dict[str, Any] = {field.name: None for field in dataclasses.fields(Metrics)}
    figures = Metrics(**unknown | known)
    lines = [line for line in figures.describe().splitlines() if not line.endswith(" none")]
    _print(as_json, figures.as_dict() | {"not_measured": reason}, ["\n".join(lines)])


def _weighted(array: "AntennaArray", path: Path | None, phase_unit: str | None) -> "AntennaArray":
    from jaxarray.io.tables import read_weights

    if path is None:
        return array
    with reading.flags("phase_unit"):
        weights = read_weights(path, phase_unit=phase_unit)
    if len(weights) != len(array):
        raise InputError(f"{path}: has {len(weights)} weights; give {len(array)}, one an element")
    return array.replace(weights=weights)


def _tolerance(keys: dict[str, Any]) -> Any:
    if not (given := {key: value for key, value in keys.items() if value is not None}):
        return None
    from jaxarray.problem.refusals import Refusal
    from jaxarray.problem.tolerance import Tolerance

    if given.keys() <= {"trials", "seed"}:
        raise InputError("--trials and --seed need an error to draw, such as --phase-error-deg")
    try:
        return Tolerance(**given)
    except Refusal as error:
        raise InputError(
            f"{_TOLERANCE_FLAGS.get(error.key, 'tolerance')}: {error.reason}"
        ) from None


def _draw_errors(tolerance: Any, array: "AntennaArray", problem: "Problem | None") -> Any:
    from jaxarray.terms.case import Measurement

    if problem is None or not (problem.beam or problem.shape):
        return tolerance.analyze(array, None)
    mode = problem.modes[0]
    case = dataclasses.replace(mode.case, production=tolerance.production(problem, mode.ratio))
    return Measurement(array, case, final=True).built


def _save_plot(
    path: Path, array: "AntennaArray", problem: "Problem | None", errors: Any, pair: "Pair | None"
) -> None:
    from matplotlib.figure import Figure

    from jaxarray.files import write_file
    from jaxarray.plot.overview import draw_overview
    from jaxarray.plot.style import as_png

    write_file(path, as_png(draw_overview(Figure(), array, problem, tolerance=errors, pair=pair)))
