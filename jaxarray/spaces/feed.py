"""What the feed network can set: from unbounded variables to each set of weights."""

import abc
import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, PyTree

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.phasor import phasor
from jaxarray.spaces.weight_set import WeightSet


class Feed(abc.ABC):
    """Subclasses are pytrees, and their methods work under `jit` and `vmap`."""

    is_free: ClassVar[bool] = True

    @abc.abstractmethod
    def weights(self, variables: PyTree, layout: AntennaArray) -> Complex[Array, "sets elements"]:
        """For the elements where they now are, with their nominal weights."""

    @abc.abstractmethod
    def nearest(self, weights: Complex[Data, "sets elements"], layout: AntennaArray) -> PyTree:
        """The variables of allowed weights near these, at any scale."""

    @property
    def real(self) -> bool:
        """Whether every phase must be 0 or 180 degrees."""
        return False

    @property
    def tapers(self) -> bool:
        """Whether amplitudes can fall to nothing, as those of a real shaped pattern do."""
        return True

    def moved(self, key: Array, shaken: PyTree, parent: PyTree, layout: AntennaArray) -> PyTree:
        """Valid variables, from those of a parent that noise has been added to."""
        return shaken


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class FixedFeed(Feed):
    """The nominal weights, steered to each beam. There are no variables."""

    beams: Float[Data, "sets 3"]

    is_free: ClassVar[bool] = False

    def weights(self, variables: None, layout: AntennaArray) -> Array:
        weights = layout.weights / abs(layout.weights).max()
        return weights * steering(self.beams, layout.positions)

    def nearest(self, weights: Data, layout: AntennaArray) -> None:
        return None


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class FreeFeed(Feed):
    """Each set of weights is chosen afresh among those allowed."""

    allowed: WeightSet

    def weights(self, variables: dict[str, Array], layout: AntennaArray) -> Array:
        return jax.vmap(self._allowed.weights)(variables)

    def nearest(self, weights: Data, layout: AntennaArray) -> dict[str, Array]:
        return jax.vmap(self._allowed.variables)(weights)

    @property
    def real(self) -> bool:
        return self.allowed.real

    @property
    def tapers(self) -> bool:
        return self.allowed.fixed is None and self.allowed.floor is None

    def moved(
        self, key: Array, shaken: dict[str, Array], parent: dict[str, Array], layout: AntennaArray
    ) -> dict[str, Array]:
        if "on" not in shaken:
            return shaken
        on = shaken["on"] > 0.5
        if (twin := self.allowed.twin) is not None:
            on = on[:, jnp.minimum(twin, jnp.arange(len(twin)))]
        return shaken | {"on": jnp.where(on.any(axis=1, keepdims=True), on, parent["on"])}

    @property
    def _allowed(self) -> WeightSet:
        """NumPy arrays cannot be indexed by traced ones."""
        return jax.tree.map(jnp.asarray, self.allowed)


def steering(beams: Float[Data, "sets 3"], positions: Data) -> Complex[Array, "sets elements"]:
    """The phasors that steer each set of weights to its beam."""
    return phasor(-jnp.matmul(beams, positions.T, precision="highest"))
