"""Alternating projections between two sets, under a demand that tightens whenever they meet."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxarray.solvers.driver import Solver, State, Status, choose, static

MISSED = 1e4
"""Added to the value of a point that misses the sets, to rank it after any that meets them."""


class Sets(Protocol):
    """The allowed points, and the points whose image is wanted."""

    def allow(self, x: Array) -> Array:
        """The projection onto the allowed points."""

    def pull(self, x: Array) -> Array:
        """The step from x to the back projection of the nearest wanted image."""

    def error(self, x: Array) -> Array:
        """How far the image of x is from being wanted."""


class Demands(Protocol):
    """A family of `Sets`, one for each demand on a figure. This is the solver's `residuals`."""

    def pose(self, x: Array, demand: Array) -> Sets:
        """The sets whose common points have a figure of at most `demand`, as seen from x."""

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The figure of x, and the excess by which it misses: none, if zero or less."""


class _Memory(NamedTuple):
    x: Array
    last: Array
    demand: Array
    stride: Array
    waited: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Projection(Solver):
    """A step is one outer loop: it poses the sets, and alternates between them `inner` times.

    The demand is the best figure less a stride, which grows when the demand is met and shrinks
    when `patience` steps fail to meet it. With no stride, the solver stops at the first point that
    meets the sets. A solution's `evaluations` count the alternations.

    Attributes:
        max_steps: the most outer loops.
        inner: the alternations in each.
        stride, tolerance: the first stride, and the one at which the solver stops, in the figure's
            unit.
        patience: the failed steps after which the stride shrinks.
        relaxation: whether each step's length is searched for.
        momentum: whether each step is also tried on top of the last.

    >>> import jaxarray as ja
    >>> solver = ja.papers.Projection(inner=20, stride=0.5)
    >>> solution = ja.solve(solver, my_sets, weights)  # doctest: +SKIP
    """

    max_steps: int = 200
    inner: int = 10
    stride: float = 1.0
    tolerance: float = 0.005
    """The stride at which the solver stops."""
    patience: int = 6
    relaxation: bool = static(True)
    """Whether each step's length is searched for."""
    momentum: bool = static(True)
    """Whether each step is also tried on top of the last, which speeds it along a narrow gap."""

    works_on_vectors: ClassVar[bool] = False

    def init(self, residuals: Any, x: Array) -> State:
        figure, value = _judged(residuals, x)
        stride = jnp.asarray(self.stride, value.dtype)
        return State(
            x, value, _Memory(x, 0 * x, figure - stride, stride, jnp.int32(0)), evaluations=0
        )

    def step(self, residuals: Any, state: State) -> State:
        x, last, demand, stride, waited = state.memory
        sets = residuals.pose(x, demand)
        x, last = jax.lax.fori_loop(
            0, self.inner, lambda _, both: self.alternate(sets, *both), (sets.allow(x), last)
        )
        _, value = _judged(residuals, x)
        best, least = choose(value < state.value, (x, value), (state.x, state.value))

        # Projections reach a set only in the limit, so most of the stride counts as all of it.
        met, found = least <= demand + stride / 2, least < MISSED / 2
        late = ~met & (waited + 1 >= self.patience)
        stride = jnp.where(met, 1.5 * stride, jnp.where(late & found, stride / 3, stride))
        demand = jnp.where(met | late, jnp.where(found, least - stride, demand + stride), demand)
        memory = _Memory(x, last, demand, stride, jnp.where(met | late, 0, waited + 1))
        status = jnp.where(found & (stride < self.tolerance), Status.CONVERGED, Status.RUNNING)
        return State(best, least, memory, status, state.evaluations + self.inner)

    def alternate(self, sets: Sets, x: Array, last: Array) -> tuple[Array, Array]:
        """One pass through both sets, after the step `last`: the new point, and its step."""
        pull = sets.pull(x)
        steps = pull[None]
        if self.relaxation:
            steps = 2 ** jnp.arange(-1, 7, dtype=x.real.dtype)[:, None] * pull
        if self.momentum:
            steps = jnp.concatenate([steps, steps + last])
        trials = jax.vmap(sets.allow)(x + steps)
        chosen = trials[jnp.argmin(jax.vmap(sets.error)(trials)) if len(steps) > 1 else 0]
        return chosen, chosen - x


def _judged(demands: Demands, x: Array) -> tuple[Array, Array]:
    figure, excess = demands(x)
    return figure, jnp.where(excess <= 0, figure, MISSED + excess)
