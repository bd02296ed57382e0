"""Cases on their samples, with those of one shape stacked, so that one `vmap` serves them all."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxarray.measure.mask import MaskSamples
from jaxarray.model.array import Data
from jaxarray.model.design import OperatingPoint
from jaxarray.search.sizes import padded
from jaxarray.solvers.arrays import stack_trees
from jaxarray.solvers.driver import static
from jaxarray.terms.case import Case
from jaxarray.terms.sampled import SampledMask, SampledTarget, row_kinds
from jaxarray.terms.term import Term

T = TypeVar("T")
Counts = tuple[int, ...]
"""The number of rows of each kind in a `SampledMask`."""
_MUCH_SMALLER, _WORTH_A_STACK = 3, 1500
"""Cases with this many times fewer rows than the largest get a stack of their own, if that saves so
many rows of padding, which cost about as much as compiling for one more shape."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SampledCase:
    """Attributes:
    data: for each term, what it asked for.
    applies: for each term, whether this case has it.
    shape: its number among the cases that have a shaped beam.
    """

    point: OperatingPoint
    mask: SampledMask | None
    target: SampledTarget | None
    data: tuple[PyTree, ...]
    applies: tuple[bool, ...] = static()
    shape: int | Data | None = None

    @classmethod
    def of(
        cls, case: Case, terms: Sequence[Term], mask: SampledMask | None, moving: bool
    ) -> "SampledCase":
        applies = tuple(term.applies_to(case) for term in terms)
        data = (term.data(case, moving) if term.applies_to(case) else None for term in terms)
        target = SampledTarget.of(case.target, case.nominal, moving) if case.target else None
        return cls(case.point, mask, target, tuple(data), applies)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Stack:
    """Several cases along a leading axis; or one without it, which compiles sooner."""

    cases: SampledCase
    count: int = static()

    def map(self, function: Callable[[SampledCase], T]) -> T:
        """The result has a leading axis of cases."""
        if self.count > 1:
            return jax.vmap(function)(self.cases)
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], function(self.cases))


def stacked(cases: Sequence[SampledCase]) -> tuple[Stack, ...]:
    alike: dict[object, list[SampledCase]] = {}
    numbers = itertools.count()
    for case in cases:
        if case.mask is not None and case.mask.shape_db is not None:
            case = dataclasses.replace(case, shape=next(numbers))
        leaves, structure = jax.tree.flatten(case)
        alike.setdefault((structure, *map(np.shape, leaves)), []).append(case)
    return tuple(
        Stack(stack_trees(group) if len(group) > 1 else group[0], len(group))
        for group in alike.values()
    )


def common_counts(samples: Sequence[MaskSamples | None]) -> list[Counts]:
    """For each case, the most rows of each kind among the cases that have the same kinds. Cases
    that are much smaller than those keep apart, where that saves enough to be worth compiling."""
    own = [tuple(map(len, row_kinds(rows))) if rows else () for rows in samples]
    by_kinds: dict[Counts, list[Counts]] = {}
    for counts in sorted(own, key=sum, reverse=True):
        # A beam has one reference row, and a shape has many.
        kinds = tuple(min(count, 1 if kind else 2) for kind, count in enumerate(counts))
        by_kinds.setdefault(kinds, []).append(counts)
    common: dict[Counts, Counts] = {}
    for rest in by_kinds.values():
        while rest:
            small = [counts for counts in rest if _MUCH_SMALLER * sum(counts) < sum(rest[0])]
            small = small if len(small) * sum(rest[0]) > _WORTH_A_STACK else []
            alike, rest = rest[: len(rest) - len(small)], small
            common |= dict.fromkeys(alike, tuple(map(max, zip(*alike, strict=True))))
    return [tuple(map(padded, common[counts])) for counts in own]
