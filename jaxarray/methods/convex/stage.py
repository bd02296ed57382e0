"""Requirements on a pencil beam as a cone program. With the beam's field held at 1, the loss of
each term that is convex is 20 log10 of a norm of the weights."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxarray.errors import InputError
from jaxarray.methods.convex.pencil import Pencil, Samples
from jaxarray.methods.convex.plan import Plan
from jaxarray.solvers.cone import Program
from jaxarray.solvers.cone_blocks import Block, Norm
from jaxarray.terms.case import Measurement
from jaxarray.terms.efficiency import Efficiency
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes
from jaxarray.terms.term import Requirement

ON_SAMPLES = (Sidelobes, MaskViolation)
TERMS = (*ON_SAMPLES, Efficiency)


class Stage(NamedTuple):
    """Make the largest excess over the `soft` requirements least, while the `hard` ones hold.

    Attributes:
        enough_db: an excess at which to stop.
    """

    soft: tuple[Requirement, ...]
    hard: tuple[Requirement, ...]
    enough_db: float

    @property
    def is_goal(self) -> bool:
        return self.enough_db == -math.inf

    def excesses_db(self, measured: Sequence[Measurement]) -> tuple[float, float]:
        """The largest over the soft requirements, and over the hard ones."""
        soft, hard = (
            max((_excess_db(each, measured) for each in group), default=-math.inf)
            for group in (self.soft, self.hard)
        )
        return soft, hard

    def bound_db(self, kind: type) -> tuple[float, bool] | None:
        """The tightest bound on a term's loss, and whether it is soft."""
        for group in (self.soft, self.hard):
            if bounds := [_loss_bound(each) for each in group if isinstance(each.term, kind)]:
                return min(bounds), group is self.soft
        return None

    def limits_db(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's limit, infinite if it has none in this stage; and whether that is soft."""
        levels = self.bound_db(Sidelobes) or (math.inf, False)
        limits = self.bound_db(MaskViolation) or (math.inf, False)
        bound_db, soft = (
            np.where(samples.band < 0, *pair) for pair in zip(levels, limits, strict=True)
        )
        return samples.limit_db + bound_db, soft


def _loss_bound(requirement: Requirement) -> float:
    return requirement.term.loss(requirement.bound)


def _excess_db(requirement: Requirement, measured: Sequence[Measurement]) -> float:
    """In the worst of the cases, exactly."""
    term = requirement.term
    losses = [term.loss(term.measure(m).value) for m in measured if term.applies_to(m.case)]
    return max(losses, default=-math.inf) - _loss_bound(requirement)


@dataclasses.dataclass(frozen=True, eq=False)
class Formulation:
    """One pencil's programs, whose unknowns are those of the plan's basis.

    Attributes:
        beam: the pencil's, in the phase in which its field is to be 1.
        floor: the least efficiency.
    """

    pencil: Pencil
    plan: Plan
    beam: np.ndarray
    floor: float
    first_samples: Samples

    def __post_init__(self) -> None:
        most, reached = self._most, self._gains @ self._gains
        if not reached > 1e-20 * len(self.beam):
            raise InputError("beam: no allowed weights radiate in this direction; move the beam")
        if reached < self.floor * most * (1 - 1e-9):
            raise InputError(
                f"vary.weights: symmetric weights reach an efficiency of {reached / most:.3g} in "
                f"the beam direction, below {self.floor:g}; remove symmetric, or lower "
                "min_efficiency"
            )

    @property
    def centre(self) -> np.ndarray:
        """The most efficient weights."""
        return self._gains / (self._gains @ self._gains)

    @property
    def radius(self) -> float:
        """How far from the centre the weights are still efficient enough."""
        least = self.centre @ self.centre
        return math.sqrt(max(1 / (self.floor * self._most) - least, 1e-16 * least))

    def weights(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.plan.symmetries.basis.weights(x))

    def program(self, stage: Stage, samples: Samples) -> Program:
        """Its first block has any samples, and then empty rows up to the plan's capacity."""
        blocks = [self._rows(stage, samples)] if samples.size else []
        if bound := stage.bound_db(Efficiency):
            blocks.append(Norm(*_limits(*bound, self._most**-0.5)))
        fixed = self._gains[None] / np.linalg.norm(self._gains)
        return Program(tuple(blocks), fixed, self.centre, np.array(self.radius), self.plan.factored)

    def _rows(self, stage: Stage, samples: Samples) -> Block:
        capacity = max(self.plan.capacity, samples.size)
        used = np.arange(capacity) < samples.size
        samples = samples.take(np.arange(capacity) * used)
        limit_db, soft = stage.limits_db(samples)
        return self.plan.rows(self.pencil, samples, used * 10 ** (-limit_db / 20), used & soft)

    @functools.cached_property
    def _gains(self) -> np.ndarray:
        """The real part of the beam's field, by the unknowns. The imaginary part only adds."""
        return np.asarray(self.plan.symmetries.basis.unknowns(self.beam.conj()))

    @property
    def _most(self) -> float:
        return float(np.vdot(self.beam, self.beam).real)


def _limits(
    bound_db: float, soft: bool, unit: float, count: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    limit = np.full(count, unit * 10 ** (bound_db / 20))
    return limit * (not soft), limit * soft
