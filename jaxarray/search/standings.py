"""Who is still in a race between starts, in memory that does not grow with their number."""

from collections.abc import Sequence

import numpy as np

from jaxarray.archives import Arrays
from jaxarray.solvers.driver import Status

MAX_SPREAD = 1_000_000
_POOL_BYTES = 32 << 20
"""The most memory for the starts that go on to the next round."""
_DEPTH = 32
"""How many rows are looked through for each distinct one that is wanted."""

Rows = Arrays
"""Columns with a row for each start: its `index`, the fields of its `Solution`, and the leaves of
its variables as `x0`, `x1` and so on. An empty dict has no rows."""


def size(rows: Rows) -> int:
    return len(rows["index"]) if rows else 0


def take(rows: Rows, which: np.ndarray | slice) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def join(parts: list[Rows]) -> Rows:
    parts = [part for part in parts if size(part)]
    names = parts[0] if parts else {}
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def as_table(rows: Rows, table: str) -> Arrays:
    """The columns under names that let several tables share one archive."""
    return {f"{table}.{name}": column for name, column in rows.items()}


def table_of(arrays: Arrays, table: str) -> Rows:
    """The inverse of `as_table`."""
    prefix = f"{table}."
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def best(rows: Rows, count: int) -> Rows:
    """The leading rows, best first, without failures unless all failed. Ties go to the earlier
    start, so the order in which rows arrive does not matter."""
    if not rows:
        return rows
    sound = np.count_nonzero(rows["value"] < np.inf)
    return take(rows, np.lexsort((rows["index"], rows["value"]))[: min(count, max(sound, 1))])


def distinct(rows: Rows, most: int) -> np.ndarray:
    """Which of the leading rows differ by over a thousandth from every better one."""
    rows = take(rows, slice(_DEPTH * most))
    # The bits of a random key would make any two rows distinct.
    leaves = [leaf for name, leaf in rows.items() if name[0] == "x" and leaf.dtype != np.uint32]
    points = np.hstack([leaf.reshape(size(rows), -1) for leaf in leaves or [rows["value"]]]) + 0.0
    left, chosen = np.arange(len(points)), list[int]()
    while len(left) and len(chosen) < most:
        chosen.append(left[0])
        point, left = points[left[0]], left[1:]
        apart = np.abs(points[left] - point).max(axis=1, initial=0)
        left = left[apart > 1e-3 * np.abs(point).max(initial=0) + 1e-6]
    return np.array(chosen)


class Standings:
    """The state of a race: all that a checkpoint must hold.

    Attributes:
        round: the one under way.
        entrants: how many starts it has.
        queue: those that it solves; in round 0 the starts, which are made as they are needed.
        position: how many of the queue are done.
        spread: the latest value of each of the first `MAX_SPREAD` starts; NaN if it has not run.
        cutoff: a start of this round whose value is higher cannot go on.
    """

    def __init__(self, count: int, keep: float, finalists: int) -> None:
        self._count, self._keep, self._finalists = count, keep, finalists
        self.round, self.position, self.entrants = 0, 0, count
        self.queue: Rows = {}
        self.spread = np.full(min(count, MAX_SPREAD), np.nan)
        self.lowest = self.cutoff = np.inf
        self._done: list[Rows] = []
        self._held = 0

    @property
    def length(self) -> int:
        """Of the queue."""
        return size(self.queue) if self.round else self.entrants

    def share_done(self, steps: Sequence[int]) -> float:
        """Of the whole race, if every start takes all the `steps` of each round that it enters."""
        entrants, work = self._count, []
        for allowed in steps:
            work.append(entrants * max(allowed, 1))
            entrants = min(max(int(self._keep * entrants), self._finalists), entrants)
        within = self.position / self.length if self.length else 1
        return (sum(work[: self.round]) + within * work[self.round]) / sum(work)

    def add(self, rows: Rows, dropped: Rows) -> None:
        """Take in the next rows of the queue, solved; and the values of those above the cutoff."""
        self.position += size(rows) + size(dropped)
        if dropped:
            self.record(dropped)
        if not rows:
            return
        self.record(rows)
        self._done.append(rows)
        self._held += size(rows)
        if len(self._done) > 1024 or self._held > 2 * self._capacity(rows):
            self._survivors()

    def record(self, rows: Rows) -> None:
        listed = rows["index"] < len(self.spread)
        self.spread[rows["index"][listed]] = rows["value"][listed]
        self.lowest = min(self.lowest, float(rows["value"].min()))

    def advance(self, continues: bool) -> None:
        """Begin the next round. If it only gives more steps, finished starts sit it out."""
        rows = self._survivors()
        if size(rows) > self._places:
            # Copies of one optimum must not crowd out all the others.
            order = np.isin(np.arange(size(rows)), distinct(rows, self._finalists), invert=True)
            rows = take(rows, np.sort(np.argsort(order, kind="stable")[: self._places]))
        waits = ((rows["status"] != Status.STEP_LIMIT) & continues) | (rows["value"] == np.inf)
        self.queue, self._done = take(rows, ~waits), [take(rows, waits)]
        self.round, self.position, self.entrants = self.round + 1, 0, size(rows)
        self._held, self.lowest = size(self._done[0]), float(rows["value"][0])
        self.cutoff = np.inf

    def leaders(self) -> Rows:
        """The best starts so far, whichever round they have reached."""
        rows = join([*self._done, take(self.queue, slice(self.position, None))])
        return best(rows, size(rows))

    def state(self) -> Arrays:
        state = {"counts": np.array([self.round, self.position, self.entrants])}
        tables = as_table(self.queue, "queue") | as_table(self._survivors(), "done")
        return state | tables | {"spread": self.spread}

    def restore(self, state: Arrays) -> None:
        self.round, self.position, self.entrants = map(int, state["counts"])
        self.queue, done = table_of(state, "queue"), table_of(state, "done")
        self.spread, self._done, self._held = state["spread"], [done], size(done)
        self.lowest = float(self.leaders().get("value", np.empty(0)).min(initial=np.inf))

    def _survivors(self) -> Rows:
        rows = join(self._done)
        rows = best(rows, self._capacity(rows)) if rows else rows
        self._done, self._held = [rows], size(rows)
        if rows and size(rows) == self._capacity(rows):
            self.cutoff = float(rows["value"][-1])
        return rows

    @property
    def _places(self) -> int:
        """How many go on."""
        return max(int(self._keep * self.entrants), self._finalists)

    def _capacity(self, rows: Rows) -> int:
        wanted = max(self._places, _DEPTH * self._finalists)
        row_bytes = sum(column[:1].nbytes for column in rows.values())
        return max(min(wanted, _POOL_BYTES // row_bytes), self._finalists)
