"""Free positions in a plane: an aperture to stay in, a spacing to keep, and a symmetry."""

import abc
import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxarray.model.array import AntennaArray, Data
from jaxarray.solvers.arrays import namespace
from jaxarray.solvers.driver import static
from jaxarray.spaces import outline_starts
from jaxarray.spaces.aperture import Aperture
from jaxarray.spaces.space import Space
from jaxarray.spaces.spacing import Spacing

_MOST_PUSHES, _PATIENCE = 20_000, 1000
"""Settling gives up after so many steps, or after so many that fail to halve the largest."""


class PlanarSpace(Space):
    """Its variables are points in the xy plane, (size, 2), in wavelengths. No parametrisation keeps
    points apart there, so a search pays `penalty`, and `settled` removes what is left."""

    @property
    @abc.abstractmethod
    def sets(self) -> tuple["OutlineSpace", ...]:
        """The array has an element at every sum of one point from each of these."""

    def split(self, variables: Data) -> list[tuple["OutlineSpace", Data]]:
        """Each set, with its own variables."""
        ends = np.cumsum([each.size for each in self.sets])
        return [(s, variables[end - s.size : end]) for s, end in zip(self.sets, ends, strict=True)]

    def penalty(self, variables: Data) -> Array:
        """The sum of the squares of all breaches."""
        found = jnp.zeros((), variables.dtype)
        for each, own in self.split(variables):
            points = jnp.asarray(each.points(own))
            found += each.spacing.penalty(points)
            found += (jnp.maximum(each.own_breaches(points), 0) ** 2).sum()
        return found

    def breaches(self, variables: Data) -> Array:
        sets = [(each, jnp.asarray(each.points(own))) for each, own in self.split(variables)]
        found = [[each.spacing.depths(points), each.own_breaches(points)] for each, points in sets]
        return jnp.concatenate(jax.tree.leaves(found))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class OutlineSpace(PlanarSpace):
    """Element i is at `fixed[i]`, plus variable `source[i]` turned about 0 by `turn[i]`. That one
    rule gives free and pinned elements, symmetry and rings.

    Attributes:
        origin: of the coordinates here, in the user's. Single precision needs it to be near.
        turn: a cosine and a sine; both are 0 for an element that does not move.
        sites: places that are allowed, evenly spread over one sector, nearest to 0 first.
        spread: the share of the aperture's width that starts fill.
        max_gap: if given, the elements are on a line in order along x, at most this far apart.
        size: the number of variables.
        sectors: the number of elements that each variable places.
        on_line: whether y is 0.
    """

    aperture: Aperture
    spacing: Spacing
    origin: Float[Data, " 2"]
    fixed: Float[Data, "elements 2"]
    source: Int[Data, " elements"]
    turn: Float[Data, "elements 2"]
    sites: Float[Data, "sites 2"]
    spread: float
    max_gap: float | None
    size: int = static()
    sectors: int = static()
    on_line: bool = static()

    @property
    def sets(self) -> tuple["OutlineSpace"]:
        return (self,)

    @property
    def elements(self) -> int:
        return len(self.fixed)

    def points(self, variables: Float[Data, "size 2"]) -> Float[Data, "elements 2"]:
        """The elements' places, from `origin`."""
        xp = namespace(variables, self.fixed)
        if self.size == self.elements and not self.on_line:
            return variables
        (x, y), (cos, sin) = xp.asarray(variables)[self.source].T, self.turn.T
        if self.on_line:
            return self.fixed + xp.stack([cos * x, xp.zeros_like(x)], axis=1)
        return self.fixed + xp.stack([cos * x - sin * y, sin * x + cos * y], axis=1)

    def layout(self, variables: Data, nominal: AntennaArray) -> AntennaArray:
        points = self.points(variables) + self.origin[None]
        return nominal.replace(positions=namespace(points).pad(points, [(0, 0), (0, 1)]))

    def own_breaches(self, points: Array) -> Array:
        """Those of every rule but the spacing."""
        outside = self.aperture.excess(points).ravel()
        return jnp.concatenate([outside, self.gap_breaches(points)])

    def gap_breaches(self, points: Data) -> Data:
        xp, gaps = namespace(points), points[1:, 0] - points[:-1, 0]
        return gaps[:0] if self.max_gap is None else xp.maximum(-gaps, gaps - self.max_gap)

    def nearest(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = positions[:, :2] - self.origin
        order = np.arange(len(points))
        if self.max_gap is not None:
            order = np.argsort(points[:, 0])
        elif self.size < self.elements:
            order = self._matched(points)
        return self._averaged(points[order]), order

    def draw(self, key: Array, taper: float) -> Array:
        return self._tidied(outline_starts.draw(self, key))

    def moved(self, key: Array, variables: Array, other: Array) -> Array:
        return self._tidied(outline_starts.moved(self, key, variables, other))

    def filling(self) -> np.ndarray:
        """Variables that spread the elements out to the aperture's edges, spaced or not."""
        sites, turns = np.asarray(self.sites), np.array([0, 4, 2, 6, 1, 5, 3, 7]) * np.pi / 4
        outermost = (sites @ [np.cos(turns), np.sin(turns)]).argmax(axis=0)
        even = np.linspace(0, len(sites) - 1, self.size).astype(int)
        return sites[list(dict.fromkeys([*outermost, *even[::-1]]))[: self.size]]

    def settled(self, variables: np.ndarray) -> np.ndarray:
        if self.max_gap is not None:
            return variables
        return _pushed_apart(self, variables, self.points, self._averaged)

    def settle(self, points: np.ndarray) -> np.ndarray:
        """Any number of free points, as `settled` would leave them."""
        return _pushed_apart(self, points, np.asarray, np.asarray)

    def _tidied(self, variables: Array) -> Array:
        if self.max_gap is None:
            return variables
        x = jnp.sort(-abs(variables[:, 0]) if self.sectors > 1 else variables[:, 0])
        return jnp.stack([x, jnp.zeros_like(x)], axis=1)

    def _averaged(self, points: np.ndarray) -> np.ndarray:
        """For each variable, the mean of its elements' points, turned back."""
        back = np.asarray(points) @ [1, 1j] * (np.asarray(self.turn) @ [1, -1j])
        counts = np.bincount(self.source, np.hypot(*np.asarray(self.turn).T)).round()
        x, y = (np.bincount(self.source, part) / counts for part in (back.real, back.imag))
        return np.column_stack([x, y * (not self.on_line)])

    def _matched(self, points: np.ndarray) -> np.ndarray:
        """Which of these points each element stands for, whatever their order."""
        z, turn = points @ [1, 1j], np.asarray(self.turn) @ [1, 1j]
        order, left = np.empty(len(z), int), np.ones(len(z), bool)

        def take(row: np.integer, place: complex) -> None:
            order[row] = np.where(left, abs(z - place), np.inf).argmin()
            left[order[row]] = False

        for row in np.flatnonzero(turn == 0):
            take(row, complex(*self.fixed[row]))
        for variable in range(self.size):
            first = z[left.argmax()]
            for row in np.flatnonzero((self.source == variable) & (turn != 0)):
                take(row, first * turn[row])
        return order


def _pushed_apart(
    space: OutlineSpace,
    variables: np.ndarray,
    points_of: Callable[[np.ndarray], Data],
    moves_of: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Nearby variables that keep every rule exactly, if pushing neighbours apart finds any."""
    variables, mark = np.array(variables, float), np.inf
    for attempt in range(_MOST_PUSHES):
        points = np.asarray(points_of(variables))
        variables += moves_of(np.asarray(space.aperture.confine(points)) - points)
        points = np.asarray(points_of(variables))
        if not np.isfinite(points).all():
            break
        pushes = space.spacing.pushes(points)
        largest = max(abs(pushes).max(), float(space.aperture.excess(points).max()) - 1e-8)
        if largest <= 0 or attempt == _MOST_PUSHES - 1:
            break
        if attempt % _PATIENCE == 0:
            if largest > mark / 2:
                break
            mark = largest
        variables += moves_of(pushes)
    return variables


def orbits(
    size: int, sectors: int, before: np.ndarray, centre: bool, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`fixed`, `source` and `turn`, for these rows: fixed ones, the variables, a centre, each
    sector's images in reverse, and more fixed ones. Opposites are then in mirrored rows."""
    own, turns = np.arange(size), np.exp(2j * np.pi * np.arange(sectors) / sectors).round(15)
    images = np.tile(own[::-1], sectors - 1)
    source = np.concatenate([[0] * len(before), own, [0] * centre, images, [0] * len(after)])
    turn = np.concatenate(
        [[0] * len(before), [1] * size, [0] * centre, turns[1:].repeat(size), [0] * len(after)]
    )
    fixed = np.concatenate([before, np.zeros((size * sectors + centre, 2)), after])
    return fixed, source.astype(np.int32), np.column_stack([turn.real, turn.imag])
