"""What every table of a problem has in common."""

import contextvars
import os
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

import jax
import numpy as np
import pydantic

from jaxarray.errors import InputError, suggest
from jaxarray.io.patterns.read import pattern_files
from jaxarray.io.text import shown
from jaxarray.model.array import AntennaArray
from jaxarray.problem.refusals import Refusal, explain
from jaxarray.spaces.space import Space
from jaxarray.terms.term import Term

FOLDER: contextvars.ContextVar[Path] = contextvars.ContextVar("folder", default=Path())
"""The folder of the problem file that is being loaded."""


def _existing(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise InputError(f"found {shown(value)}; give the path of a file")
    name = os.fspath(value)
    # The second spelling is for a problem written on Windows, or with stray spaces.
    for spelling in (name, name.strip().replace("\\", "/")):
        path = Path(os.path.expanduser(spelling))  # noqa: PTH111, this one never raises
        path = (FOLDER.get() / path).absolute()
        if os.path.exists(path):  # noqa: PTH110, likewise
            return path
    advice = f"paths start from {FOLDER.get().absolute()}"
    if not name.isprintable():
        advice = "write paths with /, as a backslash in double quotes starts an escape"
    raise InputError(f"there is no file {shown(name)}; {advice}")


def _design(value: Any) -> Path | AntennaArray:
    value = getattr(value, "array", value)  # a result
    if isinstance(value, Mapping) and value.keys() >= {"positions", "real", "imag"}:
        if value.get("element"):
            raise InputError("its element pattern came from Python; give that array again")
        array = AntennaArray.at(value["positions"], np.dot([1, 1j], [value["real"], value["imag"]]))
        turns = value.get("orientations")
        return array if turns is None else array.replace(orientations=np.array(turns, float))
    if isinstance(value, AntennaArray):
        checked = AntennaArray.at(value.positions, value.weights)
        return value.replace(positions=checked.positions, weights=checked.weights)
    return _existing(value)


def _designs(value: Any) -> Path | AntennaArray | dict[str, Path | AntennaArray]:
    value = getattr(value, "cases", None) or value  # a result
    if isinstance(value, Mapping) and value and not value.keys() >= {"positions", "real", "imag"}:
        return {str(name): _design(each) for name, each in value.items()}
    return _design(value)


InputPath = Annotated[Path, pydantic.PlainValidator(_existing)]
"""A file or folder that exists, named from the problem file's folder."""
DesignSource = Annotated[Path | AntennaArray, pydantic.PlainValidator(_design)]
"""An array, or the table or result folder that holds one."""
DesignSources = Annotated[
    Path | AntennaArray | dict[str, Path | AntennaArray], pydantic.PlainValidator(_designs)
]
"""The same, or one for each case by its name."""


class Context(Protocol):
    """What a table may ask of the problem that holds it."""

    @property
    def nominal(self) -> AntennaArray: ...

    @property
    def space(self) -> Space | None: ...

    @property
    def goal_term(self) -> Term: ...

    @property
    def terms(self) -> tuple[Term, ...]: ...

    @property
    def frequency_hz(self) -> float | None: ...

    def stated(self) -> set[str]: ...


class Table(pydantic.BaseModel):
    """Frozen and checked. A validator refuses a value by raising `InputError`."""

    model_config = pydantic.ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    lengths: ClassVar[tuple[str, ...]] = ()
    """Keys that are given in the unit of [array], and that a `Problem` holds in wavelengths."""
    alternatives: ClassVar[tuple[str, ...]] = ()
    """Keys of which only one may be given, so that `Problem.replace` swaps one for another."""
    _unscaled: dict[str, Any] = pydantic.PrivateAttr(default_factory=dict)

    def __init__(self, /, **keys: Any) -> None:
        fields = type(self).model_fields
        values: dict[str, Any] = {}
        for key, value in keys.items():
            if (name := key.strip().lower()) in values:
                raise Refusal(name, "this is given twice, in different letter cases; keep one")
            values[name] = (
                _normalised(name, value, fields[name].annotation) if name in fields else value
            )
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            raise explain(error, fields) from None

    def check_against(self, problem: Context) -> None:
        """Refuse what does not fit the other tables. It runs when the problem is made."""

    def files(self) -> list[Path]:
        """The files that this table's own keys name, and those that an HFSS index names."""
        paths = [part for _, value in self for part in _parts(value) if isinstance(part, Path)]
        return [one for path in paths for one in (path, *pattern_files(path))]

    def tables(self) -> Iterator[tuple[str, "Table"]]:
        """Every table inside this one, with its dotted name."""
        for name, value in self:
            for index, part in enumerate(_parts(value)):
                if isinstance(part, Table):
                    key = f"{name}[{index}]" if isinstance(value, tuple) else name
                    yield key, part
                    yield from ((f"{key}.{inner}", table) for inner, table in part.tables())

    def given(self) -> dict[str, Any]:
        """The keys that differ from their defaults, as the user gave them."""
        stated = Table.stated(self) | set(self.model_extra or ())
        return {name: value for name, value in self if name in stated} | self._unscaled

    def in_wavelengths(self, scale: float) -> Self:
        """A copy whose `lengths`, and those of its tables, are the given ones times `scale`."""
        unscaled = {name: value for name, value in self.given().items() if name in self.lengths}
        changes = {name: _as_python(scale * np.array(value)) for name, value in unscaled.items()}
        changes |= {name: v.in_wavelengths(scale) for name, v in self if isinstance(v, Table)}
        copy = self.model_copy(update=changes) if changes else self
        copy._unscaled = unscaled if scale != 1 else {}
        return copy

    def stated(self) -> set[str]:
        """The dotted names of the tables and keys that differ from their defaults."""
        names = set()
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if value is None or (
                isinstance(value, int | float | str | tuple) and value == field.default
            ):
                continue
            names.add(name)
            for part in _parts(value):
                if isinstance(part, Table):
                    names |= {f"{name}.{key}" for key in part.stated()}
        return names


def _parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, dict):
        return tuple(value.values())
    return value if isinstance(value, tuple) else (value,)


def kinds_in(annotation: Any) -> Iterator[Any]:
    """The types and the literal values that an annotation mentions."""
    yield annotation
    for part in typing.get_args(annotation):
        yield from kinds_in(part)


def _normalised(name: str, value: Any, annotation: Any) -> Any:
    """The value as strict checks want it: tuples, Python's numbers, words in their usual case."""
    kinds = list(kinds_in(annotation))
    if isinstance(value, str):
        literals = (kind for kind in kinds if typing.get_origin(kind) is Literal)
        words = {str(word).lower(): word for kind in literals for word in typing.get_args(kind)}
        words = {lower: word for lower, word in words.items() if isinstance(word, str)}
        if words and value.strip().lower() not in words and not {str, Path} & {*map(_base, kinds)}:
            raise Refusal(name, f"found {shown(value)}; {suggest(value, words.values())}")
        return words.get(value.strip().lower(), value)
    several = [kind for kind in kinds if typing.get_origin(kind) is tuple]
    if isinstance(value, Mapping | Table) and any(annotation in (t, t | None) for t in several):
        return (value,)  # [limit], for a single [[limit]]
    return value if any(_base(kind) is np.ndarray for kind in kinds) else _as_python(value)


def _base(kind: Any) -> type | None:
    kind = typing.get_origin(kind) or kind
    return kind if isinstance(kind, type) else None


def _as_python(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value = value.tolist()
    return tuple(map(_as_python, value)) if isinstance(value, list | tuple) else value
