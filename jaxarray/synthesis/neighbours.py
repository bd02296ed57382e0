"""The design of one problem, made into a start for a similar one."""

import numpy as np
from scipy.spatial import KDTree

from jaxarray.measure.geometry import Geometry, diameter
from jaxarray.model.design import Design
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.result import Result


def adapted(result: Result, old: Problem, new: Problem) -> Design | None:
    """The result for `old`, stretched to the size and the count of `new` and steered to its beams.
    None if the two have too little in common."""
    design, nominal = result.whole_design(), new.nominal
    if len(old.modes) != len(new.modes):
        return None
    points = np.asarray(design.positions)
    weights = design.weights / _steering(old, points)
    stretch = diameter(nominal) / (diameter(old.nominal) or 1)
    if new.goal_term.varies_count:
        if len(points) > len(nominal):
            return None
        return Design(points, design.weights, design.orientations, nominal.element)
    if new.space is None:
        positions = np.asarray(nominal.positions)
    elif len(points) == len(nominal):
        positions = stretch * points
    elif new.array.layout == "mimo":
        return None
    else:
        positions = _with_count_of(stretch * points, np.asarray(nominal.positions))
    if len(points) != len(nominal):
        middles = points.mean(axis=0), positions.mean(axis=0)
        owners = KDTree(stretch * (points - middles[0])).query(positions - middles[1])[1]
        weights = weights[:, owners]
    weights = weights * _steering(new, positions)
    return Design(positions, weights, nominal.orientations, nominal.element)


def _steering(problem: Problem, positions: np.ndarray) -> np.ndarray:
    """(sets of weights, elements)."""
    toward = np.array([mode.steering for mode in problem.modes])
    return np.exp(-2j * np.pi * toward @ positions.T)


def _with_count_of(points: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """As many points as `nominal` has. A line keeps its density; a plane loses its most crowded
    points, or gains those of `nominal` that lie in its largest holes."""
    if Geometry.of(nominal).kind == "line":
        along = np.linspace(0, 1, len(nominal)), np.linspace(0, 1, len(points))
        return np.outer(np.interp(*along, np.sort(points[:, 0])), [1, 0, 0])
    while len(points) > len(nominal):
        points = np.delete(points, KDTree(points).query(points, [2])[0].argmin(), axis=0)
    while len(points) < len(nominal):
        points = np.vstack([points, nominal[KDTree(points).query(nominal)[0].argmax()]])
    return points
