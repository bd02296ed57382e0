"""The one loop that runs every solver."""

import abc
import dataclasses
import enum
import warnings
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PyTree

from jaxarray.solvers.implicit import Minimum, tangents

Residuals = Callable[[Any], Any]
"""A function of the variables. As a pytree (`jax.tree_util.Partial`, or a registered dataclass
with `__call__`) its data can change without compiling again."""


class Status(enum.IntEnum):
    """Why a solver stopped. Failure is a status, because an exception would end a whole batch.

    >>> print(Status.STEP_LIMIT)
    STEP_LIMIT: The solver ran out of steps: raise max_steps.
    """

    RUNNING = 0
    CONVERGED = 1
    STEP_LIMIT = 2
    STALLED = 3
    NOT_FINITE = 4
    INFEASIBLE = 5

    @property
    def advice(self) -> str:
        return {
            Status.RUNNING: "The solver has not finished.",
            Status.CONVERGED: "The solver met its tolerance.",
            Status.STEP_LIMIT: "The solver ran out of steps: raise max_steps.",
            Status.STALLED: "No step improves the value: check the scaling, or use float64.",
            Status.NOT_FINITE: "The residuals or their derivatives are NaN or infinite here.",
            Status.INFEASIBLE: "No point was found that meets the constraints: check them.",
        }[self]

    def __str__(self) -> str:
        return f"{self.name}: {self.advice}"

    def __format__(self, spec: str) -> str:
        return format(int(self), spec) if spec else str(self)

    def __getattr__(self, name: str) -> Any:
        """A solution's status may be used as the scalar array that it is under `jit`."""
        if name in ("item", "tolist", "astype", "shape", "ndim", "size", "block_until_ready"):
            return getattr(jnp.int32(int(self)), name)
        raise AttributeError(f"Status has no attribute {name!r}")


class State(NamedTuple):
    """What a solver carries from step to step.

    Attributes:
        x: the best point so far.
        value: the objective there, by which starts are ranked.
        memory: any pytree of the solver's own.
        status: a `Status`. Any but RUNNING ends the solve.
        evaluations: how many calls of the residuals were made so far.

    >>> import jaxarray as ja
    >>> ja.State(x=1.0, value=4.0, memory=None).status.name
    'RUNNING'
    """

    x: Any
    """The best point so far."""
    value: Array
    """The objective at `x`, by which starts are ranked."""
    memory: Any
    """The solver's own."""
    status: Array | Status = Status.RUNNING
    evaluations: Array | int = 1


class _Fields(NamedTuple):
    x: Any
    value: Any
    status: Any
    steps: Any
    evaluations: Any


class Solution(_Fields):
    """Where a solver ended.

    Attributes:
        x: the best point, shaped as the start was.
        value: the solver's objective there.
        status: a `Status`; or an array of their numbers, while traced or for a batch.
        steps, evaluations: how many passes the solver made, and how many calls of the residuals.

    >>> import jaxarray as ja
    >>> solution = ja.solve(ja.GaussNewton(), lambda x: x - 3, 0.0)
    >>> round(float(solution.x), 2), solution.status.name
    (3.0, 'CONVERGED')
    """

    __slots__ = ()

    @property
    def status(self) -> Any:
        code = self[2]
        known = isinstance(code, jax.Array | np.ndarray) and not isinstance(code, jax.core.Tracer)
        return Status(int(code)) if known and code.shape == () and code.dtype == np.int32 else code

    def __repr__(self) -> str:
        fields = {name: repr(value) for name, value in self._asdict().items()}
        if isinstance(status := self.status, Status):
            fields["status"] = f"<{status}>"
        return f"Solution({', '.join(f'{name}={text}' for name, text in fields.items())})"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solver(abc.ABC):
    """An `init` and `step` pair. Subclasses are registered dataclasses, so settings are data.

    Attributes:
        max_steps: the most steps from one start.

    >>> import jaxarray as ja
    >>> import dataclasses, jax
    >>> @jax.tree_util.register_dataclass
    ... @dataclasses.dataclass(frozen=True, kw_only=True)
    ... class Downhill(ja.Solver):
    ...     def init(self, residuals, x):
    ...         return ja.State(x, residuals(x), memory=None)
    ...
    ...     def step(self, residuals, state):
    ...         return self.init(residuals, state.x - 0.1 * jax.grad(residuals)(state.x))
    >>> round(float(ja.solve(Downhill(max_steps=50), lambda x: (x - 3) ** 2, 0.0).x), 2)
    3.0
    """

    max_steps: int = 100

    works_on_vectors: ClassVar[bool] = True
    """Whether the driver hands over the variables as one real vector, or as they were given."""

    @abc.abstractmethod
    def init(self, residuals: Residuals, x: Any) -> State:
        """Begin a solve.

        Args:
            residuals: the function to minimise.
            x: the start, as one real vector unless `works_on_vectors` is False.

        Returns:
            The first `State`.
        """

    @abc.abstractmethod
    def step(self, residuals: Residuals, state: State) -> State:
        """One pass. A rejected trial is a pass too: inner loops would stall a batch.

        Args:
            residuals: the function to minimise.
            state: what `init` or the last step gave.

        Returns:
            The next `State`.
        """

    def rounds(self) -> tuple["Solver", ...]:
        """This solver's work in stages, between which a search can drop poor starts."""
        early = (max(self.max_steps // 8, 1), max(self.max_steps // 4, 1))
        return (*(dataclasses.replace(self, max_steps=steps) for steps in early), self)

    def _minimum(self, residuals: Residuals, x: Array) -> Minimum:
        """The smooth problem that this solver solves, if any: `solve` then has derivatives."""
        raise NotImplementedError


def static(default: Any = dataclasses.MISSING) -> Any:
    """A field of a registered dataclass that shapes the program: changing it compiles again."""
    return dataclasses.field(default=default, metadata={"static": True})


def choose(condition: Array, if_true: PyTree, if_false: PyTree) -> PyTree:
    """`jnp.where` over pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def solve(solver: Solver, residuals: Residuals, start: PyTree) -> Solution:
    """Run a solver from one start. Works under `jit` and `vmap`, and never raises for a numerical
    failure: see the solution's `status`.

    With `Descent` and `GaussNewton`, `grad` gives how the solution's `x` and `value` move with any
    data that the residuals hold or close over, and with the bounds. These are the derivatives of
    the optimum, not of the steps that led to it, so they are right only if the solver converged.

    Args:
        solver: such as `Descent()`.
        residuals: the function to minimise, in the solver's sense.
        start: the variables, as any pytree of real or complex arrays.

    Returns:
        The solution. Outside `jit`, a warning tells of one that the solver's default `max_steps`
        cut short.

    >>> from jaxarray import GaussNewton
    >>> root = lambda a: solve(GaussNewton(), lambda x: x**2 - a, 1.0).x
    >>> round(float(root(4.0)), 4), round(float(jax.grad(root)(4.0)), 4)
    (2.0, 0.25)
    """
    smooth = type(solver)._minimum is not Solver._minimum
    solution = run(solver, residuals, start, _iterate_to_minimum if smooth else _iterate)
    if solution.status is Status.STEP_LIMIT and solver.max_steps == type(solver).max_steps:
        warnings.warn(
            f"{type(solver).__name__} had not converged after its default {solver.max_steps} "
            "steps, so the value may be far above the optimum; raise max_steps",
            stacklevel=2,
        )
    return solution


def run(
    solver: Solver,
    residuals: Residuals,
    start: PyTree,
    iterate: Callable[[Solver, Residuals, PyTree], Solution] | None = None,
) -> Solution:
    """`solve` for searches, which want no derivatives and so trace less."""
    iterate = iterate or _iterate
    if not solver.works_on_vectors:
        return iterate(solver, residuals, jax.tree.map(jnp.asarray, start))
    vector, restore = _as_real_vector(start)
    solution = iterate(solver, lambda x: residuals(restore(x)), vector)
    return solution._replace(x=restore(solution.x))


def _iterate_to_minimum(solver: Solver, residuals: Residuals, start: Array) -> Solution:
    """`_iterate`, with the derivatives of the minimum that it finds."""
    # A custom derivative sees only arguments, so every traced value that is in use becomes one.
    with jax.default_matmul_precision("highest"):
        traced, shapes = jax.make_jaxpr(residuals, return_shape=True)(start)
    leaves, structure = jax.tree.flatten((solver, list(traced.consts)))
    given = {n: leaf for n, leaf in enumerate(leaves) if isinstance(leaf, jax.core.Tracer)}
    fixed = [None if n in given else leaf for n, leaf in enumerate(leaves)]
    jaxpr, outputs = traced.jaxpr, jax.tree.structure(shapes)

    def posed(data: dict[int, Array]) -> tuple[Solver, Residuals]:
        merged = [data.get(n, leaf) for n, leaf in enumerate(fixed)]
        solver, consts = jax.tree.unflatten(structure, merged)
        return solver, lambda x: jax.tree.unflatten(outputs, jax.core.eval_jaxpr(jaxpr, consts, x))

    def problem(x: Array, data: dict[int, Array]) -> Minimum:
        solver, residuals = posed(data)
        return solver._minimum(residuals, x)

    @jax.custom_jvp
    def solved(data: dict[int, Array], start: Array) -> Solution:
        return _iterate(*posed(data), start)

    @solved.defjvp
    def _(primals: tuple, changes: tuple) -> tuple[Solution, Solution]:
        solution = solved(*primals)
        with jax.default_matmul_precision("highest"):
            d_x, d_value = tangents(problem, solution.x, primals[0], changes[0])
        count = np.zeros((), jax.dtypes.float0)
        return solution, Solution(d_x, d_value.astype(solution.value.dtype), count, count, count)

    return solved(given, start)


class Walk(NamedTuple):
    """A solve that is under way."""

    state: State
    steps: Array

    def solution(self) -> Solution:
        x, value, _, status, evaluations = self.state
        status = jnp.where(status == Status.RUNNING, Status.STEP_LIMIT, status)
        return Solution(x, value, status.astype(jnp.int32), self.steps, evaluations)


def begin(solver: Solver, residuals: Residuals, start: PyTree) -> Walk:
    with jax.default_matmul_precision("highest"):
        return Walk(_checked(solver.init(residuals, start)), jnp.int32(0))


def proceed(solver: Solver, residuals: Residuals, walk: Walk, until: Array | int) -> Walk:
    """Take steps until the solver ends, or the walk has so many."""

    def running(walk: Walk) -> Array:
        return (walk.state.status == Status.RUNNING) & (walk.steps < until)

    def advance(walk: Walk) -> Walk:
        return Walk(_checked(solver.step(residuals, walk.state)), walk.steps + 1)

    # GPUs would otherwise round float32 products to TF32, which is too coarse for deep nulls.
    with jax.default_matmul_precision("highest"):
        return jax.lax.while_loop(running, advance, walk)


def _iterate(solver: Solver, residuals: Residuals, start: PyTree) -> Solution:
    return proceed(solver, residuals, begin(solver, residuals, start), solver.max_steps).solution()


def _checked(state: State) -> State:
    status = jnp.where(state.value < jnp.inf, state.status, Status.NOT_FINITE)
    return state._replace(
        status=status.astype(jnp.int32), evaluations=jnp.asarray(state.evaluations, jnp.int32)
    )


def _as_real_vector(tree: PyTree) -> tuple[Array, Callable[[Array], PyTree]]:
    """The leaves end to end, complex ones as real parts and then imaginary; and the way back."""

    def split(leaf: Any) -> Any:
        if jnp.iscomplexobj(leaf):
            return jnp.real(leaf), jnp.imag(leaf)
        return jnp.asarray(leaf, jnp.result_type(leaf, float))

    def join(_: Any, parts: Any) -> Array:
        return jax.lax.complex(*parts) if isinstance(parts, tuple) else parts

    vector, unravel = ravel_pytree(jax.tree.map(split, tree))
    return vector.astype(vector.dtype), lambda x: jax.tree.map(join, tree, unravel(x))
