"""The usual layouts, centred on the origin and equally driven. Lengths are in wavelengths."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxarray.errors import InputError
from jaxarray.model.array import MAX_ELEMENTS, AntennaArray
from jaxarray.model.directions import direction
from jaxarray.model.elements.mount import oriented

Pair = float | tuple[float, float]
_GOLDEN_ANGLE = 180 * (3 - math.sqrt(5))


def linear(
    elements: int, spacing: float | None = None, *, aperture: float | None = None
) -> AntennaArray:
    """Evenly spaced on x, by `spacing` (0.5 by default) or to fill `aperture`.

    Args:
        elements: how many.
        spacing: between neighbours, in wavelengths.
        aperture: from the first element to the last, in wavelengths.

    Returns:
        An `AntennaArray` with equal weights.

    >>> linear(3).positions[:, 0].tolist()
    [-0.5, 0.0, 0.5]
    """
    return AntennaArray.at(*_rows(element_counts(elements, 1), spacing, aperture))


def rectangular(
    elements: tuple[int, int], spacing: Pair | None = None, *, aperture: Pair | None = None
) -> AntennaArray:
    """A grid in xy, x running fastest. Each argument is (along x, along y), or one length.

    Args:
        elements: how many along x and along y.
        spacing: between neighbours, in wavelengths; 0.5 by default.
        aperture: in its place, from the first element to the last, in wavelengths.

    Returns:
        An `AntennaArray` with equal weights.

    >>> import jaxarray as ja
    >>> ja.layouts.rectangular((3, 2), spacing=(0.5, 0.7)).positions[0].tolist()
    [-0.5, -0.35, 0.0]
    """
    x, y = np.meshgrid(*_rows(element_counts(elements, 2), spacing, aperture))
    return AntennaArray.at(np.column_stack([x.ravel(), y.ravel()]))


def triangular(elements: tuple[int, int], spacing: float = 0.5) -> AntennaArray:
    """(in a row, rows) in xy, x running fastest, with every neighbour `spacing` away.

    Args:
        elements: (in a row, rows).
        spacing: in wavelengths.

    Returns:
        An `AntennaArray` with equal weights.

    >>> import jaxarray as ja
    >>> len(ja.layouts.triangular((8, 6), spacing=0.58))
    48
    """
    counts = element_counts(elements, 2)
    (side,) = _lengths("spacing", spacing, 1)
    points = rectangular(elements, (side, side * math.sqrt(0.75))).positions
    if counts[1] > 1:
        points[:, 0] += side * (np.arange(len(points)) // counts[0] % 2 - 0.5) / 2
    return AntennaArray.at(points)


def disc(elements: int, radius: float) -> AntennaArray:
    """A sunflower spiral in xy, which fills a disc evenly with any number of elements.

    Args:
        elements: how many.
        radius: in wavelengths.

    Returns:
        An `AntennaArray` with equal weights.

    >>> import jaxarray as ja
    >>> len(ja.layouts.disc(100, radius=4.5))
    100
    """
    (count,) = element_counts(elements, 1)
    index = np.arange(count)
    distance = _lengths("radius", radius, 1) * np.sqrt((index + 0.5) / (count - 0.5)) * (count > 1)
    azimuth = np.radians(_GOLDEN_ANGLE * index)
    return AntennaArray.at((distance * [np.cos(azimuth), np.sin(azimuth)]).T)


def rings(elements: Sequence[int], radii: ArrayLike) -> AntennaArray:
    """Concentric rings in xy, each evenly spaced and counter-clockwise from +x.

    Args:
        elements: the number in each ring, inner first. A first ring of 1 is a centre element.
        radii: in wavelengths, one for each ring, with 0 for a centre element; or only the
            outermost, for even steps out to it.

    Returns:
        The array, ring by ring.

    >>> rings([1, 4], [0, 0.5]).positions[:3, :2].round(9).tolist()
    [[0.0, 0.0], [0.5, 0.0], [0.0, 0.5]]
    """
    counts = [element_counts(count, 1)[0] for count in np.ravel(elements)]
    centre = counts[:1] == [1]
    if not counts[centre:] or 1 in counts[1:] or sum(counts) > MAX_ELEMENTS:
        raise InputError(
            f"the rings have {[*map(int, counts)]} elements; give 2 or more in each, after any "
            f"centre element, and at most {MAX_ELEMENTS:,} in all"
        )
    distances = np.asarray(radii)
    if not distances.ndim:
        steps = np.arange(len(counts)) + (0 if centre else 0.5)
        distances = _lengths("radius", radii, 1) * steps / steps[-1]
    fits = distances.dtype.kind in "iuf" and distances.shape == (len(counts),)
    if not (fits and (np.diff(distances) >= 0).all() and np.sign(distances[0]) == (not centre)):
        raise InputError(
            f"radii must hold {len(counts)} rising numbers, one for each ring; "
            "only a centre element's is 0"
        )
    pairs = zip(counts, distances, strict=True)
    return AntennaArray.at(np.concatenate([r * _around(n, None) + 0.0 for n, r in pairs]))


def ring(elements: int, radius: float) -> AntennaArray:
    """A circle in xy, counter-clockwise from +x, facing outward.

    Args:
        elements: how many.
        radius: in wavelengths.

    Returns:
        An `AntennaArray` with equal weights.

    >>> import jaxarray as ja
    >>> ja.layouts.ring(8, radius=2).positions[0].tolist()
    [2.0, 0.0, 0.0]
    """
    return _outward(_around(element_counts(elements, 1)[0], None), radius)


def arc(elements: int, radius: float, span: float) -> AntennaArray:
    """Part of a ring, centred on +x, with `span` degrees from the first element to the last.

    Args:
        elements: how many.
        radius: in wavelengths.
        span: in degrees.

    Returns:
        An `AntennaArray` with equal weights.

    >>> import jaxarray as ja
    >>> len(ja.layouts.arc(25, radius=6, span=120))
    25
    """
    return _outward(_around(element_counts(elements, 1)[0], span), radius)


def cylinder(
    elements: tuple[int, int], radius: float, spacing: float = 0.5, span: float | None = None
) -> AntennaArray:
    """(in a ring, rings) stacked up z, `spacing` apart, facing outward; arcs if given a `span`.

    Args:
        elements: (in a ring, rings).
        radius: in wavelengths.
        spacing: between rings, in wavelengths.
        span: in degrees, from the first element of an arc to the last.

    Returns:
        An `AntennaArray` with equal weights.

    >>> import jaxarray as ja
    >>> len(ja.layouts.cylinder((16, 4), radius=1.3))
    64
    """
    around, rings = element_counts(elements, 2)
    array = _outward(np.tile(_around(around, span), (rings, 1)), radius)
    heights = np.repeat(_rows((rings,), spacing, None)[0], around)
    stacked = AntennaArray.at(array.positions + np.outer(heights, [0, 0, 1]))
    return stacked.replace(orientations=array.orientations)


def sphere(elements: int, radius: float) -> AntennaArray:
    """A Fibonacci spiral from +z to -z, which covers a sphere evenly, facing outward.

    Args:
        elements: how many.
        radius: in wavelengths.

    Returns:
        An `AntennaArray` with equal weights.

    >>> import jaxarray as ja
    >>> len(ja.layouts.sphere(60, radius=1.2))
    60
    """
    (count,) = element_counts(elements, 1)
    index = np.arange(count)
    theta = np.degrees(np.arccos(1 - (2 * index + 1) / count))
    return _outward(direction(theta=theta, phi=_GOLDEN_ANGLE * index), radius)


def element_counts(elements: Any, axes: int) -> tuple[int, ...]:
    """The checked number of elements along each of one or two axes."""
    counts = tuple(elements) if isinstance(elements, tuple | list) else (elements,)
    whole = all(isinstance(n, int | np.integer) and not isinstance(n, bool) for n in counts)
    if len(counts) != axes or not whole:
        wanted = "a whole number" if axes == 1 else "two whole numbers, such as (8, 4)"
        raise InputError(f"elements is {elements!r}; give {wanted}")
    if min(counts) < 1 or math.prod(map(int, counts)) > MAX_ELEMENTS:
        raise InputError(f"elements is {elements!r}; give 1 to {MAX_ELEMENTS:,} in all")
    return counts


def _lengths(name: str, value: Any, axes: int) -> np.ndarray:
    lengths = np.ravel(value)
    valid = lengths.dtype.kind in "iuf" and len(lengths) in (1, axes)
    if not (valid and (np.isfinite(lengths) & (lengths > 0)).all()):
        raise InputError(f"{name} is {value!r}; give a number above 0" + ", or two" * (axes - 1))
    return np.broadcast_to(lengths.astype(float), axes)


def _rows(counts: tuple[int, ...], spacing: Pair | None, aperture: Pair | None) -> list[np.ndarray]:
    if aperture is None:
        gaps = _lengths("spacing", 0.5 if spacing is None else spacing, len(counts))
    elif spacing is None:
        gaps = _lengths("aperture", aperture, len(counts)) / np.maximum(np.subtract(counts, 1), 1)
    else:
        raise InputError("spacing and aperture are both given; keep one")
    return [gap * (np.arange(n) - (n - 1) / 2) for n, gap in zip(counts, gaps, strict=True)]


def _around(count: int, span: float | None) -> np.ndarray:
    if span is None:
        azimuth = np.arange(count) * 360 / count
    elif _lengths("span", span, 1)[0] < 360:
        (azimuth,) = _rows((count,), None, span)
    else:
        raise InputError(f"span is {span!r}; give less than 360 degrees, or use a ring")
    return direction(azimuth=azimuth) * [1, 1, 0]


def _outward(normals: np.ndarray, radius: float) -> AntennaArray:
    return oriented(AntennaArray.at(_lengths("radius", radius, 1) * normals), normals)
