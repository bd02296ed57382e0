"""The highest level in the sidelobe region."""

from jaxtyping import Array, PyTree

from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation, decibels
from jaxarray.terms.term import Figure, Term


class Sidelobes(Term):
    name = "sidelobes"
    label = "Peak sidelobe (dB)"
    worst_at_top = True
    needs = (("beam", "shape"),)
    slack = 0.01
    over_sidelobes = True

    def measure(self, measured: Measurement) -> Figure:
        level = measured.assessment.sidelobe_db
        return Figure(level, f"with a peak sidelobe of {level:.3f} dB")

    def losses(self, radiated: Radiation, data: PyTree) -> Array:
        return decibels(radiated.powers[2] / radiated.reference_power)

    def applies_to(self, case: Case) -> bool:
        return case.mask is not None and case.mask.sidelobes is not None
