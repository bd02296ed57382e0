"""What a program takes as given so that it is convex, and how that follows the design: the
directivity under limits in dBi, a difference beam's peak, and the cases of a band or a scan."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from jaxarray.methods.convex.stage import ConeFormulation, Stage
from jaxarray.objective.between import worst_between
from jaxarray.terms.case import Measurement
from jaxarray.terms.directivity import Directivity
from jaxarray.terms.mask_violation import MaskViolation


class Assumptions:
    """Attributes:
    formulation: under the present ones.
    vary: whether they can change what is allowed, so that earlier bounds lapse.
    """

    def __init__(self, formulation: ConeFormulation, stage: Stage, weights: np.ndarray) -> None:
        """`weights` hold the hard requirements."""
        self.formulation, self._stage, group = formulation, stage, formulation.group
        in_dbi = stage.tightest(MaskViolation) and any(mask.has_dbi for mask in group.masks)
        if in_dbi:
            self._change(assumed_dbi=_directivities(group.measured(weights)))
        if group.difference:
            self._change(group=dataclasses.replace(group, lobe=group.peak_of_lobe(weights)[0]))
        self.vary = bool(in_dbi or group.difference)
        self._solvable, self._miss = self.formulation.assumed_dbi, np.zeros(1)
        self._damping = 1.0

    def follow(
        self, weights: np.ndarray, measured: Sequence[Measurement], dbi_price: float, solved: bool
    ) -> float:
        """Move them toward what these weights have. Returns how far off they were, in decibels.

        Args:
            solved: whether the program could hold its hard limits.
        """
        group, assumed, off_db = self.formulation.group, self.formulation.assumed_dbi, 0.0
        if group.difference:
            lobe, peak = group.peak_of_lobe(weights)
            off_db = 20 * math.log10(peak)
            self._change(group=dataclasses.replace(group, lobe=lobe))
        if assumed is None or self._solvable is None:
            return off_db
        if not solved:  # the limits were drawn in too far
            self._damping /= 2
            self._change(assumed_dbi=(assumed + self._solvable) / 2)
            return max(off_db, float(abs(assumed - self._solvable).max()))
        miss = _directivities(measured) - assumed
        if np.any((miss * self._miss < 0) & (abs(miss) > abs(self._miss) / 2)):
            self._damping /= 2
        # Newton's step, where the price tells how the directivity answers.
        step = self._damping / (1 + dbi_price * self._stage.seeks(Directivity))
        self._solvable, self._miss = assumed, miss
        self._change(assumed_dbi=assumed + step * miss)
        return max(off_db, float(abs(miss).max()))

    def add_worst_between(
        self, weights: np.ndarray, measured: Sequence[Measurement]
    ) -> list[Measurement]:
        """Take in the settings of a band or a scan that are worse than the cases so far."""
        group, assumed = self.formulation.group, self.formulation.assumed_dbi
        terms = [each.term for each in self._stage.soft + self._stage.hard]
        found = worst_between(group.design(weights), measured, terms)
        wider = dataclasses.replace(group, cases=(*group.cases, *(each.case for each in found)))
        if not (found and wider.is_convex):
            return []
        self._change(group=wider)
        if assumed is not None:
            self._solvable, self._miss = np.r_[assumed, _directivities(found)], np.zeros(1)
            self._change(assumed_dbi=self._solvable)
        return found

    def _change(self, **changes: object) -> None:
        self.formulation = dataclasses.replace(self.formulation, **changes)  # type: ignore[arg-type]


def _directivities(measured: Sequence[Measurement]) -> np.ndarray:
    """At 0 dB, in the cases that have limits in dBi."""
    return np.nan_to_num([each.assessment.reference_dbi for each in measured])
