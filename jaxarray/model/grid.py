"""The array factor of isotropic elements on uniform grids of direction cosines.

A grid of M points is every sum of two sets of about sqrt(M), so its pattern is the product of two
small matrices of phasors: about sqrt(M) N sines in place of M N, and one real matrix product. The
second set is symmetric about zero, and its two halves share their products.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxarray.model.array import AntennaArray
from jaxarray.model.phasor import cos_sin, phasor
from jaxarray.notes import note

Parts = tuple[Array, Array]
"""Real and imaginary parts: XLA vectorises real arithmetic far better than complex."""
Axis = tuple[ArrayLike, ArrayLike, int]
"""(first, last, count), as for `linspace`."""


def grid_pattern(array: AntennaArray, u: Axis, v: Axis | None = None) -> Complex[Array, "u ..."]:
    """`array_factor` on a uniform grid, many times faster. It takes the elements to be isotropic
    and to lie in the xy plane. The grid is in u alone, or in u and v.

    Args:
        array: with its positions in wavelengths.
        u, v: each (first, last, count), in direction cosines along x and y.

    Returns:
        The complex field, of shape (count of u,) or (count of u, count of v).

    >>> pair = AntennaArray.at([-0.25, 0.25])
    >>> abs(grid_pattern(pair, (0, 1, 3))).round(3).tolist()
    [2.0, 1.414, 0.0]
    """
    if array.element is not None:
        note(
            "grid_pattern leaves out the element pattern; array_factor includes it, and "
            "array.replace(element=None) drops it without this note"
        )
    positions = jnp.asarray(array.positions)
    # A product, not a slice, which XLA would fuse into the phasors' loop and halve its speed.
    x, y = jnp.matmul(jnp.eye(2, 3, dtype=positions.dtype), positions.T, precision="highest")
    weights = jnp.asarray(array.weights)

    def step(axis: Axis) -> Array:
        return jnp.asarray(jnp.subtract(axis[1], axis[0]) / max(axis[2] - 1, 1), x.dtype)

    if v is None:
        return jax.lax.complex(*line_field(x, weights, u[0], step(u), u[2]))
    half = math.ceil(v[2] / 2)
    centred = weights * phasor(y * (v[0] + step(v) * (half - 0.5)))
    us = u[0] + step(u) * jnp.arange(u[2], dtype=x.dtype)
    parts = plane_field(x, y, centred, us, step(v) * (jnp.arange(half, dtype=x.dtype) + 0.5))
    return jax.lax.complex(*parts)[:, : v[2]]


def line_field(
    x: Float[Array, " n"], weights: Array, start: ArrayLike, step: ArrayLike, count: int
) -> Parts:
    """The field at u = start + step * arange(count)."""
    half = 8 * math.ceil(math.sqrt(count / 2) / 8)  # twice this fills whole vector registers
    rows = math.ceil(count / (2 * half))
    coarse = start + step * (2 * half * jnp.arange(rows, dtype=x.dtype) + half - 0.5)
    fine = step * (jnp.arange(half, dtype=x.dtype) + 0.5)
    real, imag = plane_field(x, None, weights, coarse, fine)
    return real.ravel()[:count], imag.ravel()[:count]


@jax.custom_jvp
def plane_field(
    x: Float[Array, " n"], y: Float[Array, " n"] | None, weights: Array, u: Array, v: Array
) -> Parts:
    """The field at every pair of a `u` and one of [-v[::-1], v]. Without `y`, both axes belong to
    x, and the field is at their sums."""
    return _product(x, x if y is None else y, weights, u, v)


def _product(x: Array, y: Array, weights: Array, u: Array, v: Array) -> Parts:
    cos, sin = cos_sin(_phases_for_cos_and_sin(u, x))
    rows = cos * jnp.real(weights)[None]
    if jnp.iscomplexobj(weights):
        rows -= sin * jnp.imag(weights)[None]
    columns, _ = cos_sin(_phases_for_cos_and_sin(v, y))
    product = jnp.matmul(rows, columns.T, precision="highest")
    (cc, cs), (sc, ss) = (jnp.split(half, 2, axis=1) for half in jnp.split(product, 2))
    return jnp.hstack([(cc + ss)[:, ::-1], cc - ss]), jnp.hstack([(sc - cs)[:, ::-1], sc + cs])


def _phases_for_cos_and_sin(u: Array, x: Array) -> Array:
    """The phases, and below them the same a quarter turn late, whose cosines are their sines."""
    lag = jnp.repeat(jnp.array([0, 0.25], x.dtype), len(u))
    return jnp.outer(jnp.tile(u, 2), x) - lag[:, None]


def _plane_field_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Parts, Parts]:
    """Each derivative is the field of other weights, so it reuses both matrices of phasors."""
    x, y, weights, u, v = primals
    d_x, d_y, d_weights, d_u, d_v = (None if isinstance(d, SymbolicZero) else d for d in tangents)
    along_line = y is None
    y = x if along_line else y

    def both_halves(v: Array) -> Array:
        return jnp.concatenate([-v[::-1], v])[None]

    def turned(by_element: Array, by_direction: Array) -> Parts:
        """The change when each phase grows by by_element * by_direction turns."""
        real, imag = _product(x, y, weights * by_element.astype(weights.dtype), u, v)
        return -math.tau * by_direction * imag, math.tau * by_direction * real

    terms = []
    if d_x is not None:
        terms.append(turned(d_x, u[:, None] + both_halves(v) if along_line else u[:, None]))
    if d_y is not None:
        terms.append(turned(d_y, both_halves(v)))
    if d_u is not None:
        terms.append(turned(x, d_u[:, None]))
    if d_v is not None:
        terms.append(turned(y, both_halves(d_v)))
    if d_weights is not None:
        terms.append(_product(x, y, d_weights, u, v))
    total = jax.tree.map(lambda first, *rest: sum(rest, first), *terms)
    return _product(x, y, weights, u, v), total


plane_field.defjvp(_plane_field_jvp, symbolic_zeros=True)
