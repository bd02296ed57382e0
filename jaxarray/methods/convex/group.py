"""The cases that share one set of weights, as linear functions of those weights."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from jaxarray.measure.difference import NULL_NAME, Difference
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.mask import Mask, MaskSamples, steering_rows
from jaxarray.methods.convex.basis import Basis, Symmetry
from jaxarray.methods.convex.samples import LimitSamples
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.operators.plans import shared_pattern, shares_pattern
from jaxarray.terms.case import Case, Measurement

_LOBE_DENSITY = 200
"""Samples across a difference beam's lobe, among which its peak is taken."""
_FIRST_LOBE = 0.6
"""The share of the half width within which that peak is first sought."""


@dataclasses.dataclass(frozen=True, eq=False)
class CaseGroup:
    """Levels are relative to the field in each case's beam direction. They are convex in the
    weights if those fields are all multiples of one, `beam @ weights`, which is then held at 1.

    Attributes:
        layout: with one set of weights, which are all 1.
        cases: each with a mask that has a beam. A difference beam is the only one.
        steering: each set of weights that this one stands for, and how it is steered from it.
        alive: whether each element can be driven.
        required: the symmetries that the feed imposes.
        lobe: for a difference beam, where one lobe is taken to peak; None for a first guess.
    """

    layout: Design
    cases: tuple[Case, ...]
    steering: dict[int, np.ndarray]
    alive: np.ndarray
    required: tuple[Symmetry, ...] = ()
    lobe: np.ndarray | None = None

    def design(self, weights: np.ndarray) -> Design:
        """With every set of weights up to the last of this group's; the others are 0."""
        sets = np.zeros((1 + max(self.steering), len(weights)), complex)
        for index in self.steering:
            sets[index] = self.weight_set(index, weights)
        return dataclasses.replace(self.layout, weights=sets)

    def weight_set(self, index: int, weights: np.ndarray) -> np.ndarray:
        return weights * np.exp(-2j * np.pi * (self.layout.positions @ self.steering[index]))

    def array(self, case: Case, weights: np.ndarray) -> AntennaArray:
        own = self.weight_set(int(case.point.weight_set), weights)
        point = dataclasses.replace(case.point, weight_set=0)
        return point.array(dataclasses.replace(self.layout, weights=own[None]))

    def measured(self, weights: np.ndarray) -> list[Measurement]:
        return [Measurement(self.array(case, weights), case) for case in self.cases]

    def without_sidelobes(self) -> "CaseGroup":
        masks = [dataclasses.replace(mask, sidelobes=None) for mask in self.masks]
        cases = (dataclasses.replace(c, mask=m) for c, m in zip(self.cases, masks, strict=True))
        return dataclasses.replace(self, cases=tuple(cases))

    @functools.cached_property
    def masks(self) -> list[Mask]:
        return [case.mask for case in self.cases if case.mask]

    @property
    def difference(self) -> Difference | None:
        return self.masks[0].difference

    @property
    def has_limits(self) -> bool:
        """Other than a difference beam's null, which is an equality."""
        return any(band.name != NULL_NAME for mask in self.masks for band in mask.limits)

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
    def beam(self) -> np.ndarray:
        """A common phase changes no level. With real weights, this one makes the field real."""
        beam = self._beams[0]
        if self.difference:
            beam = self._odd_fields(self._reference)[0]
        if not any(each.conjugates for each in self.required):
            return beam
        gains = self._real_gains(beam)
        return beam * np.exp(-0.5j * np.angle(gains @ gains))

    @property
    def nulls(self) -> np.ndarray:
        """The fields that are held at 0, as rows."""
        at = [null for null, _ in self.difference.nulls] if self.difference else []
        return self._fields(LimitSamples.toward(np.reshape(at, (-1, 3))))

    @property
    def max_power(self) -> float:
        """The highest power at 0 dB from weights with a norm of 1."""
        return float(np.linalg.norm(self._beams[0])) ** 2

    @functools.cached_property
    def strengths(self) -> np.ndarray:
        """Each case's field in its beam direction, while the first case's is 1."""
        lengths = np.linalg.norm(self._beams, axis=1)
        return lengths / lengths[0] if lengths[0] else np.ones(len(lengths))

    @property
    def is_convex(self) -> bool:
        if len(self.cases) > 1 and any(mask.difference for mask in self.masks):
            return False
        lengths = np.linalg.norm(self._beams, axis=1)
        overlaps = abs(self._beams @ self._beams[0].conj())
        return bool(np.all(overlaps >= (1 - 1e-12) * lengths * lengths[0]))

    @property
    def is_in_phase(self) -> bool:
        """Whether the beam's field is real, if the weights must be."""
        if not any(each.conjugates for each in self.required):
            return True
        gains = self._real_gains(self.beam)
        return bool(abs(gains @ gains) >= (1 - 1e-12) * np.vdot(gains, gains).real)

    def efficiency(self, weights: np.ndarray) -> float:
        """It is the same in every case."""
        if self.difference:
            return self.measured(weights)[0].assessment.efficiency
        return float(abs(self.beam @ weights) / np.linalg.norm(weights)) ** 2 / self.max_power

    def peak_of_lobe(self, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """Where a difference beam's lobes have their highest mean, and that field."""
        cut = self._cut()
        sizes = abs(self._odd_fields(cut) @ weights)
        return cut[sizes.argmax()], float(sizes.max())

    def sample(self, density: float) -> LimitSamples:
        pairs = zip(self.masks, self.arrays, strict=True)
        rows = [mask.sample(array, density) for mask, array in pairs]
        samples = self.limited(rows)[0]
        if len(self.cases) == 1 or not self.alike:
            return samples
        tightness = self.factors(samples)[1] * 10 ** (-samples.limit_db / 20)
        return self.thinned(samples.take(np.argsort(-tightness)), density)

    def limited(self, rows: Sequence[MaskSamples]) -> tuple[LimitSamples, np.ndarray]:
        """Of each case's rows, those that are limits; and which of all the rows they are."""
        kept = []
        for mask, own in zip(self.masks, rows, strict=True):
            nulls = [index for index, band in enumerate(mask.limits) if band.name == NULL_NAME]
            kept.append(~own.reference & ~np.isin(own.band, nulls))
        every, which = (
            LimitSamples.joined(map(LimitSamples.of, range(len(rows)), rows)),
            np.concatenate(kept),
        )
        return every.take(which), which

    def thinned(self, samples: LimitSamples, density: float) -> LimitSamples:
        """The cases of like elements sample one array factor, so the first row in each cell of its
        wavevectors stands for the others there."""
        if len(self.cases) == 1 or not self.alike:
            return samples
        _, spread, axes = np.linalg.svd(self.places, full_matrices=False)
        wavevectors = self._factors(samples)[0] @ axes[spread > 1e-9 * spread[0]].T
        cells = np.round(wavevectors / sample_step(self.layout.array(), density))
        return samples.first_of_each(np.column_stack([samples.cross, cells]))

    def fields(self, samples: LimitSamples) -> np.ndarray:
        """Each element's field, (samples, elements), relative to the case's beam."""
        return self._fields(samples) / self.strengths[samples.case, None]

    def factors(self, samples: LimitSamples) -> tuple[np.ndarray, np.ndarray]:
        """For elements that are alike: `fields` is gain * exp(j 2 pi wavevectors . places)."""
        wavevectors, gain = self._factors(samples)
        return wavevectors, gain / self.strengths[samples.case]

    def wavevectors(self, case: int, directions: np.ndarray) -> np.ndarray:
        point = self.cases[case].point
        shift = self.steering[int(point.weight_set)]
        shift = shift if point.steering is None else shift + point.steering
        return float(point.frequency_ratio or 1) * directions - shift

    @functools.cached_property
    def _reference(self) -> np.ndarray:
        """Each case's 0 dB direction."""
        if self.difference is None:
            return np.array([mask.beam for mask in self.masks])
        if self.lobe is not None:
            return self.lobe[None]
        cut = self._cut()
        cut = cut[: 1 + int(_FIRST_LOBE * len(cut))]
        return cut[None, np.linalg.norm(self._odd_fields(cut), axis=1).argmax()]

    @functools.cached_property
    def _beams(self) -> np.ndarray:
        return self._fields(LimitSamples.toward(self._reference, np.arange(len(self._reference))))

    def _cut(self) -> np.ndarray:
        assert self.difference is not None
        return self.difference.cut.sample(sample_step(self.arrays[0], _LOBE_DENSITY))

    def _odd_fields(self, directions: np.ndarray) -> np.ndarray:
        """The mean of the two lobes, with opposite signs. It is never above the higher one."""
        assert self.difference is not None
        images = self.difference.mirrored(directions)
        return (
            self._fields(LimitSamples.toward(directions))
            - self._fields(LimitSamples.toward(images))
        ) / 2

    def _real_gains(self, beam: np.ndarray) -> np.ndarray:
        basis = Basis.of(self.alive, self.required)
        return np.asarray(basis.unknowns(beam.real + 0j) + 1j * basis.unknowns(beam.imag + 0j))

    def _fields(self, samples: LimitSamples) -> np.ndarray:
        """With their phase referred to the array's middle."""
        if self.alike:
            wavevectors, gain = self._factors(samples)
            return gain[:, None] * np.exp(2j * np.pi * (wavevectors @ self.places.T))
        fields = np.zeros((samples.size, len(self.places)), complex)
        for index in np.unique(samples.case):
            array, own = self.arrays[index], samples.case == index
            at, middle = samples.directions[own], array.positions.mean(axis=0)
            fields[own] = steering_rows(array, at, samples.cross[own]) * array.weights
            fields[own] *= np.exp(-2j * np.pi * (at @ middle))[:, None]
        return fields

    def _factors(self, samples: LimitSamples) -> tuple[np.ndarray, np.ndarray]:
        """The phase of the shared pattern changes no level, and is left out."""
        wavevectors, gain = np.zeros((samples.size, 3)), np.zeros(samples.size)
        for index in np.unique(samples.case):
            own = samples.case == index
            at = samples.directions[own]
            wavevectors[own] = self.wavevectors(index, at)
            gain[own] = abs(shared_pattern(self.arrays[index], at, samples.cross[own]))
        return wavevectors, gain
