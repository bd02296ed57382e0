import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

from jaxarray import Descent, multistart, smooth_maximum
from jaxarray.objective import starts
from jaxarray.search import devices, programs


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_folder", tmp_path)
    yield tmp_path
    devices._compile.cache_clear()


def search(function):
    devices._compile.cache_clear()
    return multistart(
        [Descent(max_steps=3)], Partial(function, sharpness=2.0), np.eye(2)
    ).best.value


def test_a_kept_program_is_not_traced_again_and_a_damaged_one_is_replaced(folder, monkeypatch):
    first = search(smooth_maximum)
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert search(smooth_maximum) == first
    monkeypatch.setattr(devices, "batched", None)
    assert search(smooth_maximum) == first


def test_a_jitted_function_of_this_package_can_be_kept_and_another_cannot(folder):
    assert programs._path(jax.tree.structure(Partial(starts.draw)), ())
    assert not programs._path(jax.tree.structure(Partial(jax.jit(bowl))), ())


def bowl(x, sharpness):
    return sharpness * jnp.sum(x**2)


def test_a_program_that_holds_a_function_from_elsewhere_is_not_kept(folder):
    search(bowl)
    assert not list(folder.iterdir())


FACTORISE = """
import numpy as np
from jaxarray.cli.cache import keep_compilations
from jaxarray.search.programs import kept_jit
from jaxarray.solvers.qp import minimax_step
keep_compilations(True)
box = np.ones(1), np.eye(1), np.eye(1), np.zeros((0, 1)), -2 * np.ones(1), np.ones(1)
print(round(float(kept_jit(minimax_step)(*box)[0][0]), 2))
"""


def test_a_kept_factorisation_runs_in_a_new_process(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "JAX_COMPILATION_CACHE_DIR": ""}
    for _ in range(2):
        assert (
            float(subprocess.check_output([sys.executable, "-c", FACTORISE], env=environment)) == -1
        )
    assert len(list(tmp_path.glob("jaxarray/program-*"))) == 1
