"""Follow the peaks of a pattern through a band or a scan, to the settings where they are highest.

It only proposes settings. A figure always comes from a whole measurement at one of them.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.difference import lifted
from jaxarray.measure.field import decibels, shared_element
from jaxarray.measure.geometry import sample_step
from jaxarray.measure.mask import Band, steering_rows
from jaxarray.measure.scan import Pointing
from jaxarray.model.array import AntennaArray
from jaxarray.terms.case import Measurement
from jaxarray.terms.sweep import Sweep

_MOST_PEAKS = 300
_ROUNDS, _FINEST = 40, 2.0**-9
"""The most steps that a peak takes; and its shortest step, as a share of the grid of settings."""
_RISE_DB = 12.0
"""The most that a peak is taken to gain within a whole step of the grid."""
_SURVEYED = 3
"""Where the array factor only shifts, each peak is first tried on a grid this much finer."""


@dataclasses.dataclass(frozen=True, eq=False)
class Peaks:
    """Attributes:
    reference: the 0 dB direction at each one's setting.
    """

    directions: np.ndarray
    reference: np.ndarray
    settings: np.ndarray

    def take(self, rows: np.ndarray) -> "Peaks":
        return Peaks(self.directions[rows], self.reference[rows], self.settings[rows])

    @classmethod
    def joined(cls, parts: Sequence["Peaks"]) -> "Peaks":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def highest_settings(
    array: AntennaArray, sweep: Sweep, measurements: Sequence[Measurement], band: Band | None
) -> np.ndarray:
    """The settings, worst first, at which peaks are furthest over a limit or, for None, highest in
    the sidelobe region. `array` is as it is written, and the measurements share their element."""
    peaks, values = _peaks(measurements, band)
    if not len(values):
        return np.zeros((0, 3))
    level = _Level(array.replace(element=measurements[0].array.element), sweep, band)
    # A null's samples say nothing of what lies between them.
    peaks = peaks.take(np.argsort(-values)[: None if band and band.is_null else _MOST_PEAKS])
    if level.moves_with_beam and sweep.shifts:
        peaks = level.surveyed(peaks)
    values, strides = level(peaks), np.full(len(peaks.settings), 0.5)
    step = sample_step(measurements[-1].array, 2)
    for done in range(_ROUNDS):
        may_lead = values + _RISE_DB * np.maximum(2 * strides**2, strides / 8) > values.max()
        if not len(rows := np.flatnonzero((strides > _FINEST) & (may_lead | (done < 2)))):
            break
        trials = Peaks.joined(level.around(peaks.take(rows), strides[rows, None], step))
        reached = level(trials).reshape(-1, len(rows))
        best, better = reached.argmax(axis=0), reached.max(axis=0) > values[rows] + 1e-7
        moved = trials.take((best * len(rows) + np.arange(len(rows)))[better])
        for name, column in vars(moved).items():
            getattr(peaks, name)[rows[better]] = column
        values[rows] = np.maximum(values[rows], reached.max(axis=0))
        strides[rows[~better]] /= 2
    return peaks.settings[np.argsort(-values)]


def _peaks(measurements: Sequence[Measurement], band: Band | None) -> tuple[Peaks, np.ndarray]:
    found, values = [Peaks(*np.zeros((3, 0, 3)))], [np.zeros(0)]
    for each in measurements:
        assert each.case.mask is not None
        rows, levels = each.assessment.extrema, each.assessment.level_db
        own = rows.sidelobe
        if band is not None:
            same = [n for n, other in enumerate(each.case.mask.bands) if other.name == band.name]
            own = np.isin(rows.band, same)
        top = rows.directions[np.argmax(np.where(rows.reference, levels, -np.inf))]
        repeated = (np.tile(row, (own.sum(), 1)) for row in (top, each.case.setting))
        found.append(Peaks(rows.directions[own], *repeated))
        values.append(levels[own] - (0 if band is None else each.assessment.upper_db[own]))
    return Peaks.joined(found), np.concatenate(values)


@dataclasses.dataclass(frozen=True, eq=False)
class _Level:
    """Over the limit, in dB, of peaks that each have a setting of their own."""

    array: AntennaArray
    sweep: Sweep
    band: Band | None

    @property
    def moves_with_beam(self) -> bool:
        """Whether the region moves with the beam."""
        return self.band is None or self.band.name.partition(" ")[0] not in self.sweep.fixed_limits

    def __call__(self, peaks: Peaks) -> np.ndarray:
        cross = bool(self.band and self.band.polarisation == "cross")
        level = self._field(peaks.directions, peaks.settings, cross)
        return level - self._field(peaks.reference, peaks.settings, False) - self._limit(peaks)

    def around(self, peaks: Peaks, strides: np.ndarray, step: float) -> list[Peaks]:
        """A step each way along each axis of the settings and, for a moving region, of the view."""
        moves = (
            np.diag(self.sweep.steps)[self.sweep.steps > 0]
            if self.moves_with_beam
            else np.eye(3)[:1]
        )
        moves = moves if self.moves_with_beam else moves * self.sweep.steps
        found = [self._moved(peaks, peaks.settings + strides * m) for m in (*moves, *-moves)]
        for tangent in self._tangents(peaks.directions) if self.moves_with_beam else ():
            for sign in (step, -step):
                aside = self._kept(peaks.directions + sign * strides * tangent, peaks.settings)
                found.append(dataclasses.replace(peaks, directions=aside))
        return found

    def surveyed(self, peaks: Peaks) -> Peaks:
        """Each at the setting where the element's pattern raises it most, of many."""
        finer = np.array(self.sweep.settings(_SURVEYED))
        count, pointing = len(peaks.settings), self.sweep.pointing
        settings = np.r_[peaks.settings, np.repeat(finer, count, axis=0)]
        every = peaks.take(np.tile(np.arange(count), len(finer) + 1))
        trials = self._moved(every, settings)
        places = [
            _wavevectors(pointing, each.directions, each.settings) for each in (every, trials)
        ]
        assert pointing.normal is not None
        same = np.linalg.norm(np.cross(places[0] - places[1], pointing.normal), axis=-1) < 1e-6
        gains = [
            decibels(self._gains(at, False)[:, 0]) for at in (trials.directions, trials.reference)
        ]
        best = np.where(same, gains[0] - gains[1], -np.inf).reshape(-1, count).argmax(axis=0)
        return trials.take(best * count + np.arange(count))

    def _moved(self, peaks: Peaks, settings: np.ndarray) -> Peaks:
        pointing, settings = self.sweep.pointing, self.sweep.clipped(settings)

        def carried(directions: np.ndarray) -> np.ndarray:
            k = _wavevectors(pointing, directions, peaks.settings)
            return (k + pointing.steering(settings)) / settings[:, :1]

        directions = (
            self._kept(carried(peaks.directions), settings)
            if self.moves_with_beam
            else peaks.directions
        )
        reference = pointing.direction(settings)
        if self.sweep.is_difference:
            reference = self._unit(carried(peaks.reference))
        return Peaks(directions, reference, settings)

    def _kept(self, vectors: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """The nearest directions in the sidelobe region, roughly."""
        pointing, directions = self.sweep.pointing, self._unit(vectors)
        beam = centre = pointing.direction(settings)
        if pointing.normal is not None:  # the main lobe keeps its shape in direction cosines
            centre = pointing.direction(settings * [1, 0, 0])
            directions = lifted(directions - (beam - centre), pointing.normal)
        half = self.sweep.half_width(settings[:, :1])
        aside = directions - np.vecdot(directions, centre)[:, None] * centre
        aside /= np.linalg.norm(aside, axis=-1, keepdims=True) + 1e-300
        inside = np.vecdot(directions, centre)[:, None] > np.cos(half)
        edge = np.cos(half) * centre + np.sin(half) * aside
        return self._unit(np.where(inside, edge, directions) + (beam - centre))

    def _unit(self, vectors: np.ndarray) -> np.ndarray:
        seen, normal = self.sweep.view, self.sweep.pointing.normal
        if normal is not None:
            vectors = lifted(vectors, normal)
        elif isinstance(seen, Arc):
            return seen.at(seen.parameter(vectors))
        return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)

    def _tangents(self, directions: np.ndarray) -> list[np.ndarray]:
        seen, pointing = self.sweep.view, self.sweep.pointing
        if pointing.normal is not None:
            return [axis for axis in pointing.axes if axis.any()]
        if isinstance(seen, Arc):
            return [np.cross(np.cross(seen.start, seen.toward), directions)]
        first = np.cross(directions, np.eye(3)[abs(directions).argmin(axis=-1)])
        first /= np.linalg.norm(first, axis=-1, keepdims=True)
        return [first, np.cross(directions, first)]

    def _limit(self, peaks: Peaks) -> np.ndarray | float:
        return (
            0.0
            if self.band is None or self.moves_with_beam
            else self.band.level_db(peaks.directions)
        )

    def _field(self, directions: np.ndarray, settings: np.ndarray, cross: bool) -> np.ndarray:
        turns = _wavevectors(self.sweep.pointing, directions, settings) @ self.array.positions.T
        terms = np.exp(2j * np.pi * turns) * self._gains(directions, cross)
        return decibels(terms @ self.array.weights)

    def _gains(self, directions: np.ndarray, cross: bool) -> np.ndarray:
        """(directions, 1 or elements)."""
        if self.array.element is None:
            return np.ones((len(directions), 1))
        patterns = shared_element(self.array)
        if patterns is None:
            patterns = self.array.replace(positions=0 * self.array.positions)
        return steering_rows(patterns, directions, np.full(len(directions), cross))


def _wavevectors(pointing: Pointing, directions: np.ndarray, settings: np.ndarray) -> np.ndarray:
    return settings[:, :1] * directions - pointing.steering(settings)
