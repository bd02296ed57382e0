"""Recognise the lattice that some positions lie on: a row, or a rectangular, triangular or oblique
grid, in any plane and with any holes."""

import dataclasses
import itertools

import numpy as np

_SPARSEST = 16
"""Cells for each element. Beyond this a lattice saves nothing, and any rounded positions fit it."""
_NEIGHBOURS = 8


@dataclasses.dataclass(frozen=True, eq=False)
class Lattice:
    """Element n lies at `origin + cells[n] @ basis`, to within `error`.

    Attributes:
        origin: (3,), in wavelengths.
        basis: (2, 3), as rows. On a line the second is zero.
        cells: (elements, 2), whole numbers from 0. Elements at one place share a cell.
        error: the furthest that an element is from its cell, in wavelengths.
    """

    origin: np.ndarray
    basis: np.ndarray
    cells: np.ndarray
    error: float

    @property
    def shape(self) -> tuple[int, int]:
        """The cells along each basis vector."""
        first, second = self.cells.max(axis=0) + 1
        return int(first), int(second)


def find_lattice(positions: np.ndarray, tolerance: float = 1e-6) -> Lattice | None:
    """The coarsest lattice within `tolerance` wavelengths of positions, (elements, 3), or None.

    >>> lattice = find_lattice(np.array([[0, 0, 0], [1, 0, 0], [2.5, 0, 0]]))
    >>> lattice.cells[:, 0].tolist(), lattice.shape
    ([0, 2, 5], (6, 1))
    """
    points = np.asarray(positions, float)
    middle = points[np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1))]
    order = np.argsort(np.linalg.norm(points - middle, axis=1), kind="stable")
    offsets, slack = points[order] - middle, 20 * tolerance + 1e-12
    basis = _shortest_steps(offsets, slack)
    while len(basis):
        cells, stray = _assign(offsets, basis, slack)
        if np.prod(np.ptp(cells, axis=0) + 1.0) > 4 * _SPARSEST * len(points):
            return None
        if stray is None:
            return _fitted(points, _compact(cells, basis)[np.argsort(order)], tolerance)
        # The stray element is a step of a finer lattice, unless it is out of the plane.
        finer = _reduced([*basis, stray], slack)
        if len(finer) != len(basis) or _cell_size(finer) > 0.75 * _cell_size(basis):
            return None
        basis = finer
    return None


def _shortest_steps(offsets: np.ndarray, slack: float) -> np.ndarray:
    """The shortest step between elements and, unless they are in a line, the shortest across it."""
    from scipy.spatial import KDTree

    near = KDTree(offsets).query(offsets, range(1, min(_NEIGHBOURS, len(offsets)) + 1))[1]
    steps = np.concatenate([(offsets[near] - offsets[:, None]).reshape(-1, 3), offsets])
    lengths = np.linalg.norm(steps, axis=1)
    steps = steps[np.argsort(lengths)[np.sum(lengths <= slack) :]]
    if not len(steps):
        return steps
    areas = np.linalg.norm(np.cross(steps, steps[0]), axis=1)
    across = steps[areas > slack * np.linalg.norm(steps, axis=1)]
    return _reduced([steps[0], *across[:1]], slack)


def _reduced(steps: list[np.ndarray], slack: float) -> np.ndarray:
    """The shortest steps that make the same lattice, by Euclid's algorithm."""
    while True:
        steps = sorted((s for s in steps if np.linalg.norm(s) > slack), key=np.linalg.norm)
        for index in range(1, len(steps)):
            shorter = np.array(steps[:index])
            rest = steps[index] - np.round(steps[index] @ np.linalg.pinv(shorter)) @ shorter
            if np.linalg.norm(rest) < np.linalg.norm(steps[index]) - slack / 4:
                steps[index] = rest
                break
        else:
            return np.array(steps)


def _cell_size(basis: np.ndarray) -> float:
    return float(np.sqrt(abs(np.linalg.det(basis @ basis.T))))


def _assign(
    offsets: np.ndarray, basis: np.ndarray, slack: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """The nearest cells, and how the first element that is in none misses. The basis is fitted
    again as the distance doubles, because its rounding error grows with the distance."""
    count = 4
    while True:
        cells = np.round(offsets @ np.linalg.pinv(basis))
        misses = (offsets - cells @ basis)[:count]
        allowed = slack * (1 + abs(cells[:count]).sum(axis=1) / 4)
        strays = misses[np.linalg.norm(misses, axis=1) > allowed]
        if len(strays) or count >= len(offsets):
            return cells, strays[0] if len(strays) else None
        basis = basis + np.linalg.lstsq(cells[:count], misses)[0]
        count *= 2


def _compact(cells: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The cells in the basis whose box is smallest, with the step nearest to +x first."""
    if len(basis) == 2:
        shears = [np.eye(2)]
        for sign, (row, column) in itertools.product((1, -1), ((0, 1), (1, 0))):
            shears.append(np.eye(2) + sign * np.outer(np.eye(2)[row], np.eye(2)[column]))
        shear = min(shears, key=lambda shear: np.prod(np.ptp(cells @ shear, axis=0) + 1))
        cells, basis = cells @ shear, np.linalg.inv(shear) @ basis
    signs = np.sign(basis[np.arange(len(basis)), abs(basis).argmax(axis=1)])
    cells = (cells * signs)[:, np.argsort(-abs(basis[:, 0]) / np.linalg.norm(basis, axis=1))]
    return np.pad(cells - cells.min(axis=0), [(0, 0), (0, 2 - len(basis))]).astype(int)


def _fitted(points: np.ndarray, cells: np.ndarray, tolerance: float) -> Lattice | None:
    centred = cells - cells.mean(axis=0)
    basis = np.linalg.lstsq(centred, points - points.mean(axis=0))[0]
    origin = points.mean(axis=0) - cells.mean(axis=0) @ basis
    error = float(np.linalg.norm(origin + cells @ basis - points, axis=1).max())
    lattice = Lattice(origin, basis, cells, error)
    dense = np.prod(lattice.shape) <= _SPARSEST * len(points)
    return lattice if dense and error <= tolerance else None
