"""The rounds of a race, shared among processes.

The leader alone keeps the standings. In each turn it hands every process a part of the round's
queue, and gets back the values, with the variables of only those starts that may yet go on. So a
start crosses the network at most twice in a round, however many processes there are.
"""

import itertools
import time
from collections.abc import Callable, Generator, Iterable
from typing import NamedTuple

import jax
import numpy as np

from jaxarray.archives import Arrays
from jaxarray.search.runtime import Runtime
from jaxarray.search.standings import Rows, Standings, as_table, join, size, table_of, take

_TURN_SECONDS = 2.0
"""Long beside the time of the messages, and short enough that a stop is soon noticed."""
_MOST_GROWTH = 16
"""Of a process's part from one turn to the next: a few starts are a poor sample of the pace."""


class Solved(NamedTuple):
    """The next rows of a round's queue."""

    rows: Rows
    dropped: Rows
    """The `index` and `value` alone of those that cannot go on."""
    seconds: float
    """The longest that one call took."""


class Part(NamedTuple):
    """Some of a round's queue."""

    round: int
    first: int
    end: int
    rows: Rows
    """Empty in round 0, whose starts are made where they are solved."""


Solve = Callable[[Part], Iterable[Solved]]
"""Compiles when it is called, and solves as its result is read."""


def share_round(
    standings: Standings, solve: Solve, grain: int, runtime: Runtime
) -> Generator[Solved]:
    """The rest of a round, on the leader. A process can solve `grain` rows at once."""
    quotas = np.full(jax.process_count(), grain)
    while (first := standings.position) < standings.length:
        total = min(int(quotas.sum()), standings.length - first)
        edges = first + np.cumsum([0, *quotas]) * total // quotas.sum()
        orders = [
            as_table(take(standings.queue, slice(low, high)), "rows")
            | {"part": np.array([standings.round, low, high]), "cutoff": np.array(standings.cutoff)}
            for low, high in itertools.pairwise(edges)
        ]
        replies = runtime.collect(_solve_order(runtime.hand_out(orders), solve, grain))
        quotas = np.array([reply["quota"] for reply in replies])
        rows, dropped = (join([table_of(r, name) for r in replies]) for name in ("rows", "dropped"))
        yield Solved(rows, dropped, max(float(reply["seconds"]) for reply in replies))


def assist(solve: Solve, grain: int, runtime: Runtime) -> Arrays:
    """The whole race, on a process that does not lead. Returns what the leader concludes with."""
    while "part" in (order := runtime.hand_out([])):
        runtime.collect(_solve_order(order, solve, grain))
    return order


def _solve_order(order: Arrays, solve: Solve, grain: int) -> Arrays:
    stage, first, end = map(int, order["part"])
    results = solve(Part(stage, first, end, table_of(order, "rows")))
    began = time.perf_counter()
    solved = list(results)
    growth = min(_TURN_SECONDS / (time.perf_counter() - began + 1e-6), _MOST_GROWTH)
    rows = join([result.rows for result in solved])
    reply = {
        "quota": np.array(max(int(size(rows) * growth / grain), 1) * grain),
        "seconds": np.array(max((result.seconds for result in solved), default=0.0)),
    }
    if not rows:
        return reply
    contending = rows["value"] <= order["cutoff"]
    dropped = {name: rows[name][~contending] for name in ("index", "value")}
    return reply | as_table(take(rows, contending), "rows") | as_table(dropped, "dropped")
