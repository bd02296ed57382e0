"""HFSS's reports, which may have a column for each cut, as one long table."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io import units
from jaxarray.io.columns import Columns, Names, key_of
from jaxarray.io.sheet import NUMBER, Sheet, number_in
from jaxarray.io.text import shown

_CONDITION = re.compile(r"([^\s=,(\[]{1,60})\s?=\s?('[^']{0,99}'|[-+.\w°]{1,40})")
_SWEEPS = {
    "theta": ("theta", units.DEGREES, "deg"),
    "phi": ("phi", units.DEGREES, "deg"),
    "azimuth": ("azimuth", units.DEGREES, "deg"),
    "elevation": ("elevation", units.DEGREES, "deg"),
    "freq": ("frequency", units.HERTZ, "hz"),
    "frequency": ("frequency", units.HERTZ, "hz"),
}


def long_table(path: Path, sheet: Sheet, names: Names | None) -> Columns:
    """The table with a row for each sample, where headers end as `- Freq='2GHz' Phi='90deg'`."""
    traces: dict[tuple[tuple[str, str], ...], dict[str, int]] = {}
    for index, header in enumerate(sheet.names):
        conditions = tuple((key_of(a), b.strip("'")) for a, b in _CONDITION.findall(header))
        traces.setdefault(conditions, {}).setdefault(_trace(header), index)
    shared = traces.pop((), {})
    if not traces:
        return _without_repeats(Columns(path, sheet, names))
    common = [
        name for name in next(iter(traces.values())) if all(name in t for t in traces.values())
    ]
    if not common:
        raise InputError(f"{path}: its cuts hold different quantities; export the same for each")
    rows = len(sheet.columns[0])
    long: dict[str, list[str] | np.ndarray] = {
        name: list(sheet.columns[index]) * len(traces) for name, index in shared.items()
    }
    for name in common:
        long[name] = [cell for trace in traces.values() for cell in sheet.columns[trace[name]]]
    stated = [dict(conditions) for conditions in traces]
    for variable in sorted(_SWEEPS.keys() & set().union(*stated)):
        values = [_value(path, variable, one.get(variable, "")) for one in stated]
        name, _, unit = _SWEEPS[variable]
        long[f"{name}_{unit}"] = np.repeat(values, rows)
    lines = sheet.lines and list(sheet.lines) * len(traces)
    whole = dataclasses.replace(sheet, names=[*long], columns=[*long.values()], lines=lines)
    headers = dict(enumerate(sheet.names, 1))
    names = {
        ours: _trace(headers.get(theirs, str(theirs)) if isinstance(theirs, int) else theirs)
        for ours, theirs in (names or {}).items()
    }
    return Columns(path, whole, names)


def _trace(header: str) -> str:
    """A column's name without its conditions. With nothing else, the name is its unit."""
    if not (found := _CONDITION.search(header)):
        return header
    before = header[: found.start()].partition(" - ")[0].rstrip(" -,@([")
    return f"{before} {_CONDITION.sub('', header[found.start() :]).strip(' ,()[]')}".strip()


def _value(path: Path, variable: str, text: str) -> float:
    _, scales, usual = _SWEEPS[variable]
    match = NUMBER.fullmatch(text)
    if not match or (unit := units.symbol(match[2]) or usual) not in scales:
        raise InputError(
            f"{path}: a column has {variable} = {shown(text)}; give each a number in {usual}"
        )
    return number_in(match) * scales[unit]


def _without_repeats(table: Columns) -> Columns:
    """HFSS repeats the swept angle before each quantity."""
    for index, key in enumerate(table.keys):
        first = table.keys.index(key)
        if first < index and np.array_equal(*(table.sheet.columns[n] for n in (first, index))):
            table.keys[index] = ""
    return table
