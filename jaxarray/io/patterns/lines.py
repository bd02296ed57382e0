"""A solver's text file, read from top to bottom, with a line number for every fault."""

import contextlib
import itertools
import re
from pathlib import Path

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io.text import read_text, shown

MAX_LINES = 10_000_000

_SEPARATORS = str.maketrans(',;"', "   ")
_DECIMAL_COMMAS = str.maketrans(',;"', ".  ")
_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:(?:[eEdD]|(?=[-+]))([-+]?[0-9]+))?"
)
_FILLING = ' ,;"\t\v\f\xa0\u202f\u3000'
_EXPONENT = re.compile(r"[eE][-+]([0-9]+)")


class Lines:
    """The lines that hold something, and a place among them."""

    def __init__(self, path: Path, comment: str | None = None) -> None:
        text = read_text(path)
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{path}: has more than {MAX_LINES:,} lines, which is the limit")
        lines = text.replace("\u2212", "-").split("\n")
        if comment:
            lines = [line.partition(comment)[0] for line in lines]
        held = np.array([bool(line.strip(_FILLING)) for line in lines])
        self.path, self.at = path, 0
        self.numbers = np.flatnonzero(held) + 1
        self.lines = list(itertools.compress(lines, held.tolist()))
        if held[-1] and _cut_short(self.lines[-2:]):
            raise self.fault("the file ends inside a number; export it again", len(self.lines) - 1)

    def __bool__(self) -> bool:
        return self.at < len(self.lines)

    def peek(self) -> str:
        """The next line; empty at the end."""
        return self.lines[self.at].strip() if self else ""

    def take(self, what: str) -> str:
        """The next line, which must be there."""
        if not self:
            raise self.fault(f"the file ends before {what}; export it again")
        self.at += 1
        return self.lines[self.at - 1].strip()

    def skip_title(self) -> None:
        """Move to the next line that is all numbers."""
        while self and not is_numeric(self.peek()):
            self.at += 1

    def row(self, width: int, what: str) -> list[float]:
        """The next line, as so many numbers."""
        return self.parse(self.take(what), width, what, self.at - 1)

    def count(self, value: float, what: str) -> int:
        """A number from the line just read, which counts something."""
        if not (1 <= value <= MAX_LINES and value == round(value)):
            advice = f"give a whole number from 1 to {MAX_LINES:,}"
            raise self.fault(f"{what} is {value:g}; {advice}", self.at - 1)
        return int(value)

    def block(self, count: int, width: int, what: str) -> np.ndarray:
        """The next rows of numbers, shape (count, width)."""
        start, rows = self.at, self.lines[self.at : self.at + count]
        values = np.empty(0)
        if len(rows) == count > 0:
            with contextlib.suppress(ValueError):
                spaced = [row.replace(",", " ").replace(";", " ") for row in rows]
                values = np.loadtxt(spaced, ndmin=2, comments=None)
        if values.shape != (count, width) or not (np.abs(values) < 1e30).all():
            values = np.empty((len(rows), width))
            for n, row in enumerate(rows):
                values[n] = self.parse(row, width, f"{what} (row {n + 1} of {count})", start + n)
        self.at += len(rows)
        if len(rows) < count:
            raise self.fault(
                f"the file ends after {len(rows):,} of {count:,} rows; export it again"
            )
        return values

    def parse(self, text: str, width: int, what: str, at: int) -> list[float]:
        """So many numbers, from a part of the line at `at`."""
        for marks in (_SEPARATORS, _DECIMAL_COMMAS):
            words = text.translate(marks).split(maxsplit=width)
            # Fortran drops the E from an exponent of three digits.
            found = [match for word in words if (match := _NUMBER.fullmatch(word))]
            if len(found) == len(words) == width:
                values = [float(f"{match[1]}e{match[2] or 0}") for match in found]
                if max(map(abs, values)) < 1e30:
                    return values
        numbers = "a finite number" if width == 1 else f"{width} finite numbers"
        raise self.fault(f"found {shown(text.strip())}; give {numbers}: {what}", at)

    def finish(self) -> None:
        """Refuse what follows the last row that the header counts."""
        if self:
            raise self.fault(f"found {shown(self.peek())} after the last row; correct the counts")

    def where(self, at: int | None = None) -> str:
        """The file and the number of a line: by default the next one, or else the last."""
        at = min(self.at if at is None else at, len(self.lines) - 1)
        return f"{self.path}: line {self.numbers[at] if self.lines else 1}"

    def fault(self, message: str, at: int | None = None) -> InputError:
        return InputError(f"{self.where(at)}: {message}")


def is_numeric(line: str) -> bool:
    """Whether a line is numbers alone."""
    return all(map(_NUMBER.fullmatch, line[:500].translate(_SEPARATORS).split()[:8]))


def _cut_short(lines: list[str]) -> bool:
    """Every number in the last two lines has an exponent of one length, but for the last."""
    words = " ".join(line[-500:] for line in lines).translate(_SEPARATORS).split()[-4:]
    digits = [len(match[1]) if (match := _EXPONENT.search(word)) else 0 for word in words]
    return len(digits) == 4 and digits[0] == digits[1] == digits[2] > digits[3] and "." in words[3]
