"""What every goal and every hard limit has in common."""

import abc
import dataclasses
import math
from typing import ClassVar, NamedTuple

import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation

GOALS: dict[str, type["Term"]] = {}
"""Every term that a problem can name."""


class Figure(NamedTuple):
    """A term's exact value, in its own unit."""

    value: float
    where: str = ""
    """The end of a sentence about a broken limit, such as "at angle 40"."""
    culprit: str | None = None
    """The key that such a sentence names, if it depends on the design."""


@dataclasses.dataclass(frozen=True)
class Term(abc.ABC):
    """One figure of an array, computed twice: exactly for the report, and traced for the solver.

    Solvers see a loss, which is in decibels and is smaller where the figure is better. A term
    holds no numbers: it is a static part of the compiled program.
    """

    name: ClassVar[str]
    """In [goal] and in the report. A subclass that sets it joins `GOALS`."""
    label: ClassVar[str]
    """On the axis of a plot."""
    unit: ClassVar[str] = "dB"
    form: ClassVar[str] = "{:.3f} dB"
    maximized: ClassVar[bool] = False
    needs: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of dotted keys, of each of which the problem must state one."""
    slack: ClassVar[float] = 1e-4
    """How far past a hard limit the figure may be, in its own unit."""
    penalty: ClassVar[float] = 6.7
    """While this is the goal, what a decibel of a broken limit costs at first. It is raised until
    no limit is worth breaking; the lower it can stay, the more freely the search moves."""

    over_sidelobes: ClassVar[bool] = False
    """Whether it looks at the sidelobe region, which is otherwise not sampled."""
    softens_mask: ClassVar[bool] = False
    """Whether, as the goal, it takes the place of the mask's hard limits."""
    over_sphere: ClassVar[bool] = False
    """Whether it needs the element pattern in every direction."""
    worst_at_top: ClassVar[bool] = False
    """Whether, for a broadside beam of isotropic elements, it is worst at the top of a band."""
    uses_ports: ClassVar[bool] = False
    """Whether it needs the scattering matrix of [coupling]."""
    lifts_shape: ClassVar[bool] = False
    """Whether it raises a shape's weakest direction, so that the shape needs no ripple."""
    bounds_amplitudes: ClassVar[bool] = False
    """Whether the feed must keep amplitudes at 1 or less, so that 1 can stand for the largest."""
    copies_target: ClassVar[bool] = False
    """Whether it compares the pattern with that of [target]."""
    varies_count: ClassVar[bool] = False
    """Whether a design may have fewer elements than the array. Such a term is not traced."""
    sets_half_width: ClassVar[bool] = False
    """Whether its figure is where the sidelobe region begins. Such a term is not traced either."""
    is_estimated: ClassVar[bool] = False
    """Whether `losses` only estimates a figure that is counted over the trials of [tolerance]. A
    polish then corrects a limit on it by the difference."""
    is_share: ClassVar[bool] = False
    """Whether the figure is at most 1."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            GOALS[cls.name] = cls

    @abc.abstractmethod
    def measure(self, measured: Measurement) -> Figure:
        """On the host, between the samples too. It shares nothing with `losses`."""

    @abc.abstractmethod
    def losses(self, radiated: Radiation, data: PyTree) -> Float[Array, " losses"]:
        """Smooth values whose largest is the loss, on the samples."""

    def data(self, case: Case, moving: bool) -> PyTree:
        """Any arrays that `losses` needs for this case; `moving` if positions are variables."""
        return None

    def work(self, data: PyTree) -> float:
        """As `Operator.work`: what `losses` costs beyond the mask's rows, for a stack's data."""
        return 0.0

    def applies_to(self, case: Case) -> bool:
        return case.mask is not None

    def refusal(self, case: Case) -> str | None:
        """What to change, if the term has no meaning in this case."""
        return None

    def loss(self, figure: float) -> float:
        return -figure if self.maximized else figure

    def figure(self, loss: np.ndarray) -> np.ndarray:
        """The inverse of `loss`."""
        return -loss if self.maximized else loss

    def typical_change(self, case: Case) -> float | None:
        """For a loss that is not in decibels: how much it differs between ordinary designs."""
        return None

    @property
    def title(self) -> str:
        """What the report and messages call it."""
        return self.name


class Requirement(NamedTuple):
    """A hard limit on a term, in every case that the term applies to."""

    name: str | None
    """In the report; None for that of the figure's culprit."""
    term: Term
    bound: float
    """In the term's own unit."""
    slack: float
    stated: bool = True
    """False for a guard that the search keeps by default, and that the report does not list."""
    width: float = math.inf
    """The distance to a bound on the other side, in the term's unit."""

    def margin(self, wanted: float) -> float:
        """How much to tighten the bound: `wanted`, unless the opposite bound is too near."""
        return min(wanted, self.width / 4)

    def excess(self, figure: float) -> float:
        """Positive if it is broken."""
        return self.bound - figure if self.term.maximized else figure - self.bound
