"""Starts for a planar array with free positions: random ones, and moves from good designs."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.methods.placement.plane_lobes import PlaneLobes
from jaxarray.spaces.outline import OutlineSpace


def draw_plane(lobes: PlaneLobes, share: float, key: Array) -> Array:
    """A tapered scatter over at most a `share` of the room's width; in a disc, often in rings."""
    scatter, choices, turns = jax.random.split(key, 3)
    shrink, coin, pitch, widening, offset = jax.random.uniform(choices, (5,), jnp.float32)
    free = lobes.elements // 2 if lobes.symmetric else lobes.elements
    points = lobes.room.scatter(scatter, free, jnp.float32)
    points *= (0.75 + 0.25 * shrink) * jnp.asarray(share, jnp.float32)
    if not lobes.room.round:
        return points
    # Even rings cancel their own far sidelobes, and descent from a scatter seldom finds them.
    radii = jnp.sort(jnp.linalg.norm(points, axis=1))
    inward = 1 - (radii / radii[-1]) ** (0.7 + 0.3 * widening)
    ring = -jnp.floor((0.42 + 0.24 * pitch) * lobes.elements**0.5 * inward + 0.3 * offset)
    first, end = jnp.searchsorted(ring, ring), jnp.searchsorted(ring, ring, side="right")
    sums = jnp.pad(jnp.cumsum(radii), (1, 0))
    turn = (jnp.arange(free) - first + jax.random.uniform(turns, (free,))[first]) / (end - first)
    angle = ((1 if lobes.symmetric else 2) * jnp.pi * turn).astype(jnp.float32)
    radius = (sums[end] - sums[first]) / (end - first).astype(jnp.float32)
    rings = radius[:, None] * jnp.stack([jnp.cos(angle), jnp.sin(angle)], axis=1)
    return jnp.where(coin < 0.6, rings + 0.005 * points[::-1], points)


def move_plane(
    room: OutlineSpace, rng: np.random.Generator, points: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """Relocate elements, shake a patch, take a side from `other`, twist the outer part, or
    gather a band into an even ring."""
    z, half = points @ [1, 1j], np.asarray(room.half_size)
    pitch = np.sqrt(np.prod(half) * np.pi / len(z))

    def turn() -> complex:
        """A rotation that leaves the room in place."""
        return np.exp(2j * np.pi * rng.random()) if room.round else rng.choice([-1, 1])

    def noise(size: int) -> np.ndarray:
        return rng.normal(size=(size, 2)) @ [1, 1j]

    match rng.integers(5 if room.round else 4):
        case 0:
            for index in rng.integers(len(z), size=rng.integers(1, 3)):
                places = rng.uniform(-half, half, (6, 2)) @ [1, 1j]
                if room.round:
                    places *= np.minimum(half[0] / np.abs(places), 1)
                z[index] = places[np.abs(places[:, None] - z).min(axis=1).argmax()]
        case 1:
            patch = np.argsort(np.abs(z - rng.choice(z)))[: rng.integers(3, 20)]
            z[patch] += 0.5 * pitch * noise(len(patch))
        case 2:
            borrowed = turn() * (other @ [1, rng.choice([-1j, 1j])])
            across = np.exp(2j * np.pi * rng.random())
            cut = int(len(z) * rng.uniform(0.1, 0.5))
            mine, theirs = (w[np.argsort((w * across).real)] for w in (z, borrowed))
            z = np.r_[theirs[:cut], mine[cut:]]
        case 3:
            outer = np.abs(z) > np.quantile(np.abs(z), rng.uniform(0.1, 0.9))
            z[outer] *= turn()
        case 4:
            order, middle = np.argsort(np.abs(z)), abs(rng.choice(z))
            edges = np.searchsorted(np.abs(z)[order], [middle - pitch / 2, middle + pitch / 2])
            band = order[slice(*np.maximum(edges + rng.integers(-1, 2, size=2), 0))]
            around = np.exp(2j * np.pi * np.arange(len(band)) / max(len(band), 1))
            z[band] = np.abs(z[band]).sum() / max(len(band), 1) * turn() * around
    z += 0.02 * pitch * noise(len(z))
    return np.stack([z.real, z.imag], axis=1)
