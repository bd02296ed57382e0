"""The search of every smooth method: independent starts, then moves from the best designs."""

import abc
import dataclasses
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import PyTree
from pydantic import Field

from jaxarray.problem.table import Table
from jaxarray.search.runtime import Runtime

_SAME_OPTIMUM_DB = 0.001
"""Two epochs that end this close have found the same design."""


class Settings(Table):
    """The search's own keys in [search]."""

    generations: int | None = Field(None, ge=0, le=1_000_000)
    effort: float = Field(1.0, gt=0, le=100_000)

    def scaled(self, starts: int) -> int:
        """The effort widens every race and adds no generations, so that a machine that many times
        as large takes about the same time."""
        return max(round(starts * self.effort), 1)


class Member(NamedTuple):
    x: PyTree
    value: float
    """In decibels; the lower, the better."""


Pool = list[Member]
"""Best first."""


class Opening(NamedTuple):
    """What independent starts found."""

    pool: Pool
    spread: np.ndarray
    agree: bool = False
    """Whether so many reached the same design that moves would find no better."""


class Landscape(abc.ABC):
    """A problem as the search sees it."""

    @abc.abstractmethod
    def independent(self, count: int, rng: np.random.Generator) -> Opening:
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
        starts: the independent ones that open each epoch.
        moves: in each generation.
        generations: the most in all.
        first_epoch: its generations. Each later one starts afresh, and is twice as long.
        pool_size: the most designs that are kept.
        patience: an epoch ends after so many generations that gain less than `significant_db`.
        enough_db: a value that needs no improving.
        insist: spend all the generations, even if the starts or the epochs agree.
    """

    starts: int
    moves: int
    generations: int
    first_epoch: int
    pool_size: int
    patience: float = math.inf
    significant_db: float = 0.02
    enough_db: float = -math.inf
    insist: bool = False

    def starts_left(self, done: int = 0) -> int:
        """About how many starts and moves may follow the first opening and `done` generations."""
        epochs = math.log2((self.generations + self.first_epoch) / (done + self.first_epoch))
        return (self.generations - done) * self.moves + max(int(epochs) - 1, 0) * self.starts


def evolve(
    landscape: Landscape,
    opening: Opening,
    budget: Budget,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[Pool, int]:
    """Run epochs from an opening, until two find the same best value or the generations are spent.
    Returns the best distinct designs, and the generations that were run."""
    best = pool = opening.pool
    agree, done, length, last = opening.agree, 0, budget.first_epoch, False
    while done < budget.generations and not (last or runtime.stopping):
        if (agree and not budget.insist) or best[0].value < budget.enough_db:
            break
        last = done + 3 * length > budget.generations
        length = budget.generations - done if last else length
        if done:
            runtime.forecast.plan(budget.starts + budget.starts_left(done))
            pool = landscape.independent(budget.starts, rng).pool
            pool = joined(pool, best) if last else pool
        pool, spent = _epoch(landscape, pool, range(done, done + length), budget, rng, runtime)
        agree = done > 0 and abs(pool[0].value - best[0].value) < _SAME_OPTIMUM_DB
        best, done, length = joined(pool, best), done + spent, 2 * length
    runtime.forecast.plan(0)
    return _distinct(landscape, best, 0.02 * _typical_distance(landscape, best), budget), done


def joined(first: Pool, second: Pool) -> Pool:
    return sorted(first + second, key=lambda member: member.value)


def _epoch(
    landscape: Landscape,
    pool: Pool,
    generations: range,
    budget: Budget,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[Pool, int]:
    """The pool's designs are held far apart at first, and may close in on the best by the end."""
    apart, idle = 0.5 * _typical_distance(landscape, pool), 0
    for spent, generation in enumerate(generations):
        if runtime.stopping or idle >= budget.patience or pool[0].value < budget.enough_db:
            return pool, spent
        runtime.forecast.plan(budget.starts_left(generation))
        children = landscape.moved(pool, budget.moves, generation, rng)
        idle = 0 if children[0].value < pool[0].value - budget.significant_db else idle + 1
        share = max(1 - 1.15 * (spent + 1) / len(generations), 0.01)
        pool = _distinct(landscape, joined(pool, children), share * apart, budget)
    return pool, len(generations)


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
