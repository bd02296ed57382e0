"""A whole problem: what is wanted, and what may vary."""

import contextlib
import functools
import html
import inspect
import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from jaxarray.errors import InputError
from jaxarray.io.text import plain_spaces, read_text, shown
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design, OperatingPoint
from jaxarray.problem import record
from jaxarray.problem.array import ArrayTable
from jaxarray.problem.beam import Beam
from jaxarray.problem.case import MAX_CASES, CaseTable, Codebook, FrequencyBand, frequency_ratio
from jaxarray.problem.conflicts import check_conflicts
from jaxarray.problem.coupling import Coupling
from jaxarray.problem.coverage import check_coverage
from jaxarray.problem.dead import alive_elements, check_dead
from jaxarray.problem.element import ElementTable
from jaxarray.problem.frequencies import Tuning
from jaxarray.problem.given import arrays_of, steered_to_each
from jaxarray.problem.glossary import outline
from jaxarray.problem.goal import Bounded, Goal
from jaxarray.problem.mask import Limit, Shape, build_mask
from jaxarray.problem.modes import Mode, modes_of
from jaxarray.problem.positions import FreePositions
from jaxarray.problem.refusals import under
from jaxarray.problem.spaces import arranged, check_keys, mounted, space_of
from jaxarray.problem.subarrays import members_of
from jaxarray.problem.table import FOLDER, DesignSources, Table
from jaxarray.problem.target import Target
from jaxarray.problem.tolerance import Tolerance
from jaxarray.problem.weights import FreeWeights
from jaxarray.spaces.space import Space
from jaxarray.spaces.weight_set import WeightSet
from jaxarray.terms.case import Case
from jaxarray.terms.term import GOALS, Term

MAX_PROBLEM_BYTES = 4 * 2**20
MAX_LIMITS = 10_000


class Vary(Table):
    positions: FreePositions | None = None
    weights: FreeWeights | None = None


class Search(Table):
    """Other keys are the chosen method's own settings, which it checks."""

    model_config = ConfigDict(extra="allow")

    starts: int | None = Field(default=None, ge=1, le=100_000_000)
    seed: int = Field(default=0, ge=0, lt=2**32)
    method: str | None = None
    start: DesignSources | None = None

    @field_validator("method")
    @classmethod
    def _fold(cls, name: str | None) -> str | None:
        return name and name.strip().lower()


class Problem(Table):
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
    constraint: tuple[Bounded, ...] = Field((), max_length=MAX_LIMITS)
    case: tuple[CaseTable, ...] = Field((), max_length=MAX_CASES)
    codebook: Codebook | None = None
    band: FrequencyBand | None = None

    def __init__(self, /, **tables: Any) -> None:
        super().__init__(**tables)
        with under("array"):
            scale = self.array.scale
        vars(self).update(self.in_wavelengths(scale))
        _ = self.nominal, self.space
        check_dead(self.alive, self.nominal, self.stated())
        # Each mode checks its own mask. The terms go last, as a function is tried on the cases.
        others = [pair for pair in self.tables() if not isinstance(pair[1], Beam | Shape | Limit)]
        for name, table in sorted(others, key=lambda pair: isinstance(pair[1], Goal | Bounded)):
            if isinstance(table, Goal):
                _ = self.modes
            with under(name):
                table.check_against(self)
        for case in self.cases:
            check_coverage(case, self.terms, bool(self.element and self.element.file))
        check_conflicts(self)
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
    def nominal(self) -> AntennaArray:
        """The array before anything varies: layout, pattern and fixed weights, unsteered."""
        space, built = self._layout
        array = arranged(space, built)
        with under("element"):
            return self.element.attach(array, self.array.frequency_hz) if self.element else array

    @functools.cached_property
    def space(self) -> Space | None:
        """Where the elements may go. None if they are fixed, or if their number is sought."""
        return mounted(self._layout[0], self.nominal)

    @functools.cached_property
    def _layout(self) -> tuple[Space | None, AntennaArray]:
        with under("array"):
            built = self.array.build()
        if (free := self.vary.positions) is None:
            return None, built
        check_keys(self.array, free)
        return None if self.goal_term.varies_count else space_of(self.array, free, built), built

    @functools.cached_property
    def subarray_members(self) -> np.ndarray | None:
        """Each element's subarray, from 0. None if there are none, or the search chooses them."""
        if self.vary.weights is None or self.vary.weights.subarrays is None:
            return None
        with under("vary.weights.subarrays"):
            return members_of(self.vary.weights.subarrays, self.array, self.nominal)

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
            first, *others = arrays_of(self, self.search.start)
            found, count = len(first), len(self.nominal)
            if found > count or (found < count and not self.goal_term.varies_count):
                raise InputError(f"has {found} elements; give a design of the array's {count}")
        return (Design.of(first, *others) if others else Design.of(*steered_to_each(self, first)),)

    @functools.cached_property
    def modes(self) -> tuple[Mode, ...]:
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

    def variant(self, **tables: object) -> Self:
        """An unchecked copy without cases, in which these stand for its tables or `nominal`."""
        copy = self.model_copy(update={"case": (), "codebook": None} | tables)
        for name in ("modes", "cases", "_stated"):
            vars(copy).pop(name, None)
        vars(copy).update(goal_term=self.goal_term, tuning=self.tuning)
        return copy

    def case_at(self, name: str, point: OperatingPoint, waived: Collection[int] = ()) -> Case:
        """What the tables ask of `nominal`, without the limits whose indices are `waived`."""
        mask = build_mask(self, waived) if self.beam or self.shape or self.limit else None
        target = self.target.wanted(self.nominal) if self.target else None
        ports, ratio = None, float(point.frequency_ratio or 1)
        if self.coupling and self.coupling.is_used(self):
            ports = self.coupling.ports(self, self.beam, ratio)
        production = self.tolerance.production(self, ratio) if self.tolerance else None
        return Case(name, point, self.nominal, mask, target, ports=ports, production=production)

    @functools.cached_property
    def tuning(self) -> Tuning:
        """The array at other frequencies."""
        return Tuning(self)

    def stated(self) -> set[str]:
        """A case's keys are also there under the names that they stand in for."""
        return set(self._stated)

    @functools.cached_property
    def _stated(self) -> set[str]:
        names = super().stated()
        if self.codebook:
            names |= {"beam", *["beam.half_width"] * bool(self.codebook.half_width)}
        masks = ("case.beam", "case.shape", "case.limit")
        return names | {name.removeprefix("case.") for name in names if name.startswith(masks)}

    @functools.cached_property
    def goal_term(self) -> Term:
        return self.goal.term(self.stated())

    @property
    def terms(self) -> tuple[Term, ...]:
        """The goal, and the figures that constraints name."""
        return self.goal_term, *filter(None, self.constraint_terms)

    @property
    def constraint_terms(self) -> list[Term | None]:
        """For each constraint; None if it is on a function."""
        return [GOALS[each.figure]() if each.figure else None for each in self.constraint]

    @property
    def widest_half_width(self) -> float | None:
        """The most that constraints allow."""
        pairs = zip(self.constraint, self.constraint_terms, strict=True)
        bounds = [each.max for each, term in pairs if term and term.sets_half_width and each.max]
        return min(bounds, default=None)

    @property
    def over_sidelobes(self) -> bool:
        return any(term.over_sidelobes for term in self.terms)

    @functools.cached_property
    def alive(self) -> np.ndarray | None:
        """Whether each element can be driven; None if all can."""
        with under("array"):
            return alive_elements(self.array.off, self.nominal)

    @functools.cached_property
    def given_weights(self) -> np.ndarray:
        """Those of `nominal`, before any element is dead."""
        if self.array.off is None:
            return self.nominal.weights
        return self.array.model_copy(update={"off": None}).build().weights

    @property
    def living(self) -> np.ndarray:
        """(modes, elements): whether each element can be driven in each mode."""
        every = np.ones(len(self.nominal), bool)
        return np.array([every if m.problem.alive is None else m.problem.alive for m in self.modes])

    @property
    def allowed_weights(self) -> WeightSet:
        """What the continuous keys of [vary.weights] allow, with the dead elements off."""
        return (self.vary.weights or FreeWeights()).allowed(self.nominal, self.alive)

    @property
    def frequency_hz(self) -> float | None:
        return self.array.frequency_hz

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
