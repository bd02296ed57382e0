"""Each set of weights that a problem asks for, and the cases in which it has to work."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io.text import shown
from jaxarray.measure.curves import Arc
from jaxarray.measure.field import shared_element
from jaxarray.measure.geometry import Geometry, diameter
from jaxarray.measure.mask import coordinates
from jaxarray.measure.scan import Pointing
from jaxarray.measure.view import is_flat, view
from jaxarray.model.design import OperatingPoint
from jaxarray.problem.case import CaseTable, frequency_ratio
from jaxarray.problem.dead import Dead, alive_elements, without_dead
from jaxarray.problem.mask import build_mask, sidelobe_region
from jaxarray.problem.refusals import Refusal, under
from jaxarray.terms.case import Case
from jaxarray.terms.sweep import Setting, Sweep

if TYPE_CHECKING:
    from jaxarray.problem.problem import Problem

_SAMPLES_TO_A_LOBE = 2.5
"""Settings, while a lobe passes a fixed direction."""
_RATIO_STEP, _SCAN_STEP, _AROUND_STEP = 1.2, math.radians(20), math.radians(30)
"""The widest steps, which an element's pattern sets."""
_MOST_SETTINGS = 2000
_CACHED_CASES = 512
_OF_THE_ARRAY_FACTOR = {"sidelobes", "mask_violation", "efficiency", "dynamic_range", "eirp"}
"""Figures that, for a broadside beam of isotropic elements, are worst at the top of a band."""


@dataclasses.dataclass(frozen=True, eq=False)
class Mode:
    """A [[case]], or a problem that has none: what one set of weights is for.

    Attributes:
        name: empty if the problem has no cases.
        problem: with this case's tables in place of its own, and its array at this frequency.
        ratio: the case's frequency, over that of [array].
    """

    name: str
    weight_set: int
    problem: "Problem"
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

    @property
    def steering(self) -> np.ndarray:
        """Phases of -2 pi times its product with the design's positions point there."""
        return self.ratio * self.direction

    @property
    def is_scanned(self) -> bool:
        """Whether its scan takes more than one pattern to describe."""
        problem, beam = self.problem, self.problem.beam
        if not (beam and beam.scan):
            return False
        changes = [each.changes_with_scan for each in problem.limit]
        changes += [term.over_sphere for term in problem.terms]
        return any(changes) or not beam.scans_in_one_pattern(problem.nominal)

    @functools.cached_property
    def case(self) -> Case:
        """At its own frequency, and unscanned."""
        problem, own = self.problem, self.ratio != 1
        if self.is_scanned:
            assert problem.beam is not None
            problem = problem.variant(beam=problem.beam.model_copy(update={"scan": 0.0}))
        element = problem.nominal.element if own else None
        point = OperatingPoint(self.weight_set, self.ratio if own else None, None, element)
        return _case(self.name and f"case {self.name}", point, problem)

    @functools.cached_property
    def sweep(self) -> Sweep | None:
        """Its band and its scan, if it has either."""
        if not (self.problem.band or self.is_scanned):
            return None
        problem, nominal = self.problem, self.problem.nominal
        seen = problem.beam.view(nominal) if problem.beam else view(nominal, self.direction)
        delays = bool(problem.band and problem.band.steering == "delay")
        pointing = Pointing.of(nominal, seen, self.direction, self.ratio, delays)
        alike = nominal.element is None or shared_element(nominal) is not None
        shifts = alike and pointing.normal is not None and is_flat(nominal.replace(element=None))
        grid = self._ratios(shifts), *self._scan_angles(shifts, isinstance(seen, Arc))
        if (count := math.prod(map(len, grid))) > _MOST_SETTINGS:
            raise InputError(
                f"its band and scan take {count:,} patterns to cover, and the limit is "
                f"{_MOST_SETTINGS:,}; narrow one of them"
            )
        return Sweep(functools.lru_cache(_CACHED_CASES)(self._at), grid, pointing, shifts)

    def cases(self) -> list[Case]:
        """Those that a search sees."""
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
                limit.check_duty(problem)
        if problem.shape and problem.beam and (self.is_scanned or problem.beam.kind != "sum"):
            key = "scan" if self.is_scanned else "kind"
            raise Refusal(f"beam.{key}", "cannot go with a shape here; remove one of them")

    def _ratios(self, shifts: bool) -> np.ndarray:
        problem = self.problem
        if problem.band is None:
            return np.array([self.ratio])
        low, high = (frequency_ratio(hertz, problem) for hertz in problem.band.frequency_hz)
        follows = (
            shifts
            and not problem.shape
            and not any(each.names_directions for each in problem.limit)
        )
        if low == high or (follows and self._top_is_worst()):
            return np.array([high])
        if follows:
            return np.geomspace(low, high, 2 + int(math.log(high / low, _RATIO_STEP)))
        # A lobe passes a fixed direction at the speed of that direction less the delays'.
        sideways = np.hypot(*self.direction[:2]) if shifts else 1.0
        speed = 1 + sideways * (problem.band.steering == "delay")
        lobes = (high - low) * speed * diameter(problem.nominal)
        return np.linspace(low, high, 3 + int(_SAMPLES_TO_A_LOBE * lobes))

    def _top_is_worst(self) -> bool:
        problem, nominal = self.problem, self.problem.nominal
        terms = {problem.goal_term.title, *(each.figure for each in problem.constraint)}
        broadside = abs(nominal.positions @ self.direction).max() < 1e-9
        relative = all(each.stated() <= {"max_db", "name"} for each in problem.limit)
        fixed = all(isinstance(each.max_db, float) for each in problem.limit)
        plain = is_flat(nominal) and terms <= _OF_THE_ARRAY_FACTOR and not problem.coupling
        return plain and broadside and relative and fixed

    def _scan_angles(self, shifts: bool, along_cut: bool) -> tuple[np.ndarray, np.ndarray]:
        if not self.is_scanned:
            return np.zeros(1), np.zeros(1)
        assert self.problem.beam is not None
        reach = math.radians(self.problem.beam.scan)
        offs = np.linspace(0, reach, 1 + math.ceil(reach / _SCAN_STEP * (1 if shifts else 2)))
        if along_cut:
            return np.r_[-offs[:0:-1], offs], np.zeros(1)
        return offs, np.arange(0, math.tau - 1e-9, _AROUND_STEP)

    def _at(self, setting: Setting) -> Case:
        problem, sweep, values = self.problem, self.sweep, np.array(setting)
        assert sweep is not None
        pointing, (ratio, off, _) = sweep.pointing, setting
        nominal = problem.nominal_at(ratio) if problem.band else problem.nominal
        words = [f"case {self.name}"] if self.name else []
        if problem.band:
            assert problem.frequency_hz is not None
            words.append(f"at {spelt_hertz(ratio * problem.frequency_hz)}")
        if self.is_scanned:
            words.append(f"scanned to {self._described(pointing.aim(values))}")
        name, beam, limits = " ".join(words), problem.beam, problem.limit
        if beam is not None:
            toward = pointing.direction(values)
            if np.linalg.norm(toward) > 1 + 1e-9:
                raise InputError(
                    f"{name}, the beam is beyond the horizon; narrow the band or the scan"
                )
            unscanned = pointing.direction(np.array([ratio, 0, 0])) if off else None
            beam = beam.moved(toward, unscanned, ratio / self.ratio, pointing, self.is_scanned)
        problem = problem.variant(nominal=nominal, beam=beam)
        # As under any scan, limits on fixed directions are for the beam as it is stated.
        limits = tuple(each for each in limits if not (off and each.is_fixed))
        if sidelobe_region(problem) is None:
            limits = tuple(
                each for each in limits if each.names_directions or each.polarisation == "cross"
            )
        point = OperatingPoint(self.weight_set, ratio, pointing.steering(values), nominal.element)
        try:
            case = _case(name, point, problem.variant(limit=limits))
        except InputError as error:
            raise InputError(f"{name}, {error}") from None
        return dataclasses.replace(case, sweep=sweep, setting=setting)

    def _described(self, direction: np.ndarray) -> str:
        on_x = Geometry.of(self.problem.nominal.positions).kind == "line" and not direction[1]
        keys = ("angle",) if on_x else ("theta", "phi")
        keys = ("azimuth",) if self.problem.beam and self.problem.beam.azimuth is not None else keys
        values = coordinates(direction)
        return ", ".join(f"{key} {round(float(values[key]), 1) + 0:g}" for key in keys)


def modes_of(problem: "Problem") -> Iterator[Mode]:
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


def spelt_hertz(hertz: float) -> str:
    """
    >>> spelt_hertz(8.5e9)
    '8.5 GHz'
    """
    power = int(np.clip(math.log10(hertz) // 3, 0, 4))
    return f"{hertz / 1000**power:.5g} {('', 'k', 'M', 'G', 'T')[power]}Hz"


def _mode(problem: "Problem", case: CaseTable, index: int) -> Mode:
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
    own = problem.variant(beam=beam, shape=shape, limit=limit, nominal=problem.nominal_at(ratio))
    return Mode(case.name, index, own if case.off is None else _with_off(own, case.off), ratio)


def _with_off(problem: "Problem", off: Dead) -> "Problem":
    """With these elements dead, in place of those of [array]."""
    whole = problem.nominal.replace(weights=problem.given_weights)
    array = problem.array.model_copy(update={"off": off})
    own = problem.variant(
        array=array, nominal=without_dead(off, whole), alive=alive_elements(off, whole)
    )
    if own.vary.weights:
        _ = own.allowed_weights  # which refuses a symmetry that the dead elements break
    return own


def _case(name: str, point: OperatingPoint, problem: "Problem") -> Case:
    mask = build_mask(problem) if problem.beam or problem.shape or problem.limit else None
    target = problem.target.wanted(problem.nominal) if problem.target else None
    ports = None
    if problem.coupling and problem.coupling.is_used(problem):
        ports = problem.coupling.ports(problem, problem.beam, float(point.frequency_ratio or 1))
    production = problem.tolerance and problem.tolerance.production(problem)
    return Case(name, point, problem.nominal, mask, target, ports=ports, production=production)
