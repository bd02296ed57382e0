"""Thinning: exactly `active` elements on, equally driven, from tapered starts improved by swaps."""

import numpy as np

from jaxarray.methods.hardware.lattice_search import READS, LatticeSearch, Settings
from jaxarray.methods.hardware.members import check_active, elements_by_setting, paired
from jaxarray.methods.hardware.thinning_starts import ThinningStarts
from jaxarray.methods.method import Method, Proposal
from jaxarray.model.steering import steer
from jaxarray.problem.mask import build_mask, mask_refusal
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.lattices import Subsets
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes


def _run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    assert problem.vary.weights and problem.vary.weights.active
    active, mask = problem.vary.weights.active, build_mask(problem)
    check_active(active, np.ones(len(problem.nominal), bool))
    beam = np.zeros(3) if mask.beam is None else mask.beam
    drive = steer(problem.nominal.replace(weights=np.ones(len(problem.nominal), complex)), beam)
    members, held = paired(elements_by_setting(problem), active)
    ones, variables = -(-active // len(members)), members.shape[1]

    def values(order: np.ndarray) -> np.ndarray:
        return np.argsort(order) < ones

    search = LatticeSearch(problem, mask, drive, members, Subsets(ones, held), values)
    if ones in (held, variables):
        return Proposal.of(search.array(np.arange(variables)), notes=("There is only one choice.",))
    given = []
    if problem.start is not None:
        merit = np.abs(problem.start.weights)[members].sum(axis=0)
        merit[:held] = np.inf
        given.append(np.argsort(-merit, kind="stable").astype(np.int32))
    sampled = search.sample(real=True)
    samples = sampled.samples
    low = samples.sidelobe | (~samples.shaped & np.isfinite(samples.upper_db))
    offsets = samples.directions[low & ~samples.cross] - beam
    starts = ThinningStarts.build(drive.positions, members, offsets, ones, held)
    return search.run(sampled, starts, given, settings, runtime)


METHOD = Method(
    name="thinning",
    run=_run,
    goals=(Sidelobes, MaskViolation),
    needs=("vary.weights.active",),
    reads=READS,
    refusal=mask_refusal,
    settings=Settings,
)
