import dataclasses
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxarray as ja
from jaxarray.search import slices
from jaxarray.search.checkpoint import Checkpoint
from jaxarray.solvers.genetic import Genetic, Genome


def valley(x):
    return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Creep(ja.Solver):
    """Never converges."""

    def init(self, residuals, x):
        return ja.State(x, residuals(x), 0.0)

    def step(self, residuals, state):
        x = state.x - 1e-9
        return ja.State(x, residuals(x), state.memory + x[0], evaluations=state.evaluations + 1)


@pytest.mark.parametrize(
    ("solver", "starts", "chunk"),
    [
        (ja.Descent(), lambda key: jax.random.normal(key, (6,)), 2),
        (Genetic(max_steps=20), lambda key: Genome(jnp.ones(3), key), None),
    ],
)
def test_slices_do_not_change_the_answer(solver, starts, chunk, monkeypatch):
    whole = ja.multistart(solver, valley, starts, count=5, chunk=chunk)
    monkeypatch.setattr(slices, "_LONG_WORK", 0)
    sliced = ja.multistart(solver, valley, starts, count=5, chunk=chunk)
    np.testing.assert_allclose(sliced.spread, whole.spread, atol=1e-9)
    assert sliced.best.status == whole.best.status


def test_a_stop_ends_an_endless_solve_and_keeps_it_out_of_the_checkpoint(tmp_path):
    def search(stop):
        checkpoint = Checkpoint(tmp_path / "state.npz", "creep")
        done = []

        def progress(label, position, *_):
            done.append(position)
            threading.Timer(stop, runtime.stop).start()

        runtime = ja.Runtime(progress=progress, checkpoint=checkpoint)
        starts = np.ones((3, 2), np.float32)
        return ja.multistart([Creep(max_steps=2**31 - 1)], jnp.sum, starts, runtime=runtime), done

    found, _ = search(0.3)
    assert 0 < found.best.steps < 2**31 - 1
    assert search(0.0)[1][0] == 0
