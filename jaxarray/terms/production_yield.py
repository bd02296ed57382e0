"""The share of arrays that hold the mask when each is built with its own random errors.

The figure is counted over trials. The search follows a smooth estimate instead, which has no
sampling noise to fit: the expected number H of separate places where a built pattern breaks the
mask, for a yield of exp(-H). The field in a direction is its mean plus circular Gaussian noise, so
its level has Rice's distribution, and neighbouring directions break the mask together.
"""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import i0e, i1e, log_ndtr, logsumexp
from jaxtyping import Array, Float, Int

from jaxarray.measure.field import shared_element
from jaxarray.measure.mask import MaskSamples, steering_rows
from jaxarray.measure.tolerance import share_interval
from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree
from jaxarray.operators.power import MeanPower
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation, SampledMask, power_of, row_kinds
from jaxarray.terms.term import Figure, Term

_CUT_DENSITY, _AREA_DENSITY = 8.0, 3.0
"""Samples across a lobe."""
_NEIGHBOURS = 20
"""The rows within which an excursion is counted once: about a lobe on each side."""
_TYPICAL_DEVIATIONS = 3.5
"""How far the noise must reach to break a limit, which sets how wide an excursion is."""
_MARGIN_DEVIATIONS = 3.5
"""A search counts on this many standard errors less than its own trials give, so that the report's
fresh trials, which have their own error, agree that a required yield is reached."""
_WORK_OF_A_NEIGHBOUR = 3e3
"""What one row and one of its neighbours cost, in the unit of `Operator.work`."""
_OTHER_KIND_DISTANCE = 1e6
"""In lobes: what keeps the rows of the shape, and of each polarisation, from being neighbours."""
_LOG_OF_ZERO = -1e4
"""In place of -inf, which would make gradients NaN."""
_DB_PER_NEPER = 20 / math.log(10)


@pytree
class _Rows:
    """The term's own samples of the mask: the shape's or the beam's, and then the limits'.

    Attributes:
        variance: of a weight's error, over the square of its mean.
        element_powers: each element's own power in each row; one column if all are alike.
        neighbours: for each row, those nearest to it.
        steps: d d^T, where d is the vector from the row's direction to each neighbour's.
        related: 0, or far below it for a neighbour of another kind.
    """

    mask: SampledMask
    mean_power: MeanPower | None
    variance: float
    element_powers: Float[Data, "rows elements"]
    neighbours: Int[Data, "rows neighbours"]
    steps: Float[Data, "3 3 rows neighbours"]
    related: Float[Data, "rows neighbours"]


class Yield(Term):
    name = "yield"
    label = "Yield"
    unit = ""
    form = "{:.1%}"
    maximized = True
    needs = (("tolerance",), ("shape", "limit"))
    slack = 0.0
    penalty = 2.0
    softens_mask = True
    is_estimated = True
    is_share = True

    def measure(self, measured: Measurement) -> Figure:
        share, trials = measured.built.mask_yield, len(measured.built.beam_change_db)
        assert share is not None
        if not measured.final:
            return Figure(share_interval(share, trials, _MARGIN_DEVIATIONS)[0])
        low, high = share_interval(share, trials)
        return Figure(share, f"with a yield of {share:.1%} ({low:.1%} to {high:.1%})")

    def losses(self, radiated: Radiation, data: _Rows) -> Array:
        mask, array = data.mask, radiated.array
        own = dataclasses.replace(radiated, sampled_mask=mask)
        drive, first = power_of(array.weights), len(mask.gain)
        noise = data.variance * jnp.sum(data.element_powers * drive, axis=1) / 2 + 1e-20
        reference = own.reference_power
        if data.mean_power is not None and mask.dbi is not None:
            reference = jnp.where(mask.dbi, data.mean_power(array), reference)
        allowed = reference * 10 ** (mask.limit_db / 10)
        in_shape = jnp.full(first, _LOG_OF_ZERO, drive.dtype)
        if own.shape_offset_db is not None and mask.ripple_db is not None:
            deviation_db = _DB_PER_NEPER * jnp.sqrt(noise[:first] / (own.powers[0] + noise[:first]))
            off = own.off_shape_db - own.shape_offset_db
            margin = (mask.ripple_db / 2 - jnp.stack([off, -off])) / deviation_db
            in_shape = logsumexp(log_ndtr(-margin) + _log_penalty_over_limit(margin), axis=0)
        in_limits = _log_rice_tail(own.powers[1] / noise[first:], allowed / noise[first:])
        chances = jnp.concatenate([in_shape, in_limits])
        # The more the drive is spread over the aperture, the sooner the noise changes with angle.
        offsets = array.positions - drive @ array.positions / drive.sum()
        spread = jnp.matmul(offsets.T * drive, offsets, precision="highest") / drive.sum()
        apart = jnp.tensordot(spread, data.steps, precision="highest")
        together = data.related - (2 * np.pi * _TYPICAL_DEVIATIONS) ** 2 * apart / 2
        cluster_sizes = logsumexp(chances[data.neighbours] + together, axis=1)
        return (_DB_PER_NEPER / 2 * logsumexp(2 * chances - cluster_sizes))[None]

    def data(self, case: Case, moving: bool) -> _Rows:
        from scipy.spatial import KDTree

        assert case.mask is not None
        assert case.production is not None
        array, mask = case.nominal, dataclasses.replace(case.mask, sidelobes=None)
        on_area = mask.has_areas
        samples = mask.sample(array, _AREA_DENSITY if on_area else _CUT_DENSITY)
        samples = _one_row_per_cell(samples, array, 2 * _AREA_DENSITY if on_area else _CUT_DENSITY)
        samples = samples.take(np.concatenate(kinds := row_kinds(samples)))
        places, count = _lobe_coordinates(samples, array), min(_NEIGHBOURS, len(samples))
        distances, neighbours = KDTree(places).query(places, range(1, count + 1))
        steps = np.moveaxis(samples.directions[neighbours] - samples.directions[:, None], -1, 0)
        return _Rows(
            SampledMask.of(samples, array, tuple(map(len, kinds)), moving, noise=0.0),
            case.mean_power(moving) if mask.has_dbi else None,
            case.production.errors.relative_variance,
            _element_powers(array, samples),
            neighbours.astype(np.int32),
            steps[:, None] * steps,
            np.where(distances < _OTHER_KIND_DISTANCE / 2, 0.0, _LOG_OF_ZERO),
        )

    def work(self, data: _Rows) -> float:
        return _WORK_OF_A_NEIGHBOUR * np.size(data.neighbours)

    def applies_to(self, case: Case) -> bool:
        return case.mask is not None and case.mask.constrains

    def refusal(self, case: Case) -> str | None:
        if case.mask and case.mask.awaits_half_width:
            return "give beam.half_width, from which the limits hold in each trial"
        if case.mask and case.mask.difference:
            return "give a sum beam: errors fill the null of a difference beam in every trial"
        if not self.applies_to(case):
            return "add a limit, or shape.ripple_db, for the trials to hold"
        return None

    def loss(self, figure: float) -> float:
        return 10 * math.log10(-math.log(min(max(figure, 1e-12), 1 - 1e-12)))

    def figure(self, loss: np.ndarray) -> np.ndarray:
        return np.exp(-(10 ** (loss / 10)))


def _element_powers(array: AntennaArray, samples: MaskSamples) -> np.ndarray:
    alone = (
        AntennaArray.at(np.zeros(1)) if array.element is None else shared_element(array) or array
    )
    return np.abs(steering_rows(alone, samples.directions, samples.cross)) ** 2


def _lobe_coordinates(samples: MaskSamples, array: AntennaArray) -> np.ndarray:
    """Coordinates in which a lobe is about 1 wide every way. Directions that the array cannot tell
    apart, as on the two sides of a line, are at one place."""
    spreads, axes = np.linalg.eigh(np.cov(array.positions.T, bias=True))
    sizes = np.sqrt(12 * np.maximum(spreads, 0))
    kinds = _OTHER_KIND_DISTANCE * (samples.cross + 2 * samples.reference)
    return np.c_[samples.directions @ axes * sizes, kinds]


def _one_row_per_cell(samples: MaskSamples, array: AntennaArray, density: float) -> MaskSamples:
    """Rows crowd toward a horizon, where a few neighbours would not span a lobe. In each small
    cell, the one that is nearest the beam stays: it is the main lobe's edge, if any is."""
    middle = samples.directions[samples.reference].mean(axis=0)
    order = np.argsort(-samples.directions @ middle, kind="stable")
    cells = np.c_[
        np.floor(_lobe_coordinates(samples, array) * density + 0.5), samples.band, samples.null
    ]
    keep = np.isin(np.arange(len(samples)), order[np.unique(cells[order], True, axis=0)[1]])
    return samples.take(keep | samples.shaped)


def _log_rice_tail(mean_power: Array, limit_power: Array) -> Array:
    """About the logarithm of Marcum's Q: the chance that a level is over its limit. Both are powers
    over the variance of one component of the noise. It is exact for a mean of 0, and far out."""
    mean, limit = jnp.sqrt(mean_power + 1e-12), jnp.sqrt(limit_power + 1e-12)
    margin = jnp.maximum(limit - mean, 0)
    product = mean * (mean + margin)
    pull = jnp.log(math.sqrt(math.tau) * mean * i1e(product) / i0e(product) + 1e-20)
    tail = jnp.logaddexp(-(margin**2) / 2, pull + log_ndtr(-margin))
    return jnp.log(i0e(product)) + tail + _log_penalty_over_limit(limit - mean)


def _log_penalty_over_limit(margin: Array) -> Array:
    """Where the mean itself is over the limit, a chance is nearly 1, and has no slope to lead a
    search back. This makes it grow as -log(1 - chance) does."""
    over = jnp.maximum(-margin, 0)
    return jnp.log1p(over**2 / 2)
