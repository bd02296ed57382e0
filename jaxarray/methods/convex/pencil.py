"""The cases that share one set of weights, as linear functions of those weights."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxarray.measure.mask import Mask, MaskSamples, steering_rows
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.operators.plans import shared_pattern, shares_pattern
from jaxarray.terms.case import Case, Measurement


class Samples(NamedTuple):
    """Directions in which the field is limited, one to a row."""

    case: np.ndarray
    directions: np.ndarray
    cross: np.ndarray
    band: np.ndarray
    """The index of the case's limit; -1 in the sidelobe region."""
    limit_db: np.ndarray
    """0 in the sidelobe region."""

    @classmethod
    def of(cls, case: int, rows: MaskSamples) -> "Samples":
        limit_db = np.where(rows.sidelobe, 0, rows.upper_db)
        found = cls(np.full(len(rows), case), rows.directions, rows.cross, rows.band, limit_db)
        return found.take(~rows.reference)

    @classmethod
    def joined(cls, parts: Iterable["Samples"]) -> "Samples":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.case)

    def take(self, rows: np.ndarray | slice) -> "Samples":
        return Samples(*(column[rows] for column in self))


@dataclasses.dataclass(frozen=True, eq=False)
class Pencil:
    """Levels are relative to the field in each case's beam direction. They are convex in the
    weights if those fields are all multiples of one, `beam @ weights`, which is then held at 1.

    Attributes:
        layout: with one set of weights, which are all 1.
        cases: each with a mask that has a beam.
    """

    layout: Design
    cases: tuple[Case, ...]

    def array(self, case: Case, weights: np.ndarray) -> AntennaArray:
        point = dataclasses.replace(case.point, weight_set=0)
        return point.array(dataclasses.replace(self.layout, weights=weights[None]))

    def measured(self, weights: np.ndarray) -> list[Measurement]:
        return [Measurement(self.array(case, weights), case) for case in self.cases]

    def without_sidelobes(self) -> "Pencil":
        masks = [dataclasses.replace(mask, sidelobes=None) for mask in self.masks]
        cases = (dataclasses.replace(c, mask=m) for c, m in zip(self.cases, masks, strict=True))
        return Pencil(self.layout, tuple(cases))

    @property
    def masks(self) -> list[Mask]:
        return [case.mask for case in self.cases if case.mask]

    @functools.cached_property
    def arrays(self) -> list[AntennaArray]:
        """In each case, with weights of 1 before any steering."""
        return [self.array(case, self.layout.array().weights) for case in self.cases]

    @functools.cached_property
    def places(self) -> np.ndarray:
        """The positions, about their middle."""
        return np.asarray(self.layout.positions - self.layout.positions.mean(axis=0))

    @functools.cached_property
    def alike(self) -> bool:
        """Whether the field is one element's pattern times an array factor."""
        return all(map(shares_pattern, self.arrays))

    @functools.cached_property
    def beams(self) -> np.ndarray:
        """Each element's field in each case's beam direction."""
        count, toward = len(self.cases), np.array([mask.beam for mask in self.masks])
        zeros = np.zeros(count)
        return self._fields(Samples(np.arange(count), toward, zeros > 0, zeros, zeros))

    @property
    def beam(self) -> np.ndarray:
        return self.beams[0]

    @property
    def is_convex(self) -> bool:
        lengths = np.linalg.norm(self.beams, axis=1)
        return bool(
            np.all(abs(self.beams @ self.beam.conj()) >= (1 - 1e-12) * lengths * lengths[0])
        )

    def efficiency(self, weights: np.ndarray) -> float:
        """It is the same in every case."""
        most = np.linalg.norm(self.beam) * np.linalg.norm(weights)
        return float(abs(self.beam @ weights) / most) ** 2

    def sample(self, density: float) -> Samples:
        pairs = enumerate(zip(self.masks, self.arrays, strict=True))
        return Samples.joined(Samples.of(n, mask.sample(at, density)) for n, (mask, at) in pairs)

    def fields(self, samples: Samples) -> np.ndarray:
        """Each element's field, (samples, elements), relative to the case's beam."""
        return self._fields(samples) / self._strengths[samples.case, None]

    def factors(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """For elements that are alike: `fields` is gain * exp(j 2 pi wavevectors . places)."""
        wavevectors, gain = self._factors(samples)
        return wavevectors, gain / self._strengths[samples.case]

    @property
    def _strengths(self) -> np.ndarray:
        return np.linalg.norm(self.beams, axis=1) / np.linalg.norm(self.beam)

    def _fields(self, samples: Samples) -> np.ndarray:
        if self.alike:
            wavevectors, gain = self._factors(samples)
            return gain[:, None] * np.exp(2j * np.pi * (wavevectors @ self.places.T))
        fields = np.zeros((samples.size, len(self.places)), complex)
        for index in np.unique(samples.case):
            array, own = self.arrays[index], samples.case == index
            fields[own] = steering_rows(array, samples.directions[own], samples.cross[own])
            fields[own] *= array.weights
        return fields

    def _factors(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """The phase of the shared pattern changes no level, and is left out."""
        wavevectors, gain = np.zeros((samples.size, 3)), np.zeros(samples.size)
        for index in np.unique(samples.case):
            point, own = self.cases[index].point, samples.case == index
            directions, shift = samples.directions[own], point.steering
            ratio = 1.0 if point.frequency_ratio is None else float(point.frequency_ratio)
            wavevectors[own] = ratio * directions - (0 if shift is None else shift)
            gain[own] = abs(shared_pattern(self.arrays[index], directions, samples.cross[own]))
        return wavevectors, gain
