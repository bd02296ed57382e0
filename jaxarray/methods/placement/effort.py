"""How much work a placement search gets, and how it is spent."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from jaxarray.errors import InputError
from jaxarray.methods.evolution import Budget, Member, Pool, Settings, evolve
from jaxarray.methods.method import Proposal
from jaxarray.methods.races import Races, batch, pool_of
from jaxarray.problem.problem import Problem
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.descent import Descent
from jaxarray.solvers.driver import Residuals

Schedule = tuple[tuple[float, int], ...]
"""For each round, the exponent of the power in the smooth maximum, and the steps."""

POLISH_EXPONENTS = (500.0, 3e3, 2e4)
POOL_SIZE, _MOVES, _FIRST_EPOCH = 32, 64, 4
_FIRST_SHARE, _FEWEST_STARTS = 8, 16

# Effort is counted in operations, never in seconds, so that a seed fixes the result.
_WORK_OF_FIRST_STARTS = 5e10
_WORK_OF_GENERATIONS = 1.5e13
_WORK_OF_POLISH = 1e12
_MOST_WORK_OF_A_STEP = 2e11
_MOST_GENERATIONS = 384


def search(
    races: Races,
    start_work: float,
    problem: Problem,
    settings: Settings,
    given: list[np.ndarray],
    bound_db: float = -math.inf,
    work: float = _WORK_OF_GENERATIONS,
    least_gain_db: float | None = None,
) -> tuple[Pool, Proposal]:
    """The best designs, and a proposal that lacks only its designs. `start_work` is that of one
    start's descents, and `given` holds the user's own starts. No level is below `bound_db`.
    More independent starts are drawn until moves have gained `least_gain_db` on the first."""
    usual = int(np.clip(2 ** np.round(np.log2(_WORK_OF_FIRST_STARTS / start_work)), 16, 4096))
    # Costly steps still get a fair sample of starts, out of the generations' work.
    usual = max(usual, min(int(work / start_work) // 512 * 16, 128))
    starts, generations = problem.search.starts or settings.scaled(usual), settings.generations
    if generations is None:
        affordable = min(work / (_MOVES * start_work), _MOST_GENERATIONS)
        generations = int(affordable * min(starts / settings.scaled(usual), 1))
    # More starts apply only to the first epoch.
    later, moves = min(starts, settings.scaled(usual)), settings.scaled(_MOVES)
    exhaustive = settings.generations is not None
    budget = Budget(
        later,
        moves,
        generations,
        _FIRST_EPOCH,
        POOL_SIZE,
        exhaustive=exhaustive,
        bound_db=-math.inf if exhaustive else bound_db,
    )
    rng = np.random.default_rng(problem.search.seed)
    # An easy problem shows itself in a few starts.
    first = settings.scaled(max(usual // _FIRST_SHARE, _FEWEST_STARTS))
    fresh = (
        None
        if problem.search.starts or exhaustive or first >= starts
        else races.independent(first, rng)
    )
    if fresh is None or not (fresh.agree or budget.satisfied(fresh.pool[0].value)):
        rest = starts - (0 if fresh is None else first)
        races.runtime.forecast.plan(rest + budget.starts_left())
        fresh = races.independent(rest, rng).after(fresh)
    if least_gain_db is not None:
        budget = dataclasses.replace(budget, stalled_db=fresh.pool[0].value - least_gain_db)
    fresh = races.with_given(fresh, given)
    pool, done = evolve(races, fresh, budget, rng, races.runtime)
    details = {"generations": done}
    return pool, Proposal.of(problem.nominal, (), len(fresh.spread), fresh.spread, details=details)


def finalists(starts: int, moves: bool) -> int:
    return min(max(starts // (8 if moves else 4), 4), POOL_SIZE // 2)


def sharpen(stages: Sequence[Residuals], step_work: float, pool: Pool, runtime: Runtime) -> Pool:
    """Race the best few designs in float64, until the smooth maximum is the true one."""
    affordable = _WORK_OF_POLISH / step_work / len(stages)
    count = int(np.clip(affordable // 1000, 2, 6))
    steps = int(np.clip(affordable / count, 200, 3000))
    pool = [Member(member.x.astype(float), member.value) for member in pool[: 3 * count]]
    for levels, exponent in zip(stages, POLISH_EXPONENTS, strict=True):
        if runtime.stopping:
            break
        # The search ranks designs only roughly, so more of them get a short trial.
        trial = ((exponent, steps // 4),) if len(pool) > count else ()
        found = multistart(
            descents((*trial, (exponent, steps)), pairs=48), levels, batch(pool),
            finalists=count, label="polishing", runtime=runtime,
        )  # fmt: skip
        pool = pool_of(found)
    return pool


def check_work(step_work: float) -> float:
    """The work of one step of descent, if a search could ever finish with it."""
    if step_work > _MOST_WORK_OF_A_STEP:
        raise InputError(
            f"vary.positions: one step of this search costs {step_work:.1e} operations, and the "
            f"limit is {_MOST_WORK_OF_A_STEP:.0e}; use fewer elements or a smaller aperture"
        )
    return step_work


def descents(schedule: Schedule, noise: float = 0.0, pairs: int = 16) -> list[Descent]:
    per_decibel = float(np.log(10) / 10)
    return [
        Descent(sharpness=p * per_decibel, max_steps=n, noise=noise, pairs=pairs)
        for p, n in schedule
    ]
