"""Trust-region minimax (Schjaer-Jacobsen and Madsen 1976), with bounds and linear constraints."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxarray.solvers.driver import Residuals, Solver, State, Status, choose, static
from jaxarray.solvers.qp import minimax_step


class _Model(NamedTuple):
    values: Array
    jacobian: Array
    hessian: Array
    radius: Array
    correction: Array
    """What the linear model missed at a rejected trial; zero unless this pass tries again."""
    fresh: Array
    """Whether the Jacobian was computed here, and not only updated."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Minimax(Solver):
    """Minimises the largest residual (the largest magnitude, if they are complex). Each step
    minimises the largest linearised residual inside a box. Use float64.

    Attributes:
        max_steps: the most steps from one start.
        absolute: minimise the largest magnitude of real residuals too.
        lower, upper: bounds on the variables, taken as one vector.
        constraints: (matrix, low, high), for low <= matrix @ x <= high. A start outside the
            bounds or constraints is first moved to the nearest point inside.
        radius, max_radius: the box's half width, at first and at most.
        tolerance: converged when a step is this small beside the variables.
        derivative_free: use finite differences and Broyden updates in place of autodiff.
        curvature: add a BFGS model of the Lagrangian, and second-order corrections. Without it,
            convergence is slow where fewer than n + 1 residuals are largest at the optimum.

    >>> import jaxarray as ja
    >>> import numpy as np
    >>> misses = lambda x: x - np.array([1.0, 2.0, 7.0])
    >>> round(float(ja.solve(ja.Minimax(absolute=True), misses, 0.0).x), 2)
    4.0
    """

    absolute: bool = static(False)
    lower: Any = -math.inf
    upper: Any = math.inf
    constraints: tuple[Any, Any, Any] | None = None
    radius: float = 0.1
    max_radius: float = math.inf
    tolerance: float = 1e-8
    derivative_free: bool = static(False)
    curvature: bool = static(False)

    def init(self, residuals: Residuals, x: Array) -> State:
        if self.constraints is None:
            x = jnp.clip(x, jnp.asarray(self.lower, x.dtype), jnp.asarray(self.upper, x.dtype))
        values, jacobian = self._linearise(residuals, x)
        hessian = jnp.zeros((x.size, x.size), x.dtype)
        radius = jnp.asarray(self.radius, x.dtype)
        model = _Model(values, jacobian, hessian, radius, jnp.zeros_like(values), jnp.bool_(True))
        # A start that breaks a constraint ranks behind every one that does not.
        value = jnp.where(self._breach(x) > 0, jnp.finfo(x.dtype).max, self._largest(values))
        value = jnp.where(jnp.isfinite(jacobian).all() & (values.max() < jnp.inf), value, jnp.nan)
        return State(x, value, model, evaluations=1 + self.derivative_free * x.size)

    def step(self, residuals: Residuals, state: State) -> State:
        x, model = state.x, state.memory
        outside = self._breach(x) > 0
        move, multipliers = self._propose(x, model, outside)
        trial = jnp.clip(
            x + move, jnp.asarray(self.lower, x.dtype), jnp.asarray(self.upper, x.dtype)
        )
        move = trial - x
        size = jnp.abs(move).max()
        linear = model.values + model.jacobian @ move
        if self.derivative_free:
            values = self._values(residuals, trial)
            missed = jnp.where(jnp.isfinite(values - linear), values - linear, 0)
            jacobian = model.jacobian + jnp.outer(missed, move / jnp.maximum(move @ move, 1e-300))
        else:
            values, jacobian = self._linearise(residuals, trial)
            missed = jnp.where(jnp.isfinite(values - linear), values - linear, 0)

        value = self._largest(values)
        gain = jnp.where(jnp.isfinite(jacobian).all(), state.value - value, jnp.nan)
        promise = state.value - self._largest(linear + model.correction)
        promise -= move @ model.hessian @ move / 2
        feasible = self._breach(trial) == 0
        accepted = feasible & (gain > 0) & (outside | (gain >= 0.01 * promise))
        poor = ~(accepted & (gain >= 0.1 * promise))
        if self.curvature:
            retry = poor & ~accepted & ~model.correction.any() & missed.any()
            good = gain >= 0.6 * promise
            radius = jnp.where(good, jnp.maximum(2 * size, model.radius), model.radius)
            radius = jnp.where(poor & ~retry, 0.4 * size, radius)
            bend = multipliers @ (jacobian - model.jacobian)
            hessian = jnp.where(
                accepted & ~outside, _bfgs(model.hessian, move, bend), model.hessian
            )
        else:
            retry, hessian = jnp.bool_(False), model.hessian
            radius = jnp.where(jnp.abs(missed).max() <= gain / 2, 2 * size, model.radius)
            radius = jnp.where(poor, 0.7 * size, radius)
        radius = jnp.where(outside, model.radius, jnp.minimum(radius, self.max_radius))

        x, value, values = choose(accepted, (trial, value, values), (x, state.value, model.values))
        eps = jnp.finfo(x.dtype).eps
        settled = size <= jnp.maximum(self.tolerance, eps) * (jnp.abs(x).max() + self.tolerance)
        settled |= ~model.correction.any() & (jnp.abs(promise) <= 8 * eps * jnp.abs(value))
        evaluations, fresh = state.evaluations + 1, model.fresh
        if self.derivative_free:
            # Updates along nearly parallel steps let the Jacobian drift. Where the paper takes
            # Powell's special steps, difference it again after two failures, and before stopping.
            renew = ~model.fresh & (settled | (poor & (radius < 0.5 * self.radius)))
            jacobian = jax.lax.cond(
                renew, lambda: self._linearise(residuals, x)[1], lambda: jacobian
            )
            evaluations += renew * x.size
            settled &= model.fresh
            fresh = renew | (model.fresh & ~accepted)
        else:
            jacobian = jnp.where(accepted, jacobian, model.jacobian)
        status = jnp.where(settled, Status.CONVERGED, Status.RUNNING)
        status = jnp.where(outside, jnp.where(accepted, Status.RUNNING, Status.INFEASIBLE), status)
        value = jnp.where(outside & feasible & ~accepted, jnp.nan, value)
        model = _Model(values, jacobian, hessian, radius, jnp.where(retry, missed, 0), fresh)
        return State(x, value, model, status, evaluations)

    def _propose(self, x: Array, model: _Model, outside: Array) -> tuple[Array, Array]:
        """The best step in the box; or, from outside the constraints, the shortest way in."""
        values, jacobian = model.values + model.correction, model.jacobian
        if self.absolute:
            values, jacobian = jnp.concatenate([values, -values]), jnp.vstack([jacobian, -jacobian])
        matrix, low, high = self._slacks(x)
        unit = jnp.where(outside, self._breach(x), model.radius)
        rise = unit * jnp.maximum(jnp.abs(jacobian).max(), jnp.finfo(x.dtype).tiny ** 0.5)
        box = jnp.where((jnp.arange(len(low)) < x.size) & ~outside, 1, jnp.inf).astype(x.dtype)
        # From inside, a breach within rounding must not make the subproblem infeasible.
        low, high = choose(outside, (low, high), (jnp.minimum(low, 0), jnp.maximum(high, 0)))
        step, multipliers = minimax_step(
            jnp.where(outside, 0, (values - values.max()) / rise),
            jnp.where(outside, 0, jacobian * (unit / rise)),
            jnp.where(outside, jnp.eye(x.size, dtype=x.dtype), model.hessian * (unit**2 / rise)),
            matrix,
            jnp.maximum(low / unit, -box),
            jnp.minimum(high / unit, box),
        )
        if self.absolute:
            multipliers = jnp.subtract(*jnp.split(multipliers, 2))
        return unit * step, multipliers

    def _slacks(self, x: Array) -> tuple[Array, Array, Array]:
        """The constraints with rows of unit length, and how far x and each row may move."""
        given = self.constraints or (jnp.zeros((0, x.size)), 0, 0)
        matrix, low, high = (jnp.asarray(part, x.dtype) for part in given)
        norms = jnp.maximum(jnp.linalg.norm(matrix, axis=1), jnp.finfo(x.dtype).tiny ** 0.5)

        def spare(bound: Any, limit: Array) -> Array:
            return jnp.concatenate([jnp.asarray(bound, x.dtype) - x, (limit - matrix @ x) / norms])

        return matrix / norms[:, None], spare(self.lower, low), spare(self.upper, high)

    def _breach(self, x: Array) -> Array:
        """How far x is outside its worst constraint, or 0 if that is only rounding."""
        _, low, high = self._slacks(x)
        breach = jnp.maximum(low, -high).max()
        rounding = jnp.finfo(x.dtype).eps ** 0.58 * (1 + jnp.abs(x).max())
        return jnp.where(breach <= rounding, 0, breach)

    def _largest(self, values: Array) -> Array:
        return (jnp.abs(values) if self.absolute else values).max()

    def _values(self, residuals: Residuals, x: Array) -> Array:
        values = jnp.ravel(residuals(x))
        return (jnp.abs(values) if jnp.iscomplexobj(values) else values).astype(x.dtype)

    def _linearise(self, residuals: Residuals, x: Array) -> tuple[Array, Array]:
        if not self.derivative_free:
            jacobian, values = jax.jacfwd(
                lambda x: (self._values(residuals, x),) * 2, has_aux=True
            )(x)
            return values, jacobian
        values = self._values(residuals, x)
        nudges = jnp.finfo(x.dtype).eps ** 0.5 * (1 + jnp.abs(x))
        nudged = jax.lax.map(lambda nudge: self._values(residuals, x + nudge), jnp.diag(nudges))
        differences = jnp.where(values[None] == -jnp.inf, 0, nudged - values[None])
        return values, (differences / nudges[:, None]).T


def _bfgs(hessian: Array, step: Array, bend: Array) -> Array:
    """The update with Powell's damping, which keeps the matrix positive definite. A matrix of
    zeros first becomes a multiple of the identity."""
    guess = 0.1 * jnp.sqrt((bend @ bend) / (step @ step)) * jnp.eye(step.size, dtype=step.dtype)
    hessian = jnp.where(hessian.any(), hessian, guess)
    pushed = hessian @ step
    modelled, seen = step @ pushed, step @ bend
    share = jnp.where(seen < 0.2 * modelled, 0.8 * modelled / (modelled - seen), 1)
    bend = share * bend + (1 - share) * pushed
    updated = hessian - jnp.outer(pushed, pushed) / modelled + jnp.outer(bend, bend) / (step @ bend)
    return jnp.where(jnp.isfinite(updated).all(), updated, hessian)
