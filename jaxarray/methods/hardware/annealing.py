"""Simulated annealing of a feed's settings, for any terms.

A step changes one or two settings, drawn mostly from those that the gradient favours (as in
Grathwohl and others, 2021), and costs one evaluation. Each term counts by a smooth maximum whose
sharpness follows the size of a typical step's effect on it, so nothing is tuned to a unit.
"""

import dataclasses
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxarray.methods.hardware.rounding import discrete_feed
from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree
from jaxarray.objective.formulation import Formulation, Variables
from jaxarray.solvers.descent import smooth_maximum
from jaxarray.solvers.driver import Solver, State, choose
from jaxarray.spaces.discrete import FeedVariables
from jaxarray.spaces.feed import Feed

BROKEN = 1000.0
"""A design that breaks a hard limit has this value, plus its excess in dB."""

_SHARPNESS = 1.0
"""A term's sharpness is this over the typical change of its highest losses in one step."""
_MEMORY = 50
"""The steps over which typical sizes are averaged."""
_COOLING = 0.05
"""The last temperature over the first."""


class Walker(NamedTuple):
    """A start, and an answer: variables, and the random key of their walk."""

    x: Variables
    key: Data


class _Point(NamedTuple):
    weights: FeedVariables
    losses: list[Array]
    slopes: Array


class _Memory(NamedTuple):
    at: _Point
    changes: Array
    """For each term, the typical change of its highest losses."""
    rise: Array
    """The typical change of the objective."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class FeedAnnealing(Solver):
    """For a `Formulation` with an exact `DiscreteFeed`. Other variables stay as they are.

    Attributes:
        heat: the first temperature, over the typical change of the objective.
    """

    max_steps: int = 1000
    heat: float = 0.3

    works_on_vectors: ClassVar[bool] = False

    def init(self, residuals: Formulation, x: Walker) -> State:  # type: ignore[override]
        weights, _ = discrete_feed(residuals).rounded(x.x.weights, 1.0)
        start = x.x._replace(weights=weights)
        # The first step evaluates the start, so that the program holds the terms only once.
        parts = jax.eval_shape(lambda: _parts(residuals, start))
        losses = jax.eval_shape(lambda parts: _losses(residuals, start, parts), parts)
        at = _Point(weights, jax.tree.map(jnp.zeros_like, losses), jnp.zeros_like(parts))
        memory = _Memory(at, jnp.ones(len(losses), parts.dtype), jnp.zeros((), parts.dtype))
        unknown = jnp.asarray(jnp.finfo(parts.dtype).max, parts.dtype)
        return State(Walker(start, x.key), unknown, memory, evaluations=0)

    def step(self, residuals: Formulation, state: State) -> State:  # type: ignore[override]
        (best, key), (at, changes, rise), now = (
            state.x,
            state.memory,
            jnp.asarray(state.evaluations),
        )
        layout, first = residuals.space.layout(best.positions, residuals.nominal), now == 0
        for_move, for_luck = jax.random.split(jax.random.fold_in(key, now))
        slopes = jax.lax.complex(at.slopes[0], -at.slopes[1])
        moved = discrete_feed(residuals).stepped(at.weights, slopes, layout, for_move)
        trial = best._replace(weights=choose(first, at.weights, moved))
        sharpness = _SHARPNESS / changes

        def objective(parts: Array) -> tuple[Array, list[Array]]:
            losses = _losses(residuals, trial, parts)
            return _smooth(losses, sharpness, residuals.penalty), losses

        (new, losses), gradient = jax.value_and_grad(objective, has_aux=True)(
            _parts(residuals, trial)
        )
        change = new - _smooth(at.losses, sharpness, residuals.penalty)
        temperature = self.heat * rise * _COOLING ** (now / self.max_steps)
        luck = -jnp.log(jax.random.uniform(for_luck, (), jnp.float32, 1e-9))
        accepted = first | (change < temperature * luck)

        seen = jnp.stack(list(map(_typical_change, at.losses, losses, sharpness)))
        rate = jnp.where(first | ~jnp.isfinite(change), 0, 1 / jnp.minimum(now, _MEMORY)).astype(
            rise.dtype
        )
        changes, rise = (
            jnp.where(rate > 0, mean + rate * (size - mean), mean)
            for mean, size in ((changes, seen), (rise, abs(change)))
        )
        at = choose(accepted, _Point(trial.weights, losses, jnp.nan_to_num(gradient)), at)
        excess = jnp.max(jnp.array([0, *(part.max() for part in losses[1:])], new.dtype))
        value = jnp.where(excess > 0, BROKEN + excess, losses[0].max())
        best, value = choose(value < state.value, (trial, value), (best, state.value))
        return State(Walker(best, key), value, _Memory(at, changes, rise), evaluations=now + 1)


@pytree
class _GivenWeights(Feed):
    """Its variables are the weights' real and imaginary parts."""

    def weights(self, variables: Array, layout: AntennaArray) -> Array:
        return jax.lax.complex(*variables)

    def nearest(self, weights: Data, layout: AntennaArray) -> Array:
        return jnp.stack([weights.real, weights.imag])


def _parts(formulation: Formulation, x: Variables) -> Array:
    weights = formulation.drive(x).weights
    return jnp.stack([weights.real, weights.imag])


def _losses(formulation: Formulation, x: Variables, parts: Array) -> list[Array]:
    """The goal's, and then the excesses of each limit."""
    given = dataclasses.replace(formulation, feed=_GivenWeights())
    losses = given.losses(given.completed(x.positions, parts)._replace(goal=None))
    return [part for part in losses[:-1] if part.size]


def _smooth(losses: list[Array], sharpness: Array, penalty: float) -> Array:
    goal, *limits = map(smooth_maximum, losses, sharpness)
    return goal + penalty * sum(
        jax.nn.softplus(sharp * excess) / sharp
        for excess, sharp in zip(limits, sharpness[1:], strict=True)
    )


def _typical_change(before: Array, after: Array, sharpness: Array) -> Array:
    """Of the losses that count in the smooth maximum. One that falls into a null counts little."""
    shares = jax.nn.softmax(jnp.maximum(sharpness * (before - before.max()), -50))
    return jnp.clip(shares @ jnp.minimum(abs(after - before), 6), 1e-5)
