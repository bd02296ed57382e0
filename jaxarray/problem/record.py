"""A problem's values as JSON, as text, and as a digest."""

import functools
import hashlib
import json
import re
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxarray.io.results import CASES, DESIGN, PAIR_FILES
from jaxarray.io.text import read_bytes
from jaxarray.model.array import AntennaArray
from jaxarray.problem.table import Table

_LIBRARIES = ("jax", "numpy", "scipy", "math", "builtins")
"""Their functions are no part of a problem, and must not tie its fingerprint to their version."""


def as_json(value: Any, paths: bool = True) -> Any:
    """JSON values. An object that JSON cannot hold becomes its name and a digest of it."""
    match value:
        case Table():
            return as_json(value.given(), paths)
        case Mapping():
            return {str(key): as_json(part, paths) for key, part in value.items()}
        case tuple() | list():
            return [as_json(part, paths) for part in value]
        case Path():
            return str(value) if paths else "file"
        case AntennaArray(positions, weights, orientations, element):
            fields = {"positions": positions, "real": weights.real, "imag": weights.imag}
            return as_json(fields | {"orientations": orientations, "element": element})
        case np.ndarray() | np.generic() | jax.Array():
            return as_json(value.tolist())
        case None | bool() | int() | float() | str():
            return value
        case complex():
            return [value.real, value.imag]
    name = getattr(value, "__qualname__", type(value).__name__)
    return f"<{name} {_object_digest(value)[:16]}>"


def fingerprint(table: Table) -> str:
    """A digest of every value, and of the contents of the files, wherever those are kept."""
    digest = hashlib.sha256(json.dumps(as_json(table, paths=False), sort_keys=True).encode())
    for path in (path for _, inner in table.tables() for path in inner.files()):
        for file in _tables_in(path) if path.is_dir() else [path]:
            digest.update(hashlib.sha256(read_bytes(file)).digest())
    return digest.hexdigest()


def summary(table: Table) -> Iterator[tuple[str, str]]:
    """Each table's name, with its keys on one line."""
    for name, inner in table.tables():
        keys = {key: value for key, value in inner.given().items() if not isinstance(value, Table)}
        if keys or name not in ("vary", "search"):
            yield name, ", ".join(f"{key} = {_brief(value)}" for key, value in keys.items())


def _tables_in(folder: Path) -> list[Path]:
    """Those that hold a folder's design: design.csv or else the MIMO sets', and the cases'."""
    names = [DESIGN] if (folder / DESIGN).exists() else PAIR_FILES
    layout = [folder / name for name in names if (folder / name).exists()]
    return layout + sorted((folder / CASES).glob("*.csv"))


def _brief(value: Any) -> str:
    match value:
        case tuple() | list():
            long = len(value) > 6
            return f"<{len(value)} values>" if long else f"[{', '.join(map(_brief, value))}]"
        case AntennaArray():
            return f"<array of {len(value)}>"
        case Path():
            return _brief(value.name)
        case float():
            return f"{value:.10g}"
        case bool() | int() | str():
            return json.dumps(value, ensure_ascii=False)
    return f"<{getattr(value, '__qualname__', type(value).__name__)}>"


def _object_digest(value: Any, depth: int = 3) -> str:
    """Covers a pytree's numbers, and a function's code with the values that it reads."""
    leaves, structure = jax.tree.flatten(value)
    parts = [str(structure)]
    for leaf in leaves:
        if isinstance(leaf, np.ndarray | jax.Array):
            parts.append(hashlib.sha256(np.asarray(leaf).tobytes()).hexdigest())
        elif (code := getattr(leaf, "__code__", None)) and depth:
            held = [cell.cell_contents for cell in leaf.__closure__ or ()], leaf.__defaults__
            parts.append(repr((code.co_code, code.co_consts, code.co_names)))
            parts.append(_object_digest(held, depth - 1))
            if read := _globals_read(code, getattr(leaf, "__globals__", {})):
                parts.append(_object_digest(read, depth - 1))
            if owner := getattr(getattr(leaf, "__self__", None), "__dict__", None):
                parts.append(_object_digest(owner, depth - 1))
        elif depth and isinstance(leaf, functools.partial):
            parts.append(_object_digest((leaf.func, leaf.args, leaf.keywords), depth))
        elif depth and hasattr(leaf, "__wrapped__"):  # as by jax.jit
            parts.append(_object_digest(leaf.__wrapped__, depth))
        elif depth and not isinstance(leaf, types.ModuleType | type) and hasattr(leaf, "__dict__"):
            call = vars(type(leaf)).get("__call__")
            parts += [repr(leaf), _object_digest((vars(leaf), call), depth - 1)]
        else:
            parts.append(repr(leaf))
    return hashlib.sha256(re.sub(r" at 0x\w+", "", "".join(parts)).encode()).hexdigest()


def _globals_read(code: types.CodeType, space: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function and of the functions inside it, apart from modules and libraries."""
    read = {name: space[name] for name in code.co_names if name in space}
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            read |= _globals_read(inner, space)
    return {
        name: value
        for name, value in read.items()
        if not isinstance(value, types.ModuleType)
        and not (callable(value) and str(getattr(value, "__module__", "")).startswith(_LIBRARIES))
    }
