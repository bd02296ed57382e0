"""Weights for pencil beams under upper limits: convex problems, solved once, with a proof."""

import collections
import math
from collections.abc import Iterator

import numpy as np

from jaxarray.methods.convex.basis import Basis, Symmetry
from jaxarray.methods.convex.exchange import ROUNDING_DB
from jaxarray.methods.convex.pencil import Pencil
from jaxarray.methods.convex.plan import Plan
from jaxarray.methods.convex.solve import Outcome, solve
from jaxarray.methods.convex.stage import ON_SAMPLES, TERMS, Formulation, Stage
from jaxarray.methods.convex.symmetry import Symmetries
from jaxarray.methods.method import Method, Proposal
from jaxarray.model.design import Design
from jaxarray.objective.requirements import efficiency_floor, efficiency_notes, requirements_of
from jaxarray.problem.mask import mask_refusal
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.search.runtime import Runtime
from jaxarray.terms.case import Case
from jaxarray.terms.efficiency import Efficiency
from jaxarray.terms.term import Requirement

_DENSITY = 2.5
"""The first samples across a lobe."""
_ROOM_DB = 0.002
"""How well some weights must hold the limits before the goal is sought within them."""


def _run(problem: Problem, _: Table, runtime: Runtime) -> Proposal:
    pencils, floor = pencils_of(problem), _floor(problem)
    alike = collections.defaultdict(list)
    for index, pencil in enumerate(pencils):
        alike[tuple(stages_of(problem, pencil))].append(index)
    # All are planned first, so that what is too large is refused before any work.
    planned = [
        (stages, indices, formulate(problem, [pencils[n] for n in indices], runtime.memory_gb))
        for stages, indices in alike.items()
    ]
    found: dict[int, Outcome] = {}
    for stages, indices, formulations in planned:
        found |= zip(indices, solve(formulations, stages, runtime), strict=True)
    outcomes = [found[index] for index in range(len(pencils))]

    weights = np.array([each.weights / np.abs(each.weights).max() for each in outcomes])
    efficiency = min(map(Pencil.efficiency, pencils, weights))
    details = {"efficiency": efficiency, "min_efficiency": floor}
    notes, goal, bounds = [], problem.goal_term, {}
    if unmet := [
        (each.unmet, pencil) for each, pencil in zip(outcomes, pencils, strict=True) if each.unmet
    ]:
        (stage, least_db), pencil = max(unmet, key=lambda pair: pair[0].least_db)
        if least_db > 0:
            details["least_violation_db"] = least_db
            notes.append(_proof(stage, least_db, pencil, floor))
    bound_db = max(each.bound_db for each in outcomes)
    if bound_db > ROUNDING_DB and (goal.softens_mask or not unmet):
        bounds["upper_bound" if goal.maximized else "lower_bound"] = goal.figure(np.array(bound_db))
    layout = pencils[0].layout
    return Proposal(
        Design(layout.positions, weights, layout.orientations, layout.element),
        details=details,
        notes=(*notes, *efficiency_notes(problem, efficiency)),
        **{key: float(bound) for key, bound in bounds.items()},  # type: ignore[arg-type]
    )


def formulate(
    problem: Problem, pencils: list[Pencil], memory_gb: float | None = None
) -> list[Formulation]:
    """Some of a problem's pencils under one plan."""
    required = _required(problem)
    beams = [_phased(pencil.beam, problem) for pencil in pencils]
    symmetries = Symmetries.of(pencils, beams, required)
    samples = [symmetries.one_of_each(pencil.sample(_DENSITY)) for pencil in pencils]
    plan = Plan.of(pencils, symmetries, max(each.size for each in samples), memory_gb)
    return [
        Formulation(pencil, plan, beam, _floor(problem), first)
        for pencil, beam, first in zip(pencils, beams, samples, strict=True)
    ]


def pencils_of(problem: Problem) -> list[Pencil]:
    """One for each set of weights."""
    sharing: dict[int, list[Case]] = collections.defaultdict(list)
    for case in problem.cases:
        sharing[int(case.point.weight_set)].append(case)
    layout = Design.of(problem.nominal.replace(weights=np.ones(len(problem.nominal), complex)))
    return [Pencil(layout, tuple(cases)) for _, cases in sorted(sharing.items())]


def stages_of(problem: Problem, pencil: Pencil) -> Iterator[Stage]:
    """Whether the limits on figures can be held, then the mask too, and last the goal."""
    term = problem.goal_term
    goal = Requirement(None, term, float(term.figure(np.zeros(()))), term.slack)
    limits = [each for each in requirements_of(problem) if not isinstance(each.term, Efficiency)]
    on_figures = [each for each in limits if not isinstance(each.term, ON_SAMPLES)]
    on_samples = [each for each in limits if isinstance(each.term, ON_SAMPLES)]
    hard: tuple[Requirement, ...] = ()
    for group, enough_db in ((on_figures, -_ROOM_DB), (on_samples, -_ROOM_DB), ([goal], -math.inf)):
        if soft := tuple(each for each in group if any(map(each.term.applies_to, pencil.cases))):
            yield Stage(soft, hard, enough_db)
            hard += soft


def _floor(problem: Problem) -> float:
    floors = [each.bound for each in requirements_of(problem) if isinstance(each.term, Efficiency)]
    return max(floors, default=efficiency_floor(problem))


def _required(problem: Problem) -> list[Symmetry]:
    """The symmetries that the feed imposes."""
    assert problem.vary.weights is not None
    allowed, own = problem.vary.weights.allowed(problem.nominal), np.arange(len(problem.nominal))
    twins = [Symmetry(np.asarray(allowed.twin), False)] if allowed.twin_phase else []
    return twins + [Symmetry(own, True)] * allowed.real


def _phased(beam: np.ndarray, problem: Problem) -> np.ndarray:
    """A common phase changes no level. With real weights, this one makes the beam's field real."""
    if not (problem.vary.weights and problem.vary.weights.real):
        return beam
    gains = _real_gains(beam, problem)
    return beam * np.exp(-0.5j * np.angle(gains @ gains))


def _real_gains(beam: np.ndarray, problem: Problem) -> np.ndarray:
    basis = Basis.of(len(beam), _required(problem))
    return np.asarray(basis.unknowns(beam.real + 0j) + 1j * basis.unknowns(beam.imag + 0j))


def _proof(stage: Stage, least_db: float, pencil: Pencil, floor: float) -> str:
    what = " and ".join(each.name or "the mask" for each in stage.soft)
    if names := ", ".join(dict.fromkeys(case.name for case in pencil.cases if case.name)):
        what += f" of {names}"
    holding = " and ".join(each.name or "the mask" for each in stage.hard)
    return (
        f"{'T' + what[1:] if what.startswith('the ') else what} cannot be met: all weights with an "
        f"efficiency of {floor:.3g} or more {f'that hold {holding} ' * bool(holding)}"
        f"break it by at least {math.floor(least_db * 1000) / 1000:g} dB."
    )


def _refusal(problem: Problem) -> str | None:
    for requirement in requirements_of(problem):
        if not isinstance(requirement.term, TERMS):
            return f"cannot hold {requirement.term.title}, which is not convex"
    if problem.vary.weights and problem.vary.weights.real:
        for gains in (_real_gains(pencil.beam, problem) for pencil in pencils_of(problem)):
            if abs(gains @ gains) < (1 - 1e-12) * np.vdot(gains, gains).real:
                return (
                    "takes real weights only where the elements are in phase in the beam direction"
                )
    return mask_refusal(problem) if isinstance(problem.goal_term, ON_SAMPLES) else None


METHOD = Method(
    name="convex",
    run=_run,
    goals=TERMS,
    needs=("vary.weights", "beam"),
    reads=(
        "beam.*", "limit.*", "element.*", "constraint.*", "vary.weights.symmetric",
        "vary.weights.real", "vary.weights.min_efficiency", "search.starts", "search.start",
    ),
    refusal=_refusal,
)  # fmt: skip
