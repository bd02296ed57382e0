"""Atluri's method (1988): positions and weights of a line by alternating least squares."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from jaxarray.errors import InputError
from jaxarray.measure.fit import radius_of
from jaxarray.methods.fitting.fit_placement import placement_of
from jaxarray.methods.method import Method, Proposal
from jaxarray.methods.papers.atluri_steps import TESTS, Atluri, CosineSeries, Line, Test
from jaxarray.model.array import AntennaArray
from jaxarray.problem.positions import BASIC_KEYS
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.problem.target import Target
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.driver import Status
from jaxarray.terms.fit_error import FitError

_MAX_ORDER = 4000


class Settings(Table):
    """`terms` and `rows` are the thesis's M and M1; `Atluri` describes the rest."""

    terms: int | None = Field(None, ge=0, le=_MAX_ORDER)
    rows: int | None = Field(None, ge=0, le=2 * _MAX_ORDER)
    iterations: int = Field(1000, ge=1, le=10_000_000)
    alpha: float = Field(0.0, ge=0)
    beta: float = Field(1e-4, gt=0)
    factor: float = Field(0.25, gt=0)
    max_current_ratio: float | None = Field(None, ge=1)
    norm: Literal["l1", "l2"] = "l2"
    long_step: Literal["regularise", "scale", "clip"] = "regularise"
    regularise_after: tuple[Test, ...] = TESTS
    control: Literal["factor", "beta"] = "factor"


def run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    assert problem.target
    wanted, line = problem.target.wanted(problem.nominal), placement_of(problem, 0.0)
    assert line
    reach = math.tau * max(wanted.radius, radius_of(problem.nominal))
    terms = settings.terms
    if terms is None:
        terms = min(math.ceil(reach + 4 * math.cbrt(reach)), settings.rows or _MAX_ORDER)
    rows = math.ceil(1.5 * terms) if settings.rows is None else settings.rows
    if rows < (least := max(terms, math.ceil(math.tau * line.radius))):
        raise InputError(
            f"search.rows: found {rows}; give at least {least}, to cover both terms and the "
            "orders that this aperture radiates"
        )
    first = (problem.nominal if problem.start is None else problem.start).positions[:, :1]
    count, rng = problem.search.starts or 1, np.random.default_rng(problem.search.seed)
    shakes = [0, *rng.normal(0, 0.2, (count - 1, *first.shape))]
    positions = np.array([line.settle(first + shake)[:, 0] for shake in shakes])
    solver = Atluri(
        max_steps=20 * settings.iterations,
        spacing=problem.space,  # type: ignore[arg-type]
        **settings.model_dump(exclude={"terms", "rows"}),
    )
    series, starts = CosineSeries.of(wanted.field, terms, rows), Line(positions, 0j * positions)
    found = multistart(solver, series, starts, chunk=1 if count < 8 else None, runtime=runtime)
    best, *others = (AntennaArray.at(*end.x) for end in (found.best, *found.runners_up))
    stalled = found.best.status == Status.STALLED
    notes = ("The iteration ended early: no step passed the tests.",) * bool(stalled)
    details = {"terms": terms, "rows": rows, "residual": float(found.best.value)}
    return Proposal.of(best, tuple(others), count, found.spread, details=details, notes=notes)


def _refusal(problem: Problem) -> str | None:
    assert problem.target
    if problem.array.layout != "linear":
        return "needs the linear layout"
    wanted = problem.target.wanted(problem.nominal)
    if math.tau * max(wanted.radius, radius_of(problem.nominal)) > 0.9 * _MAX_ORDER:
        return f"takes arrays within {0.9 * _MAX_ORDER / math.tau:.0f} wavelengths of the origin"
    return "needs the target's phase" if wanted.magnitude_only else None


METHOD = Method(
    name="atluri",
    run=run,
    goals=(FitError,),
    needs=("search.method", "target", "vary.positions", "vary.weights"),
    reads=(
        *BASIC_KEYS, "search.starts", "search.start", "target.design.*",
        *(f"target.{key}" for key in Target.model_fields if key != "region"),
    ),
    refusal=_refusal,
    settings=Settings,
)  # fmt: skip
