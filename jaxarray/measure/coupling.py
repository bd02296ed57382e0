"""What coupled ports send back, when the weights are the waves that drive them."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from jaxarray.errors import InputError
from jaxarray.measure.curves import Arc, cut
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.peaks import find_peaks
from jaxarray.measure.regions import Union
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction, theta_phi

_FLOOR = 1e-15


def active_reflection(scattering: ArrayLike, weights: ArrayLike) -> Any:
    """(S w)_n / w_n for weights of shape (..., ports); NaN at a port that is off. JAX in, JAX out.

    Args:
        scattering: the (ports, ports) matrix S.
        weights: the incident waves w.

    Returns:
        Each port's complex reflection coefficient, as a ratio and not in dB.

    >>> active_reflection([[0.1, 0.2], [0.2, 0.1]], [1, -1]).round(3).tolist()
    [-0.1, -0.1]
    """
    xp, drive, returned = _waves(scattering, weights)
    return xp.where(drive == 0, np.nan, returned / xp.where(drive == 0, 1, drive))


def accepted_power(scattering: ArrayLike, weights: ArrayLike) -> Any:
    """The share of the incident power that no port returns: 1 - |S w|^2 / |w|^2.

    Args:
        scattering: the (ports, ports) matrix S.
        weights: the incident waves w, (..., ports).

    Returns:
        A share from 0 to 1, for each set of weights.

    >>> import jaxarray as ja
    >>> round(float(ja.accepted_power([[0.1, 0.2], [0.2, 0.1]], [1, 1])), 2)
    0.91
    """
    _, drive, returned = _waves(scattering, weights)
    return 1 - (returned * returned.conj()).real.sum(-1) / (drive * drive.conj()).real.sum(-1)


@dataclasses.dataclass(frozen=True, eq=False)
class Ports:
    """The scattering matrix, and the beams for which the match counts.

    Attributes:
        beam: the unit vector of the beam that the weights make.
        scan: the directions to which it is also steered.
    """

    scattering: np.ndarray
    beam: np.ndarray
    scan: Union

    @classmethod
    def of(
        cls, scattering: np.ndarray, array: AntennaArray, beam: np.ndarray, scan: float
    ) -> "Ports":
        """With a scan in degrees, as for `analyze_coupling`."""
        arcs: list[Arc] = []
        if scan and _faces_outward(array):
            theta, phi = map(float, theta_phi(beam))
            arcs = [cut("phi", (phi - scan, phi + scan), theta)]
        elif scan:
            arcs = [cut("theta", (-scan, scan), phi) for phi in _scan_planes(array)]
        return cls(np.asarray(scattering, complex), beam, Union(tuple(arcs)))

    def steering(self, array: AntennaArray, step: float) -> np.ndarray:
        """Factors on the weights, (beams, ports): ones, and then along the scan, `step` radians
        apart."""
        return self._toward(array, np.r_[self.beam[None], self.scan.sample(step)])

    def worst(self, array: AntennaArray) -> tuple[float, str]:
        """The highest reflection of a driven port, in dB, and where it is."""
        weights = np.asarray(array.weights)
        levels = _decibels(active_reflection(self.scattering, weights))
        port = int(np.nanargmax(levels))
        found = [(float(levels[port]), f"at port {port + 1}")]

        def level(port: int, directions: np.ndarray) -> np.ndarray:
            shares = self.scattering[port] * weights / weights[port]
            return _decibels(self._toward(array, directions) @ shares)

        for port in map(int, np.flatnonzero(weights) if self.scan.parts else ()):
            peaks = find_peaks(functools.partial(level, port), self.scan, sample_step(array), 1)
            theta, phi = theta_phi(peaks.directions[0])
            where = f"at port {port + 1}, steered to theta {theta:.4g}, phi {phi:.4g}"
            found.append((float(peaks.levels[0]), where))
        return max(found, key=lambda pair: pair[0])

    def _toward(self, array: AntennaArray, directions: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * (directions - self.beam) @ np.asarray(array.positions).T)


@dataclasses.dataclass(frozen=True, eq=False)
class CouplingResult:
    """The match of a design, as it stands and with its beam steered.

    Attributes:
        reflection: (ports,), the complex active reflection coefficients.
        accepted: the share of the incident power that the array takes.
        accepted_alone: (ports,), the same with only that port driven.
        scan: for each steered beam, its direction, accepted power and worst reflection.
    """

    reflection: np.ndarray
    accepted: float
    accepted_alone: np.ndarray
    scan: list[dict[str, float]]

    def as_dict(self) -> dict[str, Any]:
        """The figures as JSON values; a port that is off has no reflection coefficient."""
        levels = _decibels(self.reflection)
        return {
            "ports": len(levels),
            "accepted_power": self.accepted,
            "accepted_power_alone": self.accepted_alone.tolist(),
            "active_reflection_db": [None if np.isnan(db) else db for db in levels.tolist()],
            "worst_active_reflection_db": float(np.nanmax(levels)),
            "scan": self.scan,
        }

    def describe(self) -> str:
        """The main figures, in a few lines."""
        levels, alone = _decibels(self.reflection), self.accepted_alone
        each = ", ".join(f"{share:.4f}" for share in alone)
        each = each if len(alone) <= 8 else f"{alone.min():.4f} to {alone.max():.4f}"
        port = np.nanargmax(levels)
        lines = [
            f"accepted power {self.accepted:.4f}; with one port driven, {each}",
            f"worst active reflection {levels[port]:.2f} dB, at port {port + 1}",
        ]
        if self.scan:
            least = min(self.scan, key=lambda beam: beam["accepted_power"])
            worst = max(beam["worst_active_reflection_db"] for beam in self.scan)
            lines.append(
                f"over the scan: accepted power falls to {least['accepted_power']:.4f} at theta "
                f"{least['theta_deg']:g}, phi {least['phi_deg']:g}; worst reflection {worst:.2f} dB"
            )
        return "\n".join(lines)


def analyze_coupling(
    scattering: ArrayLike,
    array: AntennaArray,
    scan: float = 0.0,
    beam: ArrayLike | tuple[float, ...] = (0.0, 0.0, 1.0),
) -> CouplingResult:
    """The match of an array whose elements are the ports, in order.

    Args:
        scattering: the (ports, ports) matrix, as from `read_touchstone`.
        array: whose weights are the incident waves.
        scan: steer the beam up to this many degrees from +z, in the xz and yz planes; or, if
            the elements face outward, this far to each side in azimuth.
        beam: the unit vector of the beam that the weights make now.

    Returns:
        The findings: each port's `reflection`, the `accepted` share of the power, and both over the
        `scan`.

    >>> import jaxarray as ja
    >>> round(ja.analyze_coupling([[0.1, 0.2], [0.2, 0.1]], ja.layouts.linear(2)).accepted, 2)
    0.91
    """
    matrix, weights = np.asarray(scattering), np.asarray(array.weights)
    reflection = active_reflection(matrix, weights)
    positions, beam = np.asarray(array.positions), np.asarray(beam, float)
    theta, phi = _scan_angles(array, scan, beam)
    steered = weights * np.exp(-2j * np.pi * (direction(theta=theta, phi=phi) - beam) @ positions.T)
    worst = np.nanmax(_decibels(active_reflection(matrix, steered)), axis=-1, initial=-np.inf)
    keys = "theta_deg", "phi_deg", "accepted_power", "worst_active_reflection_db"
    rows = np.column_stack([theta, phi, accepted_power(matrix, steered), worst]).tolist()
    return CouplingResult(
        reflection,
        float(accepted_power(matrix, weights)),
        1 - (np.abs(matrix) ** 2).sum(axis=0),
        [dict(zip(keys, row, strict=True)) for row in rows],
    )


def _scan_angles(array: AntennaArray, scan: float, beam: np.ndarray) -> tuple[np.ndarray, ...]:
    """Theta and phi of each steered beam, at most a degree apart."""
    if not 0 <= scan <= 90:
        raise InputError(f"scan is {scan:g}; give 0 to 90 degrees")
    offsets = np.linspace(-scan, scan, 2 * int(np.ceil(scan)) + 1 if scan else 0)
    if _faces_outward(array):
        theta, phi = np.rad2deg(
            [np.arctan2(np.hypot(*beam[:2]), beam[2]), np.arctan2(*beam[1::-1])]
        )
        return np.full_like(offsets, theta), (phi + offsets) % 360
    planes = _scan_planes(array)
    phis = [phi + 180.0 * (offsets < 0) for phi in planes]
    return np.tile(np.abs(offsets), len(planes)), np.concatenate(phis)


def _faces_outward(array: AntennaArray) -> bool:
    return array.orientations is not None and not np.allclose(array.orientations[:, 2, 2], 1)


def _scan_planes(array: AntennaArray) -> list[int]:
    """The phi of those of the xz and yz planes that the array extends in."""
    extents = np.ptp(array.positions, axis=0)
    return [phi for phi, extent in zip((0, 90), extents, strict=False) if extent > 1e-6] or [0]


def _waves(scattering: Any, weights: Any) -> tuple[Any, Any, Any]:
    xp = jnp if isinstance(scattering, jax.Array) or isinstance(weights, jax.Array) else np
    matrix, drive = xp.asarray(scattering), xp.asarray(weights)
    if matrix.shape != 2 * drive.shape[-1:]:
        raise InputError(
            f"the scattering matrix has shape {matrix.shape} and the weights {drive.shape}; "
            "give one port for each element"
        )
    if xp is np:
        return xp, drive, drive @ matrix.T
    return xp, drive, jnp.matmul(drive, matrix.T, precision="highest")


def _decibels(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(np.abs(values), _FLOOR))
