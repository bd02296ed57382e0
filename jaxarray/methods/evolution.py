"""The search of every smooth method: independent starts, then moves from the best designs.

The best distinct designs are the pool. A generation solves from random changes (moves) of them, and
keeps the best. An epoch is a run of generations from one set of independent starts.
"""

import abc
import dataclasses
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import PyTree
from pydantic import Field

from jaxarray.methods.method import Effort
from jaxarray.search.runtime import Runtime

AGREEMENT_DB = 0.015
"""Starts that end this close have found the same design."""
_SAME_OPTIMUM_DB = 0.001
"""Two epochs that end this close have found the same design."""
_NEAR_BOUND_DB = 0.035
"""A search that is this near its bound stops: the polish will gain most of the rest."""
_WORTHWHILE_DB = 0.002
"""A gain that is worth a generation. Each generation without one widens `_NEAR_BOUND_DB` by this,
so a search that is close to its bound gives up sooner."""
_MATURE_EPOCH, _FEWEST_EPOCHS = 64, 6
"""A pool seldom leaves its basin after so many generations, and several such epochs beat one long
one. Only a budget for more than this many gets longer epochs."""
_ALIKE = 0.02
"""Designs are one if they are nearer than this share of the typical distance in a pool."""
_EPOCH_GROWTH = 4
"""Short epochs settle easy problems, and cost little beside the long ones that follow."""
_FIRST_DISTANCE, _LAST_DISTANCE = 0.5, 0.01
"""How far apart an epoch holds its designs: at first, as a share of their typical distance; and at
last, as a share of that."""
_CLOSING_RATE = 1.15
"""Above 1, so that an epoch's last generations all refine the best design."""


class Settings(Effort):
    """The search's own keys in [search]."""

    generations: int | None = Field(None, ge=0, le=1_000_000)


class Member(NamedTuple):
    x: PyTree
    value: float
    """In decibels; the lower, the better."""


Pool = list[Member]
"""Best first."""


class FreshStarts(NamedTuple):
    """What independent starts found."""

    pool: Pool
    spread: np.ndarray
    agree: bool = False
    """Whether so many reached the same design that moves would find no better."""

    def after(self, earlier: "FreshStarts | None") -> "FreshStarts":
        """With what some earlier starts found."""
        if earlier is None:
            return self
        agree = self.agree and self.pool[0].value < earlier.pool[0].value + AGREEMENT_DB
        return FreshStarts(
            joined(earlier.pool, self.pool), np.r_[earlier.spread, self.spread], agree
        )


class Landscape(abc.ABC):
    """A problem as the search sees it."""

    @abc.abstractmethod
    def independent(self, count: int, rng: np.random.Generator) -> FreshStarts:
        """Solve from so many fresh starts."""

    @abc.abstractmethod
    def moved(self, pool: Pool, count: int, generation: int, rng: np.random.Generator) -> Pool:
        """Solve from so many moves of the pool's members, and return the best."""

    def signatures(self, pool: Pool) -> np.ndarray | None:
        """A row for each member that is the same for equivalent designs, such as mirror images.
        Without one, designs are told apart by their values."""
        return None


@dataclasses.dataclass(frozen=True)
class Budget:
    """Effort is counted in starts, never in seconds, so that a seed fixes the result.

    Attributes:
        starts: the independent ones that begin each epoch.
        moves: in each generation.
        generations: the most in all.
        first_epoch: its generations. Each later one starts afresh, and is `_EPOCH_GROWTH` times as
            long, up to `longest_epoch`. The last also takes in the best designs of all.
        pool_size: the most designs that are kept.
        patience: an epoch ends after so many generations that gain less than `significant_db`.
        enough_db: a value that needs no improving.
        bound_db: a value that is proven to be the lowest possible.
        exhaustive: spend all the generations, even if the starts or the epochs agree.
        stalled_db: while the pool is above this, moves have gained little on independent starts,
            so every other generation draws more of those instead.
    """

    starts: int
    moves: int
    generations: int
    first_epoch: int
    pool_size: int
    patience: float = math.inf
    significant_db: float = 0.02
    enough_db: float = -math.inf
    exhaustive: bool = False
    bound_db: float = -math.inf
    stalled_db: float = math.inf

    @property
    def longest_epoch(self) -> int:
        return max(_MATURE_EPOCH, self.generations // _FEWEST_EPOCHS)

    def satisfied(self, value: float, idle: int = 0) -> bool:
        """Whether to stop at the best value so far, which `idle` generations have not improved."""
        return value < max(self.enough_db, self.bound_db + _NEAR_BOUND_DB + idle * _WORTHWHILE_DB)

    def starts_left(self, done: int = 0) -> int:
        """About how many starts and moves may follow the first starts and `done` generations."""
        epochs = math.log2((self.generations + self.first_epoch) / (done + self.first_epoch))
        return (self.generations - done) * self.moves + max(int(epochs) - 1, 0) * self.starts


@dataclasses.dataclass
class _Record:
    """The best value of all epochs, and the generations since it last fell."""

    value: float
    idle: int = 0

    def update(self, value: float) -> None:
        self.idle = 0 if value < self.value - _WORTHWHILE_DB else self.idle + 1
        self.value = min(self.value, value)


def evolve(
    landscape: Landscape,
    fresh: FreshStarts,
    budget: Budget,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[Pool, int]:
    """Run epochs from `fresh`, until two find the same best value or the generations are spent.
    Returns the best distinct designs, and the generations that were run."""
    best = pool = fresh.pool
    agree, done, length, last = fresh.agree, 0, budget.first_epoch, False
    record = _Record(best[0].value)
    while done < budget.generations and not (last or runtime.stopping):
        if (agree and not budget.exhaustive) or budget.satisfied(record.value, record.idle):
            break
        following = min(_EPOCH_GROWTH * length, budget.longest_epoch)
        last = done + length + following > budget.generations
        length = budget.generations - done if last else length
        if done:
            runtime.forecast.plan(budget.starts + budget.starts_left(done))
            pool = landscape.independent(budget.starts, rng).pool
            pool = joined(pool, best) if last else pool
        pool, spent = _epoch(
            landscape, pool, range(done, done + length), budget, record, rng, runtime
        )
        agree = done > 0 and _same_optimum(landscape, pool[0], best)
        best, done, length = joined(pool, best), done + spent, following
    runtime.forecast.plan(0)
    return _distinct(landscape, best, _ALIKE * _typical_distance(landscape, best), budget), done


def joined(first: Pool, second: Pool) -> Pool:
    return sorted(first + second, key=lambda member: member.value)


def _epoch(
    landscape: Landscape,
    pool: Pool,
    generations: range,
    budget: Budget,
    record: _Record,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[Pool, int]:
    """The pool's designs are held far apart at first, and may close in on the best by the end."""
    apart, idle = _FIRST_DISTANCE * _typical_distance(landscape, pool), 0
    for spent, generation in enumerate(generations):
        satisfied = budget.satisfied(min(record.value, pool[0].value), record.idle)
        if runtime.stopping or idle >= budget.patience or satisfied:
            return pool, spent
        runtime.forecast.plan(budget.starts_left(generation))
        if spent % 2 and pool[0].value > budget.stalled_db:
            children = landscape.independent(budget.moves, rng).pool
        else:
            children = landscape.moved(pool, budget.moves, generation, rng)
        idle = 0 if children[0].value < pool[0].value - budget.significant_db else idle + 1
        share = max(1 - _CLOSING_RATE * (spent + 1) / len(generations), _LAST_DISTANCE)
        pool = _distinct(landscape, joined(pool, children), share * apart, budget)
        record.update(pool[0].value)
    return pool, len(generations)


def _same_optimum(landscape: Landscape, found: Member, best: Pool) -> bool:
    """Values differ a little even at one optimum, as no descent runs to its very end."""
    difference, pair = abs(found.value - best[0].value), landscape.signatures([found, best[0]])
    if pair is None or difference > AGREEMENT_DB:
        return difference < _SAME_OPTIMUM_DB
    alike = _distances(pair)[0, 1] <= _ALIKE * _typical_distance(landscape, best)
    return bool(alike or difference < _SAME_OPTIMUM_DB)


def _distances(signatures: np.ndarray) -> np.ndarray:
    return np.array([np.linalg.norm(signatures - row, axis=1) for row in signatures])


def _typical_distance(landscape: Landscape, pool: Pool) -> float:
    signatures = landscape.signatures(pool)
    return 0.0 if signatures is None else float(np.median(_distances(signatures)))


def _distinct(landscape: Landscape, pool: Pool, apart: float, budget: Budget) -> Pool:
    """The best designs that are each further than `apart` from every better one kept."""
    if (signatures := landscape.signatures(pool)) is None:
        pool = pool[:1] + [member for member in pool[1:] if member.value < math.inf]
        signatures, apart = (
            np.nan_to_num([[m.value] for m in pool], posinf=0),
            budget.significant_db,
        )
    distances, kept = _distances(signatures), [0]
    for index in range(1, len(pool)):
        if len(kept) < budget.pool_size and (distances[index, kept] > apart).all():
            kept.append(index)
    return [pool[index] for index in kept]
