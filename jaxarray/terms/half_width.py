"""The narrowest main lobe, outside which the limits without directions hold.

It jumps when a sidelobe crosses a limit, so it has no derivative. As a limit it moves the edge of
the sidelobe region; as the goal, it is sought over designs for fixed half widths.
"""

from jaxtyping import Array, PyTree

from jaxarray.measure.half_width import half_width
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation
from jaxarray.terms.term import Figure, Term


class HalfWidth(Term):
    name = "half_width"
    label = "Half width (degrees)"
    unit = "degrees"
    form = "{:.4f} degrees"
    needs = (("beam",), ("limit",))
    slack = 1e-3
    sets_half_width = True

    def measure(self, measured: Measurement) -> Figure:
        assert measured.case.mask is not None
        degrees = half_width(measured.array, measured.case.mask)
        return Figure(degrees, f"with a half width of {degrees:.4f} degrees")

    def losses(self, radiated: Radiation, data: PyTree) -> Array:
        raise TypeError("a half width has no derivative")

    def applies_to(self, case: Case) -> bool:
        return case.mask is not None and bool(case.mask.outside_main_lobe)

    def refusal(self, case: Case) -> str | None:
        if case.mask is None or case.mask.shape or case.mask.difference:
            return "give a sum beam, and no shape"
        if case.sweep is not None:
            return "remove the band or the scan, over which it changes; or give beam.half_width"
        if not self.applies_to(case):
            return "add a limit without directions, for the sidelobes"
        return None
