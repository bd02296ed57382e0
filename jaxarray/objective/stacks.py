"""Cases on their samples, with those of one shape stacked, so that one `vmap` serves them all."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jaxarray.measure.mask import MaskSamples
from jaxarray.model.design import OperatingPoint
from jaxarray.search.sizes import padded
from jaxarray.solvers.driver import static
from jaxarray.terms.case import Case
from jaxarray.terms.sampled import SampledMask, SampledTarget, row_kinds
from jaxarray.terms.term import Term

T = TypeVar("T")
Counts = tuple[int, ...]
"""Of the rows of each kind in a `SampledMask`."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SampledCase:
    """Attributes:
    data: for each term, what it asked for.
    applies: for each term, whether this case has it.
    """

    point: OperatingPoint
    mask: SampledMask | None
    target: SampledTarget | None
    data: tuple[PyTree, ...]
    applies: tuple[bool, ...] = static()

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

    def map(self, function: Callable[..., T], *each: PyTree) -> T:
        """`function(case, *each)`. Like `each`, the result has a leading axis of cases."""
        if self.count > 1:
            return jax.vmap(function)(self.cases, *each)
        result = function(self.cases, *jax.tree.map(lambda leaf: leaf[0], each))
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], result)


def stacked(cases: Sequence[SampledCase]) -> tuple[Stack, ...]:
    alike: dict[object, list[SampledCase]] = {}
    for case in cases:
        leaves, structure = jax.tree.flatten(case)
        alike.setdefault((structure, *map(np.shape, leaves)), []).append(case)
    return tuple(
        Stack(
            jax.tree.map(lambda *each: np.stack(each), *group) if group[1:] else group[0],
            len(group),
        )
        for group in alike.values()
    )


def common_counts(samples: Sequence[MaskSamples | None]) -> list[Counts]:
    """For each case, the most rows of each kind among the cases that have the same kinds."""
    own = [tuple(map(len, row_kinds(rows))) if rows else () for rows in samples]
    most: dict[Counts, Counts] = {}

    def kinds(counts: Counts) -> Counts:
        """A beam has one reference row, and a shape has many."""
        return tuple(min(count, 1 if kind else 2) for kind, count in enumerate(counts))

    for counts in own:
        most[kinds(counts)] = tuple(map(max, counts, most.get(kinds(counts), counts)))
    return [tuple(map(padded, most[kinds(counts)])) for counts in own]
