"""Less waiting for imports, which take longer than solving a small problem does."""

import contextlib
import gc
import importlib
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Modules are never garbage, so the collector skips them: now, later and at the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def import_plotting_meanwhile() -> None:
    """Compiling and solving leave the interpreter free."""

    def load() -> None:
        with contextlib.suppress(Exception):  # drawing will meet the same error, and report it
            importlib.import_module("matplotlib.figure")
            importlib.import_module("matplotlib.backends.backend_agg")

    threading.Thread(target=load).start()
