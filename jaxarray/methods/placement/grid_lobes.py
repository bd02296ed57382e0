"""The sidelobe level of elements on a grid, updated as one of them hops."""

import dataclasses
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.methods.placement.hopping import GridLayout
from jaxarray.methods.placement.plane_region import Bound, all_points
from jaxarray.model.array import Data
from jaxarray.model.phasor import cos_sin
from jaxarray.solvers.driver import static
from jaxarray.spaces.grid import GridSpace

_PENALTY = 4.0
"""The decibels of sidelobe that a decibel over a limit counts for."""
_MOST_TABLE_ENTRIES = 2**23
"""To look a phasor up is several times as quick as to compute it."""
Memory = tuple[Float[Array, "sets 2 points"], Array]
"""Each set's field, and the highest power among the sidelobes."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class GridLobes:
    """An `Energy`. The pattern is the product of the sets' fields.

    Attributes:
        k, gain: the sidelobes' points, and then the limits'. The gain is in power.
        weights: of the elements of every set.
        table: the phasor of each node from `corner` on, in two parts; None if they are too many.
        sidelobes: the number of their points.
        squarings: a trial is judged by the norm of the powers whose exponent is 2 to this.
    """

    space: GridSpace
    k: Float[Data, "2 points"]
    gain: Float[Data, " points"]
    weights: Float[Data, " elements"]
    corner: Float[Data, " 2"]
    table: tuple[Float[Data, "x y points"], ...] | None
    sidelobes: int = static()
    squarings: int = static()

    @classmethod
    def over(
        cls,
        bounds: tuple[Sequence[Bound], Sequence[Bound]],
        space: GridSpace,
        weights: tuple[np.ndarray, ...],
        step: float,
        squarings: int,
        margin_db: float,
    ) -> "GridLobes":
        parts = [all_points(each, step, 1 / space.pitch) for each in bounds if each]
        k, gain = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        gain[len(parts[0].gain) :] *= 10 ** (margin_db / 20)
        corners = np.asarray(space.sets[0].aperture.outline.corners)
        low, high = (
            np.asarray(space.snapped(each(corners, axis=0)[None]))[0] for each in (np.min, np.max)
        )
        shape, table = np.round((high - low) / space.pitch).astype(int) + 1, None
        if shape.prod() * len(gain) <= _MOST_TABLE_ENTRIES:
            turns = (low + space.pitch * np.moveaxis(np.indices(shape), 0, -1)) @ k
            table = tuple(part(math.tau * turns).astype(np.float32) for part in (np.cos, np.sin))
        k, gain, drive = (part.astype(np.float32) for part in (k, gain**2, np.concatenate(weights)))
        return cls(space, k, gain, drive, low, table, len(parts[0].gain), squarings)

    def __call__(self, x: GridLayout) -> Array:
        return self.start(x)[0]

    def start(self, x: GridLayout) -> tuple[Array, Memory]:
        shares = (self.space.member == jnp.arange(len(self.space.sets))[:, None]) * self.weights
        parts = self._phasors(self.space.points(x.positions))
        fields = [jnp.matmul(shares, part, precision="highest") for part in parts]
        return self._judged(jnp.stack(fields, axis=1))

    def trials(self, x: GridLayout, memory: Memory, index: Array, nodes: Array) -> Array:
        (fields, top), member = memory, self._member(index)
        own = jnp.concatenate(self._field(x.positions[index][None], index))
        rest = (fields[1 - member] ** 2).sum(axis=0) if len(fields) > 1 else 1
        (real, imag), (cos, sin) = fields[member] - own, self._field(nodes, index)
        # A branch is never fused, so XLA is left a plain loop, which it vectorises.
        return jax.lax.cond(
            top > 0, self._energies, lambda *parts: parts[2][:, 0],
            real, imag, cos, sin, self.gain * rest / top, top,
        )  # fmt: skip

    def _energies(
        self, real: Array, imag: Array, cos: Array, sin: Array, scale: Array, top: Array
    ) -> Array:
        ratios = ((real[None] + cos) ** 2 + (imag[None] + sin) ** 2) * scale[None]
        # Further from the present top, a term would overflow, or be subnormal and slow.
        most = 2.0 ** (100 / 2**self.squarings)
        terms = jnp.clip(ratios[:, : self.sidelobes], 1 / most, most) ** (2**self.squarings)
        total = terms @ jnp.ones(self.sidelobes, terms.dtype)
        return 10 * jnp.log10(total) / 2**self.squarings + self._penalty(ratios * top)

    def moved(
        self, x: GridLayout, memory: Memory, index: Array, node: Array
    ) -> tuple[Array, Memory]:
        old, new = jnp.stack(self._field(jnp.stack([x.positions[index], node]), index), axis=1)
        return self._judged(memory[0].at[self._member(index)].add(new - old))

    def _judged(self, fields: Array) -> tuple[Array, Memory]:
        power = self.gain * (fields**2).sum(axis=1).prod(axis=0)
        top = power[: self.sidelobes].max() + 1e-20
        return 10 * jnp.log10(top) + self._penalty(power), (fields, top)

    def _penalty(self, power: Data) -> Array:
        if self.sidelobes == len(self.gain):
            return jnp.zeros((), jnp.float32)
        return _PENALTY * 10 * jnp.log10(power[..., self.sidelobes :].max(axis=-1, initial=1))

    def _member(self, index: Array) -> Array:
        return jnp.asarray(self.space.member)[jnp.asarray(self.space.rows)[index, 0]]

    def _field(self, nodes: Array, index: Array) -> tuple[Array, Array]:
        """Of one variable's elements, with it at each of these nodes."""
        weights = jnp.asarray(self.weights)[jnp.asarray(self.space.rows)[index]]
        real = imag = jnp.zeros((), jnp.float32)
        for points, weight in zip(
            self.space.images(nodes, index).swapaxes(0, 1), weights, strict=True
        ):
            cos, sin = self._phasors(points)
            real, imag = real + weight * cos, imag + weight * sin
        return real, imag

    def _phasors(self, points: Array) -> tuple[Array, Array]:
        if self.table is None:
            x, y = points.astype(jnp.float32).T
            return cos_sin(jnp.outer(x, self.k[0]) + jnp.outer(y, self.k[1]))
        column, row = jnp.round((points - self.corner[None]) / self.space.pitch).astype(jnp.int32).T
        cos, sin = (jnp.asarray(part).at[column, row].get(mode="clip") for part in self.table)
        return cos, sin
