"""Real processes, killed and started again. All their sockets are on 127.0.0.1."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from jaxarray.cli.processes import join_processes
from jaxarray.errors import InputError

PROBLEM = """
[array]
layout = "linear"
elements = 11
aperture = 8
[vary.positions]
[beam]
angle = 0
half_width = 8
[goal]
minimize = "sidelobes"
[search]
starts = 2001
generations = 2
"""
# The command, saving at every chance, so that a short search can be caught part of the way.
COMMAND = """
from jaxarray.search.checkpoint import Checkpoint
Checkpoint.__init__.__kwdefaults__["every"] = 0
from jaxarray.cli.main import main
main()
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("processes")
    (folder / "p.toml").write_text(PROBLEM)
    return folder


@pytest.fixture(scope="module")
def start(home):
    started = []

    def start(out, *options, problem="p.toml", command=COMMAND, **variables):
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("JAX", "SLURM", "OMPI"))}
        kept = {k: v for k, v in kept.items() if "proxy" not in k.lower()}
        process = subprocess.Popen(
            [sys.executable, "-c", command, "design", problem, "--out", out, *options],
            cwd=home,
            env=kept | {"XDG_CACHE_HOME": str(home), "JAX_PLATFORMS": "cpu"} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def unbroken(home, start):
    finish(start("unbroken"))
    return (home / "unbroken/design.csv").read_bytes()


def finish(process, status=0):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == status, errors
    return output, errors


def wait_for_checkpoint(folder, process):
    while not (folder / "checkpoint.npz").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


def report(folder):
    return json.loads((folder / "report.json").read_text())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def member(port, index):
    return "--coordinator", f"127.0.0.1:{port}", "--processes", "2", "--process-id", str(index)


def test_the_command_keeps_its_compiled_programs(home, unbroken):
    assert list((home / "jaxarray").glob("*-cache"))


def test_a_killed_search_resumes_to_the_same_bytes(home, start, unbroken):
    first = start("killed")
    wait_for_checkpoint(home / "killed", first)
    first.kill()
    finish(first, -signal.SIGKILL)
    _, errors = finish(start("killed"))
    resuming, first_progress, *_ = errors.splitlines()
    assert "resuming" in resuming and ": 0 of" not in first_progress
    assert (home / "killed/design.csv").read_bytes() == unbroken


def test_two_processes_resume_after_one_is_killed(home, start, unbroken):
    port = free_port()
    leader, other = (start("pair", *member(port, index)) for index in range(2))
    wait_for_checkpoint(home / "pair", leader)
    for process in (other, leader):  # as the launcher would, once one has died
        process.kill()
        process.wait()
    port = free_port()
    leader, other = start("pair", *member(port, 0)), start("elsewhere", *member(port, 1))
    assert finish(other)[0] == "" and not (home / "elsewhere").exists()
    finish(leader)
    assert (home / "pair/design.csv").read_bytes() == unbroken
    assert report(home / "pair")["resumed"] and report(home / "pair")["devices"]["processes"] == 2


def test_sigterm_to_one_task_of_a_slurm_job_stops_all_and_one_can_finish(home, start, unbroken):
    port = str(free_port())
    job = {
        "SLURM_JOB_ID": "1",
        "SLURM_STEP_NODELIST": "127.0.0.1",
        "SLURM_NTASKS": "2",
        "JAX_COORDINATOR_PORT": port,
        "JAX_COORDINATOR_BIND_ADDRESS": f"127.0.0.1:{port}",
    }
    leader, other = (
        start("job", "--distributed", SLURM_PROCID=task, SLURM_LOCALID=task, **job) for task in "01"
    )
    wait_for_checkpoint(home / "job", leader)
    other.terminate()
    assert "same command again" in finish(leader)[1]
    finish(other)
    assert report(home / "job")["stopped_by"] == "SIGTERM" and report(home / "job")["value"] < 0
    finish(start("job"))
    assert (home / "job/design.csv").read_bytes() == unbroken


def test_a_time_limit_stops_a_convex_solve_among_several_processes(home, start):
    (home / "weights.toml").write_text(PROBLEM.split("[search]")[0].replace("positions", "weights"))
    port, options = free_port(), ("--time-limit", "1e-6")
    for process in [
        start("weights", *member(port, index), *options, problem="weights.toml") for index in (0, 1)
    ]:
        finish(process)
    found = report(home / "weights")
    assert (found["method"], found["stopped_by"]) == ("convex", "the time limit")
    assert found["metrics"]["dynamic_range"] == pytest.approx(1)  # no step was taken


@pytest.mark.parametrize("lacking", [0, 1])
def test_a_process_that_lacks_the_problem_file_ends_both(start, lacking):
    port, files = free_port(), {lacking: "absent.toml"}
    pair = [start("lack", *member(port, n), problem=files.get(n, "p.toml")) for n in range(2)]
    errors = [finish(process, 2)[1] for process in pair]
    assert all("absent.toml" in text and "Traceback" not in text for text in errors)
    assert f"error: process {lacking}: " in errors[1 - lacking]


def test_a_crash_ends_a_process_that_is_in_a_long_step_under_open_mpi_5(start):
    command = (
        "import os, time, jax, jaxarray.synthesis.design as module\n"
        "def design(*_, **__):\n"
        "    print(jax.config.values['jax_cuda_visible_devices'], flush=True)\n"
        "    time.sleep(600) if jax.process_index() == 0 else 1 / 0\n"
        "module.design = design" + COMMAND
    )
    options = "crash", "--distributed", "--coordinator", f"127.0.0.1:{free_port()}"
    job = {"command": command, "OMPI_COMM_WORLD_SIZE": "2"}
    pair = [
        start(*options, OMPI_COMM_WORLD_RANK=rank, OMPI_COMM_WORLD_LOCAL_RANK=rank, **job)
        for rank in "01"
    ]
    (gpu, errors), (other_gpu, other_errors) = (finish(process, 1) for process in pair)
    assert "error: process 1: ZeroDivisionError" in errors and "Traceback" in other_errors
    assert (gpu, other_gpu) == ("0\n", "1\n")


def test_processes_on_one_node_divide_its_gpus(start):
    command = (
        "import sys, jax; from jaxarray.cli.processes import join_processes\n"
        "join_processes(sys.argv[6], 2, int(sys.argv[10]), False, 100)\n"
        "print(jax.config.values['jax_cuda_visible_devices'])"
    )
    port, job = free_port(), {"command": command, "CUDA_VISIBLE_DEVICES": "0,1,2,3"}
    pair = [start("gpus", *member(port, n), **job) for n in range(2)]
    assert [finish(process)[0] for process in pair] == ["0,1\n", "2,3\n"]


def test_open_mpi_5_without_a_coordinator_is_refused_with_advice(start):
    job = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}
    _, errors = finish(start("mpi", "--distributed", OMPI_COMM_WORLD_LOCAL_RANK="0", **job), 2)
    assert "add --coordinator" in errors and "Traceback" not in errors


def test_a_missing_peer_is_a_clear_time_out(home, start):
    _, errors = finish(start("alone", *member(free_port(), 0), "--connect-timeout", "1"), 2)
    assert "joined within 1 s" in errors and "Traceback" not in errors
    assert not (home / "alone").exists()


def test_a_port_that_is_taken_is_refused():
    server = socket.create_server(("127.0.0.1", 0))
    with server, pytest.raises(InputError, match="cannot listen"):
        join_processes(f"127.0.0.1:{server.getsockname()[1]}", 2, 0, False, 1)
