"""Unit vectors from each named convention for a direction."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from jaxarray.errors import InputError


def direction(
    *,
    angle: ArrayLike | None = None,
    axis_angle: ArrayLike | None = None,
    u: ArrayLike | None = None,
    v: ArrayLike | None = None,
    azimuth: ArrayLike | None = None,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
) -> np.ndarray:
    """Unit vectors, shape (..., 3), from one convention, in degrees. JAX in, JAX out.

    Args:
        angle: from broadside (+z) toward +x.
        axis_angle: from +x, in the xz plane.
        u, v: direction cosines along x and y. Beyond the visible region, z is 0.
        azimuth: from +x in the xy plane.
        theta, phi: from +z, and from +x.

    Returns:
        The unit vectors, along a last axis of x, y and z.

    >>> direction(angle=30).round(3).tolist()
    [0.5, 0.0, 0.866]
    """
    keys = {
        "angle": angle, "axis_angle": axis_angle, "u": u, "v": v,
        "azimuth": azimuth, "theta": theta, "phi": phi,
    }  # fmt: skip
    xp = jnp if any(isinstance(value, jax.Array) for value in keys.values()) else np
    given = {key: 1.0 * xp.asarray(value) for key, value in keys.items() if value is not None}
    if given and given.keys() <= {"u", "v"}:
        x, y = xp.broadcast_arrays(given.get("u", 0.0), given.get("v", 0.0))
        square = 1 - x**2 - y**2
        # The root's slope is infinite at 0, and would turn every gradient beyond it to NaN.
        z = xp.where(square <= 0, 0, xp.sqrt(xp.where(square <= 0, 1, square)))
        return xp.stack([x, y, z], axis=-1)
    match list(given):
        case ["angle"]:
            polar, around = given["angle"], 0.0
        case ["axis_angle"]:
            polar, around = 90 - given["axis_angle"], 0.0
        case ["azimuth"]:
            polar, around = 90.0, given["azimuth"]
        case ["theta"] | ["theta", "phi"]:
            polar, around = given["theta"], given.get("phi", 0.0)
        case _:
            raise InputError(
                f"a direction was given as {' and '.join(given) or 'nothing'}; give one of angle, "
                "axis_angle, azimuth, u and v, or theta and phi"
            )
    t, p = (xp.deg2rad(degrees) for degrees in xp.broadcast_arrays(polar, around))
    return xp.stack([xp.sin(t) * xp.cos(p), xp.sin(t) * xp.sin(p), xp.cos(t)], axis=-1)


def theta_phi(directions: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Theta and phi of vectors, in degrees, on the host. Phi is from 0 to 360, and 0 at the poles.

    >>> [round(float(degrees), 6) for degrees in theta_phi(direction(angle=-30))]
    [30.0, 180.0]
    """
    x, y, z = np.moveaxis(np.asarray(directions, float), -1, 0)
    off_axis = np.hypot(x, y)
    phi = np.where(off_axis > 1e-9 * np.abs(z), np.degrees(np.arctan2(y, x)), 0)
    return np.degrees(np.arctan2(off_axis, z)), (phi + 360) % 360
