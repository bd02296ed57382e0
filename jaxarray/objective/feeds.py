"""The feed that a problem describes."""

import dataclasses

import numpy as np

from jaxarray.problem.problem import Problem
from jaxarray.spaces.feed import Feed, FixedFeed, FreeFeed

_LEAST_AMPLITUDE = 1e-4
"""Of a feed whose amplitudes are bounded only from above: 80 dB is as good as off."""


def feed_of(problem: Problem, bounded: bool) -> Feed:
    """If `bounded`, no amplitude exceeds 1."""
    if problem.vary.weights is None:
        beams = [mode.ratio * mode.direction * bool(mode.problem.beam) for mode in problem.modes]
        return FixedFeed(np.array(beams))
    allowed = problem.allowed_weights
    if bounded and allowed.floor is None and allowed.fixed is None:
        allowed = dataclasses.replace(allowed, floor=_LEAST_AMPLITUDE)
    return FreeFeed(allowed)
