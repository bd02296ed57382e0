"""No module imports itself by way of others, even for its types or inside a function."""

import ast
import graphlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "jaxarray"


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_imports_have_no_circle():
    paths = [path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"]
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in paths
    }
    graph = {name: set(imported(path)) & modules.keys() for name, path in modules.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules) > 100
