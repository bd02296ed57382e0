"""A whole problem: what is wanted, and what may vary."""

import contextlib
import functools
import html
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from jaxarray.errors import InputError
from jaxarray.io.text import plain_spaces, read_text, shown
from jaxarray.model.array import AntennaArray
from jaxarray.problem import record
from jaxarray.problem.array import ArrayTable
from jaxarray.problem.beam import Beam
from jaxarray.problem.coupling import Coupling
from jaxarray.problem.coverage import check_coverage
from jaxarray.problem.element import ElementTable
from jaxarray.problem.mask import Limit, Shape, build_mask
from jaxarray.problem.positions import FreePositions
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import FOLDER, Design, Table
from jaxarray.problem.target import Target
from jaxarray.problem.tolerance import Tolerance
from jaxarray.problem.weights import FreeWeights
from jaxarray.spaces.line import LineSpace
from jaxarray.spaces.outline import OutlineSpace

MAX_PROBLEM_BYTES = 4 * 2**20
MAX_LIMITS = 10_000

# For each goal, the groups of which it needs one member.
_NEEDS: dict[str, list[tuple[str, ...]]] = {
    "sidelobes": [("beam", "shape")],
    "mask_violation": [("shape", "limit")],
    "dynamic_range": [("shape", "limit"), ("vary.weights",)],
    "fit_error": [("target",)],
    "elements": [("target",), ("target.max_error",)],
}


class Vary(Table):
    positions: FreePositions | None = None
    weights: FreeWeights | None = None


class Goal(Table):
    minimize: Literal["sidelobes", "mask_violation", "dynamic_range", "fit_error", "elements"]

    def check_against(self, problem: "Problem") -> None:
        stated = problem.stated()
        for group in _NEEDS[self.minimize]:
            if stated.isdisjoint(group):
                raise InputError(f"to minimize {self.minimize}, add {' or '.join(group)}")


class Search(Table):
    """Other keys are the chosen method's own settings, which it checks."""

    model_config = ConfigDict(extra="allow")

    starts: int | None = Field(default=None, ge=1, le=100_000_000)
    seed: int = Field(default=0, ge=0, lt=2**32)
    method: str | None = None
    start: Design | None = None

    @field_validator("method")
    @classmethod
    def _fold(cls, name: str | None) -> str | None:
        return name and name.strip().lower()

    def check_against(self, problem: "Problem") -> None:
        if problem.start is None:
            return
        found, count = len(problem.start), len(problem.nominal)
        if found > count or (found < count and problem.goal.minimize != "elements"):
            raise Refusal("start", f"has {found} elements; give a design of the array's {count}")


class Problem(Table):
    """The tables of a problem file, each given as a dict; `array` may be an `AntennaArray`.

    >>> Problem(
    ...     array={"layout": "linear", "elements": 16, "spacing": 0.5},
    ...     vary={"weights": {}},
    ...     beam={"angle": 0, "half_width": 10},
    ...     goal={"minimize": "sidelobes"},
    ... )
    Problem: 16 elements
      array         layout = "linear", elements = 16, spacing = 0.5
      vary.weights
      beam          angle = 0, half_width = 10
      goal          minimize = "sidelobes"
    """

    array: ArrayTable
    element: ElementTable | None = None
    vary: Vary = Vary()
    beam: Beam | None = None
    shape: Shape | None = None
    limit: tuple[Limit, ...] = Field((), max_length=MAX_LIMITS)
    target: Target | None = None
    tolerance: Tolerance | None = None
    coupling: Coupling | None = None
    goal: Goal
    search: Search = Search()

    def __init__(self, /, **tables: Any) -> None:
        super().__init__(**tables)
        with _under("array"):
            scale = self.array.scale
        vars(self).update(self.in_wavelengths(scale))
        _ = self.nominal, self.freedom
        for name, table in self.tables():
            with _under(name):
                table.check_against(self)
        if self.limit or self.shape:
            build_mask(self)  # which refuses limits that contradict each other
        check_coverage(self)

    @model_validator(mode="before")
    @classmethod
    def _accept_array(cls, tables: dict[str, Any]) -> dict[str, Any]:
        if isinstance(tables.get("array"), AntennaArray):
            return tables | {"array": {"layout": "file", "file": tables["array"]}}
        return tables

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a problem file. The paths in it start from its folder."""
        path = Path(path)
        tables = _parse(path, read_text(path, MAX_PROBLEM_BYTES))
        token = FOLDER.set(path.parent)
        try:
            return cls(**tables)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        finally:
            FOLDER.reset(token)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with these keys merged into its tables; None removes a key or a table."""
        return type(self)(**_merged(self, changes))

    @functools.cached_property
    def nominal(self) -> AntennaArray:
        """The array before anything varies: layout, pattern and fixed weights, unsteered."""
        with _under("array"):
            array = self.array.build()
        with _under("element"):
            return self.element.attach(array, self.array.frequency_hz) if self.element else array

    @functools.cached_property
    def freedom(self) -> LineSpace | OutlineSpace | None:
        """Where the elements may go. None if they are fixed, or if their number is sought."""
        free, layout = self.vary.positions, self.array.layout
        if free and layout not in ("linear", "disc", "rectangular"):
            raise Refusal(
                "vary.positions",
                f"the layout {layout} gives them no room; use linear, disc or rectangular",
            )
        if free is None or self.goal.minimize == "elements":
            return None
        if layout == "linear":
            return free.spacing(self.nominal)
        return free.room(len(self.nominal), self.array.half_size, layout == "disc")

    @functools.cached_property
    def start(self) -> AntennaArray | None:
        """The design that [search] start names."""
        with _under("start"):
            return None if self.search.start is None else self.array.read(self.search.start)

    def to_dict(self) -> dict[str, Any]:
        """The problem as JSON values, with absolute paths: `Problem(**that)` makes it again."""
        return record.as_json(self)

    def fingerprint(self) -> str:
        """A digest of the problem's values and of the contents of the files that it names."""
        return record.fingerprint(self)

    def __repr__(self) -> str:
        rows = list(record.summary(self))
        width = max(len(name) for name, _ in rows)
        lines = (f"  {name:{width}}  {keys}".rstrip() for name, keys in rows)
        return "\n".join([f"Problem: {len(self.nominal)} elements", *lines])

    __str__ = __repr__

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@contextlib.contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except Refusal as error:
        raise Refusal(".".join(filter(None, (key, error.key))), error.reason) from None
    except InputError as error:
        raise Refusal(key, str(error)) from None


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, Table) and isinstance(new, Mapping)):
        return new
    keys = old.given()
    keys |= {key: _merged(keys.get(key), value) for key, value in new.items()}
    return {key: value for key, value in keys.items() if value is not None}


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(plain_spaces(text))
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply; give flat lists") from None
    except ValueError as error:
        reason, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        number = (
            min(int(found[0]), len(lines)) if (found := re.search(r"\d+", place)) else len(lines)
        )
        line = lines[number - 1].strip()
        advice = "write key = value, with text in straight quotes and decimals with a point"
        if "\\" in line:
            advice = "write paths with /"
        elif "twice" in reason or "overwrite" in reason:
            advice = "give each table and key once"
        raise InputError(
            f"{path}: line {number}: {shown(line)} is not TOML ({reason[:80].lower()}); {advice}"
        ) from None
