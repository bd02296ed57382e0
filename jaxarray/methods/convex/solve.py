"""Take groups of cases through their stages, in steps that a checkpoint keeps."""

import dataclasses
import functools
import json
import math
from collections.abc import Sequence

import numpy as np

from jaxarray.archives import Arrays
from jaxarray.methods.convex import exchange
from jaxarray.methods.convex.exchange import Exchange
from jaxarray.methods.convex.stage import ConeFormulation, Stage
from jaxarray.search.runtime import Runtime
from jaxarray.terms.mask_violation import MaskViolation

_IN_A_STEP = 128
"""The groups in one step of the checkpoint. It bounds the memory, and what a stop can lose."""


@dataclasses.dataclass
class GroupOutcome:
    """What one group reached in the last stage that it came to, as in `Exchange`."""

    formulation: ConeFormulation
    weights: np.ndarray
    stage: Stage | None = None
    excess_db: float = -math.inf
    bound_db: float = -math.inf
    least_dbi: float = -math.inf
    prices: dict[str, float] = dataclasses.field(default_factory=dict)

    @property
    def unmet(self) -> bool:
        """Whether its weights break a limit."""
        if self.stage is None or (self.stage.is_goal and not self.stage.seeks(MaskViolation)):
            return False
        return self.excess_db > 0


def solve(
    formulations: Sequence[ConeFormulation], stages: Sequence[Stage], runtime: Runtime
) -> list[GroupOutcome]:
    """Each group goes on to the next stage only if it has met the requirements of this one."""
    outcomes = [GroupOutcome(each, each.weights(each.centre)) for each in formulations]
    for stage in stages:
        waiting = [outcome for outcome in outcomes if not outcome.unmet]
        for first in range(0, len(waiting), _IN_A_STEP):
            part = waiting[first : first + _IN_A_STEP]
            found = runtime.on_leader(
                functools.partial(_step, part, stage, runtime, first, len(waiting))
            )
            for row, outcome in enumerate(part):
                _update(outcome, stage, {key: values[row] for key, values in found.items()})
    return outcomes


def _step(
    part: list[GroupOutcome], stage: Stage, runtime: Runtime, before: int, total: int
) -> Arrays:
    exchanges = [Exchange(each.formulation, stage, each.weights) for each in part]
    label = "solving" if stage.is_goal else "meeting the limits"

    def report() -> None:
        if runtime.progress:
            share = (before + sum(each.progress for each in exchanges)) / total
            best = max(each.excess_db for each in exchanges)
            if stage.is_goal and best < math.inf:
                best = float(stage.soft[0].term.figure(np.array(best)))
            runtime.progress(label, int(100 * share), 100, best)

    exchange.run(exchanges, part[0].formulation.plan.stack, runtime, report)
    return {
        "weights": np.array([each.weights for each in exchanges]),
        "bound": np.array([each.bound_db for each in exchanges]),
        "excess": np.array([each.excess_db for each in exchanges]),
        "broken": np.array([each.broken_db for each in exchanges]),
        "least_dbi": np.array([each.least_dbi for each in exchanges]),
        "prices": np.array([json.dumps(each.prices) for each in exchanges]),
    }


def _update(outcome: GroupOutcome, stage: Stage, found: Arrays) -> None:
    weights, excess, broken = found["weights"], float(found["excess"]), float(found["broken"])
    outcome.prices = json.loads(str(found["prices"]))
    if stage.hard and broken > min(each.slack for each in stage.hard):
        # The solve was cut short. The earlier weights hold the limits with room to spare, so by
        # convexity a mixture does.
        over, under = 10 ** (broken / 20) - 1, 1 - 10 ** (outcome.excess_db / 20)
        share = under / (under + over) if under > 0 else 0.0
        weights, outcome.prices = outcome.weights + share * (weights - outcome.weights), {}
    outcome.stage, outcome.weights, outcome.excess_db = stage, weights, excess
    # Weights that break a limit by a rounding error can pass the bound.
    outcome.bound_db, outcome.least_dbi = (
        min(float(found["bound"]), excess),
        float(found["least_dbi"]),
    )
