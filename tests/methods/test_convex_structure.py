"""Each shortcut of the convex method, against the plain rows that it stands for."""

import dataclasses

import jax
import numpy as np
import pytest

from jaxarray.errors import InputError
from jaxarray.methods.convex import convex, plan, symmetry
from jaxarray.methods.convex.basis import Amplitudes
from jaxarray.model.array import AntennaArray
from jaxarray.problem.problem import Problem
from jaxarray.search.runtime import Runtime

GRID = 0.5 * np.indices((5, 5)).reshape(2, -1).T
SCATTERED = GRID + np.random.default_rng(0).uniform(-0.1, 0.1, GRID.shape)
TRIANGULAR = GRID[:-1] @ [[1.2, 0], [0.6, 1.04]]


def pencil_beam(positions, theta=20, phi=30, **tables):
    return Problem(
        array=AntennaArray.at(positions),
        vary={"weights": {"min_efficiency": 0.3}},
        beam={"theta": theta, "phi": phi, "half_width": 30},
        goal={"minimize": "sidelobes"},
        **tables,
    )


def formulated(problem):
    return convex.formulate(problem, convex.groups_of(problem))[0]


@pytest.mark.parametrize(
    ("problem", "unknowns"),
    [
        (pencil_beam(GRID), 25),
        (pencil_beam(GRID, phi=0), 15),
        (pencil_beam(GRID, theta=0), 6),
        (pencil_beam(GRID, theta=0, limit={"u": [0.6, 0.7], "v": [-0.1, 0.1], "max_db": -40}), 15),
        (pencil_beam(SCATTERED, theta=0), 25),
    ],
)
def test_symmetry_shrinks_the_problem_and_keeps_its_optimum(problem, unknowns, monkeypatch):
    assert formulated(problem).plan.symmetries.basis.size == unknowns
    quick = convex.METHOD.run(problem, None, Runtime())
    monkeypatch.setattr(symmetry, "_CANDIDATES", ())
    assert formulated(problem).plan.symmetries.basis.size == 50
    plain = convex.METHOD.run(problem, None, Runtime())
    assert quick.lower_bound == pytest.approx(plain.lower_bound, abs=0.003)


@pytest.mark.parametrize(
    ("positions", "phi", "factored"),
    [(GRID, 0, True), (TRIANGULAR, 30, True), (GRID, 30, False), (SCATTERED, 30, False)],
)
def test_a_table_gives_the_normal_matrix_of_the_stored_rows(positions, phi, factored):
    stored = formulated(pencil_beam(positions, phi=phi, element={"kind": "cosine"}))
    samples, random = stored.first_samples, np.random.default_rng(1)
    table = plan._table([stored.group], may_spread=True)
    plans = stored.plan, dataclasses.replace(stored.plan, table=table, factored=factored)
    scale = random.uniform(1, 2, samples.size)
    plain, quick = (each.rows(stored.group, samples, scale, scale > 0) for each in plans)
    x, y = random.normal(size=(2, len(stored.centre)))

    def results(block, x, y):
        # A field's phase is the block's own affair, so the vectors are made from a field.
        form = block.gram(scale, block.forward(y))
        product = form.matrix() @ x if factored else form.times(x)
        return block.backward(block.forward(x)), form.times(x), product

    for ours, theirs in zip(jax.jit(results)(quick, x, y), results(plain, x, y), strict=True):
        assert np.abs(ours - theirs).max() < 1e-5 * np.abs(theirs).max()


@pytest.mark.parametrize("phi", [0, 30])
def test_the_amplitudes_normal_matrix_follows_from_their_rows(phi):
    basis, random = (
        formulated(pencil_beam(GRID, phi=phi)).plan.symmetries.basis,
        np.random.default_rng(2),
    )
    block, (even, *along) = Amplitudes(None, None, basis), random.uniform(size=(3, 25))
    rows = np.stack([block.forward(x) for x in np.eye(basis.size)], axis=-1)
    pulls = np.einsum("ck,ckn->kn", along, rows)
    wanted = np.einsum("k,ckm,ckn->mn", even, rows, rows) + pulls.T @ pulls
    form, x = block.gram(even, np.array(along)), random.normal(size=basis.size)
    assert form.matrix() == pytest.approx(wanted)
    assert form.times(x) == pytest.approx(wanted @ x)


def test_a_damaged_panel_reaches_the_same_level_by_conjugate_gradients(monkeypatch):
    problem = pencil_beam(np.delete(GRID, [3, 7], axis=0))
    plain = convex.METHOD.run(problem, None, Runtime())
    monkeypatch.setattr(plan, "_HOST_WORK", 0)
    monkeypatch.setattr(plan, "_MOST_FACTORED", 0)
    assert not formulated(problem).plan.factored
    quick = convex.METHOD.run(problem, None, Runtime())
    assert plain.lower_bound - 0.04 < quick.lower_bound < plain.lower_bound + 0.002


def test_what_exceeds_the_memory_budget_is_refused_before_any_step():
    runtime = Runtime(memory_gb=1e-4, progress=pytest.fail)
    with pytest.raises(InputError, match="--memory-gb"):
        convex.METHOD.run(pencil_beam(GRID), None, runtime)
