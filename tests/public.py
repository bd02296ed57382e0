"""What counts as public, for the tests of the API, the manual and the notebooks."""

import ast
import importlib
import pkgutil

import pydantic

import jaxarray

NAMESPACES = (
    "jaxarray",
    "jaxarray.elements",
    "jaxarray.figures",
    "jaxarray.layouts",
    "jaxarray.papers",
)


def private_imports(tree):
    """The names that some code imports from the package, and that are not public."""
    imported = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imported += [f"{node.module}.{alias.name}" for alias in node.names]
    public = {*NAMESPACES, *public_objects()}
    return [name for name in imported if name.split(".")[0] == "jaxarray" and name not in public]


def public_objects():
    modules = map(importlib.import_module, NAMESPACES)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def problem_tables():
    """Every table of a problem and every method's settings, wherever they are defined."""
    found = pkgutil.walk_packages(jaxarray.__path__, "jaxarray.")
    modules = [importlib.import_module(one.name) for one in found if "__" not in one.name]
    return {
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, pydantic.BaseModel)
        if value.__module__ == module.__name__
    }
