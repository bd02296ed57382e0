"""What each binding limit costs: Lagrange's multipliers at a polished design.

At an optimum, the gradients of the goal's worst losses and of the binding limits balance. Their
weights are found by non-negative least squares. By the envelope theorem, easing a limit then gains
what it takes off those residuals, so weighted, with the design held still.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from jaxarray.measure.mask import Mask, MaskSamples
from jaxarray.methods.polish import Candidate, nearest_extrema
from jaxarray.objective.feeds import feed_of
from jaxarray.objective.formulation import Formulation, Variables
from jaxarray.objective.stacks import common_counts
from jaxarray.problem.problem import Problem
from jaxarray.search.programs import kept_jit
from jaxarray.solvers.arrays import tree_size
from jaxarray.terms.term import Requirement

_BINDING_DB = 0.02
"""A residual this near its bound takes part in the balance."""
_MOST_IMBALANCE = 0.03
"""Of the gradients' weighted length. With more, the design is no optimum, and has no prices."""
_MOST_ENTRIES, _MOST_BANDS = 2e6, 24
"""The largest Jacobian that is formed, and the most bands that are priced: each takes another."""
_EASING = 1e-4
"""The step of the finite differences, in each limit's own unit."""
_LEAST_PRICE = 1e-4
"""In the solver's decibels for one of the limit's: anything less is rounding."""


def prices_of(
    problem: Problem,
    formulation: Formulation,
    requirements: Sequence[Requirement],
    samples: Sequence[MaskSamples | None],
    best: Candidate,
) -> dict[str, float]:
    """As `Proposal.prices`. None are given where they cannot be trusted, or would take long."""
    goal, cases, free = problem.goal_term, problem.cases, problem.vary.weights
    limited = any(each.stated for each in requirements) or (free and free.max_dynamic_range)
    if best.broken_db or not limited:
        return {}
    if any(term.is_estimated for term in formulation.terms) or any(c.sweep for c in cases):
        return {}
    extrema = list(map(nearest_extrema, best.evaluation.measurements))
    rows = [own and more and own.joined(more) for own, more in zip(samples, extrema, strict=True)]
    x = best.x._replace(goal=None if best.x.goal is None else np.zeros(()))
    counts = common_counts(rows)
    if sum(map(sum, counts)) * tree_size(x) > _MOST_ENTRIES:
        return {}
    settled = formulation.sampled(cases, rows, counts, noise=0.0)
    slopes, parts = jax.device_get(_linearised(settled, x))
    if (weights := _balance(slopes, parts)) is None:
        return {}

    def gain(eased: Formulation) -> float:
        return float(weights @ (np.concatenate(parts) - np.concatenate(_linearised(eased, x)[1])))

    gains = {}
    for name in _binding_bands(best)[:_MOST_BANDS]:
        eased = [
            own and _eased(own, case.mask, name) for own, case in zip(rows, cases, strict=True)
        ]
        gains[name] = gain(formulation.sampled(cases, eased, counts, noise=0.0))
    by_term = np.split(weights, np.cumsum([len(part) for part in parts]))
    for index, limit in enumerate(requirements, 1):
        if limit.name and by_term[index].sum() > _LEAST_PRICE:
            step = _EASING * (-1 if limit.term.maximized else 1)
            change = limit.term.loss(limit.bound + step) - limit.term.loss(limit.bound)
            gains[limit.name] = by_term[index].sum() * formulation.scales[index] * change
    gains |= {name: gain(eased) for name, eased in _eased_feeds(problem, settled)}
    loss = goal.loss(best.evaluation.goal.value)
    figures = goal.figure(np.array([loss - _EASING, loss + _EASING]))
    per_loss = float(np.ptp(figures)) / (2 * _EASING) / formulation.scales[0]
    least = _LEAST_PRICE * _EASING
    return {name: float(per_loss * each / _EASING) for name, each in gains.items() if each > least}


@kept_jit
def _linearised(formulation: Formulation, x: Variables) -> tuple[jax.Array, list[jax.Array]]:
    """The gradient of every residual, and the residuals of each term."""
    flat, restore = ravel_pytree(x)

    def residuals(flat: jax.Array) -> tuple[jax.Array, list[jax.Array]]:
        parts = formulation.losses(restore(flat))
        return jnp.concatenate(parts), parts

    return jax.jacfwd(residuals, has_aux=True)(flat)


def _balance(slopes: np.ndarray, parts: list[np.ndarray]) -> np.ndarray | None:
    """A weight for each residual, of which the goal's sum to 1."""
    from scipy.optimize import nnls

    values = np.concatenate([parts[0] - parts[0].max(), *parts[1:]])
    binding = np.flatnonzero(values > -_BINDING_DB)
    lengths = np.linalg.norm(slopes[binding], axis=1) + 1e-12
    of_goal = binding < len(parts[0])
    if not np.isfinite(lengths).all():
        return None
    columns = np.vstack([slopes[binding].T / lengths, of_goal])
    try:
        shares, _ = nnls(columns, np.eye(len(columns))[-1], maxiter=30 * len(binding))
    except RuntimeError:
        return None
    if np.linalg.norm(columns[:-1] @ shares) > _MOST_IMBALANCE * shares.sum():
        return None
    weights = np.zeros(len(values))
    weights[binding] = shares / lengths
    return weights / weights[: len(parts[0])].sum()


def _name(mask: Mask, index: int) -> str:
    return "shape.ripple_db" if mask.bands[index] is mask.shape else mask.bands[index].name


def _binding_bands(best: Candidate) -> list[str]:
    """Those nearest to the design's worst place in its mask, which is what binds."""
    excesses: dict[str, float] = {}
    for measured in best.evaluation.measurements:
        if (mask := measured.case.mask) is not None and mask.constrains:
            found = measured.assessment
            over = np.where(found.extrema.shaped, np.inf, found.level_db - found.upper_db)
            for index in np.unique(found.extrema.band[over > found.violation.excess_db - 1]):
                if index >= 0 and (mask.bands[index] is not mask.shape or mask.holds_shape):
                    excesses[_name(mask, index)] = over[found.extrema.band == index].max()
    return sorted(excesses, key=lambda name: -excesses[name])


def _eased(rows: MaskSamples, mask: Mask | None, name: str) -> MaskSamples:
    assert mask is not None
    own = np.isin(rows.band, [n for n in range(len(mask.bands)) if _name(mask, n) == name])
    step = own * np.where(rows.shaped, _EASING / 2, _EASING)
    return dataclasses.replace(rows, upper_db=rows.upper_db + step, lower_db=rows.lower_db - step)


def _eased_feeds(problem: Problem, formulation: Formulation) -> Iterator[tuple[str, Formulation]]:
    """The variables of a feed span its range, so the same ones follow a range that widens."""
    if (free := problem.vary.weights) and free.max_dynamic_range:
        wider = free.model_copy(update={"max_dynamic_range": free.max_dynamic_range + _EASING})
        eased = problem.model_copy(
            update={"vary": problem.vary.model_copy(update={"weights": wider})}
        )
        feed = feed_of(eased, any(term.bounds_amplitudes for term in formulation.terms))
        yield "max_dynamic_range", dataclasses.replace(formulation, feed=feed)
