"""The designs in a checkpoint that `design` wrote in format 1.

Each record is a race's table, with a start's `value` and its variables' leaves `x0`, `x1` and so
on; a race under way has two tables. What the leaves meant is told by their number and shapes.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from jaxarray.archives import Arrays
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.problem.problem import Problem
from jaxarray.spaces.line import LineSpace
from jaxarray.spaces.weight_set import WeightSet, mirror_images

_OF_EACH_KIND = 4
"""The leading starts that are read, among those whose variables have one form."""
_WIDEST_RANGE_DB = 80.0
Leaves = list[np.ndarray]


def designs_in(records: list[Arrays], problem: Problem) -> Iterator[AntennaArray]:
    """The best of them, in no order."""
    starts: dict[tuple[object, ...], dict[float, Leaves]] = {}
    for record in records:
        if "weights" in record and not _is_quantised(problem):  # the convex solver's
            yield problem.nominal.replace(weights=record["weights"])
        for value, leaves in _starts(record):
            form = tuple((leaf.shape, leaf.dtype.name) for leaf in leaves)
            starts.setdefault(form, {})[value] = leaves
    for alike in starts.values():
        for value in sorted(alike)[:_OF_EACH_KIND]:
            if (array := _design(alike[value], problem)) is not None:
                yield array


def _starts(record: Arrays) -> Iterator[tuple[float, Leaves]]:
    for table in ("", "queue.", "done."):
        values = record.get(f"{table}value", np.zeros(0))
        count = sum(name.startswith(f"{table}x") for name in record)
        for row in np.argsort(values)[: min(_OF_EACH_KIND, np.isfinite(values).sum())]:
            yield float(values[row]), [record[f"{table}x{leaf}"][row] for leaf in range(count)]


def _design(leaves: Leaves, problem: Problem) -> AntennaArray | None:
    if leaves[0].dtype.kind == "i":
        return (_thinned if leaves[0].ndim == 1 else _quantised)(leaves[0], problem)
    leaves = [leaf.astype(float) for leaf in leaves]
    if problem.target:
        return _fitted(leaves, problem)
    if len(leaves) == 1:
        return _steered(_placed(leaves[0], problem), problem)
    goal, _, *rest = leaves
    array = _placed(rest.pop(0), problem) if problem.space else problem.nominal
    if (free := problem.vary.weights) is None:
        return _steered(array, problem)
    if _is_quantised(problem):
        return None
    allowed = free.allowed(problem.nominal)
    if problem.goal_term.bounds_amplitudes:  # the goal's variable was the dynamic range
        widest_db = -20 * np.log10(allowed.floor) if allowed.floor else _WIDEST_RANGE_DB
        allowed = dataclasses.replace(
            allowed, floor=10 ** (-widest_db * np.sin(goal / 20) ** 2 / 20)
        )
    return array.replace(weights=_weights(rest, allowed))


def _placed(variables: np.ndarray, problem: Problem) -> AntennaArray:
    space, nominal = problem.space, problem.nominal
    assert space is not None
    if not isinstance(space, LineSpace):
        centre = np.zeros((len(nominal) % 2, 2))
        whole = len(variables) == len(nominal)
        points = variables if whole else np.concatenate([variables, centre, -variables[::-1]])
        variables = space.settled(space.nearest(np.pad(points, [(0, 0), (0, 1)]))[0])
    return nominal.replace(positions=np.asarray(space.layout(variables, nominal).positions))


def _weights(leaves: Leaves, allowed: WeightSet) -> np.ndarray:
    if allowed.is_subspace:
        names = ["imag"] * (not allowed.real) + ["real"]
    else:
        names = (
            ["amplitude"] * (allowed.fixed is None) + ["on"] * (allowed.off is not None) + ["phase"]
        )
    return np.asarray(allowed.weights(dict(zip(names, leaves, strict=True))))  # type: ignore[arg-type]


def _fitted(leaves: Leaves, problem: Problem) -> AntennaArray:
    """With the weights that the variables hold, at any gain; or else with equal ones."""
    nominal, free, moving = problem.nominal, problem.vary.weights, problem.vary.positions
    # Rows of zeros at the end are padding, where the number of elements is sought.
    points = leaves.pop(0) if moving else nominal.positions
    if moving and problem.goal_term.varies_count:
        points = points[: 1 + np.flatnonzero(points.any(axis=1)).max(initial=0)]
    weights = _weights(leaves, free.allowed(nominal)) if leaves and free else nominal.weights
    return AntennaArray.at(points, weights[: len(points)]).replace(element=nominal.element)


def _thinned(order: np.ndarray, problem: Problem) -> AntennaArray:
    """The variables were in order of merit, and each switched one element or a pair."""
    free, own = problem.vary.weights, np.arange(len(problem.nominal))
    assert free is not None and free.active is not None
    members, held = own[None], free.active % 2
    if free.symmetric:
        twin = mirror_images(problem.nominal)
        axis = own[own == twin]
        centre, rest = axis[len(axis) // 2 :][:held], np.delete(axis, [len(axis) // 2] * held)
        pairs = np.stack([rest, rest[::-1]])[:, : len(rest) // 2]
        members = np.c_[np.stack([centre, centre]), pairs, np.stack([own, twin])[:, own < twin]]
    on = np.isin(own, members[:, order[: -(-free.active // len(members))]])
    return _steered(problem.nominal.replace(weights=on + 0j), problem)


def _quantised(indices: np.ndarray, problem: Problem) -> AntennaArray:
    """The variables were an attenuator's setting and a phase step, for one element or a pair."""
    free, nominal, own = problem.vary.weights, problem.nominal, np.arange(len(problem.nominal))
    assert free is not None
    if free.symmetric or free.symmetric_amplitude:
        indices = indices[
            :, np.unique(np.minimum(own, mirror_images(nominal)), return_inverse=True)[1]
        ]
    losses = np.sort(free.attenuation_db)[indices[0]] if free.attenuation_db else None
    amplitudes = np.abs(nominal.weights) if losses is None else 10 ** (-losses / 20)
    array = nominal.replace(
        weights=amplitudes * np.exp(2j * np.pi * indices[1] / 2 ** (free.phase_bits or 0))
    )
    return array if free.phase_bits else _steered(array, problem)


def _is_quantised(problem: Problem) -> bool:
    """Its continuous designs were only a first stage, and are quickly found again."""
    return not problem.stated().isdisjoint(
        {"vary.weights.phase_bits", "vary.weights.attenuation_db"}
    )


def _steered(array: AntennaArray, problem: Problem) -> AntennaArray:
    return steer(array, problem.beam.direction()) if problem.beam else array
