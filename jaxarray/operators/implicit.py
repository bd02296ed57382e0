"""An operator for fixed positions, used as a matrix: products, rows and least squares."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array, Complex, Float, Int

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree, static
from jaxarray.operators.choose import choose_operator
from jaxarray.operators.composite import Assembled
from jaxarray.operators.operator import Operator, apply_adjoint
from jaxarray.operators.plans import element_powers


@pytree
class ImplicitMatrix:
    """A steering matrix that need not be stored.

    Attributes:
        powers: the squared norm of each row.
        rows: which of the operator's directions it holds. None: all.
    """

    operator: Operator
    powers: Float[Data, " rows"]
    rows: Int[Data, " rows"] | None
    elements: int = static()

    @classmethod
    def of(
        cls, array: AntennaArray, directions: np.ndarray, cross: np.ndarray | None = None
    ) -> "ImplicitMatrix":
        operator = choose_operator(array, directions, cross)
        return cls(operator, element_powers(array, directions, cross), None, len(array))

    def __matmul__(self, weights: Complex[Data, " elements"]) -> Complex[Array, " rows"]:
        field = self.operator(AntennaArray(None, weights))
        return field if self.rows is None else field[self.rows]

    def __getitem__(self, rows: Int[Data, " some"]) -> "ImplicitMatrix":
        powers, operator = jnp.asarray(self.powers)[rows], self.operator
        if isinstance(operator, Assembled):
            places, gain = jnp.asarray(operator.rows)[rows], jnp.asarray(operator.gain)[rows]
            operator = dataclasses.replace(operator, rows=places, gain=gain)
            return dataclasses.replace(self, operator=operator, powers=powers)
        rows = rows if self.rows is None else jnp.asarray(self.rows)[rows]
        return dataclasses.replace(self, powers=powers, rows=rows)

    def adjoint(self, field: Complex[Data, " rows"]) -> Complex[Array, " elements"]:
        """The conjugate transpose, times `field`."""
        return apply_adjoint(self.__matmul__, (self.elements,), field)

    def least_squares(
        self, field: Data, weight: Float[Data, " rows"], damping: Data | float, steps: int
    ) -> Complex[Array, " elements"]:
        """Some steps of conjugate gradients toward the weights whose field is nearest to `field`,
        with each row's squared error times its `weight`. `damping` is added to the normal matrix,
        as a share of its mean diagonal."""
        shift = damping * jnp.vdot(weight, self.powers) / self.elements

        def normal(weights: Array) -> Array:
            return self.adjoint(weight * (self @ weights)) + shift * weights

        return cg(normal, self.adjoint(weight * field), maxiter=steps, tol=1e-10)[0]
