"""Morris 1965, "Design of non-uniform linear antenna arrays with digitized spacing and amplitude
levels": its arrays, its lobe-by-lobe rule, and the search of all sets that it leaves undone."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from experiments.reporting import OUT, report, table
from jaxarray.measure.metrics import analyze
from jaxarray.methods.papers.morris_arrays import morris_array, morris_rule
from jaxarray.methods.papers.morris_search import morris_search
from jaxarray.plot.morris import plot_morris_chart

DESIGNS = (
    ((8, 7, 6, 4), 5 / 8),
    ((8, 7, 6, 5), 5 / 8),
    ((8, 7, 6, 5, 4), 5 / 8),
    ((6, 5, 3), 5 / 6),
    ((6, 5, 4, 3), 5 / 6),
)
HALF_WIDTH = float(np.degrees(np.arcsin(0.1)))


def figures(multiples: tuple[int, ...], step: float) -> tuple[int, list[int], float, float]:
    """The elements, the slots that hold more than one, the aperture and the peak sidelobe."""
    array = morris_array(multiples, step)
    x = array.positions[:, 0] - array.positions[0, 0]
    doubled = np.rint(x[array.weights.real > 1] / step).astype(int).tolist()
    return len(array), doubled, float(x[-1]), analyze(array).peak_sidelobe_db


def _table(designs: list[tuple[tuple[int, ...], float]]) -> str:
    rows = []
    for multiples, step in designs:
        elements, doubled, aperture, sidelobe = figures(multiples, step)
        slots = ", ".join(map(str, doubled)) or "none"
        rows.append(
            [multiples, f"{step:.4g}", elements, slots, f"{aperture:.5g}", f"{sidelobe:.2f}"]
        )
    return table(["P values", "step", "elements", "shared slots", "aperture", "sidelobe, dB"], rows)


def main(out: Path = OUT) -> None:
    best = [morris_search(HALF_WIDTH, 5 / 8, max_elements=most)[0] for most in (16, 21)]
    free = morris_search(HALF_WIDTH, 5 / np.arange(6, 11), max_elements=16)[0]
    report(
        out,
        "morris",
        "# Morris 1965: digitised spacings and amplitudes",
        _table(list(DESIGNS)),
        'The thesis calls the first aperture "25 wavelengths"; it is 25 steps. It does not print '
        "the P values of the last two, which are inferred from their apertures.",
        f"The lobe-by-lobe rule picks {morris_rule(8, 5 / 8)} at a step of 5/8, as in chapter V, "
        f"and {morris_rule(6, 5 / 6)} at 5/6.",
        "The best of all sets at 5/8 with at most 16 elements, and with at most 21; then with at "
        "most 16 over the steps 5/6 to 5/10:",
        _table([(one.multiples, one.step) for one in (*best, free)]),
    )
    plot_morris_chart(morris_rule(8, 5 / 8), 5 / 8).figure.savefig(out / "morris.png", dpi=120)
    plt.close()


if __name__ == "__main__":
    main()
