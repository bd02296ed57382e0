"""The weights that some symmetries leave unchanged, as an orthonormal basis of real unknowns."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxarray.solvers.arrays import Data, namespace
from jaxarray.solvers.cone_blocks import Block, Form, Lazy


class Symmetry(NamedTuple):
    """The map from w to `w[images]`, or to its conjugate. Done twice, it changes nothing."""

    images: np.ndarray
    conjugates: bool

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        return weights[self.images].conj() if self.conjugates else weights[self.images]


class Basis(NamedTuple):
    """Each real or imaginary part of a weight is a share of one unknown.

    Attributes:
        unknown, share: (2, elements), for the real and the imaginary parts.
        members, member_share: (most members, unknowns): each unknown's parts, counted through the
            real and then the imaginary ones. A short list is filled with shares of 0.
    """

    unknown: Data
    share: Data
    members: Data
    member_share: Data

    @classmethod
    def of(cls, alive: np.ndarray, symmetries: Sequence[Symmetry]) -> "Basis":
        """Elements that are not `alive` have a weight of 0."""
        elements = len(alive)
        # Parts that a symmetry exchanges take the lowest number among them, and keep their sign.
        own = np.arange(2 * elements)
        leader, sign, before = own, np.tile(alive, 2) * 1.0, None
        moves = [
            (np.r_[images, images + elements], np.repeat([1, -1 if conjugates else 1], elements))
            for images, conjugates in symmetries
        ]
        while not np.array_equal(before, leader):  # type: ignore[arg-type]
            before = leader
            for images, flip in moves:
                sign = np.where(leader[images] < leader, flip * sign[images], sign)
                leader = np.minimum(leader, leader[images])
        for images, flip in moves:  # a part that must equal its own negative is 0
            sign[np.isin(leader, leader[flip * sign[images] != sign])] = 0
        used = np.flatnonzero(sign)
        _, which, counts = np.unique(leader[used], return_inverse=True, return_counts=True)
        unknown = np.zeros(2 * elements, int)
        unknown[used] = which
        share = sign / np.sqrt(counts[unknown])
        rank = np.arange(counts.max())[:, None]
        places = np.cumsum(counts) - counts + np.minimum(rank, counts - 1)
        members = used[np.argsort(which, kind="stable")][places]
        member_share = share[members] * (rank < counts)
        return cls(unknown.reshape(2, -1), share.reshape(2, -1), members, member_share)

    @property
    def size(self) -> int:
        return self.members.shape[-1]

    def parts(self, x: Data) -> Data:
        return self.share * x[self.unknown]

    def weights(self, x: Data) -> Data:
        real, imaginary = self.parts(x)
        return real + 1j * imaginary

    def gathered(self, parts: Data) -> Data:
        """The adjoint of `parts`, from (..., 2 * elements) to (..., unknowns)."""
        return (parts.take(self.members, axis=-1) * self.member_share).sum(axis=-2)

    def unknowns(self, weights: Data) -> Data:
        """The adjoint of `weights`, along the last axis; and its inverse, for allowed weights."""
        xp = namespace(weights)
        return self.gathered(xp.concatenate([weights.real, weights.imag], axis=-1))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Amplitudes(Block):
    """A limit on each element's amplitude."""

    basis: Basis

    def forward(self, x: Data) -> Data:
        return self.basis.parts(x)

    def backward(self, vectors: Data) -> Data:
        return self.basis.gathered(vectors.reshape(-1))

    def gram(self, even: Data, along: Data) -> Form:
        """An unknown meets only itself, and the one for the other part of the same weights."""
        xp, basis = namespace(even), self.basis
        own = self.backward((even + along**2) * basis.share)
        mutual = self.backward(along[0] * along[1] * basis.share[::-1])
        partner = basis.unknown[::-1].reshape(-1)[basis.members[0]]
        return Lazy(
            lambda x: own * x + mutual * x[partner],
            lambda: xp.diag(own) + mutual * (xp.arange(basis.size)[:, None] == partner),
        )
