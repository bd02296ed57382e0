"""Progress on standard error: a bar in a terminal or a notebook, and a few lines in a log.

A thread draws it, so it goes on through a long step that reports nothing.
"""

import contextlib
import dataclasses
import html
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from jaxarray.search.runtime import Progress, Runtime

if TYPE_CHECKING:
    from rich.console import Console

_LOG_SECONDS = 10
_FRAME_SECONDS = 0.2
_WORTH_ANNOUNCING_SECONDS = 10


@dataclasses.dataclass
class _Display:
    """What there is to show."""

    runtime: Runtime
    label: str = "preparing"
    done: int = 0
    total: int = 0
    best: float = math.inf
    began: float = dataclasses.field(default_factory=time.monotonic)
    announced: bool = False

    def figures(self) -> str:
        left = self.runtime.seconds_left()
        parts = [
            f"{self.done:,} of {self.total:,}" if self.total else "",
            f"best {self.best:.5g}" if math.isfinite(self.best) else "",
            f"{duration(time.monotonic() - self.began)} so far",
            "" if left is None else f"up to about {duration(max(left, 1))} left",
        ]
        return ", ".join(filter(None, parts))

    def line(self) -> str:
        return f"{self.label}: {self.figures()}"

    def announcement(self) -> str | None:
        """Given once, as soon as the search is known to be long."""
        left = self.runtime.seconds_left()
        if self.announced or left is None or left < _WORTH_ANNOUNCING_SECONDS:
            return None
        self.announced = True
        return (
            f"The search will take up to about {duration(left)}. "
            "Ctrl-C ends it early, with the best design so far."
        )


def duration(seconds: float) -> str:
    """
    >>> [duration(seconds) for seconds in (7.2, 200, 9000)]
    ['7 s', '3 min', '2.5 h']
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextlib.contextmanager
def show_progress(wanted: bool | None, runtime: Runtime) -> Iterator[Progress | None]:
    """A function to report to. With None, progress shows only where a person is watching."""
    if wanted is False:
        yield None
        return
    from rich.console import Console

    console, display = Console(stderr=True), _Display(runtime)
    if console.is_jupyter:
        view = _notebook_bar(display)
    elif console.is_terminal:
        view = _terminal_bar(display, console)
    elif wanted:
        view = _log(display, console)
    else:
        yield None
        return
    with view as draw, _repeating(draw) as draw_now:

        def report(label: str, done: int, total: int, best: float) -> None:
            first = not display.total
            display.label, display.done, display.total, display.best = label, done, total, best
            if first:
                draw_now()

        yield report


@contextlib.contextmanager
def _repeating(draw: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Draw every frame. Yields a way to do so from another thread too."""
    over, lock = threading.Event(), threading.Lock()

    def draw_now() -> None:
        with lock:
            draw()

    def repeat() -> None:
        while not over.wait(_FRAME_SECONDS):
            draw_now()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield draw_now
    finally:
        over.set()
        thread.join()


@contextlib.contextmanager
def _log(display: _Display, console: "Console") -> Iterator[Callable[[], None]]:
    due, reported = time.monotonic() + _LOG_SECONDS, False

    def draw() -> None:
        nonlocal due, reported
        if time.monotonic() >= due or (display.total and not reported):
            due, reported = time.monotonic() + _LOG_SECONDS, bool(display.total)
            console.out(display.line(), highlight=False)
        if text := display.announcement():
            console.out(text, highlight=False)

    yield draw


@contextlib.contextmanager
def _terminal_bar(display: _Display, console: "Console") -> Iterator[Callable[[], None]]:
    from rich import progress as bars

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[figures]}"),
    )
    with bars.Progress(*columns, console=console, transient=True, auto_refresh=False) as bar:
        task = bar.add_task(display.label, total=None, figures="")

        def draw() -> None:
            if text := display.announcement():
                console.print(text, highlight=False)
            bar.update(
                task, description=display.label, total=display.total or None,
                completed=display.done, figures=display.figures(), refresh=True,
            )  # fmt: skip

        yield draw


@contextlib.contextmanager
def _notebook_bar(display: _Display) -> Iterator[Callable[[], None]]:
    """Plain HTML, because rich's bar would need ipywidgets."""
    from IPython.display import HTML
    from IPython.display import display as show

    output = show(HTML("<progress></progress> preparing"), display_id=True)

    def draw() -> None:
        share = f' value="{display.done}" max="{display.total}"' if display.total else ""
        output.update(HTML(f"<progress{share}></progress> {html.escape(display.line())}"))

    try:
        yield draw
    finally:
        output.update(HTML(""))
