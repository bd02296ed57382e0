"""Atluri's two-step iteration (1988), as a solver. Equation numbers are the thesis's."""

import dataclasses
import math
from typing import Any, ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array

from jaxarray.measure.fit import OfDirection
from jaxarray.model.bessel import bessel_j
from jaxarray.model.directions import direction
from jaxarray.solvers.driver import Solver, State, Status, choose, static
from jaxarray.spaces.line import LineSpace

Test = Literal["linear", "nonlinear", "final"]
TESTS: tuple[Test, ...] = ("linear", "nonlinear", "final")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class CosineSeries:
    """A pattern as the coefficients of cos(m axis_angle), for m = 0 to M1.

    Attributes:
        coefficients: M1 + 1 numbers, real or complex.

    >>> import jaxarray as ja
    >>> series = ja.papers.CosineSeries.of(lambda directions: directions[..., 0], terms=2, rows=3)
    >>> abs(series.coefficients).round(3).tolist()
    [0.0, 1.0, 0.0, 0.0]
    """

    coefficients: Any

    @classmethod
    def of(cls, field: OfDirection, terms: int, rows: int) -> "CosineSeries":
        """The series up to order `terms` (M), with zeros up to order `rows` (M1).

        Args:
            field: the complex field, as a function of unit vectors (..., 3).
            terms, rows: M and M1.

        Returns:
            The series.
        """
        count = max(8192, 2 * terms)
        angles = (np.arange(count) + 0.5) * np.pi / count
        values = np.nan_to_num(field(direction(axis_angle=np.degrees(angles))))
        series = np.cos(np.outer(np.arange(terms + 1), angles)) @ values * 2 / count
        return cls(np.r_[series[0] / 2, series[1:], np.zeros(rows - terms)])

    def __call__(self, line: "Line") -> Array:
        """What the line leaves of the coefficients."""
        return self.coefficients - self.matrix(line.positions) @ line.weights

    def matrix(self, positions: Array) -> Array:
        """K of (3.17), with j for -j, because the thesis has exp(-j w t)."""
        order = np.arange(len(self.coefficients))
        factors = np.where(order, 2, 1) * np.array([1, 1j, -1, -1j])[order % 4]
        bessel = bessel_j(math.tau * positions, len(order), limit=2.0 * len(order) + 32).T
        return bessel * jnp.asarray(factors[:, None], jnp.result_type(bessel, 1j))


class Line(NamedTuple):
    """The solver's variables. A start's weights are not used.

    Attributes:
        positions: along x, in wavelengths.
        weights: complex.

    >>> import jaxarray as ja
    >>> import numpy as np
    >>> start = ja.papers.Line(np.array([-0.25, 0.25]), np.zeros(2, complex))
    """

    positions: Any
    weights: Any


class _Memory(NamedTuple):
    iteration: Array
    failures: Any
    """The tests failed in this iteration, each of which has raised beta tenfold."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Atluri(Solver):
    """Alternates between the weights and a linearised step of the positions. It solves a
    `CosineSeries` from a `Line`, and its value is the thesis's final residual over the norm of the
    coefficients. The first iteration finds only weights.

    Attributes:
        max_steps: the most steps, those of failed tests included.
        iterations: how many to make. A failed test costs a further step within one.
        alpha: the Tikhonov parameter of the weights, in (3.21).
        beta: the first that a position step tries, as a share of its largest curvature.
        factor: the longest step of the positions, in wavelengths.
        max_current_ratio: the superdirectivity test, which raises alpha until the largest current
            is at most this many times the smallest, or else to where the ratio is least.
        spacing: limits in wavelengths that each step is moved back inside. The thesis has none.
        norm: how a step's length is measured (switch 1).
        long_step: what is done with one that is too long (switches 2 and 3).
        regularise_after: the tests whose failure raises beta; others are ignored (4 to 6).
        control: whether each iteration starts with the factor test and no beta, or with beta and
            no factor test (switch 7).

    >>> import jaxarray as ja
    >>> import numpy as np
    >>> pair = lambda directions: 2 * np.cos(np.pi * 0.6 * directions[..., 0])
    >>> series = ja.papers.CosineSeries.of(pair, terms=10, rows=12)
    >>> start = ja.papers.Line(np.array([-0.25, 0.25]), np.zeros(2, complex))
    >>> solution = ja.solve(ja.papers.Atluri(iterations=20), series, start)
    >>> [round(float(x), 2) for x in solution.x.positions]
    [-0.3, 0.3]
    """

    max_steps: int = 100_000
    iterations: int = 100
    alpha: float = 0.0
    beta: float = 1e-4
    factor: float = 0.25
    max_current_ratio: float | None = None
    spacing: LineSpace | None = None
    norm: Literal["l1", "l2"] = static("l2")
    long_step: Literal["regularise", "scale", "clip"] = static("regularise")
    regularise_after: tuple[Test, ...] = static(TESTS)
    control: Literal["factor", "beta"] = static("factor")

    works_on_vectors: ClassVar[bool] = False

    def rounds(self) -> tuple[Solver, ...]:
        return (self,)

    def init(self, residuals: Any, x: Line) -> State:
        weights, value = self._excite(residuals.matrix(x.positions), residuals.coefficients)
        status = jnp.where(self.iterations > 1, Status.RUNNING, Status.STEP_LIMIT)
        return State(Line(x.positions, weights), value, _Memory(*jnp.int32([1, 0])), status)

    def step(self, residuals: Any, state: State) -> State:
        (positions, weights), (iteration, failures) = state.x, state.memory
        wanted = residuals.coefficients
        _, slopes = jax.jvp(residuals.matrix, (positions,), (jnp.ones_like(positions),))
        slopes, misfit = slopes * weights[None], residuals(state.x)
        move, short = self._move(slopes, misfit, failures)
        moved = positions + move
        if self.spacing is not None:
            moved = self.spacing.positions(self.spacing.variables(moved))
        new_matrix = residuals.matrix(moved)
        new_weights, value = self._excite(new_matrix, wanted)

        size = jnp.linalg.norm(wanted)
        reached = {
            "linear": jnp.linalg.norm(misfit - slopes @ (moved - positions + 0j)) / size,
            "nonlinear": jnp.linalg.norm(wanted - new_matrix @ weights) / size,
            "final": value,
        }
        passed = short & jnp.isfinite(value)
        for test in self.regularise_after:
            passed &= reached[test] < state.value
        x, value, memory = choose(
            passed,
            (Line(moved, new_weights), value, _Memory(iteration + 1, 0)),
            (state.x, state.value, _Memory(iteration, failures + 1)),
        )
        status = jnp.where(memory.failures > 16, Status.STALLED, Status.RUNNING)
        status = jnp.where(memory.iteration >= self.iterations, Status.STEP_LIMIT, status)
        return State(x, value, memory, status, state.evaluations + 1)

    def _move(self, slopes: Array, misfit: Array, failures: Array) -> tuple[Array, Array]:
        """The step of (3.25), which must be real; and whether it passes the factor test."""
        if self.spacing is not None and self.spacing.fixed_ends:
            slopes = slopes.at[:, jnp.array([0, -1])].set(0)
        slopes, misfit = (jnp.concatenate([part.real, part.imag]) for part in (slopes, misfit))
        raises = (failures + (self.control == "beta")).astype(misfit.dtype)
        beta = jnp.where(raises > 0, self.beta * 10 ** (raises - 1), 0)
        move = _regularised(slopes, misfit, beta * (slopes**2).sum(axis=0).max())
        length = jnp.linalg.norm(move, 1 if self.norm == "l1" else 2)
        short = (length < self.factor) | (self.control == "beta")
        if self.long_step == "regularise":
            return move, short
        clipped = jnp.clip(move, -self.factor, self.factor)
        shortened = move * self.factor / length if self.long_step == "scale" else clipped
        return jnp.where(short, move, shortened), jnp.bool_(True)

    def _excite(self, matrix: Array, wanted: Array) -> tuple[Array, Array]:
        """The weights of (3.21), and the residual that they leave."""
        if self.max_current_ratio is None:
            weights = _regularised(matrix, wanted, self.alpha)
        else:
            ladder = jnp.asarray(np.r_[0, np.logspace(-10, 0, 11)], matrix.real.dtype)
            tries = jax.vmap(lambda more: _regularised(matrix, wanted, self.alpha + more))(ladder)
            ratios = abs(tries).max(axis=1) / abs(tries).min(axis=1)
            weights = tries[jnp.maximum(ratios, self.max_current_ratio).argmin()]
        return weights, jnp.linalg.norm(wanted - matrix @ weights) / jnp.linalg.norm(wanted)


def _regularised(matrix: Array, side: Array, tikhonov: Any) -> Array:
    """Minimises |matrix x - side|^2 + tikhonov |x|^2 by QR. A trace of the second term is always
    there, so that elements may merge."""
    count, limits = matrix.shape[1], jnp.finfo(matrix.dtype)
    trace = limits.eps * (abs(matrix) ** 2).sum(axis=0).max() + limits.tiny**0.5
    ridge = jnp.sqrt(tikhonov + trace) * jnp.eye(count, count + 1)
    stacked = jnp.vstack([jnp.column_stack([matrix, side]), ridge], dtype=matrix.dtype)
    factor = jnp.linalg.qr(stacked, mode="r")[:count]
    return solve_triangular(factor[:, :-1], factor[:, -1])


@jax.jit(static_argnums=3)
def residual_curve(solver: Atluri, series: CosineSeries, start: Line, steps: int) -> Any:
    """The iteration number and the residual after each of the solver's first `steps` steps."""

    def advance(state: State, _: None) -> tuple[State, tuple[Array, Array]]:
        return solver.step(series, state), (state.memory.iteration, state.value)

    first = solver.init(series, start)._replace(evaluations=jnp.int32(1))
    return jax.lax.scan(advance, first, length=steps)[1]
