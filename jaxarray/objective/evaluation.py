"""A design's exact figures: the goal's and each requirement's, in the worst of the cases."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jaxarray.model.design import Design
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.term import Figure, Requirement, Term


class Evaluation(NamedTuple):
    goal: Figure
    limits: tuple[Figure, ...]
    """One for each requirement."""
    measurements: tuple[Measurement, ...]
    """One for each case."""


def evaluate(
    design: Design, cases: Sequence[Case], goal: Term, requirements: Sequence[Requirement]
) -> Evaluation:
    measurements = tuple(Measurement(case.point.array(design), case) for case in cases)
    limits = tuple(worst(requirement.term, measurements) for requirement in requirements)
    return Evaluation(worst(goal, measurements), limits, measurements)


def worst(term: Term, measurements: Sequence[Measurement]) -> Figure:
    """The term's worst figure among the cases that it applies to. NaN is the worst of all."""
    found = [(term.measure(each), each.case) for each in measurements if term.applies_to(each.case)]
    figure, case = max(
        found,
        key=lambda pair: (math.isnan(pair[0].value), term.loss(pair[0].value)),
        default=(Figure(math.inf if term.maximized else -math.inf), measurements[0].case),
    )
    return figure._replace(where=f"{figure.where} in {case.name}".strip()) if case.name else figure
