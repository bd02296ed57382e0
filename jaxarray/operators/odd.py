"""The part of a field that makes a difference beam."""

import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree
from jaxarray.model.phasor import phasor
from jaxarray.operators.operator import Operator


@pytree
class OddPart(Operator):
    """In its first rows, half the difference between the field and that in the mirrored direction,
    about the array's middle. A search that took the higher lobe for 0 dB would drop the other."""

    whole: Operator
    mirrored: Operator
    apart: Float[Data, "first 3"]
    """Each of the first directions, less its mirror image."""
    side: Float[Data, " first"]
    """1 in one lobe, and -1 in the other."""

    def __call__(self, array: AntennaArray) -> Complex[Array, " directions"]:
        first, rest = jnp.split(self.whole(array), [len(self.side)])
        images = self.mirrored(array) * phasor(jnp.matmul(self.apart, array.positions.mean(axis=0)))
        return jnp.concatenate([self.side * (first - images) / 2, rest])

    def work(self, elements: int) -> float:
        return self.whole.work(elements) + self.mirrored.work(elements)
