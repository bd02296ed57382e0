"""`jaxarray design`: solve a problem file."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxarray.cli.cache import keep_compilations
from jaxarray.cli.processes import ending_together, join_processes
from jaxarray.cli.startup import import_plotting_meanwhile, importing

if TYPE_CHECKING:
    from jaxarray.synthesis.result import Result

Starts = Annotated[int | None, typer.Option(help="How many starts.", metavar="N")]
Seed = Annotated[int | None, typer.Option(help="The random seed.", metavar="N")]
Effort = Annotated[
    float | None, typer.Option(help="Search this many times as widely.", metavar="FACTOR")
]
MemoryGb = Annotated[
    float | None,
    typer.Option(
        help="The budget for the problem's data, and for the solver on each core.", metavar="GB"
    ),
]
Cache = Annotated[
    bool, typer.Option(help="Keep compiled programs for next time.", envvar="JAXARRAY_CACHE")
]


def _cluster(help: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Several processes")


def design(
    problem: Annotated[Path, typer.Argument(help="The problem file.", metavar="PROBLEM.toml")],
    out: Annotated[Path, typer.Option(help="The folder for the result.", metavar="DIR")],
    starts: Starts = None,
    seed: Seed = None,
    effort: Effort = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Stop, with the best design so far.", metavar="SECONDS")
    ] = None,
    memory_gb: MemoryGb = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace another problem's result in DIR.")
    ] = False,
    cache: Cache = True,
    coordinator: Annotated[str | None, _cluster("Where process 0 listens.", "HOST:PORT")] = None,
    processes: Annotated[int | None, _cluster("How many there are.", "N")] = None,
    process_id: Annotated[int | None, _cluster("Which this is, from 0.", "I")] = None,
    distributed: Annotated[
        bool, _cluster("Take those from Slurm or Open MPI.", None, "--distributed")
    ] = False,
    connect_timeout: Annotated[float, _cluster("The wait for the others.", "SECONDS")] = 120,
) -> None:
    """Find the best design for a problem. The same command resumes a search that was stopped."""
    with importing():
        from jaxarray.search.cluster import is_leader
        from jaxarray.synthesis.design import design as solve

    join_processes(coordinator, processes, process_id, distributed, connect_timeout)
    keep_compilations(cache)
    if is_leader():
        import_plotting_meanwhile()
    else:
        warnings.simplefilter("ignore")
    with ending_together():
        result = solve(
            problem,
            starts=starts,
            seed=seed,
            effort=effort,
            out=out,
            overwrite=overwrite,
            time_limit=time_limit,
            memory_gb=memory_gb,
            progress=True,
        )
    if is_leader():
        typer.echo(f"{result}\nThe result is in {out}")
        if not result.finished:
            typer.echo("To go on, run the same command again.", err=True)
        print_broken_constraints(result)
    raise typer.Exit(0 if result.constraints_met else 1)


def print_broken_constraints(result: "Result") -> None:
    for constraint in result.constraints:
        if not constraint.met:
            typer.echo(f"error: {constraint.describe()}", err=True)
