"""How a minimum moves with its problem's data, by the implicit function theorem.

At a minimum x of f(x, data), the gradient g in the free variables is zero whatever the data, so
H dx + (dg/ddata) ddata = 0 for the Hessian H. A variable at a bound moves with the bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

_HESSIAN_ROWS = 32
"""How many are computed at once, each taking the memory of a gradient."""


class Minimum(NamedTuple):
    """A smooth problem with bounds, at one point."""

    objective: Array
    """What the solver makes stationary."""
    value: Array
    """What it reports."""
    lower: Array
    upper: Array


def tangents(
    problem: Callable[[Array, PyTree], Minimum],
    x: Float[Array, " n"],
    data: PyTree,
    d_data: PyTree,
) -> tuple[Float[Array, " n"], Array]:
    """The changes in the minimum `x` and in its value, for the change `d_data`."""

    def gradient(x: Array, data: PyTree) -> Array:
        return jax.grad(lambda x: problem(x, data).objective)(x)

    def curvature(direction: Array) -> Array:
        return jax.jvp(lambda x: gradient(x, data), (x,), (direction,))[1]

    (lower, upper), (d_lower, d_upper) = jax.jvp(lambda d: problem(x, d)[2:], (data,), (d_data,))
    slope = gradient(x, data)
    at_lower, at_upper = (x <= lower) & (slope > 0), (x >= upper) & (slope < 0)
    free = ~(at_lower | at_upper)
    pushed = jnp.where(at_lower, d_lower, jnp.where(at_upper, d_upper, 0))

    hessian = jax.lax.map(curvature, jnp.eye(x.size, dtype=x.dtype), batch_size=_HESSIAN_ROWS)
    # Array problems have directions that change nothing, such as the scale of all the weights.
    # The pseudo-inverse does not move along them.
    inverse = jnp.linalg.pinv(jnp.where(free[:, None] & free[None], hessian, 0), hermitian=True)
    d_slope = jax.jvp(gradient, (x, data), (pushed, d_data))[1]
    d_x = jnp.where(free, -inverse @ d_slope, pushed)
    return d_x, jax.jvp(lambda x, d: problem(x, d).value, (x, data), (d_x, d_data))[1]
