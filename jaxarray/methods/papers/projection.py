"""The intersection of sets: alternate between a mask and the weights that a feed allows."""

import dataclasses
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.measure.mask import Mask, MaskSamples, assess
from jaxarray.methods.method import Method, Proposal
from jaxarray.methods.papers.projection_sets import (
    SLACK_DB,
    MaskDemands,
    Rows,
    Weighting,
    is_cut,
    is_large,
    moved_onto,
    neighbours,
    project_each,
)
from jaxarray.methods.papers.projection_starts import StartPattern, Starts
from jaxarray.model.array import AntennaArray
from jaxarray.objective.requirements import efficiency_floor, efficiency_notes
from jaxarray.problem.beam import Beam
from jaxarray.problem.mask import build_mask, mask_refusal
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.problem.weights import CONTINUOUS_KEYS
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.projection import MISSED, Projection
from jaxarray.terms.dynamic_range import DynamicRange
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes

_STARTS, _LARGE_STARTS = 16, 2
_FIRST_RANGE = 4.0
"""The starts' dynamic range where that is the goal: a start should feel the feed's limit."""
_SINGLE_STARTS = ("unit", "mask_zero", "beams_zero")
_FINISHING_ROUNDS = 8


class Settings(Table):
    """The keys of [search] for this method."""

    start_pattern: StartPattern | None = None
    knots: int = Field(5, ge=1, le=32)
    back_projection: Literal["weighted", "unweighted"] = "weighted"
    weight_threshold_db: float = Field(0.0, ge=0)
    weight_slope: float = Field(100.0, gt=0)
    weight_peak: float = Field(100.0, ge=1)
    null_weight: float = Field(10.0, gt=0)
    damping: float | None = Field(None, ge=1e-12)
    relaxation: bool = True
    momentum: bool = True
    directions: Literal["extrema", "fixed"] = "extrema"
    density: float | None = Field(None, ge=0.5, le=256)
    inner_iterations: int = Field(10, ge=1, le=10_000)
    outer_iterations: int = Field(200, ge=1, le=1_000_000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        stated = self.stated()
        weighting = sorted(key for key in stated if key.startswith("weight_"))
        if weighting and self.back_projection == "unweighted":
            raise InputError(f'{weighting[0]} goes with back_projection = "weighted"; remove one')
        if "knots" in stated and self.start_pattern != "genetic":
            raise InputError('knots goes with start_pattern = "genetic"; add that, or remove it')
        return self

    def solver(self) -> Projection:
        return Projection(
            max_steps=self.outer_iterations,
            inner=self.inner_iterations,
            relaxation=self.relaxation,
            momentum=self.momentum,
        )


def sample_mask(array: AntennaArray, mask: Mask, settings: Settings) -> tuple[MaskSamples, int]:
    """The fixed rows and then any fine ones, and the number of fixed ones."""
    if settings.directions == "fixed":
        samples = mask.sample(array, settings.density or (4.0 if is_large(array) else 10.0))
        return samples, len(samples)
    fixed = mask.sample(array, settings.density or 2.0)
    fine = mask.sample(array, 32.0 if is_cut(fixed.directions) else 4.0 if is_large(array) else 6.0)
    columns = zip(vars(fixed).values(), vars(fine).values(), strict=True)
    return MaskSamples(*map(np.concatenate, columns)), len(fixed)


def pose(problem: Problem, settings: Settings, samples: MaskSamples, fixed: int) -> MaskDemands:
    """The problem as the solver sees it."""
    array, free = problem.nominal, problem.vary.weights
    assert free is not None
    fine = samples.take(np.arange(fixed, len(samples)))
    weighting = Weighting(settings.weight_threshold_db, settings.weight_slope, settings.weight_peak)
    allowed = problem.allowed_weights
    # The back projection measures distance in the pattern, and the feed's projection in the
    # weights. Where the feed's set is curved they then work against each other, unless damped.
    curved = isinstance(problem.goal_term, DynamicRange) or not allowed.is_subspace
    return MaskDemands(
        rows=Rows.of(samples, array, settings.null_weight),
        neighbours=neighbours(fine) if len(fine) else None,
        allowed=allowed,
        weighting=weighting if settings.back_projection == "weighted" else None,
        damping=settings.damping or (1.0 if curved else 1e-4),
        min_efficiency=efficiency_floor(problem),
        goal=problem.goal_term,
        extrema=min(len(build_mask(problem).sample(array, 1.0)), len(fine)),
    )


def _run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    array, mask, search = problem.nominal, build_mask(problem), problem.search
    pattern = _start_pattern(problem, settings)
    samples, fixed = sample_mask(array, mask, settings)
    demands, solver = pose(problem, settings, samples, fixed), settings.solver()
    if pattern is None:
        assert problem.start is not None
        starts = np.asarray(project_each(demands.allowed, problem.start.weights[None]))
    else:
        allowed = demands.allowed
        if isinstance(demands.goal, DynamicRange):
            allowed = dataclasses.replace(allowed, floor=max(allowed.floor or 0, 1 / _FIRST_RANGE))
        source = Starts(array, mask, allowed, search.seed, settings.knots, runtime)
        starts = source.draw(
            pattern, search.starts or (_LARGE_STARTS if is_large(array) else _STARTS)
        )
    if is_large(array) and runtime.stopping:  # even one step would take seconds to compile
        return Proposal.of(array.replace(weights=starts[0] / np.abs(starts[0]).max()))
    found = multistart(
        solver, demands, starts, finalists=2, keep=0.5, chunk=1, label="projecting", runtime=runtime
    )
    best = array.replace(weights=found.best.x)
    if settings.directions == "extrema" and not runtime.stopping:
        best = _finished(problem, settings, best, samples, fixed, runtime)
    spread = np.where(found.spread < MISSED / 2, found.spread, np.inf)
    best, *others = (
        array.replace(weights=weights / np.abs(weights).max())
        for weights in (best.weights, *(other.x for other in found.runners_up))
    )
    return Proposal.of(
        best,
        tuple(others),
        starts=len(starts),
        spread=10 ** (spread / 20) if isinstance(demands.goal, DynamicRange) else spread,
        details={"start_pattern": pattern, "iterations": int(found.best.evaluations)},
        notes=efficiency_notes(problem, assess(best, mask).efficiency),
    )


def _start_pattern(problem: Problem, settings: Settings) -> StartPattern | None:
    """None for the design in [search] start. Keys that would go unused are refused."""
    pattern, count = settings.start_pattern, problem.search.starts
    if problem.start is not None:
        if pattern or (count or 1) > 1:
            raise InputError(
                "search.start is the one start; remove start_pattern and starts, or it"
            )
        return None
    if problem.shape is None and pattern in ("genetic", "beams_linear", "beams_random"):
        raise InputError(
            f'search.start_pattern: "{pattern}" chooses the phase across a shape, and there is '
            'none; use "beams_zero" or "mask_random"'
        )
    if pattern in _SINGLE_STARTS and (count or 1) > 1:
        raise InputError(f'search.starts: "{pattern}" makes one start, not {count}; remove starts')
    if problem.shape and is_large(problem.nominal):
        # A real pattern suits free amplitudes, and a genetic search of a large array is slow.
        free = problem.vary.weights and problem.allowed_weights.is_subspace
        return pattern or ("beams_zero" if free and (count or 1) == 1 else "genetic")
    if problem.shape:
        return pattern or "genetic"
    return pattern or ("mask_random" if (count or 1) > 1 else "beams_zero")


def _finished(
    problem: Problem,
    settings: Settings,
    array: AntennaArray,
    samples: MaskSamples,
    fixed: int,
    runtime: Runtime,
) -> AntennaArray:
    """Move fine rows onto the true extrema and project again, until the mask holds on those."""
    mask, tried = build_mask(problem), []
    is_hard = not isinstance(problem.goal_term, MaskViolation)
    restore = dataclasses.replace(settings.solver(), stride=0.02, tolerance=np.inf)
    for _ in range(_FINISHING_ROUNDS):
        exact = assess(array, mask)
        tried.append((exact.violation.excess_db, array))
        if runtime.stopping or tried[-1][0] <= 1.9 * SLACK_DB or not is_hard:
            break
        samples = moved_onto(samples, fixed, exact.extrema)
        found = multistart(
            [restore], pose(problem, settings, samples, fixed), array.weights[None], chunk=1,
            label="finishing", runtime=runtime,
        )  # fmt: skip
        if found.best.value > MISSED / 2:
            break
        array = array.replace(weights=found.best.x)
    return min(tried, key=lambda pair: pair[0])[1]


METHOD = Method(
    name="projection",
    run=_run,
    goals=(Sidelobes, MaskViolation, DynamicRange),
    needs=("search.method", "vary.weights",),
    reads=(
        "element.*", "shape.*", "limit.*", "array.off", "search.starts", "search.start",
        *(f"beam.{key}" for key in Beam.model_fields if key not in ("scan", "kind", "axis")),
        *(f"vary.weights.{key}" for key in CONTINUOUS_KEYS),
    ),
    refusal=mask_refusal,
    settings=Settings,
)  # fmt: skip
