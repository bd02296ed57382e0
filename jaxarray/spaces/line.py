"""Free positions on a line, as variables that cannot break the spacing limits."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.model.array import AntennaArray
from jaxarray.solvers.arrays import Numbers
from jaxarray.solvers.driver import static
from jaxarray.spaces.line_moves import moved_gaps
from jaxarray.spaces.space import Space

_NEWTON_STEPS = 24
"""For the shares under a maximum spacing. A fixed number keeps the loop flat under `vmap`."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class LineSpace(Space):
    """Elements in order along an aperture that is centred on 0.

    What the minimum spacings leave of the aperture is shared among the gaps, in proportion to the
    squares of the variables, so a gap at its minimum is an ordinary smooth optimum. With free
    ends, the two margins take shares too. A symmetric line has variables for its right half.
    """

    aperture: float
    min_spacing: float
    max_spacing: float | None
    elements: int = static()
    symmetric: bool = static()
    fixed_ends: bool = static()

    @property
    def size(self) -> int:
        """The number of variables."""
        return (self._shares + 1) // 2 if self.symmetric else self._shares

    @property
    def _shares(self) -> int:
        return self.elements + (-1 if self.fixed_ends else 1)

    def layout(self, variables: Array, nominal: AntennaArray) -> AntennaArray:
        return nominal.replace(
            positions=jnp.pad(self.positions(variables)[:, None], [(0, 0), (0, 2)])
        )

    def nearest(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(positions[:, 0])
        x = positions[order, 0]
        return np.asarray(_variables(self, x - (x[0] + x[-1]) / 2)), order

    def draw(self, key: Array, taper: float) -> Array:
        """Gaps that widen toward the ends, as a density taper's, by a random law and roughness."""
        numbers = jax.random.uniform(key, (self.size + 3,), jnp.float32, minval=1e-6)
        power, floor, roughness = 1.5 + 3.5 * numbers[0], numbers[1] ** 3, 1.5 * numbers[2] ** 2
        outward = jnp.linspace(0 if self.symmetric else -1, 1, self.size, dtype=jnp.float32)
        logistic = jnp.log(numbers[3:] / (1 - numbers[3:]))
        claims = (
            (jnp.abs(outward) ** power + floor + 1e-3) * jnp.exp(roughness * logistic)
        ) ** taper
        if not self.fixed_ends:  # a narrow beam wants most of the aperture
            claims *= jnp.where(jnp.abs(outward) == 1, 0.1, 1)
        return jnp.sqrt(claims / claims.mean())

    def moved(self, key: Array, variables: Array, other: Array) -> Array:
        least = jnp.asarray(self.min_spacing, variables.dtype)
        gaps, others = (jnp.asarray(self._rough_gaps(x), least.dtype) for x in (variables, other))
        spare = moved_gaps(key, gaps, others, least, not self.symmetric) - least
        # A closed gap is opened a little, or it would have no gradient.
        claims = jnp.maximum(spare, 0) + 2e-3 * jnp.abs(spare).mean() + 1e-12
        return jnp.sqrt(claims / claims.mean())

    def signature(self, variables: np.ndarray) -> np.ndarray:
        """The elements' distances from the centre, in order: the same for a mirror image."""
        x = np.cumsum(np.r_[0, self._rough_gaps(variables.astype(float))])
        return x if self.symmetric else np.sort(np.abs(x - x[-1] / 2))

    def positions(self, variables: Float[Array, " size"]) -> Float[Array, " elements"]:
        """Positions that meet every limit, for any variables that are not all zero."""
        claims = variables**2
        if self.symmetric:
            claims = jnp.concatenate([claims[self._shares % 2 :][::-1], claims])
        slack = jnp.maximum(self.aperture - (self.elements - 1) * self.min_spacing, 0)
        if self.max_spacing is None:
            extra = claims * (slack / claims.sum())
        else:
            extra = _capped_shares(claims, slack, self._inverse_caps(claims.dtype))
        ahead = jnp.cumsum(extra)
        ahead = jnp.pad(ahead, (1, 0)) if self.fixed_ends else ahead[:-1]
        x = ahead + self.min_spacing * jnp.arange(self.elements, dtype=ahead.dtype)
        return (x - x[::-1]) / 2 if self.symmetric else x - self.aperture / 2

    def variables(self, positions: Float[Array, " elements"]) -> Float[Array, " size"]:
        """The inverse of `positions`, for ascending positions; near to it for those that break a
        limit. Each gap is opened slightly, because a variable at zero has no gradient."""
        extra = jnp.diff(positions) - self.min_spacing
        if not self.fixed_ends:
            margins = self.aperture / 2 + positions[:1], self.aperture / 2 - positions[-1:]
            extra = jnp.concatenate([margins[0], extra, margins[1]])
        claims = jnp.maximum(extra, 1e-6 * self.aperture / self.elements)
        if self.max_spacing is not None:
            claims /= jnp.maximum(1 - claims * self._inverse_caps(claims.dtype), 1e-3)
        if self.symmetric:
            claims = (claims + claims[::-1])[-self.size :]
        return jnp.sqrt(claims / claims.mean())

    def limits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(matrix, low, high), for low <= matrix @ positions <= high: the gaps, then the ends."""
        identity, half = np.eye(self.elements), self.aperture / 2
        gaps = np.ones(self.elements - 1)
        inner = half if self.fixed_ends else -half
        return (
            np.vstack([np.diff(identity, axis=0), identity[[0, -1]]]),
            np.r_[self.min_spacing * gaps, -half, inner],
            np.r_[(self.max_spacing or np.inf) * gaps, -inner, half],
        )

    def _rough_gaps(self, variables: Numbers) -> Numbers:
        """One for each variable. This leaves out the maximum spacing, which descent puts back."""
        slack = abs(self.aperture - (self.elements - 1) * self.min_spacing) / (1 + self.symmetric)
        return self.min_spacing + variables**2 * (slack / (variables**2).sum())

    def _inverse_caps(self, dtype: np.dtype) -> Array:
        assert self.max_spacing is not None
        cap = jnp.maximum(self.max_spacing - self.min_spacing, 1e-12)
        gaps = jnp.full(self.elements - 1, 1 / cap, dtype)
        return gaps if self.fixed_ends else jnp.pad(gaps, 1)


_variables = jax.jit(LineSpace.variables)


def _capped_shares(claims: Array, total: Array, inverse_caps: Array) -> Array:
    """Shares a / (1 + a / cap) with a = rate * claim, at the rate where they sum to `total`."""

    def newton(rate: Array, claims: Array) -> Array:
        # The sum is concave in the rate, so Newton's method climbs to the root from below.
        damping = 1 / (1 + rate * claims * inverse_caps)
        return rate + (total - rate * claims @ damping) / (claims @ damping**2)

    fixed = jax.lax.stop_gradient(claims)
    rate = jax.lax.fori_loop(
        0, _NEWTON_STEPS, lambda _, rate: newton(rate, fixed), total / fixed.sum()
    )
    wanted = newton(rate, claims) * claims  # one step from the root carries its derivative
    return wanted / (1 + wanted * inverse_caps)
