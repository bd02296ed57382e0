"""The sidelobe level of a planar array with free positions, as an objective."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.measure.regions import Area
from jaxarray.methods.placement.cell_tops import block_powers
from jaxarray.methods.placement.plane_region import (
    Bound,
    Points,
    cell_limits,
    edge_points,
    extent,
    outer_horizon,
    wedge,
)
from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.grid import Parts, plane_field
from jaxarray.model.phasor import cos_sin
from jaxarray.operators.cells import WeightTable
from jaxarray.operators.planar import Separable
from jaxarray.search.sizes import padded
from jaxarray.solvers.driver import static
from jaxarray.spaces.outline import OutlineSpace, PlanarSpace

_LIMIT_WEIGHT = 0.01
"""A decibel over a limit is penalised like an overlap of a tenth of a wavelength."""
_ALONG_A_CUT = 4
"""Points to a step on a cut, where nothing is interpolated."""
_SIDELOBE_MARGIN, _LIMIT_MARGIN = 1.0, 0.2
"""In steps from an edge. The main lobe is too steep to interpolate near."""


class Layer(NamedTuple):
    """Where some levels are read: in cells, as `cell_limits` has them, and at points."""

    cells: Float[Data, "limits u v"] | None
    points: Points


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class PlaneLobes:
    """The levels in decibels over a grid in k, and along the edges of the sidelobe region, each
    raised by a penalty on the rules of the space and on any limits.

    Attributes:
        weights: for each of the space's sets; they are real, and sum to 1.
        stiffness: the penalty's weight, in decibels for a square wavelength.
        v: the positive half of the v axis.
        spread: a non-uniform FFT onto the grid, where that is quicker than the factored kernel.
        margin_db: by how much the limits are drawn in.
        block: the side of the squares of cells that give one level each.
    """

    space: PlanarSpace
    weights: tuple[Float[Data, " elements"], ...]
    stiffness: float
    u: Float[Data, " u"]
    v: Float[Data, " v"]
    spread: Separable | None
    sidelobes: Layer
    limits: Layer | None
    margin_db: float
    block: int = static()

    @classmethod
    def over(
        cls,
        bounds: tuple[Sequence[Bound], Sequence[Bound]],
        space: PlanarSpace,
        weights: tuple[np.ndarray, ...],
        step: float,
        block: int,
    ) -> "PlaneLobes":
        """With no penalty yet. `bounds` are those of the sidelobes and of the limits."""
        everything = [*bounds[0], *bounds[1]]
        share = _share_of_lobes(everything, space, weights)
        u, v = _axes(everything, step, block, share)
        cells = np.stack(np.meshgrid(u[1:-1], np.r_[-v[::-1], v][1:-1], indexing="ij"), axis=-1)

        def layer(own: Sequence[Bound], margin: float) -> Layer:
            areas = any(isinstance(each.region, Area) for each in own)
            k, gain = edge_points(own, step / (2 if areas else _ALONG_A_CUT))
            if areas and block > 1:
                # A block's best sample may lie beyond the horizon, and hide a peak that is on it.
                rim = outer_horizon(own, step / 2)
                k, gain = np.c_[k, rim.k], np.r_[gain, rim.gain]
            needed = np.flatnonzero(abs(k[1]) <= share * np.hypot(*k) + step)
            needed = np.resize(needed, padded(len(needed)))
            limits = cell_limits(own, cells, step, margin) if areas else None
            return Layer(limits, Points(k[:, needed], gain[needed]))

        spread = None
        if (table := _table(space, u, v)) is not None:
            spread = Separable.of(table, np.eye(3)[:2], u, np.r_[-v[::-1], v])
        limits = layer(bounds[1], _LIMIT_MARGIN) if bounds[1] else None
        sidelobes = layer(bounds[0], _SIDELOBE_MARGIN)
        return cls(space, weights, 0.0, u, v, spread, sidelobes, limits, 0.0, block)

    @staticmethod
    def work(
        bounds: tuple[Sequence[Bound], Sequence[Bound]],
        space: PlanarSpace,
        weights: tuple[np.ndarray, ...],
        step: float,
        block: int,
    ) -> float:
        """Roughly, the time of a value and gradient, in the operations of a matrix product."""
        everything, elements = [*bounds[0], *bounds[1]], sum(map(len, weights))
        u, v = _axes(everything, step, block, _share_of_lobes(everything, space, weights))
        pairs = 150 * elements * min(elements, 400)
        if not any(isinstance(each.region, Area) for each in everything):
            return 1e6 + pairs + 100 * elements * _ALONG_A_CUT * len(u)
        cells, table = 2 * len(u) * len(v), _table(space, u, v)
        field = 12 * elements * cells if table is None else _spread_work(table, elements, u, v)
        return 1e6 + pairs + field + (300 + 3600 / block**2) * cells * (1 + bool(bounds[1]))

    def __call__(self, variables: Float[Array, "size 2"]) -> Float[Array, " samples"]:
        sets = [jnp.asarray(each.points(own)) for each, own in self.space.split(variables)]
        layers = [each for each in (self.sidelobes, self.limits) if each is not None]
        field = self._field(sets) if any(each.cells is not None for each in layers) else None

        def levels(layer: Layer) -> Array:
            power = jnp.asarray(layer.points.gain) ** 2
            for points, weights in zip(sets, self.weights, strict=True):
                power *= _power_at(points, weights, layer.points.k)
            if field is not None and layer.cells is not None:
                cells = block_powers(*field, jnp.asarray(layer.cells), self.block)
                power = jnp.concatenate([cells, power])
            return 10 * jnp.log10(power + 1e-20)

        penalty = self.space.penalty(variables)
        if self.limits is not None:
            excess = jnp.maximum(levels(self.limits) + self.margin_db, 0)
            penalty += _LIMIT_WEIGHT * (excess**2).sum()
        return levels(self.sidelobes) + self.stiffness * penalty

    def _field(self, sets: list[Array]) -> Parts:
        """On the grid. That of a virtual array is the product of its two sets'."""
        if self.spread is not None:
            array = AntennaArray(jnp.pad(sets[0], [(0, 0), (0, 1)]), self.weights[0])
            field = self.spread(array).reshape(len(self.u), -1)
            return field.real, field.imag
        (real, imag), *others = (
            plane_field(*points.T, jnp.asarray(weights), self.u, self.v)
            for points, weights in zip(sets, self.weights, strict=True)
        )
        for cos, sin in others:
            real, imag = real * cos - imag * sin, real * sin + imag * cos
        return real, imag


def _power_at(points: Array, weights: Data, k: Data) -> Array:
    # Written to first order in a move of zero, so that the gradient is two thin products.
    fixed, (u, v) = jax.lax.stop_gradient(points), k
    cos, sin = cos_sin(jnp.outer(fixed[:, 0], u) + jnp.outer(fixed[:, 1], v))
    move = jnp.vstack([math.tau * (points - fixed).T, jnp.ones_like(fixed[:, 0])]) * weights[None]
    (cx, cy, c), (sx, sy, s) = (jnp.matmul(move, part, precision="highest") for part in (cos, sin))
    return (c - u * sx - v * sy) ** 2 + (s + u * cx + v * cy) ** 2


def _share_of_lobes(
    bounds: Sequence[Bound], space: PlanarSpace, weights: tuple[np.ndarray, ...]
) -> float:
    """Of the v axis. Where the bounds are round, a symmetric array needs only one wedge."""
    return wedge(space.sets[0].sectors) if has_round_levels(bounds, weights) else 1.0


def has_round_levels(bounds: Sequence[Bound], weights: tuple[np.ndarray, ...]) -> bool:
    """Whether the same is asked all round a broadside beam, of equal weights."""
    even = not any(each.gain or each.centre.any() for each in bounds) and not np.ptp(weights[0])
    return even and isinstance(bounds[0].region, Area)


def _axes(
    bounds: Sequence[Bound], step: float, block: int, share: float
) -> tuple[np.ndarray, np.ndarray]:
    rows, half = (
        block * math.ceil((far / step + 1) / block) for far in extent(bounds) * [1, share]
    )
    return step * (np.arange(rows + 2) - 0.5), step * (np.arange(half + 1) + 0.5)


def _table(space: PlanarSpace, u: np.ndarray, v: np.ndarray) -> WeightTable | None:
    """For a non-uniform FFT, if that takes less work than the factored kernel."""
    if not isinstance(space, OutlineSpace) or space.on_line:
        return None
    corners = np.pad(space.aperture.outline.corners, [(0, 0), (0, 1)])
    table = WeightTable.of_scattered(corners, np.eye(3)[:2], np.array([u[-1], v[-1]]), moving=True)
    factored = 24 * space.elements * len(u) * len(v)
    return table if _spread_work(table, space.elements, u, v) < factored / 2 else None


def _spread_work(table: WeightTable, elements: int, u: np.ndarray, v: np.ndarray) -> float:
    return Separable.estimate(table.fill, elements, len(u), 2 * len(v))
