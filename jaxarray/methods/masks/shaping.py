"""Any mask, with free weights, free positions or both: a search from many starts, then moves from
the best designs, then a polish on the true extrema."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.measure.mask import Mask
from jaxarray.methods.masks.shaping_polish import Candidate, Polish
from jaxarray.methods.masks.shaping_residuals import MaskResiduals, Rows
from jaxarray.methods.masks.shaping_starts import Starts
from jaxarray.methods.masks.shaping_variables import Freedom, Variables, goal_of
from jaxarray.methods.method import Method, Proposal
from jaxarray.problem.mask import build_mask, mask_refusal
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.problem.weights import CONTINUOUS_KEYS, efficiency_floor, efficiency_notes
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.descent import Descent
from jaxarray.solvers.driver import Solution
from jaxarray.spaces.outline import OutlineSpace

_MAX_STARTS = 100_000
_MAX_ENTRIES = 5e7
_GENERATIONS = 8
_PARENTS = 8
_POLISHED = 3
_DISTINCT_DB = 0.02
_CONTENDING_DB = 0.4
_GOAL_WEIGHT = {"mask_violation": 0.5, "sidelobes": 0.15, "dynamic_range": 0.08}
_ROUNDS = ((0.5, 60), (2.0, 100), (8.0, 200), (32.0, 300), (128.0, 400))
"""The sharpness, in 1/dB, and the steps for 32 variables."""


def _run(problem: Problem, _: Table, runtime: Runtime) -> Proposal:
    mask, freedom, goal = build_mask(problem), Freedom.of(problem), problem.goal.minimize
    assert mask is not None
    rows, floor = _rows(problem, mask), efficiency_floor(problem)
    residuals = MaskResiduals.build(freedom, rows, floor, 0.3, _GOAL_WEIGHT[goal])
    starts = Starts(residuals, np.random.default_rng(problem.search.seed))
    count = problem.search.starts or _default_starts(residuals)
    given = [] if problem.start is None else [starts.given(problem.start)]
    finalists, spread = _search(starts, given, count, runtime)

    polish = Polish(freedom, mask, goal, rows, floor, runtime)
    if runtime.progress:
        runtime.progress("polishing", 0, 1, float(_in_goal_unit(goal, spread.min())))
    polished = _remembered(runtime, polish, finalists + jax.device_get(given))
    best, *others = sorted(map(polish.measured, polished), key=Candidate.rank)
    arrays = [best.array, *(other.array for other in others if other.rank()[0] <= best.rank()[0])]
    arrays = [array.replace(weights=array.weights / abs(array.weights).max()) for array in arrays]
    # A start that is this far behind is mostly penalty: it never came near the hard mask.
    failed = (spread > best.figure_db + 20) & (goal != "mask_violation" and mask.constrains)
    return Proposal(
        arrays[0],
        tuple(arrays[1:]),
        count,
        _in_goal_unit(goal, np.where(failed, np.inf, spread)) if not failed.all() else None,
        details={"efficiency": best.reached.efficiency, "min_efficiency": floor},
        notes=efficiency_notes(problem, best.reached.efficiency),
    )


def _rows(problem: Problem, mask: Mask) -> Rows:
    """A cut can afford more samples to a lobe than an area can."""
    samples = mask.sample(problem.nominal, 6)
    if len(samples) > 2000:
        samples = mask.sample(problem.nominal, 3)
    if len(samples) * len(problem.nominal) > _MAX_ENTRIES:
        raise InputError(
            f"array: {len(problem.nominal):,} elements at this mask's {len(samples):,} samples "
            "need more than 5 GB; use a smaller array or a smaller region"
        )
    return Rows.of(samples, problem.goal.minimize)


def _default_starts(residuals: MaskResiduals) -> int:
    """About the same work for any problem, between 8 and 512 starts."""
    rows, elements = len(residuals.rows.sign), len(residuals.freedom.nominal)
    step = rows * (40 + elements * (1 if residuals.matrix is not None else 12))
    return 8 * int(np.clip(3e6 / (step * math.sqrt(elements / 16)), 1, 64))


def _search(
    starts: Starts, given: list[Variables], count: int, runtime: Runtime
) -> tuple[list[Variables], np.ndarray]:
    """The best variables, and the figure in dB that each first start reached."""
    parents = min(_PARENTS, max(count // 4, 2))

    def race(xs: Iterable[Variables], label: str) -> tuple[list[Solution], np.ndarray]:
        batch = jax.tree.map(lambda *leaves: np.stack(leaves), *jax.device_get(list(xs)))
        longer = math.sqrt(max(sum(leaf[0].size for leaf in jax.tree.leaves(batch)) / 32, 1))
        rounds = [Descent(sharpness=s, max_steps=int(steps * longer)) for s, steps in _ROUNDS]
        residuals = dataclasses.replace(starts.residuals, weight=weight)
        found = multistart(
            rounds, *_cast((residuals, batch), np.float32), keep=0.4, finalists=parents,
            label=label, runtime=runtime,
        )  # fmt: skip
        solutions = _cast([found.best, *found.runners_up], np.float64)
        return [s._replace(value=s.value / weight) for s in solutions], found.spread / weight

    first = [*given, *starts.fresh(count - len(given))]
    # If the goal outweighs a hard constraint, the search ranks designs for an easier problem.
    for weight in starts.residuals.weight / np.array([1, 4, 16]):
        best, spread = race(first, "searching")
        unheld = weight * (best[0].value - goal_of(starts.residuals.freedom, best[0].x))
        if unheld < 0.03 or runtime.stopping:
            break
    idle = 0
    for _ in range(_GENERATIONS):
        if idle == 3 or runtime.stopping:
            break
        moved, _ = race(starts.moves([s.x for s in best], max(count // 2, 1)), "improving")
        idle = 0 if moved[0].value < best[0].value - _DISTINCT_DB else idle + 1
        best = _distinct(best + moved)[:parents]
    contenders = [s.x for s in best if s.value < best[0].value + _CONTENDING_DB]
    return contenders[: min(_POLISHED, parents // 2)], spread


def _distinct(solutions: list[Solution]) -> list[Solution]:
    """Best first. A design has many equivalent variables, so only its value tells it apart."""
    kept: list[Solution] = []
    for solution in sorted(solutions, key=lambda solution: solution.value):
        if not kept or solution.value > kept[-1].value + _DISTINCT_DB:
            kept.append(solution)
    return kept


def _remembered(runtime: Runtime, polish: Polish, xs: list[Variables]) -> list[Variables]:
    tree = jax.tree.structure(xs)
    found = runtime.remember(
        lambda: {str(index): leaf for index, leaf in enumerate(jax.tree.leaves(polish(xs)))}
    )
    return jax.tree.unflatten(tree, [found[str(index)] for index in range(len(found))])


def _cast(tree: Any, dtype: type) -> Any:
    def cast(leaf: Any) -> np.ndarray:
        leaf = np.asarray(leaf)
        return leaf.astype(
            {"f": dtype, "c": np.result_type(dtype, 1j)}.get(leaf.dtype.kind, leaf.dtype)
        )

    return jax.tree.map(cast, tree)


def _in_goal_unit(goal: str, decibels: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.power(10.0, decibels / 20) if goal == "dynamic_range" else decibels


def _refusal(problem: Problem) -> str | None:
    weights, positions = problem.vary.weights, problem.vary.positions
    if weights is None and positions is None:
        return "needs vary.weights or vary.positions"
    if problem.goal.minimize == "dynamic_range" and (weights is None or weights.phase_only):
        return "needs free amplitudes to minimize dynamic_range"
    if (problem.search.starts or 0) > _MAX_STARTS:
        return f"takes at most {_MAX_STARTS:,} search.starts"
    if weights and positions:
        in_plane = isinstance(problem.freedom, OutlineSpace)
        if in_plane and weights.max_step:
            return "cannot honour vary.weights.max_step where elements change their neighbours"
        if (weights.symmetric or weights.symmetric_amplitude) and not positions.symmetric:
            return "needs vary.positions.symmetric for symmetric weights"
    return mask_refusal(problem)


METHOD = Method(
    name="shaping",
    run=_run,
    goals=tuple(_GOAL_WEIGHT),
    needs=(),
    reads=(
        "beam.*", "shape.*", "limit.*", "element.*", "vary.positions.*", "search.starts",
        "search.start", *(f"vary.weights.{key}" for key in (*CONTINUOUS_KEYS, "min_efficiency")),
    ),
    refusal=_refusal,
)  # fmt: skip
