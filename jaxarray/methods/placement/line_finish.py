"""From a good line to its exact optimum, by Newton's method on the peaks.

The objective is the peaks' smooth maximum plus a logarithmic barrier on the spacing limits, and
the two sharpen together, as in an interior-point method. It runs on the host, in float64: with
exact second derivatives it needs tens of steps, which take less time than compiling them would.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxarray.methods.placement.line_peaks import Peaks
from jaxarray.spaces.line import LineSpace

SOFTNESS_DB = (4e-3, 8e-4, 1.6e-4, 3e-5)
"""The inverse sharpness of each stage. A stage's optimum is about this far above the true one."""
_SETTLED_DB = 3e-5
"""A stage ends when a step promises less."""
_INWARD = 3e-4
"""The wavelengths that a start is first moved toward even spacing, to be strictly within limits."""
_TO_BOUNDARY = 0.99
"""The most of its slack that a step may take from any limit."""
_BACKTRACKS = 12
_MOST_STEPS, _WORK_OF_A_STAGE = 25, 1e10
_CONTENDERS, _CONTENDING_DB = 3, 0.005
"""The most designs that get a first stage, and how far behind the best they may be."""


class _Path(NamedTuple):
    """A design on its way to the optimum."""

    peaks: Peaks
    stage: int = 0
    """The next one."""
    tangent: np.ndarray | None = None
    """How the optimum moves with the softness."""
    damping: float = 0.0

    def level(self) -> float:
        return float(self.peaks.levels.max())


@dataclasses.dataclass(frozen=True)
class LineFinish:
    """The polish of one problem's designs.

    Attributes:
        weights, intervals: as `Peaks.of` takes them.
        even: the positions that are furthest from every limit.
        stopping: whether to give up.
    """

    spacing: LineSpace
    weights: np.ndarray
    intervals: Sequence[tuple[float, float]]
    even: np.ndarray
    stopping: Callable[[], bool]

    @property
    def steps(self) -> int:
        """The most of each stage. A step costs the cube of the size, so a long line gets none."""
        count = self.spacing.elements
        work = count**2 * max(count, self.spacing.aperture * np.ptp(self.intervals))
        return min(int(_WORK_OF_A_STAGE / work), _MOST_STEPS)

    def __call__(self, designs: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The designs' positions, best first, with the best at its optimum."""
        paths = sorted((_Path(self._peaks(x)) for x in designs), key=_Path.level)
        if self._free.size and self._slack(self.even).min() > 1e-9:  # else nothing can move
            close = sum(path.level() <= paths[0].level() + _CONTENDING_DB for path in paths)
            tried = [self._stage(self._inside(path)) for path in paths[: min(close, _CONTENDERS)]]
            leader = min(range(len(tried)), key=lambda index: tried[index].level())
            while tried[leader].stage < len(SOFTNESS_DB) and not self.stopping():
                tried[leader] = self._stage(tried[leader])
            for index, path in enumerate(tried):
                paths[index] = min(paths[index], path, key=_Path.level)
        return [path.peaks.x for path in sorted(paths, key=_Path.level)]

    def _inside(self, path: _Path) -> _Path:
        inward = self.even - path.peaks.x
        return _Path(self._peaks(path.peaks.x + _INWARD * inward / max(np.abs(inward).max(), 1)))

    def _stage(self, path: _Path) -> _Path:
        peaks, softness, damping = path.peaks, SOFTNESS_DB[path.stage], path.damping
        if path.tangent is not None:
            predicted = path.tangent * (softness - SOFTNESS_DB[path.stage - 1])
            peaks, _ = self._search(peaks, predicted, softness, 0.0)
        barrier = softness / len(self._slack(peaks.x))
        duals, tangent = barrier / self._slack(peaks.x), None
        for _ in range(self.steps):
            slack = self._slack(peaks.x)
            _, multipliers = _soft_maximum(peaks.levels, softness)
            jacobian, hessian = peaks.derivatives(multipliers)
            slope, pushed = multipliers @ jacobian, self._by_position(barrier / slack)
            scatter = np.sqrt(multipliers / softness)[:, None] * (jacobian - slope)
            hessian += scatter.T @ scatter
            self._add_limits(hessian, duals / slack)
            drift = (np.sqrt(multipliers / softness) * peaks.levels) @ scatter + pushed
            (move, tangent), damping = self._solve(
                hessian, [pushed - slope, drift / softness], damping
            )
            promise = (pushed - slope) @ move
            if promise < _SETTLED_DB or self.stopping():
                break
            peaks, length = self._search(peaks, move, softness, promise)
            if not length:
                break
            new_slack = self._slack(peaks.x)
            duals = (barrier - duals * (new_slack - slack) / length) / slack * length + duals * (
                1 - length
            )
            duals = np.clip(duals, 0.1 * barrier / new_slack, 100 * barrier / new_slack)
            damping = damping / 4 if length > 0.9 else damping
        return _Path(peaks, path.stage + 1, tangent, damping)

    def _search(
        self, peaks: Peaks, move: np.ndarray, softness: float, promise: float
    ) -> tuple[Peaks, float]:
        """A lower point along a move, and the share of the move that reaches it."""

        def objective(peaks: Peaks) -> float:
            barrier = np.log(self._slack(peaks.x)).mean()
            return _soft_maximum(peaks.levels, softness)[0] - softness * barrier

        slack, before = self._slack(peaks.x), objective(peaks)
        length = 1 / max(np.max(1 - self._slack(peaks.x + move) / slack) / _TO_BOUNDARY, 1)
        for _ in range(_BACKTRACKS):
            trial = self._peaks(peaks.x + length * move)
            if objective(trial) < before - 0.01 * length * promise:
                return trial, length
            length /= 3
        return peaks, 0.0

    def _solve(
        self, hessian: np.ndarray, forces: list[np.ndarray], damping: float
    ) -> tuple[np.ndarray, float]:
        """The moves of the elements, with enough damping to make the Hessian positive."""
        matrix = self._folded(self._folded(hessian).T)
        diagonal = matrix.diagonal().copy()
        while True:
            np.fill_diagonal(matrix, diagonal + damping)
            try:
                np.linalg.cholesky(matrix)
                break
            except np.linalg.LinAlgError:
                damping = max(4 * damping, 1e-3)
        moves = np.zeros((len(forces), len(hessian)))
        moves[:, self._free] = np.linalg.solve(matrix, self._folded(np.array(forces)).T).T
        return moves - moves[:, ::-1] if self.spacing.symmetric else moves, damping

    def _peaks(self, x: np.ndarray) -> Peaks:
        return Peaks.of(x, self.weights, self.intervals)

    @functools.cached_property
    def _free(self) -> np.ndarray:
        """The elements that move of their own accord."""
        count, fixed = self.spacing.elements, int(self.spacing.fixed_ends)
        return np.arange((count + 1) // 2 if self.spacing.symmetric else fixed, count - fixed)

    def _folded(self, rows: np.ndarray) -> np.ndarray:
        """Derivatives by the positions, as those by the free ones."""
        return (rows - rows[:, ::-1] if self.spacing.symmetric else rows)[:, self._free]

    @functools.cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(ahead, behind, least), for x[ahead] - x[behind] >= least. Index -1 stands for 0."""
        line, index = self.spacing, np.arange(self.spacing.elements)
        limits = [(index[1:], index[:-1], line.min_spacing)]
        if line.max_spacing is not None:
            limits.append((index[:-1], index[1:], -line.max_spacing))
        if not line.fixed_ends:
            limits.append((np.array([0, -1]), np.array([-1, index[-1]]), -line.aperture / 2))
        ahead, behind, least = np.hstack([np.broadcast_arrays(*limit) for limit in limits])
        return ahead.astype(int), behind.astype(int), least

    def _slack(self, x: np.ndarray) -> np.ndarray:
        ahead, behind, least = self._limits
        x = np.append(x, 0)
        return x[ahead] - x[behind] - least

    def _by_position(self, by_limit: np.ndarray) -> np.ndarray:
        ahead, behind, _ = self._limits
        total = np.zeros(self.spacing.elements + 1)
        np.add.at(total, np.r_[ahead, behind], np.r_[by_limit, -by_limit])
        return total[:-1]

    def _add_limits(self, hessian: np.ndarray, stiffness: np.ndarray) -> None:
        ahead, behind, _ = self._limits
        rows, columns = np.r_[ahead, behind, ahead, behind], np.r_[ahead, behind, behind, ahead]
        real = (rows >= 0) & (columns >= 0)
        values = np.outer([1, 1, -1, -1], stiffness).ravel()
        np.add.at(hessian, (rows[real], columns[real]), values[real])


def _soft_maximum(levels: np.ndarray, softness: float) -> tuple[float, np.ndarray]:
    """And its derivatives. The floor keeps them clear of subnormal numbers, which are slow."""
    weights = np.exp(np.maximum((levels - levels.max()) / softness, -60))
    return levels.max() + softness * math.log(weights.sum()), weights / weights.sum()
