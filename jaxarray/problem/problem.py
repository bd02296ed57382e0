"""A whole problem: what is wanted, and what may vary."""

import contextlib
import functools
import html
import inspect
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from jaxarray.errors import InputError
from jaxarray.io.text import plain_spaces, read_text, shown
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.problem import record
from jaxarray.problem.beam import Beam
from jaxarray.problem.case import frequency_ratio
from jaxarray.problem.conflicts import check_conflicts
from jaxarray.problem.coverage import COVERAGE_MATTERS, check_coverage
from jaxarray.problem.dead import check_dead
from jaxarray.problem.given import arrays_of, steered_to_each
from jaxarray.problem.glossary import outline
from jaxarray.problem.goal import NamesTerm
from jaxarray.problem.mask import Limit
from jaxarray.problem.modes import Mode, modes_of
from jaxarray.problem.refusals import under
from jaxarray.problem.shape import Shape
from jaxarray.problem.statement import Statement
from jaxarray.problem.table import FOLDER, Table
from jaxarray.terms.case import Case

MAX_PROBLEM_BYTES = 4 * 2**20


class Problem(Statement):
    """The tables of a problem file, each given as a dict; `array` may be an `AntennaArray`.

    `array` and `goal` are required, and a table in double brackets is a list of dicts. Angles are
    in degrees. Lengths are in wavelengths, unless `array` has a `unit`.

    <the tables>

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

    def __init__(self, /, **tables: Any) -> None:
        super().__init__(**tables)
        with under("array"):
            scale = self.array.scale
        vars(self).update(self.in_wavelengths(scale))
        _ = self.nominal, self.space
        check_dead(self.alive, self.nominal, self.stated())
        for name, table in self.tables():
            if not isinstance(table, Beam | Shape | Limit | NamesTerm):
                with under(name):
                    table.check_against(self)
        _ = self.modes  # each of which checks its own mask
        named = {name: table for name, table in self.tables() if isinstance(table, NamesTerm)}
        for name, table in named.items():
            with under(name):
                table.check_against(self)
        cases = self.cases
        for name, table in named.items():
            with under(name):
                table.check_cases(self.stated(), cases)
        for case in cases if COVERAGE_MATTERS.get() else ():
            check_coverage(case, self.terms, bool(self.element and self.element.file))
        check_conflicts(self, self.modes)
        if self.coupling:
            with under("coupling"):
                self.coupling.check_frequencies(self, self.frequency_ratios)
        _ = self.start, self.subarray_members

    @model_validator(mode="before")
    @classmethod
    def _accept_array(cls, tables: dict[str, Any]) -> dict[str, Any]:
        if isinstance(tables.get("array"), AntennaArray):
            return tables | {"array": {"layout": "file", "file": tables["array"]}}
        return tables

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a problem file. The paths in it start from its folder.

        Args:
            path: of a TOML file.

        Returns:
            The checked problem.
        """
        path = Path(path)
        tables = _parse(path, read_text(path, MAX_PROBLEM_BYTES))
        token = FOLDER.set(path.parent)
        try:
            return cls(**tables)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        finally:
            FOLDER.reset(token)

    @classmethod
    def of_result(cls, tables: Mapping[str, Any]) -> Self:
        """A stored result's problem. It is not refused if its mask reaches directions that the
        element pattern leaves unknown, because release 0.1 allowed that."""
        token = COVERAGE_MATTERS.set(False)
        try:
            return cls(**tables)
        finally:
            COVERAGE_MATTERS.reset(token)

    @classmethod
    def of(cls, problem: "Problem | str | Path") -> "Problem":
        """A problem as it is, or else the one in a file."""
        if isinstance(problem, str | Path):
            return cls.load(problem)
        if not isinstance(problem, Problem):
            raise InputError(
                f"problem is of type {type(problem).__name__}; give a Problem or a path"
            )
        return problem

    def replace(self, **changes: Any) -> Self:
        """A checked copy with these keys merged into its tables; None removes a key or a table.

        Args:
            changes: for each table, a dict of keys. A list of tables is replaced whole.

        Returns:
            The new problem.
        """
        return type(self)(**_merged(self, changes))

    @functools.cached_property
    def start(self) -> AntennaArray | None:
        """The design that [search] start names; with cases, the first."""
        return next((design.array() for design in self.given_starts), None)

    def starting_from(self, designs: Sequence[Design]) -> "Problem":
        """A copy whose search starts from these; a method that takes one start takes the first."""
        copy = self.replace()
        alike = [each for each in designs if len(each.positions) == len(designs[0].positions)]
        vars(copy).update(start=designs[0].array(), given_starts=tuple(alike))
        return copy

    @functools.cached_property
    def given_starts(self) -> tuple[Design, ...]:
        """The designs that a search starts from, beside its own."""
        if self.search.start is None:
            return ()
        with under("search.start"):
            first, *others = arrays_of(self.array, self.case_names, self.search.start)
            found, count = len(first), len(self.nominal)
            if found > count or (found < count and not self.goal_term.varies_count):
                raise InputError(f"has {found} elements; give a design of the array's {count}")
        return (
            Design.of(first, *others) if others else Design.of(*steered_to_each(self.modes, first)),
        )

    @functools.cached_property
    def modes(self) -> tuple[Mode[Self], ...]:
        """What each set of weights is for: one for each [[case]], or else one alone."""
        return tuple(modes_of(self))

    @functools.cached_property
    def cases(self) -> tuple[Case, ...]:
        """Each mode, at each sample of its band and scan. Contradictory limits are refused."""
        found = []
        for mode in self.modes:
            with under(f"case {mode.name}") if mode.name else contextlib.nullcontext():
                found += mode.cases()
        return tuple(found)

    @property
    def case_names(self) -> tuple[str, ...]:
        """In the order of a design's sets of weights; none if the problem has no cases."""
        return tuple(mode.name for mode in self.modes if mode.name)

    @property
    def frequency_ratios(self) -> list[float]:
        """The ends of the band, or else each case's frequency, over that of [array]."""
        if self.band:
            return [frequency_ratio(hertz, self) for hertz in self.band.frequency_hz]
        return sorted({mode.ratio for mode in self.modes})

    @property
    def living(self) -> np.ndarray:
        """(modes, elements): whether each element can be driven in each mode."""
        return np.array([mode.living for mode in self.modes])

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


if Problem.__doc__:  # which python -OO removes
    Problem.__doc__ = inspect.cleandoc(Problem.__doc__).replace("<the tables>", outline(Problem))


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, Table) and isinstance(new, Mapping)):
        return new
    keys = old.given()
    if any(new.get(key) is not None for key in old.alternatives):
        keys = {key: value for key, value in keys.items() if key not in old.alternatives}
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
