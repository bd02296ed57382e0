"""The options with which `analyze` and `export` read a table."""

import dataclasses
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxarray.errors import InputError, offering

if TYPE_CHECKING:
    from jaxarray.model.array import AntennaArray
    from jaxarray.synthesis.result import Result

TABLE_KEYS = ("unit", "frequency_hz", "wave_speed", "phase_unit", "columns", "sheet")
_PANEL = "Reading the file"


def _option(help: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=_PANEL)


Unit = Annotated[str | None, _option("Of its positions: wavelength, m, mm and so on.", "NAME")]
Frequency = Annotated[float | None, _option("At which the array is used.", "HZ")]
WaveSpeed = Annotated[float | None, _option("If not that of light: 343 for sound in air.", "M/S")]
PhaseUnit = Annotated[str | None, _option("Of its phases, if it does not say.", "deg|rad")]
Column = Annotated[
    list[str] | None, _option("Name a column, as in x=Easting or gain_db=3.", "OURS=THEIRS")
]
Sheet = Annotated[str | None, _option("The sheet of a workbook.", "NAME")]


@dataclasses.dataclass(frozen=True)
class Options:
    """The values of the options above."""

    unit: str | None
    frequency_hz: float | None
    wave_speed: float | None
    phase_unit: str | None
    column: list[str] | None
    sheet: str | None

    @property
    def of_table(self) -> dict[str, Any]:
        """Those that a table of elements and a table of a pattern both take."""
        columns = _column_names(self.column) or None
        return {"columns": columns, "sheet": self.sheet, "phase_unit": self.phase_unit}


def flag(key: str) -> str:
    """The option that stands for a problem file's key."""
    return {"columns": "--column", "file": "--element"}.get(key, f"--{key.replace('_', '-')}")


def flags(*keys: str) -> AbstractContextManager[None]:
    """Within this, messages advise these options alone, as the command line spells them."""
    return offering(**{key: flag(key) for key in keys})


def read(file: Path, options: Options) -> tuple["AntennaArray", "Result | None"]:
    """The array in a file or a result folder; for a folder, also the result."""
    from jaxarray.io.results import REPORT
    from jaxarray.io.tables import read_array

    if file.suffix.lower() == ".toml":
        raise InputError(f"{file}: this is a problem; run design on it, and give the result folder")
    if (file / REPORT).exists():
        from jaxarray.synthesis.result import Result

        for key, value in ({"unit": options.unit} | options.of_table).items():
            if value:
                raise InputError(
                    f"{file}: a result names its units and columns; remove {flag(key)}"
                )
        with offering():  # its problem was settled when it was designed
            result = Result.load(file)
        return result.array, result
    array = read_array(
        file,
        unit=options.unit,
        frequency_hz=options.frequency_hz,
        wave_speed=options.wave_speed,
        **options.of_table,
    )
    return array, None


def _column_names(pairs: list[str] | None) -> dict[str, str | int]:
    names: dict[str, str | int] = {}
    for pair in pairs or ():
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not (ours and theirs) or ours in names:
            raise InputError(f"--column: found {pair!r}; give each name once, as in x=Easting")
        names[ours] = int(theirs) if theirs.isdecimal() and len(theirs) < 10 else theirs
    return names
