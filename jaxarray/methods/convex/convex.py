"""Weights for pencil beams under upper limits: convex problems, solved once, with a proof."""

import collections
import math
from collections.abc import Iterator, Sequence

import numpy as np

from jaxarray.methods.convex.basis import Symmetry
from jaxarray.methods.convex.group import CaseGroup
from jaxarray.methods.convex.plan import Plan
from jaxarray.methods.convex.proposal import proposal_of
from jaxarray.methods.convex.solve import solve
from jaxarray.methods.convex.stage import ON_SAMPLES, TERMS, ConeFormulation, Stage, loss_bound
from jaxarray.methods.convex.symmetry import Symmetries
from jaxarray.methods.method import CASE_KEYS, Effort, Method, Proposal
from jaxarray.model.design import Design
from jaxarray.objective.requirements import requirements_of
from jaxarray.problem.mask import mask_refusal
from jaxarray.problem.modes import Mode
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.terms.efficiency import Efficiency
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.term import Requirement

_DENSITY = 2.5
"""The first samples across a lobe."""
_ROOM_DB = 0.002
"""How well some weights must hold the limits before the goal is sought within them."""


def _run(problem: Problem, _: Effort, runtime: Runtime) -> Proposal:
    requirements, alike = requirements_of(problem), collections.defaultdict(list)
    for group in groups_of(problem):
        stages = tuple(stages_of(problem, requirements, group))
        alike[stages, group.alive.tobytes(), group.difference is None].append(group)
    # All are planned first, so that what is too large is refused before any work.
    planned = [(formulate(problem, own, runtime.memory_gb), key[0]) for key, own in alike.items()]
    return proposal_of(problem, [each for pair in planned for each in solve(*pair, runtime)])


def groups_of(problem: Problem) -> list[CaseGroup]:
    """One for each set of weights that is free."""
    assert problem.vary.weights is not None
    per_case, count = problem.vary.weights.per_case, len(problem.nominal)
    layout = Design.of(problem.nominal.replace(weights=np.ones(count, complex)))
    allowed = problem.allowed_weights
    required = [Symmetry(np.asarray(allowed.twin), False)] if allowed.twin_phase else []
    required += [Symmetry(np.arange(count), True)] * allowed.real
    cases = collections.defaultdict(list)
    for case in problem.cases:
        cases[int(case.point.weight_set)].append(case)

    def group(modes: Sequence[Mode]) -> CaseGroup:
        alive = modes[0].problem.alive
        return CaseGroup(
            layout,
            tuple(case for mode in modes for case in cases[mode.weight_set]),
            {mode.weight_set: mode.steering * (per_case == "steering") for mode in modes},
            np.ones(count, bool) if alive is None else alive,
            tuple(required),
        )

    return (
        [group([mode]) for mode in problem.modes] if per_case == "all" else [group(problem.modes)]
    )


def stages_of(
    problem: Problem, requirements: Sequence[Requirement], group: CaseGroup
) -> Iterator[Stage]:
    """Whether the limits on figures can be held, then those on levels too, and last the goal."""

    def applies(requirement: Requirement) -> bool:
        if isinstance(requirement.term, MaskViolation):
            return group.has_limits
        return any(map(requirement.term.applies_to, group.cases))

    term = problem.goal_term
    goal = Requirement(None, term, float(term.figure(np.zeros(()))), term.slack)
    limits = [each for each in requirements if not isinstance(each.term, Efficiency)]
    on_figures = [each for each in limits if not isinstance(each.term, ON_SAMPLES)]
    on_samples = [each for each in limits if isinstance(each.term, ON_SAMPLES)]
    hard: tuple[Requirement, ...] = ()
    for wanted, enough_db in (
        (on_figures, -_ROOM_DB),
        (on_samples, -_ROOM_DB),
        ([goal], -math.inf),
    ):
        if soft := tuple(filter(applies, wanted)):
            yield Stage(soft, hard, enough_db)
            hard += soft


def formulate(
    problem: Problem, groups: list[CaseGroup], memory_gb: float | None = None
) -> list[ConeFormulation]:
    """For groups that have the same dead elements. They share one plan."""
    floors = [each for each in requirements_of(problem) if isinstance(each.term, Efficiency)]
    floor, symmetries = min(floors, key=loss_bound), Symmetries.of(groups)
    samples = [symmetries.one_of_each(group.sample(_DENSITY)) for group in groups]
    plan = Plan.of(groups, symmetries, max(each.size for each in samples), memory_gb)
    found = [
        ConeFormulation(each, plan, floor, own) for each, own in zip(groups, samples, strict=True)
    ]
    for formulation in found:
        formulation.check()
    return found


def _refusal(problem: Problem) -> str | None:
    free = problem.vary.weights
    assert free is not None
    terms = [problem.goal_term, *(each.term for each in requirements_of(problem))]
    if others := [term for term in terms if not isinstance(term, TERMS)]:
        return f"cannot hold {others[0].title}, which is not convex"
    if not all(case.mask and case.mask.shape is None for case in problem.cases):
        return "needs a beam, and no shape, in every case"
    if free.per_case not in ("all", "steering", "none"):
        return f'cannot honour per_case = "{free.per_case}"'
    if free.per_case != "all" and np.ptp(problem.living * 1, axis=0).any():
        return "cannot share weights between cases whose dead elements differ"
    if free.per_case == "steering" and (free.real or free.symmetric):
        return "cannot steer weights that are to be real or symmetric"
    for group in groups_of(problem):
        if not group.is_convex:
            return "shares weights only between cases whose beams have one array factor"
        if not group.is_in_phase:
            return "takes real weights only where the elements are in phase in the beam direction"
        if group.difference and not all(isinstance(t, (*ON_SAMPLES, Efficiency)) for t in terms):
            return "has no directivity or EIRP for a difference beam"
    return next(filter(None, (mask_refusal(mode.problem) for mode in problem.modes)), None)


METHOD = Method(
    name="convex",
    run=_run,
    goals=TERMS,
    needs=("vary.weights",),
    reads=(
        "beam.*", "limit.*", "limit.max_dbi", "element.*", "constraint.*", "array.off", *CASE_KEYS,
        "vary.weights.symmetric", "vary.weights.real", "vary.weights.min_efficiency",
        "vary.weights.per_case", "search.starts", "search.start",
    ),
    refusal=_refusal,
    settings=Effort,  # which, like starts, cannot improve on the optimum
)  # fmt: skip
