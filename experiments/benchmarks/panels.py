"""The peers of the size benchmark on square panels: cvxpy, and the iterative FFT in NumPy.

    python -m experiments.benchmarks.panels cvxpy PROBLEM.toml RESULT.json SECONDS
    python -m experiments.benchmarks.panels fft PROBLEM.toml RESULT.json SECONDS

Each writes its design's exact figure, and its own seconds without the imports or that measurement.
"""

import json
import signal
import sys
import time
from pathlib import Path

import numpy as np

import jaxarray as ja
from jaxarray.problem.mask import build_mask

_OVERSAMPLING, _MOMENTUM, _AIM_DB = 6, 0.98, 0.3
"""The best of three settings that were tried on `footprint4096`."""


def with_cvxpy(problem: ja.Problem) -> np.ndarray:
    """The lowest sidelobes at four samples to a lobe. Conjugate symmetry makes the pattern real,
    so that this is a linear program with one cone."""
    import cvxpy

    array, mask = problem.nominal, build_mask(problem)
    samples, half = mask.sample(array, 4), len(array) // 2

    def rows(directions: np.ndarray) -> np.ndarray:
        phases = 2 * np.pi * directions @ array.positions[:half].T
        return 2 * np.concatenate([np.cos(phases), -np.sin(phases)], axis=-1)

    x, peak = cvxpy.Variable(2 * half), cvxpy.Variable()
    field = cvxpy.Variable(samples.sidelobe.sum())  # so that the dense matrix stands only once
    most = (2 * len(array) * problem.vary.weights.min_efficiency) ** -0.5
    limits = [field == rows(samples.directions[samples.sidelobe]) @ x, rows(mask.beam) @ x == 1]
    limits += [field <= peak, -field <= peak, cvxpy.norm(x) <= most]
    cvxpy.Problem(cvxpy.Minimize(peak), limits).solve(solver="CLARABEL")
    weights = x.value[:half] + 1j * x.value[half:]
    return np.r_[weights, weights[::-1].conj()]


def iterative_fft(problem: ja.Problem, seconds: float) -> np.ndarray:
    """Clip the pattern into the mask, transform back and cut to the aperture, with momentum. It
    starts from a real pattern, and aims `_AIM_DB` inside the mask."""
    mask, (side, _), began = build_mask(problem), problem.array.elements, time.process_time()
    size = _OVERSAMPLING * side
    u, v = np.meshgrid(*[np.fft.fftfreq(size, problem.array.spacing)] * 2)
    visible = np.hypot(u, v) <= 1 + 1 / size
    directions = np.stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))], axis=-1)
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    shape = _widened(mask.shape.region.contains(directions))
    low = np.where(shape, 10 ** ((2 * _AIM_DB - mask.ripple_db) / 20), 0).astype(np.float32)
    high = np.where(shape, 1, np.inf).astype(np.float32)
    for limit in mask.limits:
        rows = _widened(limit.region.contains(directions)) & visible
        high[rows] = 10 ** ((limit.level_db(directions[rows]) - 3 * _AIM_DB) / 20)

    def back(pattern: np.ndarray) -> np.ndarray:
        return np.fft.fft(np.fft.fft(pattern, axis=0, norm="forward")[:side], norm="forward")[
            :, :side
        ]

    centre = np.exp(1j * np.pi * (side - 1) * problem.array.spacing * (u + v))
    weights = last = back((shape * centre).astype(np.complex64))
    while time.process_time() - began < seconds:
        ahead = weights + _MOMENTUM * (weights - last)
        pattern = np.fft.ifft(np.fft.ifft(ahead, size, norm="forward"), size, 0, "forward")
        level = abs(pattern) + 1e-12
        weights, last = back(pattern * (np.clip(level, low, high) / level)), weights
    return weights.ravel().astype(complex)


def _widened(inside: np.ndarray) -> np.ndarray:
    """By one sample, so that the region's own edge is held too."""
    return np.any([np.roll(inside, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1)], axis=0)


def main(peer: str, path: str, out: str, seconds: str) -> None:
    problem = ja.Problem.load(path)
    if peer == "cvxpy":
        import cvxpy  # noqa: F401, so that its import is not timed

        signal.alarm(int(seconds))  # which ends this process
    began = time.perf_counter(), time.process_time()
    weights = with_cvxpy(problem) if peer == "cvxpy" else iterative_fft(problem, float(seconds))
    spent = {"seconds": time.perf_counter() - began[0], "cpu": time.process_time() - began[1]}
    signal.alarm(0)
    value = ja.check(problem, problem.nominal.replace(weights=weights)).value
    Path(out).write_text(json.dumps({"value": value} | spent))


if __name__ == "__main__":
    main(*sys.argv[1:])
