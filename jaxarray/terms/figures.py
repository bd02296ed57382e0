"""The figures of any traced array. `jaxarray.figures` makes them public."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxarray.errors import InputError
from jaxarray.measure.lobes import SQUINT_DB, SQUINT_DEGREES
from jaxarray.model.array import AntennaArray
from jaxarray.model.elements.table import PartialTable, table_in
from jaxarray.model.factor import steering_matrix, total_power
from jaxarray.operators import lobes
from jaxarray.operators.any_power import any_mean_power
from jaxarray.operators.chart import across, unit
from jaxarray.terms.sampled import decibels, drive_power, power_of


def directivity(array: AntennaArray, toward: ArrayLike | None = None) -> Float[Array, "..."]:
    """The power in both polarisations, over its mean on the sphere.

    Args:
        array: one array; use `vmap` for several.
        toward: unit vectors, (..., 3). By default the beam, which takes a search to find.

    Returns:
        dBi in each direction.

    >>> import jaxarray as ja
    >>> round(float(directivity(ja.layouts.linear(10, 0.5))), 3)
    10.0
    """
    return _directivity(*_checked(array, toward, needs_sphere=True))


def efficiency(array: AntennaArray, toward: ArrayLike | None = None) -> Float[Array, "..."]:
    """The co-polar power, over the most that weights of the same norm give there.

    Args:
        array: one array; use `vmap` for several.
        toward: unit vectors, (..., 3). By default the beam, which takes a search to find.

    Returns:
        A share from 0 to 1 in each direction. For a taper it is the taper efficiency.

    >>> round(float(efficiency(AntennaArray.at([0, 0.5], [1, 3]))), 3)
    0.8
    """
    return _efficiency(*_checked(array, toward, needs_sphere=toward is None))


def eirp(array: AntennaArray, toward: ArrayLike | None = None) -> Float[Array, "..."]:
    """20 log10(|F| / max |w|): the co-polar level when every amplifier has the same ceiling.

    Args:
        array: one array; use `vmap` for several.
        toward: unit vectors, (..., 3). By default the beam, which takes a search to find.

    Returns:
        Decibels in each direction, over one element of unit field at full drive.

    >>> import jaxarray as ja
    >>> round(float(eirp(ja.layouts.linear(10), ja.direction(angle=0))), 3)
    20.0
    """
    return _eirp(*_checked(array, toward, needs_sphere=toward is None))


def beamwidth(
    array: AntennaArray, beam: ArrayLike | None = None, *, cross: bool = False
) -> Float[Array, ""]:
    """The angle between the half-power points, in the plane that `analyze` takes.

    Args:
        array: one array; use `vmap` for several.
        beam: a unit vector. Of equally high lobes, the one nearest to it is taken for the beam.
        cross: measure at right angles to that plane.

    Returns:
        Degrees; NaN if the level never falls to half power.

    >>> round(float(beamwidth(AntennaArray.at([0, 0.5]))), 2)
    60.0
    """
    return _beamwidth(*_checked(array, beam, needs_sphere=True, many=False), cross=cross)


def peak_sidelobe(array: AntennaArray, beam: ArrayLike | None = None) -> Float[Array, ""]:
    """The highest maximum other than the beam's, grating lobes and the horizon included.

    Args:
        array: one array; use `vmap` for several.
        beam: a unit vector. Of equally high lobes, the one nearest to it is taken for the beam.

    Returns:
        Decibels from the beam; -inf if there is no sidelobe. Its gradient is that of the highest.

    >>> import jaxarray as ja
    >>> line = ja.layouts.linear(12).replace(weights=ja.taper("chebyshev", 12, -30))
    >>> round(float(peak_sidelobe(line)), 2)
    -30.0
    """
    return _peak_sidelobe(*_checked(array, beam, needs_sphere=True, many=False))


def _checked(
    array: AntennaArray, vectors: ArrayLike | None, needs_sphere: bool, many: bool = True
) -> tuple[AntennaArray, Array | None]:
    """In one precision, with a largest weight of 1."""
    if not isinstance(array, AntennaArray):
        raise InputError(f"found a {type(array).__name__}; give an AntennaArray")
    positions, weights = jnp.asarray(array.positions), jnp.asarray(array.weights)
    if weights.ndim != 1 or positions.shape != (len(weights), 3):
        raise InputError(
            f"the positions have shape {positions.shape} and the weights {weights.shape}; give "
            "(elements, 3) and (elements,), and use jax.vmap for several arrays"
        )
    if needs_sphere and isinstance(table_in(array.element), PartialTable):
        raise InputError(
            "the element pattern covers only some directions, which leaves this figure open; give "
            "one that covers the sphere, or use analyze"
        )
    dtype = jnp.result_type(positions, weights.real, float)
    array = array.replace(
        positions=positions.astype(dtype), weights=weights.astype(jnp.result_type(dtype, 1j))
    )
    if vectors is None:
        return array, None
    directions = jnp.asarray(vectors, dtype)
    if directions.shape[-1:] != (3,) or (directions.ndim > 1 and not many):
        raise InputError(
            f"the direction has shape {directions.shape}; give a unit vector, such as "
            "direction(angle=30)"
        )
    return array, directions


def _scaled(array: AntennaArray) -> AntennaArray:
    """With a largest weight of 1, so that no floor under a logarithm depends on the scale."""
    largest = jax.lax.stop_gradient(abs(array.weights).max())
    return array.replace(weights=array.weights / largest)


def _beam(array: AntennaArray, wanted: Array | None) -> tuple[Array, lobes.Lobes]:
    found = lobes.find_lobes(array, None if wanted is None else unit(wanted))
    beam = lobes.following(array, found.view, found.directions[0])
    return jnp.where(jnp.isnan(found.levels[0]), jnp.nan, beam), found


def _toward(array: AntennaArray, toward: Array | None) -> Array:
    return _beam(array, None)[0] if toward is None else unit(toward)


@jax.jit
def _directivity(array: AntennaArray, toward: Array | None) -> Array:
    array = _scaled(array)
    return decibels(total_power(array, _toward(array, toward))) - decibels(any_mean_power(array))


@jax.jit
def _efficiency(array: AntennaArray, toward: Array | None) -> Array:
    array = _scaled(array)
    fields = steering_matrix(array, _toward(array, toward))
    power = power_of(jnp.sum(fields * array.weights, axis=-1))
    return power / (power_of(fields).sum(axis=-1) * drive_power(array))


@jax.jit
def _eirp(array: AntennaArray, toward: Array | None) -> Array:
    array = _scaled(array)
    return lobes.level_db(array, _toward(array, toward)) - decibels(power_of(array.weights).max())


@functools.partial(jax.jit, static_argnames="cross")
def _beamwidth(array: AntennaArray, wanted: Array | None, cross: bool) -> Array:
    array = _scaled(array)
    beam, found = _beam(array, wanted)
    view, (x, _, z) = found.view, jnp.eye(3, dtype=beam.dtype)

    def near(toward: Array) -> Array:
        loss = lobes.level_db(array, beam) - lobes.level_db(array, toward)
        near, far = np.radians(SQUINT_DEGREES)
        most = jnp.where(loss < SQUINT_DB, far, near)
        return jnp.sum((beam - toward) ** 2) < most**2

    # Along a line's cut; else along x at a pole, azimuth on the horizon, or else theta.
    first = jnp.where(near(across(z, beam)), jnp.cross(z, beam), -z)
    first = jnp.where(near(jnp.where(beam[2] < 0, -z, z)), x, first)
    first = across(beam, jnp.where(view.is_cut, jnp.cross(view.chart.axes[1], beam), first))
    sideways = jnp.cross(beam, first) if cross else first
    return jnp.degrees(lobes.half_power_width(array, beam, sideways, view.step))


@jax.jit
def _peak_sidelobe(array: AntennaArray, wanted: Array | None) -> Array:
    array = _scaled(array)
    beam, found = _beam(array, wanted)
    sidelobe, missing = lobes.highest_sidelobe(array, found)
    sidelobe = lobes.following(array, found.view, sidelobe)
    return lobes.level_db(array, sidelobe) - lobes.level_db(array, beam) + missing
