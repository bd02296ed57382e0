"""The worst places in a band or a scan, which may lie between the cases that a search saw."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from jaxarray.measure.mask import Band
from jaxarray.model.design import Design
from jaxarray.objective.follow import highest_settings
from jaxarray.terms.case import Measurement
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes
from jaxarray.terms.sweep import Setting, Sweep
from jaxarray.terms.term import Term

_FOLLOWED = 3
"""How many of the settings to which peaks were followed get a full measurement."""
_CLIMBS = 3
"""The most local maxima over the settings that are refined."""
_RESOLUTION = 1 / 64
"""How closely a worst setting is located, as a share of a step of the grid."""
_FLAT = 1e-7
"""A loss that varies by less over the settings has no worst one to seek."""


def worst_between(
    design: Design,
    measurements: Sequence[Measurement],
    terms: Sequence[Term],
    most: int = _FOLLOWED,
) -> list[Measurement]:
    """Further measurements, at settings where a term is locally worst. `most` is how many peaks
    of each mask are followed there."""
    by_sweep: dict[Sweep, dict[Setting, Measurement]] = {}
    for each in measurements:
        if (sweep := each.case.sweep) is not None and sweep.steps.any():
            by_sweep.setdefault(sweep, {})[each.case.setting] = each
    found = []
    for sweep, known in by_sweep.items():
        given, worst = list(known.values()), dict[Setting, None]()

        def measured(setting: Setting, sweep: Sweep = sweep) -> Measurement:
            if setting not in (known := by_sweep[sweep]):
                case = sweep.at(setting)
                final = measurements[0].final
                known[setting] = Measurement(case.point.array(design), case, final)
            return known[setting]

        for term in dict.fromkeys(terms):
            loss = functools.cache(functools.partial(_loss, term, measured))
            seeds = [each.case.setting for each in given]
            followed = list(_followed(design, sweep, given, term, most))
            if term.uses_ports:
                seeds += [
                    (ratio, *at) for ratio in sweep.port_ratios for at in {s[1:] for s in seeds}
                ]
            if not (sweep.is_followed and isinstance(term, Sidelobes | MaskViolation)):
                followed += _climbs(loss, sweep, seeds + followed)
            worst |= dict.fromkeys(followed)
        found += [each for each in map(measured, worst) if each not in given]
    return found


def _loss(term: Term, measured: Callable[[Setting], Measurement], setting: Setting) -> float:
    at = measured(setting)
    return term.loss(term.measure(at).value) if term.applies_to(at.case) else -math.inf


def _followed(
    design: Design, sweep: Sweep, given: list[Measurement], term: Term, most: int
) -> Iterator[Setting]:
    """Where the peaks of the term's regions are highest."""
    masks = [each.case.mask for each in given if each.case.mask and not each.case.mask.shape]
    bands: list[Band | None] = [None] if isinstance(term, Sidelobes) and masks else []
    if isinstance(term, MaskViolation):
        named = {band.name: band for mask in masks for band in mask.limits}
        bands += [band for name, band in named.items() if sweep.can_follow(name)]
    array = design.array(given[0].case.point.weight_set)
    for band, (_, alike) in itertools.product(bands, _by_element(given).items()):
        distinct: dict[tuple[float, ...], Setting] = {}
        for setting in map(sweep.tidy, highest_settings(array, sweep, alike, band)):
            cell = np.round(np.divide(setting, np.maximum(sweep.steps, 1e-9)) * 8)
            if len(distinct) < most:
                distinct.setdefault(tuple(cell), setting)
        yield from distinct.values()


def _by_element(given: list[Measurement]) -> dict[int, list[Measurement]]:
    groups: dict[int, list[Measurement]] = {}
    for each in given:
        groups.setdefault(id(each.array.element), []).append(each)
    return groups


def _climbs(loss: Callable[[Setting], float], sweep: Sweep, seeds: list[Setting]) -> list[Setting]:
    """From the worst settings that have no worse one within a step."""
    values, places = np.array(list(map(loss, seeds))), np.array(seeds)
    if not np.isfinite(values).any() or np.ptp(values[np.isfinite(values)]) < _FLAT:
        return []
    ends: list[Setting] = []
    for index in np.argsort(-values, kind="stable"):
        near = (abs(places - places[index]) <= 1.01 * sweep.steps + 1e-12).all(axis=1)
        if len(ends) < _CLIMBS and values[index] >= values[near].max() > -math.inf:
            here = seeds[index]
            for move in np.diag(sweep.steps)[sweep.steps > 0]:
                here = _worst_along(loss, sweep, here, move)
            ends.append(here)
    return ends


def _worst_along(
    loss: Callable[[Setting], float], sweep: Sweep, here: Setting, move: np.ndarray
) -> Setting:
    from scipy.optimize import minimize_scalar

    def at(share: float) -> Setting:
        return sweep.tidy(here + share * move)

    # Most figures are worst at an end of the range, which one probe shows.
    side = max(0.0, -_RESOLUTION, _RESOLUTION, key=lambda share: loss(at(share)))
    if not side:
        return here
    end = float((sweep.clipped(here + np.sign(side) * move) - here) @ move / (move @ move))
    bounds = sorted((0.0, end))
    found = minimize_scalar(
        lambda share: -max(loss(at(share)), -1e9),
        bounds=bounds,
        method="bounded",
        options={"xatol": _RESOLUTION / 2},
    )
    return max(at(side), at(found.x), at(end), key=loss)
