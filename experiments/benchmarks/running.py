"""Running commands and peers, so that each has every core."""

import contextlib
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from pathlib import Path
from unittest import mock

CORES = 2


def example(name: str) -> Path:
    return Path(str(files("jaxarray") / "examples" / f"{name}.toml"))


@contextlib.contextmanager
def workers() -> Iterator[ProcessPoolExecutor]:
    """One single-threaded process for each core."""
    one_thread = mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    with one_thread, ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        yield pool


def run_command(command: list[str], **environment: str) -> tuple[float, float]:
    """Its seconds and its peak memory in megabytes, which is never below this process's own."""
    began = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, env=os.environ | environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - began, usage.ru_maxrss / megabyte


def run_design(
    problem: Path, cache: Path | None = None, keep: Path | None = None, seed: int = 0
) -> tuple[float, float, float]:
    """The value, seconds and megabytes of the whole command. `keep` gets a copy of the design."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        command = [str(Path(sys.executable).with_name("jaxarray")), "design", str(problem)]
        command += ["--out", str(out), "--seed", str(seed), *([] if cache else ["--no-cache"])]
        cost = run_command(command, **({"XDG_CACHE_HOME": str(cache)} if cache else {}))
        if keep:
            keep.write_bytes((out / "design.csv").read_bytes())
        return json.loads((out / "report.json").read_text())["value"], *cost
