"""Small tools for arrays and for pytrees of them."""

from collections.abc import Iterable
from types import ModuleType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

Data = np.ndarray | jax.Array
Numbers = TypeVar("Numbers", np.ndarray, jax.Array)
"""For a function that returns the kind of array that it is given."""
Tree = TypeVar("Tree")


def namespace(*arrays: Data) -> ModuleType:
    """`jax.numpy` if any of them is a JAX array, and otherwise `numpy`."""
    return jnp if any(isinstance(each, jax.Array) for each in arrays) else np


def ranks(values: jax.Array) -> jax.Array:
    """Each value's place in ascending order, from 0."""
    order = jnp.argsort(values)
    return jnp.zeros_like(order).at[order].set(jnp.arange(len(order), dtype=order.dtype))


def stack_trees(trees: Iterable[Tree]) -> Tree:
    """Pytrees of one structure as one, whose leaves have a new leading axis. On the host."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def tree_size(tree: PyTree) -> int:
    """The number of entries in all the leaves."""
    return sum(np.size(leaf) for leaf in jax.tree.leaves(tree))
