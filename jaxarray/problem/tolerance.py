"""The [tolerance] table: the errors with which the array will be built."""

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.problem.table import Table

if TYPE_CHECKING:
    from jaxarray.measure.mask import Mask
    from jaxarray.measure.tolerance import ToleranceResult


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
        from jaxarray.measure.tolerance import draw_errors
        from jaxarray.measure.tolerance_trials import Errors

        errors = Errors(self.amplitude_db, self.phase_deg, self.position or None, self.failure_rate)
        return draw_errors(array, errors, mask, self.trials, self.seed)
