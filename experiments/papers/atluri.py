"""Atluri 1988, a thesis on synthesising unequally spaced lines: cases I, II and III."""

from pathlib import Path
from typing import NamedTuple

import jax
import matplotlib.pyplot as plt
import numpy as np

from experiments.reporting import OUT, report, table
from jaxarray.measure.fit import WantedPattern, fit_error
from jaxarray.methods.papers.atluri_steps import Atluri, CosineSeries, Line, residual_curve
from jaxarray.model.array import AntennaArray
from jaxarray.plot.fit import draw_fit
from jaxarray.problem.problem import Problem
from jaxarray.problem.target import Target
from jaxarray.solvers.driver import solve
from jaxarray.synthesis.design import design

NOTES = (
    "Case I's target is not stated: it is taken as the 20-element Woodward-Lawson line for a 60° "
    "sector. Case III's is only drawn: it is taken as the pattern of Table 5.3's final "
    "design, which 32 elements can therefore copy exactly. Table 5.1 is in kz; Tables 5.2 to 5.4 "
    "are in wavelengths, whatever their headings say. Weights are compared at their best common "
    "scale, as a share of the largest. The default method keeps elements 0.5 wavelengths apart, "
    "within the target's aperture. The thesis does not state its limit on a step, and its elements "
    "move less in an iteration than these do, so only the first iteration should match closely."
)


def mirrored(positions: list[float], amplitudes: list[float], phases: object = 0) -> AntennaArray:
    """A line from the first half of a table; the second half is its conjugate mirror image."""
    weights = np.array(amplitudes) * np.exp(1j * np.radians(phases))
    x = -np.array(positions)
    return AntennaArray.at(np.r_[x, -x[::-1]], np.r_[weights, weights[::-1].conj()])


TABLE_5_1 = mirrored(
    [kz / (2 * np.pi) for kz in (27.59, 24.27, 20.68, 16.89, 13.36, 9.43, 5.64, 1.89)],
    [0.096, -0.094, -0.264, 0.419, 0.233, -1.163, 0.626, 5.140],
)
TABLE_5_2 = mirrored(
    [4.740, 4.120, 3.484, 2.849, 2.217, 1.583, 0.949, 0.317],
    [1.096, 1.195, 1.740, 2.253, 2.793, 3.244, 3.586, 3.750],
)
TABLE_5_3 = mirrored(
    [9.337, 8.713, 8.102, 7.503, 6.903, 6.298, 5.691, 5.133,
     4.510, 3.887, 3.305, 2.700, 2.104, 1.495, 0.914, 0.288],
    [0.512, 0.711, 0.904, 1.081, 1.001, 1.168, 1.011, 0.735,
     0.851, 1.587, 2.696, 3.815, 6.004, 7.970, 8.577, 18.027],
    [212, 206, 237, 233, 245, 268, 256, 271, 238, 223, 234, 244, 273, 288, 331, 1],
)  # fmt: skip
TABLE_5_4 = mirrored(
    [8.645, 8.026, 7.356, 6.704, 6.107, 5.442, 4.743, 4.192, 3.533, 2.868, 2.244, 1.596, 0.977,
     0.305],
    [0.556, 1.045, 1.271, 0.973, 1.228, 1.117, 0.589, 1.188, 2.677, 3.539, 5.846, 8.181, 9.038,
     18.678],
    [203, 234, 240, 245, 274, 260, 232, 243, 226, 237, 270, 283, 327, 360],
)  # fmt: skip


class Case(NamedTuple):
    target: Target
    spacing: float
    """Of the start."""
    terms: int
    rows: int
    iterations: int
    printed: AntennaArray
    first_amplitudes: list[float]
    """Those printed for the first iteration, from one end to the centre."""

    @property
    def wanted(self) -> WantedPattern:
        return self.target.wanted(self.printed)

    @property
    def inputs(self) -> tuple[CosineSeries, Line]:
        x = (np.arange(len(self.printed)) - (len(self.printed) - 1) / 2) * self.spacing
        return CosineSeries.of(self.wanted.field, self.terms, self.rows), Line(x, 0j * x)

    def iterate(self, iterations: int) -> AntennaArray:
        """The method as the thesis ran it, with no limit on the positions."""
        return AntennaArray.at(*jax.jit(solve)(Atluri(iterations=iterations), *self.inputs).x)

    def first_difference(self) -> float:
        amplitudes = abs(self.iterate(1).weights[: len(self.first_amplitudes)])
        return scaled_difference(amplitudes, np.array(self.first_amplitudes))


_CHEBYSHEV = {"layout": "linear", "elements": 20, "spacing": 0.5}
CASES = {
    "I": Case(
        Target(function="sector", width=60, series="woodward_lawson", series_elements=20),
        0.6, 30, 45, 75, TABLE_5_1, [0.109, 0.080, 0.277, 0.424, 0.237, 1.172, 0.632, 5.141],
    ),
    "II": Case(
        Target(design=_CHEBYSHEV | {"taper": "chebyshev", "sidelobe_db": -30}),
        9.5 / 15, 32, 48, 15, TABLE_5_2, [1.100, 1.191, 1.753, 2.239, 2.798, 3.253, 3.569, 3.771],
    ),
    "III, 32 elements": Case(
        Target(design=TABLE_5_3), 0.6, 62, 92, 20, TABLE_5_3,
        [0.541, 0.737, 0.829, 1.175, 0.930, 1.193, 1.047, 0.707,
         0.905, 1.531, 2.729, 3.860, 5.955, 8.052, 8.516, 17.517],
    ),
    "III, 28 elements": Case(
        Target(design=TABLE_5_3), 0.64, 60, 90, 20, TABLE_5_4,
        [0.650, 0.926, 1.286, 1.010, 1.196, 1.186, 0.580,
         1.162, 2.751, 3.404, 6.009, 8.158, 9.057, 17.961],
    ),
}  # fmt: skip


def scaled_difference(ours: np.ndarray, printed: np.ndarray) -> float:
    scale = np.vdot(ours, printed) / np.vdot(ours, ours)
    return float(abs(scale * ours - printed).max() / abs(printed).max())


def printed_error(case: Case) -> float:
    """The fit error of the thesis's own design, at its best scale."""
    directions, scale, values = case.wanted.sample(10.0)
    field = scale * (
        np.exp(2j * np.pi * directions @ case.printed.positions.T) @ case.printed.weights
    )
    gain = np.vdot(field, scale * values) / np.vdot(field, field)
    return fit_error(case.printed.replace(weights=gain * case.printed.weights), case.wanted)


def by_default(case: Case) -> AntennaArray:
    problem = Problem(
        array={
            "layout": "linear",
            "elements": len(case.printed),
            "aperture": 2 * case.wanted.radius,
        },
        vary={"positions": {"min_spacing": 0.5, "fixed_ends": False}, "weights": {}},
        target=case.target,
        goal={"minimize": "fit_error"},
        search={"starts": 32},
    )
    return design(problem).array


def main(out: Path) -> None:
    figure, axes = plt.subplots(len(CASES), 2, figsize=(12, 13), layout="constrained")
    agreement, errors = [], []
    for (name, case), (left, right) in zip(CASES.items(), axes, strict=True):
        last = case.iterate(case.iterations)
        moved = abs(last.positions - case.printed.positions).max()
        weights = scaled_difference(last.weights, case.printed.weights)
        agreement.append([name, *(f"{x:.4f}" for x in (case.first_difference(), weights, moved))])
        arrays = case.iterate(1), last, case.iterate(3000), by_default(case)
        figures = [printed_error(case), *(fit_error(array, case.wanted) for array in arrays)]
        errors.append([name, case.iterations, *(f"{error:.2e}" for error in figures)])
        draw_fit(case.wanted, last, left).set_title(f"Case {name}: iteration {case.iterations}")
        right.plot(*residual_curve(Atluri(), *case.inputs, case.iterations), "o-", markersize=3)
        right.set(xlabel="Iteration", ylabel="Final residual, relative", title=f"Case {name}")
    report(
        out,
        "atluri",
        "# Atluri 1988",
        "Largest differences from the printed tables:",
        table(["case", "first amplitudes", "last weights", "last positions"], agreement),
        "Fit errors:",
        table(
            ["case", "iterations", "printed design", "first", "last", "3,000th", "default method"],
            errors,
        ),
        NOTES,
    )
    figure.savefig(out / "atluri.png", dpi=100)
    plt.close(figure)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main(OUT)
