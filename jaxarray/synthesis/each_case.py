"""Cases that share nothing but their layout are solved one by one, so each is as good as it can be.
A joint search would improve only the worst."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from jaxarray.methods.method import Method, Proposal
from jaxarray.model.design import Design
from jaxarray.objective.evaluation import evaluate
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.search.runtime import Runtime

_MOST_NOTED = 4
"""With more cases, their methods' notes would bury the summary."""


def are_independent(problem: Problem) -> bool:
    free, retuned = problem.vary.weights, any(mode.ratio != 1 for mode in problem.modes)
    if not problem.case_names or (retuned and (problem.coupling or problem.vary.positions)):
        return False
    if len(problem.modes) == 1:
        return True
    if free is None or problem.vary.positions:
        return False
    return free.per_case == "all" and not isinstance(free.subarrays, int)


def problems_of(problem: Problem) -> Iterator[Problem]:
    """Each case as a problem of its own."""
    for mode in problem.modes:
        arrays = (
            given.array(mode.weight_set % len(given.weights)) for given in problem.given_starts
        )
        starts = [each.replace(positions=mode.ratio * each.positions) for each in arrays]
        yield mode.problem.variant(
            start=next(iter(starts), None), given_starts=tuple(map(Design.of, starts))
        )


def for_each_case(method: Method) -> Method:
    return dataclasses.replace(method, run=functools.partial(_run, method))


def _run(method: Method, problem: Problem, settings: Table, runtime: Runtime) -> Proposal:
    problems = list(problems_of(problem))
    found = [method.run(own, settings, runtime) for own in problems]
    if len(found) == 1 and problem.modes[0].ratio == 1:
        return found[0]
    weights = np.concatenate([each.design.weights for each in found])
    # A bound on any case is one on the worst.
    lower = [each.lower_bound for each in found if each.lower_bound is not None]
    upper = [each.upper_bound for each in found if each.upper_bound is not None]
    named = list(zip(problem.case_names, found, strict=True))
    # What each bound assumes. The strictest of them holds for all.
    assumed = {
        key: max(values)
        for key in ("min_efficiency", "min_directivity_dbi")
        if (values := [each.details[key] for each in found if each.details.get(key) is not None])
    }
    return Proposal(
        dataclasses.replace(Design.of(problem.nominal), weights=weights),
        starts=max(each.starts for each in found),
        lower_bound=max(lower, default=None),
        upper_bound=min(upper, default=None),
        details={"cases": {name: each.details for name, each in named}} | assumed,
        notes=tuple(
            f"Case {name}: {note}"
            for name, each in (named if len(named) <= _MOST_NOTED else ())
            for note in each.notes
        ),
        prices=_prices_of_worst(problems, found),
    )


def _prices_of_worst(problems: Sequence[Problem], found: Sequence[Proposal]) -> dict[str, float]:
    """The goal's figure is that of the worst case, so only its limits have a price."""
    if not any(each.prices for each in found):
        return {}

    def loss(problem: Problem, proposal: Proposal) -> float:
        goal = problem.goal_term
        return goal.loss(evaluate(proposal.design, problem.cases, goal, ()).goal.value)

    return found[int(np.argmax(list(map(loss, problems, found))))].prices
