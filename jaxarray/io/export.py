"""A design in the form that each solver imports."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from jaxarray.errors import InputError, advise, suggest
from jaxarray.files import write_file
from jaxarray.io import units
from jaxarray.io.tables import CST_HEADER, DESIGN_HEADER
from jaxarray.io.text import shown
from jaxarray.model.array import AntennaArray
from jaxarray.notes import note

FORMATS = ("csv", "hfss", "cst", "feko", "matlab", "acoular", "enu")
_HFSS_UNITS = {"m": "meter"}


def design_csv(array: AntennaArray) -> bytes:
    """The contents of design.csv: wavelengths, linear amplitude and degrees, at full precision."""
    return _text([",".join(DESIGN_HEADER)], _polar(array, 1.0, degrees=True), ",")


def export_array(
    array: AntennaArray,
    path: str | Path,
    format: str,
    *,
    frequency_hz: float | None = None,
    unit: str | None = None,
    wave_speed: float | None = None,
) -> None:
    """Write positions and weights for "hfss", "cst", "feko" or "matlab", or as "csv"; or positions
    alone, as "acoular" XML or as "enu": a table of east, north and up, which are x, y and z.

    Args:
        array: with its positions in wavelengths.
        path: the file to write.
        format: one of those names.
        frequency_hz: turns wavelengths into lengths; every unit but "wavelength" needs it.
        unit: of the lengths written. For hfss and feko it is "m" by default, and for csv
            "wavelength"; the others are always in metres.
        wave_speed: in m/s; by default, that of light.

    >>> import jaxarray as ja
    >>> ja.export_array(ja.layouts.linear(4), "line.csv", "csv", unit="mm", frequency_hz=1e10)
    """
    path, format = Path(path), format.lower()
    if format not in FORMATS:
        raise InputError(f"the format {shown(format)} is not known; {suggest(format, FORMATS)}")
    usual = units.WAVELENGTH if format == "csv" else "m"
    unit = units.length_unit(unit or usual)
    if unit != usual and (format not in ("csv", "hfss", "feko") or unit == units.WAVELENGTH):
        advice = advise("remove {unit}, to get " + usual)
        raise InputError(f"{format} files cannot be in the unit {unit}; {advice}")
    if (path.suffix.lower() == ".mat") != (format == "matlab"):
        raise InputError(f"{path}: the ending .mat belongs to the format matlab, and only to it")
    if (path.suffix.lower() == ".xml") != (format == "acoular"):
        raise InputError(f"{path}: the ending .xml belongs to the format acoular, and only to it")
    scale = 1 / units.wavelengths_per(unit, frequency_hz, wave_speed)
    hertz = float(frequency_hz or 0)
    speed = [] if wave_speed is None else [f"wave speed: {float(wave_speed)!r} m/s"]
    facts = f"frequency: {hertz!r} Hz", *speed
    match format:
        case "csv" if unit == usual:
            data = design_csv(array)
        case "csv":
            names = [f"{name}_{unit}" if name in "xyz" else name for name in DESIGN_HEADER]
            head = [*(f"# {line}" for line in facts), ",".join(names)]
            data = _text(head, _polar(array, scale, degrees=True), ",")
        case "hfss":
            # With its unit on each length, the file suits a model in any unit.
            head = [f"! {line}" for line in (f"unit: {unit}", *facts)]
            suffix = _HFSS_UNITS.get(unit, unit)
            cells = (
                [*(f"{length}{suffix}" for length in row[:3]), *map(str, row[3:])]
                for row in _polar(array, scale, degrees=False)
            )
            data = _text([str(len(array)), *head], cells, " ")
        case "feko":
            data = _text([], _polar(array, scale, degrees=True), " ")
        case "cst":
            frequency = f"design frequency: {hertz:.17g} Hz"
            head = [
                f"# {line}" for line in ("unit: meters", frequency, *speed, "\t".join(CST_HEADER))
            ]
            rows = enumerate(_polar(array, scale, degrees=True), 1)
            data = _text(head, ([number, *row, 0, 0, 0] for number, row in rows), "\t")
        case "acoular":
            data = _acoular(array, scale, path.stem)
        case "enu":
            head = [*(f"# {line}" for line in facts), "east_m,north_m,up_m"]
            data = _text(head, (row[:3] for row in _polar(array, scale, degrees=True)), ",")
        case _:
            data = _matlab(array, scale, hertz, wave_speed or units.LIGHT_SPEED)
    write_file(path, data)
    if (
        format in ("acoular", "enu")
        and np.ptp(abs(array.weights)) > 1e-9 * abs(array.weights).max()
    ):
        note(f"{path}: holds positions only, and the amplitudes differ; export them as csv too")
    if format == "acoular" and wave_speed is None:
        advice = advise("; for sound in air, give {wave_speed} 343")
        note(f"{path}: the speed of light is used{advice}")
    if array.orientations is not None:
        note(f"{path}: holds positions and weights only; turn the elements in the solver's model")


def _polar(array: AntennaArray, scale: float, degrees: bool) -> list[list[float]]:
    weights = np.asarray(array.weights, complex)
    lengths = np.asarray(array.positions, float) * scale
    if scale != 1:  # so that 60 mm comes back as 60, and not as 59.99999999999999
        lengths = np.char.mod("%.15g", lengths).astype(float)
    columns = lengths, abs(weights), np.angle(weights, degrees)
    return (np.column_stack(columns) + 0.0).tolist()  # adding 0 clears the sign of -0


def _text(head: list[str], rows: Iterable[Sequence[float | str]], delimiter: str) -> bytes:
    lines = [*head, *(delimiter.join(map(str, row)) for row in rows)]
    return ("\n".join(lines) + "\n").encode()


def _acoular(array: AntennaArray, scale: float, name: str) -> bytes:
    from xml.etree import ElementTree

    root = ElementTree.Element("MicArray", name=name)
    for number, row in enumerate(_polar(array, scale, degrees=True), 1):
        place = dict(zip("xyz", map(str, row), strict=False))
        ElementTree.SubElement(root, "pos", {"Name": f"Point {number}"} | place)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def _matlab(array: AntennaArray, scale: float, frequency_hz: float, wave_speed: float) -> bytes:
    from scipy.io import savemat

    weights = np.asarray(array.weights, complex)[:, None]
    variables = {
        "positions": np.asarray(array.positions, float).T * scale,
        "weights": weights,
        "toolbox_weights": weights.conj(),
        "unit": "m",
        "frequency_hz": frequency_hz,
        "wave_speed": float(wave_speed),
    }
    savemat(buffer := io.BytesIO(), variables)
    return buffer.getvalue()
