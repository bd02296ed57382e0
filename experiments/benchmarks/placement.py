"""Placing the elements of a line, beside SciPy's SLSQP and differential evolution."""

import functools
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

from experiments.benchmarks import scipy_lines
from experiments.benchmarks.running import CORES, example, run_command, run_design, workers
from experiments.reporting import OUT, report, table, timed
from jaxarray import Descent, Problem, design, multistart
from jaxarray.methods.placement.line_lobes import LineLobes

FORMS = {n: f"SLSQP, {n} samples a lobe" for n in (16, 32)} | {None: "SLSQP, on the peaks"}


def for_scipy(problem: Problem, count: int) -> tuple[scipy_lines.Line, np.ndarray]:
    """The problem, and jaxarray's own kind of starts."""
    spacing = problem.space
    sizes = spacing.elements, spacing.aperture, spacing.min_spacing
    line = scipy_lines.Line(*sizes, problem.beam.half_width, spacing.symmetric)
    keys = jax.random.split(jax.random.key(0), count)
    claims = np.asarray(jax.vmap(lambda key: spacing.draw(key, 1))(keys), float) ** 2
    return line, claims * line.slack / claims.sum(axis=1, keepdims=True)


def levels_of(problem: Problem) -> LineLobes:
    region = [(np.sin(np.radians(problem.beam.half_width)), 1)]
    return LineLobes.over(region, problem.space, problem.nominal.weights, 7, np.float32)


def starts_a_second(count: int = 2048) -> str:
    """Every start runs to the end. The two best optima are -21.092 and -21.040 dB."""
    problem = Problem.load(example("sparse37"))
    line, starts = for_scipy(problem, count)
    lobes = levels_of(problem)
    rounds = [Descent(sharpness=sharpness, tolerance=1e-6) for sharpness in (10, 100)]

    def ours() -> np.ndarray:
        return multistart(rounds, lobes, np.sqrt(starts, dtype=np.float32), keep=1).spread

    _, cold = timed(ours)
    runs = {f"jaxarray (first call {cold:.1f} s)": timed(ours)}
    with workers() as pool:
        for per_lobe, name in FORMS.items():
            solve = functools.partial(scipy_lines.slsqp, line, per_lobe, -np.inf)
            list(pool.map(solve, starts[:CORES]))
            runs[name] = timed(lambda solve=solve: np.array(list(pool.map(solve, starts[:128]))))
    rates = [(levels < -21.03).sum() / seconds for levels, seconds in runs.values()]
    rows = [
        (
            name,
            len(levels),
            (levels < -21.03).sum(),
            (levels < -21.08).sum(),
            f"{rate:.0f}",
            f"{rates[0] / rate:.1f}",
        )
        for (name, (levels, _)), rate in zip(runs.items(), rates, strict=True)
    ]
    header = "`sparse37`", "starts", "converged", "to -21.08 dB", "converged a second", "our lead"
    return table(header, rows)


def time_to_goal(goal: float = -24.25) -> str:
    problem = Problem.load(example("sparse152"))
    line, starts = for_scipy(problem, 64)
    rows = []

    def add(name: str, level: float, seconds: float) -> None:
        rows.append((name, f"{level:.3f}", f"{seconds:.3g}"))

    value, seconds, _ = run_design(example("sparse152"))
    add("jaxarray, the whole command, no cache", value, seconds)
    result, seconds = timed(lambda: design(problem), repeats=2)
    add("jaxarray, `design`, warm", result.value, seconds)
    lobes, few = levels_of(problem), np.sqrt(starts[:CORES], dtype=np.float32)

    def descend(steps: int) -> tuple[float, float]:
        rounds = [Descent(sharpness=sharpness, max_steps=steps) for sharpness in (1, 5, 25, 150)]
        found, seconds = timed(lambda: multistart(rounds, lobes, few))
        claims = found.best.x.astype(float) ** 2
        return line.level(claims * line.slack / claims.sum()), seconds

    add("jaxarray, one start for each core, first call", *descend(400))
    # SLSQP stops at the goal, so this gets the fewest steps that reach it.
    runs = [descend(steps) for steps in range(25, 401, 25)]
    add("the same, warm", *next((run for run in runs if run[0] <= goal), runs[-1]))
    with workers() as pool:
        list(pool.map(timed, [functools.partial(line.level, start) for start in starts]))
        for per_lobe, name in FORMS.items():
            solve = functools.partial(scipy_lines.slsqp, line, per_lobe, goal)
            # One start for each core, and the time of the first to arrive.
            runs = pool.map(timed, [functools.partial(solve, start) for start in starts[:CORES]])
            add(name, *min(runs, key=lambda run: (run[0] > goal, run[1])))
        evolve = functools.partial(scipy_lines.evolution, line, 20)
        levels, seconds = timed(lambda: list(pool.map(evolve, np.split(starts, CORES))))
        add("differential evolution", min(levels), seconds)
    return table(("`sparse152`", "dB", "seconds"), rows)


def waiting() -> str:
    imports = [sys.executable, "-c", "import jax, matplotlib.pyplot"]
    rows = []
    for name in ("sparse37", "cosecant16", "fit16"):
        floor = min(run_command(imports)[0] for _ in range(3))
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (run_design(example(name), Path(cache))[1] for _ in range(3))
        cells = (f"{seconds:.1f} ({seconds / floor:.1f})" for seconds in (first, min(later)))
        rows.append((f"`{name}`", f"{floor:.2f}", *cells))
    return table(("seconds (times the imports)", "imports", "first time", "cached"), rows)


def main(out: Path = OUT) -> None:
    report(out, "placement", "# Placing a line", starts_a_second(), time_to_goal(), waiting())


if __name__ == "__main__":
    main()
