"""The co-polar directivity toward the beam, or in a shape's weakest direction."""

from jaxtyping import Array

from jaxarray.operators.power import MeanPower
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation, decibels
from jaxarray.terms.term import Figure, Term


class Directivity(Term):
    name = "directivity"
    label = "Directivity (dBi)"
    form = "{:.3f} dBi"
    maximized = True
    needs = (("beam", "shape"),)
    slack = 0.01
    penalty = 2.0
    lifts_shape = True
    over_sphere = True

    def measure(self, measured: Measurement) -> Figure:
        level_db, where = measured.weakest
        value = level_db - measured.mean_power_db
        return Figure(value, f"with a directivity of {value:.3f} dBi{where}")

    def losses(self, radiated: Radiation, data: MeanPower) -> Array:
        return decibels(data(radiated.array)) - decibels(radiated.wanted_powers)

    def data(self, case: Case, moving: bool) -> MeanPower:
        return case.mean_power(moving)
