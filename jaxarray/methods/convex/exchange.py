"""Solve on samples, add the true peaks of the answer to them, and solve again. Any samples ask less
than the whole mask, so each solve's bound holds for the mask."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from jaxarray.methods.convex.assumptions import Assumptions
from jaxarray.methods.convex.prices import dbi_price, dual_prices
from jaxarray.methods.convex.samples import LimitSamples
from jaxarray.methods.convex.stage import ON_SAMPLES, ConeFormulation, Stage
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.cone import Iterate
from jaxarray.solvers.cone_runs import Task, solve_on_host, solve_stacked
from jaxarray.terms.case import Measurement
from jaxarray.terms.directivity import Directivity
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes

ROUNDING_DB = -160.0
"""Below this, levels are the solver's rounding."""

_MAX_ROUNDS = 24
_FIRST_GAP_DB = 3.0
"""About what the first samples miss."""
_DEPTH = 0.1
"""A solve goes to this share of the last gap. Deeper, it would only fit the samples' errors."""
_LAST_DEPTH = 0.5
"""Nor does it go below this share of the gap that is aimed at."""
_SMOOTH_AIM = 0.25
"""A goal that is not a peak among lobes is taken to this share of the plan's gap."""
_COLD_MARGIN = 0.5
"""A cold start is this share of each limit inside it."""
_MARGIN = 0.1
"""A warm start is this share of the last gap inside its limits."""
_NEAR_DB = 2.0
"""Rows further than this under their limits only cost time. A lobe that grows there comes back."""
_NEAR_GAPS = 30
"""So do the older rows that are so many times the gap under theirs."""
_PEAK_DENSITY = 4.0
"""Cells to a lobe. The peaks of several cases count as one if they share a cell."""


class Exchange:
    """The exchange method for one group of cases, in one stage.

    Attributes:
        weights: the best so far, with a field of about 1 at 0 dB.
        excess_db, broken_db: theirs, over the soft requirements and over the hard ones.
        bound_db: on the excess of all weights that hold the hard ones.
        least_dbi: if there are limits in dBi, that bound is for weights this directive or more.
    """

    def __init__(self, formulation: ConeFormulation, stage: Stage, weights: np.ndarray) -> None:
        """`weights` hold the hard requirements."""
        if not stage.tightest(Sidelobes):
            group = formulation.group.without_sidelobes()
            formulation = dataclasses.replace(formulation, group=group)
        self._stage, self._assumptions = stage, Assumptions(formulation, stage, weights)
        self._plan, first = formulation.plan, formulation.first_samples
        self._aim_db = self._plan.gap_db * (1 if stage.seeks(ON_SAMPLES) else _SMOOTH_AIM)
        self._tolerance_db = min(self._plan.gap_db, MaskViolation.slack / 2)
        self.samples = first.take(np.isfinite(formulation.limits_db(stage, first)[0]))
        self._start_cold()
        self.weights, self.prices = weights, dict[str, float]()
        self.excess_db = self.broken_db = math.inf
        self.bound_db = self.least_dbi = -math.inf
        self._gap_db, self._rounds = _FIRST_GAP_DB, 0

    @property
    def done(self) -> bool:
        return self._settled or self._rounds >= _MAX_ROUNDS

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
        known = 0.0 if self._assumptions.vary else 10 ** (self.bound_db / 20)
        return Task(program, self._x, dual or None, self._margin, _share(self._depth_db), known)

    def take(self, solved: Iterate) -> None:
        """Measure a solve's answer, and prepare the next."""
        self._x = self._formulation.efficient(solved.x)
        self._dual = list(map(np.asarray, solved.dual))
        self._rounds += 1
        weights = self._formulation.weights(self._x)
        measured = self._formulation.group.measured(weights)
        self._prove(solved)
        if self._stage.is_goal:
            self.prices = dual_prices(self._formulation, self._stage, self.samples, solved)
        holds = solved.broken <= _share(10 * self._depth_db)
        off_db = self._assumptions.follow(weights, measured, dbi_price(self.samples, solved), holds)
        self._judge(weights, measured, off_db)
        between = []
        if self.done and any(each.case.sweep for each in measured):
            # Only now, as this takes many measurements. Earlier weights have not passed it.
            weights, best = self.weights, self.weights is weights
            measured = measured if best else self._formulation.group.measured(weights)
            between = self._assumptions.add_worst_between(weights, measured)
            self.excess_db = self.broken_db = math.inf
            self._judge(weights, measured + between, off_db)
        if self.samples.size and not self.done:
            self._add_peaks(solved, measured + between)
        if between or not holds or self._formulation.group.difference:
            self._start_cold()

    def cut_short(self, solved: Iterate) -> None:
        """Keep what a solve has reached, with no time to measure it."""
        if not self._rounds:
            self._prove(solved)
            if not self._stage.hard:
                self.weights = self._formulation.weights(self._formulation.efficient(solved.x))

    @property
    def _formulation(self) -> ConeFormulation:
        return self._assumptions.formulation

    @property
    def _settled(self) -> bool:
        enough = self.excess_db < max(self._stage.enough_db, ROUNDING_DB)
        return (enough and self.broken_db <= self._tolerance_db) or self._gap_db <= self._aim_db

    @property
    def _depth_db(self) -> float:
        return max(_DEPTH * self._gap_db * bool(self.samples.size), _LAST_DEPTH * self._aim_db)

    def _start_cold(self) -> None:
        self._x, self._margin = self._formulation.centre, _COLD_MARGIN
        self._dual = list[np.ndarray]()

    def _prove(self, solved: Iterate) -> None:
        bound_db, assumed = _decibels(solved.lower_bound), self._formulation.assumed_dbi
        self._aimed_db = bound_db if self._assumptions.vary else max(self.bound_db, bound_db)
        self.bound_db = self._aimed_db
        if assumed is not None:
            self.least_dbi = float(assumed.max())
            if self._stage.is_goal and self._stage.seeks(Directivity):
                # Weights that are less directive than was assumed are no better than that.
                self.bound_db, self.least_dbi = min(bound_db, -self.least_dbi), -math.inf

    def _judge(self, weights: np.ndarray, measured: Sequence[Measurement], off_db: float) -> None:
        """Keep the weights if they are the best so far."""

        def rank(excess_db: float, broken_db: float) -> tuple[float, float]:
            return max(broken_db, self._tolerance_db), excess_db

        def gap(excess_db: float, broken_db: float) -> float:
            scaled = broken_db * self._aim_db / self._tolerance_db
            return min(max(excess_db - self._aimed_db, scaled, off_db), _FIRST_GAP_DB)

        found = self._stage.excesses_db(measured)
        if rank(*found) < rank(self.excess_db, self.broken_db):
            self.weights, (self.excess_db, self.broken_db) = weights, found
        self._gap_db = gap(self.excess_db, self.broken_db)
        if not self._settled:  # weights that break the limits a little may be nearer the end
            self._gap_db = min(self._gap_db, max(gap(*found), 2 * self._aim_db))
        self._margin = _MARGIN * _share(max(gap(*found), found[1], self._aim_db))

    def _add_peaks(self, solved: Iterate, measured: Sequence[Measurement]) -> None:
        group, plan = self._formulation.group, self._plan
        peaks, which = group.limited([each.assessment.extrema for each in measured])
        level_db = np.concatenate([each.assessment.level_db for each in measured])[which]
        limit_db, soft = self._formulation.limits_db(self._stage, peaks)
        over = level_db - limit_db - soft * _decibels(solved.value)
        peaks = peaks.take(np.argsort(-over)[: np.sum(over > -_NEAR_DB)])
        peaks = plan.symmetries.folded(group.thinned(peaks, _PEAK_DENSITY))
        shares = np.asarray(solved.shares[0])[: self.samples.size]
        if plan.stack:
            peaks = peaks.take(slice(plan.capacity // 2))
            room = plan.capacity - peaks.size
        else:
            near_db = min(_NEAR_DB, _NEAR_GAPS * self._gap_db)
            room = max(int(np.sum(shares > 10 ** (-near_db / 20))), plan.cheap_rows - peaks.size)
        kept = np.sort(np.argsort(-shares)[:room])
        self.samples = LimitSamples.joined([self.samples.take(kept), peaks])
        self._dual[0] = self._dual[0][:, kept]


def run(
    exchanges: Sequence[Exchange], stack: int, runtime: Runtime, report: Callable[[], None]
) -> None:
    """Take groups of one plan through a stage. `report` is called before every step."""

    def interrupted() -> bool:
        report()
        return runtime.stopping

    while (waiting := [each for each in exchanges if not each.done]) and not interrupted():
        tasks = [each.task() for each in waiting[: max(stack, 1)]]
        if stack:
            solved = solve_stacked(tasks + tasks[:1] * (stack - len(tasks)), interrupted)
        else:
            solved = [solve_on_host(tasks[0], interrupted)]
        for each, iterate in zip(waiting[: len(tasks)], solved, strict=False):
            (each.cut_short if interrupted() else each.take)(iterate)
    report()


def _share(decibels: float) -> float:
    return 10 ** (min(decibels, 100) / 20) - 1


def _decibels(amplitude: object) -> float:
    return 20 * math.log10(max(float(np.asarray(amplitude)), 1e-20))
