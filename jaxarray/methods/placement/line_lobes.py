"""The sidelobe levels of a line with free positions, as residuals."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.model.grid import line_field
from jaxarray.spaces.line import LineSpace


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class LineLobes:
    """The highest level, in decibels, in each cell of a uniform grid in u, counted from the beam.

    On samples alone, an optimiser learns to hide its peaks between them. So each cell's level is
    read at the top of a quartic through five samples of the complex field, which is smooth even
    through a null.
    """

    spacing: LineSpace
    weights: Any
    start: float
    step: float
    low: Any
    high: Any
    """The part of each cell that is sidelobe, in steps from its centre; none if low > high."""

    @classmethod
    def over(
        cls,
        intervals: Sequence[tuple[float, float]],
        spacing: LineSpace,
        weights: np.ndarray,
        cells_per_lobe: float,
        dtype: type,
    ) -> "LineLobes":
        """For intervals of u, measured from the beam. A lobe is 1 / aperture wide."""
        weights = weights / weights.sum()
        if np.abs(weights.imag).max() < 1e-12:  # the pattern is even, so half of it will do
            weights = weights.real.astype(dtype)
            intervals = [(min(abs(a), abs(b)), max(abs(a), abs(b))) for a, b in intervals]
        else:
            weights = weights.astype(np.result_type(dtype, np.complex64))
        step = 1 / (cells_per_lobe * max(spacing.aperture, 1))
        first, last = np.min(intervals), np.max(intervals)
        # A round count lets problems that differ only in their limits share one program.
        count = 64 * math.ceil(((last - first) / step + 5) / 64) - 4
        step = (last - first) / (count - 1) or step
        centres = first + step * np.arange(count)
        low, high = np.full(count, 0.5), np.full(count, -0.5)
        for a, b in intervals:
            touched = (centres + step / 2 > a) & (centres - step / 2 < b)
            low = np.where(touched, np.minimum(low, np.maximum((a - centres) / step, -0.5)), low)
            high = np.where(touched, np.maximum(high, np.minimum((b - centres) / step, 0.5)), high)
        start = float(first - 2 * step)
        return cls(spacing, weights, start, float(step), low.astype(dtype), high.astype(dtype))

    @property
    def work(self) -> float:
        """Roughly, the time of a value and gradient, in the operations of a matrix product."""
        return 3e5 + (8 * self.spacing.elements + 1500) * len(self.low)

    def __call__(self, variables: Float[Array, " size"]) -> Float[Array, " cells"]:
        x = self.spacing.positions(variables)
        cells = len(self.low)
        parts = line_field(x, self.weights, self.start, self.step, cells + 4)
        taps = [[part[i : i + cells] for i in range(5)] for part in parts]
        # The level does not change to first order with the place of its peak.
        t = self._peak_offsets(jax.lax.stop_gradient(taps))
        lagrange = [
            math.prod((t - k) * (1 / (node - k)) for k in range(-2, 3) if k != node)
            for node in range(-2, 3)
        ]
        real, imag = (sum(w * f for w, f in zip(lagrange, part, strict=True)) for part in taps)
        return 10 * jnp.log10(jnp.where(self.low <= self.high, real**2 + imag**2, 0) + 1e-20)

    def _peak_offsets(self, taps: list[list[Array]]) -> Array:
        """One Newton step on the field's magnitude, from each cell's centre."""
        power = rise = bend = jnp.zeros_like(self.low)
        for a, b, c, d, e in taps:
            slope, curve = (8 * (d - b) + a - e) / 12, (16 * (b + d) - 30 * c - a - e) / 12
            power, rise, bend = power + c**2, rise + c * slope, bend - c * curve - slope**2
        bend += rise**2 / (power + 1e-20)
        return jnp.clip(rise / jnp.maximum(bend, 1e-20), self.low, self.high)
