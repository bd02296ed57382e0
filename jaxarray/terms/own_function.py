"""A user's own JAX function of an array, as a goal or under a hard limit."""

import dataclasses
import functools
from collections.abc import Callable
from numbers import Number

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.model.precision import call_in_any_precision
from jaxarray.model.steering import steer
from jaxarray.terms.case import Case, Measurement
from jaxarray.terms.sampled import Radiation
from jaxarray.terms.term import Figure, Term

ArrayFunction = Callable[[AntennaArray], ArrayLike]

_TRIAL_ARRAYS = 8
_WEIGHT_NOISE, _POSITION_NOISE = 0.3, 0.15
"""Roughly how much two starts differ: as a share of each weight, and in wavelengths."""


@dataclasses.dataclass(frozen=True, eq=False)
class OwnFunction(Term):
    """The figure is the function's largest value or, in `MaximizedFunction`, its smallest.

    Attributes:
        varies: the fields of the array that the search changes.
    """

    function: ArrayFunction
    given_name: str | None = None
    varies: tuple[str, ...] = ("positions", "weights")

    label = "Value reached"
    unit = ""
    form = "{:.6g}"

    # The function may read globals that have since changed, so no compiled program is reused.
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def title(self) -> str:
        own = getattr(getattr(self.function, "func", self.function), "__name__", "")
        return self.given_name or (own if own.isidentifier() else "function")

    def measure(self, measured: Measurement) -> Figure:
        with jax.enable_x64(True):
            losses = np.asarray(self._compiled(measured.array))
        worst = int(np.argmax(losses))  # the first NaN, if there is one
        value = self.loss(float(losses[worst]))
        entry = f" at index {worst}" if len(losses) > 1 else ""
        return Figure(value, f"with a value of {value:.6g}{entry}")

    def losses(self, radiated: Radiation, data: PyTree) -> Array:
        return self._losses(radiated.written).astype(radiated.array.weights.real.dtype)

    def applies_to(self, case: Case) -> bool:
        return True

    def typical_change(self, case: Case) -> float:
        with jax.enable_x64(True):
            values = np.array(
                [np.max(np.asarray(self._compiled(a))) for a in self._trial_arrays(case)]
            )
        values = values[np.isfinite(values)]
        size = float(np.abs(values).max(initial=0))
        return float(np.ptp(values)) if size and np.ptp(values) > 1e-9 * size else size or 1.0

    def check(self, case: Case) -> None:
        """Refuse a function that no search could use."""
        arrays = self._trial_arrays(case)

        def total(varied: dict[str, Array]) -> Array:
            return self._losses(jax.tree.map(jnp.asarray, arrays[0]).replace(**varied)).sum()

        try:
            with jax.enable_x64(True):
                evaluate = jax.jit(jax.value_and_grad(total))
                found = [evaluate({name: getattr(a, name) for name in self.varies}) for a in arrays]
        except InputError as error:
            raise InputError(f"{self.title}: {error}") from None
        except Exception as error:  # whatever the user's code raises
            cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
            raise InputError(
                f"{self.title} cannot be traced and differentiated by JAX ({cause}); give a "
                "function of one AntennaArray that uses jax.numpy, and no Python `if` on its values"
            ) from None
        if not any(np.isfinite(value) for value, _ in found):
            raise InputError(f"{self.title} gives NaN or infinity for arrays like this one")
        if not any(all(np.isfinite(part).all() for part in slopes.values()) for _, slopes in found):
            raise InputError(
                f"{self.title} has a gradient of NaN or infinity; under a square root, norm or "
                "logarithm that can be zero, add a small number such as 1e-12"
            )

    @functools.cached_property
    def _compiled(self) -> Callable[[AntennaArray], Array]:
        return jax.jit(self._losses)

    def _losses(self, array: AntennaArray) -> Array:
        return call_in_any_precision(self._checked_losses, array)

    def _checked_losses(self, array: AntennaArray) -> Array:
        returned = self.function(array)
        if not isinstance(returned, Array | np.ndarray | np.generic | Number | list | tuple):
            raise InputError(f"it returns {type(returned).__name__}; return a number or a vector")
        values = jnp.asarray(returned)
        if values.ndim > 1 or not values.size:
            raise InputError(f"it returns shape {values.shape}; return a number or a vector")
        if values.dtype.kind != "f":
            advice = "take abs, or the real part" if values.dtype.kind == "c" else "use floats"
            raise InputError(f"it returns {values.dtype.name} values; {advice}")
        return -values.ravel() if self.maximized else values.ravel()

    def _trial_arrays(self, case: Case) -> list[AntennaArray]:
        """Arrays like those that a search meets."""
        rng, arrays = np.random.default_rng(0), []
        for _ in range(_TRIAL_ARRAYS):
            array, count = case.nominal, len(case.nominal)
            if "positions" in self.varies:
                spanned = np.ptp(array.positions, axis=0) > 0
                shift = _POSITION_NOISE * rng.normal(size=(count, 3)) * spanned
                array = array.replace(positions=array.positions + shift)
            if case.mask is not None and case.mask.beam is not None:
                array = steer(array, case.mask.beam)
            weights = array.weights
            if "weights" in self.varies:
                weights = weights * np.exp(_WEIGHT_NOISE * rng.normal(size=(count, 2)) @ [1, 1j])
            arrays.append(array.replace(weights=weights / np.abs(weights).max()))
        return arrays


class MaximizedFunction(OwnFunction):
    maximized = True
