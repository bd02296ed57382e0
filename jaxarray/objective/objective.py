"""A problem as a JAX function, for users' own searches."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxarray.errors import InputError
from jaxarray.model.array import AntennaArray
from jaxarray.model.precision import cast
from jaxarray.objective import starts
from jaxarray.objective.formulation import DB_PER_WAVELENGTH, Formulation, sample_masks
from jaxarray.objective.refusals import continuous_refusal
from jaxarray.objective.requirements import requirements_of
from jaxarray.problem.problem import Problem
from jaxarray.terms.fit_error import FitError

_DENSITIES, _MOST_SAMPLES = (24, 12, 6, 4), 6000
"""Samples to a lobe. No polish follows, so they are as fine as is cheap: a peak can hide 0.02 dB
between the first, and over 1 dB between the last."""
_PENALISED_SCALE = 0.04
"""Residuals with a penalty are steeper, which acts as a higher sharpness in `Descent`. They are
scaled by this, so that its first rounds still smooth out local minima."""


@jax.tree_util.register_pytree_node_class
class Objective:
    """A problem as a function of its variables, for `multistart`, `solve`, `jit` and `grad`.

    Calling it gives residuals. For `Descent` and `Minimax`, their largest is to be made small. It
    is the goal's figure in decibels, negated if the goal is maximized; under hard limits, it is in
    proportion to that plus a penalty. For a fit without constraints they are for `GaussNewton`, and
    their norm is the fit error. Either holds only on samples: `check` measures the design exactly.
    It computes in the precision that JAX had when it was made.

    Args:
        problem: any whose freedoms are continuous, or the path of its file.

    >>> import jaxarray as ja
    >>> problem = ja.Problem(
    ...     array={"layout": "linear", "elements": 8, "spacing": 0.5},
    ...     vary={"weights": {}},
    ...     beam={"angle": 0, "half_width": 20},
    ...     goal={"minimize": "sidelobes"},
    ... )
    >>> objective = ja.Objective(problem)
    >>> found = ja.multistart(ja.Descent(), objective, objective.draw, count=8)
    >>> round(ja.check(problem, objective.array(found.best.x)).value)
    -28
    """

    def __init__(self, problem: Problem | str | Path) -> None:
        with jax.enable_x64(True):
            problem = Problem.of(problem)
        stated = problem.stated()
        for key in ("active", "phase_bits", "attenuation_db"):
            if f"vary.weights.{key}" in stated:
                raise InputError(
                    f"vary.weights.{key} is discrete, with no derivative; use design instead"
                )
        if reason := continuous_refusal(problem):
            raise InputError(f"an Objective {reason}")
        with jax.enable_x64(True):
            requirements = [each for each in requirements_of(problem) if each.stated]
            samples = sample_masks(problem, _DENSITIES, _MOST_SAMPLES)
            formulation = Formulation.of(problem, requirements, samples)
        self._formulation = cast(formulation, jnp.result_type(float))
        self._in_float64: Formulation | None = formulation

    def __call__(self, x: PyTree) -> Array:
        """The residuals of the variables `x`, as one vector."""
        return _residuals(self._formulation, x)

    def draw(self, key: Array) -> PyTree:
        """One random start, from a JAX key: a pytree of real, unbounded variables.

        Args:
            key: from `jax.random.key`.

        Returns:
            The variables of one start.
        """
        return starts.draw(self._formulation, key)

    def array(self, x: PyTree, case: int = 0) -> AntennaArray:
        """The array that the variables `x` stand for, differentiably, with a case's weights.

        Args:
            x: variables, as `draw` or a solver gives them.
            case: which case's weights, counted from 0.

        Returns:
            The array, with its positions in wavelengths. Unless `x` is traced it is in float64, as
            float32's rounding would break the limits on positions that `check` holds it to.
        """
        if not 0 <= case < self._formulation.weight_sets:
            raise InputError(f"case is {case!r}; give 0 to {self._formulation.weight_sets - 1}")
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(x))
        if traced or self._in_float64 is None:
            return _design(self._formulation, x).array(case)
        with jax.enable_x64(True):
            return self._in_float64.on_host(cast(x, np.float64)).array(case)

    def tree_flatten(self) -> tuple[tuple[Formulation], None]:
        return (self._formulation,), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[Formulation]) -> "Objective":
        objective = object.__new__(cls)
        (objective._formulation,), objective._in_float64 = children, None
        return objective


@jax.jit
def _residuals(formulation: Formulation, x: PyTree) -> Array:
    if formulation.terms != (FitError(),):
        return formulation(x) * (1 if x.goal is None else _PENALISED_SCALE)
    target = formulation.stacks[0].cases.target
    assert target is not None
    breaches = DB_PER_WAVELENGTH * jnp.maximum(formulation.space.breaches(x.positions), 0)
    return jnp.concatenate([target.misfit(formulation.design(x).array()), breaches])


_design = jax.jit(Formulation.design)
