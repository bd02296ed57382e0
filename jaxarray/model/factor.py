"""The field of an array in any directions: F(d) = sum_n w_n e_n(d) exp(+j 2 pi r_n . d)."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.model.elements.polarisation import Referenced
from jaxarray.model.phasor import phasor


def steering_matrix(
    array: AntennaArray, directions: ArrayLike, polarisation: str = "co"
) -> Complex[Array, "... elements"]:
    """The field of each element alone, for unit vectors of shape (..., 3).

    `polarisation` is "co" or "cross". Isotropic elements and scalar patterns are wholly co-polar.

    Args:
        array: with its positions in wavelengths. Its weights are not used.
        directions: unit vectors, as from `direction`.
        polarisation: "co" or "cross".

    Returns:
        Complex, of shape (..., elements). Its product with the weights is the `array_factor`.

    >>> import jaxarray as ja
    >>> ja.steering_matrix(ja.layouts.linear(4), ja.direction(angle=[0, 10, 20])).shape
    (3, 4)
    """
    phases, patterns = _terms(array, directions, polarisation)
    return phases if patterns is None else phases * patterns


def array_factor(
    array: AntennaArray, directions: ArrayLike, polarisation: str = "co"
) -> Complex[Array, "..."]:
    """The complex field, element patterns included, for unit vectors of shape (..., 3).

    Args:
        array: with its positions in wavelengths.
        directions: unit vectors, as from `direction`.
        polarisation: "co" or "cross".

    Returns:
        The field in each direction, of shape (...). It is not normalised.

    >>> pair = AntennaArray.at([0, 0.5], [1, -1j])
    >>> round(float(abs(array_factor(pair, [0.5, 0, 0.75**0.5]))), 3)
    2.0
    """
    phases, patterns = _terms(array, directions, polarisation)
    weights = jnp.asarray(array.weights)
    weights = weights if jnp.iscomplexobj(weights) else weights.astype(phases.dtype)
    if patterns is not None and patterns.shape[-1] > 1:
        phases, patterns = phases * patterns, None
    field = jnp.matmul(phases, weights, precision="highest")
    return field if patterns is None else field * patterns[..., 0]


def total_power(array: AntennaArray, directions: ArrayLike) -> Float[Array, "..."]:
    """|co|^2 + |cross|^2, which no choice of the co-polar reference changes.

    Args:
        array: with its positions in wavelengths.
        directions: unit vectors, (..., 3).

    Returns:
        The power in each direction, neither normalised nor in dB.

    >>> import jaxarray as ja
    >>> round(float(ja.total_power(ja.layouts.linear(4), ja.direction(angle=0))), 3)
    16.0
    """
    fields = (array_factor(array, directions, name) for name in polarisations(array))
    return jnp.sum(jnp.stack([field.real**2 + field.imag**2 for field in fields]), axis=0)


def polarisations(array: AntennaArray) -> tuple[str, ...]:
    """Those in which the array can radiate."""
    return ("co", "cross") if isinstance(array.element, Referenced) else ("co",)


def _terms(
    array: AntennaArray, directions: ArrayLike, polarisation: str
) -> tuple[Array, Array | None]:
    """Each element's phasor, and its pattern: (..., 1) if the same for all, None if 1."""
    if polarisation not in ("co", "cross"):
        raise InputError(f"polarisation is {polarisation!r}; give 'co' or 'cross'")
    directions, positions = jnp.asarray(directions), jnp.asarray(array.positions)
    if directions.shape[-1:] != (3,):
        raise InputError(f"directions have shape {directions.shape}; give unit vectors, (..., 3)")
    floats = [part.dtype for part in (directions, positions) if part.dtype.kind == "f"]
    dtype = max(floats, key=lambda kind: kind.itemsize, default=jnp.result_type(float))
    directions = directions.astype(dtype)
    phases = phasor(jnp.matmul(directions, positions.astype(dtype).T, precision="highest"))
    if polarisation not in polarisations(array):
        return phases, jnp.zeros_like(phases[..., :1])
    if array.element is None:
        return phases, None
    if array.element.count not in (1, len(array)):
        raise InputError(f"{array.element.count} element patterns for {len(array)} elements")
    element, orientations = _cast((array.element, array.orientations), phases)
    return phases, _patterns(element, orientations, directions, polarisation).astype(phases.dtype)


def _patterns(
    element: Any, orientations: Array | None, directions: Array, polarisation: str
) -> Array:
    def to_own_frames(vectors: Array) -> Array:
        if orientations is None:
            return vectors[..., None, :]
        frames = orientations.astype(vectors.dtype)
        return jnp.einsum("...i,nij->...nj", vectors, frames, precision="highest")

    # Beyond the visible region a direction is longer than 1: the pattern is the horizon's there.
    directions = directions / jnp.linalg.norm(directions, axis=-1, keepdims=True)
    field = element.field(to_own_frames(directions))
    if isinstance(element, Referenced):
        wanted = to_own_frames(element.unit_vector(directions, polarisation))
        return jnp.sum(field.astype(wanted.dtype) * wanted.conj(), axis=-1)
    if field.shape[-1] != 1:
        raise InputError(
            "a polarised pattern needs a co-polar reference; attach it with with_element"
        )
    return field[..., 0]


def _cast(tree: Any, like: Array) -> Any:
    """The tree's numbers in the precision of a complex array."""

    def cast(leaf: Any) -> Array:
        leaf = jnp.asarray(leaf)
        kinds = {"c": like.dtype, "f": jnp.finfo(like.dtype).dtype}
        return leaf.astype(kinds.get(leaf.dtype.kind, leaf.dtype))

    return jax.tree.map(cast, tree)
