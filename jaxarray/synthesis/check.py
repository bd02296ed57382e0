"""Measure any design against any problem."""

import hashlib
import time
from pathlib import Path

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.io import results
from jaxarray.methods.method import Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.notes import note
from jaxarray.problem.problem import Problem
from jaxarray.spaces.surface import SurfaceSpace
from jaxarray.synthesis.report import measured
from jaxarray.synthesis.result import Result

_UNSTEERED_WAVELENGTHS = 0.25
"""Paths to the beam that differ by less add nearly in phase anyway."""


def check(problem: Problem | str | Path, design: AntennaArray | Result | str | Path) -> Result:
    """Measure a design against a problem, exactly as `design` measures its own.

    The positions and weights are taken as they stand: nothing is steered or moved. The elements
    get the problem's pattern.

    Args:
        problem: a problem, or the path of its file.
        design: an array, a result, or the path of a table or of a result folder. Lengths in a
            table are in wavelengths, unless its header names a unit.

    Returns:
        A `Result` with the goal's `value` and every constraint. One that is broken raises nothing.

    >>> import jaxarray as ja
    >>> problem = ja.Problem(
    ...     array={"layout": "linear", "elements": 8, "spacing": 0.5},
    ...     vary={"weights": {}},
    ...     beam={"angle": 0, "half_width": 20},
    ...     goal={"minimize": "sidelobes"},
    ... )
    >>> round(ja.check(problem, ja.layouts.linear(8)).value, 1)
    -12.8
    """
    began = time.monotonic()
    with jax.enable_x64(True):
        problem = Problem.of(problem)
        if problem.case_names:
            raise InputError("design: the problem has cases, and this is one set of weights")
        given = _fitted(_array(design, problem), problem)
        digest = hashlib.sha256(problem.fingerprint().encode())
        digest.update(given.positions.tobytes() + given.weights.tobytes())
        run = {
            "method": "check",
            "seed": problem.search.seed,
            "starts": 0,
            "finished": True,
            "stopped_by": None,
            "resumed": False,
            "seconds": round(time.monotonic() - began, 3),
            # Saving this must not replace the design that the problem itself gave.
            "identity": digest.hexdigest(),
        }
        return measured(problem, Proposal(Design.of(given), starts=0), run)


def _array(design: AntennaArray | Result | str | Path, problem: Problem) -> AntennaArray:
    if isinstance(design, str | Path):
        path = Path(design)
        design = Result.load(path) if (path / results.REPORT).exists() else problem.array.read(path)
    if isinstance(design, Result):
        return design.array
    if not isinstance(design, AntennaArray):
        raise InputError(
            f"design is of type {type(design).__name__}; give an array, a result or a path"
        )
    return design


def _fitted(array: AntennaArray, problem: Problem) -> AntennaArray:
    """Checked, and with the problem's patterns and, where it has none of its own, orientations."""
    checked, nominal = AntennaArray.at(array.positions, array.weights), problem.nominal
    if not checked.weights.any():
        raise InputError("design: every weight is zero; drive at least one element")
    turns = nominal.orientations if array.orientations is None else array.orientations
    if (
        isinstance(problem.space, SurfaceSpace)
        and array.orientations is None
        and len(array) == len(nominal)
    ):
        turns = np.asarray(problem.space.orientations(checked.positions))
    if turns is not None and len(turns) != len(array) and (turns == turns[0]).all():
        turns = np.broadcast_to(turns[0], (len(array), 3, 3))
    own_patterns = nominal.element is not None and nominal.element.count not in (1, len(array))
    if own_patterns or (turns is not None and len(turns) != len(array)):
        raise InputError(
            f"design: it has {len(array):,} elements, and the problem gives a pattern or a facing "
            f"for each of {len(nominal):,}; give that many"
        )
    if array.element is not None and nominal.element is None:
        note("the design's element pattern is left out, as the problem has none; add [element]")
    if problem.beam and not np.ptp(np.angle(checked.weights)):
        delays = checked.positions @ problem.beam.direction()
        if np.ptp(delays) > _UNSTEERED_WAVELENGTHS:
            note("the design's phases are all equal, so it is not steered to the problem's beam")
    return checked.replace(orientations=turns, element=nominal.element)
