"""The narrowest beam: the half width at which another method just holds the limits."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxarray.measure.geometry import Geometry, diameter
from jaxarray.methods.method import Method, Proposal
from jaxarray.objective.evaluation import evaluate
from jaxarray.objective.requirements import efficiency_notes, requirements_of
from jaxarray.problem.beam import Beam
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.search.runtime import Runtime
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes

_MOST_DESIGNS = 12
_CLOSE_DB, _CLOSE_SHARE = 0.004, 1e-3
"""The search ends with a design this near its limit, or with half widths this near each other."""
_PROOF_DB = 0.03
"""How far over the limit a last design aims, so that its bound rules its half width out."""
_MOST_GROWTH = 1.6
"""The largest factor between one half width and the next, until the answer is bracketed."""
_STALLED = 0.9
"""If a wider trial leaves this share of the excess, a lobe far from the beam is in the way."""
_OF_THE_DESIGN = ("efficiency", "min_efficiency")
"""The details of a trial that describe its design, and so still hold under this goal."""


class _Trial(NamedTuple):
    """A design for one half width. `excess_db` is infinite if it breaks some other limit."""

    asked: float
    excess_db: float
    reached: float
    proven_too_narrow: bool
    proposal: Proposal


def narrowest(problem: Problem, choose: Callable[[Problem], Method]) -> Method:
    """The method that `choose` gives for a fixed half width, run for one after another."""
    first = _first_guess(problem)
    method = choose(_fixed(problem, first))

    def run(problem: Problem, settings: Table, runtime: Runtime) -> Proposal:
        def trial(degrees: float) -> _Trial:
            fixed = _fixed(problem, degrees)
            return _measured(problem, fixed, degrees, method.run(fixed, settings, runtime))

        trials = [trial(first)]
        while len(trials) < _MOST_DESIGNS and not runtime.stopping:
            if (degrees := _next(trials, problem)) is None:
                break
            trials.append(trial(degrees))
        best = min(trials, key=lambda each: (math.isinf(each.excess_db), each.reached))
        is_optimal = best.proposal.lower_bound is not None and abs(best.excess_db) <= _CLOSE_DB
        prices = {}
        if is_optimal and not runtime.stopping:
            trials.append(trial(best.asked - _PROOF_DB / _slope(trials, problem)))
            if mask := problem.cases[0].mask:
                prices = {mask.outside_main_lobe[0].name: 1 / _slope([best, trials[-1]], problem)}
        return _proposal(problem, best, trials, prices if _level_db(problem) is not None else {})

    return dataclasses.replace(method, run=run)


def _proposal(
    problem: Problem, best: _Trial, trials: list[_Trial], prices: dict[str, float]
) -> Proposal:
    """A trial's other findings are of its own goal, and would be misread as of the half width."""
    own, proofs = best.proposal, [each for each in trials if each.proven_too_narrow]
    proof = max(proofs, key=lambda each: each.asked, default=None)
    details = {key: own.details[key] for key in _OF_THE_DESIGN if key in own.details}
    if proof and (least := proof.proposal.details.get("min_directivity_dbi")) is not None:
        details["min_directivity_dbi"] = least
    notes = efficiency_notes(problem, details.get("efficiency", math.inf))
    if math.isinf(best.excess_db) and "least_violation_db" in own.details:
        notes = own.notes
    return Proposal(
        own.design,
        starts=own.starts,
        lower_bound=proof.asked if proof else None,
        details=details | {"half_widths_tried": [each.asked for each in trials]},
        notes=notes,
        prices=prices,
    )


def _level_db(problem: Problem) -> float | None:
    """The level of the sidelobes' limit, if that is all there is to it. Then the quick methods for
    the lowest sidelobes serve."""
    levels = [each.max_db for each in problem.limit if each.is_on_sidelobes]
    if "case.limit" in problem.stated() or len(levels) != 1 or not isinstance(levels[0], float):
        return None
    return levels[0]


def _fixed(problem: Problem, degrees: float) -> Problem:
    """The problem of holding the limits best beyond this half width."""

    def beam(given: Beam | None) -> Beam | None:
        keys: dict[str, Any] = {"half_width": degrees}
        return given and Beam(**given.given() | keys)

    own = zip(problem.constraint, problem.constraint_terms, strict=True)
    changes: dict[str, object] = {
        "goal": {"minimize": MaskViolation.name},
        "constraint": [each for each, term in own if not (term and term.sets_half_width)],
        "beam": beam(problem.beam),
        "case": [case.model_copy(update={"beam": beam(case.beam)}) for case in problem.case],
        "codebook": problem.codebook and {"half_width": degrees},
    }
    if _level_db(problem) is not None:
        others = [each for each in problem.limit if not each.is_on_sidelobes]
        changes |= {"goal": {"minimize": Sidelobes.name}, "limit": others}
    return problem.replace(**changes)


def _measured(problem: Problem, fixed: Problem, degrees: float, proposal: Proposal) -> _Trial:
    limits = [each for each in requirements_of(fixed) if each.stated]
    found = evaluate(proposal.design, fixed.cases, fixed.goal_term, limits)
    held = all(
        each.excess(figure.value) <= each.slack
        for each, figure in zip(limits, found.limits, strict=True)
    )
    level_db, bound_db = _level_db(problem) or 0.0, proposal.lower_bound
    return _Trial(
        degrees,
        found.goal.value - level_db if held else math.inf,
        evaluate(proposal.design, problem.cases, problem.goal_term, ()).goal.value,
        bound_db is not None and bound_db - level_db > MaskViolation.slack,
        proposal,
    )


def _next(trials: list[_Trial], problem: Problem) -> float | None:
    """By the secant, kept between the widest that fails and the narrowest that holds."""
    nearest = min(trials, key=lambda each: abs(each.excess_db))
    holding = [min(each.asked, each.reached) for each in trials if each.excess_db <= _CLOSE_DB]
    high = min(holding, default=math.inf)
    low = max(
        (each.asked for each in trials if each.asked < high and each.excess_db > 0), default=0
    )
    if abs(nearest.excess_db) <= _CLOSE_DB or high - low <= _CLOSE_SHARE * low:
        return None
    widest = _widest(problem)
    if low >= widest:
        return None
    degrees = nearest.asked + nearest.excess_db / _slope(trials, problem)
    if math.isinf(high):
        if len(trials) > 1 and trials[-1].excess_db >= _STALLED * trials[-2].excess_db:
            degrees = math.inf
        return min(max(degrees, (1 + _CLOSE_SHARE) * low), _MOST_GROWTH * low, widest)
    if not low:
        return max(min(degrees, high), high / _MOST_GROWTH)
    return degrees if low < degrees < high else (low + high) / 2


def _slope(trials: list[_Trial], problem: Problem) -> float:
    """The decibels that a degree gains: between the two nearest trials, or else as Dolph's."""
    first, *others = sorted(trials, key=lambda each: abs(each.excess_db))
    if others and others[0].asked != first.asked:
        slope = (first.excess_db - others[0].excess_db) / (others[0].asked - first.asked)
        if 0 < slope < math.inf:
            return slope
    return 20 / math.log(10) * math.pi * _length(problem) * math.radians(1)


def _length(problem: Problem) -> float:
    """In wavelengths: the aperture's narrower side, as the most oblique beam sees it."""
    geometry = Geometry.of(problem.nominal.positions)
    if geometry.kind not in ("line", "plane"):
        return max(diameter(problem.nominal), 0.5)
    flat = geometry.axes[: 1 if geometry.kind == "line" else 2]
    sine = max(np.linalg.norm(flat @ mode.direction) for mode in problem.modes)
    return max(geometry.extents[len(flat) - 1] * math.sqrt(max(1 - sine**2, 0.1)), 0.5)


def _widest(problem: Problem) -> float:
    """Just short of leaving no sidelobe region, or of a scanned main lobe reaching the horizon."""
    widest = 89.0
    for mode in problem.modes:
        if (beam := mode.problem.beam) is not None:
            off = math.degrees(math.acos(min(abs(mode.direction[2]), 1)))
            widest = min(widest, beam.half_width or widest, 89.0 - off if beam.scan else widest)
    return widest


def _first_guess(problem: Problem) -> float:
    """That of Dolph's line of the same length."""
    ratio = 10 ** (max(-(_level_db(problem) or -25.0), 3) / 20)
    sine = math.acosh(ratio) / (math.pi * _length(problem))
    return min(math.degrees(math.asin(min(sine, 1))), _widest(problem))
