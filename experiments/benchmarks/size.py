"""The time and memory of a design against the number of elements, with peers beside it.

python -m experiments.benchmarks.size [placement] [weights] [scattered] [footprint] [--most N]
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from experiments.benchmarks.running import example, run_command, run_design
from experiments.reporting import OUT, report, table

PROBLEM = """
array = {{ layout = "{layout}", elements = {elements}, {size} }}
vary.positions = {{ min_spacing = 0.5 }}
beam = {{ angle = 0, half_width = {half_width} }}
goal = {{ minimize = "sidelobes" }}
search = {{ starts = 2, generations = 0 }}
"""
PENCIL = """
array = {{ layout = "rectangular", elements = [{side}, {side}], spacing = 0.5 }}
vary.weights = {{ min_efficiency = 0.6 }}
beam = {{ theta = 30, phi = 20, half_width = {half_width} }}
goal = {{ minimize = "sidelobes" }}
"""
SUNFLOWER = """
array = { layout = "disc", elements = 4000, radius = 19 }
vary.weights = { min_efficiency = 0.6 }
beam = { theta = 0, half_width = 2.5 }
goal = { minimize = "sidelobes" }
"""
SIDES = (8, 16, 32, 64, 128)
CVXPY_SECONDS = 120
"""It is then stopped, and gets no larger panel."""
COST = "seconds", "CPU seconds", "peak MB"


def placement(path: Path, most: int) -> Iterator[str]:
    cases = [("linear", n, "aperture", 0.75 * n, 1.45) for n in (30, 300, 3000)]
    cases += [
        ("disc", n, "radius", 18 * math.sqrt(n / 2000), 0.85) for n in (30, 200, 2000, 10_000)
    ]
    rows = []
    for layout, elements, key, length, lobes in (case for case in cases if case[1] <= most):
        size, half_width = f"{key} = {length:.4g}", math.degrees(math.asin(lobes / length))
        stated = {"layout": layout, "elements": elements, "half_width": half_width}
        path.write_text(PROBLEM.format(size=size, **stated))
        level, seconds, megabytes = run_design(path)
        figures = f"{half_width:.3g}", f"{level:.2f}", f"{seconds:.0f}", f"{megabytes:.0f}"
        rows.append((layout, elements, size, *figures))
    yield "Placement, with two starts and no generations of moves."
    yield table(("layout", "elements", "size", "half width", "dB", "seconds", "peak MB"), rows)


def weights(path: Path, most: int) -> Iterator[str]:
    rows, peer_goes_on = [], True
    for side in (side for side in SIDES if side**2 <= most):
        path.write_text(PENCIL.format(side=side, half_width=192 / side))
        rows.append((side**2, "jaxarray", *_ours(path)))
        if peer_goes_on:
            rows.append((side**2, "cvxpy with Clarabel", *_peer("cvxpy", path, str(CVXPY_SECONDS))))
            peer_goes_on = rows[-1][-1] != ""
    yield "The lowest sidelobes of a square panel steered to 30 degrees, at 60% efficiency."
    yield table(("elements", "solver", "dB", *COST), rows)


def scattered(path: Path, most: int) -> Iterator[str]:
    if most < 4000:
        return
    path.write_text(SUNFLOWER)
    yield "The lowest sidelobes of 4,000 elements in a sunflower, at 60% efficiency."
    yield table(("dB", *COST), [_ours(path)])


def footprint(path: Path, most: int) -> Iterator[str]:
    if most < 4096:
        return
    path.write_bytes(example("footprint4096").read_bytes())
    rows = [("iterative FFT", *_peer("fft", path, seconds)) for seconds in ("5", "30")]
    rows += [(f"jaxarray, limited to {s} s", *_ours(path, "--time-limit", s)) for s in ("15", "30")]
    yield "The contoured beam `footprint4096`. Below 0 dB the mask holds."
    yield table(("method", "mask violation, dB", *COST), [*rows, ("jaxarray", *_ours(path))])


def _ours(path: Path, *options: str) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        cost = _cost(["jaxarray", "design", str(path), "--out", scratch, "--no-cache", *options])
        return [f"{json.loads(Path(scratch, 'report.json').read_text())['value']:.2f}", *cost]


def _peer(name: str, path: Path, *options: str) -> list[str]:
    """The peer's own time, without its imports or the measurement of its design."""
    out = path.with_name("peer.json")
    try:
        *_, megabytes = _cost([f"{__package__}.panels", name, str(path), str(out), *options])
    except subprocess.CalledProcessError:
        return ["did not finish", "", "", ""]
    found = json.loads(out.read_text())
    return [f"{found['value']:.2f}", f"{found['seconds']:.1f}", f"{found['cpu']:.1f}", megabytes]


def _cost(module: list[str]) -> list[str]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    seconds, megabytes = run_command([sys.executable, "-m", *module])
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return [f"{seconds:.1f}", f"{cpu:.1f}", f"{megabytes:.0f}"]


PARTS = {part.__name__: part for part in (placement, weights, scattered, footprint)}


def main(out: Path = OUT, parts: Sequence[str] = (), most: int = SIDES[-1] ** 2) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "problem.toml"
        paragraphs = [text for name in parts or PARTS for text in PARTS[name](path, most)]
    report(out, "size", "# Size: the whole command, no cache", *paragraphs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--most", type=int, default=SIDES[-1] ** 2, help="elements")
    main(OUT, **vars(parser.parse_args()))
