"""What thinning and quantised weights share: race `Swaps` on a mask, and rank the best exactly."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, PyTree
from pydantic import Field

from jaxarray.measure.mask import Mask, MaskSamples, assess
from jaxarray.measure.regions import Area, parts_of
from jaxarray.measure.view import is_flat
from jaxarray.methods.hardware.sampled_field import BROKEN, SampledField
from jaxarray.methods.method import Effort, Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.problem.problem import Problem
from jaxarray.search.multistart import SearchResult, multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.swaps import Lattice, Swaps

READS = (
    "beam.*", "shape.*", "limit.*", "element.*", "vary.weights.symmetric", "search.starts",
    "search.start",
)  # fmt: skip
_MASK_SLACK_DB = 0.01
_STARTS, _FINALISTS = 32, 4


class Settings(Effort):
    steps: int | None = Field(None, ge=1, le=100_000_000)
    """The moves of each finalist. The two rounds before take a sixteenth and a quarter as many."""


class Standing(NamedTuple):
    """A design's exact figures; the lesser is the better."""

    broken_db: float
    """By how much it breaks a hard mask; 0 if it holds."""
    value: float

    @classmethod
    def of(cls, array: AntennaArray, mask: Mask) -> "Standing":
        found = assess(array, mask)
        excess = found.violation.excess_db
        if mask.sidelobes is None:
            return cls(0.0, excess)
        return cls(excess if excess > _MASK_SLACK_DB else 0.0, found.sidelobe_db)


class Sampling(NamedTuple):
    samples: MaskSamples
    guard_db: float
    """How far a peak may rise between them."""
    block: int
    """How many of them cover most of a lobe."""


@dataclasses.dataclass(frozen=True)
class LatticeSearch:
    """Attributes:
    drive: the array, with the weights that the lattice's values multiply.
    members: the elements that each variable drives.
    values: the variables' values at a point of the lattice, in float64.
    """

    problem: Problem
    mask: Mask
    drive: AntennaArray
    members: np.ndarray
    lattice: Lattice
    values: Callable[[np.ndarray], np.ndarray]

    def array(self, x: np.ndarray) -> AntennaArray:
        weights = np.zeros(len(self.drive), complex)
        weights[self.members] = self.values(x)
        return self.drive.replace(weights=weights * self.drive.weights)

    def sample(self, real: bool) -> Sampling:
        """Real weights on a level array give a pattern that is even in (u, v): half will do."""
        mask, array = self.mask, self.drive
        regions = [region for region in (mask.sidelobes, *(b.region for b in mask.bands)) if region]
        areas = any(isinstance(part, Area) for region in regions for part in parts_of(region))
        density = 5 if areas else 16
        samples = mask.sample(array, density)
        while len(samples) < 1000 and density < 40:
            samples = mask.sample(array, density := 2 * density)
        level = is_flat(array) and not np.ptp(array.positions[:, 2])
        broadside = mask.beam is not None and np.allclose(mask.beam, [0, 0, 1], atol=1e-12)
        if real and level and broadside and mask.shape is None:
            along = np.ptp(array.positions, axis=0).argmax()
            samples = samples.take(~samples.sidelobe | (samples.directions[:, along] > -1e-9))
        if areas:
            return Sampling(samples, 2.5 / density**2, density**2)
        return Sampling(samples, 10 / density**2, 3 * density // 4)

    def run(
        self,
        sampled: Sampling,
        starts: Callable[[Array], Array],
        given: Sequence[np.ndarray],
        settings: Settings,
        runtime: Runtime,
    ) -> Proposal:
        """The best design from `starts` and the `given` points, which it is never worse than."""
        samples, guard_db, size = sampled
        variables = self.members.shape[1]
        # A step's work is a pass over the samples and a block of the variables' responses.
        work = 150 + len(samples) / 60 + self.members.size / 3
        steps = settings.steps or math.ceil(min(60 * variables + variables**2 / 2, 2.5e6 / work))
        count = self.problem.search.starts or settings.scaled(_STARTS)
        solver = Swaps(lattice=self.lattice, max_steps=steps)

        def race(starts: PyTree, count: int | None, guard_db: float, label: str) -> SearchResult:
            field = SampledField.build(self.drive, samples, self.members, size, guard_db)
            return multistart(
                solver, field, starts, count=count, seed=self.problem.search.seed,
                finalists=_FINALISTS, chunk=1, label=label, runtime=runtime,
            )  # fmt: skip

        def ranked(points: list[np.ndarray]) -> list[tuple[Standing, np.ndarray]]:
            distinct = {self.values(x).tobytes(): x for x in points}.values()
            pairs = [(Standing.of(self.array(x), self.mask), x) for x in distinct]
            return sorted(pairs, key=lambda pair: pair[0])

        found = race(starts, count, guard_db, "searching")
        points = [solution.x for solution in (found.best, *found.runners_up)]
        if self.problem.start is not None:
            points.append(race(np.array(given[-1:]), None, guard_db, "improving the start").best.x)
        best = ranked([*points, *given])
        if (missed := best[0][0].broken_db) and found.best.value < BROKEN:
            # The mask held at the samples and not between them.
            again = race(np.array(points), None, guard_db + 2 * missed, "tightening")
            best = ranked([best[0][1], *(s.x for s in (again.best, *again.runners_up))])
        first, *others = (self.array(x) for _, x in best)
        spread = np.where(found.spread < BROKEN, found.spread, np.inf)
        return Proposal.of(first, tuple(others), count, spread)
