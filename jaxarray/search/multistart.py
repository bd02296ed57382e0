"""Run a solver from many starts, dropping the poor ones between rounds."""

import dataclasses
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial
from jaxtyping import PyTree

from jaxarray.errors import InputError
from jaxarray.search.cluster import together
from jaxarray.search.devices import Program, chunk_for
from jaxarray.search.keys import bits_to_keys, keys_to_bits
from jaxarray.search.race import Race
from jaxarray.search.runtime import Runtime
from jaxarray.search.standings import size
from jaxarray.solvers.driver import Residuals, Solution, Solver, Status

_DEFAULT_COUNT = 256
_MAX_COUNT = 2**31 - 1


@dataclasses.dataclass(frozen=True)
class SearchResult:
    """What a search found, as NumPy arrays. Steps and evaluations add up over the rounds.

    Attributes:
        best: the best `Solution`. If every start failed, its value is infinite.
        runners_up: other solutions, distinct from it and from each other, best first.
        spread: the value that each start reached; infinite if it failed or was never run.

    >>> import jaxarray as ja
    >>> import numpy as np
    >>> found = ja.multistart(ja.Descent(), lambda x: (x - 3) ** 2, np.arange(4.0))
    >>> round(float(found.best.x), 2), found.spread.shape
    (3.0, (4,))
    """

    best: Solution
    """If every start failed, its value is infinite and its status says why."""
    runners_up: list[Solution]
    """Distinct from the best and from each other, best first."""
    spread: np.ndarray
    """For each start up to a million, its value when it finished or was dropped; infinite if it
    failed, or if the search was stopped before it."""


@together()
def multistart(
    solver: Solver | Sequence[Solver],
    residuals: Residuals,
    starts: PyTree | Callable[[jax.Array], PyTree],
    *,
    count: int | None = None,
    seed: int = 0,
    keep: float = 0.25,
    finalists: int = 8,
    chunk: int | None = None,
    label: str = "searching",
    runtime: Runtime | None = None,
) -> SearchResult:
    """Solve from every start, on every device and process, and return the best.

    A second call compiles nothing if its functions are the same objects, or are pytrees such as
    `jax.tree_util.Partial` whose data have the same shapes.

    Args:
        solver: one solver, which is run in its own `rounds()`, or one for each round.
        residuals: the function to minimise, in the solver's sense.
        starts: the starts along a leading axis, or a function from a random key to one start.
        count: how many starts to draw from that function; 256 by default. Start i depends only on
            `seed` and i.
        seed: of the random starts.
        keep: the share of starts that go on after each round, up to 32 MB of them.
        finalists: the fewest starts that go on, distinct if possible, and the most returned.
        chunk: the starts that a CPU core solves at once, which pays where they share a large
            matrix. By default they take turns. An accelerator takes up to 64 times as many (by
            default 512), and any device takes fewer if the memory budget demands it.
        label: what the progress display calls this search.
        runtime: the devices, time limit, checkpoint and progress display.

    Returns:
        A `SearchResult`.

    >>> from jaxarray.solvers.descent import Descent
    >>> found = multistart(Descent(), lambda x: (x**2 - 1) ** 2 + x / 9, np.linspace(-2, 2, 6))
    >>> [round(float(solution.x), 2) for solution in (found.best, *found.runners_up)]
    [-1.01, 0.99]
    """
    runtime = runtime or Runtime()
    rounds = _rounds(solver)
    if not callable(residuals):
        raise InputError(f"residuals is of type {type(residuals).__name__}; give a function")
    if not (isinstance(keep, numbers.Real) and 0 < float(keep) <= 1):
        raise InputError(f"keep is {keep!r}; give a share above 0 and at most 1")
    seed, finalists = _whole("seed", seed, 0, 2**32 - 1), _whole("finalists", finalists)
    chunk = None if chunk is None else _whole("chunk", chunk)
    devices = tuple(runtime.devices or jax.local_devices())
    platform, all_devices = devices[0].platform, len(devices) * jax.process_count()

    make: Callable[[np.ndarray], PyTree]
    if callable(starts):
        count = _DEFAULT_COUNT if count is None else _whole("count", count)
        chunk = chunk_for(platform, chunk, count, all_devices)
        shared, indices = (_as_pytree(starts), np.uint32(seed)), np.zeros(1, np.uint32)
        draw = Program.build(_draw, shared, indices, chunk, devices, runtime.memory_gb)
        example = jax.tree.map(_blank, draw.compiled.out_info)
        make = lambda index: draw(index.astype(np.uint32), index[0])  # noqa: E731
    else:
        example, count = _given(starts, count, rounds[0].works_on_vectors)
        chunk = chunk_for(platform, chunk, count, all_devices)
        make = lambda index: jax.tree.map(lambda leaf: leaf[index], example)  # noqa: E731
    if not (shapes := [leaf.shape[1:] for leaf in jax.tree.leaves(example)]):
        raise InputError("starts returns no arrays; return the variables of one start")
    race = Race(
        rounds, _as_pytree(residuals), make, example, count, keep, finalists, chunk, devices,
        label, runtime,
    )  # fmt: skip
    name = f"{count} starts of {shapes}, seed {seed}, {len(rounds)} rounds, keep {keep} {finalists}"

    rows = runtime.remember(lambda: race.run(name), name)
    spread = rows.pop("spread")
    first, *others = (
        Solution(
            bits_to_keys(race.variables({key: column[n, ...] for key, column in rows.items()})),
            rows["value"][n],
            Status(rows["status"][n]),
            rows["steps"][n],
            rows["evaluations"][n],
        )
        for n in range(size(rows))
    )
    return SearchResult(first, others, spread)


def _draw(shared: tuple[Callable[[jax.Array], PyTree], jax.Array], index: jax.Array) -> PyTree:
    starts, seed = shared
    with jax.default_matmul_precision("highest"):  # as in a solver's loop
        return keys_to_bits(starts(jax.random.fold_in(jax.random.key(seed), index)))


def _blank(batch: Any) -> np.ndarray:
    return np.empty((0, *batch.shape[1:]), batch.dtype)


def _as_pytree(function: Callable) -> Callable:
    return Partial(function) if jax.tree_util.all_leaves([function]) else function


def _whole(name: str, value: Any, least: int = 1, most: int = _MAX_COUNT) -> int:
    if isinstance(value, bool) or not (
        isinstance(value, int | np.integer) and least <= value <= most
    ):
        raise InputError(f"{name} is {value!r}; give a whole number from {least} to {most:,}")
    return int(value)


def _rounds(solver: Solver | Sequence[Solver]) -> tuple[Solver, ...]:
    rounds = solver.rounds() if isinstance(solver, Solver) else solver
    if not (isinstance(rounds, Sequence) and rounds and all(isinstance(s, Solver) for s in rounds)):
        raise InputError(f"solver is {solver!r}; give one such as Descent(), or a list of them")
    if not jax.tree_util.all_leaves([rounds[0]]):
        return tuple(map(_with_plain_settings, rounds))
    raise InputError(
        f"{type(rounds[0]).__name__} is no pytree; use jax.tree_util.register_dataclass"
    )


def _with_plain_settings(solver: Solver) -> Solver:
    """To JAX, 10, 10.0 and np.float64(10) are three types, and each would compile anew."""
    changes: dict[str, Any] = {}
    for field in dataclasses.fields(solver):
        value, kind = getattr(solver, field.name), type(field.default)
        if kind is float and isinstance(value, int | float | np.integer | np.floating):
            changes[field.name] = float(value)
        elif kind is int and isinstance(value, np.integer):
            changes[field.name] = int(value)
    return dataclasses.replace(solver, **changes)


def _given(starts: PyTree, count: int | None, real: bool) -> tuple[PyTree, int]:
    """Explicit starts as arrays, and their number. Nested lists of numbers are one array."""

    def is_numbers(node: Any) -> bool:
        return isinstance(node, list) and all(map(np.isscalar, jax.tree.leaves(node)))

    def as_array(leaf: Any) -> np.ndarray:
        try:
            array = np.asarray(leaf)
        except ValueError:
            raise InputError("starts has rows of unequal length; give all one shape") from None
        if array.dtype.kind not in "biufc":
            raise InputError(f"starts holds {array.dtype.name} values; give numbers")
        return array.astype(float) if real and array.dtype.kind in "biu" else array

    starts = jax.tree.map(as_array, keys_to_bits(starts), is_leaf=is_numbers)
    shapes = [leaf.shape for leaf in jax.tree.leaves(starts)]
    if len({shape[:1] for shape in shapes}) != 1 or shapes[0][:1] in ((), (0,)):
        raise InputError(
            f"starts has shapes {shapes}; give one or more starts along every leading axis"
        )
    if count not in (None, shapes[0][0]):
        raise InputError(f"count is {count!r}, but {shapes[0][0]} starts are given; leave it out")
    return starts, shapes[0][0]
