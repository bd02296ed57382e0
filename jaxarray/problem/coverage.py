"""A problem may ask nothing of directions that its element pattern leaves unknown."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxarray.measure.coverage import known_directions
from jaxarray.model.directions import theta_phi
from jaxarray.problem.mask import build_mask
from jaxarray.problem.refusals import Refusal

if TYPE_CHECKING:
    from jaxarray.problem.problem import Problem

_STEP = 0.01
"""In radians. A region's edges are sampled too, and they are what leaves the table first."""


def check_coverage(problem: "Problem") -> None:
    """Refuse it if it does: a solver would put the power there, and report low sidelobes."""
    if (known := known_directions(problem.nominal, revolved=True)) is None:
        return
    whole = [term.title for term in problem.terms if term.over_sphere]
    if any(limit.max_dbi is not None for limit in problem.limit):
        whole.append("a limit in dBi")
    if whole:
        raise Refusal(
            "element",
            f"{whole[0]} needs the power in every direction, but {known.describe()}; give a "
            "pattern that covers the sphere, or say what holds elsewhere with element.unsampled",
        )
    for name, directions in _asked(problem):
        if not known.contains(directions).all():
            theta, phi = theta_phi(directions[known.margin(directions).argmin()])
            where = f"theta {theta:.4g}, phi {phi:.4g}"
            advice = "give a pattern that covers it"
            if problem.element and problem.element.file:
                advice += ", or say what holds there with element.unsampled"
            raise Refusal(
                "element",
                f"{name} reaches {where}, but {known.describe()}; {advice}",
            )


def _asked(problem: "Problem") -> Iterator[tuple[str, np.ndarray]]:
    if problem.target:
        yield "the target", problem.target.wanted(problem.nominal).sample(5.0).directions
    if problem.beam or problem.shape:
        mask = build_mask(problem)
        if mask.beam is not None:
            yield "the beam", mask.beam[None]
        yield from ((band.name, band.region.sample(_STEP)) for band in mask.bands)
        if mask.sidelobes is not None:
            yield "the sidelobe region", mask.sidelobes.sample(_STEP)
