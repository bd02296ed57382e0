"""The highest active reflection among the driven ports, as the beam stands and over its scan."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.measure.geometry import sample_step
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation, decibels, power_of
from jaxarray.terms.term import Figure, Term

_DENSITY, _WIDEST_STEP = 12, np.radians(1)
"""Of a scan's samples, to a lobe of the array. Near neighbours couple most, so a reflection varies
much more slowly than the pattern does."""


class Reflection(Term):
    name = "reflection"
    label = "Active reflection (dB)"
    needs = (("coupling",),)
    slack = 0.01
    uses_ports = True

    def measure(self, measured: Measurement) -> Figure:
        assert measured.case.ports is not None
        level_db, where = measured.case.ports.worst(measured.array)
        return Figure(level_db, where)

    def losses(self, radiated: Radiation, data: tuple[Array, Array]) -> Array:
        (scattering, steering), weights = data, radiated.array.weights
        returned = jnp.matmul(steering * weights, scattering.T, precision="highest")
        returned = jnp.where(weights == 0, 0, returned)
        drive = jnp.where(weights == 0, 1, power_of(weights))
        return (decibels(power_of(returned)) - decibels(drive)).ravel()

    def data(self, case: Case, moving: bool) -> tuple[np.ndarray, np.ndarray]:
        assert case.ports is not None
        step = min(sample_step(case.nominal, _DENSITY), _WIDEST_STEP)
        return case.ports.scattering, case.ports.steering(case.nominal, step)

    def applies_to(self, case: Case) -> bool:
        return case.ports is not None
