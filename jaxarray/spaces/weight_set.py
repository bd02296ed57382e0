"""The weights that a feed allows: a projection onto them, and a parametrisation of them."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.solvers.driver import static

_MAX_SMOOTH_ELEMENTS = 4096
_SAME_PLACE = 1e-4
"""In wavelengths."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class WeightSet:
    """The allowed weights, at any overall scale. Its methods work under `jit` and `vmap`.

    Attributes:
        floor: the least amplitude of an element that is on, over the largest. None: no limit.
        off: an amplitude below this share of the largest is switched off. None: never.
        fixed: (elements,), the amplitudes of a phase-only feed.
        reach: (elements, elements), the least ratio of two amplitudes that smoothness allows.
        twin: (elements,), the index of each element's mirror image, which shares its amplitude.
        twin_phase: whether twins share their phase too.
        real: whether every phase is 0 or 180 degrees.
        alive: (elements,), false for an element that is dead and stays off. None: none is.
    """

    floor: float | Array | None = None
    off: float | None = None
    fixed: Any = None
    reach: Any = None
    twin: Any = None
    twin_phase: bool = static(False)
    real: bool = static(False)
    alive: Any = None

    def project(self, weights: ArrayLike) -> Array:
        """Allowed weights near these, with the same power.

        Twins are averaged; amplitudes are switched off, clipped into the range and raised to meet
        their neighbours; real weights keep their amplitudes. Allowed weights stay as they are.

        >>> weights = WeightSet(floor=0.5).project(np.array([4, 1j]))
        >>> round(float(abs(weights[0] / weights[1])), 3)
        2.0
        """
        given = self._living(jnp.asarray(weights) + 0j)
        drive = (given + given[self.twin]) / 2 if self.twin_phase else given
        amplitude, phase = self._shared(jnp.abs(drive)), jnp.angle(drive)
        if self.real:
            # A common phase changes no level, so the signs are read along the weights' own axis.
            phase -= jnp.angle(jnp.sum(drive**2)) / 2
        amplitude = jnp.where(amplitude.max() > 0, amplitude / amplitude.max(), 1)
        on = True if self.off is None else amplitude >= self.off * (1 - 1e-6)
        on = on if self.alive is None else on & self.alive
        if self.floor is not None:
            amplitude = _within_range(amplitude, self.floor, on)
        allowed = self.from_polar(amplitude, phase, on).astype(given.dtype)
        return allowed * (jnp.linalg.norm(given) / jnp.linalg.norm(allowed))

    def from_polar(self, amplitude: Array, phase: Array, on: ArrayLike = True) -> Array:
        """Allowed weights from any phases, in radians, and amplitudes between `floor` and 1.

        This is the parametrisation for a solver that holds bounds itself.
        """
        amplitude = self._living(self._shared(amplitude))
        if self.reach is not None:
            amplitude = jnp.max(self.reach.astype(amplitude.dtype) * amplitude, axis=1)
        if self.fixed is not None:
            amplitude = self.fixed.astype(phase.dtype)
        if self.twin_phase:
            phase = phase[jnp.minimum(self.twin, jnp.arange(len(self.twin)))]
        turn = jnp.where(jnp.cos(phase) < 0, -1, 1) + 0j if self.real else jnp.exp(1j * phase)
        return self._living(jnp.where(on, amplitude, 0)) * turn

    def weights(self, variables: dict[str, Array]) -> Array:
        """Allowed weights from unbounded real variables, differentiably.

        Choices that are discrete have no gradient, and stay as `variables` made them: which
        elements are off and, where amplitudes are limited, the signs of real weights.
        """
        if self.is_subspace:
            drive = self._living(variables["real"] + 1j * variables.get("imag", 0))
            return (drive + drive[self.twin]) / 2 if self.twin_phase else drive
        floor, phase = 0 if self.floor is None else self.floor, variables["phase"]
        share = jnp.sin(variables["amplitude"]) ** 2 if self.fixed is None else jnp.ones_like(phase)
        return self.from_polar(floor + (1 - floor) * share, phase, variables.get("on", 1) > 0.5)

    def variables(self, weights: ArrayLike, margin: float = 1e-3) -> dict[str, Array]:
        """The variables of the projection of `weights`, scaled to a largest amplitude of 1.

        Amplitudes stay `margin` of their range inside its ends, where their gradient vanishes.
        """
        drive = self.project(weights)
        drive /= jnp.abs(drive).max()
        if self.is_subspace:
            return {"real": drive.real} | ({} if self.real else {"imag": drive.imag})
        variables = {"phase": jnp.angle(drive)}
        if self.fixed is None:
            floor = 0 if self.floor is None else self.floor
            share = (jnp.abs(drive) - floor) / jnp.maximum(1 - floor, 1e-12)
            variables["amplitude"] = jnp.arcsin(jnp.sqrt(jnp.clip(share, margin, 1 - margin)))
        if self.off is not None:
            variables["on"] = (drive != 0).astype(drive.real.dtype)
        return variables

    @property
    def is_subspace(self) -> bool:
        """Whether every sum of allowed weights is allowed."""
        unlimited = all(limit is None for limit in (self.floor, self.fixed, self.reach))
        return unlimited and (self.twin is None or self.twin_phase)

    def _living(self, values: Array) -> Array:
        return values if self.alive is None else jnp.where(self.alive, values, 0)

    def _shared(self, amplitude: Array) -> Array:
        return amplitude if self.twin is None else (amplitude + amplitude[self.twin]) / 2


def _within_range(amplitude: Array, floor: float | Array, on: ArrayLike) -> Array:
    """Amplitudes of at most 1, clipped at both ends to the range that changes them least.

    Raising the small ones alone is not the nearest point, and stalls the projection method sooner.
    """
    top = amplitude.max()
    for _ in range(3):  # Newton's steps on the squared change
        share = jnp.where(amplitude >= top, 1, on * (amplitude < floor * top) * floor)
        top = jnp.minimum(share @ amplitude / (share @ share), amplitude.max()).astype(top.dtype)
    return jnp.clip(amplitude / top, floor, 1)


def mirror_images(array: AntennaArray) -> np.ndarray:
    """The element that takes each one's place after half a turn about the array's boresight."""
    from scipy.spatial import KDTree

    points = array.positions - np.mean(array.positions, axis=0)
    about_z, about_x = np.array([-1, -1, 1]), np.array([1, -1, -1])
    faces_up = array.orientations is None or np.allclose(array.orientations[:, 2, 2], 1)
    for turn in (about_z, about_x) if faces_up else (about_x, about_z):
        miss, twin = KDTree(points).query(points * turn)
        own = np.arange(len(points))
        moves = (twin != own).any() or len(points) == 1
        if miss.max() < _SAME_PLACE and (twin[twin] == own).all() and moves:
            return twin
    raise InputError(
        "vary.weights: symmetry needs a layout that half a turn about z or x leaves unchanged, "
        "and this is not one; remove the symmetry"
    )


def neighbour_steps(positions: np.ndarray) -> np.ndarray:
    """The steps between every two elements, from neighbour to neighbour.

    Two elements are neighbours if no third is nearer to both than they are to each other.
    """
    from scipy.sparse.csgraph import shortest_path
    from scipy.spatial.distance import cdist

    if len(positions) > _MAX_SMOOTH_ELEMENTS:
        raise InputError(
            f"vary.weights.max_step: the array has {len(positions):,} elements; "
            f"smoothness takes at most {_MAX_SMOOTH_ELEMENTS:,}"
        )
    gaps = cdist(positions, positions)
    neighbours = np.zeros(gaps.shape, bool)
    for n, row in enumerate(gaps):
        nearest = np.argsort(row)[:32]
        detour = np.maximum(row[nearest, None], gaps[nearest]).min(axis=0)
        neighbours[n] = detour > row - _SAME_PLACE
    return shortest_path(neighbours, directed=False, unweighted=True)
