"""A problem as residuals whose largest is to be made small.

    variables --space, feed--> design --case--> array --operator--> field --term--> losses

With no hard limits, the residuals are the goal's losses. Otherwise a variable t stands for the
goal, and with a penalty P > 1 they are t, then t + P (loss - t) for the goal's losses, and
t + P excess for every limit. Their maximum is an exact penalty: once P is large enough, its minimum
is the constrained one, and equals the goal's loss.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxarray.errors import InputError
from jaxarray.measure.mask import MaskSamples
from jaxarray.model.array import AntennaArray, Data
from jaxarray.model.design import Design
from jaxarray.objective.difference import with_odd_reference
from jaxarray.objective.dominant import dominant_samples
from jaxarray.objective.feeds import feed_of
from jaxarray.objective.stacks import Counts, SampledCase, Stack, common_counts, stacked
from jaxarray.problem.problem import Problem
from jaxarray.search.programs import kept_jit
from jaxarray.solvers.driver import static
from jaxarray.spaces.feed import Feed
from jaxarray.spaces.space import FixedSpace, Space
from jaxarray.terms.case import Case
from jaxarray.terms.sampled import Radiation, SampledMask
from jaxarray.terms.term import Requirement, Term

DB_PER_WAVELENGTH = 30.0
"""What an overlap of elements counts for, beside a broken limit."""
_TYPICAL_CHANGE_DB = 3.0
"""Sidelobes differ this much between ordinary designs. Other losses are scaled to match."""
_SEARCH_NOISE = 0.3
"""The noise floor under deep nulls, as a share of a typical limit's power."""
_WORK_OF_A_CALL, _WORK_OF_A_ROW = 1e5, 2e3
"""Added to the operators' work: that of a solver's step, and of a logarithm with its gradient."""


class Variables(NamedTuple):
    """One point of a search. All are real and unbounded; a part that does not vary is None."""

    positions: PyTree
    weights: PyTree
    goal: Data | None = None
    """t, where there are hard limits."""
    shape_offsets: Data | None = None
    """For each case with a shaped beam, the level at which that floats. They are in the order of
    the cases, because other samples may stack those differently."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Formulation:
    """A pytree whose numbers are data, so a new limit, penalty or sample compiles nothing.

    Attributes:
        scales: for each term, the decibels that a unit of its loss counts for.
        bounds: for each term, the most loss that is allowed; 0 for the goal.
        terms: the goal, and then those of the requirements.
        weight_sets: how many a design has.
    """

    nominal: AntennaArray
    space: Space
    feed: Feed
    stacks: tuple[Stack, ...]
    scales: Float[Data, " terms"]
    bounds: Float[Data, " terms"]
    penalty: float
    terms: tuple[Term, ...] = static()
    weight_sets: int = static()

    @classmethod
    def of(
        cls,
        problem: Problem,
        requirements: Sequence[Requirement],
        samples: Sequence[MaskSamples | None],
    ) -> "Formulation":
        """`samples` are those of each case's mask."""
        goal, cases = problem.goal_term, problem.cases
        if goal.varies_count:
            raise InputError(
                f"goal: {goal.title} is a count, which has no derivative; minimize fit_error, and "
                "give the count in array.elements"
            )
        if goal.sets_half_width:
            raise InputError(
                f"goal: {goal.title} has no derivative; minimize mask_violation for a given "
                "beam.half_width, or use design"
            )
        terms = (goal, *(requirement.term for requirement in requirements))
        bounds = [0.0, *(each.term.loss(each.bound) for each in requirements)]
        return cls(
            problem.nominal,
            problem.space or FixedSpace(),
            feed_of(problem, any(term.bounds_amplitudes for term in terms)),
            (),
            np.array(
                [_scale(term, bound, cases[0]) for term, bound in zip(terms, bounds, strict=True)]
            ),
            np.array(bounds),
            goal.penalty,
            terms,
            1 + max(int(case.point.weight_set) for case in cases),
        ).sampled(cases, samples, common_counts(samples), _SEARCH_NOISE)

    def sampled(
        self,
        cases: Sequence[Case],
        samples: Sequence[MaskSamples | None],
        counts: Sequence[Counts],
        noise: float,
    ) -> "Formulation":
        """The same problem on other samples."""
        moving, found = self.space.moves_elements, []
        for case, rows, count in zip(cases, samples, counts, strict=True):
            mask = SampledMask.of(rows, case.nominal, count, moving, noise) if rows else None
            if mask and case.mask and case.mask.difference:
                mask = with_odd_reference(mask, case.mask.difference, case.nominal, moving)
            found.append(SampledCase.of(case, self.terms, mask, moving))
        return dataclasses.replace(self, stacks=stacked(found))

    def __call__(self, x: Variables) -> Float[Array, " residuals"]:
        losses, *excesses = self.losses(x)
        if x.goal is None:
            return losses
        rows = [losses - x.goal, *excesses, jnp.zeros(1, losses.dtype)]
        return self.penalty * jnp.concatenate(rows) + x.goal

    def losses(self, x: Variables) -> list[Array]:
        """In decibels and over all cases: the goal's losses, each requirement's excesses, and
        those over the rules of the space."""
        drive, written = self.drive(x), self.design(x)
        allowance = x.goal if self.terms[0].softens_mask else 0.0

        def of_case(case: SampledCase) -> list[Array | None]:
            offset = None if case.shape is None else jnp.asarray(x.shape_offsets)[case.shape]
            arrays = case.point.array(drive), case.point.array(written)
            radiated = Radiation(*arrays, case.mask, case.target, offset, allowance)
            return [
                term.losses(radiated, data) if applies else None
                for term, data, applies in zip(self.terms, case.data, case.applies, strict=True)
            ]

        by_stack, found = [stack.map(of_case) for stack in self.stacks], []
        for index, parts in enumerate(zip(*by_stack, strict=True)):
            losses = jnp.concatenate([part.ravel() for part in parts if part is not None])
            found.append(self.scales[index] * (losses - self.bounds[index]))
        return [*found, DB_PER_WAVELENGTH * self.space.breaches(x.positions)]

    def drive(self, x: Variables) -> Design:
        """The design, with its weights at the feed's own scale."""
        layout = self.space.layout(x.positions, self.nominal)
        weights = self.feed.weights(x.weights, layout)
        return Design(jnp.asarray(layout.positions), weights, layout.orientations, layout.element)

    def design(self, x: Variables) -> Design:
        """As it is written: at the gain that fits a target, or else with amplitudes up to 1."""
        drive = self.drive(x)
        if (target := self.stacks[0].cases.target) is None:
            # The square has a gradient even where a weight is zero.
            power = drive.weights.real**2 + drive.weights.imag**2
            gain = jax.lax.rsqrt(power.max(axis=1, keepdims=True))
        else:
            gain = target.best_gain(drive.array())
            gain = gain.real if self.feed.real else gain
        return dataclasses.replace(drive, weights=gain * drive.weights)

    def completed(self, positions: PyTree, weights: PyTree) -> Variables:
        """These variables, with the goal and the shapes' levels that their pattern has."""
        kind = jnp.asarray(self.scales).dtype
        x = Variables(*jax.tree.map(lambda leaf: jnp.asarray(leaf, kind), (positions, weights)))
        drive = self.drive(x)

        def offset(case: SampledCase) -> tuple[int | Data | None, Array]:
            array = case.point.array(drive)
            off = Radiation(array, array, case.mask, None, None).off_shape_db
            return case.shape, (off.max() + off.min()) / 2

        if shaped := [stack.map(offset) for stack in self.stacks if stack.cases.shape is not None]:
            order, offsets = (jnp.concatenate(parts) for parts in zip(*shaped, strict=True))
            x = x._replace(shape_offsets=jnp.zeros_like(offsets).at[order].set(offsets))
        losses, *excesses = self.losses(x)
        return x._replace(goal=losses.max()) if any(part.size for part in excesses) else x

    def nearest(self, design: Design) -> Variables:
        """The variables of an allowed design near this one, on the host."""
        positions, order = self.space.nearest(np.asarray(design.positions))
        weights = np.broadcast_to(design.weights[:, order] + 0j, (self.weight_sets, len(order)))
        return jax.device_get(_nearest(self, positions, weights))

    def excess_db(self, x: Variables, value: float) -> float:
        """The worst excess over a limit on the samples, given the largest residual at `x`."""
        return 0.0 if x.goal is None else float((value - x.goal) / self.penalty)

    def size(self, x: Variables) -> int:
        """The number of residuals."""
        return jax.eval_shape(_residuals, self, x).size

    def work(self) -> float:
        """Roughly, the time of the fields and their gradients, in operations of a product."""
        found = _WORK_OF_A_CALL
        for stack in self.stacks:
            if (mask := stack.cases.mask) is not None:
                found += stack.count * _WORK_OF_A_ROW * np.shape(mask.directions)[-2]
            own = zip(self.terms, stack.cases.data, strict=True)
            found += sum(term.work(data) for term, data in own if data is not None)
            for part in (mask, stack.cases.target):
                found += stack.count * part.operator.work(len(self.nominal)) if part else 0
        return found

    def on_host(self, x: Variables) -> Design:
        """The written design, in NumPy arrays."""
        positions, weights, orientations = jax.device_get(_varied(self, x))
        return Design(positions, weights, orientations, self.nominal.element)


def sample_masks(
    problem: Problem, densities: Sequence[float], most: int
) -> list[MaskSamples | None]:
    """Each case's mask, at the first of these densities that gives it at most so many samples, or
    else at the last. A cut can afford more samples to a lobe than an area can."""

    def sampled(case: Case) -> MaskSamples | None:
        if case.mask is None:
            return None
        samples = case.mask.sample(case.nominal, densities[-1])
        for density in reversed(densities[:-1]):
            if len(samples) > most or len(finer := case.mask.sample(case.nominal, density)) > most:
                break
            samples = finer
        return samples

    return dominant_samples(problem.cases, [sampled(case) for case in problem.cases])


def _scale(term: Term, bound: float, case: Case) -> float:
    if (change := term.typical_change(case)) is None:
        return 1.0
    # A bound that is small beside the changes must still be resolved.
    return _TYPICAL_CHANGE_DB / float(np.clip(abs(bound) or change, change / 100, change))


_residuals = jax.jit(Formulation.__call__)


@jax.jit
def _nearest(formulation: Formulation, positions: PyTree, weights: Array) -> Variables:
    layout = formulation.space.layout(positions, formulation.nominal)
    return formulation.completed(positions, formulation.feed.nearest(weights, layout))


@kept_jit
def _varied(formulation: Formulation, x: Variables) -> tuple[Data, Data, Data | None]:
    design = formulation.design(x)
    return design.positions, design.weights, design.orientations
