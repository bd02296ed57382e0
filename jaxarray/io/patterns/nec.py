"""NEC2: the radiation patterns in its printed output."""

import itertools
import re
from pathlib import Path

import numpy as np

from jaxarray.io.patterns.lines import Lines
from jaxarray.io.patterns.samples import Samples

# The words alone may stand in a comment. The heading has its columns' names below it.
HEADING = re.compile(
    r"- RADIATION PATTERNS -[^\n]{0,200}(?:\s{0,200}\n[^\n]{0,200}){0,4}?\s{0,200}- ANGLES -",
    re.IGNORECASE,
)

_FREQUENCY = re.compile(r"FREQUENCY\s{0,9}[:=]\s{0,20}(\S{1,30})\s{1,9}MHZ", re.IGNORECASE)
_ROW = re.compile(r"-?[0-9]*[.,][0-9]")
_SENSE = re.compile(r"LINEAR|RIGHT|LEFT", re.IGNORECASE)
_HEADER_LINES = 6
_NOTHING_DB = -999.0


def read_nec(path: Path) -> list[Samples]:
    """Every table of patterns, each at the frequency last printed above it."""
    lines = Lines(path)
    blocks: list[Samples] = []
    frequency = None
    while lines or not blocks:
        line = lines.take("the heading RADIATION PATTERNS")
        if found := _FREQUENCY.search(line):
            frequency = found[1], lines.at - 1  # which may be a comment's, so it is read later
        elif "RADIATION PATTERNS" in line.upper() and _heads_table(lines):
            hertz = None
            if frequency:
                hertz = 1e6 * lines.parse(frequency[0], 1, "the frequency", frequency[1])[0]
            blocks.append(_table(lines, hertz))
    return blocks


def _heads_table(lines: Lines) -> bool:
    """Whether the line just read is the last heading above a table, and not above an average."""
    first, *below = lines.lines[lines.at - 1 : lines.at + _HEADER_LINES]
    header = itertools.takewhile(lambda line: not _ROW.match(line.strip()), below)
    if any("AVERAGE" in line.upper() for line in header):
        return False
    return bool(HEADING.search("\n".join([first, *below]))) and not HEADING.search("\n".join(below))


def _table(lines: Lines, hertz: float | None) -> Samples:
    for _ in range(_HEADER_LINES):
        lines.at += not _ROW.match(lines.peek())
    start = lines.at
    # A row whose start is damaged still ends in a sense of polarisation and four numbers.
    while _ROW.match(line := lines.peek()) or (_SENSE.search(line) and line[-1].isdigit()):
        # The sense is left blank where there is no field.
        lines.lines[lines.at] = _SENSE.sub(" ", line)
        lines.at += 1
    count, lines.at = max(lines.at - start, 1), start
    rows = lines.block(count, 11, "the angles, gains, polarisation, E-theta and E-phi")
    values = rows[:, 7::2] * np.exp(1j * np.radians(rows[:, 8::2])) * (rows[:, 4:5] > _NOTHING_DB)
    return Samples(lines.where(lines.at - 1), rows[:, 0], rows[:, 1], values, "theta_phi", hertz)
