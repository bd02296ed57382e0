"""The [array] table: the elements, and the aperture that they may take up."""

import functools
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from jaxarray.errors import InputError, offering
from jaxarray.io import units
from jaxarray.io.patterns.read import rechoose_reference
from jaxarray.io.results import DESIGN, PAIR_FILES
from jaxarray.io.tables import read_array, read_weights
from jaxarray.model import layouts
from jaxarray.model.array import MAX_ELEMENTS, AntennaArray
from jaxarray.model.mimo import split_virtual, virtual_array
from jaxarray.model.tapers import TaperName, taper
from jaxarray.problem.dead import Dead, without_dead
from jaxarray.problem.points import Length, Points, polygon_of
from jaxarray.problem.refusals import Refusal, under
from jaxarray.problem.table import Context, DesignSource, InputPath, Table
from jaxarray.spaces.aperture import Polygon

Count = Annotated[int, Field(ge=1, le=MAX_ELEMENTS)]

# What each layout needs: one key from every group.
_NEEDS: dict[str, list[tuple[str, ...]]] = {
    "linear": [("elements",), ("spacing", "aperture")],
    "rectangular": [("elements",), ("spacing", "aperture")],
    "triangular": [("elements",), ("spacing",)],
    "ring": [("elements",), ("radius",)],
    "arc": [("elements",), ("radius",), ("span",)],
    "disc": [("elements",), ("radius",)],
    "cylinder": [("elements",), ("radius",), ("spacing",)],
    "sphere": [("elements",), ("radius",)],
    "file": [("file",)],
    "outline": [("elements",), ("outline",)],
    "rings": [("rings",), ("radius", "radii")],
    "mimo": [("transmit",), ("receive",), ("aperture",)],
}
# The keys that may hold a number for each of two axes.
_PAIRS: dict[str, tuple[str, ...]] = {
    "rectangular": ("elements", "spacing", "aperture"),
    "triangular": ("elements",),
    "cylinder": ("elements",),
    "mimo": ("aperture",),
}
_GEOMETRY = {"span"} | {key for groups in _NEEDS.values() for group in groups for key in group}
_IN_ROWS = ("linear", "rectangular", "triangular", "ring", "arc", "cylinder")


class ArrayTable(Table):
    """Its lengths are in `unit`: read positions from `build` and the aperture from `half_size`."""

    layout: Literal[
        "linear", "rectangular", "triangular", "ring", "arc", "disc", "cylinder", "sphere", "file",
        "outline", "rings", "mimo",
    ]  # fmt: skip
    elements: Count | tuple[Count, Count] | None = None
    spacing: Length | tuple[Length, Length] | None = None
    aperture: Length | tuple[Length, Length] | None = None
    radius: Length | None = None
    span: float | None = Field(None, gt=0, lt=360)
    outline: Points | None = None
    rings: tuple[Count, ...] | None = Field(None, min_length=1)
    radii: tuple[Annotated[float, Field(ge=0, le=1e12)], ...] | None = None
    transmit: Count | None = None
    receive: Count | None = None

    file: DesignSource | None = None
    columns: dict[str, str | int] | None = None
    sheet: str | None = None
    phase_unit: Literal["deg", "rad"] | None = None

    unit: str | None = None
    frequency_hz: float | None = Field(None, gt=0)
    wave_speed: float | None = Field(None, gt=0)

    taper: TaperName | None = None
    sidelobe_db: float | None = None
    nbar: int | None = None
    taper_parameter: float | None = None
    weights: tuple[float, ...] | None = Field(None, max_length=MAX_ELEMENTS)
    phases_deg: tuple[float, ...] | None = Field(None, max_length=MAX_ELEMENTS)
    weights_file: InputPath | None = None
    off: Dead | None = None

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        return None if unit is None else units.length_unit(unit)

    @model_validator(mode="before")
    @classmethod
    def _split_complex(cls, keys: dict[str, Any]) -> dict[str, Any]:
        weights = keys.get("weights", ())
        numbers = isinstance(weights, tuple) and {*map(type, weights)} <= {int, float, complex}
        if numbers and np.iscomplexobj(weights) and "phases_deg" not in keys:
            amplitudes, phases = np.abs(weights), np.angle(weights, deg=True)
            return keys | {"weights": (*amplitudes.tolist(),), "phases_deg": (*phases.tolist(),)}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        stated, layout = self.stated(), self.layout
        allowed = {key for group in _NEEDS[layout] for key in group}
        allowed |= {"span"} if layout == "cylinder" else set()
        for key in sorted(stated & _GEOMETRY - allowed):
            takes = ", ".join(sorted(allowed))
            raise Refusal(key, f"does not apply to the layout {layout}, which takes {takes}")
        for group in _NEEDS[layout]:
            if len(found := stated.intersection(group)) != 1:
                raise InputError(
                    f"the layout {layout} needs {' or '.join(group)}" + ", not both" * bool(found)
                )
        self._check_pairs()
        if self._tapers_rows and (layout not in _IN_ROWS or self._is_free_rectangle):
            raise Refusal("taper", "this needs elements in even rows; give weights or weights_file")
        if len(sources := sorted(stated & {"taper", "weights", "weights_file"})) > 1:
            raise InputError(f"{sources[0]} and {sources[1]} both give the weights; keep one")
        reads = isinstance(self.file, Path) or self.weights_file
        for keys, applies, companion in (
            ({"columns", "sheet", "phase_unit"}, reads, "file or weights_file"),
            ({"sidelobe_db", "nbar", "taper_parameter"}, self.taper, "taper"),
            ({"phases_deg"}, not self.weights_file, "weights or taper, and not weights_file"),
            (
                {"frequency_hz"},
                self.unit or self.file is not None,
                'unit, such as "mm" or "wavelength"',
            ),
        ):
            for key in sorted(set() if applies else stated & keys):
                raise Refusal(key, f"goes with {companion}")
        if isinstance(self.file, AntennaArray) and self.unit not in (None, units.WAVELENGTH):
            raise Refusal("unit", "an AntennaArray is in wavelengths already; remove it")
        return self

    def _check_pairs(self) -> None:
        pairs = _PAIRS.get(self.layout, ())
        for key in ("elements", "spacing", "aperture"):
            if isinstance(value := getattr(self, key), tuple) and key not in pairs:
                raise Refusal(
                    key, f"found {list(value)}; the layout {self.layout} takes one number"
                )
        if pairs and isinstance(self.elements, int) and not self._is_free_rectangle:
            raise Refusal("elements", f"found {self.elements}; give both counts, such as [8, 4]")
        if (count := np.prod(self.elements or 1)) > MAX_ELEMENTS:
            raise Refusal("elements", f"these are {count:,}; the limit is {MAX_ELEMENTS:,}")

    def check_against(self, problem: Context) -> None:
        if "vary.positions" in problem.stated():
            return
        if self.layout in ("outline", "mimo"):
            raise Refusal("layout", f"{self.layout} is for free positions; add vary.positions")
        if self._is_free_rectangle:
            raise Refusal(
                "elements", "one count is for free positions; add vary.positions, or give [nx, ny]"
            )

    @property
    def scale(self) -> float:
        """One unit of the problem's lengths, in wavelengths."""
        unit = self.unit or units.WAVELENGTH
        return units.wavelengths_per(unit, self.frequency_hz, self.wave_speed)

    @property
    def half_size(self) -> tuple[float, float]:
        """Half the extent along x and y of the aperture, in wavelengths."""
        if self.layout in ("disc", "rings"):
            radius = (self.radius or max(self.radii or ())) * self.scale
            return radius, radius
        if self.layout == "mimo" and isinstance(self.aperture, float):
            return self.aperture * self.scale / 2, 0.0
        if self.layout == "outline":
            x, y = np.ptp(self.polygon.corners, axis=0) / 2
        elif self.layout in ("rectangular", "mimo") and self.aperture:
            x, y = np.broadcast_to(self.aperture, 2) * self.scale / 2
        else:
            x, y, _ = np.ptp(self.build().positions, axis=0) / 2
        return float(x), float(y)

    @functools.cached_property
    def polygon(self) -> Polygon:
        """The outline, in wavelengths."""
        assert self.outline is not None
        with under("outline"):
            return polygon_of(self.outline, self)

    def build(self) -> AntennaArray:
        """The layout with its fixed weights. Where positions are free it fills the aperture."""
        array = self._layout()
        weights = array.weights
        if self.weights_file:
            # With two files, columns and sheet describe the one that holds the positions.
            others = {"columns": None, "sheet": None} if isinstance(self.file, Path) else {}
            with offering(*self._read_options.keys() - others.keys()):
                weights = read_weights(self.weights_file, **self._read_options | others)
        elif self.weights is not None:
            weights = np.array(self.weights)
        elif self.taper:
            over = self.elements if self._tapers_rows and self.elements else array
            weights = taper(self.taper, over, self.sidelobe_db, self.nbar, self.taper_parameter)
        for key in ("weights_file", "weights", "phases_deg"):
            values = self.phases_deg if key == "phases_deg" else weights
            if values is not None and getattr(self, key) is not None and len(values) != len(array):
                raise Refusal(key, f"found {len(values)} values; give {len(array)}, one an element")
        if not weights.any():
            raise InputError("every weight is zero; drive at least one element")
        turns = 1 + 0j if self.phases_deg is None else np.exp(1j * np.deg2rad(self.phases_deg))
        array = without_dead(self.off, array.replace(weights=weights * turns))
        return rechoose_reference(array, self.file) if isinstance(self.file, Path) else array

    def pair(self, virtual: AntennaArray) -> tuple[AntennaArray, AntennaArray] | None:
        """The transmitters and the receivers; None unless this is the table's virtual array."""
        if not (self.transmit and self.receive and len(virtual) == self.transmit * self.receive):
            return None
        return split_virtual(virtual, self.transmit)

    @offering(frequency_hz="array.frequency_hz")
    def read(self, design: Path | AntennaArray) -> AntennaArray:
        """Another design that the problem names. Lengths in its file use this table's frequency."""
        if isinstance(design, AntennaArray):
            return design
        read = functools.partial(
            read_array, frequency_hz=self.frequency_hz, wave_speed=self.wave_speed
        )
        if self.transmit and (design / PAIR_FILES[0]).exists():
            pair = [read(design / name) for name in PAIR_FILES]
            if (found := (*map(len, pair),)) != (self.transmit, self.receive):
                raise InputError(
                    f"{design}: holds {found[0]} transmitters and {found[1]} receivers; give "
                    f"{self.transmit} and {self.receive}"
                )
            if not (design / DESIGN).exists():
                return virtual_array(*pair)
        return read(design)

    @property
    def _is_free_rectangle(self) -> bool:
        """Whether it gives only a count and a rectangle to place them in, and no grid."""
        return self.layout == "rectangular" and isinstance(self.elements, int) and not self.spacing

    @property
    def _tapers_rows(self) -> bool:
        return self.taper not in (None, "circular_taylor")

    @property
    def _read_options(self) -> dict[str, Any]:
        return {"columns": self.columns, "sheet": self.sheet, "phase_unit": self.phase_unit}

    def _layout(self) -> AntennaArray:
        if isinstance(self.file, Path):
            lengths = {key: getattr(self, key) for key in ("unit", "frequency_hz", "wave_speed")}
            return read_array(self.file, **lengths, **self._read_options)
        if self.file is not None:
            return self.file
        keys = {key: getattr(self, key) for key in self.stated() & _GEOMETRY}
        if self._is_free_rectangle or self.layout == "outline":
            return self._evenly_filled(keys["elements"])
        if self.transmit and self.receive:
            return virtual_array(
                self._evenly_filled(self.transmit), self._evenly_filled(self.receive)
            )
        if self.rings:
            return layouts.rings(self.rings, np.array(self.radius or self.radii) * self.scale)
        for key in keys.keys() - {"elements", "span"}:
            keys[key] = (np.array(keys[key]) * self.scale).tolist()
        return getattr(layouts, self.layout)(**keys)

    def _evenly_filled(self, count: int) -> AntennaArray:
        """A Fibonacci lattice, which spreads any number of points evenly over `half_size`."""
        along = np.arange(count) - (count - 1) / 2
        across = (along * (np.sqrt(5) - 1) / 2 + 0.5) % 1 - 0.5
        points = np.column_stack([along / (np.ptp(along) or 1), across])
        return AntennaArray.at(2 * points * self.half_size)
