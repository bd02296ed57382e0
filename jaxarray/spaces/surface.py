"""Free positions on a ring, an arc, a cylinder or a sphere, each element facing outward."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.model.array import AntennaArray, Data
from jaxarray.solvers.arrays import namespace
from jaxarray.solvers.driver import static
from jaxarray.spaces.space import Space
from jaxarray.spaces.spacing import CLEARANCE, shared_out

_MOST_PUSHES = 5000


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SurfaceSpace(Space):
    """On a sphere, a variable is any point in line with the element. On the others it is the
    distance around from +x and, on a cylinder, the height. All are in wavelengths.

    Attributes:
        limits: the most that each of those may be from 0.
        even: the variables of the evenly spaced layout.
        mounts: each element's own axes, in those of the surface at its place.
    """

    radius: float
    min_spacing: float
    limits: Float[Data, " axes"]
    even: Float[Data, "elements axes"]
    mounts: Float[Data, "elements 3 3"]
    closed: bool = static()
    """Whether it goes all the way round."""

    @classmethod
    def of(
        cls, nominal: AntennaArray, radius: float, span: float | None, axes: int, min_spacing: float
    ) -> "SurfaceSpace":
        """`nominal` fills the surface, which is a ring, cylinder or sphere by its 1, 2 or 3 `axes`.
        `span` is in degrees."""
        around = radius * np.radians(span or 360) / 2
        limits = np.array([around, nominal.positions[:, 2].max(), 0])[:axes]
        bare = cls(radius, min_spacing, limits, limits, limits, span is None)
        even = bare.nearest(nominal.positions)[0]
        return dataclasses.replace(bare, even=even, mounts=bare.mounts_of(nominal))

    def mounts_of(self, array: AntennaArray) -> np.ndarray:
        return np.swapaxes(self._frames(array.positions), 1, 2) @ array.orientations

    @property
    def _axes(self) -> int:
        return len(self.limits)

    def positions(self, variables: Data) -> Float[Data, "elements 3"]:
        xp = namespace(variables, self.limits)
        if self._axes == 3:
            return self.radius * _unit(variables)
        turn = variables[:, 0] / self.radius
        height = variables[:, 1] if self._axes == 2 else xp.zeros_like(turn)
        return xp.stack([self.radius * xp.cos(turn), self.radius * xp.sin(turn), height], axis=1)

    def orientations(self, positions: Data) -> Float[Data, "elements 3 3"]:
        """Those of elements at these places."""
        return (self._frames(positions)[:, :, :, None] * self.mounts[:, None]).sum(axis=2)

    def layout(self, variables: Data, nominal: AntennaArray) -> AntennaArray:
        positions = self.positions(variables)
        return nominal.replace(positions=positions, orientations=self.orientations(positions))

    def nearest(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y, z = positions.T
        unrolled = np.column_stack([self.radius * np.arctan2(y, x), z])[:, : self._axes]
        return positions if self._axes == 3 else unrolled, np.arange(len(positions))

    def draw(self, key: Array, taper: float) -> Array:
        """The even layout, roughened, and drawn in from any edges by a random taper."""
        for_choices, for_noise = jax.random.split(key)
        pull, roughness = jax.random.uniform(for_choices, (2,), jnp.float32)
        even = jnp.asarray(self.even, jnp.float32)
        if self._axes < 3:
            outward = (even / (self.limits[None] + 1e-9)) ** 2
            even *= 1 - 0.5 * taper * pull * (1 - outward) * self._bounded[None]
        noise = jax.random.normal(for_noise, even.shape, jnp.float32)
        return jnp.asarray(self._clipped(even + 0.6 * roughness * self._pitch * noise), jnp.float32)

    def moved(self, key: Array, variables: Array, other: Array) -> Array:
        """About two elements go far."""
        for_rows, for_noise = jax.random.split(key)
        chosen = jax.random.uniform(for_rows, (len(variables), 1)) < 2 / len(variables)
        noise = jax.random.normal(for_noise, variables.shape, variables.dtype)
        moved = self._clipped(variables + 3 * self._pitch * noise * chosen)
        return jnp.asarray(moved, variables.dtype)

    def breaches(self, variables: Array) -> Array:
        points = jnp.asarray(self.positions(variables))
        first, second = np.triu_indices(len(points), 1)
        apart = jnp.sqrt(((points[first] - points[second]) ** 2).sum(axis=1) + 1e-20)
        beyond = (variables**2 + 1e-20) ** 0.5 - self.limits[None]
        return jnp.append(self.min_spacing - apart, beyond[:, self._bounded])

    def settled(self, variables: np.ndarray) -> np.ndarray:
        from scipy.spatial import KDTree

        variables = np.asarray(self._clipped(np.asarray(variables, float)))
        for _ in range(_MOST_PUSHES if np.isfinite(variables).all() and self.min_spacing else 0):
            points = np.asarray(self.positions(variables))
            pairs = KDTree(points).query_pairs(self.min_spacing - 1e-10, output_type="ndarray")
            if not len(pairs):
                break
            apart = points[pairs[:, 0]] - points[pairs[:, 1]] + 1e-13
            distance = np.linalg.norm(apart, axis=1, keepdims=True)
            push = (self.min_spacing + CLEARANCE - distance) * apart / distance
            variables = self.nearest(points + shared_out(pairs, push, len(points)))[0]
            variables = np.asarray(self._clipped(variables))
        return variables

    @property
    def _bounded(self) -> np.ndarray:
        """Which axes have edges."""
        return np.array([not self.closed, self._axes == 2, False][: self._axes])

    @property
    def _pitch(self) -> Array:
        """About the distance between neighbours."""
        count = len(self.even)
        if self._axes == 3:
            return jnp.sqrt(4 * np.pi / count) * self.radius
        return (jnp.prod(2 * self.limits) / count) ** (1 / self._axes)

    def _clipped(self, variables: Data) -> Data:
        xp = namespace(variables)
        limits = xp.where(self._bounded, self.limits, np.inf)[None]
        return xp.clip(variables, -limits, limits)

    def _frames(self, positions: Data) -> Data:
        """The surface's axes as columns: horizontal, upward and outward."""
        xp = namespace(positions)
        x, y, z = positions.T
        outward = _unit(xp.stack([x, y, z * (self._axes == 3)], axis=1))
        horizontal = _unit(xp.stack([-y, x + 1e-9 * (x**2 + y**2 == 0), 0 * z], axis=1))
        return xp.stack([horizontal, xp.cross(outward, horizontal), outward], axis=2)


def _unit(vectors: Data) -> Data:
    return vectors / ((vectors**2).sum(axis=1, keepdims=True) + 1e-30) ** 0.5
