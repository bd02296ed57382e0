"""Phase shifters, attenuators and switches, with any goal, limits and cases."""

import dataclasses

import numpy as np

from jaxarray.methods import shaping
from jaxarray.methods.hardware.discrete_search import search
from jaxarray.methods.hardware.lattice_search import Settings
from jaxarray.methods.hardware.members import (
    check_active,
    elements_by_setting,
    paired,
    steering_refusal,
)
from jaxarray.methods.method import Method, Proposal
from jaxarray.model.design import Design
from jaxarray.objective.feeds import beam_steerings
from jaxarray.objective.refusals import continuous_refusal
from jaxarray.problem.problem import Problem
from jaxarray.problem.weights import CONTINUOUS_KEYS
from jaxarray.search.runtime import Runtime
from jaxarray.spaces.discrete import Controls, SteppedFeed, ThinnedFeed
from jaxarray.spaces.feed import FixedFeed

_KEYS = (
    "active", "phase_bits", "attenuation_db", "phase_only", "max_dynamic_range", "symmetric",
    "symmetric_amplitude",
)  # fmt: skip


def run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    assert problem.vary.weights
    if problem.vary.weights.active:
        feed = _thinned_feed(problem)
        if feed.ones in (0, switches := len(feed.switches.first_element)):
            weights = feed.fixed.weights(
                None,
                problem.nominal.replace(weights=feed.always + feed.gains * (feed.ones == switches)),
            )
            design = dataclasses.replace(Design.of(problem.nominal), weights=np.asarray(weights))
            return Proposal(design, notes=("There is only one choice.",))
        return search(problem, feed, settings, runtime).proposal
    outcome = search(problem, _stepped_feed(problem), settings, runtime)
    # The continuous search is not always global, and every setting is open to it.
    continuous = min(outcome.continuous, outcome.optimised, key=lambda each: each.rank())
    if outcome.continuous.loss_db < continuous.loss_db:  # or the steps would seem to cost nothing
        continuous = outcome.continuous
    designs = {"continuous": continuous, "rounded": outcome.rounded, "optimised": outcome.optimised}
    details = {
        name: {"broken_db": each.broken_db, "value": each.evaluation.goal.value}
        for name, each in designs.items()
    }
    figures = ", ".join(
        f"{name} {problem.goal_term.form.format(each.evaluation.goal.value)}"
        + (f" (breaks a limit by {each.broken_db:.2f} dB)" if each.broken_db else "")
        for name, each in designs.items()
    )
    return dataclasses.replace(
        outcome.proposal, details=details, notes=(f"With these weights: {figures}.",)
    )


def _stepped_feed(problem: Problem) -> SteppedFeed:
    free, living = problem.vary.weights, problem.living
    assert free is not None
    alive, sets = np.max(living, axis=0), len(living)
    turned = leaders = np.arange(len(alive))
    if (groups := problem.subarray_members) is not None:
        living_first = np.argsort(~alive, kind="stable")
        first = living_first[np.unique(groups[living_first], return_index=True)[1]]
        leaders = first[groups]
        turned = leaders if free.subarrays_share_phase else turned
    elif (twin := problem.allowed_weights.twin) is not None:
        leaders = np.minimum(leaders, twin)
        turned = leaders if free.symmetric else turned
    levels = 10 ** (-np.sort(free.attenuation_db or [0.0])[::-1] / 20)
    if any_level := bool(free.max_dynamic_range and free.max_dynamic_range > 1):
        levels = np.array([1 / (free.max_dynamic_range or 1), 1.0])
    sets_amplitudes = bool(free.attenuation_db or free.max_dynamic_range)
    shifters = _controls(turned, alive, 1 if free.per_case == "none" else sets)
    attenuators = _controls(leaders, alive, sets if free.per_case == "all" else 1)
    return SteppedFeed(
        FixedFeed(_beams(problem) * (not free.phase_bits)),
        living * (1.0 if sets_amplitudes else abs(problem.given_weights)),
        shifters if free.phase_bits else None,
        attenuators if len(levels) > 1 else None,
        levels / levels[-1],
        2 ** (free.phase_bits or 0),
        any_level,
    )


def _thinned_feed(problem: Problem) -> ThinnedFeed:
    assert problem.vary.weights and problem.vary.weights.active
    active, alive = problem.vary.weights.active, np.min(problem.living, axis=0)
    members = elements_by_setting(problem)
    check_active(active, alive)
    members, held = paired(members[:, alive[members].all(axis=0)], active)
    always, switched = np.zeros((2, len(alive)))
    always[members[:, :held]], switched[members[:, held:]] = 1, 1
    owner = np.zeros(len(alive), int)
    owner[members[:, held:]] = np.arange(members.shape[1] - held)
    sets = len(problem.modes) if problem.vary.weights.per_case == "all" else 1
    switches = Controls(owner, members[0, held:], sets)
    return ThinnedFeed(
        FixedFeed(_beams(problem)), switched, always, switches, active // len(members)
    )


def _controls(leaders: np.ndarray, alive: np.ndarray, sets: int) -> Controls:
    """Elements with one leader share a setting. Dead ones need none."""
    first = np.unique(leaders[alive])
    return Controls(np.minimum(np.searchsorted(first, leaders), len(first) - 1), first, sets)


def _beams(problem: Problem) -> np.ndarray:
    """Where each case is steered to, by phases that are not stepped."""
    beams = beam_steerings(problem)
    shared = problem.vary.weights and problem.vary.weights.per_case == "none"
    return np.broadcast_to(beams[0], beams.shape) if shared else beams


def _refusal(problem: Problem) -> str | None:
    free = problem.vary.weights
    if not (free and (free.active or free.phase_bits or len(free.attenuation_db or ()) > 1)):
        return "needs vary.weights.active or phase_bits, or two or more settings in attenuation_db"
    if free.max_dynamic_range and free.attenuation_db:
        return "takes attenuation_db for stepped amplitudes, or max_dynamic_range, but not both"
    if free.active and problem.vary.positions:
        return "switches elements that stay in place; give fewer elements to vary.positions instead"
    if free.phase_bits and free.per_case == "steering":
        return 'sets stepped phases that do more than steer; give per_case = "phase" instead'
    if free.subarrays is not None:
        if problem.subarray_members is None or free.per_case in ("subarrays", "steering"):
            return 'needs the members of subarrays, and per_case "all", "phase" or "none"'
        if not (free.phase_bits or free.steers_elements or not _beams(problem)[:, :2].any()):
            return 'needs phase_bits, or phase_shifters = "elements", to steer subarrays'
    steers_pairs = free.symmetric and not (free.phase_bits or free.active)
    if steers_pairs and (reason := steering_refusal(problem, _beams(problem))):
        return reason
    return continuous_refusal(problem)


METHOD = Method(
    name="discrete",
    run=run,
    goals=None,
    needs=("vary.weights",),
    reads=(
        *(key for key in shaping.METHOD.reads if key.rpartition(".")[2] not in CONTINUOUS_KEYS),
        *(f"vary.weights.{key}" for key in _KEYS),
    ),
    refusal=_refusal,
    settings=Settings,
)
