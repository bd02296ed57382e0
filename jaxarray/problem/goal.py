"""The [goal] and [[constraint]] tables: the terms that a problem names."""

import abc
import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from jaxarray.errors import InputError, suggest
from jaxarray.io.text import shown
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import Context, Table
from jaxarray.terms.case import Case
from jaxarray.terms.own_function import ArrayFunction, MaximizedFunction, OwnFunction
from jaxarray.terms.term import GOALS, Requirement, Term

_RELATIVE_SLACK = 1e-6
"""How far past its bound a function may be, as a share of the bound, or of 1 if that is 0."""


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"found {shown(value)}; give the name of a figure, in quotes")
    return value.strip().lower()


def _function(value: object) -> ArrayFunction:
    if not callable(value):
        raise InputError(f"found {shown(value)}; give a JAX function of an array, in Python")
    return value


def _name_or_function(value: object) -> str | ArrayFunction | None:
    if isinstance(value, str) and value.startswith("<"):  # as a report records a function
        raise InputError("its function came from Python; give that function again")
    return value if value is None or callable(value) else _name(value)


Named = Annotated[str | ArrayFunction | None, PlainValidator(_name_or_function)]


class NamesTerm(Table):
    """A table that names a term, which may need other tables, or have no meaning in some case."""

    @abc.abstractmethod
    def use(self, stated: set[str]) -> tuple[Term, str]:
        """The term, and the words with which a refusal begins."""

    def check_against(self, problem: Context) -> None:
        term, purpose = self.use(stated := problem.stated())
        for group in term.needs:
            if stated.isdisjoint(group):
                raise InputError(f"{purpose}, add {' or '.join(group)}")

    def check_cases(self, stated: set[str], cases: Sequence[Case]) -> None:
        term, purpose = self.use(stated)
        for case in [*filter(term.applies_to, cases)] or cases:
            if reason := term.refusal(case):
                raise InputError(f"{purpose}, {reason}")
        if isinstance(term, OwnFunction):
            term.check(cases[0])


class Goal(NamesTerm):
    """One of its keys names a figure or, in Python, gives a JAX function of an array."""

    minimize: Named = None
    maximize: Named = None

    alternatives = ("minimize", "maximize")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise InputError("give one of minimize and maximize")
        if isinstance(name := self._named, str):
            maximized = self.maximize is not None
            if name not in GOALS:
                known = [key for key, term in GOALS.items() if term.maximized == maximized]
                raise Refusal(self.verb, f"found {shown(name)}; {suggest(name, known)}")
            if GOALS[name].maximized != maximized:
                other, way = ("minimize", "lower") if maximized else ("maximize", "higher")
                raise Refusal(self.verb, f'{way} is better for {name}; write {other} = "{name}"')
        return self

    @property
    def verb(self) -> str:
        return "minimize" if self.maximize is None else "maximize"

    def term(self, stated: set[str]) -> Term:
        if isinstance(named := self._named, str):
            return GOALS[named]()
        kind = OwnFunction if self.maximize is None else MaximizedFunction
        return kind(named, None, _varies(stated))

    def use(self, stated: set[str]) -> tuple[Term, str]:
        return (term := self.term(stated)), f"to {self.verb} {term.title}"

    @property
    def _named(self) -> str | ArrayFunction:
        return getattr(self, self.verb)


class Bounded(NamesTerm):
    """A hard limit on a goal's figure or, in Python, on every value of a function."""

    figure: Annotated[str, PlainValidator(_name)] | None = None
    function: Annotated[ArrayFunction, PlainValidator(_function)] | None = None
    min: float | None = None
    max: float | None = None
    name: str | None = Field(None, min_length=1, max_length=60)
    """What the report and messages call it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.figure is None) == (self.function is None):
            raise InputError("give one of figure and function")
        if self.min is None and self.max is None:
            raise InputError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"min {self.min:g} is above max {self.max:g}")
        if self.figure is None:
            return self
        known = [name for name, term in GOALS.items() if not term.varies_count]
        if self.figure not in known:
            raise Refusal("figure", f"found {shown(self.figure)}; {suggest(self.figure, known)}")
        term = GOALS[self.figure]
        key, other = ("min", "max") if term.maximized else ("max", "min")
        if getattr(self, other) is not None:
            raise Refusal(other, f"{self.figure} takes only {key}; remove {other}")
        if not term.unit and getattr(self, key) <= 0:
            raise Refusal(key, f"{self.figure} is a ratio, and not in decibels; give more than 0")
        if term.is_share and getattr(self, key) >= 1:
            raise Refusal(key, f"{self.figure} is a share, and not a percentage; give less than 1")
        if term.sets_half_width and not 0 < getattr(self, key) < 180:
            raise Refusal(key, f"found {getattr(self, key):g}; give degrees between 0 and 180")
        return self

    def requirements(self, stated: set[str]) -> Iterator[Requirement]:
        for bound, kind in ((self.min, MaximizedFunction), (self.max, OwnFunction)):
            if bound is None:
                continue
            if self.function is None:
                term = GOALS[str(self.figure)]()
                yield Requirement(self.name or term.title, term, bound, term.slack)
            else:
                term = kind(self.function, self.name, _varies(stated))
                width = math.inf if self.min is None or self.max is None else self.max - self.min
                slack = _RELATIVE_SLACK * (abs(bound) or 1)
                yield Requirement(term.title, term, bound, slack, width=width)

    def use(self, stated: set[str]) -> tuple[Term, str]:
        return (term := next(self.requirements(stated)).term), f"to limit {term.title}"


def _varies(stated: set[str]) -> tuple[str, ...]:
    return tuple(name for name in ("positions", "weights") if f"vary.{name}" in stated)
