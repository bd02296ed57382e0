"""Starts for free positions in a plane: random ones, and moves from good layouts."""

from typing import Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxarray.model.array import Data
from jaxarray.model.phasor import phasor
from jaxarray.solvers.arrays import ranks
from jaxarray.spaces.aperture import Aperture

_GOLDEN = 0.6180339887
_RING_SHARE = 0.6
"""The share of starts in a disc that are rings. Evenly filled rings cancel their own far sidelobes,
and descent from a random layout seldom finds them."""


class OutlineLike(Protocol):
    """What is asked here of an `OutlineSpace`."""

    @property
    def aperture(self) -> Aperture: ...
    @property
    def sites(self) -> Data: ...
    @property
    def spread(self) -> float: ...
    @property
    def size(self) -> int: ...
    @property
    def elements(self) -> int: ...
    @property
    def sectors(self) -> int: ...
    @property
    def on_line(self) -> bool: ...
    def points(self, variables: Data) -> Data: ...


def draw(space: OutlineLike, key: Array) -> Float[Array, "size 2"]:
    """Points that thin out from the centre by a random law, nearest to it first."""
    numbers = jax.random.uniform(key, (3 * space.size + 7,), jnp.float32)
    (pull, shrink, turn, *choices), (jitter, *noise) = numbers[:7], numbers[7:].reshape(3, -1)
    index = jnp.arange(space.size, dtype=jnp.float32)
    share, pull = (index + jitter) / space.size, 0.15 + 0.3 * pull
    width = (1 - pull + pull * share**1.5) * (0.75 + 0.25 * shrink) * _single(space.spread)
    if space.aperture.round:
        radii = jnp.sqrt(share) * width * _single(space.aperture.outline.radius)  # type: ignore[union-attr]
        z = radii * phasor((index * _GOLDEN + turn) % 1 / space.sectors)
        z = jnp.where(choices[0] < _RING_SHARE, _in_rings(space, radii, choices[1:], jitter), z)
    else:
        # An aperture of any other shape is seldom much larger than its beam needs.
        area = jnp.minimum(share * (1.15 * width) ** (1 if space.on_line else 2), 1 - 1e-6)
        z = _complex(_single(space.sites))[(area * len(space.sites)).astype(int)]
    return _points(space, z + 0.1 * _pitch(space) * jax.lax.complex(noise[0] - 0.5, noise[1] - 0.5))


def moved(space: OutlineLike, key: Array, points: Array, other: Array) -> Array:
    """Relocate an element or two, shake a patch, take a side from `other`, twist the outer part,
    or, in a disc, gather a band into an even ring. What does not move keeps its row."""
    size, round = space.size, space.aperture.round
    for_choices, for_noise = jax.random.split(key)
    choices = jax.random.uniform(for_choices, (20,), jnp.float32)
    kind, which, amount, turn, across, flip = choices[:6]
    noise = _complex(jax.random.normal(for_noise, (size, 2), jnp.float32))
    start, pitch, row = _complex(_single(points)), _pitch(space), (which * size).astype(int)
    z, borrowed = (_unfolded(space, _complex(_single(each))) for each in (points, other))
    rotation = phasor(turn if round else jnp.floor(2 * turn) / 2)  # leaves the outline in place
    radii = abs(z)
    by_radius = ranks(radii)

    relocated = z
    for rolls, chance in zip(choices[6:].reshape(2, 7), (1, 0.5), strict=True):
        places = _complex(_single(space.sites))[(rolls[1:] * len(space.sites)).astype(int)]
        gaps = abs(places[:, None] - _complex(_single(space.points(points)))[None]).min(axis=1)
        chosen = (jnp.arange(size) == (rolls[0] * size).astype(int)) & (amount < chance)
        relocated = jnp.where(chosen, _unfolded(space, places[gaps.argmax()]), relocated)

    patch = ranks(abs(z - z[row])) < jnp.minimum(3 + 17 * amount / space.sectors, 0.6 * size)
    shaken = _unfolded(space, start + 0.5 * pitch * noise * patch)

    borrowed = rotation * jnp.where(flip < 0.5, borrowed, borrowed.conj())
    mine = ranks((z * phasor(across)).real)
    theirs = borrowed[jnp.argsort((borrowed * phasor(across)).real)]
    crossed = jnp.where(mine < (0.1 + 0.4 * amount) * size, theirs[mine], z)

    twisted = jnp.where(by_radius > (0.1 + 0.8 * amount) * size, rotation * z, z)
    options = [relocated, shaken, crossed, twisted]
    if round:
        low = (radii < radii[row] - pitch / 2).sum() + jnp.floor(3 * amount) - 1
        high = (radii < radii[row] + pitch / 2).sum() + jnp.floor(3 * flip) - 1
        band = (by_radius >= low) & (by_radius < high)
        count = _single(jnp.maximum(band.sum(), 1))
        ring = (radii * band).sum() / count * phasor(turn + _single(jnp.cumsum(band)) / count)
        options.append(jnp.where(band, ring, z))
    new = jnp.stack(options)[(kind * len(options)).astype(int)]
    if space.sectors > 1:
        around = jnp.angle(start) + jnp.angle(new * z.conj()) / space.sectors
        new = abs(new) * jnp.exp(1j * around)
    return _points(space, new + 0.02 * pitch * noise[::-1])


def _in_rings(space: OutlineLike, radii: Array, choices: list[Array], turns: Array) -> Array:
    """Points at about these ascending radii, gathered into even rings."""
    pitch, widening, offset = choices
    inward = 1 - (radii / radii[-1]) ** (0.7 + 0.3 * widening)
    ring = -jnp.floor((0.42 + 0.24 * pitch) * space.elements**0.5 * inward + 0.3 * offset)
    first, end = jnp.searchsorted(ring, ring), jnp.searchsorted(ring, ring, side="right")
    sums, count = jnp.pad(jnp.cumsum(radii), (1, 0)), _single(end - first)
    around = (_single(jnp.arange(len(radii)) - first) + turns[first]) / count
    return (sums[end] - sums[first]) / count * phasor(around / space.sectors)


def _unfolded(space: OutlineLike, z: Array) -> Array:
    """One sector stretched to a full turn, so that a point and its images coincide."""
    return z if space.sectors == 1 else abs(z) * jnp.exp(1j * space.sectors * jnp.angle(z))


def _pitch(space: OutlineLike) -> Array:
    """About the distance between neighbours."""
    reach = jnp.linalg.norm(_single(space.sites)[len(space.sites) // 2])
    return 4 * reach / space.elements if space.on_line else reach * (6.3 / space.elements) ** 0.5


def _single(values: object) -> Array:
    return jnp.asarray(values, jnp.float32)


def _complex(points: Array) -> Complex[Array, " n"]:
    return jax.lax.complex(points[:, 0], points[:, 1])


def _points(space: OutlineLike, z: Array) -> Array:
    points = jnp.stack([z.real, z.imag * (not space.on_line)], axis=1)
    return _single(space.aperture.confine(points))
