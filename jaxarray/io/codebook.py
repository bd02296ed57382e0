"""Every case's weights in one table, as a beamformer's memory holds them."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxarray.model.array import AntennaArray


def codebook_csv(cases: Mapping[str, AntennaArray], problem: Mapping[str, Any]) -> bytes:
    """A row for each element in each case. If the problem, as a report records it, quantises the
    weights, they also get their integer settings, which are empty for an element that is off."""
    feed = problem.get("vary", {}).get("weights", {})
    phase_bits, attenuation_db = feed.get("phase_bits"), feed.get("attenuation_db")
    table = csv.writer(text := io.StringIO(), lineterminator="\n")
    stepped = ["phase_setting"] * bool(phase_bits) + ["attenuator_setting"] * bool(attenuation_db)
    table.writerow(["case", "element", "amplitude", "phase_deg", *stepped])
    for name, array in cases.items():
        weights, settings = np.asarray(array.weights, complex), []
        if phase_bits:
            settings.append(_phase_settings(weights, phase_bits))
        if attenuation_db:
            settings.append(_attenuator_settings(weights, np.array(attenuation_db)))
        columns = [abs(weights).tolist(), (np.angle(weights, deg=True) + 0.0).tolist()]
        columns += [np.where(weights == 0, "", each.astype(str)).tolist() for each in settings]
        table.writerows(
            (name, *row) for row in zip(range(1, len(weights) + 1), *columns, strict=True)
        )
    return text.getvalue().encode()


def _phase_settings(weights: np.ndarray, bits: int) -> np.ndarray:
    """In steps of 360 / 2^bits degrees, less any offset from the steps that all phases share."""
    steps = np.angle(weights) / (2 * np.pi) * 2**bits
    strongest = steps[np.argmax(abs(weights))]
    return np.rint(steps - (strongest - np.rint(strongest))).astype(int) % 2**bits


def _attenuator_settings(weights: np.ndarray, losses_db: np.ndarray) -> np.ndarray:
    """Indices of `losses_db`, with the least loss that gives the amplitudes their ratios."""
    on = weights != 0
    loss = -20 * np.log10(np.where(on, abs(weights) / abs(weights).max(), 1))
    best, found = np.inf, np.zeros(len(weights), int)
    for top in np.sort(losses_db):
        misses = abs((loss + top)[:, None] - losses_db)
        if (worst := misses.min(axis=1).max()) < best - 1e-6:
            best, found = worst, misses.argmin(axis=1)
        if best < 1e-6:
            break
    return found
