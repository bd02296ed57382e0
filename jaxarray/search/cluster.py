"""Messages between process 0 of a `jax.distributed` job, the leader, and the others.

Starts are independent, so processes share only small tables, of any size. These go through the
coordinator's key-value store: unlike a collective, that compiles nothing, sends each message only
to its reader, and lets a process that waits notice that another has failed. JAX has no public name
for that store, so where it is missing a public collective carries the messages instead.
"""

import atexit
import contextlib
import dataclasses
import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jaxarray.errors import InputError

_POLL_MS = 1000
"""How long a process waits for a message before it looks whether another has failed."""
_ENDED = "jaxarray/ended"


class SharedRefusal(InputError):
    """Bad input that every process knows of, so that one can speak for all."""


class RefusalElsewhere(InputError):
    """Bad input that another process met."""


class FailureElsewhere(RuntimeError):
    """Any other error of another process."""


@dataclasses.dataclass
class _Position:
    """Where this process is in the sequence of messages, which is the same on all."""

    task: int = 0
    turn: int = 0
    within_task: bool = False


_position = _Position()


def is_leader() -> bool:
    """Whether this is the one process that prints and writes."""
    return jax.process_index() == 0


def store() -> Any:
    """The coordinator's key-value store; None outside a job, or if JAX has moved it."""
    try:
        from jax._src.distributed import global_state

        return global_state.client
    except (ImportError, AttributeError):
        return None


@contextlib.contextmanager
def together() -> Iterator[None]:
    """A task that all processes do. If it raises on one, it raises on all, with that message."""
    if _position.within_task or jax.process_count() == 1:
        yield
        return
    _announce_exit()
    _position.task, _position.turn, _position.within_task = _position.task + 1, 0, True
    try:
        yield
        hand_out(collect(b""))  # none leaves until all have succeeded
    except (SharedRefusal, RefusalElsewhere, FailureElsewhere):
        raise
    except BaseException as error:
        if store() is None:
            _all_gather(_describe(error))
        else:
            store().key_value_set_bytes(_failure_key(), _describe(error), allow_overwrite=True)
        raise
    finally:
        _position.within_task = False


def collect(message: bytes) -> list[bytes]:
    """Every process's message on the leader, in order, and none on the others. Like `hand_out`,
    all must call this at the same point, within `together`."""
    processes, me = jax.process_count(), jax.process_index()
    if processes == 1:
        return [message]
    _position.turn += 1
    if store() is None:
        messages = _all_gather(b"+" + message)
        return [] if me else messages
    if me:
        _post(me, message)
        return []
    return [message, *map(_wait_for, range(1, processes))]


def hand_out(messages: Sequence[bytes]) -> bytes:
    """This process's one of the leader's messages. What the others pass is ignored."""
    processes, me = jax.process_count(), jax.process_index()
    if processes == 1:
        return messages[0]
    _position.turn += 1
    if store() is None:
        ends = np.cumsum([8 * (processes + 1), *map(len, messages)], dtype=np.int64)
        data = _all_gather(b"+" + (b"" if me else b"".join([ends.tobytes(), *messages])))[0]
        return data[slice(*np.frombuffer(data, np.int64, processes + 1)[me : me + 2])]
    if me:
        return _wait_for(me)
    for process in range(1, processes):
        _post(process, messages[process])
    return messages[0]


def from_leader(compute: Callable[[], bytes]) -> bytes:
    """What process 0 computes, on every process. If it refuses, so do all."""
    with together():
        try:
            message = b"+" + (compute() if is_leader() else b"")
        except InputError as error:
            message = b"!" + str(error).encode()
        message = hand_out([message] * jax.process_count())
    if message.startswith(b"!"):
        raise SharedRefusal(message[1:].decode())
    return message[1:]


def require_same(what: str, text: str) -> None:
    """Refuse, on every process, unless all hold the same text."""

    def compare() -> bytes:
        for process, message in enumerate(messages):
            if message != messages[0]:
                raise InputError(
                    f"process {process} has another {what} than process 0; give all the same"
                )
        return b""

    with together():
        messages = collect(text.encode())
        from_leader(compare)


def failure() -> Exception | None:
    """The error that a process has met in the present task, if any. Any thread may ask."""
    message = _read(_failure_key())
    return None if message is None else _error_from(message)


def _failure_key() -> str:
    return f"jaxarray/{_position.task}/failure"


def _key(process: int) -> str:
    return f"jaxarray/{_position.task}/{_position.turn}/{process}"


def _post(process: int, message: bytes) -> None:
    store().key_value_set_bytes(_key(process), message)


def _wait_for(process: int) -> bytes:
    """A process that is merely slow is waited for. One that is killed ends the job by its missing
    heartbeat."""
    error = None
    # After an error is seen, look once more: its sender may have posted just before it ended.
    while (message := _read(_key(process), _POLL_MS)) is None:
        if error:
            raise error
        ended = _read(_ENDED)
        error = failure() or (_error_from(ended) if ended else None)
    store().key_value_delete(_key(process))
    return message


def _read(key: str, wait_ms: int = 0) -> bytes | None:
    try:
        if wait_ms:
            return store().blocking_key_value_get_bytes(key, wait_ms)
        return store().key_value_try_get_bytes(key)
    except jax.errors.JaxRuntimeError as error:
        if str(error).startswith(("DEADLINE_EXCEEDED", "NOT_FOUND")):
            return None
        raise


@functools.cache
def _announce_exit() -> None:
    """An error in the user's own code, between tasks, must not leave the others waiting."""
    me = jax.process_index()

    def announce() -> None:
        error = getattr(sys, "last_value", None)
        message = _describe(error) if error else f"?process {me} has ended before this one".encode()
        if store() is not None:
            store().key_value_set_bytes(_ENDED, message, allow_overwrite=True)

    atexit.register(announce)


def _describe(error: BaseException) -> bytes:
    """A first byte tells a refusal (!) from another error (?)."""
    if isinstance(error, InputError):
        return f"!process {jax.process_index()}: {error}".encode()
    return f"?process {jax.process_index()}: {type(error).__name__}: {error}".encode()


def _error_from(message: bytes) -> Exception:
    kind = RefusalElsewhere if message.startswith(b"!") else FailureElsewhere
    return kind(message[1:].decode())


def _all_gather(message: bytes) -> list[bytes]:
    """By the public collective, in which a process that has failed takes part with its error."""
    from jax.experimental.multihost_utils import process_allgather

    sizes = np.ravel(process_allgather(np.int32(len(message))))
    width = 1 << int(sizes.max()).bit_length()  # few widths, so few programs to compile
    rows = process_allgather(np.frombuffer(message.ljust(width), np.uint8))
    messages = [row[:size].tobytes() for row, size in zip(rows, sizes, strict=True)]
    failed = [other for other in messages if not other.startswith(b"+")]
    if failed and message.startswith(b"+"):
        raise _error_from(failed[0])
    return [other[1:] for other in messages]
