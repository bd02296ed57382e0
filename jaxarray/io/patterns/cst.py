"""CST: far-field sources (.ffs), and the text export of a far-field plot."""

import re
from pathlib import Path

import numpy as np

from jaxarray.io.patterns.lines import Lines
from jaxarray.io.patterns.samples import Basis, Samples, ludwig_circular, pairs
from jaxarray.io.text import shown

TEXT_HEADER = re.compile(
    r"theta\s{0,20}\[[^\n]{0,99}abs\([^\n]{0,400}\n\W{0,9}-----", re.IGNORECASE
)

_COLUMN = re.compile(r"([a-z.]{1,20}(?:\([a-z.-]{1,20}\))?)\[([^\]]{0,20})\]")
_BASES: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "theta_phi",
    ("copol", "cross"): "co_cross",
    ("horiz", "verti"): "x_y",
    ("right", "left"): "right_left",
}
# The total names the quantity. The components' columns name only their unit, which may be blank.
_FIELD = re.compile(r"abs\([ehv](-?(field|pattern))?\.?\)")
_POWER = re.compile(r"abs\((dir|gain|grlz|rlzd|real|p\)|power|rcs).*")


def read_ffs(path: Path) -> list[Samples]:
    """A header, and then for each frequency the counts and rows, with theta running fastest."""
    lines = Lines(path, comment="//")
    lines.skip_title()
    lines.row(1, "the version")
    if (kind := lines.take("the data type").strip(' ",;')).lower() != "farfield":
        raise lines.fault(f"the data type is {shown(kind)}; export a Farfield", lines.at - 1)
    count = lines.count(lines.row(1, "the count of frequencies")[0], "the count of frequencies")
    frame = lines.block(3, 3, "the position, the z axis and the x axis")
    remark = ""
    if not np.allclose(frame, [[0, 0, 0], [0, 0, 1], [1, 0, 0]], atol=1e-9):
        remark = "its own position and axes are taken as the element's, and are not applied"
    frequencies = lines.block(4 * count, 1, "three powers and the frequency")[3::4, 0]
    blocks = []
    for hertz in frequencies.tolist():
        counts = lines.row(2, "the counts of phi and theta")
        size = lines.count(counts[0], "phi's count") * lines.count(counts[1], "theta's count")
        rows = lines.block(size, 6, "phi, theta, and Re and Im of E-theta and E-phi")
        where, values = lines.where(lines.at - 1), pairs(rows[:, 2:])
        blocks.append(Samples(where, rows[:, 1], rows[:, 0], values, "theta_phi", hertz, remark))
    lines.finish()
    return blocks


def read_text_export(path: Path) -> list[Samples]:
    """Named columns with their units, over a line of dashes."""
    lines = Lines(path)
    header = ""
    while not ("theta[" in header and "abs(" in header):
        header = "".join(lines.take("the header").lower().split())
    found = _COLUMN.findall(header)
    names, units = [name for name, _ in found], dict(found)
    for components in _BASES:
        needed = [f"{part}({name})" for name in components for part in ("abs", "phase")]
        if {"theta", "phi", *needed} <= units.keys():
            break
    else:
        raise lines.fault(
            f"found columns {shown(' '.join(names))}; export the magnitude and phase of two "
            "components, in the spherical or the Ludwig 3 system",
            lines.at - 1,
        )
    lines.at += lines.peek().startswith("---")
    rows = lines.block(max(len(lines.lines) - lines.at, 1), len(names), "one for each column")

    total = next(name for name in names if name.startswith("abs("))
    in_volts = units[total].startswith(("v", "mv", "a/"))
    is_field = _FIELD.fullmatch(total) or (in_volts and not _POWER.fullmatch(total))

    def column(name: str) -> np.ndarray:
        values, unit = rows[:, names.index(name)], units[name]
        if not name.startswith("abs"):
            return np.degrees(values) if unit.startswith("rad") else values
        for row in np.flatnonzero(values > 300 if "db" in unit else values < 0)[:1]:
            message = f"{name} is {values[row]:g}, which is out of range for [{unit}]; correct it"
            raise lines.fault(message, lines.at - len(rows) + row)
        if "db" in unit:
            return 10 ** (values / 20)
        # A linear gain, directivity or power density is the square of the field.
        return values if is_field else np.sqrt(values)

    values = [
        column(f"abs({name})") * np.exp(1j * np.radians(column(f"phase({name})")))
        for name in components
    ]
    angles, basis = (column("theta"), column("phi")), _BASES[components]
    if total.startswith("abs(h") and is_field:  # E is H turned a right angle about the direction
        a, b = values
        values = {"right_left": [-1j * a, 1j * b], "co_cross": [-b, a]}.get(basis, [b, -a])
    samples = Samples(lines.where(), *angles, np.column_stack(values), basis)
    return [ludwig_circular(samples, usually_spherical=True) if basis == "right_left" else samples]
