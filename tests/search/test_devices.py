import json
import os
import subprocess
import sys

import numpy as np
import pytest

from jaxarray.search.devices import chunk_for, deal

SEARCH = """
import json, jax, jax.numpy as jnp
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.descent import Descent

cost = lambda x: jnp.sum(x**2 + 3 * (1 - jnp.cos(5 * x + 1)))
draw = lambda key: 2 * jax.random.normal(key, (5,))
for devices, chunk in (1, None), (2, None), (3, 4):
    runtime = Runtime(devices=jax.devices()[:devices])
    found = multistart(Descent(), cost, draw, count=101, chunk=chunk, runtime=runtime)
    print(json.dumps([*found.best.x.tolist(), *found.spread]))
"""


def test_one_two_and_three_devices_agree():
    settings = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "3", "JAX_ENABLE_X64": "1"}
    lines = subprocess.check_output([sys.executable, "-c", SEARCH], env=os.environ | settings)
    one, two, three = map(json.loads, lines.splitlines())
    np.testing.assert_allclose([two, three], [one, one], atol=1e-5)


def test_an_accelerator_takes_wide_chunks_but_no_wider_than_the_search():
    assert [chunk_for("gpu", None, count) for count in (1, 40, 10**6)] == [1, 64, 512]
    assert (chunk_for("gpu", 2, 10**6), chunk_for("cpu", 2, 10**6)) == (128, 2)
    assert chunk_for("gpu", None, 512, devices=8) == 64


@pytest.mark.parametrize(("chunk", "devices"), [(64, 8), (8, 3), (2, 8), (1, 4), (5, 1)])
def test_any_run_of_places_is_dealt_evenly_and_keeps_its_rows(chunk, devices):
    rng = np.random.default_rng(0)
    for first, count in rng.integers([0, 1], [999, chunk * devices + 1], (50, 2)):
        places = np.arange(first, first + count)
        dealt = deal(places, chunk, devices)
        assert len(set(dealt)) == count and (dealt % chunk == places % chunk).all()
        assert np.ptp(np.bincount(dealt // chunk, minlength=devices)) <= 2


AS_ACCELERATORS = """
import json, os, sys, jax, jaxarray as ja
from importlib.resources import files
from jaxarray.search import devices, race

search = sys.modules[ja.multistart.__module__]
search.chunk_for = lambda platform, *rest: devices.chunk_for("gpu", *rest)
solve, counts = race.Race._solve, []

def counting(self, program, *rest):
    def compiled(shared, rows, wanted):
        counts.append(wanted.reshape(8, -1).sum(axis=1).tolist())
        print(json.dumps([self.count, counts[0], program.width]), flush=True)
        os._exit(0)
    return solve(self, devices.dataclasses.replace(program, compiled=compiled), *rest)

def spread(number):
    cost = lambda x: jax.numpy.sum(x**2 + 3 * (1 - jax.numpy.cos(5 * x + 1)))
    draw = lambda key: 2 * jax.random.normal(key, (5,))
    runtime = ja.Runtime(devices=jax.devices()[:number])
    return ja.multistart(ja.Descent(), cost, draw, count=50, runtime=runtime).spread.tolist()

os.environ["XLA_FLAGS"] = "--xla_gpu_deterministic_ops=true"
print(json.dumps(spread(1) == spread(8)))
del os.environ["XLA_FLAGS"]
race.Race._solve = counting
ja.design(str(files("jaxarray") / "examples/sparse37.toml"))
"""


def test_eight_accelerators_share_a_default_search_and_can_repeat_one_to_the_bit():
    settings = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "8"}
    lines = subprocess.check_output(
        [sys.executable, "-c", AS_ACCELERATORS], env=os.environ | settings
    )
    same, (starts, real_rows, width) = map(json.loads, lines.splitlines()[:2])
    assert same
    assert sum(real_rows) == starts and min(real_rows) >= starts // 8 and width < 2 * starts
