"""Writing that leaves either the old files or the new ones, never a part of one."""

import os
from collections.abc import Mapping
from pathlib import Path

from jaxarray.errors import InputError


def write_atomically(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its destination, and move them into place once all are whole."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in contents}
    try:
        for path, draft in drafts.items():
            with draft.open("wb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def write_file(path: Path, data: bytes) -> None:
    """Write one file that the user named. A failure is bad input."""
    try:
        write_atomically({path: data})
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
