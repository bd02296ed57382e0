"""Requirements on a pencil beam as a cone program. With the beam's field held at 1, the loss of
each term that is convex is 20 log10 of a norm of the weights."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxarray.errors import InputError
from jaxarray.methods.convex.basis import Amplitudes
from jaxarray.methods.convex.group import CaseGroup
from jaxarray.methods.convex.plan import Plan
from jaxarray.methods.convex.samples import LimitSamples
from jaxarray.solvers.arrays import Data
from jaxarray.solvers.cone import Program
from jaxarray.solvers.cone_blocks import Block, Form, Norm
from jaxarray.terms.case import Measurement
from jaxarray.terms.directivity import Directivity
from jaxarray.terms.efficiency import Efficiency
from jaxarray.terms.eirp import Eirp
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes
from jaxarray.terms.term import Requirement

ON_SAMPLES = (Sidelobes, MaskViolation)
TERMS = (*ON_SAMPLES, Directivity, Eirp, Efficiency)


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

    def seeks(self, kind: type | tuple[type, ...]) -> bool:
        return any(isinstance(each.term, kind) for each in self.soft)

    def tightest(self, kind: type) -> Requirement | None:
        """Among the soft requirements on a term, or else among the hard ones."""
        requirements = self.soft if self.seeks(kind) else self.hard
        own = (each for each in requirements if isinstance(each.term, kind))
        return min(own, key=loss_bound, default=None)

    def excesses_db(self, measured: Sequence[Measurement]) -> tuple[float, float]:
        """The largest over the soft requirements, and over the hard ones."""
        soft, hard = (
            max((_excess_db(each, measured) for each in requirements), default=-math.inf)
            for requirements in (self.soft, self.hard)
        )
        return soft, hard


def loss_bound(requirement: Requirement | None) -> float:
    return requirement.term.loss(requirement.bound) if requirement else math.inf


def _excess_db(requirement: Requirement, measured: Sequence[Measurement]) -> float:
    """In the worst of the cases, exactly."""
    term = requirement.term
    losses = [term.loss(term.measure(m).value) for m in measured if term.applies_to(m.case)]
    return max(losses, default=-math.inf) - loss_bound(requirement)


@dataclasses.dataclass(frozen=True, eq=False)
class ConeFormulation:
    """One group's programs, whose unknowns are those of the plan's basis.

    Attributes:
        floor: the tightest requirement on the efficiency.
        assumed_dbi: each case's directivity, which turns a limit in dBi into a relative one.
    """

    group: CaseGroup
    plan: Plan
    floor: Requirement
    first_samples: LimitSamples
    assumed_dbi: np.ndarray | None = None
    _mean_powers: dict[int, Form] = dataclasses.field(default_factory=dict)

    def check(self) -> None:
        """Refuse a beam that no allowed weights can form."""
        size, group = self.centre @ self.centre, self.group
        where = "".join(f"{case.name}: " for case in group.cases[:1] if case.name)
        if not (0 < size < 1e20 / len(group.beam) and group.strengths.all()):
            raise InputError(
                f"{where}beam: no allowed weights radiate in this direction; move the beam"
            )
        if (best := 1 / (size * group.max_power)) < self.floor.bound * (1 - 1e-9):
            raise InputError(
                f"{where}vary.weights: the allowed weights reach an efficiency of {best:.3g} in "
                f"this beam, below {self.floor.bound:g}; lower min_efficiency"
                + ", or remove symmetric"
                * any(not each.conjugates for each in group.required)
            )

    @functools.cached_property
    def centre(self) -> np.ndarray:
        """The most efficient weights."""
        gains = self._equalities[0]
        return gains / max(gains @ gains, 1e-300)

    @property
    def radius(self) -> float:
        """How far from the centre the weights are still efficient enough."""
        least = self.centre @ self.centre
        return math.sqrt(max(1 / (self.floor.bound * self.group.max_power) - least, 1e-16 * least))

    def weights(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.plan.symmetries.basis.weights(x))

    def efficient(self, x: Data) -> np.ndarray:
        """Drawn in to the ball, which a warm start comes to from just outside."""
        away = np.asarray(x) - self.centre
        return self.centre + away * self.radius / max(float(np.linalg.norm(away)), self.radius)

    def limits_db(self, stage: Stage, samples: LimitSamples) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's limit, infinite if it has none in this stage; and whether that is soft."""
        sidelobe = samples.band < 0
        bound_db = np.where(sidelobe, *(loss_bound(stage.tightest(kind)) for kind in ON_SAMPLES))
        if self.assumed_dbi is not None:
            bound_db = bound_db - np.where(samples.dbi, self.assumed_dbi[samples.case], 0)
        return samples.limit_db + bound_db, np.where(sidelobe, *map(stage.seeks, ON_SAMPLES))

    def program(self, stage: Stage, samples: LimitSamples) -> Program:
        """Its blocks are any samples, with empty rows up to the plan's capacity; then `figures`."""
        blocks = [self._rows(stage, samples)] if samples.size else []
        blocks += [block for _, block in self.figures(stage)]
        gains, *nulls = self._equalities
        fixed = np.array([gains / np.linalg.norm(gains), *nulls])
        return Program(tuple(blocks), fixed, self.centre, np.array(self.radius), self.plan.factored)

    def figures(self, stage: Stage) -> Iterator[tuple[Requirement, Block]]:
        """The requirements that are not on samples. The floor is the program's ball."""
        group, basis = self.group, self.plan.symmetries.basis

        def limits(requirement: Requirement, *units: float) -> tuple[np.ndarray, np.ndarray]:
            limit, soft = np.array(units) * 10 ** (loss_bound(requirement) / 20), stage.soft
            return limit * (requirement not in soft), limit * (requirement in soft)

        if least := stage.tightest(Efficiency):
            yield least, Norm(*limits(least, group.max_power**-0.5))
        if least := stage.tightest(Eirp):
            units = np.full(len(group.alive), group.strengths.min())
            yield least, Amplitudes(*limits(least, *units), basis)
        if least := stage.tightest(Directivity):
            for index, strength in enumerate(group.strengths):
                if index not in self._mean_powers:
                    self._mean_powers[index] = self.plan.mean_power(group, index)
                yield least, Norm(*limits(least, strength), self._mean_powers[index])

    def _rows(self, stage: Stage, samples: LimitSamples) -> Block:
        capacity = max(self.plan.capacity, samples.size)
        used = np.arange(capacity) < samples.size
        samples = samples.take(np.arange(capacity) * used)
        limit_db, soft = self.limits_db(stage, samples)
        return self.plan.rows(self.group, samples, used * 10 ** (-limit_db / 20), used & soft)

    @functools.cached_property
    def _equalities(self) -> list[np.ndarray]:
        """The real part of the beam's field by the unknowns, among those that keep any null; and
        the null's orthonormal rows. The beam's imaginary part is free, as it only adds."""
        basis, nulls = self.plan.symmetries.basis, self.group.nulls.conj()
        gains = np.asarray(basis.unknowns(self.group.beam.conj()))
        if not len(nulls):
            return [gains]
        _, sizes, rows = np.linalg.svd(basis.unknowns(np.r_[nulls, 1j * nulls]), False)
        rows = rows[sizes > 1e-9 * np.linalg.norm(nulls)]
        return [gains - (rows @ gains) @ rows, *rows]
