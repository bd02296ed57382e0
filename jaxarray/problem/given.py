"""A design that the user gives, with a set of weights for each of a problem's cases."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io.results import case_file
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.notes import note
from jaxarray.problem.array import ArrayTable
from jaxarray.problem.modes import Mode

Source = Path | AntennaArray
_SAME_PLACE = 1e-6
"""In wavelengths."""


def arrays_of(
    table: ArrayTable, names: Sequence[str], design: Source | Mapping[str, Source]
) -> list[AntennaArray]:
    """One array for each case, or one alone if the design has no more."""
    if isinstance(design, Path) and names and (design / case_file(names[0])).parent.is_dir():
        design = {name: path for name in names if (path := design / case_file(name)).exists()}
    if not isinstance(design, Mapping):
        return [table.read(design)]
    if not names:
        first, *others = design
        if others:
            note(f"the design has cases and the problem has none, so only {first} is taken")
        return [table.read(design[first])]
    if missing := [name for name in names if name not in design]:
        raise InputError(f"has no weights for the case {missing[0]}; give a design with every case")
    arrays = [table.read(design[name]) for name in names]
    for name, array in zip(names, arrays, strict=True):
        alike = len(array) == len(arrays[0])
        if not (alike and np.allclose(array.positions, arrays[0].positions, 0, _SAME_PLACE)):
            raise InputError(
                f"the cases {names[0]} and {name} have different positions; give one layout"
            )
    return arrays


def steered_to_each(modes: Sequence[Mode], first: AntennaArray) -> list[AntennaArray]:
    """The first case's weights, steered by the elements' phases to every case's beam."""
    origin, free = modes[0].steering, modes[0].problem.vary.weights
    moves = free is None or free.per_case != "none"
    return [first, *(steer(first, moves * (m.steering - origin)) for m in modes[1:])]
