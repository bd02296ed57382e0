"""The classical amplitude tapers, for evenly spaced elements."""

import warnings
from numbers import Integral, Real

import numpy as np

from jaxarray.errors import InputError, suggest
from jaxarray.model.layouts import element_counts

TAPERS = ("uniform", "chebyshev", "taylor", "binomial")
_DEEPEST_DB = 200
_MOST_NBAR = 100


def taper(
    name: str,
    elements: int | tuple[int, int],
    sidelobe_db: float | None = None,
    nbar: int | None = None,
) -> np.ndarray:
    """Real weights, the largest of them 1.

    Args:
        name: "uniform", "chebyshev", "taylor" or "binomial".
        elements: a count; or two, for the product of two tapers in the order of a grid layout.
        sidelobe_db: for Chebyshev and Taylor. 30 and -30 mean the same.
        nbar: for Taylor: one more than the number of nearly equal sidelobes; 4 by default.

    Returns:
        The weights, one for each element.

    >>> taper("chebyshev", 6, 10).round(4).tolist()
    [1.0, 0.6071, 0.6808, 0.6808, 0.6071, 1.0]
    """
    name = str(name).strip().lower()
    if name not in TAPERS:
        raise InputError(f"{name!r} is not a taper; {suggest(name, TAPERS)}")
    if name in ("chebyshev", "taylor"):
        if not (isinstance(sidelobe_db, Real) and 0 < abs(sidelobe_db) <= _DEEPEST_DB):
            raise InputError(
                f"the {name} taper needs sidelobe_db, such as -30, down to -{_DEEPEST_DB}; "
                f"found {sidelobe_db}"
            )
    elif sidelobe_db is not None:
        raise InputError(f"the {name} taper takes no sidelobe_db; use chebyshev or taylor")
    if nbar is not None and name != "taylor":
        raise InputError(f"the {name} taper takes no nbar; use taylor")
    if nbar is not None and not (isinstance(nbar, Integral) and 1 <= nbar <= _MOST_NBAR):
        raise InputError(f"nbar is {nbar!r}; give a whole number from 1 to {_MOST_NBAR}")
    weights = np.ones(1)
    for count in element_counts(elements, 2 if isinstance(elements, tuple | list) else 1):
        weights = np.kron(_row(name, count, abs(sidelobe_db or 0), nbar or 4), weights)
    return weights / weights[np.abs(weights).argmax()]


def _row(name: str, count: int, depth_db: float, nbar: int) -> np.ndarray:
    if name == "uniform":
        return np.ones(count)
    if name == "binomial":
        from scipy.stats import binom

        return binom.pmf(np.arange(count), count - 1, 0.5)
    from scipy.signal import windows

    if name == "taylor":
        return windows.taylor(count, nbar, depth_db, norm=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This window is not suitable for spectral analysis")
        return windows.chebwin(count, depth_db)
