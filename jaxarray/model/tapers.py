"""The classical amplitude tapers."""

import typing
from numbers import Integral, Real
from typing import Literal

import numpy as np

from jaxarray.errors import InputError, suggest
from jaxarray.model.array import AntennaArray
from jaxarray.model.layouts import element_counts, rectangular

TaperName = Literal[
    "uniform", "chebyshev", "taylor", "binomial", "circular_taylor", "bayliss",
    "barthann", "bartlett", "blackman", "blackmanharris", "bohman", "boxcar", "chebwin", "cosine",
    "dpss", "flattop", "gaussian", "general_hamming", "hamming", "hann", "kaiser", "lanczos",
    "nuttall", "parzen", "triang", "tukey",
]  # fmt: skip
TAPERS: tuple[str, ...] = typing.get_args(TaperName)

_WITH_NBAR = {"taylor": 4, "circular_taylor": 4, "bayliss": 5}
_WITH_LEVEL = ("chebyshev", "chebwin", *_WITH_NBAR)
_PARAMETERS = {
    "dpss": "the half bandwidth NW",
    "gaussian": "the standard deviation, in elements",
    "general_hamming": "alpha",
    "kaiser": "beta",
    "tukey": "the share that is tapered",
}
_DEEPEST_DB = 200
_MOST_NBAR = 100
_BAYLISS_DB = (15, 45)
_BAYLISS_FITS = (
    (0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002),
    (0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001),
    (2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001),
    (3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.0),
    (4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.0),
)
"""Bayliss's (1968) polynomials in the level, for his A and for the first four zeros."""


def taper(
    name: str,
    elements: int | tuple[int, int] | AntennaArray,
    sidelobe_db: float | None = None,
    nbar: int | None = None,
    parameter: float | None = None,
) -> np.ndarray:
    """Real weights, the largest of them 1.

    Args:
        name: "uniform", "chebyshev", "taylor", "binomial", "circular_taylor", "bayliss" (a
            difference beam along x), or a symmetric window of SciPy's, such as "hamming".
        elements: a count; or two, for the product of two tapers in the order of a grid layout.
            "circular_taylor" also takes any array in the xy plane.
        sidelobe_db: for Chebyshev, Taylor and Bayliss. 30 and -30 mean the same.
        nbar: one more than the number of nearly equal sidelobes: by default 4 for Taylor, and 5
            for Bayliss.
        parameter: for the windows that SciPy gives one, such as Kaiser's beta.

    Returns:
        One weight for each element.

    >>> taper("chebyshev", 6, 10).round(4).tolist()
    [1.0, 0.6071, 0.6808, 0.6808, 0.6071, 1.0]
    """
    name = str(name).strip().lower()
    _check(name, sidelobe_db, nbar, parameter)
    depth_db, nbar = abs(sidelobe_db or 0), nbar or _WITH_NBAR.get(name, 0)
    if name == "circular_taylor":
        if not isinstance(elements, AntennaArray):
            elements = rectangular(elements, 0.5)  # type: ignore[arg-type]
        weights = _circular_taylor(np.asarray(elements.positions), depth_db, nbar)
    elif isinstance(elements, AntennaArray):
        raise InputError(f"the {name} taper is for elements in rows; give their count, or two")
    else:
        weights, along = np.ones(1), name
        for count in element_counts(elements, 2 if isinstance(elements, tuple | list) else 1):
            weights = np.kron(_row(along, count, depth_db, nbar, parameter), weights)
            along = "taylor" if name == "bayliss" else name
    if not (np.isfinite(weights).all() and np.abs(weights).max() > 0):
        raise InputError(f"the {name} taper gives these elements no weights; give more, or another")
    # Of Bayliss's two largest weights, the last is positive.
    largest = weights[np.abs(weights).argmax()]
    return weights / (abs(largest) if name == "bayliss" else largest)


def _check(name: str, sidelobe_db: object, nbar: object, parameter: object) -> None:
    if name not in TAPERS:
        raise InputError(f"{name!r} is not a taper; {suggest(name, TAPERS)}")
    if name in _WITH_LEVEL:
        least, most = _BAYLISS_DB if name == "bayliss" else (0, _DEEPEST_DB)
        depth = abs(float(sidelobe_db)) if isinstance(sidelobe_db, Real) else 0
        if not (depth > 0 and least <= depth <= most):
            reach = f"from -{least} " * bool(least) + f"down to -{most}"
            raise InputError(
                f"the {name} taper needs sidelobe_db, such as -30, {reach}; found {sidelobe_db}"
            )
    elif sidelobe_db is not None:
        raise InputError(f"the {name} taper takes no sidelobe_db; use chebyshev or taylor")
    if nbar is not None and name not in _WITH_NBAR:
        raise InputError(f"the {name} taper takes no nbar; use taylor")
    if nbar is not None and not (isinstance(nbar, Integral) and 1 <= int(nbar) <= _MOST_NBAR):
        raise InputError(f"nbar is {nbar!r}; give a whole number from 1 to {_MOST_NBAR}")
    if name in _PARAMETERS and not (isinstance(parameter, Real) and 0 <= float(parameter) < np.inf):
        raise InputError(f"the {name} taper needs a parameter of 0 or more: {_PARAMETERS[name]}")
    if name not in _PARAMETERS and parameter is not None:
        raise InputError(f"the {name} taper takes no parameter; remove it")


def _row(name: str, count: int, depth_db: float, nbar: int, parameter: float | None) -> np.ndarray:
    if name == "uniform":
        return np.ones(count)
    if name in ("chebyshev", "chebwin"):
        return _chebyshev(count, depth_db)
    if name == "bayliss":
        return _bayliss(count, depth_db, nbar)
    if name == "binomial":
        from scipy.stats import binom

        return binom.pmf(np.arange(count), count - 1, 0.5)
    from scipy.signal import windows

    if name == "taylor":
        return windows.taylor(count, nbar, depth_db, norm=False)
    try:
        with np.errstate(all="ignore"):
            row = getattr(windows, name)(count, *([] if parameter is None else [parameter]))
    except ValueError as error:
        raise InputError(f"the {name} taper cannot take {parameter}: {error}") from None
    # A window that ends at zero may miss it by rounding.
    return np.where(np.abs(row) < 1e-15, 0, row)


def _chebyshev(count: int, depth_db: float) -> np.ndarray:
    """The inverse transform of Dolph's pattern. SciPy has it too, but importing scipy.signal takes
    longer than a small design does."""
    degree, half_phases = count - 1, np.pi * np.arange(count) / count
    peak = np.cosh(np.arccosh(10 ** (depth_db / 20)) / max(degree, 1))
    pattern = np.cos(degree * np.arccos(peak * np.cos(half_phases) + 0j)).real
    row = np.fft.fft(pattern * np.exp(1j * degree * half_phases)).real
    return row + row[::-1]


def _moved_zeros(at: np.ndarray, zeros: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """What moving a pattern's first zeros from `uniform` multiplies it by, at some of those. There
    the factor that vanishes is left out."""
    old = 1 - (at[:, None] / uniform) ** 2
    return np.prod(1 - (at[:, None] / zeros) ** 2, axis=1) / np.where(old == 0, 1, old).prod(axis=1)


def _bayliss(count: int, depth_db: float, nbar: int) -> np.ndarray:
    """The line source, sampled at the middle of each element's cell."""
    a, *first = (np.polynomial.Polynomial(fit)(-depth_db) for fit in _BAYLISS_FITS)
    zeros = np.r_[first, np.hypot(a, np.arange(5, nbar + 1))][:nbar]
    orders = np.arange(nbar) + 0.5
    zeros = zeros[:-1] * (nbar + 0.5) / zeros[-1]
    terms = (-1) ** np.arange(nbar) * orders**2 * _moved_zeros(orders, zeros, orders)
    places = (np.arange(count) - (count - 1) / 2) / count
    row = np.sin(2 * np.pi * np.outer(places, orders)) @ terms
    return row * np.sign(row[count // 2 :].sum())


def _circular_taylor(positions: np.ndarray, depth_db: float, nbar: int) -> np.ndarray:
    """Over the largest circle about the middle that the elements' cells fill; 0 outside it."""
    from scipy.spatial import ConvexHull, KDTree, QhullError
    from scipy.special import j0, jn_zeros

    points = positions[:, :2] - positions[:, :2].mean(axis=0)
    try:
        inside = -ConvexHull(points).equations[:, 2].max()
    except (QhullError, ValueError):
        inside = 0.0
    if not inside > np.ptp(positions[:, 2]):
        raise InputError(
            "the circular_taylor taper needs elements that fill a part of the xy plane"
        )
    radius = inside + np.median(KDTree(points).query(points, k=[2])[0]) / 2
    a, uniform = np.arccosh(10 ** (depth_db / 20)) / np.pi, jn_zeros(1, nbar) / np.pi
    zeros = np.hypot(a, np.arange(1, nbar + 1) - 0.5)
    zeros, orders = zeros[:-1] * uniform[-1] / zeros[-1], uniform[:-1]
    terms = -_moved_zeros(orders, zeros, orders) / j0(np.pi * orders)
    shares = np.hypot(*points.T) / radius
    return np.where(shares <= 1, 1 + j0(np.pi * np.outer(shares, orders)) @ terms, 0)
