"""Polish a design over a band or a scan, by adding the settings at which it turns out worst."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np

from jaxarray.measure.mask import MaskSamples
from jaxarray.methods.polish import Candidate, Polish
from jaxarray.objective.between import worst_between
from jaxarray.objective.evaluation import evaluation_of
from jaxarray.objective.formulation import Formulation, Variables
from jaxarray.objective.stacks import common_counts
from jaxarray.terms.case import Measurement
from jaxarray.terms.term import Requirement

_PASSES = 4
_ADDED = 12
"""The most settings that a pass adds for each region of a mask."""
_NEGLIGIBLE_DB = 0.02
"""A goal that is worse by less between the settings is left as it is."""
_HOPELESS_DB = 0.5
"""A limit that is broken by more in the cases themselves will not hold between them."""

_completed = jax.jit(Formulation.completed)


def polished(polish: Polish, contenders: Sequence[Variables]) -> list[Candidate]:
    """Each one's best design, best first; the first holds between the cases of a sweep too."""
    best, *others = polish(contenders)
    return [_between(polish, best), *others]


def best_first(polish: Polish, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Sorted, with the first judged over the whole of a band or a scan. Figures from the cases
    alone are optimistic, so a candidate that leads on those is measured between them too."""
    found = sorted(candidates, key=Candidate.rank)
    while _lacks_between(polish, found[0]) and not polish.runtime.stopping:
        found = sorted([_measured_between(polish, found[0]), *found[1:]], key=Candidate.rank)
    return found


def _lacks_between(polish: Polish, candidate: Candidate) -> bool:
    swept = any(case.sweep and case.sweep.steps.any() for case in polish.cases)
    return swept and bool(candidate.evaluation.measurements) and not candidate.whole_range


def _measured_between(polish: Polish, candidate: Candidate) -> Candidate:
    goal, seen = polish.formulation.terms[0], candidate.evaluation.measurements
    terms = [goal, *(each.term for each in polish.requirements if each.stated)]
    between = tuple(worst_between(candidate.design, seen, terms, _ADDED))
    found = evaluation_of(seen, between, goal, polish.requirements)
    return polish.ranked(candidate.x, candidate.design, found)._replace(whole_range=True)


def _between(polish: Polish, start: Candidate) -> Candidate:
    """The best design, from one that `polish` gave, with its figures over the whole range."""
    if not _lacks_between(polish, start):
        return start
    original, best, now = polish, None, start
    for done in range(_PASSES + 1):
        overall = _measured_between(original, now)
        best = overall if best is None or overall.rank() < best.rank() else best
        worse_between = overall.broken_db > 0 or overall.loss_db > now.loss_db + _NEGLIGIBLE_DB
        hopeless = now.broken_db > _HOPELESS_DB
        if done == _PASSES or not worse_between or hopeless or polish.runtime.stopping:
            break
        polish = _with_cases(polish, overall.evaluation.between)
        if done:  # what is still broken between the cases is small
            polish = _tightened(polish, original, overall)
        x: Variables = jax.device_get(_completed(polish.formulation, *now.x[:2]))
        (now,) = polish([x])
    assert best is not None
    return best


def _with_cases(polish: Polish, between: Sequence[Measurement]) -> Polish:
    """The new cases need few samples: the polish adds their peaks."""
    cases = [*polish.cases, *(each.case for each in between)]
    samples = [*polish.samples, *map(_peaks, between)]
    formulation = polish.formulation.sampled(cases, samples, common_counts(samples), 0.0)
    return dataclasses.replace(polish, formulation=formulation, cases=cases, samples=samples)


def _peaks(measured: Measurement) -> MaskSamples | None:
    return measured.assessment.extrema if measured.case.mask else None


def _tightened(polish: Polish, original: Polish, overall: Candidate) -> Polish:
    """Each broken limit is tightened by what it was broken by."""
    requirements: list[Requirement] = []
    pairs = zip(polish.requirements, original.requirements, overall.evaluation.limits, strict=True)
    for limit, stated, figure in pairs:
        excess = limit.margin(max(stated.excess(figure.value), 0))
        requirements.append(
            limit._replace(bound=limit.bound + (excess if limit.term.maximized else -excess))
        )
    bounds = np.array([0.0, *(each.term.loss(each.bound) for each in requirements)])
    formulation = dataclasses.replace(polish.formulation, bounds=bounds)
    return dataclasses.replace(polish, formulation=formulation, requirements=requirements)
