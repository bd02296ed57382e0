"""Searches among the nodes of a grid: one element at a time hops to another."""

import dataclasses
from typing import ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxarray.model.array import Data
from jaxarray.solvers.driver import Solver, State, choose, static
from jaxarray.spaces.grid import GridSpace

_FAULT_DB, BROKEN_DB = 3.0, 100.0
"""What a broken rule of the space adds to a hop's energy, and to a layout's value."""
_FIRST_TEMPERATURE_DB, _ADAPTATION = 0.003, 0.1
"""Each step changes the temperature by up to this share, toward the rate of hops that is due."""
_HOTTEST_DB = 1.0
"""Where few nodes are free, no temperature gives that rate, and faults must stay unlikely."""


class GridLayout(NamedTuple):
    """The variables of one search."""

    positions: Float[Data, "size 2"]
    seed: Data | np.uint32
    weights: Data | None = None
    """Unsteered, if they are free. They do not change here."""


class Energy(Protocol):
    """A figure in decibels, with a memory that makes it cheap to move one variable."""

    @property
    def space(self) -> GridSpace: ...

    def __call__(self, x: GridLayout) -> Array:
        """The figure."""

    def start(self, x: GridLayout) -> tuple[Array, PyTree]:
        """The figure, and the memory."""

    def trials(self, x: GridLayout, memory: PyTree, index: Array, nodes: Array) -> Array:
        """With one variable at each of these nodes. It may be a smoother stand-in."""

    def moved(
        self, x: GridLayout, memory: PyTree, index: Array, node: Array
    ) -> tuple[Array, PyTree]:
        """As `start`, with one variable at this node."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class GridAnnealing(Solver):
    """Minimises an `Energy`, and runs for `max_steps`, by the heat-bath rule. The temperature is
    whatever makes a given share of the steps hop, so that it suits any figure and any pitch.

    Attributes:
        first_rate, last_rate: that share, which falls geometrically.
        far: the distant nodes that each step tries, beside the neighbouring ones.
    """

    first_rate: float = 0.2
    last_rate: float = 0.05
    far: int = static(40)

    works_on_vectors: ClassVar[bool] = False

    def init(self, residuals: Energy, x: GridLayout) -> State:  # type: ignore[override]
        x = x._replace(positions=residuals.space.snapped(x.positions))
        figure, memory = residuals.start(x)
        value = _value(residuals.space, x, figure)
        return State(x, value, (x, memory, jnp.full_like(value, _FIRST_TEMPERATURE_DB)))

    def step(self, residuals: Energy, state: State) -> State:  # type: ignore[override]
        (x, memory, temperature), space = state.memory, residuals.space
        which, where, roll = _rolls(x, self.max_steps, state)
        index = (which * len(x.positions)).astype(int)
        nodes = space.hops(x.positions, index, where, self.far)

        faults = space.faults(x.positions, index, nodes)
        energies = residuals.trials(x, memory, index, nodes) + _FAULT_DB * faults.astype(
            jnp.float32
        )
        energies = jnp.nan_to_num(energies, nan=1e9)
        odds = jnp.cumsum(jnp.exp((energies.min() - energies) / temperature))
        node = nodes[(odds < roll * odds[-1]).sum()]

        hopped = abs(node - x.positions[index]).max() > space.pitch / 2
        done = state.evaluations / self.max_steps
        rate = self.first_rate * (self.last_rate / self.first_rate) ** done
        warmer = temperature * (1 + _ADAPTATION * (rate - hopped))
        temperature = jnp.clip(warmer, 1e-6, _HOTTEST_DB).astype(temperature.dtype)
        figure, memory = residuals.moved(x, memory, index, node)
        x = x._replace(positions=x.positions.at[index].set(node))
        value = _value(space, x, figure)
        best, value = choose(value < state.value, (x, value), (state.x, state.value))
        return State(best, value, (x, memory, temperature), evaluations=state.evaluations + 1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Tabu(Solver):
    """Minimises an `Energy`, and runs for `max_steps`. Each step makes the best hop of any variable
    that has not hopped lately. Where all the hops can be tried, it far outdoes annealing.

    Attributes:
        tenure: a variable then rests for up to this share of as many steps as there are variables.
    """

    tenure: float = 0.4

    works_on_vectors: ClassVar[bool] = False

    def init(self, residuals: Energy, x: GridLayout) -> State:  # type: ignore[override]
        x = x._replace(positions=residuals.space.snapped(x.positions))
        figure, memory = residuals.start(x)
        free_at = jnp.zeros(len(x.positions), jnp.float32)
        return State(x, _value(residuals.space, x, figure), (x, memory, free_at))

    def step(self, residuals: Energy, state: State) -> State:  # type: ignore[override]
        (x, memory, free_at), space = state.memory, residuals.space
        nodes, size = jnp.asarray(space.nodes), len(x.positions)

        def energies(index: Array) -> Array:
            stays = abs(nodes - x.positions[index][None]).max(axis=1) < space.pitch / 2
            faults = space.faults(x.positions, index, nodes).astype(jnp.float32)
            found = residuals.trials(x, memory, index, nodes) + _FAULT_DB * faults
            return jnp.where(stays, jnp.inf, found)

        resting = (free_at > state.evaluations)[:, None]
        table = jnp.where(resting, jnp.inf, jax.vmap(energies)(jnp.arange(size)))
        index, choice = jnp.divmod(table.argmin(), len(nodes))
        figure, memory = residuals.moved(x, memory, index, nodes[choice])
        x = x._replace(positions=x.positions.at[index].set(nodes[choice]))
        rest = 1 + self.tenure * size * _rolls(x, self.max_steps, state)[0]
        free_at = free_at.at[index].set((state.evaluations + rest).astype(jnp.float32))
        value = _value(space, x, figure)
        best, value = choose(value < state.value, (x, value), (state.x, state.value))
        return State(best, value, (x, memory, free_at), evaluations=state.evaluations + 1)


def _rolls(x: GridLayout, salt: int, state: State) -> Array:
    """Three random numbers for this step."""
    key = jnp.stack([x.seed + jnp.uint32(salt), jnp.uint32(state.evaluations)])
    return jax.random.uniform(jax.random.wrap_key_data(key, impl="threefry2x32"), (3,), jnp.float32)


def _value(space: GridSpace, x: GridLayout, figure: Array) -> Array:
    breach = jnp.sqrt(space.penalty(x.positions)) / space.pitch
    return (figure + jnp.where(breach > space.slack, BROKEN_DB * (1 + breach), 0)).astype(
        jnp.float32
    )
