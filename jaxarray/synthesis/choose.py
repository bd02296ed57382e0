"""Pick the method for a problem, or say why there is none."""

import fnmatch
import importlib

from jaxarray.errors import InputError, suggest
from jaxarray.methods.method import NAMED_ONLY, SCANNED_PATTERNS, Method
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.synthesis.each_case import are_independent, for_each_case, problems_of

_PLACEMENT, _DISCRETE = ("vary.positions", "beam.half_width"), "discrete weights"
# In order of preference, each with its module and some keys that it needs. Importing a method takes
# time, so one whose keys are missing is imported only to explain a refusal.
_MODULES = {
    "line_placement": ("placement.line_placement", _PLACEMENT),
    "plane_placement": ("placement.plane_placement", _PLACEMENT),
    "grid_placement": ("placement.grid_placement", ("vary.positions.grid",)),
    "thinning": ("hardware.thinning", ("vary.weights.active",)),
    "quantised": ("hardware.quantised", (_DISCRETE,)),
    "discrete": ("hardware.discrete", (_DISCRETE,)),
    "convex": ("convex.convex", ("vary.weights", "beam")),
    "fit": ("fitting.fit", ("target",)),
    "fewest": ("fitting.fewest", ("target",)),
    "shaping": ("shaping", ()),
    "grid_shaping": ("placement.grid_shaping", ()),
    "projection": ("papers.projection", ()),
    "atluri": ("papers.atluri", ()),
    "eigenvector": ("papers.eigenvector", ()),
    "morris": ("papers.morris", ()),
}
METHOD_NAMES = tuple(_MODULES)
_ALWAYS_READ = (
    "array.*", "goal.*", "tolerance.*", "coupling.*", "vary", "search", "search.seed",
    "search.method",
)  # fmt: skip
_READ_BY_NAME = ("array.off", "limit.max_dbi", "coupling.max_reflection_db")
"""These change what their tables mean, so a method honours them only if its `reads` names them."""


def choose_method(problem: Problem) -> Method:
    """The method that the problem names, or else the first that honours all that it states."""
    if not (problem.vary.positions or problem.vary.weights or problem.search.method):
        raise InputError(
            "nothing may vary; add vary.positions or vary.weights, or use check to measure a design"
        )
    if problem.goal_term.sets_half_width:
        from jaxarray.methods.narrowest import narrowest

        return narrowest(problem, choose_method)
    name = problem.search.method
    if name is not None and name not in METHOD_NAMES:
        raise InputError(f"search.method: {name!r} is not known; {suggest(name, METHOD_NAMES)}")
    refused, able = [], []
    alone = list(problems_of(problem)) if are_independent(problem) else []
    for method in map(method_named, (name,) if name else _likeliest_first(problem)):
        objections = _objections(method, problem)
        # Independent cases are solved one by one, unless the method is specialised and takes them
        # together: it then still finds each one's optimum.
        if alone and (objections or method.goals is None or len(alone) == 1):
            objections = next(filter(None, (_objections(method, own) for own in alone)), [])
            method = for_each_case(method)
        if objections:
            refused.append((method, objections))
        elif _takes_settings(method, problem):
            return method
        else:
            able.append(method)
    if able:
        return able[0]  # whose settings will name the key that no method takes
    refused.sort(key=lambda pair: METHOD_NAMES.index(pair[0].name))
    method, objections = min(refused, key=lambda pair: _distance(problem, *pair))
    reasons = "; it ".join(objections)
    if name:
        raise InputError(f"search.method: {name!r} cannot solve this problem: it {reasons}")
    raise InputError(f"no method solves this problem. The nearest, {method.name!r}, {reasons}")


def _likeliest_first(problem: Problem) -> list[str]:
    stated = problem.stated()
    if stated & {f"vary.weights.{key}" for key in ("active", "phase_bits", "attenuation_db")}:
        stated.add(_DISCRETE)
    return sorted(METHOD_NAMES, key=lambda name: not stated.issuperset(_MODULES[name][1]))


def _takes_settings(method: Method, problem: Problem) -> bool:
    keys = {key.strip().lower() for key in problem.search.model_extra or ()}
    return keys <= method.settings.model_fields.keys()


def settings_for(method: Method, problem: Problem) -> Table:
    """The method's own keys in [search], checked."""
    keys = problem.search.model_extra or {}
    if keys and not method.settings.model_fields:
        raise InputError(
            f"search.{next(iter(keys))}: unknown key; the method {method.name!r} has no settings"
        )
    try:
        return method.settings(**keys)
    except InputError as error:
        raise InputError(f"search.{error}") from None


def method_named(name: str) -> Method:
    return importlib.import_module(f"jaxarray.methods.{_MODULES[name][0]}").METHOD


def _objections(method: Method, problem: Problem) -> list[str]:
    stated = problem.stated()
    if problem.nominal.element is None:  # an isotropic [element] changes nothing
        stated = {key for key in stated if key.partition(".")[0] != "element"}
    if "limit.envelope" in stated:
        stated.add("limit.max_dbi")
    if any(mode.is_scanned for mode in problem.modes):
        stated.add(SCANNED_PATTERNS)
    known = (*_ALWAYS_READ, *method.needs, *method.reads)
    unread = {key for key in stated if not any(_covers(pattern, key) for pattern in known)}
    objections = [f"needs {key}" for key in method.needs if key not in stated]
    objections += [
        f"cannot honour {key}" for key in sorted(unread) if key.rpartition(".")[0] not in unread
    ]
    if not _has_goal(method, problem):
        names = " or ".join(term.name for term in method.goals or ())
        objections.insert(0, f"has only the goal {names}" if names else "cannot count elements")
    if not objections and (reason := method.refusal(problem)):
        objections.append(reason)
    return objections


def _covers(pattern: str, key: str) -> bool:
    """Whether `pattern` names the key, or something inside it."""
    if key in NAMED_ONLY or key in _READ_BY_NAME:
        return pattern == key
    return fnmatch.fnmatchcase(key, pattern) or pattern.startswith(f"{key}.")


def _has_goal(method: Method, problem: Problem) -> bool:
    goal = problem.goal_term
    return not goal.varies_count if method.goals is None else isinstance(goal, method.goals)


def _distance(problem: Problem, method: Method, objections: list[str]) -> tuple[bool, bool, int]:
    return not _has_goal(method, problem), "search.method" in method.needs, len(objections)
