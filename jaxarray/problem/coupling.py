"""The [coupling] table: the scattering matrix of the ports."""

import functools
from pathlib import Path

import numpy as np
from pydantic import Field

from jaxarray.errors import InputError
from jaxarray.io.touchstone import Network, read_network
from jaxarray.measure.coupling import CouplingResult, Ports, analyze_coupling
from jaxarray.model.array import AntennaArray
from jaxarray.problem.beam import Beam
from jaxarray.problem.table import Context, InputPath, Table


class Coupling(Table):
    """Adds the match of the design to its report, and may limit it."""

    file: InputPath
    frequency_hz: float | None = Field(None, gt=0)
    scan: float | None = Field(None, ge=0, le=90)
    max_reflection_db: float | None = Field(None, ge=-100, le=20)
    """A hard limit on the active reflection of every driven port, over the scan too."""

    def check_against(self, problem: Context) -> None:
        if "vary.positions" in problem.stated():
            raise InputError(
                "the matrix holds only for the positions that were solved; "
                "remove it or vary.positions"
            )
        if (ports := len(self._matrix(problem))) != len(problem.nominal):
            raise InputError(
                f"{self.file.name} has {ports} ports; give one for each of the "
                f"{len(problem.nominal)} elements, in their order"
            )

    def is_used(self, problem: Context) -> bool:
        """Whether the match bears on the design, and is not only reported."""
        return self.max_reflection_db is not None or any(t.uses_ports for t in problem.terms)

    def ports(self, problem: Context, beam: Beam | None, ratio: float) -> Ports:
        """For a case with this beam, at `ratio` times the frequency of [array]. Without a beam,
        a scan starts from broadside."""
        scan = (beam.scan if beam else 0.0) if self.scan is None else self.scan
        toward = beam.direction() if beam else np.eye(3)[2]
        return Ports.of(self._matrix(problem, ratio), problem.nominal, toward, scan)

    def analyze(
        self, problem: Context, array: AntennaArray, beam: np.ndarray, scan: float, ratio: float
    ) -> CouplingResult:
        """The match of a design whose beam has the unit vector `beam`, and scans so far."""
        return analyze_coupling(
            self._matrix(problem, ratio), array, scan if self.scan is None else self.scan, beam
        )

    def ratios_between(self, problem: Context, low: float, high: float) -> list[float]:
        """The file's frequencies inside a band, all as ratios to that of [array]. There are none
        if one matrix is to serve for all."""
        if self.frequency_hz or not problem.frequency_hz:
            return []
        ratios = (self._network.frequencies / problem.frequency_hz).tolist()
        return sorted(ratio for ratio in ratios if low < ratio < high)

    def check_frequencies(self, problem: Context, ratios: list[float]) -> None:
        """Refuse those that the file does not cover."""
        for ratio in ratios:
            self._matrix(problem, ratio)

    def _matrix(self, problem: Context, ratio: float = 1.0) -> np.ndarray:
        hertz, stated = problem.frequency_hz, problem.stated()
        if self.frequency_hz or not hertz or (ratio == 1 and "band" not in stated):
            return self._network.at(self.frequency_hz or hertz)
        return self._network.between(ratio * hertz)

    @property
    def _network(self) -> Network:
        return _read(self.file, self.file.stat().st_mtime_ns, self.file.stat().st_size)


@functools.lru_cache(maxsize=1)
def _read(path: Path, *version: int) -> Network:
    """Every case asks for it."""
    return read_network(path)
