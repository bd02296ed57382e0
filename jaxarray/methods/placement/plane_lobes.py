"""The sidelobe level of a planar array with free positions, as an objective."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxarray.methods.placement.cell_tops import block_powers
from jaxarray.methods.placement.plane_region import SidelobeRegion
from jaxarray.model.grid import plane_field
from jaxarray.model.phasor import cos_sin
from jaxarray.solvers.driver import static
from jaxarray.spaces.outline import OutlineSpace


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class PlaneLobes:
    """The levels in decibels over a uv grid about the beam, and around the main lobe, each raised
    by a penalty on elements that overlap or leave their room. The elements are equally driven, so
    half of the plane will do.
    """

    room: OutlineSpace
    stiffness: float
    """The penalty's weight, in decibels for a square wavelength."""
    u: Any
    v: Any
    """The positive half of the v axis."""
    limits: Any
    skirt: Any
    """(points, 2), around the main lobe, which is too steep to interpolate."""
    elements: int = static()
    symmetric: bool = static()
    block: int = static()
    """The side of the squares of cells that give one level each."""

    @classmethod
    def over(
        cls,
        region: SidelobeRegion,
        step: float,
        block: int,
        room: OutlineSpace,
        stiffness: float,
        elements: int,
        symmetric: bool,
        dtype: type,
    ) -> "PlaneLobes":
        rows, half = (
            block * math.ceil((far / step + 1) / block)
            for far in region.radius + abs(region.centre)
        )
        u, v = step * (np.arange(rows + 2) - 0.5), step * (np.arange(half + 1) + 0.5)
        cells = np.stack(np.meshgrid(u[1:-1], np.r_[-v[::-1], v][1:-1], indexing="ij"), axis=-1)
        room = dataclasses.replace(room, half_size=np.asarray(room.half_size, dtype))
        skirt = region.skirt(step / 2)
        if not region.centre.any():  # the second half is the image of the first
            skirt = skirt[: len(skirt) // 2]
        limits = region.cell_limits(cells, step)
        u, v, limits, skirt = (part.astype(dtype) for part in (u, v, limits, skirt))
        return cls(room, stiffness, u, v, limits, skirt, elements, symmetric, block)

    @staticmethod
    def work(elements: int, region: SidelobeRegion, step: float, block: int) -> float:
        """Roughly, the time of a value and gradient, in the operations of a matrix product."""
        cells = 2 * math.prod((region.radius + abs(region.centre)) / step)
        return 1e6 + (12 * elements + 300 + 3600 / block**2) * cells + 150 * elements**2

    def points(self, variables: Any) -> Float[Array, "elements 2"]:
        """A symmetric array has each free element's image through the centre too."""
        if not self.symmetric:
            return variables
        centre = jnp.zeros((self.elements % 2, 2), variables.dtype)
        return jnp.concatenate([variables, centre, -variables[::-1]])

    def __call__(self, variables: Float[Array, "free 2"]) -> Float[Array, " samples"]:
        points = self.points(variables)
        x, y = points.T
        weights = jnp.full_like(x, 1 / self.elements)
        in_cells = block_powers(
            *plane_field(x, y, weights, self.u, self.v), self.limits, self.block
        )
        power = jnp.concatenate([in_cells, self._power_on_skirt(points)])
        return 10 * jnp.log10(power + 1e-20) + self.stiffness * self.room.penalty(points)

    def _power_on_skirt(self, points: Array) -> Array:
        # Written to first order in a move of zero, so that the gradient is two thin products.
        fixed = jax.lax.stop_gradient(points)
        u, v = self.skirt.T
        cos, sin = cos_sin(jnp.outer(fixed[:, 0], u) + jnp.outer(fixed[:, 1], v))
        move = jnp.vstack([math.tau * (points - fixed).T, jnp.ones_like(fixed[:, 0])])
        (cx, cy, c), (sx, sy, s) = move @ cos, move @ sin
        return ((c - u * sx - v * sy) ** 2 + (s + u * cx + v * cy) ** 2) / self.elements**2
