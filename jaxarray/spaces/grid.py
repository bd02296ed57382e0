"""Positions on a manufacturing grid."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxarray.model.array import AntennaArray, Data
from jaxarray.solvers.arrays import namespace
from jaxarray.spaces.outline import OutlineSpace, PlanarSpace

_AROUND = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [1, -1], [-1, 1], [-1, -1]])
_ALONG = np.array([[0, 0], [1, 0], [-1, 0], [2, 0], [-2, 0]])
NEAR_HOPS = len(_AROUND)
"""The most neighbouring nodes that `GridSpace.hops` gives, with the variable's own."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class GridSpace(PlanarSpace):
    """The layouts of another space whose points are at `offset` plus multiples of `pitch`. They
    have no gradient, so a search hops from node to node.

    Attributes:
        nodes: those in the aperture, or a sample of them, in a random order.
        rows: the elements that each variable places, among those of all the sets.
        member: the set of each of those elements.
    """

    relaxed: PlanarSpace
    pitch: float
    offset: Float[Data, " 2"]
    nodes: Float[Data, "nodes 2"]
    rows: Int[Data, "size sectors"]
    member: Int[Data, " elements"]

    slack: ClassVar[float] = 1e-7
    """In pitches: a rule that is broken by less is kept. Only float64 can tell."""

    @classmethod
    def of(
        cls, relaxed: PlanarSpace, pitch: float, offset: np.ndarray, nodes: np.ndarray
    ) -> "GridSpace":
        rows, member = [], np.zeros(0, int)
        for index, each in enumerate(relaxed.sets):
            moving = np.flatnonzero(each.turn.any(axis=1))
            ordered = moving[np.argsort(each.source[moving], kind="stable")]
            rows.append(len(member) + ordered.reshape(each.size, -1))
            member = np.r_[member, np.full(each.elements, index)]
        nodes = np.random.default_rng(0).permutation(nodes)
        return cls(relaxed, pitch, offset, nodes, np.concatenate(rows), member)

    @property
    def sets(self) -> tuple[OutlineSpace, ...]:
        return self.relaxed.sets

    def snapped(self, variables: Data) -> Data:
        """The nearest nodes."""
        steps = (variables - self.offset[None]) / self.pitch
        return self.offset[None] + self.pitch * namespace(steps).floor(steps + 0.5)

    def points(self, variables: Data) -> Float[Array, "elements 2"]:
        """Those of every set, one set after the other."""
        return jnp.concatenate([each.points(own) for each, own in self.split(variables)])

    def layout(self, variables: Data, nominal: AntennaArray) -> AntennaArray:
        return self.relaxed.layout(self.snapped(variables), nominal)

    def breaches(self, variables: Data) -> Array:
        return self.relaxed.breaches(self.snapped(variables))

    def nearest(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        variables, order = self.relaxed.nearest(positions)
        # A set that was centred may lie midway between nodes; all of it must round one way.
        return np.asarray(self.snapped(variables - 1e-6 * self.pitch)), order

    def draw(self, key: Array, taper: float) -> Array:
        return jnp.asarray(self.snapped(self.relaxed.draw(key, taper)), jnp.float32)

    def settled(self, variables: np.ndarray) -> np.ndarray:
        return np.asarray(self.snapped(variables))

    def hops(self, variables: Array, index: Array, choice: Array, far: int) -> Array:
        """Nodes for one variable: its own first, then those around it, and `far` others, which a
        `choice` from 0 to 1 picks."""
        steps = jnp.asarray(_ALONG if self.sets[0].on_line else _AROUND, variables.dtype)
        if len(self.nodes) <= far + len(steps):
            return jnp.concatenate([variables[index][None], self.nodes])
        picks = (choice * len(self.nodes)).astype(int) + jnp.arange(far)
        near = self.snapped(variables[index][None] + self.pitch * steps)
        return jnp.concatenate([near, jnp.asarray(self.nodes)[picks % len(self.nodes)]])

    def images(self, nodes: Array, index: Array) -> Float[Array, "nodes sectors 2"]:
        """Where one variable's elements would be, with it at each of these nodes."""
        if self.rows.shape[1] == 1:
            return nodes[:, None]
        cos, sin = jnp.asarray(self.sets[0].turn)[jnp.asarray(self.rows)[index]].T[:, None]
        x, y = nodes.T[:, :, None]
        return jnp.stack([cos * x - sin * y, sin * x + cos * y], axis=2)

    def faults(self, variables: Array, index: Array, nodes: Array) -> Float[Array, " nodes"]:
        """The rules that those elements would break: 1 for each, plus its depth in pitches."""
        rules, points, rows = self.sets[0], self.points(variables), jnp.asarray(self.rows)[index]
        member, own = jnp.asarray(self.member), self.images(nodes, index)
        others = (member == member[rows[0]]).at[rows].set(False)
        (x, y), (px, py) = own.transpose(2, 0, 1), jnp.where(others[:, None], points, 1e9).T
        depths = [
            rules.spacing.depth(x[..., None] - px[None, None], y[..., None] - py[None, None]),
            rules.spacing.depth(x[:, 1:] - x[:, :1], y[:, 1:] - y[:, :1]),
            rules.aperture.excess(own.reshape(-1, 2)).T.reshape(len(nodes), -1),
        ]
        if rules.max_gap is not None:
            depths.append(jax.vmap(lambda new: rules.gap_breaches(points.at[rows].set(new)))(own))
        pitches = (
            jnp.hstack([each.reshape(len(nodes), -1) for each in depths if each.size]) / self.pitch
        )
        return jnp.where(pitches > self.slack, 1 + pitches, 0).sum(axis=1)
