"""A codebook for an 8 x 8 panel under a mask: the stacked convex solver against a loop of cvxpy.

Times are CPU seconds, of solving on the same samples. cvxpy is given the problem twice: as a user
would state it, and with the real unknowns that jaxarray finds from conjugate symmetry.
"""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import jax
import numpy as np

from experiments.benchmarks.convex import formulated, task
from experiments.reporting import OUT, report, table
from jaxarray.methods.convex.stage import ConeFormulation, Stage
from jaxarray.problem.problem import Problem
from jaxarray.solvers.cone_runs import Task, compiled, solve_stacked

Value = TypeVar("Value")
PLAIN_EVERY = 16
"""The problem as a user would state it is slow, so it is timed on one beam in so many."""


def codebook(side: int) -> Problem:
    return Problem(
        array={"layout": "rectangular", "elements": [8, 8], "spacing": 0.5},
        vary={"weights": {"min_efficiency": 0.5}},
        codebook={"u": [-0.35, 0.35], "v": [-0.35, 0.35], "count": side, "half_width": 22},
        limit={"theta": [75, 90], "max_db": -32},
        goal={"minimize": "sidelobes"},
    )


def cpu_timed(run: Callable[[], Value]) -> tuple[Value, float]:
    began = time.process_time()
    return run(), time.process_time() - began


def stacks(formulations: list[ConeFormulation], stage: Stage) -> Iterator[list[Task]]:
    size = formulations[0].plan.stack
    for first in range(0, len(formulations), size):
        yield [task(each, stage) for each in formulations[first : first + size]]


def with_jaxarray(tasks: Iterator[list[Task]] | list[list[Task]]) -> np.ndarray:
    return np.array([each.value for stack in tasks for each in solve_stacked(stack)])


def with_cvxpy(formulation: ConeFormulation, stage: Stage, reduced: bool) -> tuple[float, float]:
    """The level, and the seconds without those that make the rows."""
    import cvxpy

    samples, group = formulation.first_samples, formulation.group
    limit_db, soft = formulation.limits_db(stage, samples)
    rows, beam = group.fields(samples) * 10 ** (-limit_db[:, None] / 20), group.beam
    if reduced:
        rows, beam = (formulation.plan.symmetries.basis.unknowns(a.conj()) for a in (rows, beam))

    def solve() -> float:
        w, t = cvxpy.Variable(len(beam), complex=not reduced), cvxpy.Variable()
        limits = soft * t + ~soft
        held = (
            [rows @ w <= limits, -limits <= rows @ w]
            if reduced
            else [cvxpy.abs(rows @ w) <= limits]
        )
        held += [
            beam @ w == 1,
            cvxpy.norm(w) <= (formulation.floor.bound * group.max_power) ** -0.5,
        ]
        return cvxpy.Problem(cvxpy.Minimize(t), held).solve(solver="CLARABEL")

    return cpu_timed(solve)


def against_cvxpy() -> list[str]:
    formulations, stage = formulated(codebook(8))
    tasks = list(stacks(formulations, stage))
    (_, first), (ours, warm) = (cpu_timed(lambda: with_jaxarray(tasks)) for _ in range(2))
    programs = compiled(True, False)[1]._cache_size()  # type: ignore[attr-defined]
    rows = [("jaxarray, warm", len(ours), f"{warm / len(ours):.4f}", "", "")]
    for name, every in (("real unknowns", 1), ("complex weights", PLAIN_EVERY)):
        found = [with_cvxpy(each, stage, every == 1) for each in formulations[::every]]
        levels, seconds = np.transpose(found)
        apart, ratio = abs(20 * np.log10(levels / ours[::every])), seconds.mean() * len(ours) / warm
        figures = f"{seconds.mean():.3f}", f"{ratio:.0f}", f"{apart.max():.4f}"
        rows.append((f"cvxpy with Clarabel, {name}", len(levels), *figures))
    header = "solver", "beams", "seconds a beam", "times as long", "most apart, dB"
    return [
        f"Up to {max(each.first_samples.size for each in formulations):,} samples a beam. The step "
        f"was compiled {programs} time, and the first call took {first:.1f} s.",
        table(header, rows),
    ]


def growth() -> str:
    """From the problem to each beam's solution on its first samples, once compiled."""
    rows = []
    for side in (8, 16, 32):
        levels, seconds = cpu_timed(lambda n=side: with_jaxarray(stacks(*formulated(codebook(n)))))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        rows.append((len(levels), f"{seconds:.1f}", f"{megabytes:.0f}"))
    return table(["beams", "seconds", "peak MB"], rows)


def main(out: Path = OUT) -> None:
    with jax.enable_x64(True):
        report(out, "codebook", "# A codebook", *against_cvxpy(), growth())


if __name__ == "__main__":
    main()
