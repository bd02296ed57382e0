"""A design's exact figures: the goal's and each requirement's, in the worst of the cases."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jaxarray.model.design import Design
from jaxarray.objective.between import worst_between
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.term import Figure, Requirement, Term


class Evaluation(NamedTuple):
    goal: Figure
    limits: tuple[Figure, ...]
    """One for each requirement."""
    measurements: tuple[Measurement, ...]
    """One for each case."""
    between: tuple[Measurement, ...] = ()
    """Where a term is worst between the cases of a band or a scan."""


def evaluate(
    design: Design,
    cases: Sequence[Case],
    goal: Term,
    requirements: Sequence[Requirement],
    *,
    between: bool = True,
    final: bool = False,
) -> Evaluation:
    """Without `between`, a band or a scan is measured only in these cases. `final` is for the
    report, whose random trials no search may see."""
    measurements = tuple(Measurement(case.point.array(design), case, final) for case in cases)
    terms = [goal, *(requirement.term for requirement in requirements if requirement.stated)]
    further = tuple(worst_between(design, measurements, terms)) if between else ()
    return evaluation_of(measurements, further, goal, requirements)


def evaluation_of(
    measurements: tuple[Measurement, ...],
    between: tuple[Measurement, ...],
    goal: Term,
    requirements: Sequence[Requirement],
) -> Evaluation:
    limits = tuple(worst(requirement.term, measurements + between) for requirement in requirements)
    return Evaluation(worst(goal, measurements + between), limits, measurements, between)


def worst(term: Term, measurements: Sequence[Measurement]) -> Figure:
    """The term's worst figure, which names its case."""
    figure, at = worst_measurement(term, measurements)
    return figure._replace(where=", ".join(filter(None, (figure.where, at.case.name))))


def worst_measurement(
    term: Term, measurements: Sequence[Measurement]
) -> tuple[Figure, Measurement]:
    """Among the cases that the term applies to. NaN is the worst of all."""
    return max(
        ((term.measure(each), each) for each in measurements if term.applies_to(each.case)),
        key=lambda pair: (math.isnan(pair[0].value), term.loss(pair[0].value)),
        default=(Figure(math.inf if term.maximized else -math.inf), measurements[0]),
    )
