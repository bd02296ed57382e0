"""Moving data and users' functions between float32 and float64."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import PyTree


def cast(tree: PyTree, dtype: type | np.dtype) -> PyTree:
    """A copy with its real and complex numbers in this precision, as NumPy arrays."""

    def convert(leaf: PyTree) -> np.ndarray:
        leaf = np.asarray(leaf)
        kinds = {"f": dtype, "c": np.result_type(dtype, 1j)}
        return leaf.astype(kinds.get(leaf.dtype.kind, leaf.dtype))

    return jax.tree.map(convert, tree)


def call_in_any_precision(function: Callable[[PyTree], jax.Array], argument: PyTree) -> jax.Array:
    """`function(argument)`, for a function that its author also traces with x64 set otherwise.

    While any trace holds a NumPy constant, JAX gives that constant the same precision in every
    other trace, and then fails to compile them. So this trace keeps only copies of its constants,
    and JAX's caches are cleared if another trace is in the way.
    """
    types = jax.eval_shape(lambda argument: argument, argument)
    try:
        jax.jit(lambda argument: function(argument)).lower(types)
    except (TypeError, ValueError):
        jax.clear_caches()
    traced = jax.make_jaxpr(lambda argument: function(argument))(types)
    copies = [np.array(each) if isinstance(each, np.ndarray) else each for each in traced.consts]
    (result,) = jax.core.eval_jaxpr(traced.jaxpr, copies, *jax.tree.leaves(argument))
    return result
