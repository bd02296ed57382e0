"""Tables inside workbooks, MATLAB and NumPy archives, and acoular's XML."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

import numpy as np

from jaxarray.archives import open_zip, unpack
from jaxarray.errors import InputError, advise, suggest
from jaxarray.io.matfile import read_variables
from jaxarray.io.sheet import MAX_COLUMNS, MAX_TABLE_BYTES, Row, Sheet, check_rows, find_table
from jaxarray.io.text import check_size, read_bytes, read_text, shown
from jaxarray.notes import note

_POSITIONS = ("positions", "position", "pos", "elementposition", "xyz")
_FACTS = {"unit": "unit", "frequency_hz": "frequency", "wave_speed": "wave speed"}
_MAX_CELLS = 10_000_000


def read_xlsx(path: Path, name: str | None) -> Sheet:
    """The table on the named sheet, or on the only one in use. Formulas give their saved values."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"{path}: to read it, pip install 'jaxarray[xlsx]'") from None
    with _damaged(path, "an xlsx workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(_archive(path)), read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
        if name is not None and name not in titles:
            raise InputError(f"{path}: has no sheet {shown(name)}; {suggest(name, titles)}")
        pages = {}
        for title in titles if name is None else [name]:
            book[title].reset_dimensions()  # the stated size may be wrong, or huge
            if rows := _cells(path, book[title].iter_rows(values_only=True)):
                pages[title] = rows
    if len(pages) > 1:
        advice = advise("give {sheet}, to choose one") or "keep one"
        raise InputError(f"{path}: has sheets {shown(list(pages))}; {advice}")
    return find_table(path, next(iter(pages.values()), []))


def read_npz(path: Path) -> Sheet:
    """The vectors of a NumPy archive. Pickled objects are refused, never loaded."""
    with _damaged(path, "an npz file of plain arrays"):
        return _from_variables(path, unpack(_archive(path)), False)


def read_mat(path: Path) -> Sheet:
    """The vectors of a MATLAB file."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    with _damaged(path, "a MATLAB file, as from save -v7"):
        variables = read_variables(data, MAX_TABLE_BYTES)
    ours = "toolbox_weights" in variables
    if not ours and any(value.dtype.kind == "c" for value in variables.values()):
        note(
            f"{path}: weights are taken as they stand; conjugate any that were made for the "
            "Weights argument of the Phased Array System Toolbox"
        )
    return _from_variables(path, variables, True)


def read_xml(path: Path) -> Sheet:
    """The microphones of an acoular geometry, which is in metres."""
    parser, lines, points = expat.ParserCreate(), [], []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag.lower() == "pos":
            named = {key.lower(): value.strip() for key, value in attributes.items()}
            lines.append(parser.CurrentLineNumber)
            points.append([named.get(axis, "") for axis in "xyz"])

    def refuse_entities(*_: object) -> None:
        raise InputError(f"{path}: line {parser.CurrentLineNumber}: found an entity; remove it")

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entities
    text = read_text(path, MAX_TABLE_BYTES)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise InputError(f"{path}: line {error.lineno}: {reason}; give valid XML") from None
    if not points:
        raise InputError(f'{path}: found no <pos x="" y="" z=""/>; give an acoular geometry')
    return Sheet(list("xyz"), list(zip(*points, strict=True)), lines, {"unit": "m", "sound": "yes"})


READERS = {".npz": read_npz, ".mat": read_mat, ".xml": read_xml}


@contextlib.contextmanager
def _damaged(path: Path, kind: str) -> Iterator[None]:
    """The libraries answer a damaged file with errors of any type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: cannot be read ({shown(str(error))}); give {kind}") from None


def _archive(path: Path) -> bytes:
    data = read_bytes(path, MAX_TABLE_BYTES)
    size = sum(member.file_size for member in open_zip(data).infolist())
    check_size(path, size, MAX_TABLE_BYTES)
    return data


def _cells(path: Path, values: Iterator[tuple]) -> list[Row]:
    rows: list[Row] = []
    width, seen = 0, 0
    for number, row in enumerate(values, 1):
        check_rows(path, number)
        width, seen = max(width, len(row)), seen + len(row)
        if width > MAX_COLUMNS or max(seen, width * len(rows)) > _MAX_CELLS:
            raise InputError(
                f"{path}: line {number}: the limits are {MAX_COLUMNS:,} columns and "
                f"{_MAX_CELLS:,} cells"
            )
        if any(cells := ["" if cell is None else str(cell).strip() for cell in row]):
            rows.append((number, cells))
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _from_variables(path: Path, variables: dict[str, np.ndarray], by_column: bool) -> Sheet:
    """`by_column`: whether three rows of positions are always x, y and z, as in MATLAB."""
    columns: dict[str, np.ndarray] = {}
    facts = {}
    for name, value in variables.items():
        if name.lower() in _FACTS and value.size == 1:
            facts[_FACTS[name.lower()]] = str(value.item())
        elif name.lower().partition("_")[0] in _POSITIONS and value.ndim:
            points = value[:, None] if value.ndim == 1 else value
            axes = points if points.shape[1] > 3 or (by_column and len(points) == 3) else points.T
            if points.ndim > 2 or len(axes) > 3:
                raise InputError(f"{path}: {shown(name)} is {value.shape}; give N x 3 or 3 x N")
            unit = "".join(name.partition("_")[1:])
            columns |= {axis + unit: row for axis, row in zip("xyz", axes, strict=False)}
        else:
            columns[name] = value.ravel() if value.size in value.shape or not value.ndim else value
    if not columns:
        raise InputError(f"{path}: found no arrays; give one for each column, by name")
    return Sheet(list(columns), list(columns.values()), None, facts)
