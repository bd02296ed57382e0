"""A pattern as a table with named columns, in any format that `read_sheet` reads."""

import copy
import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np

from jaxarray.errors import InputError, advise
from jaxarray.io import units
from jaxarray.io.columns import Columns, Names, check_phase_unit, read_sheet
from jaxarray.io.patterns.quantities import DIPOLE_DBI, Quantity, quantity
from jaxarray.io.patterns.samples import Basis, Samples, ludwig_circular
from jaxarray.io.patterns.wide import long_table
from jaxarray.io.text import shown
from jaxarray.notes import note

_THETA = ("theta", "θ", "theta_angle", "angle")
_PHI = ("phi", "φ", "phi_angle")
_ELEVATION = ("elevation", "el", "elev", "elevation_angle")
_AZIMUTH = ("azimuth", "az", "azi", "azim", "azimuth_angle")
_ANGLES = (_THETA, _PHI, _ELEVATION, _AZIMUTH)
_FREQUENCY = ("frequency", "freq")
_BASES: dict[Basis, tuple[str, str]] = {
    "theta_phi": ("theta", "phi"),
    "x_y": ("l3x", "l3y"),
    "co_cross": ("co", "cross"),
    "right_left": ("rhcp", "lhcp"),
}
# On a whole cut a linear gain falls to this share of its peak, and one in decibels goes negative.
_LINEAR_DIP = 0.05

Found = dict[int, Quantity]
"""Columns by their index."""


def is_pattern_table(path: Path, columns: Names | None, sheet: str | None) -> bool:
    """Whether a table has angles, and no positions."""
    held = read_sheet(path, sheet)
    try:
        keys = long_table(path, held, columns).keys
    except InputError:  # which the right reader will report
        keys = Columns(path, held).keys
    positions = [key for key in keys if re.match("(pos.*_)?(x(?!_?pol)|east)", key)]
    return any(_is_named(key, *_ANGLES) for key in keys) and not positions


def read_plain(
    path: Path,
    columns: Names | None = None,
    sheet: str | None = None,
    phase_unit: str | None = None,
) -> list[Samples]:
    """Angles, an optional frequency, and the whole field or two of its components."""
    check_phase_unit(phase_unit)
    table = long_table(path, read_sheet(path, sheet), columns)
    theta, phi = _directions(table)
    basis, values = _values(table, phase_unit, whole_cut=max(np.ptp(theta), np.ptp(phi)) > 170)
    hertz = np.zeros(len(theta))
    if table.has(*_FREQUENCY):
        if not table.unit(*_FREQUENCY):
            advice = advise("call the column frequency_hz", "name it so in {columns}")
            raise InputError(f"{path}: its frequency has no unit; {advice}")
        hertz = table.numbers(*_FREQUENCY, scales=units.HERTZ)
    table.check_names_read("theta, phi, azimuth, elevation, gain_db, amplitude or phase_deg")
    blocks = [
        Samples(table.where(rows[-1]), theta[rows], phi[rows], values[rows], basis,
                float(hertz[rows[0]]) or None)
        for rows in _blocks(theta, phi, hertz)
    ]  # fmt: skip
    if basis == "right_left" and values.imag.any():
        from_hfss = any(re.search("re[rl]hcp", key) for key in table.keys)
        return [ludwig_circular(block, usually_spherical=from_hfss) for block in blocks]
    return blocks


def _directions(table: Columns) -> tuple[np.ndarray, np.ndarray]:
    theta = phi = None
    if table.has(*_PHI) or table.has(*_AZIMUTH):
        phi = table.degrees(*(_PHI if table.has(*_PHI) else _AZIMUTH))
    else:
        table.check_absent(*_PHI)
        table.check_absent(*_AZIMUTH)
    if table.has(*_THETA) or (phi is None and not table.has(*_ELEVATION)):
        theta = table.degrees(*_THETA)
    elif table.has(*_ELEVATION):
        theta = 90 - table.degrees(*_ELEVATION)
        if phi is not None and np.ptp(phi) > 181 and -90 <= theta.min() < 0 and theta.max() <= 90:
            advice = advise("call it theta", "name it so in {columns}")
            raise InputError(
                f"{table.path}: its elevation runs from 0 to {90 - theta.min():g}, past the "
                f"zenith; if it is measured from the z axis, {advice}"
            )
    else:
        table.check_absent(*_THETA)
        table.check_absent(*_ELEVATION)
        theta = np.full(len(table), 90.0)
    return theta, np.zeros_like(theta) if phi is None else phi


def _blocks(theta: np.ndarray, phi: np.ndarray, hertz: np.ndarray) -> list[np.ndarray]:
    """The rows at each frequency, split again if a swept variable repeats every direction."""
    order = np.argsort(hertz, kind="stable")
    blocks = []
    for rows in np.split(order, np.flatnonzero(np.diff(hertz[order])) + 1):
        _, same, counts = np.unique(theta[rows] + 1j * phi[rows], False, True, True)
        repeats = counts[0] if np.ptp(counts) == 0 else 1
        blocks += [*np.sort(rows[np.argsort(same, kind="stable")].reshape(-1, repeats).T)]
    return blocks


def _values(table: Columns, phase_unit: str | None, whole_cut: bool) -> tuple[Basis, np.ndarray]:
    found = {
        index: quantity(key, table.sheet.names[index])
        for index, key in enumerate(table.keys)
        if key and not _is_named(key, *_ANGLES, _FREQUENCY)
    }
    basis, parts = _choose(table, found)
    for index, one in found.items():
        is_phase = not one.form and one.component and {"phase", "ang"} & {*one.key.split("_")}
        if is_phase and not (table.named or any(map(_has_phase, parts))):
            advice = advise("call it as in e_theta_phase_deg", "name it so in {columns}")
            name = shown(table.sheet.names[index])
            raise InputError(f"{table.path}: column {name} is not known; {advice}")
    fields = [_field(table, part, phase_unit, whole_cut) if part else None for part in parts]
    zero = np.zeros(len(table))
    values = np.column_stack([zero if field is None else field for field in fields])
    read = [table.sheet.names[n] or n + 1 for part in parts for n in part if part[n].form]
    spare = [n for n, one in found.items() if one.form and not any(n in part for part in parts)]
    if spare and not table.named and (advice := advise("{columns} names another")):
        listed = ", ".join(map(shown, read))
        note(
            f"{table.path}: of its quantities, {listed} is read; {advice}, as gain_db or amplitude"
        )
    if any(one.scale != 1 and one.key.endswith("db") for part in parts for one in part.values()):
        note(f"{table.path}: its levels in dBd are raised by {DIPOLE_DBI} dB, to dBi")
    if basis in ("theta_phi", "x_y") and not any(map(_has_phase, parts)):
        what = "their total power" if all(parts) else "the only one given"
        note(f"{table.path}: its components have no phases, so the pattern is scalar: {what}")
        return "scalar", np.linalg.norm(values, axis=1, keepdims=True) + 0j
    return basis, values


def _is_named(key: str, *names: tuple[str, ...]) -> bool:
    stem, _, unit = key.rpartition("_")
    name = stem if unit in (*units.DEGREES, *units.HERTZ) else key
    return name in itertools.chain(*names)


def _choose(table: Columns, found: Found) -> tuple[Basis, list[Found]]:
    """The columns that say the most: two components with phases, or else the whole field."""
    choices: list[tuple[Basis, list[Found]]] = []
    for basis, names in (*_BASES.items(), ("scalar", ("",))):
        held = {n: one for n, one in found.items() if one.component in names}
        sizes = [n for n, one in held.items() if one.form not in ("", "phase")]
        # One quantity serves for both components: the user's, or a field, or else the first.
        sizes.sort(key=lambda n: (n not in table.named, held[n].unclear, held[n].source != "e"))
        source = held[sizes[0]].source if sizes else ""
        parts: list[Found] = [{} for _ in names]
        for n in sorted(held, key=lambda n: (n not in table.named, held[n].key.endswith("db"))):
            one, part = held[n], parts[names.index(held[n].component)]
            repeated = one.form and one.form in (other.form for other in part.values())
            if not repeated and (n not in sizes or one.source == source):
                part[n] = one
        if sizes or (basis != "scalar" and any(one.form for one in held.values())):
            choices.append((basis, parts))
    if not choices:
        return "scalar", [found or {0: Quantity("", "", "", "")}]

    def worth(choice: tuple[Basis, list[Found]]) -> tuple[bool, ...]:
        basis, parts = choice
        sizes = [[n for n in part if part[n].form not in ("", "phase")] for part in parts]
        named = any(n in table.named for part in sizes for n in part)
        polarised = any(map(_has_phase, parts)) or basis in ("co_cross", "right_left")
        whole = all(sizes) or any(map(_has_phase, parts))
        return named, any(sizes), whole and polarised and basis != "scalar", whole, len(parts) == 1

    basis, parts = max(choices, key=worth)
    parts = [part if any(one.form for one in part.values()) else {} for part in parts]
    if len({_has_phase(part) for part in parts if part}) > 1:
        raise InputError(f"{table.path}: only one component has a phase; give both")
    return basis, parts


def _has_phase(part: Found) -> bool:
    return any(one.form in ("phase", "real") for one in part.values())


def _field(table: Columns, part: Found, phase_unit: str | None, whole_cut: bool) -> np.ndarray:
    """One component's complex field, or the whole of a scalar one."""
    sizes = [n for n, one in part.items() if one.form in ("real", "imag", "amplitude")]
    if not sizes:
        names = [name for n in part if (name := table.sheet.names[n]) and part[n].key]
        advice = advise(
            "give columns such as gain_db and phase_deg, real and imag, or e_theta_real, "
            "e_theta_imag, e_phi_real and e_phi_imag",
            "name them so in {columns}",
        )
        among = f" in {shown(names)}" * bool(names)
        raise InputError(f"{table.path}: found no field{among}; {advice}")
    index = min(sizes, key=lambda n: part[n].form != "real")
    view = copy.copy(table)
    view.keys = [part[n].key if n in part else "" for n in range(len(table.keys))]
    size = part[index]
    if size.key == "amplitude" and (size.unclear or size.exponent != 1):
        size = _power(view, index, size, whole_cut)
        view.keys[index] = size.key
    values = view.complex(phase_unit)
    assert values is not None
    if size.exponent != 1:
        values = np.abs(values) ** size.exponent * np.exp(1j * np.angle(values))
    return size.scale * values


def _power(view: Columns, index: int, size: Quantity, whole_cut: bool) -> Quantity:
    """A column of powers or levels that is not said to be in decibels, once its values are seen."""
    values = view.numbers("amplitude", scales={"": 1.0, "db": 1.0})
    name = shown(view.sheet.names[index] or index + 1)
    advice = advise("call it gain_db, gain_linear or amplitude", "name it so in {columns}")
    if values.min() < 0:
        if not size.unclear:
            raise InputError(
                f"{view.where(int(values.argmin()))}: {name} is a power, and cannot be "
                f"{values.min():g}; if it is in decibels, "
                + advise("call it gain_db", "name it so in {columns}")
            )
        note(f"{view.path}: column {name} has no unit, and is taken as decibels, as it is negative")
        return dataclasses.replace(size, key="amplitude_db", exponent=1.0)
    if size.unclear:
        if size.exponent == 1 or not whole_cut or values.min() > _LINEAR_DIP * values.max():
            raise InputError(f"{view.path}: column {name} has no unit; {advice}")
        note(f"{view.path}: column {name} has no unit, and is taken as a linear power")
    return size
