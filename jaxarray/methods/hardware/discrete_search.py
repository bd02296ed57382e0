"""Discrete weights for any goal, limits and cases, on the core: solve the relaxed problem, round
its answer gradually, anneal, and then anneal on the true extrema."""

import dataclasses
import math
from typing import NamedTuple

import jax
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, PyTree

from jaxarray.methods import evolution, shaping
from jaxarray.methods.between import best_first, polished
from jaxarray.methods.hardware.annealing import BROKEN, FeedAnnealing, Walker
from jaxarray.methods.hardware.lattice_search import Settings
from jaxarray.methods.hardware.rounding import Rounding, discrete_feed
from jaxarray.methods.method import Proposal
from jaxarray.methods.polish import Candidate, Polish, runners_up
from jaxarray.model.precision import cast
from jaxarray.objective.formulation import Formulation, Variables, sample_masks
from jaxarray.objective.requirements import requirements_of
from jaxarray.objective.stacks import common_counts
from jaxarray.problem.problem import Problem
from jaxarray.search.multistart import SearchResult, multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.arrays import stack_trees, tree_size
from jaxarray.solvers.descent import Descent
from jaxarray.solvers.driver import Solution, Solver, Status
from jaxarray.spaces.discrete import DiscreteFeed, SteppedFeed

_DENSITIES, _SAMPLES_AN_ELEMENT, _FEW_SAMPLES = (24, 16, 8, 6, 4, 3), 8, 1000
"""Rounding errors gather between the samples, so these are as fine as is cheap."""
_NOISE = 0.1
"""The noise floor under deep nulls, as in `Formulation.sampled`."""
_SHARES = (0.3, 0.5, 0.65, 0.77, 0.86, 0.92, 0.96, 0.985, 1.0)
"""The share of the settings that are rounded by the end of each stage."""
_SHARPNESS, _SHARPNESS_RANGE = 10.0, (1.0, 200.0)
"""The stages' sharpness is the first over the decibels that plain rounding loses, kept within the
second, in 1/dB."""
_ROUNDING_WORK, _ANNEALING_WORK, _POLISH_WORK = 6e11, 4e11, 4e10
"""For rounding, annealing, and each round of the polish: about 15 s, 10 s and 1 s of one core."""
_STEP_WORK = 2e6
"""What a step of annealing costs beside its terms."""
_STEPS_A_SETTING = 200
"""Annealing needs about this many before heat does more good than harm."""
_MOST_STARTS, _FINALISTS = 32, 4
_NEGLIGIBLE_DB = 0.01
"""If gradual rounding loses no more, nothing is left for annealing to gain."""
_MARGIN_DB = 0.004
"""Limits are drawn in by this more in each round of the polish, as each move shifts the peaks."""


class Outcome(NamedTuple):
    proposal: Proposal
    continuous: Candidate
    """The relaxed design."""
    rounded: Candidate
    """That, on its nearest settings."""
    optimised: Candidate


def search(problem: Problem, feed: DiscreteFeed, settings: Settings, runtime: Runtime) -> Outcome:
    """`feed` is relaxed."""
    requirements, seed = requirements_of(problem), problem.search.seed
    coarse = Formulation.of(problem, requirements, shaping.search_samples(problem))
    coarse = dataclasses.replace(coarse, feed=feed)
    given = [coarse.nearest(design) for design in problem.given_starts]
    count = shaping.default_starts(coarse)
    # Rounding undoes the last tenths of a decibel that generations of moves would gain.
    brief = evolution.Settings(generations=0)
    coarse, optima, _ = shaping.search(coarse, given, count, seed, brief, runtime)

    most = max(_SAMPLES_AN_ELEMENT * len(problem.nominal), _FEW_SAMPLES)
    samples = sample_masks(problem, _DENSITIES, most)
    relaxed = coarse.sampled(problem.cases, samples, common_counts(samples), _NOISE)
    exact = dataclasses.replace(relaxed, feed=feed.made_exact())
    polish = _SettingsPolish(exact, problem.cases, requirements, samples, runtime, seed)
    stages = _Stages(cast(relaxed, np.float32), seed, runtime)
    best = cast(stages.converged(optima), np.float64)
    continuous = Polish(relaxed, problem.cases, requirements, samples, runtime).measured(best)
    plain = [jax.device_get(_rounded(exact, x)) for x in (best, *given)]
    rounded, *unchanged = map(polish.measured, plain)

    count = problem.search.starts or settings.scaled(stages.default_starts())
    found, spread = [rounded, *unchanged], None
    if not runtime.stopping:
        starts = stages.rounded([best, *optima[1:]], count, _lost_db(rounded, continuous))
        starts = [jax.device_get(_rounded(exact, x)) for x in cast(starts, np.float64)]
        found.append(polish.measured(starts[0]))
        if (
            found[-1].broken_db
            or _lost_db(found[-1], continuous) > _NEGLIGIBLE_DB
            or polish.descends
        ):
            if not runtime.stopping:
                starts, spread = stages.annealed([*starts, *plain], settings.steps)
            found += polished(
                polish, cast(starts[: 1 if stages.default_starts() < 8 else _FINALISTS], np.float64)
            )
    first, *others = best_first(polish, found)
    if spread is not None:
        spread = np.where(
            spread < BROKEN / 2, problem.goal_term.figure(spread / exact.scales[0]), np.inf
        )
    spread = spread if spread is not None and np.isfinite(spread).any() else None
    proposal = Proposal(first.design, runners_up(first, others), count, spread)
    return Outcome(proposal, continuous, rounded, first)


@dataclasses.dataclass(frozen=True)
class _Stages:
    """The searches on a relaxed formulation in float32. Each returns its designs, best first."""

    formulation: Formulation
    seed: int
    runtime: Runtime

    def default_starts(self) -> int:
        return 2 * int(np.clip(_ROUNDING_WORK / self._rounding_work(300) / 2, 1, _MOST_STARTS / 2))

    def converged(self, optima: list[Variables]) -> Variables:
        """The best of the relaxed designs, on these finer samples."""
        if self.runtime.stopping:
            return optima[0]
        steps = 2 * self._rounding_steps(2)
        rounds = [self._stage(0.0, sharpness, steps) for sharpness in (10.0, 50.0)]
        return self._race(rounds, _stacked(optima), "refining", len(optima)).best.x

    def rounded(self, optima: list[Variables], count: int, lost_db: float) -> list[Variables]:
        sharpness = float(np.clip(_SHARPNESS / max(lost_db, 1e-3), *_SHARPNESS_RANGE))
        rounds = [
            self._stage(share, sharpness, self._rounding_steps(count)) for share in (0.0, *_SHARES)
        ]
        starts = Partial(_dithered, self.formulation, _stacked(optima))
        return _designs(self._race(rounds, starts, "rounding", count))

    def annealed(
        self, starts: list[Variables], steps: int | None
    ) -> tuple[list[Variables], np.ndarray]:
        """With what each start reached."""
        exact = dataclasses.replace(
            self.formulation, feed=discrete_feed(self.formulation).made_exact()
        )
        settings, racing = tree_size(starts[0].weights), len(starts) > 2 * _FINALISTS
        keys = np.random.default_rng(self.seed).integers(
            2**32, size=(len(starts), 2), dtype=np.uint32
        )
        affordable = (
            _ANNEALING_WORK
            / (exact.work() + _STEP_WORK)
            / (len(starts) / 16 + 2 * _FINALISTS if racing else 2.5)
        )
        steps = steps or int(np.clip(affordable, 200, 4 * _STEPS_A_SETTING * settings))
        rounds = [_annealing(max(steps // share, 1), settings) for share in (16, 4, 1)]
        found = multistart(
            rounds, exact, Walker(_stacked(starts), keys), finalists=_FINALISTS if racing else 2,
            label="annealing", runtime=self.runtime,
        )  # fmt: skip
        return [walker.x for walker in _designs(found)], found.spread

    def _stage(self, share: float, sharpness: float, steps: int) -> Rounding:
        stiffness = self.formulation.penalty if len(self.formulation.terms) > 1 else 1
        return Rounding(share=share, sharpness=sharpness / stiffness, max_steps=steps)

    def _rounding_steps(self, count: int) -> int:
        longest = 30 * math.sqrt(len(self.formulation.nominal) / 8)
        return int(np.clip(_ROUNDING_WORK / self._rounding_work(count), 30, max(longest, 30)))

    def _rounding_work(self, steps: int) -> float:
        return steps * (1 + len(_SHARES)) * self.formulation.work()

    def _race(self, rounds: list[Rounding], starts: PyTree, label: str, count: int) -> SearchResult:
        return multistart(
            rounds, self.formulation, starts, count=count, seed=self.seed, keep=1, finalists=count,
            label=label, runtime=self.runtime,
        )  # fmt: skip


@dataclasses.dataclass(frozen=True)
class _SettingsPolish(Polish):
    """Each round anneals the settings, unless there are continuous variables to descend on."""

    seed: int = 0

    @property
    def descends(self) -> bool:
        feed = self.formulation.feed
        any_level = isinstance(feed, SteppedFeed) and feed.any_level
        return any_level or self.formulation.space.moves_elements

    def _least_rounds(self, descents: int) -> int:
        return super()._least_rounds(descents) if self.descends else 0

    def _solved(
        self, solver: Solver, formulation: Formulation, x: Variables, done: int
    ) -> Solution:
        limits = np.arange(len(formulation.terms)) > 0
        margins = _MARGIN_DB * done * limits / formulation.scales
        formulation = dataclasses.replace(formulation, bounds=formulation.bounds - margins)
        if self.descends:
            solver = solver if isinstance(solver, Descent) else Descent(sharpness=20.0)
            return super()._solved(solver, formulation, x, done)
        single = cast(formulation, np.float32)
        steps = int(
            np.clip(_POLISH_WORK / (single.work() + _STEP_WORK), 200, 20 * tree_size(x.weights))
        )
        start = Walker(_stacked([x]), np.array([[self.seed, done]], np.uint32))
        label = f"polishing, round {done + 1}"
        best = multistart(
            [FeedAnnealing(max_steps=steps, heat=0.0)],
            single,
            start,
            label=label,
            runtime=self.runtime,
        ).best
        x, value = jax.device_get(_completed(formulation, cast(best.x.x, np.float64)))
        return best._replace(x=x, value=value, status=Status.CONVERGED)


def _lost_db(rounded: Candidate, continuous: Candidate) -> float:
    return max(rounded.loss_db - continuous.loss_db, rounded.broken_db - continuous.broken_db)


def _annealing(steps: int, settings: int) -> FeedAnnealing:
    return FeedAnnealing(max_steps=steps, heat=0.5 * min(steps / (_STEPS_A_SETTING * settings), 1))


def _stacked(xs: list[Variables]) -> Variables:
    return cast(stack_trees(xs), np.float32)


def _designs(found: SearchResult) -> list[PyTree]:
    return [each.x for each in (found.best, *found.runners_up)]


def _dithered(formulation: Formulation, optima: Variables, key: Array) -> Variables:
    """One of the relaxed designs, and most often the best."""
    for_choice, for_noise = jax.random.split(key)
    chosen = jax.random.uniform(for_choice, (), np.float32) ** 3 * len(jax.tree.leaves(optima)[0])
    x = jax.tree.map(lambda leaf: leaf[chosen.astype(int)], optima)
    return x._replace(weights=discrete_feed(formulation).dithered(x.weights, for_noise))


@jax.jit
def _rounded(formulation: Formulation, x: Variables) -> Variables:
    return x._replace(weights=discrete_feed(formulation).rounded(x.weights, 1.0)[0])


@jax.jit
def _completed(formulation: Formulation, x: Variables) -> tuple[Variables, Array]:
    x = formulation.completed(x.positions, x.weights)
    return x, formulation(x).max()
