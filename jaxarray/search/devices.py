"""A function of one start, compiled once and run on many, over this process's devices."""

import collections
import dataclasses
import functools
import math
import operator
import os
import re
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, make_single_device_sharding
from jaxtyping import PyTree

from jaxarray.errors import InputError
from jaxarray.search.compiler import compiled_for
from jaxarray.search.deadlocks import Hazards, find_hazards
from jaxarray.search.programs import Built, blank, recall, types_of

_CHUNK = 8
_TURNS = 64
"""The most starts that take turns in one call."""
_CALL_SECONDS = 0.1
"""A call should last about this long: its overhead is then small, and a stop is soon noticed."""
_ACCELERATOR_WIDTH = 64
"""How many times a core's starts an accelerator takes."""
_CORE_MEMORY = 2e9
_COPY_ONCE_BYTES = 1 << 16
"""Shared arrays that are larger are put on the devices once, and not in every call."""
_REPEATABLE = re.compile(r"xla_gpu_(deterministic|exclude_nondeterministic)_ops(=true|=1|\s|$)")


def cores() -> int:
    """The CPU cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chunk_for(platform: str, core_chunk: int | None, count: int, devices: int = 1) -> int | None:
    """The starts that one device solves at once, of `count` on `devices` in all; None if they take
    turns.

    A start's rounding depends on this number. On a CPU, and on a GPU that is asked for repeatable
    results, it therefore ignores the number of devices. Other GPU runs differ by rounding anyway,
    so each device takes no more than its share.
    """
    if platform == "cpu":
        return core_chunk
    share = count if _REPEATABLE.search(os.environ.get("XLA_FLAGS", "")) else -(-count // devices)
    return min((core_chunk or _CHUNK) * _ACCELERATOR_WIDTH, 1 << (share - 1).bit_length())


def deal(places: np.ndarray, chunk: int, devices: int) -> np.ndarray:
    """Where consecutive places in a queue go among the rows of one call: evenly over the devices,
    and each at a row of its device's chunk that depends on nothing but the place, because
    vectorised code may round one row differently from another."""
    layer, row = np.divmod(places, chunk)
    return (layer + row * max(devices // chunk, 1)) % devices * chunk + row


def batched(function: Callable, devices: Sequence[Any], in_turn: bool = False) -> Any:
    """`function(shared, row)` for those of many rows that are wanted, shared out evenly among the
    devices. No device waits on another."""

    def many(shared: PyTree, rows: PyTree, wanted: jax.Array) -> PyTree:
        one = functools.partial(function, shared)
        if not in_turn:
            return jax.vmap(one)(rows)

        def skip(row: PyTree) -> PyTree:
            return jax.tree.map(jnp.zeros_like, jax.eval_shape(one, row))

        return jax.lax.map(lambda pair: jax.lax.cond(pair[0], one, skip, pair[1]), (wanted, rows))

    whole, split = _shardings(tuple(devices))
    if len(devices) == 1:
        return jax.jit(many, in_shardings=whole)
    specs = {"in_specs": (whole.spec, split.spec, split.spec), "out_specs": split.spec}
    sharded = jax.shard_map(many, mesh=split.mesh, check_vma=False, **specs)
    return jax.jit(sharded, in_shardings=(whole, split, split))


@dataclasses.dataclass
class Pace:
    seconds: float = math.inf
    """For each row and each step allowed, in the latest call."""


@dataclasses.dataclass(frozen=True)
class Program:
    """A compiled `batched` function with its shared argument. Any thread may call it."""

    compiled: Any
    devices: tuple[Any, ...]
    width: int
    """The rows of one call: a chunk for each device."""
    threads: int
    """How many calls should run side by side. They do so even on a single CPU device, and that
    is how it keeps every core busy; other devices have a second call ready."""
    in_turn: bool
    bytes: int
    """What a call takes on each device."""
    x64: bool
    pace: Pace = dataclasses.field(default_factory=Pace)
    shared: PyTree = None

    @classmethod
    def build(
        cls,
        function: Callable[[Any, Any], Any],
        shared: PyTree,
        rows: PyTree,
        chunk: int | None,
        devices: tuple[Any, ...],
        memory_gb: float | None,
        turns: int = _TURNS,
    ) -> "Program":
        """For rows like these, in the largest chunk up to `chunk` that fits the budget."""
        budget = memory_gb * 1e9 if memory_gb else _default_memory(devices[0])
        x64 = bool(jax.enable_x64.value)
        types = types_of(shared), types_of(rows, 1)
        program = _compile(function, *types, chunk, devices, x64, turns)
        # A device may hold two chunks: one at work, and the next.
        while (needed := 2 * program.bytes) > budget:
            if program.in_turn or chunk == 1:
                raise InputError(
                    f"one start needs {needed / 1e9:.3g} GB of memory, and the budget is "
                    f"{budget / 1e9:.3g} GB; raise it (--memory-gb), or make the problem smaller"
                )
            chunk = max(int((chunk or 1) * budget / needed), 1)
            program = _compile(function, *types, chunk, devices, x64, turns)

        def place(leaf: Any) -> Any:
            heavy = isinstance(leaf, jax.Array) or getattr(leaf, "nbytes", 0) > _COPY_ONCE_BYTES
            return jax.device_put(leaf, _shardings(program.devices)[0]) if heavy else leaf

        return dataclasses.replace(program, shared=jax.tree.map(place, shared))

    @property
    def grain(self) -> int:
        """The fewest rows that are worth a call."""
        return 1 if self.in_turn and len(self.devices) == 1 else self.width

    def spans(self, first: int, end: int, steps: int) -> Iterator[np.ndarray]:
        """Rows `first` to `end`, in calls long enough to be worth making, yet short enough that
        every thread gets some and that a stop is soon noticed."""
        most = min(self.width, -(-(end - first) // (2 * self.threads)))
        while first < end:
            worthwhile = int(_CALL_SECONDS / (self.pace.seconds * max(steps, 1)))
            rows = np.arange(first, min(first + max(min(worthwhile, most), self.grain), end))
            first += len(rows)
            yield rows

    def __call__(self, rows: PyTree, first: int = 0) -> PyTree:
        """The results, as NumPy arrays, for any number of rows from place `first` of a queue."""
        count, parts = len(jax.tree.leaves(rows)[0]), []
        chunk = self.width // len(self.devices)
        with jax.enable_x64(self.x64):  # the setting belongs to a thread
            for begin in range(0, count, self.width):
                which = np.arange(begin, min(begin + self.width, count))
                dealt = deal(first + which, chunk, len(self.devices))
                source = np.full((len(self.devices), chunk), -1)
                source.flat[dealt] = which
                wanted = source >= 0
                # A device's last row fills its spare places, and ends no later than it would alone.
                source = np.where(wanted, source, source.max(axis=1, keepdims=True))
                block = jax.tree.map(operator.itemgetter(source.ravel()), rows)
                results = jax.tree.map(
                    np.asarray, self.compiled(self.shared, block, wanted.ravel())
                )
                parts.append(jax.tree.map(operator.itemgetter(dealt), results))
        return parts[0] if len(parts) == 1 else jax.tree.map(lambda *p: np.concatenate(p), *parts)


def in_order(work: Callable[[Any], Any], jobs: Iterable[Any], threads: int) -> Generator:
    """`map(work, jobs)`, working a little ahead on several threads."""
    executor = ThreadPoolExecutor(threads)
    pending: collections.deque[Future] = collections.deque()
    try:
        for job in jobs:
            pending.append(executor.submit(work, job))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


@functools.cache
def _shardings(devices: tuple[Any, ...]) -> tuple[Any, Any]:
    if len(devices) == 1:
        return (make_single_device_sharding(devices[0]),) * 2
    mesh = Mesh(np.array(devices), ("starts",))
    return NamedSharding(mesh, PartitionSpec()), NamedSharding(mesh, PartitionSpec("starts"))


@functools.lru_cache(maxsize=256)
def _compile(
    function: Callable,
    shared: tuple,
    row: tuple,
    chunk: int | None,
    devices: tuple,
    x64: bool,
    turns: int,
) -> Program:
    on_cpu = devices[0].platform == "cpu"

    def arranged(hazards: Hazards) -> tuple[tuple, int, int, bool]:
        """The devices, the width, the threads, and whether rows take turns."""
        used = devices[:1] if hazards.factorises_batches else devices
        threads = max(cores() // len(devices), min(len(devices), 2)) if on_cpu else 2
        in_turn = hazards.factorises or (on_cpu and chunk in (None, 1))
        width = turns if in_turn and len(used) == 1 else (chunk or _CHUNK) * len(used)
        return used, width, 1 if hazards.factorises_batches else threads, in_turn

    def build() -> Built:
        jitted, hazards = jax.jit(function), Hazards()
        if on_cpu:
            hazards = find_hazards(jitted.trace(blank(*shared), blank(*row)).jaxpr)
        used, width, _, in_turn = arranged(hazards)
        arguments = blank(*shared), blank(*row, width), jax.ShapeDtypeStruct((width,), bool)
        many, side_by_side = batched(jitted, used, in_turn), not hazards.factorises_batches
        compiled = compiled_for(
            many, arguments, devices[0].platform, side_by_side, hazards.transforms
        )
        use = compiled.memory_analysis()
        needed = use.temp_size_in_bytes + use.output_size_in_bytes if use else 0
        return Built(compiled, (hazards, needed))

    recipe = function, shared, row, chunk, x64, turns
    structure = blank(*shared), blank(*row), True
    compiled, (hazards, needed) = recall(recipe, structure, devices, build)
    return Program(compiled, *arranged(hazards), needed, x64)


def _default_memory(device: Any) -> float:
    limit = None if device.platform == "cpu" else (device.memory_stats() or {}).get("bytes_limit")
    return limit / 2 if limit else _CORE_MEMORY
