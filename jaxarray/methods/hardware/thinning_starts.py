"""Where thinning starts: a random density taper, which the iterative FFT then improves on a grid.

Both rank the variables, most wanted first.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxarray.model.array import Data
from jaxarray.solvers.driver import static

_ITERATIONS = 100
_OVERSAMPLING = 3
"""Bins of the FFT to a lobe."""
_OVERSHOOT = 2.5
"""A sidelobe is lowered by this many times its excess over the ceiling."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ThinningStarts:
    """A function from a random key to an ordering, for `Subsets(ones, held)`.

    Attributes:
        radius: (variables,), from 0 at the centre to 1 at the rim.
        cells: (2, members, variables), the elements' rows and columns. None: there is no grid.
        sidelobe: whether each bin of the FFT is a sidelobe.
    """

    radius: Data
    cells: Data | None
    sidelobe: Data | None
    ones: int = static()
    held: int = static()

    @classmethod
    def build(
        cls, positions: np.ndarray, members: np.ndarray, offsets: np.ndarray, ones: int, held: int
    ) -> "ThinningStarts":
        """`offsets` are the sidelobe samples' directions, less the beam's."""
        centred = positions - positions.mean(axis=0)
        radius = np.linalg.norm(centred / np.maximum(np.ptp(centred, axis=0), 1e-3), axis=1)
        radius = (radius / radius.max())[members[0]].astype(np.float32)
        if (grid := _grid(positions)) is None or not len(offsets):
            return cls(radius, None, None, ones, held)
        cells, pitch = grid
        size = np.where(cells.any(axis=0), _OVERSAMPLING * (cells.max(axis=0) + 1), 1)
        sidelobe = np.zeros(size, bool)
        for sign in (1, -1):
            sidelobe[*(np.rint(sign * offsets[:, :2] * pitch * size).astype(int) % size).T] = True
        return cls(radius, cells.T[::-1][:, members], sidelobe.T, ones, held)

    def __call__(self, key: Array) -> Array:
        noise, settings = jax.random.split(key)
        depth, level = jax.random.uniform(settings, (2,), jnp.float32)
        merit = jax.random.uniform(noise, self.radius.shape, jnp.float32)
        merit -= (0.3 + 1.5 * depth) * self.radius
        if self.cells is not None:
            merit = self._iterative_fft(merit, 0.1 + 0.5 * level)
        return jnp.argsort(-merit.at[: self.held].set(jnp.inf)).astype(jnp.int32)

    def _iterative_fft(self, merit: Array, level: Array) -> Array:
        """Keizer's loop: clip the sidelobes, transform back, and switch on the strongest elements.

        The switch here hardens gradually, because a hard one soon stops changing. `level` is
        relative to the mean sidelobe of random thinning.
        """
        assert self.cells is not None and self.sidelobe is not None
        cells, sidelobe = self.cells, self.sidelobe
        fill, members = self.ones / len(merit), cells.shape[1]
        shape = sidelobe.shape
        ceiling = level * (members * self.ones * (1 - fill)) ** 0.5

        def improve(merit: Array, hardness: Array) -> tuple[Array, None]:
            on = jnp.clip(0.5 + hardness * (merit - jnp.sort(merit)[-self.ones]), 0, 1)
            spectrum = jnp.fft.rfft2(jnp.zeros(shape, on.dtype).at[*cells].set(on[None]))
            over = jnp.maximum(1 - ceiling / jnp.maximum(jnp.abs(spectrum), 1e-9), 0)
            clipped = spectrum * (1 - _OVERSHOOT * over * sidelobe[:, : spectrum.shape[1]])
            return jnp.fft.irfft2(clipped, shape)[*cells].mean(axis=0), None

        hardness = jnp.linspace(1, 1.4, _ITERATIONS, dtype=merit.dtype)
        return jax.lax.scan(improve, merit, hardness)[0]


def _grid(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The elements' cells and the pitch, if they lie on a grid in xy that is not mostly empty."""
    offsets = positions - positions.min(axis=0)
    gaps = np.diff(np.sort(offsets[:, :2], axis=0), axis=0)
    pitch = np.minimum(np.where(gaps > 1e-6, gaps, np.inf).min(axis=0), 1e6)
    cells = offsets[:, :2] / pitch
    on_grid = np.abs(cells - cells.round()).max() < 1e-2 and offsets[:, 2].max() < 1e-6
    if on_grid and np.prod(cells.max(axis=0) + 1) <= 8 * len(cells):
        return cells.round().astype(int), pitch
    return None
