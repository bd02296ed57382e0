"""XLA's settings for this package's programs. They apply to no other."""

from collections.abc import Sequence
from typing import Any

import jax
from jaxtyping import PyTree


def compiled_for(
    function: jax.stages.Wrapped,
    arguments: Sequence[PyTree],
    platform: str,
    side_by_side: bool = False,
    one_thread: bool = False,
    brief: bool = False,
) -> jax.stages.Compiled:
    """`side_by_side` is for a program that every core runs at once, and `one_thread` keeps even
    its products and transforms to the calling thread. A `brief` one runs for less time than
    optimising its machine code would take, and compiles in two fifths of the time without."""
    lowered = function.lower(*arguments)
    if platform != "cpu":
        return lowered.compile()
    needed: dict[str, Any] = {"xla_cpu_multi_thread_eigen": False} if one_thread else {}
    # The first pass would drop every `optimization_barrier` before fusing; the second would split
    # loops among cores that are already busy.
    skipped = ["cse_barrier_expander", *["cpu-parallel-task-assigner"] * side_by_side]
    tuned: dict[str, Any] = {"xla_disable_hlo_passes": ",".join(skipped)}
    if brief:
        tuned["xla_backend_optimization_level"] = 0
    if jax.__version_info__ < (0, 11):
        tuned["xla_cpu_use_fusion_emitters"] = False  # the older ones compile in half the time
    try:
        return lowered.compile(needed | tuned)
    except jax.errors.JaxRuntimeError:  # these settings are XLA's own, and may change
        return lowered.compile(needed)
