"""The trials of a tolerance analysis, vmapped.

Each looks at coarse samples of the whole mask, then at the fine samples around its own worst.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.measure.field import Field
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.mask import MaskSamples
from jaxarray.model.array import AntennaArray
from jaxarray.model.factor import array_factor

ENVELOPE_TRIALS = 2000
ALL_DEAD_DB = 300
"""The violation given to a trial in which every element is dead, so that it holds no mask."""
_REFINED = 12
_NEIGHBOURS = 48
_BLOCK = 2**15
"""The phasors that a trial holds at once."""


class Errors(NamedTuple):
    """Standard deviations, and the chance that an element is dead."""

    amplitude_db: float = 0.0
    phase_deg: float = 0.0
    position: float | None = None
    """In wavelengths, along each axis. With None, the trials share one steering matrix."""
    failure_rate: float = 0.0

    @property
    def relative_variance(self) -> float:
        """Of an element's field in any direction, over the square of its mean."""
        nepers, radians = self.amplitude_db * np.log(10) / 20, np.radians(self.phase_deg)
        exponent = nepers**2 + radians**2 + (2 * np.pi * (self.position or 0)) ** 2
        return float(np.exp(min(exponent, 20)) / (1 - self.failure_rate) - 1)


class Probes(NamedTuple):
    """Where the trials look.

    Attributes:
        offsets: by name, what to add to each row's level, such that a figure is the largest sum;
            -inf in the rows that have no part in it. The level is negated for "under".
        coarse: some of the rows; `near` holds the rows around each of them.
    """

    directions: Any
    cross: Any
    offsets: dict[str, Any]
    coarse: Any
    near: Any
    cut: Any

    @classmethod
    def build(
        cls, array: AntennaArray, samples: MaskSamples, density: float, cut: np.ndarray
    ) -> "Probes":
        from scipy.spatial import KDTree

        limited = ~samples.shaped & np.isfinite(samples.upper_db)
        # Only the axes that the array spans, or that its elements' patterns vary along, matter.
        axes = (np.ptp(array.positions, axis=0) > 0.1) | (array.element is not None)
        places = samples.directions * np.where(axes, 1, 0.05) / sample_step(array, density / 4)
        places = np.c_[places, 1e3 * samples.band, 1e3 * samples.sidelobe]
        # A cell's row nearest its limit stands for it, so that a steep edge is not overlooked.
        level = Field(array).level(samples.directions) - np.where(limited, samples.upper_db, 0)
        cells = np.floor(places)
        order = np.lexsort([-level, *cells.T])
        coarse = order[np.r_[True, np.diff(cells[order], axis=0).any(axis=1)]]
        near = KDTree(places).query(places[coarse], k=min(_NEIGHBOURS, len(places)))[1]
        cross = samples.cross if samples.cross.any() else None
        return cls(
            samples.directions,
            cross,
            offsets_of(samples),
            coarse,
            near.reshape(len(coarse), -1),
            cut,
        )


def offsets_of(samples: MaskSamples) -> dict[str, np.ndarray]:
    """As `Probes.offsets`."""
    limited = ~samples.shaped & np.isfinite(samples.upper_db)
    rippled = samples.shaped & np.isfinite(samples.upper_db)
    return {
        name: np.where(rows, offset, -np.inf)
        for name, rows, offset in (
            ("reference", samples.reference, 0.0),
            ("sidelobe", samples.sidelobe, 0.0),
            ("limit", limited & ~samples.dbi, -samples.upper_db),
            ("dbi", samples.dbi, -samples.upper_db),
            ("over", rippled, -samples.upper_db),
            ("under", rippled, samples.lower_db),
        )
        if rows.any()
    }


class Trials(NamedTuple):
    """A row for each trial; `cut`, the complex field, only for the first ones. The violation
    leaves out limits in dBi: theirs is `over_dbi` less the trial's mean power."""

    reference_db: Any
    sidelobe_db: Any
    violation_db: Any
    cut: Any
    over_dbi: Any


def run_trials(
    array: AntennaArray, errors: Errors, probes: Probes, trials: int, seed: int
) -> Trials:
    """Trial i depends only on `seed` and i."""
    batch = 64 if errors.position is None else 8
    data, parts = jax.device_put((array, errors, probes)), []
    for first in range(0, trials, batch):
        part = jax.device_get(_batch(*data, np.uint32(seed), first + np.arange(batch)))
        parts.append(part._replace(cut=part.cut[: max(ENVELOPE_TRIALS - first, 0)].copy()))
    return Trials(*(np.concatenate(column)[:trials] for column in zip(*parts, strict=True)))


def mean_powers(
    array: AntennaArray,
    errors: Errors,
    mean_power: Callable[[AntennaArray], Array],
    beam: np.ndarray,
    trials: int,
    seed: int,
) -> np.ndarray:
    """Each trial's mean power over the nominal one's. `mean_power` is a pytree, for fixed places.

    An error of position counts as the phase that it makes toward the beam. That is exact there, and
    scatters the same power elsewhere.
    """
    data, batch = jax.device_put((array, errors, mean_power, beam)), 64
    firsts = range(0, trials, batch)
    parts = [_mean_powers(*data, np.uint32(seed), first + np.arange(batch)) for first in firsts]
    return np.concatenate(parts)[:trials]


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, None, None, None, None, 0))
def _mean_powers(
    array: AntennaArray,
    errors: Errors,
    mean_power: Callable[[AntennaArray], Array],
    beam: Array,
    seed: Array,
    index: Array,
) -> Array:
    built = perturbed(array, errors, jax.random.fold_in(jax.random.key(seed), index))
    turns = jnp.exp(2j * np.pi * (built.positions - array.positions) @ beam)
    return mean_power(array.replace(weights=built.weights * turns)) / mean_power(array)


def perturbed(array: AntennaArray, errors: Errors, key: Array) -> AntennaArray:
    """The array as it might be built."""
    normal, uniform = jax.random.split(key)
    draws = jax.random.normal(normal, (5, len(array)))
    alive = jax.random.uniform(uniform, (len(array),)) >= errors.failure_rate
    gain = 10 ** (errors.amplitude_db * draws[0] / 20)
    weights = array.weights * alive * gain * jnp.exp(1j * jnp.radians(errors.phase_deg) * draws[1])
    if errors.position is None:
        return array.replace(weights=weights)
    return array.replace(weights=weights, positions=array.positions + errors.position * draws[2:].T)


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, None, None, None, 0))
def _batch(
    array: AntennaArray, errors: Errors, probes: Probes, seed: Array, index: Array
) -> Trials:
    built = perturbed(array, errors, jax.random.fold_in(jax.random.key(seed), index))

    def field(directions: Array, polarisation: str = "co") -> Array:
        size = min(max(_BLOCK // len(array), 16), len(directions))
        blocks = jnp.pad(directions, [(0, -len(directions) % size), (0, 0)], "edge")
        of_block = functools.partial(array_factor, built, polarisation=polarisation)
        return jax.lax.map(of_block, blocks.reshape(-1, size, 3)).ravel()[: len(directions)]

    def level(rows: Array) -> Array:
        value = field(probes.directions[rows])
        if probes.cross is not None:
            value = jnp.where(probes.cross[rows], field(probes.directions[rows], "cross"), value)
        return 10 * jnp.log10(value.real**2 + value.imag**2 + 1e-30)

    def scores(name: str, rows: Array, levels: Array) -> Array:
        return probes.offsets[name][rows] + (-levels if name == "under" else levels)

    coarse = level(probes.coarse)
    shaped = "over" in probes.offsets
    worst = [
        jax.lax.top_k(
            scores(name, probes.coarse, coarse).astype("float32"), min(_REFINED, len(coarse))
        )[1]
        for name in probes.offsets
        if name != "reference" or len(probes.offsets) == 1 or shaped
    ]
    rows = probes.near[jnp.concatenate(worst)].ravel() if worst else probes.coarse
    rows, levels = jnp.append(probes.coarse, rows), jnp.append(coarse, level(rows))
    top = {name: scores(name, rows, levels).max() for name in probes.offsets}
    reference, none = top["reference"], -jnp.inf
    ripple = (top["over"] + top["under"]) / 2 if shaped else none
    violation = jnp.maximum(top.get("limit", none) - reference, ripple)
    violation = jnp.where(built.weights.any(), violation, ALL_DEAD_DB)
    return Trials(
        reference,
        top.get("sidelobe", none) - reference,
        violation,
        field(probes.cut),
        top.get("dbi", none),
    )
