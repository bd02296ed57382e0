"""Find the table in rows of text: its delimiter, its header, and what is written above it."""

import collections
import csv
import dataclasses
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from jaxarray.errors import InputError
from jaxarray.io import units
from jaxarray.io.text import shown

MAX_TABLE_BYTES = 64 * 2**20
MAX_ROWS = 1_100_000
MAX_COLUMNS = 5000

NUMBER = re.compile(
    r"([-+\u2212]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+\u2212]?[0-9]+)?) ?([^\W\d]*|°)"
)
"""A number with a point or a comma, and the unit that may follow it."""

# A spreadsheet's error value, such as #N/A, begins a row and not a comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|[!%]|//)+")
_BLANK = re.compile(r'[\s,;"]*|[-=]{3}[-=\s]*|```\w*')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^",;\t][^"]{0,200}$')
_TOTALS = {"total", "totals", "sum", "mean", "average"}
_FACT = re.compile(
    r"\W*(?:design )?(unit|frequency|wave speed)s? ?[:=][\s,;]*([^\t;]{1,40})", re.IGNORECASE
)
_WORD = re.compile(r'"[^"]{0,200}"|\S+(?: [(\[][^\s)\]]{1,20}[)\]])?')
_SEVERAL_NUMBERS = re.compile(r"[-+.\deE]+[\s,;][-+.\deE\s,;]*")
_LOOK_AHEAD = 200

Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""


@dataclasses.dataclass(frozen=True)
class Sheet:
    """A table as its file holds it.

    Attributes:
        names: the header; empty strings where there is none.
        columns: cells of text, or NumPy vectors.
        lines: each row's line in the file; None for a format without lines.
        facts: what the file says of the whole table: "unit", "frequency", "wave speed", "count".
    """

    names: list[str]
    columns: Sequence[Any]
    lines: Sequence[int] | None = None
    facts: dict[str, str] = dataclasses.field(default_factory=dict)


def parse_text(path: Path, text: str) -> Sheet:
    """The table in text separated by commas, semicolons, tabs, bars or spaces."""
    check_rows(path, text.count("\n") // 2)  # every second line may be empty
    lines: list[tuple[int, str]] = []
    comments = []
    for number, line in _records(text):
        if mark := _COMMENT.match(line):
            if len(lines) < _LOOK_AHEAD:
                comments.append((number, line[mark.end() :]))
        elif not _BLANK.fullmatch(line):
            lines.append((number, line.partition(" !")[0]))
    sample = lines[:_LOOK_AHEAD]
    delimiter = _delimiter([line for _, line in sample[len(sample) // 2 :]])
    rows = [(number, _split(path, number, line, delimiter)) for number, line in lines]
    remarks = [(n, _split(path, n, line.replace('"', ""), delimiter)) for n, line in comments]
    return find_table(path, rows, remarks)


def find_table(path: Path, rows: list[Row], comments: Iterable[Row] = ()) -> Sheet:
    """The table in rows that may begin with a title, a header, a row of units or a count."""
    check_rows(path, len(rows))
    counts = [sum(map(_is_number, cells)) for _, cells in rows[:_LOOK_AHEAD]]
    if not any(counts):
        raise InputError(f"{path}: found no rows of numbers; give a header, then a row an entry")
    shapes = [(len(cells), count) for (_, cells), count in zip(rows, counts, strict=False)]
    tally = collections.Counter(shape for shape in shapes[len(shapes) // 2 :] if shape[1])
    usual = max(tally or shapes, key=lambda shape: (tally[shape], shape[1]))
    first, width = shapes.index(usual), usual[0]
    # Rows between the last line of words and the first usual row are damaged data, not a title.
    words = [n for n in range(first) if not counts[n]]
    start = max([n for n in words if len(rows[n][1]) == width] or words or [-1]) + 1
    above = [row for row in comments if row[0] < rows[first][0]]
    names = _header(rows[:start], above, width)
    facts = _facts([*above, *rows[:start]])
    if not any(names) and width > 1 and len(cells := rows[start][1]) == 1 and cells[0].isdecimal():
        facts["count"], start = cells[0], start + 1
    data = rows[start:]
    width = len(names)
    for number, cells in data:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}: line {number}: found {len(cells)} values in {shown(' '.join(cells))}; "
                f"give {width}, as in the {'header' if any(names) else 'other rows'}"
            )
    if (label := data[-1][1][0]).lower().rstrip(":") in _TOTALS:
        raise InputError(f"{path}: line {data[-1][0]}: found a row of {shown(label)}; remove it")
    columns = [[cells[n] for _, cells in data] for n in range(width)]
    return Sheet(names, columns, [number for number, _ in data], facts)


def number_in(match: re.Match[str]) -> float:
    """The value of a match of `NUMBER`, without its unit."""
    return float(match[1].translate(str.maketrans(",\u2212dD", ".-ee")))


def check_rows(path: Path, count: int) -> None:
    """Refuse a table that is too long."""
    if count > MAX_ROWS:
        raise InputError(f"{path}: has more than {MAX_ROWS:,} rows, which is the limit")


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines; a line break inside a quoted cell does not end one."""
    lines = enumerate(text.split("\n"), 1)
    for number, line in lines:
        if line.count('"') % 2 and _OPEN_QUOTE.search(line[-300:]) and not _COMMENT.match(line):
            rest = next(lines, (0, ""))[1]
            if not rest.count('"') % 2:
                yield from ((number, line), (number + 1, rest))
                continue
            line = f"{line} {rest}"
        yield number, line


def _is_number(cell: str) -> bool:
    match = NUMBER.fullmatch(cell)
    return bool(match and (not match[2] or units.symbol(match[2]) in units.KNOWN))


def _delimiter(lines: list[str]) -> str | None:
    """The first that cuts most lines into cells of at most one number each. None: spaces."""
    for delimiter in ";\t|,":
        cut = 0
        for line in lines:
            cells = [cell.strip() for cell in line[:10_000].split(delimiter)]
            whole = not any(
                _SEVERAL_NUMBERS.fullmatch(cell) and (cell[-1] == "," or not _is_number(cell))
                for cell in cells
            )
            cut += len(cells) > 1 and (whole or delimiter == ";")
        if 2 * cut >= len(lines):
            return delimiter
    return None


def _split(path: Path, number: int, line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        plain = not any(mark in line for mark in '"([')
        cells = line.split() if plain else [word.strip('"') for word in _WORD.findall(line)]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}: line {number}: {error}") from None
    else:
        cells = line.split(delimiter)
    if len(cells) > MAX_COLUMNS and any(map(_is_number, cells[:MAX_COLUMNS])):
        raise InputError(
            f"{path}: line {number}: found {len(cells):,} columns; the limit is {MAX_COLUMNS:,}"
        )
    return [cell.strip() for cell in cells]


def _header(words: list[Row], comments: list[Row], width: int) -> list[str]:
    """The last line above the data, unless it is a title; or else a comment that fits."""
    names = list(words[-1][1]) if words else []
    if len(words) > 1 and len(upper := words[-2][1]) == len(names):
        symbols = [units.symbol(cell.strip("()[]-")) for cell in names]
        if set(symbols) <= {"", *units.KNOWN}:
            names = [
                name if name.lower().endswith(f"_{unit}") else f"{name} {unit}".strip()
                for name, unit in zip(upper, symbols, strict=True)
            ]
    if len(names) > 1 or len(names) == width:
        while len(names) > 1 and not names[-1]:
            names.pop()
        return names
    for _, cells in reversed(comments):
        if len(cells) == width and all(cells[1:]) and not any(map(_is_number, cells)):
            return cells
    return [""] * width


def _facts(rows: list[Row]) -> dict[str, str]:
    matches = (_FACT.match(" ".join(cells)) for _, cells in rows)
    return {match[1].lower(): match[2].strip() for match in matches if match}
