"""A sampled element pattern, as a bicubic spline that JAX can evaluate and differentiate."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.model.directions import direction
from jaxarray.model.elements.coverage import Coverage
from jaxarray.model.elements.pattern import Pattern, Sketch, polar_frame, pytree, static
from jaxarray.model.phasor import phasor

MAX_SAMPLES = 8_000_000
"""Directions times patterns."""


@pytree
class TablePattern(Pattern):
    """Made by `tabulate`, or read from a file. It is zero outside its limits.

    The spline holds the field's Cartesian components, which are smooth at the poles, and without
    the phase of the pattern's phase centre, which may turn too fast to interpolate.

    Attributes:
        knots: along theta and along phi, in radians.
        limits: (2, 2), the first and last theta and phi that are covered.
        coefficients: (theta, phi, count, 1 or 3).
        centres: (count, 3), the phase centres, in wavelengths in the table's frame.
        frames: (count, 3, 3), the element's axes as columns in the table's frame. None: the same.
        detail: the radius in wavelengths of a source whose pattern varies as fast.
    """

    knots: tuple[Any, Any]
    limits: Any
    coefficients: Any
    centres: Any
    frames: Any = None
    detail: float = static(1.0)

    def field(self, directions: Array) -> Array:
        if self.frames is not None:
            directions = _turn(self.frames, directions)
        theta, phi, _, _ = polar_frame(directions)
        (top, bottom), (start, stop) = self.limits
        slack = 8 * max(1e-10, float(jnp.finfo(theta.dtype).eps))
        phi = start - slack + jnp.mod(phi - start + slack, math.tau)
        inside = (theta >= top - slack) & (theta <= bottom + slack) & (phi <= stop + slack)
        rows, down = _basis(self.knots[0], jnp.clip(theta, top - slack, bottom + slack))
        columns, across = _basis(self.knots[1], jnp.minimum(phi, stop + slack))
        which = jnp.arange(self.count).reshape(*[1] * (theta.ndim - 1), -1)
        table = jnp.asarray(self.coefficients)

        def add_row(total: Array, row: tuple[Array, Array]) -> tuple[Array, None]:
            for j in range(4):
                weight = (row[1] * across[..., j])[..., None].astype(table.dtype)
                total += table[row[0], columns[..., j], which] * weight
            return total, None

        # A reduction would not fuse with its gathers, and without a loop XLA repeats the whole
        # sum for each use of it.
        zero = jnp.zeros_like(table[rows[..., 0], columns[..., 0], which])
        by_row = jnp.moveaxis(rows, -1, 0), jnp.moveaxis(down, -1, 0)
        values, _ = jax.lax.scan(add_row, zero, by_row)
        centres = jnp.expand_dims(self.centres, range(directions.ndim - 2))
        delay = phasor(jnp.sum(directions * centres, axis=-1))
        values = values * jnp.where(inside, delay, 0)[..., None]
        if self.frames is None or values.shape[-1] == 1:
            return values
        return _turn(jnp.swapaxes(self.frames, -1, -2), values)

    @property
    def reach(self) -> float:
        return self.detail + (self.centres**2).sum(axis=-1).max() ** 0.5

    @property
    def count(self) -> int:
        return self.coefficients.shape[2]

    def sketch(self) -> Sketch | None:
        if self.coefficients.shape[-1] == 1:
            return None
        # A coefficient is close to the field at the middle one of its knots.
        middles = [np.asarray(knots)[2:-2] for knots in self.knots]
        rows, columns = (
            (kept := np.flatnonzero((low <= x) & (x <= high)))[:: 1 + len(kept) // 40]
            for x, (low, high) in zip(middles, np.asarray(self.limits), strict=True)
        )
        theta, phi = np.meshgrid(middles[0][rows], middles[1][columns], indexing="ij")
        area = np.sqrt(np.abs(np.sin(theta)) + 1e-6)[..., None, None]
        fields = np.asarray(self.coefficients)[np.ix_(rows, columns)] * area
        fields = fields.reshape(-1, self.count, 3)
        toward = direction(theta=np.degrees(theta), phi=np.degrees(phi)).reshape(-1, 1, 3)
        fields = fields * np.exp(2j * np.pi * toward[:, 0] @ np.asarray(self.centres).T)[..., None]
        frames = np.eye(3)[None] if self.frames is None else np.asarray(self.frames)
        toward, fields = (np.einsum("nij,kni->knj", frames, part) for part in (toward, fields))
        return np.broadcast_to(toward, fields.shape), fields


@pytree
class PartialTable(TablePattern):
    """A table that leaves some directions unknown. What `field` gives there means nothing."""

    coverage: Coverage = static(Coverage())


def table_in(pattern: Pattern | None) -> TablePattern | None:
    """The table that a pattern is, or wraps with a polarisation."""
    while pattern is not None and not isinstance(pattern, TablePattern):
        pattern = getattr(pattern, "pattern", None)
    return pattern


def _turn(matrices: Array, vectors: Array) -> Array:
    matrices = jnp.expand_dims(matrices, range(vectors.ndim - 2)).astype(vectors.dtype)
    return jnp.sum(matrices * vectors[..., None, :], axis=-1)


def _basis(knots: Array, x: Array) -> tuple[Array, Array]:
    """The indices and the values of the four cubic B-splines at x, by de Boor's recurrence."""
    knots = jnp.asarray(knots)
    last = jnp.clip(jnp.searchsorted(knots, x, side="right") - 1, 3, len(knots) - 5)
    t = {offset: knots[last + offset] for offset in range(-2, 4)}
    values = [jnp.ones_like(x)]
    for degree in range(1, 4):
        raised = [jnp.zeros_like(x)]
        for n, value in enumerate(values):
            low, high = t[n + 1 - degree], t[n + 1]
            share = value / (high - low)
            raised[-1:] = [raised[-1] + (high - x) * share, (x - low) * share]
        values = raised
    return jnp.stack([last + offset for offset in range(-3, 1)], axis=-1), jnp.stack(values, -1)
