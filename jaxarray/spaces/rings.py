"""Concentric rings of evenly spaced elements, each with a free radius and a free turn."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxarray.model.array import Data
from jaxarray.model.phasor import cos_sin
from jaxarray.spaces.outline import OutlineSpace


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class RingSpace(OutlineSpace):
    """A variable is the place of a ring's first element. The rings stay in order, inner first."""

    counts: Int[Data, " size"]

    def own_breaches(self, points: Array) -> Array:
        last = jnp.cumsum(self.counts) - 1 + (self.elements - self.counts.sum())
        radii = jnp.sqrt((points[last] ** 2).sum(axis=1) + 1e-20)
        return jnp.concatenate([super().own_breaches(points), -jnp.diff(radii)])

    def nearest(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = positions[:, :2] @ [1, 1j]
        order = np.argsort(abs(z), kind="stable")
        for ring in range(self.size):
            rows = np.flatnonzero((self.source == ring) & self.turn.any(axis=1))
            members = np.sort(order[rows])
            around = np.angle(z[members] * z[members[0]].conj()) + np.pi / len(rows)
            order[rows] = members[np.argsort(around % (2 * np.pi))]
        return self._averaged(positions[order, :2]), order

    def draw(self, key: Array, taper: float) -> Array:
        """Radii at which the rings would fill the disc evenly, drawn in by a random taper."""
        numbers = jax.random.uniform(key, (2 * self.size + 2,), jnp.float32)
        (pull, shrink), (jitter, turns) = numbers[:2], numbers[2:].reshape(2, -1)
        counts = jnp.asarray(self.counts, jnp.float32)
        share = (jnp.cumsum(counts) - counts * (0.2 + 0.6 * jitter)) / counts.sum()
        radii = jnp.sqrt(share) * (1 - 0.5 * pull + 0.5 * pull * share**1.5)
        outer = self.aperture.outline.radius * self.spread * (0.85 + 0.15 * shrink)  # type: ignore[union-attr]
        return _placed(radii * (outer / radii[-1]), turns)

    def moved(self, key: Array, variables: Array, other: Array) -> Array:
        """About two rings get a new turn, and every radius a nudge."""
        chance, turns, nudge = jax.random.uniform(key, (3, self.size), jnp.float32)
        radii = jnp.linalg.norm(variables, axis=1)
        own = jnp.arctan2(variables[:, 1], variables[:, 0]) / (2 * jnp.pi)
        radii += 0.4 * (nudge - 0.5) * radii[-1] / self.size
        return _placed(radii, jnp.where(chance < 2 / self.size, turns, own))


def _placed(radii: Array, turns: Array) -> Array:
    return (radii[:, None] * jnp.stack(cos_sin(turns), axis=1)).astype(jnp.float32)
