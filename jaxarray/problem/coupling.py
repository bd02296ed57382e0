"""The [coupling] table: the scattering matrix of the ports."""

import numpy as np
from pydantic import Field

from jaxarray.errors import InputError
from jaxarray.io.touchstone import read_touchstone
from jaxarray.measure.coupling import CouplingResult, analyze_coupling
from jaxarray.model.array import AntennaArray
from jaxarray.problem.table import Context, InputPath, Table


class Coupling(Table):
    """Adds the match of the design to its report. It does not change the design."""

    file: InputPath
    frequency_hz: float | None = Field(None, gt=0)
    scan: float | None = Field(None, ge=0, le=90)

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

    def analyze(
        self, problem: Context, array: AntennaArray, beam: np.ndarray, scan: float
    ) -> CouplingResult:
        """The match of a design whose beam has the unit vector `beam`, and scans so far."""
        return analyze_coupling(
            self._matrix(problem), array, scan if self.scan is None else self.scan, beam
        )

    def _matrix(self, problem: Context) -> np.ndarray:
        return read_touchstone(self.file, self.frequency_hz or problem.frequency_hz)
