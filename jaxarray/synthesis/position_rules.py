"""Hold a design against the rules that its problem sets on the positions."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from jaxarray.model.array import AntennaArray
from jaxarray.problem.problem import Problem
from jaxarray.synthesis.constraints import Constraint, _worst, check


def position_constraints(problem: Problem, array: AntennaArray) -> Iterator[Constraint]:
    points, nominal, free = array.positions, problem.nominal.positions, problem.vary.positions
    surplus = len(points) - len(nominal)
    may_be_fewer = problem.goal_term.varies_count or problem.search.method == "morris"
    surplus = surplus if may_be_fewer else abs(surplus)
    yield check("array.elements", surplus, "elements", f"with {len(points)} in the design")
    if free is None:
        if len(points) == len(nominal):
            moved = np.linalg.norm(points - nominal, axis=1)
        else:
            moved = KDTree(nominal).query(points)[0]
        yield _worst("fixed positions", moved, "wavelengths")
        return
    on_line, half = problem.array.layout == "linear", np.array(problem.array.half_size)
    astray = np.linalg.norm(points[:, 1 if on_line else 2 :], axis=1)
    yield _worst("array.layout", astray, "wavelengths")
    if free.min_spacing and len(points) > 1:
        gaps = KDTree(points).query(points, k=2)[0][:, 1]
        yield _worst("min_spacing", free.min_spacing - gaps, "wavelengths")
    if free.symmetric:
        miss = KDTree(points).query(-points)[0]
        yield _worst("symmetric positions", miss, "wavelengths")
    if on_line:
        x = points[:, 0]
        over = np.ptp(x) - 2 * half[0]
        spans = f"with a length of {np.ptp(x):.6g}"
        yield check("array.aperture", abs(over) if free.fixed_ends else over, "wavelengths", spans)
        if free.max_spacing:
            gaps = np.diff(np.sort(x), append=x.max())[np.argsort(np.argsort(x))]
            wide = gaps - free.max_spacing
            yield _worst("max_spacing", wide, "wavelengths")
    elif problem.array.layout == "disc":
        outside = np.hypot(*points[:, :2].T) - half[0]
        yield _worst("array.radius", outside, "wavelengths")
    else:
        outside = (np.abs(points[:, :2]) - half).max(axis=1)
        yield _worst("array.aperture", outside, "wavelengths")
