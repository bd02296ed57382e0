"""Solve a problem: choose the method, run it, and measure its answer."""

import functools
import time
from collections.abc import Mapping
from pathlib import Path

import jax
import numpy as np

from jaxarray.io import results
from jaxarray.model.design import Design
from jaxarray.notes import note
from jaxarray.operators.choose import memory_budget
from jaxarray.problem.problem import Problem
from jaxarray.search import cluster
from jaxarray.search.checkpoint import Checkpoint
from jaxarray.search.runtime import Runtime
from jaxarray.synthesis.carry_over import carried_designs, no_worse
from jaxarray.synthesis.choose import choose_method, settings_for
from jaxarray.synthesis.progress import show_progress
from jaxarray.synthesis.report import measured
from jaxarray.synthesis.result import Result
from jaxarray.terms.term import Term

_CARRIED = (
    ". An earlier release wrote it, and the search has changed: it begins again, with the best "
    "designs carried over as starts, and ends no worse"
)


def design(
    problem: Problem | str | Path,
    *,
    starts: int | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    time_limit: float | None = None,
    memory_gb: float | None = None,
    progress: bool | None = None,
    effort: float | None = None,
) -> Result:
    """Find the best design for a problem, on every device and process, and measure it.

    Ctrl-C, like the time limit, ends the search with the best design so far.

    Args:
        problem: a problem, or the path of its file.
        starts, seed, effort: in place of the problem's own.
        out: a folder for the result, and for the checkpoint from which the same call resumes.
        overwrite: replace another problem's result or checkpoint in `out`.
        time_limit: in seconds.
        memory_gb: what the problem's own data may take (4 GB by default), and what the solver may
            work in on each device or CPU core (2 GB).
        progress: whether to show it; by default, only in a terminal or a notebook.

    Returns:
        A `Result`. A broken constraint raises nothing: see its `constraints_met`.

    >>> import jaxarray as ja
    >>> problem = ja.Problem(
    ...     array={"layout": "linear", "elements": 8, "spacing": 0.5},
    ...     vary={"weights": {}},
    ...     beam={"angle": 0, "half_width": 20},
    ...     goal={"minimize": "sidelobes"},
    ... )
    >>> round(ja.design(problem).value, 1)
    -28.3
    """
    search = {"starts": starts, "seed": seed, "effort": effort}
    return design_from_neighbours(
        {}, problem, search, out, overwrite, time_limit, memory_gb, progress
    )


@cluster.together()
def design_from_neighbours(
    neighbours: Mapping[float, Design],
    problem: Problem | str | Path,
    search: Mapping[str, float | None],
    out: str | Path | None,
    overwrite: bool,
    time_limit: float | None,
    memory_gb: float | None,
    progress: bool | None,
) -> Result:
    """`design`, with further starts: a sweep's designs for nearby values of its key."""
    began = time.monotonic()
    runtime = Runtime(time_limit=time_limit, memory_gb=memory_gb)
    folder = None if out is None else Path(out)
    with jax.enable_x64(True), memory_budget(memory_gb):
        problem = with_search(problem, **search)
        method = choose_method(problem)
        settings = settings_for(method, problem)
        if problem.goal_term.maximized:
            runtime.figure = functools.partial(_figure, problem.goal_term)
        identity = problem.fingerprint()
        cluster.require_same("problem", identity)
        carried = None
        if folder is not None:
            runtime.checkpoint = checkpoint = _checkpoint(folder, identity, overwrite, neighbours)
            # The papers' methods never change, so their steps can be replayed as they are.
            if "search.method" not in method.needs:
                carried = carried_designs(problem, checkpoint, folder)
            if checkpoint.resumed and cluster.is_leader():
                note(f"resuming from {checkpoint.path}" + _CARRIED * (carried is not None))
        with runtime.catching_signals():
            shown = progress if cluster.is_leader() else False
            with show_progress(shown, runtime) as runtime.progress:
                given = [*map(Design.of, carried)] if carried else [*problem.given_starts]
                given += neighbours.values()
                searched = problem.starting_from(given) if carried or neighbours else problem
                proposal = no_worse(problem, method.run(searched, settings, runtime), carried or [])
            if runtime.checkpoint:
                runtime.checkpoint.close()
            run = {
                "method": method.name,
                "seed": problem.search.seed,
                "starts": proposal.starts,
                "finished": runtime.stopped_by is None,
                "stopped_by": runtime.stopped_by,
                "resumed": bool(runtime.checkpoint and runtime.checkpoint.resumed),
                "seconds": round(time.monotonic() - began, 3),
                "identity": identity,
                **({"neighbours": list(neighbours)} if neighbours else {}),
            }
            result = measured(problem, proposal, run)
            if folder is not None and cluster.is_leader():
                _deliver(result, folder, overwrite)
    return result


def with_search(problem: Problem | str | Path, **search: float | None) -> Problem:
    problem = Problem.of(problem)
    changes = {key: value for key, value in search.items() if value is not None}
    return problem.replace(search=changes) if changes else problem


def _figure(goal: Term, loss: float) -> float:
    with np.errstate(over="ignore"):
        return float(goal.figure(np.array(loss)))


def _checkpoint(
    folder: Path, identity: str, overwrite: bool, neighbours: Mapping[float, Design]
) -> Checkpoint:
    def prepare() -> bytes:
        results.check_destination(folder, identity, overwrite)
        return b""

    cluster.from_leader(prepare)
    # Other starts make another search of the same problem.
    search = f"{identity} beside {list(neighbours)}" if neighbours else identity
    return Checkpoint(folder / results.CHECKPOINT, search, overwrite=overwrite)


def _deliver(result: Result, folder: Path, overwrite: bool) -> None:
    earlier = not overwrite and (folder / results.REPORT).exists() and results.read_report(folder)
    if not result.finished and earlier and earlier.get("finished"):
        note(f"{folder} keeps the finished result that it already holds")
        return
    result.save(folder, overwrite=overwrite)
    if result.finished:
        (folder / results.CHECKPOINT).unlink(missing_ok=True)
