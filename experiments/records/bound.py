"""A proof that no design of `sparse251` has sidelobes below a certain level.

For any multipliers m_k with sum |m_k| = 1, at any sidelobe directions u_k, the peak field is at
least the mean over the elements of g(x) = sum m_k cos(2 pi u_k x). Dynamic programming finds the
least mean that any placement allows. So the bound holds however the multipliers were found; good
ones are the duals of a linear program over densities of elements.
"""

import numpy as np
from scipy.optimize import linprog

from experiments.benchmarks.running import example
from experiments.reporting import OUT, report
from jaxarray import Problem


def multipliers(elements: int, aperture: float, gap: float, u: np.ndarray) -> np.ndarray:
    """From the best symmetric density with at most one element to each minimum spacing."""
    half = aperture / 2
    x = np.unique(np.r_[half - np.arange(0, half, gap / 2), half - np.arange(0, half / 8, gap / 8)])
    field, level = np.cos(2 * np.pi * np.outer(u, x)), np.ones((len(u), 1))
    windows = (x >= x[:, None]) & (x < x[:, None] + 0.999 * gap)
    solved = linprog(
        np.r_[0 * x, 1],
        np.block([[field, -level], [-field, -level], [windows, 0 * x[:, None]]]),
        np.r_[np.zeros(2 * len(u)), np.full(len(x), 2)],
        [np.r_[np.ones(len(x)), 0]],
        [elements],
        method="highs-ipm",
    )
    above, below = solved.ineqlin.marginals[: 2 * len(u)].reshape(2, -1)
    return (below - above) / np.abs(below - above).sum()


def lower_bound(elements: int, aperture: float, gap: float, u: np.ndarray, m: np.ndarray) -> float:
    """In dB, for equal weights anywhere in the aperture, at least `gap` apart."""
    cells = 200  # to a gap, so that elements a gap apart are this many cells apart too
    u, m, width = u[m != 0], m[m != 0], gap / cells
    edges = width * np.arange(np.ceil(aperture / width) + 1) - aperture / 2
    g = sum(weight * np.cos(2 * np.pi * where * edges) for where, weight in zip(u, m, strict=True))
    sag = np.abs(m) @ (2 * np.pi * u * width) ** 2 / 8
    least = np.r_[np.minimum(g[:-1], g[1:]) - sag, g[-1]]
    total = least
    for _ in range(elements - 1):
        total = least + np.r_[np.full(cells, np.inf), np.minimum.accumulate(total)[:-cells]]
    return float(20 * np.log10(total.min() / elements))


def main() -> None:
    problem = Problem.load(example("sparse251"))
    line, edge = problem.space, np.sin(np.radians(problem.beam.half_width))
    sizes, lobe = (line.elements, line.aperture, line.min_spacing), 1 / line.aperture
    u = edge + lobe * np.r_[np.arange(0, 12, 1 / 48), np.arange(12, 0.5 / lobe, 1 / 6)]
    bound = lower_bound(*sizes, u, multipliers(*sizes, u))
    report(OUT, "bound", f"No design of `sparse251` is below {bound:.4f} dB.")


if __name__ == "__main__":
    main()
