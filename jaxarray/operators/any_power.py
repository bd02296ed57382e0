"""The mean power of an array of which nothing is known while it is traced, not even its size."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float, PyTree

from jaxarray.model.array import AntennaArray
from jaxarray.model.factor import total_power
from jaxarray.operators.chart import MOST_DIRECTIONS, Chart
from jaxarray.operators.power import PairSum

_NODES, _CYCLES = 24, 6.0
"""A Gauss panel's nodes along each axis, and the cycles that they integrate to within rounding."""
_SPARE_WAVELENGTHS_AT_KINKS = 6.0
"""Added to the array's size where elements face several ways: their horizons then cross the panels,
and the kinks there need more nodes."""


def any_mean_power(array: AntennaArray) -> Float[Array, ""]:
    """In closed form for isotropic elements, and otherwise by as many panels as its size needs."""
    return PairSum()(array) if array.element is None else _by_panels(array)


@jax.custom_jvp
def _by_panels(array: AntennaArray) -> Array:
    return _summed(array, lambda power: power(array))


def _by_panels_jvp(
    primals: tuple[AntennaArray], tangents: tuple[AntennaArray]
) -> tuple[Array, Array]:
    """A loop of unknown length cannot be run backward, so it sums the gradient as it goes."""
    structure: Any
    leaves, structure = jax.tree.flatten(*primals)
    moves = dict(enumerate(structure.flatten_up_to(*tangents)))
    moves = {n: move for n, move in moves.items() if not isinstance(move, SymbolicZero)}

    def with_gradient(power: Callable[[AntennaArray], Array]) -> PyTree:
        def of_moved(moved: dict[int, Array]) -> Array:
            return power(structure.unflatten([moved.get(n, leaf) for n, leaf in enumerate(leaves)]))

        return jax.value_and_grad(of_moved)({n: leaves[n] for n in moves})

    value, slopes = _summed(*primals, with_gradient)
    change = sum(jnp.sum(slopes[n] * move).real for n, move in moves.items())
    return value, jnp.asarray(change, value.dtype)


_by_panels.defjvp(_by_panels_jvp, symbolic_zeros=True)


def _summed(
    array: AntennaArray, of_panel: Callable[[Callable[[AntennaArray], Array]], PyTree]
) -> PyTree:
    """Over the panels: `of_panel` of the function that gives an array's power within one."""
    chart, dtype = Chart.of(jax.lax.stop_gradient(array)), array.positions.dtype
    spare = 0.0 if array.orientations is None else _SPARE_WAVELENGTHS_AT_KINKS
    down, around = jnp.ceil(np.pi * (jnp.stack([chart.length, chart.girth]) + spare) / _CYCLES)
    nodes, shares = (jnp.asarray(x, dtype) for x in np.polynomial.legendre.leggauss(_NODES))

    def panel(index: Array | int) -> PyTree:
        row, column = jnp.divmod(jnp.asarray(index, dtype), 2 * around)
        angle = np.pi / down * (row + (nodes + 1) / 2)
        directions = chart.at(angle[:, None], np.pi / around * (column + (nodes + 1) / 2))
        weights = jnp.outer(shares * jnp.sin(angle), shares) * np.pi / (16 * down * around)
        return of_panel(lambda array: jnp.sum(weights * total_power(array, directions)))

    count = 2 * down * around
    fits = count * _NODES**2 <= MOST_DIRECTIONS
    blank = jax.tree.map(
        lambda leaf: jnp.full(leaf.shape, jnp.where(fits, 0, jnp.nan), leaf.dtype),
        jax.eval_shape(panel, 0),
    )
    return jax.lax.fori_loop(
        0,
        jnp.where(fits, count, 0).astype(jnp.int32),
        lambda index, total: jax.tree.map(jnp.add, total, panel(index)),
        blank,
    )
