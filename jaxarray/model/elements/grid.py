"""Samples in any order, with signed theta or a repeated seam, put on one theta-phi grid."""

import numpy as np

from jaxarray.errors import InputError

SAME_DEGREES = 2e-3
"""Angles this close are one angle: files round them."""
_FEWEST_IN_A_CUT = 5


def to_grid(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ascending theta from 0 to 180 and phi from 0 to under 360, and the values on that grid.

    `values` is (samples, count, components): a scalar, or E-theta and E-phi. The grid is full,
    but for NaN past the shorter end of a single cut, or between a horizontal and a vertical one.

    >>> theta, phi, values = to_grid(np.r_[-30, 30], np.r_[0, 0], np.array([[[1, 2]], [[3, 4]]]))
    >>> theta.tolist(), phi.tolist(), values[0, :, 0].tolist()
    ([30.0], [0.0, 180.0], [[3, 4], [-1, -2]])
    """
    theta = 180 - (180 - theta) % 360
    flip = -1 if values.shape[-1] == 2 else 1
    thetas, rows = _distinct(np.r_[0, 180, np.abs(theta)])
    thetas[-1] = 180
    used, rows = np.unique(rows[2:], return_inverse=True)
    thetas = thetas[used]
    behind = (theta < 0) & (thetas[rows] > 0)
    values = np.where(behind[:, None, None], flip * values, values)
    phis, columns = _distinct(np.r_[360, (phi + 180 * behind) % 360])
    at_seam = columns[1:] == columns[0]
    phis, columns = np.unique(np.where(at_seam, 0, phis[columns[1:]]), return_inverse=True)
    at_pole = thetas[rows] % 180 == 0
    cells, first, same = np.unique(rows * len(phis) + columns, True, True)
    filled = np.bincount(cells // len(phis), minlength=len(thetas))
    ragged = np.flatnonzero((filled < len(phis)) & (thetas % 180 != 0))
    if len(ragged) and (crossed := _crossed(thetas, phis, rows, columns, values)) is not None:
        return thetas, phis, crossed
    clash = np.abs(values - values[first][same]).max(axis=(1, 2)) * ~at_pole
    if clash.max() > 0.25 * np.abs(values).max():
        row, column = rows[clash.argmax()], columns[clash.argmax()]
        raise InputError(
            f"theta {thetas[row]:g}, phi {phis[column]:g} has two different values; "
            "give one pattern, at one frequency"
        )
    one_cut = are_opposite(phis) and len(cells) >= _FEWEST_IN_A_CUT
    for row in ragged[: not one_cut]:
        column = np.setdiff1d(np.arange(len(phis)), columns[rows == row])[0]
        raise InputError(
            f"theta {thetas[row]:g}, phi {phis[column]:g} has no sample; "
            "give every phi at every theta"
        )
    grid = np.zeros((len(thetas), len(phis), *values.shape[1:]), values.dtype)
    for row in np.flatnonzero((filled < len(phis)) & (thetas % 180 == 0)):
        one = np.flatnonzero(rows == row)[0]
        turn = (phis - phis[columns[one]]) * (-1 if thetas[row] else 1)
        grid[row] = values[one] if flip == 1 else rotated(values[one], turn[:, None])
    if len(ragged):
        grid[ragged] = np.nan
    grid[rows[first], columns[first]] = values[first]
    return thetas, phis, _both_sides(thetas, grid, flip) if len(ragged) else grid


def rotated(pairs: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Two components on axes turned by an angle. Turned by phi, Ludwig-3 gives theta and phi."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    first, second = pairs[..., 0], pairs[..., 1]
    return np.stack([cos * first + sin * second, cos * second - sin * first], axis=-1)


def holes(angles: np.ndarray) -> np.ndarray:
    """Of ascending angles round a circle, those after which more than one sample is missing."""
    gaps = np.diff(angles, append=angles[0] + 360)
    if len(gaps) == 1:
        return np.zeros(0, int)
    wide = (gaps > 90 - SAME_DEGREES) & (gaps > 1.5 * gaps.min())
    return np.flatnonzero(wide | (gaps > 2.001 * np.sort(gaps)[-2]))


def stretches(angles: np.ndarray) -> list[tuple[float, float]]:
    """The ranges between the holes. Each ends after it begins, if need be past 360.

    >>> stretches(np.array([0, 30, 60, 300, 330]))
    [(300.0, 420.0)]
    """
    ends = holes(angles)
    pairs = zip(angles[(np.roll(ends, 1) + 1) % len(angles)], angles[ends], strict=True)
    return [(float(a), float(b + 360 * (b < a))) for a, b in pairs] or [(0.0, 360.0)]


def are_opposite(phis: np.ndarray) -> bool:
    return len(phis) == 2 and abs(phis[1] - phis[0] - 180) < SAME_DEGREES


def _both_sides(thetas: np.ndarray, grid: np.ndarray, flip: int) -> np.ndarray:
    """A cut whose two sides were sampled at different angles, with each at the other's too."""
    from scipy.interpolate import CubicSpline

    circle = np.column_stack([thetas, -thetas]) % 360
    signs = np.array([1, flip])[:, None, None]
    held = ~np.isnan(grid).any(axis=(2, 3))
    angles, first = np.unique(circle[held], return_index=True)
    samples = (grid * signs)[held][first]
    for low, high in stretches(angles):
        around = np.concatenate([angles + 360 * turn for turn in (-1, 0, 1)])
        whole = high - low == 360
        used = np.flatnonzero(whole | ((around >= low - 1e-9) & (around <= high + 1e-9)))
        places = low + (circle - low) % 360
        if len(used) > 1 and (wanted := ~held & (places <= high)).any():
            found = CubicSpline(around[used], samples[used % len(angles)])(places) * signs
            grid[wanted] = found[wanted]
    return grid


def _crossed(
    thetas: np.ndarray, phis: np.ndarray, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> np.ndarray | None:
    """The grid of a horizontal and a vertical cut of magnitudes; None for any other samples."""
    row = np.bincount(rows).argmax()
    vertical = np.unique(columns[(rows != row) & (thetas[rows] % 180 != 0)])
    magnitudes = values.shape[-1] == 1 and not values.imag.any() and values.real.min() >= 0
    one_plane = len(vertical) == 1 or are_opposite(phis[vertical])
    if not (magnitudes and one_plane and len(phis) >= _FEWEST_IN_A_CUT and thetas[row] % 180):
        return None
    size, grid = values.real, np.full((len(thetas), len(phis), *values.shape[1:]), np.nan)
    level = np.full(grid.shape[1:], np.nan)
    level[columns[rows == row]] = size[rows == row]
    for column in vertical:
        on = (rows != row) & ((columns == column) | (thetas[rows] % 180 == 0))
        grid[rows[on], column] = size[on]
        held = np.flatnonzero(~np.isnan(grid[:, column, 0, 0]))
        for pattern in range(size.shape[1]):
            cut = grid[:, column, pattern, 0]
            cut[:] = np.interp(thetas, thetas[held], cut[held])
        # Where they cross, each cut keeps the value that suits its own neighbours.
        if len(both := size[(rows == row) & (columns == column)]):
            beside = level[[column - 1, (column + 1) % len(phis)]].mean(axis=0)
            grid[row, column], level[column] = (
                both[np.abs(both - near).sum(axis=(1, 2)).argmin()]
                for near in (grid[row, column], beside)
            )
    # A tilted antenna's horizontal cut passes through its beam, and not along the horizon.
    top, front = np.unravel_index(np.nanargmax(grid[:, :, 0, 0]), grid.shape[:2])
    misses = np.abs(grid[[row, top], front] - level[front]).sum(axis=(1, 2))
    row = top if misses[1] < misses[0] / 2 and thetas[top] % 180 else row
    grid[row] = np.where(np.isnan(grid[row]), level, grid[row])
    return grid + 0j if not np.isnan(grid[row]).any() else None


def _distinct(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, index = np.unique(angles.astype(float), return_inverse=True)
    gaps = np.diff(values, prepend=-np.inf)
    new = gaps > SAME_DEGREES
    if (values - values[new][np.cumsum(new) - 1]).max() > 2 * SAME_DEGREES:
        # A long run of close angles is a very fine cut, and no rounding.
        new = gaps > np.quantile(gaps[~new], 0.9) / 4
    return values[new], (np.cumsum(new) - 1)[index]
