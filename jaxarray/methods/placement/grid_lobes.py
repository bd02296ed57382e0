"""The sidelobe level of elements on a grid, updated as one of them hops."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.methods.placement.annealing import Layout
from jaxarray.methods.placement.plane_region import Bound, all_points
from jaxarray.model.array import Data
from jaxarray.model.phasor import cos_sin
from jaxarray.solvers.driver import static
from jaxarray.spaces.grid import GridSpace

_PENALTY = 4.0
"""The decibels of sidelobe that a decibel over a limit counts for."""
Memory = tuple[Float[Array, "sets 2 points"], Array]
"""Each set's field, and the highest power among the sidelobes."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class GridLobes:
    """An `Energy`. The pattern is the product of the sets' fields.

    Attributes:
        k, gain: the sidelobes' points, and then the limits'. The gain is in power.
        weights, turn: of the elements of every set.
        sidelobes: the number of their points.
        squarings: a trial is judged by the norm of the powers whose exponent is 2 to this.
    """

    space: GridSpace
    k: Float[Data, "2 points"]
    gain: Float[Data, " points"]
    weights: Float[Data, " elements"]
    turn: Float[Data, "elements 2"]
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
        turn = np.concatenate([each.turn for each in space.sets])
        k, gain, drive = (part.astype(np.float32) for part in (k, gain**2, np.concatenate(weights)))
        return cls(space, k, gain, drive, turn, len(parts[0].gain), squarings)

    def __call__(self, x: Layout) -> Array:
        return self.start(x)[0]

    def start(self, x: Layout) -> tuple[Array, Memory]:
        points = self.space.points(x.positions).astype(jnp.float32)
        shares = (self.space.member == jnp.arange(len(self.space.sets))[:, None]) * self.weights
        parts = cos_sin(jnp.matmul(points, self.k, precision="highest"))
        return self._judged(
            jnp.stack([jnp.matmul(shares, p, precision="highest") for p in parts], 1)
        )

    def trials(self, x: Layout, memory: Memory, index: Array, nodes: Array) -> Array:
        (fields, top), member = memory, self._member(index)
        own, (cos, sin) = self._field(index, x.positions[index][None]), self._field(index, nodes)
        real, imag = (fields[member, part] - own[part] for part in (0, 1))
        rest = (fields[1 - member] ** 2).sum(axis=0) if len(fields) > 1 else 1
        power = ((real + cos) ** 2 + (imag + sin) ** 2) * (self.gain * rest)[None]
        # Beyond this ratio to the present top, the sum would overflow.
        terms = jnp.minimum(power[:, : self.sidelobes] / top, 2.0 ** (100 / 2**self.squarings))
        for _ in range(self.squarings):
            terms *= terms
        energies = 10 * jnp.log10(terms.sum(axis=1) + 1e-37) / 2**self.squarings
        return energies + self._penalty(power)

    def moved(self, x: Layout, memory: Memory, index: Array, node: Array) -> tuple[Array, Memory]:
        old, new = jnp.stack(self._field(index, jnp.stack([x.positions[index], node])), axis=1)
        return self._judged(memory[0].at[self._member(index)].add(new - old))

    def _judged(self, fields: Array) -> tuple[Array, Memory]:
        power = self.gain * (fields**2).sum(axis=1).prod(axis=0)
        top = power[: self.sidelobes].max() + 1e-20
        return 10 * jnp.log10(top) + self._penalty(power), (fields, top)

    def _penalty(self, power: Data) -> Array:
        return _PENALTY * 10 * jnp.log10(power[..., self.sidelobes :].max(axis=-1, initial=1))

    def _member(self, index: Array) -> Array:
        return jnp.asarray(self.space.member)[jnp.asarray(self.space.rows)[index, 0]]

    def _field(self, index: Array, nodes: Array) -> tuple[Array, Array]:
        """Of one variable's elements, with it at each of these nodes."""
        real = imag = jnp.zeros((), jnp.float32)
        for row in jnp.asarray(self.space.rows)[index]:
            (x, y), (cos, sin) = nodes.T, jnp.asarray(self.turn)[row]
            x, y = (part.astype(jnp.float32) for part in (cos * x - sin * y, sin * x + cos * y))
            cos, sin = cos_sin(jnp.outer(x, self.k[0]) + jnp.outer(y, self.k[1]))
            weight = jnp.asarray(self.weights)[row]
            real, imag = real + weight * cos, imag + weight * sin
        return real, imag
