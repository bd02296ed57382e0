"""A design, and the array that it makes at an operating point."""

import dataclasses

import jax
import numpy as np
from jaxtyping import Complex, Float

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import Pattern
from jaxarray.model.steering import steer


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """What is built: one layout, and a set of weights for each of its duties."""

    positions: Float[Data, "elements 3"]
    weights: Complex[Data, "sets elements"]
    orientations: Float[Data, "elements 3 3"] | None = None
    element: Pattern | None = None

    @classmethod
    def of(cls, first: AntennaArray, *others: AntennaArray) -> "Design":
        """The layout of the first array, with the weights of each."""
        weights = np.stack([array.weights for array in (first, *others)])
        return cls(first.positions, weights, first.orientations, first.element)

    def array(self, weight_set: int | Data = 0) -> AntennaArray:
        weights = self.weights[weight_set]
        return AntennaArray(self.positions, weights, self.orientations, self.element)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class OperatingPoint:
    """How a design is driven in one case. It works on NumPy and on traced designs alike.

    Attributes:
        weight_set: which of the design's sets of weights.
        frequency_ratio: the frequency, over the one at which the positions are in wavelengths.
        steering: (3,). The weights gain a phase of -2 pi times its product with those positions.
        element: the pattern at this frequency, in place of the design's.
    """

    weight_set: int | Data = 0
    frequency_ratio: float | Data | None = None
    steering: Float[Data, " 3"] | None = None
    element: Pattern | None = None

    def array(self, design: Design) -> AntennaArray:
        """The array as it then radiates."""
        array = design.array(self.weight_set)
        if self.steering is not None:
            array = steer(array, self.steering)
        if self.frequency_ratio is not None:
            array = array.replace(positions=array.positions * self.frequency_ratio)
        return array if self.element is None else array.replace(element=self.element)
