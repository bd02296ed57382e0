"""Starting weights for the projection method. They differ in the phase that they give the beam."""

import dataclasses
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.measure.mask import Mask, MaskSamples
from jaxarray.methods.papers.projection_sets import Rows, is_cut, project_each
from jaxarray.methods.papers.root_starts import root_starts
from jaxarray.model.array import AntennaArray
from jaxarray.model.phasor import phasor
from jaxarray.operators.implicit import ImplicitMatrix
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.genetic import Genetic, Genome
from jaxarray.spaces.weight_set import WeightSet

StartPattern = Literal[
    "unit", "mask_zero", "mask_random", "beams_zero", "beams_linear", "beams_random", "genetic",
    "orchard",
]  # fmt: skip

_DENSITY = 3.0
_SIDELOBES_DB = -25.0
"""What a start aims at where the sidelobes are the goal, and so have no limit."""
_RINGS, _SPOKES = 2, 6
_FITTING_STEPS, _FITTING_DAMPING = 12, 1e-4
"""Of conjugate gradients, for the weights of a large array that give a pattern."""
_LARGE_GENERATIONS = 30


@dataclasses.dataclass(frozen=True, eq=False)
class Starts:
    """The starts of one problem. Start i of a random kind depends only on the seed and on i."""

    array: AntennaArray
    mask: Mask
    allowed: WeightSet
    seed: int = 0
    knots: int = 5
    runtime: Runtime | None = None

    def draw(self, pattern: StartPattern, count: int) -> np.ndarray:
        """Allowed weights, (starts, elements): `count` rows, or as many as this kind has."""
        samples = self.mask.sample(self.array, _DENSITY)
        upper_db = np.where(samples.sidelobe, _SIDELOBES_DB, samples.upper_db)
        samples = dataclasses.replace(samples, upper_db=upper_db)
        random = np.random.default_rng(self.seed)
        # Phases count from the middle of the array, wherever the origin is.
        offsets = self.array.positions - self.array.positions.mean(axis=0)
        rows = Rows.of(samples, self.array.replace(positions=offsets))
        match pattern:
            case "unit":
                weights = np.ones((1, len(self.array)), complex)
            case "mask_zero" | "mask_random":
                turns = random.random((count, len(samples))) if "random" in pattern else [[0]]
                weights = _fitted(rows, np.exp(2j * np.pi * np.array(turns)) * _middle(rows))
            case "orchard":
                weights = root_starts(self.array, samples, self.allowed, count, random)
            case "genetic":
                weights = self._genetic(rows, samples, count)
            case _:
                turns = np.zeros((1, samples.reference.sum()))
                if pattern == "beams_random":
                    turns = random.random((count, turns.size))
                elif pattern == "beams_linear":
                    # A linear phase is that of one source, here at a random place in the array.
                    sources = random.uniform(offsets.min(axis=0), offsets.max(axis=0), (count, 3))
                    turns = sources @ samples.directions[samples.reference].T
                weights = _summed_beams(rows, np.exp(2j * np.pi * turns))
        return np.asarray(project_each(self.allowed, weights))

    def _genetic(self, rows: Rows, samples: MaskSamples, count: int) -> np.ndarray:
        directions = samples.directions[samples.shaped]
        offsets = self.array.positions - self.array.positions.mean(axis=0)
        phase: _Spline | _Rings
        if is_cut(directions):
            phase = _Spline.along(directions, offsets, self.knots)
        else:
            phase = _Rings.over(directions, offsets)
        beams = _PlainBeams.of(rows) if rows.is_implicit else component_beams(rows)
        cost = _PhaseCost(phase, beams, rows, self.allowed)
        solver = Genetic(max_steps=_LARGE_GENERATIONS) if rows.is_implicit else Genetic()
        draw = jax.tree_util.Partial(_genome, np.zeros(phase.genes))
        found = multistart(
            [solver], cost, draw, count=count, seed=self.seed, keep=1, finalists=count,
            label="choosing phases", runtime=self.runtime,
        )  # fmt: skip
        genes = np.array([solution.x.genes for solution in (found.best, *found.runners_up)])
        return np.asarray(_weights_of(cost, genes))


def component_beams(rows: Rows) -> np.ndarray:
    """For each direction of the beam, the weights of a pencil with that direction's level, and
    the least power where the mask is low."""
    outside = ~rows.reference & (rows.upper < 0.5)
    weighted = rows.matrix[outside] * (
        rows.upper[outside].max(initial=0) / rows.upper[outside, None]
    )
    weighted *= np.minimum(1, 10 * rows.upper[outside, None] / rows.upper[outside].max(initial=0))
    toward = rows.matrix[rows.reference]
    # The damping widens no beam much, but stops them from leaning into the shaped region.
    normal = weighted.conj().T @ weighted
    normal += (0.3 * normal.diagonal().mean() or 1) * np.eye(len(normal))
    beams = np.linalg.solve(normal, toward.conj().T).T
    peaks = np.sum(toward * beams, axis=1).real
    return beams * (_middle(rows)[rows.reference] / np.maximum(peaks, 1e-12))[:, None]


def _middle(rows: Rows) -> np.ndarray:
    return np.where(np.isfinite(rows.upper), (rows.upper + rows.lower) / 2, 1.0)


def _fitted(rows: Rows, patterns: np.ndarray) -> np.ndarray:
    """For each pattern, the weights that come nearest to it."""
    if rows.is_implicit:
        return np.array([_least_squares(rows.matrix, pattern) for pattern in patterns])
    return patterns @ np.linalg.pinv(rows.matrix, rcond=1e-2).T


@jax.jit
def _least_squares(matrix: ImplicitMatrix, pattern: Array) -> Array:
    return matrix.least_squares(pattern, jnp.ones(len(pattern)), _FITTING_DAMPING, _FITTING_STEPS)


def _summed_beams(rows: Rows, phasors: np.ndarray) -> np.ndarray:
    """For each row of phasors, the component beams under them. A large array has too many beams
    to hold, and is fitted to the pattern that their sum stands for."""
    if not rows.is_implicit:
        return phasors @ component_beams(rows)
    patterns = np.zeros((len(phasors), len(rows.upper)), complex)
    patterns[:, rows.reference] = phasors * _middle(rows)[rows.reference]
    return _fitted(rows, patterns)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _PlainBeams:
    """Untapered component beams of a large array: `phasors @ beams` is one adjoint."""

    toward: ImplicitMatrix
    levels: np.ndarray

    @classmethod
    def of(cls, rows: Rows) -> "_PlainBeams":
        return cls(rows.matrix[np.flatnonzero(rows.reference)], _middle(rows)[rows.reference])

    def __rmatmul__(self, phasors: Array) -> Array:
        return self.toward.adjoint(phasors * self.levels)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Spline:
    """A natural cubic spline along a cut, from phase 0. Its genes are the slope up to each knot,
    and the place of each but the last."""

    place: Any
    steepest: Any
    knots: int = dataclasses.field(metadata={"static": True})

    @classmethod
    def along(cls, directions: np.ndarray, offsets: np.ndarray, knots: int) -> "_Spline":
        # No phase changes faster than that of the outermost element.
        turns = np.abs(np.diff(directions, axis=0) @ offsets.T).max(axis=1)
        return cls(np.r_[0, turns.cumsum()] / turns.sum(), turns.sum(), knots)

    @property
    def genes(self) -> int:
        return 2 * self.knots - 1

    def turns(self, genes: Array) -> Array:
        shifts = jnp.pad(0.8 * (genes[self.knots :] - 0.5), 1)
        at = (jnp.arange(self.knots + 1) + shifts) / self.knots
        rises = self.steepest * (2 * genes[: self.knots] - 1) * jnp.diff(at)

        def basis(t: Array) -> Array:
            return jnp.column_stack([jnp.abs(t[:, None] - at) ** 3, jnp.ones_like(t), t])

        system = jnp.vstack([basis(at), jnp.pad(basis(at)[:, -2:].T, [(0, 0), (0, 2)])])
        return basis(self.place) @ jnp.linalg.solve(system, jnp.pad(jnp.cumsum(rises), (1, 2)))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Rings:
    """A phase that is linear between points on rings about the middle of a footprint. Its genes
    are the slopes along the spokes."""

    basis: Any
    genes = _RINGS * _SPOKES

    @classmethod
    def over(cls, directions: np.ndarray, offsets: np.ndarray) -> "_Rings":
        apart = directions - directions.mean(axis=0)
        x, y = np.linalg.svd(apart, full_matrices=False)[2][:2] @ apart.T
        radius, around = np.hypot(x, y), np.arctan2(y, x) / (2 * np.pi) * _SPOKES
        outward = np.clip(_RINGS * radius[:, None] / radius.max() - np.arange(_RINGS), 0, 1)
        spokes = [np.interp(around, range(_SPOKES), one, period=_SPOKES) for one in np.eye(_SPOKES)]
        steepest = np.abs(apart[radius.argmax()] @ offsets.T).max() / _RINGS
        return cls(steepest * np.einsum("mr,sm->mrs", outward, spokes).reshape(len(apart), -1))

    def turns(self, genes: Array) -> Array:
        return self.basis @ (2 * genes - 1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _PhaseCost:
    """The mean error in dB of the component beams under a phase, once the feed has had its say."""

    phase: _Spline | _Rings
    beams: Any
    rows: Rows
    allowed: WeightSet

    def weights(self, genes: Array) -> Array:
        return self.allowed.project(phasor(self.phase.turns(genes)) @ self.beams)

    def __call__(self, genes: Array) -> Array:
        return self.rows.errors_db(self.weights(genes)).mean()


def _genome(like: Array, key: Array) -> Genome:
    first, rest = jax.random.split(key)
    return Genome(jax.random.uniform(first, like.shape, like.dtype), rest)


_weights_of = jax.jit(jax.vmap(_PhaseCost.weights, in_axes=(None, 0)))
