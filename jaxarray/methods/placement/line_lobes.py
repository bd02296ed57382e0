"""The sidelobe levels of a line with free positions, as residuals."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.model.array import Data
from jaxarray.model.phasor import cos_sin
from jaxarray.solvers.driver import static
from jaxarray.spaces.line import LineSpace

_TAPS = 5
_MARGIN = _TAPS - 1
"""Cells at each end that are never sidelobes, so that the gradient needs no special cases."""
_LANES = 8
"""Sizes are multiples of this, which fills vector registers and lets problems share a program."""
_FLOOR = 1e-20

_stored = jax.lax.optimization_barrier
"""Keeps XLA from fusing a value into its readers, each of which would compute it again."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class LineLobes:
    """The highest level, in decibels, in each cell of a uniform grid in u, counted from the beam.

    On samples alone, an optimiser learns to hide its peaks between them. So each cell's level is
    read at the top of a quartic through five samples of the complex field, which is smooth even
    through a null. The samples are one matrix product, as in `grid_pattern`.

    The gradient is written by hand, which makes a step two to three times as fast. It is for
    reverse mode only.
    """

    spacing: LineSpace
    weights: Data
    coarse: Float[Data, " rows"]
    fine: Float[Data, " half"]
    """The samples are at each coarse u, plus and minus each fine one."""
    low: Float[Data, " cells"]
    high: Float[Data, " cells"]
    """The part of each cell that is sidelobe, in steps from its centre; none if low > high."""
    real: bool = static()
    """Whether the field is real. `weights` are then those of the right half, doubled."""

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
        weights, intervals = normalised(weights, intervals)
        if real := spacing.symmetric and np.allclose(weights, weights[::-1].conj(), 0, 1e-12):
            odd, weights = len(weights) % 2, 2 * weights[len(weights) // 2 :]
            weights[:odd] /= 2
        weights = weights.astype(np.result_type(dtype, 1j) if np.iscomplexobj(weights) else dtype)
        first, last = np.min(intervals), np.max(intervals)
        unused = 2 * _MARGIN + _TAPS - 1
        least = (last - first) * cells_per_lobe * max(spacing.aperture, 1) + 2 + unused
        half = _LANES * max(round(math.sqrt(least / 2) / _LANES), 1)
        rows = 2 * math.ceil(least / (4 * half))
        count = 2 * half * rows - unused
        step = (last - first) / (count - 1) or 1e-3 / max(spacing.aperture, 1)
        centres = first + step * np.arange(-_MARGIN, count + _MARGIN)
        low, high = np.full(len(centres), 0.5), np.full(len(centres), -0.5)
        for a, b in intervals:
            touched = (centres + step / 2 > a) & (centres - step / 2 < b)
            low = np.where(touched, np.minimum(low, np.maximum((a - centres) / step, -0.5)), low)
            high = np.where(touched, np.maximum(high, np.minimum((b - centres) / step, 0.5)), high)
        coarse = centres[0] + step * (2 * half * np.arange(rows) + half - 0.5 - _TAPS // 2)
        fine = step * (np.arange(half) + 0.5)
        coarse, fine, low, high = (np.asarray(part, dtype) for part in (coarse, fine, low, high))
        return cls(spacing, weights, coarse, fine, low, high, real)

    @property
    def work(self) -> float:
        """Roughly, the time of a value and gradient, in the operations of a matrix product."""
        return 3e5 + (8 * self.spacing.elements + 1500) * np.size(self.low)

    def __call__(self, variables: Float[Array, " size"]) -> Float[Array, " cells"]:
        x = self.spacing.positions(variables)
        return _levels(self, x[-np.size(self.weights) :])


def normalised(
    weights: np.ndarray, intervals: Sequence[tuple[float, float]]
) -> tuple[np.ndarray, list[tuple[float, float]]]:
    """Weights that sum to 1, and the intervals that they need. Real weights have an even pattern,
    so half of it will do."""
    weights = weights / weights.sum()
    if np.abs(weights.imag).max() >= 1e-12:
        return weights, list(intervals)
    folded = sorted((min(abs(a), abs(b)), max(abs(a), abs(b))) for a, b in intervals)
    if len(folded) == 2 and folded[1][0] <= folded[0][1]:
        folded = [(folded[0][0], max(folded[0][1], folded[1][1]))]
    return weights.real, folded


class _Saved(NamedTuple):
    lobes: LineLobes
    rows: Array
    columns: Array
    offsets: Array
    slopes: list[Array]
    """Of each level, by the real and imaginary parts of the field at its peak."""


@jax.custom_vjp
def _levels(lobes: LineLobes, x: Array) -> Array:
    return _forward(lobes, x)[0]


def _forward(lobes: LineLobes, x: Array) -> tuple[Array, _Saved]:
    cos, sin = cos_sin(_turns(lobes.coarse, x))
    rows = cos * jnp.real(lobes.weights)[None]
    if jnp.iscomplexobj(lobes.weights):
        rows -= sin * jnp.imag(lobes.weights)[None]
    rows, columns = _stored((rows, cos_sin(_turns(lobes.fine, x))[0]))
    product = jnp.einsum("cn,fn->cf", rows, columns, precision="highest")
    (cc, cs), (sc, ss) = (jnp.split(half, 2, axis=1) for half in jnp.split(product, 2))
    parts = [jnp.hstack([(cc + ss)[:, ::-1], cc - ss]), jnp.hstack([(sc - cs)[:, ::-1], sc + cs])]
    parts = [_stored(part.ravel()) for part in parts[: 2 - lobes.real]]

    quartics = [_quartic(*_taps(part)) for part in parts]
    t = _stored(jnp.clip(_peak_offsets(quartics), lobes.low, lobes.high))
    peaks = [c0 + t * (c1 + t * (c2 + t * (c3 + t * c4))) for c0, c1, c2, c3, c4 in quartics]
    peaks = [_stored(jnp.where(lobes.low <= lobes.high, peak, 0)) for peak in peaks]
    power = sum(peak**2 for peak in peaks) + _FLOOR
    slopes = [20 / math.log(10) * peak / power for peak in peaks]
    return 10 * jnp.log10(power), _Saved(lobes, rows, columns, t, slopes)


def _backward(saved: _Saved, cotangent: Array) -> tuple[None, Array]:
    """A level does not change to first order with the place of its peak."""
    lobes, rows, columns, t, slopes = saved
    offsets = _taps(t)[::-1]
    lagrange = [
        math.prod((offsets[n + 2] - k) * (1 / (n - k)) for k in range(-2, 3) if k != n)
        for n in range(-2, 3)
    ]
    u = jnp.add(lobes.coarse[:, None], jnp.concatenate([-lobes.fine[::-1], lobes.fine])[None])

    def by_sample(by_peak: Array) -> list[Array]:
        """The sum and the difference of its two halves, which is how the product holds them."""
        inner = sum(w * part for w, part in zip(lagrange, _taps(by_peak)[::-1], strict=True))
        whole = jnp.pad(_stored(inner), _MARGIN).reshape(u.shape)
        minus, plus = jnp.split(math.tau * u * whole, 2, axis=1)
        return [plus + minus[:, ::-1], plus - minus[:, ::-1]]

    halves = list(map(by_sample, [_stored(cotangent * s) for s in slopes]))
    (re_sum, re_difference), (im_sum, im_difference) = (*halves, [0 * h for h in halves[0]])[:2]
    by_product = jnp.block([[im_sum, -re_difference], [-re_sum, -im_difference]])
    by_rows = jnp.matmul(by_product, columns, precision="highest")
    # A product, because XLA's sum over this axis is many times slower.
    return None, jnp.matmul(jnp.ones(len(rows), t.dtype), by_rows * rows, precision="highest")


_levels.defvjp(_forward, _backward)


def _turns(u: Data, x: Array) -> Array:
    """The phases, and below them the same a quarter turn late, whose cosines are their sines."""
    lag = jnp.repeat(jnp.array([0, 0.25], x.dtype), np.size(u))
    return jnp.outer(jnp.tile(u, 2), x) - lag[:, None]


def _taps(samples: Array) -> list[Array]:
    return [samples[n : len(samples) - _MARGIN + n] for n in range(_TAPS)]


def _quartic(a: Array, b: Array, c: Array, d: Array, e: Array) -> tuple[Array, ...]:
    """The coefficients of the polynomial through these values at -2 to 2."""
    odd, even = (d - b, e - a), (d + b - 2 * c, e + a - 2 * c)
    cubic, quartic = (odd[1] - 2 * odd[0]) * (1 / 12), (even[1] - 4 * even[0]) * (1 / 24)
    return c, 0.5 * odd[0] - cubic, 0.5 * even[0] - quartic, cubic, quartic


def _peak_offsets(quartics: list[tuple[Array, ...]]) -> Array:
    """One Newton step on the field's magnitude, from each cell's centre."""
    power = sum(q[0] ** 2 for q in quartics) + _FLOOR
    rise = sum(q[0] * q[1] for q in quartics)
    bend = -sum(2 * q[0] * q[2] + q[1] ** 2 for q in quartics)
    return rise * power / jnp.maximum(bend * power + rise**2, _FLOOR**1.5)
