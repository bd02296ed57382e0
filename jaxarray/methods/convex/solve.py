"""Take pencils through their stages, in steps that a checkpoint keeps."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxarray.archives import Arrays
from jaxarray.methods.convex import exchange
from jaxarray.methods.convex.exchange import Exchange
from jaxarray.methods.convex.stage import Formulation, Stage
from jaxarray.search.runtime import Runtime
from jaxarray.terms.mask_violation import MaskViolation

_IN_A_STEP = 128
"""Pencils. It bounds the memory, and what a stop can lose."""


class Unmet(NamedTuple):
    stage: Stage
    least_db: float
    """All weights break its soft requirements by this much. It proves nothing below 0."""


@dataclasses.dataclass
class Outcome:
    """One pencil's.

    Attributes:
        weights: with a field of 1 in the beam direction.
        excess_db: theirs, over the last stage's soft requirements.
        bound_db: on the goal's loss.
    """

    weights: np.ndarray
    excess_db: float = math.nan
    bound_db: float = -math.inf
    unmet: Unmet | None = None


def solve(
    formulations: Sequence[Formulation], stages: Sequence[Stage], runtime: Runtime
) -> list[Outcome]:
    """Each pencil goes on to the next stage only if it has met the requirements of this one."""
    outcomes = [Outcome(each.weights(each.centre)) for each in formulations]
    for stage in stages:
        waiting = [n for n, outcome in enumerate(outcomes) if outcome.unmet is None]
        for first in range(0, len(waiting), _IN_A_STEP):
            part = waiting[first : first + _IN_A_STEP]
            chosen = [formulations[n] for n in part]
            step = functools.partial(_step, chosen, stage, runtime, first, len(waiting))
            found = runtime.remember(step)
            if "excess" not in found:  # as version 0.1 recorded it
                found = _completed(found, chosen[0], stage)
            for row, n in enumerate(part):
                _update(outcomes[n], stage, {key: values[row] for key, values in found.items()})
    return outcomes


def _step(
    formulations: list[Formulation], stage: Stage, runtime: Runtime, before: int, total: int
) -> Arrays:
    label = "solving" if stage.is_goal else "meeting the limits"

    def report(exchanges: list[Exchange]) -> None:
        if runtime.progress:
            share = (before + sum(each.progress for each in exchanges)) / total
            worst = np.array(max(each.excess_db for each in exchanges))
            best = stage.soft[0].term.figure(worst) if stage.is_goal else worst
            runtime.progress(label, int(100 * share), 100, float(best if worst < np.inf else worst))

    exchanges = exchange.run(formulations, stage, runtime, report)
    return {
        "weights": np.array([each.weights for each in exchanges]),
        "bound": np.array([each.bound_db for each in exchanges]),
        "excess": np.array([each.excess_db for each in exchanges]),
        "broken": np.array([each.broken_db for each in exchanges]),
    }


def _completed(found: Arrays, formulation: Formulation, stage: Stage) -> Arrays:
    weights = found["weights"] / (formulation.beam @ found["weights"])
    excess, broken = stage.excesses_db(formulation.pencil.measured(weights))
    whole = {"weights": weights, "bound": found["bound"], "excess": excess, "broken": broken}
    return {key: np.array([value]) for key, value in whole.items()}


def _update(outcome: Outcome, stage: Stage, found: Arrays) -> None:
    weights, excess, broken = found["weights"], float(found["excess"]), float(found["broken"])
    if stage.hard and broken > min(each.slack for each in stage.hard):
        # The solve was cut short. The earlier weights hold the limits with room to spare, so by
        # convexity a mixture does.
        over, under = 10 ** (broken / 20) - 1, 1 - 10 ** (outcome.excess_db / 20)
        share = under / (under + over) if under > 0 else 0.0
        weights = outcome.weights + share * (weights - outcome.weights)
    outcome.weights, outcome.excess_db = weights, excess
    if stage.is_goal:
        # Weights that break a limit by a rounding error can pass the bound.
        outcome.bound_db = min(float(found["bound"]), excess)
    if excess > 0 and (not stage.is_goal or isinstance(stage.soft[0].term, MaskViolation)):
        outcome.unmet = Unmet(stage, float(found["bound"]))
