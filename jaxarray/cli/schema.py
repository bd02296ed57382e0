"""`jaxarray schema`: the problem file's JSON Schema."""

import json

import typer


def schema() -> None:
    """Print the problem file's JSON Schema, for completion and checks in an editor."""
    from jaxarray.synthesis.schema import problem_schema

    typer.echo(json.dumps(problem_schema(), indent=2))
