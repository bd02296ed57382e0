"""Starts for any problem: fresh ones, and moves from good designs. Both work under `vmap`."""

import dataclasses
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array, PyTree

from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.design import Design
from jaxarray.model.phasor import phasor
from jaxarray.objective.formulation import Formulation, Variables
from jaxarray.objective.stacks import SampledCase
from jaxarray.terms.sampled import SampledMask, is_large

_TAPER_WITH_FREE_WEIGHTS = 0.5
"""Free weights can taper the aperture, so the elements start more evenly spaced."""
_START_RANGE_DB = (6.0, 24.0)
"""The dynamic ranges of starts, where a term prefers even amplitudes."""
_TWISTED_SHARE = 2 / 3
"""The share of a shaped beam's moves that are `_twisted`. Its local optima differ mainly in the
phase across the shape."""
_TWIST_STEPS = 12
"""Steps of conjugate gradients, to find weights for a twisted pattern. Descent does the rest."""
_LARGE_STEP = 1.5
"""In the variables' units. It is enough to flip a sign or a switch."""
_LENS_FILL = (0.7, 1.15)
"""The share of a large aperture over which a quadratic phase spreads a shape."""


@jax.jit
def draw(formulation: Formulation, key: Array) -> Variables:
    """Weights matched to what each case wants, under a random phase; tapered, and roughened."""
    feed, space = formulation.feed, formulation.space
    for_positions, for_choices, for_noise = jax.random.split(key, 3)
    positions = space.draw(for_positions, _TAPER_WITH_FREE_WEIGHTS if feed.is_free else 1.0)
    if not feed.is_free:
        return formulation.completed(positions, None)
    layout = space.layout(positions, formulation.nominal)
    shape = formulation.weight_sets, len(layout)
    choices = jax.random.uniform(for_choices, (24,), jnp.float32)
    (taper, roughness, range_share), phase_choices = choices[:3], choices[3:]
    large, bounded = is_large(layout), any(term.bounds_amplitudes for term in formulation.terms)
    # Descent takes long to remove the noise of thousands of weights. But phases alone lower the
    # sidelobes of a pencil beam only once they are rough.
    shaped = any(stack.cases.shape is not None for stack in formulation.stacks)
    roughness += 1.0 if large and (feed.tapers or shaped) else 0.0

    def matched(case: SampledCase, array: AntennaArray) -> Array:
        if case.target is not None:
            return case.target.operator.adjoint(array, case.target.scale**2 * case.target.values)
        if case.mask is None:
            return jnp.ones_like(array.weights)
        if large:
            in_phase = 0.5 if feed.tapers and not bounded else 0.0
        else:
            in_phase = 0.5 if feed.real else 0.1
        return _matched(case.mask, array, phase_choices, in_phase)

    weights = _for_each_set(formulation, _design(layout, jnp.ones(shape, jnp.complex64)), matched)
    reach = jnp.sum((layout.positions - layout.positions.mean(axis=0)) ** 2, axis=1)
    weights *= jnp.exp(-2 * taper**2 * reach / (reach.max() + 1e-9))
    noise = jax.lax.complex(*jax.random.normal(for_noise, (2, *shape), jnp.float32))
    weights += 10 ** (-2 * roughness) * (abs(weights).mean(axis=1, keepdims=True) + 1e-20) * noise
    if bounded:
        low, high = _START_RANGE_DB
        least = abs(weights).max(axis=1, keepdims=True) * 10 ** (
            -(low + (high - low) * range_share) / 20
        )
        weights *= jnp.maximum(least / abs(weights), 1)
    return formulation.completed(positions, feed.nearest(weights, layout))


def example(formulation: Formulation) -> Variables:
    """The shapes and types of a start."""
    return draw.eval_shape(formulation, jax.eval_shape(jax.random.key, 0))


def move(formulation: Formulation, key: Array, parent: Variables, other: Variables) -> Variables:
    """The parent with a twist in its pattern's phase, or else with its variables shaken."""
    feed, space = formulation.feed, formulation.space
    for_choices, for_positions, for_shake = jax.random.split(key, 3)
    choices = jax.random.uniform(for_choices, (12,), jnp.float32)
    positions = space.moved(for_positions, parent.positions, other.positions)
    positions = _either(choices[0] < 0.5, positions, parent.positions)
    positions, weights = _shaken(for_shake, (positions, parent.weights), *choices[1:3])
    for_feed = jax.random.fold_in(for_shake, 1)
    child = positions, feed.moved(for_feed, weights, parent.weights, formulation.nominal)
    if feed.is_free and parent.shape_offsets is not None:
        drive = formulation.drive(parent)
        twisted = _for_each_set(
            formulation, drive, lambda case, array: _twisted(case.mask, array, choices[4:])
        )
        layout = space.layout(parent.positions, formulation.nominal)
        child = _either(
            choices[3] < _TWISTED_SHARE, (parent.positions, feed.nearest(twisted, layout)), child
        )
    return formulation.completed(*child)


def _for_each_set(
    formulation: Formulation,
    design: Design,
    weights_for: Callable[[SampledCase, AntennaArray], Array],
) -> Array:
    """For each set of weights, the sum of what its cases would each like, at unit norm."""
    ones = dataclasses.replace(design, weights=jnp.ones_like(design.weights))

    def of_case(case: SampledCase) -> tuple[int | Data, Array]:
        # The operating point will steer these weights again.
        weights = (
            weights_for(case, case.point.array(design)) * case.point.array(ones).weights.conj()
        )
        return case.point.weight_set, weights / (jnp.linalg.norm(weights) + 1e-20)

    found = [stack.map(of_case) for stack in formulation.stacks]
    sets, weights = (jnp.concatenate(parts) for parts in zip(*found, strict=True))
    return (
        weights if len(sets) == 1 else jax.ops.segment_sum(weights, sets, formulation.weight_sets)
    )


def _matched(mask: SampledMask, array: AntennaArray, choices: Array, in_phase: float) -> Array:
    """A beam toward each reference row, summed. With chance `in_phase` they add in phase."""
    directions, middle = mask.directions[: len(mask.gain)], array.positions.mean(axis=0)
    wanted = phasor(jnp.matmul(directions, middle))
    if mask.shape_db is not None:
        across = _phase_across(directions, array.positions - middle, choices[1:])
        wanted *= 10 ** (mask.shape_db / 20) * jnp.where(choices[0] < in_phase, 1, across)
    return mask.operator.adjoint(array, jnp.pad(wanted, (0, len(mask.directions) - len(wanted))))


def _phase_across(directions: Data, offsets: Array, choices: Array) -> Array:
    """Unit phasors over a shape. Their slope says which part of the array serves a direction: a few
    patches for all, or, as in a defocused lens, a part that moves with the direction. In a
    large array it is always a lens: patches leave nulls in the shape, which descent cannot fill."""
    (defocus, is_lens, spread, patches), signs = choices[:4], choices[4:7]
    places, sizes, phases = choices[7:19].reshape(3, 4)
    apart = directions - directions.mean(axis=0)
    sweep = 1.2 * (2 * defocus - 1) * jnp.where(signs < 0.75, 1, -1) * (is_lens < 0.5)
    if large := is_large(AntennaArray(offsets, None)):
        fill = _LENS_FILL[0] + (_LENS_FILL[1] - _LENS_FILL[0]) * (defocus + sizes[:3]) / 2
        sweep = fill * jnp.where(signs < 0.75, 1, -1)
    chirp = apart**2 @ (sweep * abs(offsets).max(axis=0) / (abs(apart).max(axis=0) + 1e-9)) / 2
    if large:
        return phasor(chirp)
    sources = jnp.asarray(offsets)[(places * len(offsets)).astype(int)]
    sources *= spread * (1 - jnp.minimum(abs(sweep[0]), 1))
    used = jnp.array([-1, 0.5, 0.75, 0.75], choices.dtype) < patches  # one, two or four
    field = phasor(apart @ sources.T + phases) @ (used * jnp.exp(3 * sizes) + 0j)
    return phasor(chirp) * field / (abs(field) + 1e-20)


def _twisted(mask: SampledMask | None, array: AntennaArray, choices: Array) -> Array:
    """A full turn of phase across one or two lobes of a shaped beam keeps the levels and changes
    the weights. On a uniform line it mirrors a root in the unit circle."""
    if mask is None or mask.shape_db is None:
        return array.weights
    size, directions = jnp.ptp(array.positions, axis=0), jnp.asarray(mask.directions)

    def turn(choices: Array) -> Array:
        first, second = directions[(choices[:2] * len(mask.gain)).astype(int)]
        across = (second - first) * size + 1e-12
        lobes = (directions - first) * size @ across / jnp.linalg.norm(across)
        lobes = jax.lax.complex(lobes, jnp.full_like(lobes, 0.1 + 0.6 * choices[2]))
        return lobes / lobes.conj()

    def normal(weights: Array) -> Array:
        return (
            mask.operator.adjoint(array, mask.operator(array.replace(weights=weights)))
            + ridge * weights
        )

    turns = turn(choices[:3]) * jnp.where(choices[3] < 0.5, turn(choices[4:7]), 1)
    ridge = 1e-3 * len(directions) * mask.gain.mean() / len(array)
    pull = mask.operator.adjoint(array, mask.operator(array) * (turns - 1))
    return array.weights + cg(normal, pull, maxiter=_TWIST_STEPS)[0]


def _shaken(key: Array, variables: PyTree, gentleness: Array, share: Array) -> PyTree:
    """All variables a little, and up to about three of each kind a lot."""
    flat, restore = ravel_pytree(variables)
    chance, quantile = jax.random.uniform(key, (2, len(flat)), jnp.float32, minval=1e-6)
    few = 3 * share * len(jax.tree.leaves(variables)) / len(flat)
    strength = jnp.where(chance < few, _LARGE_STEP, 10 ** (-0.3 - 1.4 * gentleness))
    return restore(flat + strength * math.sqrt(2) * jax.scipy.special.erfinv(2 * quantile - 1))


def _either(condition: Array, first: PyTree, second: PyTree) -> PyTree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b).astype(b.dtype), first, second)


def _design(layout: AntennaArray, weights: Array) -> Design:
    return Design(jnp.asarray(layout.positions), weights, layout.orientations, layout.element)
