"""`jaxarray report`: a result as a page for a design review."""

from pathlib import Path
from typing import Annotated

import typer

from jaxarray.errors import InputError


def report(
    folder: Annotated[Path, typer.Argument(help="A result folder.", metavar="DIR")],
) -> None:
    """Write DIR/report.html: one interactive page, which works offline. It needs Plotly."""
    from jaxarray.io.results import PAGE
    from jaxarray.synthesis.result import Result
    from jaxarray.synthesis.sweep import TABLE

    if (folder / TABLE).exists() and (rows := sorted(folder.glob("*/report.json"))):
        raise InputError(f"{folder} holds a sweep; give one of its rows, such as {rows[0].parent}")
    Result.load(folder).page(path := folder / PAGE)
    typer.echo(f"The page is {path}")
