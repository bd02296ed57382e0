"""The feed that a problem describes."""

import dataclasses

import numpy as np

from jaxarray.problem.problem import Problem
from jaxarray.problem.weights import FreeWeights
from jaxarray.spaces.feed import Feed, FixedFeed, FreeFeed
from jaxarray.spaces.shared_feeds import FeedWithDead, SharedAmplitudes, SteeredFeed
from jaxarray.spaces.subarrays import SubarrayFeed
from jaxarray.spaces.weight_set import WeightSet

_LEAST_AMPLITUDE = 1e-4
"""Of a feed whose amplitudes are bounded only from above: 80 dB is as good as off."""


def feed_of(problem: Problem, bounded: bool) -> Feed:
    """If `bounded`, no amplitude exceeds 1."""
    living = problem.living
    if "case.off" not in problem.stated():
        return _feed(problem, problem.allowed_weights, bounded)
    alive = None if (ever := np.max(living, axis=0)).all() else ever
    allowed = (problem.vary.weights or FreeWeights()).allowed(
        problem.nominal.replace(weights=problem.given_weights), alive
    )
    return FeedWithDead(_feed(problem, allowed, bounded), living, problem.given_weights)


def beam_steerings(problem: Problem) -> np.ndarray:
    """Where fixed weights are steered in each mode, (modes, 3); 0 in a mode without a beam."""
    return np.array([mode.steering * bool(mode.problem.beam) for mode in problem.modes])


def _feed(problem: Problem, allowed: WeightSet, bounded: bool) -> Feed:
    free, beams = problem.vary.weights, np.array([mode.steering for mode in problem.modes])
    if free is None:
        return FixedFeed(beam_steerings(problem))
    if bounded and allowed.floor is None and allowed.fixed is None:
        allowed = dataclasses.replace(allowed, floor=_LEAST_AMPLITUDE)
    feed: Feed = _each(allowed, free.per_case)
    if free.subarrays is not None and (free.per_case != "subarrays" or len(beams) > 1):
        feed = _subarrays(problem, allowed, beams)
    shared = free.per_case in ("steering", "none")
    if free.steers_elements:
        return SteeredFeed(feed, beams, shared)
    return SteeredFeed(feed, 0 * beams, shared) if free.per_case == "none" else feed


def _each(allowed: WeightSet, per_case: str) -> FreeFeed:
    if per_case != "phase":
        return FreeFeed(allowed)
    if allowed.is_subspace:
        allowed = dataclasses.replace(allowed, floor=0.0)
    return SharedAmplitudes(allowed)


def _subarrays(problem: Problem, allowed: WeightSet, beams: np.ndarray) -> SubarrayFeed:
    free, members = problem.vary.weights, problem.subarray_members
    assert free is not None
    count = free.subarrays if members is None else int(members.max()) + 1
    assert isinstance(count, int)
    factors = WeightSet(
        floor=None if allowed.floor is None else _LEAST_AMPLITUDE,
        fixed=None if allowed.fixed is None else np.ones(count),
        real=allowed.real,
    )
    # A difference beam may switch elements off, which no factor could switch on again.
    is_odd = [bool(mode.problem.beam and mode.problem.beam.kind != "sum") for mode in problem.modes]
    return SubarrayFeed(
        _each(factors, free.per_case),
        members,
        FreeFeed(allowed) if free.per_case == "subarrays" else None,
        allowed.floor,
        beams if free.per_case == "steering" and not free.steers_elements else None,
        count,
        int(np.argmin(is_odd)),
    )
