"""The positions in a disc or rectangle that give equal weights their lowest sidelobes."""

import dataclasses
import functools
import math

import numpy as np
from jax.tree_util import Partial

from jaxarray.measure.mask import sidelobe_level
from jaxarray.methods.evolution import Settings
from jaxarray.methods.method import Method, Proposal
from jaxarray.methods.placement.effort import (
    BLUNT,
    FROM_A_MOVE,
    ON_SMOOTH_LEVELS,
    POOL_SIZE,
    check_work,
    descents,
    finalists,
    search,
    sharpen,
)
from jaxarray.methods.placement.plane_lobes import PlaneLobes
from jaxarray.methods.placement.plane_moves import draw_plane, move_plane
from jaxarray.methods.placement.plane_region import SidelobeRegion
from jaxarray.methods.races import Races
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.problem.mask import build_mask
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.spaces.outline import OutlineSpace
from jaxarray.terms.sidelobes import Sidelobes

# Cells to a lobe along each axis, and to a block. The search's levels are then right to about
# 0.1 dB, with jumps that descent must step across; the polish's are smooth, and right to 0.005 dB.
_SEARCH_GRID, _SEARCH_JUMPS_DB = (6, 3), 0.05
_POLISH_GRID = 12, 1
# The penalty is soft while elements find their places, and then stiffens until none overlap.
_SEARCH_STIFFNESS = 30.0
_POLISH_STIFFNESS = (300.0, 3e3, 3e4)


def _run(problem: Problem, effort: Settings, runtime: Runtime) -> Proposal:
    room, nominal, beam = problem.space, problem.nominal, problem.beam
    assert isinstance(room, OutlineSpace) and problem.vary.positions and beam and beam.half_width
    count, symmetric = len(nominal), problem.vary.positions.symmetric
    toward = beam.direction() * [1, 1, 1 if beam.direction()[2] >= 0 else -1]
    region = SidelobeRegion(toward, beam.half_width, 1 + math.sin(math.radians(beam.scan)))
    lobe = 1 / max(2 * max(room.half_size), 2)

    coarse, final = ((region, lobe / cells, block) for cells, block in (_SEARCH_GRID, _POLISH_GRID))
    work = check_work(PlaneLobes.work(count, *coarse))
    rough = PlaneLobes.over(*coarse, room, _SEARCH_STIFFNESS, count, symmetric, np.float32)
    rounds = functools.partial(descents, noise=_SEARCH_JUMPS_DB)
    races = Races(
        rough,
        Partial(draw_plane, rough, _useful_share(room, count, region)),
        None,
        [rounds(BLUNT), rounds(BLUNT[1:])],
        [rounds(schedule) for schedule in FROM_A_MOVE],
        finalists,
        runtime,
        POOL_SIZE,
        signature=lambda points: np.sort(np.linalg.norm(points, axis=1)),
        finish=(descents(ON_SMOOTH_LEVELS), dataclasses.replace(rough, block=1)),
        host_move=functools.partial(move_plane, room),
    )
    given = [
        room.nearest(np.asarray(start.positions))[0].astype(np.float32)
        for start in problem.given_starts
    ]
    pool, proposal = search(races, work, problem, effort, given)
    fine = PlaneLobes.over(*final, room, 0.0, count, symmetric, np.float64)
    stages = [dataclasses.replace(fine, stiffness=stiffness) for stiffness in _POLISH_STIFFNESS]
    polished = sharpen(stages, PlaneLobes.work(count, *final), pool, runtime)

    def array_of(variables: np.ndarray) -> AntennaArray:
        points = room.settle(np.asarray(fine.points(variables)))
        points = (points - points[::-1]) / 2 if symmetric else points
        return steer(nominal.replace(positions=np.pad(points, [(0, 0), (0, 1)])), beam.direction())

    # Settling moves elements a little, which can change the order.
    level = functools.partial(sidelobe_level, mask=build_mask(problem))
    return proposal.with_arrays(sorted((array_of(member.x) for member in polished), key=level))


def _useful_share(room: OutlineSpace, count: int, region: SidelobeRegion) -> float:
    """How much of the room's width starts should fill. An aperture wider than the main lobe calls
    for only thins the elements, unless they need the space."""
    for_the_beam = 0.85 / (
        math.sin(math.radians(min(region.half_width, 90))) * region.beam[2] + 1e-9
    )
    for_the_elements = 0.8 * room.min_spacing * math.sqrt(count)
    return float(min(max(for_the_beam, for_the_elements) / min(room.half_size), 1))


def _refusal(problem: Problem) -> str | None:
    if not isinstance(problem.space, OutlineSpace):
        return "places elements only in a disc or rectangle"
    if np.ptp(problem.nominal.weights.real) or np.ptp(problem.nominal.weights.imag):
        return "needs equal weights"
    if len(problem.nominal) < 2:
        return "needs two elements or more"
    return None


METHOD = Method(
    name="plane_placement",
    run=_run,
    goals=(Sidelobes,),
    needs=("vary.positions", "beam.half_width"),
    reads=(
        *("vary.positions.min_spacing", "vary.positions.symmetric"),
        *(f"beam.{key}" for key in ("angle", "axis_angle", "u", "v", "theta", "phi", "scan")),
        *("search.starts", "search.start"),
    ),
    refusal=_refusal,
    settings=Settings,
)
