"""The pattern of one case, sampled for the page: along cuts, as a map, and as a surface."""

import base64
import dataclasses
import math

import numpy as np

from jaxarray.measure.curves import Arc
from jaxarray.measure.field import Field
from jaxarray.measure.geometry import Geometry, across, diameter, sample_step
from jaxarray.measure.lobes import Lobes, aim_of, find_lobes
from jaxarray.measure.mask import Assessment, Mask
from jaxarray.measure.metrics import principal_planes
from jaxarray.measure.regions import Area, Region, cosine_disc, everywhere, parts_of
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.plot import maps, style
from jaxarray.plot.cuts import Cut
from jaxarray.plot.mask import cut_of, lowest_level_db
from jaxarray.terms.case import Measurement

Data = dict[str, object]
_UNKNOWN, _DEEPEST_DB = -(2**15), -300
_CUT_DENSITY, _CUT_SAMPLES = 16, (721, 100_001)
"""To a lobe, so that a peak is drawn within 0.05 dB however far the reader zooms."""
_MAP_DENSITY, _MAP_PIXELS = 5, (81, 601)


def packed(values: np.ndarray, kind: str = "<f4") -> Data:
    """A typed array, which is a third of the size of JSON's numbers."""
    data = base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()
    return {"packed": data, "decibels": kind == "<i2", "shape": np.shape(values)}


def _levels(levels: np.ndarray) -> Data:
    hundredths = np.round(100 * np.clip(levels, _DEEPEST_DB, -_DEEPEST_DB))
    return packed(np.where(np.isnan(levels), _UNKNOWN, hundredths), "<i2")


@dataclasses.dataclass(frozen=True)
class Patterns:
    """Attributes:
    middle: the direction of the beam, or the middle of the shape.
    reference_db: the level that is 0 dB.
    seen: the directions that count for the beam.
    reach: in direction cosines; over 1 where a scan brings further lobes in.
    detail: up to 1; less where a page holds many cases.
    """

    measured: Measurement
    field: Field
    middle: np.ndarray
    reference_db: float
    sidelobe_db: float | None
    seen: Region
    reach: float
    detail: float

    @classmethod
    def of(
        cls, measured: Measurement, seen: Region | None, reach: float, detail: float
    ) -> "Patterns":
        field, mask = Field(measured.array), measured.case.mask
        if mask is None:
            lobes = find_lobes(measured.array)
            found = lobes.beam, lobes.beam_db, lobes.sidelobe_db, lobes.region
            return cls(measured, field, *found, reach, detail)
        reached = measured.assessment
        rows, middle = reached.extrema, mask.beam
        if mask.shape is not None or middle is None:
            inside = rows.directions[rows.reference]
            middle = inside[(inside @ inside.mean(axis=0)).argmax()]
        lowest, seen = lowest_level_db(mask, reached), seen or everywhere()
        return cls(measured, field, middle, reached.reference_db, lowest, seen, reach, detail)

    @property
    def array(self) -> AntennaArray:
        return self.measured.array

    def data(self) -> Data:
        is_line = Geometry.of(self.array.positions).kind == "line"
        return {
            "floor": style.floor_for(self.sidelobe_db),
            "cuts": [self._cut(name, cut) for name, cut in self._cuts().items()],
            "map": None if is_line and self.array.element is None else self._map(),
            "surface": self._surface(),
        }

    def _cuts(self) -> dict[str, Cut]:
        array, mask, found = self.array, self.measured.case.mask, {}
        aim = aim_of(self.field.level, self.middle)
        lobes = Lobes(self.middle, 0.0, None, None, self.seen, aim=aim)
        on_a_cut = all(isinstance(part, Arc) for part in parts_of(self.seen))
        if mask and (mask.shape or (mask.limits and not mask.difference)):
            found["Across the mask"] = cut_of(mask, array, self.measured.assessment)
        if not (mask and mask.shape and Geometry.of(array.positions).kind == "line"):
            first, second = principal_planes(lobes)
            if mask and mask.difference and not on_a_cut:
                first = across(self.middle, mask.difference.axis)
                second = np.cross(self.middle, first)
            found["Through the beam"] = Cut.through(array, lobes, first)
            if not on_a_cut:
                found["At right angles to that"] = Cut.through(array, lobes, second)
        if mask and mask.sidelobes and not on_a_cut and self.reach == 1:
            reached = self.measured.assessment
            worst = np.where(reached.extrema.sidelobe, reached.level_db, -np.inf).argmax()
            sideways = across(self.middle, reached.extrema.directions[worst])
            found["Through the peak sidelobe"] = Cut.through(array, lobes, sideways)
        if on_a_cut and self.reach > 1:
            found["Over the scan"] = Cut.over_scan(self.reach)
        distinct: dict[bytes, tuple[str, Cut]] = {}
        for name, cut in found.items():
            ends = cut.at(np.linspace(*cut.limits, 4)).round(4) + 0.0
            distinct.setdefault(ends.tobytes(), (name, cut))
        return dict(distinct.values())

    def _cut(self, name: str, cut: Cut) -> Data:
        array, case = self.array, self.measured.case
        step = sample_step(array, _CUT_DENSITY * max(self.detail, 0.5))
        t = np.linspace(*cut.limits, int(np.clip(cut.length / step, *_CUT_SAMPLES)) | 1)
        nulls, depths = np.zeros((2, 0))
        if case.mask and (rows := self.measured.assessment.extrema).null.any():
            # A null is narrower than any sampling, so the curve passes through each one exactly.
            nulls, miss = cut.nearest(rows.directions[rows.null])
            depths = self.measured.assessment.upper_db[rows.null][miss < step]
            t = np.union1d(t, nulls := nulls[miss < step])
        at = cut.at(t)
        curves = {"pattern": self.field.known_level(at) - self.reference_db}
        if case.mask:
            curves |= _mask_curves(case.mask, self.measured.assessment, at)
            if any(band.polarisation == "cross" for band in case.mask.limits):
                curves["cross-polar"] = Field(array, "cross").known_level(at) - self.reference_db
        if case.target:
            wanted = np.maximum(np.abs(case.target.field(at)), 1e-20)
            curves["target"] = 20 * np.log10(wanted) - self.reference_db
        return {
            "name": name,
            "label": cut.label,
            "t": packed(t),
            "curves": {key: _levels(db) for key, db in curves.items() if not np.isnan(db).all()},
            "nulls": [nulls.tolist(), depths.tolist()],
        }

    def _map(self) -> Data:
        axes, reach = maps.map_axes(self.array, self.middle), self.reach
        pixels = np.clip(2 * _MAP_DENSITY * diameter(self.array) * reach, 201, _MAP_PIXELS[1])
        ticks = np.linspace(-reach, reach, int(max(pixels * self.detail, _MAP_PIXELS[0])) | 1)
        places = np.stack(np.meshgrid(ticks, ticks), axis=-1)
        shown = np.linalg.norm(places, axis=-1) <= reach
        levels = np.full(shown.shape, np.nan)
        levels[shown] = self.field.known_level(cosine_disc().at(places[shown]) @ axes)
        edges = [np.zeros((0, 3))]
        for band in self.measured.case.mask.bands if self.measured.case.mask else ():
            for part in parts_of(band.region):
                for edge in part.edges if isinstance(part, Area) else (part,):
                    edges += [
                        edge.at(np.linspace(edge.low, edge.high, 90)),
                        np.full((1, 3), np.nan),
                    ]
        local = np.concatenate(edges) @ axes.T
        return {
            "ticks": packed(ticks),
            "levels": _levels(levels - self.reference_db),
            "labels": [maps.cosine_name(axis) for axis in axes[:2]],
            "edges": packed(np.where(local[:, 2:] > -1e-6, local[:, :2], np.nan).T),
        }

    def _surface(self) -> Data:
        """About a line's own axis, which resolves its cones; or else about the beam, with the
        rings closest where its lobes are."""
        geometry, size = Geometry.of(self.array.positions), diameter(self.array)
        if geometry.kind == "line":
            axes, spokes = geometry.axes[[1, 2, 0]], 37
            theta = np.linspace(0, 180, int(np.clip(24 * size, 180, 900) * self.detail) + 1)
            beam = math.degrees(math.acos(np.clip(self.middle @ axes[2], -1, 1)))
            theta = np.union1d(theta, beam)
        else:
            first = across(self.middle, np.eye(3)[np.abs(self.middle).argmin()])
            axes = np.array([first, np.cross(self.middle, first), self.middle])
            spokes = int(max(144 * self.detail, 48)) + 1
            rings = int(max(np.clip(16 * size, 120, 240) * self.detail, 60))
            theta = 180 * np.linspace(0, 1, rings + 1) ** (1.3 if size < 8 else 2)
        phi = np.linspace(0, 360, spokes)
        at = direction(theta=theta[:, None], phi=phi) @ axes
        levels = self.field.known_level(at) - self.reference_db
        if geometry.kind == "plane" and self.array.element is None:  # behind it is the mirror image
            facing = geometry.axes[2] * np.sign(self.middle @ geometry.axes[2])
            levels[at @ facing < -1e-9] = np.nan
        return {"axes": axes.tolist(), "theta": packed(theta), "levels": _levels(levels)}


def _mask_curves(mask: Mask, reached: Assessment, at: np.ndarray) -> dict[str, np.ndarray]:
    """NaN where the mask says nothing."""
    curves: dict[str, np.ndarray] = {}
    for band in mask.bands:
        if band.is_null or (band is mask.shape and not mask.holds_shape):
            continue
        level, inside = np.full(len(at), np.nan), band.region.contains(at)
        level[inside] = band.level_db(at[inside]) - (reached.reference_dbi if band.dbi else 0)
        if band is mask.shape:
            level += reached.shape_offset_db
            curves["shape"] = level + mask.ripple_db / 2
            curves["shape, lower edge"] = level - mask.ripple_db / 2
        else:
            name = "cross-polar limit" if band.polarisation == "cross" else "limit"
            curves[name] = np.fmin(level, curves.get(name, level))
    if mask.sidelobes is not None:
        curves["peak sidelobe"] = np.where(mask.sidelobes.contains(at), reached.sidelobe_db, np.nan)
    return curves
