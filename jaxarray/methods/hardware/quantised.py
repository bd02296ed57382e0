"""Phase shifters of a few bits and stepped attenuators, optimised on their lattice."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array

from jaxarray.methods import shaping
from jaxarray.methods.convex import convex
from jaxarray.methods.hardware.lattice_search import READS, LatticeSearch, Settings, Standing
from jaxarray.methods.hardware.members import elements_by_setting, steering_refusal
from jaxarray.methods.method import Method, Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.problem.mask import build_mask, mask_refusal
from jaxarray.problem.problem import Problem
from jaxarray.problem.weights import FreeWeights
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.lattices import PolarGrid
from jaxarray.terms.mask_violation import MaskViolation
from jaxarray.terms.sidelobes import Sidelobes

_KEYS = ("phase_bits", "attenuation_db", "phase_only", "symmetric_amplitude")
_MOST_ELEMENTS = 512
"""With more, gradual rounding has finished before this method has its continuous design."""


def _run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    free, mask, members = problem.vary.weights, build_mask(problem), elements_by_setting(problem)
    assert free
    phases = 2**free.phase_bits if free.phase_bits else 1
    losses = np.sort(free.attenuation_db or [0.0])
    amplitudes = 10 ** (-losses / 20)
    # What the feed does not set stays as it is: the array's amplitudes, or the steering phases.
    fixed = (
        np.ones(len(problem.nominal)) if free.attenuation_db else np.abs(problem.nominal.weights)
    )
    drive = problem.nominal.replace(weights=fixed / fixed.max() + 0j)
    if phases == 1 and mask.beam is not None:
        drive = steer(drive, mask.beam)

    def values(x: np.ndarray) -> np.ndarray:
        return amplitudes[x[0]] * np.exp(2j * np.pi * x[1] / phases)

    def places(array: AntennaArray) -> np.ndarray:
        """The variables' amplitudes, with the largest on the least loss, and phases in steps."""
        weights = array.weights[members[0]]
        size = np.abs(weights) * (amplitudes[0] / np.abs(weights).max())
        return np.stack([size, np.angle(weights) * phases / math.tau]).astype(np.float32)

    grid = PolarGrid(amplitudes.astype(np.float32), phases)
    search = LatticeSearch(problem, mask, drive, members, grid, values)
    continuous = _continuous(problem, amplitudes[0] / amplitudes[-1], runtime)
    sources = [continuous] + ([] if problem.start is None else [problem.start])
    given = [np.asarray(_nearest(grid, places(source))) for source in sources]
    starts = Partial(_start, grid, places(continuous))
    best = search.run(search.sample(real=phases <= 2), starts, given, settings, runtime)

    designs = {"continuous": continuous, "rounded": search.array(given[0]), "optimised": best.array}
    standings = {name: Standing.of(array, mask) for name, array in designs.items()}
    # The continuous search is not always global, and every lattice point is open to it.
    standings["continuous"] = min(standings["continuous"], standings["optimised"])
    figures = ", ".join(
        f"{name} {value:.2f} dB" + (f" (breaks the mask by {broken:.2f} dB)" if broken else "")
        for name, (broken, value) in standings.items()
    )
    return dataclasses.replace(
        best,
        details={name: standing._asdict() for name, standing in standings.items()},
        notes=(f"With these weights: {figures}.",),
    )


def _continuous(problem: Problem, dynamic_range: float, runtime: Runtime) -> AntennaArray:
    """The best design with any phases, and any amplitudes in the attenuator's range."""
    free = problem.vary.weights
    assert free

    def solved(method: Method, **limits: Any) -> AntennaArray:
        weights = FreeWeights(symmetric=free.symmetric, **limits)
        changes = {
            "vary": problem.vary.model_copy(update={"weights": weights}),
            "search": problem.search.model_copy(update={"starts": None}),
        }
        return method.run(problem.model_copy(update=changes), method.settings(), runtime).array

    if free.attenuation_db is None:
        return solved(shaping.METHOD, phase_only=True)
    if problem.shape is None:
        size = np.abs((array := solved(convex.METHOD)).weights)
        if size.max() <= dynamic_range * size.min():
            return array
    return solved(shaping.METHOD, max_dynamic_range=float(dynamic_range))


def _nearest(grid: PolarGrid, places: Array | np.ndarray) -> Array:
    amplitude = jnp.abs(places[0][:, None] - grid.amplitudes).argmin(axis=1)
    return jnp.stack([amplitude, jnp.round(places[1]) % grid.phases]).astype(jnp.int32)


def _start(grid: PolarGrid, places: Array, key: Array) -> Array:
    """The continuous design, rounded after a random turn and scale, which change no level, and a
    dither, which breaks up the periodic errors that make quantisation lobes."""
    common, own = jax.random.split(key)
    turn, scale, dither = jax.random.uniform(common, (3,), jnp.float32)
    noise = dither * jax.random.uniform(own, places.shape, jnp.float32, -0.6, 0.6)
    gap = jnp.log(grid.amplitudes[0] / grid.amplitudes[-1]) / max(len(grid.amplitudes) - 1, 1)
    size = places[0] * jnp.exp(gap * (noise[0] + 1 - 2 * scale))
    return _nearest(grid, jnp.stack([size, places[1] + turn + noise[1]]))


def _refusal(problem: Problem) -> str | None:
    free = problem.vary.weights
    if not (free and (free.phase_bits or len(free.attenuation_db or ()) > 1)):
        return "needs vary.weights.phase_bits, or two or more settings in attenuation_db"
    if len(problem.nominal) > _MOST_ELEMENTS and problem.search.method is None:
        return f"leaves more than {_MOST_ELEMENTS} elements to discrete"
    if free.symmetric_amplitude and free.phase_bits:
        return "takes symmetric_amplitude only with attenuators alone"
    if free.symmetric and not free.phase_bits and problem.beam:
        return steering_refusal(problem, problem.beam.direction()) or mask_refusal(problem)
    return mask_refusal(problem)


METHOD = Method(
    name="quantised",
    run=_run,
    goals=(Sidelobes, MaskViolation),
    needs=("vary.weights",),
    reads=(*READS, *(f"vary.weights.{key}" for key in _KEYS)),
    refusal=_refusal,
    settings=Settings,
)
