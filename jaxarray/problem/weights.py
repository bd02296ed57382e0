"""The [vary.weights] table."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.problem.refusals import Refusal
from jaxarray.problem.subarrays import Subarrays
from jaxarray.problem.table import Context, Table
from jaxarray.spaces.weight_set import WeightSet, mirror_images, neighbour_steps

CONTINUOUS_KEYS = (
    "max_dynamic_range", "off_below_db", "symmetric", "symmetric_amplitude", "real", "phase_only",
    "max_step",
)  # fmt: skip
"""The keys that a `WeightSet` honours."""

SHARING_KEYS = ("per_case", "subarrays", "subarrays.*", "phase_shifters")
"""The keys that tie weights to each other."""

_AMPLITUDE_KEYS = ("max_dynamic_range", "off_below_db", "max_step", "attenuation_db")
_EXCLUDES = {
    "active": (
        "drives its elements equally",
        (*_AMPLITUDE_KEYS, "symmetric_amplitude", "real", "phase_only", "phase_bits"),
    ),
    "phase_only": ("keeps the amplitudes and turns the phases", (*_AMPLITUDE_KEYS, "real")),
    "real": ("fixes the phases at 0 and 180 degrees", ("phase_bits",)),
    "off_below_db": ("allows a step down to nothing", ("max_step",)),
    "subarrays": (
        "ties the elements together in its own way",
        ("symmetric", "symmetric_amplitude", "max_step", "off_below_db", "active"),
    ),
}


class FreeWeights(Table):
    """Complex weights are free, within what the feed can build."""

    max_dynamic_range: float | None = Field(None, ge=1)
    """The largest amplitude over the smallest, among the elements that are on."""
    off_below_db: float | None = Field(None, lt=0)
    """An element this far below the strongest is switched off."""
    symmetric: bool = False
    """Each weight equals that of the element's mirror image."""
    symmetric_amplitude: bool = False
    real: bool = False
    phase_only: bool = False
    max_step: float | None = Field(None, ge=1)
    """The largest ratio of the amplitudes of neighbours."""
    min_efficiency: float | None = Field(None, gt=0, le=1)
    """The least gain at the 0 dB direction, as a share of the most that weights of the same norm
    give there. It limits the norm, and so superdirectivity."""
    active: int | None = Field(None, ge=1)
    """Exactly this many elements are on, equally driven."""
    phase_bits: int | None = Field(None, ge=1, le=16)
    attenuation_db: tuple[float, ...] | None = Field(None, min_length=1, max_length=4096)
    """The attenuator's settings, in decibels of loss."""
    per_case: Literal["all", "phase", "subarrays", "steering", "none"] = "all"
    """What the hardware sets afresh for each case."""
    subarrays: Subarrays | None = None
    """Their number, with the members left to the search; or else each element's."""
    phase_shifters: Literal["subarrays", "elements"] = "subarrays"
    """Where those that steer a feed of subarrays are."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        stated = self.stated()
        for key, (reason, excluded) in _EXCLUDES.items():
            if key in stated and (clashes := [other for other in excluded if other in stated]):
                raise InputError(f"{key} {reason}, so it excludes {clashes[0]}; remove one of them")
        self._check_sharing()
        if self.attenuation_db and min(self.attenuation_db) < 0:
            raise InputError(
                f"attenuation_db holds {min(self.attenuation_db):g}; give losses, 0 or more"
            )
        if self.attenuation_db and len(set(self.attenuation_db)) < len(self.attenuation_db):
            raise InputError("attenuation_db holds a setting twice; give each once")
        if self.max_dynamic_range and self.off_below_db:
            weakest = -20 * math.log10(self.max_dynamic_range)
            if self.off_below_db > weakest:
                raise InputError(
                    f"off_below_db = {self.off_below_db:g} switches off amplitudes that "
                    f"max_dynamic_range allows; give {weakest:.2f} or less"
                )
        return self

    def _check_sharing(self) -> None:
        if self.subarrays is None:
            if self.per_case == "subarrays" or self.phase_shifters == "elements":
                raise Refusal("subarrays", "this is missing; give their number, or their members")
        elif self.per_case == "none" and self.steers_elements:
            raise Refusal("per_case", 'phase shifters on the elements steer; give "steering"')
        elif (
            isinstance(self.subarrays, int)
            and self.per_case == "steering"
            and self.phase_shifters == "subarrays"
        ):
            raise Refusal(
                "per_case",
                "steering by subarrays needs their centres; give their members, or "
                'phase_shifters = "elements"',
            )

    def check_against(self, problem: Context) -> None:
        blocks = "vary.weights.subarrays.blocks" in problem.stated()
        if (
            blocks
            and "vary.positions" in problem.stated()
            and problem.nominal.positions[:, 1].any()
        ):
            raise Refusal("subarrays", "elements that move in a plane form no blocks; give a list")

    @property
    def steers_elements(self) -> bool:
        """Whether each element has a phase shifter that only steers, to each case's beam."""
        if self.subarrays is None:
            return self.per_case == "steering"
        return self.phase_shifters == "elements" and not self.phase_bits

    @property
    def subarrays_share_phase(self) -> bool:
        """Stepped shifters on the elements cannot steer exactly, so each is set on its own."""
        return not (self.phase_shifters == "elements" and self.phase_bits)

    def allowed(self, array: AntennaArray, alive: np.ndarray | None = None) -> WeightSet:
        """The set that the continuous keys describe, for this layout."""
        off = None if self.off_below_db is None else 10 ** (self.off_below_db / 20)
        floor = None if self.max_dynamic_range is None else 1 / self.max_dynamic_range
        fixed = np.abs(array.weights) / np.abs(array.weights).max() if self.phase_only else None
        twin = mirror_images(array) if self.symmetric or self.symmetric_amplitude else None
        if fixed is not None and twin is not None and not np.allclose(fixed, fixed[twin]):
            raise InputError(
                "vary.weights: phase_only keeps the array's amplitudes, which are not symmetric; "
                "remove phase_only or the symmetry"
            )
        if alive is not None and twin is not None and (lone := alive & ~alive[twin]).any():
            raise InputError(
                f"vary.weights: the mirror image of element {lone.argmax() + 1} is dead, so the "
                "weights cannot be symmetric; remove the symmetry, or add it to array.off"
            )
        step = self.max_step
        return WeightSet(
            floor=floor if off is None else max(off, floor or 0.0),
            off=off,
            fixed=fixed,
            reach=None if step is None else step ** -neighbour_steps(array.positions),
            twin=twin,
            twin_phase=self.symmetric,
            real=self.real,
            alive=alive,
        )
