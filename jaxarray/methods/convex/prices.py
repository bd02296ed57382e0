"""What each limit costs the goal, from the dual program."""

import collections
from collections.abc import Iterator

import numpy as np

from jaxarray.methods.convex.samples import LimitSamples
from jaxarray.methods.convex.stage import ConeFormulation, Stage, loss_bound
from jaxarray.solvers.cone import Iterate
from jaxarray.terms.directivity import Directivity
from jaxarray.terms.sidelobes import Sidelobes
from jaxarray.terms.term import Requirement, Term

LEAST_PRICE = 1e-3
"""In decibels for a decibel. Less is what the solver's last gap leaves on a limit that is idle."""
_BINDS_DB = 0.1


def dbi_price(samples: LimitSamples, solved: Iterate) -> float:
    """Of all the limits in dBi together, at the assumed directivity."""
    return float(solved.prices[0][: samples.size] @ samples.dbi) if samples.size else 0.0


def dual_prices(
    formulation: ConeFormulation, stage: Stage, samples: LimitSamples, solved: Iterate
) -> dict[str, float]:
    """As `Proposal.prices`, for a stage whose soft requirement is the goal."""
    feedback = dbi_price(samples, solved)
    if feedback > LEAST_PRICE and not (
        stage.seeks(Directivity) and len(formulation.group.cases) == 1
    ):
        return {}  # How the directivity, and so those limits, would move is not known.
    total: dict[str, float] = collections.defaultdict(float)
    units = {}
    for name, price_db, unit_db in _entries(formulation, stage, samples, solved):
        total[name], units[name] = total[name] + price_db, unit_db
    # What the directivity gains, the limits in dBi partly take back.
    gain = _slope(stage.soft[0].term, 20 * np.log10(max(float(solved.value), 1e-20))) / (
        1 + feedback
    )
    return {
        name: gain * price / units[name] for name, price in total.items() if price > LEAST_PRICE
    }


def _entries(
    formulation: ConeFormulation, stage: Stage, samples: LimitSamples, solved: Iterate
) -> Iterator[tuple[str, float, float]]:
    """Of each limit that binds: its name, its price in decibels, and its own units in a decibel."""

    def entry(requirement: Requirement, price: float) -> tuple[str, float, float]:
        name = requirement.name or requirement.term.title
        return name, float(price), _slope(requirement.term, loss_bound(requirement))

    blocks = [
        (np.asarray(price), np.asarray(share) > 10 ** (-_BINDS_DB / 20))
        for price, share in zip(solved.prices, solved.shares, strict=True)
    ]
    if samples.size:
        price, binds = (each[: samples.size] for each in blocks.pop(0))
        for case, band in np.unique(np.column_stack([samples.case, samples.band])[binds], axis=0):
            own = price[(samples.case == case) & (samples.band == band)].sum()
            if band >= 0:
                yield formulation.group.masks[case].limits[band].name, float(own), 1.0
            elif (level := stage.tightest(Sidelobes)) and level in stage.hard:
                yield entry(level, own)
    for (requirement, _), (price, binds) in zip(formulation.figures(stage), blocks, strict=False):
        if requirement in stage.hard and binds.any():
            yield entry(requirement, price.sum())
    price, binds = blocks[-1]
    if binds.any():
        # The ball's radius is one side of a right triangle whose hypotenuse the floor limits.
        stretch = 1 + formulation.centre @ formulation.centre / formulation.radius**2
        yield entry(formulation.floor, price.sum() * stretch)


def _slope(term: Term, loss_db: float) -> float:
    """How much of a term's own unit a decibel of its loss is."""
    step = 1e-4
    return float(np.ptp(term.figure(loss_db + np.array([0, step])))) / step
