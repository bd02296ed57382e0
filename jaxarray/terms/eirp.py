"""The field toward the beam, or in a shape's weakest direction, with every amplifier under one
ceiling: 20 log10(|F| / max |w|)."""

import numpy as np
from jaxtyping import Array, PyTree

from jaxarray.terms.case import Measurement
from jaxarray.terms.sampled import Radiation, decibels
from jaxarray.terms.term import Figure, Term


class Eirp(Term):
    name = "eirp"
    label = "EIRP (dB over one element)"
    worst_at_top = True
    maximized = True
    needs = (("beam", "shape"),)
    slack = 0.01
    penalty = 2.0
    lifts_shape = True
    bounds_amplitudes = True

    def measure(self, measured: Measurement) -> Figure:
        level_db, where = measured.weakest
        value = level_db - 20 * float(np.log10(np.abs(measured.array.weights).max()))
        return Figure(value, f"with an EIRP of {value:.3f} dB{where}")

    def losses(self, radiated: Radiation, data: PyTree) -> Array:
        return -decibels(radiated.wanted_powers)
