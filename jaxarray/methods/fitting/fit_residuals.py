"""The residuals of a fit: with the weights eliminated, or with them among the variables."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array

from jaxarray.methods.fitting.fit_placement import Placement
from jaxarray.methods.fitting.fit_samples import FitSamples
from jaxarray.model.phasor import cos_sin, phasor
from jaxarray.solvers.driver import static
from jaxarray.spaces.weight_set import WeightSet


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Eliminated:
    """Variable projection (Golub and Pereyra): a function of the positions alone, because the
    best weights for any positions are a linear solve.

    Attributes:
        tikhonov: what the weights' squared norm costs.
        stiffness: what breaking a limit by a wavelength costs.
        real: whether the best weights are known to be real.
    """

    samples: FitSamples
    placement: Placement
    tikhonov: float
    stiffness: float
    real: bool = static(False)

    def __call__(self, variables: Array) -> tuple[Array, ...]:
        points = self.placement.points(variables)
        misfit = jax.custom_jvp(lambda points: self._project(points)[0])
        misfit.defjvp(lambda primals, tangents: self._project_jvp(*primals, *tangents))
        breaches = self.stiffness * self.placement.breaches(points)
        return misfit(points), breaches, jnp.asarray(self.samples.remainder)

    def _system(self, points: Array) -> tuple[Array, Array, Array]:
        """Each element's pattern as a row, its slopes along each axis, and the right sides.

        Sums and differences of opposite samples make the matrix real, at a quarter of the work.
        """
        cosines, scale, values = self.samples.cosines, self.samples.scale, self.samples.values
        used = self.placement.used(len(points))[:, None]
        if not self.samples.mirrored:
            rows = used * scale[None] * phasor(_turns(points, cosines))
            return rows, 2j * math.pi * cosines.T[:, None] * rows[None], values[None]
        half = len(scale) // 2
        ahead, behind = values[half:], values[:half][::-1]
        values = jnp.concatenate([ahead + behind, (ahead - behind) * -1j]) / math.sqrt(2)
        cosines, scale = cosines[half:], used * scale[None, half:] * math.sqrt(2)
        cos, sin = (scale * part for part in cos_sin(_turns(points, cosines)))
        slopes = math.tau * jnp.tile(cosines.T, (1, 2))[:, None] * jnp.hstack([-sin, cos])[None]
        sides = values.real[None] if self.real else jnp.stack([values.real, values.imag])
        return jnp.hstack([cos, sin]), slopes, sides

    def _project(self, points: Array) -> tuple[Array, ...]:
        rows, slopes, sides = self._system(points)
        identity = jnp.eye(len(rows), dtype=rows.dtype)
        # The trace of rounding keeps the factor finite when elements merge.
        ridge = (
            self.tikhonov
            + 32 * len(rows) * jnp.finfo(rows.dtype).eps * (self.samples.scale**2).sum()
        )
        gram = rows @ rows.conj().T + ridge * identity
        factor = jnp.linalg.cholesky(gram, symmetrize_input=False)
        inverse = solve_triangular(factor, identity, lower=True)
        basis = inverse @ rows
        weights = (sides @ basis.conj().T) @ inverse
        misfit = weights @ rows - sides
        residuals = jnp.hstack([misfit, jnp.sqrt(self.tikhonov) * weights])
        return residuals, misfit, weights, slopes, inverse, basis

    def _project_jvp(self, points: Array, move: Array) -> tuple[Array, Array]:
        residuals, misfit, weights, slopes, inverse, basis = self._project(points)
        moved = jnp.einsum("ank,anm->km", move.T[:, :, None] * weights.T[None], slopes)
        pull = (move.T[None] * jnp.einsum("km,anm->kan", misfit, slopes.conj())).sum(axis=1)
        change = moved @ basis.conj().T + pull @ inverse.conj().T
        shrink = -jnp.sqrt(self.tikhonov) * change @ inverse
        return residuals, jnp.hstack([moved - change @ basis, shrink])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Joint:
    """For weights that no linear solve gives: fixed or constrained ones, or those of a
    magnitude-only fit. Only their common gain is eliminated.

    The variables are a dict of "points", unless `placement` is None, and of "weights", unless
    `feed` is the fixed weights themselves.
    """

    samples: FitSamples
    placement: Placement | None
    tikhonov: float
    stiffness: float
    feed: Any
    magnitude_only: bool = static(False)

    def __call__(self, variables: dict[str, Any]) -> tuple[Array, ...]:
        weights, misfit = self.driven(variables)
        residuals = misfit, jnp.sqrt(self.tikhonov) * weights, jnp.asarray(self.samples.remainder)
        if self.placement is None:
            return residuals
        points = self.placement.points(variables["points"])
        return *residuals, self.stiffness * self.placement.breaches(points)

    def driven(self, variables: dict[str, Any]) -> tuple[Array, Array]:
        """The weights at their best gain, and what they leave of the wanted values."""
        free = isinstance(self.feed, WeightSet)
        weights: Any = self.feed.weights(variables["weights"]) if free else self.feed
        if self.placement is None:
            field = self.samples.scale @ weights
        else:
            weights = weights * self.placement.used(len(weights))
            field = self._field(self.placement.points(variables["points"]), weights)
        values = self.samples.values
        if self.magnitude_only:
            field, values = jnp.sqrt(field.real**2 + field.imag**2 + 1e-30), abs(values)
        power = jnp.vdot(field, field).real + self.tikhonov * jnp.vdot(weights, weights).real
        gain = jnp.vdot(field, values) / power
        gain = gain.real if free and self.feed.real else gain
        return gain * weights, gain * field - values

    def _field(self, points: Array, weights: Array) -> Array:
        """Its derivative moves the weights, where autodiff would copy the matrix for each axis of
        each element."""
        cosines = self.samples.cosines

        def rows(points: Array) -> Array:
            return self.samples.scale[None] * phasor(_turns(points, cosines))

        def jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
            (points, weights), (move, change) = primals, tangents
            matrix = rows(points)
            moved = (cosines.T * ((move.T * weights[None]) @ matrix)).sum(axis=0)
            return weights @ matrix, change @ matrix + 2j * math.pi * moved

        field = jax.custom_jvp(lambda points, weights: weights @ rows(points))
        field.defjvp(jvp)
        return field(points, weights)


def _turns(points: Array, cosines: Array) -> Any:
    """As a sum of outer products, which fuses with the phasor where a matrix product would not."""
    return sum(jnp.outer(x, u) for x, u in zip(points.T, cosines.T, strict=True))
