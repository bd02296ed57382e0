"""Jobs whose processes are threads, with a stand-in for JAX's store or for its collective."""

import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxarray import Descent, InputError, Runtime, multistart
from jaxarray.search import cluster


class Store:
    def __init__(self):
        self.values, self.changed, self.bytes = {}, threading.Condition(), 0

    def key_value_set_bytes(self, key, value, allow_overwrite=False):
        with self.changed:
            assert allow_overwrite or key not in self.values
            self.values[key] = value
            self.changed.notify_all()

    def blocking_key_value_get_bytes(self, key, wait_ms=0):
        with self.changed:
            if not self.changed.wait_for(lambda: key in self.values, wait_ms / 1e4):
                raise jax.errors.JaxRuntimeError("DEADLINE_EXCEEDED")
            self.bytes += len(self.values[key])
            return self.values[key]

    key_value_try_get_bytes = blocking_key_value_get_bytes

    def key_value_delete(self, key):
        del self.values[key]


class Position(cluster._Position, threading.local):
    pass


@pytest.fixture
def job(monkeypatch):
    def job(processes, store, work):
        me, barrier, posted = threading.local(), threading.Barrier(processes, timeout=60), {}

        def all_gather(array):
            posted[me.index] = array
            barrier.wait()
            stacked = np.stack([posted[n] for n in range(processes)])
            barrier.wait()
            return stacked

        def run(index):
            me.index = index
            return work(index)

        with monkeypatch.context() as patch, ThreadPoolExecutor(processes) as threads:
            patch.setattr(jax, "process_count", lambda: processes)
            patch.setattr(jax, "process_index", lambda: me.index)
            patch.setattr("jax.experimental.multihost_utils.process_allgather", all_gather)
            patch.setattr(cluster, "store", lambda: store)
            patch.setattr(cluster, "_position", Position())
            patch.setattr(cluster, "_announce_exit", lambda: None)
            return list(threads.map(run, range(processes)))

    return job


def cost(x):
    return jnp.sum(x**2 + 3 * (1 - jnp.cos(5 * x + 1)))


def draw(key):
    return 2 * jax.random.normal(key, (200,))


def search(_=None):
    found = multistart(Descent(max_steps=8), cost, draw, count=3001, chunk=4, keep=0.1)
    return found.best.x.tobytes() + found.spread.tobytes()


def test_any_number_of_processes_give_the_same_bits_for_about_the_same_traffic(job):
    alone, stores = search(), {2: Store(), 6: Store()}
    for processes, store in [*stores.items(), (3, None)]:
        assert job(processes, store, search) == [alone] * processes
    every_start_once = 3001 * 200 * 8
    assert max(store.bytes for store in stores.values()) < 1.3 * every_start_once
    assert not stores[6].values


@pytest.mark.parametrize("store", [Store(), None], ids=["store", "collective"])
def test_an_error_on_one_process_is_raised_on_all_and_they_can_go_on(job, store):
    def work(index):
        with pytest.raises(InputError) as caught:
            multistart(Descent(), cost, draw, count=0 if index == 1 else 9, chunk=4)
        return str(caught.value)[:21], cluster.from_leader(lambda: b"again")

    told, own = ("process 1: count is 0", b"again"), ("count is 0; give a wh", b"again")
    assert job(3, store, work) == [told, own, told]


@pytest.mark.parametrize("store", [Store(), None], ids=["store", "collective"])
def test_a_step_that_is_not_shared_out_stops_when_the_leader_is_asked_to(job, store):
    def work(index):
        runtime = Runtime()

        def count():
            for steps in range(100):
                if steps == 7:
                    runtime.stop("a button")
                if runtime.stopping:
                    break
            return {"steps": np.array(steps), "process": np.array(index)}

        with cluster.together():
            found = runtime.on_leader(count)
        return int(found["steps"]), int(found["process"]), runtime.stopped_by

    assert job(3, store, work) == [(7, 0, "a button")] * 3
