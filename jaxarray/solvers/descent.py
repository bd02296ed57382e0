"""Gradient descent on a smooth maximum of the residuals."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxarray.solvers.driver import Residuals, Solver, State, Status, choose, static
from jaxarray.solvers.implicit import Minimum
from jaxarray.solvers.lbfgs import History


def smooth_maximum(values: Array, sharpness: Array | float) -> Array:
    """log(sum(exp(sharpness * values))) / sharpness, at most log(n) / sharpness too high.

    Args:
        values: n real numbers.
        sharpness: in the inverse of their unit, such as 1/dB.

    Returns:
        A scalar, in the values' unit.

    >>> import jaxarray as ja
    >>> import numpy as np
    >>> round(float(ja.smooth_maximum(np.array([-20.0, -30.0]), 2.0)), 2)
    -20.0
    """
    top = jax.lax.stop_gradient(values.max())
    # The floor keeps the weights clear of subnormal numbers, which are slow.
    return top + jnp.log(jnp.exp(jnp.maximum(sharpness * (values - top), -50)).sum()) / sharpness


class _LineSearch(NamedTuple):
    history: History
    objective: Array
    gradient: Array
    length: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Descent(Solver):
    """Minimises the largest residual (the largest magnitude, if they are complex) by descending
    their smooth maximum. A scalar objective is its own maximum.

    Attributes:
        max_steps: the most steps from one start.
        optimizer: any optax optimiser; by default, L-BFGS with a backtracking line search.
        sharpness: of the smooth maximum, in the inverse of the residuals' unit.
        first_sharpness: where `multistart` begins; it rises to `sharpness` over the rounds.
        tolerance: converged when a step changes the objective by less than this share of it.
        noise: how far the objective may rise in an L-BFGS step that its slopes show to be
            downhill. It carries descent across small jumps in the residuals.
        pairs: the length of the L-BFGS history.

    >>> import jaxarray as ja
    >>> round(float(ja.solve(ja.Descent(), lambda x: (x - 3) ** 2, 0.0).x), 2)
    3.0
    """

    max_steps: int = 400
    optimizer: Any = static(None)
    sharpness: float = 1000.0
    first_sharpness: float = 4.0
    tolerance: float = 1e-10
    noise: float = 0.0
    pairs: int = static(16)

    def rounds(self) -> tuple[Solver, ...]:
        first = min(self.first_sharpness, self.sharpness)
        return tuple(
            dataclasses.replace(
                self,
                sharpness=self.sharpness * (first / self.sharpness) ** (left / 3),
                max_steps=max(self.max_steps >> left, 1),
            )
            for left in (3, 2, 1, 0)
        )

    def init(self, residuals: Residuals, x: Array) -> State:
        if self.optimizer is not None:
            _, value = self._objective(residuals, x)
            return State(x, value, (x, jnp.full_like(value, jnp.inf), self.optimizer.init(x)))
        # The first step evaluates the start, so that the program holds the residuals only once.
        kind = jax.eval_shape(lambda x: self._objective(residuals, x)[0], x).dtype
        unknown = jnp.asarray(jnp.finfo(kind).max, kind)
        history = History.empty(self.pairs, jnp.zeros((), x.dtype), x)
        memory = _LineSearch(history, unknown, jnp.zeros_like(x), jnp.ones((), x.dtype))
        return State(x, unknown, memory, evaluations=0)

    def step(self, residuals: Residuals, state: State) -> State:
        if self.optimizer is None:
            return self._lbfgs_step(residuals, state)
        return self._optax_step(residuals, state)

    def _minimum(self, residuals: Residuals, x: Array) -> Minimum:
        unbounded = jnp.full_like(x, jnp.inf)
        return Minimum(*self._objective(residuals, x), -unbounded, unbounded)

    def _objective(self, residuals: Residuals, x: Array) -> tuple[Array, Array]:
        values = jnp.asarray(residuals(x))
        values = jnp.abs(values) if jnp.iscomplexobj(values) else values
        return smooth_maximum(values, jnp.asarray(self.sharpness, values.dtype)), values.max()

    def _lbfgs_step(self, residuals: Residuals, state: State) -> State:
        history, objective, gradient, length = state.memory
        first = state.evaluations == 0
        move = -length * history.apply(gradient)
        trial = state.x + move
        evaluate = jax.value_and_grad(lambda x: self._objective(residuals, x), has_aux=True)
        (new_objective, value), new_gradient = evaluate(trial)
        steepness = jnp.linalg.norm(new_gradient)
        finite = jnp.isfinite(new_objective) & jnp.isfinite(steepness)
        slope, change = gradient @ move, (new_objective - objective).astype(move.dtype)
        # Hager and Zhang's approximate test, which reads the fall from the slopes.
        sloping = (change <= self.noise) & (new_gradient @ move <= -0.8 * slope)
        accepted = finite & (first | (change <= 1e-4 * slope) | sloping)

        history = history.add(move, new_gradient - gradient, accepted & ~first)
        first_scale = jnp.where(steepness > 0, 0.01 * (1 + jnp.linalg.norm(trial)) / steepness, 0)
        history = history._replace(scale=jnp.where(first, first_scale, history.scale))
        # Back off to the minimum of the parabola; stride out where the slope does not flatten.
        shorter = jnp.where(finite, jnp.clip(slope / (2 * (slope - change)), 0.1, 0.5), 0.1)
        longer = jnp.where(new_gradient @ move < slope, 2 * jnp.maximum(length, 1), 1)
        length = jnp.where(accepted, longer, length * shorter)

        resolution = jnp.maximum(self.tolerance, jnp.finfo(value.dtype).eps / 8)
        settled = ~first & finite & (-slope <= resolution * jnp.abs(objective))
        status = jnp.where(length < 1e-20, Status.STALLED, Status.RUNNING)
        status = jnp.where(settled | (accepted & (steepness == 0)), Status.CONVERGED, status)
        x, value, objective, gradient = choose(
            accepted | first,
            (trial, jnp.where(finite, value, jnp.nan), new_objective, new_gradient),
            (state.x, state.value, objective, gradient),
        )
        memory = _LineSearch(history, objective, gradient, length)
        return State(x, value, memory, status, state.evaluations + 1)

    def _optax_step(self, residuals: Residuals, state: State) -> State:
        import optax  # slow to import, and the default has no need of it

        x, last_objective, optimizer_state = state.memory
        evaluate = jax.value_and_grad(lambda x: self._objective(residuals, x), has_aux=True)
        (objective, value), gradient = evaluate(x)
        move, optimizer_state = optax.with_extra_args_support(self.optimizer).update(
            gradient,
            optimizer_state,
            x,
            value=objective,
            grad=gradient,
            value_fn=lambda x: self._objective(residuals, x)[0],
        )
        # A schedule may begin with steps of zero, which are no sign of convergence.
        stationary = jnp.linalg.norm(gradient) * (1 + jnp.linalg.norm(x))
        change = jnp.abs(objective - last_objective) + stationary**2
        status = jnp.where(
            change <= self.tolerance * jnp.abs(objective), Status.CONVERGED, Status.RUNNING
        )
        status = jnp.where(jnp.isfinite(move).all(), status, Status.STALLED)
        best, value = choose(value < state.value, (x, value), (state.x, state.value))
        memory = (x + move.astype(x.dtype), objective, optimizer_state)
        return State(best, value, memory, status, state.evaluations + 1)
