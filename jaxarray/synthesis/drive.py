"""What a design's weights cost, against driving its elements equally."""

from collections.abc import Sequence

import numpy as np

from jaxarray.measure.field import Field, single_powers
from jaxarray.problem.problem import Problem
from jaxarray.terms.case import Measurement
from jaxarray.terms.efficiency import Efficiency
from jaxarray.terms.eirp import Eirp

Drive = dict[str, float | None]

_POOR_EFFICIENCY, _POOR_EIRP_LOSS_DB = 0.4, 10.0
"""A plane with a 35 dB Taylor taper along both axes has 65%, and loses 9 dB."""
_SUGGESTED_EFFICIENCY = 0.6


def drive_figures(measurements: Sequence[Measurement]) -> Drive | None:
    """The efficiency and the loss of EIRP, each in its worst case; None for a fit.

    Equal drive has every element that is on at the largest amplitude, in phase toward the beam.
    A shape or a difference beam spreads its power on purpose, so its loss is of the total power,
    and it has no efficiency here.
    """
    efficiencies, losses_db = [], []
    for each in measurements:
        if (mask := each.case.mask) is None:
            continue
        amplitudes = np.abs(each.array.weights) / np.abs(each.array.weights).max()
        kept = np.mean(amplitudes[amplitudes > 0] ** 2)
        if mask.beam is not None and mask.shape is None and mask.difference is None:
            array = each.array.replace(
                weights=each.array.weights / np.abs(each.array.weights).max()
            )
            power, alone = abs(Field(array)(mask.beam)) ** 2, single_powers(array, mask.beam)
            efficiencies.append(float(power / (alone.sum() * np.sum(amplitudes**2) + 1e-300)))
            kept = power / (np.sqrt(alone[amplitudes > 0]).sum() ** 2 + 1e-300)
        losses_db.append(float(-10 * np.log10(max(kept, 1e-30))))
    if not losses_db:
        return None
    return {"efficiency": min(efficiencies, default=None), "eirp_loss_db": max(losses_db)}


def drive_notes(problem: Problem, drive: Drive | None) -> list[str]:
    """Say so where free weights waste gain or power, unless the problem has set its own terms."""
    free = problem.vary.weights
    if drive is None or free is None or free.active:
        return []
    efficiency, loss_db, asked = drive["efficiency"], drive["eirp_loss_db"], problem.terms
    notes = []
    has_floor = free.min_efficiency is not None or Efficiency() in asked
    if efficiency and efficiency < _POOR_EFFICIENCY and not has_floor:
        notes.append(
            f"The efficiency is poor: these weights lose {-10 * np.log10(efficiency):.1f} dB of "
            "gain for their power, and are sensitive to errors. To prevent that, set "
            f"vary.weights.min_efficiency, such as {_SUGGESTED_EFFICIENCY}."
        )
    if loss_db and loss_db > _POOR_EIRP_LOSS_DB and Eirp() not in asked:
        notes.append(
            f"The EIRP is poor: with amplifiers of one ceiling it is {loss_db:.1f} dB below "
            'equal drive. To prevent that, add a [[constraint]] with figure = "eirp" and a min, or '
            "set vary.weights.max_dynamic_range."
        )
    return notes
