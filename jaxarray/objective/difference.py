"""A difference beam as a solver sees it."""

import dataclasses

import numpy as np

from jaxarray.measure.difference import Difference
from jaxarray.model.array import AntennaArray
from jaxarray.operators.choose import choose_operator
from jaxarray.operators.odd import OddPart
from jaxarray.terms.sampled import SampledMask


def with_odd_reference(
    mask: SampledMask, difference: Difference, nominal: AntennaArray, moving: bool
) -> SampledMask:
    """0 dB becomes the mean of the two lobes, with opposite signs. It is never above the higher
    one, so a level that holds for the solver holds in the report."""
    reference = np.asarray(mask.directions)[: len(mask.gain)]
    images = difference.mirrored(reference)
    mirrored = choose_operator(nominal, images, moving=moving)
    side = np.where(difference.side(reference) < 0, -1.0, 1.0)
    operator = OddPart(mask.operator, mirrored, reference - images, side)
    return dataclasses.replace(mask, operator=operator)
