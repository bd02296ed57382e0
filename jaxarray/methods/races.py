"""A landscape whose starts race each other by `Descent`."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, PyTree

from jaxarray.methods.evolution import AGREEMENT_DB, FreshStarts, Landscape, Member, Pool, joined
from jaxarray.search.multistart import SearchResult, multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.arrays import stack_trees
from jaxarray.solvers.descent import Descent
from jaxarray.solvers.driver import Residuals

Rounds = Sequence[Descent]
Move = Callable[[Array, PyTree, PyTree], PyTree]
"""From a random key, a good design and a second one that it may borrow from, to a start."""

_SELECTION = 2
"""The best quarter of a pool then gets half of the moves. With even shares, a good layout's
details are seldom worked out before its epoch ends."""
_KEEP = 0.4
"""The share of starts that go on after each round."""
_FEWEST_TO_AGREE = 16
"""Fewer starts may reach the same design by chance."""


@dataclasses.dataclass(frozen=True)
class Races(Landscape):
    """The functions are pytrees, such as `Partial`, so that each compiles once.

    Attributes:
        residuals: in decibels.
        draw: a start from a random key.
        from_fresh: the independent starts are split equally among these lists of rounds.
        after_moves: the rounds of each generation, in turn.
        finalists: how many a race returns, given its number of starts and whether they are moves.
        signature: see `Landscape.signatures`.
        same_design: starts agree only if the best ones' signatures differ by no more. It is for
            landscapes with many optima of nearly one level.
    """

    residuals: Residuals
    draw: Callable[[Array], PyTree]
    move: Move
    from_fresh: Sequence[Rounds]
    after_moves: Sequence[Rounds]
    finalists: Callable[[int, bool], int]
    runtime: Runtime
    pool_size: int
    signature: Callable[[PyTree], np.ndarray] | None = None
    same_design: float = math.inf

    def independent(self, count: int, rng: np.random.Generator) -> FreshStarts:
        shares = [
            max(len(range(i, count, len(self.from_fresh))), 1) for i in range(len(self.from_fresh))
        ]
        found = [
            self._race(rounds, self.draw, share, int(rng.integers(2**32)), "searching")
            for rounds, share in zip(self.from_fresh, shares, strict=True)
        ]
        spread = np.concatenate([each.spread for each in found])[:count]
        near = spread.min() + AGREEMENT_DB
        # Smoothing can lead all starts to one optimum, so the least smoothed share must agree too.
        agree = count >= _FEWEST_TO_AGREE and found[-1].best.value < near
        agree &= np.sum(spread < near) >= np.clip(count // 8 + 1, 4, 12)
        pool = joined([], [member for each in found for member in pool_of(each)])
        if agree and (leaders := self.signatures([m for m in pool if m.value < near])) is not None:
            agree = np.ptp(leaders, axis=0).max() <= self.same_design
        return FreshStarts(pool, spread, bool(agree))

    def moved(self, pool: Pool, count: int, generation: int, rng: np.random.Generator) -> Pool:
        rounds = self.after_moves[generation % len(self.after_moves)]
        label = f"generation {generation + 1}"
        # A pool of one size compiles once.
        ranks = len(pool) * np.linspace(0, 1, self.pool_size, endpoint=False) ** _SELECTION
        parents = batch([pool[int(rank)] for rank in ranks])
        starts = Partial(_child, self.move, parents)
        return pool_of(
            self._race(rounds, starts, count, int(rng.integers(2**32)), label, moves=True)
        )

    def signatures(self, pool: Pool) -> np.ndarray | None:
        return None if self.signature is None else np.array([self.signature(m.x) for m in pool])

    def with_given(self, fresh: FreshStarts, given: Sequence[PyTree]) -> FreshStarts:
        """The fresh starts, joined by what becomes of the user's own starts."""
        if not given:
            return fresh
        starts = stack_trees(given)
        found = self._race(self.after_moves[-1], starts, len(given), 0, "improving the start", True)
        return fresh._replace(pool=joined(fresh.pool, pool_of(found)))

    def _race(
        self, rounds: Rounds, starts: PyTree, count: int, seed: int, label: str, moves: bool = False
    ) -> SearchResult:
        return multistart(
            rounds, self.residuals, starts, count=count, seed=seed, keep=_KEEP,
            finalists=self.finalists(count, moves), label=label, runtime=self.runtime,
        )  # fmt: skip


def pool_of(found: SearchResult) -> Pool:
    return [Member(each.x, float(each.value)) for each in (found.best, *found.runners_up)]


def batch(pool: Pool) -> PyTree:
    """The members' variables, along a leading axis."""
    return stack_trees(member.x for member in pool)


def _child(move: Move, parents: PyTree, key: Array) -> PyTree:
    picks = jax.random.uniform(key, (2,), jnp.float32) * len(jax.tree.leaves(parents)[0])
    parent, other = (
        jax.tree.map(lambda leaf, i=i: leaf[picks[i].astype(int)], parents) for i in (0, 1)
    )
    return move(jax.random.fold_in(key, 1), parent, other)
