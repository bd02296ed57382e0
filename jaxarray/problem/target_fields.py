"""Wanted patterns from a formula, a table of samples or a Python function."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxarray.errors import InputError, offering
from jaxarray.io import columns
from jaxarray.measure.fit import Span, WantedPattern
from jaxarray.measure.mask import coordinates
from jaxarray.model.directions import theta_phi

NAMES = {
    "angle": ("angle", "axis_angle", "u"),
    "azimuth": ("azimuth",),
    "hemisphere": ("theta", "phi", "u", "v"),
    "sphere": ("theta", "phi", "u", "v"),
}
"""The conventions that can name a direction in each span."""
_MAX_CORNERS = 200


def along_span(name: str, values: Any) -> np.ndarray:
    """Values in a convention, as values of the span's own coordinate."""
    values = np.asarray(values, float)
    if name == "u":
        return np.degrees(np.arcsin(np.clip(values, -1, 1)))
    if name == "azimuth":
        return (values + 180) % 360 - 180
    return 90 - values if name == "axis_angle" else values


def sector(off: np.ndarray, width: float) -> np.ndarray:
    """1 within half the width of the centre, and a half on the edge itself."""
    return np.heaviside(np.round(width / 2 - off, 9), 0.5)


def lobe(off: np.ndarray, half_power_width: float, first_null_width: float) -> np.ndarray:
    """Jervase and Zabalawi's main lobe: a cosine down to half power, then a ramp to the null."""
    ramp = np.sqrt(2) * (first_null_width / 2 - off) / (first_null_width - half_power_width)
    top = np.cos(np.pi / 2 * off / half_power_width)
    return np.where(off <= half_power_width / 2, top, np.maximum(ramp, 0))


def from_function(function: Callable[..., Any], span: Span) -> WantedPattern:
    """A function whose parameters are named after the conventions that it wants."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        parameters = []
    names = [p.name for p in parameters if p.default is p.empty or p.name in NAMES[span]]
    if not names or not set(names) <= set(NAMES[span]):
        raise InputError(
            f"the function takes {', '.join(names) or 'no named parameter'}; for this layout, "
            f"name its parameters from {', '.join(NAMES[span])}"
        )

    def field(directions: np.ndarray) -> np.ndarray:
        returned = function(**{name: coordinates(directions)[name] for name in names})
        try:
            values = np.broadcast_to(np.asarray(returned).astype(complex), len(directions))
        except (TypeError, ValueError):
            raise InputError(
                f"the function returned shape {np.shape(returned)} for {len(directions)} "
                "directions; return one number for each"
            ) from None
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            place = ", ".join(f"{n} = {coordinates(directions)[n][row]:.6g}" for n in names)
            raise InputError(f"the function is not finite at {place}; return finite numbers")
        return values

    return WantedPattern(field, span, smooth=False)


@offering()
def from_table(path: Path, span: Span, interpolation: str | None) -> WantedPattern:
    """Samples, with nothing asked beyond them. Without phases or signs they are magnitudes."""
    table = columns.read_columns(path)
    if (values := table.complex()) is None:
        raise InputError(
            f"{path}: it has no values; give columns amplitude or level_db, with phase_deg if "
            "the phase matters, or real and imag"
        )
    unsigned = not table.has(*columns.PHASE, *columns.REAL) and values.real.min() >= 0
    if span in ("hemisphere", "sphere"):
        field = _surface(table, values, interpolation)
        return WantedPattern(field, span, smooth=False, magnitude_only=unsigned)

    name = next(filter(table.has, NAMES[span]), NAMES[span][0])
    given = table.numbers(name) if name == "u" else table.degrees(name)
    low, high = {"angle": (-90, 90), "axis_angle": (0, 180), "u": (-1, 1)}.get(name, (-360, 360))
    for row in np.flatnonzero((given < low - 1e-9) | (given > high + 1e-9))[:1]:
        raise InputError(f"{table.where(row)}: {name} is {given[row]:g}; give {low} to {high}")
    knots, first = np.unique(given, return_index=True)
    for row in np.setdiff1d(np.arange(len(given)), first)[:1]:
        raise InputError(f"{table.where(row)}: {name} {given[row]:g} is repeated; give it once")
    if len(knots) < 2:
        raise InputError(f"{path}: it has one row; give at least two")

    from scipy.interpolate import make_interp_spline

    even = np.ptp(np.diff(knots)) < 0.05 * np.diff(knots).mean()
    cubic = len(knots) > 3 and (interpolation == "cubic" if interpolation else even)
    spline = make_interp_spline(knots, values[first], k=3 if cubic else 1)

    def along(directions: np.ndarray) -> np.ndarray:
        place = coordinates(directions)[name]
        place = (place - knots[0]) % 360 + knots[0] if name == "azimuth" else place
        return spline(place, extrapolate=False)

    few = len(knots) <= _MAX_CORNERS
    breaks = along_span(name, knots if few else knots[[0, -1]])
    return WantedPattern(along, span, breaks=tuple(breaks), smooth=few, magnitude_only=unsigned)


def _surface(
    table: columns.Columns, values: np.ndarray, interpolation: str | None
) -> Callable[[np.ndarray], np.ndarray]:
    """Scattered samples, joined on the map that keeps each direction's angle from +z."""
    from scipy.interpolate import CloughTocher2DInterpolator, LinearNDInterpolator
    from scipy.spatial import QhullError

    def chart(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        return theta[:, None] * np.column_stack([np.cos(np.radians(phi)), np.sin(np.radians(phi))])

    if table.has("u") and not table.has("theta"):
        u, v = table.numbers("u"), table.numbers("v")
        visible = np.hypot(u, v) <= 1 + 1e-9
        theta, phi = along_span("u", np.hypot(u, v)), np.degrees(np.arctan2(v, u))
        places, values = chart(theta, phi)[visible], values[visible]
    else:
        places = chart(table.degrees("theta"), table.degrees("phi"))
    places, first = np.unique(places.round(9) + 0.0, axis=0, return_index=True)
    kind = LinearNDInterpolator if interpolation == "linear" else CloughTocher2DInterpolator
    try:
        surface = kind(places, values[first])
    except (QhullError, ValueError):
        raise InputError(
            f"{table.path}: its directions lie on one cut; for this layout, give an area"
        ) from None
    return lambda points: surface(chart(*theta_phi(points)))
