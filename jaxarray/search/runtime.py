"""Where and for how long a search runs."""

import contextlib
import dataclasses
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jaxarray.archives import Arrays, pack, unpack
from jaxarray.errors import InputError
from jaxarray.search import cluster
from jaxarray.search.checkpoint import Checkpoint
from jaxarray.search.forecast import Forecast

Progress = Callable[[str, int, int, float], None]
"""Called with a label, the starts done, the starts in all, and the best value so far."""


@dataclasses.dataclass
class Runtime:
    """What the searches of one design share. None of it changes the answer of a search that
    finishes, beyond rounding.

    Attributes:
        progress: called as starts finish.
        time_limit: the seconds from now after which searches stop.
        checkpoint: where searches save their state, and resume from.
        memory_gb: what the solver may work in on each device, a CPU core counting as one.
            By default 2 GB, or half of an accelerator's memory.
        devices: by default, all of this process's.
        figure: from the value that a search lowers, to the one that `progress` is given.
        stopped_by: why searches have stopped early, if they have.

    >>> import jaxarray as ja
    >>> runtime = ja.Runtime(time_limit=60)
    >>> runtime.stop("a button")
    >>> runtime.stopping, runtime.stopped_by
    (True, 'a button')
    """

    progress: Progress | None = None
    time_limit: float | None = None
    checkpoint: Checkpoint | None = None
    memory_gb: float | None = None
    devices: Sequence[Any] | None = None
    figure: Callable[[float], float] = dataclasses.field(default=float, init=False)
    stopped_by: str | None = dataclasses.field(default=None, init=False)

    def __post_init__(self) -> None:
        for name in ("time_limit", "memory_gb"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and value > 0):
                raise InputError(f"{name} is {value!r}; give a number above 0")
        self._began = time.monotonic()
        self._request = self._agreed_reason = ""
        self._working_alone = False
        self.forecast = Forecast()

    def stop(self, reason: str = "a request") -> None:
        """Ask searches to wrap up. Any thread, on any process, may call this.

        Args:
            reason: what `stopped_by` will say.
        """
        self._request = reason

    @property
    def stopping(self) -> bool:
        """Whether time is up or the user interrupted: wrap up with the best design so far.
        Processes must not disagree on this, so among several it changes only with a message."""
        alone = self._working_alone or jax.process_count() == 1
        reason = self._agreed_reason or (self._local_reason() if alone else "")
        if reason and self.stopped_by is None:
            self.stopped_by = reason
            if self.checkpoint:
                self.checkpoint.close()
        return self.stopped_by is not None

    def interrupted(self) -> bool:
        """Whether `stopping` is about to be true. Any thread may ask, and nothing changes."""
        return bool(self._local_reason() or self.stopped_by)

    def remember(self, compute: Callable[[], Arrays], name: str = "step") -> Arrays:
        """The result of a slow step, which a resumed run does not repeat. `compute` must have no
        other effect. It may run searches, and the checkpoint then keeps its result for theirs.

        Args:
            compute: takes nothing, and gives a dict of arrays.
            name: of the step in the checkpoint.

        Returns:
            Those arrays.
        """

        def arrays() -> Arrays:
            return {key: np.asarray(value) for key, value in compute().items()}

        return self.checkpoint.step(name, arrays) if self.checkpoint else arrays()

    def on_leader(self, compute: Callable[[], Arrays], name: str = "step") -> Arrays:
        """As `remember`, for a step that runs no search and so cannot be shared out. The leader
        does it for all, and needs no other process's word to stop."""

        def shared() -> Arrays:
            self._working_alone = True
            try:
                found = compute() if cluster.is_leader() else {}
            finally:
                self._working_alone = False
            self.collect({})
            found = self.hand_out([found] * jax.process_count())
            _ = self.stopping  # so that no process records a step that was cut short
            return found

        return self.remember(compute if jax.process_count() == 1 else shared, name)

    def seconds_left(self) -> float | None:
        """About how long the planned searches may still take; None until their pace is known."""
        left = self.forecast.seconds_left()
        if left is None or self.time_limit is None:
            return left
        return max(min(left, self._began + self.time_limit - time.monotonic()), 0)

    def collect(self, arrays: Arrays) -> list[Arrays]:
        """Every process's arrays, on the leader, which also learns if any is asked to stop."""
        messages = cluster.collect(pack(arrays | {"stop": np.array(self._local_reason())}))
        parts = [unpack(message) for message in messages]
        self._agreed_reason = max([self._agreed_reason, *(str(part.pop("stop")) for part in parts)])
        return parts

    def hand_out(self, parts: Sequence[Arrays]) -> Arrays:
        """This process's one of the leader's parts. With it, all learn of a stop."""
        messages = {id(part): part | {"stop": np.array(self._agreed_reason)} for part in parts}
        packed = {key: pack(message) for key, message in messages.items()}  # each only once
        arrays = unpack(cluster.hand_out([packed[id(part)] for part in parts]))
        self._agreed_reason = str(arrays.pop("stop"))
        return arrays

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Within this, Ctrl-C stops searches in good order, and so does SIGTERM where there is a
        checkpoint to save. A second Ctrl-C interrupts."""
        reasons = {signal.SIGINT: "Ctrl-C"} | (
            {signal.SIGTERM: "SIGTERM"} if self.checkpoint else {}
        )
        if threading.current_thread() is not threading.main_thread():
            reasons = {}

        def handle(number: int, _: Any) -> None:
            self.stop(reasons[signal.Signals(number)])
            if number == signal.SIGINT:
                # A background job inherits SIGINT as ignored.
                usual = before[signal.SIGINT]
                signal.signal(number, usual if callable(usual) else signal.default_int_handler)

        before = {number: signal.getsignal(number) or signal.SIG_DFL for number in reasons}
        try:
            for number in reasons:
                signal.signal(number, handle)
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _local_reason(self) -> str:
        """Why this process would stop now; empty if it would not."""
        if self.checkpoint and self.checkpoint.replaying:
            # To stop here would return less than an earlier run has already found.
            return ""
        late = self.time_limit is not None and time.monotonic() - self._began > self.time_limit
        return self._request or ("the time limit" if late else "")
