"""Go on from a run that was stopped by a release with another search."""

import contextlib
import dataclasses
import math
import warnings
from pathlib import Path

import numpy as np

from jaxarray.archives import Arrays, pack, unpack
from jaxarray.errors import InputError
from jaxarray.io import results
from jaxarray.methods.method import Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.problem.problem import Problem
from jaxarray.search import cluster
from jaxarray.search.checkpoint import Checkpoint
from jaxarray.synthesis.assess import assess
from jaxarray.synthesis.checkpoint_v1 import designs_in
from jaxarray.synthesis.result import Result

_STEP = "carried designs"
"""The first record of the new checkpoint, so that a second stop loses none of them."""
_MOST_CARRIED = 4


def carried_designs(
    problem: Problem, checkpoint: Checkpoint, folder: Path
) -> list[AntennaArray] | None:
    """The best designs of the earlier search, best first; None if the search has not changed."""
    records = checkpoint.take_outdated()
    if records is None and checkpoint.next_step != _STEP:
        return None

    def best() -> bytes:
        arrays = [*_written(folder), *designs_in(records or [], problem)]
        arrays += [] if problem.start is None else [problem.start]
        arrays = [_with_patterns(array, problem) for array in arrays if _is_finite(array)]
        kept: Arrays = {}
        for rank, array in enumerate(
            sorted(arrays, key=lambda each: _rank(problem, Design.of(each)))[:_MOST_CARRIED]
        ):
            kept |= {f"positions{rank}": array.positions, f"weights{rank}": array.weights}
        return pack(kept)

    kept = checkpoint.step(_STEP, lambda: unpack(cluster.from_leader(best)))
    return [
        _with_patterns(AntennaArray(kept[f"positions{rank}"], kept[f"weights{rank}"]), problem)
        for rank in range(len(kept) // 2)
    ]


def no_worse(problem: Problem, proposal: Proposal, carried: list[AntennaArray]) -> Proposal:
    """The proposal, with the best carried design in its place if that is better."""
    if not carried or _rank(problem, proposal.design) <= _rank(problem, Design.of(carried[0])):
        return proposal
    return dataclasses.replace(
        proposal,
        design=Design.of(carried[0]),
        runners_up=(proposal.design, *proposal.runners_up),
        prices={},
        notes=("This is the design that was carried over: the search found none better.",),
    )


def _written(folder: Path) -> list[AntennaArray]:
    """A run that was stopped in good order wrote its best design. One that was killed did not."""
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        if (folder / results.REPORT).exists():
            return [Result.load(folder).array]
    return []


def _with_patterns(array: AntennaArray, problem: Problem) -> AntennaArray:
    turns = problem.nominal.orientations
    turns = None if turns is None else turns[: len(array)]
    return AntennaArray(
        np.asarray(array.positions), array.weights + 0j, turns, problem.nominal.element
    )


def _is_finite(array: AntennaArray) -> bool:
    return bool(np.isfinite(array.positions).all() and 0 < np.abs(array.weights).max() < np.inf)


def _rank(problem: Problem, design: Design) -> tuple[float, float]:
    evaluation, constraints = assess(problem, design)
    broken = max((each.excess for each in constraints if not each.met), default=0.0)
    loss = problem.goal_term.loss(evaluation.goal.value)
    return broken, math.inf if math.isnan(loss) else loss
