"""The intersection of sets, case studies 1 to 3: a cosecant-squared beam from 16 elements."""

import dataclasses
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jax
import matplotlib.pyplot as plt
import numpy as np

from experiments.reporting import OUT, report, table
from jaxarray.measure.mask import mask_violation
from jaxarray.methods.papers.projection import Settings, pose, sample_mask
from jaxarray.methods.papers.projection_sets import MaskDemands
from jaxarray.methods.papers.projection_starts import Starts
from jaxarray.problem.mask import build_mask
from jaxarray.problem.problem import Problem
from jaxarray.solvers.projection import Projection
from jaxarray.spaces.weight_set import WeightSet
from jaxarray.synthesis.design import design

THESIS = {"momentum": False, "damping": 1e-4}
"""The thesis has neither momentum nor damping."""
VARIANTS: dict[str, dict[str, Any]] = {
    "unweighted": THESIS | {"back_projection": "unweighted", "relaxation": False},
    "weighted": THESIS | {"relaxation": False},
    "unweighted, relaxed": THESIS | {"back_projection": "unweighted"},
    "weighted, relaxed": THESIS,
    "defaults": {},
}
TABLE_5_1 = {
    ("orchard", "extrema"): (353, 344, 88, 86),
    ("genetic", "extrema"): (675, 555, 232, 220),
    ("orchard", "fixed"): (642, 550, 129, 55),
}
TABLE_5_4 = {
    ("orchard", 0): 3.75, ("unit", 0): 4.15, ("mask_zero", 0): 4.90, ("mask_random", 0): 4.55,
    ("beams_zero", 0): 3.90, ("beams_linear", 0): 3.90, ("beams_random", 0): 4.95,
    ("genetic", 4): 4.00, ("genetic", 5): 3.75, ("genetic", 6): 3.90,
}  # fmt: skip
RANGE = 3.0
INNER, OUTER = 5, 600
SEEDS = range(5)


class Trial(NamedTuple):
    iterations: float
    """Until the mask holds on the solver's own directions; infinite if it never does."""
    directions: int
    violation_db: float
    """At that iteration, in every direction."""
    history: np.ndarray

    def __str__(self) -> str:
        return f"{self.iterations:.0f}" if self.iterations < np.inf else f"over {INNER * OUTER}"


def example(name: str) -> Problem:
    return Problem.load(str(files("jaxarray") / "examples" / f"{name}.toml"))


def verdict(claim: str, holds: bool, evidence: str) -> str:
    return f"- {'Agrees' if holds else 'Does not agree'} that {claim}: {evidence}."


def trial(pattern: str, **keys: Any) -> Trial:
    """Project from one start at a fixed dynamic range."""
    problem = example("cosecant16").replace(vary={"weights": {"max_dynamic_range": RANGE}})
    array, mask, settings = problem.nominal, build_mask(problem), Settings(**keys)
    samples, fixed = sample_mask(array, mask, settings)
    demands = pose(problem, settings, samples, fixed)
    solver = dataclasses.replace(settings.solver(), stride=0.0, inner=INNER)
    start = Starts(array, mask, demands.allowed).draw(pattern, 8)[0]
    weights, excess = map(np.asarray, _history(solver, demands, start))
    last = np.argmin(np.maximum(excess, 0))
    violation = mask_violation(array.replace(weights=weights[last]), mask).excess_db
    iterations = INNER * (last + 1) if excess[last] <= 0 else np.inf
    return Trial(iterations, fixed + demands.extrema, violation, excess[: last + 1])


@jax.jit
def _history(solver: Projection, demands: MaskDemands, start: jax.Array) -> Any:
    def step(memory: Any, _: None) -> Any:
        memory = solver.step(demands, first._replace(memory=memory)).memory
        return memory, (memory.x, demands(memory.x)[1])

    first = solver.init(demands, start)
    return jax.lax.scan(step, first.memory, length=OUTER)[1]


def back_projection(out: Path) -> list[str]:
    trials = {
        case: [trial(case[0], directions=case[1], **keys) for keys in VARIANTS.values()]
        for case in TABLE_5_1
    }
    figure, panels = plt.subplots(1, 3, figsize=(12, 3.6), sharey=True, layout="constrained")
    rows = []
    for ax, (case, runs) in zip(panels, trials.items(), strict=True):
        printed = [f"{run} ({n})" for run, n in zip(runs, TABLE_5_1[case], strict=False)]
        rows.append([*case, *printed, runs[-1]])
        for name, run in zip(VARIANTS, runs, strict=True):
            steps = INNER * np.arange(1, len(run.history) + 1)
            ax.loglog(steps, np.maximum(run.history, 1e-3), label=name)
        ax.set(title=f"{case[0]} start, {case[1]} directions", xlabel="iteration")
    panels[0].set_ylabel("excess over the mask (dB)")
    panels[0].legend()
    figure.savefig(out / "intersection_cases.png", dpi=120)
    plt.close(figure)
    counts = np.array([[run.iterations for run in runs] for runs in trials.values()])
    relaxed, weighted = counts[:, 2:4] < counts[:, :2], counts[:, [1, 3]] < counts[:, [0, 2]]
    return [
        "## 1. Back projection and relaxation",
        f"Iterations until the mask holds at a dynamic range of {RANGE:g}; Table 5.1 in brackets.",
        table(["start", "directions", *VARIANTS], rows),
        "\n".join(
            verdict(claim, fewer.all(), f"it does in {fewer.sum()} of {fewer.size} pairs")
            for claim, fewer in [
                ("relaxation always takes fewer iterations", relaxed),
                ("weighting always takes fewer iterations", weighted),
            ]
        ),
    ]


def directions() -> list[str]:
    densities = {"fixed": (3, 6, 12, 18), "extrema": (0.5, 1, 2, 4)}
    runs = {
        scheme: [
            [
                trial(start, directions=scheme, density=d, **THESIS)
                for start in ("orchard", "genetic")
            ]
            for d in values
        ]
        for scheme, values in densities.items()
    }
    rows = [
        [scheme, a.directions, a, f"{a.violation_db:.3f}", b, f"{b.violation_db:.3f}"]
        for scheme, pairs in runs.items()
        for a, b in pairs
    ]
    coarse, *_, fine = (a.violation_db for a, _ in runs["fixed"])
    met = [run for pair in runs["extrema"] for run in pair if run.iterations < np.inf]
    sought = max(run.violation_db for run in met)
    converged = sum(b.iterations < np.inf for _, b in runs["fixed"])
    claims = [
        ("fixed directions miss peaks, and more of them miss less", coarse > max(fine, 0.01),
         f"{coarse:.3f} dB with the fewest and {fine:.3f} dB with the most"),
        ("a few directions at the extrema do better than many fixed ones", sought < fine,
         f"at worst {sought:.3f} dB, in the {len(met)} of 8 runs that converge"),
        ("fixed directions never converge from the genetic start", not converged,
         f"{converged} of {len(runs['fixed'])} runs converge"),
    ]  # fmt: skip
    header = ["Orchard: iterations", "violation, dB", "genetic: iterations", "violation, dB"]
    return [
        "## 2. The choice of directions",
        "Weighted and relaxed. The violation is measured in every direction.",
        table(["scheme", "directions", *header], rows),
        "\n".join(verdict(*claim) for claim in claims),
    ]


def least_range(pattern: str, knots: int, seed: int = 0, **keys: Any) -> float:
    """The dynamic range that one start is lowered to; infinite if it never holds the mask."""
    search = {"method": "projection", "start_pattern": pattern, "starts": 1, "seed": seed, **keys}
    result = design(
        example("cosecant16").replace(search=search | ({"knots": knots} if knots else {}))
    )
    return result.value if result.constraints_met else np.inf


def starts() -> list[str]:
    def median(pattern: str, knots: int, **keys: Any) -> float:
        seeds = [0] if pattern in ("orchard", "unit") or "zero" in pattern else SEEDS
        return float(np.median([least_range(pattern, knots, seed, **keys) for seed in seeds]))

    plain = {case: median(*case, **THESIS) for case in TABLE_5_4}
    rows = [
        [pattern + (f", {2 * knots - 1} variables" if knots else ""), f"{printed:.2f}"]
        + [f"{value:.2f}".replace("inf", "mask broken") for value in (plain[case], median(*case))]
        for case, printed in TABLE_5_4.items()
        for pattern, knots in [case]
    ]
    best, worst = min(plain.values()), max(plain.values())
    chosen = max(plain["orchard", 0], plain["genetic", 5])
    claims = [
        ("the start decides which trap the method ends in", worst > 1.1 * best,
         f"from {best:.2f} to {worst:.2f}"),
        ("root placement and nine genetic variables both give the best", chosen < 1.02 * best,
         f"they give {plain['orchard', 0]:.2f} and {plain['genetic', 5]:.2f}"),
    ]  # fmt: skip
    return [
        "## 3. The choice of start",
        f"The least dynamic range from one start; for random starts, the median of {len(SEEDS)}. "
        "The thesis's mask is tighter, so only the order of its figures can be compared.",
        table(["start", "Table 5.4", "as in the thesis", "defaults"], rows),
        "\n".join(verdict(*claim) for claim in claims),
    ]


def main(out: Path = OUT) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with jax.enable_x64(True):
        problem = example("cosecant16_tight")
        roots = Starts(problem.nominal, build_mask(problem), WeightSet()).draw("orchard", 1)[0]
        spread = np.abs(roots).max() / np.abs(roots).min()
        tight = design(problem.replace(search={"method": "projection"}))
        report(
            out,
            "intersection_cases",
            "# The intersection of sets: case studies 1 to 3",
            "The thesis reports a dynamic range of 3.75 with transitions that end at 0.6 and 52 "
            "degrees, judged by the mean error. Held to every direction, that mask is broken by "
            f"{tight.value:.2f} dB here, so the studies use the ends 0 and 53, which can be met. "
            f"Root placement with its best flips needs a range of {spread:.2f} on "
            "the tighter mask; Orchard, Elliott and Stern give 5.15.",
            "(5.72) is misprinted: its middle branch is 1 + slope (error - threshold). The "
            "exponents of (5.79) and (5.80) lack a j. Unlike (5.77), the range is clipped at both "
            "ends, and an inner loop has a fixed length.",
            *back_projection(out),
            *directions(),
            *starts(),
        )


if __name__ == "__main__":
    main()
