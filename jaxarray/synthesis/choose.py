"""Pick the method for a problem, or say why there is none."""

import fnmatch
import importlib

from jaxarray.errors import InputError, suggest
from jaxarray.methods.method import Method
from jaxarray.problem.problem import Problem

# In order of preference, each with its package. A method is imported only when it is needed.
_PACKAGES = {
    "line_placement": "placement",
    "plane_placement": "placement",
    "thinning": "hardware",
    "quantised": "hardware",
    "convex": "convex",
    "shaping": "masks",
    "fit": "fitting",
    "fewest": "fitting",
    "projection": "papers",
    "atluri": "papers",
    "eigenvector": "papers",
    "morris": "papers",
}
METHOD_NAMES = tuple(_PACKAGES)
_ALWAYS_READ = (
    "array.*", "goal.*", "tolerance.*", "coupling.*", "vary", "search", "search.seed",
    "search.method",
)  # fmt: skip


def choose_method(problem: Problem) -> Method:
    """The method that the problem names, or else the first that honours all that it states."""
    name = problem.search.method
    if name is not None and name not in METHOD_NAMES:
        raise InputError(f"search.method: {name!r} is not known; {suggest(name, METHOD_NAMES)}")
    refused = []
    for method in map(method_named, (name,) if name else METHOD_NAMES):
        if not (objections := _objections(method, problem)):
            return method
        refused.append((method, objections))
    method, objections = min(refused, key=lambda pair: _distance(problem, *pair))
    reasons = "; it ".join(objections)
    if name:
        raise InputError(f"search.method: {name!r} cannot solve this problem: it {reasons}")
    raise InputError(f"no method solves this problem. The nearest, {method.name!r}, {reasons}")


def method_named(name: str) -> Method:
    return importlib.import_module(f"jaxarray.methods.{_PACKAGES[name]}.{name}").METHOD


def _objections(method: Method, problem: Problem) -> list[str]:
    stated = problem.stated()
    known = (*_ALWAYS_READ, *method.needs, *method.reads)
    unread = {key for key in stated if not any(_covers(pattern, key) for pattern in known)}
    objections = [f"needs {key}" for key in method.needs if key not in stated]
    objections += [
        f"cannot honour {key}" for key in sorted(unread) if key.rpartition(".")[0] not in unread
    ]
    if problem.goal.minimize not in method.goals:
        objections.insert(0, f"minimizes only {' or '.join(method.goals)}")
    if not objections and (reason := method.refusal(problem)):
        objections.append(reason)
    return objections


def _covers(pattern: str, key: str) -> bool:
    """Whether `pattern` names the key, or something inside it."""
    return fnmatch.fnmatchcase(key, pattern) or pattern.startswith(f"{key}.")


def _distance(problem: Problem, method: Method, objections: list[str]) -> tuple[bool, int]:
    return problem.goal.minimize not in method.goals, len(objections)
