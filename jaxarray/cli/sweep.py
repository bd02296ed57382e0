"""`jaxarray sweep`: a trade-off curve."""

import math
from pathlib import Path
from typing import Annotated

import typer

from jaxarray.cli.cache import keep_compilations
from jaxarray.cli.design import Cache, Effort, MemoryGb, Seed, Starts
from jaxarray.cli.startup import import_plotting_meanwhile, importing
from jaxarray.errors import InputError

_MOST_STEPS = 10_000


def sweep(
    problem: Annotated[Path, typer.Argument(help="The problem file.", metavar="PROBLEM.toml")],
    key: Annotated[str, typer.Option(help="Any numeric key, such as beam.half_width.")],
    values: Annotated[
        str, typer.Option(help="Such as 4,5,6; or 4:8:0.5 for first:last:step.", metavar="LIST")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the results.", metavar="DIR")],
    starts: Starts = None,
    seed: Seed = None,
    effort: Effort = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Stop the whole sweep then.", metavar="SECONDS")
    ] = None,
    memory_gb: MemoryGb = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace another sweep in DIR.")
    ] = False,
    cache: Cache = True,
) -> None:
    """Design a problem for each value of one key. The same command resumes a stopped sweep."""
    numbers = [number for part in values.split(",") for number in _numbers(part)]
    with importing():
        from jaxarray.synthesis.sweep import sweep as solve

    keep_compilations(cache)
    import_plotting_meanwhile()
    found = solve(
        problem, key, numbers, starts=starts, seed=seed, effort=effort, out=out,
        overwrite=overwrite, time_limit=time_limit, memory_gb=memory_gb, progress=True,
    )  # fmt: skip
    typer.echo(f"{found}\nThe table, the curve and the results are in {out}")
    if not found.finished:
        typer.echo("To go on, run the same command again.", err=True)
    raise typer.Exit(0 if any(row["constraints_met"] for row in found.rows) else 1)


def _numbers(text: str) -> list[float]:
    """
    >>> _numbers("-20:-30:5")
    [-20.0, -25.0, -30.0]
    """
    try:
        if ":" not in text:
            return [float(text)]
        first, last, step = map(float, text.split(":"))
        steps = math.floor(abs((last - first) / step) + 1e-9)
    except (ValueError, ArithmeticError):
        raise InputError(
            f"--values: found {text.strip()[:40]!r}; give numbers such as 4,5,6, or "
            "first:last:step such as 4:8:0.5"
        ) from None
    step = math.copysign(step, last - first)
    rounding = 12 - math.floor(math.log10(abs(step))) if math.isfinite(step) else 0
    return [round(first + index * step, rounding) for index in range(min(steps, _MOST_STEPS) + 1)]
