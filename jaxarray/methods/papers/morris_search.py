"""Every set of distinct P values, ranked by its sidelobes.

The logarithm of a product of cosines is a sum, so a batch of sets is one matrix product.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.errors import InputError
from jaxarray.methods.papers.morris_arrays import check_grid, morris_array

_MAX_SETS = 4_000_000
_MAX_LARGEST = 256
_BATCH = 4096
_FINALISTS = 32


class MorrisSet(NamedTuple):
    """A design, for `morris_array(multiples, step)`."""

    multiples: tuple[int, ...]
    step: float
    sidelobe_db: float
    elements: int
    aperture: float


def morris_search(
    half_width: float,
    steps: float | Sequence[float],
    *,
    max_elements: float = math.inf,
    max_aperture: float = math.inf,
    max_dynamic_range: float = math.inf,
    reach: float = 1.0,
) -> list[MorrisSet]:
    """The sets with the lowest sidelobes, best first.

    Args:
        half_width: in degrees. As in the thesis, it fixes each step's largest P, which every set
            holds: the least whose first null is no further out.
        steps: the grid's step, or several to try, in wavelengths.
        max_elements, max_aperture: the most elements, and the greatest length in wavelengths.
        max_dynamic_range: the most elements that may coincide.
        reach: the sidelobes end at this u, which is above 1 for a beam that scans.

    Returns:
        The sets, each with its `multiples`, `step`, `sidelobe_db`, `elements` and `aperture`.

    >>> morris_search(5.74, 5 / 8, max_elements=16)[0].multiples
    (8, 4, 3, 2)
    """
    edge = math.sin(math.radians(half_width))
    if not (0 < half_width < 90 and edge < reach <= 3):
        raise InputError(
            f"half_width is {half_width} and reach is {reach}; give an angle between 0 and 90, and "
            "a reach between its sine and 3"
        )
    found = []
    for step in np.unique(np.asarray(steps, float)).tolist():
        largest = largest_multiple(half_width, step)
        sets = _sets(largest, max_elements, max_aperture / step + 1e-9, max_dynamic_range)
        # A grid's pattern repeats, and mirrors about half of its period.
        span = edge, min(reach, edge + 1 / step)
        finalists = 0
        for index in np.argsort(_sidelobes(sets, step, span), kind="stable"):
            array = morris_array(sets[index], step)
            if array.weights.real.max() <= max_dynamic_range:
                level = _exact_sidelobe(sets[index], step, span)
                found.append(
                    MorrisSet(sets[index], step, level, len(array), sum(sets[index]) * step)
                )
                if (finalists := finalists + 1) == _FINALISTS:
                    break
    if not found:
        raise InputError(
            f"no set fits: a half width of {half_width:g} degrees needs two elements at least "
            f"{0.5 / edge:.4g} wavelengths apart, on the grid; allow more aperture or a wider beam"
        )
    found.sort(key=lambda one: (round(one.sidelobe_db, 4), one.elements, one.aperture))
    return found[:_FINALISTS]


def largest_multiple(half_width: float, step: float) -> int:
    """The least P with a null within `half_width` degrees, allowing for a rounded angle."""
    check_grid([1], step)
    return math.ceil(0.999 / (2 * step * math.sin(math.radians(half_width))))


def _sets(largest: int, elements: float, slots: float, level: float) -> list[tuple[int, ...]]:
    """Those within the limits. A further P never lowers any of the three, so branches end early."""
    too_many = f"there are too many sets with P up to {largest} to try them all; "
    too_many += "allow fewer elements or less aperture, or give a longer step or a wider beam"
    if largest > _MAX_LARGEST:
        raise InputError(too_many)
    sets: list[tuple[int, ...]] = []

    def extend(chosen: tuple[int, ...], filled: int) -> None:
        count = filled.bit_count()  # one bit a slot
        if count > elements or filled.bit_length() - 1 > slots or 2 ** len(chosen) > level * count:
            return
        sets.append(chosen)
        if len(sets) > _MAX_SETS:
            raise InputError(too_many)
        for multiple in range(1, chosen[-1]):
            extend((*chosen, multiple), filled | filled << multiple)

    extend((largest,), 1 | 1 << largest)
    return sets


def _factors_db(multiples: Sequence[int], step: float, u: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.abs(np.cos(np.pi * step * np.outer(multiples, u))) + 1e-15)


def _sidelobes(sets: list[tuple[int, ...]], step: float, span: tuple[float, float]) -> np.ndarray:
    if not sets:
        return np.empty(0)
    largest, aperture = sets[0][0], step * max(map(sum, sets))
    u = np.linspace(*span, math.ceil(16 * aperture * (span[1] - span[0])) + 1)
    factors = jnp.asarray(_factors_db(range(1, largest + 1), step, u), jnp.float32)
    levels = []
    for first in range(0, len(sets), _BATCH):
        batch = sets[first : first + _BATCH]
        holds = np.zeros((_BATCH, largest), np.float32)
        rows = np.repeat(np.arange(len(batch)), [len(one) for one in batch])
        holds[rows, [multiple - 1 for one in batch for multiple in one]] = 1
        levels.append(np.asarray(_highest(holds, factors))[: len(batch)])
    return np.concatenate(levels)


@jax.jit
def _highest(holds: Array, factors: Array) -> Array:
    return jnp.matmul(holds, factors, precision="highest").max(axis=1)


def _exact_sidelobe(multiples: tuple[int, ...], step: float, span: tuple[float, float]) -> float:
    """To 0.0002 dB, at 256 samples a lobe."""
    u = np.linspace(*span, math.ceil(256 * step * sum(multiples) * (span[1] - span[0])) + 1)
    return float(_factors_db(multiples, step, u).sum(axis=0).max())
