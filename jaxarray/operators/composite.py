"""Operators made of others."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Int

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree
from jaxarray.operators.operator import Operator

ROW_WORK = 800.0
"""To pick one direction's field from a list, and to put its gradient back."""


@pytree
class Assembled(Operator):
    """Fields picked from those of operators for isotropic elements, times the pattern that all the
    elements share. A uv grid is computed whole, and only the directions off it cost more."""

    parts: tuple[Operator, ...]
    rows: Int[Data, " directions"]
    """Where each direction is among the parts' fields, laid end to end."""
    gain: Complex[Data, " directions"]

    def __call__(self, array: AntennaArray) -> Array:
        isotropic = array.replace(element=None, orientations=None)
        fields = jnp.concatenate([part(isotropic) for part in self.parts])
        return fields.at[self.rows].get(mode="promise_in_bounds") * self.gain

    def work(self, elements: int) -> float:
        return sum(part.work(elements) for part in self.parts) + ROW_WORK * self.rows.shape[-1]


@pytree
class Layered(Operator):
    """For fixed elements at uneven heights, as on a surveyed station: each weight is shared among
    a few flat layers, by interpolation in height."""

    flat: Operator
    shares: Float[Data, "layers elements"]
    phasors: Complex[Data, "layers directions"]
    """The phase of each layer's height."""

    def __call__(self, array: AntennaArray) -> Array:
        fields = jax.vmap(lambda share: self.flat(array.replace(weights=share * array.weights)))
        return jnp.sum(self.phasors * fields(self.shares), axis=0)

    def work(self, elements: int) -> float:
        return self.shares.shape[-2] * self.flat.work(elements)
