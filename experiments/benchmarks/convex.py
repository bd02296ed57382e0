"""The convex solver against cvxpy, on the same samples of a 256-element station.

    python -m experiments.benchmarks.convex [PROBLEM.toml]

Without a problem file, the station is a seeded random one with the size and spacing of an SKA-Low
station at 110 MHz.
"""

import sys
from pathlib import Path

import jax
import numpy as np

from experiments.reporting import OUT, report, table, timed
from jaxarray.methods.convex.convex import formulate, groups_of, stages_of
from jaxarray.methods.convex.stage import ConeFormulation, Stage
from jaxarray.model.array import AntennaArray
from jaxarray.objective.requirements import requirements_of
from jaxarray.problem.problem import Problem
from jaxarray.solvers.cone_runs import Task, solve_on_host

TOLERANCE = 10 ** (0.001 / 20) - 1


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


def formulated(problem: Problem) -> tuple[list[ConeFormulation], Stage]:
    groups = groups_of(problem)
    return formulate(problem, groups), list(
        stages_of(problem, requirements_of(problem), groups[0])
    )[-1]


def task(formulation: ConeFormulation, stage: Stage) -> Task:
    program = formulation.program(stage, formulation.first_samples)
    return Task(program, formulation.centre, None, 0.5, TOLERANCE)


def with_cvxpy(beam: np.ndarray, sidelobes: np.ndarray) -> np.ndarray:
    import cvxpy

    weights = cvxpy.Variable(len(beam), complex=True)
    peak = cvxpy.Minimize(cvxpy.max(cvxpy.abs(sidelobes @ weights)))
    cvxpy.Problem(peak, [beam @ weights == 1]).solve(solver="CLARABEL")
    return np.asarray(weights.value)


def one_beam(problem: Problem) -> list[str]:
    (formulation,), stage = formulated(problem)
    beam, sidelobes = formulation.group.beam, formulation.group.fields(formulation.first_samples)
    ours = timed(lambda: formulation.weights(solve_on_host(task(formulation, stage)).x), repeats=2)
    theirs = timed(lambda: with_cvxpy(beam, sidelobes))
    rows = [
        (name, f"{20 * np.log10(abs(sidelobes @ w).max() / abs(beam @ w)):.3f}", f"{seconds:.2f}")
        for name, (w, seconds) in {"jaxarray": ours, "cvxpy with Clarabel": theirs}.items()
    ]
    return [
        f"The lowest sidelobes of {len(beam)} elements on {len(sidelobes):,} samples.",
        table(["solver", "level on the samples (dB)", "seconds"], rows),
        f"jaxarray is {theirs[1] / ours[1]:.1f} times as fast.",
    ]


def main(out: Path = OUT, problem: Problem | None = None) -> None:
    import cvxpy  # noqa: F401, so that its import is not timed

    with jax.enable_x64(True):
        report(out, "convex", "# Convex weights", *one_beam(problem or station()))


if __name__ == "__main__":
    main(OUT, Problem.load(sys.argv[1]) if sys.argv[1:] else None)
