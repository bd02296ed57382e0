"""Named columns of numbers from a table in any format."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxarray.errors import InputError, advise, suggest
from jaxarray.io import containers, units
from jaxarray.io.sheet import MAX_TABLE_BYTES, NUMBER, Sheet, number_in, parse_text
from jaxarray.io.text import read_text, shown
from jaxarray.notes import note

Names = Mapping[str, str | int]
"""Our name for a column, and the file's name for it or its number, counted from 1."""

AMPLITUDE = (
    "amplitude",
    "magnitude",
    "mag",
    "amp",
    "ampl",
    "abs",
    "weight_mag",
    "weight_amplitude",
)
PHASE = ("phase", "ph", "pha", "arg", "weight_phase")
REAL = ("real", "re", "weight_real", "weight_re", "w_real", "w_re", "real_part")
IMAGINARY = ("imag", "im", "imaginary", "weight_imag", "weight_im", "w_imag", "w_im", "imag_part")
WEIGHT = ("weight", "weights", "w", "excitation", "taper")
_LEVEL = ("level", "gain", "power")
_VOLTS = {"": 1.0, "linear": 1.0, **units.VOLTS}
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


def read_columns(
    path: str | Path, names: Names | None = None, sheet: str | None = None
) -> "Columns":
    """The table in a text, xlsx, mat, npz or acoular XML file. `sheet` picks one of a workbook."""
    return Columns(Path(path), read_sheet(Path(path), sheet), names)


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    """The same table, as its file holds it."""
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xlsm"):
        return containers.read_xlsx(path, sheet)
    if sheet is not None:
        raise InputError(f"{path}: only an xlsx workbook has sheets; {advise('remove {sheet}')}")
    if suffix in containers.READERS:
        return containers.READERS[suffix](path)
    if suffix in (".xls", ".ods", ".npy", ".pkl", ".pickle", ".h5"):
        raise InputError(f"{path}: {suffix} files are not read; save it as csv, xlsx, mat or npz")
    return parse_text(path, read_text(path, MAX_TABLE_BYTES))


def check_phase_unit(phase_unit: str | None) -> None:
    """Refuse a unit of phase that is not known."""
    if phase_unit not in (None, *units.DEGREES):
        raise InputError(f"{advise('{phase_unit}')} is {shown(phase_unit)}; give deg or rad")


def key_of(name: str) -> str:
    """One spelling for a column's name, so that "Phase (°)" is "phase_deg"."""
    words = re.findall(r"[^\W_]+|°", unicodedata.normalize("NFKC", name).casefold())
    return "_".join([*words[:-1], *map(units.symbol, words[-1:])])


class Columns:
    """A table whose columns are found by any of several names, with or without a unit."""

    def __init__(self, path: Path, sheet: Sheet, names: Names | None = None) -> None:
        self.path, self.sheet = path, sheet
        self.keys = [key_of(name) for name in sheet.names]
        chosen = {self._index(theirs): key_of(ours) for ours, theirs in (names or {}).items()}
        if len(chosen) < len(names or {}):
            raise InputError(
                f"{path}: {advise('{columns}')} gives one column two names; give it one"
            )
        self.keys = ["" if key in chosen.values() else key for key in self.keys]
        for index, ours in chosen.items():
            unit = key_of(sheet.names[index]).rpartition("_")[2]
            keeps_unit = unit in units.KNOWN and ours.rpartition("_")[2] not in units.KNOWN
            self.keys[index] = f"{ours}_{unit}" if keeps_unit and "_" in self.keys[index] else ours
        self.named = frozenset(chosen)
        self._unread = set(chosen)
        self._first: int | None = None

    def __len__(self) -> int:
        return len(self.sheet.columns[self._first or 0])

    def where(self, row: int) -> str:
        """The file and line of a row, counted from 0, for a message."""
        lines = self.sheet.lines
        return f"{self.path}: " + (f"line {lines[row]}" if lines else f"entry {row + 1}")

    def has(self, *names: str) -> bool:
        """Whether a column has one of these names."""
        return self._find(names) is not None

    def unit(self, *names: str) -> str:
        """The unit in the name of a column; empty if there is none."""
        return self._need(names)[1]

    def numbers(
        self, *names: str, scales: Mapping[str, float] | None = None, unit: str = ""
    ) -> np.ndarray:
        """The finite numbers of the column with one of these names.

        `scales` converts from each unit that the header or a cell may name; `unit` is that of a
        column that names none.
        """
        index, named = self._need(names)
        scales = scales or dict.fromkeys(["", "db"] if names[0].endswith("db") else [""], 1.0)
        if (named or unit) not in scales:
            raise InputError(
                f"{self.path}: column {self._name(index)} is in {named or unit}; "
                f"give it in {' or '.join(filter(None, scales)) or 'no unit'}"
            )
        return self._parse(index, scales, named or unit)

    def degrees(self, *names: str) -> np.ndarray:
        """Angles in degrees, from a column in degrees unless its name says radians."""
        return self.numbers(*names, scales=units.DEGREES, unit="deg")

    def complex(self, phase_unit: str | None = None) -> np.ndarray | None:
        """Complex values from real and imaginary parts, or from amplitude or dB with phase."""
        polar = self._polar(phase_unit)
        if not (self.has(*REAL) or self.has(*IMAGINARY)):
            return polar
        values = self.numbers(*REAL, scales=_VOLTS) + 1j * self.numbers(*IMAGINARY, scales=_VOLTS)
        if polar is not None:
            # Either form may have been rounded; a phase may be missing, or an amplitude.
            other = polar if self.has(*PHASE) else polar * np.exp(1j * np.angle(values))
            other = other if self._amplitude() is not None else other * np.abs(values)
            for row in np.flatnonzero(np.abs(other - values) > 0.02 * np.abs(values).max())[:1]:
                raise InputError(
                    f"{self.where(row)}: the real and imaginary parts disagree with the "
                    "amplitude and phase; keep one of the two forms"
                )
        return values

    def check_absent(self, *names: str) -> None:
        """Refuse a column that looks like a misspelling of one that is optional and missing."""
        for index, key in enumerate([] if self.has(*names) else self.keys):
            stem = key.rpartition("_")[0]
            words = [name for name in names[:2] if name[0] == key[:1] and len(name) > 3]
            if stem in names or difflib.get_close_matches(stem or key, words, cutoff=0.8):
                advice = advise("call it that", "name it in {columns}")
                raise InputError(
                    f"{self.path}: column {self._name(index)} is not known; if it is {names[0]}, "
                    f"{advice}; if not, rename or remove it"
                )

    def check_names_read(self, known: str) -> None:
        """Refuse a name in `names` that nothing has asked for."""
        for index in self._unread:
            raise InputError(
                f"{self.path}: {advise('{columns}')} names {shown(self.keys[index])}, which is "
                f"not read; use {known}"
            )

    def _polar(self, phase_unit: str | None) -> np.ndarray | None:
        amplitude = self._amplitude()
        if not self.has(*PHASE):
            self.check_absent(*PHASE)
            return None if amplitude is None else amplitude + 0j
        named = self.unit(*PHASE)
        if named and phase_unit not in (None, named):
            raise InputError(
                f"{self.path}: its phases are in {named}; {advise('remove {phase_unit}')}"
            )
        degrees = self.numbers(*PHASE, scales=units.DEGREES, unit=phase_unit or "deg")
        if not (named or phase_unit) and degrees.any():
            advice = advise(
                "end their column's name in a unit, as in phase_deg or phase_rad",
                "give {phase_unit} as deg or rad",
            )
            raise InputError(f"{self.path}: the phases may be degrees or radians; {advice}")
        return (1.0 if amplitude is None else amplitude) * np.exp(1j * np.deg2rad(degrees))

    def _amplitude(self) -> np.ndarray | None:
        for names in (AMPLITUDE, WEIGHT, ("db", *(f"{level}_db" for level in _LEVEL))):
            if not self.has(*names):
                continue
            index, unit = self._need(names)
            if unit == "db" or names[0] == "db":
                levels = self._parse(index, {"db": 1.0}, "db", silent=True)
                for row in np.flatnonzero(levels > 600)[:1]:
                    raise InputError(f"{self.where(row)}: found {levels[row]:g} dB; give under 600")
                return 10 ** (levels / 20)
            if names is WEIGHT and not unit:
                return self._parse(index, _VOLTS, "", kind=complex)
            values = self.numbers(*names, scales=_VOLTS)
            if values.min() < 0:
                found = f"{self.where(int(values.argmin()))}: an amplitude is {values.min():g}"
                if values.max() <= 0:
                    raise InputError(f"{found}; for decibels, call the column amplitude_db")
                note(f"{found}, taken as a reversed sign; for decibels, call it amplitude_db")
            return values
        if not self.has(*REAL):
            for names in (AMPLITUDE, WEIGHT, _LEVEL):
                self.check_absent(*names)
            for level in filter(self.has, _LEVEL):
                raise InputError(
                    f"{self.path}: column {level!r} has no unit; call it amplitude or amplitude_db"
                )
        return None

    def _parse(
        self, index: int, scales: Mapping[str, float], unit: str, silent: bool = False,
        kind: type = float,
    ) -> np.ndarray:  # fmt: skip
        """`silent` allows minus infinity, the level of an element that is off."""
        cells = self.sheet.columns[index]
        self._unread.discard(index)
        # An archive may hold other variables, so only those that are read must be equally long.
        self._first = index if self._first is None else self._first
        if len(cells) != len(self) or not len(cells) or getattr(cells, "ndim", 1) != 1:
            raise InputError(
                f"{self.path}: {self._name(index)} has shape {np.shape(cells)}; give a vector "
                f"of numbers, as long as {self._name(self._first)}"
            )
        try:
            if not isinstance(cells, np.ndarray) and "_" in "".join(cells):
                raise ValueError  # Python would read 1_0 as 10
            numbers = cells if isinstance(cells, np.ndarray) else np.array([*map(kind, cells)])
            with np.errstate(all="ignore"):
                values = numbers.astype(kind, casting="same_kind") * scales[unit]
        except (TypeError, ValueError):
            values = np.array([self._cell(str(cell), scales, unit, kind) for cell in cells])
        for row in np.flatnonzero(~(np.isfinite(values) | (silent & (values == -np.inf))))[:1]:
            cell = str(cells[row])
            advice = "give a finite number"
            if "," in cell and NUMBER.fullmatch(cell) and not self._decimal_commas:
                advice = "its comma may mark decimals or thousands; write decimals with a point"
            raise InputError(
                f"{self.where(row)}: found {shown(cell) if cell else 'nothing'} in column "
                f"{self._name(index)}; {advice}"
            )
        return values

    def _cell(self, cell: str, scales: Mapping[str, float], unit: str, kind: type) -> Any:
        """A number as people write it; NaN if it is not one."""
        if cell.lower() == "-inf":
            return -np.inf
        if kind is complex and cell.endswith(("i", "j", "j)")) and "_" not in cell:
            try:
                return kind(cell.replace(" ", "").replace("i", "j"))
            except ValueError:
                return np.nan
        match = NUMBER.fullmatch(cell)
        if not match or ("," in cell and not self._decimal_commas):
            return np.nan
        return number_in(match) * scales.get(units.symbol(match[2]) or unit, np.nan)

    @functools.cached_property
    def _decimal_commas(self) -> bool:
        """No number has a point, and some comma cannot be a separator of thousands."""
        commas = False
        for column in (one for one in self.sheet.columns if not isinstance(one, np.ndarray)):
            for cell in filter(NUMBER.fullmatch, map(str, column)):
                if "." in cell:
                    return False
                commas = commas or ("," in cell and not _THOUSANDS.fullmatch(cell))
        return commas

    def _find(self, names: tuple[str, ...]) -> tuple[int, str] | None:
        found = []
        for index, key in enumerate(self.keys):
            stem, _, unit = key.rpartition("_")
            if key in names or (stem in names and unit in units.KNOWN):
                found.append((index, "" if key in names else unit))
        # Our own name wins over an alias, so that `names` can always settle a clash.
        found = [one for one in found if self.keys[one[0]].startswith(names[0])] or found
        if len(found) > 1:
            both = " and ".join(self._name(index) for index, _ in found[:2])
            raise InputError(f"{self.path}: columns {both} both give {names[0]}; keep one")
        return found[0] if found else None

    def _need(self, names: tuple[str, ...]) -> tuple[int, str]:
        if found := self._find(names):
            return found
        header = ", ".join(shown(name) for name in self.sheet.names[:12] if name)
        raise InputError(
            f"{self.path}: found {f'columns {header}' if header else 'no header'}; "
            + advise(f"give a column called {names[0]}", "name one in {columns}")
        )

    def _index(self, theirs: str | int) -> int:
        count = len(self.keys)
        if isinstance(theirs, int):
            if 1 <= theirs <= count:
                return theirs - 1
            raise InputError(f"{self.path}: there is no column {theirs}; give 1 to {count}")
        if self.keys.count(key_of(theirs)) == 1:
            return self.keys.index(key_of(theirs))
        names = [name for name in self.sheet.names if name and name.isprintable()]
        advice = suggest(theirs, names) if names else f"give a number from 1 to {count}"
        raise InputError(f"{self.path}: no one column is called {shown(theirs)}; {advice}")

    def _name(self, index: int) -> str:
        return shown(self.sheet.names[index] or index + 1)
