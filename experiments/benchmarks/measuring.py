"""CPU time and memory of the exact measures, for large arrays."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import jax
from matplotlib.figure import Figure

import jaxarray as ja
from experiments.reporting import OUT, report, table
from jaxarray.elements import Patch, with_element
from jaxarray.measure.mask import Mask, assess
from jaxarray.measure.regions import cap
from jaxarray.plot.overview import draw_overview

ARRAYS = {
    "64 x 64 patches": lambda: with_element(ja.layouts.rectangular((64, 64)), Patch()),
    "128 x 128 patches": lambda: with_element(ja.layouts.rectangular((128, 128)), Patch()),
    "10,000 in a disc": lambda: ja.layouts.disc(10_000, 35),
}


def measure(name: str) -> list[str]:
    jax.config.update("jax_enable_x64", True)
    beam = ja.direction(theta=20)
    array, mask = ja.steer(ARRAYS[name](), beam), Mask(beam, sidelobes=cap() & ~cap(beam, 4))
    tolerance, row = ja.Tolerance(amplitude_db=0.5, phase_deg=5, trials=200), [name]
    for job in (
        lambda: ja.analyze(array),
        lambda: assess(array, mask),
        lambda: draw_overview(Figure(), array),
        lambda: tolerance.analyze(array, mask),
    ):
        began = time.process_time()
        job()
        row.append(f"{time.process_time() - began:.1f}")
    gigabyte = 2**30 if sys.platform == "darwin" else 2**20
    return [*row, f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / gigabyte:.1f}"]


def main(out: Path = OUT) -> None:
    # Each array has a process of its own, so compiling and memory count in full.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, ARRAYS))
    header = ["array", "`analyze`", "mask", "overview", "200 tolerance trials", "peak GB"]
    report(out, "measuring", "# Measuring, in CPU seconds", table(header, rows))


if __name__ == "__main__":
    main()
