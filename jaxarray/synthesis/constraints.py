"""Hold a design against the limits that its problem sets on the weights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # which imports scipy.spatial only if it is used

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.problem.problem import Problem
from jaxarray.spaces.weight_set import mirror_images, neighbour_steps

_SLACK = {"wavelengths": 1e-6, "dB": 1e-5, "degrees": 1e-4, "elements": 0}


class Constraint(NamedTuple):
    """A hard constraint, as a design keeps or breaks it."""

    name: str
    met: bool
    excess: float
    """By how much it is broken; negative where there is room to spare."""
    unit: str
    where: str

    def describe(self) -> str:
        if self.excess is None:  # as a report records NaN
            return f"the constraint on {self.name} is broken {self.where}"
        amount = f"{self.excess:.4g} {self.unit}".rstrip()
        return f"the constraint on {self.name} is broken by {amount} {self.where}"


def constraint(name: str, excess: float, unit: str, where: str, slack: float = 0.0) -> Constraint:
    """It is met if the excess is within the slack, which by default follows from the unit."""
    return Constraint(name, bool(excess <= (slack or _SLACK[unit])), float(excess), unit, where)


def worst_element(name: str, excess: np.ndarray, unit: str) -> Constraint:
    """From an excess for each element. Elements count from 1, like the rows of design.csv."""
    worst = int(np.argmax(excess))
    return constraint(name, excess[worst], unit, f"at element {worst + 1}")


def weight_constraints(problem: Problem, array: AntennaArray) -> Iterator[Constraint]:
    free, level, on = problem.vary.weights, _level(array.weights), array.weights != 0
    if (free is None or free.phase_only) and len(array) == len(problem.nominal):
        change = np.abs(level - _level(problem.nominal.weights))
        yield worst_element("fixed amplitudes", change, "dB")
    alive = np.ones(len(array), bool)
    if problem.alive is not None and len(array) == len(problem.alive):
        alive, driven = problem.alive, np.flatnonzero(on & ~problem.alive) + 1
        where = f"that are dead but driven, from element {driven[0]}" if len(driven) else ""
        yield constraint("array.off", len(driven), "elements", where)
    if free is None:
        return
    loss = np.where(on, -level, 0)
    if free.active:
        count = int(on.sum())
        yield constraint("active", abs(count - free.active), "elements", f"with {count} on")
        yield worst_element("equal drive", loss, "dB")
    if free.max_dynamic_range:
        over = (loss if free.off_below_db else -level * alive) - 20 * np.log10(
            free.max_dynamic_range
        )
        yield worst_element("max_dynamic_range", over, "dB")
    if free.off_below_db:
        yield worst_element("off_below_db", loss + free.off_below_db, "dB")
    if free.attenuation_db:
        settings = np.array(free.attenuation_db)
        # The strongest element may be on any setting, whatever the scale of the weights.
        misses = (
            scipy.spatial.KDTree(settings[:, None]).query((loss + top)[:, None])[0]
            for top in settings
        )
        yield worst_element("attenuation_db", min(misses, key=np.max), "dB")
    if free.real or free.phase_bits:
        states = 2 ** (free.phase_bits or 1)
        turned = array.weights * np.conj(array.weights[np.argmax(level)])
        miss = np.abs(np.angle(np.exp(1j * states * np.angle(turned)), deg=True)) / states
        name = "real" if free.real else "phase_bits"
        yield worst_element(name, np.where(on, miss, 0), "degrees")
    if free.max_step:
        reach = free.max_step ** -neighbour_steps(array.positions)
        least = 20 * np.log10((reach * 10 ** (level / 20)).max(axis=1))
        yield worst_element("max_step", np.where(alive, least - level, -np.inf), "dB")
    if free.symmetric or free.symmetric_amplitude:
        yield from _symmetry(problem, array)


def _symmetry(problem: Problem, array: AntennaArray) -> Iterator[Constraint]:
    free, weights, level = problem.vary.weights, array.weights, _level(array.weights)
    assert free is not None
    if problem.vary.positions and problem.array.layout == "linear":
        order = np.argsort(array.positions[:, 0])
        twin = order[::-1][np.argsort(order)]
    else:
        try:
            twin = mirror_images(array)
        except InputError:
            centred = array.positions - array.positions.mean(axis=0)
            yield worst_element(
                "symmetric positions",
                scipy.spatial.KDTree(centred).query(-centred)[0],
                "wavelengths",
            )
            return
    yield worst_element("symmetric amplitudes", np.abs(level - level[twin]), "dB")
    if free.symmetric and not free.active:  # equally driven elements are steered by their phases
        apart = np.abs(np.angle(weights * np.conj(weights[twin]) + 0.0, deg=True))
        yield worst_element("symmetric phases", apart, "degrees")


def _level(weights: np.ndarray) -> np.ndarray:
    """In dB below the strongest, with a floor under the rounding of those that are all but off."""
    return 20 * np.log10(np.maximum(np.abs(weights) / np.abs(weights).max(), 1e-9))
