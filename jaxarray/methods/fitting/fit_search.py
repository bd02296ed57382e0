"""The search for the best fit with a given number of elements."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxarray.measure.field import Field
from jaxarray.methods.evolution import Budget, FreshStarts, Landscape, Member, Pool, evolve, joined
from jaxarray.methods.fitting import fit_starts
from jaxarray.methods.fitting.fit_placement import LinePlacement, Placement, placement_of
from jaxarray.methods.fitting.fit_residuals import Eliminated, Joint
from jaxarray.methods.fitting.fit_samples import TIKHONOV_SHARE, FitSamples, lone_element
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.problem.problem import Problem
from jaxarray.search.multistart import multistart
from jaxarray.search.programs import kept_jit
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.arrays import stack_trees
from jaxarray.solvers.gauss_newton import GaussNewton
from jaxarray.spaces.weight_set import WeightSet

STIFFNESS = 10.0
"""What breaking a limit by a wavelength costs: well above what a wavelength can gain."""
_POLISH_STIFFNESS = 30 * STIFFNESS
"""Higher, so that settling the points inside their limits hardly moves them."""
_POOL, _PATIENCE = 4, 2
_SIGNIFICANT_DB = 0.087
"""A hundredth of the error."""
_EXACT = 1e-11
"""An error that counts as none: the samples hold no more digits."""
_WORK = 2e8
"""The default starts times the work of one step, which is samples times variables squared."""


class Fit(NamedTuple):
    """A design in the units of its `FitSamples`. A start may leave the weights to be found."""

    points: Any
    weights: Any = None
    error: float = np.inf


class FitSearch(Landscape):
    """Gauss-Newton from many starts, then from moves of the best designs, then a polish."""

    def __init__(
        self, problem: Problem, tikhonov: float | None, runtime: Runtime, effort: float = 1.0
    ) -> None:
        assert problem.target
        self.effort = effort
        self.problem, self.tikhonov, self.runtime = problem, tikhonov, runtime
        self.rng = np.random.default_rng(problem.search.seed)
        layout, free = problem.nominal, problem.vary.weights
        self.wanted, self.source = problem.target.wanted(layout), problem.target.source(layout)
        self.placement = placement_of(problem, self.wanted.radius)
        if self.placement is None:
            self.samples = FitSamples.fixed(self.wanted, layout)
        else:
            self.samples = FitSamples.free(self.wanted, layout, self.placement.radius)
        self.feed = None if free is None else free.allowed(layout)
        self.linear = not (free is None or free.stated() or self.wanted.magnitude_only)

    def best(
        self, count: int, hints: Sequence[np.ndarray] = (), thorough: bool = True
    ) -> tuple[list[Fit], np.ndarray]:
        """The best fits, in order, and what each start reached. `hints` are positions to start
        from, of any number of elements."""
        if self.placement is None and self.linear:
            fit = self._scored(Fit(None))
            return [fit], np.array([fit.error])
        self.count = count
        if self.placement is not None:
            self.placement = dataclasses.replace(self.placement, count=count)
        starts = self.problem.search.starts or math.ceil(self.effort * self.affordable(count))
        self._fresh = self._starts(hints)
        generations = int(np.clip(starts // 4, 4, 12)) if thorough else 1
        budget = Budget(
            starts, min(starts // 2, 32), generations, generations, _POOL, _PATIENCE,
            _SIGNIFICANT_DB, 20 * math.log10(_EXACT),
        )  # fmt: skip
        fresh = self.independent(starts if thorough else min(starts, self._pilot_starts), self.rng)
        members, _ = evolve(self, fresh, budget, self.rng, self.runtime)
        pool, spread = [member.x for member in members], fresh.spread
        polished, _ = self._descend(pool, pool[0].error, polish=True)
        fits = [self._settled(fit) for fit in (*polished, pool[0])]
        return sorted(fits, key=lambda fit: (self.breaks_spacing(fit), fit.error)), spread

    def independent(self, count: int, rng: np.random.Generator) -> FreshStarts:
        # A few starts show how small the error can be, which sets the Tikhonov term for the rest.
        first = list(itertools.islice(self._fresh, min(count, self._pilot_starts)))
        fits, spread = self._descend(first, min(self._scored(fit).error for fit in first))
        if count > len(first):
            everyone = [*first, *itertools.islice(self._fresh, count - len(first))]
            found, spread = self._descend(everyone, fits[0].error)
            fits += found
        return FreshStarts(_pool(fits)[:_POOL], spread)

    def moved(self, pool: Pool, count: int, generation: int, rng: np.random.Generator) -> Pool:
        # The pool runs again too, as the Tikhonov term has fallen with the error.
        fits = [member.x for member in pool]
        moves = [self._moved(fits[index % len(fits)]) for index in range(count - _POOL)]
        return _pool(self._descend(fits + moves, fits[0].error)[0])

    @property
    def _pilot_starts(self) -> int:
        return 16 if self.affordable(self.count) > 16 else 4

    def array(self, fit: Fit) -> AntennaArray:
        """The design itself."""
        layout, weights = self.problem.nominal, fit.weights * self.samples.unit
        if fit.points is None:
            return layout.replace(weights=weights)
        facing = None if layout.orientations is None else layout.orientations[: len(weights)]
        return AntennaArray.at(fit.points, weights).replace(
            element=layout.element, orientations=facing
        )

    def breaks_spacing(self, fit: Fit) -> bool:
        """Whether it breaks the minimum spacing, which may have no solution in a plane."""
        return self.placement is not None and self.placement.breaks_spacing(fit.points)

    def notes(self, fit: Fit) -> tuple[str, ...]:
        """Advice, where a close fit is out of reach for a reason that is easy to miss."""
        if self.source is None or self.wanted.magnitude_only or fit.error < 0.05:
            return ()
        ours, theirs = (_middle(array.positions) for array in (self.array(fit), self.source))
        if (offset := np.linalg.norm(ours - theirs)) < 0.2 * self.wanted.radius:
            return ()
        return (
            f"The target's design is centred {offset:.3g} wavelengths from this one, which turns "
            "its phase: centre both alike, or set target.magnitude_only.",
        )

    def affordable(self, count: int) -> int:
        """The default number of starts."""
        axes = 0 if self.placement is None else self.samples.cosines.shape[1]
        variables = self._padded(count) * (axes if self.linear else axes + 2)
        return int(np.clip(_WORK / (len(self.samples.values) * variables**2 + 1), 8, 256))

    def _padded(self, count: int) -> int:
        """One of a few sizes, so that few counts compile."""
        rows = len(self.problem.nominal)
        while max(count, 12) <= 0.6 * rows:
            rows = int(0.6 * rows)
        return rows

    def _starts(self, hints: Sequence[np.ndarray]) -> Iterator[Fit]:
        given, placement = self.problem.start, self.placement
        if given is not None and (placement is None or len(given) == placement.count):
            points = None if placement is None else self._arranged(given.positions)
            yield Fit(points, given.weights / self.samples.unit)
        if placement is None:
            layouts: Iterator[Any] = itertools.repeat(None)
        else:
            known = [array.positions for array in (self.source, given) if array is not None]
            if isinstance(placement, LinePlacement):
                centre = _middle(known[0])[0] if known else 0.0
                others = fit_starts.line_starts(placement, self._factor, centre, self.rng)
            else:
                others = fit_starts.plane_starts(placement, self.samples, self.rng)
            known.append(self.problem.nominal.positions)
            layouts = map(self._arranged, itertools.chain(hints, known, others))
        for index, points in enumerate(layouts):
            yield self._driven(points, self.samples.values, scramble=index % 4 > 0 or index > 32)

    def _factor(self, u: np.ndarray) -> np.ndarray:
        """The array factor that a line would need."""
        directions = direction(u=u)
        element = Field(lone_element(self.problem.nominal))(directions)
        power = abs(element) ** 2
        return np.nan_to_num(self.wanted.field(directions)) * element.conj() / (power + 1e-9)

    def _arranged(self, positions: np.ndarray) -> np.ndarray:
        """Any positions, as a start for the present count."""
        assert self.placement
        points, count = positions[:, : self.samples.cosines.shape[1]], self.placement.count
        if len(points) > count:
            points = fit_starts.prune(self.samples, points, count)
        elif len(points) < count:
            points = fit_starts.grow(self.samples, self.placement, points, self.rng)
        return self.placement.arrange(points)

    def _driven(self, points: Any, aim: np.ndarray, scramble: bool) -> Fit:
        """A start with weights, where the search needs them: those nearest `aim`, or scrambled."""
        if self.linear or self.feed is None:
            return Fit(points)
        columns = self.samples.columns(points)
        weights = dataclasses.replace(self.samples, values=aim).best_weights(points, None)
        noise = self.rng.normal(size=(len(weights), 2)) @ [1, 1j] * abs(weights).mean()
        weights = weights + noise * (10 ** self.rng.uniform(-1, 0.7) if scramble else 1e-3)
        if self.wanted.magnitude_only and scramble:
            aim = abs(aim) * np.exp(1j * np.angle(columns @ weights))
            weights = fit_starts.rephase(columns, aim, self.tikhonov or 0.0)
        return Fit(points, weights)

    def _moved(self, fit: Fit) -> Fit:
        aim, points = self.samples.values, fit.points
        if self.wanted.magnitude_only:
            aim = abs(aim) * np.exp(1j * np.angle(self.samples.columns(points) @ fit.weights))
        if self.placement is not None:
            samples = dataclasses.replace(self.samples, values=aim)
            points = self._arranged(fit_starts.relocate(samples, self.placement, points, self.rng))
        return self._driven(points, aim, scramble=points is None or self.rng.random() < 0.3)

    def _descend(
        self, starts: list[Fit], error: float, polish: bool = False
    ) -> tuple[list[Fit], np.ndarray]:
        """Run the solver from these starts, with the Tikhonov term for an error of this size."""
        tikhonov = TIKHONOV_SHARE * error**2 if self.tikhonov is None else self.tikhonov
        stiffness = _POLISH_STIFFNESS if polish else STIFFNESS
        placement: Any = self.placement
        shared = self.samples, placement, float(tikhonov), stiffness
        residuals: Any
        if self.linear:
            residuals = Eliminated(*shared, real=self.samples.has_real_weights)
        else:
            feed = self.feed or self.problem.nominal.weights[: self._padded(self.count)]
            residuals = Joint(*shared, feed, self.wanted.magnitude_only)
        solver = GaussNewton(tolerance=1e-9 if polish else 1e-5, enough=_EXACT / 10)
        rounds = [dataclasses.replace(solver, max_steps=steps) for steps in (40, 120)]
        found = multistart(
            rounds[1:] if len(starts) <= _POOL else rounds,
            residuals,
            stack_trees(map(self._variables, starts)),
            finalists=_POOL,
            chunk=None if self.affordable(self.count) > 64 else 1,
            label=f"fitting {self.count} elements",
            runtime=self.runtime,
        )
        fits = [self._read(residuals, end.x) for end in (found.best, *found.runners_up)]
        return fits, found.spread

    def _variables(self, fit: Fit) -> Any:
        def padded(values: np.ndarray) -> np.ndarray:
            spare = np.zeros((self._padded(self.count) - len(values), *values.shape[1:]))
            return np.concatenate([values, spare])

        if self.linear:
            return padded(fit.points)
        variables = {} if fit.points is None else {"points": padded(fit.points)}
        if self.feed is None:
            return variables
        return variables | {"weights": _weight_variables(self.feed, padded(fit.weights))}

    def _read(self, residuals: Any, variables: Any) -> Fit:
        parts = jax.device_get(_design(residuals, variables))
        return self._scored(Fit(*jax.tree.map(lambda part: part[: self.count], parts)))

    def _settled(self, fit: Fit) -> Fit:
        points = None if self.placement is None else self.placement.settle(fit.points)
        return self._scored(fit._replace(points=points))

    def _scored(self, fit: Fit) -> Fit:
        """With its error, at the best weights or else at the best gain of its own."""
        samples, columns = self.samples, self.samples.columns(fit.points)
        if self.linear:
            weights = samples.best_weights(fit.points, self.tikhonov)
        elif self.feed is None:
            weights = self.problem.nominal.weights[: columns.shape[1]]
        else:
            weights = fit.weights
        field, values = columns @ weights, samples.values
        if self.wanted.magnitude_only:
            field, values = abs(field), abs(values)
        gain = 1 if self.linear else np.vdot(field, values) / (np.vdot(field, field) + 1e-300)
        gain = np.real(gain) if self.feed and self.feed.real else gain
        error = np.hypot(np.linalg.norm(gain * field - values), samples.remainder)
        return Fit(fit.points, weights * (gain or 1e-12), float(error))


def _pool(fits: list[Fit]) -> Pool:
    return joined([], [Member(fit, 20 * math.log10(fit.error + 1e-300)) for fit in fits])


def _middle(positions: np.ndarray) -> np.ndarray:
    return (positions.min(axis=0) + positions.max(axis=0)) / 2


_weight_variables = kept_jit(WeightSet.variables)


@kept_jit
def _design(residuals: Eliminated | Joint, variables: Any) -> tuple[Any, Any]:
    """The points and the weights that the variables stand for."""
    if isinstance(residuals, Eliminated):
        return residuals.placement.points(variables), None
    placement: Placement | None = residuals.placement
    return placement and placement.points(variables["points"]), residuals.driven(variables)[0]
