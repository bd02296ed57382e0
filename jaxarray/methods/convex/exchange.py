"""Solve on samples, add the true peaks of the answer to them, and solve again. Any samples ask less
than the whole mask, so each solve's bound holds for the mask."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from jaxarray.methods.convex.pencil import Samples
from jaxarray.methods.convex.stage import Formulation, Stage
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.cone import Iterate
from jaxarray.solvers.cone_runs import Task, solve_on_host, solve_stacked
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes

ROUNDING_DB = -160.0
"""Below this, levels are the solver's rounding."""

_MAX_ROUNDS = 20
_FIRST_GAP_DB = 3.0
"""About what the first samples miss."""
_DEPTH = 0.1
"""A solve goes to this share of the last gap. Deeper, it would only fit the samples' errors."""
_LAST_DEPTH = 0.5
"""Nor does it go below this share of the gap that is aimed at."""
_COLD_MARGIN = 0.5
_MARGIN = 0.1
"""A warm start is this share of the last gap inside its limits."""
_NEAR_DB = 2.0
"""Rows further than this under their limits only cost time. A lobe that grows there comes back."""
_NEAR_GAPS = 30
"""So do the older rows that are so many times the gap under theirs."""


class Exchange:
    """One pencil's way through one stage.

    Attributes:
        weights: the best so far, with a field of 1 in the beam direction.
        excess_db, broken_db: theirs, over the soft requirements and over the hard ones.
        bound_db: on the excess of all weights that hold the hard ones.
    """

    def __init__(self, formulation: Formulation, stage: Stage) -> None:
        if not stage.bound_db(Sidelobes):
            pencil = formulation.pencil.without_sidelobes()
            formulation = dataclasses.replace(formulation, pencil=pencil)
        self._formulation, self._stage = formulation, stage
        self._symmetries, self._aim_db = formulation.plan.symmetries, formulation.plan.gap_db
        first = formulation.first_samples
        self.samples = first.take(np.isfinite(stage.limits_db(first)[0]))
        self._x, self._dual = formulation.centre, list[np.ndarray]()
        self.weights, self._margin = formulation.weights(self._x), _COLD_MARGIN
        self.excess_db = self.broken_db = math.inf
        self.bound_db, self._gap_db, self._rounds = -math.inf, _FIRST_GAP_DB, 0

    @property
    def done(self) -> bool:
        reached = self.excess_db < max(self._stage.enough_db, ROUNDING_DB) and self._holds
        return reached or self._gap_db <= self._aim_db or self._rounds >= _MAX_ROUNDS

    @property
    def progress(self) -> float:
        """From 0 to 1. The gap falls by about the same factor in each round."""
        if self.done:
            return 1.0
        narrowed = math.log(_FIRST_GAP_DB / self._gap_db) / math.log(_FIRST_GAP_DB / self._aim_db)
        return max(narrowed, self._rounds / _MAX_ROUNDS)

    def task(self) -> Task:
        """The next solve."""
        program, dual = self._formulation.program(self._stage, self.samples), list(self._dual)
        if dual:
            dual[0] = np.pad(dual[0], [(0, 0), (0, len(program.blocks[0].hard) - dual[0].shape[1])])
        tolerance = _share(max(_DEPTH * self._gap_db, _LAST_DEPTH * self._aim_db))
        if not self.samples.size:
            tolerance = _share(_DEPTH * self._aim_db)
        return Task(
            program, self._x, dual or None, self._margin, tolerance, 10 ** (self.bound_db / 20)
        )

    def take(self, solved: Iterate) -> None:
        """Measure a solve's answer, and prepare the next."""
        self._x, self._dual = np.asarray(solved.x), list(map(np.asarray, solved.dual))
        self._rounds += 1
        weights = self._formulation.weights(self._x)
        measured = self._formulation.pencil.measured(weights)
        excess, broken = self._stage.excesses_db(measured)
        if self._rank(broken, excess) < self._rank(self.broken_db, self.excess_db):
            self.weights, self.excess_db, self.broken_db = weights, excess, broken
        self.bound_db = max(self.bound_db, _decibels(solved.lower_bound))
        gap = min(self._gap(self.broken_db, self.excess_db), self._gap(broken, excess))
        self._gap_db = min(gap, _FIRST_GAP_DB)
        self._margin = _MARGIN * _share(min(self._gap(broken, excess), _FIRST_GAP_DB))
        if self.samples.size and not self.done:
            found = [Samples.of(n, m.assessment.extrema) for n, m in enumerate(measured)]
            levels = [m.assessment.level_db[~m.assessment.extrema.reference] for m in measured]
            self._add_peaks(solved, Samples.joined(found), np.concatenate(levels))

    def cut_short(self, solved: Iterate) -> None:
        """Keep what a solve has reached, with no time to measure it."""
        self.bound_db = max(self.bound_db, _decibels(solved.lower_bound))
        if not self._rounds:
            self.weights = self._formulation.weights(np.asarray(solved.x))

    def _add_peaks(self, solved: Iterate, peaks: Samples, level_db: np.ndarray) -> None:
        plan, (limit_db, soft) = self._formulation.plan, self._stage.limits_db(peaks)
        over = level_db - limit_db - soft * _decibels(solved.value)
        highest = np.argsort(-over)[: np.sum(over > -_NEAR_DB)]
        peaks = self._symmetries.folded(peaks.take(highest))
        slack = np.asarray(solved.slack[0])[:, : self.samples.size]
        closeness = np.linalg.norm(slack[1:], axis=0) / slack[0]
        if plan.stack:
            peaks = peaks.take(slice(plan.capacity // 2))
            room = plan.capacity - peaks.size
        else:
            near_db = min(_NEAR_DB, _NEAR_GAPS * self._gap_db)
            room = max(np.sum(closeness > 10 ** (-near_db / 20)), plan.cheap_rows - peaks.size)
        kept = np.sort(np.argsort(-closeness)[:room])
        self.samples = Samples.joined([self.samples.take(kept), peaks])
        self._dual[0] = self._dual[0][:, kept]

    @property
    def _holds(self) -> bool:
        return self.broken_db <= self._tolerance_db

    @property
    def _tolerance_db(self) -> float:
        return min(self._aim_db, MaskViolation.slack / 2)

    def _rank(self, broken_db: float, excess_db: float) -> tuple[float, float]:
        return max(broken_db, self._tolerance_db), excess_db

    def _gap(self, broken_db: float, excess_db: float) -> float:
        return max(excess_db - self.bound_db, broken_db * self._aim_db / self._tolerance_db)


def run(
    formulations: Sequence[Formulation],
    stage: Stage,
    runtime: Runtime,
    report: Callable[[list[Exchange]], None],
) -> list[Exchange]:
    """Take pencils of one plan through a stage. `report` is called before every step."""
    exchanges, stack = [Exchange(each, stage) for each in formulations], formulations[0].plan.stack

    def interrupted() -> bool:
        report(exchanges)
        return runtime.stopping

    while (waiting := [each for each in exchanges if not each.done]) and not interrupted():
        tasks = [each.task() for each in waiting[: max(stack, 1)]]
        if stack:
            solved = solve_stacked(tasks + tasks[:1] * (stack - len(tasks)), interrupted)
        else:
            solved = [solve_on_host(tasks[0], interrupted)]
        for each, iterate in zip(waiting[: len(tasks)], solved, strict=False):
            (each.cut_short if interrupted() else each.take)(iterate)
    report(exchanges)
    return exchanges


def _share(decibels: float) -> float:
    return 10 ** (decibels / 20) - 1


def _decibels(amplitude: object) -> float:
    return 20 * math.log10(max(float(np.asarray(amplitude)), 1e-20))
