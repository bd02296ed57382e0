"""A problem's tables, and what follows from them before its cases are told apart."""

import functools
from collections.abc import Collection
from typing import Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator

from jaxarray.model.array import AntennaArray
from jaxarray.model.design import OperatingPoint
from jaxarray.problem.array import ArrayTable
from jaxarray.problem.beam import Beam
from jaxarray.problem.case import MAX_CASES, CaseTable, Codebook, FrequencyBand
from jaxarray.problem.coupling import Coupling
from jaxarray.problem.dead import alive_elements
from jaxarray.problem.element import ElementTable
from jaxarray.problem.frequencies import Tuning
from jaxarray.problem.goal import Bounded, Goal
from jaxarray.problem.mask import Limit, build_mask
from jaxarray.problem.positions import FreePositions
from jaxarray.problem.refusals import under
from jaxarray.problem.shape import Shape
from jaxarray.problem.spaces import arranged, check_keys, mounted, space_of
from jaxarray.problem.subarrays import members_of
from jaxarray.problem.table import DesignSources, Table
from jaxarray.problem.target import Target
from jaxarray.problem.tolerance import Tolerance
from jaxarray.problem.weights import FreeWeights
from jaxarray.spaces.space import Space
from jaxarray.spaces.weight_set import WeightSet
from jaxarray.terms.case import Case
from jaxarray.terms.term import GOALS, Term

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
    def _lower_case(cls, name: str | None) -> str | None:
        return name and name.strip().lower()


class Statement(Table):
    """The base of `Problem`, which checks it and adds the modes."""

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
        return Tuning(self.array, self.element, self.nominal)

    def stated(self) -> set[str]:
        """As for any table; "case.beam" also counts as "beam", and so on for shapes and limits."""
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
    def allowed_weights(self) -> WeightSet:
        """What the continuous keys of [vary.weights] allow, with the dead elements off."""
        return (self.vary.weights or FreeWeights()).allowed(self.nominal, self.alive)

    @property
    def frequency_hz(self) -> float | None:
        return self.array.frequency_hz
