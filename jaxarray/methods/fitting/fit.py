"""Least-squares synthesis: the positions and weights that copy a pattern most closely."""

from pydantic import Field

from jaxarray.measure.fit import span_of
from jaxarray.methods.fitting.fit_search import FitSearch
from jaxarray.methods.fitting.large_fit import fit_weights
from jaxarray.methods.method import Effort, Method, Proposal
from jaxarray.problem.positions import BASIC_KEYS
from jaxarray.problem.problem import Problem
from jaxarray.problem.weights import CONTINUOUS_KEYS
from jaxarray.search.runtime import Runtime
from jaxarray.terms.fit_error import FitError

MAX_VARIABLES = 2000
_MOST_STORED = 400
"""Fixed elements. A step on the stored matrix of more takes seconds."""


class Settings(Effort):
    tikhonov: float | None = Field(None, ge=0)
    """What the squared norm of the weights costs. By default it follows the squared error."""


def run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    if _is_large(problem) and not _is_searched(problem):
        assert problem.target
        wanted = problem.target.wanted(problem.nominal)
        found = runtime.on_leader(
            lambda: fit_weights(wanted, problem.nominal, settings.tikhonov, runtime), "fit"
        )
        return Proposal.of(problem.nominal.replace(weights=found["weights"]), spread=found["error"])
    search = FitSearch(problem, settings.tikhonov, runtime, settings.effort)
    fits, spread = search.best(len(problem.nominal))
    best, *others = map(search.array, fits)
    return Proposal.of(best, tuple(others), len(spread), spread, notes=search.notes(fits[0]))


def refusal(problem: Problem) -> str | None:
    """Why no least-squares search can solve the problem, if so."""
    positions, weights = problem.vary.positions, problem.vary.weights
    limits = weights.stated() if weights else set()
    if not (positions or weights):
        return "needs vary.positions or vary.weights"
    if positions and problem.array.layout not in ("linear", "disc", "rectangular"):
        return "moves elements only on a line, or in a disc or rectangle"
    axes = 0 if positions is None else 1 if problem.array.layout == "linear" else 2
    if axes == 2 and span_of(problem.nominal) != "hemisphere":
        return "needs elements that fill an area; for one row, use the linear layout"
    if axes and problem.nominal.element is not None and problem.nominal.element.count > 1:
        return "needs one pattern for all elements, as they move"
    if (variables := len(problem.nominal) * (axes + 2 * _is_searched(problem))) > MAX_VARIABLES:
        return f"takes at most {MAX_VARIABLES:,} variables, and there are {variables:,}"
    if positions and limits & {"symmetric", "symmetric_amplitude"} and not positions.symmetric:
        return "needs vary.positions.symmetric for symmetric weights"
    if axes == 2 and (tied := sorted(limits & {"max_step", "symmetric", "symmetric_amplitude"})):
        return f"cannot honour vary.weights.{tied[0]} while elements move in a plane"
    return None


def _is_large(problem: Problem) -> bool:
    return problem.vary.positions is None and len(problem.nominal) > _MOST_STORED


def _is_searched(problem: Problem) -> bool:
    """Whether no linear solve gives the weights."""
    limits = problem.vary.weights and problem.vary.weights.stated()
    return bool(limits or (problem.target and problem.target.magnitude_only))


def _refusal(problem: Problem) -> str | None:
    wanted = problem.stated() & {"search.method", "search.tikhonov"}
    if _is_large(problem) and _is_searched(problem) and not wanted:
        return f"leaves a search among more than {_MOST_STORED} weights to shaping"
    return refusal(problem)


METHOD = Method(
    name="fit",
    run=run,
    goals=(FitError,),
    needs=("target",),
    reads=(
        "target.*", "element.*", *BASIC_KEYS, "search.starts", "search.start",
        *(f"vary.weights.{key}" for key in CONTINUOUS_KEYS),
    ),
    refusal=_refusal,
    settings=Settings,
)  # fmt: skip
