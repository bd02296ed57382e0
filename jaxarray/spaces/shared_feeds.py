"""Feeds whose sets of weights have hardware in common."""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, PyTree

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree, static
from jaxarray.spaces.feed import Feed, FreeFeed, steering

TINY = 1e-20


@pytree
class SharedAmplitudes(FreeFeed):
    """One power divider, and phase shifters that are set for each case. `allowed` has a floor or
    fixed amplitudes, so that its variables are polar."""

    def weights(self, variables: dict[str, Array], layout: AntennaArray) -> Array:
        shape = variables["phase"].shape
        each = {name: jnp.broadcast_to(value, shape) for name, value in variables.items()}
        return super().weights(each, layout)

    def nearest(self, weights: Data, layout: AntennaArray) -> dict[str, Array]:
        amplitudes = abs(unit_rows(weights)).mean(axis=0)
        each = super().nearest(amplitudes * jnp.exp(1j * jnp.angle(weights)), layout)
        return {name: value if name == "phase" else value[:1] for name, value in each.items()}


@dataclasses.dataclass(frozen=True, eq=False)
class FeedBehind(Feed):
    """Another feed, with more hardware between it and the elements."""

    inner: Feed

    @property
    def real(self) -> bool:
        return self.inner.real

    @property
    def tapers(self) -> bool:
        return self.inner.tapers

    def moved(self, key: Array, shaken: PyTree, parent: PyTree, layout: AntennaArray) -> PyTree:
        return self.inner.moved(key, shaken, parent, layout)


@pytree
class SteeredFeed(FeedBehind):
    """One set of weights, or one for each case, steered to each case's beam."""

    beams: Float[Data, "sets 3"]
    shared: bool = static()

    def weights(self, variables: PyTree, layout: AntennaArray) -> Array:
        return self.inner.weights(variables, layout) * steering(self.beams, layout.positions)

    def nearest(self, weights: Data, layout: AntennaArray) -> PyTree:
        unsteered = weights * steering(self.beams, layout.positions).conj()
        return self.inner.nearest(common(unsteered) if self.shared else unsteered, layout)


@pytree
class FeedWithDead(FeedBehind):
    """Each case has dead elements of its own."""

    alive: Bool[Data, "sets elements"]
    given: Complex[Data, " elements"]
    """The nominal weights, with none dead."""

    @property
    def is_free(self) -> bool:  # type: ignore[override]
        return self.inner.is_free

    def weights(self, variables: PyTree, layout: AntennaArray) -> Array:
        weights = self.inner.weights(variables, layout.replace(weights=self.given))
        return jnp.where(self.alive, weights, 0)

    def nearest(self, weights: Data, layout: AntennaArray) -> PyTree:
        return self.inner.nearest(weights, layout.replace(weights=self.given))


def unit_rows(weights: Data) -> Array:
    return weights / (jnp.linalg.norm(weights, axis=1, keepdims=True) + TINY)


def common(weights: Data) -> Complex[Array, "1 elements"]:
    """The mean of the sets, each turned into phase with the first. A dead element has no vote."""
    rows = unit_rows(weights)
    turns = jnp.exp(-1j * jnp.angle(jax.vmap(jnp.vdot, (None, 0))(rows[0], rows)))
    votes = jnp.maximum(jnp.sum(rows != 0, axis=0), 1)
    return jnp.sum(turns[:, None] * rows, axis=0, keepdims=True) / votes
