"""What every reader gives: one pattern's samples, in the order and the basis of the file."""

import dataclasses
from typing import Literal

import numpy as np

from jaxarray.errors import InputError, advise
from jaxarray.io.units import SAME_FREQUENCY
from jaxarray.model.elements.grid import rotated
from jaxarray.model.elements.polarisation import jones_vector
from jaxarray.notes import note

Basis = Literal["scalar", "theta_phi", "x_y", "co_cross", "right_left"]

_NEAR_AXIS_DEGREES = 10


@dataclasses.dataclass(frozen=True)
class Samples:
    """One block of a file.

    Attributes:
        where: the file and the block's last line, for messages.
        theta, phi: (samples,), in degrees.
        values: (samples, 1 or 2), complex. x_y, co_cross and right_left are Ludwig-3 about z.
        remark: something that the file says, and that is not applied.
    """

    where: str
    theta: np.ndarray
    phi: np.ndarray
    values: np.ndarray
    basis: Basis = "theta_phi"
    frequency_hz: float | None = None
    remark: str = ""

    def spherical(self, copolar: str | float) -> np.ndarray:
        """The values as E-theta and E-phi, if they are a pair; `copolar` is the file's."""
        if self.basis in ("scalar", "theta_phi"):
            return self.values
        a, b = jones_vector(copolar)
        units = {
            "x_y": np.eye(2),
            # Ludwig's own pair is y and x.
            "co_cross": [[a, b], [1, 0] if copolar == "y" else [-b.conj(), a.conj()]],
            "right_left": [jones_vector("rhcp"), jones_vector("lhcp")],
        }
        return rotated(self.values @ np.array(units[self.basis]), self.phi)


def pairs(columns: np.ndarray) -> np.ndarray:
    """Complex columns from real and imaginary ones, in turn."""
    return columns[:, ::2] + 1j * columns[:, 1::2]


def ludwig_circular(samples: Samples, usually_spherical: bool) -> Samples:
    """Right and left components with Ludwig-3 phases, from those of a file that may have either.

    Taken on theta and phi, they turn once with phi round the z axis, where the field is one vector.
    If the samples there do not show which they are, the program's usual form is taken.
    """
    turned = samples.values * np.exp(1j * np.outer(np.radians(samples.phi), [1, -1]))
    off_axis = np.abs((samples.theta + 180) % 360 - 180)
    near = off_axis <= min(off_axis.min() + 1e-3, _NEAR_AXIS_DEGREES)
    as_given, as_turned = (
        np.linalg.norm(one[near].sum(axis=0)) for one in (samples.values, turned)
    )
    on_beam = np.abs(samples.values[near]).max(initial=0) > 0.1 * np.abs(samples.values).max()
    shown = on_beam and abs(as_given - as_turned) > 0.1 * max(as_given, as_turned)
    spherical = as_turned > as_given if shown else usually_spherical
    return dataclasses.replace(samples, values=turned) if spherical else samples


def select(blocks: list[Samples], frequency_hz: float | None, block: int | None) -> Samples:
    """The block at a frequency; `block` counts, from 1, among those that this leaves."""
    path = blocks[0].where.rpartition(": ")[0]
    held = list(dict.fromkeys(one.frequency_hz for one in blocks if one.frequency_hz is not None))
    listed = ", ".join(f"{hertz:.7g}" for hertz in held[:8]) + ", ..." * (len(held) > 8)
    if held and frequency_hz is not None:
        nearest = min(held, key=lambda hertz: abs(hertz - frequency_hz))
        if not abs(nearest - frequency_hz) <= SAME_FREQUENCY * nearest:
            advice = advise("give the pattern's {frequency_hz} as one of " + listed)
            raise InputError(f"{path}: has no pattern at {frequency_hz:.7g} Hz; {advice}")
        blocks = [one for one in blocks if one.frequency_hz == nearest]
    elif len(held) > 1 and block is None:
        advice = advise("give {frequency_hz}: " + listed) or "export one"
        raise InputError(f"{path}: holds {len(held)} frequencies; {advice}")
    if block is None:
        # A whole pattern says more than a cut that was asked for before it.
        grids = (n for n, one in enumerate(blocks, 1) if np.ptp(one.theta) and np.ptp(one.phi))
        block = next(grids, 1)
        if len(blocks) > 1:
            used = "the first" if block == 1 else f"number {block}"
            advice = advise("; {block} picks another")
            note(f"{path}: holds {len(blocks)} patterns, and {used} is used{advice}")
    if not 1 <= block <= len(blocks):
        raise InputError(f"{path}: has no block {block}; give 1 to {len(blocks)}")
    chosen = blocks[block - 1]
    if chosen.remark:
        note(f"{path}: {chosen.remark}")
    return chosen
