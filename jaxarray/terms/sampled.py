"""A case as a solver sees it: its mask and target at samples, and the pattern there."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from jaxarray.measure.fit import WantedPattern, radius_of
from jaxarray.measure.mask import MaskSamples
from jaxarray.model.array import AntennaArray, Data
from jaxarray.operators.choose import choose_operator
from jaxarray.operators.operator import Operator
from jaxarray.operators.plans import element_powers
from jaxarray.solvers.driver import static

_TINY_POWER = 1e-24
"""Keeps the logarithm of an exact null finite, in float32 too."""
_LOWEST_TYPICAL_LIMIT_DB = -40.0
"""A mask of nulls alone has limits far below any sidelobe, which must not set the noise floor."""
_LOWEST_TYPICAL_LIMIT_DBI = -20.0
_LARGE_ELEMENTS = 200
_DB_PER_NEPER, _MOST_RIPPLE_WEIGHT = 8.686, 50.0


def is_large(array: AntennaArray) -> bool:
    """Whether a search must make do with few starts, and with gradients alone."""
    return len(array) > _LARGE_ELEMENTS


def decibels(power: Data) -> Array:
    return 10 * jnp.log10(power + _TINY_POWER)


def power_of(field: Data) -> Array:
    """|field|^2, which has a gradient at zero."""
    return jnp.real(field) ** 2 + jnp.imag(field) ** 2


def drive_power(array: AntennaArray) -> Array:
    return power_of(array.weights).sum()


def row_kinds(samples: MaskSamples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The indices of the reference rows, of the limits' rows and of the sidelobe region's."""
    reference, sidelobe = samples.reference, samples.sidelobe
    return (
        np.flatnonzero(reference),
        np.flatnonzero(~reference & ~sidelobe),
        np.flatnonzero(sidelobe),
    )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SampledMask:
    """The rows are in three runs: the reference, whose highest level is 0 dB (the beam direction,
    or the shape); the limits; and the sidelobe region.

    Attributes:
        gain: the most power that weights of unit norm give in each reference row.
        shape_db: the shape's function, with its top at 0 dB; None for a beam.
        ripple_db: None if nothing holds the level to a shape.
        dbi: which limits are directivities; None if none is.
        noise_floor: power added to a row and to its limit. It leaves the allowed patterns as they
            are, but keeps a deep null from dwarfing every other gradient.
        ripple_weight: what a decibel of ripple counts for. A change of field that moves a sidelobe
            by a decibel hardly moves the shape, and a large search converges many times sooner
            if each is counted relative to its own tolerance. The optimum stays where it is.
    """

    operator: Operator
    directions: Float[Data, "rows 3"]
    gain: Float[Data, " reference"]
    shape_db: Float[Data, " reference"] | None
    ripple_db: float | None
    limit_db: Float[Data, " limits"]
    noise_floor: Float[Data, " limits"]
    ripple_weight: float | None = None
    dbi: Bool[Data, " limits"] | None = None

    @classmethod
    def of(
        cls,
        samples: MaskSamples,
        nominal: AntennaArray,
        counts: tuple[int, ...],
        moving: bool,
        noise: float,
    ) -> "SampledMask":
        """With so many rows of each kind: the first ones, repeated if there are too few. `noise`
        is the noise floor, as a share of the power that a typical limit allows."""
        runs = [
            np.resize(rows, count) for rows, count in zip(row_kinds(samples), counts, strict=True)
        ]
        rows, reference = samples.take(np.concatenate(runs)), samples.take(runs[0])
        limit_db, dbi = samples.upper_db[runs[1]], samples.dbi[runs[1]]
        typical_db = np.where(
            dbi,
            _typical(limit_db[dbi], _LOWEST_TYPICAL_LIMIT_DBI),
            _typical(limit_db[~dbi], _LOWEST_TYPICAL_LIMIT_DB),
        )
        shape_db, ripple_db = np.zeros(len(reference)) if reference.shaped.any() else None, None
        if np.isfinite(reference.upper_db).all():
            shape_db = (reference.upper_db + reference.lower_db) / 2
            ripple_db = float(reference.upper_db[0] - reference.lower_db[0])
        weight = np.clip(2 * _DB_PER_NEPER / (ripple_db or np.inf), 1, _MOST_RIPPLE_WEIGHT)
        return cls(
            choose_operator(nominal, rows.directions, rows.cross, moving=moving),
            rows.directions,
            element_powers(nominal, reference.directions),
            shape_db,
            ripple_db,
            limit_db,
            np.maximum(noise * 10 ** (typical_db / 10) - 10 ** (limit_db / 10), 0),
            float(weight) if ripple_db and is_large(nominal) else None,
            dbi if dbi.any() else None,
        )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class SampledTarget:
    """A quadrature rule: the fit error is the norm of scale * (field - values)."""

    operator: Operator
    scale: Float[Data, " rows"]
    values: Complex[Data, " rows"]
    magnitude_only: bool = static()

    @classmethod
    def of(cls, wanted: WantedPattern, nominal: AntennaArray, moving: bool) -> "SampledTarget":
        smooth = wanted.smooth and not wanted.magnitude_only
        density = 1.0 if smooth else 4.0 if wanted.is_cut else 1.5
        directions, scale, values = wanted.sample(radius_of(nominal), density)
        operator = choose_operator(nominal, directions, moving=moving)
        return cls(operator, scale, values + 0j, wanted.magnitude_only)

    def best_gain(self, array: AntennaArray) -> Array:
        """The factor on all the weights that fits best."""
        field, values = self._compared(array)
        return jnp.vdot(field, values) / (jnp.vdot(field, field).real + _TINY_POWER)

    def misfit(self, array: AntennaArray) -> Array:
        field, values = self._compared(array)
        return field - values

    def _compared(self, array: AntennaArray) -> tuple[Array, Array]:
        field, values = self.operator(array) * self.scale, jnp.asarray(self.scale * self.values)
        if self.magnitude_only:
            return jnp.sqrt(power_of(field) + _TINY_POWER), abs(values)
        return field, values


@dataclasses.dataclass(frozen=True, eq=False)
class Radiation:
    """A traced array in a case. What several terms need is computed once.

    Attributes:
        array: with weights at the feed's own scale.
        written: the same, scaled as in the written design.
        shape_offset_db: a variable: how far the middle of the ripple lies above the shape.
        allowance_db: by how much the mask may be broken: the goal's variable, or else 0. None if
            the true excesses are wanted.
    """

    array: AntennaArray
    written: AntennaArray
    sampled_mask: SampledMask | None
    target: SampledTarget | None
    shape_offset_db: Array | None
    allowance_db: Data | float | None = None

    @property
    def mask(self) -> SampledMask:
        assert self.sampled_mask is not None
        return self.sampled_mask

    @functools.cached_property
    def powers(self) -> list[Array]:
        """|F|^2 in the reference rows, in the limits' and in the sidelobe region's."""
        field, first = self.mask.operator(self.array), len(self.mask.gain)
        return jnp.split(power_of(field), [first, first + len(self.mask.limit_db)])

    @functools.cached_property
    def top(self) -> Array:
        """The reference row that is 0 dB."""
        return jnp.argmax(self.powers[0])

    @functools.cached_property
    def reference_power(self) -> Array:
        return self.powers[0][self.top] + _TINY_POWER

    @property
    def wanted_powers(self) -> Array:
        """|F|^2 wherever it is to be high: throughout a shape, or else at 0 dB."""
        return self.reference_power[None] if self.mask.shape_db is None else self.powers[0]

    @functools.cached_property
    def off_shape_db(self) -> Array:
        """How far the level lies above the shape's function."""
        assert self.mask.shape_db is not None
        return decibels(self.powers[0] / self.reference_power) - self.mask.shape_db


def _typical(limit_db: np.ndarray, lowest_db: float) -> float:
    below = limit_db[limit_db < 0]
    return max(float(np.median(below)) if len(below) else 0.0, lowest_db)
