"""The positions in a plane that give fixed weights their lowest sidelobes."""

import dataclasses
import math

import jax
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array

from jaxarray.measure.field import shared_element
from jaxarray.methods.evolution import Member, Pool, Settings
from jaxarray.methods.method import SCANNED_PATTERNS, Method, Proposal
from jaxarray.methods.placement.effort import (
    POLISH_EXPONENTS,
    POOL_SIZE,
    Schedule,
    check_work,
    descents,
    finalists,
    search,
)
from jaxarray.methods.placement.plane_lobes import PlaneLobes, has_round_levels
from jaxarray.methods.placement.plane_region import bounds_of
from jaxarray.methods.placement.symmetric_starts import completed, symmetric_spaces
from jaxarray.methods.races import Races, batch, pool_of
from jaxarray.model.array import AntennaArray
from jaxarray.model.design import Design
from jaxarray.model.precision import cast
from jaxarray.model.steering import steer
from jaxarray.objective.evaluation import evaluate
from jaxarray.problem.beam import COORDINATES
from jaxarray.problem.problem import Problem
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.spaces.grid import GridSpace
from jaxarray.spaces.outline import OutlineSpace, PlanarSpace
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes

# Cells to a lobe along each axis, and to a block. The search's levels are then right to about
# 0.05 dB, with jumps that descent must step across; the polish's are smooth, and right to 0.005 dB.
_SEARCH_GRID, _SEARCH_JUMPS_DB = (4, 2), 0.05
_POLISH_GRID = 12, 1
_LARGE_STEP_WORK, _LARGE_POLISH_GRID = 4e8, (8, 1)
"""Where its steps would cost more, one design is polished, on a coarser grid and in float32."""
_SCHEDULES: tuple[Schedule, ...] = (
    ((6.0, 200), (25.0, 200), (120.0, 300)),
    ((12.0, 200), (40.0, 200), (120.0, 300)),
)
"""For starts and moves alike. Elements in a plane must push past each other, which takes hundreds
of steps at a low exponent. A race that drops starts sooner drops the best of a crowded aperture."""
_STEPS_PER_START = 330  # on average, after racing
_WORK_OF_SEARCH, _USUAL_STEP_WORK, _MOST_WORK = 3.5e12, 2e7, 2e13
"""A search whose steps cost the usual work gets the first in all. Others get less or more, as their
cost to one of `_WORK_EXPONENTS`, up to the third."""
_WORK_EXPONENTS = 0.35, 0.6
"""For cheaper steps, and for costlier ones, which would otherwise get too few generations."""
_WORK_OF_POLISH, _POLISH_STEPS = 2e11, (200, 1000)
# The penalty is soft while elements find their places, and then stiffens until none overlap.
_SEARCH_STIFFNESS = 30.0
_POLISH_STIFFNESS = (300.0, 3e3, 3e4)
_MARGIN_DB, _TIGHTENINGS, _MENDABLE_DB = 0.003, 2, 1.0
"""Limits are tightened by the first. If the exact pattern still breaks one, by less than the third,
they are tightened by that excess and the polish is repeated, up to so many times."""
_SYMMETRIC_SHARE = 0.6
"""Of the work, where symmetric starts are sought. They gain more than moves do."""
_USUAL_SIZE, _MOST_LONGER = 512, 4
"""More free elements take more steps to settle, as the root of their number, up to this factor."""
_SAME_RADIUS = 0.03
"""In wavelengths. Each element of two layouts that are one is this near the same radius."""
_HOPELESS_DB = 20.0
"""A start this far behind, or above the beam, is mostly penalty: it never kept the rules."""


def _run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    assert isinstance(problem.space, PlanarSpace)
    layouts, proposal = place(problem, problem.space, settings, runtime)
    return proposal.with_arrays([steered(problem, problem.space, x) for x in layouts])


def place(
    problem: Problem, space: PlanarSpace, settings: Settings, runtime: Runtime
) -> tuple[list[np.ndarray], Proposal]:
    """The variables of the best layouts, best first, and a proposal that lacks only its designs."""
    space = _narrowed(space, problem)
    given = [space.nearest(np.asarray(start.positions))[0] for start in problem.given_starts]
    levels = _Levels(problem, space)
    races, step_work = levels.races(runtime), levels.longer * levels.work(_SEARCH_GRID)
    growth = max((step_work / _USUAL_STEP_WORK) ** exponent for exponent in _WORK_EXPONENTS)
    work = min(_WORK_OF_SEARCH * growth, _MOST_WORK)
    if symmetric := _symmetric_starts(levels, settings, work, runtime):
        given, work = given + symmetric, work * (1 - _SYMMETRIC_SHARE)
    # A dense layout keeps the rings of its start, so a gain within the levels' error is no sign
    # that moves will find the best.
    pool, proposal = search(
        races, _STEPS_PER_START * step_work, problem, settings, cast(given, np.float32),
        work=work, least_gain_db=_SEARCH_JUMPS_DB,
    )  # fmt: skip
    pool = _polished(levels, pool, runtime)
    assert proposal.spread is not None
    lost = ~(proposal.spread < min(pool[0].value + _HOPELESS_DB, max(pool[0].value, 0) + 0.1))
    spread = None if lost.all() else np.where(lost, np.inf, proposal.spread)
    return [member.x for member in pool], dataclasses.replace(proposal, spread=spread)


def _symmetric_starts(
    levels: "_Levels", settings: Settings, work: float, runtime: Runtime
) -> list[np.ndarray]:
    """The best layouts of short searches in sectors, where those suit the problem."""
    problem, found = levels.problem, []
    if not levels.is_round or settings.generations == 0:
        return []
    spaces = symmetric_spaces(levels.space, max(problem.frequency_ratios))
    for space in spaces:
        own, share = _Levels(problem, space), work * _SYMMETRIC_SHARE / len(spaces)
        # So small a step is mostly fixed costs, which `work` leaves out.
        start_work = _STEPS_PER_START * max(own.work(_SEARCH_GRID), _USUAL_STEP_WORK)
        pool, _ = search(own.races(runtime), start_work, problem, settings, [], work=share)
        found += [
            completed(np.asarray(space.points(member.x)), levels.space) for member in pool[:2]
        ]
    return found


def steered(problem: Problem, space: PlanarSpace, variables: np.ndarray) -> AntennaArray:
    assert problem.beam is not None
    return steer(space.layout(variables, problem.nominal), problem.beam.direction())


def real_weights(problem: Problem, space: PlanarSpace) -> tuple[np.ndarray, ...]:
    """Those of each set, with a sum of 1."""
    if len(space.sets) > 1 or space.sets[0].elements != len(problem.nominal):
        return tuple(np.full(each.elements, 1 / each.elements) for each in space.sets)
    return ((problem.nominal.weights / problem.nominal.weights.sum()).real,)


def lobe_width(space: PlanarSpace) -> float:
    """In direction cosines at the array's own frequency."""
    return 1 / max(sum(2 * each.aperture.half_size.max() for each in space.sets), 2)


class _Levels:
    """A problem's levels in one space, at any fineness."""

    def __init__(self, problem: Problem, space: PlanarSpace) -> None:
        self.problem, self.space = problem, space
        self._parts = bounds_of(problem.cases), space, real_weights(problem, space)

    @property
    def is_round(self) -> bool:
        """Whether a turn of the layout changes no level."""
        (sidelobes, limits), _, weights = self._parts
        return has_round_levels([*sidelobes, *limits], weights)

    @property
    def size(self) -> int:
        """The number of elements that move of their own accord."""
        return sum(each.size for each in self.space.sets)

    @property
    def longer(self) -> float:
        """How many times the usual steps a descent takes."""
        return float(np.clip(math.sqrt(self.size / _USUAL_SIZE), 1, _MOST_LONGER))

    def on(self, grid: tuple[int, int]) -> PlaneLobes:
        return PlaneLobes.over(*self._parts, lobe_width(self.space) / grid[0], grid[1])

    def work(self, grid: tuple[int, int]) -> float:
        return PlaneLobes.work(*self._parts, lobe_width(self.space) / grid[0], grid[1])

    def races(self, runtime: Runtime) -> Races:
        check_work(self.work(_SEARCH_GRID))
        rough = dataclasses.replace(self.on(_SEARCH_GRID), stiffness=_SEARCH_STIFFNESS)
        rough = cast(rough, np.float32)
        rounds = [
            descents(tuple((p, int(steps * self.longer)) for p, steps in each), _SEARCH_JUMPS_DB)
            for each in _SCHEDULES
        ]
        return Races(
            rough,
            Partial(_draw, rough.space, self._places_by_weight()),
            Partial(type(rough.space).moved, rough.space),
            rounds,
            rounds,
            finalists,
            runtime,
            POOL_SIZE,
            signature=lambda points: np.sort(np.linalg.norm(points, axis=1)),
            same_design=_SAME_RADIUS,
        )

    def _places_by_weight(self) -> np.ndarray | None:
        """For each variable, its rank by strength: the strongest start nearest to the centre."""
        space, weights = self.space, self._parts[2][0]
        if type(space) is not OutlineSpace or space.max_gap is not None or not np.ptp(weights):
            return None
        strength = np.bincount(space.source, abs(weights) * space.turn.any(axis=1))
        return np.argsort(np.argsort(-strength, kind="stable"))


def _draw(space: PlanarSpace, places: Array | None, key: Array) -> Array:
    points = space.draw(key, 1.0)
    return points if places is None else points[places]


def _polished(levels: _Levels, pool: Pool, runtime: Runtime) -> Pool:
    """The best few, settled so that they keep the rules exactly; any that cannot be come last."""
    problem, space = levels.problem, levels.space
    limited = [case for case in problem.cases if case.mask and case.mask.limits]
    large = levels.work(_POLISH_GRID) > _LARGE_STEP_WORK
    grid, dtype = (_LARGE_POLISH_GRID, np.float32) if large else (_POLISH_GRID, np.float64)
    fine = dataclasses.replace(levels.on(grid), margin_db=_MARGIN_DB)
    steps = int(np.clip(_WORK_OF_POLISH / levels.work(grid) / 7, *_POLISH_STEPS))
    stages, pool = list(zip(_POLISH_STIFFNESS, POLISH_EXPONENTS, strict=True)), pool[:4]
    for _ in range(1 + _TIGHTENINGS):
        for stiffness, exponent in stages:
            if runtime.stopping:
                break
            fine = dataclasses.replace(fine, stiffness=stiffness)
            # The search ranks designs only roughly, so more of them get a short trial.
            count, trial = 1 if large else 2, [(exponent, steps // 4)] * (len(pool) > 2)
            found = multistart(
                descents((*trial, (exponent, steps)), pairs=48), cast(fine, dtype),
                cast(batch(pool if trial else pool[:count]), dtype),
                finalists=count, label="polishing", runtime=runtime,
            )  # fmt: skip
            pool = pool_of(found)
        settled = [space.settled(np.asarray(member.x, float)) for member in pool]
        ranked = sorted(
            ((*map(float, _rank(fine, x)), x) for x in settled), key=lambda each: each[:2]
        )
        pool = [Member(x, value) for _, value, x in ranked]
        if not limited or runtime.stopping:
            break
        design = Design.of(steered(problem, space, pool[0].x))
        excess = evaluate(design, limited, MaskViolation(), ()).goal.value
        if not _MARGIN_DB < excess < _MENDABLE_DB:
            break
        fine, stages = (
            dataclasses.replace(fine, margin_db=fine.margin_db + excess),
            stages[1:] or stages,
        )
    return pool


@jax.jit
def _rank(lobes: PlaneLobes, variables: Array) -> tuple[Array, Array]:
    return lobes.space.penalty(variables) > 1e-12, lobes(variables).max()


def _narrowed(space: PlanarSpace, problem: Problem) -> PlanarSpace:
    """With starts that fill no more of the aperture than is useful. One wider than the main lobe
    calls for only thins the elements, unless they need the space."""
    assert problem.beam and problem.beam.half_width
    if not isinstance(space, OutlineSpace) or space.on_line:
        return space
    width = math.sin(math.radians(min(problem.beam.half_width, 90)))
    for_the_beam = 0.85 / (width * abs(problem.beam.direction()[2]) + 1e-9)
    body = 0 if space.spacing.body is None else math.sqrt(np.prod(space.spacing.body))
    for_the_elements = 0.8 * max(space.spacing.least, body) * math.sqrt(space.elements)
    share = max(for_the_beam, for_the_elements) / min(space.aperture.half_size)
    bare = problem.array.layout != "outline" and not space.aperture.keep_outs
    return dataclasses.replace(space, spread=float(min(share, 1))) if bare else space


def refusal_of_levels(problem: Problem) -> str | None:
    """Why the pattern is not one even array factor times the pattern of an element, if so."""
    nominal = problem.nominal
    assert isinstance(problem.space, PlanarSpace)
    if len(nominal) < 2:
        return "needs two elements or more"
    if nominal.element is not None and shared_element(nominal) is None:
        return "needs elements that are alike, and face one way"
    total = nominal.weights.sum()
    if (
        abs(total) < 1e-6 * abs(nominal.weights).sum()
        or abs((nominal.weights / total).imag).max() > 1e-12
    ):
        return "needs weights that are in phase or opposed, and do not cancel"
    if len(problem.space.sets) > 1 and np.ptp((nominal.weights / total).real):
        return "needs equal weights on a virtual array"
    if not any(case.mask and case.mask.sidelobes for case in problem.cases):
        return "needs a sidelobe region"
    return None


def _refusal(problem: Problem) -> str | None:
    if not isinstance(problem.space, PlanarSpace) or isinstance(problem.space, GridSpace):
        return "places elements only in a plane, or among keep-outs or as a MIMO pair on a line"
    return refusal_of_levels(problem)


READS = (
    *(f"vary.positions.{key}" for key in ("min_spacing", "symmetric", "fixed_ends", "sectors")),
    *("vary.positions.keep_out.*", "vary.positions.pinned", "vary.positions.body"),
    *(f"beam.{key}" for key in (*COORDINATES, "scan")),
    *("limit.*", "element.*", "band.*", SCANNED_PATTERNS, "search.starts", "search.start"),
)
METHOD = Method(
    name="plane_placement",
    run=_run,
    goals=(Sidelobes,),
    needs=("vary.positions", "beam.half_width"),
    reads=READS,
    refusal=_refusal,
    settings=Settings,
)
