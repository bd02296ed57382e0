"""The symmetries of a problem. The mean of a convex problem's optimum and its images is an optimum
too, so weights that have those symmetries lose nothing, and a bound on them holds for all."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from jaxarray.measure.regions import everywhere
from jaxarray.methods.convex.basis import Basis, Symmetry
from jaxarray.methods.convex.group import CaseGroup
from jaxarray.methods.convex.samples import LimitSamples

_SAME = 1e-8
"""Of places in wavelengths, of levels in decibels, and of gains as a share."""
_STEP = 0.02
"""Between the directions at which a region is compared with its image, in radians."""
_UNMOVED = np.eye(3)
_CANDIDATES = (
    (_UNMOVED, True),  # conjugate weights on opposite elements: the pattern is real
    (np.diag([-1.0, 1, 1]), False),
    (np.diag([1.0, -1, 1]), False),
    (_UNMOVED[[1, 0, 2]], False),
    (np.diag([-1.0, -1, 1]), True),  # real weights, on any layout in the xy-plane
)
"""What happens to the directions, and whether the weights are conjugated."""
_GENERIC = np.array([1.0, 2**-0.5, 0])
"""On no mirror plane."""


@dataclasses.dataclass(frozen=True, eq=False)
class Symmetries:
    """What is left of the weights and of the sky.

    Attributes:
        real: whether the pattern is real.
        turns: (images, 3, 3): every map of the directions that leaves the levels as they are.
    """

    basis: Basis
    real: bool
    turns: np.ndarray

    @classmethod
    def of(cls, groups: Sequence[CaseGroup]) -> "Symmetries":
        """Those that some groups of one feed all have, beside those that it requires."""
        from scipy.spatial import KDTree

        places, alive, required = groups[0].places, groups[0].alive, groups[0].required
        tree, found, real, turns = KDTree(places), list(required), False, [_UNMOVED]
        for turn, conjugates in _CANDIDATES if all(group.alike for group in groups) else ():
            moved = places @ turn * (-1 if conjugates else 1)
            misses, images = tree.query(moved, distance_upper_bound=_SAME)
            if np.isinf(misses).any() or (images[images] != np.arange(len(places))).any():
                continue
            symmetry = Symmetry(images, conjugates)
            if (
                (alive[images] == alive).all()
                and all((other.images[images] == images[other.images]).all() for other in required)
                and all(_keeps(symmetry, group.beam) for group in groups)
                and (turn is _UNMOVED or all(_asks_the_same(each, turn) for each in groups))
            ):
                found.append(symmetry)
                real, turns = real or turn is _UNMOVED, [*turns, turn]
        closure = np.array(turns)
        for _ in range(2):
            closure = np.unique((closure[:, None] @ closure).reshape(-1, 3, 3), axis=0)
        return cls(Basis.of(alive, found), real, closure)

    def one_of_each(self, samples: LimitSamples) -> LimitSamples:
        """Of samples that cover their regions, those in one part of the sky."""
        scores = samples.directions @ (self.turns @ _GENERIC).T
        return samples.take(samples.directions @ _GENERIC >= scores.max(axis=1) - _SAME)

    def folded(self, peaks: LimitSamples) -> LimitSamples:
        """Each peak's image in that part, once."""
        if len(self.turns) == 1:
            return peaks
        images = peaks.directions @ self.turns
        directions = images[(images @ _GENERIC).argmax(axis=0), np.arange(peaks.size)]
        keys = np.column_stack([peaks.case, directions.round(5)])
        return peaks._replace(directions=directions).first_of_each(keys)


def _keeps(symmetry: Symmetry, beam: np.ndarray) -> bool:
    return bool(abs(symmetry(beam) - beam).max() <= 10 * _SAME * abs(beam).max())


def _asks_the_same(group: CaseGroup, turn: np.ndarray) -> bool:
    """Whether each region, each limit and the elements' pattern is its own image."""
    for index, mask in enumerate(group.masks):
        fixed = np.asarray(mask.beam), group.wavevectors(index, np.zeros(3))
        if not all(np.allclose(each @ turn, each, 0, _SAME) for each in fixed):
            return False
        if (
            mask.sidelobes
            and not mask.sidelobes.contains(mask.sidelobes.sample(_STEP) @ turn).all()
        ):
            return False
        for band in mask.limits:
            at = np.r_[band.region.sample(_STEP), band.corners]
            if not band.region.contains(at @ turn).all():
                return False
            if not np.allclose(band.level_db(at), band.level_db(at @ turn), 0, 100 * _SAME):
                return False
        sky = _sky(index)
        gain = group.factors(sky)[1]
        turned = group.factors(sky._replace(directions=sky.directions @ turn))[1]
        if not np.allclose(gain, turned, 0, _SAME * gain.max()):
            return False
    return True


@functools.cache
def _sky(case: int) -> LimitSamples:
    """The whole sphere, in both polarisations."""
    directions = everywhere().sample(0.1)
    co = LimitSamples.toward(directions, case)
    return LimitSamples.joined([co, co._replace(cross=~co.cross)])
