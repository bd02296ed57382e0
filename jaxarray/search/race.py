"""Solve starts round by round, over devices and processes, saving and stopping on the way."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Generator
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxarray.search.devices import Program, in_order
from jaxarray.search.keys import bits_to_keys, keys_to_bits
from jaxarray.search.runtime import Runtime
from jaxarray.search.standings import Rows, Standings, best, join, size, take
from jaxarray.solvers.driver import Residuals, Solution, Solver, Status, run

_EXCHANGE_SECONDS = 2.0
_BRISK_SECONDS = 1.0
_GLANCE = 64
"""How many starts a search looks at when it begins after a stop."""


def solve_one(shared: tuple[Solver, Residuals], start: PyTree) -> Solution:
    return keys_to_bits(run(*shared, bits_to_keys(start)))


@dataclasses.dataclass(frozen=True)
class Race:
    """One call of `multistart`, with its arguments checked."""

    rounds: tuple[Solver, ...]
    residuals: Residuals
    starts: Callable[[np.ndarray], PyTree]
    """From indices to starts."""
    example: PyTree
    """Arrays with the shapes and types of some starts."""
    count: int
    keep: float
    finalists: int
    chunk: int | None
    devices: tuple[Any, ...]
    label: str
    runtime: Runtime

    def run(self, name: str) -> tuple[Rows, np.ndarray]:
        """The leading starts, best first, and the spread."""
        runtime, checkpoint = self.runtime, self.runtime.checkpoint
        standings = Standings(self.count, self.keep, self.finalists)
        if runtime.stopping:
            return self._glance(standings), standings.spread
        if checkpoint and (state := checkpoint.follow(name, standings.state)):
            standings.restore(state)
        while True:
            label = self.label
            if len(self.rounds) > 1:
                label += f", round {standings.round + 1} of {len(self.rounds)}"
            self._report(label, standings)
            with contextlib.closing(self._solve_round(standings)) as results:
                for rows, seconds in results:
                    standings.add(rows)
                    self._report(label, standings)
                    if runtime.stopping:
                        return self._wrap_up(standings, seconds), standings.spread
                    if checkpoint:
                        checkpoint.save_if_due()
            if standings.round + 1 == len(self.rounds):
                return standings.leaders(), standings.spread
            standings.advance(_continues(*self.rounds[standings.round : standings.round + 2]))

    def variables(self, rows: Rows) -> PyTree:
        structure: Any = jax.tree.structure(self.example)
        return structure.unflatten(rows[f"x{n}"] for n in range(structure.num_leaves))

    def _report(self, label: str, standings: Standings) -> None:
        if self.runtime.progress and standings.length:
            self.runtime.progress(label, standings.position, standings.length, standings.lowest)

    def _solve_round(self, standings: Standings) -> Generator[tuple[Rows, float]]:
        """Solved rows in the order of the queue, each time with the seconds that they took."""
        stage, queue, first = self.rounds[standings.round], standings.queue, standings.position
        if first == (end := standings.length):
            return
        program = self._program(stage, queue)

        def solve_span(places: np.ndarray) -> tuple[Rows, float]:
            began = time.perf_counter()
            rows = self._solve(program, take(queue, places) if queue else self._fresh(places))
            seconds = time.perf_counter() - began
            program.pace.seconds = seconds / len(places) / max(stage.max_steps, 1)
            return rows, seconds

        def solve_here(first: int, end: int) -> Generator[tuple[Rows, float]]:
            return in_order(solve_span, program.spans(first, end, stage.max_steps), program.threads)

        if (processes := jax.process_count()) == 1:
            yield from solve_here(first, end)
            return
        # Each process claims what it can do in about two seconds, and then all pool their rows.
        grains, me = program.threads, jax.process_index()
        while first < end:
            fair = -(-(end - first) // (processes * program.grain))
            claims = self.runtime.exchange({"rows": np.array(min(grains, fair) * program.grain)})
            edges = np.minimum(first + np.cumsum([0, *(claim["rows"] for claim in claims)]), end)
            began = time.perf_counter()
            mine = list(solve_here(edges[me], edges[me + 1]))
            growth = min(_EXCHANGE_SECONDS / (time.perf_counter() - began + 1e-6), 8)
            grains, first = max(int(grains * growth), program.threads), edges[-1]
            pooled = join(self.runtime.exchange(join([rows for rows, _ in mine])))
            yield pooled, max((seconds for _, seconds in mine), default=0.0)

    def _glance(self, standings: Standings) -> Rows:
        rows = self._fresh(np.arange(min(self.count, _GLANCE)))
        brief = dataclasses.replace(self.rounds[0], max_steps=1)
        rows = self._solve(self._program(brief, rows), rows)
        standings.record(rows)
        return best(rows, _GLANCE)

    def _wrap_up(self, standings: Standings, seconds: float) -> Rows:
        """Early rounds are rough, so the leaders run the rest for as long as that is quick."""
        rows = best(standings.leaders(), self.finalists)
        for stage in self.rounds[standings.round + 1 :]:
            if seconds > _BRISK_SECONDS:
                break
            program, began = self._program(stage, rows), time.monotonic()
            rows = best(self._solve(program, rows), self.finalists)
            standings.record(rows)
            seconds = time.monotonic() - began
        return rows

    def _program(self, stage: Solver, rows: Rows) -> Program:
        example = self.variables(rows) if rows else self.example
        shared = stage, self.residuals
        return Program.build(
            solve_one, shared, example, self.chunk, self.devices, self.runtime.memory_gb
        )

    def _fresh(self, index: np.ndarray) -> Rows:
        unspent = np.zeros(len(index), int)
        return _rows(index, Solution(self.starts(index), unspent, unspent, unspent, unspent))

    def _solve(self, program: Program, rows: Rows) -> Rows:
        x, value, status, steps, evaluations = program(self.variables(rows))
        lost = np.isnan(value)
        for leaf in jax.tree.leaves(x):
            lost |= np.isnan(leaf).reshape(size(rows), -1).any(axis=1)
        value = np.where(lost | (status == Status.INFEASIBLE), np.inf, value)
        status = np.where(lost, np.int32(Status.NOT_FINITE), status)
        spent = rows["steps"] + steps, rows["evaluations"] + evaluations
        return _rows(rows["index"], Solution(x, value, status, *spent))


def _rows(index: np.ndarray, solution: Solution) -> Rows:
    columns = solution._asdict()
    leaves = jax.tree.leaves(columns.pop("x"))
    return {"index": index} | columns | {f"x{n}": leaf for n, leaf in enumerate(leaves)}


def _continues(stage: Solver, following: Solver) -> bool:
    """Whether the following round differs only in its number of steps."""
    structure: Any
    ours, structure = jax.tree.flatten(dataclasses.replace(stage, max_steps=following.max_steps))
    theirs, other_structure = jax.tree.flatten(following)
    return structure == other_structure and all(
        a is b or np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True)
    )
