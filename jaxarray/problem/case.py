"""The [[case]], [codebook] and [band] tables: the duties that one array has."""

import itertools
import math
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from jaxarray.errors import InputError, offering
from jaxarray.io.text import shown
from jaxarray.problem.beam import COORDINATES, Beam
from jaxarray.problem.dead import Dead
from jaxarray.problem.mask import Limit
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.shape import Shape
from jaxarray.problem.table import Context, InputPath, Table

MAX_CASES = 16_384
_WIDEST_BAND = 1000.0
_SAFE_NAME = re.compile(r"\w([\w .+-]{0,58}[\w+-])?")
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)

Hertz = Annotated[float, Field(gt=0)]
Values = Annotated[tuple[float, ...], Field(min_length=1, max_length=MAX_CASES)]
Count = Annotated[int, Field(ge=1, le=MAX_CASES)]


class CaseTable(Table):
    """One duty. Its keys stand in place of the problem's own."""

    name: str
    beam: Beam | None = None
    shape: Shape | None = None
    limit: tuple[Limit, ...] | None = None
    frequency_hz: Hertz | None = None
    off: Dead | None = None

    @field_validator("name")
    @classmethod
    def _names_a_file(cls, name: str) -> str:
        if not _SAFE_NAME.fullmatch(name) or _DEVICE_NAME.fullmatch(name):
            raise InputError(
                f"{shown(name)} cannot name the case's file; give up to 60 letters, digits, "
                "spaces and _ . + -, beginning with a letter or a digit"
            )
        return name


class Codebook(Table):
    """A case for each of many beam directions: every combination of the values of two
    coordinates, or the rows of a file."""

    angle: float | Values | None = None
    axis_angle: float | Values | None = None
    azimuth: float | Values | None = None
    u: float | Values | None = None
    v: float | Values | None = None
    theta: float | Values | None = None
    phi: float | Values | None = None
    count: Count | tuple[Count, Count] | None = None
    """With it, each list is a range, which this many evenly spaced values fill."""
    file: InputPath | None = None
    half_width: float | None = Field(None, gt=0, lt=180)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.file is None) != bool(self._given):
            raise InputError(
                "give the directions as lists, such as angle = [-30, 0, 30], or else as a file"
            )
        ranges = [values for values in self._given.values() if isinstance(values, tuple)]
        if self.count and (
            np.size(self.count) not in (1, len(ranges)) or {*map(len, ranges)} != {2}
        ):
            raise Refusal(
                "count", "fills ranges; give one count for each, and each as [first, last]"
            )
        return self

    def cases(self) -> list[CaseTable]:
        """They are named beam1, beam2 and so on; the last coordinate runs fastest."""
        names, rows = self._from_file() if self.file else self._from_lists()
        found = []
        for number, row in enumerate(rows, 1):
            keys: dict[str, Any] = dict(zip(names, row, strict=True))
            try:
                beam = Beam(**keys, half_width=self.half_width)
            except InputError as error:
                raise InputError(f"beam {number}: {error}") from None
            found.append(CaseTable(name=f"beam{number:0{len(str(len(rows)))}}", beam=beam))
        return found

    @property
    def _given(self) -> dict[str, float | tuple[float, ...]]:
        return {key: value for key in COORDINATES if (value := getattr(self, key)) is not None}

    def _from_lists(self) -> tuple[list[str], list[tuple[float, ...]]]:
        counts, axes = itertools.cycle(np.ravel(self.count or 0)), []
        for values in self._given.values():
            filled = isinstance(values, tuple) and self.count
            axes.append(np.linspace(*values, next(counts)) if filled else np.ravel(values))  # type: ignore[misc, call-overload]
        _check_count(math.prod(map(len, axes)))
        return list(self._given), list(itertools.product(*(axis.tolist() for axis in axes)))

    @offering()
    def _from_file(self) -> tuple[list[str], list[tuple[float, ...]]]:
        from jaxarray.io.columns import read_columns

        assert self.file is not None
        table = read_columns(self.file)
        if not (names := [name for name in COORDINATES if table.has(name)]):
            raise Refusal(
                "file", "has no column of directions; give angle, u and v, or theta and phi"
            )
        _check_count(len(table))
        columns = (table.numbers(n) if n in ("u", "v") else table.degrees(n) for n in names)
        return names, list(zip(*(column.tolist() for column in columns), strict=True))


class FrequencyBand(Table):
    """Every requirement holds at every frequency between two."""

    frequency_hz: tuple[Hertz, Hertz]
    steering: Literal["delay", "phase"] = "delay"

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.frequency_hz
        if low > high:
            raise Refusal("frequency_hz", f"the range runs backward; give [{high:g}, {low:g}]")
        return self

    def check_against(self, problem: Context) -> None:
        for hertz in self.frequency_hz:
            frequency_ratio(hertz, problem)


def frequency_ratio(hertz: float, problem: Context) -> float:
    """A frequency, over that at which the problem's lengths are in wavelengths."""
    if problem.frequency_hz is None:
        raise Refusal(
            "frequency_hz",
            "the array has no frequency of its own; add array.frequency_hz and array.unit, such as "
            '"mm" or "wavelength"',
        )
    if not 1 / _WIDEST_BAND <= (ratio := hertz / problem.frequency_hz) <= _WIDEST_BAND:
        raise Refusal(
            "frequency_hz",
            f"{hertz:g} is far from array.frequency_hz, {problem.frequency_hz:g}; give it in hertz",
        )
    return ratio


def _check_count(count: int) -> None:
    if count > MAX_CASES:
        raise InputError(f"these are {count:,} beams; the limit is {MAX_CASES:,}")
