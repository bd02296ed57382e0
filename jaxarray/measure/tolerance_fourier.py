"""The trials of a tolerance analysis of a large line or plane, by non-uniform FFT.

Each trial looks at samples of the whole mask, and then climbs from its own worst ones.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

import jax
import numpy as np

from jaxarray.measure.field import Field, decibels, shared_element
from jaxarray.measure.fourier import FourierBatch
from jaxarray.measure.geometry import Geometry, sample_step
from jaxarray.measure.mask import Mask, MaskSamples
from jaxarray.measure.regions import Area, Region, Union, parts_of
from jaxarray.measure.tolerance_trials import (
    ALL_DEAD_DB,
    ENVELOPE_TRIALS,
    Errors,
    Trials,
    offsets_of,
    perturbed,
)
from jaxarray.model.array import AntennaArray

_FEW_ELEMENTS = 400
"""Up to here the direct sum is about as quick."""
_DENSITY, _CURVE_DENSITY = 4.0, 32.0
"""Samples across a lobe: in an area, where climbs follow, and on a cut or an edge."""
_MAX_ROWS, _MAX_LAYERS = 1_200_000, 16
_SIGMAS = 6.0
"""No drawn error is expected to be larger than so many deviations."""
_COLUMNS = 12
"""Transforms made at once."""
_CLIMBS, _HALVINGS = 24, 3
_MOVES = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])

FieldOfTrials = Callable[[np.ndarray], np.ndarray]
"""From (trials, M, 3), on the array's own axes, to each trial's array factor, (trials, M)."""


def suits(array: AntennaArray, errors: Errors) -> bool:
    """Whether the elements are many, alike, and nearly on one line or plane."""
    alike = array.element is None or shared_element(array) is not None
    geometry = Geometry.of(array.positions)
    if len(array) <= _FEW_ELEMENTS or not alike or geometry.kind not in ("line", "plane"):
        return False
    disc = math.pi / sample_step(array, _DENSITY) ** 2
    rows = math.pi / sample_step(array, _CURVE_DENSITY) if geometry.kind == "line" else disc
    return rows < _MAX_ROWS and len(_layers(geometry, errors, -1, 1)) <= _MAX_LAYERS


def sample(mask: Mask, array: AntennaArray) -> MaskSamples:
    """The rows that `FourierTrials` needs."""

    def outline(region: Region) -> Region:
        parts = (part.edges if isinstance(part, Area) else (part,) for part in parts_of(region))
        return Union(tuple(curve for curves in parts for curve in curves))  # type: ignore[misc]

    bands = [dataclasses.replace(band, region=outline(band.region)) for band in mask.bands]
    curves = dataclasses.replace(
        mask,
        shape=bands.pop(0) if mask.shape else None,
        limits=tuple(bands),
        sidelobes=mask.sidelobes and outline(mask.sidelobes),
    )
    return mask.sample(array, _DENSITY).joined(curves.sample(array, _CURVE_DENSITY))


class FourierTrials:
    """What all the trials of one array share. `cut` holds the directions of the envelope."""

    def __init__(
        self, array: AntennaArray, errors: Errors, mask: Mask, rows: MaskSamples, cut: np.ndarray
    ) -> None:
        geometry = Geometry.of(array.positions)
        self._mask, self._rows, self._offsets = mask, rows, offsets_of(rows)
        self._axes, self._step = geometry.axes, sample_step(array, _DENSITY)
        self._array = AntennaArray(array.positions, array.weights)
        element = shared_element(array) or AntennaArray.at(np.zeros(1))
        self._elements = Field(element), Field(element, "cross")
        self._local = np.concatenate([rows.directions, cut]) @ self._axes.T
        self._element_db = self._element_level(rows.directions, rows.cross)
        self._element_cut = self._elements[0](cut)
        points = array.positions @ self._axes.T
        self._centre = (points.min(axis=0) + points.max(axis=0)) / 2
        half = geometry.extents[:2] / 2 + _SIGMAS * (errors.position or 0)
        reach = max(np.abs(self._local[:, :2]).max(), 1) + self._step
        self._transform = FourierBatch(half, reach)
        self._heights = _layers(geometry, errors, self._local[:, 2].min(), self._local[:, 2].max())
        self._reader = self._transform.reader(self._local[:, :2])
        self._shares = _lagrange(self._heights, self._local[:, 2])

    def run(self, errors: Errors, trials: int, seed: int) -> Trials:
        """Trial i has the errors that `run_trials` gives it."""
        size, parts = min(max(_COLUMNS // len(self._heights), 1), trials), []
        for first in range(0, trials, size):
            built = _draw(self._array, errors, np.uint32(seed), first + np.arange(size))
            positions, weights = jax.device_get(built)
            part = self._batch(positions, weights, moved=errors.position is not None)
            parts.append(part._replace(cut=part.cut[: max(ENVELOPE_TRIALS - first, 0)].copy()))
        return Trials(*(np.concatenate(column)[:trials] for column in zip(*parts, strict=True)))

    def _batch(self, positions: np.ndarray, weights: np.ndarray, moved: bool) -> Trials:
        count, layers = len(weights), len(self._heights)
        points = positions @ self._axes.T - self._centre
        # The field is smooth in the third direction cosine, so a few values of that give it all.
        columns = weights[..., None] * np.exp(2j * np.pi * points[..., 2:] * self._heights)
        if moved:
            spread = map(self._transform.spread, points[..., :2], columns)
            grid = np.concatenate(list(spread), axis=1)
        else:
            grid = self._transform.spread(points[0, :, :2], np.concatenate(columns, axis=1))
        spectra = self._transform.spectra(grid)
        read = (self._reader @ spectra.view(float)).view(complex)
        fields = np.einsum("mtk,mk->tm", read.reshape(-1, count, layers), self._shares, order="C")

        def field_at(local: np.ndarray) -> np.ndarray:
            cells, taps = self._transform.taps(local[..., :2].reshape(-1, 2))
            trial = np.arange(count).repeat(local.shape[1])[:, None]
            near = spectra.reshape(-1, count, layers)[cells, trial]
            shares = _lagrange(self._heights, local[..., 2].ravel())
            return np.sum((taps[:, None] @ near)[:, 0] * shares, axis=1).reshape(count, -1)

        levels = decibels(fields[:, : len(self._rows)]) + self._element_db
        top = {name: self._highest(name, levels, field_at) for name in self._offsets}
        reference, none = top["reference"], np.full(count, -np.inf)
        ripple = (top["over"] + top["under"]) / 2 if "over" in top else none
        violation = np.maximum(top.get("limit", none) - reference, ripple)
        return Trials(
            reference,
            top.get("sidelobe", none) - reference,
            np.where(weights.any(axis=1), violation, ALL_DEAD_DB),
            fields[:, len(self._rows) :] * self._element_cut,
            top.get("dbi", none),
        )

    def _highest(self, name: str, levels: np.ndarray, field_at: FieldOfTrials) -> np.ndarray:
        """Each trial's figure: its worst rows move to the best of ever nearer neighbours."""
        sign, offsets = -1 if name == "under" else 1, self._offsets[name]
        own = np.flatnonzero(np.isfinite(offsets))
        scores, most = (
            sign * levels[:, own] + offsets[own],
            min(_CLIMBS, len(own)),
        )
        rows = own[np.argpartition(scores, -most, axis=1)[:, -most:]]
        here, best = self._local[rows], scores.max(axis=1)
        for halving in range(1, _HALVINGS + 1):
            places = here[..., None, :2] + _MOVES * self._step / 2**halving
            square = 1 - np.vecdot(places, places)
            height = np.copysign(np.sqrt(np.maximum(square, 0)), here[..., None, 2])
            local = np.concatenate([places, height[..., None]], axis=-1)
            directions, each = local @ self._axes, np.broadcast_to(rows[..., None], square.shape)
            level = decibels(field_at(local.reshape(len(rows), -1, 3))).reshape(square.shape)
            level += self._element_level(directions, self._rows.cross[each])
            scores = sign * level + offsets[each] + self._change(name, directions, each)
            # Only a scan's rows lie beyond the horizon.
            scores[(square < 0) & (np.vecdot(here, here) < 1 + 1e-9)[..., None]] = -np.inf
            here = np.take_along_axis(local, scores.argmax(axis=2)[..., None, None], 2)[:, :, 0]
            best = np.maximum(best, scores.max(axis=(1, 2)))
        return best

    def _change(self, name: str, directions: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """How a row's offset changes on the way to a direction; -inf outside the row's region."""
        change = np.full(rows.shape, -np.inf)
        for index, region, own in self._regions(rows):
            own[own] = region.contains(directions[own])
            change[own] = 0
            if name in ("limit", "dbi", "over", "under") and own.any():
                profile = self._mask.bands[index].level_db
                rise = profile(directions[own]) - profile(self._rows.directions[rows[own]])
                change[own] = rise if name == "under" else -rise
        return change

    def _regions(self, rows: np.ndarray) -> Iterator[tuple[int, Region, np.ndarray]]:
        for index, band in enumerate(self._mask.bands):
            yield index, band.region, self._rows.band[rows] == index
        if self._mask.sidelobes is not None:
            yield -1, self._mask.sidelobes, self._rows.sidelobe[rows]

    def _element_level(self, directions: np.ndarray, cross: np.ndarray) -> np.ndarray:
        level = self._elements[0].level(directions)
        level[cross] = self._elements[1].level(directions[cross])
        return level


def _layers(geometry: Geometry, errors: Errors, low: float, high: float) -> np.ndarray:
    """Chebyshev's values of the cosine along the normal, enough for the highest element to 1e-4."""
    height = geometry.extents[2] / 2 + 4 * (errors.position or 0)
    phase, count = math.pi * height * (high - low), 1
    while 2 * (phase / 2) ** count / math.factorial(count) > 1e-4 and count <= _MAX_LAYERS:
        count += 1
    return (low + high) / 2 + (high - low) / 2 * np.polynomial.chebyshev.chebpts1(count)


def _lagrange(nodes: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The share of each node's value in the polynomial through them all, (len(at), len(nodes))."""
    shares = np.ones((len(at), len(nodes)))
    for index, node in enumerate(nodes):
        for other in np.delete(nodes, index):
            shares[:, index] *= (at - other) / (node - other)
    return shares


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, None, None, 0))
def _draw(
    array: AntennaArray, errors: Errors, seed: jax.Array, index: jax.Array
) -> tuple[jax.Array, jax.Array]:
    built = perturbed(array, errors, jax.random.fold_in(jax.random.key(seed), index))
    return built.positions, built.weights
