"""Solve a problem for each value of one key."""

import csv
import dataclasses
import math
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import jax
import numpy as np

from jaxarray.errors import InputError
from jaxarray.files import write_atomically
from jaxarray.io import results
from jaxarray.io.text import read_text, shown
from jaxarray.model.design import Design
from jaxarray.problem.keys import Steps, spelt, steps_of, with_value
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime
from jaxarray.search.sizes import sharing_programs
from jaxarray.synthesis.assess import assess
from jaxarray.synthesis.choose import choose_method, settings_for
from jaxarray.synthesis.design import design_from_neighbours, with_search
from jaxarray.synthesis.neighbours import adapted
from jaxarray.synthesis.result import Result
from jaxarray.synthesis.trade_off import TradeOff, folder_name

TABLE, PICTURE = "sweep.csv", "sweep.png"
MAX_VALUES = 1000
_WORTH_SOLVING_AGAIN = 1e-3
"""The least gain that a neighbour must promise, as a share of the goal's figure."""


def sweep(
    problem: Problem | str | Path,
    key: str,
    values: Iterable[float],
    *,
    starts: int | None = None,
    seed: int | None = None,
    effort: float | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    time_limit: float | None = None,
    memory_gb: float | None = None,
    progress: bool | None = None,
) -> TradeOff:
    """Design a problem for each value of one key: a trade-off curve.

    Each value gets a full search, which also starts from the designs of its nearest solved
    neighbours. A value that a later neighbour shows to be poor is then solved again. One that is
    refused, or cannot be met, is a row with the reason.

    Args:
        problem: a problem, or the path of its file.
        key: any numeric key, such as "beam.half_width", "array.elements" or "limit[0].max_db".
        values: numbers, in the unit that the key has in the problem.
        starts, seed, effort: in place of the problem's own.
        out: a folder for sweep.csv, sweep.png and each value's result. The same call resumes from
            it, and one with more values solves only those.
        overwrite: replace another sweep's files in `out`.
        time_limit: in seconds, for the whole sweep.
        memory_gb: in GB, as for `design`.
        progress: whether to show it; by default, only in a terminal or a notebook.

    Returns:
        A `TradeOff`, with a result for each value.

    >>> import jaxarray as ja
    >>> problem = ja.Problem(
    ...     array={"layout": "linear", "elements": 8, "spacing": 0.5},
    ...     vary={"weights": {}},
    ...     beam={"angle": 0, "half_width": 20},
    ...     goal={"minimize": "sidelobes"},
    ... )
    >>> [round(row["value"], 1) for row in ja.sweep(problem, "beam.half_width", [15, 20]).rows]
    [-19.4, -28.3]
    """
    Runtime(time_limit=time_limit, memory_gb=memory_gb)  # which checks them
    deadline = None if time_limit is None else time.monotonic() + time_limit
    if jax.process_count() > 1:
        raise InputError("a sweep runs in one process; give each process its own values")
    steps, folder = steps_of(key), None if out is None else Path(out)
    with jax.enable_x64(True), sharing_programs():
        problem = with_search(problem, starts=starts, seed=seed, effort=effort)
        points = [_Point.of(problem, steps, value) for value in _numbers(values)]
        if not any(point.problem for point in points):
            raise InputError(f"no value of {spelt(steps)} is accepted: {points[0].refusal}")
        run = _SweepRun(problem, steps, points, folder, deadline, memory_gb, progress)
        run.resume(overwrite)
        run.solve_all()
    return run.found()


@dataclasses.dataclass
class _Point:
    value: float
    problem: Problem | None
    refusal: str = ""
    result: Result | None = None

    @classmethod
    def of(cls, problem: Problem, steps: Steps, value: float) -> "_Point":
        try:
            changed = with_value(problem, steps, value)
            settings_for(choose_method(changed), changed)
        except InputError as error:
            return cls(value, None, str(error))
        return cls(value, changed)

    @property
    def is_solved(self) -> bool:
        return self.result is not None and self.result.finished

    @property
    def note(self) -> str:
        if self.result is None:
            return f"refused: {self.refusal}" if self.refusal else "not reached yet"
        broken = [each.describe() for each in self.result.constraints if not each.met]
        return "; ".join(["stopped early"] * (not self.result.finished) + broken)

    def rank(self, result: Result) -> tuple[int, float]:
        """The lower, the better."""
        assert self.problem is not None
        if not result.constraints_met:
            return 1, sum(each.excess or math.inf for each in result.constraints if not each.met)
        return 0, self.problem.goal_term.loss(result.value)


@dataclasses.dataclass
class _SweepRun:
    problem: Problem
    steps: Steps
    points: list[_Point]
    folder: Path | None
    deadline: float | None
    memory_gb: float | None
    progress: bool | None
    stopped: bool = False

    @property
    def key(self) -> str:
        return spelt(self.steps)

    def found(self) -> TradeOff:
        columns = zip(*((p.value, p.result, p.note) for p in self.points), strict=True)
        values, found, notes = columns
        return TradeOff(self.key, values, found, notes, not self.stopped, self.problem.goal_term)

    def resume(self, overwrite: bool) -> None:
        """Refuse a folder that holds other work, before any is done; and read this sweep's."""
        if self.folder is None:
            return
        results.check_destination(self.folder, "", overwrite=True)
        for point in self.points + ([] if overwrite else self._earlier_points()):
            if point.problem is None or (folder := self._folder_of(point)) is None:
                continue
            results.check_destination(folder, identity := point.problem.fingerprint(), overwrite)
            try:
                if results.read_report(folder).get("identity") == identity:
                    point.result = Result.load_for(folder, point.problem)
            except InputError:
                if (folder / results.REPORT).exists() and not overwrite:
                    raise

    def solve_all(self) -> None:
        for point in self.points:
            if point.problem and not point.is_solved and not self._stopping():
                self._solve(point)
        for point in reversed(self.points):
            if point.is_solved and not self.stopped and self._may_gain(point):
                self._solve_again(point)
        self._write()

    def _solve(self, point: _Point) -> None:
        try:
            point.result = self._design(point, self._folder_of(point))
        except InputError as error:
            point.result, point.refusal = None, str(error)
        self._record(point)

    def _solve_again(self, point: _Point) -> None:
        assert point.result is not None
        if self._stopping():
            return
        try:
            new = self._design(point, None)
        except InputError:
            return
        if new.finished:
            best = min(point.result, new, key=point.rank)
            tried = {"neighbours": new.report.get("neighbours", [])}
            point.result = dataclasses.replace(best, report=best.report | tried)
            if folder := self._folder_of(point):
                point.result.save(folder, overwrite=True)
            self._record(point, " (again)")

    def _design(self, point: _Point, folder: Path | None) -> Result:
        assert point.problem is not None
        left = None if self.deadline is None else max(self.deadline - time.monotonic(), 1e-3)
        result = design_from_neighbours(
            self._neighbours(point), point.problem, {}, folder, overwrite=True,
            time_limit=left, memory_gb=self.memory_gb, progress=self.progress,
        )  # fmt: skip
        self.stopped = not result.finished
        return result

    def _stopping(self) -> bool:
        self.stopped |= self.deadline is not None and time.monotonic() > self.deadline
        return self.stopped

    def _nearest_solved(self, point: _Point) -> list[_Point]:
        """The nearest solved point on each side."""
        solved = sorted((p for p in self.points if p.is_solved), key=lambda p: p.value)
        below = [other for other in solved if other.value < point.value]
        return below[-1:] + [other for other in solved if other.value > point.value][:1]

    def _neighbours(self, point: _Point) -> dict[float, Design]:
        assert point.problem is not None
        method = choose_method(point.problem)
        # The papers' methods run as printed, and a sweep of the search compares searches.
        as_stated = "search.method" in method.needs or self.steps[0] == "search"
        if as_stated or "search.start" not in method.reads:
            return {}
        found = {
            other.value: adapted(other.result, other.problem, point.problem)
            for other in self._nearest_solved(point)
            if other.result and other.problem
        }
        return {value: start for value, start in found.items() if start is not None}

    def _may_gain(self, point: _Point) -> bool:
        """Whether a neighbour that it has not started from is better as it stands, or whether it
        is worse than the neighbours on both sides."""
        problem, result = point.problem, point.result
        assert problem is not None and result is not None
        if any(term.is_estimated for term in problem.terms):
            return False  # to pick the better of two by the report's trials would flatter it
        bounds = result.report.get("lower_bound"), result.report.get("upper_bound")
        broken, loss = point.rank(result)
        least = _WORTH_SOLVING_AGAIN * abs(loss) + problem.goal_term.slack
        if any(bound is not None and abs(bound - result.value) < least for bound in bounds):
            return False
        tried, target = result.report.get("neighbours", ()), (broken, loss - least)
        untried = [start for value, start in self._neighbours(point).items() if value not in tried]
        ranks = [other.rank(other.result) for other in self._nearest_solved(point) if other.result]
        if untried and len(ranks) == 2 and max(ranks) < target:
            return True
        for start in untried:
            evaluation, constraints = assess(problem, start)
            if all(each.met for each in constraints) and (
                (0, problem.goal_term.loss(evaluation.goal.value)) < target
            ):
                return True
        return False

    def _folder_of(self, point: _Point) -> Path | None:
        return None if self.folder is None else self.folder / folder_name(self.key, point.value)

    def _record(self, point: _Point, remark: str = "") -> None:
        self._write()
        if self.progress or (self.progress is None and sys.stderr.isatty()):
            figure = self.problem.goal_term.form.format(point.result.value) if point.result else ""
            words = "; ".join(filter(None, (figure, point.note)))
            print(f"{self.key} = {point.value:.10g}{remark}: {words}", file=sys.stderr)

    def _write(self) -> None:
        if self.folder is None:
            return
        found = self.found()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            files = {TABLE: found.table(), PICTURE: found.picture()}
            write_atomically({self.folder / name: data for name, data in files.items()})
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot write {TABLE} ({error.strerror}); mend that and run again"
            ) from None

    def _earlier_points(self) -> list[_Point]:
        """Those of the table that the folder holds, and that this sweep will replace."""
        assert self.folder is not None
        if not (path := self.folder / TABLE).exists():
            return []
        try:
            rows = csv.DictReader(read_text(path).splitlines())
            values = {_rounded(float(row[self.key])) for row in rows}
            if self.key not in (rows.fieldnames or ()):
                raise KeyError
        except (KeyError, TypeError, ValueError, csv.Error):
            raise InputError(
                f"{path} is not a sweep of {self.key}; use another folder, or ask to overwrite it "
                "(--overwrite)"
            ) from None
        values -= {point.value for point in self.points}
        return [_Point.of(self.problem, self.steps, value) for value in values]


def _numbers(values: Iterable[float]) -> list[float]:
    given = values.tolist() if isinstance(values, np.ndarray | jax.Array) else values
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"values: found {shown(values)}; give a list of numbers")
    found: list[float] = []
    for value in given:
        is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        if not (is_number and np.isreal(value) and abs(value) <= sys.float_info.max):
            raise InputError(f"values: found {shown(value)}; give finite numbers")
        if (number := _rounded(float(value))) in found:
            raise InputError(f"values: {number} is given twice; give each once")
        if len(found) == MAX_VALUES:
            raise InputError(f"values: give at most {MAX_VALUES:,}")
        found.append(number)
    if not found:
        raise InputError("values: there are none; give at least one")
    return found


def _rounded(value: float) -> float:
    """Without the rounding of a `linspace`, and whole where it can be, as counts must be."""
    value = float(f"{value:.14g}")
    return int(value) if value.is_integer() and abs(value) < 1e14 else value
