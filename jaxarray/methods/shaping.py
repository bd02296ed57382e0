"""Any goal, limits and continuous freedoms: a search on the `Formulation`, then a polish."""

import dataclasses
import math
from collections.abc import Sequence

import jax
import numpy as np
from jax.tree_util import Partial

from jaxarray.measure.mask import MaskSamples
from jaxarray.methods.between import polished
from jaxarray.methods.evolution import Budget, Settings, evolve
from jaxarray.methods.method import CASE_KEYS, Method, Proposal
from jaxarray.methods.polish import PENALTY_GROWTH, Polish, runners_up
from jaxarray.methods.prices import prices_of
from jaxarray.methods.races import Races
from jaxarray.model.precision import cast
from jaxarray.objective import starts
from jaxarray.objective.formulation import Formulation, Variables, sample_masks
from jaxarray.objective.refusals import continuous_refusal
from jaxarray.objective.requirements import efficiency_floor, efficiency_notes, requirements_of
from jaxarray.problem.problem import Problem
from jaxarray.problem.weights import CONTINUOUS_KEYS, SHARING_KEYS
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.descent import Descent
from jaxarray.terms.sampled import is_large

_DENSITIES, _MOST_SAMPLES = (6, 3), 2000
"""Samples to a lobe. The polish finds what hides between them."""
_ROUNDS = ((0.5, 60), (2.0, 100), (8.0, 200), (32.0, 300), (128.0, 400))
"""The sharpness, in 1/dB, and the steps for 32 variables. Starts begin with a low sharpness, which
smooths out local minima."""
_LARGE_ROUNDS = ((0.3, 80), (1.0, 150), (3.0, 300), (8.0, 400))
"""Among many thousands of samples, a sharper maximum gains nothing in the steps that there are."""
_LARGE_RACE_WORK, _LARGE_SEARCH_WORK = 1e12, 2e12
"""What one race of a large problem is to take, and all of them: about 25 s and 50 s of one core."""
_WORK_OF_STARTS = 1e9
"""The default starts, times the work of one step for 16 elements."""
_GENERATIONS, _PATIENCE, _POOL_SIZE = 8, 3, 8
_POLISHED, _CONTENDING_DB = 3, 0.4
"""The most designs that are polished, and how far behind the best on the samples they may be."""
_HELD_DB, _PENALTY_RISES = 0.03, 2
"""If the best start breaks a limit by more, the goal outweighs it, and the penalty is raised."""
_HOPELESS_DB = 20.0
"""A start this far behind is mostly penalty: it never came near the hard limits."""


def run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    requirements, samples = requirements_of(problem), search_samples(problem)
    formulation = Formulation.of(problem, requirements, samples)
    given = [formulation.nearest(design) for design in problem.given_starts]
    count = problem.search.starts or settings.scaled(default_starts(formulation))
    formulation, contenders, spread = search(
        formulation, given, count, problem.search.seed, settings, runtime
    )
    polish = Polish(formulation, problem.cases, requirements, samples, runtime)
    best, *others = polished(polish, contenders + given)

    goal, limited = problem.goal_term, any(requirement.stated for requirement in requirements)
    failed = ~np.isfinite(spread) | (
        (spread > best.loss_db + _HOPELESS_DB) & (limited or formulation.space.moves_elements)
    )
    with np.errstate(over="ignore"):
        figures = np.where(failed, np.inf, goal.figure(spread / formulation.scales[0]))
    unsettled = runtime.stopping or is_large(problem.nominal)
    proposal = Proposal(
        best.design,
        runners_up(best, others),
        count,
        None if failed.all() else figures,
        prices={} if unsettled else prices_of(problem, formulation, requirements, samples, best),
    )
    if (efficiency := best.efficiency()) is None:
        return proposal
    details = {"efficiency": efficiency, "min_efficiency": efficiency_floor(problem)}
    return dataclasses.replace(
        proposal, details=details, notes=efficiency_notes(problem, efficiency)
    )


def search_samples(problem: Problem) -> list[MaskSamples | None]:
    return sample_masks(problem, _DENSITIES, _MOST_SAMPLES)


def default_starts(formulation: Formulation) -> int:
    """About the same work for any problem, between 8 and 512 starts."""
    work = formulation.work() * math.sqrt(len(formulation.nominal) / 16)
    return 8 * int(np.clip(_WORK_OF_STARTS / 8 / work, 1, 64))


def search(
    formulation: Formulation,
    given: list[Variables],
    count: int,
    seed: int,
    settings: Settings,
    runtime: Runtime,
) -> tuple[Formulation, list[Variables], np.ndarray]:
    """The formulation with the penalty that it needed, the variables that are worth polishing,
    and what each independent start reached."""
    pool_size = min(_POOL_SIZE, max(count // 4, 2))
    races, rng = _races(formulation, pool_size, runtime), np.random.default_rng(seed)
    fresh = races.with_given(races.independent(count, rng), cast(given, np.float32))
    for _ in range(_PENALTY_RISES):
        if formulation.excess_db(*fresh.pool[0]) < _HELD_DB or runtime.stopping:
            break
        stiffer = dataclasses.replace(formulation, penalty=PENALTY_GROWTH * formulation.penalty)
        again, rng = _races(stiffer, pool_size, runtime), np.random.default_rng(seed)
        if is_large(formulation.nominal):
            # Fresh starts would cost as much again, so the leaders repeat their last rounds.
            last = dataclasses.replace(again, after_moves=[again.after_moves[0][-2:]])
            found = last.with_given(fresh._replace(pool=[]), [m.x for m in fresh.pool])
        else:
            found = again.with_given(again.independent(count, rng), cast(given, np.float32))
        if not runtime.stopping:  # or else the race that was finished has the better designs
            formulation, races, fresh = stiffer, again, found
    exhaustive = settings.generations is not None
    generations = settings.generations
    if generations is None:
        affordable = _LARGE_SEARCH_WORK / _race_work(formulation, races.from_fresh[0]) - 1
        large = is_large(formulation.nominal)
        generations = int(np.clip(affordable, 0, _GENERATIONS)) if large else _GENERATIONS
    patience = math.inf if exhaustive else _PATIENCE
    # More starts apply only to the first epoch.
    later = min(count, settings.scaled(default_starts(formulation)))
    budget = Budget(
        later,
        max(later // 2, 1),
        generations,
        _GENERATIONS,
        pool_size,
        patience,
        exhaustive=exhaustive,
    )
    pool, _ = evolve(races, fresh, budget, rng, runtime)
    contenders = [member.x for member in pool if member.value <= pool[0].value + _CONTENDING_DB]
    return (
        formulation,
        cast(contenders[: min(_POLISHED, pool_size // 2)], np.float64),
        fresh.spread,
    )


def _races(formulation: Formulation, pool_size: int, runtime: Runtime) -> Races:
    single = cast(formulation, np.float32)
    example = starts.example(single)
    longer = math.sqrt(max(sum(leaf.size for leaf in jax.tree.leaves(example)) / 32, 1))
    stiffness = 1 if example.goal is None else formulation.penalty

    def scheduled(schedule: Sequence[tuple[float, int]], longer: float) -> list[Descent]:
        return [Descent(sharpness=s / stiffness, max_steps=int(n * longer)) for s, n in schedule]

    rounds = scheduled(_ROUNDS, longer)
    if is_large(formulation.nominal):
        affordable = _LARGE_RACE_WORK / _race_work(formulation, scheduled(_LARGE_ROUNDS, 1))
        rounds = scheduled(_LARGE_ROUNDS, float(np.clip(affordable, 0.5, longer)))
    draw, move = Partial(starts.draw, single), Partial(starts.move, single)
    return Races(single, draw, move, [rounds], [rounds], lambda *_: pool_size, runtime, pool_size)


def _race_work(formulation: Formulation, rounds: Sequence[Descent]) -> float:
    """Of a race of the fewest starts."""
    entrants = (8, 4, *[2] * len(rounds))
    return formulation.work() * sum(n * r.max_steps for n, r in zip(entrants, rounds, strict=False))


METHOD = Method(
    name="shaping",
    run=run,
    goals=None,
    needs=(),
    reads=(
        "beam.*", "shape.*", "limit.*", "target.*", "constraint.*", "element.*", "vary.positions.*",
        "search.starts", "search.start", *CASE_KEYS,
        "array.off", "limit.max_dbi", "coupling.max_reflection_db",
        *(f"vary.weights.{key}" for key in (*CONTINUOUS_KEYS, *SHARING_KEYS, "min_efficiency")),
    ),
    refusal=continuous_refusal,
    settings=Settings,
)  # fmt: skip
