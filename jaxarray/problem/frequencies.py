"""The array's element patterns at other frequencies than its own."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from jaxarray.errors import InputError
from jaxarray.io.patterns.read import pattern_files, pattern_frequencies
from jaxarray.io.units import SAME_FREQUENCY, spelt_hertz
from jaxarray.model.array import AntennaArray
from jaxarray.model.elements.analytic import Dipole, Patch
from jaxarray.model.elements.pattern import Pattern
from jaxarray.model.elements.polarisation import Polarised, Referenced
from jaxarray.model.elements.table import TablePattern, table_in
from jaxarray.notes import note
from jaxarray.problem.array import ArrayTable
from jaxarray.problem.element import LONGEST_DIPOLE, ElementTable
from jaxarray.problem.refusals import Refusal, under


@dataclasses.dataclass(frozen=True, eq=False)
class Tuning:
    """Elements with a size keep it, so they grow in wavelengths. A file's patterns are interpolated
    between its frequencies. A formula, or a file that states no frequency, holds at all."""

    array: ArrayTable
    element: ElementTable | None
    nominal: AntennaArray

    def at(self, ratio: float) -> AntennaArray:
        """The nominal array, at `ratio` times the frequency of [array]."""
        nominal, table = self.nominal, self.element
        if ratio == 1:
            return nominal
        array = nominal.replace(positions=ratio * nominal.positions)
        if not self.varies:
            return array
        if len(self.ratios):
            return array.replace(
                element=_with_polarisation_of(nominal.element, self._interpolated(ratio))
            )
        assert table is not None
        if table.kind in ("dipole", "patch"):
            return array.replace(
                element=_with_polarisation_of(nominal.element, _scaled(nominal.element, ratio))
            )
        return array.replace(element=self._attached(ratio))

    @property
    def varies(self) -> bool:
        kind = self.element.kind if self.element else None
        return bool(len(self.ratios)) or kind in ("dipole", "patch") or "slot" in (kind or "")

    @functools.cached_property
    def ratios(self) -> np.ndarray:
        """The frequency ratios of the file's patterns, ascending; empty if one serves for all."""
        table, path = self.element, self._file
        if path is None or (table and table.frequency_hz):
            return np.zeros(0)
        keys = ("columns", "sheet", "phase_unit") if table and table.file else ()
        hertz = pattern_frequencies(path, **{key: getattr(table, key) for key in keys})
        if not hertz:
            note(f"{path}: states no frequency, so its pattern is taken to hold at every one")
        return np.array(hertz) / self.array.frequency_hz

    @property
    def _file(self) -> Path | None:
        table, layout = self.element, self.array.file
        if table and table.file:
            return table.file[0]
        return next(iter(pattern_files(layout)), None) if isinstance(layout, Path) else None

    def _interpolated(self, ratio: float) -> TablePattern:
        ratios, hertz, path = self.ratios, self.array.frequency_hz, self._file
        assert hertz is not None and path is not None
        if not ratios[0] * (1 - SAME_FREQUENCY) <= ratio <= ratios[-1] * (1 + SAME_FREQUENCY):
            held = " to ".join(dict.fromkeys(spelt_hertz(hertz * end) for end in ratios[[0, -1]]))
            raise Refusal(
                "element",
                f"{path.name} has patterns for {held}, and none at {spelt_hertz(hertz * ratio)}; "
                "export more frequencies, or let one serve for all with element.frequency_hz",
            )
        place = float(np.interp(ratio, ratios, np.arange(len(ratios))))
        below, above = (self._table(float(ratios[int(end(place))])) for end in (np.floor, np.ceil))
        if below.coefficients.shape != above.coefficients.shape:
            raise InputError(f"{path}: its frequencies have different directions; export all alike")
        own, share = table_in(self.nominal.element), place % 1
        assert own is not None
        # A phase that all elements and directions share changes no level, but would cancel here.
        turn = np.exp(-1j * np.angle(np.vdot(below.coefficients, above.coefficients)))
        return dataclasses.replace(
            below,
            coefficients=(1 - share) * below.coefficients + share * turn * above.coefficients,
            centres=(1 - share) * below.centres + share * above.centres,
            # It is static: one value for a range of frequencies lets their cases compile once.
            detail=own.detail * 2 ** max(np.ceil(np.log2(above.detail / own.detail) - 0.5), 0),
        )

    @functools.cached_property
    def _table(self) -> Callable[[float], TablePattern]:
        return functools.cache(lambda ratio: table_in(self._attached(ratio)))  # type: ignore[return-value]

    def _attached(self, ratio: float) -> Pattern:
        table = self.element
        assert self.array.frequency_hz is not None
        hertz = ratio * self.array.frequency_hz
        if table is None or not (table.file or table.kind):  # the array's file brings its patterns
            return self.array.model_copy(update={"frequency_hz": hertz}).build().element
        if table.semi_axes:
            table = table.model_copy(update={"semi_axes": tuple(ratio * np.array(table.semi_axes))})
        with under("element"):
            array = self._layout.replace(positions=ratio * self._layout.positions)
            found = table.attach(array, hertz).element
        return _with_polarisation_of(self.nominal.element, _without_polarisation(found))

    @functools.cached_property
    def _layout(self) -> AntennaArray:
        return self.array.build()


def _without_polarisation(pattern: Pattern) -> Pattern:
    return (
        _without_polarisation(pattern.pattern)
        if isinstance(pattern, Polarised | Referenced)
        else pattern
    )


def _with_polarisation_of(like: Pattern, pattern: Pattern) -> Pattern:
    """With the polarisation and the co-polar reference of another."""
    if isinstance(like, Polarised | Referenced):
        return dataclasses.replace(like, pattern=_with_polarisation_of(like.pattern, pattern))
    return pattern


def _scaled(element: Pattern, ratio: float) -> Pattern:
    pattern = _without_polarisation(element)
    assert isinstance(pattern, Dipole | Patch)
    if isinstance(pattern, Dipole) and ratio * pattern.length > LONGEST_DIPOLE:
        raise Refusal(
            "element.length",
            f"grows to {ratio * pattern.length:.4g} wavelengths; keep it within {LONGEST_DIPOLE}",
        )
    sizes = {key: ratio * size for key, size in vars(pattern).items() if size is not None}
    return dataclasses.replace(pattern, **sizes)
