"""The largest amplitude over the smallest, among the elements that are on."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation, decibels, power_of
from jaxarray.terms.term import Figure, Term


class DynamicRange(Term):
    name = "dynamic_range"
    label = "Dynamic range"
    worst_at_top = True
    unit = ""
    form = "{:.4g}"
    needs = (("shape", "limit"), ("vary.weights",))
    penalty = 12.5
    bounds_amplitudes = True

    def measure(self, measured: Measurement) -> Figure:
        amplitudes = np.abs(measured.array.weights[measured.array.weights != 0])
        ratio = float(amplitudes.max() / amplitudes.min())
        return Figure(ratio, f"with a dynamic range of {ratio:.4g}")

    def losses(self, radiated: Radiation, data: PyTree) -> Array:
        weights = radiated.array.weights
        return -decibels(jnp.where(weights == 0, 1, power_of(weights)))

    def applies_to(self, case: Case) -> bool:
        return True

    def loss(self, figure: float) -> float:
        return 20 * math.log10(figure)

    def figure(self, loss: np.ndarray) -> np.ndarray:
        return 10 ** (loss / 20)
