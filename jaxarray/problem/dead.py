"""`array.off`: elements that are dead. They keep their places and numbers, with a weight of 0."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from jaxarray.model.array import MAX_ELEMENTS, AntennaArray
from jaxarray.notes import note
from jaxarray.problem.refusals import Refusal

Dead = Annotated[tuple[int, ...], Field(max_length=MAX_ELEMENTS)] | Literal["zero"]
"""Numbers counted from 1, or those whose given weight is 0."""


def alive_elements(off: Dead | None, array: AntennaArray) -> np.ndarray | None:
    """Whether each element can be driven; None if all can."""
    if off == "zero":
        alive = np.asarray(array.weights) != 0
    else:
        if strays := [number for number in off or () if not 1 <= number <= len(array)]:
            raise Refusal("off", f"found {strays[0]}; the elements count from 1 to {len(array):,}")
        alive = ~np.isin(np.arange(1, len(array) + 1), off or ())
    return None if alive.all() else alive


def without_dead(off: Dead | None, array: AntennaArray) -> AntennaArray:
    """The array with a weight of 0 for each dead element."""
    if (alive := alive_elements(off, array)) is None:
        return array
    if not array.weights[alive].any():
        raise Refusal("off", "leaves no element driven; leave at least one")
    return array.replace(weights=np.where(alive, array.weights, 0))


def check_dead(alive: np.ndarray | None, nominal: AntennaArray, stated: set[str]) -> None:
    """Refuse dead elements that could move, and say so where undriven ones may be switched on."""
    if alive is not None and "vary.positions" in stated:
        raise Refusal(
            "array.off",
            "is for an array that is built, and vary.positions moves the elements; remove one",
        )
    idle = np.count_nonzero((nominal.weights == 0) & (True if alive is None else alive))
    if idle and "vary.weights" in stated and "vary.weights.phase_only" not in stated:
        note(
            f"{idle:,} of the given weights {'is' if idle == 1 else 'are'} 0, and vary.weights may "
            'switch those elements on; if they are dead, set array.off = "zero"'
        )
