"""The constraints of a cone program, in blocks that each know their own structure.

Everything here computes with the namespace of the arrays that it is given: NumPy or JAX.
"""

import abc
import dataclasses
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import jax

from jaxarray.solvers.arrays import Data, namespace


class Form(Protocol):
    """A symmetric matrix, which is built only if it is to be factored."""

    def times(self, x: Data, /) -> Data: ...

    def matrix(self) -> Data: ...


class Lazy(NamedTuple):
    """A `Form` from two functions."""

    times: Callable[[Data], Data]
    matrix: Callable[[], Data]


class Stored(NamedTuple):
    """A `Form` from its entries."""

    entries: Data

    def times(self, x: Data) -> Data:
        return self.entries @ x

    def matrix(self) -> Data:
        return self.entries


@dataclasses.dataclass(frozen=True, eq=False)
class Block(abc.ABC):
    """The constraints |B_i x| <= hard_i + soft_i t, for i along the last axis of every array.
    Subclasses are pytrees."""

    hard: Data
    soft: Data

    transforms: ClassVar[bool] = False
    """Whether it takes Fourier transforms."""

    @abc.abstractmethod
    def forward(self, x: Data) -> Data:
        """Each B_i x, (components, constraints)."""

    @abc.abstractmethod
    def backward(self, vectors: Data) -> Data:
        """The sum of B_i' v_i: the adjoint of `forward`."""

    @abc.abstractmethod
    def gram(self, even: Data, along: Data) -> Form:
        """The sum of B_i' (even_i I + along_i along_i') B_i."""

    def inner(self, a: Data, b: Data) -> Data:
        """The inner products that the lengths |B_i x| are measured by."""
        return (a * b).sum(axis=0)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class DenseRows(Block):
    """Any B_i, stored."""

    rows: Data
    """(components, constraints, unknowns): one component if B_i x is real, or else two."""

    def forward(self, x: Data) -> Data:
        return self.rows @ x

    def backward(self, vectors: Data) -> Data:
        return vectors.reshape(-1) @ self.rows.reshape(-1, self.rows.shape[-1])

    def gram(self, even: Data, along: Data) -> Form:
        xp = namespace(even)

        def times(x: Data) -> Data:
            values = self.forward(x)
            return self.backward(even * values + along * self.inner(along, values))

        def matrix() -> Data:
            # With the roots of the weights in the rows, the sum is one symmetric product.
            most = xp.sqrt(even + self.inner(along, along))
            if len(self.rows) == 1:
                scaled = most[:, None] * self.rows[0]
                return scaled.T @ scaled
            turn = xp.arctan2(along[1], along[0])
            cos, sin = xp.cos(turn), xp.sin(turn)
            roots = xp.stack([most * xp.stack([cos, sin]), xp.sqrt(even) * xp.stack([-sin, cos])])
            scaled = roots.transpose(2, 0, 1) @ self.rows.transpose(1, 0, 2)
            scaled = scaled.reshape(-1, self.rows.shape[-1])
            return scaled.T @ scaled

        return Lazy(times, matrix)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Norm(Block):
    """One constraint on the root of x' Q x. Its vectors stay in the coordinates of x and are
    measured by Q, so Q needs no square root."""

    metric: Form | None = None
    """Q; None for the identity."""

    def forward(self, x: Data) -> Data:
        return x[:, None]

    def backward(self, vectors: Data) -> Data:
        return vectors[:, 0] if self.metric is None else self.metric.times(vectors[:, 0])

    def inner(self, a: Data, b: Data) -> Data:
        return self.backward(a) @ b

    def gram(self, even: Data, along: Data) -> Form:
        xp, pull = namespace(even), self.backward(along)

        def matrix() -> Data:
            metric = xp.eye(len(pull)) if self.metric is None else self.metric.matrix()
            return even * metric + xp.outer(pull, pull)

        return Lazy(lambda x: even * self.backward(x[:, None]) + pull * (pull @ x), matrix)
