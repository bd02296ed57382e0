"""What an aperture holds: places in it, and proven bounds on the number of elements."""

import math

import numpy as np

from jaxarray.model.array import MAX_ELEMENTS
from jaxarray.spaces.aperture import Aperture, Circle
from jaxarray.spaces.spacing import Spacing

_ROUNDING = 1e-9
_RASTER = 2**16
"""The most cells or nodes that an aperture is divided into."""
_MOST_TRIALS = 2**19
"""Candidate places, after which an aperture that is only a sliver gets fewer sites."""
_STRIDES = np.array([0.7548776662466927, 0.5698402909980532])
"""Their multiples cover a square evenly at every length (Roberts's R2 sequence)."""


def allowed(aperture: Aperture, points: np.ndarray, sectors: int) -> np.ndarray:
    """Those points that are in the aperture with all their images."""
    for turn in np.exp(2j * np.pi * np.arange(sectors) / sectors):
        z = points @ [1, 1j] * turn
        points = points[aperture.worst_excess(np.column_stack([z.real, z.imag])) <= _ROUNDING]
    return points


def sites(aperture: Aperture, count: int, sectors: int) -> np.ndarray:
    """So many places, evenly spread over one sector, nearest to 0 first; fewer in a sliver."""
    corners, trials = np.asarray(aperture.outline.corners), 2 * count
    while True:
        shares = (0.5 + np.arange(1, trials + 1)[:, None] * _STRIDES) % 1
        found = allowed(aperture, corners.min(axis=0) + shares * np.ptp(corners, axis=0), sectors)
        if len(found) >= count or trials > _MOST_TRIALS:
            break
        trials *= 4
    z = found[:count] @ [1, 1j]
    if sectors > 1:
        z *= np.exp(-1j * math.tau / sectors * ((np.angle(z) + 1e-9) // (math.tau / sectors)))
    z = z[np.argsort(abs(z))]
    return np.column_stack([z.real, z.imag * np.ptp(corners[:, 1]).astype(bool)])


def nodes(aperture: Aperture, pitch: float, offset: np.ndarray, sectors: int) -> np.ndarray | None:
    """Every node of a grid that is allowed; None if they are too many to list."""
    corners = (np.asarray(aperture.outline.corners) - offset) / pitch
    low, high = np.ceil(corners.min(axis=0) - 1e-6), np.floor(corners.max(axis=0) + 1e-6)
    if np.prod(high - low + 1) > _RASTER:
        return None
    steps = np.mgrid[low[0] : high[0] + 1, low[1] : high[1] + 1].reshape(2, -1).T
    return allowed(aperture, offset + pitch * steps, sectors)


def capacity(aperture: Aperture, spacing: Spacing) -> int:
    """No more elements than this fit. Fewer may not either."""
    least, corners = spacing.least, np.asarray(aperture.outline.corners)
    size, bounds = np.ptp(corners, axis=0), [float(MAX_ELEMENTS)]
    plain = not aperture.keep_outs and (aperture.round or len(corners) <= 4)
    if least and not size[1]:
        bounds.append(_grown(aperture, least / 2) / least)
        bounds.append(size[0] / least + 1)
    elif least:
        area, rim = _hull(aperture)
        bounds.append(2 * area / (math.sqrt(3) * least**2) + rim / (2 * least) + 1)  # Oler's bound
        if not plain:
            # Within least / sqrt(3) of itself, each element has a hexagon's area (Fejes Toth).
            bounds.append(_grown(aperture, least / math.sqrt(3)) / (math.sqrt(0.75) * least**2))
    if spacing.body is not None:
        bounds.append(np.prod(np.floor(size / spacing.body + _ROUNDING) + 1))
        bounds.append(_grown(aperture, np.hypot(*spacing.body) / 2) / np.prod(spacing.body))
    return int(min(bounds) + _ROUNDING)


def _hull(aperture: Aperture) -> tuple[float, float]:
    """The area and the perimeter of the outline's convex hull."""
    if isinstance(outline := aperture.outline, Circle):
        return math.pi * outline.radius**2, math.tau * outline.radius
    from scipy.spatial import ConvexHull

    hull = ConvexHull(outline.corners)
    return hull.volume, hull.area


def _grown(aperture: Aperture, margin: float) -> float:
    """At least the area that lies within `margin` of an allowed place; on a line, the length."""
    corners = np.asarray(aperture.outline.corners)
    axes = 1 + bool(np.ptp(corners[:, 1]))
    count = round(_RASTER ** (1 / axes))
    cell = (np.ptp(corners, axis=0)[:axes] + 2 * margin) / count
    index = np.indices((count,) * axes).reshape(axes, -1).T
    middles = np.pad(
        corners.min(axis=0)[:axes] - margin + (index + 0.5) * cell, [(0, 0), (0, 2 - axes)]
    )
    return float(
        np.sum(aperture.worst_excess(middles) <= margin + math.hypot(*cell) / 2) * cell.prod()
    )
