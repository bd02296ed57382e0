"""Where a least-squares search starts, and how it moves on from its best designs."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from jaxarray.methods.fitting.fit_placement import LinePlacement, Placement, PlanePlacement
from jaxarray.methods.fitting.fit_samples import FitSamples
from jaxarray.model.series import Pattern, fourier_series, woodward_lawson

Rng = np.random.Generator


def matrix_pencil(pattern: Pattern, radius: float, count: int) -> np.ndarray:
    """The positions of `count` elements whose pattern, as a function of u, is near this one.

    This is the forward-backward matrix pencil: even samples of a pattern are a sum of geometric
    sequences, one for each element, whose ratios give the positions.
    """
    half = max(int(2.5 * radius), count) + 2
    samples = pattern(np.linspace(-1, 1, 2 * half + 1))
    hankel = scipy.linalg.hankel(samples[: half + 1], samples[half:])
    space = np.linalg.svd(np.hstack([hankel, hankel[::-1].conj()]), full_matrices=False)[0]
    shift = np.linalg.lstsq(space[:-1, :count], space[1:, :count])[0]
    return np.sort(np.angle(np.linalg.eigvals(shift))) * half / (2 * np.pi)


def line_starts(
    line: LinePlacement, pattern: Pattern, centre: float, rng: Rng
) -> Iterator[np.ndarray]:
    """Positions without end: the pencil's, even ones, and ones as dense as the currents of the
    Fourier and Woodward-Lawson syntheses are strong; then the same roughened, and random ones."""
    count, elements = line.count, int(4 * line.radius) + 1
    series = [synthesis(pattern, elements) for synthesis in (fourier_series, woodward_lawson)]
    grid, share = series[0].positions[:, 0], (np.arange(count) + 0.5) / count
    even = np.linspace(-0.5, 0.5, count) * (count > 1)

    def smoothed(u: np.ndarray) -> np.ndarray:
        return np.exp(2j * np.pi * np.outer(u, grid)) @ series[0].weights

    def tapered(currents: np.ndarray, power: float) -> np.ndarray:
        total = np.cumsum(np.r_[0, abs(currents) ** power + 1e-12])
        return np.interp(share * total[-1], total, np.r_[grid - 0.25, grid[-1] + 0.25])

    informed = [matrix_pencil(source, line.radius, count) for source in (pattern, smoothed)]
    informed += [centre + even * min(line.aperture, gap * (count - 1)) for gap in (0.5, 0.65, 0.9)]
    informed += [tapered(array.weights, power) for array in series for power in (0.3, 1.0)]
    yield from (line.settle(x[:, None]) for x in informed)
    for x in itertools.cycle(informed):
        yield line.settle((x + rng.normal(0, rng.uniform(0.05, 0.4), count))[:, None])
        width = min(line.aperture, rng.uniform(0.5, 1.5) * count)
        yield line.settle(centre + width * rng.uniform(-0.5, 0.5, (count, 1)))


def plane_starts(plane: PlanePlacement, samples: FitSamples, rng: Rng) -> Iterator[np.ndarray]:
    """Positions without end: square and triangular lattices, pruned to the count."""
    half = plane.space.aperture.half_size
    area = np.prod(half) * (np.pi if plane.space.aperture.round else 4)
    for index in itertools.count():
        pitch = min(np.sqrt(area / plane.count), rng.uniform(0.6, 1.1)) * rng.uniform(0.9, 1.2)
        shear, shift = 0.5 * (index % 2), rng.integers(2, size=2) / 2
        while True:
            reach = np.arange(-int(2 * half.max() / pitch) - 1, int(2 * half.max() / pitch) + 2)
            i, j = (part.ravel() for part in np.meshgrid(reach + shift[0], reach + shift[1]))
            points = pitch * np.column_stack([i + shear * j, j * np.sqrt(1 - shear**2)])
            points = points[_inside(plane, points, margin=0.3 * pitch)]
            if len(points) >= plane.count:
                break
            pitch *= 0.97
        points = prune(samples, points, plane.count)
        yield points + rng.normal(0, 0.01, points.shape)


def removal_order(
    columns: np.ndarray, values: np.ndarray, keep: int = 0, ridge: float = 1e-6
) -> np.ndarray:
    """The columns, in the order that backward elimination drops them: each time, the one whose
    loss costs least once the others have been refitted. The last `keep` are in no order."""
    inverse = np.linalg.inv(columns.conj().T @ columns + ridge * np.eye(columns.shape[1]))
    weights = inverse @ (columns.conj().T @ values)
    left, order = np.ones(len(weights), bool), []
    for _ in range(len(weights) - keep):
        costs = abs(weights) ** 2 / np.maximum(inverse.diagonal().real, 1e-300)
        worst = np.flatnonzero(left)[costs[left].argmin()]
        column = inverse[:, worst] / inverse[worst, worst]
        weights, inverse = (
            weights - column * weights[worst],
            inverse - np.outer(column, inverse[worst]),
        )
        left[worst] = False
        order.append(worst)
    return np.r_[order, np.flatnonzero(left)].astype(int)


def prune(samples: FitSamples, points: np.ndarray, count: int) -> np.ndarray:
    """The `count` points that backward elimination keeps, in their order."""
    return points[np.sort(removal_order(samples.columns(points), samples.values, count)[-count:])]


def grow(samples: FitSamples, placement: Placement, points: np.ndarray, rng: Rng) -> np.ndarray:
    """The points, with more added one at a time where the pattern most lacks a source."""
    if isinstance(placement, LinePlacement):
        spots = rng.uniform(-1, 1, (int(8 * placement.radius) + 8, 1)) * placement.radius
    else:
        spots = rng.uniform(-1, 1, (400, 2)) * placement.space.aperture.half_size
        spots = spots[_inside(placement, spots)]
    offers = samples.columns(spots).conj().T
    while len(points) < placement.count:
        misfit = samples.values
        if len(points):
            misfit = misfit - samples.columns(points) @ samples.best_weights(points, None)
        need = abs(offers @ misfit) * rng.uniform(0.5, 1, len(spots))
        points = np.vstack([points, spots[need.argmax()] + rng.normal(0, 0.01, spots.shape[1])])
    return points


def relocate(samples: FitSamples, placement: Placement, points: np.ndarray, rng: Rng) -> np.ndarray:
    """The points, with one or two of the weaker ones moved to where they are needed."""
    strength = abs(samples.best_weights(points, None)) * rng.exponential(size=len(points))
    return grow(samples, placement, points[np.sort(strength.argsort()[rng.integers(1, 3) :])], rng)


def rephase(columns: np.ndarray, aim: np.ndarray, tikhonov: float) -> np.ndarray:
    """Weights for the magnitudes of `aim`, by alternating projections from its phases."""
    gram = columns.conj().T @ columns + max(tikhonov, 1e-4) * np.eye(columns.shape[1])
    inverse = np.linalg.solve(gram, columns.conj().T)
    weights = inverse @ aim
    for _ in range(30):
        weights = inverse @ (abs(aim) * np.exp(1j * np.angle(columns @ weights)))
    return weights


def _inside(plane: PlanePlacement, points: np.ndarray, margin: float = 0.0) -> np.ndarray:
    half = plane.space.aperture.half_size + margin
    return (
        np.hypot(*points.T) <= half[0]
        if plane.space.aperture.round
        else (abs(points) <= half).all(axis=1)
    )
