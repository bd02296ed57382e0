"""Jervase and Zabalawi's method (1998): symmetric weights as the lowest eigenvector."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxarray.errors import InputError
from jaxarray.measure.fit import radius_of
from jaxarray.methods.method import Method, Proposal
from jaxarray.model.array import AntennaArray
from jaxarray.model.directions import direction
from jaxarray.problem.problem import Problem
from jaxarray.problem.table import Table
from jaxarray.problem.target import Target
from jaxarray.search.runtime import Runtime
from jaxarray.terms.fit_error import FitError

_MAX_ELEMENTS = 4000


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Eigenfilter:
    """The paper's error, as a quadratic form in the weights of half of a symmetric line.

    Attributes:
        matrices: equation (8) over the directions outside every region, then over each region.
        twin: for each element, which of those weights it has, counted from the centre.
        broadside: the wanted field there, which the weights are scaled to give.

    >>> import jaxarray as ja
    >>> import numpy as np
    >>> problem = ja.Problem(
    ...     array={"layout": "linear", "elements": 8, "spacing": 0.5},
    ...     vary={"weights": {}},
    ...     target={"function": "sector", "width": 40},
    ...     goal={"minimize": "fit_error"},
    ... )
    >>> ja.papers.Eigenfilter.build(problem.target, problem.nominal).weights(np.zeros(0)).shape
    (8,)
    """

    matrices: Any
    twin: Any
    broadside: Any

    @classmethod
    def build(cls, target: Target, line: AntennaArray) -> "Eigenfilter":
        """For a line on x, in order and symmetric about 0. The regions' weights are not used.

        Args:
            target: a problem's `target`.
            line: the array, with its positions in wavelengths.

        Returns:
            The quadratic form.
        """
        x, wanted = line.positions[:, 0], target.wanted(line)
        if not np.allclose(x, -x[::-1]) or line.positions[:, 1:].any():
            raise InputError("the eigenvector method needs a line on x, symmetric about 0")
        density = 1.0 if wanted.smooth else 32.0
        directions, scale, values = dataclasses.replace(wanted, weight=None).sample(
            radius_of(line), density
        )
        broadside, largest = wanted.field(direction(angle=np.zeros(1)))[0], abs(values).max()
        if not abs(broadside) > 1e-6 * largest:
            raise InputError("the eigenvector method needs a target that is not zero at broadside")
        shape, mirrored = values / broadside, wanted.field(directions * [-1, 1, 1]) / broadside
        if wanted.magnitude_only or not np.allclose(mirrored, shape.real, atol=1e-4):
            raise InputError(
                "the eigenvector method needs a real target that is symmetric about broadside, "
                "its nulls included, and not magnitude_only; the default method takes any"
            )
        half = x[len(x) // 2 :]
        copies = np.where(abs(half) < 1e-12, 1, 2)
        terms = shape.real[:, None] - np.cos(2 * np.pi * np.outer(directions[:, 0], half))
        terms *= scale[:, None] * copies
        owner = np.zeros(len(scale), int)
        for index, region in enumerate(target.region, 1):
            owner[region.contains(directions)] = index
        parts = (terms[owner == index] for index in range(len(target.region) + 1))
        twin = abs(2 * np.arange(len(x)) - (len(x) - 1)) // 2
        return cls(np.array([part.T @ part for part in parts]), twin, broadside)

    def weights(self, region_weights: Float[ArrayLike, " regions"]) -> Array:
        """The elements' weights, given what each region counts for beside the other directions.
        It works under `jit`, `vmap` and `grad`.

        Args:
            region_weights: what the error in each of the target's regions counts for.

        Returns:
            The real weight of each element.
        """
        counts = jnp.concatenate([jnp.ones(1), jnp.asarray(region_weights)])
        _, vectors = jnp.linalg.eigh(jnp.tensordot(counts, self.matrices, 1, precision="highest"))
        weights = vectors[:, 0][self.twin]
        return weights / weights.sum() * self.broadside


def run(problem: Problem, settings: Table, runtime: Runtime) -> Proposal:
    assert problem.target
    region_weights = np.array([region.weight for region in problem.target.region], float)
    weights = Eigenfilter.build(problem.target, problem.nominal).weights(region_weights)
    return Proposal.of(problem.nominal.replace(weights=np.asarray(weights)))


def _refusal(problem: Problem) -> str | None:
    return (
        f"takes at most {_MAX_ELEMENTS:,} elements"
        if len(problem.nominal) > _MAX_ELEMENTS
        else None
    )


METHOD = Method(
    name="eigenvector",
    run=run,
    goals=(FitError,),
    needs=("search.method", "target", "vary.weights"),
    reads=("target.*", "vary.weights.symmetric", "vary.weights.real"),
    refusal=_refusal,
)
