"""Free positions for a least-squares search.

The variables are the positions themselves, and each limit is a residual that is zero while it
holds. Gauss-Newton steps cannot see the curvature that a parametrisation has at a limit, and they
treat such a residual exactly. The number of elements in use is data, so it changes without
compiling again.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.problem.problem import Problem
from jaxarray.problem.spaces import bare_outline
from jaxarray.solvers.driver import static
from jaxarray.spaces.outline import OutlineSpace

_NEIGHBOURS = 6
"""Those whose spacing is checked. No more can touch one element in a plane."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Placement:
    count: int
    """The first `count` rows of the variables are elements; the rest are padding."""
    min_spacing: float
    symmetric: bool = static()

    def used(self, rows: int) -> Array:
        return jnp.arange(rows) < self.count

    def points(self, variables: Float[Array, "rows axes"]) -> Float[Array, "rows axes"]:
        if not self.symmetric:
            return variables
        mirror = (self.count - 1 - jnp.arange(len(variables))) % len(variables)
        return (variables - variables[mirror]) / 2

    def breaks_spacing(self, points: np.ndarray) -> bool:
        """Whether two of the points are too close."""
        gaps = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(len(points), 1)]
        return bool((gaps < self.min_spacing - 1e-9).any())


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class LinePlacement(_Placement):
    """Elements in order on x. With free ends, the aperture may slide as far as `radius`."""

    aperture: float
    max_spacing: float
    radius: float
    fixed_ends: bool = static()

    def points(self, variables: Float[Array, "rows 1"]) -> Float[Array, "rows 1"]:
        if self.fixed_ends:
            row = jnp.arange(len(variables))[:, None]
            variables = jnp.where(row == 0, -self.aperture / 2, variables)
            variables = jnp.where(row == self.count - 1, self.aperture / 2, variables)
        return super().points(variables)

    def breaches(self, points: Float[Array, "rows 1"]) -> Array:
        """By how much each limit is broken, in wavelengths."""
        x = points[:, 0]
        gaps, first, last = jnp.diff(x), x[0], x[self.count - 1]
        excess = _beyond(gaps - self.max_spacing) - _beyond(self.min_spacing - gaps)
        ends = jnp.stack([last - first - self.aperture, last - self.radius, -self.radius - first])
        return jnp.concatenate([jnp.where(self.used(len(x))[1:], excess, 0), _beyond(ends)])

    def settle(self, points: np.ndarray) -> np.ndarray:
        """Nearby points that meet every limit."""
        x = np.sort(points[:, 0])
        x = (x - x[::-1]) / 2 if self.symmetric else x
        gaps = np.clip(np.diff(x), self.min_spacing, self.max_spacing)
        surplus = gaps.sum() - self.aperture
        if surplus > 0 or self.fixed_ends:
            give = abs(gaps - (self.min_spacing if surplus > 0 else self.max_spacing))
            gaps -= surplus * give / max(give.sum(), abs(surplus), 1e-300)
        line = np.r_[0, np.cumsum(gaps)] - gaps.sum() / 2
        leeway = 0 if self.fixed_ends or self.symmetric else max(self.radius - line[-1], 0)
        return (line + np.clip(np.mean(x - line), -leeway, leeway))[:, None]

    arrange = settle


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class PlanePlacement(_Placement):
    """Elements in a disc or rectangle."""

    space: OutlineSpace

    @property
    def radius(self) -> float:
        return float(np.hypot(*self.space.aperture.outline.corners.T).max())

    def breaches(self, points: Float[Array, "rows 2"]) -> Array:
        """By how much each limit is broken, in wavelengths."""
        used = self.used(len(points))
        paired = used[:, None] & used[None] & ~jnp.eye(len(points), dtype=bool)
        squares = jax.lax.stop_gradient(((points[:, None] - points[None]) ** 2).sum(axis=2))
        _, near = jax.lax.top_k(jnp.where(paired, -squares, -jnp.inf), min(_NEIGHBOURS, len(used)))
        distances = jnp.sqrt(((points[:, None] - points[near]) ** 2).sum(axis=2) + 1e-20)
        overlaps = _beyond(self.min_spacing - distances) * jnp.take_along_axis(paired, near, 1)
        outside = (points - self.space.aperture.confine(points)) * used[:, None]
        return jnp.concatenate([overlaps.ravel(), outside.ravel()])

    def arrange(self, points: np.ndarray) -> np.ndarray:
        """A start like these points: with symmetry, those on one side and their opposites."""
        if not self.symmetric:
            return points
        side = points[np.argsort(points @ [1, 0.1234])[: len(points) // 2]]
        return np.vstack([side, np.zeros((len(points) % 2, 2)), -side[::-1]])

    def settle(self, points: np.ndarray) -> np.ndarray:
        """Nearby points that meet every limit, if there are any."""
        points = self.space.settle((points - points[::-1]) / 2 if self.symmetric else points)
        return (points - points[::-1]) / 2 if self.symmetric else points


Placement = LinePlacement | PlanePlacement


def placement_of(problem: Problem, target_radius: float) -> Placement | None:
    """The problem's freedom of positions, if it has any."""
    if (free := problem.vary.positions) is None:
        return None
    half, layout = problem.array.half_size, problem.array.layout
    shared: Any = {"count": len(problem.nominal), "symmetric": free.symmetric}
    shared["min_spacing"] = float(free.min_spacing)
    if layout != "linear":
        return PlanePlacement(space=bare_outline(problem.array, free), **shared)
    return LinePlacement(
        aperture=float(2 * half[0]),
        max_spacing=float(free.max_spacing or 2 * half[0]),
        radius=float(half[0] if free.fixed_ends or free.symmetric else max(half[0], target_radius)),
        fixed_ends=free.fixed_ends,
        **shared,
    )


def _beyond(excess: Array) -> Array:
    return jnp.where(excess > 0, excess, 0)
