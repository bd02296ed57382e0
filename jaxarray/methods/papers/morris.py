"""Morris's null placement, from a problem: [array] gives the most elements and aperture allowed."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from jaxarray.errors import InputError
from jaxarray.methods.method import Method, Proposal
from jaxarray.methods.papers.morris_arrays import (
    morris_array,
    morris_nulls,
    morris_rule,
    null_array,
)
from jaxarray.methods.papers.morris_search import largest_multiple, morris_search
from jaxarray.model.array import AntennaArray
from jaxarray.model.steering import steer
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.search.runtime import Runtime
from jaxarray.terms.sidelobes import Sidelobes


class Settings(Table):
    """With none of `multiples`, `rule` and `nulls`, every set is tried."""

    steps: tuple[Annotated[float, Field(gt=0)], ...] | None = Field(None, min_length=1)
    """In wavelengths. By default, the minimum spacing."""
    multiples: tuple[int, ...] | None = Field(None, min_length=1)
    rule: bool = False
    nulls: tuple[float, ...] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(ways := sorted(self.stated() - {"steps"})) > 1:
            raise InputError(f"{' and '.join(ways)} are each a whole design; give one")
        if self.nulls and self.steps:
            raise InputError("nulls puts the elements on no grid; remove steps")
        if ways and self.steps and len(self.steps) > 1:
            raise InputError(f"{ways[0]} takes one step, and steps has {len(self.steps)}")
        return self


def _run(problem: Problem, settings: Settings, runtime: Runtime) -> Proposal:
    beam, positions, weights = problem.beam, problem.vary.positions, problem.vary.weights
    assert beam and beam.half_width and positions
    limits = {
        "max_elements": len(problem.nominal),
        "max_aperture": float(np.ptp(problem.nominal.positions[:, 0])),
        "max_dynamic_range": (weights.max_dynamic_range or math.inf) if weights else 1,
    }
    details: dict[str, Any] = {}
    if settings.nulls:
        array, note = null_array(settings.nulls), "Morris's array for the given nulls, on no grid"
    else:
        steps = settings.steps or (positions.min_spacing,)
        if not min(steps) >= positions.min_spacing or not min(steps):
            raise InputError(
                f"search.steps: the shortest step is {min(steps):g}; give steps, or "
                "vary.positions.min_spacing, above 0 and with no step below that spacing"
            )
        half_width, reach = _broadside_equivalent(problem)
        multiples, step = settings.multiples, steps[0]
        if settings.rule:
            multiples = morris_rule(largest_multiple(half_width, step), step)
        if not multiples:
            best = morris_search(half_width, steps, reach=reach, **limits)
            multiples, step = best[0].multiples, best[0].step
            details["best_sets"] = [one._asdict() for one in best[:8]]
        array = morris_array(multiples, step)
        nulls = {str(multiple): morris_nulls(multiple, step).tolist() for multiple in multiples}
        details |= {"multiples": list(multiples), "step": step, "nulls_deg": nulls}
        note = f"P values {', '.join(map(str, multiples))}, at a step of {step:g} wavelengths"
    _check_fits(array, positions.min_spacing, **limits)
    return Proposal.of(steer(array, beam.direction()), details=details, notes=(note,))


def _broadside_equivalent(problem: Problem) -> tuple[float, float]:
    """The half width and the reach in u of the broadside beam that has the same sidelobes."""
    assert problem.beam and problem.beam.half_width
    u, half_width = float(problem.beam.direction()[0]), math.radians(problem.beam.half_width)
    sides = [math.asin(u) + sign * half_width for sign in (1, -1)]
    edge = min((abs(math.sin(side) - u) for side in sides if abs(side) < math.pi / 2), default=1)
    reach = 1 + abs(u) + math.sin(math.radians(problem.beam.scan))
    return math.degrees(math.asin(min(edge, 1))), reach


def _check_fits(
    array: AntennaArray,
    min_spacing: float,
    max_elements: float,
    max_aperture: float,
    max_dynamic_range: float,
) -> None:
    x, level = array.positions[:, 0], array.weights.real.max()
    for broken, found, key in (
        (len(x) > max_elements, f"{len(x)} elements", "raise array.elements"),
        (np.ptp(x) > max_aperture + 1e-9, f"an aperture of {np.ptp(x):g}", "raise array.aperture"),
        (level > max_dynamic_range, f"amplitudes of 1 to {level:g}", "allow them in vary.weights"),
        (
            np.diff(x).min() < min_spacing - 1e-9,
            f"elements {np.diff(x).min():.4g} apart",
            "lower vary.positions.min_spacing",
        ),
    ):
        if broken:
            raise InputError(f"search: this Morris array has {found}; {key}")


def _refusal(problem: Problem) -> str | None:
    assert problem.vary.positions
    if problem.array.layout != "linear":
        return "needs a linear layout"
    if problem.vary.positions.fixed_ends:
        return "finds its own aperture, so needs vary.positions.fixed_ends = false"
    return None


METHOD = Method(
    name="morris",
    run=_run,
    goals=(Sidelobes,),
    needs=("search.method", "vary.positions", "beam.half_width"),
    reads=(
        "beam.*",
        "vary.positions.min_spacing",
        "vary.positions.fixed_ends",
        "vary.positions.symmetric",
        "vary.weights.max_dynamic_range",
    ),
    refusal=_refusal,
    settings=Settings,
)
