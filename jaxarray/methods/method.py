"""What `design` needs from a synthesis method."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field

from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.search.runtime import Runtime
from jaxarray.terms.term import Term

SCANNED_PATTERNS = "beam.scan with element patterns, or off a plane"
NAMED_ONLY = ("case.off", "beam.kind", "beam.axis", SCANNED_PATTERNS)
"""What a table's ".*" does not cover in `Method.reads`."""
CASE_KEYS = ("case.*", "codebook.*", "band.*", *NAMED_ONLY)
"""For a method that solves all of `Problem.cases`."""


class Effort(Table):
    """The key of [search] that every default method takes."""

    effort: float = Field(1.0, gt=0, le=100_000)

    def scaled(self, starts: int) -> int:
        """The effort widens every race and adds no generations, so that a machine that many times
        as large takes about the same time."""
        return max(round(starts * self.effort), 1)


@dataclasses.dataclass(frozen=True)
class Proposal:
    """A method's answer. `design` measures it afresh, and trusts no figure of the solver's."""

    design: Design
    runners_up: tuple[Design, ...] = ()
    starts: int = 1
    spread: np.ndarray | None = None
    """What each start reached, in the goal's unit."""
    lower_bound: float | None = None
    """A proven limit on a goal that is minimized."""
    details: dict[str, Any] = dataclasses.field(default_factory=dict)
    """The method's further findings, as JSON values, for the report."""
    notes: tuple[str, ...] = ()
    """Lines for the summary."""
    upper_bound: float | None = None
    """A proven limit on a goal that is maximized."""
    prices: dict[str, float] = dataclasses.field(default_factory=dict)
    """For each limit that binds, by the name of its band or requirement: how much the goal gains,
    in its own unit, for each unit by which the limit is eased. It is a slope, and positive."""

    @classmethod
    def of(
        cls, array: AntennaArray, runners_up: Sequence[AntennaArray] = (), *rest: Any, **named: Any
    ) -> Self:
        """For a design with one set of weights."""
        return cls(Design.of(array), tuple(map(Design.of, runners_up)), *rest, **named)

    def with_arrays(self, arrays: Sequence[AntennaArray]) -> Self:
        """With these designs, best first."""
        best, *others = map(Design.of, arrays)
        return dataclasses.replace(self, design=best, runners_up=tuple(others))

    @property
    def array(self) -> AntennaArray:
        """With the first set of weights."""
        return self.design.array()


@dataclasses.dataclass(frozen=True)
class Method:
    """A way to solve some problems. One that states any key outside `reads` is never given to it,
    so no key is silently ignored."""

    name: str
    run: Callable[[Problem, Any, Runtime], Proposal]
    """Takes the problem, the method's settings and the runtime, with float64 enabled."""
    goals: tuple[type[Term], ...] | None
    """None for every goal that is traced."""
    needs: tuple[str, ...]
    """Dotted keys that the problem must state, such as "vary.positions"."""
    reads: tuple[str, ...]
    """Further dotted keys that it honours; "limit.*" is a table with all its keys. Every method
    honours [array], [goal], [tolerance], [coupling], and the seed and method of [search]."""
    refusal: Callable[[Problem], str | None] = lambda problem: None
    """Any other reason that it cannot solve a problem, such as the layout."""
    settings: type[Table] = Table
    """Its own keys in [search]."""
