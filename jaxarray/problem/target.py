"""The [target] table: a pattern to copy."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from jaxarray.errors import InputError, offering
from jaxarray.io.tables import read_array
from jaxarray.measure.field import Field as ArrayField
from jaxarray.measure.fit import Span, WantedPattern, radius_of, span_of
from jaxarray.measure.geometry import angle_between
from jaxarray.measure.mask import coordinates
from jaxarray.model.array import MAX_ELEMENTS, AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.series import fourier_series, woodward_lawson
from jaxarray.problem import target_fields as fields
from jaxarray.problem.array import ArrayTable
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import Context, DesignSource, InputPath, Table

Range = tuple[float, float] | None
_BOUNDS = {
    "angle": (-90, 90), "axis_angle": (0, 180), "u": (-1, 1), "v": (-1, 1),
    "theta": (0, 180), "phi": (-360, 360), "azimuth": (-360, 360),
}  # fmt: skip
_WIDTHS = {"sector": ("width",), "beam": ("half_power_width", "first_null_width")}
_CENTRES = {"angle": ("angle",), "azimuth": ("azimuth",)}


class TargetRegion(Table):
    """Directions that count for more or less than the rest, or where nothing should radiate."""

    angle: Range = None
    axis_angle: Range = None
    u: Range = None
    v: Range = None
    azimuth: Range = None
    theta: Range = None
    phi: Range = None
    weight: float = Field(1.0, ge=0, le=1e12)
    null: bool = False

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {name: ends for name, ends in self if name in _BOUNDS and ends}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.ranges:
            raise InputError("it names no directions; give a range, such as angle = [30, 40]")
        for name, (first, last) in self.ranges.items():
            low, high = _BOUNDS[name]
            ordered = first != last if name in ("azimuth", "phi") else first < last
            if not (ordered and low <= min(first, last) and max(first, last) <= high):
                found = f"found [{first:g}, {last:g}]"
                raise Refusal(name, f"{found}; give a rising range within {low} to {high}")
        return self

    def contains(self, directions: np.ndarray) -> np.ndarray:
        inside = np.ones(len(directions), bool)
        for name, (first, last) in self.ranges.items():
            past, length = coordinates(directions)[name] - first, last - first
            if name in ("azimuth", "phi"):
                past, length = past % 360, length % 360 or 360
            inside &= (past >= 0) & (past <= length)
        return inside


def _source(value: Any) -> Any:
    if isinstance(value, Mapping) and "positions" not in value:
        return ArrayTable(**value)
    return (
        value if isinstance(value, ArrayTable) else TypeAdapter(DesignSource).validate_python(value)
    )


class Target(Table):
    """One of `design`, `table` and `function` gives the pattern."""

    design: Annotated[Path | AntennaArray | ArrayTable, PlainValidator(_source)] | None = None
    table: InputPath | None = None
    interpolation: Literal["linear", "cubic"] | None = None
    function: Literal["sector", "beam"] | Callable[..., Any] | None = None
    width: float | None = Field(None, gt=0, le=360)
    half_power_width: float | None = Field(None, gt=0, le=360)
    first_null_width: float | None = Field(None, gt=0, le=360)
    angle: float | None = Field(None, ge=-90, le=90)
    azimuth: float | None = Field(None, ge=-360, le=360)
    theta: float | None = Field(None, ge=0, le=180)
    phi: float | None = Field(None, ge=-360, le=360)
    series: Literal["woodward_lawson", "fourier"] | None = None
    """Copy the half-wavelength line of `series_elements` that this synthesis makes of it."""
    series_elements: int | None = Field(None, ge=1, le=MAX_ELEMENTS // 20)
    region: tuple[TargetRegion, ...] = Field((), max_length=1000)
    magnitude_only: bool | None = None
    max_error: float | None = Field(None, gt=0, lt=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        stated = self.stated()
        sources = [key for key in ("design", "table", "function") if key in stated]
        if len(sources) != 1:
            found = " and ".join(sources) or "no pattern"
            raise InputError(f"found {found}; give one of design, table and function")
        for formula, keys in _WIDTHS.items():
            for key in keys:
                if (key in stated) != (self.function == formula):
                    raise Refusal(key, f'this and function = "{formula}" go together; give both')
        if not isinstance(self.function, str):
            for key in sorted(stated & _BOUNDS.keys()):
                raise Refusal(key, 'this centres only function = "sector" or "beam"; remove it')
        if self.interpolation and not self.table:
            raise Refusal("interpolation", "this applies only to a table; remove it")
        if ("series" in stated) != ("series_elements" in stated):
            raise InputError("series and series_elements go together; give both")
        if self.function == "beam" and self._widths[0] >= self._widths[1]:
            found = f"found {self._widths[1]:g}"
            raise Refusal("first_null_width", f"{found}; give more than half_power_width")
        return self

    def check_against(self, problem: Context) -> None:
        if not problem.goal_term.copies_target:
            raise InputError("it is copied only to minimize fit_error or elements; remove it")
        self.wanted(problem.nominal).sample(0.0)

    def wanted(self, layout: AntennaArray) -> WantedPattern:
        """The pattern over the directions that suit this layout."""
        span = span_of(layout)
        if (source := self.source(layout)) is not None:
            pattern = WantedPattern(ArrayField(source), span, radius_of(source))
        else:
            pattern = self._stated_pattern(span)
        if self.magnitude_only is not None:
            pattern = dataclasses.replace(pattern, magnitude_only=self.magnitude_only)
        return self._with_regions(pattern) if self.region else pattern

    def source(self, layout: AntennaArray) -> AntennaArray | None:
        """The array whose pattern is wanted, if there is one. Unless it has an element pattern
        of its own, it has the layout's."""
        array: AntennaArray | None
        match self.design:
            case ArrayTable():
                array = self.design.build()
            case Path():
                with offering():
                    array = read_array(self.design)
            case _:
                array = self.design
        if self.series:
            array = self._series(array, span_of(layout))
        if array is None or array.element is not None or layout.element is None:
            return array
        if array.orientations is None and layout.orientations is not None:
            if len(array) != len(layout):
                raise Refusal("design", "its elements face no stated way; give it as a layout")
            array = array.replace(orientations=layout.orientations)
        return array.replace(element=layout.element)

    @property
    def _widths(self) -> list[float]:
        return [getattr(self, key) for key in _WIDTHS[str(self.function)]]

    def _series(self, design: AntennaArray | None, span: Span) -> AntennaArray:
        if span != "angle":
            raise Refusal("series", "this applies only to a line; remove it")
        assert self.series_elements
        field = ArrayField(design) if design else self._stated_pattern(span).field
        synthesis = woodward_lawson if self.series == "woodward_lawson" else fourier_series
        return synthesis(lambda u: np.nan_to_num(field(direction(u=u))), self.series_elements)

    def _stated_pattern(self, span: Span) -> WantedPattern:
        if self.table:
            return fields.from_table(self.table, span, self.interpolation)
        if callable(self.function):
            return fields.from_function(self.function, span)
        keys = _CENTRES.get(span, ("theta", "phi"))
        for key in sorted((self.stated() & _BOUNDS.keys()) - set(keys)):
            raise Refusal(key, f"for this layout, give the centre as {' and '.join(keys)}")
        centre = {key: getattr(self, key) or 0.0 for key in keys}
        axis, middle = direction(**centre), centre[keys[0]]
        formula: Any = fields.sector if self.function == "sector" else fields.lobe

        def field(directions: np.ndarray) -> np.ndarray:
            return formula(np.degrees(angle_between(directions, axis)), *self._widths) + 0j

        breaks = fields.along_span(keys[0], middle + np.outer([-0.5, 0.5], self._widths).ravel())
        return WantedPattern(field, span, breaks=tuple(breaks), smooth=len(keys) == 1 or not middle)

    def _with_regions(self, pattern: WantedPattern) -> WantedPattern:
        names, breaks, smooth = fields.NAMES[pattern.span], list(pattern.breaks), pattern.smooth
        for index, region in enumerate(self.region):
            for name, ends in region.ranges.items():
                if name not in names:
                    advice = f"for this layout, use {' or '.join(names)}"
                    raise Refusal(f"region[{index}].{name}", advice)
                if pattern.is_cut or name == "theta":
                    breaks.extend(fields.along_span(name, ends))
                else:
                    smooth = False

        def weight(directions: np.ndarray) -> np.ndarray:
            weights = np.ones(len(directions))
            for region in self.region:
                weights[region.contains(directions)] = region.weight
            return weights

        def field(directions: np.ndarray) -> np.ndarray:
            nulls = [region.contains(directions) for region in self.region if region.null]
            return np.where(np.any(nulls, axis=0), 0, pattern.field(directions))

        changes: Any = {"field": field, "weight": weight, "breaks": tuple(breaks), "smooth": smooth}
        return dataclasses.replace(pattern, **changes)
