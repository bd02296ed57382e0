"""Gradual rounding: fix the settings that are nearly decided, and let the rest make up for them."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree

from jaxarray.objective.formulation import Formulation, Variables
from jaxarray.solvers.descent import Descent
from jaxarray.solvers.driver import Residuals, Solver, State
from jaxarray.spaces.discrete import DiscreteFeed


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Rounding(Solver):
    """One stage, for a `Formulation` with a relaxed `DiscreteFeed`: round a share of the settings,
    and descend on the other variables. Those that an earlier stage rounded are the nearest of all,
    so they stay."""

    share: float = 0.0
    sharpness: float = 8.0

    works_on_vectors: ClassVar[bool] = False

    def init(self, residuals: Formulation, x: Variables) -> State:  # type: ignore[override]
        weights, held = discrete_feed(residuals).rounded(x.weights, self.share)
        x = x._replace(weights=weights)
        held = jax.tree.map(jnp.zeros_like, x)._replace(weights=jax.tree.map(_like, held, weights))
        fixed = ravel_pytree(held)[0] > 0
        inner = self._descent.init(_holding(residuals, x, fixed), ravel_pytree(x)[0])
        return State(x, inner.value, (inner.memory, fixed), evaluations=0)

    def step(self, residuals: Formulation, state: State) -> State:  # type: ignore[override]
        (memory, fixed), (vector, restore) = state.memory, ravel_pytree(state.x)
        inner = state._replace(x=vector, memory=memory)
        inner = self._descent.step(_holding(residuals, state.x, fixed), inner)
        return inner._replace(x=restore(inner.x), memory=(inner.memory, fixed))

    @property
    def _descent(self) -> Descent:
        return Descent(sharpness=self.sharpness)


def discrete_feed(formulation: Formulation) -> DiscreteFeed:
    assert isinstance(formulation.feed, DiscreteFeed)
    return formulation.feed


def _holding(formulation: Formulation, like: Variables, fixed: jax.Array) -> Residuals:
    """A variable without a gradient never moves."""
    restore = ravel_pytree(like)[1]
    return lambda x: formulation(restore(jnp.where(fixed, jax.lax.stop_gradient(x), x)))


def _like(mask: jax.Array, other: jax.Array) -> jax.Array:
    return mask.astype(other.dtype)
