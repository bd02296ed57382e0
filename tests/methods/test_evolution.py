"""The search loop, on a landscape whose designs are only values."""

import math

import numpy as np
import pytest

from jaxarray.methods.evolution import Budget, FreshStarts, Landscape, Member, evolve
from jaxarray.search.runtime import Runtime


class Scripted(Landscape):
    """Races of independent starts end at the listed values, and a move gains a fixed amount."""

    def __init__(self, values, gain):
        self.values, self.gain, self.races = iter(values), gain, ""

    def independent(self, count, rng):
        self.races += "i"
        value = next(self.values)
        return FreshStarts([Member(None, value)], np.full(count, value))

    def moved(self, pool, count, generation, rng):
        self.races += "m"
        return [Member(None, pool[0].value - self.gain)]


@pytest.mark.parametrize(
    ("gain", "stalled_db", "races", "best"),
    [
        (0.0, -0.05, "imimimmmm", -1.0),
        (0.1, -0.05, "immmmmmmm", -0.8),
        (0.0, math.inf, "immmmmmmm", 0),
    ],
)
def test_more_starts_are_drawn_only_while_moves_are_stalled(gain, stalled_db, races, best):
    landscape, rng = Scripted([0.0, 0.0, -1.0], gain), np.random.default_rng(0)
    budget = Budget(4, 4, generations=8, first_epoch=8, pool_size=4, stalled_db=stalled_db)
    pool, done = evolve(landscape, landscape.independent(4, rng), budget, rng, Runtime())
    assert (landscape.races, done) == (races, 8)
    assert pool[0].value == pytest.approx(best)
