"""Element patterns from files of any known format."""

import functools
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxarray.errors import InputError, advise, offering
from jaxarray.io import units
from jaxarray.io.columns import Names
from jaxarray.io.patterns import cst, feko, grasp, hfss, msi, nec, plain
from jaxarray.io.patterns.samples import Samples, select
from jaxarray.io.text import read_text
from jaxarray.model.array import AntennaArray
from jaxarray.model.elements.completion import Unsampled
from jaxarray.model.elements.grid import to_grid
from jaxarray.model.elements.mount import with_element
from jaxarray.model.elements.pattern import Pattern
from jaxarray.model.elements.polarisation import Polarised, Referenced, jones_vector
from jaxarray.model.elements.table import MAX_SAMPLES
from jaxarray.model.elements.tabulate import from_grid
from jaxarray.notes import note

Reader = Callable[[Path], list[Samples]]

_BY_SUFFIX: dict[str, Reader] = {
    ".ffd": hfss.read_ffd,
    ".ffs": cst.read_ffs,
    ".ffe": feko.read_ffe,
    ".cut": grasp.read_cut,
    ".msi": msi.read_msi,
    ".pln": msi.read_msi,
}
_ARCHIVES = (".xlsx", ".xlsm", ".mat", ".npz")
_HEAD = 8000
_ANGLE = re.compile(r"theta|angle|phi|azi|elev|θ|φ|ϕ|(?<![a-z])(az|el)(?![a-z])", re.IGNORECASE)


def read_pattern(
    files: str | Path | Sequence[str | Path],
    *,
    frequency_hz: float | None = None,
    block: int | None = None,
    polarisation: str | float | None = None,
    columns: Names | None = None,
    sheet: str | None = None,
    phase_unit: str | None = None,
    unsampled: Unsampled | None = None,
) -> Pattern:
    """The pattern in a file, or a pattern for each element from a list of files.

    Args:
        files: a path, or one for each element in their order.
        frequency_hz: picks one frequency of the file, to within 0.1%.
        block: picks one of several patterns that the frequency does not tell apart, from 1.
        polarisation: the element's own, for a file that holds one component, or co and cross.
        columns, sheet, phase_unit: for a table, as in `read_array`: {"theta": 1, "gain_db": 2}.
        unsampled: what holds in the directions that the file leaves out, as in `tabulate`.

    Returns:
        A `Pattern`, for `with_element`.

    >>> import jaxarray as ja
    >>> pattern = ja.elements.read_pattern("patch.ffd", frequency_hz=10e9)  # doctest: +SKIP
    >>> panel = ja.elements.with_element(ja.layouts.rectangular((8, 8)), pattern)  # doctest: +SKIP
    """
    of_table = {"columns": columns, "sheet": sheet, "phase_unit": phase_unit}
    return _read(files, frequency_hz, block, polarisation, of_table, unsampled)


def pattern_frequencies(path: Path, **of_table: Any) -> list[float]:
    """Those that a file states for its patterns, ascending."""
    blocks = _reader_with(path, of_table)(path)
    return sorted({block.frequency_hz for block in blocks if block.frequency_hz})


def read_pattern_array(
    path: str | Path, frequency_hz: float | None = None, **of_table: Any
) -> AntennaArray:
    """The elements of an HFSS array index with their patterns, or a lone pattern at the origin."""
    array, files = read_pattern_layout(path, frequency_hz)
    # Those who read an array have these options only by another way.
    with offering(
        *filter(lambda name: advise(f"{{{name}}}"), ["frequency_hz", *of_table]),
        block="read_pattern's block",
        polarisation="read_pattern's polarisation",
        copolar="with_element's or [element]'s copolar",
        unsampled="read_pattern's unsampled",
    ):
        pattern = read_pattern(files, frequency_hz=frequency_hz, **of_table)
        return note_reference(with_element(array, pattern), Path(path))


def read_pattern_layout(
    path: str | Path, frequency_hz: float | None
) -> tuple[AntennaArray, list[Path]]:
    """The same elements without their patterns, and each one's file."""
    path = Path(path)
    if not _is_index(path):
        return AntennaArray.at(np.zeros(1)), [path]
    files, metres = hfss.read_index(path)
    hertz = select(hfss.read_ffd(files[0]), frequency_hz, None).frequency_hz or frequency_hz
    try:
        return AntennaArray.at(metres * units.wavelengths_per("m", hertz, None)), files
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def holds_patterns(
    path: str | Path, columns: Names | None = None, sheet: str | None = None
) -> bool:
    """Whether `read_pattern_array` is the reader for a file."""
    path = Path(path)
    try:
        if _is_index(path) or _reader(path) is not plain.read_plain:
            return True
        likely = columns or path.suffix.lower() in _ARCHIVES or _ANGLE.search(_head(path))
        return bool(likely) and plain.is_pattern_table(path, columns, sheet)
    except InputError:
        return False


def pattern_files(path: str | Path) -> list[Path]:
    """The files that an HFSS array index names; none for any other file."""
    return hfss.read_index(Path(path))[0] if _is_index(Path(path)) else []


def note_reference(array: AntennaArray, path: Path) -> AntennaArray:
    """Say which co-polar reference was chosen for a file's patterns."""
    if name := getattr(array.element, "name", None):
        about, axis = "", np.asarray(array.element.frame)[:, 2]
        if axis[2] < 1 - 1e-9:
            theta, phi = np.degrees([np.arccos(axis[2]), np.arctan2(axis[1], axis[0])])
            about = f" about theta {theta:.0f}, phi {phi:z.0f}"
        advice = advise(" unless {copolar} is given")
        note(f"{path}: the strongest polarisation, {name}{about}, is co-polar{advice}")
    return array


def rechoose_reference(array: AntennaArray, path: Path) -> AntennaArray:
    """An index's array after its weights have changed, which may drive other ports."""
    if not isinstance(array.element, Referenced) or np.all(array.weights == array.weights[0]):
        return array
    driven = with_element(array, array.element)
    unchanged = getattr(driven.element, "name", None) == array.element.name
    return driven if unchanged else note_reference(driven, path)


def _read(
    files: str | Path | Sequence[str | Path],
    frequency_hz: float | None,
    block: int | None,
    polarisation: str | float | None,
    of_table: dict[str, Any],
    unsampled: Unsampled | None,
) -> Pattern:
    paths = [Path(one) for one in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("the list of pattern files is empty; give one, or one for each element")
    grids: dict[Path, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
    for path in dict.fromkeys(paths):
        samples = select(_reader_with(path, of_table)(path), frequency_hz, block)
        if not grids:
            first = samples
            _check_first(first, path, len(paths), polarisation)
        try:
            values = samples.spherical("y" if polarisation is None else polarisation)
            grids[path] = to_grid(samples.theta, samples.phi, values[:, None])
        except InputError as error:
            raise InputError(f"{samples.where}, where the pattern ends: {error}") from None
        in_tune = np.isclose(
            first.frequency_hz or 0, samples.frequency_hz or 0, units.SAME_FREQUENCY
        )
        if not (_alike(grids[path], grids[paths[0]]) and in_tune):
            raise InputError(
                f"{path}: its directions, components or frequency differ from those of "
                f"{paths[0].name}; export all elements alike"
            )
    theta, phi, _ = grids[paths[0]]
    try:
        values = np.concatenate([grids[path][2] for path in paths], axis=2)
        table = from_grid(theta, phi, values, unsampled=unsampled, name=str(paths[0]))
    except InputError as error:
        raise InputError(f"{paths[0]}: {error}") from None
    if first.basis == "scalar" and polarisation is not None:
        return Polarised(table, jones_vector(polarisation))
    return table


def _check_first(first: Samples, path: Path, count: int, polarisation: str | float | None) -> None:
    if (total := count * len(first.theta)) > MAX_SAMPLES:
        raise InputError(
            f"{path}: the patterns have {total:,} samples; the limit is {MAX_SAMPLES:,}"
        )
    if polarisation is not None and first.basis not in ("scalar", "co_cross"):
        raise InputError(f"{path}: gives its own polarisation; {advise('remove {polarisation}')}")
    if polarisation is None and first.basis == "co_cross":
        advice = advise("; if not, give {polarisation}")
        note(f"{path}: its co-polar field is taken to lie along y{advice}")


def _alike(one: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...]) -> bool:
    same_shape = one[2].shape == other[2].shape
    return same_shape and all(np.allclose(one[n], other[n], atol=0.01) for n in (0, 1))


def _reader_with(path: Path, of_table: dict[str, Any]) -> Reader:
    if (reader := _reader(path)) is plain.read_plain:
        return functools.partial(plain.read_plain, **of_table)
    for option in (option for option, value in of_table.items() if value):
        advice = advise(f"remove {{{option}}}")
        raise InputError(f"{path}: its format names its own columns and units; {advice}")
    return reader


def _reader(path: Path) -> Reader:
    suffix = path.suffix.lower()
    if suffix in _BY_SUFFIX or suffix in _ARCHIVES:
        return _BY_SUFFIX.get(suffix, plain.read_plain)
    text = read_text(path)
    head = text[:_HEAD]
    if hfss.INDEX_HEADER.search(head):
        raise InputError(f"{path}: this is an HFSS array index; give it as the array's file")
    if "NUMERICAL ELECTROMAGNETICS CODE" in head.upper():  # whose comments may say anything
        return nec.read_nec
    if msi.HEADING.search(head):
        return msi.read_msi
    if cst.TEXT_HEADER.search(head):
        return cst.read_text_export
    if "cst farfield source" in head.lower():
        return cst.read_ffs
    if "##file type" in head.lower():
        return feko.read_ffe
    return nec.read_nec if nec.HEADING.search(text) else plain.read_plain


def _is_index(path: Path) -> bool:
    other = path.suffix.lower() in (*_BY_SUFFIX, *_ARCHIVES) or path.is_dir()
    return not other and bool(hfss.INDEX_HEADER.search(_head(path)))


def _head(path: Path) -> str:
    return read_text(path)[:_HEAD]
