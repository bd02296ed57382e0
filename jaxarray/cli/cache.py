"""Keep compiled programs from one command to the next."""

import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

MAX_BYTES = 256 << 20
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(.+?)': ")


def keep_compilations(wanted: bool) -> None:
    """Keep them in a folder of the user's own, unless JAX has been given a cache already."""
    import jax

    from jaxarray.search.programs import keep_programs

    if not wanted:
        jax.config.update("jax_enable_compilation_cache", False)
    elif not os.getenv("JAX_COMPILATION_CACHE_DIR") and (folder := private_folder()):
        prune(folder, MAX_BYTES)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        replace_unreadable(folder)
        keep_programs(folder)


def replace_unreadable(folder: Path) -> None:
    """JAX warns of an entry that it cannot read, and compiles again, but never writes over it.

    So the warning removes the entries of that name, just before JAX comes to write the new one.
    """
    show = warnings.showwarning

    def remove_or_show(message: Warning | str, *details: Any, **named: Any) -> None:
        if not (found := _UNREADABLE.match(str(message))):
            show(message, *details, **named)
            return
        with contextlib.suppress(OSError):
            for path in folder.glob("*-cache"):
                if path.name.rsplit("-", 2)[0] == found[1]:
                    path.unlink()

    warnings.showwarning = remove_or_show


def private_folder() -> Path | None:
    """The cache's folder. It holds machine code, so there is none unless only this user can
    write to it."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxarray"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        facts = folder.stat()
    except (OSError, RuntimeError):
        return None
    shared = hasattr(os, "getuid") and (facts.st_uid != os.getuid() or facts.st_mode & 0o022)
    return None if shared or not os.access(folder, os.W_OK) else folder


def prune(folder: Path, max_bytes: int) -> None:
    """Remove the programs that have gone unused the longest, until the rest fit."""
    with contextlib.suppress(OSError):  # another command may be at the same work
        files = [(path.stat(), path) for path in folder.glob("*-cache")]
        for facts, path in sorted(files, key=lambda file: -file[0].st_atime):
            if (max_bytes := max_bytes - facts.st_size) < 0:
                path.unlink()
