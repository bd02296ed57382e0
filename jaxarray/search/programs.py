"""Whole compiled programs, kept on disk from one command to the next.

JAX's own cache skips compiling, but must trace and lower a program to know it again. Here a
program is known by what it was made from: its function, the structure and types of its arguments,
this package's source, and the machine. That is sound only for this package's own functions, so a
program that holds any other is not kept.
"""

import contextlib
import functools
import hashlib
import io
import math
import os
import pickle
import platform
import sys
import types
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jaxtyping import PyTree

from jaxarray.files import write_atomically
from jaxarray.search.compiler import compiled_for

_VERSIONED = {"jaxarray", "jax", "jaxlib", "numpy", "builtins", "copyreg", "functools"}
"""The packages whose code cannot change without changing `_installation`."""

_JITTED = type(jax.jit(abs))

Function = TypeVar("Function", bound=Callable[..., Any])
_folder: Path | None = None


class Built(NamedTuple):
    compiled: jax.stages.Compiled
    facts: Any = None
    """Whatever else was learned from the trace."""


def keep_programs(folder: Path | None) -> None:
    """From now on, keep programs in `folder`. They are code: only the user may write there."""
    global _folder
    _folder = folder
    if folder:
        _installation()  # its many small reads are ten times as slow once other threads run


def recall(
    recipe: object, arguments: tuple[Any, ...], devices: tuple[Any, ...], build: Callable[[], Built]
) -> Built:
    """The program of an earlier command, or else `build()`. That must be determined by `recipe`,
    and take arguments of this structure."""
    path = _path(recipe, devices)
    if path is None:
        return build()
    # Whatever goes wrong with an entry, it is only built again.
    with contextlib.suppress(Exception):
        # zlib's checksum shows any damage.
        code, outputs, facts = pickle.loads(zlib.decompress(path.read_bytes()))
        if b"lapack" in code:
            _load_lapack()
        load, inputs = (
            serialize_executable.deserialize_and_load,
            jax.tree.structure((arguments, {})),
        )
        return Built(load(code, inputs, outputs, devices[0].client, devices), facts)
    with _past_jax_cache() as hits:
        built = build()
    with contextlib.suppress(Exception):
        if not hits:
            code, _, outputs = serialize_executable.serialize(built.compiled)
            data = pickle.dumps((code, outputs, built.facts))
            write_atomically({path: zlib.compress(data, 1)})
    return built


def kept_jit(function: Function, brief: bool = True) -> Function:
    """`jax.jit`, for a function of this package that is called with positional arguments. `brief`
    is as in `compiled_for`."""
    jitted = jax.jit(function)

    @functools.wraps(function)
    def call(*arguments: PyTree) -> PyTree:
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments))
        if traced:
            return jitted(*arguments)
        x64 = bool(jax.enable_x64.value)
        return _program(jitted, types_of(arguments), x64, brief)(*arguments)

    return cast(Function, call)


@functools.lru_cache(maxsize=256)
def _program(jitted: Any, kinds: tuple[Any, ...], x64: bool, brief: bool) -> jax.stages.Compiled:
    arguments, devices = blank(*kinds), tuple(jax.local_devices()[:1])

    def build() -> Built:
        with jax.default_matmul_precision("highest"):
            return Built(compiled_for(jitted, arguments, devices[0].platform, brief=brief))

    recipe = jitted.__module__, jitted.__qualname__, kinds, x64, brief
    return recall(recipe, arguments, devices, build).compiled


def types_of(tree: PyTree, skipped_axes: int = 0) -> tuple[Any, ...]:
    """A tree's structure and its leaves' types, as a key."""
    leaves, structure = jax.tree.flatten(tree)
    kinds = map(jax.typeof, leaves)
    return structure, tuple((k.shape[skipped_axes:], k.dtype, k.weak_type) for k in kinds)


def blank(structure: Any, kinds: tuple[Any, ...], *axes: int) -> PyTree:
    """The inverse of `types_of`, with leading axes."""
    return structure.unflatten(
        jax.ShapeDtypeStruct((*axes, *shape), dtype, weak_type=weak) for shape, dtype, weak in kinds
    )


@contextlib.contextmanager
def _past_jax_cache() -> Iterator[list[str]]:
    """A program that came from JAX's own cache loses its machine code when it is saved again. So
    within this, that cache takes nothing new, and what it gives is listed."""
    hits: list[str] = []

    def listen(event: str, **_: object) -> None:
        if event.endswith("/cache_hits"):
            hits.append(event)

    threshold = "jax_persistent_cache_min_compile_time_secs"
    before = getattr(jax.config, threshold)
    jax.config.update(threshold, math.inf)
    jax.monitoring.register_event_listener(listen)
    try:
        yield hits
    finally:
        jax.monitoring.unregister_event_listener(listen)
        jax.config.update(threshold, before)


class _Describer(pickle.Pickler):
    """Pickle names a function or a class, and says nothing of its code."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _JITTED) and hasattr(value, "__wrapped__"):
            # A function under `@jax.jit` has lost its name to its wrapper.
            module, name = value.__module__, value.__wrapped__.__qualname__
            if module.startswith("jaxarray.") and getattr(sys.modules[module], name, None) is value:
                return str, (f"{module}.{name}",)
        named = isinstance(value, type | types.FunctionType)
        if named and value.__module__.partition(".")[0] not in _VERSIONED:
            raise pickle.PicklingError(f"{value} may change")
        return NotImplemented


def _path(recipe: object, devices: tuple[Any, ...]) -> Path | None:
    if _folder is None:
        return None
    hardware = [(d.id, d.device_kind, d.client.platform_version) for d in devices]
    settings = sorted(
        pair for pair in os.environ.items() if pair[0].startswith(("JAX_", "XLA_FLAGS"))
    )
    describer = _Describer(text := io.BytesIO())
    describer.fast = True  # equal values give equal bytes, whether or not they are one object
    try:
        describer.dump((recipe, hardware, settings, _installation()))
    except Exception:  # what cannot be pickled raises errors of any type
        return None
    return _folder / f"program-{hashlib.sha256(text.getvalue()).hexdigest()}-cache"


@functools.cache
def _installation() -> tuple[str, ...]:
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return source.hexdigest(), _processor(), *versions


def _processor() -> str:
    """Nodes that share a home folder may not share an instruction set."""
    with contextlib.suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return platform.node()


@functools.cache
def _load_lapack() -> None:
    """JAX does so as it lowers a factorisation, and a program that runs before then crashes."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.ones((1, 1), np.float32))
