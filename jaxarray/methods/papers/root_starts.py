"""Root placement and its flips, as starts for a mask on a uniform line."""

import itertools

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.measure.mask import MaskSamples
from jaxarray.methods.papers.projection_sets import Rows, project_each
from jaxarray.methods.papers.root_placement import Levels, flipped_weights, place_roots
from jaxarray.model.array import AntennaArray
from jaxarray.spaces.weight_set import WeightSet

_MAX_ELEMENTS = 128
_MAX_FLIPS = 4096
_TRANSITION_DB = -6.0
"""A limit above this is for the beam's skirts, not for its sidelobes."""


def root_starts(
    array: AntennaArray,
    samples: MaskSamples,
    allowed: WeightSet,
    count: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Up to `count` sets of weights with one pattern, those that the feed changes least first."""
    step = _step(array)
    roots, filled = _best_roots(array, samples, 2 * np.pi * samples.directions @ step)
    if 2**filled <= _MAX_FLIPS:
        flips = np.array(list(itertools.product([0, 1], repeat=filled)))
    else:
        flips = random.integers(2, size=(_MAX_FLIPS, filled))
    weights = flipped_weights(roots, flips)
    change = np.linalg.norm(np.abs(project_each(allowed, weights)) - np.abs(weights), axis=1)
    weights = weights[np.lexsort([-np.abs(weights).min(axis=1), change.round(9)])[:count]]
    return weights[:, np.argsort(np.argsort(array.positions @ step))]


def _step(array: AntennaArray) -> np.ndarray:
    """From one element to the next."""
    points = array.positions[
        np.argsort(array.positions[:, np.ptp(array.positions, axis=0).argmax()])
    ]
    steps = np.diff(points, axis=0)
    if not 3 <= len(array) <= _MAX_ELEMENTS or np.ptp(steps, axis=0).max() > 1e-6:
        raise InputError(
            f'search.start_pattern: "orchard" needs an evenly spaced line of 3 to {_MAX_ELEMENTS} '
            'elements; use "genetic" or "beams_zero"'
        )
    return steps[0]


def _best_roots(
    array: AntennaArray, samples: MaskSamples, psi: np.ndarray
) -> tuple[np.ndarray, int]:
    """The mask leaves open how many nulls to fill, and where the first ripple peaks: try them."""
    rows, lobe = Rows.of(samples, array), 2 * np.pi / len(array)
    gain_db = 20 * np.log10(np.maximum(np.abs(rows.matrix[:, 0]), 1e-6))
    gain_db -= gain_db[rows.reference].max()
    wanted_db = samples.upper_db - gain_db
    low = ~(rows.reference | samples.null | samples.cross) & (samples.upper_db < _TRANSITION_DB)
    ceiling = _ceiling(psi[low], wanted_db[low]) if low.any() else lambda at: 0 * at - 20
    beam = psi[rows.reference]
    if np.ptp(beam) == 0:
        return place_roots(len(array), 0, beam[0], np.zeros_like, 0, ceiling), 0

    shape = _extended(beam, wanted_db[rows.shaped])
    ripple_db = (samples.upper_db - samples.lower_db)[rows.shaped][0]
    fills = np.unique(np.clip(round(np.ptp(beam) / lobe) + np.arange(-2, 2), 0, len(array) - 2))
    trials = [
        (
            place_roots(len(array), filled, beam.min() + shift * lobe, shape, ripple_db, ceiling),
            filled,
        )
        for filled, shift in itertools.product(fills, np.linspace(-0.2, 0.6, 9))
    ]
    rank = np.argsort(np.argsort(array.positions @ _step(array)))
    weights = np.array([flipped_weights(roots, np.zeros((1, 0)))[0, rank] for roots, _ in trials])
    return trials[np.nanargmin(_errors_db(rows, weights).mean(axis=1))]


def _extended(psi: np.ndarray, level_db: np.ndarray) -> Levels:
    """The shape, running straight on past its ends."""
    psi, kept = np.unique(psi, return_index=True)
    level_db = level_db[kept]
    first, last = (np.diff(level_db) / np.diff(psi))[[0, -1]]
    return lambda at: (
        np.interp(at, psi, level_db)
        + first * np.minimum(at - psi[0], 0)
        + last * np.maximum(at - psi[-1], 0)
    )


def _ceiling(psi: np.ndarray, level_db: np.ndarray) -> Levels:
    """The limit of the nearest sample, round the circle; of two as near, the lower."""
    order = np.argsort(level_db)

    def nearest(at: np.ndarray) -> np.ndarray:
        return level_db[order[np.cos(at[:, None] - psi[order]).argmax(axis=1)]]

    return nearest


_errors_db = jax.jit(jax.vmap(Rows.errors_db, in_axes=(None, 0)))
