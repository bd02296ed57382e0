"""The least peak of some norms, with a proof: a second-order cone program.

    minimise t  such that  |B_i x| <= hard_i + soft_i t,  E x = E centre,  |x - centre| <= radius

A primal-dual interior-point method with Nesterov-Todd scaling and Mehrotra's correction (see
Vandenberghe, "The CVXOPT linear and quadratic cone program solvers", 2010). `begin` and `advance`
are pure, and run as they stand on NumPy arrays or under `jit` and `vmap`.

A block's points of cones are the columns (h, v), with |v| <= h, of one array.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax

from jaxarray.solvers.arrays import Data, namespace
from jaxarray.solvers.cone_blocks import Block, Lazy, Norm
from jaxarray.solvers.cone_newton import Solve, by_cholesky, by_conjugate_gradients, free_part

NEGLIGIBLE_PEAK = 1e-9
_TO_BOUNDARY = 0.98
"""The share of the way to the cones' boundary that a step may go."""
_INEXACTNESS = 0.1
"""The share of the duality gap that an inexact Newton step may cost the bound."""
_PREDICTOR_INEXACTNESS = 1.0
"""The predictor is only a guide for the corrector."""

Cones = list[Data]
"""For each block, and last for the ball."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """Each constraint is either hard or soft, and some are soft.

    Attributes:
        fixed: E, with orthonormal rows.
        factored: whether Newton's equations are solved by Cholesky, or by conjugate gradients.
    """

    blocks: tuple[Block, ...]
    fixed: Data
    centre: Data
    radius: Data
    factored: bool = dataclasses.field(default=True, metadata={"static": True})

    @property
    def all_blocks(self) -> tuple[Block, ...]:
        return *self.blocks, Norm(self.radius[None], 0 * self.radius[None])

    def at(self, x: Data, t: Data) -> Cones:
        places = [x] * len(self.blocks) + [x - self.centre]
        return [
            _join(block.hard + block.soft * t, block.forward(place))
            for block, place in zip(self.all_blocks, places, strict=True)
        ]

    def forward(self, x: Data, t: Data) -> Cones:
        """The linear part of `at`."""
        return [_join(block.soft * t, block.forward(x)) for block in self.all_blocks]

    def backward(self, cones: Cones) -> tuple[Data, Data]:
        pairs = list(zip(self.all_blocks, cones, strict=True))
        return _sum([b.backward(c[1:]) for b, c in pairs]), _sum([b.soft @ c[0] for b, c in pairs])


class Iterate(NamedTuple):
    """Where the method stands, and what is known there."""

    x: Data
    t: Data
    slack: Cones
    dual: Cones
    value: Data
    """The least t for this x."""
    lower_bound: Data
    """No allowed x has a lower t."""
    shares: Cones
    """For each constraint, |B_i x| over its limit at that value."""
    prices: Cones
    """For each constraint, how fast log t falls as the logarithm of its limit rises."""

    @property
    def broken(self) -> float:
        """The largest excess over a hard limit, as a share of it; 0 if there is none."""
        return max(0.0, *(float(each.max()) - 1 for each in self.shares))


def begin(
    program: Program, x: Data, dual: Sequence[Data] | None = None, margin: float | Data = 0.5
) -> Iterate:
    """A point to start from.

    Args:
        x: within the ball and on the equalities, such as the centre.
        dual: those of a like program, for a warm start; zero for constraints that are new.
        margin: how far inside its limit every constraint starts, as a share of that limit.
    """
    xp, blocks = namespace(x), program.all_blocks
    reached = program.at(x, xp.zeros(()))
    sizes = [_length(block, cones) for block, cones in zip(blocks, reached, strict=True)]
    peak = _peak(blocks, sizes) + NEGLIGIBLE_PEAK
    slack = []
    for block, cones, size in zip(blocks, reached, sizes, strict=True):
        head = xp.maximum(block.hard, (1 + margin) * size)
        slack.append(
            _join(xp.where(block.soft > 0, (1 + margin) * peak * block.soft, head), cones[1:])
        )
    gap = margin * peak / sum(len(size) for size in sizes)
    centred = [gap * _reflect(s) / _determinant(b, s) for b, s in zip(blocks, slack, strict=True)]
    dual = centred if dual is None else _add(centred, dual)
    total = program.backward(dual)[1]
    return _judged(program, x, (1 + margin) * peak, slack, [z / total for z in dual], 0 * peak)


def advance(program: Program, now: Iterate) -> Iterate:
    """One predictor-corrector step. Scaled by W, the slack and the dual are one point, `middle`.
    Where rounding has taken over, JAX gives NaN, and NumPy may raise an error."""
    xp, blocks = namespace(now.x), program.all_blocks
    scalings = list(map(_Scaling.between, blocks, now.slack, now.dual))

    def unscale(cones: Cones) -> Cones:
        return list(map(_Scaling.inverse, scalings, cones))

    middle = unscale(now.slack)
    gap = _sum([_dot(block, m, m).sum() for block, m in zip(blocks, middle, strict=True)])
    solve, coupling, stiffness = _newton_solver(program, scalings)
    missed = _add(program.at(now.x, now.t), now.slack, -1)
    scaled_miss = unscale(missed)

    def direction(
        total: Cones, guess: Data, inexactness: float
    ) -> tuple[Data, Data, Cones, Cones, Cones, Data]:
        pull, lift = program.backward(_add(now.dual, unscale(_add(total, scaled_miss, -1))))
        lift = (lift - 1) / stiffness
        dx = solve(pull - coupling * lift, guess, inexactness * gap / program.radius)
        dt = lift - coupling @ dx / stiffness
        change = _add(missed, program.forward(dx, dt))
        of_slack = unscale(change)
        of_dual = _add(total, of_slack, -1)
        reach = xp.stack(list(map(_reach, blocks * 2, middle * 2, of_slack + of_dual))).min()
        return dx, dt, change, of_slack, of_dual, reach

    dx, _, _, of_slack, of_dual, reach = direction(
        [-m for m in middle], 0 * now.x, _PREDICTOR_INEXACTNESS
    )
    aim = (1 - xp.minimum(reach, 1)) ** 3 * gap / sum(len(block.hard) for block in blocks)
    wanted = [
        _divide(block, _lifted(-_multiply(block, s, z), aim), m) - m
        for block, m, s, z in zip(blocks, middle, of_slack, of_dual, strict=True)
    ]
    dx, dt, change, _, of_dual, reach = direction(wanted, dx, _INEXACTNESS)
    step = xp.minimum(1.0, _TO_BOUNDARY * reach)
    slack, dual = _add(now.slack, change, step), _add(now.dual, unscale(of_dual), step)
    return _judged(program, now.x + step * dx, now.t + step * dt, slack, dual, now.lower_bound)


def _judged(program: Program, x: Data, t: Data, slack: Cones, dual: Cones, known: Data) -> Iterate:
    """For any multipliers z, -sum z . B x <= sum |z| (hard + soft t), which bounds t from below.
    What z leaves of B is charged at the radius, so the bound does not rely on convergence."""
    xp, blocks = namespace(x), program.blocks
    sizes = list(map(_length, program.all_blocks, program.at(x, t)))
    value = _peak(program.all_blocks, sizes)
    limits = [block.hard + block.soft * (value + NEGLIGIBLE_PEAK) for block in program.all_blocks]
    shares = [size / limit for size, limit in zip(sizes, limits, strict=True)]
    pull = _sum([block.backward(z[1:]) for block, z in zip(blocks, dual, strict=False)])
    forces = [*map(_length, blocks, dual), xp.linalg.norm(free_part(program.fixed, pull))[None]]
    pairs = list(zip(program.all_blocks, forces, strict=True))
    proven = -pull @ program.centre - _sum([force @ block.hard for block, force in pairs])
    weight = _sum([force @ block.soft for block, force in pairs]) + 1e-100
    scale = weight * (value + NEGLIGIBLE_PEAK)
    prices = [force * limit / scale for force, limit in zip(forces, limits, strict=True)]
    return Iterate(x, t, slack, dual, value, xp.maximum(known, proven / weight), shares, prices)


def _peak(blocks: Sequence[Block], sizes: Sequence[Data]) -> Data:
    xp = namespace(sizes[0])
    ratios = [
        size / xp.where(b.soft > 0, b.soft, xp.inf) for b, size in zip(blocks, sizes, strict=True)
    ]
    return xp.concatenate(ratios).max()


class _Scaling(NamedTuple):
    """W, with W^-2 = (2 axis axis' - J) / size^2, where J is the reflection."""

    block: Block
    axis: Data
    size: Data

    @classmethod
    def between(cls, block: Block, slack: Data, dual: Data) -> "_Scaling":
        norms = _determinant(block, slack) ** 0.5, _determinant(block, dual) ** 0.5
        s, z = slack / norms[0], dual / norms[1]
        axis = (_reflect(s) + z) / (2 + 2 * _dot(block, s, z)) ** 0.5
        return cls(block, axis, (norms[0] / norms[1]) ** 0.5)

    def inverse(self, cones: Data) -> Data:
        half = _lifted(self.axis, 1.0)
        return (half * (_dot(self.block, half, cones) / half[0]) - _reflect(cones)) / self.size


def _newton_solver(program: Program, scalings: list[_Scaling]) -> tuple[Solve, Data, Data]:
    """The solver for x with t eliminated, and the normal matrix's entries for (x, t) and (t, t)."""
    xp = namespace(program.centre)
    forms = [b.gram(size**-2, 2**0.5 * axis[1:] / size) for b, axis, size in scalings]
    coupling, stiffness = program.backward(
        [b.soft * _lifted(2 * axis[0] * axis, -1.0) / size**2 for b, axis, size in scalings]
    )
    relief = coupling / stiffness**0.5
    normal = Lazy(
        lambda x: _sum([form.times(x) for form in forms]) - relief * (relief @ x),
        lambda: _sum([form.matrix() for form in forms]) - xp.outer(relief, relief),
    )
    solver = by_cholesky if program.factored else by_conjugate_gradients
    return solver(normal, program.fixed), coupling, stiffness


def _reach(block: Block, inside: Data, move: Data) -> Data:
    """How many times `move` can be added before a point leaves its cone."""
    norm = _determinant(block, inside) ** 0.5
    unit, move = inside / norm, move / norm
    head = _dot(block, _reflect(unit), move)
    rest = _length(block, move - (head + move[0]) / (unit[0] + 1) * unit)
    return 1 / namespace(inside).maximum((rest - head).max(), 1e-12)


def _multiply(block: Block, a: Data, b: Data) -> Data:
    """The cones' Jordan product."""
    return _join(_dot(block, a, b), a[0] * b[1:] + b[0] * a[1:])


def _divide(block: Block, product: Data, a: Data) -> Data:
    head = _dot(block, _reflect(a), product) / _determinant(block, a)
    return _join(head, (product[1:] - head * a[1:]) / a[0])


def _join(head: Data, tail: Data) -> Data:
    return namespace(tail).concatenate([head[None], tail])


def _lifted(cones: Data, by: Data | float) -> Data:
    return _join(cones[0] + by, cones[1:])


def _reflect(cones: Data) -> Data:
    return _join(cones[0], -cones[1:])


def _determinant(block: Block, cones: Data) -> Data:
    return cones[0] ** 2 - block.inner(cones[1:], cones[1:])


def _dot(block: Block, a: Data, b: Data) -> Data:
    return a[0] * b[0] + block.inner(a[1:], b[1:])


def _length(block: Block, cones: Data) -> Data:
    xp = namespace(cones)
    return xp.sqrt(xp.abs(block.inner(cones[1:], cones[1:])))


def _add(a: Sequence[Data], b: Sequence[Data], times: Data | float = 1) -> Cones:
    return [first + times * second for first, second in zip(a, b, strict=True)]


def _sum(terms: Sequence[Data]) -> Data:
    return sum(terms[1:], terms[0])
