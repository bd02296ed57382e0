"""The [[limit]] table, and the mask that the limits make with the beam or the shape."""

import dataclasses
import math
from collections.abc import Collection
from typing import Literal, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.io.text import shown
from jaxarray.measure.contradictions import check_mask
from jaxarray.measure.curves import point
from jaxarray.measure.difference import NULL_NAME
from jaxarray.measure.mask import Band, Flat, Mask, Profile
from jaxarray.measure.off_axis import between, off_axis, with_back
from jaxarray.measure.regions import Area, Region, everywhere, is_empty
from jaxarray.measure.view import view
from jaxarray.model.array import AntennaArray
from jaxarray.model.factor import polarisations
from jaxarray.problem.beam import Beam
from jaxarray.problem.directions import Pair
from jaxarray.problem.envelopes import Envelope, stretches
from jaxarray.problem.formula import LevelFunction, parse_formula
from jaxarray.problem.levels import MAX_DB, MAX_POINTS, NO_DIRECTIONS, Decibels, Levels
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.shape import Shape
from jaxarray.terms.term import Term

Level = Decibels | tuple[Decibels, Decibels] | str


class MaskTables(Protocol):
    """The tables that make one mask, with the array that they are about."""

    @property
    def nominal(self) -> AntennaArray: ...

    @property
    def beam(self) -> Beam | None: ...

    @property
    def shape(self) -> Shape | None: ...

    @property
    def limit(self) -> tuple["Limit", ...]: ...

    @property
    def over_sidelobes(self) -> bool:
        """Whether the goal, or a constraint, looks at the sidelobe region."""

    @property
    def terms(self) -> tuple[Term, ...]: ...

    @property
    def widest_half_width(self) -> float | None: ...


class Limit(Levels):
    """An upper limit. With no directions it holds over the sidelobe region or, if it is on the
    cross-polar field, everywhere."""

    max_db: Level | None = None
    """A pair slopes from the start of the range to its end; text is a formula of its coordinate."""
    outside: bool = False
    polarisation: Literal["co", "cross"] = "co"
    name: str | None = Field(None, min_length=1, max_length=60, pattern=r"^[\w .,+()/-]+$")
    """What messages call it."""
    off_axis: Pair | None = None
    """A range of the angle from the beam, within any other directions that are given."""
    max_dbi: Level | None = None
    """As `max_db`, but a directivity."""
    envelope: Envelope | None = None
    """A standard's limits in dBi; with `off_axis`, only those within it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(given := self.stated() & {"max_db", "max_dbi", "envelope", "table", "file"}) != 1:
            found = " and ".join(sorted(given)) or "no level"
            raise InputError(
                f"found {found}; give max_db, max_dbi or envelope, or else a table or a file"
            )
        if self.off_axis and not 0 <= self.off_axis[0] < self.off_axis[1] <= 180:
            raise Refusal(
                "off_axis", f"found {list(self.off_axis)}; give a rising range within 0 to 180"
            )
        if self.outside and not self.is_cut_or_area:
            raise Refusal("outside", "needs a range or a polygon to be outside of")
        if self.envelope:
            if self.outside or self.polarisation != "co":
                raise Refusal(
                    "envelope", "is co-polar, off the beam; remove outside and polarisation"
                )
            return self
        if self.outside and not isinstance(self._level[1], float):
            raise Refusal("outside", f"takes one level; give {self._level[0]} as a number")
        if not isinstance(self._level[1], float):
            self._along_range()
        return self

    @property
    def is_fixed(self) -> bool:
        """Whether it names directions that stay where they are when the beam moves."""
        return bool(self.place)

    @property
    def names_directions(self) -> bool:
        return bool(self.place or self.off_axis or self.envelope)

    @property
    def is_on_sidelobes(self) -> bool:
        return not self.names_directions and self.polarisation == "co"

    @property
    def changes_with_scan(self) -> bool:
        """Whether it needs a pattern for each angle of a scan, even where one only shifts."""
        return bool(self.off_axis or self.envelope) or self.max_dbi is not None

    def check_in_mask(self, problem: MaskTables) -> None:
        if self.polarisation not in polarisations(problem.nominal):
            raise Refusal(
                "polarisation", "these elements have no cross-polar field; give a polarised element"
            )
        key = "off_axis" if self.off_axis else "envelope" if self.envelope else None
        if key and problem.beam is None:
            raise Refusal(key, "is by the angle from the beam; add beam")
        if not self.bands(0, problem):
            if key:
                raise Refusal(key, "leaves no direction in view; give other angles in off_axis")
            raise Refusal("outside", "leaves no directions; give a smaller range")

    def bands(self, index: int, problem: MaskTables) -> list[Band]:
        """Those that hold some direction: one, or one for each stretch of an envelope."""
        parts = [self]
        if self.envelope:
            parts = [
                self.model_copy(
                    update={"off_axis": ends, "max_dbi": level, "name": self.name or self.envelope}
                )
                for ends, level in stretches(self.envelope, problem.nominal, self.off_axis)
            ]
        found = (part._band(index, problem) for part in parts)
        return [band for band in found if not (self.names_directions and is_empty(band.region))]

    def _band(self, index: int, problem: MaskTables) -> Band:
        name = f"limit[{index}]" + (f" ({self.name})" if self.name else "")
        convention = self.convention if self.place else _convention(problem)
        beam = problem.beam.direction() if problem.beam and self.off_axis else None
        region, corners = (
            self._directions(problem),
            self._corners() if beam is None else NO_DIRECTIONS,
        )
        dbi = self.max_dbi is not None
        return Band(
            name, region, self._profile(beam), convention, corners, self.polarisation, dbi, beam
        )

    @property
    def _level(self) -> tuple[str, Level | None]:
        return ("max_db", self.max_db) if self.max_dbi is None else ("max_dbi", self.max_dbi)

    def _range(self, key: str) -> tuple[str, Pair]:
        return ("off_axis", self.off_axis) if self.off_axis else super()._range(key)

    def _profile(self, beam: np.ndarray | None) -> Profile:
        if isinstance(level := self._level[1], float):
            return Flat(level)
        along = self._along_range()
        if beam is None:
            return lambda directions: along(self.coordinate(directions))
        return lambda directions: along(off_axis(directions, beam))

    def _along_range(self) -> LevelFunction:
        """The level as a function of the range's coordinate. Past an end, it is that end's."""
        key, level = self._level
        if not isinstance(level, str):
            places, levels = self._points() if level is None else (self._range(key)[1], level)
            return lambda values: np.interp(values, places, np.asarray(levels))
        if not (self.off_axis or len(self.ranges) == 1):
            raise Refusal(
                key,
                f"found {shown(level)}; give a number, or a formula along one range, such as "
                "angle = [10, 50]",
            )
        variable, ends = self._range(key)
        try:
            formula = parse_formula(level, variable)
        except InputError as error:
            raise Refusal(key, str(error)) from None
        places = np.linspace(*ends, MAX_POINTS + 1)
        if (wild := ~(np.abs(formula(places)) <= MAX_DB)).any():
            raise Refusal(
                key,
                f"the formula gives {formula(places)[wild][0]:.4g} at {variable} = "
                f"{places[wild][0]:.4g}; keep it within {MAX_DB} dB of 0 over the range",
            )
        return lambda values: formula(np.clip(values, *ends))

    def _directions(self, problem: MaskTables) -> Region:
        if not (self.off_axis and problem.beam):
            return self._region(problem)
        beam, array = problem.beam.direction(), problem.nominal
        if self.place:
            return between(self._region(problem), beam, self.off_axis)
        return between(with_back(problem.beam.view(array), array, beam), beam, self.off_axis)

    def _region(self, problem: MaskTables) -> Region:
        if self.place:
            return self.beyond(problem.nominal) if self.outside else self.region()
        if self.polarisation == "cross":
            seen = problem.beam.view(problem.nominal) if problem.beam else view(problem.nominal)
            return seen if isinstance(seen, Area) else everywhere()
        if (region := sidelobe_region(problem) or _whole_view(problem)) is None:
            raise InputError(
                "no directions are given; give some, such as angle = [20, 90], or else "
                "beam.half_width or shape.transition for a limit on all the sidelobes"
            )
        return region


def sidelobe_region(problem: MaskTables) -> Region | None:
    """What is beyond the shape's transition, or the beam's half width."""
    if problem.shape and problem.shape.transition:
        return problem.shape.beyond(problem.nominal, problem.shape.transition)
    beam, widest = problem.beam, problem.widest_half_width
    if beam and widest and widest < (beam.half_width or math.inf):
        beam = beam.model_copy(update={"half_width": widest})
    return beam.sidelobe_region(problem.nominal) if beam else None


def _whole_view(problem: MaskTables) -> Region | None:
    """In which a term seeks the half width; None if none does."""
    if problem.beam is None or not any(term.sets_half_width for term in problem.terms):
        return None
    return problem.beam.view(problem.nominal, problem.beam.reach)


def build_mask(problem: MaskTables, waived: Collection[int] = ()) -> Mask:
    """All that a problem with a beam or a shape asks of the pattern; refused if it contradicts
    itself. It has a sidelobe region only if a term looks at it, and no limit whose index is
    `waived`."""
    if not (problem.beam or problem.shape):
        raise InputError("levels need a reference; add beam or shape")
    difference = problem.beam.difference(problem.nominal) if problem.beam else None
    limits, outside_main_lobe = [], []
    for index, limit in enumerate(problem.limit):
        bands = [] if index in waived else limit.bands(index, problem)
        if limit.is_on_sidelobes and (seen := _whole_view(problem)):
            outside_main_lobe += [dataclasses.replace(band, region=seen) for band in bands]
            bands = bands if sidelobe_region(problem) else []
        limits += bands
    for null, level_db in difference.nulls if difference else ():
        limits.append(Band(NULL_NAME, point(null), Flat(level_db), _convention(problem)))
    mask = Mask(
        difference=difference,
        beam=problem.beam.direction() if problem.beam else None,
        shape=problem.shape.band() if problem.shape else None,
        ripple_db=(problem.shape.ripple_db or math.inf) if problem.shape else 0.0,
        limits=tuple(limits),
        outside_main_lobe=tuple(outside_main_lobe),
        sidelobes=sidelobe_region(problem) if problem.over_sidelobes else None,
    )
    check_mask(mask)
    return mask


def mask_refusal(problem: MaskTables) -> str | None:
    """What a problem lacks for a term that looks at the sidelobes."""
    if not problem.over_sidelobes:
        return None
    region = sidelobe_region(problem)
    if region is None or is_empty(region):
        return "needs a sidelobe region: beam.half_width, or a shape.transition that leaves one"
    return None


def _convention(problem: MaskTables) -> tuple[str, ...]:
    if problem.shape:
        return problem.shape.convention
    seen = problem.beam.view(problem.nominal) if problem.beam else everywhere()
    if isinstance(seen, Area):
        return ("theta", "phi")
    return ("azimuth",) if seen.closed else ("angle",)
