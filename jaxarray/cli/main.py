"""The `jaxarray` command. Nothing here or in a command's module may import JAX at the top."""

import sys
import warnings
from typing import Annotated, Any

import typer

from jaxarray.cli.analyze import analyze
from jaxarray.cli.check import check
from jaxarray.cli.design import design
from jaxarray.cli.example import example
from jaxarray.cli.export import export
from jaxarray.cli.report import report
from jaxarray.cli.schema import schema
from jaxarray.cli.sweep import sweep
from jaxarray.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (design, sweep, check, report, analyze, export, example, schema):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        import importlib.metadata

        typer.echo(f"jaxarray {importlib.metadata.version('jaxarray')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Antenna array synthesis on JAX."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with one message and status 2."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_note
        try:
            app(arguments, prog_name="jaxarray")
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)


def _show_note(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "note" if category.__module__.startswith("jaxarray") else "warning"
    print(f"{kind}: {message}", file=sys.stderr)
