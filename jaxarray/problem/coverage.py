"""A problem may ask nothing of directions that its element pattern leaves unknown."""

import contextvars
from collections.abc import Iterator, Sequence

import numpy as np

from jaxarray.measure.coverage import known_directions
from jaxarray.model.directions import theta_phi
from jaxarray.problem.refusals import Refusal
from jaxarray.terms.case import Case
from jaxarray.terms.term import Term

COVERAGE_MATTERS = contextvars.ContextVar("coverage_matters", default=True)
"""False while a stored result is read."""
_STEP = 0.01
"""In radians. A region's edges are sampled too, and they are what leaves the table first."""


def check_coverage(case: Case, terms: Sequence[Term], from_file: bool) -> None:
    """Refuse a case that needs unknown directions. A solver would take the field there for zero,
    steer the unwanted power into them, and report low sidelobes."""
    if (known := known_directions(case.nominal, revolved=True)) is None:
        return
    whole = [term.title for term in terms if term.over_sphere]
    if case.mask and case.mask.has_dbi:
        whole.append("a limit in dBi")
    if whole:
        raise Refusal(
            "element",
            f"{whole[0]} needs the power in every direction, but {known.describe()}; give a "
            "pattern that covers the sphere, or say what holds elsewhere with element.unsampled",
        )
    for name, directions in _asked(case):
        if not known.contains(directions).all():
            theta, phi = theta_phi(directions[known.margin(directions).argmin()])
            where = f"theta {theta:.4g}, phi {phi:.4g}"
            advice = "give a pattern that covers it"
            if from_file:
                advice += ", or say what holds there with element.unsampled"
            raise Refusal(
                "element",
                f"{name} reaches {where}, but {known.describe()}; {advice}",
            )


def _asked(case: Case) -> Iterator[tuple[str, np.ndarray]]:
    if case.target:
        yield "the target", case.target.sample(5.0).directions
    if mask := case.mask:
        if mask.beam is not None:
            yield "the beam", mask.beam[None]
        yield from ((band.name, band.region.sample(_STEP)) for band in mask.bands)
        if mask.sidelobes is not None:
            yield "the sidelobe region", mask.sidelobes.sample(_STEP)
