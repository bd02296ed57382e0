"""The samples of a band or a scan that can be the worst.

With like elements on a line or a plane, every setting shows the same array factor of k, under a
weight of its own. Each k needs only the setting that weights it most, so all the settings together
cost about what one pattern does.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxarray.measure.difference import lifted
from jaxarray.measure.field import Field, shared_element
from jaxarray.measure.mask import Band, Flat, MaskSamples
from jaxarray.terms.case import Case

_TIE_DB = 1e-6
"""Of two settings that weight a k alike, the later keeps it: the top of a band."""


def dominant_samples(
    cases: Sequence[Case], samples: Sequence[MaskSamples | None]
) -> list[MaskSamples | None]:
    """Each case's samples, without those that another case of its sweep holds to a lower level."""
    found: list[MaskSamples | None] = []
    for sweep, pairs in itertools.groupby(zip(cases, samples, strict=True), lambda p: p[0].sweep):
        alike, rows = zip(*pairs, strict=True)
        mask = alike[0].mask
        if (
            sweep
            and sweep.shifts
            and len(alike) > 1
            and mask
            and not (mask.shape or mask.difference)
        ):
            rows = _dominant(alike, rows)
        found += rows
    return found


def _dominant(cases: Sequence[Case], samples: Sequence[MaskSamples]) -> tuple[MaskSamples, ...]:
    owner = np.repeat(np.arange(len(cases)), list(map(len, samples)))
    names, k, own = [], [], []
    for case, rows in zip(cases, samples, strict=True):
        bands = _bands(case)
        assert case.mask is not None
        names.append(np.array([*(band.name for band in case.mask.bands), "sidelobes"])[rows.band])
        names[-1] = np.where(rows.reference | ~np.isin(names[-1], list(bands)), "", names[-1])
        k.append(case.setting[0] * rows.directions - case.point.steering)
        own.append(_weights(case, rows.directions, names[-1]))
    name, wavevectors, weight = map(np.concatenate, (names, k, own))
    kept = np.ones(len(owner), bool)
    for index, case in enumerate(cases):
        assert case.sweep is not None and case.sweep.pointing.normal is not None
        others = np.flatnonzero(kept & (owner != index) & (name != ""))
        vectors = (wavevectors[others] + case.point.steering) / case.setting[0]
        rival = _weights(case, lifted(vectors, case.sweep.pointing.normal), name[others], True)
        kept[others] = ~(rival > weight[others] + _TIE_DB * np.sign(owner[others] - index))
    found = []
    for index, rows in enumerate(samples):
        keep = kept[owner == index]
        keep[np.unique(name[owner == index], return_index=True)[1]] = True  # one of each kind
        found.append(rows.take(keep))
    return tuple(found)


def _bands(case: Case) -> dict[str, Band]:
    assert case.mask is not None
    bands = [band for band in case.mask.limits if band.polarisation == "co" and not band.dbi]
    if case.mask.sidelobes is not None:
        bands.append(Band("sidelobes", case.mask.sidelobes, Flat(0.0)))
    return {band.name: band for band in bands}


def _weights(
    case: Case, directions: np.ndarray, names: np.ndarray, strict: bool = False
) -> np.ndarray:
    """In dB, the element's gain over its gain in the beam, less each direction's limit. If
    `strict`, -inf where the direction is not in the region that it names."""
    assert case.mask is not None
    found = np.full(len(directions), -np.inf)
    visible = np.linalg.norm(directions, axis=-1) < 1 + 1e-9
    for name, band in _bands(case).items():
        rows = np.flatnonzero((names == name) & (visible | (not strict)))
        rows = rows[band.region.contains(directions[rows])] if strict else rows
        found[rows] = -band.level_db(directions[rows])
    if (element := shared_element(case.nominal)) is not None:
        assert case.mask.beam is not None
        level, rows = Field(element).level, np.flatnonzero(np.isfinite(found))
        found[rows] += level(directions[rows]) - level(case.mask.beam)
    return found
