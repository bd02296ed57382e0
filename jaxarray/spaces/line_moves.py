"""Changes to the gaps of a line that take a good design into another basin."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Gaps = Float[Array, " gaps"]

_MOST_SWAPS, _FARTHEST_SWAP = 3, 3
_STRETCH = 2, 10
"""The least and the most gaps that are redrawn on each side of one."""
_FROM_A_WIDE_GAP = 0.7
"""The share of relocated elements that are taken from where there is length to spare."""


def moved_gaps(key: Array, gaps: Gaps, other: Gaps, least: Array, reversible: bool) -> Gaps:
    """Relocate an element, swap gaps, redraw a stretch, or take a stretch from `other`, which may
    first be reversed. A gap may end below `least`."""
    if len(gaps) < 2:
        return gaps
    # One draw serves all, because each takes long to compile.
    numbers = jax.random.uniform(key, (len(gaps) + 1 + 2 * _MOST_SWAPS,), gaps.dtype, minval=1e-6)
    kind, choices, for_gaps = numbers[0], numbers[1 : -len(gaps)], numbers[-len(gaps) :]
    index, spare = jnp.arange(len(gaps)), jnp.maximum(gaps - least, 1e-12)
    # A gap is likelier the more it has to spare: where elements are packed, all is settled.
    shares = jnp.cumsum(spare)
    wide = (shares[None, :-1] < choices[:_MOST_SWAPS, None] * shares[-1]).sum(axis=1)
    a, b, c = choices[-3:]
    anywhere = _below(len(gaps), choices[:2])

    leaving = jnp.minimum(jnp.where(a < _FROM_A_WIDE_GAP, wide[0], anywhere[0]), len(gaps) - 2)
    relocated = _relocated(gaps, leaving, wide[1], 0.2 + 0.6 * b)

    swapped, swaps = index, 1 + _below(_MOST_SWAPS, for_gaps[0])
    for n, (here, number) in enumerate(zip(wide, (a, b, c), strict=True)):
        offset = _below(2 * _FARTHEST_SWAP, number) - _FARTHEST_SWAP
        there = jnp.clip(here + (n < swaps) * (offset + (offset >= 0)), 0, len(gaps) - 1)
        swapped = jnp.where(swapped == here, there, jnp.where(swapped == there, here, swapped))

    half = _STRETCH[0] + _below(_STRETCH[1] - _STRETCH[0], a)
    inside = (wide[0] - half <= index) & (index < wide[0] + half)
    claims = -jnp.log(for_gaps) * inside
    redrawn = jnp.where(inside, least + claims * (spare @ inside / claims.sum()), gaps)

    first = jnp.where(a < 1 / 3, 0, anywhere.min())
    last = jnp.where(a > 2 / 3, len(gaps), anywhere.max())
    borrowed = jnp.where(b < 0.5, other[::-1], other) if reversible else other
    crossed = jnp.where((first <= index) & (index < last), borrowed, gaps)
    return jax.lax.select_n(_below(4, kind), relocated, gaps[swapped], redrawn, crossed)


def _below(count: int, uniform: Array) -> Array:
    """A whole number from 0 to count - 1."""
    return jnp.minimum((uniform * count).astype(jnp.int32), count - 1)


def _relocated(gaps: Gaps, leaving: Array, into: Array, share: Array) -> Gaps:
    """The element after gap `leaving` is put into gap `into`, at this share of its length."""
    index = jnp.arange(len(gaps))
    into -= into > leaving
    merged = index - (index > into)
    lengths = gaps[merged + (merged > leaving)] + (merged == leaving) * gaps[leaving + 1]
    return lengths * jnp.where(index == into, share, jnp.where(index == into + 1, 1 - share, 1))
