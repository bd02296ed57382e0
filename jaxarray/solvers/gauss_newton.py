"""Gauss-Newton steps with Tikhonov damping: the Levenberg-Marquardt method."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array

from jaxarray.solvers.driver import Residuals, Solver, State, Status, choose, static
from jaxarray.solvers.implicit import Minimum


class _Model(NamedTuple):
    """The residuals, linearised: J'J and J'r, or with QR, R and Q'r."""

    matrix: Array
    vector: Array


class _Memory(NamedTuple):
    best: _Model
    """At the best point."""
    x: Array
    model: _Model
    """At `x`, where the next step starts."""
    uphill: Any
    """The steps taken since the best point."""
    patience: Array
    damping: Array
    growth: Any
    """What the next retreat multiplies the damping by."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class GaussNewton(Solver):
    """Minimises the Euclidean norm of real or complex residuals, which is the solution's value.

    Each step minimises |r + J step|^2 + damping |step|^2, which treats all variables alike: give
    them similar scales. A step that goes uphill is not undone at once, because the next often
    lands far down a curved valley, along which a monotone method would creep.

    Attributes:
        max_steps: the most steps from one start.
        lower, upper: bounds on the variables, taken as one vector.
        damping: the first damping, as a share of the largest diagonal entry of J'J.
        tolerance: converged when a step lowers the squared norm by less than this share of it.
        enough: converged when the norm is this small.
        patience: the most steps past the best point before going back to it with more damping.
        qr: factor J itself. The default, Cholesky on J'J, is faster and keeps half the digits.

    >>> import jaxarray as ja
    >>> round(float(ja.solve(ja.GaussNewton(), lambda x: x**2 - 4, 1.0).x), 2)
    2.0
    """

    lower: Any = -math.inf
    upper: Any = math.inf
    damping: float = 1e-3
    tolerance: float = 1e-8
    enough: float = 0.0
    patience: int = 16
    qr: bool = static(False)

    def init(self, residuals: Residuals, x: Array) -> State:
        x = jnp.clip(x, *self._bounds(x))
        value, model = self._linearise(residuals, x)
        damping = jnp.asarray(self.damping, x.dtype) * self._curvature(model)
        status = jnp.where(value <= self.enough, Status.CONVERGED, Status.RUNNING)
        patience, growth = jnp.asarray(self.patience, jnp.int32), jnp.asarray(4, x.dtype)
        memory = _Memory(model, x, model, jnp.int32(0), patience, damping, growth)
        return State(x, value, memory, status)

    def step(self, residuals: Residuals, state: State) -> State:
        best, x, model, uphill, patience, damping, growth = state.memory
        limits, direct = jnp.finfo(x.dtype), uphill == 0
        damping = jnp.maximum(damping, limits.tiny**0.5)
        move = self._propose(x, model, damping)
        trial = jnp.clip(x + move, *self._bounds(x))
        value, there = self._linearise(residuals, trial)

        gain = (state.value - value) * (state.value + value)
        better = gain > 0  # false for NaN, which is how a failed Cholesky arrives
        quality = gain / jnp.maximum(self._promise(model, trial - x), limits.tiny)
        nielsen = 1 - (2 * jnp.clip(quality, 0, 1) - 1) ** 3
        relieved = damping * jnp.maximum(jnp.where(direct, nielsen, 0), 0.1)
        restored = jnp.where(direct, patience, self.patience)
        advance = _Memory(there, trial, there, 0, restored, relieved, 4)
        wander = _Memory(best, trial, there, uphill + 1, patience, damping, growth)
        shortened = patience - patience // 2
        retreat = _Memory(best, state.x, best, 0, shortened, damping * growth, 2 * growth)
        may_wander = (uphill < patience) & jnp.isfinite(value)
        memory = choose(better, advance, choose(may_wander, wander, retreat))

        little = jnp.maximum(self.tolerance, 4 * limits.eps) * state.value**2
        promise = self._promise(model, move)
        held_back = better & (4 * damping * (move @ move) > promise)
        settled = (abs(gain) <= little) & (promise <= little) & ~held_back
        stuck = (abs(move).max() <= limits.eps * abs(x).max()) & jnp.isfinite(value)
        x, value = choose(better, (trial, value), (state.x, state.value))
        converged = (direct & (settled | stuck)) | (value <= self.enough)
        status = jnp.where(growth > 2.0**24, Status.STALLED, Status.RUNNING)
        status = jnp.where(converged, Status.CONVERGED, status)
        return State(x, value, memory, status, state.evaluations + 1)

    def _minimum(self, residuals: Residuals, x: Array) -> Minimum:
        square = jnp.sum(_real_vector(residuals(x), x.dtype) ** 2)
        # The norm of an exact fit has no derivative; it counts as staying at zero.
        norm = jnp.where(square > 0, jnp.sqrt(jnp.where(square > 0, square, 1)), 0)
        return Minimum(square / 2, norm, *self._bounds(x))

    def _bounds(self, x: Array) -> tuple[Array, Array]:
        return jnp.asarray(self.lower, x.dtype), jnp.asarray(self.upper, x.dtype)

    def _linearise(self, residuals: Residuals, x: Array) -> tuple[Array, _Model]:
        """The norm, NaN if a derivative is not finite; and the model."""

        def along(tangent: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda x: _real_vector(residuals(x), x.dtype), (x,), (tangent,))

        values, rows = jax.vmap(along, out_axes=(None, 0))(jnp.eye(x.size, dtype=x.dtype))
        if self.qr:
            factor = jnp.linalg.qr(jnp.vstack([rows, values]).T, mode="r")
            model = _Model(factor[:, :-1], factor[:, -1])
        else:
            model = _Model(rows @ rows.T, rows @ values)
        finite = jnp.isfinite(self._curvature(model))
        return jnp.where(finite, jnp.linalg.norm(values), jnp.nan), model

    def _propose(self, x: Array, model: _Model, damping: Array) -> Array:
        """The damped step in the variables that no bound holds back."""
        lower, upper = self._bounds(x)
        gradient = model.vector @ model.matrix if self.qr else model.vector
        free = ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))
        identity = jnp.eye(x.size, dtype=x.dtype)
        if self.qr:
            top = jnp.column_stack([jnp.where(free[None], model.matrix, 0), model.vector])
            bottom = jnp.pad(jnp.sqrt(damping) * identity, ((0, 0), (0, 1)))
            factor = jnp.linalg.qr(jnp.vstack([top, bottom]), mode="r")[: x.size]
            return -solve_triangular(factor[:, :-1], factor[:, -1])
        matrix = jnp.where(free[:, None] & free[None], model.matrix, 0) + damping * identity
        factor = jnp.linalg.cholesky(matrix, symmetrize_input=False)
        return -cho_solve((factor, True), jnp.where(free, gradient, 0))

    def _promise(self, model: _Model, move: Array) -> Array:
        """How much the model says that a move lowers the squared norm."""
        image = model.matrix @ move
        return -(image if self.qr else move) @ (2 * model.vector + image)

    def _curvature(self, model: _Model) -> Array:
        """The largest diagonal entry of J'J."""
        return ((model.matrix**2).sum(axis=0) if self.qr else jnp.diag(model.matrix)).max()


def _real_vector(residuals: Any, dtype: Any) -> Array:
    parts = []
    for leaf in jax.tree.leaves(residuals):
        parts += [leaf.real, leaf.imag] if jnp.iscomplexobj(leaf) else [leaf]
    return jnp.concatenate([jnp.ravel(part) for part in parts], dtype=dtype)
