"""What may vary in a mask problem, as unbounded variables."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.model.array import AntennaArray
from jaxarray.model.phasor import phasor
from jaxarray.problem.problem import Problem
from jaxarray.solvers.driver import static
from jaxarray.spaces.line import LineSpace
from jaxarray.spaces.outline import OutlineSpace
from jaxarray.spaces.weight_set import WeightSet

Variables = dict[str, Any]

_WIDEST_RANGE_DB = 80.0
_DB_PER_WAVELENGTH = 30.0
"""What an overlap of elements counts for, beside a broken limit."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Freedom:
    """Makes an array from the variables "weights" and "positions".

    Attributes:
        beam: where fixed weights are steered to.
        widest_db: the most that the dynamic range may be, if the variable "goal" stands for it.
        mirrored: whether each free point of a plane has an image through the centre.
    """

    nominal: AntennaArray
    weights: WeightSet | None
    positions: LineSpace | OutlineSpace | None
    beam: Any
    widest_db: float | None
    mirrored: bool = static()

    @classmethod
    def of(cls, problem: Problem) -> "Freedom":
        free, widest_db = problem.vary.weights, None
        weights = None if free is None else free.allowed(problem.nominal)
        if weights is not None and problem.goal.minimize == "dynamic_range":
            widest_db = -20 * math.log10(weights.floor) if weights.floor else _WIDEST_RANGE_DB
        beam = np.zeros(3) if problem.beam is None else problem.beam.direction()
        mirrored = problem.vary.positions is not None and problem.vary.positions.symmetric
        return cls(problem.nominal, weights, problem.freedom, beam, widest_db, mirrored)

    def goal_db(self, x: Variables) -> Array:
        if self.widest_db is None:
            return x["goal"]
        return self.widest_db * jnp.sin(x["goal"] / 20) ** 2

    def place(self, free: Any) -> Array:
        """The positions for the variable "positions"."""
        if isinstance(self.positions, LineSpace):
            return jnp.pad(self.positions.positions(free)[:, None], [(0, 0), (0, 2)])
        if isinstance(self.positions, OutlineSpace):
            centre = jnp.zeros((len(self.nominal) % 2, 2), free.dtype)
            points = jnp.concatenate([free, centre, -free[::-1]]) if self.mirrored else free
            return jnp.pad(points, [(0, 0), (0, 1)])
        return self.nominal.positions

    def array(self, x: Variables) -> AntennaArray:
        positions = self.place(x["positions"])
        if self.weights is None:
            weights = self.nominal.weights * phasor(-positions @ self.beam)
        else:
            weights = self._allowed(x).weights(x["weights"])
        return self.nominal.replace(positions=positions, weights=weights)

    def variables(self, weights: Array, positions: Any, range_db: Array) -> Variables:
        """For the nearest allowed weights, within `range_db` if the dynamic range is the goal."""
        x = {"positions": positions, "goal": 0.0 * range_db, "level": 0.0 * range_db}
        if self.widest_db is not None:
            share = jnp.clip(range_db / jnp.maximum(self.widest_db, 1e-9), 1e-4, 1 - 1e-4)
            x["goal"] = 20 * jnp.arcsin(jnp.sqrt(share))
        return x if self.weights is None else x | {"weights": self._allowed(x).variables(weights)}

    def crowding(self, array: AntennaArray) -> Array:
        """Positive where two elements of a plane are too close, or one is outside its room."""
        if not isinstance(room := self.positions, OutlineSpace):
            return jnp.zeros(0, array.positions.dtype)
        points = array.positions[:, :2]
        first, second = np.triu_indices(len(points), 1)
        close = room.min_spacing - _length(points[first] - points[second])
        half = room.half_size
        outside = _length(points) - half[0] if room.round else jnp.abs(points) - half[None]
        return _DB_PER_WAVELENGTH * jnp.append(close, outside)

    def settled(self, x: Variables) -> Variables:
        """`x` without the trace of crowding that a penalty leaves."""
        if not isinstance(self.positions, OutlineSpace):
            return x
        points = self.positions.settle(array_of(self, x).positions[:, :2])
        if self.mirrored:
            points = (points - points[::-1]) / 2
        return x | {"positions": points[: len(x["positions"])]}

    def _allowed(self, x: Variables) -> WeightSet:
        assert self.weights is not None
        if self.widest_db is None:
            return self.weights
        return dataclasses.replace(self.weights, floor=10 ** (-self.goal_db(x) / 20))


def array_of(freedom: Freedom, x: Variables) -> AntennaArray:
    """The array, on the host."""
    positions, weights = jax.device_get(_varied(freedom, x))
    return freedom.nominal.replace(positions=positions, weights=weights)


def goal_of(freedom: Freedom, x: Variables) -> float:
    """The goal's figure that the variables claim, in dB."""
    return float(_goal_db(freedom, x))


_goal_db = jax.jit(Freedom.goal_db)


@jax.jit
def _varied(freedom: Freedom, x: Variables) -> tuple[Array, Array]:
    array = freedom.array(x)
    return array.positions, array.weights


def _length(vectors: Array) -> Array:
    return jnp.sqrt(jnp.sum(vectors**2, axis=-1) + 1e-20)
