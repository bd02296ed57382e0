"""Take a design from the samples' optimum to the true one, by sampling its true extrema."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxarray.measure.mask import MaskSamples
from jaxarray.model.design import Design
from jaxarray.model.precision import cast
from jaxarray.objective.evaluation import Evaluation, evaluate
from jaxarray.objective.formulation import DB_PER_WAVELENGTH, Formulation, Variables
from jaxarray.objective.stacks import Counts, common_counts
from jaxarray.search.multistart import multistart
from jaxarray.search.programs import kept_jit
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.arrays import tree_size
from jaxarray.solvers.descent import Descent
from jaxarray.solvers.driver import Solution, Solver, Status, solve
from jaxarray.solvers.minimax import Minimax
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import is_large
from jaxarray.terms.term import Figure, Requirement

_ROUNDS, _TRIAL_ROUNDS = 8, 2
"""The most rounds for a design; and those for each contender, before the best goes on alone."""
_SETTLED_DB = 1e-3
"""A round that changes the figure by less is the last."""
_HELD_DB = 2e-3
"""A limit that is broken by less on the samples is held."""
_MARGIN_DB = 2e-4
"""Limits with less slack than `_HELD_DB` are drawn in by this, for the solver's last digits."""
_NEAR_DB = 3.0
"""Extrema that are further below their bounds do not become samples."""
_STIFFER = 2.5
"""The polish's penalty over the search's. Near the optimum there is no need to cross a limit."""
_SMALL_WORK, _LARGE_WORK = 1.5e6, 2e7
"""In residuals times variables squared, which is what a quadratic program costs. Those converge
far better than descent does: small problems get only them, and large ones only descent."""
_SMALLEST_LOSS = 1e-12
"""Relative to the goal's typical change. Anything less is the rounding of zero."""
_SPACE_SLACK_DB = 1e-5
_LARGE_ROUND_WORK, _LARGE_STEPS = 1.5e11, (200, 1500)
"""What a round of a large problem is to take, about 4 s of one core, within these steps."""
_STEPS = 1000
"""Of descent, in a round of any other problem."""
_SHARPNESS, _LARGE_SHARPNESS, _SHARPNESS_GROWTH = 100.0, 10.0, 1.5
"""In 1/dB, for the first round of descent, and for that of a large problem; and the factor by which
each round is sharper, as the design nears the optimum."""
_STOPPABLE_WORK = 4e10
"""A solve that may take more runs as a search, which notices a stop."""

_MOST_ERROR_DB = 10.0
"""The most that a limit on an estimate, such as the yield, is moved by. Where none or all of the
trials pass, the measured error is no guide."""
_COUNTING_DB = 0.03
"""A further margin on such a limit, because a count of trials changes in steps."""
PENALTY_GROWTH = 4.0
"""A penalty that fails to hold the limits is multiplied by this."""

_solve, _losses = kept_jit(solve, brief=False), kept_jit(Formulation.losses)


class Candidate(NamedTuple):
    """A design with its exact figures. They rank by `broken_db`, and then by `loss_db`."""

    broken_db: float
    """The most that it breaks a hard limit by; 0 if it keeps all."""
    loss_db: float
    design: Design
    evaluation: Evaluation
    x: Variables
    whole_range: bool = False
    """Whether the figures were also taken between the cases of a band or a scan."""

    def rank(self) -> tuple[float, float]:
        return self.broken_db, self.loss_db

    def efficiency(self) -> float | None:
        """The least among the cases that have a mask; None if none has."""
        masked = (each for each in self.evaluation.measurements if each.case.mask)
        return min((each.assessment.efficiency for each in masked), default=None)


def runners_up(best: Candidate, others: Sequence[Candidate]) -> tuple[Design, ...]:
    """The designs of those that break the limits no more than the best does."""
    return tuple(other.design for other in others if other.broken_db <= best.broken_db)


@dataclasses.dataclass(frozen=True)
class Polish:
    """Attributes:
    formulation: in float64, on `samples`, which are those of each case's mask.
    """

    formulation: Formulation
    cases: Sequence[Case]
    requirements: Sequence[Requirement]
    samples: Sequence[MaskSamples | None]
    runtime: Runtime

    def __call__(self, contenders: Sequence[Variables]) -> list[Candidate]:
        """Each one's best design in `cases`, best first. A resumed run does not repeat this."""
        structure = jax.tree.structure(contenders)
        known: list[Candidate] = []

        def polished() -> dict[str, np.ndarray]:
            xs, candidates = zip(*self._best_of_each(contenders), strict=True)
            known.extend(candidates)
            return {str(index): leaf for index, leaf in enumerate(jax.tree.leaves(xs))}

        found = self.runtime.remember(polished, "polish")
        xs = jax.tree.unflatten(structure, [found[str(index)] for index in range(len(found))])
        return sorted(known or map(self.measured, xs), key=Candidate.rank)

    def measured(self, x: Variables) -> Candidate:
        """In `cases` alone, and not between them."""
        formulation, goal = self.formulation, self.formulation.terms[0]
        x = x._replace(positions=formulation.space.settled(x.positions))
        design = formulation.on_host(x)
        if not all(np.isfinite(part).all() for part in (design.positions, design.weights)):
            return Candidate(math.inf, math.inf, design, Evaluation(Figure(math.nan), (), ()), x)
        found = evaluate(design, self.cases, goal, self.requirements, between=False)
        return self.ranked(x, design, found)

    def ranked(self, x: Variables, design: Design, found: Evaluation) -> Candidate:
        goal, scales = self.formulation.terms[0], self.formulation.scales
        breach_db = float(np.max(np.asarray(_breaches(self.formulation, x)), initial=0))
        broken = [1 + breach_db if breach_db > _SPACE_SLACK_DB else 0.0]
        for limit, figure, scale in zip(self.requirements, found.limits, scales[1:], strict=True):
            excess_db = scale * (limit.term.loss(figure.value) - limit.term.loss(limit.bound))
            if not (limit.excess(figure.value) <= limit.slack and excess_db <= _HELD_DB):
                broken.append(excess_db)
        ranks = np.nan_to_num([np.max(broken), scales[0] * goal.loss(found.goal.value)], nan=np.inf)
        return Candidate(float(ranks[0]), float(ranks[1]), design, found, x)

    def _best_of_each(self, contenders: Sequence[Variables]) -> list[tuple[Variables, Candidate]]:
        work = self.formulation.size(contenders[0]) * tree_size(contenders[0]) ** 2
        runs = [self._rounds(x, work) for x in contenders]
        reached = [list(itertools.islice(run, 1 + _TRIAL_ROUNDS))[-1] for run in runs]
        order = sorted(range(len(runs)), key=lambda index: reached[index][0])
        for index in order if work <= _SMALL_WORK else order[:1]:
            reached[index] = [reached[index], *runs[index]][-1]
        return [best for _, best in reached]

    def _rounds(
        self, x: Variables, work: float
    ) -> Iterator[tuple[float, tuple[Variables, Candidate]]]:
        """Before the first round and after each: the solver's value, and the best design so far."""
        best = x, (now := self.measured(x))
        yield math.inf, best
        # A goal in its own unit may have orders of magnitude to fall, which descent does sooner.
        small = work <= _SMALL_WORK and self.formulation.scales[0] == 1
        descents = 0 if small else _ROUNDS // 2 if work <= _LARGE_WORK else _ROUNDS
        large = is_large(self.formulation.nominal)
        counts = [_with_spare(each, 8 if large else 2) for each in common_counts(self.samples)]
        extrema: list[MaskSamples | None] = [None] * len(self.cases)
        tightened = self._tightened()
        for done in range(_ROUNDS if now.evaluation.measurements else 0):
            if self.runtime.stopping:
                return
            if self.runtime.progress:
                self.runtime.progress("polishing", done, _ROUNDS, best[1].evaluation.goal.value)
            # The newest extrema go first, and the oldest drop off the end.
            extrema = list(map(_joined, map(nearest_extrema, now.evaluation.measurements), extrema))
            samples = list(map(_joined, self.samples, extrema))
            formulation = tightened.sampled(self.cases, samples, counts, noise=0.1 ** (done + 1))
            formulation = self._corrected(formulation, x, now)
            before, rescaling = now, self._magnification(now)
            scales = np.r_[rescaling * tightened.scales[0], tightened.scales[1:]]
            formulation = dataclasses.replace(formulation, scales=scales)
            solver: Solver = Minimax(
                curvature=True, max_steps=150, radius=0.05 / (1 + done), tolerance=1e-6
            )
            if done < descents:
                stiffness = 1 if x.goal is None else formulation.penalty
                steps, sharpness = _STEPS, _SHARPNESS * _SHARPNESS_GROWTH**done
                if large:
                    steps = int(np.clip(_LARGE_ROUND_WORK / formulation.work(), *_LARGE_STEPS))
                    sharpness = _LARGE_SHARPNESS * _SHARPNESS_GROWTH**done
                solver = Descent(max_steps=steps, sharpness=sharpness / stiffness, pairs=32)
            if rescaling != 1 and x.goal is not None:
                x = x._replace(goal=np.asarray(rescaling * now.loss_db))
            solution = self._solved(solver, formulation, x, done)
            if not np.isfinite(solution.value):
                return
            x = solution.x
            if (now := self.measured(x)).rank() < best[1].rank():
                best = x, now
            yield float(solution.value / rescaling), best
            excess = formulation.excess_db(solution.x, solution.value)
            change = max(rescaling * abs(now.loss_db - before.loss_db), now.broken_db - excess)
            cut_short = descents <= done < 5 and solution.status == Status.STEP_LIMIT
            may_end = done >= self._least_rounds(descents) and not cut_short
            if may_end and change < _SETTLED_DB and (not now.broken_db or done > 2):
                return
            if now.broken_db and done and excess > _MARGIN_DB:
                tightened = dataclasses.replace(
                    tightened, penalty=PENALTY_GROWTH * tightened.penalty
                )

    def _least_rounds(self, descents: int) -> int:
        """Descent can stand still in one round and gain in the next, which is sharper."""
        return min(descents, _ROUNDS // 2)

    def _solved(
        self, solver: Solver, formulation: Formulation, x: Variables, done: int
    ) -> Solution:
        large = is_large(formulation.nominal)
        if not large and formulation.work() * solver.max_steps < _STOPPABLE_WORK:
            return jax.device_get(_solve(solver, formulation, x))
        if large:
            formulation, x = cast((formulation, x), np.float32)
        start = jax.tree.map(lambda leaf: np.asarray(leaf)[None], x)
        label = f"polishing, round {done + 1} of up to {_ROUNDS}"
        best = multistart([solver], formulation, start, label=label, runtime=self.runtime).best
        return best._replace(x=cast(best.x, np.float64))

    def _corrected(self, formulation: Formulation, x: Variables, now: Candidate) -> Formulation:
        """With each limit on an estimate moved by that estimate's error at this design."""
        if not any(limit.term.is_estimated for limit in self.requirements):
            return formulation
        bounds, estimates = np.array(formulation.bounds), _losses(formulation, x)
        for index, limit in enumerate(self.requirements, 1):
            if limit.term.is_estimated:
                estimate = bounds[index] + np.max(estimates[index]) / formulation.scales[index]
                error = limit.term.loss(now.evaluation.limits[index - 1].value) - estimate
                bounds[index] -= np.clip(error, -_MOST_ERROR_DB, _MOST_ERROR_DB) + _COUNTING_DB
        return dataclasses.replace(formulation, bounds=bounds)

    def _magnification(self, candidate: Candidate) -> float:
        """A goal that is not in decibels may fall by orders of magnitude, and its last digits must
        still count."""
        if self.formulation.scales[0] == 1:
            return 1.0
        return 1 / float(np.clip(abs(candidate.loss_db), _SMALLEST_LOSS, 1))

    def _tightened(self) -> Formulation:
        formulation, (goal, *_) = self.formulation, self.formulation.terms
        scales, bounds = np.array(formulation.scales), np.array(formulation.bounds)
        for index, limit in enumerate(self.requirements, 1):
            loose = limit.term.loss(limit.bound + (-1 if limit.term.maximized else 1) * limit.slack)
            if scales[index] * (loose - bounds[index]) < _HELD_DB:
                bounds[index] -= limit.margin(_MARGIN_DB / scales[index])
        penalty = _STIFFER * max(formulation.penalty, 2 * goal.penalty)
        return dataclasses.replace(formulation, scales=scales, bounds=bounds, penalty=penalty)


def _with_spare(counts: Counts, samples_to_one: int) -> Counts:
    """Room for the extrema. A beam's one reference row needs none."""
    return tuple(
        n + n // samples_to_one + 16 if n > (kind == 0) else n for kind, n in enumerate(counts)
    )


def nearest_extrema(measured: Measurement) -> MaskSamples | None:
    """The extrema of the pattern, those nearest to their bounds first."""
    if measured.case.mask is None:
        return None
    found = measured.assessment
    bound = np.where(found.extrema.sidelobe, found.sidelobe_db, found.upper_db)
    spare = np.where(found.extrema.reference, -np.inf, bound - found.level_db)
    return found.extrema.take(np.argsort(spare)[: np.sum(spare < _NEAR_DB)])


def _joined(first: MaskSamples | None, second: MaskSamples | None) -> MaskSamples | None:
    return first.joined(second) if first and second else first


@kept_jit
def _breaches(formulation: Formulation, x: Variables) -> jax.Array:
    return DB_PER_WAVELENGTH * formulation.space.breaches(x.positions)
