"""Free positions in a plane: a disc or rectangle to stay inside, and a spacing to keep."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.model.array import AntennaArray, Data
from jaxarray.solvers.driver import static
from jaxarray.spaces.space import Space

_SKEW_AXIS = np.array([1, 0.1234])
"""No row of a regular layout lies across it, so sorting along it pairs points with images."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class OutlineSpace(Space):
    """A disc or rectangle centred on 0. No parametrisation keeps points apart in a plane, so a
    search pays `penalty`, and `settle` removes what overlap is left."""

    half_size: Any
    """(x, y): both are the radius for a disc."""
    min_spacing: float
    round: bool = static()
    elements: int = static()
    symmetric: bool = static(False)
    """Whether each free point has an image through the centre."""

    def layout(self, variables: Array, nominal: AntennaArray) -> AntennaArray:
        return nominal.replace(positions=jnp.pad(self.points(variables), [(0, 0), (0, 1)]))

    def nearest(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.symmetric:
            return positions[:, :2], np.arange(len(positions))
        order = np.argsort(positions[:, :2] @ _SKEW_AXIS)
        return positions[order[: self.elements // 2], :2], order

    def draw(self, key: Array, taper: float) -> Array:
        points = self.scatter(key, self.elements, jnp.float32)
        return points[jnp.argsort(points[:, 0])[: self.elements // 2]] if self.symmetric else points

    def breaches(self, variables: Array) -> Array:
        points, half = self.points(variables), jnp.asarray(self.half_size, variables.dtype)
        first, second = np.triu_indices(len(points), 1)
        close = self.min_spacing - _length(points[first] - points[second])
        return jnp.append(
            close, _length(points) - half[0] if self.round else jnp.abs(points) - half[None]
        )

    def settled(self, variables: np.ndarray) -> np.ndarray:
        points = self.settle(np.asarray(self.points(variables)))
        return ((points - points[::-1]) / 2 if self.symmetric else points)[: len(variables)]

    def points(self, variables: Data) -> Float[Data, "elements 2"]:
        if not self.symmetric:
            return variables
        centre = jnp.zeros((self.elements % 2, 2), variables.dtype)
        return jnp.concatenate([variables, centre, -variables[::-1]])

    def confine(self, points: Float[Array, "n 2"]) -> Float[Array, "n 2"]:
        """The nearest points inside."""
        half = jnp.asarray(self.half_size, points.dtype)
        if not self.round:
            return jnp.clip(points, -half[None], half[None])
        squares = (points**2).sum(axis=1, keepdims=True)
        return points * (half[0] * jax.lax.rsqrt(jnp.maximum(squares, half[0] ** 2)))

    def penalty(self, points: Float[Array, "n 2"]) -> Array:
        """The sum of the squares of all overlaps and of all distances outside, in wavelengths."""
        overlap = _overlap(points, jnp.asarray(self.min_spacing, points.dtype))
        return overlap + ((points - self.confine(points)) ** 2).sum()

    def scatter(self, key: Array, elements: int, dtype: Any = float) -> Float[Array, "n 2"]:
        """Random points that fill the room evenly, a little denser at its centre."""
        taper, turn, noise = jax.random.split(key, 3)
        index = jnp.arange(elements, dtype=dtype)
        share, golden = (index + 0.5) / elements, index * 0.6180339887 % 1
        around = (golden + jax.random.uniform(turn, dtype=dtype)) % 1
        if self.round:
            angle = 2 * jnp.pi * around
            points = jnp.sqrt(share)[:, None] * jnp.stack([jnp.cos(angle), jnp.sin(angle)], 1)
            reach = share[:, None]
        else:
            points = 2 * jnp.stack([share, around], 1) - 1
            reach = points**2
        pull = jax.random.uniform(taper, dtype=dtype, minval=0.15, maxval=0.45)
        points *= 1 - pull + pull * reach**1.5
        points += 0.3 / elements**0.5 * jax.random.normal(noise, points.shape, dtype)
        return self.confine(points * jnp.asarray(self.half_size, dtype)[None])

    def settle(self, points: np.ndarray) -> np.ndarray:
        """Nearby points that meet both limits exactly, if pushing neighbours apart finds any."""
        from scipy.spatial import KDTree

        points, half = np.array(points, float), np.asarray(self.half_size, float)
        for attempt in range(20_000):
            if self.round:
                points *= half[0] / np.maximum(np.hypot(*points.T), half[0])[:, None]
            else:
                points = np.clip(points, -half, half)
            close = KDTree(points).query_pairs(self.min_spacing - 1e-10, output_type="ndarray")
            if not len(close) or not self.min_spacing or attempt == 19_999:
                break
            apart = points[close[:, 0]] - points[close[:, 1]] + [1e-13, 2e-13]
            distance = np.hypot(*apart.T)[:, None]
            push = 0.6 * (self.min_spacing + 1e-7 - distance) * apart / distance
            np.add.at(points, close[:, 0], push)
            np.add.at(points, close[:, 1], -push)
        return points


def _length(vectors: Data) -> Array:
    return jnp.sqrt(jnp.sum(vectors**2, axis=-1) + 1e-20)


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
