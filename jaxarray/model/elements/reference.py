"""The co-polar reference that suits an array's elements, where the user names none."""

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.elements.grid import rotated
from jaxarray.model.elements.pattern import Sketch
from jaxarray.model.elements.polarisation import jones_vector

Name = str | float

# In wavelengths. A patch's two feeds are nearer than this, and separate antennas seldom are.
_PORTS_APART = 0.2
_MOST_ELEMENTS = 100
# A Ludwig-3 reference with this share of the power in front is taken before theta and phi.
_ENOUGH = 0.8
# The power is smoothed over about 20 degrees, so that ripple does not move the beam.
_SHARPNESS = 12
_OFF_NORMAL, _ON_AXIS, _BEHIND = np.cos(np.radians([20, 15, 135]))


def choose_reference(
    sketch: Sketch, array: AntennaArray, boresight: np.ndarray | None, copolar: Name | None
) -> tuple[np.ndarray, Name]:
    """The frame about the boresight and the co-polar reference, as far as they are not given."""
    turns = np.eye(3)[None] if array.orientations is None else np.asarray(array.orientations)
    normal = turns[:, :, 2].mean(axis=0) if boresight is None else boresight
    normal = normal if boresight is not None or np.linalg.norm(normal) > 0.5 else np.eye(3)[2]
    frame = facing_frames(np.reshape(normal, (1, 3)), upright=False)[0]
    if copolar in ("theta", "phi") or (copolar is not None and boresight is not None):
        return frame, copolar
    toward, fields = _radiators(sketch, array, turns)
    samples = toward.reshape(-1, 3), fields.reshape(-1, 3)
    name = _strongest(*samples, frame) if copolar is None else copolar
    if boresight is not None or len(toward) == 1 or not np.allclose(toward, toward[:, :1]):
        return frame, name

    # All face one way, but a pattern from a solver may have its beam on any axis of the model.
    nearness = np.exp(_SHARPNESS * (toward[:, 0] @ toward[:, 0].T - 1))
    power = np.sum(np.abs(fields) ** 2, axis=(1, 2))
    smooth = nearness @ power
    beam = toward[smooth.argmax(), 0]
    for _ in range(10):  # to the top, between the samples
        beam = (np.exp(_SHARPNESS * (toward[:, 0] @ beam - 1)) * power) @ toward[:, 0]
        beam /= np.linalg.norm(beam) or 1
    on_normal = np.exp(_SHARPNESS * (toward[:, 0] @ frame[:, 2] - 1)) @ power
    if not (beam @ frame[:, 2] < _OFF_NORMAL and on_normal < 0.9 * smooth.max()):
        return frame, name
    beam = np.round(beam) if np.abs(beam).max() > _ON_AXIS else beam
    about_beam = facing_frames(beam[None], upright=False)[0]
    in_beam = samples[0], (fields * smooth[:, None, None] / smooth.max()).reshape(-1, 3)
    names = _ludwig_names(about_beam) if copolar is None else [copolar]
    losses = {one: 1 - _share(*in_beam, about_beam, one) for one in names}
    best, loss = (
        min(losses, key=lambda one: round(losses[one], 6)),
        1 - _share(*in_beam, frame, name),
    )
    # Straight behind its boresight, Ludwig-3 has no one direction.
    behind = beam @ frame[:, 2] < _BEHIND and name not in ("theta", "phi")
    return (about_beam, best) if behind or losses[best] < loss / 2 - 1e-6 else (frame, name)


def facing_frames(normals: np.ndarray, upright: bool = True) -> np.ndarray:
    """Axes as columns, with z on each normal; x is along phi if upright, and else along theta."""
    lengths = np.linalg.norm(normals, axis=-1)
    if normals.shape[1:] != (3,) or not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError("an element or a boresight faces no direction; give x, y, z, not all zero")
    theta, phi = _angles(normals)
    frames = np.stack(
        [
            direction(theta=theta + 90, phi=phi),
            direction(azimuth=phi + 90),
            direction(theta=theta, phi=phi),
        ],
        axis=-1,
    )
    frames[..., :2] = rotated(frames[..., :2], 90.0 * (upright & (theta > 1e-6))[:, None])
    return frames


def _angles(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    off_axis = np.hypot(x, y)
    phi = np.where(off_axis > 1e-9 * np.abs(z), np.arctan2(y, x), 0)
    return np.degrees(np.arctan2(off_axis, z)), np.degrees(phi)


def _radiators(sketch: Sketch, array: AntennaArray, turns: np.ndarray) -> Sketch:
    """The sketch on the array's axes, with the ports of one antenna summed as they are driven."""
    if sketch[1].shape[1] == 1 and (turns == turns[0]).all():
        turns = turns[:1]
    count = max(len(turns), sketch[1].shape[1])
    known = not any(isinstance(x, jax.core.Tracer) for x in (array.positions, array.weights))
    antennas = _antennas(np.asarray(array.positions)) if known and count > 1 else np.arange(count)
    kept = np.flatnonzero(antennas % (1 + antennas.max() // _MOST_ELEMENTS) == 0)
    turns = np.broadcast_to(turns, (count, 3, 3))[kept]
    toward, fields = (
        np.einsum("nij,knj->kni", turns, np.broadcast_to(part, (len(part), count, 3))[:, kept])
        for part in sketch
    )
    _, first, owner = np.unique(antennas[kept], return_index=True, return_inverse=True)
    if len(first) == len(kept) or not np.allclose(toward, toward[:, first[owner]]):
        return toward, fields
    positions, weights = (np.asarray(part)[kept] for part in (array.positions, array.weights))
    drive = weights * np.exp(2j * np.pi * np.vecdot(toward, positions))
    belongs = np.arange(len(first))[:, None] == owner
    return toward[:, first], belongs @ (fields * drive[..., None])


def _antennas(positions: np.ndarray) -> np.ndarray:
    """For each port, the number of the antenna that it belongs to."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(positions).query(positions, k=4, distance_upper_bound=_PORTS_APART)
    lowest = np.where(np.isfinite(distances), nearest, len(positions)).min(axis=1)
    return np.unique(lowest, return_inverse=True)[1]


def _strongest(toward: np.ndarray, fields: np.ndarray, frame: np.ndarray) -> Name:
    """A Ludwig-3 reference if one holds most of the power in front; else the best of all."""
    front, names = toward @ frame[:, 2] >= -1e-12, _ludwig_names(frame)
    shares = {name: _share(toward[front], fields[front], frame, name) for name in names}
    if max(shares.values()) < _ENOUGH or np.linalg.norm(fields[front]) < np.linalg.norm(fields) / 2:
        shares = {name: _share(toward, fields, frame, name) for name in (*names, "theta", "phi")}
    return max(shares, key=lambda name: round(shares[name], 6))


def _ludwig_names(frame: np.ndarray) -> list[Name]:
    across = [name for name, row in zip("xyz", frame, strict=True) if abs(row[2]) < 0.71]
    return [*across, "rhcp", "lhcp", 45.0, -45.0]


def _share(toward: np.ndarray, fields: np.ndarray, frame: np.ndarray, name: Name) -> float:
    """The part of the power that is co-polar; none, for an axis that lies along the boresight."""
    spherical = name in ("theta", "phi")
    frame = np.eye(3) if spherical else frame
    if name in ("x", "y", "z") and abs(frame["xyz".index(str(name)), 2]) > 1 - 1e-6:
        return 0.0
    theta, phi = _angles(toward @ frame)
    units = direction(theta=theta + 90, phi=phi), direction(azimuth=phi + 90)
    pairs = np.stack([np.vecdot(unit, fields @ frame) for unit in units], axis=-1)
    pairs = pairs if spherical else rotated(pairs, -phi)
    power = np.linalg.norm(pairs @ jones_vector(name, frame).conj()) ** 2
    return float(power / (np.linalg.norm(pairs) ** 2 or 1))
