"""The two sets of the projection method: patterns inside a mask, and weights that a feed allows."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array

from jaxarray.measure.mask import MaskSamples
from jaxarray.model.array import AntennaArray
from jaxarray.operators.choose import check_memory
from jaxarray.operators.implicit import ImplicitMatrix
from jaxarray.solvers.driver import static
from jaxarray.spaces.weight_set import WeightSet
from jaxarray.terms.dynamic_range import DynamicRange
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes
from jaxarray.terms.term import Term

SLACK_DB = 0.005
"""A mask counts as met within this: half of what a result is allowed."""

_MARGIN_DB = 0.01
"""Projections reach a set only in the limit, so they aim this far inside the mask."""
_TINY = 1e-15
_MOST_FACTORED = 256
"""Elements. For more, the back projection is by conjugate gradients, with no stored matrix."""
_BACK_STEPS = 4
"""Of those. The step's length is searched for, so its direction need not be exact."""
_ENTRY_BYTES = 56
"""A stored entry, with the copies that a step makes of it."""


def is_large(array: AntennaArray) -> bool:
    """Whether the normal equations are too large to factor at every step."""
    return len(array) > _MOST_FACTORED


class Weighting(NamedTuple):
    """A row's weight is 1 up to an error of `threshold_db`, and rises by `slope` a dB to `peak`."""

    threshold_db: Any
    slope: Any
    peak: Any


class Rows(NamedTuple):
    """A mask's samples, with its bounds as ratios of fields. The matrix of a large array is an
    `ImplicitMatrix`."""

    matrix: Any
    upper: Any
    lower: Any
    shaped: Any
    sidelobe: Any
    reference: Any
    weight: Any

    @classmethod
    def of(cls, samples: MaskSamples, array: AntennaArray, null_weight: float = 1.0) -> "Rows":
        matrix: ImplicitMatrix | np.ndarray
        if is_large(array):
            matrix = ImplicitMatrix.of(array, samples.directions, samples.cross)
        else:
            what = f"search.method: projection's {len(samples):,} samples"
            check_memory(_ENTRY_BYTES * len(samples) * len(array), None, what)
            matrix = samples.matrix(array)
        upper, lower = 10 ** (samples.upper_db / 20), 10 ** (samples.lower_db / 20)
        lone = samples.null | (samples.reference & ~samples.shaped)
        kinds = samples.shaped, samples.sidelobe, samples.reference
        return cls(matrix, upper, lower, *kinds, np.where(lone, null_weight, 1.0))

    @property
    def is_implicit(self) -> bool:
        return isinstance(self.matrix, ImplicitMatrix)

    def norm(self, row: Array) -> Array:
        """The most field that weights of unit norm give in a row."""
        if self.is_implicit:
            return jnp.sqrt(self.matrix.powers[row])
        return jnp.linalg.norm(self.matrix[row])

    def widened(self, slack_db: Array | float) -> "Rows":
        slack = 10 ** (slack_db / 20)
        return self._replace(upper=self.upper * slack, lower=self.lower / slack)

    def with_sidelobes(self, level_db: Array | float) -> "Rows":
        return self._replace(upper=jnp.where(self.sidelobe, 10 ** (level_db / 20), self.upper))

    def clipped(self, size: Array) -> Array:
        """The nearest magnitudes inside the mask, whose levels float with the pattern's."""
        floor, roof = (jnp.where(self.shaped, bound, 0) for bound in (self.lower, self.upper))
        level = (size @ (floor + roof)) / (jnp.sum((floor + roof) ** 2) / 2 + _TINY)
        for _ in range(2):  # Newton's steps on the squared distance from the shape's band
            bound = jnp.where(size > level * roof, roof, jnp.where(size < level * floor, floor, 0))
            level = (size @ bound + _TINY * level) / (bound @ bound + _TINY)
        inside = jnp.where(self.shaped, jnp.clip(size, level * floor, level * roof), size)
        reference = jnp.where(self.reference, inside, _TINY).max()
        return jnp.where(self.shaped, inside, jnp.minimum(size, reference * self.upper))

    def errors_db(self, weights: Array) -> Array:
        """How far each row is outside the mask."""
        size = magnitude(self.matrix @ weights)
        return 20 * jnp.abs(jnp.log10(self.clipped(size) / size))

    def excess(self, size: Array) -> Array:
        """Each row's ratio to the bound that is nearest to it. The largest is the violation."""
        over, under = size / self.upper, self.lower / size
        highest, lowest = (jnp.where(self.shaped, ratio, _TINY).max() for ratio in (over, under))
        level = jnp.sqrt(highest / lowest)
        reference = jnp.where(self.reference, size, 0).max()
        return jnp.where(self.shaped, jnp.maximum(over / level, under * level), over / reference)


def magnitude(field: Array) -> Array:
    return jnp.sqrt(field.real**2 + field.imag**2) + _TINY


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class PosedSets:
    """The sets of one inner loop. Without a weighting, the normal equations are factored once."""

    rows: Rows
    allowed: WeightSet
    weighting: Weighting | None
    damping: Any
    factor: Any

    def allow(self, x: Array) -> Array:
        weights = self.allowed.project(x)
        return weights / jnp.linalg.norm(weights)

    def pull(self, x: Array) -> Array:
        field, weight, factor = self.rows.matrix @ x, self.rows.weight, self.factor
        size = magnitude(field)
        ratio = self.rows.clipped(size) / size
        if self.weighting is not None:
            threshold_db, slope, peak = self.weighting
            rise = slope * (20 * jnp.abs(jnp.log10(ratio)) - threshold_db)
            weight = weight * jnp.clip(1 + rise, 1, peak)
        if self.rows.is_implicit:
            change = field * (ratio - 1)
            return self.rows.matrix.least_squares(change, weight, self.damping, _BACK_STEPS)
        if factor is None:
            factor = _factored(self.rows.matrix, weight, self.damping)
        return cho_solve((factor, False), (weight * field * (ratio - 1)) @ self.rows.matrix.conj())

    def error(self, x: Array) -> Array:
        size = magnitude(self.rows.matrix @ x)
        wanted = self.rows.clipped(size)
        reference = jnp.where(self.rows.reference, wanted, 0).max()
        return self.rows.weight @ (wanted - size) ** 2 / reference**2


def _factored(matrix: Array, weight: Array, damping: Array) -> Array:
    normal = (matrix.conj().T * weight) @ matrix
    shift = damping * jnp.diagonal(normal).real.mean()
    return cho_factor(normal + shift * jnp.eye(len(normal), dtype=normal.dtype))[0]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class MaskDemands:
    """A mask problem for `Projection`. The figure is the goal's in dB, the dynamic range too.

    Attributes:
        rows: the fixed rows, and after them the fine ones among which extrema are sought.
        neighbours: (fine rows, k), the fine rows next to each.
        damping: of the back projection, as a share of its normal matrix's mean diagonal.
        extrema: the most extrema that join the fixed rows.
    """

    rows: Rows
    neighbours: Any
    allowed: WeightSet
    weighting: Weighting | None
    damping: Any
    min_efficiency: Any
    goal: Term = static()
    extrema: int = static(0)

    def pose(self, x: Array, demand: Array) -> PosedSets:
        rows, allowed = self.rows, self.allowed
        rows = rows.widened(demand if isinstance(self.goal, MaskViolation) else -_MARGIN_DB)
        if isinstance(self.goal, Sidelobes):
            rows = rows.with_sidelobes(demand)
        elif isinstance(self.goal, DynamicRange):
            least = 0 if allowed.floor is None else allowed.floor
            allowed = dataclasses.replace(allowed, floor=jnp.clip(10 ** (-demand / 20), least, 1))
        if self.extrema:
            rows = self._at_extrema(rows, x)
        once = not (self.weighting or rows.is_implicit)
        factor = _factored(rows.matrix, rows.weight, self.damping) if once else None
        return PosedSets(rows, allowed, self.weighting, self.damping, factor)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        size = magnitude(self.rows.matrix @ x)
        top = jnp.argmax(jnp.where(self.rows.reference, size, 0))
        violation = 20 * jnp.log10(self.rows.excess(size).max() + _TINY)
        efficiency = (size[top] / self.rows.norm(top) / jnp.linalg.norm(x)) ** 2
        shortfall = 10 * jnp.log10(self.min_efficiency / efficiency)
        if isinstance(self.goal, MaskViolation):
            return violation, shortfall
        if isinstance(self.goal, Sidelobes):
            figure = jnp.where(self.rows.sidelobe, size, _TINY).max() / size[top]
        else:
            amplitude = jnp.abs(x)
            if self.allowed.off is not None:
                amplitude = jnp.where(x == 0, amplitude.max(), amplitude)
            figure = amplitude.max() / (amplitude.min() + _TINY)
        return 20 * jnp.log10(figure), jnp.maximum(violation - SLACK_DB, shortfall)

    def _at_extrema(self, rows: Rows, x: Array) -> Rows:
        fixed = len(rows.upper) - len(self.neighbours)
        excess = rows.excess(magnitude(rows.matrix @ x))[fixed:].astype(jnp.float32)
        peaks = jnp.where(excess >= excess[self.neighbours].max(axis=1), excess, -1)
        heights, chosen = jax.lax.top_k(peaks, self.extrema)
        kept = jnp.concatenate([jnp.arange(fixed), fixed + chosen])
        rows = Rows(*(column[kept] for column in rows))
        return rows._replace(weight=rows.weight.at[fixed:].multiply(heights >= 0))


def neighbours(samples: MaskSamples) -> np.ndarray:
    """For each row, the nearest of its own band: two along a cut, and eight over an area."""
    from scipy.spatial import KDTree

    points = _places(samples)
    count = 2 if is_cut(samples.directions) else 8
    gaps, nearest = KDTree(points).query(points, k=count + 1)
    return np.where(gaps < 5, nearest, np.arange(len(points))[:, None])


def moved_onto(samples: MaskSamples, fixed: int, extrema: MaskSamples) -> MaskSamples:
    """The samples, with each extremum in the place of the fine row that is nearest to it."""
    from scipy.spatial import KDTree

    nearest = fixed + KDTree(_places(samples)[fixed:]).query(_places(extrema))[1]
    moved = samples.take(np.arange(len(samples)))
    for name, column in vars(moved).items():
        column[nearest] = getattr(extrema, name)
    return moved


def _places(samples: MaskSamples) -> np.ndarray:
    """Points that are near each other only within a band."""
    return np.c_[samples.directions, 10 * samples.band, 10 * samples.sidelobe]


def is_cut(directions: np.ndarray) -> bool:
    """Whether the directions lie on one circle."""
    return np.linalg.matrix_rank(directions - directions.mean(axis=0), tol=1e-6) < 3


project_each = jax.jit(jax.vmap(WeightSet.project, in_axes=(None, 0)))
