"""Design the named examples (by default, all) from a few seeds, and keep the best here."""

import statistics
import sys
import tempfile
from pathlib import Path

from experiments.benchmarks.running import example, run_design
from experiments.reporting import OUT, report, table

# Orekhov's 2026 designs, measured outside the same main lobes. The planar ones are unreviewed.
PUBLISHED = {
    "sparse78": -25.661,
    "sparse132": -25.813,
    "sparse152": -23.270,
    "sparse251": -27.682,
    "sparse600": -31.125,
    "disc100": -28.97,
    "disc200": -33.22,
}
SEEDS = range(3)


def main(names: list[str]) -> None:
    rows = []
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            designs = [Path(scratch, f"{seed}.csv") for seed in SEEDS]
            runs = [run_design(example(name), keep=designs[seed], seed=seed) for seed in SEEDS]
            levels, seconds, _ = zip(*runs, strict=True)
            best = designs[levels.index(min(levels))].read_bytes()
        Path(__file__).with_name(f"{name}.csv").write_bytes(best)
        spread = f"{statistics.median(levels):.3f}", f"{max(levels):.3f}"
        time = f"{statistics.median(seconds):.0f}"
        rows.append((f"`{name}`", f"{min(levels):.3f}", PUBLISHED[name], *spread, time))
        print(name, runs, file=sys.stderr)
    header = "problem", "best, dB", "published", "median", "worst", "seconds"
    report(OUT, "records", "# Records", table(header, rows))


if __name__ == "__main__":
    main(sys.argv[1:] or list(PUBLISHED))
