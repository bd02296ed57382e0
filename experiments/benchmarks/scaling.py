"""How a search scales with cores and with starts: 37 elements placed for the lowest sidelobes."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from experiments.reporting import OUT, report, table, timed
from jaxarray.model.phasor import phasor
from jaxarray.search.multistart import multistart
from jaxarray.solvers.descent import Descent
from jaxarray.spaces.line import LineSpace

SPACING = LineSpace(21.996, 0.5, None, 37, symmetric=True, fixed_ends=True)
SIDELOBES = np.linspace(np.sin(np.radians(3.21)), 1, 128, dtype=np.float32)


def levels(variables: jax.Array) -> jax.Array:
    field = 1 + 2 * phasor(jnp.outer(SIDELOBES, SPACING.positions(variables)[19:])).real.sum(axis=1)
    return 10 * jnp.log10((field / 37) ** 2 + 1e-9)


def draw(key: jax.Array) -> jax.Array:
    return jax.random.uniform(key, (SPACING.size,), jnp.float32)


def measure(starts: int) -> dict[str, float]:
    solver = Descent(max_steps=96, first_sharpness=0.5, sharpness=100)
    multistart(solver, levels, draw, count=min(starts, 512))
    # A short run is repeated, as one disturbance would be a large part of it.
    repeats = max(50_000 // starts, 1)
    began = time.thread_time()
    found, seconds = timed(lambda: multistart(solver, levels, draw, count=starts), repeats)
    # This thread keeps the standings, which is the only work that more devices do not share.
    serial = (time.thread_time() - began) / repeats
    # getrusage would count the memory of the parent process too.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return {
        "seconds": seconds,
        "serial": serial,
        "megabytes": peak,
        "best": float(found.best.value),
    }


def in_new_process(starts: int, cores: list[int]) -> dict[str, float]:
    """Peak memory belongs to a process, and JAX counts the cores as it starts."""
    code = (
        f"import os; os.sched_setaffinity(0, {cores}); import json, {__spec__.name} as scaling; "
        f"print(json.dumps(scaling.measure({starts})))"
    )
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))


def main(out: Path, starts: int = 10_000) -> None:
    if not hasattr(os, "sched_getaffinity"):
        report(out, "scaling", "This benchmark pins processes to cores, which needs Linux.")
        return
    cores = sorted(os.sched_getaffinity(0))[:2]
    cases = [(starts, cores[:1]), (starts, cores), (10 * starts, cores)]
    one, two, many = runs = [in_new_process(*case) for case in cases]
    rows = [
        (
            f"{n:,}",
            len(on),
            f"{run['seconds']:.2f}",
            f"{run['serial']:.3f}",
            f"{run['megabytes']:.0f}",
            f"{run['best']:.2f}",
        )
        for (n, on), run in zip(cases, runs, strict=True)
    ]
    report(
        out,
        "scaling",
        "# Cores and starts",
        table(
            ("starts", "cores", "seconds, compiled", "serial", "peak MB", "best sampled dB"), rows
        ),
        f"{len(cores)} cores are {one['seconds'] / two['seconds']:.2f} times as fast as one. "
        f"Ten times the starts take {many['seconds'] / two['seconds']:.1f} times as long, "
        f"and {many['megabytes'] / two['megabytes']:.2f} times the memory.",
    )


if __name__ == "__main__":
    main(OUT)
