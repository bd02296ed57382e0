"""The convex solver against cvxpy, on the same samples of a 256-element station.

    python -m experiments.benchmarks.convex [PROBLEM.toml]

Without a problem file, the station is a seeded random one with the size and spacing of an SKA-Low
station at 110 MHz. Each solver runs to its own default tolerance, and neither compiles anything.
"""

import sys
from pathlib import Path

import numpy as np

from experiments.reporting import OUT, report, table, timed
from jaxarray.methods.convex.convex import Pencil
from jaxarray.model.array import AntennaArray
from jaxarray.problem.mask import build_mask
from jaxarray.problem.problem import Problem


def station(elements: int = 256) -> Problem:
    """Elements thrown into a disc, each at least 0.6 wavelengths from the others."""
    random, radius = np.random.default_rng(0), 7 * (elements / 256) ** 0.5
    points = np.zeros((0, 2))
    while len(points) < elements:
        trial = random.uniform(-radius, radius, 2)
        if np.hypot(*trial) < radius and np.hypot(*(points - trial).T).min(initial=1) > 0.6:
            points = np.vstack([points, trial])
    return Problem(
        array=AntennaArray.at(np.c_[points, random.normal(0, 0.015, elements)]),
        vary={"weights": {}},
        beam={"theta": 0, "half_width": 35 / radius},
        goal={"minimize": "sidelobes"},
    )


def with_jaxarray(beam: np.ndarray, sidelobes: np.ndarray) -> np.ndarray:
    identity, rows = np.eye(len(beam)), len(sidelobes)
    pencil = Pencil.of(beam, np.hstack([identity, 1j * identity]), 0.01)
    return pencil.solve(sidelobes, np.zeros(rows), np.ones(rows, bool), 0.001)[0]


def with_cvxpy(beam: np.ndarray, sidelobes: np.ndarray) -> np.ndarray:
    import cvxpy

    weights = cvxpy.Variable(len(beam), complex=True)
    peak = cvxpy.Minimize(cvxpy.max(cvxpy.abs(sidelobes @ weights)))
    cvxpy.Problem(peak, [beam @ weights == 1]).solve(solver="CLARABEL")
    return np.asarray(weights.value)


def main(out: Path = OUT, problem: Problem | None = None) -> None:
    import cvxpy  # noqa: F401, so that its import is not timed

    problem = problem or station()
    samples = build_mask(problem).sample(problem.nominal, 2.3)
    matrix = samples.matrix(problem.nominal)
    beam, sidelobes = matrix[samples.reference][0], matrix[samples.sidelobe]
    ours = timed(lambda: with_jaxarray(beam, sidelobes), repeats=2)
    theirs = timed(lambda: with_cvxpy(beam, sidelobes))
    rows = [
        (name, f"{20 * np.log10(abs(sidelobes @ w).max() / abs(beam @ w)):.3f}", f"{seconds:.2f}")
        for name, (w, seconds) in {"jaxarray": ours, "cvxpy with Clarabel": theirs}.items()
    ]
    report(
        out,
        "convex",
        "# Convex weights",
        f"The lowest sidelobes of {len(beam)} elements on {len(sidelobes):,} samples.",
        table(["solver", "level on the samples (dB)", "seconds"], rows),
        f"jaxarray is {theirs[1] / ours[1]:.1f} times as fast.",
    )


if __name__ == "__main__":
    main(OUT, Problem.load(sys.argv[1]) if sys.argv[1:] else None)
