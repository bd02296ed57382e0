"""The transmitters and the receivers of a MIMO radar, each free in an aperture of its own."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.mimo import split_virtual
from jaxarray.solvers.arrays import namespace
from jaxarray.spaces.outline import OutlineSpace, PlanarSpace


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class MimoSpace(PlanarSpace):
    """The layout is the virtual array. The transmitters' variables come first."""

    transmit: OutlineSpace
    receive: OutlineSpace

    @property
    def sets(self) -> tuple[OutlineSpace, OutlineSpace]:
        return self.transmit, self.receive

    def layout(self, variables: Data, nominal: AntennaArray) -> AntennaArray:
        first, second = (each.points(own) for each, own in self.split(variables))
        sums = (first[:, None] + second[None]).reshape(-1, 2)
        return nominal.replace(positions=namespace(sums).pad(sums, [(0, 0), (0, 1)]))

    def nearest(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pair = split_virtual(AntennaArray.at(positions), self.transmit.elements)
        sets = [each.positions[:, :2] for each in pair]
        centred = [points - (points.min(axis=0) + points.max(axis=0)) / 2 for points in sets]
        return np.concatenate(centred), np.arange(len(positions))

    def draw(self, key: Array, taper: float) -> Array:
        keys = jax.random.split(key)
        return jnp.concatenate([self.transmit.draw(keys[0], 1), self.receive.draw(keys[1], 1)])

    def moved(self, key: Array, variables: Array, other: Array) -> Array:
        """A move of one set or of the other."""
        for_side, for_move = jax.random.split(key)
        side, moved = jax.random.bernoulli(for_side), []
        for index, (each, own) in enumerate(self.split(variables)):
            new = each.moved(for_move, own, self.split(other)[index][1])  # type: ignore[arg-type]
            moved.append(jnp.where(side == index, new, own))
        return jnp.concatenate(moved)

    def settled(self, variables: np.ndarray) -> np.ndarray:
        return np.concatenate([s.settled(np.asarray(own)) for s, own in self.split(variables)])
