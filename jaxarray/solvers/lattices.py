"""The lattices that `Swaps` walks on."""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxarray.solvers.arrays import Data
from jaxarray.solvers.driver import static
from jaxarray.solvers.swaps import Changes


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Subsets:
    """Ones and zeros, with a fixed number of ones.

    A point is an ordering of the variables, whose first `ones` are on. The first `held` of those
    stay on.
    """

    ones: int = static()
    held: int = static(0)

    def values(self, x: Array) -> Array:
        return jnp.zeros(len(x), jnp.complex64).at[x[: self.ones]].set(1)

    def changes(self, x: Array) -> tuple[Changes, Changes]:
        off, on = x[self.ones :], x[self.held : self.ones]
        one = jnp.complex64(1)
        return Changes(off, jnp.full(len(off), one)), Changes(on, jnp.full(len(on), -one))

    def moved(self, x: Array, first: Array, second: Array) -> Array:
        places = jnp.stack([self.ones + first, self.held + second])
        return x.at[places].set(x[places[::-1]])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class PolarGrid:
    """One of some amplitudes at one of some equally spaced phases, for each variable.

    A point has shape (2, variables): the indices of the amplitudes, and of the phases.

    Attributes:
        amplitudes: in order of size.
        phases: how many there are in a turn.
    """

    amplitudes: Data
    phases: int = static()

    def values(self, x: Array) -> Array:
        return self.amplitudes[x[0]] * jnp.exp(2j * jnp.pi / self.phases * x[1].astype("float32"))

    def changes(self, x: Array) -> tuple[Changes, Changes]:
        """One step in either index; the second change may be none."""
        near, count = self._neighbours(x), x.shape[1]
        variable = jnp.arange(near.shape[1]) % count
        delta = self.values(near) - self.values(x)[variable]
        return Changes(variable, delta), Changes(jnp.append(variable, count), jnp.append(delta, 0))

    def moved(self, x: Array, first: Array, second: Array) -> Array:
        near, count = self._neighbours(x), x.shape[1]
        picks = jnp.stack([first, second])
        variable = jnp.where(picks < near.shape[1], picks % count, count)
        return x.at[:, variable].set(near[:, picks], mode="drop")

    def _neighbours(self, x: Array) -> Array:
        top = len(self.amplitudes) - 1
        # A step off either end of the amplitudes turns back.
        near = [x.at[0].set(top - jnp.abs(top - jnp.abs(x[0] + s))) for s in (1, -1)[:top]]
        near += [x.at[1].set((x[1] + s) % self.phases) for s in (1, -1)[: self.phases - 1]]
        return jnp.concatenate(near, axis=1)
