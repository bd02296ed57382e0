"""How far the pattern lies from a target, and the fewest elements that come close enough."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxarray.measure.fit import fit_error
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation, decibels
from jaxarray.terms.term import Figure, Term


class FitError(Term):
    name = "fit_error"
    label = "Fit error"
    unit = ""
    form = "{:.3g}"
    needs = (("target",),)
    slack = 0.0
    copies_target = True

    def measure(self, measured: Measurement) -> Figure:
        assert measured.case.target is not None
        error = fit_error(measured.array, measured.case.target)
        return Figure(error, f"with a fit error of {error:.4g}")

    def losses(self, radiated: Radiation, data: PyTree) -> Array:
        assert radiated.target is not None
        misfit = radiated.target.misfit(radiated.written)
        return decibels(jnp.vdot(misfit, misfit).real)[None]

    def applies_to(self, case: Case) -> bool:
        return case.target is not None

    def loss(self, figure: float) -> float:
        return 20 * math.log10(max(figure, 1e-300))

    def figure(self, loss: np.ndarray) -> np.ndarray:
        return 10 ** (loss / 20)


class ElementCount(Term):
    name = "elements"
    label = "Fit error"  # which is what the starts of each count reach
    unit = "elements"
    form = "{:g}"
    needs = (("target",), ("target.max_error",))
    copies_target = True
    varies_count = True

    def measure(self, measured: Measurement) -> Figure:
        return Figure(int(np.count_nonzero(measured.array.weights)))

    def losses(self, radiated: Radiation, data: PyTree) -> Array:
        raise TypeError("a count has no derivative")

    def applies_to(self, case: Case) -> bool:
        return True
