"""The record from which a search resumes.

A design is a deterministic sequence of steps. The record holds the result of each finished step
and the state of the one under way; a resumed run goes through the same sequence, reading results
until it comes to their end. A step that finishes replaces the steps that it was made of.
"""

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxarray.archives import Arrays, pack, unpack
from jaxarray.errors import InputError
from jaxarray.files import write_atomically
from jaxarray.search import cluster

FORMAT_VERSION = 2
_READABLE = (1, 2)
"""They have one layout. The steps of `design` differ, so it carries the designs of 1 over."""


class _Entry(NamedTuple):
    depth: int
    name: str
    data: bytes


class Checkpoint:
    """A file that a search saves to as it goes, and resumes from if it is there.

    Args:
        path: the file. Only process 0 reads and writes it.
        identity: any text that changes whenever the problem does. A file with another is refused.
        every: the seconds between saves; more where saving would take over a twentieth of them.
        overwrite: replace a file that cannot be resumed from, instead of refusing it.

    >>> import jaxarray as ja
    >>> runtime = ja.Runtime(checkpoint=ja.Checkpoint("search.npz", "my problem, version 1"))
    >>> runtime.checkpoint.resumed
    False
    """

    def __init__(
        self, path: str | Path, identity: str, *, every: float = 3.0, overwrite: bool = False
    ) -> None:
        self.path, self.identity, self.every = Path(path), identity, every
        try:
            data = cluster.from_leader(self._read)
        except InputError:
            if not overwrite:
                raise
            data = b""
        arrays = unpack(data) if data else None
        self._entries = _decode(arrays) if arrays else []
        self._version = int(arrays["format_version"]) if arrays else FORMAT_VERSION
        self.resumed = bool(self._entries)
        self._cursor = self._depth = 0
        self._under_way: Callable[[], _Entry] | None = None
        self._due = time.monotonic() + every
        self._closed = False
        self._warned = False

    @property
    def replaying(self) -> bool:
        return self._cursor < len(self._entries)

    @property
    def next_step(self) -> str | None:
        """The name of the record that would be replayed next."""
        return self._entries[self._cursor].name if self.replaying else None

    def take_outdated(self) -> list[Arrays] | None:
        """The records of an earlier format, oldest first, which are then not replayed. None if
        the file has today's."""
        if self._version == FORMAT_VERSION:
            return None
        records, self._entries = [unpack(entry.data) for entry in self._entries], []
        return records

    def step(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        """The recorded result of the next step, or else a new one, which is recorded."""
        first = self._cursor
        finished = self.replaying and self._entries[first].depth <= self._depth
        if finished and (recorded := self._recall(name)) is not None:
            return recorded
        self._depth += 1
        try:
            result = compute()
        finally:
            self._depth -= 1
        if not self._closed:
            self._entries[first:] = [_Entry(self._depth, name, pack(result))]
            self._cursor, self._under_way = first + 1, None
            self.save_if_due()
        return result

    def follow(self, name: str, state: Callable[[], Arrays]) -> Arrays | None:
        """Save `state()` from now until this step ends. Returns what an earlier run last saved."""
        first, depth, name = self._cursor, self._depth, f"within {name}"
        recorded = self._recall(name) if self.replaying else None
        del self._entries[first:]
        self._cursor, self._under_way = first, lambda: _Entry(depth, name, pack(state()))
        return recorded

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._save()

    def close(self) -> None:
        """Save, and record no more: after a stop, steps are cut short."""
        self._save()
        self._closed = True

    def _recall(self, name: str) -> Arrays | None:
        entry = self._entries[self._cursor]
        if (entry.depth, entry.name) != (self._depth, name):
            # This run has taken another path, so the rest of the record is not its own.
            del self._entries[self._cursor :]
            return None
        self._cursor += 1
        return unpack(entry.data)

    def _save(self) -> None:
        if self._closed or not cluster.is_leader():
            return
        began = time.monotonic()
        entries = self._entries + ([self._under_way()] if self._under_way else [])
        header = {"format_version": np.array(FORMAT_VERSION), "identity": np.array(self.identity)}
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            for draft in self.path.parent.glob(f".{self.path.name}.*.part"):
                draft.unlink()  # of a run that was killed as it saved
            write_atomically({self.path: pack(header | _encode(entries))})
        except OSError as error:
            if not self._warned:
                warnings.warn(
                    f"{self.path}: cannot save the checkpoint ({error.strerror}); the search goes "
                    "on, but if it is stopped it will lose its work since the last save",
                    stacklevel=1,
                )
            self._warned = True
        self._due = time.monotonic() + max(self.every, 20 * (time.monotonic() - began))

    def _read(self) -> bytes:
        if not self.path.exists():
            return b""
        advice = "delete it to start again"
        try:
            data = self.path.read_bytes()
            arrays = unpack(data)
            version = int(arrays["format_version"])
            if version in _READABLE:
                identity, _ = str(arrays["identity"]), _decode(arrays)
        except OSError as error:
            raise InputError(f"{self.path}: cannot read it ({error}); {advice}") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.path}: the checkpoint is damaged; {advice}") from None
        if version not in _READABLE:
            raise InputError(
                f"{self.path}: the checkpoint has format {version}, and this jaxarray reads "
                f"up to {FORMAT_VERSION}; use the jaxarray that wrote it, or {advice}"
            )
        if identity != self.identity:
            raise InputError(
                f"{self.path}: the checkpoint is of another problem, seed or number of starts; "
                f"use another folder, or {advice}"
            )
        return data


def _encode(entries: list[_Entry]) -> Arrays:
    return {
        "depths": np.array([entry.depth for entry in entries], int),
        "names": np.array([entry.name.encode() for entry in entries], bytes),
        "ends": np.cumsum([len(entry.data) for entry in entries], dtype=int),
        "data": np.frombuffer(b"".join(entry.data for entry in entries), np.uint8),
    }


def _decode(arrays: Arrays) -> list[_Entry]:
    parts = np.split(arrays["data"], arrays["ends"])[:-1]
    return [
        _Entry(int(depth), name.decode(), part.tobytes())
        for depth, name, part in zip(arrays["depths"], arrays["names"], parts, strict=True)
    ]
