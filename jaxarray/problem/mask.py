"""The [shape] and [[limit]] tables, and the mask that they make."""

import dataclasses
import math
from collections.abc import Collection
from typing import Annotated, Literal, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError, offering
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
from jaxarray.problem.directions import Directions, Pair
from jaxarray.problem.envelopes import Envelope, stretches
from jaxarray.problem.formula import Formula, parse_formula
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.table import Context, InputPath
from jaxarray.terms.term import Term

_MAX_DB = 200
_MAX_POINTS = 10_000
_NOWHERE = np.zeros((0, 3))
Decibels = Annotated[float, Field(ge=-_MAX_DB, le=_MAX_DB)]
Level = Decibels | tuple[Decibels, Decibels] | str


class Levels(Directions):
    """Directions with levels, which may be a table along their range."""

    table: tuple[tuple[float, Decibels], ...] | None = Field(None, min_length=2)
    """Pairs of the range's coordinate and a level in dB, joined by straight lines."""
    file: InputPath | None = None
    """The same, in columns named as the coordinate and level_db."""

    def _range(self, key: str) -> tuple[str, Pair]:
        """The coordinate along which the levels of `key` vary, and its ends."""
        if len(self.ranges) != 1:
            raise Refusal(key, "varies along a range; give one, such as angle = [10, 50]")
        return self.ranges[0], self.ends

    @offering()
    def _points(self) -> np.ndarray:
        """The table, (2, points), checked and ascending."""
        key = "table" if self.file is None else "file"
        along, (low, high) = self._range(key)
        if self.file is None:
            points = np.array(self.table).T
        else:
            from jaxarray.io.columns import read_columns

            columns = read_columns(self.file)
            places = columns.numbers(along) if along in ("u", "v") else columns.degrees(along)
            points = np.stack([places, columns.numbers("level_db", "max_db", "gain_db", "db")])
        points = points[:, ::-1] if points[0, 0] > points[0, -1] else points
        if points.shape[1] > _MAX_POINTS or np.abs(points[1]).max() > _MAX_DB:
            raise Refusal(key, f"give at most {_MAX_POINTS:,} levels, within {_MAX_DB} dB of 0")
        if (steps := np.diff(points[0])).min(initial=1) <= 0:
            at = points[0, 1 + steps.argmin()]
            raise Refusal(key, f"{along} = {at:g} is repeated or out of order; give each in turn")
        if points[0, 0] > low + 1e-9 or points[0, -1] < high - 1e-9:
            raise Refusal(
                key,
                f"covers {along} {points[0, 0]:g} to {points[0, -1]:g}; "
                f"give levels over the whole range, {low:g} to {high:g}",
            )
        return points

    def _corners(self) -> np.ndarray:
        """The directions of a cut at which its table bends."""
        if (self.table or self.file) is None or isinstance(self.region(), Area):
            return _NOWHERE
        (places, _), (low, high) = self._points(), self.ends
        return self.along(places[(places > low) & (places < high)])


class Shape(Levels):
    """A shaped beam: the level follows a function, at any height, within a ripple."""

    function: Literal["flat", "cosecant2", "cosecant2_cos", "polynomial", "table"] = "flat"
    coefficients: tuple[float, ...] | None = Field(None, min_length=1, max_length=32)
    """Of the level in dB, in rising powers of the range's coordinate."""
    ripple_db: float | None = Field(None, gt=0, le=60)
    """Without it the shape is only where a term raises the weakest direction."""
    transition: float | None = Field(None, gt=0, lt=180)
    """Everything this many degrees or more from the shape is sidelobe."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.is_cut_or_area:
            raise InputError("give a range of directions, such as angle = [10, 50], or a polygon")
        needs = {"polynomial": [{"coefficients"}], "table": [{"table"}, {"file"}]}
        given = self.stated() & {"coefficients", "table", "file"}
        if given not in (wanted := needs.get(self.function, [set()])):
            takes = " or ".join(key for keys in wanted for key in keys) or "none of these"
            found = " and ".join(sorted(given)) or "no levels"
            raise Refusal("function", f"{self.function!r} is given {found}, and takes {takes}")
        self.band()
        return self

    def check_against(self, problem: Context) -> None:
        if self.ripple_db is None and not any(term.lifts_shape for term in problem.terms):
            raise Refusal("ripple_db", "this is missing; add it")
        if self.ripple_db is None and self.function != "flat":
            raise Refusal("ripple_db", f"nothing else holds the level to {self.function}; add it")
        if self.transition and "beam.half_width" in problem.stated():
            raise Refusal("transition", "beam.half_width also starts the sidelobes; remove one")

    def band(self) -> Band:
        """With the function's top at 0 dB."""
        region, corners = self.region(), self._corners()
        profile = self._profile()
        fine = region.sample(0.01 if isinstance(region, Area) else 1e-3)
        with np.errstate(all="ignore"):
            levels = profile(np.r_[fine, corners])
            span = np.ptp(levels)
        if not span <= _MAX_DB / 2:
            raise Refusal("function", f"spans {span:.4g} dB; give {_MAX_DB // 2} dB at most")
        top = levels.max()
        return Band("shape", region, lambda at: profile(at) - top, self.convention, corners)

    def _profile(self) -> Profile:
        if self.function == "flat":
            return Flat(0.0)
        self._range("function")
        if self.function == "table":
            places, levels = self._points()
            return lambda directions: np.interp(self.coordinate(directions), places, levels)
        if self.coefficients:
            polynomial = np.polynomial.Polynomial(self.coefficients)
            return lambda directions: polynomial(self.coordinate(directions))
        with_cos = self.function == "cosecant2_cos"
        low, high = np.sort(self._degrees(np.array(self.ends))) / (90 if with_cos else 180)
        if np.floor(high) >= low:
            at = (90 if with_cos else 180) * np.floor(high) + 0
            raise Refusal("function", f"{self.function} has no level at {at:g} degrees; stop short")

        def cosecant(directions: np.ndarray) -> np.ndarray:
            angle = np.radians(self._degrees(self.coordinate(directions)))
            return 10 * np.log10(np.abs(np.cos(angle)) ** with_cos / np.sin(angle) ** 2)

        return cosecant

    def _degrees(self, coordinate: np.ndarray) -> np.ndarray:
        """The cosecant's argument: the angle from broadside, or else the coordinate itself."""
        if self.ranges[0] in ("u", "v"):
            return np.degrees(np.arcsin(np.clip(coordinate, -1, 1)))
        return 90 - coordinate if self.ranges[0] == "axis_angle" else coordinate


class Duty(Protocol):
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

    def check_duty(self, problem: Duty) -> None:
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

    def bands(self, index: int, problem: Duty) -> list[Band]:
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

    def _band(self, index: int, problem: Duty) -> Band:
        name = f"limit[{index}]" + (f" ({self.name})" if self.name else "")
        convention = self.convention if self.place else _convention(problem)
        beam = problem.beam.direction() if problem.beam and self.off_axis else None
        region, corners = self._directions(problem), self._corners() if beam is None else _NOWHERE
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

    def _along_range(self) -> Formula:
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
        places = np.linspace(*ends, _MAX_POINTS + 1)
        if (wild := ~(np.abs(formula(places)) <= _MAX_DB)).any():
            raise Refusal(
                key,
                f"the formula gives {formula(places)[wild][0]:.4g} at {variable} = "
                f"{places[wild][0]:.4g}; keep it within {_MAX_DB} dB of 0 over the range",
            )
        return lambda values: formula(np.clip(values, *ends))

    def _directions(self, problem: Duty) -> Region:
        if not (self.off_axis and problem.beam):
            return self._region(problem)
        beam, array = problem.beam.direction(), problem.nominal
        if self.place:
            return between(self._region(problem), beam, self.off_axis)
        return between(with_back(problem.beam.view(array), array, beam), beam, self.off_axis)

    def _region(self, problem: Duty) -> Region:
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


def sidelobe_region(problem: Duty) -> Region | None:
    """What is beyond the shape's transition, or the beam's half width."""
    if problem.shape and problem.shape.transition:
        return problem.shape.beyond(problem.nominal, problem.shape.transition)
    beam, widest = problem.beam, problem.widest_half_width
    if beam and widest and widest < (beam.half_width or math.inf):
        beam = beam.model_copy(update={"half_width": widest})
    return beam.sidelobe_region(problem.nominal) if beam else None


def _whole_view(problem: Duty) -> Region | None:
    """In which a term seeks the half width; None if none does."""
    if problem.beam is None or not any(term.sets_half_width for term in problem.terms):
        return None
    return problem.beam.view(problem.nominal, problem.beam.reach)


def build_mask(problem: Duty, waived: Collection[int] = ()) -> Mask:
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


def mask_refusal(problem: Duty) -> str | None:
    """What a problem lacks for a term that looks at the sidelobes."""
    if not problem.over_sidelobes:
        return None
    region = sidelobe_region(problem)
    if region is None or is_empty(region):
        return "needs a sidelobe region: beam.half_width, or a shape.transition that leaves one"
    return None


def _convention(problem: Duty) -> tuple[str, ...]:
    if problem.shape:
        return problem.shape.convention
    seen = problem.beam.view(problem.nominal) if problem.beam else everywhere()
    if isinstance(seen, Area):
        return ("theta", "phi")
    return ("azimuth",) if seen.closed else ("angle",)
