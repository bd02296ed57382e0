"""Each set of weights that a problem asks for, and the cases in which it has to work."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io.text import shown
from jaxarray.model.design import OperatingPoint
from jaxarray.problem.case import CaseTable, frequency_ratio
from jaxarray.problem.dead import Dead, alive_elements, without_dead
from jaxarray.problem.refusals import Refusal, under
from jaxarray.problem.statement import Statement
from jaxarray.problem.sweeps import sweep_of
from jaxarray.terms.case import Case
from jaxarray.terms.sweep import Sweep

Stated = TypeVar("Stated", bound=Statement)


@dataclasses.dataclass(frozen=True, eq=False)
class Mode(Generic[Stated]):
    """A [[case]], or a problem that has none: what one set of weights is for.

    Attributes:
        name: empty if the problem has no cases.
        problem: with this case's tables in place of its own, and its array at this frequency.
        ratio: the case's frequency, over that of [array].
    """

    name: str
    weight_set: int
    problem: Stated
    ratio: float = 1.0

    @functools.cached_property
    def direction(self) -> np.ndarray:
        """Of the beam, or else the middle of the shape, or else +z."""
        if self.problem.beam:
            return self.problem.beam.direction()
        if self.problem.shape:
            middle = self.problem.shape.region().sample(0.01).mean(axis=0)
            if (length := np.linalg.norm(middle)) > 1e-3:
                return middle / length
        return np.array([0.0, 0.0, 1.0])

    def direction_or(self, peak: np.ndarray) -> np.ndarray:
        """Where a design points: `direction` for a stated beam or case, and otherwise its measured
        `peak`. A difference beam points where its null does, not its peak."""
        return self.direction if self.problem.beam or self.name else peak

    @property
    def steering(self) -> np.ndarray:
        """The vector s for which weights of exp(-j 2 pi r . s) point the beam to `direction`."""
        return self.ratio * self.direction

    @property
    def living(self) -> np.ndarray:
        """Whether each element can be driven."""
        alive = self.problem.alive
        return np.ones(len(self.problem.nominal), bool) if alive is None else alive

    @property
    def is_scanned(self) -> bool:
        """Whether its scan takes more than one pattern to describe."""
        problem, beam = self.problem, self.problem.beam
        if not (beam and beam.scan):
            return False
        changes = [each.changes_with_scan for each in problem.limit]
        changes += [term.over_sphere for term in problem.terms]
        return any(changes) or not beam.scans_in_one_pattern(problem.nominal)

    @property
    def unscanned(self) -> Stated:
        """The problem, without a scan that one pattern cannot describe."""
        if not ((beam := self.problem.beam) and self.is_scanned):
            return self.problem
        return self.problem.variant(beam=beam.model_copy(update={"scan": 0.0}))

    @functools.cached_property
    def case(self) -> Case:
        """At its own frequency, and unscanned."""
        problem, own = self.unscanned, self.ratio != 1
        element = problem.nominal.element if own and problem.tuning.varies else None
        point = OperatingPoint(self.weight_set, self.ratio if own else None, None, element)
        return problem.case_at(self.name and f"case {self.name}", point)

    @functools.cached_property
    def sweep(self) -> Sweep | None:
        """Its band and its scan, if it has either."""
        return sweep_of(self) if self.problem.band or self.is_scanned else None

    def cases(self) -> list[Case]:
        """One for each sample of its band and scan, as the search sees them."""
        return list(map(self.sweep.at, self.sweep.settings())) if self.sweep else [self.case]

    def check(self) -> None:
        """Refuse tables that do not fit each other, or the array."""
        problem = self.problem
        for key, table in (("beam", problem.beam), ("shape", problem.shape)):
            if table is not None:
                with under(key):
                    table.check_against(problem)
        for index, limit in enumerate(problem.limit):
            with under(f"limit[{index}]"):
                limit.check_against(problem)
                limit.check_in_mask(problem)
        if problem.shape and problem.beam and (self.is_scanned or problem.beam.kind != "sum"):
            key = "scan" if self.is_scanned else "kind"
            raise Refusal(f"beam.{key}", "cannot go with a shape here; remove one of them")


def modes_of(problem: Stated) -> Iterator[Mode[Stated]]:
    """Checked, and in the order of the design's sets of weights."""
    tables = [(f"case[{index}]", case) for index, case in enumerate(problem.case)]
    if problem.codebook:
        if problem.beam and not problem.case:
            raise Refusal("codebook", "gives the beams; remove [beam], and put half_width here")
        with under("codebook"):
            tables += [("codebook", case) for case in problem.codebook.cases()]
    if problem.target and (tables or problem.band):
        raise Refusal(
            "target", "is one pattern at one frequency; with cases or a band, give a shape instead"
        )
    if not tables:
        mode = Mode("", 0, problem.variant())
        mode.check()
        yield mode
    taken: set[str] = set()
    for index, (key, case) in enumerate(tables):
        with under(key):
            if case.name.casefold() in taken:  # as some file systems compare names
                raise Refusal("name", f"{shown(case.name)} is given twice; give each its own")
            taken.add(case.name.casefold())
            mode = _mode(problem, case, index)
            mode.check()
        yield mode


def _mode(problem: Stated, case: CaseTable, index: int) -> Mode[Stated]:
    ratio = 1.0
    if case.frequency_hz is not None:
        if problem.band:
            raise Refusal("frequency_hz", "[band] gives every case its frequencies; remove one")
        ratio = frequency_ratio(case.frequency_hz, problem)
    shape = case.shape or problem.shape
    # A shape of its own that says where the sidelobes begin takes the place of the problem's beam.
    beam = case.beam or (None if case.shape and case.shape.transition else problem.beam)
    if not (beam or shape):
        raise InputError("levels need a reference; add beam or shape")
    limit = problem.limit if case.limit is None else case.limit
    own = problem.variant(beam=beam, shape=shape, limit=limit, nominal=problem.tuning.at(ratio))
    return Mode(case.name, index, own if case.off is None else _with_off(own, case.off), ratio)


def _with_off(problem: Stated, off: Dead) -> Stated:
    """With these elements dead, in place of those of [array]."""
    whole = problem.nominal.replace(weights=problem.given_weights)
    array = problem.array.model_copy(update={"off": off})
    own = problem.variant(
        array=array, nominal=without_dead(off, whole), alive=alive_elements(off, whole)
    )
    if own.vary.weights:
        _ = own.allowed_weights  # which refuses a symmetry that the dead elements break
    return own
