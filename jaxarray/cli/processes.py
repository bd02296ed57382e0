"""Join this process to the others of its job, and end it with them."""

import contextlib
import hashlib
import os
import socket
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from jaxarray.errors import InputError

# JAX's name for each launcher, and a variable that it needs from it.
_LAUNCHERS = {"ompi": "OMPI_COMM_WORLD_SIZE", "slurm": "SLURM_STEP_NODELIST"}
# Where each gives the number of processes, this one's index, and its index on its node.
_RANKS = {
    "ompi": ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_RANK"),
    "slurm": ("SLURM_NTASKS", "SLURM_PROCID", "SLURM_LOCALID"),
}
_HEARTBEAT_SECONDS = 10
_WATCH_SECONDS = 0.5
_LINGER_SECONDS = 3.0
"""After an error, process 0 keeps the coordinator up this long, for the others to learn why."""
_OPEN_MPI_ADVICE = (
    "--distributed cannot find the coordinator of this Open MPI job, as happens with Open MPI 5; "
    "add --coordinator HOST:PORT, with the host of rank 0 and any free port"
)


def join_processes(
    coordinator: str | None, processes: int | None, index: int | None, detect: bool, wait: float
) -> None:
    """Start `jax.distributed`, if the options ask for it."""
    given = [option is not None for option in (coordinator, processes, index)]
    if not (detect or any(given)):
        return
    if not 0 < wait < 1e6:
        raise InputError(f"--connect-timeout is {wait:g}; give seconds, above 0")
    if any(given[1:]) if detect else not all(given):
        raise InputError(
            "give all of --coordinator, --processes and --process-id, or --distributed"
        )
    if detect:
        options = _detected(coordinator)
    else:
        options = _stated(coordinator or "", processes or 0, index or 0)

    def give_up() -> None:
        print(
            f"error: not all of the processes joined within {wait:g} s; start every one with the "
            "same coordinator and count, and its own id, or raise --connect-timeout",
            file=sys.stderr,
            flush=True,
        )
        os._exit(2)

    import jax

    from jaxarray.search import cluster

    jax.config.update("jax_enable_preemption_service", False)  # we handle SIGTERM ourselves
    # JAX's own time-out aborts the process with a stack dump, so ours comes first.
    timer = threading.Timer(wait, give_up)
    timer.start()
    try:
        jax.distributed.initialize(
            initialization_timeout=int(wait) + 30,
            heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
            **options,
        )
    except (KeyError, RuntimeError, ValueError) as error:
        mpi = options["cluster_detection_method"] == "ompi"
        if mpi and "OMPI_MCA_orte_hnp_uri" not in os.environ:
            raise InputError(_OPEN_MPI_ADVICE) from None
        raise InputError(f"cannot join the other processes: {error}") from None
    finally:
        timer.cancel()
    if (store := cluster.store()) is None:
        return
    # Collectives are then not needed, and they would open further sockets.
    jax.config.update("jax_cpu_collectives_implementation", None)
    if not detect:
        _take_own_gpus(store, index or 0, wait)


@contextlib.contextmanager
def ending_together() -> Iterator[None]:
    """Within this, an error on any process ends the command on all, even in a long step. They exit
    at once, because JAX's orderly shutdown would wait for every one."""
    import jax

    from jaxarray.search import cluster

    if jax.process_count() == 1:
        yield
        return
    leader, over, ending = cluster.is_leader(), threading.Event(), threading.Lock()

    def end(error: BaseException) -> NoReturn:
        ending.acquire()  # whichever thread comes second waits here for the exit
        if not isinstance(error, InputError | cluster.FailureElsewhere):
            traceback.print_exception(error)
        elif leader or not isinstance(error, cluster.SharedRefusal):
            print(f"error: {error}", file=sys.stderr)
        sys.stderr.flush()
        time.sleep(_LINGER_SECONDS if leader else 0)
        os._exit(2 if isinstance(error, InputError) else 1)

    def watch() -> None:
        while cluster.store() is not None and not over.wait(_WATCH_SECONDS):
            # The wait lets a process that has failed itself give its own, fuller account.
            if (error := cluster.failure()) and not over.wait(_WATCH_SECONDS):
                end(error)

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        with cluster.together():
            watcher.start()
            yield
    except BaseException as error:
        over.set()
        end(error)
    over.set()
    watcher.join()


def share_of_gpus(gpus: int, rank: int, neighbours: int) -> list[int]:
    """The GPUs for one of a node's processes. With too few, processes share them in turn.

    >>> share_of_gpus(8, 1, 2), share_of_gpus(2, 3, 4)
    ([4, 5, 6, 7], [1])
    """
    if gpus < neighbours:
        return [rank % gpus]
    each = gpus // neighbours
    return list(range(rank * each, (rank + 1) * each))


def _take_own_gpus(store: Any, index: int, wait: float) -> None:
    """By default, every process would take most of the memory of every GPU that it sees."""
    import jax

    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    node = hashlib.sha256(f"{socket.gethostname()} {visible}".encode()).hexdigest()
    store.key_value_set(f"jaxarray/nodes/{node}/{index}", str(index))
    store.wait_at_barrier("jaxarray/nodes", int(1000 * wait) + 30_000)
    neighbours = sorted(int(who) for _, who in store.key_value_dir_get(f"jaxarray/nodes/{node}"))
    if len(neighbours) == 1 or "JAX_LOCAL_DEVICE_IDS" in os.environ:
        return
    listed = visible.split(",") if visible else list(Path("/dev").glob("nvidia[0-9]*"))
    gpus = len(listed) or len(neighbours)  # where they cannot be counted, one each
    mine = ",".join(map(str, share_of_gpus(gpus, neighbours.index(index), len(neighbours))))
    jax.config.update("jax_cuda_visible_devices", mine)
    if gpus < len(neighbours):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def _detected(coordinator: str | None) -> dict[str, Any]:
    launcher = next((name for name, key in _LAUNCHERS.items() if key in os.environ), None)
    if launcher is None:
        raise InputError(
            "--distributed finds no job of Slurm or Open MPI; start the command with srun or "
            "mpirun, or give --coordinator, --processes and --process-id"
        )
    if coordinator is None:
        return {"cluster_detection_method": launcher}
    try:
        processes, index, local_index = (int(os.environ[key]) for key in _RANKS[launcher])
    except (KeyError, ValueError):
        raise InputError(
            f"--distributed needs {', '.join(_RANKS[launcher])} from the launcher; "
            "give --coordinator, --processes and --process-id instead"
        ) from None
    own = {} if "JAX_LOCAL_DEVICE_IDS" in os.environ else {"local_device_ids": [local_index]}
    return _stated(coordinator, processes, index) | own


def _stated(coordinator: str, processes: int, index: int) -> dict[str, Any]:
    host, _, port = coordinator.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"--coordinator is {coordinator!r}; give HOST:PORT, such as node1:7654")
    if not 0 <= index < processes:
        raise InputError(
            f"--process-id is {index} and --processes is {processes}; "
            "give an id from 0 to one less than the count"
        )
    local = host in ("127.0.0.1", "localhost", "[::1]")
    if index == 0:
        _check_free(host if local else "", int(port))
    return {
        "coordinator_address": coordinator,
        "num_processes": processes,
        "process_id": index,
        "cluster_detection_method": "deactivate",
        # By default the coordinator listens to the whole network.
        "coordinator_bind_address": coordinator if local else None,
    }


def _check_free(host: str, port: int) -> None:
    """JAX crashes on a port that is taken."""
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    try:
        socket.create_server((host.strip("[]"), port), family=family).close()
    except OSError as error:
        raise InputError(
            f"--coordinator: cannot listen on port {port} ({os.strerror(error.errno or 0)}); "
            "choose another"
        ) from None
