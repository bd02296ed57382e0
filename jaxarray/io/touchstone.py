"""The scattering matrix in a Touchstone file, of version 1 or 2."""

import dataclasses
import functools
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from jaxarray.errors import InputError, advise
from jaxarray.io import units
from jaxarray.io.text import read_text, shown
from jaxarray.io.units import SAME_FREQUENCY
from jaxarray.notes import note

MAX_PORTS = 2048
_SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,9})p|ts)", re.IGNORECASE)
_KEYWORD = re.compile(r"\[([^\]]{1,40})\](.*)")
# For each port, 1 where the matrix gives its voltage, and -1 where it gives its current.
_OUTPUTS = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}
_OPTIONS = {"unit": units.HERTZ, "kind": ("s", *_OUTPUTS), "form": ("ma", "db", "ri")}


@dataclasses.dataclass
class _Header:
    """What the lines above the data say. The defaults are the standard's."""

    unit: str = "ghz"
    kind: str = "s"
    form: str = "ma"
    ohms: list[str] = dataclasses.field(default_factory=lambda: ["50"])
    keywords: dict[str, list[str]] = dataclasses.field(default_factory=dict)

    @property
    def version_2(self) -> bool:
        return not self.word("version", "1").startswith("1")

    def word(self, keyword: str, default: str = "") -> str:
        return next(iter(self.keywords.get(keyword, ())), default)


def is_touchstone(path: str | Path) -> bool:
    """Whether the file's name ends as a Touchstone file's does."""
    return bool(_SUFFIX.fullmatch(Path(path).suffix))


def read_touchstone(path: str | Path, frequency_hz: float | None = None) -> np.ndarray:
    """The (ports, ports) scattering matrix at one of the file's frequencies, within 0.1%.

    Z, Y, H and G are converted at the file's reference resistances.

    Args:
        path: of a file such as "array.s4p".
        frequency_hz: needed if the file holds several.

    Returns:
        The complex matrix, as ratios and not in dB.

    >>> import jaxarray as ja
    >>> from pathlib import Path
    >>> _ = Path("port.s1p").write_text("# GHz S RI R 50\\n10 0.1 0.2\\n")
    >>> ja.read_touchstone("port.s1p", 10e9).tolist()
    [[(0.1+0.2j)]]
    """
    return read_network(Path(path)).at(frequency_hz)


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """A file's data, each frequency of which becomes a scattering matrix when it is asked for."""

    path: Path
    frequencies: np.ndarray
    matrix: Callable[[int], np.ndarray]

    def at(self, frequency_hz: float | None) -> np.ndarray:
        """The matrix at one of the file's frequencies."""
        return self.matrix(_nearest(self.path, self.frequencies, frequency_hz))

    def between(self, frequency_hz: float) -> np.ndarray:
        """The matrix at any frequency that the file covers, interpolated linearly."""
        order = np.argsort(self.frequencies)
        low, high = self.frequencies[order[[0, -1]]]
        if not low * (1 - SAME_FREQUENCY) <= frequency_hz <= high * (1 + SAME_FREQUENCY):
            held = " to ".join(dict.fromkeys(map(units.spelt_hertz, (low, high))))
            raise InputError(
                f"{self.path}: has data for {held}, and none at {units.spelt_hertz(frequency_hz)}; "
                "export more frequencies, or let one serve for all with coupling.frequency_hz"
            )
        place = float(np.interp(frequency_hz, self.frequencies[order], np.arange(len(order))))
        below, above = (self.matrix(int(order[int(end(place))])) for end in (np.floor, np.ceil))
        return below + place % 1 * (above - below)


def read_network(path: Path) -> Network:
    if not (suffix := _SUFFIX.fullmatch(path.suffix)):
        raise InputError(f"{path}: give a Touchstone file, whose name ends as .s4p or .ts does")
    header, lines = _sections(path, read_text(path))
    stated = header.word("number of ports", suffix[1] or "0")
    ports = int(stated) if stated.isdecimal() and len(stated) < 10 else 0
    if not 1 <= ports <= MAX_PORTS:
        raise InputError(f"{path}: has {shown(stated)} ports; give 1 to {MAX_PORTS:,}")
    rows = _rows(path, header, lines, ports)
    if (count := header.word("number of frequencies")) and count.lstrip("0") != str(len(rows)):
        raise InputError(
            f"{path}: holds {len(rows)} frequencies, but counts {shown(count)}; give the whole file"
        )
    frequencies = np.array([row[0] for row in rows]) * units.HERTZ[header.unit]
    matrix = functools.cache(lambda index: _checked(path, header, rows[index][1:], ports))
    return Network(path, frequencies, matrix)


def _checked(path: Path, header: _Header, values: np.ndarray, ports: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        matrix = _scattering(path, header, _matrix(header, values, ports))
    if not np.abs(matrix).max() < 1e6:
        raise InputError(f"{path}: holds values that are infinite or huge; give a passive network")
    if (gain := np.linalg.norm(matrix, 2) ** 2) > 1.02:
        note(f"{path}: is not passive: it returns up to {gain:.3g} times the power that it gets")
    return matrix


def _sections(path: Path, text: str) -> tuple[_Header, list[tuple[int, str]]]:
    """The header, and the numbered lines of network data."""
    header, data = _Header(), []
    section, has_options = "", False
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("!")[0].strip().lower()
        keyword = _KEYWORD.fullmatch(line)
        name = " ".join(keyword[1].replace("_", " ").split()) if keyword else ""
        if not line or (section == "begin information" and name != "end information"):
            continue
        if name in ("end", "noise data"):
            break
        if keyword:
            section, header.keywords[name] = name, keyword[2].split()
        elif line.startswith("#"):
            if not has_options:  # the standard ignores any later one
                _read_options(header, line, f"{path}: line {number}")
            has_options = True
        elif _continues(header, section):
            header.keywords[section] += line.split()
        else:
            data.append((number, line))
    if not has_options:
        note(f"{path}: has no line of options, so the standard's '# GHz S MA R 50' is taken")
    if header.word("matrix format", "full") not in ("full", "lower", "upper"):
        raise InputError(f"{path}: its [Matrix Format] is not known; give Full, Lower or Upper")
    if header.word("two-port data order", "21_12") not in ("21_12", "12_21"):
        raise InputError(f"{path}: its [Two-Port Data Order] is not known; give 12_21 or 21_12")
    return header, data


def _continues(header: _Header, section: str) -> bool:
    """Whether a keyword still lacks values, which may stand on the lines below it."""
    if section in ("", "network data", "end information"):
        return False
    ports = header.word("number of ports")
    for_each_port = section in ("reference", "mixed-mode order") and ports.isdecimal()
    return len(header.keywords[section]) < (int(ports[:9]) if for_each_port else 1)


def _read_options(header: _Header, line: str, where: str) -> None:
    ohms: list[str] | None = None
    for word in re.sub(r"\br(?=[0-9])", "r ", line[1:]).split():
        if names := [name for name, known in _OPTIONS.items() if word in known]:
            setattr(header, names[0], word)
        elif word == "r":
            ohms = []
        elif ohms is not None and word[0] in "0123456789.+(":
            ohms.append(word)
        else:
            raise InputError(
                f"{where}: found the option {shown(word)}; give a line such as '# GHz S MA R 50'"
            )
    header.ohms = ohms or header.ohms


def _rows(
    path: Path, header: _Header, lines: list[tuple[int, str]], ports: int
) -> list[np.ndarray]:
    """Each frequency, and the numbers of its matrix. A short row must not run into the next."""
    triangular = header.word("matrix format", "full") != "full"
    size = 1 + (ports * (ports + 1) if triangular else 2 * ports**2)
    rows: list[np.ndarray] = []
    held: list[float] = []
    number, version_2 = 1, header.version_2
    for number, line in lines:
        try:
            # Zero is written as -inf decibels.
            values = [
                *map(float, (line.replace("-inf", "-1e3") if header.form == "db" else line).split())
            ]
        except ValueError:
            values = [np.nan]
        if "_" in line or not np.isfinite(sum(values)):
            raise InputError(f"{path}: line {number}: found {shown(line)}; give numbers")
        if rows and not held and ports == 2 and len(values) == 5 and values[0] <= rows[-1][0]:
            break  # noise parameters follow
        # In version 1, a frequency's first line holds it and pairs; the others, only pairs.
        if (len(values) % 2 == bool(held) and not version_2) or len(held) + len(values) > size:
            raise InputError(
                f"{path}: line {number}: its {len(values)} numbers do not fit after {len(held)} "
                f"of this frequency's; each frequency of {ports} ports has {size}"
            )
        held += values
        if len(held) == size:
            rows.append(np.array(held))
            held = []
    if held or not rows:
        raise InputError(
            f"{path}: line {number}: the data end after {len(held)} of a frequency's "
            f"{size} numbers; give the whole file"
        )
    return rows


def _matrix(header: _Header, numbers: np.ndarray, ports: int) -> np.ndarray:
    first, second = numbers[::2], numbers[1::2]
    size = 10 ** (first / 20) if header.form == "db" else first
    values = first + 1j * second if header.form == "ri" else size * np.exp(1j * np.radians(second))
    if (shape := header.word("matrix format", "full")) == "full":
        by_columns = ports == 2 and header.word("two-port data order", "21_12") == "21_12"
        return values.reshape(ports, ports, order="F" if by_columns else "C")
    rows, columns = (np.tril_indices if shape == "lower" else np.triu_indices)(ports)
    matrix = np.zeros((ports, ports), complex)
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def _scattering(path: Path, header: _Header, matrix: np.ndarray) -> np.ndarray:
    """The scattering matrix of the single-ended ports, from a matrix of any kind."""
    ports = len(matrix)
    modes, factors = _modes(path, header.keywords.get("mixed-mode order"), ports)
    if header.kind != "s":
        if header.kind in "hg" and ports != 2:
            raise InputError(f"{path}: H and G describe two ports, not {ports}; give S, Y or Z")
        signs = np.resize(_OUTPUTS[header.kind], ports)
        if header.version_2:  # version 1 is normalised already
            ohms = factors * _resistances(path, header, ports)[np.abs(modes).argmax(axis=1)]
            matrix = matrix * np.outer(ohms ** (-signs / 2), ohms ** (-signs / 2))
        try:
            matrix = signs[:, None] * np.linalg.solve(
                matrix + np.eye(ports), matrix - np.eye(ports)
            )
        except np.linalg.LinAlgError:
            return np.full_like(matrix, np.inf)
    return modes.T @ matrix @ modes if "mixed-mode order" in header.keywords else matrix


def _resistances(path: Path, header: _Header, ports: int) -> np.ndarray:
    words = header.keywords.get("reference", header.ohms)
    try:
        ohms = np.broadcast_to([float(word) for word in words], ports)
    except ValueError:
        ohms = np.zeros(1)
    if not (ohms > 0).all():
        raise InputError(
            f"{path}: its reference is {shown(' '.join(words))}; give one positive resistance, "
            "or one for each port"
        )
    return ohms


def _modes(path: Path, order: list[str] | None, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """Each mode's wave as a sum of the ports' waves, and its resistance over theirs."""
    if order is None:
        return np.eye(ports), np.ones(ports)
    modes, factors = np.zeros((ports, ports)), np.ones(ports)
    for row, word in enumerate(order[:ports]):
        found = re.fullmatch(r"s([0-9]{1,4})|[dc]([0-9]{1,4}),([0-9]{1,4})", word)
        columns = [int(n) - 1 for n in found.groups() if n] if found else []
        if columns and 0 <= min(columns) <= max(columns) < ports:
            shares = {"s": [1], "d": [1, -1], "c": [1, 1]}[word[0]]
            modes[row, columns] = np.divide(shares, np.linalg.norm(shares))
            factors[row] = {"s": 1, "d": 2, "c": 0.5}[word[0]]
    if len(order) != ports or not np.allclose(modes @ modes.T, np.eye(ports)):
        raise InputError(f"{path}: its [Mixed-Mode Order] misses a port; give each once")
    note(f"{path}: its mixed modes are turned into single-ended ports")
    return modes, factors


def _nearest(path: Path, frequencies: np.ndarray, wanted: float | None) -> int:
    if wanted is None:
        if len(frequencies) == 1:
            return 0
        raise InputError(
            f"{path}: holds {len(frequencies)} frequencies, from {frequencies.min():.9g} to "
            f"{frequencies.max():.9g} Hz; {advise('give {frequency_hz}')}"
        )
    order = np.argsort(np.abs(frequencies - wanted))
    if not abs(frequencies[order[0]] - wanted) <= SAME_FREQUENCY * frequencies[order[0]]:
        near = " or ".join(f"{frequency:.9g}" for frequency in np.sort(frequencies[order[:2]]))
        advice = advise("give a {frequency_hz} of " + near)
        raise InputError(f"{path}: has no data at {wanted:.9g} Hz; {advice}")
    return int(order[0])
