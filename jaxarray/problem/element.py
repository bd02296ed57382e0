"""The [element] table: the elements' pattern, the way they face, and their polarisation."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from jaxarray.errors import InputError
from jaxarray.io.patterns.read import note_reference, read_pattern
from jaxarray.io.text import shown
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.elements import hosts
from jaxarray.model.elements.analytic import Cosine, Dipole, Patch, RaisedCosine, ThreeGpp
from jaxarray.model.elements.completion import Unsampled
from jaxarray.model.elements.function import Formula
from jaxarray.model.elements.mount import oriented, with_element
from jaxarray.model.elements.pattern import Pattern
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import Context, InputPath, Table
from jaxarray.spaces.surface import SurfaceSpace

_ANALYTIC = {
    "raised_cosine": RaisedCosine,
    "cosine": Cosine,
    "dipole": Dipole,
    "patch": Patch,
    "3gpp": ThreeGpp,
}
_MOUNTING = {"facing", "rotation", "polarisation"}
_OF_TABLE = ("columns", "sheet", "phase_unit")
# The keys of each kind, besides copolar and boresight. With no kind, the array's pattern is kept.
_KEYS = {
    None: _MOUNTING,
    "isotropic": _MOUNTING,
    "raised_cosine": {"pedestal", *_MOUNTING},
    "cosine": {"exponent", *_MOUNTING},
    "dipole": {"length", "height", "facing", "rotation"},
    "patch": {"length", "width", "facing", "rotation"},
    "3gpp": _MOUNTING,
    "function": {"function", *_MOUNTING},
    "file": {"file", "frequency_hz", "block", "origin", "unsampled", *_OF_TABLE, *_MOUNTING},
    "cylinder_slot": {"slot"},
    "sphere_slot": {"rotation"},
    "ellipse_slot": {"slot", "semi_axes"},
}
_REQUIRED = {"function": "function", "file": "file", "ellipse_slot": "semi_axes"}
LONGEST_DIPOLE = 1.9
"""In wavelengths. At 2, a dipole has a null at broadside, to which its field is normalised."""
_LONGEST = {"length": LONGEST_DIPOLE, "width": 20.0, "height": 20.0}


def _function(value: Any) -> str | Pattern | Callable[..., Any]:
    if isinstance(value, str):
        if value.startswith("<"):
            raise InputError("this pattern came from Python; give it again")
        Formula.checked(value)
    elif not (isinstance(value, Pattern) or callable(value)):
        raise InputError(f"found {shown(value)}; give a formula, a JAX function or a pattern")
    return value


Angles = tuple[float, float]
Positive = Annotated[float, Field(gt=0)]


class ElementTable(Table):
    """In Python, `function` also takes a JAX function of one unit vector, or any `Pattern`."""

    lengths: ClassVar = ("length", "width", "height", "semi_axes")

    kind: Literal[
        "isotropic", "raised_cosine", "cosine", "dipole", "patch", "3gpp", "function", "file",
        "cylinder_slot", "sphere_slot", "ellipse_slot",
    ] | None = None  # fmt: skip
    pedestal: float | None = Field(None, ge=-100, le=1)
    exponent: float | None = Field(None, ge=0, le=1000)
    length: float | None = Field(None, ge=0)
    width: float | None = Field(None, ge=0)
    height: Positive | None = None
    slot: Literal["axial", "circumferential"] | None = None
    semi_axes: tuple[Positive, Positive] | None = None
    function: Annotated[Any, PlainValidator(_function)] | None = None

    file: tuple[InputPath, ...] | None = Field(None, min_length=1)
    frequency_hz: Positive | None = None
    block: int | None = Field(None, ge=1)
    origin: Literal["element", "array", "phase_centre"] | None = None
    unsampled: Unsampled | None = None
    columns: dict[str, str | int] | None = None
    sheet: str | None = None
    phase_unit: Literal["deg", "rad"] | None = None

    facing: Literal["cylinder", "sphere"] | Angles | tuple[Angles, ...] | None = None
    rotation: float | tuple[float, ...] | None = None
    polarisation: Literal["x", "y", "rhcp", "lhcp"] | float | None = None
    copolar: Literal["x", "y", "z", "rhcp", "lhcp", "theta", "phi"] | float | None = None
    boresight: Angles | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_file_or_many(cls, keys: dict[str, Any]) -> dict[str, Any]:
        file = keys.get("file")
        return keys if file is None or isinstance(file, tuple) else keys | {"file": (file,)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        stated, kind = self.stated(), self._kind
        if not stated:
            raise Refusal("kind", f"this is missing; give one of {', '.join(filter(None, _KEYS))}")
        for key in sorted(stated - _KEYS[kind] - {"kind", "copolar", "boresight"}):
            kinds = " or ".join(name for name, keys in _KEYS.items() if name and key in keys)
            raise Refusal(key, f"goes with the kind {kinds}" + f", not {kind}" * bool(kind))
        if kind in _REQUIRED and _REQUIRED[kind] not in stated:
            raise Refusal(_REQUIRED[kind], f"the kind {kind} needs this; add it")
        if self.file and len(self.file) > 1 and not self.origin:
            raise Refusal(
                "origin",
                'this is missing; give "array" if all the files were exported about the array\'s '
                'origin, or "element" if each is about its own element',
            )
        if self.origin == "array" and (moved := sorted(stated & {"facing", "rotation"})):
            raise Refusal(moved[0], "patterns in the array's frame are turned already; remove it")
        return self

    def check_against(self, problem: Context) -> None:
        element = problem.nominal.element
        placed = isinstance(self.facing, str) or (element is not None and element.count > 1)
        placed |= (self._kind or "").endswith("slot")
        if isinstance(problem.space, SurfaceSpace):
            if self.facing is not None:
                raise Refusal("facing", "elements that move on a surface face outward; remove it")
            placed = element is not None and element.count > 1
        if placed and ("vary.positions" in problem.stated() or problem.goal_term.varies_count):
            raise InputError(
                "these patterns belong to the elements' places; keep the positions and the count "
                "fixed, or give one pattern for all"
            )

    def attach(self, array: AntennaArray, frequency_hz: float | None = None) -> AntennaArray:
        """The array with this element pattern. The frequency picks a file's, by default."""
        array, pattern = self._pattern(self._faced(array), frequency_hz)
        if self.rotation is not None:
            array = oriented(array, rotation=np.array(self.rotation))
        boresight = self.boresight and direction(theta=self.boresight[0], phi=self.boresight[1])
        if pattern is None and self.stated() <= {"kind", "facing", "rotation"}:
            return array.replace(element=None)
        array = with_element(
            array,
            RaisedCosine(1.0) if pattern is None else pattern,
            polarisation=None if self.file else self.polarisation,
            copolar=self.copolar,
            boresight=boresight,
            origin=self.origin or "element",
        )
        return note_reference(array, self.file[0]) if self.file and self.copolar is None else array

    @property
    def _kind(self) -> str | None:
        """`file` and `function` need no kind beside them."""
        implied = (key for key in ("file", "function") if getattr(self, key) is not None)
        return self.kind or next(implied, None)

    def _faced(self, array: AntennaArray) -> AntennaArray:
        if self.facing is None:
            return array
        if isinstance(self.facing, str):
            return oriented(array, array.positions * [1, 1, self.facing == "sphere"])
        theta, phi = np.reshape(self.facing, (-1, 2)).T
        return oriented(array, direction(theta=theta, phi=phi))

    def _pattern(self, array: AntennaArray, frequency_hz: float | None) -> tuple[AntennaArray, Any]:
        kind, axial = self._kind, self.slot != "circumferential"
        if kind is None:
            return array, array.element
        if array.element is not None:
            raise Refusal("kind", "the array has its patterns already; give only copolar here")
        if kind in _ANALYTIC:
            sizes = {key: getattr(self, key) for key in self.stated() & _KEYS[kind] - _MOUNTING}
            for key in (key for key in _LONGEST if sizes.get(key, 0) > _LONGEST[key]):
                raise Refusal(
                    key, f"is {sizes[key]:.4g} wavelengths; give {_LONGEST[key]:g} or less"
                )
            return array, _ANALYTIC[kind](**sizes)
        if kind == "cylinder_slot":
            return hosts.on_cylinder(array, axial)
        if kind == "sphere_slot":
            return hosts.on_sphere(array)
        if self.semi_axes:
            return hosts.on_ellipse(array, self.semi_axes, axial)
        if self.file:
            if len(self.file) not in (1, len(array)):
                advice = f"give 1, or {len(array)}: one for each element"
                raise Refusal("file", f"found {len(self.file)} files; {advice}")
            hertz = self.frequency_hz or frequency_hz
            names = "block", "polarisation", "unsampled", *_OF_TABLE
            keys = {key: getattr(self, key) for key in names}
            return array, read_pattern(self.file, frequency_hz=hertz, **keys)
        function = self.function
        return array, Formula.checked(function) if isinstance(function, str) else function
