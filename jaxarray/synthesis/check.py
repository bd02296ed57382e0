"""Measure any design against any problem."""

import contextlib
import hashlib
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.io import results
from jaxarray.methods.method import Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.notes import note
from jaxarray.problem.given import Source, arrays_of, steered_to_each
from jaxarray.problem.modes import Mode
from jaxarray.problem.problem import Problem
from jaxarray.problem.refusals import under
from jaxarray.spaces.surface import SurfaceSpace
from jaxarray.synthesis.report import measured
from jaxarray.synthesis.result import Result

Given = AntennaArray | Result | str | Path | Mapping[str, AntennaArray] | Sequence[AntennaArray]
_UNSTEERED_WAVELENGTHS = 0.25
"""Paths to the beam that differ by less add nearly in phase anyway."""


def check(problem: Problem | str | Path, design: Given) -> Result:
    """Measure a design against a problem, exactly as `design` measures its own.

    The positions and weights are taken as they stand: nothing is steered or moved. The elements
    get the problem's pattern.

    Args:
        problem: a problem, or the path of its file.
        design: an array, a result, or the path of a table or of a result folder. Lengths in a
            table are in wavelengths, unless its header names a unit. For a problem with cases,
            also an array for each, in a list or by name; the first case's alone will do if the
            cases differ only by their steering.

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
        given = Design.of(*_arrays(design, problem))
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
        return measured(problem, Proposal(given, starts=0), run)


def _arrays(design: Given, problem: Problem) -> list[AntennaArray]:
    """One for each of the problem's sets of weights."""
    names, free = problem.case_names, problem.vary.weights
    if isinstance(design, list | tuple) and names:
        if len(design) != len(names):
            raise InputError(f"design: found {len(design)} arrays; give {len(names)}, one a case")
        design = dict(zip(names, design, strict=True))
    source = _source(design)
    with under("design") if names else contextlib.nullcontext():
        arrays = arrays_of(problem.array, problem.case_names, source)
    if len(arrays) < len(names):
        if free and not (
            free.per_case == "none" or (free.per_case == "steering" and free.steers_elements)
        ):
            raise InputError(
                f"design: it has one set of weights, and the problem has {len(names):,} cases; "
                "give a result, or a folder with cases/NAME.csv"
            )
        arrays = steered_to_each(problem.modes, arrays[0])
        arrays = [
            a.replace(weights=a.weights * on)
            for a, on in zip(arrays, _living(problem, len(arrays[0])), strict=True)
        ]
    return [_fitted(one, problem, mode) for one, mode in zip(arrays, problem.modes, strict=True)]


def _living(problem: Problem, count: int) -> np.ndarray:
    """Where one set of weights stands for all, a case's own dead elements are taken out of it."""
    own = "case.off" in problem.stated() and count == len(problem.nominal)
    return problem.living if own else np.ones((len(problem.modes), count), bool)


def _source(design: object) -> Source | dict[str, Source]:
    if isinstance(design, Mapping) and design:
        return {name: _one(each) for name, each in design.items()}
    if isinstance(design, str | Path) and (Path(design) / results.REPORT).exists():
        design = Result.load(design)
    return dict(design.cases) if isinstance(design, Result) and design.cases else _one(design)


def _one(design: object) -> Source:
    if isinstance(design, str | Path):
        return Path(design)
    if isinstance(design, Result):
        return design.array
    if not isinstance(design, AntennaArray):
        raise InputError(
            f"design is of type {type(design).__name__}; give an array, a result or a path"
        )
    return design


def _fitted(array: AntennaArray, problem: Problem, mode: Mode) -> AntennaArray:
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
    if mode.problem.beam and not np.ptp(np.angle(checked.weights)):
        delays = checked.positions @ mode.steering
        if np.ptp(delays) > _UNSTEERED_WAVELENGTHS:
            note("the design's phases are all equal, so it is not steered to the problem's beam")
    return checked.replace(orientations=turns, element=nominal.element)
