"""The [tolerance] table: the errors with which the array will be built."""

from typing import Self

from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.measure.geometry import Geometry
from jaxarray.measure.mask import Mask
from jaxarray.measure.tolerance import Production, ToleranceResult, draw_errors
from jaxarray.measure.tolerance_trials import Errors
from jaxarray.model.array import AntennaArray
from jaxarray.operators.power import mean_power_of
from jaxarray.problem.table import Context, Table

_YIELD_TRIALS, _YIELD_ELEMENTS = 10_000, (128, 32)
"""Where a yield is asked for, the default trials tell it to 1% for up to so many elements on a line
or otherwise, and are fewer in proportion for more."""


class Tolerance(Table):
    """Independent random errors of each element, as standard deviations.

    Attributes:
        amplitude_db: of the gain.
        phase_deg: of the phase.
        position: of each of x, y and z, in wavelengths.
        failure_rate: the chance that an element is dead.
        trials: how many arrays to draw.
        seed: of the random draws.

    >>> import jaxarray as ja
    >>> errors = ja.Tolerance(amplitude_db=0.5, phase_deg=5, trials=100)
    >>> sorted(errors.analyze(ja.layouts.linear(16)).as_dict()["peak_sidelobe_db"])  # percentiles
    ['5', '50', '90', '95', '99']
    """

    lengths = ("position",)

    amplitude_db: float = Field(0.0, ge=0, le=20)
    phase_deg: float = Field(0.0, ge=0, le=180)
    position: float = Field(0.0, ge=0, le=1e6)
    failure_rate: float = Field(0.0, ge=0, lt=1)
    trials: int = Field(1000, ge=2, le=1_000_000)
    seed: int = Field(0, ge=0, lt=2**32)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.amplitude_db or self.phase_deg or self.position or self.failure_rate):
            raise InputError(
                "no error is given; give amplitude_db, phase_deg, position or failure_rate"
            )
        return self

    def analyze(self, array: AntennaArray, mask: "Mask | None" = None) -> "ToleranceResult":
        """The peak sidelobe's spread, the pattern's envelope and the yield against a mask.

        Args:
            array: the design without errors.
            mask: private. For a yield, put [tolerance] in a problem, and use `check`.

        Returns:
            The findings, which print, give `as_dict()`, and are drawn by `plot_tolerance`.
        """
        return draw_errors(array, self._errors, mask, self.trials, self.seed, mean_power_of)

    def production(self, problem: Context, frequency_ratio: float) -> Production:
        """For a case of a problem. The errors of position grow with its frequency."""
        trials = self.trials
        if "trials" not in self.stated() and any(t.is_estimated for t in problem.terms):
            few = _YIELD_ELEMENTS[Geometry.of(problem.nominal.positions).kind != "line"]
            trials = max(trials, int(round(_YIELD_TRIALS * min(few / len(problem.nominal), 1), -3)))
        scaled = self.model_copy(update={"position": frequency_ratio * self.position})
        return Production(scaled._errors, trials, self.seed)

    @property
    def _errors(self) -> Errors:
        return Errors(self.amplitude_db, self.phase_deg, self.position or None, self.failure_rate)
