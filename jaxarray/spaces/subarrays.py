"""A feed with one complex factor for each subarray, whose members may be variables too."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Int, PyTree

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.elements.pattern import pytree, static
from jaxarray.spaces.feed import FreeFeed, steering
from jaxarray.spaces.shared_feeds import TINY, FeedBehind, common, unit_rows

_CLUSTERING_STEPS = 4
_NEIGHBOURS = 3.0
"""An element that changes its subarray joins that of one of about this many nearest."""
_ANY_SUBARRAY, _MIRRORED = 0.15, 0.6
"""The chances that it joins any instead, and that its mirror image makes the mirrored change."""
_CHANGE_CHANCES = (0.9, 0.35, 0.1)
"""Of a first, a second and a third change in one move."""


@pytree
class SubarrayFeed(FeedBehind):
    """weight[set, n] = taper[n] * factor[set, subarray of n]. `inner` gives the factors.

    Attributes:
        members: each element's subarray, from 0; None if the search chooses.
        taper: the network within the subarrays, if it is free; otherwise the nominal weights.
        anchor: with a free taper, the set whose factors are all 1, and which `inner` leaves out.
        floor: the least amplitude of an element, where the most is 1. The factors' amplitudes,
            from 0 to 1, then span the range that this leaves each subarray.
        beams: if the factors are shared, each set is steered to one by the subarrays' centres.
    """

    members: Int[Data, " elements"] | None
    taper: FreeFeed | None
    floor: float | Array | None
    beams: Float[Data, "sets 3"] | None
    count: int = static()
    anchor: int = static(0)

    def weights(self, variables: dict[str, PyTree], layout: AntennaArray) -> Array:
        members, taper = self._members(variables), self._taper(variables, layout)
        factors = self.inner.weights(variables["factors"], layout)[:, members]
        if self.floor is not None:
            low, high = (end[members] for end in self._range(taper, members))
            factors *= low / abs(factors) + (high - low)
        if self.beams is not None:
            factors *= steering(self.beams, self._centres(layout, members))
        weights = taper * factors
        return jnp.insert(weights, self.anchor, taper, axis=0) if self.taper else weights

    def nearest(self, weights: Data, layout: AntennaArray) -> dict[str, PyTree]:
        weights = weights / jnp.abs(weights).max(axis=1, keepdims=True)
        variables: dict[str, PyTree] = {}
        if self.taper:
            anchor = weights[self.anchor, None]
            variables["taper"] = self.taper.nearest(anchor, layout)
            weights = jnp.delete(weights, self.anchor, axis=0)
        taper = self._taper(variables, layout)
        if self.members is None:
            variables["members"] = self._clusters(weights, taper).astype(taper.real.dtype)
        members = self._members(variables)
        if self.beams is not None:
            weights = common(weights * steering(self.beams, self._centres(layout, members)).conj())
        factors = self._fitted(weights, taper, members)
        if self.floor is not None:
            low, high = self._range(taper, members)
            share = jnp.clip((abs(factors) - low) / jnp.maximum(high - low, 1e-6), 1e-3, 1)
            factors = share * jnp.exp(1j * jnp.angle(factors))
        return variables | {"factors": self.inner.nearest(factors, layout)}

    def moved(
        self, key: Array, shaken: dict[str, PyTree], parent: dict[str, PyTree], layout: AntennaArray
    ) -> dict[str, PyTree]:
        """A few elements change their subarrays."""
        if self.members is not None:
            return shaken
        points = layout.positions - layout.positions.mean(axis=0)

        def nearest_first(point: Array) -> Array:
            return jnp.argsort(jnp.sum((points - point) ** 2, axis=1))

        def change(members: Array, drawn: tuple[Array, Array]) -> tuple[Array, None]:
            chance, (happens, which, near, anywhere, target, mirrored) = drawn
            element = (which * len(members)).astype(int)
            rank = 1 - _NEIGHBOURS / 2 * jnp.log1p(-near)
            donor = nearest_first(points[element])[rank.astype(int) % len(members)]
            pairs = jnp.array([element, donor])
            pairs = jnp.stack([pairs, jax.vmap(nearest_first)(-points[pairs])[:, 0]])
            pairs = jnp.where(mirrored < _MIRRORED, pairs, pairs[0])
            joined = jnp.where(
                anywhere < _ANY_SUBARRAY, jnp.floor(target * self.count), members[pairs[:, 1]]
            )
            return jnp.where(happens < chance, members.at[pairs[:, 0]].set(joined), members), None

        points, chances = jnp.asarray(points), jnp.array(_CHANGE_CHANCES)
        drawn = jax.random.uniform(key, (len(chances), 6), parent["members"].dtype)
        return shaken | {"members": jax.lax.scan(change, parent["members"], (chances, drawn))[0]}

    def _members(self, variables: dict[str, PyTree]) -> Array:
        if self.members is not None:
            return jnp.asarray(self.members)
        return jnp.clip(jnp.round(variables["members"]), 0, self.count - 1).astype(int)

    def _taper(self, variables: dict[str, PyTree], layout: AntennaArray) -> Array:
        if self.taper:
            return self.taper.weights(variables["taper"], layout)[0]
        return jnp.asarray(layout.weights) / abs(layout.weights).max()

    def _range(self, taper: Array, members: Array) -> tuple[Array, Array]:
        """Of each factor's amplitude. Dead elements do not count."""
        assert self.floor is not None
        size = abs(jnp.where(taper == 0, 1, taper))
        least = jnp.ones(self.count, size.dtype).at[members].min(size)
        most = least.at[members].max(jnp.where(taper == 0, 0, size))
        return self.floor / least, 1 / most

    def _centres(self, layout: AntennaArray, members: Array) -> Float[Array, "elements 3"]:
        sums = jax.ops.segment_sum(jnp.asarray(layout.positions), members, self.count)
        return sums[members] / jnp.bincount(members, length=self.count)[members, None]

    def _fitted(self, weights: Data, taper: Array, members: Array) -> Complex[Array, "sets count"]:
        """The factors that come nearest, in least squares."""
        sums = jax.ops.segment_sum((weights * taper.conj()).T, members, self.count).T
        return sums / (jax.ops.segment_sum(abs(taper) ** 2, members, self.count) + TINY)

    def _clusters(self, weights: Data, taper: Array) -> Int[Array, " elements"]:
        """K-means on the factors that each element would like, from the furthest points."""
        weights = unit_rows(weights)

        def misses(factors: Array) -> Array:
            return jnp.sum(abs(weights - taper * factors[:, None]) ** 2, axis=0)

        def furthest(missed: Array, _: None) -> tuple[Array, Array]:
            n = jnp.argmax(jnp.where(taper == 0, -1, missed))
            own = misses(weights[:, n] / taper[n])
            return jnp.minimum(missed, own), own

        def step(_: int, members: Array) -> Array:
            return jax.vmap(misses, 1)(self._fitted(weights, taper, members)).argmin(axis=0)

        first = jnp.sum(abs(weights) ** 2, axis=0) + 1
        members = jax.lax.scan(furthest, first, length=self.count)[1].argmin(axis=0)
        return jax.lax.fori_loop(0, _CLUSTERING_STEPS, step, members)
