"""An array's positions and weights from a table."""

import dataclasses
from pathlib import Path

import numpy as np

from jaxarray.errors import InputError, advise
from jaxarray.io import units
from jaxarray.io.columns import Columns, Names, check_phase_unit, read_columns
from jaxarray.io.patterns.read import holds_patterns, read_pattern_array
from jaxarray.io.results import DESIGN
from jaxarray.io.sheet import NUMBER
from jaxarray.io.text import shown
from jaxarray.model.array import MAX_ELEMENTS, MAX_EXTENT, AntennaArray
from jaxarray.notes import note

DESIGN_HEADER = ["x", "y", "z", "amplitude", "phase_deg"]
CST_HEADER = ["Element", "X", "Y", "Z", "Magnitude", "Phase", "Phi", "Theta", "Gamma"]

_AXES = [
    (axis, f"{axis}_pos", f"pos_{axis}", f"{axis}_position", f"position_{axis}", f"{axis}pos",
     f"{axis}_coordinate", f"{axis}_coord")
    for axis in "xyz"
]  # fmt: skip
_LOCAL_AXES = [("east", "e", "easting"), ("north", "n", "northing"), ("up", "u", "height")]
_KNOWN_NAMES = "x, y, z, amplitude, amplitude_db, phase_deg, phase_rad, real or imag"
_ANY_UNIT = dict.fromkeys(["", *units.KNOWN], 1.0)
_MODELING_KEYS = {"element", "weight_real", "weight_imag", "weight_mag", "weight_phase_deg"}


def read_array(
    path: str | Path,
    *,
    unit: str | None = None,
    frequency_hz: float | None = None,
    wave_speed: float | None = None,
    phase_unit: str | None = None,
    columns: Names | None = None,
    sheet: str | None = None,
) -> AntennaArray:
    """The array in a table, a solver's array file or a result folder; weights default to equal.

    An HFSS array index comes with its patterns, and a pattern file is an array of one element.

    Args:
        path: of the file or folder.
        unit: of the positions, if the file does not say: "wavelength", "m", "mm" and so on.
        frequency_hz: at which the array is used; by default, the one that the file states.
        wave_speed: in m/s; by default, that of light.
        phase_unit: "deg" or "rad", if the file does not say.
        columns: our name for a column, and the file's name or its number: {"x": "Easting"}.
        sheet: the name of a workbook's sheet.

    Returns:
        The array, with its positions in wavelengths.

    >>> import jaxarray as ja
    >>> from pathlib import Path
    >>> _ = Path("line.csv").write_text("x_mm,y_mm\\n0,0\\n15,0\\n")
    >>> ja.read_array("line.csv", frequency_hz=1e10).positions[:, 0].round(2).tolist()
    [0.0, 0.5]
    """
    if holds_patterns(path, columns, sheet):
        check_no_lengths(path, unit, wave_speed)
        return read_pattern_array(
            path, frequency_hz, columns=columns, sheet=sheet, phase_unit=phase_unit
        )
    table = _open(path, columns, sheet, phase_unit)
    if unit is None and "count" not in table.sheet.facts and not any(table.keys):
        _refuse_headerless_pattern(table)
    table, usual_phase = _recognise(table, bool(columns), phase_unit)
    axes = _LOCAL_AXES if not table.has(*_AXES[0]) and table.has(*_LOCAL_AXES[0]) else _AXES
    present = [names for names in axes if table.has(*names)] or axes[:1]
    named = [table.unit(*names) for names in present]
    for names in axes:
        table.check_absent(*names)
    unit = _unit(table, unit, named, frequency_hz, axes is _LOCAL_AXES)
    scales = {unit: 1.0}
    if unit != units.WAVELENGTH:
        scales = {name: metres / units.METRES[unit] for name, metres in units.METRES.items()}
    found = {names: table.numbers(*names, scales=scales, unit=unit) for names in present}
    points = np.column_stack([found.get(names, np.zeros(len(table))) for names in axes])
    weights = table.complex(phase_unit or usual_phase)
    table.check_names_read(_KNOWN_NAMES)
    if weights is not None and not weights.any():
        raise InputError(f"{table.path}: every weight is zero; drive at least one element")
    frequency_hz = _fact(table, "frequency") if frequency_hz is None else frequency_hz
    wave_speed = _fact(table, "wave speed") if wave_speed is None else wave_speed
    if "sound" in table.sheet.facts and wave_speed is None:
        advice = advise("; for sound in air, give {wave_speed} 343")
        note(f"{table.path}: the speed of light is used{advice}")
    try:
        scale = units.wavelengths_per(unit, frequency_hz, wave_speed)
        with np.errstate(all="ignore"):
            return AntennaArray.at(_centred(table, points, scale) * scale, weights)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def read_weights(
    path: str | Path,
    *,
    phase_unit: str | None = None,
    columns: Names | None = None,
    sheet: str | None = None,
) -> np.ndarray:
    """The complex weights in a table that need hold no positions.

    Args:
        path: of the file.
        phase_unit, columns, sheet: as in `read_array`.

    Returns:
        A complex weight for each row.

    >>> import jaxarray as ja
    >>> from pathlib import Path
    >>> _ = Path("weights.csv").write_text("amplitude,phase_deg\\n1,0\\n0.5,180\\n")
    >>> ja.read_weights("weights.csv").real.tolist()
    [1.0, -0.5]
    """
    table = _open(path, columns, sheet, phase_unit)
    if (weights := table.complex(phase_unit)) is None:
        weights = table.numbers("amplitude")  # which says what is missing
    table.check_names_read(_KNOWN_NAMES)
    if not weights.any():
        raise InputError(f"{table.path}: every weight is zero; drive at least one element")
    return weights


def check_no_lengths(path: str | Path, unit: str | None, wave_speed: float | None) -> None:
    """Refuse options for lengths beside a file of patterns, whose own are in metres."""
    if wave_speed or units.symbol(unit or "m") != "m":
        advice = advise("remove {wave_speed}" if wave_speed else "remove {unit}")
        raise InputError(f"{path}: holds patterns; {advice or 'give a table of elements'}")


def _open(
    path: str | Path, columns: Names | None, sheet: str | None, phase_unit: str | None
) -> Columns:
    check_phase_unit(phase_unit)
    path = Path(path)
    table = read_columns(path / DESIGN if path.is_dir() else path, columns, sheet)
    if table.sheet.lines and len(table) > MAX_ELEMENTS:
        raise InputError(f"{path}: has {len(table):,} elements; the limit is {MAX_ELEMENTS:,}")
    return table


def _refuse_headerless_pattern(table: Columns) -> None:
    """Evenly swept angles with a value for each would pass for positions in wavelengths."""
    width = len(table.keys)
    if width < 2:
        return
    numbered = Columns(table.path, table.sheet, {f"c{n}": n + 1 for n in range(min(width, 3))})
    first, *others = (numbered.numbers(key, scales=_ANY_UNIT) for key in numbered.keys[:3])
    is_cut = len(np.unique(first)) == len(first) and len(np.unique(others[0])) > 2
    if is_cut and _is_swept_angle(first):
        example = "angle and gain_db"
    elif width > 2 and len(np.unique(others[1])) > 2 and _is_angle_grid(first, others[0]):
        example = "theta, phi and gain_db"
    else:
        return
    naming = advise(f"add a header, such as {example}", "name its columns so in {columns}")
    as_positions = advise("add a header of x, y and z", "give {unit}")
    raise InputError(
        f"{table.path}: has no header, and looks like a pattern over angles; {naming}. "
        f"If it holds positions, {as_positions}"
    )


def _is_swept_angle(values: np.ndarray) -> bool:
    """Even steps over 60 to 360 degrees, or over just half a turn or a turn in radians."""
    values = np.unique(values)
    if len(values) < 5 or np.ptp(steps := np.diff(values)) > 0.02 * steps.mean():
        return False
    spans = np.ptp(values) + np.array([[0], [steps.mean()]])
    in_radians = np.isclose(spans, [np.pi, 2 * np.pi], atol=2e-3, rtol=0).any()
    return bool(in_radians or (np.ptp(values) >= 60 and np.abs(values).max() <= 360))


def _is_angle_grid(one: np.ndarray, other: np.ndarray) -> bool:
    counts = [len(np.unique(values)) for values in (one, other, one + 1j * other)]
    is_grid = counts[0] * counts[1] == counts[2] == len(one)
    return is_grid and (_is_swept_angle(one) or _is_swept_angle(other))


def _recognise(table: Columns, named: bool, phase_unit: str | None) -> tuple[Columns, str | None]:
    """Fill in what the formats of other programs leave unsaid; also gives their unit of phase."""
    sheet, keys = table.sheet, [key for key in table.keys if key]

    def known(names: list[str], **facts: str) -> Columns:
        return Columns(
            table.path, dataclasses.replace(sheet, names=names, facts=facts | sheet.facts)
        )

    if (count := sheet.facts.get("count")) and count.lstrip("0") != str(len(table)):
        raise InputError(
            f"{table.where(-1)}: the file ends after {len(table)} elements, but its count is "
            f"{shown(count)}"
        )
    if keys == [name.lower() for name in CST_HEADER]:
        if any(table.degrees(name).any() for name in ("phi", "theta", "gamma")):
            note(f"{table.path}: the rotations Phi, Theta and Gamma are not applied")
        return table, "deg"
    if named:
        return table, None
    if set(keys) >= set(DESIGN_HEADER):
        return known(sheet.names, usual=units.WAVELENGTH), None
    if set(keys) >= _MODELING_KEYS:
        return known(sheet.names, usual="m"), None
    if keys:
        return table, None
    width = len(sheet.names)
    if width <= 3:
        note(f"{table.path}: has no header; its columns are taken as {', '.join('xyz'[:width])}")
        return known(list("xyz"[:width])), None
    if width != 5:
        return table, None
    solver = known(["x", "y", "z", "amplitude", "phase"], usual="")
    if count:
        return solver, "rad"
    # Only phases beyond a turn in radians show that this is FEKO's form, and not HFSS's.
    if phase_unit is None and np.abs(solver.degrees("phase")).max() > 2 * np.pi:
        note(f"{table.path}: has no header; taken as FEKO's x, y, z, amplitude, phase in degrees")
        return solver, "deg"
    return solver, None


def _unit(
    table: Columns, given: str | None, named: list[str], frequency_hz: float | None, local: bool
) -> str:
    """The unit of the positions whose columns name none."""
    facts = table.sheet.facts
    try:
        stated = [units.length_unit(unit) for unit in (*named, facts.get("unit")) if unit]
        given = None if given is None else units.length_unit(given)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    if given and stated and given not in stated:
        advice = advise("remove {unit} " + repr(given))
        raise InputError(f"{table.path}: its positions are in {stated[0]}; {advice}")
    if unit := given or (stated and stated[-1]) or facts.get("usual") or _unit_of_cells(table):
        return unit
    if local or "usual" in facts or frequency_hz is not None or "frequency" in facts:
        advice = advise("give {unit}, such as m or mm, with {frequency_hz}, or {unit} wavelength")
        advice = advice or "put a line such as '# unit: mm' or '# unit: wavelength' above them"
        raise InputError(f"{table.path}: its positions have no unit; {advice}")
    advice = advise("give {unit} and {frequency_hz}") or (
        "put lines such as '# unit: mm' and '# frequency: 2.4 GHz' above them"
    )
    note(
        f"{table.path}: its positions have no unit, and are taken as wavelengths; "
        f"if they are lengths, {advice}"
    )
    return units.WAVELENGTH


def _unit_of_cells(table: Columns) -> str | None:
    """Metres, if each position but 0 carries its own unit of length, as in HFSS's `10cm`."""
    columns = zip(table.keys, table.sheet.columns, strict=True)
    cells = (str(cell) for key, column in columns if key in ("x", "y", "z") for cell in column)
    found = set()
    for match in map(NUMBER.fullmatch, cells):
        if not match or (not match[2] and match[1].strip("+-0.,")):
            return None
        found.add(units.symbol(match[2]))
    return "m" if found & units.METRES.keys() else None


def _fact(table: Columns, name: str) -> float | None:
    if (text := table.sheet.facts.get(name)) is None:
        return None
    match = NUMBER.fullmatch(text.removesuffix(" m/s"))
    try:
        return float(match[1]) * units.HERTZ[match[2].lower() or "hz"] if match else float(text)
    except (KeyError, ValueError):
        raise InputError(
            f"{table.path}: its {name} is {shown(text)}; give a number, such as 2.4e9"
        ) from None


def _centred(table: Columns, points: np.ndarray, scale: float) -> np.ndarray:
    """Earth-centred coordinates would leave float32 no digits for the phase."""
    centre = points.mean(axis=0)
    if not np.ptp(points, axis=0).max() <= MAX_EXTENT / scale < np.abs(centre).max():
        return points
    note(f"{table.path}: the origin is far away, and is moved to the array's centre")
    return points - centre
