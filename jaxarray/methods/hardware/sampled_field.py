"""An array's field at the samples of a mask, in the form that `Swaps` searches."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.measure.mask import MaskSamples
from jaxarray.model.array import AntennaArray
from jaxarray.model.factor import steering_matrix
from jaxarray.model.phasor import cos_sin
from jaxarray.operators.choose import check_memory
from jaxarray.solvers.swaps import Changes

BROKEN = 200.0
"""A design that breaks a hard mask has this value, plus its violation in dB."""

_GAIN_BYTES = 56
"""One element's pattern in one direction, with its copies."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SampledField:
    """Each variable drives one element, or a pair. Phasors are made as they are needed, so memory
    grows with the samples plus the elements, unless the elements' patterns differ.

    Attributes:
        positions: (3, members, variables).
        drive: (members, variables), what a variable's value is multiplied by.
        directions: (3, blocks * rows).
        gains: (2, members, variables or 1, blocks * rows), the element patterns; None: isotropic.
        sidelobe: (blocks, rows), the rows whose level is the goal; None: the violation is.
        ceiling: (blocks, rows), the limits as ratios of fields.
        shape: (2, blocks, rows), the floor and ceiling of a shaped beam, whose level floats.
    """

    positions: Any
    drive: Any
    directions: Any
    gains: Any
    anchors: Any
    sidelobe: Any
    ceiling: Any
    shape: Any

    @classmethod
    def build(
        cls,
        array: AntennaArray,
        samples: MaskSamples,
        members: np.ndarray,
        size: int,
        guard_db: float,
    ) -> "SampledField":
        """Variable v drives elements `members[:, v]`, times their weights in `array`.

        A hard mask is drawn in by `guard_db`, for what the samples miss.
        """
        positions = array.positions - array.positions.mean(axis=0)
        rows = _blocks(samples, positions, size)
        shaped, sidelobe = samples.shaped[rows], samples.sidelobe[rows]
        guard_db *= sidelobe.any()
        upper = 10 ** ((samples.upper_db[rows] - guard_db) / 20)
        lower = 10 ** ((samples.lower_db[rows] + guard_db) / 20)
        ceiling = np.where(shaped, np.inf, upper)
        shape = np.stack([np.where(shaped, lower, 0), np.where(shaped, upper, np.inf)])
        reference = np.flatnonzero(samples.reference[rows])
        spread = np.linspace(0, len(reference) - 1, 16 if shaped.any() else 1).astype(int)
        shares = (members[:, None] == members).sum(axis=0)  # an element may be its own twin
        directions = samples.directions[rows.ravel()]
        field = cls(
            positions=positions.T[:, members],
            drive=(array.weights[members] / shares).astype(np.complex64),
            directions=directions.T,
            gains=_gains(array, directions, samples.cross[rows.ravel()], members),
            anchors=reference[spread],
            sidelobe=sidelobe if sidelobe.any() else None,
            ceiling=ceiling if np.isfinite(ceiling).any() else None,
            shape=shape if shaped.any() else None,
        )
        return jax.tree.map(lambda a: a.astype(np.float32) if a.dtype == float else a, field)

    def __call__(self, values: Array) -> Array:
        def add(total: Array, changes: Changes) -> tuple[Array, None]:
            return total + jnp.stack(self.response(changes)).sum(axis=1), None

        values = jnp.pad(values, (0, -len(values) % 8)).reshape(-1, 8)
        variables = jnp.arange(values.size).reshape(-1, 8) % self.drive.shape[1]
        empty = jnp.zeros_like(self.directions[:2])
        return jax.lax.scan(add, empty, Changes(variables, values))[0].reshape(2, self._blocks, -1)

    @property
    def _blocks(self) -> int:
        return jax.tree.leaves([self.sidelobe, self.ceiling, self.shape])[0].shape[-2]

    def response(self, changes: Changes, rows: Array | None = None) -> tuple[Array, Array]:
        """The real and imaginary parts, (changes, rows), of what each change adds."""
        directions = self.directions if rows is None else self.directions[:, rows]
        real: Any = 0
        imag: Any = 0
        for member, drive in enumerate(self.drive):
            x, y, z = self.positions[:, member, changes.variable, None]
            delta = (drive[changes.variable] * changes.delta)[:, None]
            part = cos_sin(x * directions[0] + y * directions[1] + z * directions[2])
            if self.gains is not None:
                which = changes.variable % self.gains.shape[2]
                at = (which,) if rows is None else (which[:, None], rows)
                part = _times(*part, self.gains[0, member, *at], self.gains[1, member, *at])
            part = _times(*part, delta.real, delta.imag)
            real, imag = real + part[0], imag + part[1]
        return real, imag

    def judge(self, magnitude: Array, best: Array) -> tuple[Array, Array, Array]:
        """The goal's figure in dB, and the band that a better design lies in."""
        reference, violation = magnitude.ravel()[self.anchors[0]], jnp.zeros_like(best)
        if self.shape is not None:
            floor, roof = self.shape
            reference = jnp.where(floor > 0, magnitude, 0).max()
            high = (magnitude / roof).max()
            low = jnp.where(floor > 0, magnitude / floor, jnp.inf).min() + 1e-9 * high
            violation = jnp.sqrt(high / low)
        reference += 1e-9
        if self.ceiling is not None:
            violation = jnp.maximum(violation, (magnitude / self.ceiling).max() / reference)
        value = 20 * jnp.log10(violation + 1e-9)
        if self.sidelobe is not None:
            peak = jnp.where(self.sidelobe, magnitude, 1e-9).max() / reference
            value = jnp.where(value > 0, BROKEN + value, jnp.minimum(20 * jnp.log10(peak), 100))

        aim = 10 ** (jnp.minimum(value, best) / 20)
        slack = aim if self.sidelobe is None else 1
        lower, upper = jnp.full_like(magnitude, -jnp.inf), jnp.full_like(magnitude, jnp.inf)
        if self.ceiling is not None:
            upper = self.ceiling * (reference * slack)
        if self.sidelobe is not None:
            # Until the mask holds, the sidelobes are only kept from rising.
            aim = jnp.where(jnp.minimum(value, best) < BROKEN, aim, peak)
            upper = jnp.where(self.sidelobe, aim * reference, upper)
        if self.shape is not None:
            level = jnp.sqrt(high * low)
            lower = jnp.where(floor > 0, floor * (level / slack), lower)
            upper = jnp.minimum(upper, roof * (level * slack))
        return value, lower, upper


def _times(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """(a + jb)(c + jd), in real arithmetic, which XLA vectorises."""
    return a * c - b * d, a * d + b * c


def _blocks(samples: MaskSamples, positions: np.ndarray, size: int) -> np.ndarray:
    """The samples' indices, (blocks, rows): each block is of one kind, and within about a lobe."""
    axes = np.linalg.svd(positions, full_matrices=False)[2].T
    lobes = samples.directions @ axes * np.ptp(positions @ axes, axis=0)
    kinds = 2 * samples.band + samples.sidelobe
    blocks, waiting = [], [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    while waiting:
        rows = waiting.pop()
        extent = np.ptp(lobes[rows], axis=0)
        if len(rows) <= size and extent.max() < 2:
            blocks.append(np.resize(rows, size))
            continue
        rows = rows[np.argsort(lobes[rows, extent.argmax()], kind="stable")]
        gap = np.diff(lobes[rows, extent.argmax()]).argmax() + 1
        waiting += np.split(
            rows, [size * max(len(rows) // size // 2, 1) if len(rows) > size else gap]
        )
    return np.array(blocks)


def _gains(
    array: AntennaArray, directions: np.ndarray, cross: np.ndarray, members: np.ndarray
) -> np.ndarray | None:
    if array.element is None and not cross.any():
        return None
    alike = array.element is None or (array.orientations is None and array.element.count == 1)
    if alike:
        array = AntennaArray.at(np.zeros(1)).replace(element=array.element)
        members = 0 * members[:, :1]
    what = f"array: {len(array):,} element patterns at {len(directions):,} samples"
    check_memory(_GAIN_BYTES * members.size * len(directions), None, what)
    at_origin = array.replace(positions=np.zeros_like(array.positions))
    gains = np.empty((len(directions), len(array)), np.complex64)
    for name, rows in (("co", ~cross), ("cross", cross)):
        if rows.any():
            gains[rows] = _steering_matrix(at_origin, directions[rows], name)
    return np.stack([gains.real.T[members], gains.imag.T[members]])


_steering_matrix = jax.jit(steering_matrix, static_argnums=2)
