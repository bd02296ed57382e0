"""The fewest elements that copy a pattern within an error."""

from collections.abc import Callable

import numpy as np

from jaxarray.measure.fit import fit_error
from jaxarray.methods.fitting import fit
from jaxarray.methods.fitting.fit_samples import FitSamples
from jaxarray.methods.fitting.fit_search import Fit, FitSearch
from jaxarray.methods.fitting.fit_starts import removal_order
from jaxarray.methods.method import Method, Proposal
from jaxarray.problem.positions import BASIC_KEYS
from jaxarray.problem.problem import Problem
from jaxarray.problem.spaces import aperture_of, spacing_of
from jaxarray.search.runtime import Runtime
from jaxarray.spaces.capacity import capacity
from jaxarray.terms.fit_error import ElementCount

_SURVEYED = 24
"""The most counts that the first pass tries."""


def run(problem: Problem, settings: fit.Settings, runtime: Runtime) -> Proposal:
    assert problem.target and problem.target.max_error
    search = FitSearch(problem, settings.tikhonov, runtime, settings.effort)
    allowed = problem.target.max_error
    counts = _possible_counts(problem)
    attempt = _thinning(search) if search.placement is None else _placing(search)
    fits: dict[int, Fit] = {}
    spreads: dict[int, np.ndarray] = {}
    errors: dict[int, float] = {}

    def visit(count: int, thorough: bool = False) -> None:
        nearest = sorted(fits, key=lambda other: abs(other - count))[:3]
        found, spread = attempt(count, [fits[other] for other in nearest], thorough)
        if thorough or count not in spreads:
            spreads[count] = spread
        error = (
            np.inf
            if search.breaks_spacing(found)
            else fit_error(search.array(found), search.wanted)
        )
        if count not in errors or error < errors[count]:
            fits[count], errors[count] = found, error

    def chosen() -> int:
        passing = [count for count in errors if errors[count] <= allowed]
        return min(passing) if passing else min(errors, key=errors.__getitem__)

    # The error need not fall with the count, as spacing limits tighten, so survey before bisecting.
    surveyed = np.clip(search.affordable(counts[-1]) // 8, 6, _SURVEYED)
    for count in np.unique(np.linspace(counts[0], counts[-1], surveyed).round())[::-1]:
        if not (errors and runtime.stopping):
            visit(int(count))
    symmetric = search.placement and search.placement.symmetric
    searched: set[int] = set()
    while not runtime.stopping:
        best = chosen()
        below = max((count for count in errors if count < best), default=best - 1)
        # With symmetry, only counts of the same parity improve steadily.
        unsearched = [best, best - 1, best - 2][: 3 if symmetric else 2]
        unsearched = [count for count in unsearched if count in counts and count not in searched]
        if best - below > 1:
            visit((best + below) // 2)
        elif unsearched:
            searched.add(unsearched[-1])
            visit(unsearched[-1], thorough=True)
        else:
            break

    best, tried = chosen(), sorted(count for count in errors if np.isfinite(errors[count]))
    curve = {"elements": tried, "fit_error": [errors[count] for count in tried]}
    notes = search.notes(fits[best])
    if best - 1 in tried and errors[best] <= allowed:
        notes += (f"The least fit error found with {best - 1} elements is {errors[best - 1]:.3g}.",)
    array, details = search.array(fits[best]), {"error_by_elements": curve}
    return Proposal.of(array, (), len(spreads[best]), spreads[best], details=details, notes=notes)


Attempt = Callable[[int, list[Fit], bool], tuple[Fit, np.ndarray]]
"""From a count, the fits of nearby counts and the effort, to the best fit and the spread."""


def _placing(search: FitSearch) -> Attempt:
    def attempt(count: int, nearby: list[Fit], thorough: bool) -> tuple[Fit, np.ndarray]:
        fits, spread = search.best(count, [other.points for other in nearby], thorough)
        return fits[0], spread

    return attempt


def _thinning(search: FitSearch) -> Attempt:
    """With fixed positions, elements are switched off in the order of backward elimination. That
    is greedy, so it is run under several ridges, and each count takes the best."""
    whole = search.samples
    orders = [removal_order(whole.scale, whole.values, ridge=10.0**-k) for k in (0, 1, 3, 6, 9)]

    def keeping(on: np.ndarray) -> Fit:
        weights = np.zeros(whole.scale.shape[1], complex)
        part = FitSamples(None, whole.scale[:, on], whole.values, whole.remainder, whole.unit)
        weights[on] = part.best_weights(None, search.tikhonov)
        return Fit(None, weights, float(np.linalg.norm(whole.scale @ weights - whole.values)))

    def attempt(count: int, nearby: list[Fit], thorough: bool) -> tuple[Fit, np.ndarray]:
        fits = [keeping(order[-count:]) for order in orders]
        return min(fits, key=lambda fit: fit.error), np.array([fit.error for fit in fits])

    return attempt


def _possible_counts(problem: Problem) -> range:
    """The counts that the spacing limits allow."""
    most, free = len(problem.nominal), problem.vary.positions
    if free is None:
        return range(1, most + 1)
    if problem.array.layout != "linear":
        return range(1, min(most, capacity(aperture_of(problem.array, free), spacing_of(free))) + 1)
    aperture = 2 * problem.array.half_size[0]
    if free.min_spacing:
        most = min(most, int(aperture / free.min_spacing + 1e-9) + 1)
    gaps = np.ceil(aperture / (free.max_spacing or aperture or 1) - 1e-9)
    return range(int(gaps) + 1 if free.fixed_ends else 1, most + 1)


def _refusal(problem: Problem) -> str | None:
    assert problem.target
    if reason := fit.refusal(problem):
        return reason
    if not _possible_counts(problem):
        return "finds no number of elements that spans the aperture within the spacing limits"
    if problem.vary.weights is None and len(set(problem.nominal.weights)) > 1:
        return "needs vary.weights or equal weights, because a taper suits only one count"
    if problem.vary.positions is None and problem.target.wanted(problem.nominal).magnitude_only:
        return "needs vary.positions for a magnitude-only target"
    return None


METHOD = Method(
    name="fewest",
    run=run,
    goals=(ElementCount,),
    needs=("target.max_error",),
    reads=(
        "target.*", "element.*", *BASIC_KEYS, "vary.weights", "search.starts",
        "search.start",
    ),
    refusal=_refusal,
    settings=fit.Settings,
)  # fmt: skip
