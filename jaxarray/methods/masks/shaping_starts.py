"""Starts for a mask problem: fresh ones, and moves from the best designs so far."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxarray.methods.masks.shaping_residuals import MaskResiduals, row_fields
from jaxarray.methods.masks.shaping_variables import Freedom, Variables, array_of, goal_of
from jaxarray.model.array import AntennaArray
from jaxarray.spaces.line import LineSpace
from jaxarray.spaces.outline import OutlineSpace

_MAX_TWISTED_ELEMENTS = 1024


@jax.jit
def _encode(residuals: MaskResiduals, weights: Any, positions: Any, range_db: Any) -> Variables:
    return residuals.completed(residuals.freedom.variables(weights, positions, range_db))


_complete = jax.jit(MaskResiduals.completed)
_positions = jax.jit(Freedom.place)
_scatter = jax.jit(OutlineSpace.scatter, static_argnums=2)
_spacing_variables = jax.jit(LineSpace.variables)


@dataclasses.dataclass(frozen=True)
class Starts:
    residuals: MaskResiduals
    random: np.random.Generator

    def given(self, array: AntennaArray) -> Variables:
        """The variables nearest to a design."""
        freedom, sizes = self.residuals.freedom, np.abs(array.weights)
        places = None
        if isinstance(freedom.positions, LineSpace):
            order = np.argsort(array.positions[:, 0])
            array = array.replace(weights=array.weights[order])
            x = array.positions[order, 0]
            places = _spacing_variables(freedom.positions, x - (x[0] + x[-1]) / 2)
        elif isinstance(freedom.positions, OutlineSpace):
            places = array.positions[: len(array) // (1 + freedom.mirrored), :2]
        range_db = 20 * np.log10(sizes.max() / sizes[sizes > 0].min())
        return _encode(self.residuals, array.weights + 0j, places, range_db)

    def fresh(self, count: int) -> Iterator[Variables]:
        """Weights matched to the wanted beam under a random phase, tapered and roughened."""
        freedom, rows, random = self.residuals.freedom, self.residuals.rows, self.random
        wanted = rows.reference & (rows.sign > 0)
        directions, level = rows.directions[wanted], 10 ** (rows.bound_db[wanted] / 20)
        array, fields = freedom.nominal, None
        in_phase = 0.5 if freedom.weights is not None and freedom.weights.real else 0.1
        for _ in range(count):
            places = self._places()
            if places is not None:
                array = array.replace(positions=np.asarray(_positions(freedom, places)))
            if fields is None or places is not None:
                fields = row_fields(array, rows)[wanted]
            middle = array.positions.mean(axis=0)
            offsets = array.positions - middle
            phase = 2 * np.pi * directions @ middle
            if random.random() > in_phase:
                phase += self._phase(directions, offsets)
            weights = (level * np.exp(1j * phase)) @ fields.conj()
            reach = np.sum(offsets**2, axis=1)
            weights *= np.exp(-(random.uniform(0, 2) ** 2) * reach / (2 * reach.max() + 1e-9))
            weights = self._roughened(weights, 10 ** random.uniform(-2, 0))
            yield _encode(self.residuals, weights, places, random.uniform(6, 24))

    def moves(self, parents: list[Variables], count: int) -> Iterator[Variables]:
        """Each is a parent with a twist in its pattern's phase, or with some variables shaken."""
        freedom, rows = self.residuals.freedom, self.residuals.rows
        twists = (
            rows.shaped.any()
            and freedom.weights is not None
            and len(freedom.nominal) <= _MAX_TWISTED_ELEMENTS
        )
        for rank, parent in enumerate(parents):
            share = len(range(rank, count, len(parents)))
            twisted = 2 * share // 3 if twists else 0
            if twisted:
                yield from self._twisted(parent, twisted)
            for _ in range(share - twisted):
                yield _complete(self.residuals, self._shaken(parent))

    def _places(self) -> np.ndarray | None:
        freedom, random = self.residuals.freedom, self.random
        if isinstance(line := freedom.positions, LineSpace):
            out = np.abs(np.linspace(0 if line.symmetric else -1, 1, line.size))
            rough = random.uniform(0, 0.6) * random.normal(size=line.size)
            return np.exp(rough + random.uniform(-0.3, 1.5) * (out**2 - 0.5))
        if isinstance(room := freedom.positions, OutlineSpace):
            count = len(freedom.nominal)
            points = np.asarray(_scatter(room, jax.random.key(random.integers(2**31)), count))
            return points[np.argsort(points[:, 0])[: count // 2]] if freedom.mirrored else points
        return None

    def _phase(self, directions: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The phase's slope says which part of the array serves a direction: one patch for all,
        or, as in a defocused lens, a part that moves across the array with the direction."""
        random, half = self.random, np.abs(offsets).max(axis=0)
        apart = directions - directions.mean(axis=0)
        sweep = random.uniform(-1.2, 1.2) * random.choice([1, 1, 1, -1], 3) * random.integers(2)
        chirp = np.pi * apart**2 @ (sweep * half / (np.abs(apart).max(axis=0) + 1e-9))
        sources = offsets[random.integers(len(offsets), size=random.choice([1, 1, 2, 4]))]
        sources = sources * random.uniform() * (1 - min(abs(sweep[0]), 1))
        drives = np.exp(random.normal(size=len(sources)) + 2j * np.pi * random.random(len(sources)))
        return chirp + np.angle(np.exp(2j * np.pi * apart @ sources.T) @ drives)

    def _roughened(self, weights: np.ndarray, strength: float) -> np.ndarray:
        noise = self.random.normal(size=(len(weights), 2)) @ [1, 1j]
        return weights + strength * np.abs(weights).mean() * noise

    def _twisted(self, parent: Variables, count: int) -> Iterator[Variables]:
        """A full turn of phase across one lobe of the shaped beam keeps the levels and changes
        the weights. On a uniform line it mirrors a root in the unit circle."""
        from scipy.linalg import solve

        freedom, rows, random = self.residuals.freedom, self.residuals.rows, self.random
        array = array_of(freedom, parent)
        fields = row_fields(array, rows)
        normal = fields.conj().T @ fields
        normal += 1e-3 * normal.diagonal().mean() * np.eye(len(array))
        back, pattern = solve(normal, fields.conj().T, assume_a="pos"), fields @ array.weights
        shaped, size = rows.directions[rows.shaped], np.ptp(array.positions, axis=0)
        range_db = goal_of(freedom, parent)
        for _ in range(count):
            turn = 1.0
            for _ in range(random.integers(1, 3)):
                first, second = shaped[random.integers(len(shaped), size=2)]
                across = (second - first) * size + 1e-12
                lobes = (rows.directions - first) * size @ across / np.linalg.norm(across)
                lobes = lobes + 1j * random.uniform(0.1, 0.7)
                turn = turn * lobes / lobes.conj()
            weights = array.weights + back @ (pattern * (turn - 1))
            yield _encode(self.residuals, weights, parent["positions"], range_db + 3)

    def _shaken(self, parent: Variables) -> Variables:
        """All variables a little, and a few a lot: that also flips signs and switches."""
        random = self.random
        gentle, few = 10 ** random.uniform(-1.7, -0.3), random.uniform(0, 3)

        def shake(values: np.ndarray) -> np.ndarray:
            if not np.ndim(values):
                return values
            chosen = random.random(len(values)) < few / len(values)
            strength = np.where(chosen, 1.5, gentle).reshape(-1, *[1] * (values.ndim - 1))
            return values + strength * random.normal(size=values.shape)

        child, allowed = jax.tree.map(shake, parent), self.residuals.freedom.weights
        if allowed is not None and allowed.off is not None:
            on = child["weights"]["on"] > 0.5
            if allowed.twin is not None:
                on = on[np.minimum(allowed.twin, np.arange(len(on)))]
            child["weights"]["on"] = 1.0 * on if on.any() else parent["weights"]["on"]
        return child
