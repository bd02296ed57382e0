"""How far apart the elements in a plane must stay."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxarray.model.array import Data
from jaxarray.solvers.arrays import Numbers, namespace

_ALL_PAIRS, _ALL_PAIRS_BY_PRODUCT = 128, 400
"""Up to so many elements, looking at every pair is quicker than finding the neighbours."""
_IN_OWN_STRIP, _IN_NEXT_STRIP = 4, 7
"""More than can be within reach of an element, unless they overlap each other badly."""
CLEARANCE = 1e-7
"""In wavelengths. Pushing aims this far past a limit, so that it gets there in finite steps."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Spacing:
    """Attributes:
    least: the distance between any two centres.
    body: the width and height of a rectangle about each, which no other's may overlap.
    """

    least: float
    body: Float[Data, " 2"] | None = None

    def depth(self, dx: Numbers, dy: Numbers) -> Numbers:
        """By how much elements that are this far apart are too close; negative if they are not."""
        xp = namespace(dx)
        depth = self.least - xp.sqrt(dx**2 + dy**2 + 1e-20)
        if self.body is None:
            return depth
        return xp.maximum(depth, xp.minimum(self.body[0] - abs(dx), self.body[1] - abs(dy)))

    def depths(self, points: Float[Data, "n 2"]) -> Float[Array, " pairs"]:
        """For every pair; among many elements, only for neighbours."""
        if len(points) <= _ALL_PAIRS:
            x, y = jnp.asarray(points).T
            first, second = np.triu_indices(len(points), 1)
            return self.depth(x[first] - x[second], y[first] - y[second])
        reach = jnp.maximum(self.least, 1e-3 if self.body is None else self.body)
        order, others, valid = _neighbours(
            jax.lax.stop_gradient(jnp.asarray(points)), reach * jnp.ones(2, int)
        )
        x, y = jnp.asarray(points)[order].T
        return jnp.where(valid, self.depth(x[None] - x[others], y[None] - y[others]), -1).ravel()

    def penalty(self, points: Float[Array, "n 2"]) -> Array:
        """The sum of the squares of all overlaps."""
        if self.body is None and len(points) <= _ALL_PAIRS_BY_PRODUCT:
            return _overlap(points, jnp.asarray(self.least, points.dtype))
        return (jnp.maximum(self.depths(points), 0) ** 2).sum()

    def pushes(self, points: np.ndarray) -> np.ndarray:
        """On the host, moves that part the elements that are too close; all 0 if none are."""
        from scipy.spatial import KDTree

        reach = max(self.least, 0 if self.body is None else np.hypot(*self.body))
        pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
        apart = points[pairs[:, 0]] - points[pairs[:, 1]]
        apart[:, 0] += 1e-13  # parts elements that coincide
        close = self.depth(*apart.T) > 1e-10
        pairs, apart = pairs[close], apart[close]
        distance = np.hypot(*apart.T)[:, None]
        push = np.maximum(self.least + CLEARANCE - distance, 0) * apart / distance
        if self.body is not None:
            overlap = np.maximum(self.body + CLEARANCE - abs(apart), 0)
            push += np.copysign(overlap, apart) * np.eye(2)[overlap.argmin(axis=1)]
        return shared_out(pairs, push, len(points))


def shared_out(pairs: np.ndarray, push: np.ndarray, count: int) -> np.ndarray:
    """Each point's move, if the pairs are to part by `push`. A little over half is quickest."""
    moves = np.zeros((count, push.shape[1]))
    np.add.at(moves, pairs[:, 0], 0.6 * push)
    np.add.at(moves, pairs[:, 1], -0.6 * push)
    return moves


def _neighbours(points: Array, reach: Array) -> tuple[Array, Int[Array, "few n"], Array]:
    """The points are sorted into strips of x, and by y in each, so that those within reach are in
    two short runs. Returns that order, each one's later neighbours in it, and which are real."""
    x, y = (points - points.min(axis=0)[None]).T
    height = y.max() + 3 * reach[1]
    key = jnp.floor(x / reach[0]) * height + y
    key, order = jax.lax.sort_key_val(key, own := jnp.arange(len(key), dtype=jnp.int32))
    across = jnp.searchsorted(key, key + height - 1.05 * reach[1], method="scan_unrolled")
    across = jnp.maximum(across, own + 1 + _IN_OWN_STRIP)
    others = jnp.stack(
        [own + 1 + k for k in range(_IN_OWN_STRIP)] + [across + k for k in range(_IN_NEXT_STRIP)]
    )
    return order, jnp.minimum(others, len(key) - 1), others < len(key)


@jax.custom_jvp
def _overlap(points: Array, spacing: Array) -> Array:
    return _overlap_and_slopes(points, spacing)[0]


@_overlap.defjvp
def _overlap_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Autodiff would keep several matrices of all pairs; the slopes need one."""
    overlap, by_point, by_spacing = _overlap_and_slopes(*primals)
    return overlap, jnp.vdot(by_point, tangents[0]) + by_spacing * tangents[1]


def _overlap_and_slopes(points: Array, spacing: Array) -> tuple[Array, Array, Array]:
    x, y = points.T
    dx, dy = x[:, None] - x[None], y[:, None] - y[None]
    distance = jnp.sqrt(dx**2 + dy**2 + 1e-20)
    depth = jnp.where(jnp.eye(len(x), dtype=bool), 0, jnp.maximum(spacing - distance, 0))
    *sums, total = jnp.stack([x, y, jnp.ones_like(x)]) @ (depth / distance)
    by_point = 2 * (jnp.stack(sums, axis=1) - total[:, None] * points)
    return jnp.vdot(depth, depth) / 2, by_point, depth.sum()
