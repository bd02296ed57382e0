"""From samples of a pattern to its spline, on the host."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from jaxtyping import ArrayLike

from jaxarray.errors import InputError, advise
from jaxarray.model.directions import direction
from jaxarray.model.elements.completion import (
    FEW_CUTS_DEGREES,
    Completed,
    Unsampled,
    complete,
    reaches_pole,
)
from jaxarray.model.elements.coverage import SPHERE, Coverage
from jaxarray.model.elements.grid import holes, rotated, to_grid
from jaxarray.model.elements.table import MAX_SAMPLES, PartialTable, TablePattern
from jaxarray.notes import note

# A spline forgets its end conditions by a factor of 3.7 a sample.
_OVERLAP = 10
_ON_AXIS = 0.25
"""Part of a symmetric pattern seems to have its phase centre up to this far off the z axis."""
_MAX_DETAIL = 200, 100_000
"""In wavelengths: for a solid angle, and for a single cut, which is cheap to search finely."""


def tabulate(
    theta: ArrayLike,
    phi: ArrayLike,
    field: ArrayLike,
    e_phi: ArrayLike | None = None,
    *,
    centre: ArrayLike | None = None,
    unsampled: Unsampled | None = None,
) -> TablePattern:
    """The pattern through complex samples, interpolated by cubic splines.

    Args:
        theta, phi: the grid's axes in degrees, in any order and at any spacing. Theta may be
            signed, and phi may repeat its seam.
        field: (theta, phi), or (elements, theta, phi) for a pattern each. A scalar pattern, or
            E-theta if `e_phi` is given.
        e_phi: E-phi, in the shape of `field`.
        centre: the phase centre in wavelengths, which is taken out while interpolating and then
            put back. By default, it is found from the samples.
        unsampled: what holds in the directions left out: "mirrored" in the xz and yz planes,
            "revolved" about z from a single cut, "zero", or "unknown". By default a quadrant, a
            half or two principal cuts are mirrored, a hemisphere stands on a ground plane, and
            the rest is unknown. A note says what was assumed.

    Returns:
        A `Pattern`, for `with_element`.

    >>> tabulate([0, 90, 180], [0, 120, 240], [[1, 1, 1], [0.5, 0.5, 0.5], [0, 0, 0]]).count
    1
    """
    theta, phi = (np.atleast_1d(np.asarray(axis, float)) for axis in (theta, phi))
    parts = [np.asarray(part, complex) for part in (field, e_phi) if part is not None]
    shape = theta.shape + phi.shape
    if any(p.shape[-2:] != shape or p.shape != parts[0].shape or p.ndim > 3 for p in parts):
        found = " and ".join(str(part.shape) for part in parts)
        raise InputError(f"the samples have shape {found}; give {shape}, or that for each element")
    if not all(np.isfinite(part).all() and part.size for part in (theta, phi, *parts)):
        raise InputError("an angle or a sample is missing, NaN or infinite; give finite numbers")
    values = np.stack(parts, axis=-1).reshape(-1, math.prod(shape), len(parts)).swapaxes(0, 1)
    grid = to_grid(theta.repeat(len(phi)), np.tile(phi, len(theta)), values)
    return from_grid(*grid, centre, unsampled)


def from_grid(
    theta: np.ndarray,
    phi: np.ndarray,
    values: np.ndarray,
    centre: ArrayLike | None = None,
    unsampled: Unsampled | None = None,
    name: str = "the pattern",
) -> TablePattern:
    """The same, from what `to_grid` gives. Its notes begin with `name`."""
    from scipy.interpolate import BSpline

    one_cut = len(theta) == 1 or len(phi) <= 2
    _check(theta, max(len(phi), 36), np.nan_to_num(values))
    toward = direction(theta=theta[:, None], phi=phi)
    centres = _centres(theta, phi, values) if centre is None else np.asarray(centre, float)
    centres = np.broadcast_to(centres, (values.shape[2], 3)).copy()
    values = values * np.exp(-2j * np.pi * toward @ centres.T)[..., None]
    done = complete(theta, phi, values, unsampled)
    theta, phi, values, closed = done[:4]
    if closed and np.diff(phi, append=phi[0] + 360).max() > FEW_CUTS_DEGREES:
        phi, values = _between_cuts(theta, phi, values)
    fields = _one_at_poles(theta, _cartesian(theta, phi, values))
    detail = min(_detail(theta, phi, fields), float(_MAX_DETAIL[one_cut]))
    limits = [[theta[0], done.last_theta], [phi[0], phi[0] + 360 if closed else phi[-1]]]
    phi_knots, coefficients = _spline(*(_wrap(phi, fields) if closed else (phi, fields)), axis=1)
    # A cut goes on through a pole, on the opposite side.
    for end, pole, inward in ((0, 0, 1), (-1, 180, -1)) if closed else ():
        if reaches_pole(inward * (theta[::inward] - pole)):
            rows = np.flatnonzero((theta >= 0) & (theta <= 180) & (theta != pole))
            rows = rows[::inward][:_OVERLAP]
            opposite = BSpline(phi_knots, coefficients[rows], 3, axis=1)
            around, _ = _wrap(phi, fields[:0])
            _, beyond = _spline(around, opposite(phi[0] + (around - phi[0] + 180) % 360), axis=1)
            theta = np.r_[theta, 2 * pole - theta[rows]]
            order = np.argsort(theta)
            theta, coefficients = theta[order], np.concatenate([coefficients, beyond])[order]
            limits[0][end] = pole
    theta_knots, coefficients = _spline(theta, coefficients, axis=0)
    knots = np.radians(theta_knots), np.radians(phi_knots)
    parts = knots, np.radians(limits), coefficients, centres
    _note_assumptions(name, done, unsampled)
    if done.coverage == Coverage():
        return TablePattern(*parts, detail=detail)
    return PartialTable(*parts, detail=detail, coverage=done.coverage)


def _note_assumptions(name: str, done: Completed, unsampled: Unsampled | None) -> None:
    sectors, cut = done.coverage
    if done.assumptions:
        other = '"revolved" or "unknown"' if cut else '"unknown"'
        advice = advise(f". To say otherwise, give {{unsampled}} as {other}")
        note(f"{name}: {'. It '.join(done.assumptions)}{'' if unsampled else advice}")
    if sectors != (SPHERE,) and cut is None:
        words = " and ".join(sector.describe() for sector in sectors)
        advice = advise('; if it is negligible there, give {unsampled} as "zero"')
        solid = not any(sector.along_theta or sector.along_phi for sector in sectors)
        advice = advice if solid and len(sectors) == 1 and not unsampled else ""
        note(f"{name}: covers only {words}, and is unknown elsewhere{advice}")


def _centres(theta: np.ndarray, phi: np.ndarray, values: np.ndarray) -> np.ndarray:
    toward = direction(theta=theta[:, None], phi=phi)
    fields = _cartesian(theta, phi, np.nan_to_num(values))
    if len(theta) == 1:  # the cut runs along the other axis
        toward, fields = toward.swapaxes(0, 1), fields.swapaxes(0, 1)
    if len(toward) == 1:
        return np.zeros(3)
    centres = np.array([phase_centre(toward, fields[:, :, n]) for n in range(values.shape[2])])
    if len(holes(phi)):
        centres[:, :2] *= np.abs(centres[:, :2]) > _ON_AXIS
    return centres


def phase_centre(toward: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """The point, in wavelengths, that best explains the phase steps between neighbouring samples.

    Both arguments are (theta, phi, components). Steps must be under half a turn.
    """
    fields = fields / (np.abs(fields).max() or 1)
    area = np.hypot(toward[..., 0], toward[..., 1])
    pairs: list[tuple[Any, Any]] = [(np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])]
    steps = np.concatenate([(toward[b] - toward[a]).reshape(-1, 3) for b, a in pairs])
    products = np.concatenate(
        [(np.vecdot(fields[a], fields[b]) * (area[a] + area[b])).ravel() for b, a in pairs]
    )
    # Long steps, as between a few cuts, may hide whole turns.
    short = np.linalg.norm(toward[1:, 0] - toward[:-1, 0], axis=-1).mean()
    trust = np.abs(products) / np.maximum(np.linalg.norm(steps, axis=-1) / short, 1) ** 4
    centre, weights = np.zeros(3), trust
    if not products.imag.any():
        return centre
    phases = np.angle(products)
    for attempt in range(6):
        left = phases - math.tau * (steps @ centre)
        left -= math.tau * np.rint(left / math.tau)
        if attempt:  # a half turn across a null says nothing of the centre
            weights = trust * np.maximum(np.cos(left), 0)
        weighted = steps.T * weights
        centre += np.linalg.lstsq(weighted @ steps, weighted @ left / math.tau, rcond=1e-2)[0]
    return centre


def _check(theta: np.ndarray, columns: int, values: np.ndarray) -> None:
    if (samples := len(theta) * columns * values.shape[2]) > MAX_SAMPLES:
        raise InputError(f"the patterns have {samples:,} samples; the limit is {MAX_SAMPLES:,}")
    peak = np.abs(values).max()
    if not 1e-15 < peak < 1e15:
        raise InputError(f"the pattern's largest field is {peak:g}; give from 1e-15 to 1e15")


def _cartesian(theta: np.ndarray, phi: np.ndarray, values: np.ndarray) -> np.ndarray:
    if values.shape[-1] == 1:
        return values
    along = direction(theta=theta[:, None] + 90, phi=phi)[:, :, None]
    return values[..., :1] * along + values[..., 1:] * direction(azimuth=phi + 90)[:, None]


def _between_cuts(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in between a few cuts, in the components that change least with phi."""
    from scipy.interpolate import BSpline

    on_axis = theta[0] < 45 and np.abs(values[0]).max() > 0.1 * np.abs(values).max()
    ludwig = on_axis and values.shape[-1] == 2
    values = rotated(values, -phi[:, None]) if ludwig else values
    ends = np.r_[phi, phi[0] + 360]
    fine = np.concatenate(
        [np.linspace(a, b, math.ceil((b - a) / 10), endpoint=False) for a, b in pairwise(ends)]
    )
    values = BSpline(*_spline(*_wrap(phi, values), axis=1), 3, axis=1)(fine)
    return fine, rotated(values, fine[:, None]) if ludwig else values


def _one_at_poles(theta: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Rounding and measurement leave each cut its own value at a pole, where slopes would jump."""
    for row in np.flatnonzero(theta % 180 == 0):
        mean = fields[row].mean(axis=0)
        if np.abs(fields[row] - mean).max() < 0.1 * np.abs(fields).max():
            fields[row] = mean
    return fields


def _detail(theta: np.ndarray, phi: np.ndarray, fields: np.ndarray) -> float:
    """Twice the rate that fourth differences show: they bring out weak, fast ripple."""
    rates = [math.pi / np.radians(np.ptp(theta))]
    for axis, x in enumerate((np.radians(theta), np.radians(phi))):
        slopes = np.moveaxis(fields, axis, -1)
        for _ in range(4):
            slopes, x = np.diff(slopes) / np.diff(x), (x[1:] + x[:-1]) / 2
        rates.append((np.linalg.norm(slopes) / np.linalg.norm(fields)) ** 0.25)
    return float(math.ceil(max(rates) / math.pi))


def _wrap(phi: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    turns, columns = np.divmod(np.arange(-_OVERLAP, len(phi) + _OVERLAP + 1), len(phi))
    return phi[columns] + 360 * turns, values[:, columns]


def _spline(x: np.ndarray, values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Knots and coefficients of the cubic spline; through under four points, a line or parabola."""
    from scipy.interpolate import make_interp_spline

    if len(x) < 4:
        curve, x = make_interp_spline(x, values, len(x) - 1, axis=axis), np.linspace(x[0], x[-1], 4)
        values = curve(x)
    spline = make_interp_spline(x, values, axis=axis)
    return spline.t, np.moveaxis(spline.c, 0, axis)
