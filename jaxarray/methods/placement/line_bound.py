"""A proof that no placement of equal weights on a line has sidelobes below some level.

Take any sidelobe directions u_k, and multipliers m_k with sum |m_k| = 1. The peak field is at least
the mean over the elements of g(x) = sum m_k cos(2 pi u_k x), and dynamic programming finds the
least mean that any placement allows. So the bound holds however the multipliers were found. Good
ones are the duals of a linear program over densities of elements. The bound is close where the
first few sidelobes set the level, as they do when the elements are too crowded to taper further.
"""

import math

import numpy as np

from jaxarray.spaces.line import LineSpace

_DIRECTIONS = np.r_[0 : 2 : 1 / 64, 2 : 12 : 1 / 24, 12 : 40 : 1 / 10]
"""In lobes from the main lobe's edge. The first sidelobes are the narrowest, and count the most."""
_DENSITY_CELLS = 160
_MOST_ITERATIONS = 40
_CELLS_PER_ELEMENT, _MOST_WORK = 100, 3e7
"""For the dynamic program, whose work is the cells times the elements."""


def lower_bound(line: LineSpace, first: float, last: float) -> float:
    """In decibels, where the sidelobes include u from `first` to `last`, measured from the beam;
    minus infinity if nothing is proved. Symmetry and a maximum spacing are left out, which can only
    lower the bound."""
    if line.elements < 3 or _slack(line) < 1e-9:
        return -math.inf
    u = first + _DIRECTIONS / line.aperture
    u = u[u <= last]
    multipliers = _multipliers(line, u)
    used = np.abs(multipliers) > 1e-5 * np.abs(multipliers).max()
    return proven_level(line, u[used], multipliers[used]) if used.any() else -math.inf


def proven_level(line: LineSpace, u: np.ndarray, multipliers: np.ndarray) -> float:
    """The bound that these multipliers prove."""
    multipliers, count, gap = (
        multipliers / np.abs(multipliers).sum(),
        line.elements,
        line.min_spacing,
    )
    wanted = max(_slack(line), gap) / min(_CELLS_PER_ELEMENT * count, _MOST_WORK / count)
    # Elements that are a gap apart are at least `apart` cells apart.
    apart = int(gap / wanted)
    width = gap / apart if apart else wanted
    cells = int(line.aperture / width + 1e-6) + 1

    side = math.isqrt(cells) + 1  # g at every cell's edge, as a product of two sets of phasors
    coarse, fine = (
        np.exp(1j * math.tau * np.outer(np.arange(side) * n * width, u)) for n in (side, 1)
    )
    from_end = multipliers * np.exp(-1j * math.pi * u * line.aperture)
    g = ((coarse * from_end) @ fine.T).real.ravel()[: cells + 1]
    sag = np.abs(multipliers) @ (math.tau * u * width) ** 2 / 8
    least = np.minimum(g[:-1], g[1:]) - sag

    # For the elements so far, the least sum with the last at each number of spare cells.
    choices, ends = cells - (count - 1) * apart, int(line.fixed_ends)
    total = np.full(choices, 2 * ends * g[0])
    for n in range(ends, count - ends):
        total = np.minimum.accumulate(total) + least[n * apart : n * apart + choices]
    return 20 * math.log10(total.min() / count) if total.min() > 0 else -math.inf


def _slack(line: LineSpace) -> float:
    return line.aperture - (line.elements - 1) * line.min_spacing


def _multipliers(line: LineSpace, u: np.ndarray) -> np.ndarray:
    """From the best symmetric density with at most one element to each minimum spacing."""
    ends, gap = 2 * line.fixed_ends, max(line.min_spacing, 1e-3 * line.aperture / line.elements)
    width = (line.aperture + gap - ends * gap) / 2 / _DENSITY_CELLS
    x = width * (np.arange(_DENSITY_CELLS) + 0.5)
    # An element fills a gap's length of the density, which must not count as smoothing.
    smoothing = np.sinc(u * width) / np.maximum(np.sinc(u * gap), 0.5)
    full = 2 * width / gap / line.elements
    fields = full * smoothing[:, None] * np.cos(math.tau * np.outer(u, x))
    given = ends / line.elements * np.cos(math.pi * u * line.aperture)
    return _minimax_duals(fields, given, (1 - ends / line.elements) / full / _DENSITY_CELLS)


def _minimax_duals(matrix: np.ndarray, given: np.ndarray, mean: float) -> np.ndarray:
    """Of: minimise max |matrix @ y + given| for y between 0 and 1 with this mean. By Mehrotra's
    interior-point method, in less time than importing SciPy's would take."""
    rows, size = matrix.shape
    parts = np.cumsum([rows, rows, size])

    def times(y: np.ndarray, level: float) -> np.ndarray:
        return np.r_[level - matrix @ y, level + matrix @ y, y, -y]

    def transposed_times(weights: np.ndarray) -> np.ndarray:
        above, below, low, high = np.split(weights, parts)
        return np.r_[(below - above) @ matrix + low - high, above.sum() + below.sum(), 0]

    y = np.full(size, min(mean, 1 - 1e-9))
    slack = times(y, 2 * np.abs(matrix @ y + given).max()) + np.r_[-given, given, 0 * y, 1 + 0 * y]
    duals = 1 / (slack * np.sum(1 / slack[: 2 * rows]))
    cost, system = np.eye(size + 2)[size], np.zeros((size + 2, size + 2))
    system[-1, :size] = system[:size, -1] = 1
    for _ in range(_MOST_ITERATIONS):
        if (gap := slack @ duals) < 1e-7:
            break
        above, below, low, high = np.split(duals / slack, parts)
        scaled = np.sqrt(above + below)[:, None] * matrix
        system[:size, :size] = scaled.T @ scaled + np.diag(low + high)
        system[size, :size] = system[:size, size] = (below - above) @ matrix
        system[size, size] = above.sum() + below.sum()
        target = np.zeros_like(slack)
        for _ in ("predictor", "corrector"):
            move = np.linalg.solve(system, transposed_times(target / slack) - cost)
            d_slack = times(move[:size], float(move[size]))
            d_duals = (target - duals * d_slack) / slack - duals
            length = 1 / max(np.max(-d_slack / slack) / 0.99, np.max(-d_duals / duals) / 0.99, 1)
            reached = slack + length * d_slack, duals + length * d_duals
            centre = (reached[0] @ reached[1] / gap) ** 3 * gap / len(slack)
            target = centre - length * d_slack * d_duals
        slack, duals = reached
    return duals[:rows] - duals[rows : 2 * rows]
