"""What every operator has in common."""

import abc
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex

from jaxarray.model.array import AntennaArray, Data


class Operator(abc.ABC):
    """`array_factor` at directions that were fixed when it was made. Subclasses are pytrees, and
    their methods work under `jit`, `vmap` and `grad`.

    One that was made for fixed positions reads only the weights of the array that it is given.
    """

    @abc.abstractmethod
    def __call__(self, array: AntennaArray) -> Complex[Array, " directions"]:
        """The field, element patterns included."""

    def adjoint(
        self, array: AntennaArray, field: Complex[Array, " directions"]
    ) -> Complex[Array, " elements"]:
        """The conjugate transpose of the steering matrix, times `field`."""
        return apply_adjoint(
            lambda weights: self(array.replace(weights=weights)), array.weights.shape, field
        )

    @abc.abstractmethod
    def work(self, elements: int) -> float:
        """Roughly, the time of a field and its gradient, in the operations of a matrix product."""


def apply_adjoint(linear: Callable[[Array], Array], shape: tuple[int, ...], field: Data) -> Array:
    """The conjugate transpose of a linear function of weights of this shape, times `field`."""
    forward, transposed = jax.vjp(linear, jnp.zeros(shape, jnp.result_type(field, 1j)))
    return transposed(jnp.conj(field).astype(forward.dtype))[0].conj()
