"""The gain at the 0 dB direction, over the most that weights of the same norm give there."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxarray.terms.case import Measurement
from jaxarray.terms.sampled import Radiation, decibels, drive_power
from jaxarray.terms.term import Figure, Term


class Efficiency(Term):
    name = "efficiency"
    label = "Efficiency"
    worst_at_top = True
    unit = ""
    form = "{:.4f}"
    maximized = True
    needs = (("beam", "shape"), ("vary.weights",))
    slack = 1e-6
    is_share = True

    def measure(self, measured: Measurement) -> Figure:
        efficiency = measured.assessment.efficiency
        return Figure(efficiency, f"with an efficiency of {efficiency:.6g}")

    def losses(self, radiated: Radiation, data: PyTree) -> Array:
        gain = jnp.asarray(radiated.mask.gain)[radiated.top]
        return decibels(gain * drive_power(radiated.array) / radiated.reference_power)[None]

    def loss(self, figure: float) -> float:
        return -10 * math.log10(max(figure, 1e-300))

    def figure(self, loss: np.ndarray) -> np.ndarray:
        return 10 ** (-loss / 10)
