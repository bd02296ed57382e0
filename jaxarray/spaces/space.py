"""What every freedom of the positions has in common."""

import abc
import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxarray.model.array import AntennaArray


class Space(abc.ABC):
    """The layouts that are allowed, as a function of unbounded variables. Subclasses are pytrees,
    and all but `nearest` and `settled` work under `jit` and `vmap`."""

    moves_elements: ClassVar[bool] = True

    @abc.abstractmethod
    def layout(self, variables: PyTree, nominal: AntennaArray) -> AntennaArray:
        """The nominal array, with the positions and orientations that the variables give."""

    @abc.abstractmethod
    def nearest(self, positions: Float[np.ndarray, "elements 3"]) -> tuple[PyTree, np.ndarray]:
        """The variables of a layout like this one, and its rows in the order of `layout`."""

    @abc.abstractmethod
    def draw(self, key: Array, taper: float) -> PyTree:
        """A random start in float32. `taper` is 1 where the density of the elements must taper the
        aperture, and less where the weights can."""

    def moved(self, key: Array, variables: PyTree, other: PyTree) -> PyTree:
        """A start near a good layout, which may borrow from a second."""
        return variables

    def breaches(self, variables: PyTree) -> Float[Array, " rules"]:
        """In wavelengths, by how much each rule is broken that the variables are able to break;
        negative where it holds."""
        return jnp.zeros(0, jnp.float32)

    def settled(self, variables: PyTree) -> PyTree:
        """Nearby variables without the small breaches that a penalty leaves, on the host."""
        return variables


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class FixedSpace(Space):
    """The elements stay where they are, and there are no variables."""

    moves_elements: ClassVar[bool] = False

    def layout(self, variables: None, nominal: AntennaArray) -> AntennaArray:
        return nominal

    def nearest(self, positions: np.ndarray) -> tuple[None, np.ndarray]:
        return None, np.arange(len(positions))

    def draw(self, key: Array, taper: float) -> None:
        return None
