"""Every operator against the direct sum, and its adjoint and gradients against that sum's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jaxarray as ja
from jaxarray import layouts
from jaxarray.measure.mask import steering_rows
from jaxarray.measure.regions import cap, cosine_disc
from jaxarray.operators.choose import choose_operator
from jaxarray.operators.dense import StoredMatrix
from jaxarray.operators.plans import matrix_free_plans


def thinned(array, random):
    return ja.AntennaArray.at(random.permutation(array.positions)[: 3 * len(array) // 4])


def moved(array, offsets):
    return ja.AntennaArray.at(array.positions + offsets)


ARRAYS = {
    "rectangular": lambda r: moved(layouts.rectangular((17, 12), (0.5, 0.7)), r.normal(size=3)),
    "triangular with holes": lambda r: thinned(layouts.triangular((14, 15), 0.6), r),
    "tilted": lambda r: ja.AntennaArray.at(
        Rotation.random(rng=r).apply(layouts.rectangular((13, 14)).positions) + 1
    ),
    "scattered": lambda r: moved(layouts.disc(600, 4), r.normal(size=3)),
    "uneven": lambda r: moved(layouts.disc(500, 4), r.uniform(0, 0.2, (500, 1)) * [0, 0, 1]),
    "even line": lambda r: moved(layouts.linear(201), [0.3, 1, 2]),
    "sparse line": lambda r: ja.AntennaArray.at(r.uniform(0, 90, 150)),
    "dipoles": lambda r: ja.elements.with_element(
        layouts.rectangular((12, 12)), ja.elements.Dipole()
    ),
}


def sample(random):
    """A clipped grid with its edges, some of it twice, and wavevectors of any length."""
    grid = (cosine_disc() & ~cap([0.3, 0.1, 1], 15)).sample(0.06)
    loose = random.normal(size=(200, 3))
    loose *= random.uniform(0.5, 1.3, (200, 1)) / np.linalg.norm(loose, axis=1, keepdims=True)
    return random.permutation(np.concatenate([grid, grid[:50], loose]))


def noise(random, count):
    return random.normal(size=(count, 2)) @ [1, 1j]


def parts(operator):
    return {type(part).__name__ for part in getattr(operator, "flat", operator).parts}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(ARRAYS)))
def test_fields_and_adjoints_are_those_of_the_direct_sum(seed, name):
    random = np.random.default_rng(seed)
    array, directions = ARRAYS[name](random), sample(random)
    array = array.replace(weights=noise(random, len(array)))
    cross, field = random.random(len(directions)) < 0.2, noise(random, len(directions))
    matrix = steering_rows(array, directions, cross)
    plans = list(matrix_free_plans(array, directions, cross, False))
    # Each kind of plan on the first two arrays; after that the one that would be chosen.
    plans = plans if seed < 2 else [min(plans, key=lambda plan: plan.work)]
    with jax.enable_x64(True):
        for plan in plans:
            both = jax.jit(lambda operator: (operator(array), operator.adjoint(array, field)))
            forward, back = map(np.asarray, both(plan.build()))
            assert abs(forward - matrix @ array.weights).max() < 2e-7 * abs(array.weights).sum()
            assert abs(back - field @ matrix.conj()).max() < 2e-7 * abs(field).sum()


@pytest.mark.parametrize("name", ["scattered", "sparse line"])
def test_gradients_in_positions_and_weights_are_those_of_the_direct_sum(name):
    random = np.random.default_rng(1)
    array, directions = ARRAYS[name](random), sample(random)
    free = np.ptp(array.positions, axis=0) > 1e-9
    steps = random.uniform(-0.5, 0.5, (2, len(array), 3))
    weights = np.stack([noise(random, len(array)) for _ in steps])
    wanted = noise(random, len(directions))

    def gradients(field):
        def loss(step, weights):
            there = array.replace(positions=array.positions + step * free, weights=weights)
            return jnp.sum(jnp.abs(field(there) - wanted) ** 2)

        return jax.device_get(jax.jit(jax.vmap(jax.grad(loss, (0, 1))))(steps, weights))

    with jax.enable_x64(True):
        expected = gradients(lambda there: ja.array_factor(there, directions))
        for plan in matrix_free_plans(array, directions, None, True):
            for found, true in zip(gradients(plan.build()), expected, strict=True):
                assert abs(found - true).max() < 1e-5 * abs(true).max()


def test_operators_for_other_directions_stack_and_keep_single_precision():
    array, random = layouts.rectangular((40, 40)), np.random.default_rng(0)
    grids = [sample(random) * scale for scale in (1.0, 0.9)]
    stacked = jax.tree.map(lambda *x: np.stack(x), *(choose_operator(array, at) for at in grids))
    with jax.enable_x64(False):
        fields = jax.jit(jax.vmap(lambda operator: operator(array)))(stacked)
    for field, at in zip(np.asarray(fields), grids, strict=True):
        assert abs(field - steering_rows(array, at).sum(axis=1)).max() < 1e-5 * len(array)


def test_the_choice_follows_the_structure():
    fine = cosine_disc().sample(0.01)
    assert isinstance(choose_operator(layouts.linear(16), fine[:500]), StoredMatrix)
    assert isinstance(choose_operator(layouts.sphere(40, 20), fine), StoredMatrix)
    assert parts(choose_operator(layouts.triangular((64, 64)), fine)) == {"Separable", "Fourier"}
    assert "Factored" in parts(choose_operator(layouts.disc(60, 10), fine, moving=True))
    assert "Separable" in parts(choose_operator(layouts.disc(4000, 18), fine, moving=True))


def test_what_the_budget_cannot_hold_is_refused_and_the_budget_can_be_raised():
    facing = ja.elements.with_element(layouts.sphere(4000, 9), ja.elements.Cosine(1))
    with pytest.raises(ja.InputError, match=r"4,000 elements .* budget is 4 GB.*--memory-gb"):
        choose_operator(facing, cosine_disc().sample(0.01), moving=True)
    assert choose_operator(facing, cosine_disc().sample(0.01), moving=True, memory_gb=20)
