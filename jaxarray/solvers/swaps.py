"""Tabu search on a lattice, for a field that is linear in the variables and must stay in a band.

Each step changes two variables. A quadratic model of the cost ranks every pair with one matrix
product, and the best pair for each first change is then costed in full. The band is drawn just
inside the best design so far, and a row that stays outside it gains weight, which is what carries
the search out of local minima.
"""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Int

from jaxarray.solvers.driver import Solver, State, choose, static

_MARGIN, _PERIOD = 4.0, 500
"""A row costs from this many typical changes inside the band. A wide margin lowers all rows and a
narrow one levels the worst, so it falls to a tenth in each period of steps."""
_GROWTH, _DECAY = 0.05, 0.99
"""In each step, a block outside the band gains this share of weight, and every surplus decays."""
_MAX_WEIGHT = 100
"""Any heavier, and a null, which nearly every move breaks, would leave no say to other rows."""
_TENURE = 3
"""The most further steps for which a variable that has changed is left alone."""


class Changes(NamedTuple):
    """Changes of one variable each."""

    variable: Int[Array, " changes"]
    delta: Complex[Array, " changes"]


class Lattice(Protocol):
    """The values that the variables may take, and the moves between them."""

    def values(self, x: Array) -> Complex[Array, " variables"]: ...

    def changes(self, x: Array) -> tuple[Changes, Changes]:
        """A move is one of the first with one of the second, on different variables."""

    def moved(self, x: Array, first: Array, second: Array) -> Array: ...


class LinearField(Protocol):
    """A linear map to complex rows, held as real and imaginary parts along a leading axis.

    Rows come in blocks of near neighbours, so that the worst of a block can stand for it.
    """

    @property
    def anchors(self) -> Int[Array, " few"]:
        """The flat indices of rows whose power sets the scale of the band."""

    def __call__(self, values: Array) -> Float[Array, "2 blocks rows"]: ...

    def response(self, changes: Changes, rows: Array | None = None) -> tuple[Array, Array]:
        """What each change adds to these flat rows, or to all of them."""

    def judge(self, magnitude: Array, best: Array) -> tuple[Array, Array, Array]:
        """The objective; and the least and greatest magnitudes that would match it or `best`."""


class _Walk(NamedTuple):
    x: Array
    field: Array
    excess: Array
    """How far each row is outside the band."""
    lower: Array
    upper: Array
    weight: Array
    """Of each block."""
    free_at: Array
    """The step at which each variable may change again."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Swaps(Solver):
    """Minimise a `LinearField`'s objective over a `Lattice`. It runs for `max_steps`.

    Attributes:
        rows: the most blocks that a step looks at.
        width: the most changes that it pairs, on each side.
    """

    lattice: Lattice
    max_steps: int = 1000
    rows: int = static(128)
    width: int = static(48)

    works_on_vectors: ClassVar[bool] = False

    def rounds(self) -> tuple[Solver, ...]:
        lengths = (max(self.max_steps // share, 1) for share in (16, 4, 1))
        return tuple(dataclasses.replace(self, max_steps=steps) for steps in lengths)

    def init(self, residuals: Any, x: Array) -> State:
        field = residuals(self.lattice.values(x))
        weight = jnp.ones(field.shape[1], field.dtype)
        free_at = jnp.zeros(self.lattice.values(x).shape, jnp.int32)
        value, (excess, lower, upper) = _judged(residuals, field, jnp.asarray(jnp.inf, field.dtype))
        return State(x, value, _Walk(x, field, excess, lower, upper, weight, free_at))

    def step(self, residuals: Any, state: State) -> State:
        walk, now = state.memory, jnp.asarray(state.evaluations)
        sides = self.lattice.changes(walk.x)
        picks = self._best_move(residuals, walk, sides, now)
        move = Changes(
            *(jnp.stack([a[picks[0]], b[picks[1]]]) for a, b in zip(*sides, strict=True))
        )
        added = jnp.stack([part[0] + part[1] for part in residuals.response(move)])
        field = walk.field + added.reshape(walk.field.shape)
        x = self.lattice.moved(walk.x, *picks)
        value, (excess, lower, upper) = _judged(residuals, field, state.value)

        outside = excess.max(axis=1) > 0
        weight = 1 + _DECAY * (walk.weight * jnp.where(outside, 1 + _GROWTH, 1) - 1)
        weight = jnp.maximum(weight / jnp.maximum(weight.max() / _MAX_WEIGHT, 1), 1)
        # Tenures that vary break cycles, and need not be random.
        tenure = jnp.minimum(_TENURE, min(len(side.delta) for side in sides) // 4)
        wait = (now % 1009 * (move.variable + 7)) % 101 % (tenure + 1)
        free_at = walk.free_at.at[move.variable].set((now + 2 + wait).astype(jnp.int32))
        best, value = choose(value < state.value, (x, value), (state.x, state.value))
        walk = _Walk(x, field, excess, lower, upper, weight, free_at)
        return State(best, value, walk, evaluations=now + 1)

    def _best_move(
        self, residuals: LinearField, walk: _Walk, sides: tuple[Changes, Changes], now: Array
    ) -> tuple[Array, Array]:
        blocks, size = walk.excess.shape
        rows, weight = jnp.arange(blocks) * size + walk.excess.argmax(axis=1), walk.weight
        if blocks > self.rows:
            _, worst = jax.lax.top_k(walk.excess.max(axis=1), self.rows)
            rows, weight = rows[worst], weight[worst]
        field = walk.field.reshape(2, -1)
        level = _magnitude(*field[:, rows])
        lower, upper = walk.lower.ravel()[rows], walk.upper.ravel()[rows]
        parts = [_resolved(residuals, field, rows, side) for side in sides]
        reach = jnp.sqrt((parts[0][0] ** 2 + parts[0][1] ** 2).mean(axis=0)) + 1e-6 * level + 1e-12
        margin = _MARGIN * 0.1 ** ((now % _PERIOD).astype(reach.dtype) / _PERIOD)
        margin = jnp.minimum(margin * reach, (upper - jnp.maximum(lower, -upper)) / 2)

        def cost(magnitude: Array) -> Array:
            outside = jnp.maximum(magnitude - upper, lower - magnitude)
            return weight * jnp.maximum(outside + margin, 0) ** 2

        # The model goes through the cost at a typical move's distance, along the field and across.
        here, up, down = cost(level), cost(level + reach), cost(jnp.abs(level - reach))
        slope = (up - down) / (2 * reach)
        bend = (up + down - 2 * here) / (2 * reach**2)
        side_bend = (cost(_magnitude(level, reach)) - here) / reach**2

        def shortlist(side: Changes, along: Array, across: Array) -> tuple[Array, ...]:
            alone = (along * (slope + bend * along) + side_bend * across**2).sum(axis=1)
            alone = jnp.where(walk.free_at[side.variable] > now, 1e30, alone)
            listed = (jnp.arange(len(alone)), side.variable, alone, along, across)
            if len(alone) <= self.width:
                return listed
            _, kept = jax.lax.top_k(-alone, self.width)
            return tuple(part[kept] for part in listed)

        (i, own, alone, along, across), (j, other, alone2, along2, across2) = (
            shortlist(side, *part) for side, part in zip(sides, parts, strict=True)
        )
        pairs = alone2 + (2 * bend * along) @ along2.T + (2 * side_bend * across) @ across2.T
        partner = jnp.where(own[:, None] == other, jnp.inf, pairs).argmin(axis=1)
        costs = cost(_magnitude(level + along + along2[partner], across + across2[partner]))
        best = jnp.where(alone < 1e30, costs.sum(axis=1), jnp.inf).argmin()
        return i[best], j[partner[best]]


def _judged(residuals: LinearField, field: Array, best: Array) -> tuple[Array, tuple[Array, ...]]:
    magnitude = _magnitude(*field)
    value, lower, upper = residuals.judge(magnitude, best)
    return value, (jnp.maximum(magnitude - upper, lower - magnitude), lower, upper)


def _resolved(
    residuals: LinearField, field: Array, rows: Array, changes: Changes
) -> tuple[Array, Array]:
    """What each change adds along the field and across it, once the scale is restored."""
    anchor = field[:, residuals.anchors]
    real, imag = residuals.response(changes, residuals.anchors)
    power = ((anchor[0] + real) ** 2 + (anchor[1] + imag) ** 2).sum(axis=1, keepdims=True)
    scale = jnp.sqrt((anchor**2).sum() / jnp.maximum(power, 1e-2 * (anchor**2).sum() + 1e-20))
    x, y = field[:, rows]
    x += 1e-12  # so that a zero has a direction
    level = _magnitude(x, y)
    cos, sin = x / level, y / level
    real, imag = residuals.response(changes, rows)
    return scale * (level + real * cos + imag * sin) - level, scale * (imag * cos - real * sin)


def _magnitude(real: Array, imag: Array) -> Array:
    return jnp.sqrt(real**2 + imag**2)
