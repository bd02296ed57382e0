"""The options of `analyze` that stand for a problem's [element] table."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxarray.cli.reading import flag
from jaxarray.errors import InputError

if TYPE_CHECKING:
    from jaxarray.model.array import AntennaArray


def _option(help: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Element patterns")


Files = Annotated[
    list[Path] | None, _option("A pattern for a table's elements; repeat it for each.", "FILE")
]
Block = Annotated[int | None, _option("Which of the file's patterns, from 1.", "N")]
Origin = Annotated[str | None, _option("Of its phase: element, array or phase_centre.", "NAME")]
Unsampled = Annotated[
    str | None, _option("Directions left out: mirrored, revolved, zero or unknown.", "NAME")
]
Facing = Annotated[str | None, _option("The normal; or cylinder, or sphere.", "THETA,PHI")]
Rotation = Annotated[str | None, _option("About the normal; one, or one for each.", "DEGREES")]
Polarisation = Annotated[
    str | None, _option("Of a scalar or co-and-cross file: x, y, rhcp, lhcp or degrees.", "NAME")
]
Copolar = Annotated[
    str | None, _option("The reference: x, y, z, rhcp, lhcp, theta, phi or degrees.", "NAME")
]
Boresight = Annotated[str | None, _option("About which Ludwig-3 is taken.", "THETA,PHI")]


def attach(
    array: "AntennaArray", keys: dict[str, Any], frequency_hz: float | None
) -> "AntennaArray":
    """The array with the [element] table that has these keys."""
    from jaxarray.problem.element import ElementTable
    from jaxarray.problem.refusals import Refusal

    values = {key: _value(key, value) for key, value in keys.items() if value is not None}
    try:
        return ElementTable(**values).attach(array, frequency_hz)
    except Refusal as error:
        key = re.split(r"[.\[]", error.key)[0]
        raise InputError(f"{flag(key)}: {error.reason}" if key else error.reason) from None


def _value(key: str, text: Any) -> Any:
    """A word, a number, or numbers between commas; `facing` may have a pair for each element."""
    if not isinstance(text, str) or key == "sheet":
        return text
    try:
        numbers = [float(word) for word in re.split(r"[\s,;\[\]]+", text.strip(" []"))]
    except ValueError:
        return text
    if key in ("facing", "boresight"):
        if len(numbers) % 2:
            raise InputError(f"{flag(key)}: found {text!r}; give theta and phi, as in 90,0")
        if len(numbers) > 2:
            return list(zip(numbers[::2], numbers[1::2], strict=True))
    return numbers if len(numbers) > 1 else numbers[0]
