"""What every element pattern has in common."""

import abc
import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

T = TypeVar("T")
Sketch = tuple[np.ndarray, np.ndarray]
"""Directions and the fields there, weighted by area: NumPy arrays of shape (samples, count, 3)."""


class Pattern(abc.ABC):
    """An element's far field in its own frame, whose z is its normal. Subclasses are pytrees.

    >>> import jaxarray as ja
    >>> pattern = ja.elements.Cosine()
    >>> isinstance(pattern, ja.elements.Pattern), pattern.field(ja.direction(angle=[0, 60])).shape
    (True, (2, 1))
    """

    @abc.abstractmethod
    def field(self, directions: Float[Array, "... elements 3"]) -> Inexact[Array, "... elements c"]:
        """The field toward unit vectors, with its phase referred to the element's position.

        The last axis is the electric field's x, y and z, or else one number: a scalar pattern,
        which is co-polar however it is turned. `elements` is 1 if all face the same way.

        Args:
            directions: unit vectors in the element's own frame, (..., elements, 3).

        Returns:
            The field, (..., elements, 3) or (..., elements, 1).
        """

    @property
    def reach(self) -> float:
        """In wavelengths, what the pattern adds to the array's radius when choosing samples.
        It is traced if the pattern is."""
        return 0.5

    @property
    def count(self) -> int:
        """The number of patterns held: 1 if all elements share it, or else one for each."""
        return 1

    def sketch(self) -> Sketch | None:
        """Enough of a vector pattern to tell its polarisation. None for a scalar pattern."""
        return None


def on_normal(x: complex, y: complex) -> Sketch:
    """The sketch of a pattern that is strongest on its normal, and has this field there."""
    return np.array([[[0.0, 0.0, 1.0]]]), np.array([[[x, y, 0]]], complex)


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass that JAX can trace."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))


def static(default: Any = dataclasses.MISSING) -> Any:
    """A field that is part of a pytree's structure."""
    return dataclasses.field(default=default, metadata={"static": True})


def polar_frame(directions: Array) -> tuple[Array, Array, Array, Array]:
    """Theta and phi in radians and their unit vectors, with finite derivatives at the poles."""
    x, y, z = jnp.unstack(directions, axis=-1)
    nudge = max(1e-6, float(jnp.finfo(x.dtype).eps) ** 0.5)
    x = jnp.where(x * x + y * y < nudge**2 / 4, x + nudge, x)
    sine = jnp.sqrt(x * x + y * y)
    along = jnp.stack([z * x / sine, z * y / sine, -sine], axis=-1)
    around = jnp.stack([-y / sine, x / sine, jnp.zeros_like(x)], axis=-1)
    return jnp.arctan2(sine, z), jnp.arctan2(y, x), along, around


def ludwig3(directions: Array) -> tuple[Array, Array]:
    """Ludwig's third unit vectors about +z, which are x and y there. Toward -z they jump."""
    x, y, z = jnp.unstack(directions, axis=-1)
    # Each is its axis, reflected in the plane normal to the bisector of +z and the direction.
    bisector = jnp.stack([x, y, z + 1], axis=-1)
    square = jnp.sum(bisector**2, axis=-1, keepdims=True)
    twice = 2 * bisector / jnp.where(square > jnp.finfo(x.dtype).eps, square, 1)
    axes = jnp.broadcast_to(jnp.eye(3, dtype=x.dtype), (*x.shape, 3, 3))
    return axes[..., 0] - x[..., None] * twice, axes[..., 1] - y[..., None] * twice


def combine(first: Array, along_first: Array, second: Array, along_second: Array) -> Array:
    """The vector with two components, which may be complex, along real unit vectors."""
    a, b = (jnp.expand_dims(part, range(part.ndim, along_first.ndim)) for part in (first, second))
    return a * along_first.astype(a.dtype) + b * along_second.astype(b.dtype)
