"""Pointing the beam with the phases of the weights."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from jaxarray.errors import InputError
from jaxarray.model import directions
from jaxarray.model.array import AntennaArray


def steer(
    array: AntennaArray, direction: ArrayLike | None = None, **named: ArrayLike
) -> AntennaArray:
    """The array with its weights times exp(-j 2 pi r . d). NumPy in, NumPy out; JAX likewise.

    Give d as a unit vector, or by any of the keys of `direction`, such as `angle=30`.

    Args:
        array: with its positions r in wavelengths.
        direction: the unit vector d.
        named: in its place, the keys of `direction`, with angles in degrees.

    Returns:
        The steered copy.

    >>> pair = steer(AntennaArray.at([0, 0.5]), angle=30)
    >>> np.angle(pair.weights, deg=True).round(6).tolist()
    [0.0, -90.0]
    """
    if direction is not None and named:
        raise InputError(f"the direction is given as a vector and as {min(named)}; keep one")
    toward = directions.direction(**named) if direction is None else direction
    parts = (array.positions, array.weights, toward)
    xp = jnp if any(isinstance(part, jax.Array) for part in parts) else np
    toward = xp.asarray(toward)
    if toward.shape != (3,) or (xp is np and not np.isfinite(toward).all()):
        raise InputError(f"found the direction {toward}; give one unit vector, or a key: angle=30")
    turns = xp.sum(array.positions * toward.astype(array.positions.dtype)[None], axis=-1)
    return array.replace(weights=array.weights * xp.exp(-2j * np.pi * turns))
