import errno
import itertools
import os
import shutil
import signal
import types
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxarray.archives import pack, unpack
from jaxarray.errors import InputError
from jaxarray.search.checkpoint import Checkpoint
from jaxarray.search.multistart import multistart
from jaxarray.search.runtime import Runtime
from jaxarray.solvers.descent import Descent


def cost(x):
    return jnp.sum(x**2 + 3 * (1 - jnp.cos(5 * x)))


def draw(key):
    return 2 * jax.random.normal(key, (4,))


def method(runtime):
    """A search, then generations that are remembered as a whole, then a last search."""
    solver = Descent(max_steps=16)
    first = multistart(solver, cost, draw, count=50, chunk=8, runtime=runtime)

    def evolve():
        x = first.best.x
        for generation in range(2):
            moves = np.random.default_rng(generation).normal(size=(9, 4))
            x = multistart([solver], cost, x + moves, chunk=8, runtime=runtime).best.x
        return {"x": x}

    x = runtime.remember(evolve)["x"]
    last = multistart([Descent()], cost, x[None], runtime=runtime)
    return np.concatenate([first.spread, last.best.x, [last.best.value]])


def run(path, at_report=None, act=None):
    """The method's answer and its progress reports, at one of which something may happen."""
    reports = []

    def progress(*report):
        reports.append(report)
        if len(reports) == at_report:
            act(runtime)

    runtime = Runtime(progress=progress, checkpoint=Checkpoint(path, "toy", every=0))
    return method(runtime), reports


def work(reports):
    """How many solves these reports tell of."""
    pairs = itertools.pairwise(reports)
    return sum(max(b[1] - a[1], 0) for a, b in pairs if a[0] == b[0])


def kill(runtime):
    raise KeyboardInterrupt


@pytest.fixture(autouse=True)
def still_clock(monkeypatch):
    """A slow save puts off the next, so on a real clock the file would differ from run to run."""
    clock = types.SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr("jaxarray.search.checkpoint.time", clock)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "checkpoint.npz"


def test_resumes_to_the_same_bits_from_wherever_it_was_stopped(tmp_path):
    unbroken, reports = run(tmp_path / "unbroken")
    for moment in range(1, len(reports) + 1):
        path = tmp_path / str(moment)
        stopped, before = run(path, moment, Runtime.stop)
        assert np.isfinite(stopped[-1])
        resumed, rest = run(path)
        assert resumed.tobytes() == unbroken.tobytes()
        assert work(before) + work(rest) == work(reports)


def test_resumes_to_the_same_bits_after_being_killed_again_and_again(tmp_path, path):
    for moment in (4, 3, 9, 5):
        with pytest.raises(KeyboardInterrupt):
            run(path, moment, kill)
    assert run(path)[0].tobytes() == method(Runtime()).tobytes()


def test_a_finished_step_replaces_the_steps_within_it(path):
    runtime = Runtime(checkpoint=Checkpoint(path, "toy"))
    answer = method(runtime)
    runtime.checkpoint.close()
    assert unpack(path.read_bytes())["depths"].tolist() == [0, 0, 0]
    replayed, reports = run(path)
    assert (replayed.tobytes(), reports) == (answer.tobytes(), [])


def test_a_time_limit_does_not_cut_a_replay_short(path):
    runtime = Runtime(checkpoint=Checkpoint(path, "toy"))
    answer = method(runtime)
    runtime.checkpoint.close()
    hurried = Runtime(time_limit=1e-9, checkpoint=Checkpoint(path, "toy"))
    assert method(hurried).tobytes() == answer.tobytes()


def test_a_search_with_other_arguments_reads_nothing_of_the_record(path):
    run(path)
    runtime = Runtime(checkpoint=Checkpoint(path, "toy"))
    spreads = [
        multistart(Descent(max_steps=16), cost, draw, count=50, seed=1, runtime=r).spread
        for r in (runtime, None)
    ]
    np.testing.assert_array_equal(*spreads)


def test_after_the_time_limit_a_huge_search_returns_a_usable_best():
    runtime = Runtime(time_limit=1e-9)
    found = multistart(Descent(), cost, draw, count=100_000_000, runtime=runtime)
    assert runtime.stopped_by == "the time limit"
    assert found.best.value == pytest.approx(cost(found.best.x))


@pytest.mark.parametrize("inherited", [signal.default_int_handler, signal.SIG_IGN])
def test_a_first_ctrl_c_stops_and_a_second_interrupts(inherited, request):
    original = signal.signal(signal.SIGINT, inherited)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, original))
    runtime = Runtime()
    with runtime.catching_signals():
        signal.raise_signal(signal.SIGINT)
        assert runtime.stopping
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is inherited


def test_refuses_the_checkpoint_of_another_problem(path):
    run(path)
    with pytest.raises(InputError, match="another problem"):
        Checkpoint(path, "other")
    assert not Checkpoint(path, "other", overwrite=True).resumed
    assert Checkpoint(path, "toy", overwrite=True).resumed


def test_damage_anywhere_is_refused_or_harmless(path):
    answer, whole = run(path)[0], path.read_bytes()
    flipped = [
        whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :] for at in range(0, len(whole), 13)
    ]
    for data in (b"", b"text", whole[: len(whole) // 2], pack({}), *flipped):
        path.write_bytes(data)
        try:
            checkpoint = Checkpoint(path, "toy")
        except InputError as error:
            assert "delete it" in str(error)
        else:
            assert method(Runtime(checkpoint=checkpoint)).tobytes() == answer.tobytes()


def test_refuses_a_later_format(path):
    path.write_bytes(pack({"format_version": np.array(3)}))
    with pytest.raises(InputError, match="format 3"):
        Checkpoint(path, "toy")


def test_reads_a_version_1_file(path):
    shutil.copy(Path(__file__).with_name("checkpoint_v1.npz"), path)
    runtime = Runtime(checkpoint=Checkpoint(path, "toy"))
    assert runtime.checkpoint.resumed
    assert method(runtime)[-1] == pytest.approx(method(Runtime())[-1], abs=1e-6)


def test_a_full_disk_warns_once_and_leaves_the_last_checkpoint_whole(path, monkeypatch):
    run(path, 3, Runtime.stop)
    before = path.read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="No space left") as warned:
        run(path)
    assert len(warned) == 1
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before
