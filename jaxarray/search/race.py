"""Solve starts round by round, over devices and processes, saving and stopping on the way."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Callable, Generator
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxarray.archives import Arrays
from jaxarray.search.cluster import is_leader
from jaxarray.search.devices import Program, cores, in_order
from jaxarray.search.keys import bits_to_keys, keys_to_bits
from jaxarray.search.runtime import Runtime
from jaxarray.search.sharing import Part, Solved, assist, share_round
from jaxarray.search.slices import SlicedProgram, is_long
from jaxarray.search.standings import Rows, Standings, best, distinct, size, take
from jaxarray.solvers.driver import Residuals, Solution, Solver, Status, run

_QUICK_SECONDS = 1.0
"""After a stop, further rounds are run only while each takes less than this."""
_STARTS_AFTER_STOP = 64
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

    def run(self, name: str) -> Arrays:
        """The columns of the distinct leading starts, best first, and the `spread`."""
        runtime, standings = self.runtime, Standings(self.count, self.keep, self.finalists)
        if runtime.stopping:
            return self._result(self._after_stop(standings), standings)
        if runtime.checkpoint and (state := runtime.checkpoint.follow(name, standings.state)):
            standings.restore(state)
        if not is_leader():
            self._program(self.rounds[0], {})  # compile while the leader does
            result = assist(self._solve_part, self._grain, runtime)
            _ = runtime.stopping  # so that the checkpoint ends where the leader's does
            return result
        runtime.forecast.begin(self.count)
        result = self._result(self._lead(standings), standings)
        runtime.forecast.resume(1)
        if (processes := jax.process_count()) > 1:
            runtime.hand_out([result] * processes)
        return result

    def variables(self, rows: Rows) -> PyTree:
        structure: Any = jax.tree.structure(self.example)
        return structure.unflatten(rows[f"x{n}"] for n in range(structure.num_leaves))

    @property
    def _grain(self) -> int:
        """The rows that keep this process busy."""
        side_by_side = cores() if self.devices[0].platform == "cpu" else 1
        return (self.chunk or 1) * max(len(self.devices), side_by_side)

    @functools.cached_property
    def _sliced(self) -> bool:
        return is_long(self.rounds, self.residuals, self.example)

    def _result(self, leaders: Rows, standings: Standings) -> Arrays:
        spread = np.where(np.isnan(standings.spread), np.inf, standings.spread)
        return take(leaders, distinct(leaders, self.finalists)) | {"spread": spread}

    def _lead(self, standings: Standings) -> Rows:
        """The leading starts, best first."""
        runtime, steps = self.runtime, [stage.max_steps for stage in self.rounds]
        while True:
            label = self.label
            if len(self.rounds) > 1:
                label += f", round {standings.round + 1} of {len(self.rounds)}"
            self._report(label, standings)
            with contextlib.closing(self._solve_round(standings)) as results:
                runtime.forecast.resume(standings.share_done(steps))
                for rows, dropped, seconds in results:
                    # Asking ends the checkpoint, which must not take a solve that was cut short.
                    cut_short = self._sliced and runtime.stopping
                    standings.add(rows, dropped)
                    runtime.forecast.advance(standings.share_done(steps))
                    self._report(label, standings)
                    if cut_short:
                        return best(standings.leaders(), self.finalists)
                    if runtime.stopping:
                        return self._wrap_up(standings, seconds)
                    if runtime.checkpoint:
                        runtime.checkpoint.save_if_due()
            if standings.round + 1 == len(self.rounds):
                return standings.leaders()
            standings.advance(_continues(*self.rounds[standings.round : standings.round + 2]))

    def _report(self, label: str, standings: Standings) -> None:
        if self.runtime.progress and standings.length:
            best = standings.lowest
            best = self.runtime.figure(best) if math.isfinite(best) else best
            self.runtime.progress(label, standings.position, standings.length, best)

    def _solve_round(self, standings: Standings) -> Generator[Solved]:
        first, end = standings.position, standings.length
        if first == end:
            return (solved for solved in list[Solved]())
        if jax.process_count() > 1:
            self._program(self.rounds[standings.round], standings.queue)  # compiling is not timed
            return share_round(standings, self._solve_part, self._grain, self.runtime)
        rest = take(standings.queue, slice(first, end))
        return self._solve_part(Part(standings.round, first, end, rest))

    def _solve_part(self, part: Part) -> Generator[Solved]:
        """On this process's devices, in the order of the queue."""
        stage = self.rounds[part.round]
        program = self._program(stage, part.rows)

        def solve_span(places: np.ndarray) -> Solved:
            began = time.perf_counter()
            rows = take(part.rows, places - part.first) if part.round else self._fresh(places)
            rows = self._solve(program, rows, places[0])
            seconds = time.perf_counter() - began
            program.pace.seconds = seconds / len(places) / max(stage.max_steps, 1)
            return Solved(rows, {}, seconds)

        spans = program.spans(part.first, part.end, stage.max_steps)
        return in_order(solve_span, spans, program.threads)

    def _after_stop(self, standings: Standings) -> Rows:
        """A few starts after one step each, so that a search that is too late has an answer."""
        rows = self._fresh(
            np.arange(min(self.count, self._grain if self._sliced else _STARTS_AFTER_STOP))
        )
        brief = dataclasses.replace(self.rounds[0], max_steps=1)
        rows = self._solve(self._program(brief, rows), rows)
        standings.record(rows)
        return best(rows, _STARTS_AFTER_STOP)

    def _wrap_up(self, standings: Standings, seconds: float) -> Rows:
        """Early rounds are rough, so the leaders run the rest for as long as that is quick."""
        rows = best(standings.leaders(), self.finalists)
        for stage in self.rounds[standings.round + 1 :]:
            if seconds > _QUICK_SECONDS:
                break
            program, began = self._program(stage, rows), time.monotonic()
            rows = best(self._solve(program, rows), self.finalists)
            standings.record(rows)
            seconds = time.monotonic() - began
        return rows

    def _program(self, stage: Solver, rows: Rows) -> Program | SlicedProgram:
        example = self.variables(rows) if rows else self.example
        shared = stage, self.residuals
        where = self.chunk, self.devices, self.runtime.memory_gb
        if self._sliced:
            return SlicedProgram.build(shared, example, *where, self.runtime.interrupted)
        return Program.build(solve_one, shared, example, *where)

    def _fresh(self, index: np.ndarray) -> Rows:
        unspent = np.zeros(len(index), int)
        return _rows(index, Solution(self.starts(index), unspent, unspent, unspent, unspent))

    def _solve(self, program: Program | SlicedProgram, rows: Rows, first: int = 0) -> Rows:
        x, value, status, steps, evaluations = program(self.variables(rows), first)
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
