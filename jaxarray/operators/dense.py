"""The direct sum, which serves any array."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.factor import steering_matrix
from jaxarray.operators.operator import Operator


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class StoredMatrix(Operator):
    """For fixed positions: the steering matrix, in real arithmetic, which XLA vectorises."""

    matrix: Float[Data, "2 directions 2*elements"]
    ENTRY_WORK: ClassVar[float] = 40.0

    @classmethod
    def of(cls, matrix: np.ndarray) -> "StoredMatrix":
        """From the complex matrix, (directions, elements)."""
        return cls(np.block([[[matrix.real, -matrix.imag]], [[matrix.imag, matrix.real]]]))

    def __call__(self, array: AntennaArray) -> Array:
        real, imag = self.matrix @ jnp.concatenate([array.weights.real, array.weights.imag])
        return jax.lax.complex(real, imag)

    def adjoint(self, array: AntennaArray, field: Array) -> Array:
        parts = field.real @ self.matrix[0] + field.imag @ self.matrix[1]
        return jax.lax.complex(*jnp.split(parts, 2))

    def work(self, elements: int) -> float:
        return self.ENTRY_WORK * self.matrix.shape[-2] * elements


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class DirectSum(Operator):
    """For elements that move: the steering matrix is made at each call."""

    directions: Float[Data, "directions 3"]
    cross: Bool[Data, " directions"] | None
    """Where the cross-polar field is wanted; None: nowhere."""
    ENTRY_WORK: ClassVar[float] = 480.0

    def __call__(self, array: AntennaArray) -> Array:
        return self._matrix(array) @ array.weights

    def adjoint(self, array: AntennaArray, field: Array) -> Array:
        return field @ self._matrix(array).conj()

    def work(self, elements: int) -> float:
        return self.ENTRY_WORK * self.directions.shape[-2] * elements

    def _matrix(self, array: AntennaArray) -> Complex[Array, "directions elements"]:
        matrix = steering_matrix(array, self.directions)
        if self.cross is None:
            return matrix
        crossed = steering_matrix(array, self.directions, "cross")
        return jnp.where(self.cross[:, None], crossed, matrix)
