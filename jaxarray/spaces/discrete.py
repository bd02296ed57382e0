"""Feeds with a few settings: phase shifters, attenuators and switches.

Each has a relaxed form, whose variables move smoothly between the settings, and an `exact` one,
whose variables are all `rounded`, and whose weights are on the settings to the last digit.
"""

import abc
import dataclasses
import math
from typing import Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Int

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree, static
from jaxarray.model.phasor import phasor
from jaxarray.solvers.arrays import ranks
from jaxarray.spaces.feed import Feed, FixedFeed

FeedVariables = dict[str, Array]
"""The variables of a feed, by kind."""

_PAIRED_SHARE = 0.4
"""The share of moves that change two settings. Some gains need two changes that each lose alone."""
_DECIDED = 30.0
"""A switch's variable once it is on, or minus this once it is off."""
_BISECTIONS = 24
"""As many as float32 has bits."""
_MARGIN = 1e-3
"""A start stays this share inside the range of amplitudes, at whose ends the gradient vanishes."""


class DiscreteFeed(Feed):
    """The methods work under `jit` and `vmap`."""

    exact: bool

    @abc.abstractmethod
    def rounded(
        self, variables: FeedVariables, share: Data | float
    ) -> tuple[FeedVariables, FeedVariables]:
        """The variables, with the share of them that are nearest to a setting moved onto it; and
        which those are."""

    @abc.abstractmethod
    def dithered(self, variables: FeedVariables, key: Array) -> FeedVariables:
        """Much the same weights, that round differently."""

    @abc.abstractmethod
    def stepped(
        self,
        variables: FeedVariables,
        slopes: Complex[Array, "sets elements"],
        layout: AntennaArray,
        key: Array,
    ) -> FeedVariables:
        """Rounded variables with one or two settings changed at random, but mostly downhill, for a
        loss that changes by the real part of `slopes` times the change of the weights."""

    @property
    def tapers(self) -> bool:
        return False

    def made_exact(self) -> Self:
        return dataclasses.replace(self, exact=True)  # type: ignore[type-var]


@pytree
class Controls:
    """Which of the settings drives each element. Mirror images may share one, and so may cases."""

    of_element: Int[Data, " elements"]
    first_element: Int[Data, " settings"]
    sets: int = static()

    def spread(self, settings: Array) -> Array:
        return settings[:, self.of_element]

    def pick(self, values: Array) -> Array:
        """From a value for each set and element."""
        return jnp.asarray(values)[: self.sets, self.first_element]

    def total(self, values: Array) -> Array:
        """Over all that each setting drives."""
        values = values if self.sets > 1 else values.sum(axis=0, keepdims=True)
        empty = jnp.zeros((self.sets, len(self.first_element)), values.dtype)
        return empty.at[:, self.of_element].add(values)


@pytree
class SteppedFeed(DiscreteFeed):
    """Phase shifters and attenuators. The variables are each "phase" in radians, and each
    "amplitude" as an angle whose squared sine spans the range.

    Attributes:
        fixed: the steering, where there are no shifters.
        gains: the amplitudes that the settings multiply; 0 for a dead element.
        levels: the attenuator's amplitudes, rising to 1.
        states: the phases in a turn.
        any_level: whether every amplitude between the levels is allowed too.
    """

    fixed: FixedFeed
    gains: Float[Data, "sets elements"]
    shifters: Controls | None
    attenuators: Controls | None
    levels: Float[Data, " levels"]
    states: int = static()
    any_level: bool = static(False)
    exact: bool = static(False)

    def weights(self, variables: FeedVariables, layout: AntennaArray) -> Array:
        weights = self.fixed.weights(None, layout.replace(weights=self.gains))
        if self.shifters is not None:
            turns = variables["phase"] / math.tau
            turns = jnp.round(turns * self.states) / self.states if self.exact else turns
            weights *= self.shifters.spread(phasor(turns))
        if self.attenuators is not None:
            amplitudes = self._amplitudes(variables)
            if self.exact and not self.any_level:
                amplitudes = jnp.asarray(self.levels)[self._nearest_level(amplitudes)[0]]
            weights *= self.attenuators.spread(amplitudes)
        return weights

    def nearest(self, weights: Data, layout: AntennaArray) -> FeedVariables:
        variables = {}
        if self.shifters is not None:
            variables["phase"] = jnp.angle(self.shifters.pick(jnp.asarray(weights)))
        if self.attenuators is not None:
            sizes = jnp.abs(self.attenuators.pick(jnp.asarray(weights)))
            variables["amplitude"] = self._angles(sizes / sizes.max(axis=1, keepdims=True), _MARGIN)
        return variables

    def rounded(
        self, variables: FeedVariables, share: Data | float
    ) -> tuple[FeedVariables, FeedVariables]:
        near, held = (
            dict(variables),
            {name: jnp.zeros(x.shape, bool) for name, x in variables.items()},
        )
        if self.shifters is not None:
            steps = variables["phase"] * (self.states / math.tau)
            near["phase"] = jnp.round(steps) % self.states * (math.tau / self.states)
            held["phase"] = _least(abs(steps - jnp.round(steps)), share)
        if self._has_steps:
            index, miss = self._nearest_level(self._amplitudes(variables))
            near["amplitude"] = self._angles(jnp.asarray(self.levels)[index])
            held["amplitude"] = _least(miss, share)
        return jax.tree.map(jnp.where, held, near, variables), held

    def dithered(self, variables: FeedVariables, key: Array) -> FeedVariables:
        """A common phase changes no level. Noise breaks up the periodic errors that make
        quantisation lobes."""
        variables, (common, *own) = dict(variables), jax.random.split(key, 3)
        turn, strength = jax.random.uniform(common, (2,), jnp.float32)

        def noise(name: str, key: Array) -> Array:
            return strength * jax.random.uniform(key, variables[name].shape, jnp.float32, -0.5, 0.5)

        if self.shifters is not None:
            variables["phase"] += (turn + noise("phase", own[0])) * (math.tau / self.states)
        if self._has_steps:
            variables["amplitude"] += noise("amplitude", own[1]) * (1.5 / len(self.levels))
        return variables

    def stepped(
        self, variables: FeedVariables, slopes: Array, layout: AntennaArray, key: Array
    ) -> FeedVariables:
        pull, moves = slopes * self.weights(variables, layout), []
        for sign in (1, -1):
            if self.shifters is not None:
                angle = sign * math.tau / self.states
                rise = (math.cos(angle) - 1) * pull.real - math.sin(angle) * pull.imag
                moves.append(("phase", variables["phase"] + angle, self.shifters.total(rise)))
            if self._has_steps:
                assert self.attenuators is not None
                levels, (index, _) = (
                    jnp.asarray(self.levels),
                    self._nearest_level(self._amplitudes(variables)),
                )
                top = len(levels) - 1
                level = levels[top - abs(top - abs(index + sign))]  # a step off an end turns back
                rise = self.attenuators.total(pull.real) * (level / levels[index] - 1)
                moves.append(("amplitude", self._angles(level), rise))
        rises = jnp.concatenate([rise.ravel() for _, _, rise in moves])
        (first, second), chance = _downhill(jnp.stack([rises, rises]), key)
        second, variables, start = (
            jnp.where(chance < _PAIRED_SHARE, second, first),
            dict(variables),
            0,
        )
        for name, moved, _ in moves:
            places = start + jnp.arange(moved.size).reshape(moved.shape)
            variables[name] = jnp.where(
                (places == first) | (places == second), moved, variables[name]
            )
            start += moved.size
        return variables

    @property
    def _has_steps(self) -> bool:
        return self.attenuators is not None and not self.any_level

    def _amplitudes(self, variables: FeedVariables) -> Array:
        return jnp.sin(variables["amplitude"]) ** 2 * (1 - self.levels[0]) + self.levels[0]

    def _angles(self, amplitudes: Array, margin: float = 0.0) -> Array:
        share = (amplitudes - self.levels[0]) / (1 - self.levels[0])
        return jnp.arcsin(jnp.sqrt(jnp.clip(share, margin, 1 - margin)))

    def _nearest_level(self, amplitudes: Array) -> tuple[Array, Array]:
        """Its index, and the distance to it as a share of the gap between levels there."""
        levels = jnp.asarray(self.levels)
        method = "compare_all" if len(levels) <= 64 else "scan"
        above = jnp.clip(jnp.searchsorted(levels, amplitudes, method=method), 1, len(levels) - 1)
        place = (amplitudes - levels[above - 1]) / (levels[above] - levels[above - 1])
        return above - (place < 0.5), jnp.minimum(place, 1 - place)


@pytree
class ThinnedFeed(DiscreteFeed):
    """Switches, of which exactly `ones` are on. Relaxed, each passes a share between 0 and 1, and
    the shares add up to that: they are the logistic function of the variables, plus a constant.

    Attributes:
        fixed: the steering.
        gains: 1 for an element that has a switch, and 0 for the others.
        always: 1 for an element that stays on.
    """

    fixed: FixedFeed
    gains: Float[Data, " elements"]
    always: Float[Data, " elements"]
    switches: Controls
    ones: int = static()
    exact: bool = static(False)

    def weights(self, variables: FeedVariables, layout: AntennaArray) -> Array:
        merit = variables["switch"]
        shares = (merit > 0).astype(merit.dtype) if self.exact else jax.vmap(self._shares)(merit)
        return self._steered(layout) * (self.switches.spread(shares) * self.gains + self.always)

    def nearest(self, weights: Data, layout: AntennaArray) -> FeedVariables:
        sizes = self.switches.pick(jnp.abs(weights))
        shares = jnp.clip(sizes / sizes.max(), 0.05, 0.95)
        return {"switch": jnp.log(shares / (1 - shares))}

    def rounded(
        self, variables: FeedVariables, share: Data | float
    ) -> tuple[FeedVariables, FeedVariables]:
        merit = variables["switch"]
        rank, count = jax.vmap(ranks)(-merit), merit.shape[1]
        on, off = rank < share * self.ones - 0.5, count - rank < share * (count - self.ones) + 0.5
        undecided = jnp.clip(self._centred(merit), -_DECIDED / 4, _DECIDED / 4)
        merit = jnp.where(on, _DECIDED, jnp.where(off, -_DECIDED, undecided))
        return {"switch": merit}, {"switch": on | off}

    def dithered(self, variables: FeedVariables, key: Array) -> FeedVariables:
        """With logistic noise at full strength, each share is the chance that its switch is on."""
        merit, (common, own) = (
            jnp.clip(self._centred(variables["switch"]), -4, 4),
            jax.random.split(key),
        )
        strength = jax.random.uniform(common, (), jnp.float32, 0.3, 1.0)
        return {"switch": merit + strength * jax.random.logistic(own, merit.shape, jnp.float32)}

    def stepped(
        self, variables: FeedVariables, slopes: Array, layout: AntennaArray, key: Array
    ) -> FeedVariables:
        merit, chosen = variables["switch"], jnp.zeros((), int)
        if self.switches.sets > 1:
            chosen = jax.random.randint(jax.random.fold_in(key, 1), (), 0, self.switches.sets)
        rise = self.switches.total((slopes * self._steered(layout)).real * self.gains)[chosen]
        on = merit[chosen] > 0
        rises = jnp.where(jnp.stack([~on, on]), jnp.stack([rise, -rise]), jnp.nan)
        return {"switch": merit.at[chosen, _downhill(rises, key)[0]].multiply(-1)}

    def _centred(self, merit: Array) -> Array:
        return merit + jax.vmap(self._shift)(merit)[:, None]

    def _steered(self, layout: AntennaArray) -> Array:
        return self.fixed.weights(None, layout.replace(weights=jnp.ones_like(self.gains)))

    def _shares(self, merit: Array) -> Array:
        shifted = merit + jax.lax.stop_gradient(self._shift(merit))
        # One step of Newton's method carries the derivative of the constant.
        shares = jax.nn.sigmoid(shifted)
        slope = jax.lax.stop_gradient(jnp.sum(shares * (1 - shares))) + 1e-3
        return jax.nn.sigmoid(shifted + (self.ones - shares.sum()) / slope)

    def _shift(self, merit: Array) -> Array:
        """The constant that makes the shares add up."""
        merit = jax.lax.stop_gradient(merit)

        def halve(_: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            shift, step = carry
            return shift + step * jnp.sign(
                self.ones - jax.nn.sigmoid(merit + shift).sum()
            ), step / 2

        first = jnp.zeros((), merit.dtype), abs(merit).max() / 2 + 5
        return jax.lax.fori_loop(0, _BISECTIONS, halve, first)[0]


def _least(values: Array, share: Data | float) -> Array:
    """Whether each is among that share of the smallest."""
    return ranks(values.ravel()).reshape(values.shape) < share * values.size - 0.5


def _downhill(rises: Float[Array, "draws moves"], key: Array) -> tuple[Array, Array]:
    """A move from each row, the likelier the less it rises; NaN is never drawn. How strongly they
    are preferred varies from call to call. Also a spare uniform number."""
    chances = jax.random.uniform(key, (rises.size + 2,), jnp.float32, 1e-7)
    scale = 0.1 * 20 ** chances[0] * jnp.nanstd(rises, axis=1, keepdims=True) + 1e-30
    gumbel = -jnp.log(-jnp.log(chances[2:].reshape(rises.shape)))
    return jnp.nanargmax(gumbel - rises / scale, axis=1), chances[1]
