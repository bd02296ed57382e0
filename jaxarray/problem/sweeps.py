"""A mode's band and scan: the settings that cover them, and the case at each."""

import dataclasses
import functools
import math
from typing import Protocol

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io.units import spelt_hertz
from jaxarray.measure.curves import Arc
from jaxarray.measure.field import shared_element
from jaxarray.measure.geometry import Geometry, diameter
from jaxarray.measure.mask import coordinates
from jaxarray.measure.scan import Pointing
from jaxarray.measure.view import is_flat, view
from jaxarray.model.design import OperatingPoint
from jaxarray.problem.case import frequency_ratio
from jaxarray.problem.mask import sidelobe_region
from jaxarray.problem.statement import Statement
from jaxarray.terms.case import Case
from jaxarray.terms.sweep import Setting, Sweep

_SETTINGS_TO_A_LOBE = 2.5
"""Samples of a band or a scan in the time that one lobe takes to pass a fixed direction."""
_RATIO_STEP, _SCAN_STEP, _FEWEST_AROUND = 1.2, math.radians(15), 12
"""The widest steps, and the fewest settings round a scan, where only the element's pattern varies.
"""
_SMALL_ELEMENT_RADIUS = 1.25
"""In wavelengths. A smaller element has no lobes of its own, so the rim of a scan is its worst."""
_MOST_SETTINGS = 2000
_CACHED_CASES = 512


class SweptMode(Protocol):
    """What is asked here of a `Mode`."""

    @property
    def name(self) -> str: ...
    @property
    def weight_set(self) -> int: ...
    @property
    def problem(self) -> Statement: ...
    @property
    def ratio(self) -> float: ...
    @property
    def direction(self) -> np.ndarray: ...
    @property
    def is_scanned(self) -> bool: ...
    @property
    def sweep(self) -> Sweep | None: ...


def sweep_of(mode: SweptMode) -> Sweep:
    problem, nominal, beam = mode.problem, mode.problem.nominal, mode.problem.beam
    seen = beam.view(nominal) if beam else view(nominal, mode.direction)
    delays = bool(problem.band and problem.band.steering == "delay")
    pointing = Pointing.of(nominal, seen, mode.direction, mode.ratio, delays)
    alike = nominal.element is None or shared_element(nominal) is not None
    shifts = alike and pointing.normal is not None and is_flat(nominal.replace(element=None))
    limits = {f"limit[{index}]": limit for index, limit in enumerate(problem.limit)}
    on_sidelobes = {key for key, each in limits.items() if each.stated() <= {"max_db", "name"}}
    fixed = {key for key, each in limits.items() if each.is_fixed and not each.off_axis}
    sidelobes_only = len(on_sidelobes) == len(limits) and not problem.shape
    ratios = _ratios(mode, shifts, sidelobes_only)
    offs, around = _scan(mode, shifts, sidelobes_only, isinstance(seen, Arc))
    if (count := len(ratios) * len(offs) * (around + 1) // 2) > _MOST_SETTINGS:
        raise InputError(
            f"the band and the scan take {count:,} patterns to cover, and the limit is "
            f"{_MOST_SETTINGS:,}; narrow them, or give a smaller array"
        )
    stated = math.radians(beam.half_width or 0) if beam else 0.0

    def half_width(ratios: np.ndarray) -> np.ndarray:
        scaled = np.arcsin(np.minimum(math.sin(stated) * mode.ratio / ratios, 1))
        return scaled if stated <= math.pi / 2 else np.full_like(ratios, stated)

    widened = bool(beam and beam.scan and not mode.is_scanned)
    ports: list[float] = []
    if problem.band and problem.coupling:
        ports = problem.coupling.ratios_between(problem, ratios[0], ratios[-1])
    return Sweep(
        functools.lru_cache(_CACHED_CASES)(functools.partial(_case_at, mode)),
        ratios,
        offs,
        around,
        pointing,
        seen,
        shifts,
        is_followed=sidelobes_only and not (widened or (len(ratios) > 1 and problem.tuning.varies)),
        is_difference=bool(beam and beam.kind == "difference"),
        half_width=half_width,
        fixed_limits=frozenset(fixed),
        sidelobe_limits=frozenset(on_sidelobes),
        port_ratios=tuple(ports),
    )


def _ratios(mode: SweptMode, shifts: bool, sidelobes_only: bool) -> np.ndarray:
    """The frequency ratios at which a search samples the band. `shifts` is as in `Sweep`."""
    problem = mode.problem
    if problem.band is None:
        return np.array([mode.ratio])
    low, high = (frequency_ratio(hertz, problem) for hertz in problem.band.frequency_hz)
    if low == high or (sidelobes_only and _top_is_worst(mode)):
        return np.array([high])
    if shifts and not (problem.shape or any(each.is_fixed for each in problem.limit)):
        ratios = np.geomspace(low, high, 2 + int(math.log(high / low, _RATIO_STEP)))
    else:
        # Lobes move with frequency in proportion to their distance from the point that stays put:
        # broadside under phase shifters, and the beam under delays.
        sideways = np.hypot(*mode.direction[:2]) if shifts else 1.0
        speed = 1 + sideways * (problem.band.steering == "delay")
        lobes = (high - low) * speed * diameter(problem.nominal)
        ratios = np.linspace(low, high, 3 + int(_SETTINGS_TO_A_LOBE * lobes))
    # Between a file's frequencies its patterns change evenly, so any of those may be the worst.
    given = problem.tuning.ratios
    return np.unique(np.r_[ratios, given[(given > low) & (given < high)]])


def _top_is_worst(mode: SweptMode) -> bool:
    problem, nominal = mode.problem, mode.problem.nominal
    terms = [problem.goal_term, *problem.constraint_terms]
    coupled = problem.coupling and problem.coupling.is_used(problem)
    broadside = np.ptp(nominal.positions @ mode.direction) < 1e-9
    plain = is_flat(nominal) and not mode.is_scanned and not coupled
    return bool(plain and broadside and all(term and term.worst_at_top for term in terms))


def _scan(
    mode: SweptMode, shifts: bool, sidelobes_only: bool, along_cut: bool
) -> tuple[np.ndarray, int]:
    """The angles off the beam, and how many settings lie round the widest."""
    problem, nominal = mode.problem, mode.problem.nominal
    if not (mode.is_scanned and problem.beam):
        return np.zeros(1), 1
    reach, step, around = math.radians(problem.beam.scan), _SCAN_STEP, _FEWEST_AROUND
    if not shifts:
        # The pattern changes its form at a rate that the array's depth sets.
        depth = np.sort(Geometry.of(nominal.positions).extents)[int(along_cut)]
        step = min(step, 1 / (depth + 1) / (_SETTINGS_TO_A_LOBE if along_cut else 1))
        around = max(math.ceil(math.tau * math.sin(reach) / step), around // 2)
    elif (
        sidelobes_only
        and nominal.element
        and nominal.element.reach <= _SMALL_ELEMENT_RADIUS
        and not along_cut
    ):
        step = step if any(term.over_sphere for term in problem.terms) else reach
    offs = np.linspace(0, reach, 1 + math.ceil(reach / step - 1e-9))
    return (np.r_[-offs[:0:-1], offs], 1) if along_cut else (offs, around)


def problem_at(mode: SweptMode, setting: Setting) -> tuple[Statement, list[int]]:
    """The mode's array and beam at a setting, and the indices of the limits that lapse there."""
    problem, sweep, (ratio, off, _) = mode.problem, mode.sweep, setting
    assert sweep is not None
    pointing, beam, nominal = sweep.pointing, problem.beam, problem.nominal
    if beam is not None:
        if np.linalg.norm(toward := pointing.direction(np.array(setting))) > 1 + 1e-9:
            raise InputError("the beam is beyond the horizon; narrow the band or the scan")
        unscanned = pointing.direction(np.array([ratio, 0, 0])) if off else None
        beam = beam.moved(toward, unscanned, ratio / mode.ratio, pointing, mode.is_scanned)
    if problem.band:
        nominal = problem.tuning.at(ratio).replace(weights=nominal.weights)
    problem = problem.variant(nominal=nominal, beam=beam)
    has_sidelobes = not problem.limit or sidelobe_region(problem) is not None
    # As under any scan, limits on fixed directions are for the beam as it is stated.
    return problem, [
        index
        for index, each in enumerate(problem.limit)
        if (off and each.is_fixed)
        or not (has_sidelobes or each.names_directions or each.polarisation == "cross")
    ]


def _case_at(mode: SweptMode, setting: Setting) -> Case:
    sweep, hertz, ratio = mode.sweep, mode.problem.frequency_hz, setting[0]
    assert sweep is not None
    words = [f"at {spelt_hertz(ratio * hertz)}"] if mode.problem.band and hertz else []
    if mode.is_scanned:
        words.append(f"scanned to {_described(mode, sweep.pointing.aim(np.array(setting)))}")
    try:
        problem, waived = problem_at(mode, setting)
        retuned = (problem.band or ratio != 1) and problem.tuning.varies
        element = problem.nominal.element if retuned else None
        steering = sweep.pointing.steering(np.array(setting))
        name = " ".join([f"case {mode.name}"] * bool(mode.name) + words)
        case = problem.case_at(
            name, OperatingPoint(mode.weight_set, ratio, steering, element), waived
        )
    except InputError as error:
        raise InputError(f"{' '.join(words)}, {error}") from None
    return dataclasses.replace(case, sweep=sweep, setting=setting)


def _described(mode: SweptMode, direction: np.ndarray) -> str:
    problem, values = mode.problem, coordinates(direction)
    keys: tuple[str, ...] = ("theta", "phi")
    if problem.beam and problem.beam.azimuth is not None:
        keys = ("azimuth",)
    elif Geometry.of(problem.nominal.positions).kind == "line" and not direction[1]:
        keys = ("angle",)
    return ", ".join(f"{key} {round(float(values[key]), 1) + 0:g}" for key in keys)
